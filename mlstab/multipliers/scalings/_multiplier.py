"""Find D and G scalings that show mu < 1, in floating point. It proves nothing, and may be as rough as it likes.

Input: for each cell, the centred matrix N at one position or at a few.
Output: scalings that seem to hold at all of them, or a dual matrix that shows why there are none.

Steps:
1. Balance N by powers of two, which is a first guess at D.
2. If a block is repeated many times, choose a basis in which few unknowns serve: see `_subspace`.
3. Solve the semidefinite program of `_interior`.
4. Undo steps 2 and 1.

The best scalings change with the frequency. Constant ones with a slack t hold on a band of a width like t, and ones
that vary linearly on one like the square root of t. So, given the samples' positions, they get a slope.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mlstab_solvers.arithmetic import Array
from mlstab_solvers.running import Deadline

from .._matrices import adjoint, balancing, inverses
from ._interior import maximise_slack
from ._structure import Structure
from ._subspace import on_subspaces, tile_limit, unknowns_with

_WEAKEST = 1e-2  # channels that are weaker than this are not balanced further, as they hardly count
_LARGEST = 1e50  # an entry of N past which products overflow
_CACHED_ENTRIES = 12_000  # of N, in cells that are solved together. Their work then stays in the processor's cache
_MOST_SLOPED = 360  # unknowns. A slope doubles them, and past this that costs more than the cells that it saves


@dataclass(frozen=True)
class Multipliers:
    """One row a cell. The matrices are in the channels' own units, and D and G are those at the first sample."""

    d: Array
    g: Array
    slack: Array  # above 0, the scalings seem to hold. It is about the least eigenvalue of H(N) when N is balanced
    dual: Array
    units: Array  # that balance N
    jk: Array | None = None  # for parallel channels
    slopes: Array | None = None  # of `scalings` in the position, as [cell, scaling, row, column]

    def __getitem__(self, cells: Array | int) -> "Multipliers":
        columns: dict[str, Any] = {name: column[cells] for name, column in vars(self).items() if column is not None}
        return Multipliers(**columns)

    @property
    def scalings(self) -> Array:
        return np.stack([self.d, self.g] if self.jk is None else [self.d, self.g, self.jk])


def can_slope(structure: Structure) -> bool:
    """Whether scalings with a slope are worth their cost."""
    pairs = structure.count - structure.z_count
    return unknowns_with(structure.shapes, tile_limit(structure.shapes)) + pairs <= _MOST_SLOPED


def find_multipliers(n: Array, structure: Structure, deadline: Deadline, positions: Array | None = None) -> Multipliers:
    """For matrices [cell, sample, row, column], and perhaps their positions [cell, sample]."""
    is_usable = np.abs(n).max(axis=(1, 2, 3)) < _LARGEST
    n = np.where(is_usable[:, None, None, None], n, 0)
    groups = structure.groups
    units = balancing(groups.T @ (np.abs(n) ** 2).mean(axis=1) @ groups, _WEAKEST) @ groups.T
    n = n * (units[:, None, :] / units[:, :, None])[:, None]

    subspaces = on_subspaces(n, structure)
    if subspaces is None:
        scalings, slack, dual = _solved(n, structure, positions, deadline)
    else:
        scalings, slack, dual = _solved(subspaces.n, subspaces.structure, positions, deadline)
        to_new, to_old = subspaces.to_new, inverses(subspaces.to_new)
        scalings = structure.imposed(adjoint(to_new) @ scalings @ to_new)
        dual = to_old @ dual @ adjoint(to_old)
        slack = slack / np.where(slack > 0, (np.abs(to_old) ** 2).sum(axis=2).max(axis=1), 1)

    products = units[:, :, None] * units[:, None, :]
    scalings = scalings / products
    d, g, *jk = scalings[0]
    slopes = scalings[1].swapaxes(0, 1) if len(scalings) > 1 else None
    return Multipliers(d, g, np.where(is_usable, slack, -1.0), dual * products, units, jk[0] if jk else None, slopes)


def _solved(n: Array, structure: Structure, positions: Array | None, deadline: Deadline) -> tuple[Array, Array, Array]:
    """The scalings, as [value and perhaps slope, scaling, cell, row, column]; the slacks; and the duals."""
    shares, widths = (None, None) if positions is None else _shares(positions)
    together = max(_CACHED_ENTRIES // n[0].size, 1)
    parts = [slice(first, first + together) for first in range(0, len(n), together)]
    solutions = [maximise_slack(n[p], structure, None if shares is None else shares[p], deadline) for p in parts]
    unknowns, slack, dual = map(np.concatenate, zip(*solutions, strict=True))
    if shares is None or widths is None:
        return structure.scalings(unknowns)[None], slack, dual

    at_first, at_last = np.split(unknowns, 2, axis=1)
    value = at_first + shares[:, :1] * (at_last - at_first)
    slope = (at_last - at_first) / widths
    return np.stack([structure.scalings(value), structure.scalings(slope)]), slack, dual


def _shares(positions: Array) -> tuple[Array, Array]:
    """How far each sample lies from the lowest to the highest, and that width. If it is infinite, no slope serves."""
    lowest = positions.min(axis=1, keepdims=True)
    widths = positions.max(axis=1, keepdims=True) - lowest
    is_proper = (widths > 0) & (widths < np.inf)
    return np.where(is_proper, (positions - lowest) / widths, 0.5), np.where(is_proper, widths, np.inf)
