"""The parts of a certificate, as JSON values. In a certificate the constants come before s, which is last."""

import json
from collections.abc import Sequence
from decimal import Context
from fractions import Fraction
from typing import Any

from flint import fmpq, fmpq_poly

from mlstab_solvers.arithmetic import Box, Point, Poly, middle, terms

from ..model import REAL, Interconnection, Model, Problem
from . import checker
from ._graph import constant_names

Step = list[Any]


def short(x: float | Fraction, digits: int) -> Fraction:
    """Rounded to a decimal of so many digits."""
    return Fraction(Context(prec=digits).divide(*Fraction(x).as_integer_ratio()))


def order(size: int, m: int) -> list[int]:
    """A `Problem`'s variables, in the certificate's order."""
    return [*range(m), *range(m + 1, size), m]


def _polynomial(p: Poly, m: int) -> list[Any]:
    rows, values = terms(p)
    return [[str(c), row] for c, row in zip(values, rows[:, order(rows.shape[1], m)].tolist(), strict=True)]


def family_json(model: Model, verdict: str) -> dict[str, Any]:
    """A range with an irrational end is rounded to the side on which the verdict carries over."""
    ranges = zip(model.ranges, model.box(fmpq(1), 1 if verdict == "stable" else -1), model.nominal, strict=False)
    constants = zip(constant_names(model), model.constants.values(), strict=True)
    dynamics = [[name, str(bound), *shape] for name, bound, *shape in model.dynamics]
    return {
        "variable": model.variable,
        "parameters": [
            *(
                {"name": name, "range": list(map(str, ends))} | ({"nominal": str(x)} if verdict == "margin" else {})
                for name, ends, x in ranges
            ),
            *({"name": name, "range": list(map(str, ends)), "constant": True} for name, ends in constants),
        ],
        "region": [[boundary.kind, str(boundary.value)] for boundary in model.region.boundaries],
    } | ({"dynamics": dynamics} if dynamics else {})


def polynomial_json(problem: Problem) -> dict[str, Any]:
    return {
        "polynomial": _polynomial(problem.f, problem.m),
        "denominators": [_polynomial(p, problem.m) for p in problem.denominators],
    }


def interconnection_json(form: Interconnection, m: int) -> dict[str, Any]:
    halves = ((form.a, form.b), (form.c, form.d))
    return {
        "states": form.states,
        "spare": form.extra_roots,
        "blocks": [
            [b.index - (b.index > m), b.copies, str(b.centre)] if b.kind == REAL else [b.index, b.copies, None]
            for b in form.blocks
        ],
        "table": [list(map(str, x + y)) for a, b in halves for x, y in zip(a.tolist(), b.tolist(), strict=True)],
    }


def subdivision(box: Box, leaves: Sequence[tuple[Box, Sequence[fmpq]]], m: int) -> list[Step]:
    """The halvings that lead to these cells, depth first and lower half first, with each cell's direction."""
    steps: list[Step] = []
    variables, waiting = order(len(box), m), [(box, list(leaves))]
    while waiting:
        cell, inside = waiting.pop()
        if len(inside) == 1:
            whole = fmpq_poly([*inside[0][1], 1]).numer()
            steps.append(["exclude", [str(whole[k]) for k in range(len(inside[0][1]))]])
            continue
        cuts = middle(cell)
        # Any cut that no leaf straddles will do, since the leaves came from halving.
        v = next(
            v
            for v in reversed(variables)
            if cell[v][0] < cell[v][1] and not any(leaf[v][0] < cuts[v] < leaf[v][1] for leaf, _ in inside)
        )
        steps.append(["split", variables.index(v)])
        for half in ((cuts[v], cell[v][1]), (cell[v][0], cuts[v])):
            kept = [entry for entry in inside if half[0] <= entry[0][v][0] < half[1]]
            waiting.append(((*cell[:v], half, *cell[v + 1 :]), kept))
    return steps


def tangent_plane(box: Box, sign: int, point: Point, m: int) -> list[Step]:
    inside = [(2 * x - lo - hi) / (hi - lo) if lo < hi else fmpq(0) for x, (lo, hi) in zip(point, box, strict=True)]
    return [["convex", [str(sign)], [str(inside[v]) for v in order(len(box), m)]]]


def document(version: int, parts: dict[str, Any]) -> str:
    parts = {"format": checker.FORMAT, "version": version} | parts
    return (
        "{\n"
        + ",\n".join(f'"{key}": {json.dumps(value, separators=(",", ":"))}' for key, value in parts.items())
        + "\n}\n"
    )
