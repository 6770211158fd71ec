"""The critical crossing at a margin: the solution of (4.3) that lies next to the witness."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from flint import fmpq

from mlstab_solvers.arithmetic import Box, Interval, middle, overlap
from mlstab_solvers.running import Run

from ..model import ROOT, Model, NoPolynomial
from ..walk import FREE, HIGH, LOW, Critical, Side, crossing_near, free_on
from ._asking import STOPS
from ._bracket import Bracket
from ._spans import real_frequency

_AT_BOUND = fmpq(1, 10**5)  # a value within this share of its range's width counts as at the bound
_MANY_STATES = 30  # below this an edge's exact polynomial is quick, and gives more digits
_MOST_EDGES = 3  # that are tried next to a corner


def nearest_side(parameters: Box, box: Box, slack: fmpq = _AT_BOUND) -> Side:
    def place(value: fmpq, ends: Interval) -> int:
        low, high = ends
        if value - low <= slack * (high - low):
            return LOW
        return HIGH if high - value <= slack * (high - low) else FREE

    return tuple(place(value, ends) for (value, _), ends in zip(parameters, box, strict=False))


def edges_at(corner: Side, parameters: Sequence[int]) -> Iterator[Side]:
    """The edges next to a corner along the first few of these parameters."""
    return ((*corner[:i], FREE, *corner[i + 1 :]) for i in parameters[:_MOST_EDGES])


def crossing_at_margin(model: Model, run: Run, bracket: Bracket) -> Critical | None:
    """A critical crossing of the box at the margin's upper bound. None proves nothing.

    The witness has only just failed, so the crossing lies on its own side, or for a corner on an edge next to it.
    """
    failure = bracket.failure
    if bracket.reason or not bracket.upper or model.dynamics or model.delays:
        return None
    if not failure or failure.reason != ROOT or not failure.frequency:
        return None
    if any(overlap((failure.frequency,), (real_frequency(end),)) for end in (0, 1)):
        return None  # a real root is no crossing of a pair
    point = middle(failure.parameters)
    frequency = float(failure.frequency[0])
    edges = None
    if model.degree >= _MANY_STATES:
        from .statespace._edges import LargeEdges

        edges = LargeEdges(model, run)
    with suppress(*STOPS, NoPolynomial):
        box = model.box(bracket.upper, -1)
        own = nearest_side(failure.parameters, box)
        corner = nearest_side(failure.parameters, box, fmpq(1, 2))
        strongest = sorted(range(len(own)), key=lambda i: -bracket.shares[i] if bracket.shares else 0)
        # A parameter that does not move this root may lie anywhere, so the edges are tried for any witness.
        for side in dict.fromkeys([own, *edges_at(corner, free_on(own)), *edges_at(corner, strongest)]):
            starts_inside = any(own[i] == FREE for i in free_on(side))
            is_flat = any(own[i] == FREE and side[i] != FREE for i in range(len(own)))
            for boundary in model.region.boundaries:
                if edges and edges.serves(side, boundary):
                    found = edges.crossing(box, side, boundary, frequency)
                else:
                    found = crossing_near(model, box, boundary, side, point, frequency, run.deadline, starts_inside)
                if found:
                    return replace(found, isolated=not is_flat)
    return None
