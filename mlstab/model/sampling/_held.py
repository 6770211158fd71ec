"""The interconnection of a model with a zero-order hold, which has no exact one.

The `outer` interconnection is exact, and has each hold's H as an opaque block. Closing those blocks gives three
ordinary interconnections:

| | H is | serves |
|---|---|---|
| `HeldInterconnection` itself | an LFT that is near to it | searches and pictures, and never a proof |
| `enclosure` | an LFT, and a dynamic block for its proved error on a sub-box | the proof that no member there fails |
| `member` | the true exponential of one member, in balls | the proof that this one fails |

Each true member of the sub-box is a member of the enclosure, with the same parameters and a constant remainder.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb_mat, fmpq_mat

from mlstab_solvers.arithmetic import UP, Box, Point, exact, middle, rounded_up, working_precision

from ..interconnection._interconnection import DYNAMIC, HOLD, REAL, Interconnection, NoProperForm
from ..interconnection._tables import closure, eye, from_flint, to_flint, zeros
from ._closing import Closing, block_diagonal, recentred, with_holds_closed
from ._increments import BITS, Increments
from ._lft import Enclosure, Weights
from ._weights import weights_of

# An accuracy is the gain of an error around the nominal loop: at 1, it could make that loop fail.
_ON_THE_BOX = 1e-6  # of the model's own approximation. Each further digit costs a channel or two for each parameter
_NEAR_A_MEMBER = 1e-9  # of one that is to place the worst member
_OVERSHOOT = 8  # how far a proved error may pass what was meant to be truncated, before a cut is better
_ALL_BUT_LINEAR = 0.05  # the gain around the LFT's own loops, below which no cut is needed to bound it
_LEAST_REMAINDER = 1e-9  # the root of its weighted size. A smaller one would only strain the multipliers' scaling
_NARROWER = 8  # by which an approximation's ranges shrink, each time that they are too wide for doubles
_MOST_NARROWINGS = 4

ON_AN_ALGEBRAIC_LOOP = (
    "a held plant stands on a loop that needs its next sample, as in the inverse of a plant with no feedthrough, or "
    "with a controller that is not causal"
)


class TooWide(Exception):
    """The sub-box must be cut before it can be enclosed, and best across this variable, if one is known."""

    def __init__(self, variable: int | None) -> None:
        self.variable = variable


class HeldLoop:
    """`nominal` is the member about which `outer` was built."""

    def __init__(self, outer: Interconnection, holds: Sequence[Increments], nominal: Box) -> None:
        self.outer = outer
        self.holds = holds
        self.nominal = nominal
        self.exact_part = without_holds(outer)

    @cached_property
    def weights(self) -> list[Weights]:
        with working_precision(BITS), np.errstate(all="ignore"):
            values = [hold.of_member(self.nominal) for hold in self.holds]
            return weights_of(self.outer, [np.array(value.tolist(), dtype=float) for value in values])

    def approximation(self, centre: Point, box: Box, accuracy: float = _ON_THE_BOX) -> "HeldInterconnection":
        radii = _radii(centre, box)
        for _ in range(_MOST_NARROWINGS):
            with suppress(OverflowError):
                closings = [_closing(lft, radii) for lft in self._increments(centre, radii, accuracy, is_proved=False)]
                return HeldInterconnection(self._closed(centre, closings, fmpq_mat), self, box)
            radii = tuple(radius / _NARROWER for radius in radii)
        raise NoProperForm("the exponential of the held plant is too large for double precision")

    def enclosure(self, box: Box, accuracy: float, first_index: int) -> Interconnection:
        centre = middle(box)
        radii = _radii(centre, box)
        closings = []
        for k, lft in enumerate(self._increments(centre, radii, accuracy, is_proved=True)):
            _check_width(lft, accuracy, self.weights[k])
            closings.append(_with_remainder(lft, radii, self.weights[k], first_index + k))
        return self._closed(centre, closings, fmpq_mat)

    def member(self, box: Box) -> Interconnection:
        with working_precision(BITS):
            closings = [Closing(from_flint(hold.of_member(box))) for hold in self.holds]
        return self._closed(middle(box), closings, arb_mat)

    def has_equilibrium(self, point: Point) -> bool:
        """Where A x + B u = 0, the held plant rests too. So a root at 1 with T*[A B] for H is one of the member."""
        closings = [Closing(from_flint(hold.first_order(point))) for hold in self.holds]
        form = self._closed(point, closings, fmpq_mat)
        return (form.a - to_flint(eye(form.states))).det() == 0

    def _increments(self, centre: Point, radii: Point, accuracy: float, is_proved: bool) -> list[Enclosure]:
        with np.errstate(all="ignore"):
            return [
                hold.on(centre, radii, weights, accuracy, is_proved)
                for hold, weights in zip(self.holds, self.weights, strict=True)
            ]

    def _closed(self, centre: Point, closings: Sequence[Closing], kind: Any) -> Interconnection:
        with working_precision(BITS):
            return with_holds_closed(recentred(self.outer, centre), closings, centre, kind)


class HeldInterconnection(Interconnection):
    """Its own matrices are only near to the model, on `box`. They are centred on a member, as any others are.

    `dataclasses.replace` fails on it, by design: the exact loop would not follow the change. Use `mapped`.
    """

    is_exact = False

    def __init__(self, near: Interconnection, loop: HeldLoop, box: Box) -> None:
        super().__init__(near.a, near.b, near.c, near.d, near.blocks, near.extra_roots)
        self.loop = loop
        self.box = box

    def about(self, box: Box) -> "HeldInterconnection":
        """A better approximation for these members, which is still measured from the nominal one."""
        near = self.loop.approximation(middle(box), box, _NEAR_A_MEMBER)
        return HeldInterconnection(recentred(near, middle(self.loop.nominal)), self.loop, box)

    @property
    def remainders(self) -> int:
        return len(self.loop.holds)

    def enclosure(self, box: Box, accuracy: float, first_index: int) -> Interconnection:
        """Its last blocks are the remainders, numbered from `first_index`: dynamic blocks of gain 1.

        It raises `TooWide`, or an ArithmeticError if a member is undefined or too large for doubles.
        """
        return self.loop.enclosure(box, accuracy, first_index)

    def member(self, box: Box) -> Interconnection:
        return self.loop.member(box)

    def has_equilibrium(self, box: Box) -> bool:
        """False with irrational constants, for which exact arithmetic has only stand-ins."""
        used = {block.index for block in self.loop.outer.blocks if block.kind == REAL}
        used.update(*(hold.places.values() for hold in self.loop.holds))
        return all(box[v][0] == box[v][1] for v in used) and self.loop.has_equilibrium(middle(box))

    def at_infinity(self) -> Interconnection:
        return self.loop.exact_part

    def mapped(self, change: Callable[[Interconnection], Interconnection]) -> Interconnection:
        loop = HeldLoop(change(self.loop.outer), self.loop.holds, self.loop.nominal)
        return loop.approximation(middle(loop.nominal), self.box)


def without_holds(form: Interconnection) -> Interconnection:
    """The loop at infinity, with no states, inputs or outputs. It is exact, since no H may lie on a cycle of it."""
    d = from_flint(form.d)[: form.channels, : form.channels]
    links = d.astype(bool)
    for _, span in form.copies():  # each output of a full block depends on all its inputs
        links[span] = links[span].any(axis=0)
    is_kept = np.ones(form.channels, dtype=bool)
    for block, span in form.copies():
        if block.kind == HOLD:
            is_kept[span] = False
            if closure(links, np.asarray(links[:, span].any(axis=1)))[span].any():
                raise NoProperForm(ON_AN_ALGEBRAIC_LOOP)
    k = int(is_kept.sum())
    blocks = tuple(block for block in form.blocks if block.kind != HOLD)
    return Interconnection(fmpq_mat(0, 0), fmpq_mat(0, k), fmpq_mat(k, 0), to_flint(d[is_kept][:, is_kept]), blocks)


def _radii(centre: Point, box: Box) -> Point:
    return tuple(max(x - low, high - x) for x, (low, high) in zip(centre, box, strict=True))


def _check_width(lft: Enclosure, accuracy: float, weights: Weights) -> None:
    """The bound on the error grows loose as the gain around the LFT's own loops nears 1."""
    with np.errstate(all="ignore"):
        is_loose = not weights.size_of(lft.error) <= _OVERSHOOT * accuracy
        variables = np.unique(lft.owners)
        by_owner = (lft.owners[:, None] == variables) * 1.0
        squares = by_owner.T @ lft.table[: lft.channels, : lft.channels] ** 2 @ by_owner
        loop_gains = ((squares * squares.T) ** 0.25).sum(axis=1)
    if is_loose and loop_gains.max(initial=0) > _ALL_BUT_LINEAR:
        raise TooWide(int(variables[loop_gains.argmax()]))
    if not np.isfinite(lft.error).all():
        raise TooWide(None)


def _closing(lft: Enclosure, radii: Point) -> Closing:
    """Exactly its table, with each delta in [-1, 1] turned into its variable's distance from the centre."""
    table = np.vectorize(exact, otypes=[object])(lft.table)
    for i, owner in enumerate(lft.owners):
        table[i] /= radii[owner]
    return Closing(table, [(REAL, owner) for owner in lft.owners.tolist()])


def _with_remainder(lft: Enclosure, radii: Point, weights: Weights, index: int) -> Closing:
    """The same, plus L*U*R for a dynamic block U of gain 1, with diagonal L and R that follow the weights.

    Every matrix within the error is of that form, since the Frobenius norm of its bound is at least its own norm.
    """
    with np.errstate(all="ignore"):
        left = 1 / weights.rows
        right = 1 / weights.columns
        squares = (rounded_up(rounded_up(lft.error / left[:, None]) / right) ** 2).sum()
        factor = max(squares**0.25 * UP, _LEAST_REMAINDER)
        left, right = rounded_up(left * factor), rounded_up(right * factor)
    if not np.isfinite([left, right]).all():
        raise TooWide(None)
    size = len(left)
    table, owners = _closing(lft, radii)
    table = block_diagonal([zeros(size, size), table])
    table[-size:, :size] = np.diag([exact(x) for x in left])
    table[:size, -size:] = np.diag([exact(x) for x in right])
    return Closing(table, [*[(DYNAMIC, index)] * size, *owners])
