"""Panier, Fan and Tits: three families that are stable although Kharitonov's overbound is not."""

import mlstab
from mlstab.papers import panier

# Example 1 is given by its vertices: (e1, e2) and (o1, o2) in s^3 + e2*s^2 + o1*s + e1.
first = panier.Polytopes(even=[(4, 2), (3, 1), (1, 4), (2, 5)], odd=[(3.9, 1), (4.5, 1)])
around_first = panier.Polytopes(even=[(4, 1), (1, 5)], odd=first.odd)
second = mlstab.Family("z^3 + a1*z^2 + a2*z + a3", {"a1": (0, 0.3), "a2": (0, 0.4), "a3": (0, 0.5)}, region="schur")
third = mlstab.Family(
    matrix=[["-a1", 1, 1], [1, "-a2", 1], [1, 1, "-a3"]], parameters=dict.fromkeys(["a1", "a2", "a3"], (3, 7))
)

verdicts = [(first.is_stable(), around_first.is_stable())]
verdicts += [
    (panier.polytopes(family).is_stable(), panier.kharitonov(family).is_stable()) for family in (second, third)
]
for number, (by_vertices, by_kharitonov) in enumerate(verdicts, start=1):
    print(
        f"example {number}: proved by vertices: {by_vertices}, by Kharitonov: {by_kharitonov}   (printed: True, False)"
    )

after_second = panier.polytopes(second).reduce([2])
after_third = after_second.reduce([3])
print(f"example 2 after Proposition 2: {len(after_second.polynomials())} polynomials   (printed: 16)")
print(f"example 2 after Proposition 3: {len(after_third.polynomials())} polynomials   (printed: 8)")
