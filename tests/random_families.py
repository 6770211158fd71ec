"""Seeded families: small random ones near the edge of stability, and ones that are built around a known answer."""

import math
import random
import warnings
from dataclasses import dataclass
from itertools import combinations

import sympy
from sympy import Rational

import mlstab
from oracle import s


@dataclass(frozen=True)
class Sample:
    f: sympy.Expr
    box: dict
    region: dict
    answer: str | None = None

    def family(self):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", mlstab.InputWarning)
            return mlstab.Family(self.f, self.box, region=self.region, variable="s")


def _region(rng):
    return rng.choice(
        [{"decay": 0}] * 4
        + [{"radius": 1}] * 2
        + [{"decay": Rational(rng.randint(-2, 3), 8)}, {"radius": Rational(rng.randint(2, 9), 2)}]
        + [{"damping": Rational(rng.randint(1, 4), 5)}, {"decay": Rational(1, 8), "radius": 5}]
    )


def small(seed):
    """Short numbers make exact ties likely: roots on the boundary, at corners, and in degenerate positions."""
    rng = random.Random(seed)
    region = _region(rng)
    degree = rng.randint(1, 2) if "damping" in region else rng.choice([1, 2, 3, 3, 3, 4, 4, 5])
    names = sympy.symbols(f"q:{rng.choice([1, 2, 2, 2, 3, 3] if degree < 5 else [1, 2])}")
    disc = set(region) == {"radius"}
    f, left = sympy.Integer(rng.choice([1, 1, 2, -1])), degree
    while left:
        real = region["radius"] * Rational(rng.randint(-2, 2), 4) if disc else -Rational(rng.randint(2, 8), 4)
        imaginary = Rational(rng.randint(1, 3), 4) * (region["radius"] if disc else 1 if "damping" in region else 3)
        pair = left > 1 and rng.random() < 0.7
        f, left = f * ((s - real) ** 2 + imaginary**2 if pair else s - real), left - 1 - pair
    sizes = [abs(c) + Rational(1, 4) for c in sympy.Poly(f, s).all_coeffs()[::-1]]
    monomials = [math.prod(group) for k in (1, 2, 3) for group in combinations(names, k)]
    monomials += [q**2 for q in names] + [names[0] ** 2 * names[-1]] if rng.random() < 0.3 else []
    width = Rational(rng.choice([1, 2, 3, 5]), 32)
    for monomial in monomials:
        for k in rng.sample(range(degree + (rng.random() < 0.2)), min(rng.randint(0, 2), degree)):
            f += rng.randint(-4, 4) * width * sympy.ceiling(4 * sizes[k]) / 4 * monomial * s**k
    box = {q.name: (Rational(rng.randint(-4, 0), 2), Rational(rng.randint(1, 4), 2)) for q in names}
    return Sample(f, box, region)


def blocks(seed):
    """A loop of small blocks, some of them repeated, written as a sum of two products."""
    rng = random.Random(seed)
    region = rng.choice([{"decay": 0}, {"decay": 0}, {"decay": Rational(1, 5)}, {"radius": 1}])
    unit, names = Rational(-1, 3) if "radius" in region else 1, iter(sympy.symbols("q:9"))
    shapes = [
        lambda q: s + q * unit,
        lambda q: q * s + unit,
        lambda q: s - q * unit + 3 * unit,
        lambda q: s**2 + unit * s + q * unit**2,
    ]
    powers = rng.choice([[2, 2], [3, 1], [4], [1, 1, 2], [1, 1, 1, 1]])
    poles = math.prod(rng.choice(shapes)(next(names)) ** k for k in powers)
    f = poles + Rational(rng.randint(1, 12), 8 if unit == 1 else 200) * rng.choice(
        [1, -1, s + unit, s + next(names) * unit]
    )
    box = {
        q.name: (1 - Rational(rng.randint(1, 4), 20), 1 + Rational(rng.randint(1, 8), 10))
        for q in sorted(f.free_symbols - {s}, key=str)
    }
    return Sample(f, box, region)


def island(seed):
    """Members fail exactly where |q - centre|^2 + (sum of the r) <= depth, with each r in [0, 1]."""
    rng = random.Random(seed)
    region, k = _region(rng), rng.randint(0, 4)
    region = dict(list(region.items())[:1])
    ((kind, a),) = region.items()
    q, r = sympy.symbols(f"q:{k}"), sympy.symbols(f"r:{rng.randint(k == 0, 2)}")
    centre = [Rational(rng.randint(700, 2300), rng.choice([1000, 999])) for _ in q]
    depth = rng.choice([-1, -1, -1, 0, 1, 1]) * Rational(1, 10 ** rng.randint(1, 30))
    excess = sum((x - c) ** 2 for x, c in zip(q, centre, strict=True)) + sum(r) - depth
    box = {x.name: (Rational(3, 5), Rational(5, 2)) for x in q} | {x.name: (0, 1) for x in r}
    if kind == "damping":
        f = s**2 + (2 * a * (1 + sum(q)) + excess) * s + (1 + sum(q)) ** 2
    else:
        # The cubic's Hurwitz determinant is the excess, and its constant term stays positive.
        first, second = sum(q) + 2, sum(q) + 7
        f = s**3 + first * s**2 + second * s + sympy.expand(first * second - excess)
        if rng.random() < 0.3:
            f *= s**2 + 2 * s + 3
        f = sympy.Poly(f, s)
        top, bottom = (s + a, 1) if kind == "decay" else (s - a, s + a)
        f = f.transform(sympy.Poly(top, s), sympy.Poly(bottom, s)).as_expr()
    return Sample(f, box, region, "stable" if depth < 0 else "unstable")
