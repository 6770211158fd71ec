"""Search and exclude: the one driver of margins, gains, verdicts and bands on an interconnection.

Input: the cells of a branch and bound, each a sub-box with a band of frequencies, and a goal.

1. **Exclude.** Examine a round of cells. Where D and G scalings prove that no member has a root, the cell is
   discarded. The others are cut up, and each suggests a candidate for a member that has one.
2. **Search** locally from one candidate. A member that is found lets the goal ask for less: a sweep lowers its level,
   and the bands cover more frequencies.
3. If a cell can be neither excluded nor cut up, and the search finds nothing, the goal gives way or gives up.

Only step 1 discards anything, so the search needs no proof. The work ends when no cell is left, or when the goal
says that it is over.
"""

from abc import ABC, abstractmethod

import numpy as np

from mlstab_solvers.running import Run, Turns

from ...multipliers import BranchAndBound, Candidate, Loop

_PATIENCE = 1.3  # after a search that gains nothing, the next waits until this many times the cells were examined
_ELSEWHERE = 3.0  # steps of the mesh, from which two starts may well lead to different members
_ANY = 7919  # a prime, which picks a candidate as if by chance


def search_cost(loop: Loop) -> float:
    """The estimated seconds of one local search."""
    return 0.02 + 4e-5 * loop.channels**2 + 6e-6 * loop.form.states**2


class Goal(ABC):
    """What the driver works for."""

    @abstractmethod
    def before_round(self, exclusion: BranchAndBound) -> None:
        """Tell the run what is left, and the branch and bound where the worst member lies."""

    @abstractmethod
    def search(self, exclusion: BranchAndBound, start: Candidate) -> bool:
        """Whether a member was found that lets the goal ask for less."""

    @abstractmethod
    def found_nothing(self, exclusion: BranchAndBound, start: Candidate) -> None:
        """If cells are stuck, it must ask for less all the same, or raise `Undecided`."""

    @abstractmethod
    def after_round(self, exclusion: BranchAndBound) -> Turns[None]:
        """Take out of the cells what is no longer asked for."""

    def is_promising(self, candidate: Candidate) -> bool:
        return True

    def is_over(self) -> bool:
        """Whether the cells that are left no longer matter."""
        return False


class _Starts:
    """When a search is due, and from which candidate. One costs about as much as a round of cells."""

    def __init__(self, exclusion: BranchAndBound) -> None:
        self.exclusion = exclusion
        self.tried: list[float] = []  # where the searches began, in steps of the mesh
        self.next_search = 0.0  # in cells examined

    def choose(self, candidates: list[Candidate]) -> Candidate | None:
        exclusion = self.exclusion
        if not candidates:
            return None
        candidates = sorted(candidates, key=lambda candidate: candidate.slack)
        steps = exclusion.loop.response.to_steps(np.array([candidate.position for candidate in candidates]))
        distances = np.abs(steps[:, None] - self.tried).min(axis=1, initial=np.inf)
        is_new = (distances > _ELSEWHERE) & np.array([candidate.slack < 0 for candidate in candidates])
        if exclusion.stuck:
            place = 0
        elif is_new.any():  # the cells resist at a frequency that no search has looked at
            place = int(is_new.argmax())
        elif exclusion.examined < self.next_search:
            return None
        elif len(self.tried) % 2:  # every other search starts anywhere, since the worst cell may mislead for ever
            place = (len(self.tried) + 1) * _ANY % len(candidates)
        else:
            place = 0
        self.tried.append(float(steps[place]))
        return candidates[place]

    def wait(self) -> None:
        self.next_search = _PATIENCE * self.exclusion.examined + 2


def search_and_exclude(exclusion: BranchAndBound, goal: Goal, run: Run) -> Turns[None]:
    starts = _Starts(exclusion)
    while exclusion.cells and not goal.is_over():
        goal.before_round(exclusion)
        yield exclusion.next_cost
        candidates = exclusion.step(run)
        if start := starts.choose(list(filter(goal.is_promising, candidates))):
            yield search_cost(exclusion.loop)
            if not goal.search(exclusion, start):
                starts.wait()
                goal.found_nothing(exclusion, start)
        yield from goal.after_round(exclusion)
        exclusion.retry()  # stuck cells go back into the queue, so the loop cannot end while one is left
