"""Is every member stable?"""

import os
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..model import Family, FamilyLike, as_family, model_of
from ..results import Report, Witness, duration, failure_of, subject_lines, witness_lines, witness_of
from ..verdict import Decision, ask, find_verdict, whole_call
from ..walk import Side, graph_of

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, repr=False)
class Verification(Report):
    """True as a bool only when the verdict is "stable".

    Attributes
    ----------
    verdict : "stable", "unstable" or "undecided".
    witness : if unstable, a member that exact arithmetic confirms.
    decided_by : what proved stability, or found the witness.
    reason : if undecided, why, and what is left.
    sides_examined, sides_total : the sides on which the walk solved (4.3), out of 3^m.
    """

    verdict: str
    witness: Witness | None
    decided_by: str
    reason: str
    sides_examined: int
    sides_total: int
    seconds: float
    family: Family
    _outcomes: dict[Side, str] = field(compare=False)

    def __bool__(self) -> bool:
        return self.verdict == "stable"

    def graph(self) -> "nx.DiGraph":
        """The sides that were examined, each with its `dimension`, `free` parameters and `outcome`."""
        return graph_of(self._outcomes, list(self.family.parameters))

    def save_certificate(self, path: str | os.PathLike[str], *, timeout: float | None = None) -> None:
        """Write a proof that `mlstab.check` can verify. If there is none, raise `NoCertificate` and write nothing."""
        from ..certificate import Answered, save_certificate

        answer = Answered(self.verdict, failure_of(self.witness) if self.witness else None)
        save_certificate(model_of(self.family), answer, path, timeout)

    def to_dict(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "witness": self.witness and self.witness.to_dict(),
            "decided_by": self.decided_by,
            "reason": self.reason,
            "sides_examined": self.sides_examined,
            "sides_total": self.sides_total,
            "approximated": model_of(self.family).approximated,
            "seconds": self.seconds,
        }

    def _headline(self) -> str:
        return self.verdict + (f": {self.family.title}" if self.family.title else "")

    def _lines(self) -> list[tuple[str, str]]:
        m = len(self.family.parameters)
        how = {"stable": ("proved by", self.decided_by), "unstable": ("found by", self.decided_by)}
        total = f"{self.sides_total:,}" if m < 10 else f"3^{m}"
        sides = "sides", f"{self.sides_examined:,} examined of {total} corners, edges and faces"
        return [
            *subject_lines(model_of(self.family)),
            *witness_lines(self.witness),
            how.get(self.verdict, ("reason", self.reason)),
            *[sides] * bool(self.sides_examined),
            ("time", duration(self.seconds)),
        ]


@whole_call
def verify(
    family: FamilyLike,
    *,
    screen: bool = True,
    solver: str = "auto",
    timeout: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
) -> Verification:
    """Decide whether every member has full degree, and all its roots in the open region.

    Parameters
    ----------
    screen : False turns off the hunt and the sufficient tests, and leaves the walk alone.
    solver : the method for the equations (4.3): "auto", "interval", "resultant", "homotopy", "phcpy" or "msolve".
    timeout : seconds, after which the verdict is "undecided".
    workers, executor : a number of processes, or any `concurrent.futures.Executor`, for long work. With neither,
        a frequency sweep that runs long takes up to four cores.

    Examples
    --------
    >>> verify(Family("s^2 + c*s + k", {"c": (2, 3), "k": (1, 4)})).verdict
    'stable'
    """
    own = as_family(family)

    def answer(decision: Decision, seconds: float) -> Verification:
        steps = "" if decision.verdict == "undecided" else ", ".join(dict.fromkeys(decision.steps))
        witness, sides = witness_of(model_of(own), decision.failure), decision.outcomes
        total = 3 ** len(model_of(own).ranges)
        return Verification(decision.verdict, witness, steps, decision.reason, len(sides), total, seconds, own, sides)

    means = {"timeout": timeout, "workers": workers, "executor": executor, "solver": solver}
    return ask(
        find_verdict,
        model_of(own),
        screen,
        solver,
        stopped=lambda _, reason: Decision(reason=reason),
        answer=answer,
        **means,
    )
