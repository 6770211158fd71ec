"""Does any scale fail? The three conditions, on the box in which the ranges that grow have no end.

Condition 1 is known. Conditions 2 and 3 each ask that some polynomials have no common zero. Two proofs are tried:

- **Signs.** Write each parameter that grows as its nominal value plus or minus t, with t >= 0. If all coefficients of
  the powers of the t's have one sign on the ranges that are kept, there is no zero. The resultant of E and O stands in
  for the pair, since it vanishes wherever both do.
- **nlsat,** for a fixed count of its own steps.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import product

from flint import fmpq

from mlstab_solvers.arithmetic import Box, Poly, Range, degrees, factors, keeps_sign, lowest, middle
from mlstab_solvers.elimination import search
from mlstab_solvers.running import Deadline, Run, Turns

from ...model import Model, Remainder

_MOST_ORTHANTS = 16  # choices of plus and minus
_SMALL_RESULTANT = 20_000  # terms of f times the cube of its degree: a resultant in a fraction of a second
_CELLS = 2000  # for the sign of one coefficient
_NLSAT_STEPS, _NLSAT_SECONDS = 1_000_000, 2.0  # the second is what the first is estimated to take at most


def _endless_ranges(model: Model) -> list[Range]:
    """None stands for an end that moves off to infinity."""
    ranges: list[Range] = list(model.problem.box)
    for v, (own, grows) in enumerate(zip(model.ranges.values(), model.growing, strict=False)):
        if grows:
            low = None if own.low < own.nominal or own.slack else own.nominal
            high = None if own.nominal < own.high or own.slack else own.nominal
            ranges[v] = low, high
    return ranges


def _coefficients_keep_sign(p: Poly, endless: Sequence[int], box: Box, deadline: Deadline) -> bool:
    """True proves that p has no zero where the `endless` variables are at least 0, and the others lie in the box."""
    by_power: dict[tuple[int, ...], dict[tuple[int, ...], fmpq]] = defaultdict(dict)
    for powers, value in p.terms():
        others = tuple(0 if v in endless else power for v, power in enumerate(powers))
        by_power[tuple(powers[v] for v in endless)][others] = value
    ring = p.context()
    constant_term = ring.from_dict(by_power.pop((0,) * len(endless), {}))
    sign = constant_term(*middle(box))
    least = lowest(constant_term * sign, box, deadline, cells=_CELLS)
    if not (least.finished and least.value > 0):
        return False
    for terms in by_power.values():
        least = lowest(ring.from_dict(terms) * sign, box, deadline, cells=_CELLS, allow_zero=True)
        if not (least.finished and least.value >= 0):
            return False
    return True


def _has_no_zero(p: Poly, model: Model, ranges: Sequence[Range], deadline: Deadline) -> bool:
    """By signs. False proves nothing."""
    endless = [v for v, ends in enumerate(ranges) if None in ends]
    ways = [[way for way, end in zip((-1, 1), ranges[v], strict=True) if end is None] for v in endless]
    if p.is_zero() or math.prod(map(len, ways)) > _MOST_ORTHANTS:
        return False
    for factor, signs in product(factors(p), product(*ways)):
        images = list(p.context().gens())
        for v, sign in zip(endless, signs, strict=True):
            images[v] = model.nominal[v] + sign * images[v]
        if not _coefficients_keep_sign(factor.compose(*images), endless, model.problem.box, deadline):
            return False
    return True


def _eliminated(remainder: Remainder) -> Poly | None:
    """A polynomial in the parameters that vanishes wherever F does, if one is cheap."""
    problem = remainder.problem
    even, odd = remainder.in_x
    if not degrees(odd)[problem.m]:
        return odd
    if len(problem.f) * problem.degrees[problem.m] ** 3 > _SMALL_RESULTANT:
        return None
    return even.resultant(odd, problem.m)


def failing_scale(model: Model, run: Run) -> Turns[fmpq | None]:
    """None proves that no scale fails. Otherwise a scale near which a member may fail, or 0 if none is known."""
    if any(grows and name in model.substitutions for name, grows in zip(model.quantities, model.growing, strict=True)):
        return fmpq(0)  # the variable that stands for a function's argument does not grow in a straight line
    problem = model.problem
    ranges = _endless_ranges(model)
    questions: list[tuple[list[Poly], Poly | None]] = []
    for guard, _ in problem.guards:
        if any(degrees(guard)[: problem.m]) or not keeps_sign(guard, problem.box):
            questions.append(([guard], guard))
    for boundary in problem.region.boundaries:
        remainder = Remainder(problem, boundary)
        questions.append((list(remainder.pair), _eliminated(remainder)))
    for polys, eliminated in questions:
        if eliminated is not None and _has_no_zero(eliminated, model, ranges, run.deadline):
            continue
        yield _NLSAT_SECONDS
        found = search(polys, ranges, False, 32, 1, run.deadline, _NLSAT_STEPS)
        if not found.complete:
            return model.scale_of(found.roots[0].box[: problem.m]) if found.roots else fmpq(0)
    return None
