"""The family: a model, a box of parameters, and a region for the roots."""

import os
from collections.abc import Mapping
from fractions import Fraction
from typing import Any
from weakref import WeakKeyDictionary

from mlstab_solvers.arithmetic import fraction

from ..graph import MOST_FILE, InputError, at_key, brief, did_you_mean, printable
from ..reading import (
    Uncertain,
    dense_sum,
    exact_text,
    is_any_system,
    is_list,
    is_lti,
    matrices_of,
    name_of,
    rows_of,
    text_of,
    time_base,
    toml_text,
    write_whole,
)
from ._model import Model, rebuilt
from ._ranges import enclosure, scaled_form
from ._roots import may_have_poles
from ._show import IN_A_TERMINAL, ON_A_PAGE, described, description, rounded_text
from ._source import source_of
from .functions._hulls import values_of_weights
from .members._drawing import random_members


class Family:
    """A linear system whose parameters lie in a box.

    Parameters
    ----------
    polynomial : the characteristic polynomial, as text, a SymPy object, or coefficients from the highest power down.
    parameters : each name with `(low, high)`, a fixed value, or a dict as in a problem file.
    matrix : in place of `polynomial`, a state matrix as text, rows, a NumPy array or a SymPy matrix.
    plant, controller : in place of `polynomial`, a loop with negative feedback. Each is what `system` takes,
        or the coefficients `(numerator, denominator)`.
    system : in place of `polynomial`, any block diagram: text, what `mlstab.real` and arithmetic build,
        or a system of python-control, SymPy or scipy.signal.
    signals, inputs, outputs : in place of `polynomial`, equations such as `{"e": "r - y", "y": "G*e"}`, the names of
        the signals that come from outside, and those that are observed.
    define : names for expressions, arrays and systems.
    tune : design constants, each with its start value or a dict as in a problem file. Only `tune` changes them.
    data : a .mat or .npz file, a dict of arrays, or a list of these. What the model uses of them becomes definitions.
    variable : "s" unless the region is "schur" or the system is sampled, and then "z".
    region : "hurwitz", "schur", or a dict with any of "decay", "damping" and "radius".
    sample_time : the period of a sampled system, which a member takes back to python-control.

    Examples
    --------
    >>> Family("s^2 + c*s + k", {"c": (2, 3), "k": {"nominal": 4, "percent": 10}})
    <Family of degree 2, hurwitz: c in [2, 3], k in [3.6, 4.4]>
    """

    def __init__(
        self,
        polynomial: Any = None,
        parameters: Mapping[Any, Any] | None = None,
        *,
        matrix: Any = None,
        plant: Any = None,
        controller: Any = None,
        system: Any = None,
        signals: Mapping[Any, Any] | None = None,
        inputs: Any = None,
        outputs: Any = None,
        define: Mapping[Any, Any] | None = None,
        tune: Mapping[Any, Any] | None = None,
        data: Any = None,
        variable: Any = None,
        region: str | Mapping[str, Any] | None = None,
        sample_time: Any = None,
        title: str = "",
    ) -> None:
        source = source_of(
            polynomial,
            parameters,
            matrix=matrix,
            plant=plant,
            controller=controller,
            system=system,
            signals=signals,
            inputs=inputs,
            outputs=outputs,
            define=define,
            tune=tune,
            data=data,
            variable=variable,
            region=region,
            sample_time=sample_time,
            title=title,
        )
        self._model = Model(source)

    @classmethod
    def affine(cls, base: Any, terms: Mapping[Any, Any], parameters: Mapping[Any, Any], **options: Any) -> "Family":
        """The matrices `base + q1*terms["q1"] + ...`."""
        if (matrix := dense_sum(base, terms)) is not None:
            return cls(matrix=matrix, parameters=parameters, **options)
        rows = [[f"({a})" for a in row] for row in rows_of(base, "base")]
        for name, term in terms.items():
            entries = rows_of(term, f"term {name}")
            if len(entries) != len(rows):
                raise at_key(f"term {name}", f"it has {len(entries)} rows, and the base has {len(rows)}")
            for row, more in zip(rows, entries, strict=True):
                row[:] = [
                    a if b == "0" else f"{a} + {name_of(name, 'terms')}*({b})" for a, b in zip(row, more, strict=True)
                ]
        return cls(matrix=rows, parameters=parameters, **options)

    @classmethod
    def interval_matrix(cls, low: Any, high: Any, **options: Any) -> "Family":
        """All matrices between two, entry by entry. The entry in row 1 and column 2 is the parameter a1_2."""
        lows, highs = rows_of(low, "low"), rows_of(high, "high")
        if len(lows) != len(highs):
            raise at_key("high", f"it has {len(highs)} rows, and low has {len(lows)}")
        rows, parameters = [list(row) for row in lows], {}
        for i, j in ((i, j) for i in range(len(rows)) for j in range(len(rows)) if lows[i][j] != highs[i][j]):
            rows[i][j] = f"a{i + 1}_{j + 1}"
            parameters[rows[i][j]] = lows[i][j], highs[i][j]
        return cls(matrix=rows, parameters=parameters, **options)

    @property
    def title(self) -> str:
        return self._model.title

    @property
    def variable(self) -> str:
        return self._model.variable

    @property
    def degree(self) -> int:
        return self._model.degree

    @property
    def parameters(self) -> dict[str, tuple[Fraction, Fraction]]:
        """The range of each parameter that is not fixed."""
        return {name: (fraction(r.low), fraction(r.high)) for name, r in self._model.ranges.items()}

    @property
    def nominal(self) -> dict[str, Fraction]:
        return {name: fraction(r.nominal) for name, r in self._model.ranges.items()}

    def scaled(self, scale: Any) -> "Family":
        """The same model on the box that is `scale` times as large about the nominal point.

        The bound of each dynamic block is scaled too, and a delay stops at 0. Of a margin, the proved lower bound is
        taken.
        """
        factor, model = text_of(_one_value(scale, "scale"), "scale"), self._model
        least, most = enclosure(factor, "scale")
        if least < 0:
            raise at_key("scale", f"{factor} is negative")
        if least == most == 1:
            return self
        parameters: dict[str, Any] = dict(model.written)
        for name in {*model.ranges, *model.source.dynamics} - model.source.shares:
            parameters[name] = scaled_form(parameters[name], factor, f"parameter {name}")
        for name, stopped in model.ranges_at(most).items():
            if name in model.source.shares:
                continue
            ends = zip(parameters[name]["range"], model.ranges[name].scaled(most, -1), stopped, strict=True)
            parameters[name]["range"] = tuple(text if end == stop else exact_text(stop) for text, end, stop in ends)
        return _restore(model.table() | {"parameters": parameters})

    def member(self, values: Mapping[Any, Any] | None = None, /, *, order: int | None = None, **named: Any) -> Any:
        """One member as a python-control system, at the nominal value of each parameter that is not given.

        A dynamic block is 0, unless it is given a number, an array or a python-control system. A polytope takes a list
        of weights. A delay needs the `order` of its approximant.

        A loop gives its closed loop from reference to output, a polynomial f gives 1/f,
        and a matrix gives x' = A x + u, y = x.

        Examples
        --------
        >>> Family("s^2 + c*s + k", {"c": (2, 4), "k": (1, 9)}).member(k=2).poles().real.round(6).tolist()
        [-2.0, -1.0]
        """
        model = self._model
        point: dict[str, Any] = {}
        blocks = {}
        hulls = {hull.name: hull for hull in model.source.hulls}
        for given, value in {**(values or {}), **named}.items():
            name = name_of(given, "member")
            if name in hulls:
                weights = [_one_value(weight, name) for weight in value] if is_list(value) else value
                point |= values_of_weights(hulls[name], weights)
            elif name in model.source.dynamics:
                blocks[name] = matrices_of(value, f"member, {name}")
                if is_lti(value) and (dt := time_base(value)) is not None and bool(dt) != model.sampled:
                    raise at_key(f"member, {name}", f"it must be {'sampled' if model.sampled else 'continuous'} too")
            elif name in model.ranges:
                point[name] = enclosure(text_of(_one_value(value, name), name), f"member, {name}")[0]
            elif name not in model.source.fixed or not _is_bounded(value):  # a witness lists ranges of no width too
                known = [*model.ranges, *model.source.dynamics]
                raise at_key("member", f"{brief(name)} is not an uncertain parameter.{did_you_mean(name, known)}")
        ranges = model.ranges
        if any(not ranges[name].low <= point[name] <= ranges[name].high for name in point.keys() & model.substitutions):
            # A change of variable serves near the range only, so the functions are taken of numbers instead.
            fixed = {name: exact_text(point.pop(name, ranges[name].nominal)) for name in model.substitutions}
            model = rebuilt(model.table() | {"parameters": {**model.written, **fixed}})
        return model.system(model.inner_point(point), blocks, order)

    def sample(self, n: int, *, seed: Any = None, order: int | None = None) -> list[Any]:
        """Random members, as `member` gives them. They are for plots and simulations, and prove nothing.

        Each parameter is uniform in its range, and a polytope in its weights. A dynamic block is a random matrix within
        its bound, times an all-pass of first order. The same `seed` gives the same members.
        """
        return random_members(self._model, n, seed, order)

    def to_dict(self) -> dict[str, Any]:
        """What `print` shows, for JSON."""
        return description(self._model)

    def __str__(self) -> str:
        return described(self._model, IN_A_TERMINAL).text()

    def _repr_html_(self) -> str:
        return described(self._model, ON_A_PAGE).html()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a problem file that stands alone, and that `mlstab.load` reads back as an equal family."""
        content = toml_text(self._model.table()).encode()
        if len(content) > MOST_FILE:
            raise InputError(f"{printable(str(path))}: the file would pass the limit of {MOST_FILE // 10**6} MB")
        write_whole(path, content)

    def __eq__(self, other: object) -> bool:
        """The same characteristic polynomial, up to a factor, with the same denominators, ranges and region."""
        return isinstance(other, Family) and self._model.is_same(other._model)

    def __hash__(self) -> int:
        return hash((tuple(self._model.ranges.items()), self._model.region))

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._model.table(),)

    def __repr__(self) -> str:
        ranges = ", ".join(
            f"{name} in [{rounded_text(r.low, 6)}, {rounded_text(r.high, 6)}]" for name, r in self._model.ranges.items()
        )
        title = f" {printable(self._model.title)!r}" if self._model.title else ""
        return f"<Family{title} of degree {self.degree}, {self._model.region}: {ranges or 'no parameters'}>"


def _is_bounded(value: Any) -> bool:
    """Whether it is a `Number` of a result."""
    return not isinstance(value, str) and hasattr(value, "lower") and hasattr(value, "upper")


def _one_value(value: Any, key: str) -> Any:
    if _is_bounded(value) and None in (value.lower, value.upper):
        raise at_key(key, f"{value} is not a finite number")
    return value.lower if _is_bounded(value) else value


def _restore(table: Mapping[str, Any]) -> Family:
    """Pickles name this function, so it must stay here."""
    return family_of(rebuilt(table))


# Or a system of python-control, SymPy or scipy.signal, whose types are not imported.
FamilyLike = Family | Uncertain | Any
_MADE: WeakKeyDictionary[Uncertain, Family] = WeakKeyDictionary()


def as_family(family: FamilyLike) -> Family:
    """Every question takes a system in place of a family."""
    if isinstance(family, Family):
        return family
    if not is_any_system(family):
        raise InputError(
            f"expected a Family or a system, not {brief(family)}. Use mlstab.Family(...) or mlstab.load(path)"
        )
    if not isinstance(family, Uncertain):
        return Family(system=family)
    if family not in _MADE:
        if not may_have_poles(family.node):
            raise InputError(
                f"{brief(family)} has no poles, so it may not be meant as a system. Say what it is: "
                "Family(polynomial=...), Family(matrix=...) or Family(system=...)"
            )
        _MADE[family] = Family(system=family)
    return _MADE[family]


def model_of(family: FamilyLike) -> Model:
    return as_family(family)._model


def family_of(model: Model) -> Family:
    family = Family.__new__(Family)
    family._model = model
    return family
