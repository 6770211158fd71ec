"""The lower bound on real mu, by pushing roots of the state matrix to the boundary. It only proposes.

Input: a loop with real parameters alone, and the members at each level. Output: members with a root near the boundary.

A lightly damped root moves almost linearly with the parameters, where M does not. So this finds the worst corner far
more surely than `_local`, which then only polishes it. Many roots are pushed at once, and in each round:
1. Find the root of the present member, with its eigenvectors, and from them its slope in each parameter.
2. Move each parameter towards the bound that pushes the root outwards.
3. Rescale the member so that, to first order, the root lands on the boundary.
4. Drop the roots that promise least.

Compare J.-F. Magni and C. Doll, A new simple lower bound of the mixed structured singular value, ASCC 1997.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mlstab_solvers.arithmetic import Array, exact
from mlstab_solvers.running import Deadline

from .._loop import Loop
from .._matrices import LARGE, NEARLY_ZERO, inverses
from ._candidates import Candidate
from ._equations import Levels
from ._rayleigh import Eigenpairs, patternless, rayleigh_step
from ._spectrum import Spectrum


@dataclass(frozen=True)
class _Tuning:
    """These trade time against the odds of missing the worst member, which the branch and bound must then find."""

    rounds: int = 24
    early_rounds: int = 4  # in which many roots go on
    early_work: float = 2e7  # the roots of an early round, times the cube of the states
    least_early: int = 12
    kept: int = 6  # after the early rounds. From twice as many rounds on, only those near the best go on
    behind: float = 1.5  # the factor that counts as near
    most_growth: float = np.e  # by which a member is rescaled in one round
    shortening: float = 0.4  # of the step of a parameter that turns back
    lengthening: float = 1.15  # of one that goes on, until it can cross its whole range
    settled: float = 1e-5  # a relative change of the member at which to stop
    alike: float = 1e-3  # results whose position and level are this near count as one


_TUNING = _Tuning()
_WORST_CONDITION = 1e10  # of the nominal eigenvectors, for their inverse to give the left ones
_WHOLE_RANGE = 2.0  # a step, in half widths


@dataclass
class _Pushed:
    """One row a root. Its member is `offsets`, times `scale` where a range grows, as if it grew linearly."""

    pairs: Eigenpairs
    offsets: Array
    scale: Array
    steps: Array  # of each parameter
    push: Array  # the slope of the root's excess in each parameter, as of the last round

    def __getitem__(self, rows: Array) -> "_Pushed":
        pairs = Eigenpairs(*(column[rows] for column in self.pairs))
        return _Pushed(pairs, self.offsets[rows], self.scale[rows], self.steps[rows], self.push[rows])


def push_roots(
    loop: Loop, levels: Levels, level: float, deadline: Deadline, starts: Sequence[Candidate] | None = None
) -> list[tuple[Candidate, float]]:
    """Members near the boundary with their levels, lowest first: from the `starts`, or from each nominal root."""
    box = levels(exact(level)).box
    lo, hi = loop.offsets(box)
    half_lo, half_hi = loop.offsets(levels(exact(level / 2)).box)
    grows = half_hi - half_lo < hi - lo
    spectrum = Spectrum(loop.form, box, len(loop.origin))
    states = len(spectrum.a)
    # The nominal eigenvectors are known, and those of a start are not.
    first_rayleigh_steps = 0 if starts is None else 2
    later_rayleigh_steps = 2 if states < LARGE else 1
    with np.errstate(all="ignore"):
        if starts is None:
            pairs = _nominal_roots(spectrum.a)
            offsets = np.zeros((len(pairs.values), len(lo)))
        else:
            points = np.array([loop.response.point(min(start.position, 1e100)) for start in starts])
            vectors = np.tile(patternless(states), (len(starts), 1))
            pairs = Eigenpairs(points, vectors, vectors)
            offsets = np.array([start.offsets for start in starts])
        roots = _Pushed(pairs, offsets, np.ones(len(offsets)), np.full(offsets.shape, _WHOLE_RANGE), 0 * offsets)

        done = []
        least = np.inf  # of the scales of the roots that have settled
        for number in range(_TUNING.rounds):
            deadline.check()
            rayleigh_steps = later_rayleigh_steps if number else first_rayleigh_steps
            aims, is_settled = _push_once(loop, spectrum, roots, lo, hi, grows, rayleigh_steps)
            least = min(least, aims[is_settled].min(initial=np.inf))
            best = _most_promising(aims, np.isfinite(roots.pairs.values), number, states, least)
            done.append(roots[best[is_settled[best]]])
            roots = roots[best[~is_settled[best]]]
            if not len(roots.scale):
                break
    return _distinct(loop, [*done, roots], grows, level)


def _nominal_roots(a: Array) -> Eigenpairs:
    """One of each conjugate pair. Where the eigenvectors are no basis, a start with no pattern serves."""
    values, vectors = np.linalg.eig(a)
    upper = values.imag >= 0
    left, right = inverses(vectors)[upper] + 0j, vectors.T[upper] + 0j
    pairs = Eigenpairs(values[upper] + 0j, left, right)
    if np.abs(left).max() < _WORST_CONDITION:
        return pairs
    start = np.tile(patternless(len(a)), (len(right), 1))
    return rayleigh_step(a[None], Eigenpairs(pairs.values, start, start))


def _push_once(
    loop: Loop, spectrum: Spectrum, roots: _Pushed, lo: Array, hi: Array, grows: Array, rayleigh_steps: int
) -> tuple[Array, Array]:
    """Steps 1 to 3, in place. It returns the scale at which each root seems to land, and whether it has settled."""
    half = (hi - lo) / 2 + NEARLY_ZERO
    members = np.where(grows, roots.scale[:, None], 1) * roots.offsets
    is_one_member = (members == members[0]).all()
    closed = spectrum.closed((members[: 1 if is_one_member else None] - (lo + hi) / 2) / half)
    pairs = roots.pairs
    for _ in range(rayleigh_steps):
        pairs = rayleigh_step(closed.a, pairs)
    slopes = spectrum.slopes(closed, pairs.left, pairs.right) / half
    excess, weight = loop.response.boundary.excess_and_slope(pairs.values)
    push = np.nan_to_num((weight[:, None] * slopes).real)

    going_on = np.where(roots.steps < _WHOLE_RANGE, _TUNING.lengthening, 1)
    roots.steps *= np.where(push * roots.push < 0, _TUNING.shortening, going_on)
    offsets = np.clip(roots.offsets + np.sign(push) * roots.steps * half, lo, hi)

    outward = (push * offsets) @ grows
    by_kept_ranges = (push * offsets) @ ~grows
    aims = np.where(outward > 0, ((push * members).sum(axis=1) - by_kept_ranges - excess) / outward, np.inf)
    aims = np.nan_to_num(aims, nan=np.inf, posinf=np.inf)
    scale = np.clip(aims, roots.scale / _TUNING.most_growth, roots.scale * _TUNING.most_growth)
    change = np.where(grows, scale[:, None], 1) * offsets - members
    is_settled = np.abs(change / half).max(axis=1) < _TUNING.settled * roots.scale

    roots.pairs = pairs._replace(values=pairs.values + (slopes * change).sum(axis=1))
    roots.offsets = offsets
    roots.scale = scale
    roots.push = push
    return np.maximum(aims, scale), is_settled  # an aim far below, or even below 0, is that of a root that was lost


def _most_promising(aims: Array, is_finite: Array, number: int, states: int, least: float) -> Array:
    if number < _TUNING.early_rounds:
        count = max(int(_TUNING.early_work / states**3), _TUNING.least_early)
    else:
        count = _TUNING.kept
    best = np.argsort(aims)[:count]
    highest = np.inf if number < 2 * _TUNING.early_rounds else _TUNING.behind * min(least, aims.min())
    return best[is_finite[best] & (aims[best] < highest)]


def _distinct(loop: Loop, batches: list[_Pushed], grows: Array, level: float) -> list[tuple[Candidate, float]]:
    response = loop.response
    found: list[tuple[Candidate, float]] = []
    rows = [
        row
        for roots in batches
        for row in zip(roots.pairs.values.tolist(), roots.scale.tolist(), roots.offsets, strict=True)
    ]
    for root, scale, offsets in sorted(rows, key=lambda row: row[1]):
        is_real = abs(root.imag) < 1e-9 * abs(root - response.point(0.0)) + 1e-12 * abs(root)
        position = response.boundary.position_of(complex(root.real) if is_real else root)
        is_known = any(
            abs(position - other.position) <= _TUNING.alike * position
            and abs(scale * level / other_level - 1) < _TUNING.alike
            for other, other_level in found
        )
        if not is_known:
            found.append((Candidate(np.where(grows, scale, 1) * offsets, position), scale * level))
    return found
