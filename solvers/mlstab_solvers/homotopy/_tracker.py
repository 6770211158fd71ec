"""Follow all the solutions of s*start + (1 - s)*target together, from s = 1 to s = 0.

This is plain floating point. It proposes endpoints, and neither an end nor a status proves anything.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..arithmetic import Array, Basis
from ..running import Deadline
from ._start import Groups, Sparse, random_complex

_STOPS = (0.0, -7.0, -14.0, -23.0, -32.0)  # the values of log s from which Newton's method tries for the end
_ENDGAME = -14.0  # that of the circle in the endgame
_SAMPLES = 4  # on that circle
_FAR = 1e5  # a path that is past this size and still grows is taken to leave for infinity
_MOST_WINDINGS = 6
_CARE = 2e-3  # the predictor's relative miss at which a step is refused
_CONTRACTION = 0.03  # and the ratio of two corrections at which it is
_FIRST_STEP, _LATER_STEP, _LEAST_STEP = 0.01, 0.2, 1e-7  # of a segment; the last is relative to its first step
_LATE_STEPS, _CIRCLE_STEPS = 25, 12  # allowed on a segment past the endgame, and on a part of the circle
_STRAIGHT, _CONVERGED, _CLOSED = 0.02, 1e-8, 1e-6  # an end's distance from the tangent, its last step, a loop's gap
_ILL_CONDITIONED = _INFINITE = 1e11


class Tracker:
    """Each group of unknowns lies in a projective space, in a random chart. So no path leaves for infinity."""

    def __init__(
        self, start: Sequence[Sparse], target: Sequence[Sparse], table: Array, groups: Groups,
        rng: np.random.Generator, deadline: Deadline,
    ) -> None:  # fmt: skip
        self.size, self.table, self.deadline = len(table), table, deadline
        size, both = self.size, [*start, *target]
        self.basis = Basis(np.array([monomial for p in both for monomial in p]))
        # Homogeneous coordinates: the unknowns, then one more for each group.
        self.group_of = np.array([next(g for g, group in enumerate(groups) if v in group) for v in range(size)])
        self.charts = [np.linalg.qr(random_complex(rng, len(group) + 1, len(group) + 1))[0] for group in groups]
        self.groups = groups
        self.origin, self.axes = np.zeros(size + len(groups), complex), np.zeros((size + len(groups), size), complex)
        for g, (group, chart) in enumerate(zip(groups, self.charts, strict=True)):
            self.origin[[*group, size + g]] = chart[:, 0]
            self.axes[np.ix_([*group, size + g], group)] = chart[:, 1:]
        exponents = self.basis.exponents
        used = np.stack([exponents[:, group].sum(axis=1) for group in groups], axis=1)
        # A term times its exponent of z is z times its derivative, so one product gives values and Jacobian.
        weights = np.zeros((self.basis.size, 2 * size, 1 + len(self.origin)), complex)
        for i, p in enumerate(both):
            at = self.basis.index(np.array(list(p)))
            powers = np.hstack([np.ones((len(at), 1)), exponents[at], table[i % size] - used[at]])
            weights[at, i] = np.array(list(p.values()))[:, None] * powers
        # The start system's terms and then the target's, so that one product also mixes the two.
        parts = weights[:, :size], weights[:, size:]
        occurring = [np.flatnonzero(part.any(axis=(1, 2))) for part in parts]
        stacked = np.concatenate([part[rows] for part, rows in zip(parts, occurring, strict=True)])
        self.occurring = np.concatenate(occurring)
        self.start_terms = len(occurring[0])
        self.values = stacked[:, :, 0].copy()
        self.changes = np.concatenate([self.values[: self.start_terms], -self.values[self.start_terms :]])
        self.slopes = stacked[:, :, 1:].reshape(len(stacked), -1)

    def to_chart(self, points: Array) -> Array:
        inside = np.zeros_like(points)
        for group, chart in zip(self.groups, self.charts, strict=True):
            turned = np.hstack([points[:, group], np.ones((len(points), 1))]) @ chart.conj()
            inside[:, group] = turned[:, 1:] / turned[:, :1]
        return inside

    def _homogeneous(self, w: Array) -> tuple[Array, Array]:
        z = self.origin + w @ self.axes.T
        z[z == 0] = 1e-30
        return z, z[:, : self.size] / z[:, self.size + self.group_of]

    def _evaluate(self, w: Array, s: Array) -> tuple[Array, Array, Array]:
        """H, dH/dw and dH/ds. Each row lacks a power of the homogenising coordinates, which no solve can see."""
        z, x = self._homogeneous(w)
        mixed = self.basis.monomials(x).take(self.occurring, axis=1)
        change = mixed @ self.changes
        mixed[:, : self.start_terms] *= s[:, None]
        mixed[:, self.start_terms :] *= 1 - s[:, None]
        slopes = (mixed @ self.slopes).reshape(len(w), self.size, -1)
        slopes *= (1 / z)[:, None, :]
        jacobian = (slopes.reshape(-1, z.shape[1]) @ self.axes).reshape(len(w), self.size, -1)
        parts = jacobian.view(float)  # real and imaginary, which are far quicker to measure and to scale
        unit = 1 / (np.abs(parts) @ np.ones(2 * self.size) + 1e-300)
        parts *= unit[:, :, None]
        return mixed @ self.values * unit, jacobian, change * unit

    def _solve(self, w: Array, s: Array) -> tuple[Array, Array]:
        """Newton's step, and dw/ds."""
        value, jacobian, slope = self._evaluate(w, s)
        sides = -np.stack([value, slope], axis=2)
        try:
            steps = np.linalg.solve(jacobian, sides)
        except np.linalg.LinAlgError:
            steps = np.linalg.solve(jacobian + 1e-14 * np.eye(self.size), sides)
        return steps[:, :, 0], steps[:, :, 1]

    def _tangent(self, w: Array, log_s: Array) -> tuple[Array, Array]:
        """Newton's step, and dw/d(log s). Near s = 0 paths are smooth in log s, whatever their end."""
        step, slope = self._solve(w, s := np.exp(log_s))
        return step, slope * s[:, None]

    def follow(
        self, w: Array, begin: complex, end: complex, care: float, steps: int, first: float
    ) -> tuple[Array, Array]:
        """Along a segment of log s: a Runge-Kutta predictor, Newton's corrector, and a step that adapts by path."""
        w, done, h, span = w.copy(), np.zeros(len(w)), np.full(len(w), first), end - begin
        slope = self._tangent(w, begin + 0 * done)[1] if len(w) else w
        for _ in range(steps):
            if not len(live := np.flatnonzero((done < 1) & (h > first * _LEAST_STEP))):
                break
            self.deadline.check()
            step = np.minimum(h[live], 1 - done[live])
            here, at, move = w[live], begin + span * done[live], span * step
            k1 = slope[live] * move[:, None]
            k2 = self._tangent(here + k1 / 2, at + move / 2)[1] * move[:, None]
            k3 = self._tangent(here + k2 / 2, at + move / 2)[1] * move[:, None]
            k4 = self._tangent(here + k3, at + move)[1] * move[:, None]
            there = here + (k1 + 2 * k2 + 2 * k3 + k4) / 6
            fix1 = self._tangent(there, at + move)[0]
            fix2, new_slope = self._tangent(there + fix1, at + move)
            scale = 1 + np.abs(here).max(axis=1)
            miss, rest = np.abs(fix1).max(axis=1) / scale, np.abs(fix2).max(axis=1) / scale
            # A corrector that contracts slowly may be heading for another path.
            strain = np.nan_to_num(np.maximum(miss / care, rest / (_CONTRACTION * miss + 1e-9)), nan=np.inf)
            moved = live[good := strain < 1]
            w[moved], slope[moved] = (there + fix1 + fix2)[good], new_slope[good]
            done[moved] = np.where(step[good] < 1 - done[moved], done[moved] + step[good], 1)
            h[live] = step * np.where(good, np.clip(0.75 * (strain + 1e-12) ** -0.2, 0.7, 2.5), 0.4)
        return w, done == 1

    def _finish(self, w: Array, log_s: float) -> tuple[Array, Array]:
        """The ends by Newton's method, and which of them are regular and lie where the path's tangent points."""
        slope, zero = self._tangent(w, np.full(len(w), log_s))[1], np.zeros(len(w))
        ends = w - slope
        for _ in range(3):
            ends = ends + (last := self._solve(ends, zero)[0])
        size = np.abs(slope).max(axis=1)
        regular = np.abs(ends - w + slope).max(axis=1) < _STRAIGHT * size + 1e-9
        regular &= np.abs(last).max(axis=1) < _CONVERGED
        regular[regular] = np.linalg.cond(self._evaluate(ends, zero)[1][regular]) < _ILL_CONDITIONED
        return ends, regular

    def _size(self, w: Array) -> Array:
        return np.abs(self._homogeneous(w)[1]).max(axis=1)

    def run(self, points: Array, care: float = _CARE, steps: int = 600) -> tuple[Array, Array]:
        """The endpoints, and each path's status: "regular", "singular", "infinite" or "lost"."""
        status, live = np.full(len(points), "lost", dtype=object), np.arange(len(points))
        with np.errstate(all="ignore"):
            w = self.to_chart(points)
            saved = np.full_like(w, np.nan)
            for begin, end in pairwise(_STOPS):
                before, easy = self._size(w[live]), end >= _ENDGAME
                allowed, first = steps if easy else _LATE_STEPS, _LATER_STEP if begin else _FIRST_STEP
                w[live], arrived = self.follow(w[live], begin, end, care, allowed, first)
                gone = ~(self._size(w[live]) < np.maximum(3 * before, _FAR)) & (begin < 0)
                status[live[gone & ~arrived]] = "infinite"
                if not len(live := live[arrived]):
                    break
                saved[live] = w[live] if end == _ENDGAME else saved[live]
                ends, regular = self._finish(w[live], end)
                w[live[regular]], status[live[regular]] = ends[regular], "regular"
                gone = gone[arrived] & ~regular & (end < _ENDGAME)
                status[live[gone]] = "infinite"
                live = live[~regular & ~gone]
            if len(rest := np.flatnonzero((status == "lost") & np.isfinite(saved).all(axis=1))):
                w[rest], closed = self._cauchy(saved[rest], care)
                status[rest[closed]] = np.where(self._size(w[rest[closed]]) < _FAR, "singular", "infinite")
            status[(status == "regular") & ~(self._size(w) < _INFINITE)] = "infinite"
            return self._homogeneous(w)[1], status

    def _cauchy(self, start: Array, care: float) -> tuple[Array, Array]:
        """Circle s = 0 until the path closes. The mean over the loops is the endpoint, by Cauchy's formula."""
        circle = _ENDGAME + 2j * np.pi * np.arange(_SAMPLES + 1) / _SAMPLES
        w, total, loops = start.copy(), np.zeros_like(start), np.zeros(len(start))
        closed, live = np.zeros(len(start), bool), np.arange(len(start))
        for _ in range(_MOST_WINDINGS):
            for begin, end in pairwise(circle):
                w[live], arrived = self.follow(w[live], begin, end, care, _CIRCLE_STEPS, 1)
                total[live] += w[live]
                live = live[arrived]
            loops[live] += 1
            closed[live] = np.abs(w[live] - start[live]).max(axis=1, initial=0) < _CLOSED
            live = live[~closed[live]]
        return np.where(closed[:, None], total / (_SAMPLES * np.maximum(loops, 1))[:, None], start), closed
