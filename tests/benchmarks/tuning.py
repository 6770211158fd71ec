"""`python tests/benchmarks/tuning.py [SECONDS] [NAME ...]` prints a Markdown table: tuning, beside a peer.

Times are seconds of CPU in a running process, on one thread, and the time limit counts those too. The peer is SciPy's
differential evolution, with the same time, on the corners of the box and a grid of frequencies. It evaluates a design
with mlstab's own floating-point model, so the table compares only the searches. Both designs are then proved.
"""

import itertools
import math
import os
import sys
import time
import types

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")

import numpy as np
from scipy.optimize import differential_evolution

import mlstab
from mlstab.model import model_of
from mlstab.tuning._goals import Goal
from mlstab.tuning._opened import Opened
from mlstab.tuning.search._judge import Aim, Grid, Judge
from mlstab.tuning.search._level import attained
from mlstab_solvers.running import Deadline, _clock

_clock.time = types.SimpleNamespace(monotonic=time.process_time)
PEERS_BOX = 10  # how far the peer looks, for a constant with no range
UNSTABLE = 1e3  # the peer's cost of a design that is not stable, to which its growth rate is added


def ranged(start, low, high):
    return {"start": start, "range": [low, high]}


def pid():
    return mlstab.Family(
        system="(s/2 + 0.3)/(s + 0.0003)*feedback(1, G*(kp + ki/s + kd*s/(0.05*s + 1)))",
        define={"G": "k/((T*s + 1)*(s^2/w^2 + 1.2*s/w + 1))"},
        tune={"kp": ranged(1, 0, 20), "ki": ranged(1, 0.01, 10), "kd": ranged(0, 0, 10)},
        parameters={"k": (0.8, 1.2), "T": (1.5, 2.5), "w": (2, 3)},
    ), "gain"


def digital_pi():
    return mlstab.Family(
        system="(0.5*z - 0.45)/(z - 0.999)*feedback(1, c2d(k/((T*s + 1)*(0.2*s + 1)), 0.1)*(kp + ki/(z - 1)))",
        tune={"kp": ranged(5, 0, 10), "ki": ranged(0.5, 0.01, 1)},
        parameters={"k": (1, 2), "T": (1, 2)},
    ), "gain"


def notch():
    return mlstab.Family(
        system="(s/2 + 1)/(s + 0.01)*feedback(1, G*exp(-0.02*s)*(kp + kd*s/(0.01*s + 1))*N)",
        define={"G": "w^2/(s*(J*s + 0.5)*(s^2 + 0.02*w*s + w^2))", "N": "(s^2 + a*f*s + f^2)/(s^2 + b*f*s + f^2)"},
        tune={"kp": 1, "kd": 1, "a": ranged(0.5, 0, 2), "b": ranged(1, 0.1, 3), "f": ranged(10, 5, 50)},
        parameters={"J": (0.9, 1.2), "w": (18, 22)},
    ), "gain"


def cart_and_pole():
    return mlstab.Family(
        matrix="[0, 1, 0, 0; 0, 0, -9.8*m, 0; 0, 0, 0, 1; 0, 0, 9.8*(1 + m)/L, 0] - [0; 1; 0; -1/L]*K",
        region={"decay": 0.5, "radius": 15},
        tune={"K": {"order": 0, "size": [1, 4]}},
        parameters={"m": (0.1, 0.3), "L": (0.4, 0.6)},
    ), "margin"


def two_masses():
    return mlstab.Family(
        plant="k/(s^2*(s^2 + 2*k))", controller="K", tune={"K": {"order": 3}}, parameters={"k": (0.7, 1.4)}
    ), "decay"


def two_tanks():
    return mlstab.Family(
        inputs=["r"],
        outputs=["p", "v"],
        signals={
            "e": "r - G*(u + (s + 0.1)/(0.5*s + 1)*U*u)",
            "u": "K*e",
            "p": "(s/2 + 0.1)/(s + 0.001)*e",
            "v": "u/10",
        },
        define={"G": "[a, 0.7; 0.8, b]/(10*s + 1)"},
        tune={"K": {"order": 2, "size": [2, 2]}},
        parameters={"a": (1, 1.3), "b": (1, 1.3), "U": {"dynamic": 1, "size": [2, 2]}},
    ), "gain"


LOOPS = (pid, digital_pi, notch, cart_and_pole, two_masses, two_tanks)


def peer(family, name, seconds):
    """What is proved of its design."""
    opened = Opened(model_of(family))
    goal = Goal(opened.given, name, None, None)
    problem = opened.problem(goal, opened.form(goal))
    corners = np.array(list(itertools.product([-1.0, 1.0], repeat=len(problem.uncertain))))
    grid = Grid(np.geomspace(1e-3, math.pi if opened.given.sampled else 1e3, 60))
    judge, rate = (Judge(problem, Aim(aim, 1.0), Deadline()) for aim in (name, "decay"))

    def cost(design):
        try:
            level = attained(judge, design, corners, grid, 0.0, 1e-3)
            return -level if level > -30 else UNSTABLE - attained(rate, design, corners, grid, 0.0, 1e-3)
        except np.linalg.LinAlgError:
            return 2 * UNSTABLE

    ends = np.nan_to_num([problem.low, problem.high], posinf=PEERS_BOX, neginf=-PEERS_BOX).T
    deadline = Deadline(seconds)
    with np.errstate(all="ignore"):
        found = differential_evolution(cost, ends, seed=0, polish=False, callback=lambda *_, **__: not deadline.left)
    return goal.ask(opened.family_at(opened.numbers_of(found.x)), tolerance=1e-4, timeout=60).number


def shown(number):
    return "not stable" if number.upper is None or number.upper <= 0 else f"{number.value:.4g}"


def main(limit, names):
    print("| loop | constants | goal | before | after | limit | seconds | the peer |\n" + "|---" * 8 + "|")
    for make in (make for make in LOOPS if not names or make.__name__ in names):
        family, goal = make()
        began = time.process_time()
        found = mlstab.tune(family, goal, timeout=limit, workers=1)
        seconds = time.process_time() - began
        constants = sum(tunable.count for tunable in model_of(family).source.tunables.values())
        bound = f"{float(found.limit):.4g}" if found.limit else ""
        cells = [make.__name__.replace("_", " "), constants, goal, shown(found.before), shown(found.after), bound]
        cells += [f"{seconds:.1f}", shown(peer(family, goal, seconds))]
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 20, sys.argv[2:])
