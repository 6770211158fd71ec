"""By how much can the box grow before a member fails?"""

import time
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from flint import fmpq

from mlstab_solvers._exact import fraction
from mlstab_solvers._formats import Range
from mlstab_solvers._nlsat import search
from mlstab_solvers._run import Run
from mlstab_solvers._sign import keeps_sign

from ..model._family import Family
from ..model._guards import Undecided
from ..model._remainder import Remainder
from ..model._result import Number, Report, between, decimal_text, duration, exact_text
from ._asking import STOPS, asking, why_stopped, within_limit
from ._bracket import Bracket, Search, relative_tolerance
from ._descent import Descent, scale_of
from ._roots import frequency_of
from ._witness import Witness, witness_of

_FAR = 64  # the scale from which it is worth asking whether any scale fails
_FARTHEST = 2**200


@dataclass(frozen=True, repr=False)
class Margin(Report):
    """The least scale of the box, about the nominal point, at which a member fails. Stable means above 1.

    Attributes
    ----------
    margin : its lower bound is proved, and `witness` attains its upper bound. That is None if no scale fails.
    frequency : of the witness's failing root, if a root is why it fails.
    ranges : each parameter's range at the lower bound.
    sensitivity : d ln(margin) / d ln(width) for each range, estimated in floating point. They add up to -1.
    complete : whether the search reached the tolerance. If not, `reason` says why, and the bounds still hold.
    """

    margin: Number
    witness: Witness | None
    frequency: Number | None
    ranges: Mapping[str, tuple[Fraction, Fraction]]
    sensitivity: Mapping[str, float]
    complete: bool
    reason: str
    seconds: float
    family: Family

    def to_dict(self) -> dict[str, Any]:
        return {
            "margin": self.margin.to_dict(),
            "witness": self.witness and self.witness.to_dict(),
            "frequency": self.frequency and self.frequency.to_dict(),
            "ranges": {name: [Number(x, x).to_dict() for x in ends] for name, ends in self.ranges.items()},
            "sensitivity": dict(self.sensitivity),
            "complete": self.complete,
            "reason": self.reason,
            "seconds": self.seconds,
        }

    def _headline(self) -> str:
        if self.complete and self.margin.upper is None:
            return "margin: unbounded, no scale fails"
        return f"margin: {self.margin}" + ", not complete" * (not self.complete)

    def _lines(self) -> list[tuple[str, str]]:
        lines = self.witness._lines() if self.witness else []
        if self.margin.upper and self.margin.upper.denominator < 200:
            lines.insert(0, ("fails at", f"scale {exact_text(self.margin.upper)}"))
        lines += [("frequency", f"{self.frequency:.8g}")] if self.frequency else []
        for name, slope in self.sensitivity.items():
            ends = ", ".join(decimal_text(x, 7) for x in self.ranges[name])
            lines.append((f"range of {name}", f"[{ends}], sensitivity {slope:.2f}"))
        return lines + [("reason", self.reason)] * (not self.complete) + [("time", duration(self.seconds))]


def _beyond(family: Family, run: Run) -> fmpq | bool:
    """On the box of infinite scale: a scale at which a member fails, True if none does, and False if unknown."""
    problem = family._problem
    ranges: list[Range] = [
        (None if r.low < r.nominal or r.slack else r.nominal, None if r.nominal < r.high or r.slack else r.nominal)
        for r in family._ranges.values()
    ]
    questions = [[p] for p, _ in problem.guards if any(p.degrees()[: problem.m]) or not keeps_sign(p, problem.box)]
    questions += [list(Remainder(problem, boundary).pair) for boundary in problem.region.boundaries]
    for polys in questions:
        found = search(polys, [*ranges, *problem.box[problem.m :]], False, 32, 1, run.deadline.within(5))
        if not found.complete:
            return scale_of(family, found.roots[0].box[: problem.m]) if found.roots else False
    return True


def find_margin(family: Family, run: Run, tolerance: fmpq) -> Bracket:
    bracket = Bracket(lower=fmpq(0))
    try:
        run.deadline.check()
        if failure := family._at_scale(fmpq(0)).confirm(family._nominal):
            bracket.offer((scale_of(family, failure.parameters), failure))
            return bracket
        tests = Search(family._at_scale, Descent(family, run.deadline).sharpen, family._nominal, run, bracket)
        scale = fmpq(1)  # tried first, so that the bracket never has 1 strictly inside
        while tests.test(scale):
            if not family._ranges:
                return bracket
            far = _beyond(family, run) if scale == _FAR else False
            if far is True:
                return bracket
            if scale > _FARTHEST:
                raise Undecided("no member that fails was found, nor a proof that there is none")
            scale = fmpq(max(4 * scale if scale < _FAR else scale * scale, 2 * far if far else scale).ceil())
        tests.close(tolerance, floor=fmpq(1, _FARTHEST))
    except STOPS as error:
        bracket.reason = why_stopped(error, run)
    return bracket


def margin(
    family: Family,
    *,
    tolerance: float = 1e-7,
    timeout: float | None = None,
    workers: int = 1,
    executor: Executor | None = None,
) -> Margin:
    """The exact stability margin, to a relative `tolerance`. The other options are those of `verify`.

    Examples
    --------
    >>> margin(Family("s^3 + s^2 + 4*s + k", {"k": {"range": (2, 3), "nominal": 2.5}})).margin.upper
    Fraction(3, 1)
    """
    began, precision = time.perf_counter(), relative_tolerance(tolerance)
    with asking(family, timeout, workers, executor) as run:
        try:
            bracket = within_limit(find_margin, family, run, precision)
        except STOPS as error:
            bracket = replace(run.so_far or Bracket(lower=fmpq(0)), reason=why_stopped(error, run))
        failure, upper, lower = bracket.failure, bracket.upper, bracket.lower or fmpq(0)
        shares = (
            Descent(family, run.deadline).shares(failure, upper).tolist()
            if failure and upper and not bracket.reason
            else []
        )
    frequency = failure and frequency_of(family._problem, failure)
    ends = {name: r.scaled(lower, -1) for name, r in family._ranges.items()}
    return Margin(
        between(lower, upper),
        witness_of(family, failure),
        between(*frequency) if frequency else None,
        {name: (fraction(lo), fraction(hi)) for name, (lo, hi) in ends.items()},
        {name: 0.0 - share for name, share in zip(ends, shares, strict=False)},
        not bracket.reason,
        bracket.reason,
        time.perf_counter() - began,
        family,
    )
