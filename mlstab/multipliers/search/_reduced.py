"""The last digits of a local search, by the reduced gradient method. It only proposes.

In a large model most parameters hardly move the worst root, and SLSQP creeps along the valley that they form. Here
Newton's method solves the root's equation for the position and the level. That makes the level a smooth function of
the other unknowns, with bounds alone, for L-BFGS-B. Each parameter is scaled by its strength, so the weak move too.

J. Abadie and J. Carpentier, Generalization of the Wolfe reduced gradient method to nonlinear constraints, 1969.
"""

import math

import numpy as np

from mlstab_solvers.arithmetic import Array

from .._matrices import inverses
from ._equations import LEVEL, POSITION, RootEquation, as_real

_MOST_TRIALS = 60
_NEWTON_STEPS = 6
_SOLVED = 1e-5  # a Newton step after which the error is its square
_LONGEST_STEP = 0.3  # in the logarithms of the position and the level
_WEAKEST = 1e-6  # relative to the strongest. Weaker parameters are not scaled further
_WEIGHT = 30.0  # of the level, so that the first step is a long one


class _Level:
    """The logarithm of the level, as a function of the scaled unknowns that come before the position."""

    def __init__(self, equation: RootEquation, start: Array, units: Array) -> None:
        self.equation = equation
        self.units = units
        self.best = start
        self.least = math.inf
        self.slopes = np.zeros((2, len(units)))  # of the position and the level, at the best member

    def __call__(self, scaled: Array) -> tuple[float, Array]:
        others = scaled * self.units
        predicted = np.clip(self.slopes @ (others - self.best[:POSITION]), -_LONGEST_STEP, _LONGEST_STEP)
        unknowns = np.concatenate([others, self.best[POSITION:] + predicted])
        for _ in range(_NEWTON_STEPS):
            miss, gradient, _ = self.equation(unknowns)
            jacobian = as_real(gradient)
            inverse = inverses(jacobian[:, POSITION:])
            step = -inverse @ as_real(miss)
            length = np.abs(step).max()
            if not length < math.inf:
                return self._lost()
            unknowns[POSITION:] += step / max(1, length / _LONGEST_STEP)
            if length < _SOLVED:
                break
        else:
            return self._lost()

        slopes = -inverse @ jacobian[:, :POSITION]
        if unknowns[LEVEL] < self.least:
            self.least = unknowns[LEVEL]
            self.best = unknowns
            self.slopes = slopes
        return _WEIGHT * unknowns[LEVEL], _WEIGHT * slopes[LEVEL] * self.units

    def _lost(self) -> tuple[float, Array]:
        """Where Newton's method loses the root, a higher level makes the line search step back."""
        return _WEIGHT * self.best[LEVEL] + 1, np.zeros(len(self.units))


def descend(equation: RootEquation, start: Array, limits: Array) -> Array:
    """From unknowns that roughly meet the equation, at a position that is free to move. `limits` is [unknown, end]."""
    from scipy.optimize import minimize

    count = len(equation.free)
    strengths = np.abs(equation(start).gradient[:count])
    units = np.ones(len(start[:POSITION]))
    if strengths.any():
        units[:count] = 1 / np.sqrt(strengths / strengths.max() + _WEAKEST)
    level = _Level(equation, start, units)
    minimize(
        level,
        start[:POSITION] / units,
        jac=True,
        bounds=limits[:POSITION] / units[:, None],
        method="L-BFGS-B",
        options={"maxfun": _MOST_TRIALS, "ftol": 1e-11, "gtol": 1e-9, "maxcor": 30},
    )
    low, high = limits[POSITION]
    return level.best if low <= level.best[POSITION] <= high else start
