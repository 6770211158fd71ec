"""Branch and bound for a loop that has no exact interconnection, as with a zero-order hold.

Input: a loop whose form can enclose the true model on any small enough sub-box.
Output: the same as `BranchAndBound`'s. The loop's own matrices are only near to the model, and prove nothing here.

1. Enclose the model on a patch: a sub-box, with some bands. If the patch is too wide for that, halve it.
2. Run an ordinary branch and bound on the enclosure. What it discards holds no root of the true model.
3. A cell that it has cut down, or that resists, becomes a patch with a closer enclosure of its own.

The enclosure's error shrinks with the patch and with the accuracy, so it never stays in the way of a proof.
"""

from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq

from mlstab_solvers.arithmetic import Box, middle
from mlstab_solvers.running import Run

from ..model import HeldInterconnection, TooWide, Undecided
from ._branch_and_bound import BranchAndBound
from ._cells import Cell
from ._loop import WHOLE_BOUNDARY, Band, Loop, Uncertainty, double
from .search._candidates import Candidate
from .search._following import crossing_on_the_way

_FIRST_ACCURACY = 4e-3  # as a gain around the nominal loop. A coarse enclosure has few channels
_FINEST_ACCURACY = 1e-10
_CLOSER = 10  # by which the accuracy grows from a patch to those that are cut from it
_OUTGROWN_SHARE = 0.2  # of its patch's box, below which a cell is worth an enclosure of its own
_OUTGROWN_DEPTH = 5  # or after so many looks at it
_OLDEST_EVERY = 4  # rounds. No patch may wait for ever behind one that resists
_PATCH_COST = 0.1  # estimated seconds of one round. No other route competes for a model with a hold
_MOST_HALVINGS = 200  # of a patch that cannot be enclosed


@dataclass
class Patch:
    box: Box
    bands: Sequence[Band]
    share: float  # of the whole box
    accuracy: float
    halvings: int = 0
    distance: float | None = None  # once it is known
    work: BranchAndBound | None = None  # once it is enclosed. Its cells then take the place of the bands


def branch_and_bound(loop: Loop, uncertainty: Uncertainty, bands: Sequence[Band]) -> BranchAndBound:
    return (BranchAndBound if loop.form.is_exact else PatchByPatch)(loop, uncertainty, bands)


class PatchByPatch(BranchAndBound):
    """`cells` and `stuck` are patches. Together they always hold every root on the given bands, of every member."""

    cells: deque[Patch]  # type: ignore[assignment]
    stuck: list[Patch]  # type: ignore[assignment]

    def __init__(self, loop: Loop, uncertainty: Uncertainty, bands: Sequence[Band] = (WHOLE_BOUNDARY,)) -> None:
        assert isinstance(loop.form, HeldInterconnection)
        self.form = loop.form
        super().__init__(loop, uncertainty, bands=())
        self.rounds = 0
        self.whole = uncertainty.box
        self.cells = deque([Patch(uncertainty.box, bands, 1.0, _FIRST_ACCURACY)])

    def shrink(self, uncertainty: Uncertainty) -> None:
        super().shrink(uncertainty)
        self.uncertainty = uncertainty

    @property
    def share_left(self) -> float:
        to_steps = self.loop.response.to_steps
        total = 0.0
        for patch in (*self.cells, *self.stuck):
            on_bands = np.diff(to_steps(np.array(patch.bands))).sum() / to_steps(np.array(np.inf))
            total += patch.share * (patch.work.share_left if patch.work else float(on_bands))
        return total

    @property
    def next_cost(self) -> float:
        return _PATCH_COST

    def retry(self) -> None:
        self.cells.extendleft(self.stuck)
        self.stuck = []

    def step(self, run: Run) -> list[Candidate]:
        """One round on one patch. It stays in the queue until that is over, so an early end loses nothing."""
        place = self._next_place()
        patch = self.cells[place]
        box = _common(patch.box, self.uncertainty.box)
        parts: list[Patch] = []
        candidates: list[Candidate] = []
        if box is not None:
            run.deadline.check()
            members = Uncertainty(box, self.uncertainty.gains + (fmpq(1),) * self.form.remainders)
            try:
                patch.work = patch.work or self._enclosed(members, patch.bands, patch.accuracy)
            except TooWide as error:
                parts = self._halves(replace(patch, box=box), error.variable)
                candidates = list(filter(None, [crossing_on_the_way(self.loop, middle(box), run.deadline)]))
                self.examined += 1
            else:
                candidates = self._examine(patch.work, members, run)
                parts = self._what_is_left(patch, patch.work, box)
        del self.cells[place]
        self.cells += parts
        return candidates

    def _next_place(self) -> int:
        """Mostly the patch nearest to the nominal member, since a member that fails there spares those beyond it."""
        self.rounds += 1
        if not self.rounds % _OLDEST_EVERY:
            return 0
        return min(range(len(self.cells)), key=lambda place: self._distance(self.cells[place]))

    def _distance(self, patch: Patch) -> float:
        """From the nominal member, as a share of the whole box."""
        if patch.distance is None:
            sides = zip(patch.box, self.whole, self.loop.origin, strict=True)
            gaps = [max(a - x, x - b, fmpq(0)) / (high - low) for (a, b), (low, high), x in sides if low < high]
            patch.distance = double(max(gaps, default=fmpq(0)))
        return patch.distance

    def _enclosed(self, members: Uncertainty, bands: Sequence[Band], accuracy: float) -> BranchAndBound:
        try:
            form = self.form.enclosure(members.box, accuracy, len(self.uncertainty.gains))
            loop = Loop(form, self.loop.response.boundary, middle(members.box))
        except (Undecided, ArithmeticError):  # as where the member in the middle has a root on the boundary
            raise TooWide(None) from None
        return BranchAndBound(loop, members, bands)

    def _examine(self, work: BranchAndBound, members: Uncertainty, run: Run) -> list[Candidate]:
        work.shrink(members)
        work.focus = self.focus
        before = work.examined
        candidates = work.step(run)
        self.examined += work.examined - before
        own = len(self.loop.dynamic)  # the remainders follow these
        return [_moved(replace(one, directions=one.directions[:own]), work.loop, self.loop) for one in candidates]

    def _what_is_left(self, patch: Patch, work: BranchAndBound, box: Box) -> list[Patch]:
        """Every cell of the work stays in it, or goes to a new patch."""
        outgrown = [cell for cell in work.cells if _is_outgrown(cell)]
        work.cells = deque(cell for cell in work.cells if not _is_outgrown(cell))
        stuck, work.stuck = work.stuck, []
        if patch.accuracy > _FINEST_ACCURACY:
            outgrown += stuck
        else:
            self.stuck += _patches_of(stuck, patch, work.loop, box)
        return [patch] * bool(work.cells) + _patches_of(outgrown, patch, work.loop, box)

    def _halves(self, patch: Patch, variable: int | None) -> list[Patch]:
        """With no variable given, across the one that has been cut least."""
        accuracy = patch.accuracy
        if variable is None:
            pairs = zip(patch.box, self.whole, self.loop.used, strict=True)
            shares = [(b - a) / (high - low) if used and low < high else 0 for (a, b), (low, high), used in pairs]
            variable = shares.index(max(shares))
            accuracy = max(accuracy / 2, _FINEST_ACCURACY)
        low, high = patch.box[variable]
        if patch.halvings > _MOST_HALVINGS:
            raise Undecided("the sampled plant could not be enclosed closely enough in double precision")
        cut = (low + high) / 2
        ranges = [(low, cut), (cut, high)] if low < high and self.loop.used[variable] else [(low, high)]
        boxes = [(*patch.box[:variable], ends, *patch.box[variable + 1 :]) for ends in ranges]
        halvings = patch.halvings + (1 if len(boxes) > 1 else _MOST_HALVINGS // 10)  # with no cut, only accuracy helps
        return [Patch(box, patch.bands, patch.share / len(boxes), accuracy, halvings) for box in boxes]


def _moved(candidate: Candidate, old: Loop, new: Loop) -> Candidate:
    """The same member, measured from another loop's origin."""
    shift = np.array([double(a - b) for a, b in zip(old.origin, new.origin, strict=True)])
    return replace(candidate, offsets=candidate.offsets + shift)


def _is_outgrown(cell: Cell) -> bool:
    return cell.share < _OUTGROWN_SHARE or cell.depth >= _OUTGROWN_DEPTH


def _patches_of(cells: Sequence[Cell], parent: Patch, loop: Loop, box: Box) -> list[Patch]:
    """Cells with one sub-box share a patch. A variable that the loop does not use keeps the range of `box`."""
    groups = defaultdict(list)
    for cell in cells:
        ranges = zip(loop.member(cell.lo), loop.member(cell.hi), strict=True)
        groups[tuple(own if used else whole for own, used, whole in zip(ranges, loop.used, box, strict=True))].append(
            cell
        )
    accuracy = max(parent.accuracy / _CLOSER, _FINEST_ACCURACY)
    return [
        Patch(part, [cell.band for cell in group], parent.share * group[0].share, accuracy, parent.halvings)
        for part, group in groups.items()
    ]


def _common(first: Box, second: Box) -> Box | None:
    box = tuple((max(a, c), min(b, d)) for (a, b), (c, d) in zip(first, second, strict=True))
    return None if any(low > high for low, high in box) else box
