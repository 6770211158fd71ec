"""One step of the branch and bound, on a batch of cells. A cell is a sub-box with a band of the boundary.

Input: cells. Output: the smaller cells that are left of them, and a candidate member from each that resisted, unless it
only goes back for another fit.

Steps, for each cell:
1. Choose a position in its band, the anchor, and look for D and G scalings there. `_fits` may add more positions.
2. If there are some, `Cover` discards the part of the band on which it proves them. The rest is a new cell.
   Scalings that only just hold are first found again, with a tight fit.
3. If there are none, split the sub-box along the variable that the dual matrix names, but only near the anchor.

All but step 2 is a choice of where to cut, and each cut keeps the whole cell.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mlstab_solvers.arithmetic import Array
from mlstab_solvers.running import Deadline

from ..model import Undecided
from ._centring import MOST_TURNING, BlockRanges, block_ranges, centred_at
from ._cover import Cover
from ._fits import ANCHOR_ALONE, FARTHEST_TIGHT, SLIVER, Fit, is_thin, next_fit, samples, tight_fit
from ._loop import Band, Loop
from ._matrices import LARGE
from ._proof import is_definite
from .scalings._multiplier import can_slope, find_multipliers
from .scalings._structure import structure_of
from .search._candidates import Candidate, read_dual


@dataclass(frozen=True)
class _Cutting:
    """These trade the number of cells against the work on each. Lengths are in steps of the mesh."""

    most_slivers: int = 3  # in a row, before the sub-box is split in any case
    large_g: float = 30.0  # relative to D: the sign of a member that is nearly real
    # A sub-box is split only near an anchor with no scalings, since farther out all of it may do. The slack falls
    # about with the square of the distance. Where a neighbour has failed too, it is flat, and the reach is the most.
    least_reach: float = 0.5
    most_reach: float = 3.0
    reach_by_slack: float = 5.0  # times the root of the slack that is missing

    shorter: float = 2.0  # by which the reach of a tight fit shrinks when it fails, and grows when a cell passes
    shortest_delay_band: float = 1e-3  # below this, a band is no longer halved for the sake of a delay's arc
    at_the_focus: float = 1e-7  # a band that ends this near to the worst member's position is not solved there again
    most_depth: int = 400  # by then doubles have nothing left to halve


_CUTTING = _Cutting()
_WARM_BYTES = 30_000_000  # just under the largest block that glibc will learn to keep


@dataclass(frozen=True)
class Cell:
    lo: Array  # the sub-box, as offsets from the loop's origin
    hi: Array
    band: Band
    depth: int = 0
    share: float = 1.0  # of the box
    fit: Fit = ANCHOR_ALONE
    tight_reach: float = FARTHEST_TIGHT  # how far its next tight fit may reach. At 0 it gets none
    slivers: int = 0  # how many scalings in a row have covered only a sliver
    is_beside_a_split: bool = False  # or cut from such a cell: the scalings fall short on a wide band here

    def __post_init__(self) -> None:
        if not self.band[0] <= self.band[1]:  # a NaN would make the band look empty
            raise Undecided("the frequencies of this model pass the range of double precision")


@dataclass(frozen=True)
class Outcome:
    """What is left of some cells. No cut helps those that are `stuck`."""

    left: list[Cell]
    stuck: list[Cell]
    candidates: list[Candidate]


def examine(loop: Loop, cells: Sequence[Cell], gains: Array, focus: float, deadline: Deadline) -> Outcome:
    """`gains` bound the dynamic blocks. `focus` is the position of the worst member that is known, or NaN."""
    # glibc hands large arrays back to the system, and faults them in again, until it has freed a larger one.
    np.empty(_WARM_BYTES, dtype=np.uint8)
    outcome = Outcome([], [], [])
    lo = np.array([cell.lo for cell in cells])
    hi = np.array([cell.hi for cell in cells])
    starts, ends = np.array([cell.band for cell in cells]).T
    with np.errstate(all="ignore"):
        ranges = block_ranges(loop, lo, hi, gains, ends, ends - starts)
        alike = defaultdict(list)
        for k, is_complex in enumerate(ranges.is_complex.tolist()):
            fit = cells[k].fit
            is_one_sided = fit.is_tight and cells[k].band[0] == 0
            alike[fit.has_samples, fit.is_tight, is_one_sided, *is_complex].append(k)
        for rows in alike.values():
            batch = _Batch(loop, [cells[k] for k in rows], ranges[np.array(rows)], focus, deadline)
            batch.examine(outcome)
    return outcome


class _Batch:
    """Cells whose scalings have one structure, with those scalings. `k` is a cell's place in the batch."""

    def __init__(self, loop: Loop, cells: list[Cell], ranges: BlockRanges, focus: float, deadline: Deadline) -> None:
        self.loop = loop
        self.cells = cells
        self.ranges = ranges
        self.bands = np.array([cell.band for cell in cells])
        self.steps = loop.response.to_steps(self.bands)
        self.widths = self.steps[:, 1] - self.steps[:, 0]
        self.anchors = self._anchors(focus)
        positions = samples(loop.response, [cell.fit for cell in cells], self.anchors, self.bands)
        self.n = self._responses(positions)
        kinds = zip(loop.blocks, ranges.is_complex[0].tolist(), strict=True)
        shapes = tuple((block.copies, block.size, is_complex) for block, is_complex in kinds)
        self.structure = structure_of(shapes, loop.parallel)
        self.multipliers = find_multipliers(
            self.n, self.structure, deadline, positions if cells[0].fit.is_tight else None
        )
        self.cover = Cover(loop, ranges, self.bands, self.anchors, self.multipliers, deadline)

    def _anchors(self, focus: float) -> Array:
        """At an end of the boundary if the band has one; else at the worst member's position; else at its middle.

        M is real at those ends, so G is of little use there, and they are the hardest.
        """
        lo, hi = self.bands.T
        middles = np.clip(self.loop.response.from_steps(self.steps.mean(axis=1)), lo, hi)
        has_focus = (lo < focus * (1 - _CUTTING.at_the_focus)) & (focus * (1 + _CUTTING.at_the_focus) < hi)
        return np.select([lo == 0, hi == np.inf, has_focus], [lo, hi, focus], middles)

    def _responses(self, positions: Array) -> Array:
        """N, as [cell, sample, row, column]."""
        owners = np.repeat(np.arange(len(self.cells)), positions.shape[1])
        n = centred_at(self.loop, self.ranges[owners], positions.ravel())
        return n.reshape(*positions.shape, *n.shape[1:])

    def _wants_tight_fit(self) -> Array:
        """Where the slack is thin, and the scalings at the anchor seem to fall well short of a tight fit's reach."""
        reaches = np.array([0.0 if cell.fit.has_samples else cell.tight_reach for cell in self.cells])
        has_slopes = (self.anchors < np.inf) & can_slope(self.structure)
        wants = (reaches > 0) & (self.widths > 0) & has_slopes & is_thin(self.multipliers.slack)
        wants[wants] = ~self.cover.seems_to_reach(np.flatnonzero(wants), reaches[wants] / 2)
        return wants

    def _unproved_bands(self, wanted: Array) -> dict[int, list[Band]]:
        """For those of the wanted cells whose scalings are proved somewhere."""
        d = self.multipliers.d
        hopeful = np.flatnonzero(wanted & (self.multipliers.slack > 0) & is_definite(d, np.zeros(d.shape)))
        return self.cover.unproved_bands(hopeful)

    def examine(self, outcome: Outcome) -> None:
        wants_tight_fit = self._wants_tight_fit()
        unproved = self._unproved_bands(~wants_tight_fit)
        for k, cell in enumerate(self.cells):
            has_scalings = k in unproved
            if has_scalings and not unproved[k]:
                continue
            if wants_tight_fit[k]:
                fit = tight_fit(self.multipliers.slack[k], min(self.widths[k], cell.tight_reach))
                outcome.left.append(replace(cell, fit=fit))
                continue

            candidate, variable = read_dual(
                self.loop, cell.lo, cell.hi, self.ranges[k], self.multipliers[k], self.n[k, 0], float(self.anchors[k])
            )
            if cell.fit.has_samples and not has_scalings:  # it may only have asked too much, so the cell is not stuck
                outcome.left.extend(self._after_a_failed_fit(k, variable, candidate.offsets))
                continue
            if has_scalings and (variable is None or not self._only_shrinks(k)):
                parts = self._on_bands(k, unproved[k])
            else:
                parts = self._halved_for_delays(k) or self._split(k, variable, candidate.offsets)

            if parts and cell.depth < _CUTTING.most_depth:
                outcome.left.extend(replace(part, depth=cell.depth + 1) for part in parts)
                outcome.candidates.append(candidate)
            else:
                outcome.stuck.append(cell)
                outcome.candidates.append(replace(candidate, slack=-math.inf))

    def _after_a_failed_fit(self, k: int, variable: int | None, worst: Array) -> list[Cell]:
        """A tight fit's anchor is known to pass. So it reached too far, or the sub-box is too wide beside the anchor.

        Both are mended at once. Around the worst member a split seldom helps, and is tried only where cells are cheap.
        """
        cell = self.cells[k]
        fit = cell.fit
        if not fit.is_tight:
            return [replace(cell, fit=ANCHOR_ALONE)]
        if self.multipliers.slack[k] > 0 or (fit.is_at_the_worst and self.loop.channels >= LARGE):
            return [replace(cell, fit=ANCHOR_ALONE, tight_reach=0.0)]
        if variable is None:
            return [replace(cell, fit=ANCHOR_ALONE, tight_reach=fit.far / _CUTTING.shorter**2)]
        reach = 0.0 if fit.is_at_the_worst else fit.far / _CUTTING.shorter
        return [replace(part, tight_reach=reach) for part in self._split(k, variable, worst)]

    def _only_shrinks(self, k: int) -> bool:
        """A band that keeps shrinking under a large G holds a member that is nearly real, and needs a split.

        So does one on which both ends of a delay's range are all but worst.
        """
        if self.cells[k].slivers < _CUTTING.most_slivers:
            return False
        largest_g = np.abs(self.multipliers.g[k]).max(axis=1)
        largest_d = np.abs(self.multipliers.d[k]).max(axis=1)
        return bool(self.loop.delayed or (largest_g > _CUTTING.large_g * largest_d).any())

    def _on_bands(self, k: int, bands: list[Band]) -> list[Cell]:
        """The same sub-box on the bands that are left, each with a fit that is judged by what was just covered."""
        cell = self.cells[k]
        whole = self.widths[k]
        widths = np.diff(self.loop.response.to_steps(np.array(bands)))[:, 0]
        covered = max(whole - widths.sum(), whole / 1000)
        slivers = cell.slivers + 1 if covered < SLIVER * whole else 0
        reach = min(_CUTTING.shorter * max(cell.tight_reach, covered), FARTHEST_TIGHT)
        return [
            replace(cell, band=band, fit=next_fit(cell.fit, whole, covered, width), tight_reach=reach, slivers=slivers)
            for band, width in zip(bands, widths.tolist(), strict=True)
        ]

    def _halved_for_delays(self, k: int) -> list[Cell]:
        """Where the disc stands in for a delay, a shorter band may bring back its arc. Empty if that would not help."""
        cell = self.cells[k]
        ranges = self.ranges[k]
        lo, hi = cell.band
        has_disc = ranges.is_complex[self.loop.delayed].any()
        is_wide = self.widths[k] > _CUTTING.shortest_delay_band
        if not (has_disc and is_wide and self.anchors[k] < np.inf):
            return []
        turns_often = (ranges.delay_middle * (hi - lo) > MOST_TURNING).any()
        starts_with_short_arcs = (ranges.delay_radius * lo).max() < 1
        if not (hi == np.inf or turns_often or starts_with_short_arcs):
            return []
        cut = self.loop.response.halfway(lo, hi)
        return [replace(cell, band=(lo, cut)), replace(cell, band=(cut, hi))]

    def _near_anchor(self, k: int) -> Band:
        """It takes in an end of the band, rather than leave a short rest there."""
        response = self.loop.response
        band = self.cells[k].band
        first, last = self.steps[k]
        anchor = response.to_steps(self.anchors[k])
        reach = _CUTTING.reach_by_slack * math.sqrt(abs(np.nan_to_num(self.multipliers.slack[k])))
        reach = min(max(reach, _CUTTING.least_reach), _CUTTING.most_reach)
        if self.cells[k].is_beside_a_split:
            reach = _CUTTING.most_reach
        lo, hi = np.clip(response.from_steps(np.array([anchor - reach, anchor + reach])), *band).tolist()
        return band[0] if anchor - first < 2 * reach else lo, band[1] if last - anchor < 2 * reach else hi

    def _split(self, k: int, variable: int | None, worst: Array) -> list[Cell]:
        """Two parts of the sub-box near the anchor, and all of it on the rest of the band."""
        if variable is None:
            return []
        cell = self.cells[k]
        if cell.fit.is_tight:  # it was made for the whole sub-box's slack
            cell = replace(cell, fit=ANCHOR_ALONE)
        low, high = cell.lo[variable], cell.hi[variable]
        share = _where_to_cut((worst[variable] - low) / (high - low))
        cut = np.full(len(cell.lo), np.nan)  # which fmin and fmax pass over
        cut[variable] = low + share * (high - low)

        near = replace(cell, band=self._near_anchor(k), slivers=0)
        beside = (cell.band[0], near.band[0]), (near.band[1], cell.band[1])
        return [
            replace(near, hi=np.fmin(cell.hi, cut), share=cell.share * share),
            replace(near, lo=np.fmax(cell.lo, cut), share=cell.share * (1 - share)),
            *(replace(cell, band=band, is_beside_a_split=True) for band in beside if band[0] < band[1]),
        ]


def _where_to_cut(worst: float) -> float:
    """Both are shares of a range. If the worst member lies near an end, the rest is easy, and may be the larger."""
    if worst < 0.1:
        return 0.25
    return 0.75 if worst > 0.9 else 0.5
