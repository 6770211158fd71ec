"""The M-Delta loop along one boundary: M's response there, and which quantity sits on which channel of Delta.

Three things are counted, and each has its own index:
- a **variable** of the box: a parameter, or an irrational constant;
- a **block** of Delta: a real variable times the identity, a dynamic block, or a delay;
- a **channel**: one row and column of Delta. A block's channels are neighbours.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from flint import fmpq, fmpq_mat

from mlstab_solvers.arithmetic import Array, Box, Point, Poly, approximate, enclose, exact, fraction

from ..model import DELAY, DYNAMIC, REAL, Boundary, Interconnection, Undecided
from ._response import Response

Band = tuple[float, float]  # a closed interval of positions along the boundary
WHOLE_BOUNDARY: Band = (0.0, np.inf)
Delay = tuple[Poly, Poly]  # its length, as a ratio of polynomials in the box's variables
_WIDEST = 1e300  # an offset past which even a sum overflows


@dataclass(frozen=True)
class Uncertainty:
    """A set of members: a box, and a bound on the gain of each dynamic block."""

    box: Box
    gains: tuple[fmpq, ...] = ()


def double(value: fmpq, towards: float = 0) -> float:
    """The nearest double, or with `towards` at plus or minus infinity, one on that side."""
    near = approximate(fraction(value))
    if not towards or exact(near) == value:
        return near
    return math.nextafter(near, towards)


class Loop:
    """A member's `offsets` are its variables less those of `origin`, the member about which M was built."""

    def __init__(self, form: Interconnection, boundary: Boundary, origin: Point, delays: Sequence[Delay] = ()) -> None:
        self.form = form
        self.response = Response(form, boundary)
        self.blocks = form.blocks
        self.channels = form.channels

        # The blocks of each kind
        self.real = self._blocks_of(REAL)
        self.dynamic = self._blocks_of(DYNAMIC)
        self.delayed = self._blocks_of(DELAY)
        assert len(self.real + self.dynamic + self.delayed) == len(self.blocks), "a proof would ignore any other kind"

        self.delays = tuple(delays) if self.delayed else ()
        self.variable = np.array([self.blocks[i].index for i in self.real], dtype=int)  # of each real block
        centres = {self.blocks[i].index: self.blocks[i].centre for i in self.real}
        self.origin = tuple(centres.get(variable, value) for variable, value in enumerate(origin))
        self.owner = np.repeat(np.arange(len(self.blocks)), [block.channels for block in self.blocks])  # by channel
        self.first = np.searchsorted(self.owner, np.arange(len(self.blocks) + 1))  # each block's channel, then the end
        self.parallel = self._parallel_channels()

    def __getstate__(self) -> dict[str, object]:
        """Workers need only the floats, and FLINT's matrices do not pickle."""
        return vars(self) | {"form": None}

    def _blocks_of(self, kind: str) -> list[int]:
        return [i for i, block in enumerate(self.blocks) if block.kind == kind]

    def _parallel_channels(self) -> tuple[tuple[int, int], ...]:
        """The pairs of real channels whose z are multiples of one signal. Only exact entries can show that."""
        c, d = self.form.c, self.form.d
        if not (isinstance(c, fmpq_mat) and isinstance(d, fmpq_mat)):
            return ()
        rows = [left + right for left, right in zip(c.tolist(), d.tolist(), strict=True)]
        by_signal = defaultdict(list)
        for channel in np.flatnonzero(np.isin(self.owner, self.real)).tolist():
            entries = [(column, entry) for column, entry in enumerate(rows[channel]) if entry]
            signal = tuple((column, str(entry / entries[0][1])) for column, entry in entries)
            by_signal[signal].append(channel)
        return tuple(pair for channels in by_signal.values() for pair in combinations(channels, 2))

    def span(self, block: int) -> slice:
        """Its channels."""
        return slice(self.first[block], self.first[block + 1])

    def by_block(self, values: Array) -> Array:
        """Sums over each block's channels, which are the last axis."""
        return np.add.reduceat(values, self.first[:-1], axis=-1)

    @cached_property
    def used(self) -> Array:
        """Which variables move a root."""
        used = np.isin(np.arange(len(self.origin)), self.variable)
        for block in self.delayed:
            for polynomial in self._delay(block):
                used |= np.array(polynomial.degrees()) > 0
        return used

    def offsets(self, box: Box) -> tuple[Array, Array]:
        """The ends of the box, rounded outwards."""
        pairs = list(zip(box, self.origin, strict=True))
        lo = np.array([double(low - origin, -np.inf) for (low, _), origin in pairs])
        hi = np.array([double(high - origin, np.inf) for (_, high), origin in pairs])
        lo, hi = np.where(self.used, [lo, hi], 0)
        if not (np.abs([lo, hi]) < _WIDEST).all():
            raise Undecided("a range is too wide for double precision")
        return lo, hi

    def member(self, offsets: Array) -> Point:
        return tuple(origin + exact(offset) for origin, offset in zip(self.origin, offsets.tolist(), strict=True))

    def values(self, offsets: Array, positions: Array) -> Array:
        """[position, block]: a member's real blocks and delays on the diagonal of Delta, in floating point."""
        values = np.zeros((len(positions), len(self.blocks)), dtype=complex)
        values[:, self.real] = offsets[self.variable]
        lengths, _ = self.delays_at(offsets)
        values[:, self.delayed] = np.exp(-1j * positions[:, None] * lengths) - self.delay_centres
        return values

    # Delays

    def _delay(self, block: int) -> Delay:
        return self.delays[self.blocks[block].index]

    @cached_property
    def delay_centres(self) -> Array:
        """For each delay block, the constant that M holds in its place. The block is exp(-sT) less this."""
        return np.array([double(self.blocks[block].centre) for block in self.delayed])

    @cached_property
    def delayed_channels(self) -> Array:
        return np.isin(self.owner, self.delayed)

    @cached_property
    def is_neutral(self) -> bool:
        """Whether a delay may lie on a loop that has no lag, so that it still counts at infinite frequency."""
        if not self.delayed:
            return False
        reaches = np.array([entry != 0 for entry in self.form.d.entries()]).reshape(self.channels, self.channels)
        for block in self.dynamic:  # it may join any of its channels
            reaches[self.span(block)] = reaches[self.span(block)].any(axis=0)
        for _ in range(self.channels.bit_length()):
            reaches |= reaches @ reaches
        return bool(reaches.diagonal()[self.delayed_channels].any())

    def delay_bounds(self, lo: Array, hi: Array) -> Array:
        """[delay block, end]: bounds of each delay's length on a sub-box."""
        ends = np.full((len(self.delayed), 2), [-np.inf, np.inf])
        if not self.delayed:
            return ends
        box = tuple(zip(self.member(lo), self.member(hi), strict=True))
        for k, block in enumerate(self.delayed):
            top, bottom = (enclose(polynomial, box) for polynomial in self._delay(block))
            if bottom[0] * bottom[1] > 0:
                ratios = [a / b for a in top for b in bottom]
                ends[k] = double(min(ratios), -np.inf), double(max(ratios), np.inf)
        return ends

    def delays_at(self, offsets: Array) -> tuple[Array, Array]:
        """Each delay block's length at a member, and its gradient in the variables."""
        lengths = np.zeros(len(self.delayed))
        gradients = np.zeros((len(self.delayed), len(self.origin)))
        point = self.member(offsets) if self.delayed else ()
        for k, block in enumerate(self.delayed):
            top, bottom = self._delay(block)
            divisor = bottom(*point)
            if not divisor:
                continue
            length = top(*point) / divisor
            lengths[k] = double(length)
            for variable in np.flatnonzero(self.used).tolist():
                slope = top.derivative(variable) - length * bottom.derivative(variable)
                gradients[k, variable] = double(slope(*point) / divisor)
        return lengths, gradients


def quarters(lo: Array, hi: Array) -> Array:
    """[piece, node]: five rising positions, from `lo` to `hi` exactly. A long piece is cut by ratio."""
    shares = np.linspace(0, 1, 5)
    start = lo[:, None]
    end = np.where(np.isfinite(hi), hi, 16 * lo)[:, None]
    is_long = (end > 2 * start) & (start > 0)
    nodes = np.where(is_long, start * (end / start) ** shares, start + (end - start) * shares)
    nodes = np.sort(np.clip(nodes, start, hi[:, None]), axis=1)
    nodes[:, 0] = lo
    nodes[:, -1] = hi
    return nodes
