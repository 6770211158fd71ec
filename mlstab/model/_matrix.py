"""The characteristic polynomial of a matrix of rational functions."""

import math
from collections.abc import Sequence

from flint import fmpq, fmpq_mat

from mlstab_solvers._exact import Poly, coefficients, constant, degrees, fix

from ._algebra import Algebra, Ratio

Matrix = Sequence[Sequence[Poly]]
_MOST_MINORS = 3000


def characteristic(entries: Sequence[Sequence[Ratio]], algebra: Algebra) -> Poly:
    """det(sI - A), times the least polynomial in the parameters that clears its denominators."""
    product, m = algebra.expander.product, algebra.m
    bottoms = [[algebra.denominator(entry) for entry in row] for row in entries]
    common = algebra.one
    for bottom in (bottom for row in bottoms for bottom in row if not bottom.is_one()):
        common = product([common, bottom / common.gcd(bottom)])
    matrix = [
        [product([algebra.numerator(entry), common / bottom]) for entry, bottom in zip(*pair, strict=True)]
        for pair in zip(entries, bottoms, strict=True)
    ]
    f = _by_minors(matrix, algebra) or _by_interpolation(matrix, algebra)
    if common.is_constant():
        return algebra.reduce(f)
    parts = [product([c, *[common] * k]) for k, c in enumerate(coefficients(f, m))]
    shared = parts[-1]
    for part in parts:
        shared = shared.gcd(part)
    return algebra.reduce(
        algebra.expander.sum([part / shared * algebra.ring.gen(m) ** k for k, part in enumerate(parts)])
    )


def _by_minors(matrix: Matrix, algebra: Algebra) -> Poly | None:
    """Laplace's expansion, row by row. No term is made only to cancel, so it suits small and sparse matrices."""
    s, size = algebra.ring.gen(algebra.m), len(matrix)
    rows = [
        [(j, s * int(i == j) - a) for j, a in enumerate(row) if i == j or not a.is_zero()]
        for i, row in enumerate(matrix)
    ]
    minors = {0: algebra.one}  # by the set of columns that the rows so far have taken
    for i, row in enumerate(rows):
        open_columns = sum({1 << j for later in rows[i + 1 :] for j, _ in later})
        after: dict[int, Poly] = {}
        for taken, minor in minors.items():
            for j, entry in row:
                if not taken >> j & 1 and taken | 1 << j | open_columns == (1 << size) - 1:
                    term = algebra.expander.product([minor, -entry if (taken >> j).bit_count() % 2 else entry])
                    after[taken | 1 << j] = after[taken | 1 << j] + term if taken | 1 << j in after else term
            if len(after) > _MOST_MINORS:
                return None
        minors = after
    return minors[(1 << size) - 1]


def _by_interpolation(matrix: Matrix, algebra: Algebra) -> Poly:
    """From numeric characteristic polynomials on a grid, which suits large matrices with few parameters."""
    varying = {(i, j): a for i, row in enumerate(matrix) for j, a in enumerate(row) if not a.is_constant()}
    powers = {at: degrees(a) for at, a in varying.items()}

    def bound(v: int, axis: int) -> int:
        lines: dict[int, int] = {}
        for at, row in powers.items():
            lines[at[axis]] = max(lines.get(at[axis], 0), row[v])
        return sum(lines.values())

    grid = [(v, d) for v in range(algebra.ring.nvars()) if (d := min(bound(v, 0), bound(v, 1)))]
    algebra.expander.allow(math.prod(d + 1 for _, d in grid) * len(matrix) ** 2 // 4)
    numbers = fmpq_mat([[constant(a) for a in row] for row in matrix])

    def interpolate(values: dict[int, fmpq]) -> Poly:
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
