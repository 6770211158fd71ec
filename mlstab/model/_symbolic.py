"""Polynomials in a family's own names, as text and for SymPy."""

import re
from collections.abc import Sequence
from typing import Any

from mlstab_solvers._exact import Poly, terms

from ._family import Family


def fresh(name: str, taken: Sequence[str]) -> str:
    while name in taken:
        name += "_"
    return name


def variable_names(family: Family, along: str) -> list[str]:
    """For each variable of its `Problem`. `along` names variable m, unless a parameter has that name."""
    return [*family._ranges, fresh(along, list(family._ranges)), *family._built.constants]


def as_text(p: Poly, names: Sequence[str]) -> str:
    return re.sub(r"x(\d+)", lambda x: name if (name := names[int(x[1])]).isidentifier() else f"({name})", str(p))


def as_sympy(p: Poly, family: Family, along: str = "x") -> Any:
    import sympy

    names, m = variable_names(family, along), len(family._ranges)
    # A constant's label is our own text, made of digits, pi, sqrt and signs.
    symbols = [*map(sympy.Symbol, names[: m + 1]), *map(sympy.sympify, names[m + 1 :])]
    rows, values = terms(p)
    products = ([x**e for x, e in zip(symbols, row, strict=True) if e] for row in rows.tolist())
    return sympy.Add(
        *(sympy.Mul(sympy.Rational(int(c.p), int(c.q)), *row) for c, row in zip(values, products, strict=True))
    )
