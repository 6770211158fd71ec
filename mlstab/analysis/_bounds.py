"""How much of the exact margin does each sufficient test prove?"""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

from flint import fmpq

from mlstab_solvers.arithmetic import simplest
from mlstab_solvers.running import Run

from ..graph import InputError
from ..model import FamilyLike, Model, Problem, as_family, model_of
from ..results import Answer, Number
from ..screen import corner_hull, descartes, has_corner_hull, kharitonov, overbound
from ..verdict import STOPS, Bracket, ask, polynomial_margin, whole_call, why_stopped

TESTS = ("kharitonov", "uncoupled", "descartes_odd", "descartes_even", "hull", "exact")
_TOLERANCE = fmpq(1, 10**7)
_FAR = fmpq(2**40)
_SECONDS = 60  # for one test, if there is no time limit


@dataclass(frozen=True, repr=False)
class Bounds(Answer):
    """For each test, the scale of the box up to which it proves stability, or None where it does not apply.

    A test proves its lower bound. If `complete` is false, `reason` names the tests whose bounds are still wide.
    """

    bounds: Mapping[str, Number | None]
    complete: bool
    reason: str
    seconds: float

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"bounds": {name: scale and scale.to_dict() for name, scale in self.bounds.items()}}

    def _headline(self) -> str:
        return self._so_far("the scale up to which each test proves stability")

    def _lines(self) -> list[tuple[str, str]]:
        lines = [(name, _shown(scale)) for name, scale in self.bounds.items()]
        return lines + self._ending()


def _shown(scale: Number | None) -> str:
    if scale is None or scale.lower is None:
        return "does not apply"
    return (
        f"{scale:.7g}" if scale.upper is not None and scale.upper - scale.lower <= scale.upper / 10**6 else str(scale)
    )


def _reach(model: Model, test: Callable[[Problem], bool], exact: Bracket, run: Run) -> Bracket:
    """Bisection. No test reaches past the exact margin, and below that condition 2 is proved already."""
    lower, upper, reason = fmpq(0), exact.upper, ""
    top = _FAR if exact.upper is None and not exact.reason else exact.lower or fmpq(0)
    try:
        if not top or test(model.at_scale(top)):
            return Bracket(top, upper, reason=exact.reason)
        upper = top if test(model.at_scale(lower)) else lower
        while upper - lower > _TOLERANCE * lower and upper > top / _FAR**2:
            run.deadline.check()
            trial = simplest((9 * lower + 7 * upper) / 16, (7 * lower + 9 * upper) / 16) if lower else upper / 8
            lower, upper = (trial, upper) if test(model.at_scale(trial)) else (lower, trial)
    except STOPS as error:
        reason = why_stopped(error, run).partition(". Still to check")[0]
    return Bracket(lower, upper, reason=reason)


def _uncoupled(model: Model, exact: Bracket, run: Run) -> Bracket | None:
    try:
        found = [polynomial_margin(overbound(model, b), run, _TOLERANCE) for b in model.region.boundaries]
    except InputError:  # with the copies, it passes a limit
        return None
    lowers = [b.lower or fmpq(0) for b in (*found, exact) if b.upper is not None or b.reason]
    uppers = [b.upper for b in (*found, exact) if b.upper is not None]
    reason = next((b.reason for b in (*found, exact) if b.reason), "")
    return Bracket(min(lowers, default=exact.lower), min(uppers, default=None), reason=reason)


def _one_test(name: str, model: Model, exact: Bracket, run: Run) -> Bracket | None:
    if name == "uncoupled":
        return _uncoupled(model, exact, run)
    if (name == "hull" and not has_corner_hull(model.problem)) or (name, model.problem.degrees[model.problem.m]) == (
        "descartes_even",
        1,
    ):
        return None
    tests: dict[str, Callable[[Problem], bool]] = {
        "kharitonov": lambda problem: kharitonov(problem, run.deadline),
        "descartes_odd": lambda problem: descartes(problem, "fo", run.deadline),
        "descartes_even": lambda problem: descartes(problem, "fe", run.deadline),
        "hull": lambda problem: corner_hull(problem, run.deadline),
    }
    return _reach(model, tests[name], exact, run)


def _compare(model: Model, run: Run) -> dict[str, Bracket | None]:
    found, exact = {}, polynomial_margin(model, run, _TOLERANCE)
    for k, name in enumerate(waiting := TESTS[:-1]):
        run.report(f"the test {name}", k / len(waiting))
        seconds = _SECONDS if run.deadline.left == math.inf else run.deadline.left / (len(waiting) - k)
        try:
            run.deadline.check()
            found[name] = _one_test(name, model, exact, replace(run, deadline=run.deadline.within(seconds)))
        except STOPS as error:
            found[name] = Bracket(fmpq(0), exact.upper, reason=why_stopped(error, run))
    return found | {"exact": exact}


@whole_call
def bounds(
    family: FamilyLike, *, timeout: float | None = None, workers: int | None = None, executor: Executor | None = None
) -> Bounds:
    """The papers' sufficient tests side by side. The options are those of `verify`.

    Examples
    --------
    >>> found = bounds(Family("s^3 + a*s^2 + 2*s + a + 1", {"a": (3, 5)})).bounds
    >>> round(found["kharitonov"].value, 6), round(found["exact"].value, 6)
    (1.0, 3.0)
    """
    family = as_family(family)

    def stopped(_: object, reason: str) -> dict[str, Bracket | None]:
        return dict.fromkeys(TESTS, Bracket(fmpq(0), reason=reason))

    def answer(found: dict[str, Bracket | None], seconds: float) -> Bounds:
        reason = "; ".join(f"{name}: {b.reason}" for name, b in found.items() if b and b.reason)
        return Bounds({name: b.number if b else None for name, b in found.items()}, not reason, reason, seconds)

    means = {"timeout": timeout, "workers": workers, "executor": executor}
    return ask(_compare, model_of(family), stopped=stopped, answer=answer, **means)
