"""A model whose design constants have become parameters, and the way between its variables and the user's values."""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from mlstab_solvers.arithmetic import Array, Interval, degrees, exact

from ..graph import InputError, at_key, in_order, timed_nodes
from ..model import (
    MODEL_KEYS,
    Family,
    ImproperMap,
    Interconnection,
    Model,
    NominalFails,
    NoProperForm,
    TunableNumber,
    TunableSystem,
    family_of,
    fresh,
    rebuilt,
)
from ..reading import exact_text
from ..results import Number
from ._goals import Goal
from .search._lft import Lft, double
from .search._poles import Edge
from .search._problem import DECAY, MARGIN, Growth, Problem, System

_LARGEST_SCALE = 1024  # a margin is not sought beyond it
_RESCUE_SCALE = 2  # nor beyond this one, on the way to another goal
_IDLE_POLE = -0.5  # of a state that the start does not have. It is stable, whether the loop is sampled or not
_FAINT = 1e-3  # the gains into and out of such a state. At 0, no gradient would bring it into use
_OFF_CENTRE = fmpq(382, 1009)  # a place in a range at which nothing special happens


class Matrices(NamedTuple):
    """A tuned system. `control.ss(*matrices)` takes it, with the period after it if the loop is sampled."""

    A: Array
    B: Array
    C: Array
    D: Array


Value = float | Matrices | str  # text only for a start that is no short decimal, and that nothing has beaten


def decimal(value: float) -> fmpq:
    """The decimal that a float prints as, which is what it means in a model."""
    return exact(Fraction(repr(float(value))))


class Opened:
    """`model` has the uncertain parameters first, and then one for each number to tune.

    A **design** has these numbers as variables of that model's box. They are the user's own values, unless one stands
    in a function.
    """

    def __init__(self, given: Model, only: Sequence[str] | None = None) -> None:
        self.given = given
        source = given.source
        self.tunables = {name: source.tunables[name] for name in only or source.tunables if name in source.scope.used}
        if not self.tunables:
            raise InputError(
                "this model has no design constants. Put them under [tune], as in kp = 1, "
                "or make them with mlstab.tunable or mlstab.tunable_system"
            )
        self.places: dict[str, Array] = {}  # in a design; for a system, of each entry of [A B; C D]
        self.names: list[str] = []
        # Inside c2d and tustin a system is continuous, though the loop is not.
        converting = [node for node in timed_nodes(source.roots.values()) if node.time and node.time.converts]
        converted = set(in_order(node.parts[0] for node in converting))
        self._sampled = {name for name in self.tunables if given.sampled and source.definitions[name] not in converted}
        # They state the period too, which may be tuned.
        self._given_table = {key: x for key, x in given.table().items() if key != "sample_time" or not converting}
        parameters: dict[str, Any] = {}
        definitions = {}
        for name, tunable in self.tunables.items():
            self.places[name] = len(self.names) + np.arange(tunable.count).reshape(_shape(tunable))
            if isinstance(tunable, TunableNumber):
                self.names.append(name)
                parameters[name] = _as_parameter(tunable)
                continue
            entries = [fresh(f"{name}_entry{k}", list(source.scope.names)) for k in range(tunable.count)]
            self.names += entries
            parameters |= dict.fromkeys(entries, ("-1", "1"))
            definitions[name] = self._system_text(np.reshape(entries, _shape(tunable)), name)
        table = self._given_table
        self._table = table | {
            "tune": {name: form for name, form in table["tune"].items() if name not in self.tunables},
            "define": table.get("define", {}) | definitions,
            "parameters": table["parameters"] | parameters,
        }
        self.model = rebuilt(self._table).with_growth(self.names)
        order = {name: v for v, name in enumerate(self.model.ranges)}
        self.constants = np.array([order[name] for name in self.names])
        self.uncertain = np.array([order[name] for name in given.ranges], dtype=int)

    def _system_text(self, entries: Array, name: str) -> str:
        order, is_sampled = entries.shape[0] - self.given.source.definitions[name].shape[0], name in self._sampled

        def matrix(block: Array) -> str:
            return "[" + "; ".join(", ".join(row) for row in block.tolist()) + "]"

        if not order:
            return matrix(entries)
        n = order
        parts = [matrix(block) for block in (entries[:n, :n], entries[:n, n:], entries[n:, :n], entries[n:, n:])]
        call = next(word for word in ("ss", "SS", "Ss", "sS") if word not in self.given.source.scope.names)
        return f"{call}({', '.join(parts + ['-1'] * is_sampled)})"  # -1: it takes the loop's period

    def within(self, ranges: Mapping[str, Interval]) -> Model:
        """With these ranges for the constants."""
        texts = {name: tuple(map(exact_text, ends)) for name, ends in ranges.items()}
        return rebuilt(self._table | {"parameters": self._table["parameters"] | texts})

    def form(self, goal: Goal | None) -> Interconnection:
        """About the start, or if the loop degenerates there, about other values. With no goal, for stability alone."""
        for model in self._centres():
            try:
                return model.performance(goal.of) if goal and goal.has_gain else model.interconnection
            except ImproperMap:
                cause = "its map is improper, so that its gain is infinite"
            except NominalFails:
                cause = "its nominal member is undefined, or drops in degree"
            except NoProperForm as error:
                cause = f"it has no state-space form ({error})"
        raise InputError(f"this model cannot be tuned: {cause}. Give each derivative a filter, as in kd*s/(Tf*s + 1)")

    def _centres(self) -> Iterator[Model]:
        yield self.model
        parameters = dict(self._table["parameters"])
        for k, name in enumerate(self.names):
            own = self.model.ranges[name]
            centre = own.low + (own.high - own.low) * _OFF_CENTRE * (k + 2) / (k + 3)
            parameters[name] = {"range": (exact_text(own.low), exact_text(own.high)), "nominal": exact_text(centre)}
        yield rebuilt(self._table | {"parameters": parameters})

    def problem(self, goal: Goal | None, form: Interconnection) -> Problem:
        model = self.model
        aim = goal.name if goal else MARGIN
        growth = self._growth(_LARGEST_SCALE if aim == MARGIN else _RESCUE_SCALE)
        lft = Lft(form, growth.lows.shape[1], model.delays)
        edges = tuple(map(Edge.of, model.region.boundaries))
        if aim == DECAY:
            edges = (Edge(model.region.is_disc, float(model.region.is_disc)),)
        gain_bound = 1 / double(goal.gain) if goal and goal.gain else 1.0
        bounds = [gain_bound if index < 0 else double(model.dynamics[index][1]) for index, _, _ in lft.ports]
        low, high = self._ends()
        systems = tuple(
            System(tunable.order, self.places[name])
            for name, tunable in self.tunables.items()
            if isinstance(tunable, TunableSystem)
        )
        start = self.design_of(self._start())
        return Problem(
            aim, lft, edges, growth, self.constants, self.uncertain, start, low, high, systems, np.array(bounds)
        )

    def _growth(self, largest: int) -> Growth:
        top = min(fmpq(largest), self.model.reach or fmpq(largest))
        steps = (fmpq(2) ** power * quarter / 4 for power in range(-4, 11) for quarter in range(4, 8))
        scales = [fmpq(0), *(scale for scale in steps if scale < top), top]
        ends = np.array([[[double(x) for x in pair] for pair in self.model.box(scale, -1)] for scale in scales])
        return Growth(np.array([double(scale) for scale in scales]), ends[:, :, 0], ends[:, :, 1])

    def _ends(self) -> tuple[Array, Array]:
        low, high = np.full(len(self.names), -math.inf), np.full(len(self.names), math.inf)
        box = self.model.box(fmpq(1), -1)
        for name, tunable in self.tunables.items():
            if isinstance(tunable, TunableSystem):
                continue
            place = int(self.places[name])
            variable = self.constants[place]
            is_delay = any(degrees(p)[variable] for length in self.model.delays for p in length)
            if (name in self.model.substitutions or is_delay) and (tunable.low is None or tunable.high is None):
                raise at_key(
                    f"constant {name}", "it stands in a function or a delay, so it needs a range with two ends"
                )
            if tunable.low is not None:
                low[place] = double(box[variable][0])
            if tunable.high is not None:
                high[place] = double(box[variable][1])
        return low, high

    def _start(self) -> Array:
        numbers = np.zeros(len(self.names))
        for name, tunable in self.tunables.items():
            if isinstance(tunable, TunableNumber):
                numbers[self.places[name]] = double(tunable.start)
            else:
                numbers[self.places[name]] = self._start_of(name, tunable)
        return numbers

    def _start_of(self, name: str, system: TunableSystem) -> Array:
        """[A B; C D], with idle states added up to the order."""
        n = system.order
        table = np.zeros(_shape(system))
        table[range(n), range(n)] = _IDLE_POLE
        if not system.has_start:
            return table
        timing = () if name in self._sampled or not self.given.sampled else ("region", "variable")
        keys = {key: x for key, x in self._given_table.items() if key not in (*MODEL_KEYS, *timing)}
        alone = rebuilt(keys | {"system": name})
        point = np.array([[double(low) for low, _ in alone.box(fmpq(1), -1)]])
        try:
            lft = Lft(alone.performance(), point.shape[1], ())
        except (ImproperMap, NominalFails, NoProperForm):
            raise at_key(f"constant {name}", "the start is improper, and a tunable system never is") from None
        if lft.states > n:
            raise at_key(f"constant {name}", f"the start has {lft.states} states, which is more than the order {n}")
        table[:n, n:] = table[n:, :n] = _FAINT
        rows, columns = ([*range(lft.states), *range(n, size)] for size in table.shape)
        table[np.ix_(rows, columns)] = lft.closed(point).table[0]
        return table

    def design_of(self, numbers: Array) -> Array:
        """From the user's own values."""
        if not self.model.substitutions.keys() & self.tunables.keys():
            return numbers
        point = self.model.inner_point(dict(zip(self.names, map(decimal, numbers), strict=True)))
        return np.array([double(point[v]) for v in self.constants])

    def numbers_of(self, design: Array) -> Array:
        """The other way."""
        if not self.model.substitutions.keys() & self.tunables.keys():
            return design
        point = list(self.model.nominal)
        for variable, value in zip(self.constants, design.tolist(), strict=True):
            point[variable] = exact(value)
        values = self.model.values(tuple((x, x) for x in point))
        return np.array([double(values[name][0]) for name in self.names])

    def holds(self, numbers: Array) -> bool:
        """Whether these values, as decimals, lie in their ranges."""
        for name, tunable in self.tunables.items():
            if isinstance(tunable, TunableNumber):
                value = decimal(float(numbers[self.places[name]]))
                if (tunable.low is not None and value < tunable.low) or (
                    tunable.high is not None and value > tunable.high
                ):
                    return False
        return True

    def family_at(self, numbers: Array) -> Family:
        """The user's model, with these values as its start."""
        table = self._given_table
        forms = dict(table["tune"])
        texts = np.array([exact_text(decimal(x)) for x in numbers])
        for name, tunable in self.tunables.items():
            own = texts[self.places[name]]
            start = str(own) if isinstance(tunable, TunableNumber) else self._system_text(own, name)
            forms[name] = forms[name] | {"start": start}
        return family_of(rebuilt(table | {"tune": forms}))

    def values_at(self, numbers: Array | None) -> dict[str, Value]:
        """As users get them. None stands for the start."""
        values: dict[str, Value] = {}
        for name, tunable in self.tunables.items():
            if numbers is None:
                values[name] = self.given.table()["tune"][name].get("start", "0")
                if isinstance(tunable, TunableNumber) and decimal(double(tunable.start)) == tunable.start:
                    values[name] = double(tunable.start)
            elif isinstance(tunable, TunableNumber):
                values[name] = float(numbers[self.places[name]])
            else:
                table, n = numbers[self.places[name]], tunable.order
                values[name] = Matrices(table[:n, :n], table[:n, n:], table[n:, :n], table[n:, n:])
        return values

    def member_of(self, parameters: Mapping[str, Number], problem: Problem, scale: float) -> Array:
        """A witness's place in the box at that scale."""
        known = {name: exact(x.lower) for name, x in parameters.items() if x.lower is not None}
        point = np.array([double(x) for x in self.model.inner_point(known)])[self.uncertain]
        low, high = (ends[self.uncertain] for ends in problem.growth.at(scale)[:2])
        return np.clip((2 * point - low - high) / np.maximum(high - low, 1e-300), -1, 1)


def _shape(tunable: TunableNumber | TunableSystem) -> tuple[int, ...]:
    return () if isinstance(tunable, TunableNumber) else tuple(tunable.order + size for size in tunable.shape)


def _as_parameter(number: TunableNumber) -> dict[str, Any]:
    """The interconnection does not depend on the range, so one near the start stands in for an end that is missing."""
    room = abs(number.start) / 8 or fmpq(1, 8)
    low = number.start - room if number.low is None else number.low
    high = number.start + room if number.high is None else number.high
    return {"range": (exact_text(low), exact_text(high)), "nominal": exact_text(number.start)}
