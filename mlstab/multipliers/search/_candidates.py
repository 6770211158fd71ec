"""From a cell with no D and G scalings to a guess at a member that fails, and to the variable that should be split.

Where the upper bound's inequality has no solution, its dual has one: a matrix X >= 0 that is a mixture of outer
products v v^H. Each v would solve v = U N v if a block could take a value of its own for each. A block's mean value
over the mixture is the candidate. A block whose values disagree is why the bound is not tight, and is split.
Nothing here is part of a proof.
"""

from dataclasses import dataclass

import numpy as np

from mlstab_solvers.arithmetic import Array

from .._centring import BlockRanges
from .._loop import Loop
from .._matrices import NEARLY_ZERO, adjoint, finite_or_zero
from ..scalings._multiplier import Multipliers

Directions = tuple[tuple[Array, Array], ...]  # for each dynamic block, the unit vectors a and b of its value a b^H
_FINEST = 2.0**-46  # the least width of a range that is still split, relative to its ends
_FAIR_SHARE = 5e-3  # of the highest score, so that a variable at a bound is split in the end too


@dataclass(frozen=True)
class Candidate:
    """A member with a root near the boundary at `position`. The lower its `slack`, the more it promises."""

    offsets: Array
    position: float
    directions: Directions = ()
    slack: float = 0.0


def read_dual(
    loop: Loop, lo: Array, hi: Array, ranges: BlockRanges, found: Multipliers, n: Array, position: float
) -> tuple[Candidate, int | None]:
    """For one cell: its candidate, and the variable to split, if any can be."""
    n = finite_or_zero(n)
    v_z = found.dual @ adjoint(n)  # the mean of v z^H, where z = N v
    z_z = n @ v_z
    agreement = loop.by_block(v_z.diagonal().real / found.units**2)
    power = loop.by_block(z_z.diagonal().real / found.units**2)
    values = np.clip(np.nan_to_num(agreement / power), -1, 1) * ~ranges.is_complex  # by least squares, from v = u z

    strengths = _strengths(loop, found, n, z_z, position)
    dependence = block_dependence(loop, lo, hi)
    weights = strengths @ np.abs(dependence)
    places = np.nan_to_num((strengths * values) @ dependence / weights)  # each variable's, in [-1, 1]

    # The scalings are exact at a bound, so the strongest variable that is far from its bounds is split.
    room = 1 - places**2
    can_split = hi - lo > _FINEST * np.maximum(np.abs(lo), np.abs(hi))
    scores = weights * (room + _FAIR_SHARE * room.max(initial=0) + 1e-12) * can_split
    variable = int(scores.argmax()) if scores.max(initial=0) > 0 else None
    offsets = (lo + hi + (hi - lo) * places) / 2
    return Candidate(offsets, position, nearest_directions(loop, v_z), float(found.slack)), variable


def _strengths(loop: Loop, found: Multipliers, n: Array, z_z: Array, position: float) -> Array:
    """A block counts by its size in N and by its weight in D. Either alone misleads on some families."""
    squares = np.minimum(np.abs(n * found.units / found.units[:, None]) ** 2, 1e100)
    sizes = loop.by_block(np.sqrt(squares.sum(axis=0) * squares.sum(axis=1))) + 1e-200
    sizes[loop.delayed] *= position < np.inf  # there the disc stands for any delay
    weights = loop.by_block(np.abs(found.d.diagonal() * z_z.diagonal()))
    return sizes * (np.sqrt(np.nan_to_num(weights / (sizes + 1e-200), posinf=0)) + 1e-50)


def block_dependence(loop: Loop, lo: Array, hi: Array) -> Array:
    """[block, variable]: a real block hangs on its own variable, and a delay on each by its share of the width."""
    dependence = np.zeros((len(loop.blocks), len(lo)))
    dependence[loop.real, loop.variable] = 1
    _, gradients = loop.delays_at((lo + hi) / 2)
    widths = gradients * (hi - lo)
    dependence[loop.delayed] = widths / (np.abs(widths).sum(axis=1, keepdims=True) + NEARLY_ZERO)
    return dependence


def nearest_directions(loop: Loop, v_z: Array) -> Directions:
    """For each dynamic block, the a b^H that is nearest to its part of v z^H, summed over its copies."""
    directions = []
    for i in loop.dynamic:
        block = loop.blocks[i]
        own = v_z[loop.span(i), loop.span(i)].reshape(block.copies, block.size, block.copies, block.size)
        left, _, right = np.linalg.svd(finite_or_zero(np.einsum("aiaj->ij", own)))
        directions.append((left[:, 0], right[0].conj()))
    return tuple(directions)
