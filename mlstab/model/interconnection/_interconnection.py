"""The M-Delta form of mu analysis.

A fixed system M(s) = D + C (sI - A)^-1 B with exact entries, in the loop z = M v, v = Delta z.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeVar

from flint import fmpq, fmpq_mat

from mlstab_solvers.arithmetic import Box

from ..polynomial._problem import DEGREE_DROP, UNDEFINED
from ._tables import from_flint, to_flint, zeros

T = TypeVar("T")
REAL, DYNAMIC, DELAY = "real", "dynamic", "delay"
HOLD = "hold"  # the opaque block of a zero-order hold, which only `model.sampling` sees


class NominalFails(Exception):
    """The member at the centre is not stable, for this `reason`, and nothing can be measured from it."""

    reason: str


class NominalUndefined(NominalFails):
    """It divides by zero, or one of its loops is not well posed."""

    reason = UNDEFINED


class NominalDrops(NominalFails):
    """It has fewer poles than the other members: one has gone to infinity."""

    reason = DEGREE_DROP


class NoProperForm(Exception):
    """There is no interconnection, for the reason given. The polynomial must serve."""


class ImproperMap(Exception):
    """The gain of the member at `point` grows without bound with the frequency, when its dynamic blocks are 0."""

    point: tuple[fmpq, ...] = ()


@dataclass(frozen=True)
class Block:
    """One uncertain quantity on the diagonal of Delta: `copies` times its value less its `centre`.

    `index` is a real block's variable in the box, or the place of another among the model's `dynamics` or `delays`.
    A dynamic block has the centre 0, and is padded to a square of `size`. A delay's value is exp(-s*T).
    """

    kind: str
    index: int
    copies: int
    centre: fmpq
    size: int = 1

    @property
    def channels(self) -> int:
        return self.copies * self.size


@dataclass(frozen=True)
class Interconnection:
    """A member's roots are the zeros of det(sI - A) det(I - Delta M(s)). No quantity has more than one block.

    The blocks' channels come first, in their order. Any further columns and rows are the model's inputs and outputs.
    `extra_roots` counts those at -1, or at 0 if it is sampled, that only make M proper and are not the family's. There
    are none in a family's own interconnection if it has neither dynamic blocks nor delays.
    """

    a: fmpq_mat
    b: fmpq_mat
    c: fmpq_mat
    d: fmpq_mat
    blocks: tuple[Block, ...]
    extra_roots: int = 0

    # False for a model with a hold, whose matrices are then only near to it. No proof may use them.
    is_exact = True

    @property
    def states(self) -> int:
        return self.a.nrows()

    @property
    def channels(self) -> int:
        return sum(block.channels for block in self.blocks)

    def derived(self, function: Callable[..., T], *arguments: Hashable) -> T:
        """`function` of this form and the arguments, worked out only once. The caller must not change the result."""
        key = function, arguments
        if key not in self._derived:
            self._derived[key] = function(self, *arguments)
        return self._derived[key]

    @cached_property
    def _derived(self) -> dict[Hashable, Any]:
        return {}

    def copies(self) -> list[tuple[Block, slice]]:
        """Each copy of each block, with its channels."""
        found = []
        first = 0
        for block in self.blocks:
            for _ in range(block.copies):
                found.append((block, slice(first, first + block.size)))
                first += block.size
        return found

    def member(self, box: Box) -> "Interconnection":
        """A form that is true for this member. Its matrices may be balls."""
        return self

    def has_equilibrium(self, box: Box) -> bool:
        """True proves a root at z = 1, which a member's balls cannot show. An exact form has no need of it."""
        return False

    def at_infinity(self) -> "Interconnection":
        """The loop through D alone, exactly."""
        return replace(self, a=fmpq_mat(0, 0), b=fmpq_mat(0, self.channels), c=fmpq_mat(self.channels, 0))

    def mapped(self, change: Callable[["Interconnection"], "Interconnection"]) -> "Interconnection":
        """After a change of its inputs and outputs, which is made to the exact form behind this one."""
        return change(self)


def with_gain_block(form: Interconnection, index: int) -> Interconnection:
    """Close the inputs and outputs by the performance block: one more dynamic block, padded with zeros to a square."""
    return form.mapped(partial(_with_gain_block, index=index))


def _with_gain_block(form: Interconnection, index: int) -> Interconnection:
    size = max(form.d.nrows(), form.d.ncols())

    def padded(matrix: fmpq_mat, rows: int, columns: int) -> fmpq_mat:
        table = zeros(rows, columns)
        table[: matrix.nrows(), : matrix.ncols()] = from_flint(matrix)
        return to_flint(table)

    b = padded(form.b, form.states, size)
    c = padded(form.c, size, form.states)
    d = padded(form.d, size, size)
    performance = Block(DYNAMIC, index, copies=1, centre=fmpq(0), size=size - form.channels)
    return Interconnection(form.a, b, c, d, (*form.blocks, performance))
