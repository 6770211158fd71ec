"""The condition that a member has a root on the boundary, as one complex equation with its gradient.

It has one where Delta M has the eigenvalue 1. The **miss** is the logarithm of the eigenvalue that is nearest to 1, and
its gradient comes from that eigenvalue's left and right vectors. Where the eigenvalue is double it has no gradient, and
the last entry of the inverse of a bordered I - Delta M serves as the miss. All of it is in floating point.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from flint import fmpq

from mlstab_solvers.arithmetic import Array, exact
from mlstab_solvers.running import Deadline

from ...model import Undecided
from .._loop import Loop, Uncertainty, double
from .._matrices import LARGE
from ._candidates import Candidate
from ._rayleigh import BESIDE, Eigenpairs, rayleigh_step

Levels = Callable[[fmpq], Uncertainty]  # the members at each level; a higher level holds a lower one's
POSITION, LEVEL = -2, -1  # their places among the unknowns
_PARTS = np.array([1, 1j])  # the slopes of a complex number in its real and imaginary parts
_NUDGE = 1e-6  # of the level, for the slope of the ranges by a difference
_CONVERGED = 1e-12  # a relative residual at which an eigenvalue that was followed is accepted
_MOST_FACTORINGS = 4  # in following it, before all eigenvalues are found


@dataclass(frozen=True)
class Proposal:
    """A member with a root on the boundary, its level, and each variable's share of the way through its range."""

    member: Candidate
    level: float
    shares: Array


class _Extent(NamedTuple):
    """The members at one level."""

    lo: Array
    hi: Array
    gains: Array


class _Extents:
    """Exact ranges cost more than all else in a step. Most grow linearly, and three levels an octave then serve."""

    def __init__(self, loop: Loop, levels: Levels, first: float) -> None:
        self._loop = loop
        self._levels = levels
        self._first = first
        self._exact = lru_cache(maxsize=16)(self._find_exact)
        self._line = lru_cache(maxsize=None)(self._find_line)

    def __call__(self, level: float) -> _Extent:
        octave = math.floor(math.log2(level / self._first) + 0.5)
        middle = math.ldexp(self._first, octave)
        slope = self._line(middle)
        ends = self._exact(level) if slope is None else self._exact(middle) + (level - middle) * slope
        count = len(self._loop.origin)
        return _Extent(ends[:count], ends[count : 2 * count], ends[2 * count :])

    def _find_exact(self, level: float) -> Array:
        members = self._levels(exact(level))
        return np.concatenate([*self._loop.offsets(members.box), [double(gain) for gain in members.gains]])

    def _find_line(self, middle: float) -> Array | None:
        """The slope about this level, unless the ends bend there."""
        try:
            below, at, above = (self._exact(middle * factor) for factor in (0.5, 1, 1.5))
        except Undecided:
            return None
        is_straight = np.abs(above + below - 2 * at) <= 1e-14 * (np.abs(above) + np.abs(below))
        return (above - below) / middle if is_straight.all() else None


class Evaluation(NamedTuple):
    miss: complex
    gradient: Array  # in the unknowns
    by_level: Array  # the slope in the level, by part: each variable's range, then each dynamic block's bound


class RootEquation:
    """The unknowns, in order:

    - the place in [-1, 1] of each variable that is `free` to move;
    - for each dynamic block a b^H, the real and imaginary parts of a, and then of b;
    - the logarithm of the position, from the start and in units of `pace`;
    - the logarithm of the level, from the start.
    """

    def __init__(
        self,
        loop: Loop,
        levels: Levels,
        start: Candidate,
        level: float,
        deadline: Deadline,
        delays_at_infinity: Array | float = 1.0,
        is_bordered: bool = False,
    ) -> None:
        self.loop = loop
        self.position = start.position
        self.pace = 1.0
        self._level = level
        self._deadline = deadline
        self._delays_at_infinity = delays_at_infinity
        self._is_bordered = is_bordered
        self._border: tuple[Array, Array] | None = None
        self._extent = _Extents(loop, levels, level)
        self._followed: Eigenpairs | None = None
        self._evaluated = lru_cache(maxsize=2)(self._evaluate)  # the optimiser asks for values and slopes apart

        lo, hi, _ = self._extent(level)
        self.free = np.flatnonzero(lo < hi)
        places = np.clip(2 * (start.offsets - lo)[self.free] / (hi - lo)[self.free] - 1, -1, 1)
        vectors = [np.ascontiguousarray(v, dtype=complex).view(float) for pair in start.directions for v in pair]
        self.start = np.concatenate([places, *vectors, [0, 0]])
        self._vector_ends = list(accumulate(map(len, vectors), initial=len(places)))

    @property
    def is_at_an_end(self) -> bool:
        return self.position in (0, math.inf)

    def __call__(self, unknowns: Array) -> Evaluation:
        return self._evaluated(unknowns.tobytes())

    def set_pace(self) -> None:
        """Near a resonance the miss is steep in the position. This gives it a slope of at most 1 at the start."""
        self.pace = 1 / max(abs(self(self.start).gradient[POSITION]), 1)
        self._evaluated.cache_clear()

    def level(self, unknowns: Array) -> float:
        return self._level * math.exp(unknowns[LEVEL])

    def proposal(self, unknowns: Array) -> Proposal:
        level = self.level(unknowns)
        position = self.position * math.exp(self.pace * unknowns[POSITION])
        shares = np.zeros(len(self.loop.origin))
        shares[self.free] = (1 + np.clip(unknowns[: len(self.free)], -1, 1)) / 2
        lo, hi, _ = self._extent(level)
        vectors = [_unit(raw.view(complex)) for raw in self._raw_vectors(unknowns)]
        directions = tuple(zip(vectors[::2], vectors[1::2], strict=True))
        return Proposal(Candidate(lo * (1 - shares) + hi * shares, position, directions), level, shares)

    def _raw_vectors(self, unknowns: Array) -> list[Array]:
        return [unknowns[first:end] for first, end in pairwise(self._vector_ends)]

    def _growth(self, level: float) -> _Extent:
        """The slopes in the logarithm of the level."""
        pairs = zip(self._extent(level * (1 + _NUDGE)), self._extent(level), strict=True)
        return _Extent(*((new - old) / _NUDGE for new, old in pairs))

    def _delta(self, member: Candidate, gains: Array) -> Array:
        loop = self.loop
        values = loop.values(member.offsets, np.array([member.position]))[0]
        if member.position == math.inf:
            values[loop.delayed] = self._delays_at_infinity - loop.delay_centres
        delta = np.diag(values[loop.owner])
        for i, (a, b) in zip(loop.dynamic, member.directions, strict=True):
            block = loop.blocks[i]
            value = gains[block.index] * np.outer(a, b.conj())
            for first in range(loop.first[i], loop.first[i + 1], block.size):
                delta[first : first + block.size, first : first + block.size] = value
        return delta

    def _miss(self, delta_m: Array) -> tuple[complex, Array, Array]:
        """With the vectors for which it changes by left . d(Delta M) . right."""
        if not self._is_bordered:
            self._followed = _followed(delta_m, self._followed) or _nearest_to_one(delta_m)
            (value,), (left,), (right,) = self._followed
            return complex(np.log(value)), left / value, right
        difference = np.asarray_chkfinite(np.eye(len(delta_m)) - delta_m)
        if self._border is None:
            columns, _, rows = np.linalg.svd(difference.real if self.is_at_an_end else difference)
            self._border = columns[:, -1:], rows[-1:]
        column, row = self._border
        inverse = np.linalg.inv(np.block([[difference, column], [row, 0]]))
        return complex(inverse[-1, -1]), inverse[-1, :-1], inverse[:-1, -1]

    def _evaluate(self, key: bytes) -> Evaluation:
        self._deadline.check()
        loop = self.loop
        unknowns = np.frombuffer(key).copy()
        proposal = self.proposal(unknowns)
        member = proposal.member
        position = member.position
        extent = self._extent(proposal.level)

        delta = self._delta(member, extent.gains)
        m = loop.response.at(np.array([position]))[0]
        miss, left, right = self._miss(delta @ m)
        z = m @ right
        by_block = loop.by_block(left * z)  # the slope in each scalar block's value

        lengths, length_gradients = loop.delays_at(member.offsets)
        delays = np.exp(-1j * position * lengths)
        by_offset = np.zeros(len(loop.origin), dtype=complex)
        if loop.delayed and position < math.inf:
            by_offset += (-1j * position * delays * by_block[loop.delayed]) @ length_gradients
        by_offset[loop.variable] += by_block[loop.real]
        by_place = (by_offset * (extent.hi - extent.lo) / 2)[self.free]

        by_position = 0j
        if 0 < position < math.inf:
            through_delays = -1j * (lengths * delays) @ by_block[loop.delayed]
            by_position = position * self.pace * (loop.response.slope(position, left @ delta, right) + through_delays)

        by_vector, by_gain = self._slopes_in_dynamics(unknowns, member, extent.gains, left, z)
        growth = self._growth(proposal.level)
        offset_growth = growth.lo * (1 - proposal.shares) + growth.hi * proposal.shares
        by_level = np.append(by_offset * offset_growth, by_gain * growth.gains)
        return Evaluation(miss, np.concatenate([by_place, *by_vector, [by_position, by_level.sum()]]), by_level)

    def _slopes_in_dynamics(
        self, unknowns: Array, member: Candidate, gains: Array, left: Array, z: Array
    ) -> tuple[list[Array], Array]:
        """In each vector's unknowns, and in each gain."""
        loop = self.loop
        raw_vectors = iter(self._raw_vectors(unknowns))
        by_vector = []
        by_gain = np.zeros(len(gains), dtype=complex)
        for i, (a, b) in zip(loop.dynamic, member.directions, strict=True):
            block = loop.blocks[i]
            by_entry = left[loop.span(i)].reshape(-1, block.size).T @ z[loop.span(i)].reshape(-1, block.size)
            by_gain[block.index] = a @ by_entry @ b.conj()
            for slope, parts in ((by_entry @ b.conj(), _PARTS), (a @ by_entry, _PARTS.conj())):  # b is conjugated
                raw = next(raw_vectors)
                length = math.sqrt(raw @ raw)
                radial = by_gain[block.index] * raw / length  # which making it a unit vector takes out
                by_vector.append(gains[block.index] * ((slope[:, None] * parts).ravel() - radial) / length)
        return by_vector, by_gain


def as_real(values: Array | complex, is_real: bool = False) -> Array:
    """A complex equation as two real ones, or as one."""
    return np.array([values.real] if is_real else [values.real, values.imag])


def _unit(vector: Array) -> Array:
    return vector / np.sqrt(np.vdot(vector, vector).real)


def _followed(matrix: Array, last: Eigenpairs | None) -> Eigenpairs | None:
    """For a large matrix, the eigenvalue that the last one leads to, if that is found quickly."""
    if last is None or len(matrix) < LARGE:
        return None
    pairs = last._replace(values=np.ones(1))
    for _ in range(_MOST_FACTORINGS):
        pairs = rayleigh_step(matrix[None], pairs)
        (value,), _, (right,) = pairs
        if np.linalg.norm(matrix @ right - value * right) < _CONVERGED * np.linalg.norm(np.abs(matrix) @ np.abs(right)):
            return pairs
    return None


def _nearest_to_one(matrix: Array) -> Eigenpairs:
    """An eigenvalue, with vectors whose product is 1. They come from a nearly singular inverse, whatever the others."""
    values = np.linalg.eigvals(matrix)
    value = values[np.fmin(np.abs(np.log(values)), np.inf).argmin()]
    inverse = np.linalg.inv(matrix - value * (1 + BESIDE) * np.eye(len(matrix)))
    k = np.abs(inverse.diagonal()).argmax()
    left, right = inverse[k], _unit(inverse[:, k])
    return Eigenpairs(np.array([value]), left[None] / (left @ right), right[None])
