"""The five loop margins, each as the stability margin of a model with a factor in its loop.

`OpenLoop` makes those models. What is left for this file is to turn a scale into the number that engineers quote, to
ask for the tolerance which that needs, and to stop at each factor's natural end: a gain of 0, 180 degrees, a disk of 2.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

from flint import arb, fmpq

from mlstab_solvers.arithmetic import (
    Interval,
    approximate,
    bounds,
    exact,
    fraction,
    middle,
    simplest,
    working_precision,
)
from mlstab_solvers.running import Run

from ..graph import InputError
from ..model import ROOT, Failure, Model, OpenLoop, own_member
from ..results import LEAST_MARGIN, Infinite, Number, between
from ..verdict import STOPS, Bracket, find_verdict, first_failure, never_fails, why_stopped

KEYS = ("gain_up", "gain_down", "phase", "delay", "disk")

_FIRST_GAIN = fmpq(1000)  # that is examined: most margins lie below it, and each step up to them would be a whole proof
_HIGHEST_GAIN = fmpq(10**6)  # up to which a sweep goes, before only exact algebra is asked
_MOST_CHANNELS = 3  # for which exact algebra tries every choice of more gain and less
_WIDE_ANGLE = fmpq(2)  # tan(127 degrees/2), up to which one turn serves. Two turns reach 180 degrees, at twice the size
_LONGEST_DELAY = fmpq(64)  # times the likely one. The work grows with the turns that a delay makes
_BITS = 128


@dataclass(frozen=True)
class Found:
    """One margin. `changes` has the witness's factor in each channel, in the margin's own unit."""

    number: Number
    failure: Failure | None = None
    changes: tuple[complex, ...] = ()
    reason: str = ""


@dataclass(frozen=True)
class Findings:
    """Those that are known so far. `failure` is a member that is not stable as it is."""

    margins: dict[str, Found] = field(default_factory=dict)
    failure: Failure | None = None
    reason: str = ""  # why the others are missing

    def __str__(self) -> str:
        return ", ".join(f"{key.replace('_', ' ')} {found.number:.4g}" for key, found in self.margins.items())


Shown = Callable[[fmpq], Interval]  # an enclosure of the number that a scale stands for


def _exactly(function: Callable[[fmpq], fmpq]) -> Shown:
    return lambda scale: (function(scale),) * 2


def _degrees(turns: int) -> Shown:
    def angle(tangent: fmpq) -> Interval:
        with working_precision(_BITS):
            return bounds(arb(tangent).atan() * (360 * turns) / arb.pi())

    return angle


def _ratio(u: fmpq) -> fmpq:
    return (1 + u) / (1 - u)


class _Search:
    def __init__(self, loop: OpenLoop, run: Run, tolerance: fmpq) -> None:
        self.loop = loop
        self.model = loop.model
        self.run = run
        self.tolerance = tolerance
        self.margins: dict[str, Found] = {}

    def all_margins(self) -> None:
        """Under a time limit, each gets an equal share of what is left. One that runs out gets the rest at the end."""
        steps = [self._gains, self._disk, self._phase, *([] if self.model.sampled else [self._delay])]
        whole = self.run.deadline
        cut_short = []
        for done, step in enumerate(steps):
            share = whole.left / (len(steps) - done)
            deadline = whole.within(share)
            step(Run(deadline, self.run.executor))
            if not deadline.left:
                cut_short.append((step, share))
        for step, share in cut_short:
            if whole.left > share:  # it takes the same steps again, and so gets farther
                step(Run(whole, self.run.executor))

    def _bracket(self, key: str, changed: Model, run: Run, tolerance: fmpq, limit: fmpq | None = None) -> Bracket:
        def progress(left: str, done: float | None, _: Any) -> None:
            self.run.report(f"{left}, for the {key.replace('_', ' ')} margin", done, Findings(dict(self.margins)))

        try:
            own_run = Run(run.deadline, run.executor, progress, spare_cores=self.run.spare_cores)
            return first_failure(changed, own_run, tolerance, limit)
        except STOPS as error:
            return Bracket(fmpq(0), reason=why_stopped(error, run))

    def _refined(self, key: str, changed: Model, run: Run, shown: Callable[[fmpq], fmpq], limit: fmpq) -> Bracket:
        """For a number whose relative error may be many times that of the scale."""
        tolerance = self.tolerance / 4
        bracket = self._bracket(key, changed, run, tolerance, limit)
        if bracket.reason or not (bracket.lower and bracket.upper):
            return bracket
        low, high = sorted((shown(bracket.lower), shown(bracket.upper)))
        if high - low <= self.tolerance * low:
            return bracket
        slope = (high - low) / low / ((bracket.upper - bracket.lower) / bracket.lower)
        finer = self._bracket(key, changed, run, self.tolerance / slope / 2, limit)
        bracket.tighten(finer)
        bracket.reason = finer.reason
        return bracket

    def _found(self, changed: Model, bracket: Bracket, shown: Shown, rises: bool = True) -> Found:
        """`rises` says whether the number grows with the scale. The changes are those of real quantities."""
        proved = shown(bracket.lower or fmpq(0))
        if bracket.upper is None or bracket.failure is None:
            if not rises:
                return Found(between(fmpq(0), proved[1]), reason=bracket.reason)
            number = between(proved[0], None)
            return Found(number if bracket.reason else Infinite(number.lower, None), reason=bracket.reason)
        attained = shown(bracket.upper)
        number = between(proved[0], attained[1]) if rises else between(attained[0], proved[1])
        member = own_member(self.model, changed, bracket.failure)
        frequency = member.frequency if member.reason == ROOT else None
        witness = replace(member, reason=LEAST_MARGIN, frequency=frequency, roots=())
        return Found(number, witness, reason=bracket.reason)

    def _added_values(self, bracket: Bracket) -> tuple[fmpq, ...]:
        return middle(bracket.failure.parameters[len(self.model.ranges) :]) if bracket.failure else ()

    def _record(self, key: str, found: Found, changes: Any) -> None:
        self.margins[key] = replace(found, changes=tuple(changes))
        self.run.report("the other margins", None, Findings(dict(self.margins)))

    # Gain

    def _gains(self, run: Run) -> None:
        if self.loop.channels > 1:
            self._gains_together(run)
            return
        self._gain_down(replace(run, deadline=run.deadline.within(run.deadline.left / 2)))
        self._gain_up(run)

    def _gain_down(self, run: Run) -> None:
        """At a gain of 0 the loop is open, and an integrator fails there. So the proof stops just short of it."""
        changed = self.loop.with_less_gain()
        bracket = self._refined("gain_down", changed, run, lambda k: 1 - k, limit=1 - self.tolerance / 2)
        found = self._found(changed, bracket, _exactly(lambda k: 1 - k), rises=False)
        self._record("gain_down", found, map(_rough, self._added_values(bracket)))

    def _gain_up(self, run: Run) -> None:
        changed = self.loop.with_more_gain(_FIRST_GAIN)
        limit = _HIGHEST_GAIN / _FIRST_GAIN
        bracket = self._bracket("gain_up", changed, run, self.tolerance, limit)
        self._ask_beyond(bracket, limit, run)
        found = self._found(changed, bracket, _exactly(lambda k: 1 + _FIRST_GAIN * k))
        self._record("gain_up", found, map(_rough, self._added_values(bracket)))

    def _gains_together(self, run: Run) -> None:
        changed = self.loop.with_any_gain()
        highest = max(_HIGHEST_GAIN, 2 / self.tolerance)
        limit = (highest - 1) / (highest + 1)
        bracket = self._refined("gain_up", changed, run, _ratio, limit)
        factors = [_rough(_ratio(u)) for u in self._added_values(bracket)]
        self._record("gain_down", self._found(changed, bracket, _exactly(lambda u: _ratio(-u)), rises=False), factors)
        self._ask_beyond(bracket, limit, run)
        self._record("gain_up", self._found(changed, bracket, _exactly(_ratio)), factors)

    def _ask_beyond(self, bracket: Bracket, limit: fmpq, run: Run) -> None:
        """No member fails up to the highest gain. Only exact algebra can show that none does beyond it."""
        if bracket.reason or bracket.upper is not None or bracket.lower != limit:
            return
        count = self.loop.channels
        choices = [(False,)] if count == 1 else product((False, True), repeat=count)
        if count > _MOST_CHANNELS or not all(
            never_fails(self.loop.with_more_gain(fmpq(1), each), run) for each in choices
        ):
            bracket.reason = "no member fails up to a gain of a million, and higher gains could not be decided"

    # Phase, delay and disk

    def _phase(self, run: Run) -> None:
        for turns, limit in ((1, _WIDE_ANGLE), (2, fmpq(1))):
            changed = self.loop.with_phase(turns)
            bracket = self._bracket("phase", changed, run, self.tolerance, limit)
            if bracket.reason or bracket.upper is not None:
                break
        found = self._found(changed, bracket, _degrees(turns))
        if turns > 1 and (found.number.lower or 0) < (known := fraction(_degrees(1)(_WIDE_ANGLE)[0])):
            found = replace(found, number=replace(found.number, lower=known))
        angles = [abs(2 * turns * math.degrees(math.atan(_rough(t)))) for t in self._added_values(bracket)]
        self._record("phase", found, angles)

    def _delay(self, run: Run) -> None:
        unit = self._likely_delay()
        changed = self.loop.with_delay(unit)
        bracket = self._bracket("delay", changed, run, self.tolerance, _LONGEST_DELAY)
        if bracket.upper is None and bracket.lower == _LONGEST_DELAY:
            bracket.reason = "no member fails up to this delay, and longer ones could not be decided"
        if bracket.reason and not bracket.lower:
            bracket = self._stands_no_delay(unit, run) or bracket
        found = self._found(changed, bracket, _exactly(lambda k: unit * k))
        self._record("delay", found, map(_rough, self._added_values(bracket)))

    def _stands_no_delay(self, unit: fmpq, run: Run) -> Bracket | None:
        """A loop whose gain stays above 1 at high frequency fails with any delay: its margin is 0, to the tolerance."""
        scale = self.tolerance / 2
        with suppress(*STOPS):
            if failure := find_verdict(self.loop.with_delay(unit * scale, from_the_longest=True), run).failure:
                return Bracket(fmpq(0), scale, failure)
        return None

    def _likely_delay(self) -> fmpq:
        """About the delay that costs the phase margin at its frequency. It only sets where the search starts."""
        phase = self.margins["phase"]
        if not (phase.failure and phase.failure.frequency and phase.failure.frequency[0] and phase.number.upper):
            return fmpq(1)
        delay = exact(math.radians(phase.number.upper)) / phase.failure.frequency[0]
        return simplest(delay * fmpq(11, 10), delay * fmpq(3, 2))

    def _disk(self, run: Run) -> None:
        """At the bound 2, the factor of U = 2 has no value, so the margin is never more."""
        changed = self.loop.with_disk()
        bracket = self._bracket("disk", changed, run, self.tolerance)
        first = len(self.model.dynamics)
        values = bracket.failure.dynamics if bracket.failure else {}
        blocks = [
            values[i].column[0] * values[i].row[0] if i in values else 0j for i in range(first, len(changed.dynamics))
        ]
        self._record(
            "disk", self._found(changed, bracket, _exactly(lambda k: k)), map(complex, blocks) if values else ()
        )


def _rough(value: fmpq) -> float:
    return approximate(fraction(value))


def find_loop_margins(model: Model, run: Run, at: str | None, tolerance: fmpq) -> Findings:
    """Nothing may grow unless every member is proved stable as it is."""
    decision = find_verdict(model, run)
    if decision.verdict != "stable":
        reason = "" if decision.failure else f"the family is not proved stable: {decision.reason}"
        return Findings(failure=decision.failure, reason=reason)
    search = _Search(OpenLoop(model, at), run, tolerance)
    try:
        search.all_margins()
    except InputError as error:  # a factor has made the model pass a limit
        return Findings(search.margins, reason=str(error))
    return Findings(search.margins)
