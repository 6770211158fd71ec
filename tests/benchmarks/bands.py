"""`python tests/benchmarks/bands.py` prints a Markdown table: the bands of two kinds of family, as they grow.

Times are seconds of CPU in a running process, on one thread. The peer gets the same time: it bisects between random
members, and so finds crossings but proves nothing. A crossing of the peer's outside our bands stops the benchmark.
"""

import math
import os
import time

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")

import numpy as np

import mlstab

PAST = 1.2  # the box, as a multiple of its margin
BISECTIONS = 25


def ring(n):
    """Lags in a loop, each with its own rate. It gives the matrix of a member, and the nominal member."""

    def matrix(rates):
        rows = [[-rate if j == i else int(j == i - 1) for j in range(n)] for i, rate in enumerate(rates)]
        rows[0][-1] = -round(0.8 / math.cos(math.pi / n) ** n, 3)
        return rows

    return matrix, [round(1 + 0.1 * math.sin(i), 2) for i in range(n)]


def chain(n):
    """Masses and springs. The first mass is pushed against the speed of the last, which undamps every other mode."""

    def matrix(springs, gain=None):
        rows, k = [[0] * (2 * n) for _ in range(2 * n)], [*springs, 0]
        for i in range(n):
            rows[i][n + i], rows[n + i][n + i], rows[n + i][i] = 1, -0.1, -k[i] - k[i + 1]
            if i:
                rows[n + i][i - 1] = rows[n + i - 1][i] = k[i]
        rows[n][-1] = -(gain or safe)
        return rows

    nominal = [round(1 + 0.3 * math.sin(i), 2) for i in range(n)]
    first = next(g for g in np.geomspace(0.05, 50, 200) if np.linalg.eigvals(matrix(nominal, g)).real.max() > 0)
    safe = round(0.9 * float(first), 3)
    return matrix, nominal


def sampled(matrix, box, seconds):
    """The frequencies at which random segments, from near corners of the box, cross the axis."""
    rng, (lo, hi), found, end = (
        np.random.default_rng(0),
        np.array(box, dtype=float).T,
        [],
        time.process_time() + seconds,
    )

    def roots(member):
        return np.linalg.eigvals(np.array(matrix(member), dtype=float))

    while time.process_time() < end:
        a, b = lo + (hi - lo) * rng.beta(0.2, 0.2, (2, len(lo)))
        if (count := (roots(a).real > 0).sum()) != (roots(b).real > 0).sum():
            for _ in range(BISECTIONS):
                a, b = ((a + b) / 2, b) if (roots((a + b) / 2).real > 0).sum() == count else (a, (a + b) / 2)
            found.append(abs(min(roots(a), key=lambda root: abs(root.real)).imag))
    return np.array(found)


def row(kind, n):
    matrix, nominal = kind(n)
    family = mlstab.Family(matrix=matrix([mlstab.real(f"q{i}", nominal=x, percent=10) for i, x in enumerate(nominal)]))
    family = family.scaled(round(PAST * mlstab.margin(family, tolerance=1e-3).margin.value, 3))
    began = time.process_time()
    result = mlstab.bands(family, workers=1)
    seconds = time.process_time() - began
    assert result.complete, result.reason
    ends = np.array([[band.low.frequency.value, band.high.frequency.value] for band in result.bands])
    found = sampled(matrix, list(family.parameters.values()), seconds)
    inside = (ends[:, :1] - 1e-5 <= found) & (found <= ends[:, 1:] + 1e-5)
    assert inside.any(axis=0).all(), "a member crosses outside the bands"
    share = sum(np.ptp(found[own]) for own in inside if own.any()) / np.ptp(ends, axis=1).sum()
    return f"| {kind.__name__} | {family.degree} | {n} | {len(ends)} | {seconds:.1f} | {share:.0%} |"


if __name__ == "__main__":
    print("| family | states | parameters | bands | seconds | their width that sampling finds |\n" + "|---" * 6 + "|")
    for case in ((chain, 5), (chain, 8), (ring, 6), (ring, 12), (ring, 24)):
        print(row(*case), flush=True)
