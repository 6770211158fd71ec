"""Polynomials in a family's own names, as text and for SymPy."""

import re
from collections.abc import Sequence
from typing import Any

from mlstab_solvers.arithmetic import Poly, terms

from ._model import Model


def fresh(name: str, taken: Sequence[str]) -> str:
    while name in taken:
        name += "_"
    return name


def variable_names(model: Model, along: str) -> list[str]:
    """For each variable of its `Problem`. `along` names variable m, unless a parameter has that name."""
    own = [model.substitutions[name].label(name) if name in model.substitutions else name for name in model.ranges]
    return [*own, fresh(along, list(model.ranges)), *model.constants]


def as_text(p: Poly, names: Sequence[str]) -> str:
    return re.sub(r"x(\d+)", lambda x: name if (name := names[int(x[1])]).isidentifier() else f"({name})", str(p))


def as_sympy(p: Poly, model: Model, along: str = "x") -> Any:
    import sympy

    names, m = variable_names(model, along), len(model.ranges)
    # A constant's label is our own text, made of digits, pi, sqrt and signs.
    symbols = [*map(sympy.Symbol, names[: m + 1]), *map(sympy.sympify, names[m + 1 :])]
    rows, values = terms(p)
    products = ([x**e for x, e in zip(symbols, row, strict=True) if e] for row in rows.tolist())
    return sympy.Add(
        *(sympy.Mul(sympy.Rational(int(c.p), int(c.q)), *row) for c, row in zip(values, products, strict=True))
    )
