"""From scalings at one frequency to a proof on a band of them. Only here is a band found free of roots.

Input: a batch of cells, each with its band, and with scalings that were found at one position, its anchor.
Output: for each cell, the parts of its band on which the scalings are not proved.

Steps:
1. Estimate, in floating point, how far they hold on either side of the anchor.
2. Cut that stretch at the mesh, and give each piece to `_proof`.
3. Cut up a piece that does not pass, while its middle still seems to hold.
4. Take the proved pieces out of the band. The rest is handed back, so no sample and no NaN discards anything.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from mlstab_solvers.arithmetic import Array, mid_rad
from mlstab_solvers.running import Deadline

from ._centring import BlockRanges, centred_at, centred_on
from ._loop import Band, Loop, quarters
from ._matrices import LARGE, diagonals, finite_or_zero, seems_definite
from ._proof import holds, holds_with_slopes, mu_form
from .scalings._multiplier import Multipliers

BATCH_ENTRIES = 200_000  # in one batch of matrices. More saves calls, and spills out of the processor's cache
# Where the scalings are tried, as shares of the way from the anchor to an end of the band
_TRIALS = np.array([0, 1 / 1024, 1 / 256, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 3 / 16, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1])
_FIRST_TRIAL = 6  # for a large matrix
_SPARE_SLACK = 0.002  # the share of the slack that must remain at a position. With less, its pieces would be tiny
_SLACK_FOR_HALVES = 0.1  # with less, a piece that fails is quartered
_MOST_QUARTERINGS = 12  # past these two limits, new scalings are cheaper than more pieces
_MOST_PIECES = 48  # of one cell, that are quartered at once


class Cover:
    """For a batch of cells. In its methods, `cells` are indices into the batch, and may repeat."""

    def __init__(
        self, loop: Loop, ranges: BlockRanges, bands: Array, anchors: Array, found: Multipliers, deadline: Deadline
    ) -> None:
        self.loop = loop
        self.ranges = ranges
        self.bands = bands
        self.anchors = anchors
        self.multipliers = found
        self.scalings = found.scalings
        self.deadline = deadline

    def proved(self, cells: Array, lo: Array, hi: Array) -> Array:
        """For each piece from `lo` to `hi`, whether no member of its cell has a root there."""
        proved = np.zeros(len(cells), dtype=bool)
        for part in self._batches(len(cells)):
            own = cells[part]
            n = centred_on(self.loop, self.ranges[own], lo[part], hi[part])
            if self.multipliers.slopes is None:
                proved[part] = holds(n, *self.scalings[:, own])
            else:  # any scalings are sound, so their rounding here does not matter
                middles, radii = mid_rad(lo[part], hi[part])
                scalings = np.stack([self._scalings_at(own, middles), self._changes(own, radii)], axis=1)
                proved[part] = holds_with_slopes(n, *scalings)
        return proved & (lo <= hi)

    def unproved_bands(self, cells: Array) -> dict[int, list[Band]]:
        """The bands that are left of each cell. One whose scalings pass nowhere, not even at the anchor, is omitted."""
        proved = defaultdict[int, list[Band]](list)
        owners, lo, hi = self._first_pieces(cells)
        for number in range(_MOST_QUARTERINGS):
            passed = self.proved(owners, lo, hi)
            for cell, low, high in zip(owners[passed].tolist(), lo[passed].tolist(), hi[passed].tolist(), strict=True):
                proved[cell].append((low, high))
            if number == 0:
                cells = self._without_the_hopeless(cells, owners[passed])
            again = ~passed & np.isin(owners, cells)
            owners, lo, hi = self._cut_up(owners[again], lo[again], hi[again], is_first=number == 0)
            if not len(owners):
                break
        return {cell: self._rest_of_band(cell, proved[cell]) for cell in cells.tolist()}

    def seems_to_reach(self, cells: Array, steps: Array) -> Array:
        """Whether each cell's scalings seem to hold so many steps to both sides, or to the ends of its band."""
        response = self.loop.response
        beside = response.from_steps(response.to_steps(self.anchors[cells, None]) + steps[:, None] * [-1, 1])
        beside = np.clip(beside, self.bands[cells, :1], self.bands[cells, 1:])
        below, above = self._seems_to_hold(np.repeat(cells, 2), beside.ravel()).reshape(-1, 2).T
        return below & above

    def _without_the_hopeless(self, cells: Array, with_a_piece: Array) -> Array:
        """Where rounding outweighs the slack at the anchor itself, no shorter piece would pass."""
        doubtful = np.setdiff1d(cells, with_a_piece)
        at_anchor = self.proved(doubtful, self.anchors[doubtful], self.anchors[doubtful])
        return np.setdiff1d(cells, doubtful[~at_anchor])

    def _batches(self, count: int) -> Iterator[slice]:
        channels = self.loop.channels
        entries = 5 * channels * max(channels, len(self.loop.response.poles))  # of one piece's Taylor polynomial
        size = max(BATCH_ENTRIES // entries, 1)
        for first in range(0, count, size):
            self.deadline.check()
            yield slice(first, first + size)

    def _changes(self, cells: Array, distances: Array) -> Array:
        """[scaling, cell, row, column]: of sloped scalings over these distances. Nothing changes towards infinity."""
        assert self.multipliers.slopes is not None
        return self.multipliers.slopes[cells].swapaxes(0, 1) * finite_or_zero(distances)[:, None, None]

    def _scalings_at(self, cells: Array, positions: Array) -> Array:
        scalings = self.scalings[:, cells]
        if self.multipliers.slopes is None:
            return scalings
        return scalings + self._changes(cells, positions - self.anchors[cells])

    def _seems_to_hold(self, cells: Array, positions: Array) -> Array:
        multipliers = self.multipliers
        seems = np.zeros(len(cells), dtype=bool)
        for part in self._batches(len(cells)):
            own = cells[part]
            slack = multipliers.slack[own, None, None]
            spare = _SPARE_SLACK * slack * np.eye(self.loop.channels) / multipliers.units[own, None] ** 2
            n = centred_at(self.loop, self.ranges[own], positions[part])
            d, *others = self._scalings_at(own, positions[part])
            seems[part] = seems_definite(mu_form(n, d, *others) - spare)
            if multipliers.slopes is not None:
                seems[part] &= (diagonals(d).real > 0).all(axis=1)
        return seems

    def _reach(self, cells: Array) -> Array:
        """[cell, end]: about how far each cell's scalings hold."""
        response = self.loop.response
        bands = self.bands[cells]
        anchors = self.anchors[cells]
        start = response.to_steps(anchors)[:, None, None]
        trials = response.from_steps(start + (response.to_steps(bands)[:, :, None] - start) * _TRIALS)
        trials = np.fmin(np.fmax(trials, bands[:, :1, None]), bands[:, 1:, None])  # [cell, end, trial]
        trials[:, :, 0] = anchors[:, None]
        trials[:, :, -1] = bands

        seems = trials == anchors[:, None, None]
        owners = np.broadcast_to(cells[:, None, None], trials.shape)

        def attempt(wanted: Array) -> None:
            wanted = wanted & ~seems
            seems[wanted] = self._seems_to_hold(owners[wanted], trials[wanted])

        numbers = np.arange(len(_TRIALS))
        if self.loop.channels < LARGE:
            attempt(numbers > 0)
        else:  # each trial counts, so they go outwards from one in the middle, or inwards if that fails
            attempt(numbers == _FIRST_TRIAL)
            for number in range(_FIRST_TRIAL + 1, len(_TRIALS)):
                attempt(seems[:, :, number - 1, None] & (numbers == number))
            for number in reversed(range(1, _FIRST_TRIAL)):
                seems[:, :, number] |= seems[:, :, number + 1]
                attempt(numbers == number)
        last_good = np.maximum(np.cumprod(seems, axis=2).sum(axis=2, keepdims=True) - 1, 0)
        return np.take_along_axis(trials, last_good, axis=2)[:, :, 0]

    def _first_pieces(self, cells: Array) -> tuple[Array, Array, Array]:
        """Each piece's cell, and its two ends."""
        mesh = self.loop.response.mesh
        pieces = []
        for cell, (lo, hi) in zip(cells.tolist(), self._reach(cells).tolist(), strict=True):
            nodes = [lo, *mesh[(lo < mesh) & (mesh < hi)].tolist(), hi]
            pieces += [(cell, low, high) for low, high in pairwise(nodes) if low < high]
        owners, lo, hi = np.array(pieces).reshape(-1, 3).T
        return owners.astype(int), lo, hi

    def _cut_up(self, owners: Array, lo: Array, hi: Array, is_first: bool) -> tuple[Array, Array, Array]:
        """The parts of those pieces that are worth another try.

        A half has an eighth of the error, which is mostly enough for a first piece that has ample slack. Small
        matrices go in quarters at once, since a round costs them more than its pieces do.
        """
        nodes = quarters(lo, hi)
        again = np.bincount(owners)[owners] <= _MOST_PIECES
        again[again] = self._seems_to_hold(owners[again], nodes[again, 2])
        if is_first and self.loop.channels >= LARGE and (self.multipliers.slack[owners] > _SLACK_FOR_HALVES).all():
            nodes = nodes[:, ::2]
        parts = nodes.shape[1] - 1
        return np.repeat(owners[again], parts), nodes[again, :-1].ravel(), nodes[again, 1:].ravel()

    def _rest_of_band(self, cell: int, proved: list[Band]) -> list[Band]:
        """If that is all of the band, it is halved, so that the work goes on."""
        first, last = self.bands[cell].tolist()
        rest = []
        reached = first
        for low, high in sorted(proved):
            if reached < low:
                rest.append((reached, low))
            reached = max(reached, high)
        if reached < last:
            rest.append((reached, last))
        if rest == [(first, last)]:
            cut = self.loop.response.halfway(first, last)
            return [(first, cut), (cut, last)]
        return rest
