"""Zero exclusion: a cell has no zero of F if some direction d has d.F > 0 on all of it.

Floating point searches for d. The lower bound of d.F includes all rounding, and a cell is dropped only where that
bound is above 0. Other cells are halved. See "The screen" and "Rounding" in docs/method.md.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from flint import fmpq

from mlstab_solvers.arithmetic import Array, Box, Model, Poly, bisect, exact, mid_rad, sub_box

from ._cells import Cells
from ._directions import GroupHulls, by_hull, by_terms
from ._separate import round_coordinates

Leaf = tuple[Box, tuple[fmpq, fmpq]]  # a cell, and its d
MOST_POINTS = 2**21  # of a hull
_SMALL_HULL = 512  # points, up to which a hull takes in all the powers of y
_CHEAP_HULL = 2048  # points, up to which the term bound would cost as much
_HUGE_HULL = 2**16  # points, above which halving gets a try first
_ONE_GROUP = 64  # corners, up to which it does not pay to look for groups
_BATCH_TERMS, _BATCH_POINTS = 100_000, 2**16  # in one step, and in one call for the hull
_FIRST_HALVINGS, _FEWEST_HALVINGS = 5, 3  # of y, before the first step. They spare steps, if they fit in one batch
_HIGH_DEGREE = 24  # in y
_CHEAP_STEP = 12_000  # terms. Below this a step costs more than its cells do, so they are halved twice
_DEAR_HULL = 2  # a hull that costs this many cells waits until the band of y is narrow
_Y_FIRST = 3  # y is halved while it moves d.F by this many times what the bound lacks
_DROWNED = 100  # a cell whose terms are not this many times their rounding gets a frame of its own
_NARROWEST = 2.0**-30  # and so does one that is to be halved below this width
_MOST_FRAMES = 40  # one inside the other
# Estimated microseconds:
_COST_OF_CELL, _COST_OF_TERM, _COST_OF_SHIFT = 4, 0.05, 0.002  # the last is for each term and variable
_COST_OF_HULL, _COST_OF_POINT = 300, 0.02
_COST_OF_FRAME = 3000


@dataclass(frozen=True)
class Exclusion:
    """Exclusion for a pair of polynomials, in the frame `box`, where variable `y` runs along the boundary.

    If `leaves` is a list, it gets every cell that is discarded. With `undivided`, only y is ever split.
    A `thrifty` one does without a hull that is huge.
    """

    pair: tuple[Poly, Poly] = field(compare=False)
    box: Box
    y: int
    depth: int = 0
    undivided: bool = False
    leaves: list[Leaf] | None = field(default=None, compare=False)
    volume: float = 1.0  # of the frame, as a share of the whole box
    thrifty: bool = False

    @cached_property
    def model(self) -> Model:
        return Model(self.pair, self.box, exact=self.depth > 0)

    @cached_property
    def _nonlinear(self) -> Array:
        """The monomials with a product of parameters."""
        exponents = self.model.basis.exponents
        return exponents.sum(axis=1) - exponents[:, self.y] > 1

    @cached_property
    def _hull_degrees(self) -> Array:
        """By group and variable. A parameter that multiplies no other adds a segment, and needs no corners.

        A large hull is kept for cells that are narrow in y, where higher powers of y are small and can stay loose.
        """
        basis, y = self.model.basis, self.y
        occurs = np.minimum(basis.exponents[self._nonlinear & self.model.values.any(axis=0)], 1)
        occurs[:, y] = 0
        groups = occurs.any(axis=0)[None]
        # A certificate's checker has one hull for all, so its cells must not rest on more.
        if self.leaves is None and np.prod(basis.degrees * groups + 1.0) > _ONE_GROUP:
            linked = occurs.T @ occurs > 0
            for _ in range(len(linked).bit_length()):
                linked = linked @ linked
            groups = np.array(sorted({tuple(row) for row in linked.tolist() if any(row)}))
        degrees = basis.degrees * groups
        degrees[:, y] = basis.degrees[y]
        if np.prod(degrees + 1.0, axis=1).sum() > _SMALL_HULL:
            degrees[:, y] = 1
        return degrees

    @cached_property
    def points(self) -> int:
        return sum(math.prod(int(d) + 1 for d in row) for row in self._hull_degrees)

    @cached_property
    def hull(self) -> GroupHulls:
        return GroupHulls(self.model.basis, self._hull_degrees, self.y)

    @cached_property
    def _cost_of_cell(self) -> float:
        return _COST_OF_CELL + self.model.basis.size * (_COST_OF_TERM + _COST_OF_SHIFT * len(self.box))

    @cached_property
    def _has_dear_hull(self) -> bool:
        dear = self.points * _COST_OF_POINT > _DEAR_HULL * self._cost_of_cell
        return dear and _CHEAP_HULL < self.points <= MOST_POINTS

    @property
    def spares_hull(self) -> bool:
        return self.thrifty and self._has_dear_hull and self.points > _HUGE_HULL

    @cached_property
    def _uses_hull(self) -> bool:
        return self.points <= MOST_POINTS and not self.spares_hull

    @property
    def _cell_size(self) -> int:
        """In terms. A cheap hull is taken on every cell, and a dear one on few."""
        return self.model.basis.size + (self.points if self.points <= _CHEAP_HULL else _SMALL_HULL)

    @property
    def batch(self) -> int:
        return max(_BATCH_TERMS // (self.model.basis.size + min(self.points, _SMALL_HULL)), 1)

    def start(self) -> Cells:
        lo, hi = self.model.cube()
        # Each leaf lengthens a certificate, and at a high degree each cell will need a frame of its own.
        are_cells_cheap = self.leaves is None and self.model.basis.degrees[self.y] < _HIGH_DEGREE
        most = _FIRST_HALVINGS if are_cells_cheap else _FEWEST_HALVINGS
        cheap = (2 * _CHEAP_STEP // self._cell_size).bit_length() - 1
        halvings = min(self.batch.bit_length() - 1, most, max(cheap, _FEWEST_HALVINGS))
        for _ in range(halvings if halvings >= _FEWEST_HALVINGS else 0):
            lo, hi = bisect(lo, hi, np.full(len(lo), self.y))
        return Cells(self, (lo, hi))

    def step(self, cells: Cells) -> tuple[list[Cells], float]:
        (lo, hi), model = cells.columns, self.model
        local, noise = model.expand(*mid_rad(lo, hi))
        d, bound, cost = self._best_directions(local, noise)
        if self.leaves is not None:
            self.leaves.extend(self._leaf(lo[k], hi[k], d[k]) for k in np.flatnonzero(bound > 0))
        if not (live := ~(bound > 0)).any():
            return [], cost
        lo, hi, local, noise = lo[live], hi[live], local[live], noise[live]
        sizes, rounding = np.abs((d[live, None] @ local)[:, 0]), (np.abs(d[live]) * noise).sum(axis=1)
        gains = self._split_gains(sizes, -bound[live], rounding)
        hidden = model.blurred(noise, local) | (sizes.sum(axis=1) < _DROWNED * rounding)
        hidden |= (hi - lo)[np.arange(len(lo)), gains.argmax(axis=1)] < _NARROWEST
        after = [self._reframe(a, b) for a, b in zip(lo[hidden], hi[hidden], strict=True)]
        return [self._split(lo[~hidden], hi[~hidden], gains[~hidden]), *after], cost + _COST_OF_FRAME * len(after)

    def _best_directions(self, local: Array, noise: Array) -> tuple[Array, Array, float]:
        """For each cell, d and the lower bound of d.F; and the cost. The cheap bound goes first."""
        basis, count, to_round = self.model.basis, len(local), round_coordinates(local[:, :, 1:], noise)
        if self.points <= _CHEAP_HULL:
            d, bound, for_hull = np.zeros((count, 2)), np.zeros(count), np.ones(count, dtype=bool)
        else:
            d, bound, for_hull = by_terms(basis, local, noise, to_round)
            for_hull &= ~(bound > 0) & self._uses_hull
            if self._has_dear_hull and not self.undivided and for_hull.any():
                for_hull &= ~(np.abs((d[:, None] @ local)[:, 0]) @ basis.exponents[:, self.y] > -_Y_FIRST * bound)
        waiting, cost = np.flatnonzero(for_hull), count * self._cost_of_cell
        for first in range(0, len(waiting), most := max(_BATCH_POINTS // self.points, 1)):
            rows = waiting[first : first + most]
            d[rows], bound[rows] = by_hull(self.hull, local[rows], noise[rows], to_round[rows])
            cost += _COST_OF_HULL + len(rows) * self.points * _COST_OF_POINT
        return d, bound, cost

    def share(self, cells: Cells) -> float:
        lo, hi = cells.columns
        return self.volume * float(((hi - lo)[:, : self.y + 1] / 2).prod(axis=1).sum())

    def has_halved_a_parameter(self, cells: Cells) -> bool:
        lo, hi = cells.columns
        return bool(((hi - lo)[:, : self.y] < 2).any())

    def clears(self, lo: Array, hi: Array) -> bool:
        """Whether the hull alone excludes zero from all these cells."""
        local, noise = self.model.expand(*mid_rad(lo, hi))
        with np.errstate(all="ignore"):
            return bool((by_hull(self.hull, local, noise, round_coordinates(local[:, :, 1:], noise))[1] > 0).all())

    def _split_gains(self, sizes: Array, deficit: Array, rounding: Array) -> Array:
        """By variable: how much halving it would help. A linear term matters only through its rounding."""
        exponents, noisy = self.model.basis.exponents, deficit < 4 * rounding
        gains = (sizes * (self._nonlinear | noisy[:, None])) @ exponents * (not self.undivided)
        motion = sizes @ exponents[:, self.y] + 1e-300
        # The hull loses nothing by products where the value set is convex. So y goes first while it could be the cause.
        first = (motion > _Y_FIRST * deficit) & ~noisy & self._uses_hull
        gains[:, self.y] = np.where(first, motion + 2 * gains.max(axis=1), motion)
        return gains

    def _split(self, lo: Array, hi: Array, gains: Array) -> Cells:
        for _ in range(2 if len(lo) * self._cell_size < _CHEAP_STEP else 1):
            variable = gains.argmax(axis=1)
            gains[np.arange(len(lo)), variable] /= 2
            (lo, hi), gains = bisect(lo, hi, variable), np.concatenate([gains, gains])
        return Cells(self, (lo, hi))

    def _reframe(self, lo: Array, hi: Array) -> Cells:
        """Where rounding hides F, expand it afresh from the exact polynomials, if that can help."""
        box = sub_box(self.box, lo, hi)
        if self.depth >= _MOST_FRAMES or (hi - lo).min() == 2:
            return Cells(self, (lo[None], hi[None]), stuck=True)
        closer = replace(self, box=box, depth=self.depth + 1, volume=self.share(Cells(self, (lo[None], hi[None]))))
        return Cells(closer, (-np.ones_like(lo)[None], np.ones_like(lo)[None]))

    def _leaf(self, lo: Array, hi: Array, d: Array) -> Leaf:
        first, second = (exact(float(x)) / fmpq(2) ** scale for x, scale in zip(d, self.model.scales, strict=True))
        return sub_box(self.box, lo, hi), (first, second)
