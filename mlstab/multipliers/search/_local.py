"""The lower bound on mu, by a local search from a candidate. It works in floating point, and only proposes.

Input: a candidate member, and the members at each level of uncertainty.
Output: a member nearby with a root on the boundary, at the least level; or, at a fixed level, at the least or the
greatest frequency.

Steps:
1. Sequential quadratic programming (SLSQP), with "Delta M has the eigenvalue 1" as its constraint: see `_equations`.
   Once it only creeps, a member that is far from the worst is left as it is, and `_reduced` finishes any other.
2. Newton's method on that equation alone, for a search that stopped short of it.
3. If that fails from close by, or breaks down, the eigenvalue may be double, and a bordered matrix gets a try.
"""

import itertools
import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from mlstab_solvers.arithmetic import Array
from mlstab_solvers.running import Deadline

from ...model import Undecided
from .._loop import WHOLE_BOUNDARY, Band, Loop
from ._candidates import Candidate
from ._equations import LEVEL, POSITION, Levels, Proposal, RootEquation, as_real
from ._reduced import descend


@dataclass(frozen=True)
class _Tuning:
    """These trade the time of one search against the odds that it ends at a member which can be confirmed."""

    most_steps: int = 80
    newton_steps: int = 8
    goal_weight: float = 3.0  # above 1, so that the first steps reach the bounds
    goal_accuracy: float = 1e-11  # in the logarithm of the level or the position
    met: float = 1e-9  # how near to 1 the eigenvalue must come
    close_by: float = 0.05  # a miss at the start from which a failure is blamed on a double eigenvalue
    reach: float = 12.0  # how far the logarithms of the level and of the position may move
    band_room: float = 1.01  # by which factor a position may end outside its band
    # For ending SLSQP early:
    roughly: float = 1e-3  # a miss, and a relative gain of level, that count as none
    most_missed_trials: int = 40
    idle_trials: int = 10
    far_behind: float = 1.02
    many_variables: int = 8  # with fewer, SLSQP soon ends by itself
    # For a neutral loop at infinity:
    most_signs: int = 8  # choices of 1 or -1 for the delays
    far: float = 1e5  # how far past the mesh a position stands for infinity
    half_turns: int = 2000  # of the longest delay, among which that position is chosen


_TUNING = _Tuning()


def local_search(
    loop: Loop,
    levels: Levels,
    start: Candidate,
    level: float,
    deadline: Deadline,
    towards: int = 0,
    band: Band = WHOLE_BOUNDARY,
    to_beat: float = math.inf,
) -> Proposal | None:
    """Lower the level as far as it goes. With `towards` at 1 or -1 it stays, and the position moves that way.

    A search that levels off well above the level `to_beat` ends there.
    """
    if towards and start.position in (0, math.inf):
        return None

    def search(delays_at_infinity: Array | float) -> Proposal | None:
        for is_bordered in (False, True):
            with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError, ValueError, OverflowError, Undecided):
                equation = RootEquation(loop, levels, start, level, deadline, delays_at_infinity, is_bordered)
                first_miss = equation(equation.start).miss
                found = _optimum(equation, towards, band, to_beat)
                if found:
                    is_in_band = band[0] / _TUNING.band_room <= found.member.position <= band[1] * _TUNING.band_room
                    return found if is_in_band else None
                if abs(first_miss) > _TUNING.close_by:
                    return None
        return None

    if start.position < math.inf or not loop.is_neutral:
        return search(1.0)
    # The delays go on turning. M is real at infinity, so each is tried as 1 and as -1.
    proposals = []
    for signs in itertools.islice(itertools.product((-1, 1), repeat=len(loop.delayed)), _TUNING.most_signs):
        if found := search(np.array(signs)):
            proposals.append(_at_a_high_frequency(loop, found, np.array(signs)))
    return min(filter(None, proposals), key=lambda proposal: proposal.level, default=None)


def _at_a_high_frequency(loop: Loop, proposal: Proposal, signs: Array) -> Proposal | None:
    """The same member at a finite position at which its delays have about these values, if there is one."""
    lengths, _ = loop.delays_at(proposal.member.offsets)
    if not lengths.max() > 0:
        return None
    half_turn = math.pi / lengths.max()
    first = np.ceil(_TUNING.far * loop.response.mesh[-1] / half_turn)
    positions = half_turn * (first + np.arange(_TUNING.half_turns))
    misses = np.abs(np.exp(-1j * positions[:, None] * lengths) - signs).max(axis=1)
    position = float(positions[misses.round(6).argmin()])  # the first of those that are equally good
    return replace(proposal, member=replace(proposal.member, position=position)) if misses.min() < 0.5 else None


class _Stop(Exception):
    """It ends SLSQP early."""


class _Progress:
    """Most searches end at a member that is not the worst, or at none, and their last digits cost the most."""

    def __init__(self, equation: RootEquation, to_beat: float, can_descend: bool) -> None:
        self.equation = equation
        self.to_beat = to_beat
        self.can_descend = can_descend
        self.best = equation.start
        self.levels = [math.inf]  # after each trial, the least at which the equation was roughly met

    def miss(self, unknowns: Array) -> complex:
        miss = self.equation(unknowns).miss
        level = self.equation.level(unknowns) if abs(miss) < _TUNING.roughly else math.inf
        if level <= self.levels[-1]:  # until the equation is met, that is the latest trial
            self.best = unknowns.copy()
        self.levels.append(min(level, self.levels[-1]))
        is_lost = self.levels[-1] == math.inf and len(self.levels) > _TUNING.most_missed_trials
        if is_lost or (self._creeps and (self.can_descend or self._is_far_behind)):
            raise _Stop
        return miss

    @property
    def _creeps(self) -> bool:
        earlier = self.levels[max(len(self.levels) - _TUNING.idle_trials, 0)]
        return earlier < self.levels[-1] * (1 + _TUNING.roughly)

    @property
    def _is_far_behind(self) -> bool:
        return self.levels[-1] > _TUNING.far_behind * self.to_beat

    @property
    def is_worth_a_descent(self) -> bool:
        return self.can_descend and self._creeps and not self._is_far_behind


def _optimum(equation: RootEquation, towards: int, band: Band, to_beat: float) -> Proposal | None:
    from scipy.optimize import minimize

    gradient = equation(equation.start).gradient
    has_real_slopes = np.abs(gradient.imag).max() < 1e-12 * np.abs(gradient.real).max()
    is_real = bool(has_real_slopes) or (equation.is_at_an_end and not equation.loop.dynamic)
    equation.set_pace()

    goal = np.zeros(len(equation.start))
    goal[POSITION] = -towards * _TUNING.goal_weight
    goal[LEVEL] = 0 if towards else _TUNING.goal_weight
    limits = _limits(equation, towards, band)
    is_free = not (towards or is_real or equation.is_at_an_end)
    progress = _Progress(equation, to_beat, can_descend=is_free and len(equation.free) >= _TUNING.many_variables)
    constraint = {
        "type": "eq",
        "fun": lambda unknowns: as_real(progress.miss(unknowns), is_real),
        "jac": lambda unknowns: as_real(equation(unknowns).gradient, is_real),
    }
    try:
        unknowns = minimize(
            lambda unknowns: goal @ unknowns,
            equation.start,
            jac=lambda _: goal,
            bounds=limits,
            constraints=constraint,
            method="SLSQP",
            options={"maxiter": _TUNING.most_steps, "ftol": _TUNING.goal_accuracy * _TUNING.goal_weight},
        ).x
    except _Stop:
        unknowns = descend(equation, progress.best, limits) if progress.is_worth_a_descent else progress.best

    at_a_bound = np.flatnonzero(np.abs(unknowns[: len(equation.free)]) > 1 - 1e-9)
    unknowns[at_a_bound] = np.sign(unknowns[at_a_bound])
    unknowns = _settled(equation, unknowns, is_real, towards)
    return equation.proposal(unknowns) if abs(equation(unknowns).miss) < _TUNING.met else None


def _limits(equation: RootEquation, towards: int, band: Band) -> Array:
    """[unknown, end]"""
    reach = _TUNING.reach
    limits = np.tile([-3.0, 3.0], (len(equation.start), 1))  # the length of a dynamic block's vector does not matter
    limits[: len(equation.free)] = -1, 1
    if equation.is_at_an_end:
        limits[POSITION] = 0
    else:
        limits[POSITION] = np.clip(np.log(np.array(band) / equation.position), -reach, reach) / equation.pace
    limits[LEVEL] = (0, 0) if towards else (-reach, reach)
    return limits


def _settled(equation: RootEquation, unknowns: Array, is_real: bool, towards: int) -> Array:
    """Newton's method, in the unknowns that are not at a bound."""
    count = len(equation.free)
    unknowns = unknowns.copy()
    moving = np.ones(len(unknowns), dtype=bool)
    moving[LEVEL] = not towards
    for _ in range(_TUNING.newton_steps):
        moving[:count] = np.abs(unknowns[:count]) < 1
        miss, gradient, _ = equation(unknowns)
        if abs(miss) < _TUNING.met / 100 or not np.isfinite([miss, *gradient]).all():  # LAPACK complains of NaN
            break
        step = np.linalg.lstsq(as_real(gradient[moving], is_real), as_real(miss, is_real), rcond=1e-12)[0]
        unknowns[moving] -= step / max(1, np.abs(step).max())
    return unknowns


def sensitivities(loop: Loop, levels: Levels, found: Proposal, level: float) -> Array:
    """How much each variable's range, and then each dynamic block's bound, does to bring the member about.

    They are Lagrange's multipliers: the slopes in the level of that combination of the two real equations which no
    free unknown can change.
    """
    with np.errstate(all="ignore"):
        equation = RootEquation(loop, levels, found.member, level, Deadline())
        _, gradient, by_level = equation(equation.start)
    count = len(equation.free)
    is_free = np.ones(len(gradient), dtype=bool)
    is_free[:count] = np.abs(equation.start[:count]) < 1 - 1e-6
    is_free[LEVEL] = False
    gradient = np.nan_to_num(gradient)
    slopes = gradient[is_free & (np.abs(gradient) > 1e-9 * np.abs(gradient).max())]

    combination = 1 + 0j
    if len(slopes):
        normal = np.linalg.svd(as_real(slopes))[0][:, -1]
        combination = complex(*normal).conjugate()
    parts = np.nan_to_num((combination * by_level).real)
    return np.maximum(parts * np.sign(parts.sum()), 0)
