"""Branch and bound on the upper bound of mu, over the parameters and the frequency together.

Input: a loop, a set of members, and bands of the boundary.
Output: once no cell is left, a proof that no member has a root on those bands. On the way, candidates for a member
that does, from the cells that resist.

It keeps a queue of cells, each a sub-box with a band. A `step` gives the oldest to `_cells.examine`, which discards
what D and G scalings prove, and cuts up the rest. The scalings are exact near a worst member at a corner, and
splitting closes the gap that they leave elsewhere. The caller may `shrink` the set between steps.

M. Newlin and P. Young, Mixed mu problems and branch and bound techniques, International Journal of Robust and
Nonlinear Control 7, 1997. See "Exclusion by multipliers" in docs/method.md.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from mlstab_solvers.running import Deadline, Run

from ..model import REAL
from ._cells import Cell, examine
from ._cover import BATCH_ENTRIES
from ._fits import ANCHOR_ALONE, Fit
from ._loop import WHOLE_BOUNDARY, Band, Loop, Uncertainty, double
from .scalings._subspace import tile_limit, unknowns_with
from .search._candidates import Candidate

_FIRST_FIT = Fit(1.0)  # for repeated blocks, whose large G would otherwise hold on little of a band
_MOST_FITTED_FIRST = 64  # channels. Past that, a first fit that fails costs too much
_FIRST_CHANNELS = 120  # about, in all the first cells together. Up to here a batch costs little more than one cell
_MOST_FIRST_CELLS = 8
_MOST_IN_TASK = 200  # cells. More would delay the search for a worse member, which may spare them
_TASKS = 4  # batches in one step
_LONG = 2.0  # estimated seconds of work, after which more is likely, and processes are worth their second to start
_ONE_BY_ONE = 30  # channels, from which a batch gains little, and each cell is a task


class BranchAndBound:
    """`cells` and `stuck` together always hold every root on the given bands, of every member of the set."""

    def __init__(self, loop: Loop, uncertainty: Uncertainty, bands: Sequence[Band] = (WHOLE_BOUNDARY,)) -> None:
        self.loop = loop
        self.examined = 0  # cells, so far
        self.focus = math.nan  # the position of the worst member that the caller knows
        self.cells: deque[Cell] = deque()
        self.stuck: list[Cell] = []  # no cut helps these
        self._spent = 0.0  # estimated seconds
        self._is_wide = False  # whether processes have been started for it
        self.shrink(uncertainty)
        assert loop.form.is_exact or not bands, "an approximate loop proves nothing, so `PatchByPatch` gives it no band"
        for lo, hi in bands if loop.channels else ():
            self.cells += self._first_cells(lo, min(hi, loop.response.end))

    def shrink(self, uncertainty: Uncertainty) -> None:
        """Go on with a subset of the members. What was discarded for the larger set stays discarded."""
        self.lo, self.hi = self.loop.offsets(uncertainty.box)
        self.gains = np.array([double(gain, np.inf) for gain in uncertainty.gains])

    @property
    def share_left(self) -> float:
        """About the share of the box and of the boundary that is not yet discarded."""
        to_steps = self.loop.response.to_steps
        cells = [*self.cells, *self.stuck]
        widths = np.diff(to_steps(np.array([cell.band for cell in cells]).reshape(-1, 2)))[:, 0]
        shares = np.array([cell.share for cell in cells])
        return float(widths @ shares / to_steps(np.array(np.inf)))

    def retry(self) -> None:
        """Give the stuck cells another try, as after the set has shrunk."""
        self.cells.extendleft(replace(cell, depth=0) for cell in self.stuck)
        self.stuck = []

    def keep_only(self, bands: Sequence[Band]) -> None:
        """Go on with these bands alone."""
        self.retry()
        kept = []
        for cell, (low, high) in product(self.cells, bands):
            band = max(cell.band[0], low), min(cell.band[1], high)
            if band[0] < band[1] or band == cell.band:
                kept.append(replace(cell, band=band))
        self.cells = deque(kept)

    @property
    def next_cost(self) -> float:
        """The estimated seconds of the next step. Its terms are fitted to the suites of docs/speed.md."""
        loop = self.loop
        scalings = 1.2e-5 * loop.channels**2 + 3e-7 * self._unknowns**2
        enclosures = 5e-6 * loop.form.states * loop.channels
        return 0.01 + (0.002 + scalings + enclosures) * min(len(self.cells), _TASKS * self._task_size)

    def step(self, run: Run) -> list[Candidate]:
        """Examine the oldest cells, in tasks that do not depend on the number of workers."""
        self._spent += self.next_cost
        size = self._task_size
        taken = [self.cells.popleft() for _ in range(min(len(self.cells), _TASKS * size))]
        clipped = (replace(cell, lo=np.maximum(cell.lo, self.lo), hi=np.minimum(cell.hi, self.hi)) for cell in taken)
        cells = [cell for cell in clipped if not (cell.lo > cell.hi).any()]
        if self.loop.channels >= _ONE_BY_ONE:  # the dearest go first, so that the workers end together
            size = 1
            cells.sort(key=lambda cell: cell.fit, reverse=True)
        tasks = [(self.loop, cells[k : k + size], self.gains, self.focus) for k in range(0, len(cells), size)]
        runner = run if len(tasks) > 1 else Run(run.deadline)
        is_long = self._spent > _LONG and (len(tasks) >= _TASKS or self._is_wide)
        self._is_wide |= is_long
        try:
            outcomes = runner.map_widely(examine, tasks) if is_long else list(runner.map(examine, tasks))
        except BaseException:  # a time limit, a Ctrl-C or a lost worker discards nothing
            self.cells.extendleft(taken)
            raise

        candidates = []
        for outcome in outcomes:
            self.cells += outcome.left
            self.stuck += outcome.stuck
            candidates += outcome.candidates
        self.examined += len(cells)
        return candidates

    def is_beyond_reach(self, candidate: Candidate, deadline: Deadline) -> bool:
        """Whether even the candidate's own real parameters have no scalings, so that no split can help."""
        point = np.clip(candidate.offsets, self.lo, self.hi)
        cell = Cell(point, point, (candidate.position, candidate.position))
        return bool(examine(self.loop, [cell], self.gains, math.nan, deadline).stuck)

    @cached_property
    def _unknowns(self) -> int:
        """About how many one cell's scalings have."""
        shapes = tuple((block.copies, block.size, block.kind != REAL) for block in self.loop.blocks)
        return unknowns_with(shapes, tile_limit(shapes)) if shapes else 0

    @cached_property
    def _task_size(self) -> int:
        """The most cells in one task."""
        entries = 4 * self.loop.channels**2 + self._unknowns**2 // 4
        return int(np.clip(BATCH_ENTRIES / max(entries, 1), 1, _MOST_IN_TASK))

    def _first_cells(self, lo: float, hi: float) -> list[Cell]:
        """A band is cut at once, since small matrices are cheaper in one batch than one step after another."""
        response = self.loop.response
        first, last = response.to_steps(np.array([lo, hi]))
        count = int(np.clip(min(_FIRST_CHANNELS / self.loop.channels, (last - first) / 4), 1, _MOST_FIRST_CELLS))
        cuts = response.from_steps(np.linspace(first, last, count + 1)[1:-1]).tolist()
        nodes = [lo, *(cut for cut in cuts if lo < cut < hi), hi]
        is_repeated = any(block.copies > 1 for block in self.loop.blocks)
        fit = _FIRST_FIT if is_repeated and self.loop.channels <= _MOST_FITTED_FIRST else ANCHOR_ALONE
        return [Cell(self.lo, self.hi, band, fit=fit) for band in pairwise(nodes)]
