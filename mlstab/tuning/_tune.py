"""Which values of the design constants are best?

The search proposes a design, and the goal's own question proves it. If its worst member is one that the search had
missed, the search learns of it and goes on. Only proved bounds decide which design is returned.
"""

import math
import time
from concurrent.futures import Executor
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np

from mlstab_solvers.arithmetic import Array
from mlstab_solvers.running import Deadline, OutOfTime

from ..analysis import verify
from ..graph import InputError, brief
from ..model import Family, FamilyLike, as_family, model_of
from ..results import Witness
from ..verdict import STOPS, asking, relative_tolerance, why_stopped
from ._decimals import short_decimals
from ._goals import Goal, Proved
from ._limit import Limit, find_limit, wants_limit
from ._opened import Opened
from ._result import Tuning
from .search._descent import Descent
from .search._problem import MARGIN
from .search._search import Search

# Shares of the time that is left:
_FOR_THE_START = 0.15  # to prove `before`
_FOR_THE_SEARCH = 0.5  # until a proof has shown how long one takes
_FOR_THE_SEARCH_WITH_LIMIT = 0.4
_FOR_A_PROOF = 0.9  # the rest is for another design, should this one's proof not close
_PROOFS_IN_RESERVE = 1.8  # a search that goes on leaves time for so many proofs like the last
_LEAST_RESERVE = 1.0  # seconds
_LEAST_SEARCH = 0.2  # seconds
_AFTER_INTERRUPT = 10.0  # seconds in which the best design so far is still proved
_MISSED = 3e-3  # an estimate that was too good by this much had missed a member
_WORTH_A_PROOF = 5e-4  # a design must seem better than the proved one by this much
_MOST_PROOFS = 8
_MOST_LIMITS = 3  # each may find a better design, and so have to start again


class _Course:
    """One call of `tune`. `best` always holds a design that can be returned."""

    def __init__(self, family: Family, goal: Goal, seed: int, deadline: Deadline, tolerance: float, means: Any) -> None:
        self.began = time.perf_counter()
        self.family = family
        self.goal = goal
        self.deadline = deadline
        self.tolerance = tolerance
        self.means = means
        self.opened = Opened(model_of(family))
        self.before = self.best = self._ask(family, 0)  # it refuses at once what the question would refuse
        self.numbers: Array | None = None  # of the best design. None is the start
        self.form = self.opened.form(goal)
        self.problem = self.opened.problem(goal, self.form)
        self.search = Search(self.problem, seed)
        self.limit = Limit()
        self.trouble = ""
        self._tried: list[Any] = []  # the designs that went to a proof

    def _ask(self, family: Family, timeout: float) -> Proved:
        limit = None if timeout == math.inf else timeout
        return self.goal.ask(family, tolerance=self.tolerance, timeout=limit, **self.means)

    def run(self) -> None:
        self.before = self.best = self._ask(self.family, _FOR_THE_START * self.deadline.left)
        has_limit = wants_limit(self.opened)
        share = _FOR_THE_SEARCH_WITH_LIMIT if has_limit else _FOR_THE_SEARCH
        self._improve(share * self.deadline.left, may_use_all=not has_limit)
        for tries_left in reversed(range(_MOST_LIMITS if has_limit else 0)):
            with asking(self._timeout()) as run:
                self.limit = find_limit(self.opened, self.goal, self.form, self.search, self.best, run, not tries_left)
            if self.limit.better is None:
                break
            self.search.suggest(self.limit.better)
            self._improve(share * self.deadline.left, may_use_all=False)

    def _timeout(self) -> float | None:
        return None if self.deadline.left == math.inf else self.deadline.left

    def _improve(self, seconds: float, may_use_all: bool) -> None:
        reserve = _LEAST_RESERVE
        for _ in range(_MOST_PROOFS):
            self._search(seconds)
            left = self.deadline.left
            is_as_estimated = self._prove_leader(_FOR_A_PROOF * left)
            if is_as_estimated and (self.search.has_stalled or not may_use_all or self.trouble):
                return
            seconds = self.deadline.left
            if seconds < math.inf:
                reserve = max(reserve, _PROOFS_IN_RESERVE * (left - seconds))
                seconds = (seconds - reserve) * (1 if may_use_all else _FOR_THE_SEARCH_WITH_LIMIT)
            if seconds <= _LEAST_SEARCH and (is_as_estimated or not self.deadline.left):
                return

    def _search(self, seconds: float) -> None:
        with asking(self._timeout(), **self.means) as run:

            def tell() -> None:
                leader = self.search.leader
                so_far = leader and f"{self.goal.measure} about {self.goal.value_at(leader.rank.value):.5g}"
                run.report(f"more starts, after {self.search.finished}", so_far=so_far)

            try:
                tell()
                self.search.go_on(run, self.deadline.within(max(seconds, 0)), tell)
            except OutOfTime:
                pass
            except STOPS as error:
                self.trouble = why_stopped(error, run)

    def _prove_leader(self, seconds: float) -> bool:
        """Whether the search's best design is settled: it is as good as it seemed, or there is none."""
        leader = self.search.leader
        if leader is None or leader.best is None:
            return True
        if any(np.array_equal(leader.best, design) for design in self._tried):
            return True
        if self.goal.sure(self.best.number) >= self._estimate(leader, -_WORTH_A_PROOF):
            return True
        self._tried.append(leader.best)
        numbers = short_decimals(self.opened, self.problem, leader.best, leader.best_members, leader.rank.value)
        try:
            proved = self._ask(self.opened.family_at(numbers), seconds)
        except InputError:  # such as a loop that is ill posed at just these values
            self.search.set_aside(leader)
            return False
        self._keep(proved, numbers)
        return self._judge(leader, proved)

    def _keep(self, proved: Proved, numbers: Array) -> None:
        if self.goal.sure(proved.number) > self.goal.sure(self.best.number):
            self.best, self.numbers = proved, numbers

    def _estimate(self, leader: Descent, change: float) -> float:
        """What it seems to achieve, with the sign that makes more better, and changed by this share."""
        estimate = self.goal.sign * self.goal.value_at(leader.rank.value)
        return estimate + change * abs(estimate)

    def _judge(self, leader: Descent, proved: Proved) -> bool:
        goal = self.goal
        enough = self._estimate(leader, -_MISSED)
        if goal.sure(proved.number) >= enough:
            return True
        attained = goal.at_best(proved.number)
        if attained < enough and (parameters := proved.worst_member) is not None:
            value = goal.sign * float(attained)
            member = self.opened.member_of(parameters, self.problem, value if goal.name == MARGIN else 1.0)
            frequency = getattr(proved.answer, "frequency", None)
            self.search.correct(leader, goal.level_of(value), member, frequency and frequency.value)
        else:
            self.search.set_aside(leader)
        return False

    def after_interrupt(self, interrupt: KeyboardInterrupt) -> None:
        """A second Ctrl-C ends this too."""
        self.deadline = self.deadline.within(_AFTER_INTERRUPT)
        if self._tried and hasattr(interrupt, "so_far") and self.search.leader:
            self._tried.pop()  # its proof was cut short
        with suppress(KeyboardInterrupt):
            self._prove_leader(self.deadline.left)

    def _verdict(self) -> tuple[str, Witness | None]:
        verdict = self.goal.verdict(self.best)
        witness = getattr(self.best.answer, "witness", None)
        if verdict == "stable" or (verdict and witness):
            return verdict, witness if verdict == "unstable" else None
        found = verify(self.best.family, timeout=self._timeout(), **self.means)
        return verdict or found.verdict, found.witness

    def result(self) -> Tuning:
        verdict, witness = self._verdict()
        limit: Fraction | None = self.limit.value
        return Tuning(
            goal=self.goal.name,
            values=self.opened.values_at(self.numbers),
            before=self.before.number,
            after=self.best.number,
            limit=limit,
            verdict=verdict,
            witness=witness,
            family=self.best.family,
            answer=self.best.answer,
            complete=self.best.answer.complete,
            has_converged=self.search.has_stalled,
            reason=self.best.answer.reason,
            note="; ".join(filter(None, [self.trouble, self.limit.note])),
            seconds=time.perf_counter() - self.began,
            _goal=self.goal,
        )


def tune(
    family: FamilyLike,
    goal: str = "gain",
    *,
    of: str | None = None,
    gain: Any = None,
    seed: int = 0,
    tolerance: float = 1e-4,
    timeout: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
) -> Tuning:
    """Values of the design constants with the least worst-case "gain", or the largest "margin" or "decay" rate.

    `of` is as in `worst_gain`, and `gain` as in `margin`. It needs no stable start, and never ends worse than its
    start. The same `seed` gives the same design with any number of workers, unless the time limit ends the search.
    `tolerance` is that of the proved bounds. A Ctrl-C carries the best design so far as its `so_far`.

    Examples
    --------
    >>> tune(Family("s^2 + (c + d)*s + 4", {"d": (0, 1)}, tune={"c": 1}), "decay").after.lower > 1.4
    True
    """
    own = as_family(family)
    if isinstance(seed, bool) or not hasattr(seed, "__index__") or seed < 0:
        raise InputError(f"seed: expected a whole number that is not negative, not {brief(seed)}")
    with asking(timeout) as run:
        deadline = run.deadline
    precision = float(relative_tolerance(tolerance))
    means = {"workers": workers, "executor": executor}
    course = _Course(own, Goal(model_of(own), goal, of, gain), int(seed), deadline, precision, means)
    try:
        course.run()
    except KeyboardInterrupt as interrupt:
        course.after_interrupt(interrupt)
        so_far = vars(interrupt)["so_far"] = course.result()
        interrupt.__notes__ = [repr(so_far)]
        raise
    return course.result()
