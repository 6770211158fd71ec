"""How large can the gain get?"""

import os
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

from ..graph import InputError, brief
from ..model import Family, FamilyLike, Model, as_family, model_of
from ..results import (
    Answer,
    Infinite,
    Number,
    Witness,
    failure_of,
    frequency_number,
    frequency_text,
    influence_lines,
    note_lines,
    witness_lines,
    witness_of,
)
from ..verdict import Bracket, ask, find_gain, relative_tolerance, whole_call

MAPS = {
    "S": "the sensitivity S",
    "T": "the complementary sensitivity T",
    "KS": "KS, from the reference to the control",
    "GS": "GS, from an input disturbance to the output",
}


@dataclass(frozen=True, repr=False)
class WorstGain(Answer):
    """The peak, over all frequencies and members, of the largest singular value.

    Attributes
    ----------
    gain : its upper bound is proved, and `witness` attains its lower bound. An infinite gain has no upper bound.
    frequency : at which the witness attains it, or on a circle the angle. None at infinity.
    witness : the worst member, whose `reason` is "gain"; or one that is not stable; or None if the map is improper.
    sensitivity : d ln(gain) / d ln(width) for each range and dynamic block, estimated in floating point.
    of : which map of a loop it is, or None for a system.
    complete : whether the search reached the tolerance. If not, `reason` says why, and the bounds still hold.
    """

    gain: Number
    frequency: Number | None
    witness: Witness | None
    sensitivity: Mapping[str, float]
    of: str | None
    complete: bool
    reason: str
    seconds: float
    family: Family
    _tolerance: float = field(default=1e-5, compare=False)

    def __float__(self) -> float:
        return float(self.gain)

    def save_certificate(self, path: str | os.PathLike[str], *, timeout: float | None = None) -> None:
        """Write a proof of both bounds, or of the member that is not stable; or else raise `NoCertificate`."""
        from ..certificate import Answered, save_certificate

        failure = failure_of(self.witness) if self.witness else None
        answer = Answered("gain", failure, self.gain.lower, self.gain.upper, self._tolerance, self.of)
        is_unstable = self.witness and self.witness.reason != "gain"
        save_certificate(model_of(self.family), Answered("unstable", failure) if is_unstable else answer, path, timeout)

    def to_dict(self) -> dict[str, Any]:
        return {
            "gain": self.gain.to_dict(),
            "frequency": self.frequency and self.frequency.to_dict(),
            "witness": self.witness and self.witness.to_dict(),
            "sensitivity": dict(self.sensitivity),
            "of": self.of,
            "approximated": model_of(self.family).approximated,
            **self._ending_keys(),
        }

    def _headline(self) -> str:
        subject = "worst gain" + (f" of {MAPS[self.of]}" if self.of else "")
        if self.complete and self.gain.upper is None:
            return f"{subject}: infinite, since " + (
                "a member is not stable" if self.witness else "the map is improper"
            )
        return self._so_far(f"{subject}: {self.gain}")

    def _lines(self) -> list[tuple[str, str]]:
        model = model_of(self.family)
        lines = witness_lines(self.witness)
        if self.frequency:
            lines.append(("frequency", frequency_text(model, self.frequency, 6)))
        elif self.witness and self.witness.reason == "gain":
            lines.append(("frequency", "infinite"))
        lines += influence_lines(model, "lowers the gain", self.sensitivity)
        return lines + note_lines(model) + self._ending()


def chosen_map(model: Model, of: str | None) -> str | None:
    if model.source.key not in ("plant", "system"):
        raise InputError(
            f"a {model.source.key} has no inputs and outputs, and so no gain. "
            'Give a plant and a controller, or a system such as "ss(A, B, C, D)"'
        )
    if 0 in model.source.roots[model.source.key].shape:
        raise InputError("the system has no inputs or no outputs, and so no gain. For signals, list both")
    if model.region.boundaries[1:] or str(model.region) not in ("hurwitz", "schur"):
        raise InputError(f'region: a gain is taken for "hurwitz" or "schur", and not for {model.region}')
    if model.source.key == "system":
        if of is not None:
            raise InputError("of: it goes with a plant and a controller. The gain of a system is its own")
        return None
    if (name := "S" if of is None else str(of).strip().upper()) not in MAPS:
        raise InputError(f"of: {brief(of)} is not one of {', '.join(MAPS)}")
    return name


@whole_call
def worst_gain(
    family: FamilyLike,
    *,
    of: str | None = None,
    tolerance: float = 1e-5,
    timeout: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
) -> WorstGain:
    """The worst-case gain of a system, or with no uncertainty its H-infinity norm.

    For a plant and a controller, `of` is "S" (the default) or "T" at the plant's output, "KS" or "GS".
    The other options are those of `margin`.

    Examples
    --------
    >>> round(worst_gain(Family(system="k/(s + 2)", parameters={"k": (1, 3)})).gain.value, 4)
    1.5
    """
    own, precision = as_family(family), relative_tolerance(tolerance)
    model = model_of(own)
    name = chosen_map(model, of)

    def answer(bracket: Bracket, seconds: float) -> WorstGain:
        witness, frequency = witness_of(model, bracket.failure, name), frequency_number(model, bracket.failure)
        slopes = dict(zip([*model.ranges, *(block[0] for block in model.dynamics)], bracket.shares, strict=False))
        slopes = {name: slope for name, slope in slopes.items() if name not in model.source.shares}
        gain = Infinite(bracket.number.lower, None) if bracket.upper == 0 else bracket.number
        return WorstGain(
            gain, frequency, witness, slopes, name, not bracket.reason, bracket.reason, seconds, own, float(precision)
        )

    means = {"timeout": timeout, "workers": workers, "executor": executor}
    return ask(find_gain, model, name, precision, stopped=Bracket(stands_for="1/k").stopped, answer=answer, **means)
