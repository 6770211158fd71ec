"""Condition 2: no denominator, leading coefficient or value at a real boundary point vanishes in the box."""

from flint import fmpq

from mlstab_solvers.arithmetic import (
    Point,
    Poly,
    factors,
    fix,
    keeps_sign,
    lowest,
    middle,
    real_roots,
    refine,
    simplest,
    univariate,
)
from mlstab_solvers.elimination import HANGS_ON_CONSTANTS, search
from mlstab_solvers.running import Deadline

from ._problem import DEGREE_DROP, ROOT, Failure, Problem

_BITS = 128


class Undecided(Exception):
    """There is neither a proof nor a witness, for the reason given."""

    def __str__(self) -> str:
        """Never empty, since an answer with no reason counts as settled."""
        return super().__str__() or "no proof was found"


def _full(problem: Problem, point: Point) -> Point:
    return (*point[: problem.m], *middle(problem.box[problem.m :]))


def zero_in_box(problem: Problem, p: Poly, reason: str, deadline: Deadline, or_past: bool = False) -> Failure | None:
    """A member at which `p`, a polynomial in the parameters, vanishes. None proves that there is none.

    With `or_past`, a member that fails on the far side of the zero is preferred, since it convinces more.
    """
    if reason == DEGREE_DROP and not problem.has_its_degree:
        raise Undecided(HANGS_ON_CONSTANTS)
    if p.is_zero():
        return Failure(tuple((simplest(*interval),) * 2 for interval in problem.inner), reason)
    if keeps_sign(p, problem.box):
        return None
    centre = _full(problem, tuple(simplest((3 * lo + hi) / 4, (lo + 3 * hi) / 4) for lo, hi in problem.inner))
    # An irreducible factor changes sign at most of its zeros, where its square would only touch.
    for factor in factors(p):
        found = lowest(factor * factor(*centre), problem.box, deadline)
        if found.value <= 0:
            if or_past and (failure := problem.confirm(centre) or problem.confirm(found.point)):
                return failure
            return zero_between(problem, factor, centre, problem.clamp(found.point), reason)
        if not found.finished and (failure := _by_nlsat(problem, factor, reason, deadline)):
            return failure
    return None


def _by_nlsat(problem: Problem, p: Poly, reason: str, deadline: Deadline) -> Failure | None:
    found = search([p], problem.box, False, _BITS, 1, deadline)
    deadline.check()
    if found.complete:
        return None
    if not found.roots:
        raise Undecided(found.gap)
    if any(p.degrees()[problem.m + 1 :]) or not problem.holds(where := found.roots[0].box[: problem.m]):
        raise Undecided(HANGS_ON_CONSTANTS)
    return Failure(where, reason)


def zero_between(problem: Problem, p: Poly, start: Point, end: Point, reason: str) -> Failure:
    """A zero of `p` between two members at which its signs differ.

    The way leads along one parameter at a time, so the zero is rational where `p` has degree 1.
    """
    point = list(start[: problem.m])

    def sign(at: list[fmpq]) -> int | None:
        return problem.sign(fix(p, dict(enumerate(at))))

    first = sign(point)
    for i in range(problem.m):
        if not first:
            break
        before, point[i] = point[i], end[i]
        if (now := sign(point)) == 0:
            first = 0
        elif now == -first:
            others = {v: x for v, x in enumerate(_full(problem, tuple(point))) if v != i}
            lo, hi = sorted((before, end[i]))
            for minimal, interval in real_roots(univariate(fix(p, others), i), lo, hi):
                a, b = refine(minimal, interval, _BITS + max(lo.height_bits(), hi.height_bits()))
                if any(p.degrees()[problem.m + 1 :]):  # the constants move the zero a little
                    a, b = max(a - (hi - lo) / 2**_BITS, lo), min(b + (hi - lo) / 2**_BITS, hi)
                    if {sign([*point[:i], x, *point[i + 1 :]]) for x in (a, b)} != {1, -1}:
                        continue
                return Failure(tuple((a, b) if v == i else (x, x) for v, x in enumerate(point)), reason)
            break
    if first == 0:
        return Failure(tuple((x, x) for x in point), reason)
    raise Undecided(HANGS_ON_CONSTANTS)


def failed_guard(problem: Problem, deadline: Deadline) -> Failure | None:
    """A member that fails condition 2. None proves the condition."""
    trouble = None
    for p, reason in problem.guards:
        try:
            if failure := zero_in_box(problem, p, reason, deadline, or_past=reason == ROOT):
                return failure
        except Undecided as error:
            trouble = error  # a later guard may still give a witness
    if trouble:
        raise trouble
    return None
