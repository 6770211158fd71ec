"""State-space models, gains and delays. `python tests/benchmarks/systems.py --help` lists the suites.

A time is CPU time, from the file to the complete answer in a running process, on one thread: the least of up to three.
"""

import argparse
import os
import resource
import statistics
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
sys.path[0] = str(Path(__file__).resolve().parent.parent)

import control
import numpy as np
import slycot

import mlstab
import state_space
from benchmarks.run import header, row
from mlstab.model import DYNAMIC, REAL, model_of
from mlstab_solvers.running import Deadline, OutOfTime, apart

FREQUENCIES = 200
MARGINS = "chain:3 chain:6 chain:10 generators:3 generators:6 "
MARGINS += "dense:10,8 dense:40,16 dense:60,30 entries:4"
GAINS = [
    (8, (1, 1), (1,)),
    (15, (1,) * 6, (2, 2)),
    (20, (3, 3, 2, 2, 1, 1), (2, 2)),
    (25, (1,) * 16, (2, 2)),
    (20, (10, 10), ()),
]
GAINS += [(40, (1,) * 34, (3, 3)), (30, (4,) * 9, (4,))]
LARGE = "chain:25 generators:25 dense:100,40 dense:200,10 generators:34 repeated:30,2,30 repeated:25,3,25 "
LARGE += "repeated:25,3,25,2 entries:8"
LARGE_TOLERANCE = 1e-5
DELAYS = {
    "first order": ({"polynomial": "s + a + b*exp(-s*T)"}, {"a": (0.4, 0.6), "b": (1.8, 2.2), "T": (0.3, 0.7)}),
    "stable only with its delay": ({"polynomial": "s^2 - 0.1*s + 2 - exp(-s*T)"}, {"T": (0.3, 1.5)}),
    "ideal PID, neutral": (
        {"plant": "k*exp(-s*T)/(a*s + 1)", "controller": "1.2 + 0.3/s + 0.8*s"},
        {"k": (0.9, 1.1), "a": (3.5, 4.5), "T": (1.5, 2.5)},
    ),
    "Smith predictor": (
        {"plant": "k*exp(-s*T)/(5*s + 1)", "controller": "feedback(3 + 0.6/s, (1 - exp(-4*s))/(5*s + 1))"},
        {"k": (0.9, 1.1), "T": (3.6, 4.4)},
    ),
    "two inputs, three delays": (
        {
            "plant": "[3*g*exp(-s*T)/(9*s + 1), exp(-2*s*L)/(12*s + 1); "
            "g*exp(-3*s*T)/(7*s + 1), 2*exp(-2*s*L)/(6*s + 1)]",
            "controller": "diag(0.8 + 0.1/s, 0.6 + 0.1/s)",
        },
        {"g": (0.8, 1.2), "T": (1, 3), "L": (1, 3)},
    ),
}


def cpu_seconds():
    """Of this process and of those that it has waited for."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def timed(question, source, limit):
    """From a file, which is written first if a family is given."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "family.toml" if isinstance(source, mlstab.Family) else source
        if path is not source:
            source.save(path)
        seconds = []
        while len(seconds) < 3 and sum(seconds) < 4:
            began = cpu_seconds()
            result = question(mlstab.load(path), workers=1, **({"timeout": limit} if limit else {}))
            seconds.append(cpu_seconds() - began)
    return result, min(seconds)


def megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024


def floats(matrix):
    return np.array([float(x) for x in matrix.entries()]).reshape(matrix.nrows(), matrix.ncols())


def on_a_grid(a, b, c, d, region, limit):
    """What users of SLICOT do: the reciprocal of the peak of its bound of mu. It gives that, and the seconds.

    Past the limit it gives None, and the limit.
    """
    began, sizes, kind, value = cpu_seconds(), np.abs(np.linalg.eigvals(a)), *region
    frequencies = np.geomspace(sizes.min() / 3, 3 * sizes.max(), FREQUENCIES)
    if kind == "radius":
        points = value * np.exp(1j * np.linspace(0, np.pi, FREQUENCIES))
    else:
        points = 1j * frequencies - value * (1 if kind == "decay" else frequencies / (1 - value**2) ** 0.5)
    ones, peak = np.ones(len(d), dtype=int), 0
    for s in points:
        peak = max(peak, slycot.ab13md(d + c @ np.linalg.solve(s * np.eye(len(a)) - a, b), ones, ones)[0])
        if cpu_seconds() - began > limit:
            return None, limit
    return 1 / peak, cpu_seconds() - began


def peer(family, limit):
    """None unless each parameter has one channel. The time to build its matrices is not counted."""
    model = model_of(family)
    form, box = model.interconnection, model.box(model.least_scale + 1, 1)
    if any(block.kind != REAL or block.copies > 1 for block in form.blocks) or not limit:
        return None
    radii = np.array([float(box[block.index][1] - block.centre) for block in form.blocks])
    a, b, c, d = map(floats, (form.a, form.b, form.c, form.d))
    boundary = model.region.boundaries[0]
    try:
        from benchmarks import systems  # by its name, for the other process

        region = boundary.kind, float(boundary.value)
        return apart(systems.on_a_grid, a, b * radii, c, d * radii, region, limit, deadline=Deadline(20 * limit))
    except OutOfTime:
        return None


def built(name):
    kind, _, sizes = name.partition(":")
    return name if name.endswith(".toml") else getattr(state_space, kind)(*map(int, sizes.split(","))).family()


def margins(options):
    """Margins to 1e-7, beside ab13md. A family is a problem file, or KIND:SIZES from tests/state_space.py."""
    header("family", "states", "parameters", "mlstab, s", "`ab13md`, s", "its margin, too high by")
    ratios = []
    for name in options.families or MARGINS.split():
        found, seconds = timed(mlstab.margin, built(name), options.timeout)
        other, theirs = peer(found.family, options.peer_seconds) or (None, None)
        ratios += [theirs / seconds] if theirs and found.complete else []
        error = f"{100 * (other / found.margin.value - 1):.0f}%" if other else ""
        own = seconds if found.complete else f"{found.margin} in {seconds:.0f}"
        their_time = "" if not theirs else theirs if other else f"over {theirs:g}"
        row(Path(name).stem, found.family.degree, len(found.family.parameters), own, their_time, error)
    if ratios:
        print(f"\nab13md takes {statistics.geometric_mean(ratios):.0f} times as long in the geometric mean.", end=" ")
    print(f"The process took at most {megabytes()} MB.")


def large(options):
    """Margins to 1e-5 of the largest models. repeated:STATES,PARAMETERS,COPIES may end in a dynamic block's size."""
    header("family", "states", "parameters", "channels", "seconds")
    for name in options.families or LARGE.split():
        found, seconds = timed(partial(mlstab.margin, tolerance=LARGE_TOLERANCE), built(name), options.timeout)
        family = found.family
        own = seconds if found.complete else f"{found.margin} in {seconds:.0f}"
        row(Path(name).stem, family.degree, len(family.parameters), model_of(family).interconnection.channels, own)
    print(f"\nThe process took at most {megabytes()} MB.")


def workers(options):
    """The same with one worker and with two, by the clock on the wall. It needs two idle cores."""
    header("family", "one worker, s", "two workers, s", "ratio")
    for name in options.families or ("chain:25", "dense:100,40", "repeated:25,3,25,2", "entries:8"):
        seconds = {1: 0.0, 2: 0.0}
        for count in (1, 2, 2, 1):  # in this order, a drift in speed cancels
            source = built(name)
            family = mlstab.load(source) if isinstance(source, str) else source
            began = time.perf_counter()
            found = mlstab.margin(family, tolerance=LARGE_TOLERANCE, workers=count)
            seconds[count] += (time.perf_counter() - began) / 2
            assert found.complete, found
        row(Path(name).stem, *seconds.values(), seconds[1] / seconds[2])


def gains(options):
    """Worst gains to 1e-5, beside the largest H-infinity norm of 200 sampled members."""
    header("states", "channels", "real blocks", "dynamic blocks", "mlstab, s", "sampling, s", "sampling, too low by")
    for name in options.families:
        found, seconds = timed(mlstab.worst_gain, name, options.timeout)
        row(Path(name).stem, found.gain, "complete" if found.complete else found.reason, seconds)
    for count, real, dynamic in () if options.families else GAINS:
        family, (a, b, c) = state_space.with_gain(count, real, dynamic)
        found, seconds = timed(mlstab.worst_gain, family, options.timeout)
        assert found.complete, found
        began, rng, k, sampled = cpu_seconds(), np.random.default_rng(0), sum(real) + sum(dynamic), 0
        for _ in range(FREQUENCIES):
            delta = np.diag(np.repeat(rng.choice([-1.0, 1.0], len(real) + len(dynamic)), [*real, *dynamic]))
            sampled = max(sampled, control.linfnorm(control.ss(a + b[:, :k] @ delta @ c[:k], b[:, k:], c[k:], 0))[0])
        kinds = [block.kind for block in model_of(family).interconnection.blocks]
        low = f"{100 * (1 - sampled / found.gain.value):.2g}%"
        row(count, k, kinds.count(REAL), kinds.count(DYNAMIC), seconds, cpu_seconds() - began, low)
    print(f"\nThe process took at most {megabytes()} MB.")


def delays(options):
    """Margins to 1e-7, beside the margin of the same loop with Pade approximants of the first order."""
    header("loop", "margin", "seconds", "with first-order approximants")
    for name, (model, parameters) in DELAYS.items():
        found, seconds = timed(mlstab.margin, mlstab.Family(parameters=parameters, **model), options.timeout)
        assert found.complete, found
        rough = model
        for delay, length in (("s*T", "T"), ("3*s*T", "3*T"), ("2*s*L", "2*L"), ("4*s", "4")):
            rough = {key: text.replace(f"exp(-{delay})", f"pade({length}, 1)") for key, text in rough.items()}
        rough = {"system": f"1/({rough['polynomial']})"} if "polynomial" in rough else rough
        other = mlstab.margin(mlstab.Family(parameters=parameters, **rough), tolerance=1e-4, timeout=20).margin
        row(name, f"{found.margin:.7g}", seconds, f"{other:.4g}")


if __name__ == "__main__":
    suites = {suite.__name__: suite for suite in (margins, large, workers, gains, delays)}
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=" ".join(f"{n}: {s.__doc__}" for n, s in suites.items())
    )
    parser.add_argument("suite", choices=suites)
    parser.add_argument("families", nargs="*")
    parser.add_argument("--timeout", type=float, help="for mlstab, which then works in a process of its own")
    parser.add_argument("--peer-seconds", type=float, default=60, help="0 leaves the peer out")
    chosen = parser.parse_args()
    mlstab.margin(state_space.dense(12, 6).family())  # so that the libraries are loaded
    suites[chosen.suite](chosen)
