"""Follow all the solutions of s*start + (1 - s)*target together, from s = 1 to s = 0."""

from collections.abc import Sequence

import numpy as np

from ._basis import Basis
from ._clock import Deadline
from ._exact import Array
from ._start import Groups, Sparse, random_complex

_ENDGAME = 1e-4  # the s at which the endgame takes over
_CORNERS = 6  # of the polygon that stands for a circle around s = 0
_MOST_WINDINGS = 6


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
        self.weights = weights.reshape(self.basis.size, -1)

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
        sums = (self.basis.monomials(x) @ self.weights).reshape(len(w), 2, self.size, -1)
        change = sums[:, 0] - sums[:, 1]
        mixed = sums[:, 1] + s[:, None, None] * change
        jacobian = ((mixed[:, :, 1:] / z[:, None, :]).reshape(-1, z.shape[1]) @ self.axes).reshape(
            len(w), self.size, -1
        )
        unit = 1 / (np.abs(jacobian).sum(axis=2) + 1e-300)
        return mixed[:, :, 0] * unit, jacobian * unit[:, :, None], change[:, :, 0] * unit

    def _solve(self, w: Array, s: Array) -> tuple[Array, Array]:
        """Newton's step, and dw/ds."""
        value, jacobian, slope = self._evaluate(w, s)
        sides = -np.stack([value, slope], axis=2)
        try:
            steps = np.linalg.solve(jacobian, sides)
        except np.linalg.LinAlgError:
            steps = np.linalg.solve(jacobian + 1e-14 * np.eye(self.size), sides)
        return steps[:, :, 0], steps[:, :, 1]

    def follow(
        self, w: Array, begin: complex, end: complex, care: float, steps: int, first: float
    ) -> tuple[Array, Array]:
        """Along a segment of s: a Runge-Kutta predictor, Newton's corrector, and a step that adapts by path."""
        w, done, h = w.copy(), np.zeros(len(w)), np.full(len(w), first)
        span = end - begin
        slope = self._solve(w, begin + 0 * done)[1]
        for _ in range(steps):
            if not len(live := np.flatnonzero((done < 1) & (h > 1e-9))):
                break
            self.deadline.check()
            step = np.minimum(h[live], 1 - done[live])
            here, s, ds = w[live], begin + span * done[live], span * step
            k1 = slope[live] * ds[:, None]
            k2 = self._solve(here + k1 / 2, s + ds / 2)[1] * ds[:, None]
            k3 = self._solve(here + k2 / 2, s + ds / 2)[1] * ds[:, None]
            k4 = self._solve(here + k3, s + ds)[1] * ds[:, None]
            there = here + (k1 + 2 * k2 + 2 * k3 + k4) / 6
            fix1 = self._solve(there, s + ds)[0]
            fix2, new_slope = self._solve(there + fix1, s + ds)
            scale = 1 + np.abs(here).max(axis=1)
            miss, rest = np.abs(fix1).max(axis=1) / scale, np.abs(fix2).max(axis=1) / scale
            # A corrector that contracts slowly may be heading for another path.
            good = (miss < care) & (rest < 0.02 * miss + 1e-10)
            moved = live[good]
            w[moved], slope[moved] = (there + fix1 + fix2)[good], new_slope[good]
            done[moved] = np.where(step[good] < 1 - done[moved], done[moved] + step[good], 1)
            strain = np.maximum(miss / care, rest / (0.02 * miss + 1e-10))
            h[live] = step * np.where(good, np.clip(0.75 * (strain + 1e-12) ** -0.2, 0.7, 2.5), 0.4)
        return w, done == 1

    def run(self, points: Array, care: float = 2e-3, steps: int = 600) -> tuple[Array, Array]:
        """The endpoints, and each path's status: "regular", "singular", "infinite" or "lost"."""
        status = np.full(len(points), "lost", dtype=object)
        if not len(points):
            return points, status
        with np.errstate(all="ignore"):
            near, arrived = self.follow(self.to_chart(points), 1, _ENDGAME, care, steps, 0.02)
            ends, direct = self.follow(near, _ENDGAME, 0, care, 20, 1)
            for _ in range(2):
                ends += (last := self._solve(ends, np.zeros(len(ends)))[0])
            direct &= arrived & (np.abs(last).max(axis=1) < 1e-9)
            direct[direct] = np.linalg.cond(self._evaluate(ends, np.zeros(len(ends)))[1][direct]) < 1e9
            status[direct] = "regular"
            if len(rest := np.flatnonzero(arrived & ~direct)):
                ends[rest], closed = self._cauchy(near[rest], care)
                status[rest[closed]] = "singular"
            x = self._homogeneous(ends)[1]
            status[(status != "lost") & ~(np.abs(x).max(axis=1) < np.where(direct, 1e10, 1e6))] = "infinite"
        return x, status

    def _cauchy(self, start: Array, care: float) -> tuple[Array, Array]:
        """Circle s = 0 until the path closes. The mean over the loops is the endpoint, by Cauchy's formula."""
        circle = _ENDGAME * np.exp(2j * np.pi * np.arange(_CORNERS + 1) / _CORNERS)
        w, total, loops = start.copy(), np.zeros_like(start), np.zeros(len(start))
        closed, live = np.zeros(len(start), bool), np.arange(len(start))
        for _ in range(_MOST_WINDINGS):
            for k in range(_CORNERS):
                if not len(live):
                    break
                w[live], arrived = self.follow(w[live], circle[k], circle[k + 1], care, 20, 0.5)
                total[live] += w[live]
                live = live[arrived]
            loops[live] += 1
            closed[live] = np.abs(w[live] - start[live]).max(axis=1, initial=0) < 1e-6
            live = live[~closed[live]]
        return np.where(closed[:, None], total / (_CORNERS * np.maximum(loops, 1))[:, None], start), closed
