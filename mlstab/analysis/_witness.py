"""Members that fail: finding a rational one, and showing it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from flint import acb, acb_poly, arb, ctx, fmpq, fmpq_poly

from mlstab_solvers._clock import Deadline
from mlstab_solvers._exact import (
    Box,
    Interval,
    Point,
    Poly,
    approximate,
    ball,
    bounds,
    centre,
    coefficients,
    constant,
    enclose,
    fix,
    fraction,
    log2,
    middle,
    simplest,
)

from ..model._algebra import Algebra
from ..model._errors import InputError
from ..model._family import Family
from ..model._problem import ROOT, UNDEFINED, Failure, Problem
from ..model._region import Boundary
from ..model._result import Number, Report, between

_PRECISION = 160


def _steps(box: Box, near: Box) -> Iterator[Point]:
    """Simple rationals around an enclosure, along each axis, at distances that fall quickly."""
    widths, origin = [hi - lo for lo, hi in box], middle(near)
    known = [log2(width) - log2(hi - lo) for width, (lo, hi) in zip(widths, near, strict=True) if lo < hi and width]
    bits = 3
    while bits < min(known, default=30):
        reach = [width / 2**bits for width in widths]
        base = [
            x if lo == hi else simplest(x - r / 256, x + r / 256)
            for x, r, (lo, hi) in zip(origin, reach, near, strict=True)
        ]
        for i, x in enumerate(origin):
            for lo, hi in ((x + reach[i], x + 2 * reach[i]), (x - 2 * reach[i], x - reach[i])):
                if box[i][0] <= hi and lo <= box[i][1]:
                    yield (*base[:i], simplest(lo, hi), *base[i + 1 :])
        bits += 1 + bits // 3
    yield tuple(simplest(*interval) for interval in near)


def rational_near(problem: Problem, near: Box, deadline: Deadline) -> Failure | None:
    """From a member with a root on the boundary, step to where the root moves outwards."""
    for point in _steps(problem.inner, near):
        deadline.check()
        if failure := problem.confirm(point):
            return failure
    return None


def member_roots(problem: Problem, point: Point) -> list[acb]:
    """Enclosures, with any constants at the middle of theirs."""
    rough = dict(enumerate(middle(problem.box[problem.m + 1 :]), start=problem.m + 1))
    member = fmpq_poly([constant(fix(c, rough)) for c in problem.member(point)])
    with ctx.workprec(_PRECISION):
        found: list[Any] = member.complex_roots() if member.degree() > 0 else []
    return [root for root, count in found for _ in range(count)]


def proved_roots(problem: Problem, parameters: Box) -> list[acb]:
    """Enclosures that hold for every member in a tiny box. Empty if its roots cannot be isolated."""
    if all(lo == hi for lo, hi in parameters) and not problem.constants:
        return member_roots(problem, middle(parameters))
    box = (*parameters, *problem.box[problem.m :])
    with ctx.workprec(2 * _PRECISION):
        member = acb_poly([acb(ball(enclose(c, box))) for c in problem.coefficients])
        for bits in (80, 40):
            try:
                return list(member.roots(tol=member.root_bound() * arb(2) ** -bits, maxprec=1000))
            except ValueError:
                continue
    return []


def _excess(problem: Problem, root: acb) -> tuple[fmpq, Boundary]:
    """How far outside the root lies, relative to its size, and outside which boundary."""
    with ctx.workprec(_PRECISION):
        size = centre(abs(root)) or fmpq(1)
        return max(((centre(b.excess(root)) / size, b) for b in problem.region.boundaries), key=lambda pair: pair[0])


def frequency_of(problem: Problem, failure: Failure) -> Interval | None:
    """Of the root that lies farthest out: its imaginary part, or on a circle its angle."""
    if failure.frequency or failure.reason != ROOT or not (roots := proved_roots(problem, failure.parameters)):
        return failure.frequency
    root = max(roots, key=lambda root: _excess(problem, root)[0])
    with ctx.workprec(_PRECISION):
        if _excess(problem, root)[1].kind != "radius":
            lo, hi = bounds(abs(root.imag))
        else:
            lo, hi = bounds(abs(root.arg()) if root.real > 0 else arb.pi() - abs((-root).arg()))
    return max(lo, fmpq(0)), hi


def _complex(root: acb) -> complex:
    parts = (approximate(fraction(centre(x))) if not x.contains(0) else 0.0 for x in (root.real, root.imag))
    return complex(*parts)


@dataclass(frozen=True, repr=False)
class Witness(Report):
    """A member that is not stable. `reason` is "root", "degree drop" or "undefined"."""

    parameters: Mapping[str, Number]
    reason: str
    _family: Family = field(compare=False)
    _failure: Failure = field(compare=False)
    _problem: Problem = field(compare=False)

    @cached_property
    def roots(self) -> tuple[complex, ...]:
        """Those on the region's boundary or outside it, worst first."""
        if self.reason != ROOT:
            return ()
        rated = [(_excess(self._problem, root)[0], _complex(root)) for root in member_roots(self._problem, self._point)]
        floor = min(max(excess for excess, _ in rated), fmpq(0)) - fmpq(1, 10**30)
        return tuple(
            root for excess, root in sorted(rated, key=lambda pair: (-pair[0], -pair[1].imag)) if excess >= floor
        )

    @property
    def _point(self) -> Point:
        return middle(self._failure.parameters)

    def _floats(self, p: Poly, scale: fmpq) -> list[float]:
        at = (*self._point, *middle(self._problem.box[self._problem.m :]))
        return [approximate(fraction(c(*at) / scale)) for c in reversed(coefficients(p, self._problem.m))] or [0.0]

    def system(self) -> Any:
        """The member as a python-control system.

        A loop gives its closed loop from reference to output, and a polynomial f gives 1/f, both with a monic
        denominator. A matrix gives x' = A x + u, y = x.
        """
        try:
            import control
        except ImportError:
            raise InputError('this needs python-control: pip install ".[control]" in mlstab\'s folder') from None
        family, problem = self._family, self._problem
        at = (*self._point, *middle(problem.box[problem.m :]))
        lead = next((value for c in reversed(problem.coefficients) if (value := c(*at))), None)
        if self.reason == UNDEFINED or lead is None:
            raise InputError("this member is undefined, so it is not a system")
        period = family._period and float(fraction(_value(family._period, {})))
        dt = period or (True if family._sampled else 0)
        if "matrix" in family._model:
            known = {name: str(x) for name, x in zip(family._ranges, self._point, strict=True)} | family._fixed
            a = [[float(fraction(_value(text, known))) for text in row] for row in family._model["matrix"]]
            identity = [[float(i == j) for j in range(len(a))] for i in range(len(a))]
            return control.ss(a, identity, identity, 0, dt)
        top = problem.f.context().constant(1 if family._built.forward else lead)
        for factor in family._built.forward:
            top *= factor
        return control.tf(self._floats(top, lead), self._floats(problem.f, lead), dt)

    def to_dict(self) -> dict[str, Any]:
        parameters = {name: x.to_dict() for name, x in self.parameters.items()}
        return {"parameters": parameters, "reason": self.reason, "roots": [[z.real, z.imag] for z in self.roots]}

    def _headline(self) -> str:
        return "A member that is not stable"

    def _lines(self) -> list[tuple[str, str]]:
        causes = {"degree drop": "its leading coefficient is zero", "undefined": "a denominator is zero"}
        upper = [z for z in self.roots if z.imag >= 0]
        roots = ", ".join(f"{z.real:.6g} ± {z.imag:.6g}j" if z.imag else f"{z.real:.6g}" for z in upper[:4])
        cause = ("roots", roots + ", ..." * (len(upper) > 4)) if self.reason == ROOT else ("cause", causes[self.reason])
        return [("member", assignments(self.parameters)), cause]


def _value(text: str, known: Mapping[str, str]) -> fmpq:
    algebra = Algebra(0, room=True)
    names = {
        name: algebra.evaluate(name, value, {}) for name, value in known.items() if name in text or not text.isascii()
    }
    return middle((algebra.enclosure(algebra.evaluate("matrix", text, names)),))[0]


def assignments(parameters: Mapping[str, Number]) -> str:
    return ", ".join(f"{name} = {x}" for name, x in parameters.items()) or "the only one"


def named(family: Family, parameters: Box) -> dict[str, Number]:
    return {name: between(*interval) for name, interval in zip(family._ranges, parameters, strict=True)}


def witness_of(family: Family, failure: Failure | None, problem: Problem | None = None) -> Witness | None:
    if failure is None:
        return None
    return Witness(named(family, failure.parameters), failure.reason, family, failure, problem or family._problem)
