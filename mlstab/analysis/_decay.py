"""How slowly can a member's response die away?"""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

from ..graph import InputError
from ..model import FamilyLike, model_of
from ..results import Answer, Number, assignments, member_text, named
from ..verdict import Bracket, ask, find_decay, relative_tolerance, whole_call

_MEANINGS = {
    "decay rate": "the least -Re s of any member's roots, in 1/s; above 0, all responses die away",
    "spectral radius": "the greatest |z| of any member's roots; below 1, all responses die away",
}


@dataclass(frozen=True, repr=False)
class WorstDecay(Answer):
    """`measure` is "decay rate", the least -Re s of any root, or for a disc "spectral radius", the greatest |z|.

    One bound of `worst` is proved for all the box, and the member at `parameters` attains the other.
    """

    measure: str
    worst: Number
    parameters: Mapping[str, Number] | None
    complete: bool
    reason: str
    seconds: float
    _member: str = field(default="", compare=False)  # as it is printed

    def to_dict(self) -> dict[str, Any]:
        member = None if self.parameters is None else {name: x.to_dict() for name, x in self.parameters.items()}
        return {"measure": self.measure, "worst": self.worst.to_dict(), "parameters": member, **self._ending_keys()}

    def _headline(self) -> str:
        return self._so_far(f"worst {self.measure}: {self.worst}")

    def _lines(self) -> list[tuple[str, str]]:
        lines = [("meaning", _MEANINGS[self.measure])]
        if self.parameters is not None:
            lines.append(("member", self._member or assignments(self.parameters)))
        return lines + self._ending()


@whole_call
def worst_decay(
    family: FamilyLike,
    *,
    tolerance: float | None = None,
    timeout: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
) -> WorstDecay:
    """The worst decay rate over the box, or for a disc the worst spectral radius. The options are those of `margin`.

    Examples
    --------
    >>> round(worst_decay(Family("s^2 + c*s + 4", {"c": (1, 2)})).worst.value, 6)
    0.5
    """
    model = model_of(family)
    usual = 1e-5 if model.has_hold else 1e-7
    precision = relative_tolerance(usual if tolerance is None else tolerance)
    if model.dynamics or model.delays:
        cause = "a dynamic block can have poles as slow as it likes" if model.dynamics else "it takes no delay"
        raise InputError(f"decay cannot be asked of this model: {cause}. Ask verify, margin or gain")
    measure, nothing = (
        ("spectral radius", Bracket(stands_for="-k")) if model.region.is_disc else ("decay rate", Bracket())
    )

    def answer(bracket: Bracket, seconds: float) -> WorstDecay:
        member = named(model, bracket.failure.parameters) if bracket.failure else None
        text = member_text(model, member) if member else ""
        return WorstDecay(measure, bracket.number, member, not bracket.reason, bracket.reason, seconds, text)

    means = {"timeout": timeout, "workers": workers, "executor": executor}
    return ask(find_decay, model, precision, stopped=nothing.stopped, answer=answer, **means)
