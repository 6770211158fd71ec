"""The characteristic polynomial of a matrix of rational functions."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from flint import fmpq, fmpq_mat

from mlstab_solvers.arithmetic import Poly, coefficients, common_factor, constant, degrees, fix

from ._algebra import Algebra, Ratio

Matrix = Sequence[Sequence[Poly]]
_MOST_MINORS = 3000


class StateMatrix:
    """A matrix of polynomials over one common denominator."""

    def __init__(self, entries: Mapping[tuple[int, int], Ratio], n: int, algebra: Algebra) -> None:
        """`entries` has those that are not zero, by row and column."""
        self.algebra = algebra
        product = algebra.expander.product
        bottoms = {place: algebra.denominator(entries[place]) for place in sorted(entries)}
        self.common = algebra.one
        for bottom in bottoms.values():
            if not bottom.is_one():
                self.common = product([self.common, bottom / self.common.gcd(bottom)])
        self.matrix = [[0 * algebra.one] * n for _ in range(n)]
        for (i, j), bottom in bottoms.items():
            self.matrix[i][j] = product([algebra.numerator(entries[i, j]), self.common / bottom])
        s = algebra.ring.gen(algebra.m)
        self.rows = [
            [(j, s * int(i == j) - a) for j, a in enumerate(row) if i == j or a] for i, row in enumerate(self.matrix)
        ]
        self.grid = _degree_bounds(self.matrix)
        self.points = math.prod(degree + 1 for _, degree in self.grid)
        # Laplace's expansion makes few terms only to cancel them, so it suits small and sparse matrices.
        self.products = _laplace(self.rows, 1, lambda count, entry, _: count * len(entry))
        self.work = self.points * n**2 // 4 if self.products is None else min(self.products // 4, self.points * n)
        self.terms = min(self.products or math.inf, self.points * (n + 1))

    def characteristic(self) -> Poly:
        """det(sI - A), times the least polynomial in the parameters that clears its denominators."""
        algebra, product = self.algebra, self.algebra.expander.product
        algebra.expander.allow(self.work)
        if self.products is None:
            f = _by_interpolation(self.matrix, self.grid, algebra)
        else:
            f = _laplace(self.rows, algebra.one, lambda minor, entry, odd: product([minor, -entry if odd else entry]))
        if self.common.is_one():
            return algebra.reduce(f)
        # f has the eigenvalues of common*A as its roots, even where the common denominator is a number.
        parts = [product([c, *[self.common] * k]) for k, c in enumerate(coefficients(f, algebra.m))]
        shared, s = common_factor(parts), algebra.ring.gen(algebra.m)
        return algebra.reduce(algebra.expander.sum([part / shared * s**k for k, part in enumerate(parts)]))


def _laplace(rows: Sequence[Sequence[tuple[int, Any]]], one: Any, times: Callable[[Any, Any, bool], Any]) -> Any:
    """Expand row by row, given each row's columns and entries. None if that takes too many minors."""
    everything, minors = (1 << len(rows)) - 1, {0: one}  # by the set of columns that the rows so far have taken
    for i, row in enumerate(rows):
        open_columns = sum({1 << j for later in rows[i + 1 :] for j, _ in later})
        after: dict[int, Any] = {}
        for taken, minor in minors.items():
            for j, entry in row:
                if (now := taken | 1 << j) != taken and now | open_columns == everything:
                    term = times(minor, entry, (taken >> j).bit_count() % 2 == 1)
                    after[now] = after[now] + term if now in after else term
            if len(after) > _MOST_MINORS:
                return None
        minors = after
    return minors[everything]


def _degree_bounds(matrix: Matrix) -> list[tuple[int, int]]:
    """Each variable that occurs, with a bound on its degree in the determinant."""
    powers = [[None if a.is_constant() else degrees(a) for a in row] for row in matrix]

    def bound(lines: Iterable[Sequence[list[int] | None]]) -> list[int]:
        tops = [list(map(max, zip(*found, strict=True))) for line in lines if (found := list(filter(None, line)))]
        return list(map(sum, zip(*tops, strict=True)))

    pairs = zip(bound(powers), bound(zip(*powers, strict=True)), strict=True)
    return [(v, min(pair)) for v, pair in enumerate(pairs) if min(pair)]


def _by_interpolation(matrix: Matrix, grid: list[tuple[int, int]], algebra: Algebra) -> Poly:
    """From numeric characteristic polynomials on a grid, which suits large matrices with few parameters."""
    varying = {(i, j): a for i, row in enumerate(matrix) for j, a in enumerate(row) if not a.is_constant()}
    numbers = fmpq_mat([[constant(a) for a in row] for row in matrix])

    def interpolate(values: dict[int, fmpq]) -> Poly:
        algebra.expander.deadline.check()
        if len(values) == len(grid):
            for at, a in varying.items():
                numbers[at] = constant(fix(a, values))
            s = algebra.ring.gen(algebra.m)
            return algebra.expander.sum([c * s**k for k, c in enumerate(numbers.charpoly().coeffs())])
        v, degree = grid[len(values)]
        total, basis = 0 * algebra.one, algebra.one
        for k in range(degree + 1):  # Newton's form
            at_k = {v: fmpq(k)}
            total += (interpolate(values | at_k) - fix(total, at_k)) * basis / constant(fix(basis, at_k))
            basis *= algebra.ring.gen(v) - k
        return total

    return interpolate({})
