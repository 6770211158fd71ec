"""The roots of one member, in enclosures."""

from dataclasses import replace
from typing import Any, NamedTuple

from flint import acb, acb_poly, arb, fmpq, fmpq_poly

from mlstab_solvers.arithmetic import (
    Box,
    Point,
    approximate,
    ball,
    centre,
    constant,
    enclose,
    fix,
    fraction,
    middle,
    working_precision,
)

from .._boundary import Boundary
from ._problem import ROOT, Failure, Problem

_PRECISION = 160
_ON_THE_BOUNDARY = fmpq(1, 10**30)  # a root this near to it, relative to its size, is shown with those outside


def member_roots(problem: Problem, point: Point) -> list[acb]:
    """Enclosures, with any constants at the middle of theirs."""
    rough = dict(enumerate(middle(problem.box[problem.m + 1 :]), start=problem.m + 1))
    member = fmpq_poly([constant(fix(c, rough)) for c in problem.member(point)])
    with working_precision(_PRECISION):
        found: list[Any] = member.complex_roots() if member.degree() > 0 else []
    return [root for root, count in found for _ in range(count)]


def proved_roots(problem: Problem, parameters: Box) -> list[acb]:
    """Enclosures that hold for every member in a tiny box. Empty if its roots cannot be isolated."""
    if all(lo == hi for lo, hi in parameters) and not problem.constants:
        return member_roots(problem, middle(parameters))
    box = (*parameters, *problem.box[problem.m :])
    with working_precision(2 * _PRECISION):
        member = acb_poly([acb(ball(enclose(c, box))) for c in problem.coefficients])
        for bits in (80, 40):
            try:
                return list(member.roots(tol=member.root_bound() * arb(2) ** -bits, maxprec=1000))
            except ValueError:
                continue
    return []


class _Rated(NamedTuple):
    root: acb
    excess: fmpq  # how far outside it lies, relative to its size
    boundary: Boundary  # that it lies farthest outside of


def _rated(problem: Problem, roots: list[acb]) -> list[_Rated]:
    """The root that is farthest out comes first."""
    rated = []
    with working_precision(_PRECISION):
        for root in roots:
            size = centre(abs(root)) or fmpq(1)
            each = (_Rated(root, centre(b.excess(root)) / size, b) for b in problem.region.boundaries)
            rated.append(max(each, key=lambda one: one.excess))
    return sorted(rated, key=lambda one: -one.excess)


def _complex(root: acb) -> complex:
    parts = (approximate(fraction(centre(x))) if not x.contains(0) else 0.0 for x in (root.real, root.imag))
    return complex(*parts)


def with_roots(problem: Problem, failure: Failure) -> Failure:
    """The same member with its roots on the boundary or outside it, and the frequency of the one farthest out."""
    if failure.reason != ROOT or failure.roots:
        return failure
    roots = member_roots(problem, middle(failure.parameters))
    if not roots:
        return failure
    rated = _rated(problem, roots)
    floor = min(rated[0].excess, fmpq(0)) - _ON_THE_BOUNDARY
    outside = [(one.excess, _complex(one.root)) for one in rated if one.excess >= floor]
    offending = tuple(root for _, root in sorted(outside, key=lambda pair: (-pair[0], -pair[1].imag)))
    frequency = failure.frequency
    if frequency is None:
        if not failure.is_rational or problem.constants:
            rated = _rated(problem, proved_roots(problem, failure.parameters))
        with working_precision(_PRECISION):
            frequency = rated[0].boundary.frequency_of(rated[0].root) if rated else None
    return replace(failure, frequency=frequency, roots=offending)
