"""By how much can the loop's gain, phase or delay change before a member fails?"""

import math
import os
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from ..graph import InputError
from ..model import Family, FamilyLike, Model, OpenLoop, as_family, model_of
from ..results import (
    Answer,
    Infinite,
    Number,
    Witness,
    between,
    frequency_text,
    member_text,
    note_lines,
    settled,
    witness_lines,
    witness_of,
)
from ..verdict import ask, relative_tolerance, whole_call
from ._loop_search import KEYS, Findings, Found, find_loop_margins

_LABELS = {"gain_up": "gain up", "gain_down": "gain down", "phase": "phase", "delay": "delay", "disk": "disk"}
_AT_THE_START = {"gain_up": 1, "gain_down": 1, "phase": 0, "delay": 0, "disk": 0}  # no change at all
_NO_LIMIT = {
    "gain_up": "no limit: no higher gain makes a member fail",
    "phase": "no limit: no change of phase makes a member fail",
    "delay": "no limit: no delay makes a member fail",
    "disk": "no limit",
}


@dataclass(frozen=True, repr=False)
class LoopMargins(Answer):
    """The least change in the loop that makes a member fail. Several channels change at once, and independently.

    Attributes
    ----------
    gain_up, gain_down : a factor above 1, and one below 1. That is 0, to the tolerance, if no lower gain fails.
    phase : in degrees, either way.
    delay : in the model's unit of time. None for a sampled loop.
    disk : the bound of U in the factor (1 + U/2)/(1 - U/2).
    witnesses, frequencies : by those five names, the member with the least margin and where its root crosses, or None.
    changes : by the same names, the witness's change in each channel: a factor, degrees, a delay, or the value of U.
    at, channels : where the loop was broken, and how many channels it has there.
    complete : whether all five reached the tolerance. If not, `reason` says why, and the bounds still hold.

    Of each number, the bound nearer to "no change" is proved for all members, and the witness attains the other.
    """

    gain_up: Number
    gain_down: Number
    phase: Number
    delay: Number | None
    disk: Number
    witnesses: Mapping[str, Witness | None]
    frequencies: Mapping[str, Number | None]
    changes: Mapping[str, tuple[complex, ...]]
    at: str
    channels: int
    complete: bool
    reason: str
    seconds: float
    family: Family

    @property
    def disk_gain(self) -> tuple[float, float]:
        """The factors that the disk's proved bound allows."""
        half = float(self.disk.lower or 0) / 2
        return (1 - half) / (1 + half), (1 + half) / (1 - half) if half < 1 else math.inf

    @property
    def disk_phase(self) -> float:
        """And the phase, in degrees."""
        return math.degrees(2 * math.atan(float(self.disk.lower or 0) / 2))

    def save_certificate(self, path: str | os.PathLike[str], *, timeout: float | None = None) -> None:
        """It raises `NoCertificate`, which says why."""
        from ..certificate import NoCertificate

        raise NoCertificate(
            "each loop margin is about the model with a factor in its loop, and the checker has no such factors. "
            "For a gain or a disk, write the factor into the model, and certify the margin in which only that grows"
        )

    def to_dict(self) -> dict[str, Any]:
        numbers = {key: getattr(self, key) for key in KEYS}
        low, high = self.disk_gain
        return {
            **{key: number and number.to_dict() for key, number in numbers.items()},
            "disk_gain": [low, high if high < math.inf else None],
            "disk_phase": self.disk_phase,
            "witnesses": {key: witness and witness.to_dict() for key, witness in self.witnesses.items()},
            "frequencies": {key: x and x.to_dict() for key, x in self.frequencies.items()},
            "changes": {
                key: [[x.real, x.imag] if key == "disk" else x for x in xs] for key, xs in self.changes.items()
            },
            "at": self.at,
            "channels": self.channels,
            "approximated": model_of(self.family).approximated,
            **self._ending_keys(),
        }

    def _unstable_member(self) -> Witness | None:
        witness = self.witnesses["disk"]
        return witness if witness and self.disk.upper == 0 else None

    def _headline(self) -> str:
        if self._unstable_member():
            return "loop margins: none, since a member is not stable as it is"
        together = f", in all {self.channels} of its signals at once" if self.channels > 1 else ""
        return self._so_far(f"worst-case loop margins at {self.at}{together}")

    def _lines(self) -> list[tuple[str, str]]:
        model = model_of(self.family)
        if unstable := self._unstable_member():
            return witness_lines(unstable) + note_lines(model) + self._ending()
        lines = []
        for key in KEYS:
            if getattr(self, key) is not None:
                lines.append((_LABELS[key], self._size_text(key) + self._frequency_text(key, model)))
                lines += self._member_lines(key)
        return lines + note_lines(model) + self._ending()

    def _size_text(self, key: str) -> str:
        number: Number = getattr(self, key)
        if isinstance(number, Infinite):
            return _NO_LIMIT[key]
        if key == "gain_down" and not number.lower and number.upper is not None and number.upper < Fraction(1, 100):
            return f"0: no lower gain makes a member fail, down to a factor of {float(number.upper):.1g}"
        if key in ("gain_up", "gain_down"):
            return f"a factor of {number:.5g}{_decibels(number)}"
        if key == "disk":
            low, high = self.disk_gain
            return (
                f"{number:.5g}, which allows factors from {low:.4g} to {high:.4g} and {self.disk_phase:.4g}° of phase"
            )
        return f"{number:.5g}°" if key == "phase" else f"{number:.5g} s"

    def _frequency_text(self, key: str, model: Model) -> str:
        if frequency := self.frequencies[key]:
            return f", at {frequency_text(model, frequency, 4)}"
        return ", at infinite frequency" if self.witnesses[key] else ""

    def _member_lines(self, key: str) -> list[tuple[str, str]]:
        witness = self.witnesses[key]
        if witness is None or not (witness.parameters or witness.dynamics):
            return []
        return [("", f"for {member_text(model_of(self.family), {**witness.parameters, **witness.dynamics})}")]


def _decibels(factor: Number) -> str:
    if not (factor.lower and factor.upper) or factor.upper > factor.lower * Fraction(1001, 1000):
        return ""
    return f" ({20 * math.log10(factor.lower):.3g} dB)"


def _every_margin(findings: Findings, model: Model) -> dict[str, Found]:
    """With what is known of those that were not reached."""
    margins = {}
    for key in KEYS:
        start = Fraction(_AT_THE_START[key])
        if key == "delay" and model.sampled:
            continue
        if findings.failure:
            margins[key] = Found(Number(start, start), findings.failure)
        else:
            unknown = Number(Fraction(0), start) if key == "gain_down" else Number(start, None)
            margins[key] = findings.margins.get(key, Found(unknown, reason=findings.reason))
    return margins


def _why_incomplete(margins: Mapping[str, Found]) -> str:
    by_reason: dict[str, list[str]] = {}
    for key, found in margins.items():
        if found.reason:
            by_reason.setdefault(found.reason, []).append(_LABELS[key])
    return "; ".join(f"{', '.join(labels)}: {reason}" for reason, labels in by_reason.items())


@whole_call
def loop_margins(
    family: FamilyLike,
    *,
    at: str | None = None,
    tolerance: float = 1e-5,
    timeout: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
) -> LoopMargins:
    """The worst-case gain, phase, delay and disk margins of a loop. Every parameter keeps its full range.

    `at` is "output" (the default) or "input" of a plant, the name of a signal, or one channel of these, as "u(2)".
    The other options are those of `margin`.

    Examples
    --------
    >>> found = loop_margins(Family(plant="k/(s + 1)^3", parameters={"k": (1, 2)}))
    >>> print(f"{found.gain_up:.4g}, {found.phase:.4g}")
    4, 67.6
    """
    own = as_family(family)
    model = model_of(own)
    precision = relative_tolerance(tolerance)
    channels = OpenLoop(model, at).channels
    if str(model.region) not in ("hurwitz", "schur"):
        raise InputError(f'region: loop margins are taken for "hurwitz" or "schur", and not for {model.region}')

    def answer(findings: Findings, seconds: float) -> LoopMargins:
        margins = _every_margin(findings, model)
        numbers = {key: found.number if found.reason else settled(found.number) for key, found in margins.items()}
        failures = {key: margins[key].failure if key in margins else None for key in KEYS}
        reason = _why_incomplete(margins)
        return LoopMargins(
            gain_up=numbers["gain_up"],
            gain_down=numbers["gain_down"],
            phase=numbers["phase"],
            delay=numbers.get("delay"),
            disk=numbers["disk"],
            witnesses={key: witness_of(model, failure) for key, failure in failures.items()},
            frequencies={key: between(*x.frequency) if x and x.frequency else None for key, x in failures.items()},
            changes={key: margins[key].changes if key in margins else () for key in KEYS},
            at=at or "output",
            channels=channels,
            complete=not reason,
            reason=reason,
            seconds=seconds,
            family=own,
        )

    def stopped(so_far: Any, reason: str) -> Findings:
        return replace(so_far if isinstance(so_far, Findings) else Findings(), reason=reason)

    means = {"timeout": timeout, "workers": workers, "executor": executor}
    return ask(find_loop_margins, model, at, precision, stopped=stopped, answer=answer, **means)
