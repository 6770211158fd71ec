"""From any member that fails to a nearby one that fails at the least scale. Floating point only proposes.

Each way to fail has a **field** on the box: a function that is negative at the nominal member, and positive past the
failure. A **ray** runs to a member from its anchor, which has the nominal values of the parameters that grow, and the
member's own values of those that keep their ranges.

1. Shrink the box until the member is the first to fail on its ray.
2. Climb that failure's field in the smaller box. If the summit is above 0, it is a worse member: go to step 1.
3. Round the last member, and confirm it in exact arithmetic.
"""

from dataclasses import dataclass

import numpy as np
from flint import fmpq

from mlstab_solvers.arithmetic import Array, Point, Poly, exact, factors, fix, middle, place, simplest
from mlstab_solvers.running import Deadline

from ...model import ROOT, Failure, Model, Problem, Undecided, zero_between
from ...screen import Evaluator, Field, Landscape, in_cube, simple_points, summit
from .._bracket import Bracket, trial_scales
from ._touching import first_touch, only_touches

_GRID = np.arange(1, 17) / 16  # along a ray, in each round of the search for a change of sign
_MOST_ROUNDS, _NEWTON_STEPS = 16, 12
_SETTLED = 1e-11  # a round that shrinks the box by less is the last
_ON_THE_WALL = 1e-13  # of the cube
_TIE = 1e-6  # between two causes, relative to the way along the ray


@dataclass(frozen=True)
class _Cause:
    """A way to fail: a factor of a guard reaches zero, or, with no factor, a root reaches the boundary."""

    factor: Poly | None
    reason: str

    def field(self, problem: Problem, centre: Array) -> Field:
        if self.factor is None:
            landscape = Landscape(problem)
            return landscape.field(landscape.angle)
        plain = Evaluator(self.factor, problem).field
        unit = -plain(centre[None])[0][0] or 1e-300

        def scaled(points: Array) -> tuple[Array, Array]:
            heights, gradients = plain(points)
            return heights / unit, gradients / unit

        return scaled


class Descent:
    """A point lies in the cube [-1, 1]^m that stands for the box at some scale, and `centre` is the nominal one."""

    def __init__(self, model: Model, deadline: Deadline) -> None:
        self.model = model
        self.deadline = deadline
        self.grows = np.array(model.growing[: len(model.ranges)], dtype=bool)
        self.causes: list[_Cause] = []
        for guard, reason in model.problem.guards:
            for factor in factors(guard):
                if all(factor != known.factor for known in self.causes):
                    self.causes.append(_Cause(factor, reason))
        self.causes.append(_Cause(None, ROOT))

    def sharpen(self, failure: Failure, bracket: Bracket) -> None:
        """Offer the member to the bracket, and then the worst one near it."""
        scale = self.model.scale_of(failure.parameters)
        bracket.offer((scale, failure))
        if not scale:
            return
        with np.errstate(all="ignore"):
            cause, scale, point = self._descend(scale, middle(failure.parameters))
            if worse := self._confirm(scale, point, cause):
                bracket.offer((self.model.scale_of(worse.parameters), worse))
            self._guess_a_touch(cause, bracket)

    def shares(self, failure: Failure, scale: fmpq) -> Array:
        """Each range's part in bringing the worst member to failure. Those of the ranges that grow add up to 1."""
        problem, centre = self._at(scale)
        point = in_cube(problem.box, middle(failure.parameters))
        with np.errstate(all="ignore"):
            rated = [cause.field(problem, centre)(point[None]) for cause in self.causes]
        reached = (gradients[0] for heights, gradients in rated if heights[0] > -1e-6)
        gradient = next(reached, rated[-1][1][0])
        at_a_bound = (np.abs(point) > 1 - 1e-5) & (point != centre)
        parts = np.maximum(np.nan_to_num(gradient * (point - centre), posinf=0), 0) * at_a_bound
        if not parts[self.grows].sum() > 0:
            parts = 1.0 * at_a_bound * self.grows  # a root that only touches has no gradient
        return parts / max(parts[self.grows].sum(), 1e-300)

    def _at(self, scale: fmpq) -> tuple[Problem, Array]:
        problem = self.model.at_scale(scale)
        return problem, in_cube(problem.box, self.model.nominal)

    def _anchor(self, centre: Array, point: Array) -> Array:
        return np.where(self.grows, centre, point)

    def _descend(self, scale: fmpq, member: Point) -> tuple[_Cause, fmpq, Array]:
        """Steps 1 and 2. `share` is how far along the ray to the point the failure lies."""
        problem, centre = self._at(scale)
        point = in_cube(problem.box, member)
        cause, share = self._first_on_ray(problem, centre, point)
        for _ in range(_MOST_ROUNDS):
            least = self._shrunk(scale, centre, point, share)
            scale = simplest(least, least * (1 + fmpq(1, 2**48)))
            problem, centre = self._at(scale)
            field = cause.field(problem, centre)
            point, height = summit(field, point, _NEWTON_STEPS, self.deadline)
            anchor = self._anchor(centre, point)
            share = _first_positive(field, anchor, point) if height > 0 else 1.0
            # A point that has left the walls lies in a smaller box already.
            way_out = _way_to_the_wall(anchor, point)
            if 0 < way_out < 1:
                point = np.clip(anchor + (point - anchor) / way_out, -1, 1)
                point = np.where(np.abs(point) > 1 - _ON_THE_WALL, np.sign(point), point)
                share *= way_out
            if share > 1 - _SETTLED:
                break
        return cause, self._shrunk(scale, centre, point, share), point

    def _shrunk(self, scale: fmpq, centre: Array, point: Array, share: float) -> fmpq:
        """The scale that just holds this share of the way to the point. A change of variable bends the way."""
        if not self.model.substitutions:
            return scale * exact(share)
        member = place(self.model.box(scale, -1), centre + share * (point - centre))
        return min(scale, self.model.scale_of(tuple((x, x) for x in member)))

    def _first_on_ray(self, problem: Problem, centre: Array, point: Array) -> tuple[_Cause, float]:
        """A real root that crosses shows in the roots' field too, so guards win a tie."""
        anchor = self._anchor(centre, point)
        shares = []
        at_the_point = []
        for cause in self.causes:
            field = cause.field(problem, centre)
            heights = field(anchor + _GRID[:, None] * (point - anchor))[0]
            shares.append(_first_positive(field, anchor, point) if (heights > 0).any() else 1.0)
            at_the_point.append(heights[-1])
        if min(shares) < 1:
            first = next(k for k, share in enumerate(shares) if share <= min(shares) * (1 + _TIE))
        else:
            first = next((k for k, height in enumerate(at_the_point) if height > -1e-9), len(shares) - 1)
        return self.causes[first], shares[first]

    def _confirm(self, scale: fmpq, point: Array, cause: _Cause) -> Failure | None:
        for trial in trial_scales(scale):
            problem = self.model.at_scale(trial)
            for near in simple_points(problem.inner, point, coarsest=8, step=6):
                self.deadline.check()
                failure = problem.confirm(near) if cause.factor is None else self._zero_on_ray(problem, cause, near)
                if failure:
                    return failure
        return None

    def _zero_on_ray(self, problem: Problem, cause: _Cause, point: Point) -> Failure | None:
        assert cause.factor is not None
        triples = zip(self.grows, self.model.nominal, point, strict=True)
        anchor = tuple(nominal if grows else own for grows, nominal, own in triples)
        if len({problem.sign(fix(cause.factor, dict(enumerate(end)))) for end in (anchor, point)}) == 1:
            return None
        try:
            failure = zero_between(problem, cause.factor, anchor, point, cause.reason)
        except Undecided:
            return None
        confirmed = problem.confirm(middle(failure.parameters)) if failure.is_rational else None
        return confirmed or failure

    def _guess_a_touch(self, cause: _Cause, bracket: Bracket) -> None:
        """A root that only touches the boundary gives no change of sign to follow."""
        scale = bracket.upper
        if not (bracket.failure and scale):
            return
        point = in_cube(self.model.at_scale(scale).box, middle(bracket.failure.parameters))

        def field_at(scale: fmpq) -> tuple[Field, Array]:
            problem, centre = self._at(scale)
            return cause.field(problem, centre), centre

        field, centre = field_at(scale)
        if only_touches(field, self._anchor(centre, point), point):
            bracket.guess = first_touch(field_at, self.grows, point, bracket.lower or fmpq(0), scale, self.deadline)


def _way_to_the_wall(anchor: Array, point: Array) -> float:
    """How far the point lies along its ray, where 1 is the wall of the cube."""
    room = np.where(point > anchor, 1 - anchor, 1 + anchor)
    return float(np.nan_to_num(np.abs(point - anchor) / room).max())


def _first_positive(field: Field, anchor: Array, point: Array) -> float:
    """How far along the ray the field first turns positive."""
    low, high = 0.0, 1.0
    for _ in range(40):
        shares = low + (high - low) * _GRID
        positive = field(anchor + shares[:, None] * (point - anchor))[0] > 0
        first = int(positive.argmax()) if positive.any() else len(shares) - 1
        low, high = shares[first - 1] if first else low, shares[first]
        # Far from the end of the ray, the next round corrects it anyway.
        if high - low < max(1e-13, 1e-3 * (1 - high) ** 2) * high:
            break
    return float(high)
