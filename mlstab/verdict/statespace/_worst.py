"""The search for the member that fails at the least level: a lower bound on mu, in floating point.

It starts from a scan of the boundary, or from a cell's candidate. With real parameters alone, the roots of the state
matrix are first pushed to the boundary. A local search then solves "Delta M has the eigenvalue 1" for the least level.
What it proposes counts only once `confirm` has shown, in exact or ball arithmetic, that the member fails.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq

from mlstab_solvers.arithmetic import Array
from mlstab_solvers.running import Deadline

from ...multipliers import (
    WHOLE_BOUNDARY,
    Band,
    Candidate,
    Levels,
    Loop,
    Proposal,
    double,
    followed_search,
    local_search,
    push_roots,
    scan_for_candidates,
)
from .._bracket import Attained, Bracket

Confirm = Callable[[Loop, Proposal], Attained | None]
Start = tuple[Candidate, float]  # with the level at which it seems to fail

_PEAKS = 4  # of the scan, from which a search starts
_POLISHED = 2  # pushed roots, from which one starts
_NEARLY = 1.01  # a pushed root is polished if its level is within this factor of the best
_UNPUSHED_EVERY = 3  # pushing can miss a member, so one search in this many starts from the candidate itself
_NEAR_THE_END = 10  # this many times outside the mesh, a position is tried at the end of the boundary
_STALE = 2.0  # a scan at a level this many times lower says little, so it is repeated if the cells resist
_GAINED = 3e-9  # a proposal must be this much better than the best to be worth confirming


class Worst(NamedTuple):
    """The proposal behind the upper bound."""

    loop: Loop
    proposal: Proposal


class WorstSearch:
    """It lowers `bracket.upper`. `levels` gives the set of members at each level."""

    def __init__(
        self, levels: Levels, confirm: Confirm, bracket: Bracket, deadline: Deadline, band: Band = WHOLE_BOUNDARY
    ) -> None:
        self.levels = levels
        self.confirm = confirm
        self.bracket = bracket
        self.deadline = deadline
        self.band = band
        self.worst: Worst | None = None
        self.touching = math.inf  # the least level of a proposal that could not be confirmed
        self.of_interest = math.inf  # a root that fails only above this level is not worth polishing
        self._scanned_at: dict[Loop, float] = {}
        self._searches = 0

    def scan(self, loop: Loop, level: fmpq, from_every_peak: bool = False) -> bool:
        """Search from the peaks of a scan of the boundary, and from each nominal root. Whether the upper bound fell."""
        if not loop.channels:
            return False
        self._scanned_at[loop] = double(level)
        peaks = scan_for_candidates(loop, self.levels(level), _PEAKS, self.band)
        starts = [(peak, double(level)) for peak in peaks]
        if pushed := self._pushed(loop, peaks, level, from_nominal=True):
            starts = self._hopeful(pushed) + (starts if from_every_peak else _at_infinity(starts))
        improvements = [self.offer(loop, proposal) for proposal in self._polished(loop, starts)]
        # A root that was lost while it was pushed may have promised the most, and crowded out a true one.
        known = double(self.bracket.upper) if self.bracket.upper else math.inf
        tried = {id(start) for start, _ in starts}
        untried = [(start, at) for start, at in pushed if id(start) not in tried and at * _NEARLY < known]
        if untried:
            improvements += [self.offer(loop, proposal) for proposal in self._polished(loop, self._hopeful(untried))]
        return any(improvements)

    def search_from(self, loop: Loop, candidate: Candidate, level: fmpq) -> bool:
        """Whether the upper bound fell."""
        self._searches += 1
        is_scan_stale = double(level) > _STALE * self._scanned_at.get(loop, math.inf)
        if self._searches > 1 and is_scan_stale and self.scan(loop, level, from_every_peak=True):
            return True
        starts = [(candidate, double(level))]
        # With a hold, the loop's own roots may be far from the true ones out where the candidate lies.
        if loop.form.is_exact and (pushed := self._pushed(loop, [candidate], level, from_nominal=False)):
            hopeful = self._hopeful(pushed)
            if hopeful or self._searches % _UNPUSHED_EVERY:
                starts = hopeful + _at_infinity(starts)
        return any(self.offer(loop, proposal) for proposal in self._polished(loop, starts))

    def offer(self, loop: Loop, proposal: Proposal) -> bool:
        """Whether it is confirmed, and worse than the worst so far."""
        before = self.bracket.upper
        if before is not None and proposal.level >= double(before) * (1 - _GAINED):
            return False
        attained = self.confirm(loop, proposal)
        if attained is None and not loop.dynamic:
            self.touching = min(self.touching, proposal.level)
        return self.take(loop, proposal, attained)

    def take(self, loop: Loop, proposal: Proposal, attained: Attained | None) -> bool:
        """Whether this confirmed member lowers the upper bound."""
        before = self.bracket.upper
        self.bracket.offer(attained)
        if self.bracket.upper == before:
            return False
        self.worst = Worst(loop, proposal)
        return True

    def _pushed(self, loop: Loop, candidates: Sequence[Candidate], level: fmpq, from_nominal: bool) -> list[Start]:
        """Empty unless the roots are the eigenvalues of a matrix, and may cross anywhere."""
        has_state_matrix = loop.form.states and not (loop.dynamic or loop.delayed)
        if not has_state_matrix or self.band != WHOLE_BOUNDARY:
            return []
        pushed = push_roots(loop, self.levels, double(level), self.deadline, candidates) if candidates else []
        if from_nominal:
            pushed += push_roots(loop, self.levels, double(level), self.deadline)
        return pushed

    def _hopeful(self, pushed: list[Start]) -> list[Start]:
        best = min(self._to_beat, *(level for _, level in pushed))
        near_the_best = [(start, level) for start, level in pushed if level < _NEARLY * best]
        return sorted(near_the_best, key=lambda start: start[1])[:_POLISHED]

    def _polished(self, loop: Loop, starts: list[Start]) -> list[Proposal]:
        """Lowest first."""
        found = (self._local_search(loop, start, at) for start, at in starts)
        proposals = [self._moved_to_the_end(loop, proposal) for proposal in found if proposal]
        return sorted(proposals, key=lambda proposal: proposal.level)

    def _local_search(self, loop: Loop, start: Candidate, level: float) -> Proposal | None:
        if not loop.form.is_exact:
            return followed_search(loop, self.levels, start, level, self.deadline, self.band)
        return local_search(loop, self.levels, start, level, self.deadline, band=self.band, to_beat=self._to_beat)

    @property
    def _to_beat(self) -> float:
        return min(self.of_interest, double(self.bracket.upper) if self.bracket.upper else math.inf)

    def _moved_to_the_end(self, loop: Loop, proposal: Proposal) -> Proposal:
        """A search only creeps towards a real point of the boundary. There the member is simpler, with real values."""
        member, mesh = proposal.member, loop.response.mesh
        is_inside = mesh[1] / _NEAR_THE_END < member.position < mesh[-1] * _NEAR_THE_END
        if is_inside or self.band != WHOLE_BOUNDARY:
            return proposal
        end = 0.0 if member.position < mesh[1] else math.inf
        directions = tuple(_nearest_real(*pair) for pair in member.directions)
        start = Candidate(member.offsets, end, directions)
        at_the_end = self._local_search(loop, start, proposal.level)
        return at_the_end if at_the_end and at_the_end.level < proposal.level * (1 + _GAINED) else proposal


def _at_infinity(starts: list[Start]) -> list[Start]:
    """Those that suggest a drop in degree, which no pushed root shows."""
    return [(start, level) for start, level in starts if start.position == math.inf and start.slack < 0]


def _nearest_real(column: Array, row: Array) -> tuple[Array, Array]:
    """Real unit vectors whose product is nearest to that of these two."""
    left, _, right = np.linalg.svd(np.outer(column, row.conj()).real)
    return left[:, 0] + 0j, right[0] + 0j
