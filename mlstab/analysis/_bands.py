"""At which frequencies can a root lie on the boundary?"""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from mlstab_solvers.arithmetic import fraction

from ..graph import InputError
from ..model import Family, FamilyLike, Model, as_family, model_of
from ..results import Answer, Number, note_lines
from ..verdict import Span, Spans, ask, find_bands, relative_tolerance, whole_call
from ._crossings import Crossing, crossing_of, crossing_text


@dataclass(frozen=True)
class Band:
    """Frequencies along one boundary, from the crossing `low` to the crossing `high`, which is None at infinity.

    The proof leaves out the frequencies `within`, which pass the two crossings by at most the tolerance. It is None
    if the answer is not complete. It is not proved that every frequency between the ends has a crossing.
    """

    low: Crossing
    high: Crossing | None
    boundary: str
    within: tuple[Fraction, Fraction | None] | None

    def to_dict(self) -> dict[str, Any]:
        return {
            "low": self.low.to_dict(),
            "high": self.high and self.high.to_dict(),
            "boundary": self.boundary,
            "within": self.within and [None if x is None else Number(x, x).to_dict() for x in self.within],
        }


@dataclass(frozen=True, repr=False)
class Bands(Answer):
    """The bands in rising order, with those of each boundary together.

    `complete` is a proof that no member has a root on the boundary outside them. If it is false, `reason` says why.
    The ends that are given are still proved crossings then, but there may be others beyond them.
    """

    bands: tuple[Band, ...]
    complete: bool
    reason: str
    seconds: float
    family: Family

    def to_dict(self) -> dict[str, Any]:
        found = [band.to_dict() for band in self.bands]
        return {"bands": found, "approximated": model_of(self.family).approximated, **self._ending_keys()}

    def _headline(self) -> str:
        count = len(self.bands)
        if self.complete and not count:
            return "no bands: no member has a root on the boundary"
        return f"{count} band{'s' * (count != 1)} of crossings, " + ("complete" if self.complete else "not complete")

    def _lines(self) -> list[tuple[str, str]]:
        model, lines = model_of(self.family), []
        for band in self.bands:
            where = f", on the boundary {band.boundary}" * (len(model.region.boundaries) > 1)
            if band.high == band.low:
                lines.append(("only at", crossing_text(model, band.low) + where))
            else:
                lines.append(("from", crossing_text(model, band.low) + where))
                lines.append(("  to", crossing_text(model, band.high) if band.high else "infinity"))
        return lines + note_lines(model) + self._ending()


def _band(model: Model, span: Span, is_complete: bool) -> Band:
    within = fraction(span.lower), None if span.upper is None else fraction(span.upper)
    high = crossing_of(model, span.high) if span.high else None
    return Band(crossing_of(model, span.low), high, str(span.low.boundary), within if is_complete else None)


@whole_call
def bands(
    family: FamilyLike,
    *,
    tolerance: float = 1e-5,
    timeout: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
) -> Bands:
    """The bands of frequencies outside which no member has a root on the boundary, and the crossing at each end.

    It serves models that are too large for `crossings`. The options are those of `margin`.

    Examples
    --------
    >>> (band,) = bands(Family("s^3 + s^2 + a*s + k", {"a": (1, 9), "k": (4, 16)})).bands
    >>> band.low.frequency.value, band.high.frequency.value
    (2.0, 3.0)
    """
    own, precision = as_family(family), relative_tolerance(tolerance)
    model = model_of(own)
    if model.has_hold:
        raise InputError(
            "bands needs a model that is rational in its parameters, and c2d is not. Use margin, or tustin"
        )
    if model.dynamics or model.delays:
        cause = f"{model.dynamics[0][0]} is a dynamic block" if model.dynamics else "this family has a delay"
        remedy = "" if model.dynamics else ", or put pade(T, n) in the delay's place"
        raise InputError(f"bands are found for real parameters alone, and {cause}. Use margin or plot margin{remedy}")

    def answer(found: Spans, seconds: float) -> Bands:
        listed = tuple(_band(model, span, not found.reason) for span in found.spans)
        return Bands(listed, not found.reason, found.reason, seconds, own)

    def stopped(so_far: Spans | None, reason: str) -> Spans:
        return replace(so_far or Spans(), reason=reason)

    means = {"timeout": timeout, "workers": workers, "executor": executor}
    return ask(find_bands, model, precision, stopped=stopped, answer=answer, **means)
