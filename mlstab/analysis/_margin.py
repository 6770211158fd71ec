"""By how much can the box grow before a member fails?"""

import os
from collections.abc import Mapping, Set
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from flint import fmpq

from mlstab_solvers.arithmetic import fraction
from mlstab_solvers.running import Run

from ..graph import at_key, did_you_mean
from ..model import (
    DEGREE_DROP,
    Failure,
    Family,
    FamilyLike,
    ImproperMap,
    Model,
    NominalFails,
    NoProperForm,
    Undecided,
    as_family,
    enclosure,
    model_of,
    own_member,
    with_gain_bound,
)
from ..reading import Uncertain, is_list, name_of, text_of
from ..results import (
    Answer,
    Infinite,
    Number,
    Witness,
    exact_text,
    frequency_number,
    frequency_text,
    influence_lines,
    note_lines,
    witness_lines,
    witness_of,
)
from ..verdict import Bracket, ask, crossing_at_margin, find_margin, nearest_side, relative_tolerance, whole_call
from ..walk import Critical, side_text
from ._crossings import Crossing, crossing_of, crossing_text
from ._gain import chosen_map
from ._margin_words import crossed_boundary, safe_lines, verdict_text

_SIMPLE = 200  # a bound with a smaller denominator is likely the exact margin, and worth a line


@dataclass(frozen=True, repr=False)
class Margin(Answer):
    """The least scale of the box, about the nominal point, at which a member fails. Stable means above 1.

    Attributes
    ----------
    margin : its lower bound is proved, and `witness` attains its upper bound. That is None if no scale fails.
    frequency : of the witness's failing root, if a root is why it fails.
    ranges : each parameter's range at the lower bound.
    side : where the witness lies in the box at the margin: "-" or "+" for a parameter at a bound, and else "*".
    crossing : the critical crossing next to the witness, in the box at the upper bound, proved by its side's equations.
        None unless a pair of roots fails with real parameters alone, and where it could not be proved cheaply.
    sensitivity : d ln(margin) / d ln(width) for each range and dynamic block, in floating point.
        Those of the quantities that grow add up to -1.
    only : the quantities that grew, while the others kept their full ranges. None if all grew.
    gain, of : the bound on the gain, at which a member counts as failed too, and which map it is for; or None.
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
    side: str | None = None
    crossing: Crossing | None = None
    _tolerance: float = field(default=1e-7, compare=False)
    only: tuple[str, ...] | None = None
    gain: Fraction | None = None
    of: str | None = None
    _failure: Failure | None = field(default=None, compare=False)  # with a value for the gain's block, if there is one

    def __float__(self) -> float:
        return float(self.margin)

    def save_certificate(self, path: str | os.PathLike[str], *, timeout: float | None = None) -> None:
        """Write a proof of both bounds, to the tolerance that was asked for, or raise `NoCertificate`."""
        from ..certificate import Answered, save_certificate

        model, _ = _only_growing(model_of(self.family), self.only)
        lower, upper = self.margin.lower, self.margin.upper
        answer = Answered("margin", self._failure, lower, upper, self._tolerance, self.of, self.gain)
        save_certificate(model, answer, path, timeout)

    def to_dict(self) -> dict[str, Any]:
        return {
            "margin": self.margin.to_dict(),
            "witness": self.witness and self.witness.to_dict(),
            "frequency": self.frequency and self.frequency.to_dict(),
            "ranges": {name: [Number(x, x).to_dict() for x in ends] for name, ends in self.ranges.items()},
            "sensitivity": dict(self.sensitivity),
            "side": self.side,
            "only": self.only and list(self.only),
            "gain": self.gain and Number(self.gain, self.gain).to_dict(),
            "of": self.of,
            "crossing": self.crossing and self.crossing.to_dict(),
            "approximated": model_of(self.family).approximated,
            **self._ending_keys(),
        }

    def _headline(self) -> str:
        subject = "margin"
        if self.only:
            subject += f" of {', '.join(self.only)} alone"
        if self.gain:
            subject += f" for a gain below {exact_text(self.gain)}" + (f" of {self.of}" if self.of else "")
        if self.complete and self.margin.upper is None:
            return f"{subject}: unbounded, no scale fails"
        return self._so_far(f"{subject}: {self.margin}")

    def _lines(self) -> list[tuple[str, str]]:
        model = model_of(self.family)
        lines = [("verdict", verdict_text(self))]
        if self.margin.upper and self.margin.upper.denominator < _SIMPLE:
            lines.append(("fails at", f"scale {exact_text(self.margin.upper)}"))
        lines += witness_lines(self.witness)
        if self.frequency:
            lines.append(("frequency", frequency_text(model, self.frequency, 7, crossed_boundary(self))))
        if self.crossing:
            lines.append(("exact crossing", crossing_text(model, self.crossing)))
        lines += safe_lines(self)
        lines += influence_lines(model, "raises the margin", self.sensitivity, sign=-1)
        return lines + note_lines(model) + self._ending()


def _side(model: Model, bracket: Bracket) -> str | None:
    if not (bracket.failure and bracket.upper) or bracket.reason:
        return None
    return side_text(nearest_side(bracket.failure.parameters, model.box(bracket.upper, -1)))


def _with_crossing(model: Model, run: Run, tolerance: fmpq) -> tuple[Bracket, Critical | None]:
    bracket = find_margin(model, run, tolerance)
    run.report("the critical crossing", so_far=bracket)
    return bracket, crossing_at_margin(model, run, bracket)


def _only_growing(model: Model, only: Any) -> tuple[Model, tuple[str, ...] | None]:
    """The model in which just these quantities grow, and their names."""
    if only is None:
        return model, None
    given = (
        only.split(",") if isinstance(only, str) else list(only) if is_list(only) or isinstance(only, Set) else [only]
    )
    names = tuple(dict.fromkeys(name_of(x.node.value if isinstance(x, Uncertain) else x, "only") for x in given))
    scales = {hull.name: hull.scale for hull in model.source.hulls}
    choice = f"The uncertain quantities are {', '.join(model.quantities) or 'none'}"
    if not names:
        raise at_key("only", f"name at least one quantity that grows. {choice}")
    growing = [scales.get(name, name) for name in names]
    for name in growing:
        if name in model.source.shares:
            raise at_key("only", f"{name} only chooses a point of a polytope. Name the polytope: {', '.join(scales)}")
        if name in model.written and name not in model.quantities:
            raise at_key("only", f"{name} has a fixed value, so it cannot grow. Give it a range")
        if name not in model.quantities:
            raise at_key("only", f"unknown name {name!r}.{did_you_mean(name, model.quantities)} {choice}")
    return model.with_growth(keeps=[name for name in model.quantities if name not in growing]), names


def _gain_bound(gain: Any) -> fmpq:
    low, high = enclosure(text_of(gain, "gain"), "gain")
    if low != high or low <= 0:
        raise at_key("gain", "the bound must be a rational number above 0")
    return low


def _has_improper_map(model: Model, of: str | None) -> bool:
    """Whether the nominal member's map is improper. Where only others' are, no one member attains the margin 0."""
    try:
        model.performance(of)
    except ImproperMap as error:
        if error.point[: len(model.nominal)] == model.nominal:
            return True
        raise at_key("gain", "the map is improper for almost all members, so their gain has no bound") from None
    except (NominalFails, NoProperForm, Undecided):
        pass
    return False


def _within_gain(model: Model, bounded: Model, of: str | None, bracket: Bracket) -> Bracket:
    """From the model with the gain's own block back to the user's. If that block has a part, the gain is reached."""
    if bracket.failure is None:
        return bracket
    member = own_member(model, bounded, bracket.failure)
    if len(model.dynamics) in bracket.failure.dynamics:
        member = replace(member, reason="gain", roots=())
    elif member.reason == DEGREE_DROP and not bracket.lower and _has_improper_map(model, of):
        member = Failure(tuple((x, x) for x in model.nominal), "gain")  # only the loop around the map drops in degree
    return replace(bracket, failure=member)


@whole_call
def margin(
    family: FamilyLike,
    *,
    only: Any = None,
    gain: Any = None,
    of: str | None = None,
    tolerance: float | None = None,
    timeout: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
) -> Margin:
    """The exact stability margin, to a relative `tolerance`: 1e-7, or 1e-5 with dynamic blocks, `c2d` or a `gain`.

    Parameters
    ----------
    only : the names of the quantities that grow. The others keep their full ranges.
    gain, of : a member also fails once its gain reaches this bound. `of` is that of `worst_gain`.

    The other options are those of `verify`.

    Examples
    --------
    >>> margin(Family("s^3 + s^2 + 4*s + k", {"k": {"range": (2, 3), "nominal": 2.5}})).margin.upper
    Fraction(3, 1)
    >>> margin(Family("s^3 + a*s^2 + 3*s + k", {"a": (2, 3), "k": (3, 5)}), only="k").margin.upper
    Fraction(2, 1)
    """
    own = as_family(family)
    model, growing = _only_growing(model_of(own), only)
    if gain is None and of is not None:
        raise at_key("of", "it says which map a bound on the gain is for, so it goes with gain")
    bound = None if gain is None else _gain_bound(gain)
    of = None if gain is None else chosen_map(model, of)
    asked = model if bound is None else with_gain_bound(model, of, bound)
    usual = 1e-5 if asked.dynamics or asked.has_hold else 1e-7
    precision = relative_tolerance(usual if tolerance is None else tolerance)

    def answer(found: tuple[Bracket, Critical | None], seconds: float) -> Margin:
        bracket, crossing = found
        failure = bracket.failure
        if failure and asked is not model:
            failure = replace(own_member(model, asked, failure), dynamics=failure.dynamics)
            bracket = _within_gain(model, asked, of, bracket)
        ends = model.ranges_at(bracket.lower or fmpq(0))
        is_unbounded = bracket.upper is None and not bracket.reason
        return Margin(
            margin=Infinite(bracket.number.lower, None) if is_unbounded else bracket.number,
            witness=witness_of(model, bracket.failure, of),
            frequency=frequency_number(model, bracket.failure),
            ranges={name: (fraction(low), fraction(high)) for name, (low, high) in ends.items()},
            sensitivity={
                name: 0.0 - share
                for name, share in zip(model.quantities, bracket.shares, strict=False)
                if name not in model.source.shares
            },
            complete=not bracket.reason,
            reason=bracket.reason,
            seconds=seconds,
            family=own,
            side=_side(model, bracket),
            crossing=crossing_of(model, crossing) if crossing else None,
            _tolerance=float(precision),
            only=growing,
            gain=None if bound is None else fraction(bound),
            of=of,
            _failure=failure,
        )

    def stopped(so_far: Bracket | None, reason: str) -> tuple[Bracket, None]:
        return Bracket(lower=fmpq(0)).stopped(so_far, reason), None

    means = {"timeout": timeout, "workers": workers, "executor": executor}
    return ask(_with_crossing, asked, precision, stopped=stopped, answer=answer, **means)
