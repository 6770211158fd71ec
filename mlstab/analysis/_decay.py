"""How slowly can a member's response die away?"""

import time
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from flint import ctx, fmpq

from mlstab_solvers._exact import Array, Box, bounds, middle
from mlstab_solvers._run import Run

from ..model._family import Family
from ..model._guards import Undecided, zero_in_box
from ..model._problem import ROOT, Failure, Problem
from ..model._region import Boundary, Region
from ..model._result import Number, Report, between, duration
from ..screen._climb import ascend, summit
from ..screen._hunt import Hunt, in_cube, simple_points
from ..screen._landscape import modulus, real_part
from ._asking import STOPS, asking, why_stopped, within_limit
from ._bracket import Bracket, Search, relative_tolerance
from ._roots import member_roots, proved_roots
from ._witness import assignments, named


@dataclass(frozen=True, repr=False)
class WorstDecay(Report):
    """`measure` is "decay rate", the least -Re s of any root, or for a disc "spectral radius", the greatest |z|.

    One bound of `worst` is proved for all the box, and the member at `parameters` attains the other.
    """

    measure: str
    worst: Number
    parameters: Mapping[str, Number] | None
    complete: bool
    reason: str
    seconds: float

    def to_dict(self) -> dict[str, Any]:
        member = None if self.parameters is None else {name: x.to_dict() for name, x in self.parameters.items()}
        return vars(self) | {"worst": self.worst.to_dict(), "parameters": member}

    def _headline(self) -> str:
        return f"worst {self.measure}: {self.worst}" + ", not complete" * (not self.complete)

    def _lines(self) -> list[tuple[str, str]]:
        member = [] if self.parameters is None else [("member", assignments(self.parameters))]
        return member + [("reason", self.reason)] * (not self.complete) + [("time", duration(self.seconds))]


class _Slowest:
    """The bracket's k is the decay rate, or minus the spectral radius."""

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.deadline, self.disc = problem, run.deadline, problem.region.is_disc
        self.hunt = Hunt(problem)
        self.field = self.hunt.landscape.field(modulus if self.disc else real_part)

    def problem_at(self, k: fmpq) -> Problem:
        return replace(self.problem, region=Region((Boundary("radius", -k) if self.disc else Boundary("decay", k),)))

    def _offer(self, parameters: Box, bracket: Bracket) -> None:
        if roots := proved_roots(self.problem, parameters):
            with ctx.workprec(200):
                k = min(bounds(-abs(root) if self.disc else -root.real)[1] for root in roots)
            bracket.offer((min(k, fmpq(0)) if self.disc else k, Failure(parameters, ROOT)))

    def climb(self, starts: Array, bracket: Bracket) -> None:
        if self.problem.m:
            starts = summit(self.field, ascend(self.field, starts, 8, self.deadline)[0][0], 20, self.deadline)[0][None]
        for near in reversed(list(simple_points(self.problem.inner, starts[0], coarsest=10, step=10))):
            self._offer(tuple((x, x) for x in near), bracket)

    def sharpen(self, failure: Failure, bracket: Bracket) -> None:
        self._offer(failure.parameters, bracket)
        self.climb(in_cube(self.problem.box, middle(failure.parameters))[None], bracket)


def _find(family: Family, run: Run, tolerance: fmpq) -> Bracket:
    problem, bracket = family._problem, Bracket()
    try:
        for p, reason in problem.guards:
            if reason != ROOT and (failure := zero_in_box(problem, p, reason, run.deadline)):
                where = assignments(named(family, failure.parameters))
                raise Undecided(f"not every member has all its roots: {reason} at {where}")
        slowest = _Slowest(problem, run)
        slowest.climb(slowest.hunt.corners(int(np.clip(2000 / slowest.hunt.landscape.cost, 2, 32))), bracket)
        if bracket.upper is None:
            raise Undecided("the roots of the worst member could not be enclosed")
        # A rate of exactly 0 has no relative tolerance, so the smallest root sets a floor.
        sizes = [bounds(abs(root))[1] for root in member_roots(problem, family._nominal)]
        size = min(filter(None, sizes), default=fmpq(1))
        Search(slowest.problem_at, slowest.sharpen, family._nominal, run, bracket).close(tolerance, floor=size / 10**12)
    except STOPS as error:
        bracket.reason = why_stopped(error, run)
    return bracket


def worst_decay(
    family: Family,
    *,
    tolerance: float = 1e-7,
    timeout: float | None = None,
    workers: int = 1,
    executor: Executor | None = None,
) -> WorstDecay:
    """The worst decay rate over the box, or for a disc the worst spectral radius. The options are those of `margin`.

    Examples
    --------
    >>> round(worst_decay(Family("s^2 + c*s + 4", {"c": (1, 2)})).worst.value, 6)
    0.5
    """
    began, precision = time.perf_counter(), relative_tolerance(tolerance)
    with asking(family, timeout, workers, executor) as run:
        try:
            bracket = within_limit(_find, family, run, precision)
        except STOPS as error:
            bracket = replace(run.so_far or Bracket(), reason=why_stopped(error, run))
    lower, upper, disc = bracket.lower, bracket.upper, family._region.is_disc
    if disc:
        lower, upper = -(upper or fmpq(0)), None if lower is None else -lower
    member = named(family, bracket.failure.parameters) if bracket.failure else None
    measure, seconds = "spectral radius" if disc else "decay rate", time.perf_counter() - began
    return WorstDecay(measure, between(lower, upper), member, not bracket.reason, bracket.reason, seconds)
