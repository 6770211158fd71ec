"""`report`, and what it gives."""

import os
import time
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

from mlstab_solvers.running import Deadline

from ..analysis import LoopMargins, Margin, WorstGain
from ..graph import InputError, printable
from ..model import Family, FamilyLike, as_family
from ..reading import write_whole
from ._findings import ask_all
from ._page import body, document
from ._pictures import draw_all


@dataclass(frozen=True, repr=False)
class Report:
    """A page to hand over. A notebook shows it, and `save` writes it.

    Attributes
    ----------
    verdict : "stable", "unstable" or "undecided".
    summary : the answer in a sentence, with which the page opens.
    margin, gain, loop : the results that it shows, or None for a question that does not apply to the model.
    complete : whether every question was answered to its tolerance. If not, `reason` says why.
    """

    verdict: str
    summary: str
    margin: Margin | None
    gain: WorstGain | None
    loop: LoopMargins | None
    complete: bool
    reason: str
    seconds: float
    family: Family
    _body: str = field(compare=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one HTML file that stands alone."""
        refuse_other_suffix(path)
        write_whole(path, document(self.family.title, self._body).encode())

    def to_dict(self) -> dict[str, Any]:
        results = {"margin": self.margin, "gain": self.gain, "loop": self.loop}
        return {
            "verdict": self.verdict,
            "summary": self.summary,
            **{key: result and result.to_dict() for key, result in results.items()},
            "complete": self.complete,
            "reason": self.reason,
            "seconds": self.seconds,
        }

    def __repr__(self) -> str:
        return self.summary + (f"\nNot complete: {printable(self.reason)}" if self.reason else "")

    def _repr_html_(self) -> str:
        return self._body


def refuse_other_suffix(path: str | os.PathLike[str]) -> None:
    if not os.fspath(path).lower().endswith((".html", ".htm")):
        raise InputError(f"{printable(os.fspath(path))}: the name must end in .html. For a PDF, print that page")


def report(
    family: FamilyLike,
    *,
    of: str | None = None,
    at: str | None = None,
    timeout: float | None = 60,
    workers: int | None = None,
    executor: Executor | None = None,
) -> Report:
    """The verdict, the margins, the worst gain and members, what matters, the pictures and the model, as one page.

    Parameters
    ----------
    of : which map of a loop has its worst gain shown, as in `worst_gain`.
    at : where the loop is broken for its margins and its Nyquist plot, as in `loop_margins`.
    timeout : seconds for all of it. A part that runs out of time shows the bounds that it has.
    """
    began = time.perf_counter()
    try:
        deadline = Deadline(timeout)
    except ValueError as error:
        raise InputError(str(error)) from None
    family = as_family(family)
    findings = ask_all(family, of, at, deadline, workers=workers, executor=executor)
    pictures, missing = draw_all(findings, deadline)
    reason = "; ".join(f"{name}: {why}" for name, why in findings.reasons.items())
    seconds = time.perf_counter() - began
    return Report(
        verdict=findings.verdict,
        summary=findings.sentence(),
        margin=findings.margin,
        gain=findings.gain,
        loop=findings.loop,
        complete=not reason,
        reason=reason,
        seconds=seconds,
        family=family,
        _body=body(findings, pictures, missing, seconds),
    )
