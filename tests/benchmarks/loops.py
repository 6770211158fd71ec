"""The five loop margins, beside python-control's margins of every corner: python tests/benchmarks/loops.py"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import itertools
import time

import control

import mlstab
from mlstab import Family

LOOPS = {
    "three lags": Family(plant="k/((T*s + 1)*(s + 1)^2)", parameters={"k": (1.5, 2), "T": (0.5, 2.5)}),
    "unstable plant, PI": Family(
        plant="b/((s - a)*(T*s + 1)*(0.02*s + 1))",
        controller="5 + 3/s",
        parameters={"b": (0.9, 1.3), "a": (0.6, 1.2), "T": (0.01, 0.05)},
    ),
    "resonance, lead": Family(
        plant="k/(s*(s^2 + c*s + w))",
        controller="(s + 1)/(s + 6)",
        parameters={"k": (8, 12), "c": (1.5, 2.5), "w": (7, 11)},
    ),
    "sampled": Family(plant="k/((z - a)*(z - 0.2))", parameters={"k": (0.2, 0.3), "a": (0.8, 0.95)}, sample_time=0.1),
}


def corner_margins(family):
    """The least gain margin above 1, and the least phase margin."""
    gains, phases = [], []
    for corner in itertools.product(*family.parameters.values()):
        closed = control.tf(family.member(dict(zip(family.parameters, corner, strict=True))))
        loop = control.feedback(closed, 1, +1)
        gain, phase, *_ = control.stability_margins(loop, returnall=True)
        gains += [x for x in gain if x > 1]
        phases += map(abs, phase)
    return min(gains), min(phases)


def timed(work, *arguments):
    began = time.process_time()
    return work(*arguments), time.process_time() - began


if __name__ == "__main__":
    mlstab.loop_margins(LOOPS["sampled"])  # for the imports
    print(
        "| loop | gain up | phase | all five, s | the corners' gain | their phase | s |\n|---|---|---|---|---|---|---|"
    )
    for name, family in LOOPS.items():
        found, ours = timed(lambda: mlstab.loop_margins(family, workers=1))
        (gain, phase), theirs = timed(corner_margins, family)
        assert found.complete
        cells = [f"{found.gain_up:.4g}", f"{found.phase:.4g}", f"{ours:.2g}", f"{gain:.4g}", f"{phase:.4g}"]
        print("|", " | ".join([name, *cells, f"{theirs:.2g}"]), "|")
