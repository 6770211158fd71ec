"""What a family holds, as the other packages see it.

The variables of a box are the m parameters, one slot for s, and the irrational constants. A parameter that stands in
a function has a variable in its place, and `values` turns that back.
"""

import copy
import warnings
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

from flint import fmpq

from mlstab_solvers.arithmetic import Array, Box, Interval, Point, Poly

from ..graph import InputError, InputWarning, at_key
from ._boundary import Boundary
from ._growth import Growth
from ._source import Source, source_of
from .forms._forms import Forms
from .forms._member import MemberSystem, is_cancelled, time_base
from .forms._probe import Probe
from .interconnection._interconnection import DYNAMIC, REAL, Interconnection, NominalFails, NoProperForm
from .polynomial._expansion import Refused, term_budget
from .polynomial._problem import Problem

_COMPARED = 200_000  # terms of two polynomials that are expanded only to be compared


class Model:
    """The inside of a `Family`. None of it is public."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.title, self.variable, self.region = source.title, source.variable, source.region
        self.sampled, self.period = source.sampled, source.period
        self.ranges, self.written = source.ranges, source.texts["parameters"]
        if source.dynamics and str(source.region) not in ("hurwitz", "schur"):
            raise at_key(
                "region",
                f"a dynamic block is any stable system, so it may have poles outside the region {source.region}. "
                'With one, the region must be "hurwitz" or "schur"',
            )
        self._forms = forms = Forms(source)
        self.nominal: Point = forms.coordinates.nominal
        self.constants: dict[str, Interval] = forms.constants  # by their labels
        self.relations: tuple[Poly, ...] = forms.relations  # these vanish at the constants
        self.denominators: tuple[Poly, ...] = forms.denominators  # a member at which one is zero is undefined
        self.delays: tuple[tuple[Poly, Poly], ...] = forms.delays  # each length, as a fraction
        self.dynamics = tuple((name, block.bound, *block.shape) for name, block in source.dynamics.items())
        self.substitutions = {list(self.ranges)[v]: change for v, change in forms.coordinates.changes.items()}
        self.approximated = bool(forms.closed_loop.diagram.approximants)
        self.holds = tuple(forms.closed_loop.diagram.sampling.holds.values())
        self.degree = forms.closed_loop.degree
        self.is_scalar = forms.closed_loop.expression is not None
        self._growth = tuple(Growth.KEEPS if name in source.shares else Growth.GROWS for name in self.quantities)
        self._coordinates = forms.coordinates.with_growth(self._growth[: len(self.ranges)])
        unused = [name for v, name in enumerate(self.ranges) if v not in forms.used and name not in source.shares]
        if source.tunables:  # a controller that starts at 0 hides the plant's parameters, but only until it is tuned
            unused = [name for name in unused if name not in source.scope.used]
        for name in unused:
            warnings.warn(f"the parameter {name} is unused: the roots do not depend on it", InputWarning, stacklevel=3)

    @property
    def time_base(self) -> float | bool:
        """python-control's dt."""
        return time_base(self.source)

    @property
    def has_hold(self) -> bool:
        return bool(self.holds)

    def table(self) -> dict[str, Any]:
        return self.source.table

    @property
    def quantities(self) -> list[str]:
        """The names of the ranges, and then of the dynamic blocks."""
        return [*self.ranges, *(block[0] for block in self.dynamics)]

    @property
    def growing(self) -> tuple[bool, ...]:
        """For each of the `quantities`, whether it grows with the scale."""
        return tuple(growth is Growth.GROWS for growth in self._growth)

    def with_growth(self, keeps: Collection[str]) -> "Model":
        """The same family, in which these quantities too keep their full ranges at every scale."""
        pairs = zip(self.quantities, self._growth, strict=True)
        return self._with([Growth.KEEPS if name in keeps else growth for name, growth in pairs])

    def before_growth(self) -> "Model":
        """The family of the members that this one has at the scale 0."""
        return self._with([Growth.GROWS if growth is Growth.KEEPS else Growth.NOMINAL for growth in self._growth])

    def _with(self, growth: Sequence[Growth]) -> "Model":
        other = copy.copy(self)
        other._growth = tuple(growth)
        other._coordinates = self._coordinates.with_growth(growth[: len(self.ranges)])
        vars(other).pop("problem", None)
        return other

    def __copy__(self) -> "Model":
        """It shares the forms. A copy by way of `__reduce__` would read the model again."""
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    def gains_at(self, scale: fmpq) -> tuple[fmpq, ...]:
        """The bound of each dynamic block."""
        growth = self._growth[len(self.ranges) :]
        return tuple(own.own_scale(scale) * block[1] for own, block in zip(growth, self.dynamics, strict=True))

    def scale_of_gains(self, gains: Mapping[int, fmpq]) -> fmpq | None:
        """The least scale at which these dynamic blocks may have these gains. None if there is none."""
        at_start, at_one = self.gains_at(fmpq(0)), self.gains_at(fmpq(1))
        beyond = [i for i, gain in gains.items() if gain > at_start[i]]
        if any(at_start[i] == at_one[i] for i in beyond):
            return None
        return max((gains[i] / at_one[i] for i in beyond), default=fmpq(0))

    def box(self, scale: fmpq, outward: int) -> Box:
        """With `outward` 1 it holds the true box, and with -1 it lies inside. Undecided past `reach`."""
        return self._coordinates.box(scale, outward)

    @property
    def reach(self) -> fmpq | None:
        """The largest scale that has a box, where a function's domain sets one. It is at least 1."""
        return self._coordinates.reach

    @property
    def least_scale(self) -> fmpq:
        """From here on the box holds `nominal`. It is above 0 only if the true nominal member is irrational."""
        rounded = self.scale_of(tuple((x, x) for x in self.nominal)) if self.substitutions else fmpq(0)
        return max([rounded, *(r.least_scale for r in self.ranges.values())])

    def scale_of(self, parameters: Box) -> fmpq:
        """A scale at which the box holds the member: the least, if all numbers are rational."""
        return self._coordinates.scale_of(parameters)

    def values(self, parameters: Box) -> dict[str, Interval]:
        """A member in the user's own parameters."""
        return self._coordinates.values(parameters)

    def ranges_at(self, scale: fmpq) -> dict[str, Interval]:
        return self._coordinates.ranges_at(scale)

    def inner_point(self, values: Mapping[str, fmpq]) -> Point:
        """From the user's own parameters. Those that are not given are nominal."""
        return self._coordinates.point(values)

    @property
    def expansion_cost(self) -> float:
        """A bound on the terms of the polynomial, without building it. Infinite if there is none."""
        return self._forms.expansion.cost

    @cached_property
    def problem(self) -> Problem:
        return self.at_scale(fmpq(1))

    def at_scale(self, scale: fmpq) -> Problem:
        built, m = self._forms.built, len(self.ranges)
        box, inner = self.box(scale, 1), self.box(scale, -1)[:m]
        products = tuple(map(tuple, built.products))
        return Problem(built.f, m, box, inner, self.region, tuple(built.denominators), self.relations, products)

    def side_polynomial(self, fixed: Mapping[int, fmpq]) -> Poly:
        """The polynomial with some variables fixed, up to a factor that vanishes only where a denominator does."""
        return self._forms.side(fixed)

    @property
    def products(self) -> tuple[tuple[Poly, ...], ...]:
        """The factors of two products whose sum vanishes wherever the polynomial does, if the model is such a loop."""
        return self._forms.products

    def probe(self, boundary: Boundary) -> Probe:
        """The polynomial's derivatives at a random member, for a model of any size."""
        return self._forms.probe(boundary)

    @cached_property
    def interconnection(self) -> Interconnection:
        return self.centred_at(self.nominal)

    def centred_at(self, point: Point) -> Interconnection:
        """It raises `NominalFails` if that member is undefined or drops in degree, or else `NoProperForm`."""
        return self._forms.interconnection(point)

    def performance(self, of: str | None = None) -> Interconnection:
        """With the inputs and outputs of a system, or of one map of a loop. It may raise `ImproperMap` too."""
        return self._forms.performance(of)

    @cached_property
    def static_guards(self) -> tuple[Interconnection, ...]:
        """A member at which det(I - Delta D) of one of these is zero is undefined."""
        return self._forms.centred(self.nominal).static_guards()

    @property
    def channels(self) -> dict[str, int]:
        """Of each parameter and dynamic block. Empty if there is no interconnection."""
        if self.has_hold:  # those of its approximation would say nothing about the model
            return {}
        try:
            blocks = self.interconnection.blocks
        except (NominalFails, NoProperForm):
            return {}
        counts = {(block.kind, block.index): block.channels for block in blocks}
        sides = (REAL, self.ranges), (DYNAMIC, self.source.dynamics)
        return {name: counts.get((kind, k), 0) for kind, names in sides for k, name in enumerate(names)}

    def _member(self, point: Point) -> MemberSystem:
        return MemberSystem(self._forms.closed_loop, point)

    def system(
        self,
        point: Point,
        dynamics: Mapping[str, Sequence[Any]] | None = None,
        order: int | None = None,
        of: str | None = None,
    ) -> Any:
        """The member as a python-control system. A dynamic block is 0 unless `dynamics` has its (A, B, C, D)."""
        try:
            return self._member(point).system(dynamics or {}, order, of)
        except Refused as refusal:
            raise at_key(self.source.key, str(refusal)) from None

    def matrices(
        self, point: Point, dynamics: Mapping[str, Sequence[Any]], order: int | None, of: str | None
    ) -> tuple[Array, Array, Array, Array]:
        """The A, B, C and D of `system`, without python-control."""
        try:
            with term_budget():
                table, n = self._member(point).state_space(dynamics, order, of=of)
        except Refused as refusal:
            raise at_key(self.source.key, str(refusal)) from None
        return table[:n, :n], table[:n, n:], table[n:, :n], table[n:, n:]

    def poles(self, point: Point) -> list[complex] | None:
        """In floating point, with each dynamic block at 0. None with delays, or if that member is undefined."""
        try:
            return None if self.delays else self._member(point).poles()
        except (InputError, Refused):
            return None

    def nominal_poles(self) -> list[complex] | None:
        return self.poles(self.nominal)

    def is_cancelled(self, point: Point, root: complex) -> bool:
        """Whether the diagram cancels this pole of the member. It is judged in floating point."""
        values = self.values(tuple((x, x) for x in point[: len(self.ranges)]))
        return is_cancelled(self._forms.closed_loop, {name: ends[0] for name, ends in values.items()}, root)

    def is_same(self, other: "Model") -> bool:
        """Small families are compared by their polynomials, and large ones by their values at two points."""
        if self._outline() != other._outline():
            return False
        keys = {self.source.key, other.source.key}
        if "system" not in keys and max(self.expansion_cost, other.expansion_cost) <= _COMPARED:
            return _monic([self.problem.f]) == _monic([other.problem.f])
        shapes = [{key: node.shape for key, node in model.source.roots.items()} for model in (self, other)]
        return (
            shapes[0] == shapes[1] and self.degree == other.degree and self._forms.check.agrees_with(other._forms.check)
        )

    def _outline(self) -> tuple[Any, ...]:
        names = list(self.ranges.items()), list(self.source.dynamics.items()), self.substitutions, list(self.constants)
        # The graph's evaluator sees a hold as Euler's rule, and its delays in whole periods.
        holds = [(hold.changing, list(map(str, hold.stretches))) for hold in self.holds]
        return *names, holds, self.region, _monic(self.denominators)

    def __reduce__(self) -> tuple[Any, ...]:
        return rebuilt, (self.table(), None if all(self.growing) else self._growth)


def _monic(polys: Sequence[Poly]) -> set[str]:
    return {str(p / p.leading_coefficient()) for p in polys}


def rebuilt(table: Mapping[str, Any], growth: Sequence[Growth] | None = None) -> Model:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # they were given when the family was first made
        model = Model(source_of(**table))
    return model if growth is None else model._with(growth)
