"""The characteristic polynomial of a whole model, and what it would cost.

A scalar model is multiplied out. A small or sparse state matrix is expanded by minors. Anything else is interpolated
from its realisation.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq

from mlstab_solvers.arithmetic import Poly, coefficients, common_factor, degrees, distinct, fix

from ...graph import MOST_DEGREE, MOST_TERMS
from ..interconnection._determinant import Interpolation, determinant, grid_size
from ..polynomial._common import quotient
from ..polynomial._expansion import Refused, check_degree, foreseen, term_budget
from ..polynomial._matrix import StateMatrix
from ._closed_loop import ClosedLoop, closed_loop_of, two_products
from ._constants import DEGREE_IN_DOUBT, guard_polynomials

_MOST_WORK = 3e10  # operations on words, in an interpolation: about a minute
_MANY_STATES = 24
_DENSE = 0.8  # the share of entries that are not zero. A triangular matrix, which minors suit, has fewer


@dataclass(frozen=True)
class Built:
    f: Poly
    denominators: Sequence[Poly]
    products: Sequence[Sequence[Poly]]


class Expansion:
    def __init__(self, closed_loop: ClosedLoop) -> None:
        self.closed_loop, self.algebra = closed_loop, closed_loop.algebra

    @cached_property
    def _matrix(self) -> StateMatrix | None:
        """Where its entries are the better way."""
        closed_loop = self.closed_loop
        try:
            if not closed_loop.is_static_matrix or self._is_too_dense():
                return None
            entries = closed_loop.subsystems.entries(closed_loop.parts[0])
            if entries is None:
                return None
            matrix = StateMatrix(entries, closed_loop.degree, self.algebra)
        except Refused:
            return None
        if matrix.work > MOST_TERMS:
            return None
        is_slow = matrix.products is None and matrix.common.is_one()
        return None if is_slow and self._interpolated < matrix.terms else matrix

    def _is_too_dense(self) -> bool:
        """Whether the entries, which are slow to form, can be of no use: minors would not serve, nor their grid."""
        (matrix,), degree = self.closed_loop.parts, self.closed_loop.degree
        if degree < _MANY_STATES:
            return False
        try:
            system = self.closed_loop.subsystems.realised(matrix)
        except Refused:
            return False
        constant_part = system.table[-degree:, -degree:]
        if np.count_nonzero(constant_part) < _DENSE * degree**2:
            return False
        return 2 ** len(set(system.variables)) > MOST_TERMS or self._interpolated < math.inf

    @cached_property
    def _interpolated(self) -> float:
        try:
            closed = self.closed_loop.realisation
        except Refused:
            return math.inf
        terms = grid_size(closed) * (self.closed_loop.degree + 1)
        return terms if terms <= MOST_TERMS and Interpolation(closed, {}).work <= _MOST_WORK else math.inf

    @cached_property
    def cost(self) -> float:
        """A bound on its terms, or infinity."""
        closed_loop = self.closed_loop
        if not closed_loop.is_rational or closed_loop.degree > MOST_DEGREE:
            return math.inf
        if not closed_loop.expression:
            with term_budget():
                return self._matrix.terms if self._matrix else self._interpolated
        try:
            counts = [len(x[0]) if len(x) == 1 else foreseen(x)[0] for x in closed_loop.expression.above]
            if closed_loop.open_loop and not counts:
                counts = [
                    math.prod(map(len, closed_loop.open_loop.below))
                    * math.ceil(1 + self.algebra.length(closed_loop.open_loop))
                ]
        except (Refused, OverflowError):
            return math.inf
        return sum(counts) if max(counts) <= MOST_TERMS and sum(counts) <= 2 * MOST_TERMS else math.inf

    @term_budget()
    def build(self) -> Built:
        closed_loop, algebra = self.closed_loop, self.algebra
        if self.cost == math.inf:
            raise Refused(f"the expansion passes the limit of {MOST_TERMS:,} terms, or of degree {MOST_DEGREE}")
        if closed_loop.expression and not closed_loop.expression.above:
            return Expansion(closed_loop_of(closed_loop.source, patient=False)).build()
        guarded = [p for guard in closed_loop.guards for p in guard_polynomials(guard, algebra) if not p.is_constant()]
        denominators, products = distinct(closed_loop.denominators + guarded), []
        if closed_loop.expression:
            f, products = algebra.numerator(closed_loop.expression), two_products(closed_loop.expression, closed_loop)
        else:
            f = self._matrix.characteristic() if self._matrix else self._determinant({}, denominators)
        check_degree(max(degrees(f)))
        if degrees(f)[algebra.m] != closed_loop.degree:
            raise Refused(DEGREE_IN_DOUBT)
        return Built(f, denominators, products)

    @term_budget()
    def side(self, fixed: Mapping[int, fmpq]) -> Poly:
        if self.closed_loop.expression and self.closed_loop.expression.above:
            return self.closed_loop.expression_at(fixed)
        if Interpolation(self.closed_loop.realisation, fixed).work > _MOST_WORK:
            raise Refused("the expansion of this side passes the limit on its work")
        return self._determinant(fixed, self.closed_loop.denominators)

    def _determinant(self, fixed: Mapping[int, fmpq], denominators: Sequence[Poly]) -> Poly:
        """Without the spurious factors, and without factors that only clear a denominator."""
        algebra, closed = self.algebra, self.closed_loop.realisation
        f = algebra.reduce(determinant(closed, fixed, algebra.ring.nvars(), algebra.m, algebra.expander.deadline))
        if not f:
            return f
        for p in closed.spurious:
            found = quotient(f, fix(p, fixed), algebra)
            assert found is not None, "a spurious factor does not divide the determinant"
            f = found
        content = common_factor(coefficients(f, algebra.m))
        for p in filter(None, (fix(p, fixed) for p in denominators)):
            while not (shared := content.gcd(p)).is_constant():
                f, content = f / shared, content / shared
        return f / coefficients(f, algebra.m)[-1].leading_coefficient()
