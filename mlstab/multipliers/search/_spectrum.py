"""The roots of members with real parameters alone, as eigenvalues in floating point. Nothing here is proved.

Closing the loop gives the state matrix A + B Delta (I - D Delta)^-1 C. A simple eigenvalue, with left and right vectors
whose product is 1, changes by left . dA . right.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from flint import arb_mat

from mlstab_solvers.arithmetic import Array, Box

from ...model import REAL, Interconnection
from .._loop import double
from .._matrices import balancing, finite_or_zero, inverses, times_vectors, vectors_times
from .._modes import middles

Measure = Callable[[Array], tuple[Array, Array]]  # of roots: heights h, and weights w with dh = Re(w * d root)
_BATCH_ENTRIES = 10**6  # which bounds the memory


class ClosedLoops(NamedTuple):
    """One row a member. A change of Delta changes `a` by b . dDelta . c."""

    a: Array
    b: Array
    c: Array


def _balanced_matrices(form: Interconnection) -> tuple[Array, Array, Array, Array]:
    a, b, c, d = (middles(arb_mat(matrix)).real.copy() for matrix in (form.a, form.b, form.c, form.d))
    with np.errstate(all="ignore"):
        units = balancing(a * a, 1e-100)
    return a * units / units[:, None], b / units[:, None], c * units, d


class Spectrum:
    """A point is in the cube that stands for the first `count` variables of the box. Dynamic blocks are 0."""

    def __init__(self, form: Interconnection, box: Box, count: int) -> None:
        self.a, self.b, self.c, self.d = form.derived(_balanced_matrices)
        self.centres = np.zeros(form.channels)
        self.radii = np.zeros((count, form.channels))  # [variable, channel]
        owners = [block for block in form.blocks for _ in range(block.channels)]
        for channel, block in enumerate(owners):
            if block.kind == REAL:
                lo, hi = box[block.index]
                self.centres[channel] = double((lo + hi) / 2 - block.centre)
                if block.index < count:
                    self.radii[block.index, channel] = double((hi - lo) / 2)
        self.cost = 10 + form.states**2.4 / 10 + form.channels**2 / 20  # about the microseconds that one member takes

    def closed(self, points: Array) -> ClosedLoops:
        delta = (self.centres + points @ self.radii)[:, None, :]
        b_delta = self.b * delta
        if not self.d.any():
            return ClosedLoops(finite_or_zero(self.a + b_delta @ self.c), self.b, self.c)
        through = inverses(np.eye(len(self.d)) - self.d * delta)
        c = through @ self.c
        return ClosedLoops(finite_or_zero(self.a + b_delta @ c), self.b + b_delta @ through @ self.d, c)

    def slopes(self, closed: ClosedLoops, left: Array, right: Array) -> Array:
        """[member, variable]: of the eigenvalue that has these vectors, in the cube's coordinates."""
        return (vectors_times(left, closed.b) * times_vectors(closed.c, right)) @ self.radii.T

    def roots(self, points: Array) -> Array:
        batches = np.array_split(points, 1 + len(points) * (len(self.a) + len(self.d)) ** 2 // _BATCH_ENTRIES)
        with np.errstate(all="ignore"):
            return np.concatenate([np.linalg.eigvals(self.closed(batch).a) for batch in batches]).astype(complex)

    def field(self, measure: Measure) -> Callable[[Array], tuple[Array, Array]]:
        """The function that gives, at points, the highest measure of any root, and its gradient."""

        def heights(points: Array) -> tuple[Array, Array]:
            with np.errstate(all="ignore"):
                closed = self.closed(points)
                roots, vectors = np.linalg.eig(closed.a)
                height, weight = measure(roots.astype(complex))
                members = np.arange(len(points))
                top = np.nan_to_num(height, nan=-np.inf).argmax(axis=1)
                slopes = self.slopes(closed, inverses(vectors)[members, top], vectors[members, :, top])
                gradients = (weight[members, top, None] * slopes).real
            return np.nan_to_num(height[members, top], nan=-np.inf), finite_or_zero(gradients)

        return heights
