"""The papers' sufficient tests, each on one box. All take condition 2 and one stable member for granted.

True is a proof of stability, and false proves nothing. See "Three conditions" and "The screen" in docs/method.md.
"""

from collections.abc import Sequence

from flint import fmpq

from mlstab_solvers.arithmetic import Box, Interval, Poly, joint_degrees, lowest, middle
from mlstab_solvers.running import Deadline, Run

from ..graph import InputError
from ..model import Boundary, Model, Problem, Remainder, Undecided, as_text, fresh, is_hurwitz, rebuilt, variable_names
from ._cells import Cells, advance
from ._descartes import no_sign_change, phase_polynomials
from ._exclusion import MOST_POINTS, Exclusion

_CELLS = 100_000
_HULL_ROUND, _MOST_BANDS, _BANDS_TRIED = 5000, 50_000, 32  # the first is in estimated microseconds


def true_range(p: Poly, box: Box, deadline: Deadline) -> Interval:
    """Proved bounds of the values. They are exact where p is multilinear, and else within 1e-11 of its size."""
    size = max(abs(p(*point)) for point in (middle(box), *zip(*box, strict=True))) or fmpq(1)
    powers = joint_degrees([p])
    has_constants = any(k and 0 < hi - lo < abs(lo) / 2**100 for k, (lo, hi) in zip(powers, box, strict=True))
    gap = fmpq(0) if max(powers) <= 1 and not has_constants else size / 10**11
    low, high = (lowest(q, box, deadline, gap=gap) for q in (p, -p))
    if not (low.finished and high.finished):
        raise Undecided("the range of a coefficient was not found")
    return low.value - gap, gap - high.value


def kharitonov_polynomials(ranges: Sequence[Interval]) -> list[list[fmpq]]:
    """The four of an interval family, lowest power first."""
    return [
        [ends[(k // 2 + (odd if k % 2 else even)) % 2] for k, ends in enumerate(ranges)]
        for even in (0, 1)
        for odd in (0, 1)
    ]


def kharitonov(problem: Problem, deadline: Deadline) -> bool:
    for boundary in problem.region.boundaries:
        ranges = [true_range(c, problem.box, deadline) for c in boundary.to_half_plane(problem.coefficients)]
        if ranges[-1][0] * ranges[-1][1] <= 0 or not all(map(is_hurwitz, kharitonov_polynomials(ranges))):
            return False
    return True


def descartes(problem: Problem, name: str, deadline: Deadline) -> bool:
    tests = (phase_polynomials(problem, boundary)[name] for boundary in problem.region.boundaries)
    return all(no_sign_change(test, problem.m, problem.box, deadline, _CELLS) for test in tests)


def has_corner_hull(problem: Problem) -> bool:
    if max(problem.degrees[: problem.m], default=0) > 1:
        return False
    frames = (Exclusion(Remainder(problem, b).pair, problem.box, problem.m) for b in problem.region.boundaries)
    return all(frame.points <= MOST_POINTS for frame in frames)


def corner_hull(problem: Problem, deadline: Deadline) -> bool:
    """Section 5. By the edge theorem, the segments between corners are stable when their values' hull misses 0."""
    for boundary in problem.region.boundaries:
        frame = Exclusion(Remainder(problem, boundary).pair, problem.box, problem.m, undivided=True)
        left = [frame.start()]
        while left := advance(left, _HULL_ROUND, Run(deadline)):
            if any(cells.stuck or _covers_zero(cells) for cells in left) or sum(map(len, left)) > _MOST_BANDS:
                return False
    return True


def _covers_zero(cells: Cells) -> bool:
    """Whether the hull holds 0 at the middle of some of the bands of y, as far as doubles tell."""
    lo, hi = (column.copy() for column in cells[:: 1 + len(cells) // min(cells.test.batch, _BANDS_TRIED)].columns)
    assert isinstance(cells.test, Exclusion)
    lo[:, cells.test.y] = hi[:, cells.test.y] = (lo + hi)[:, cells.test.y] / 2
    return not cells.test.clears(lo, hi)


def overbound(model: Model, boundary: Boundary) -> Model:
    """In the half plane, with a copy for the odd part of each parameter that both parts have."""
    if model.substitutions:
        raise InputError(
            f"the overbound needs a polynomial in {next(iter(model.substitutions))}, which stands in a function"
        )
    parts, names = boundary.to_half_plane(model.problem.coefficients), variable_names(model, "s")
    m, odd_names = len(model.ranges), list(names)
    parameters = {name: model.written[name] for name in model.ranges}
    for i, (a, b) in enumerate(zip(joint_degrees(parts[0::2])[:m], joint_degrees(parts[1::2]), strict=False)):
        if a and b:
            odd_names[i] = fresh(f"{names[i]}_odd", [*parameters, names[m]])
            parameters[odd_names[i]] = parameters[names[i]]
    texts = [as_text(c, odd_names if k % 2 else names) for k, c in enumerate(parts)]
    return rebuilt({"polynomial": texts[::-1], "parameters": parameters, "variable": names[m]})
