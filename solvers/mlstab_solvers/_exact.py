"""Small helpers around FLINT's rationals, polynomials and balls."""

import copyreg
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
from flint import arb, fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly
from numpy.typing import NDArray

Array = NDArray[Any]
Poly = fmpq_mpoly
Interval = tuple[fmpq, fmpq]
Box = tuple[Interval, ...]
Point = tuple[fmpq, ...]


def ring(size: int) -> fmpq_mpoly_ctx:
    """Polynomials in `size` variables, which are known by their index."""
    return fmpq_mpoly_ctx.get(("x", size), "lex")


def degrees(p: Poly) -> list[int]:
    return [max(int(d), 0) for d in p.degrees()]


def joint_degrees(polys: Iterable[Poly]) -> list[int]:
    return [max(column) for column in zip(*map(degrees, polys), strict=True)]


def move(p: Poly, size: int, places: Mapping[int, int]) -> Poly:
    """Take `p` to a ring of `size` variables. Variables without a place must not occur."""
    if p.context() is ring(size) and any(v != w for v, w in places.items()):  # FLINT would ignore the mapping
        return p.compose(*(ring(size).gen(places.get(v, 0)) for v in range(size)))
    mapping: dict[Any, Any] = dict(places)
    return p.project_to_context(ring(size), mapping=mapping)


def fix(p: Poly, values: Mapping[int, fmpq]) -> Poly:
    mapping: dict[Any, Any] = dict(values)
    return p.subs(mapping) if mapping else p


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


def log2(value: fmpq) -> int:
    """An integer e with 2^(e-1) < |value| < 2^(e+1)."""
    return value.p.bit_length() - value.q.bit_length()


def exact(value: float | Fraction) -> fmpq:
    return fmpq(*value.as_integer_ratio())


def fraction(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def approximate(value: Fraction) -> float:
    """The nearest float, and the largest one past their range."""
    try:
        return float(value)
    except OverflowError:
        return float(np.finfo(float).max) * (1 if value > 0 else -1)


def middle(box: Box) -> Point:
    return tuple((lo + hi) / 2 for lo, hi in box)


def place(box: Box, coordinates: Iterable[float]) -> Point:
    """The point of the box that has these coordinates in the cube."""
    return tuple((lo + hi + (hi - lo) * exact(float(u))) / 2 for (lo, hi), u in zip(box, coordinates, strict=False))


def sub_box(box: Box, lo: Iterable[float], hi: Iterable[float]) -> Box:
    return tuple(zip(place(box, lo), place(box, hi), strict=True))


def overlap(first: Sequence[Interval], second: Sequence[Interval]) -> bool:
    return all(a <= d and c <= b for (a, b), (c, d) in zip(first, second, strict=False))


def simplest(lo: fmpq, hi: fmpq) -> fmpq:
    """The rational of least denominator in [lo, hi]."""
    if lo == hi:
        return lo
    if lo <= 0 <= hi:
        return fmpq(0)
    if hi < 0:
        return -simplest(-hi, -lo)
    wholes = []
    while fmpq(lo.ceil()) > hi:
        wholes.append(lo.floor())
        lo, hi = 1 / (hi - wholes[-1]), 1 / (lo - wholes[-1])
    value = fmpq(lo.ceil())
    for whole in reversed(wholes):
        value = whole + 1 / value
    return value


def outward(lo: fmpq, hi: fmpq) -> Interval:
    """A slightly wider interval with short binary ends."""
    if lo == hi:
        return lo, hi
    step = fmpq(2) ** (log2(hi - lo) - 6)
    return (lo / step).floor() * step, (hi / step).ceil() * step


def ball(interval: Interval) -> arb:
    return arb(interval[0]).union(arb(interval[1]))


def centre(value: arb) -> fmpq:
    mantissa, exponent = value.mid().man_exp()
    return mantissa * fmpq(2) ** int(exponent)


def bounds(value: arb) -> Interval:
    """The exact ends of a finite ball."""
    mid, radius = centre(value), centre(value.rad())
    return mid - radius, mid + radius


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
