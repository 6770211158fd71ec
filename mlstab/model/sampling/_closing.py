"""An ordinary interconnection from one with holds: move its centre, and put an LFT in the place of each block H."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from mlstab_solvers.arithmetic import Array, Point

from ..interconnection._interconnection import HOLD, REAL, Block, Interconnection
from ..interconnection._tables import eye, from_flint, quarters, to_flint, zeros

Owner = tuple[str, int]  # of a channel: its block's kind and index


class Closing(NamedTuple):
    """What takes the place of one H: an LFT [A B; C D] of exact numbers or balls."""

    table: Array
    owners: Sequence[Owner] = ()


def recentred(form: Interconnection, centre: Point) -> Interconnection:
    """The same loop, with each real block measured from this member."""
    shift = fmpq_mat(form.d.ncols(), form.d.nrows())
    for block, span in form.copies():
        if block.kind == REAL:
            shift[span.start, span.start] = centre[block.index] - block.centre
    through = (to_flint(eye(form.d.nrows())) - form.d * shift).inv()
    c, d = through * form.c, through * form.d
    blocks = tuple(replace(k, centre=centre[k.index]) if k.kind == REAL else k for k in form.blocks)
    return Interconnection(form.a + form.b * shift * c, form.b + form.b * shift * d, c, d, blocks, form.extra_roots)


def with_holds_closed(form: Interconnection, closings: Sequence[Closing], centre: Point, kind: Any) -> Interconnection:
    """The star product with an LFT in the place of each copy of an H. `kind` is FLINT's type for the matrices."""

    def times(left: Array, right: Array) -> Array:
        return from_flint(kind(*left.shape, left.ravel().tolist()) * kind(*right.shape, right.ravel().tolist()))

    n = form.states
    holds = [(closings[block.index], span) for block, span in form.copies() if block.kind == HOLD]
    owners = [owner for closing, _ in holds for owner in closing.owners]
    pieces = [quarters(closing.table, len(closing.owners)) for closing, _ in holds]
    a, b, c, d = (block_diagonal([piece[k] for piece in pieces]) for k in range(4))

    # The LFTs' channels become the last rows and columns of the outer table.
    outer = np.block([[from_flint(form.a), from_flint(form.b)], [from_flint(form.c), from_flint(form.d)]])
    table = block_diagonal([outer, a])
    held = [n + i for _, span in holds for i in range(span.start, span.stop)]
    from_channels = np.hstack([zeros(len(held), outer.shape[1]), c])
    inputs = table[held]  # of the H, in terms of all columns
    for _ in holds[1:]:  # one H may feed another, but there is no cycle
        inputs = table[held] + times(outer[np.ix_(held, held)], from_channels + times(d, inputs))
    table[: len(outer)] += times(outer[:, held], from_channels + times(d, inputs))
    table[len(outer) :] += times(b, inputs)

    blocks, order = _merged_blocks(form, closings, owners, centre)
    rows, columns = (
        [n + i if i < form.channels else size + i - form.channels for i in order] + [*range(n + form.channels, size)]
        for size in outer.shape
    )
    parts = (table[np.ix_(i, j)] for i in (range(n), rows) for j in (range(n), columns))
    a, b, c, d = (kind(*part.shape, part.ravel().tolist()) for part in parts)
    return Interconnection(a, b, c, d, blocks, form.extra_roots)


def _merged_blocks(
    form: Interconnection, closings: Sequence[Closing], owners: Sequence[Owner], centre: Point
) -> tuple[tuple[Block, ...], list[int]]:
    """One block for each quantity, and the order of the channels. The LFTs' own are numbered after the outer ones."""
    channels: dict[Owner, list[int]] = defaultdict(list)
    sizes = {owner: closing.owners.count(owner) for closing in closings for owner in closing.owners}
    for block, span in form.copies():
        if block.kind != HOLD:
            channels[block.kind, block.index] += range(span.start, span.stop)
            sizes[block.kind, block.index] = block.size
    for channel, owner in enumerate(owners, form.channels):
        channels[owner].append(channel)

    blocks, order = [], []
    for kind, index in sorted(channels, key=lambda owner: (owner[0] != REAL, owner[1])):
        own = channels[kind, index]
        size = 1 if kind == REAL else sizes[kind, index]
        blocks.append(Block(kind, index, len(own) // size, centre[index] if kind == REAL else fmpq(0), size))
        order += own
    return tuple(blocks), order


def block_diagonal(tables: Sequence[Array]) -> Array:
    joined = zeros(sum(len(table) for table in tables), sum(table.shape[1] for table in tables))
    row, column = 0, 0
    for table in tables:
        joined[row : row + len(table), column : column + table.shape[1]] = table
        row += len(table)
        column += table.shape[1]
    return joined
