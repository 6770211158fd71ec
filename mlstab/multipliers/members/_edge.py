"""The crossing on one edge of the box, from the frequency response, with no polynomial.

Input: a loop with real blocks alone, an edge whose free parameter has one channel, and a position near a crossing.
Output: enclosures of the parameter's value and of the position at which that member has a root on the boundary.

Close every other block. That leaves a scalar m(x), and a root where q m(x) = 1: a phase crossover, as for a gain
margin. If Im m changes its sign between two positions, and m is finite and not 0 between them, then m is real
somewhere there, and q is 1/m.
"""

import numpy as np

from mlstab_solvers.arithmetic import UP, Array, Box, Interval, exact, mid_rad

from .._loop import Band, Loop
from .._matrices import inverses
from .._series import Series, divide

_SECANT_STEPS = 8
_FIRST_STEP = 1e-7  # relative to the position
_NARROWEST = 1e-13  # relative half widths of the band. The narrowest that rounding allows is best
_WIDEST = 1e-9


def has_one_channel(loop: Loop, variable: int) -> bool:
    return sum(loop.blocks[i].channels for i in loop.real if loop.blocks[i].index == variable) == 1


def crossing_on_edge(loop: Loop, edge: Box, variable: int, position: float) -> tuple[Interval, Band] | None:
    """The value is not held to the edge's range. None proves nothing."""
    closed = _OthersClosed(loop, edge, variable)
    with np.errstate(all="ignore"):
        position = closed.crossover(position)
        if not 0 < position < np.inf:
            return None
        width = max(closed.blur(position), _NARROWEST)
        while width <= _WIDEST:
            low, high = position * (1 - width), position * (1 + width)
            pieces = np.array([(low, low), (high, high), (low, high)])
            (at_low, at_high, between), errors = closed.enclosed(*pieces.T)
            has_signs = abs(at_low.imag) > errors[0] and abs(at_high.imag) > errors[1]
            if has_signs and (at_low.imag < 0) != (at_high.imag < 0) and abs(between.real) > errors[2]:
                middle, radius = exact(float(between.real)), exact(float(errors[2]))
                origin = loop.origin[variable]
                return (origin + 1 / (middle + radius), origin + 1 / (middle - radius)), (low, high)
            width *= 4
    return None


class _OthersClosed:
    """m(x), with the free parameter at the loop's origin."""

    def __init__(self, loop: Loop, edge: Box, variable: int) -> None:
        self.response = loop.response
        variables = loop.variable[loop.owner]  # of each channel
        self.channel = int(np.flatnonzero(variables == variable)[0])
        values, errors = (column[variables] * (variables != variable) for column in mid_rad(*loop.offsets(edge)))
        self.delta = Series(values[None, None, :, None], errors[None, :, None])

    def enclosed(self, lo: Array, hi: Array) -> tuple[Array, Array]:
        """For each piece, a disc that holds m."""
        m = self.response.on(lo, hi)
        closed = divide(m, Series.identity(m.error.shape[-1]) - self.delta * m)
        own = ..., self.channel, self.channel
        return closed.terms[0][own], (closed.error[own] + closed.moduli[1:][own].sum(axis=0)) * UP

    def crossover(self, position: float) -> float:
        """By the secant method on Im 1/m, which stays smooth near the root."""
        last, now = position * (1 + _FIRST_STEP), position
        last_miss = self._miss(last)
        for _ in range(_SECANT_STEPS):
            miss = self._miss(now)
            if miss == last_miss or not abs(now - last) > 1e-15 * now:
                break
            last, now, last_miss = now, now - miss * (now - last) / (miss - last_miss), miss
        return now

    def blur(self, position: float) -> float:
        """About how far from the crossover, relative to it, Im m outweighs the error of its enclosure."""
        (value,), (error,) = self.enclosed(np.array([position]), np.array([position]))
        slope = self._miss(position * (1 + _FIRST_STEP)) / _FIRST_STEP * abs(value) ** 2
        return float(1.5 * error / abs(slope))

    def _miss(self, position: float) -> float:
        (m,) = self.response.at(np.array([position]))
        closed = m @ inverses(np.eye(len(m)) - self.delta.terms[0, 0] * m)
        return float((1 / closed[self.channel, self.channel]).imag)
