"""Digital loops: `python tests/benchmarks/digital.py`. Each table is in Markdown, and a time is CPU time on one thread.

The peer is a search with SciPy's exponential over corners and random members. It is quick, and it proves nothing.
"""

import itertools
import math
import os
import sys
import time
from pathlib import Path

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
sys.path[0] = str(Path(__file__).resolve().parent.parent)

import numpy as np

import digital_loops
import mlstab
from benchmarks.run import header, row
from mlstab.model import model_of

LOOPS = {
    "a mode above the Nyquist frequency": digital_loops.alias,
    "a motor with a stiff winding": digital_loops.motor,
    "six masses": digital_loops.masses,
}
ACCURACY = 1e-6  # of the closed loop's spectral radius


def timed(work):
    began = time.process_time()
    return work(), time.process_time() - began


def margins():
    header("loop", "states", "parameters", "margin", "seconds", "by sampling", "its seconds")
    for name, make in LOOPS.items():
        loop = make()
        result, seconds = timed(lambda: mlstab.margin(mlstab.Family(**loop.keys), tolerance=1e-5, workers=1))
        found = float(result.margin.upper)
        sampled, sampling_seconds = timed(lambda: loop.margin(0.8 * found, 1.05 * found))
        assert result.complete and result.margin.lower <= sampled, name
        states = len(loop.matrix(**loop.member([0] * len(loop.ranges), 0)))
        row(name, states, len(loop.ranges), f"{found:.6f}", seconds, f"{sampled:.6f}", sampling_seconds)


def pade(order):
    def approximant(x):
        terms = [math.comb(order, k) / math.perm(2 * order, k) * np.linalg.matrix_power(x, k) for k in range(order + 1)]
        return np.linalg.solve(sum((-1) ** k * term for k, term in enumerate(terms)), sum(terms))

    return approximant


def methods():
    """The copies of all parameters that each way needs for the same accuracy at the corners."""
    header("loop", "order of a Pade approximant", "copies in the truncated LFT", "its error")
    exponential = digital_loops.expm
    for name, make in LOOPS.items():
        loop = make()
        corners = [loop.member(signs, 1) for signs in itertools.product((-1, 1), repeat=len(loop.ranges))]
        true = np.array([loop.radius(corner) for corner in corners])
        for order in range(1, 40):
            digital_loops.expm = pade(order)
            error = np.abs([loop.radius(corner) for corner in corners] - true).max()
            digital_loops.expm = exponential
            if error < ACCURACY:
                break
        form = model_of(mlstab.Family(**loop.keys)).interconnection
        a, b, c, d = (np.array(matrix.tolist(), dtype=float) for matrix in (form.a, form.b, form.c, form.d))
        radii = []
        for corner in corners:
            delta = np.array([list(corner.values())[k.index] - float(k.centre) for k, _ in form.copies()])
            radii.append(
                np.abs(np.linalg.eigvals(a + b * delta @ np.linalg.solve(np.eye(len(d)) - d * delta, c))).max()
            )
        row(name, order, form.channels, float(np.abs(radii - true).max()))


if __name__ == "__main__":
    methods()
    margins()
