"""Exact polynomials in variables that are known by their index."""

import copyreg
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly

from ._boxes import Box
from ._numbers import Array, Interval

Poly = fmpq_mpoly


@cache
def ring(size: int) -> fmpq_mpoly_ctx:
    """Polynomials in `size` variables, which are known by their index."""
    return fmpq_mpoly_ctx.get(("x", size), "lex")


def degrees(p: Poly) -> list[int]:
    return list(map(int, p.degrees())) if p else [0] * p.context().nvars()


def joint_degrees(polys: Iterable[Poly]) -> list[int]:
    return [max(column) for column in zip(*map(degrees, polys), strict=True)]


def move(p: Poly, size: int, places: Mapping[int, int]) -> Poly:
    """Take `p` to a ring of `size` variables. Variables without a place must not occur."""
    if p.context() is ring(size) and any(v != w for v, w in places.items()):  # FLINT would ignore the mapping
        return p.compose(*(ring(size).gen(places.get(v, 0)) for v in range(size)))
    mapping: dict[Any, Any] = dict(places)
    return p.project_to_context(ring(size), mapping=mapping)


def fix(p: Poly, values: Mapping[int, fmpq]) -> Poly:
    powers = p.degrees()
    mapping: dict[Any, Any] = {v: x for v, x in values.items() if powers[v]}  # FLINT makes one pass for each
    return p.subs(mapping) if mapping and p else p


def terms(p: Poly) -> tuple[Array, list[fmpq]]:
    """The exponents, one row a term, and the coefficients."""
    size = p.context().nvars()
    if len(p) * size < 200 or p.total_degree() >= 1 << 16:
        return np.array([[int(e) for e in row] for row in p.monoms()], dtype=np.int64).reshape(-1, size), p.coeffs()
    # One packed exponent a term is ten times quicker to read than a tuple of them.
    packed = move(p.inflate([1 << (16 * v) for v in range(size)]), 1, dict.fromkeys(range(size), 0))
    raw = b"".join(int(e).to_bytes(2 * size, "little") for (e,) in packed.monoms())
    return np.frombuffer(raw, dtype="<u2").reshape(-1, size).astype(np.int64), packed.coeffs()


def coefficients(p: Poly, variable: int) -> list[Poly]:
    """The coefficients of the powers of one variable, lowest first."""
    generator, found = p.context().gen(variable), []
    while not p.is_zero():
        p, rest = divmod(p, generator)
        found.append(rest)
    return found


def univariate(p: Poly, variable: int) -> fmpq_poly:
    """`p`, in which no other variable occurs."""
    dense = [fmpq(0)] * (degrees(p)[variable] + 1)
    for row, c in zip(p.monoms(), p.coeffs(), strict=True):
        dense[int(row[variable])] = c
    return fmpq_poly(dense)


def constant(p: Poly) -> fmpq:
    """The constant term."""
    if p.is_constant():  # FLINT is slow to look a term up among many variables
        return p.leading_coefficient() if p else fmpq(0)
    return p[(0,) * p.context().nvars()]


def factors(p: Poly) -> list[Poly]:
    """The distinct irreducible factors, each monic."""
    if p.total_degree() <= 1:
        return [] if p.is_constant() else [p / p.leading_coefficient()]
    return [g / g.leading_coefficient() for g, _ in p.factor()[1]]


def common_factor(polys: Iterable[Poly]) -> Poly:
    return reduce(Poly.gcd, polys)


def distinct(polys: Iterable[Poly]) -> list[Poly]:
    kept: list[Poly] = []
    for p in polys:
        if p not in kept:
            kept.append(p)
    return kept


def rescale(p: Poly, box: Box) -> Poly:
    """`p` in coordinates in which the box is the cube [-1, 1]^n."""
    pairs = zip(box, p.context().gens(), strict=True)
    return p.compose(*[(lo + hi) / 2 + (hi - lo) / 2 * u for (lo, hi), u in pairs])


def norm(p: Poly) -> fmpq:
    """A bound of |p| on the cube."""
    return sum(map(abs, p.coeffs()), fmpq(0))


def height(polys: Iterable[Poly]) -> int:
    """The bits of the longest numerator or denominator."""
    return max((c.height_bits() for p in polys for c in p.coeffs()), default=0)


def enclose(p: Poly, box: Sequence[Interval]) -> Interval:
    """Bounds of `p` by the term bound. They are tight on a tiny box."""
    local = rescale(p, tuple(box))
    value = constant(local)
    spread = norm(local) - abs(value)
    return value - spread, value + spread


def _rebuild(size: int, exponents: Array, values: list[fmpq]) -> Poly:
    return ring(size).from_dict(dict(zip(map(tuple, exponents.tolist()), values, strict=True)))


def _rebuild_named(names: tuple[str, ...], ordering: str, data: dict[tuple[int, ...], fmpq]) -> Poly:
    return fmpq_mpoly_ctx.get(names, ordering).from_dict(data)


def _plain_data(p: Poly) -> tuple[Any, ...]:
    context = p.context()
    if context is ring(context.nvars()):
        return _rebuild, (context.nvars(), *terms(p))
    return _rebuild_named, (context.names(), context.ordering().value, p.to_dict())


# FLINT's polynomials do not pickle by themselves, and other processes need them.
copyreg.pickle(fmpq_mpoly, _plain_data)
