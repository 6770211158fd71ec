"""The bands of an interconnection: a search covers the positions that have crossings, and exclusion clears the rest.

1. Centre M on a member with no root on the boundary, and list the roots there that no parameter moves: `_centre`.
2. Follow crossings up and down the boundary, and cover the positions that they pass: `_tracing`.
3. Have the driver exclude the whole box at every position that is not covered. A cell that resists starts step 2 again.
4. Confirm each end of the cover by the equations (4.3) of its side.

The cells always hold every zero that is not covered, and nothing is claimed about a position that is. See "Bands" in
docs/method.md.
"""

import math
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from mlstab_solvers.arithmetic import Array, working_precision
from mlstab_solvers.running import Run, Turns

from ....model import Boundary, Model, Undecided
from ....multipliers import Band, BranchAndBound, Candidate, Proposal, Uncertainty, double, scan_for_candidates
from ....screen import LoopOfBlocks, clear_stretch
from ....walk import Critical
from ..._spans import Span, Spans, joined
from .._driver import Goal, search_and_exclude, search_cost
from .._sweep import TOO_FINE
from ._centre import centre
from ._lone import without_pairs
from ._tracing import Tracer

FIRST, LAST = 0, 1  # the ends of a boundary

_FINEST = 1e-8  # the least tolerance that double precision serves
_PEAKS = 4  # of the first scan, from which crossings are followed
_CROWD, _WIDER = 150, 3.0  # cells next to a real point, at which its cover grows by that factor
_BITS = 128
_STUCK = "no multiplier could be proved near the frequency {:.6g}, and no crossing was found there"
_UNCONFIRMED = "the end of a band near the frequency {:.6g} could not be confirmed by the equations of its side"
_CROWDED = "a real root crosses, and a pair of roots at frequencies from {:.6g} to {:.6g} could not be ruled out"
_DROPS = "a member is undefined or drops in degree, so the highest frequencies cannot be excluded"


@dataclass
class _End:
    """The cover reaches `position`. What was `found` there is confirmed once it is known to be an end."""

    position: float
    found: Proposal | None = None
    crossing: Critical | None = None
    is_lone: bool = False  # whether it is proved that from here to its real point no member has a pair of roots


class _BoundaryBands(Goal):
    """One boundary's work. `earlier` are the bands of those before it."""

    def __init__(self, model: Model, boundary: Boundary, run: Run, tolerance: float, earlier: Spans) -> None:
        inner = model.box(fmpq(1), -1)
        self.boundaries = model.region.boundaries
        self.boundary = boundary
        self.run = run
        self.tolerance = tolerance
        self.earlier = earlier
        self.loop, self.fixed_roots = centre(model, inner, boundary, run.deadline)
        self.tracer = Tracer(model, self.loop, inner, tolerance, run.deadline)
        self.members = Uncertainty(model.box(fmpq(1), 1))
        self.exclusion = BranchAndBound(self.loop, self.members)
        self.covered: list[tuple[_End, _End]] = []  # in rising order
        self.uncounted: list[tuple[int, Critical]] = []  # real points whose roots are still to be counted
        self.blocks = LoopOfBlocks.of(model.products, len(model.ranges), self.members.box, boundary)
        self.tried: set[Band] = set()  # the gaps that the test by blocks has had
        self.doubt = ""

    def work(self) -> Turns[None]:
        """It ends when nothing is left outside the cover."""
        if not self.loop.channels or not self.loop.form.states:
            return  # no root moves
        yield _PEAKS * search_cost(self.loop)
        for end in (FIRST, LAST):
            self._reach_end(end, np.zeros(len(self.loop.origin)))
        for start in scan_for_candidates(self.loop, self.members, _PEAKS):
            self.search(self.exclusion, start)
        if self.exclusion.cells:
            yield from self.after_round(self.exclusion)
        yield from search_and_exclude(self.exclusion, self, self.run)

    # What the driver asks

    def before_round(self, exclusion: BranchAndBound) -> None:
        to_come = len(self.boundaries) - self.boundaries.index(self.boundary) - 1
        left = (to_come + exclusion.share_left) / len(self.boundaries)
        self.run.report(f"{100 * left:.3g}% of the members and frequencies", 1 - left, Spans(self.spans().spans))

    def is_promising(self, candidate: Candidate) -> bool:
        return candidate.slack <= 0

    def search(self, exclusion: BranchAndBound, start: Candidate) -> bool:
        """Whether more is covered now."""
        tracer, mesh = self.tracer, self.loop.response.mesh
        if start.position < mesh[1] and self._reach_end(FIRST, start.offsets):
            return True
        if start.position > mesh[-1] and self._reach_end(LAST, start.offsets):
            return True
        gap = self._gap_around(start.position)
        found = tracer.near(start, gap) if gap else None
        gap = self._gap_around(found.member.position) if found else None
        if not (found and gap):
            return False
        low = tracer.follow(found, -1, max(gap[0], tracer.nearest))
        high = tracer.follow(found, 1, min(gap[1], tracer.farthest))
        room = self.tolerance / 2
        self._cover(_End(low.member.position * (1 - room), low), _End(high.member.position * (1 + room), high))
        if low.member.position <= tracer.nearest:
            self._reach_end(FIRST, low.member.offsets)
        if high.member.position >= tracer.farthest:
            self._reach_end(LAST, high.member.offsets)
        return True

    def found_nothing(self, exclusion: BranchAndBound, start: Candidate) -> None:
        if exclusion.stuck:
            raise Undecided(_STUCK.format(self.tracer.frequency(exclusion.stuck[0].band[0])))

    def after_round(self, exclusion: BranchAndBound) -> Turns[None]:
        """Count the roots near each real point that a root reaches."""
        yield from self._clear_by_blocks()
        while self.uncounted:
            end, crossing = self.uncounted.pop()
            position = yield from without_pairs(self.loop, self.members, self.tracer.count, end, self.run)
            if position:
                self._cover_end(end, _End(position, crossing=crossing, is_lone=True))
        if self.covered:
            self._widen_if_crowded(FIRST, *self.covered[0])
            self._widen_if_crowded(LAST, *reversed(self.covered[-1]))

    def _clear_by_blocks(self) -> Turns[None]:
        """In a ring of like stages the parameters act almost alike, and multipliers would halve each in turn."""
        while self.blocks and (untried := [gap for gap in self._gaps() if gap not in self.tried]):
            gap = untried[0]
            self.tried.add(gap)
            if not any(cell.band[0] < gap[1] and gap[0] < cell.band[1] for cell in self.exclusion.cells):
                continue
            stretch = yield from clear_stretch(self.blocks, gap, self.run)
            if stretch.is_clear:
                self.exclusion.keep_only([other for other in self._gaps() if other != gap])
            elif stretch.suspect:
                place, position = stretch.suspect
                low, high = self.loop.offsets(self.members.box)
                shares = np.append((place + 1) / 2, np.zeros(len(low) - len(place)))
                self.search(self.exclusion, Candidate(low + (high - low) * shares, position))

    # The cover

    def _gaps(self) -> list[Band]:
        ends = [0.0, *(end.position for pair in self.covered for end in pair), math.inf]
        return [(low, high) for low, high in zip(ends[::2], ends[1::2], strict=True) if low < high]

    def _gap_around(self, position: float) -> Band | None:
        return next((gap for gap in self._gaps() if gap[0] <= position <= gap[1]), None)

    def _cover(self, low: _End, high: _End) -> None:
        merged: list[tuple[_End, _End]] = []
        for start, stop in sorted([*self.covered, (low, high)], key=lambda pair: pair[0].position):
            if merged and start.position <= merged[-1][1].position:
                merged[-1] = merged[-1][0], max(merged[-1][1], stop, key=lambda end: end.position)
            else:
                merged.append((start, stop))
        self.covered = merged
        self.exclusion.keep_only(self._gaps())

    def _cover_end(self, end: int, inner: _End) -> None:
        if end == FIRST:
            self._cover(_End(0.0, crossing=inner.crossing), inner)
        else:
            self._cover(inner, _End(math.inf, crossing=inner.crossing))

    def _reach_end(self, end: int, start: Array) -> bool:
        """Cover the first or the last positions, if a member has a root there."""
        tracer = self.tracer
        if not self._gap_around(0.0 if end == FIRST else math.inf):
            return False
        if end == LAST and not self.boundary.is_closed:
            crossing = None
            if tracer.singular_edge(math.inf, start) is None:
                return False
        else:
            crossing = tracer.real_root(end, start)
            if crossing is None:
                return False
            self.uncounted.append((end, crossing))
        self._cover_end(end, _End(tracer.nearest if end == FIRST else tracer.farthest, crossing=crossing))
        return True

    def _widen_if_crowded(self, end: int, outer: _End, inner: _End) -> None:
        """Where the count of roots has failed and the cells crowd at a real point, give up the nearest frequencies."""
        is_real_root = outer.position in (0, math.inf) and inner.crossing and inner.crossing is outer.crossing
        if not is_real_root:
            return
        wider = inner.position * _WIDER if end == FIRST else inner.position / _WIDER
        low, high = sorted((inner.position, wider))
        if sum(low <= cell.band[end] <= high for cell in self.exclusion.cells) > _CROWD:
            self._cover_end(end, _End(wider, crossing=inner.crossing))
            self.doubt = _CROWDED.format(*map(self.tracer.frequency, sorted((outer.position, wider))))

    # The answer

    def _frequency(self, end: _End, side: int) -> fmpq | None:
        """A lower or an upper bound. None is infinity."""
        with working_precision(_BITS):
            enclosure = self.boundary.exact_frequency_at(end.position)
        return None if enclosure is None else enclosure[side]

    def _crossing(self, end: _End) -> Critical | None:
        """One that is proved, and within the tolerance of where the cover ends."""
        if end.found:
            crossing = self.tracer.confirm(end.found)
            reach = self.tracer.frequency(end.position)
            is_near = crossing and abs(double(crossing.frequency[0]) - reach) <= self.tolerance * reach
            end.crossing = crossing if is_near else None
            end.found = None
        return end.crossing

    def spans(self) -> Spans:
        """The bands whose ends are confirmed, with the earlier ones, and a reason if one is left out."""
        spans = [Span(root, root, *root.frequency) for root in self.fixed_roots]
        reason = self.doubt
        for low, high in self.covered:
            first, last = self._crossing(low), self._crossing(high)
            is_endless = high.position == math.inf and not self.boundary.is_closed
            if first and first is last and (low.is_lone or high.is_lone):
                spans.append(Span(first, first, *first.frequency))
            elif first and (last or is_endless):
                spans.append(Span(first, last, self._frequency(low, 0) or fmpq(0), self._frequency(high, 1)))
            elif is_endless and low.position == self.tracer.farthest:
                reason = _DROPS
            else:
                reason = _UNCONFIRMED.format(self.tracer.frequency((high if first else low).position))
        return Spans(joined([*self.earlier.spans, *spans]), self.earlier.reason or reason)


def swept_bands(model: Model, run: Run, tolerance: fmpq) -> Turns[Spans]:
    found = Spans()
    for boundary in model.region.boundaries:
        bands = _BoundaryBands(model, boundary, run, max(double(tolerance), _FINEST), found)
        yield from bands.work()
        found = bands.spans()
        if double(tolerance) < _FINEST and bands.covered and not found.reason:
            found = Spans(found.spans, TOO_FINE)
    return found
