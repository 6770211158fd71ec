"""The family: a model, a box of parameters, and a region for the roots."""

import os
import warnings
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from typing import Any

from flint import fmpq

from mlstab_solvers._exact import Point, approximate, fraction, joint_degrees

from ._build import build
from ._convert import coefficients_of, is_list, name_of, own_variable, ratio_of, rows_of, text_of, time_base
from ._errors import MOST_PARAMETERS, InputError, InputWarning, at_key, brief, printable
from ._problem import Problem
from ._ranges import Range, Written, enclosure, read_range, read_region, written_form
from ._region import HURWITZ, SCHUR
from ._toml import toml_text, write_whole

KEYS = ("title", "polynomial", "matrix", "plant", "controller", "variable", "region", "sample_time", "parameters")


class Family:
    """A linear system whose parameters lie in a box.

    Parameters
    ----------
    polynomial : the characteristic polynomial, as text, a SymPy object, or coefficients from the highest power down.
    parameters : each name with `(low, high)`, a fixed value, or a dict as in a problem file.
    matrix : in place of `polynomial`, a state matrix as rows, a NumPy array or a SymPy matrix.
    plant, controller : in place of `polynomial`, a loop with negative feedback. Each is text, a SymPy object,
        a python-control system, or the coefficients `(numerator, denominator)`.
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
        variable: Any = None,
        region: str | Mapping[str, Any] | None = None,
        sample_time: Any = None,
        title: str = "",
    ) -> None:
        if matrix is None and _is_matrix(polynomial):
            polynomial, matrix = None, polynomial
        given = {
            key: x for key, x in (("polynomial", polynomial), ("matrix", matrix), ("plant", plant)) if x is not None
        }
        if len(given) != 1 or (controller is not None and plant is None):
            raise InputError("give exactly one of polynomial, matrix and plant. A controller goes with a plant")
        if not isinstance(title, str):
            raise at_key("title", f"expected text in quotes, not {brief(title)}")
        period = _period([time_base(plant), time_base(controller), sample_time])
        self._region = read_region(region) if region is not None else HURWITZ if period in (None, "0") else SCHUR
        if (period == "0" and self._region == SCHUR) or (period not in (None, "0") and not self._region.is_disc):
            raise at_key(
                "region", f"{self._region} does not suit a {'continuous' if period == '0' else 'sampled'} system"
            )
        self._sampled = self._region == SCHUR or period not in (None, "0")
        own = own_variable(polynomial) or own_variable(plant) or own_variable(controller)
        self._variable = name_of(
            variable if variable is not None else own or ("z" if self._sampled else "s"), "variable"
        )
        self._title, self._period = title, None if period in ("0", "unknown") else period
        self._model: dict[str, Any]
        if plant is not None:
            loop = {"plant": plant, "controller": 1 if controller is None else controller}
            self._model = {key: ratio_of(x, key, self._variable) for key, x in loop.items()}
        else:
            self._model = {key: (rows_of if key == "matrix" else coefficients_of)(x, key) for key, x in given.items()}
        self._written = _written_parameters({} if parameters is None else parameters, self._variable)
        entries = {name: read_range(written, f"parameter {name}") for name, written in self._written.items()}
        self._ranges = {name: entry for name, entry in entries.items() if isinstance(entry, Range)}
        self._fixed = {name: entry for name, entry in entries.items() if isinstance(entry, str)}
        self._built = build(self._model, self._variable, list(self._ranges), self._fixed)
        self._warn_of_unused()

    @classmethod
    def affine(cls, base: Any, terms: Mapping[Any, Any], parameters: Mapping[Any, Any], **options: Any) -> "Family":
        """The matrices `base + q1*terms["q1"] + ...`."""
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
        return self._title

    @property
    def variable(self) -> str:
        return self._variable

    @property
    def degree(self) -> int:
        return self._problem.degrees[len(self._ranges)]

    @property
    def parameters(self) -> dict[str, tuple[Fraction, Fraction]]:
        """The range of each parameter that is not fixed."""
        return {name: (fraction(r.low), fraction(r.high)) for name, r in self._ranges.items()}

    @property
    def nominal(self) -> dict[str, Fraction]:
        return {name: fraction(r.nominal) for name, r in self._ranges.items()}

    def scaled(self, scale: Any) -> "Family":
        """The same model on the box that is `scale` times as large about the nominal point."""
        factor = text_of(scale, "scale")
        if enclosure(factor, "scale")[0] < 0:
            raise at_key("scale", f"{factor} is negative")
        parameters = dict(self._written)
        for name, r in self._ranges.items():
            lo, hi = r.scaled(enclosure(factor, "scale")[1], 1)
            parameters[name] = {"range": (str(lo), str(hi)), "nominal": str(r.nominal)}
        return _restore(self._table() | {"parameters": parameters})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a problem file that `mlstab.load` reads back as an equal family."""
        write_whole(path, toml_text(self._table()))

    def _table(self) -> dict[str, Any]:
        named = self._region in (HURWITZ, SCHUR)
        region = str(self._region) if named else {b.kind: str(b.value) for b in self._region.boundaries}
        table = {"title": self._title, **self._model, "variable": self._variable, "region": region}
        return {key: x for key, x in (table | {"sample_time": self._period}).items() if x} | {
            "parameters": self._written
        }

    @cached_property
    def _problem(self) -> Problem:
        return self._at_scale(fmpq(1))

    def _at_scale(self, scale: fmpq) -> Problem:
        outer, inner = (tuple(r.scaled(scale, outward) for r in self._ranges.values()) for outward in (1, -1))
        built, box = self._built, (*outer, (fmpq(0), fmpq(1)), *self._built.constants.values())
        return Problem(
            built.f, len(outer), box, inner, self._region, built.denominators, built.relations, built.products
        )

    @property
    def _nominal(self) -> Point:
        return tuple(r.nominal for r in self._ranges.values())

    def _warn_of_unused(self) -> None:
        occurs = joint_degrees([self._built.f, *self._built.denominators])
        text = str(list(self._model.values())) if self._fixed else ""
        unused = [name for name, degree in zip(self._ranges, occurs, strict=False) if not degree]
        for name in unused + [name for name in self._fixed if name not in text and text.isascii()]:
            warnings.warn(f"the parameter {name} is unused: the roots do not depend on it", InputWarning, stacklevel=3)

    def __eq__(self, other: object) -> bool:
        """The same characteristic polynomial, up to a factor, with the same denominators, ranges and region."""
        return isinstance(other, Family) and self._identity() == other._identity()

    def _identity(self) -> tuple[Any, ...]:
        monic = [p / p.leading_coefficient() for p in (self._built.f, *self._built.denominators)]
        return (
            list(self._ranges.items()),
            self._region,
            list(self._built.constants),
            str(monic[0]),
            set(map(str, monic[1:])),
        )

    def __hash__(self) -> int:
        return hash((tuple(self._ranges.items()), self._region))

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._table(),)

    def __repr__(self) -> str:
        ranges = ", ".join(
            f"{name} in [{approximate(lo):g}, {approximate(hi):g}]" for name, (lo, hi) in self.parameters.items()
        )
        title = f" {printable(self._title)!r}" if self._title else ""
        return f"<Family{title} of degree {self.degree}, {self._region}: {ranges or 'no parameters'}>"


def _restore(table: Mapping[str, Any]) -> Family:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # they were given when the family was first made
        return Family(**table)


def _is_matrix(value: Any) -> bool:
    return getattr(value, "is_Matrix", False) or (is_list(value) and len(value) > 0 and all(map(is_list, value)))


def _period(bases: list[Any]) -> str | None:
    """ "0" for continuous time, the period or "unknown" for sampled time, and None if nothing says."""
    texts = {"unknown" if dt is True else text_of(dt, "sample_time") for dt in bases if dt is not None}
    known = {enclosure(text, "sample_time"): text for text in texts - {"unknown"}}
    if any(lo < 0 for lo, _ in known):
        raise at_key("sample_time", "it must not be negative")
    if len(known) > 1 or ("unknown" in texts and (0, 0) in known):
        raise InputError("the plant and the controller have different time bases. Sample both with one period")
    return "0" if (0, 0) in known else next(iter(known.values()), "unknown" if texts else None)


def _written_parameters(parameters: Any, variable: str) -> dict[str, Written]:
    if not isinstance(parameters, Mapping):
        raise at_key("parameters", 'expected a table of names and ranges, such as {"k": (1, 2)}')
    if len(parameters) > 100 * MOST_PARAMETERS:
        raise at_key("parameters", f"there are more than the limit of {MOST_PARAMETERS}")
    written: dict[str, Written] = {}
    for given, value in parameters.items():
        name = name_of(given, "parameters")
        if name == variable or name in written:
            raise at_key(
                f"parameter {name}", "that is the variable's name" if name == variable else "it is given twice"
            )
        written[name] = written_form(value, f"parameter {name}")
    if sum(not isinstance(entry, str) for entry in written.values()) > MOST_PARAMETERS:
        raise at_key("parameters", f"there are more than the limit of {MOST_PARAMETERS}")
    return written
