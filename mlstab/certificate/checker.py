"""Check an mlstab certificate, in exact arithmetic. Run it as: python checker.py CERTIFICATE

This file imports only the standard library, shares no code with the search, and trusts nothing in the certificate.

A family f(s; q) is stable on a box, which is connected, if
  1. one member is stable;
  2. no denominator, nor the leading coefficient, nor f at a real point of the region's boundary, vanishes in the box;
  3. no member has a pair of roots on the boundary: the remainder E + O*s of f by s^2 + b(x)*s + c(x) is never zero.
For then the roots move continuously, and none can leave the region.

A polynomial is a dict from exponents to a coefficient that is not zero. Its last variable is s, and later x.
"""

import json
import math
import operator
import re
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Any

FORMAT, VERSION = "mlstab certificate", 1
MOST_BYTES, MOST_DIGITS, MOST_DEGREE, MOST_VARIABLES = 200_000_000, 40_000, 200, 220
MOST_TERMS, MOST_POINTS, MOST_SIDES = 3_000_000, 2**25, 200_000

Poly = dict[tuple[int, ...], Any]
Range = tuple[Fraction, Fraction]
UNIT = (Fraction(0), Fraction(1))


class Unreadable(ValueError):
    """The file is not a certificate that this checker can read."""


class Invalid(ValueError):
    """The certificate does not prove what it claims."""


def require(holds: object, otherwise: str, error: type[ValueError] = Invalid) -> None:
    if not holds:
        raise error(otherwise)


# Reading. Every value passes one of these functions before it is used.


def typed(value: Any, kind: type, what: str) -> Any:
    require(type(value) is kind, f"it is damaged: {what} is missing, or is not a {kind.__name__}", Unreadable)
    return value


def listed(value: Any, length: int, what: str) -> list[Any]:
    require(len(typed(value, list, what)) == length, f"it is damaged: {what} must have {length} entries", Unreadable)
    return list(value)


def index(value: Any, size: int, what: str) -> int:
    require(
        0 <= typed(value, int, what) < size, f"it is damaged: {what} is outside 0 to the limit {size - 1}", Unreadable
    )
    return int(value)


def rational(value: Any) -> Fraction:
    require(len(typed(value, str, "a number")) <= MOST_DIGITS, "a number passes the limit on digits", Unreadable)
    require(
        re.fullmatch(r"-?[0-9]+(/[1-9][0-9]*)?", value), f"it is damaged: {value[:40]!r} is no fraction", Unreadable
    )
    top, _, bottom = value.partition("/")
    return Fraction(int(Decimal(top)), int(Decimal(bottom or 1)))  # Decimal has no limit on digits


def polynomial(value: Any, size: int) -> Poly:
    terms = [listed(term, 2, "a term") for term in typed(value, list, "a polynomial")]
    return collect(
        (tuple(index(e, MOST_DEGREE + 1, "an exponent") for e in listed(row, size, "a term's exponents")), rational(c))
        for c, row in terms
    )


@dataclass(frozen=True)
class Family:
    names: list[str]  # the parameters, then s
    box: list[Range]
    constants: list[int]  # the parameters that each stand for one irrational number in their range
    f: Poly
    denominators: list[Poly]
    region: list[tuple[str, Fraction]]


def read_family(value: Any) -> Family:
    entries = [
        typed(p, dict, "a parameter")
        for p in typed(typed(value, dict, "the family").get("parameters"), list, "parameters")
    ]
    require(len(entries) < MOST_VARIABLES, "the parameters pass the limit", Unreadable)
    names = [typed(name, str, "a name") for name in [*(p.get("name") for p in entries), value.get("variable")]]
    constants = [i for i, p in enumerate(entries) if typed(p.get("constant", False), bool, "constant")]
    # A name must not be able to make the printed family read as another one.
    plain = all(re.fullmatch(r"[^\W\d][\w\u0300-\u036f]*", name) for i, name in enumerate(names) if i not in constants)
    enclosed = all(re.fullmatch(r"[\w ()+*/^-]+", names[i]) for i in constants)
    require(
        plain and enclosed and len(set(names)) == len(names), "it is damaged: a name is bad or repeated", Unreadable
    )
    box = [(rational(lo), rational(hi)) for lo, hi in (listed(p.get("range"), 2, "a range") for p in entries)]
    require(all(lo <= hi for lo, hi in box), "a range is reversed")
    f = polynomial(value.get("polynomial"), len(names))
    denominators = [polynomial(p, len(names)) for p in typed(value.get("denominators"), list, "denominators")]
    require(degree(f, -1) > 0 and not any(degree(p, -1) for p in denominators), "s must be in f, and in no denominator")
    pairs = [listed(boundary, 2, "a boundary") for boundary in typed(value.get("region"), list, "the region")]
    region = [(typed(kind, str, "a boundary's kind"), rational(a)) for kind, a in pairs]
    known = (
        kind == "decay" or (kind == "damping" and 0 <= a < 1) or (kind == "radius" and a > 0) for kind, a in region
    )
    require(0 < len(region) <= 3 and all(known), "it is damaged: the region is not known", Unreadable)
    return Family(names, box, constants, f, denominators, region)


# Polynomials.


def collect(terms: Iterable[tuple[tuple[int, ...], Any]]) -> Poly:
    total: Poly = {}
    for exponents, c in terms:
        total[exponents] = total.get(exponents, 0) + c
        if len(total) > MOST_TERMS:
            raise Unreadable("an expansion passes the limit on terms")
    return {exponents: c for exponents, c in total.items() if c}


def combine(*parts: tuple[Any, Poly]) -> Poly:
    """The sum of number times polynomial."""
    return collect((exponents, weight * c) for weight, p in parts for exponents, c in p.items())


def times(p: Poly, q: Poly) -> Poly:
    require(len(p) * len(q) <= 20 * MOST_TERMS, "a product passes the limit on terms", Unreadable)
    return collect((tuple(map(sum, zip(a, b, strict=True))), c * d) for a, c in p.items() for b, d in q.items())


def degree(p: Poly, v: int) -> int:
    return max((exponents[v] for exponents in p), default=0)


def derivative(p: Poly, v: int) -> Poly:
    return {(*e[:v], e[v] - 1, *e[v + 1 :]): e[v] * c for e, c in p.items() if e[v]}


def coefficient(p: Poly, k: int) -> Poly:
    """Of the k-th power of the last variable."""
    return {(*e[:-1], 0): c for e, c in p.items() if e[-1] == k}


def value_at(p: Poly, point: Sequence[Fraction]) -> Any:
    return sum(c * math.prod(x**k for x, k in zip(point, e, strict=False) if k) for e, c in p.items())


def convolve(a: Sequence[Any], b: Sequence[Any]) -> list[Any]:
    product = [0] * (len(a) + len(b) - 1)
    for i, x in enumerate(a):
        for j, y in enumerate(b):
            product[i + j] += x * y
    return product


def images(top: Sequence[Any], bottom: Sequence[Any], n: int) -> list[list[Any]]:
    """top^k * bottom^(n - k) for k = 0 to n, with all polynomials as lists, lowest power first."""
    tops, bottoms = [[1]], [[1]]
    for _ in range(n):
        tops, bottoms = [*tops, convolve(tops[-1], top)], [*bottoms, convolve(bottoms[-1], bottom)]
    return [convolve(tops[k], bottoms[n - k]) for k in range(n + 1)]


def substitute(p: Poly, v: int, table: list[list[Any]]) -> Poly:
    """Replace the k-th power of variable v by the polynomial table[k] in it."""
    return collect(((*e[:v], j, *e[v + 1 :]), c * w) for e, c in p.items() for j, w in enumerate(table[e[v]]) if w)


def restrict(polys: Sequence[Poly], v: int, lo: Any, hi: Any) -> list[Poly]:
    """Let variable v run over [-1, 1] where it ran over [lo, hi]. All are multiplied by one positive number."""
    mid, half = Fraction(lo + hi, 2), Fraction(hi - lo, 2)
    unit = math.lcm(mid.denominator, half.denominator)
    table = images([int(mid * unit), int(half * unit)], [unit], max(degree(p, v) for p in polys))
    return [substitute(p, v, table) for p in polys]


def on_cube(polys: Sequence[Poly], box: Sequence[Range]) -> list[Poly]:
    """With integer coefficients, and the cube in place of the box. All are multiplied by one positive number."""
    unit = math.lcm(*(Fraction(c).denominator for p in polys for c in p.values()))
    polys = [{e: int(c * unit) for e, c in p.items()} for p in polys]
    for v, (lo, hi) in sorted(enumerate(box), key=lambda entry: entry[1][0] < entry[1][1]):
        polys = restrict(polys, v, lo, hi)
    return list(polys)


# Three ways to see that a polynomial is positive on the cube.


def positive_by_terms(p: Poly, size: int) -> bool:
    """Turn the corner where the linear part is least to u = 1. A term that is negative there is nowhere lower.

    A positive term c*u^a is at least -c, and also at least c*(1 - sum a_i*(1 - u_i)).
    """
    slopes = [p.get(tuple(int(w == v) for w in range(size)), 0) for v in range(size)]
    at_corner, positive, loads = 0, 0, [0] * size
    for e, c in p.items():
        present = [(v, k) for v, k in enumerate(e) if k]
        c = -c if sum(k for v, k in present if slopes[v] > 0) % 2 else c
        at_corner += c
        if c > 0 and present:
            positive += c
            for v, k in present:
                loads[v] += k * c
    outweighed = sum(max(load - abs(slope), 0) for load, slope in zip(loads, slopes, strict=True))
    return at_corner > 2 * min(positive, outweighed)


@cache
def bernstein(n: int) -> list[list[int]]:
    """Row j gives the j-th Bernstein coefficient on [-1, 1] from those of the powers. The first entry is its scale."""
    unit = math.lcm(*(math.comb(n, k) for k in range(n + 1)))
    return [[c * unit // math.comb(n, k) for k, c in enumerate(row)] for row in images([1, 1], [1, -1], n)]


def positive_by_hull(p: Poly, degrees: list[int]) -> bool:
    """The terms within the degrees are at least their least Bernstein coefficient, and any other is at least -|c|."""
    if math.prod(n + 1 for n in degrees) > MOST_POINTS:
        return False
    strides = [math.prod(n + 1 for n in degrees[:v]) for v in range(len(degrees) + 1)]
    table, loose = [0] * strides[-1], 0
    for e, c in p.items():
        if all(k <= n for k, n in zip(e, degrees, strict=True)):
            table[sum(k * stride for k, stride in zip(e, strides, strict=False))] = c
        else:
            loose += abs(c)
    for n in filter(None, degrees):  # each pass converts the variable that runs fastest, and makes it the slowest
        powers, table = [table[k :: n + 1] for k in range(n + 1)], []
        for row in bernstein(n):
            if n == 1:  # the values at the two ends; this case takes most of the time
                table += map(operator.add if row[1] > 0 else operator.sub, *powers)
            else:
                table += [sum(map(operator.mul, row, column)) for column in zip(*powers, strict=True)]
        loose *= bernstein(n)[0][0]
    return min(table) > loose


def positive_by_convexity(p: Poly, point: list[Fraction]) -> bool:
    """A convex quadratic lies above its tangent plane at any point."""
    if any(sum(e) > 2 for e in p):
        return False
    slopes = [derivative(p, v) for v in range(len(point))]
    rows = [[Fraction(value_at(derivative(slope, v), point)) for v in range(len(point))] for slope in slopes]
    while rows:  # Gaussian elimination shows whether the Hessian is positive semidefinite
        top = rows.pop(0)
        if top[0] < 0 or (top[0] == 0 and any(top)):
            return False
        rows = [[a - row[0] * b / (top[0] or 1) for a, b in zip(row[1:], top[1:], strict=True)] for row in rows]
    gradient = [value_at(slope, point) for slope in slopes]
    return bool(value_at(p, point) > sum(g * x + abs(g) for g, x in zip(gradient, point, strict=True)))


def check_no_zero(polys: Sequence[Poly], box: Sequence[Range], steps: Any, what: str) -> None:
    """The polynomials have no common zero in the box. Each step takes one cell, and halves it or disposes of it."""
    size, cells = len(box), [on_cube(polys, box)]
    # The hull is over x, and over the parameters that occur in a product of parameters.
    products = [e for p in cells[0] for e in p if sum(e[:-1]) > 1]
    held = [v == size - 1 or any(e[v] for e in products) for v in range(size)]
    degrees = [max(degree(p, v) for p in cells[0]) * held[v] for v in range(size)]
    for number, step in enumerate(typed(steps, list, "a list of steps")):
        require(cells, f"{what}: step {number} has no cell left to work on")
        cell, (kind, *details) = cells.pop(), typed(step, list, "a step") or [None]
        if kind == "split":
            v = index(listed(details, 1, "a split")[0], size, "the variable of a split")
            require(len(cells) < 5000, "the depth of the subdivision passes the limit", Unreadable)
            cells += [restrict(cell, v, 0, 1), restrict(cell, v, -1, 0)]
            continue
        require(kind in ("exclude", "convex"), "it is damaged: a step is of no known kind", Unreadable)
        details = listed(details, 1 + (kind == "convex"), "a step")
        weights = [rational(w) for w in listed(details[0], len(polys), "a direction")]
        unit = math.lcm(*(w.denominator for w in weights))
        p = combine(*((int(w * unit), part) for w, part in zip(weights, cell, strict=True)))
        if kind == "convex":
            proved = positive_by_convexity(p, [rational(x) for x in listed(details[1], size, "a point")])
        else:
            proved = positive_by_terms(p, size) or positive_by_hull(p, degrees)
        require(proved, f"{what}: step {number} does not exclude zero from its cell")
    require(not cells, f"{what}: the cells do not cover everything")


# One member.


def to_half_plane(member: list[Any], kind: str, a: Fraction) -> list[Any]:
    """A polynomial that is Hurwitz with its full degree exactly when the member is stable in the region."""
    if kind == "damping":
        # f(s*w) = A + B*w, where w^2 = 2*c*w - c. Its product with its conjugate has both edges of the sector turned.
        c, power, first, second = 1 - a * a, (Fraction(1), Fraction(0)), list[Any](), list[Any]()
        for x in member:
            first, second = [*first, x * power[0]], [*second, x * power[1]]
            power = -c * power[1], power[0] + 2 * c * power[1]
        parts = zip(convolve(first, first), convolve(first, second), convolve(second, second), strict=True)
        return [aa + 2 * c * ab + c * bb for aa, ab, bb in parts]
    if a == 0:
        return member
    table = images([-a, 1], [1, 0], len(member) - 1) if kind == "decay" else images([a, a], [1, -1], len(member) - 1)
    return [sum(x * row[j] for x, row in zip(member, table, strict=True)) for j in range(len(member))]


def is_hurwitz(coefficients: list[Any]) -> bool:
    """Routh: the first column has no zero and no change of sign."""
    upper, lower = coefficients[::-1][0::2], coefficients[::-1][1::2]
    while lower:
        if upper[0] * lower[0] <= 0:
            return False
        ratio = Fraction(upper[0]) / lower[0]
        upper, lower = lower, [x - ratio * y for x, y in zip(upper[1:], [*lower[1:], 0], strict=False)]
    return True


def is_stable(family: Family, point: list[Fraction]) -> bool:
    member = [value_at(coefficient(family.f, k), point) for k in range(degree(family.f, -1) + 1)]
    defined = member[-1] != 0 and all(value_at(p, point) != 0 for p in family.denominators)
    return defined and all(is_hurwitz(to_half_plane(member, kind, a)) for kind, a in family.region)


# The boundary.


def guards(family: Family) -> list[Poly]:
    """The polynomials of condition 2."""
    n, last = degree(family.f, -1), len(family.box)
    real = [s for kind, a in family.region for s in {"decay": [-a], "damping": [0 * a], "radius": [a, -a]}[kind]]
    values = [substitute(family.f, last, [[s**k] for k in range(n + 1)]) for s in real]
    return [*family.denominators, coefficient(family.f, n), *values]


def remainder(family: Family, kind: str, a: Fraction) -> list[Poly]:
    """E and O, by Horner's rule with s^2 = -b*s - c. As x runs over its range, the two roots run over the boundary."""
    quadratics: dict[str, Any] = {
        "decay": ([2 * a], [a * a, 1]),
        "damping": ([0, 2 * a], [0, 0, 1]),
        "radius": ([0, 1], [a * a]),
    }
    b, c = ({(*[0] * len(family.box), k): w for k, w in enumerate(part) if w} for part in quadratics[kind])
    even: Poly = {}
    odd: Poly = {}
    for k in reversed(range(degree(family.f, -1) + 1)):
        even, odd = combine((1, coefficient(family.f, k)), (-1, times(odd, c))), combine((1, even), (-1, times(odd, b)))
    return [even, odd]


def determinant(pair: list[Poly], size: int) -> Poly:
    """Put the root of the one that is linear in x into the other. This vanishes wherever both do."""
    low, high = sorted(pair, key=lambda p: degree(p, -1))
    require(degree(low, -1) <= 1, "neither E nor O is linear in x")
    if degree(low, -1) == 0:
        return low
    total: Poly = {}
    power: Poly = {(0,) * size: 1}
    for k in reversed(range(degree(high, -1) + 1)):
        total = combine((-1, times(total, coefficient(low, 0))), (1, times(coefficient(high, k), power)))
        power = times(power, coefficient(low, 1))
    return total


def is_shaped(pair: list[Poly], i: int, j: int) -> bool:
    """Degree 1 in both parameters, and F_i x F_ij or F_j x F_ij is the zero polynomial."""
    if i == j or any(degree(p, v) > 1 for p in pair for v in (i, j)):
        return False
    even, odd = (derivative(derivative(p, i), j) for p in pair)
    return any(times(derivative(pair[0], v), odd) == times(derivative(pair[1], v), even) for v in (i, j))


def check_boundary(family: Family, box: list[Range], kind: str, a: Fraction, evidence: Any) -> None:
    """Condition 3, given condition 2."""
    m, pair = len(box), remainder(family, kind, a)
    if "determinant" in typed(evidence, dict, "a boundary's evidence"):
        check_no_zero([determinant(pair, m + 1)], [*box, UNIT], evidence["determinant"], "the determinant")
        return
    shaped = [
        [index(v, m, "a parameter") for v in listed(ij, 2, "a pair")]
        for ij in typed(evidence.get("shaped"), list, "shaped")
    ]
    for i, j in shaped:
        require(is_shaped(pair, i, j), f"{family.names[i]} and {family.names[j]} are not a shaped pair")
    along = (-2 * a, 2 * a)
    if kind != "radius":  # x = scale*y/(1 - y) brings all of [0, inf) into [0, 1]
        require((scale := rational(evidence.get("scale"))) > 0, "the scale of x is not positive")
        pair, along = [substitute(p, m, images([0, scale], [1, -1], degree(p, m))) for p in pair], UNIT
    sides, waiting, seen = typed(evidence.get("sides"), dict, "sides"), ["*" * m], set()
    while waiting:
        if (side := waiting.pop()) in seen:
            continue
        seen.add(side)
        require(len(seen) <= MOST_SIDES, "the number of sides passes the limit", Unreadable)
        if side in sides:
            ranges = [{"-": (lo, lo), "*": (lo, hi), "+": (hi, hi)}[c] for c, (lo, hi) in zip(side, box, strict=True)]
            check_no_zero(pair, [*ranges, along], sides[side], f"the side {side}")
            continue
        # At a side's zero of least x, F_i and F_j are parallel if both parameters are inside their ranges. If they
        # are shaped, a line or a hyperbola of zeros then leads to a bound. So the four sides below stand for this one.
        free = next(([i, j] for i, j in shaped if side[i] == side[j] == "*"), [])
        require(free, f"the side {side} has no evidence")
        waiting += [side[:v] + end + side[v + 1 :] for v in free for end in "-+"]


def check_no_root_leaves(family: Family, box: list[Range], certificate: dict[str, Any]) -> None:
    """Conditions 2 and 3: all the members in the box are stable, or none is."""
    polys = guards(family)
    for k, (p, steps) in enumerate(zip(polys, listed(certificate.get("guards"), len(polys), "guards"), strict=True)):
        check_no_zero([p], [*box, UNIT], steps, f"guard {k}")
    evidence = listed(certificate.get("boundaries"), len(family.region), "boundaries")
    for (kind, a), proof in zip(family.region, evidence, strict=True):
        check_boundary(family, box, kind, a, proof)


def check_claim(family: Family, certificate: dict[str, Any]) -> str:
    """The verdict, once it is proved."""
    verdict = certificate.get("verdict")
    require(verdict in ("stable", "unstable"), "it is damaged: the verdict is not known", Unreadable)
    point = [rational(x) for x in listed(certificate.get("member"), len(family.box), "the member")]
    require(all(lo <= x <= hi for x, (lo, hi) in zip(point, family.box, strict=True)), "the member is outside the box")
    require(is_stable(family, point) == (verdict == "stable"), f"the member is not {verdict}")
    if verdict == "stable":
        check_no_root_leaves(family, family.box, certificate)
    elif family.constants:  # the member must fail wherever in their ranges the constants really lie
        box = [family.box[i] if i in family.constants else (x, x) for i, x in enumerate(point)]
        check_no_root_leaves(family, box, certificate)
    return str(verdict)


# Files and text.


def read(path: Any) -> dict[str, Any]:
    try:
        with open(path, "rb") as file:
            raw = file.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise Unreadable(f"it cannot be read: {getattr(error, 'strerror', None) or error}") from None
    require(len(raw) <= MOST_BYTES, "it passes the limit on size", Unreadable)
    try:
        certificate = json.loads(raw)
    except (ValueError, RecursionError) as error:
        raise Unreadable(f"it is damaged, cut short, or not JSON: {error}") from None
    require(
        type(certificate) is dict and certificate.get("format") == FORMAT, "it is not an mlstab certificate", Unreadable
    )
    version = typed(certificate.get("version"), int, "the version")
    require(version <= VERSION, "it is of a later version than this checker reads. Upgrade mlstab", Unreadable)
    require(version >= 1, "it is damaged: there is no such version", Unreadable)
    return dict(certificate)


def number_text(x: Fraction) -> str:
    return f"{Decimal(x.numerator)}" + (f"/{Decimal(x.denominator)}" if x.denominator > 1 else "")


def describe(family: Family) -> list[tuple[str, str]]:
    """The family that the certificate is about, as labelled lines."""
    names = [f"[{name}]" if i in family.constants else name for i, name in enumerate(family.names)]

    def term(e: tuple[int, ...], c: Fraction) -> str:
        powers = [name + (f"^{k}" if k > 1 else "") for name, k in zip(names, e, strict=True) if k]
        return ("- " if c < 0 else "+ ") + "*".join([number_text(abs(c))] * (abs(c) != 1 or not powers) + powers)

    def text(p: Poly) -> str:
        return (
            " ".join(term(e, p[e]) for e in sorted(p, key=lambda e: (e[-1], e), reverse=True)).removeprefix("+ ") or "0"
        )

    meanings = {"decay": "decay rate above", "damping": "damping ratio above", "radius": "modulus below"}
    return [
        ("polynomial", text(family.f)),
        *(("denominator", text(p)) for p in family.denominators),
        (
            "region",
            f"roots in {names[-1]} with "
            + ", ".join(f"{meanings[kind]} {number_text(a)}" for kind, a in family.region),
        ),
        *(
            (name, f"in [{number_text(lo)}, {number_text(hi)}]")
            for name, (lo, hi) in zip(names, family.box, strict=False)
        ),
    ]


def main(arguments: list[str]) -> int:
    try:
        require(len(arguments) == 1, "usage: python checker.py CERTIFICATE", Unreadable)
        certificate = read(arguments[0])
        family = read_family(certificate.get("family"))
        verdict = check_claim(family, certificate)
    except Invalid as error:
        print(f"invalid: {error}")
        return 1
    except (Unreadable, MemoryError) as error:
        print(f"not checked: {str(error) or 'the memory ran out'}", file=sys.stderr)
        return 2
    lines = [f"valid: this family is {verdict}", *(f"  {label}: {text}" for label, text in describe(family))]
    print(
        "\n".join(lines)
        .encode(sys.stdout.encoding or "ascii", "backslashreplace")
        .decode(sys.stdout.encoding or "ascii")
    )
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
