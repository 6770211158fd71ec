"""The stable region in a plane of two parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq

from mlstab_solvers.arithmetic import Array, Interval, Point, approximate, exact, fraction, middle
from mlstab_solvers.running import Deadline

from ..analysis import Margin, margin, verify
from ..graph import InputError, did_you_mean
from ..model import Family, FamilyLike, Model, as_family, model_of
from ..results import Witness, failure_of
from ..screen import in_cube
from ..verdict import is_small
from ._limit import in_time, notice, refuse_partial_margin, share, started
from ._sampling import refuse_delays, remark_on_dynamics
from ._shading import Island, island, shading
from ._style import PALE_BLUE, PALE_ORANGE, RED, axes, finish

_FARTHEST = 100  # the largest margin to which the picture reaches
_LARGEST = 10**150  # of a value on an axis, so that the areas between contours stay within the range of floats
_BORDER = fmpq(5, 4)  # how far the picture reaches, as a multiple of the box
_PAD = fmpq(1, 50)  # of the window, so that a range whose nominal value is an end does not touch the frame
_VERDICTS = {
    "stable": "Every member in the box is proved stable",
    "unstable": "Some members in the box are not stable",
    "undecided": "Whether all of the box is stable is undecided",
}


@dataclass(frozen=True)
class _Known:
    """What the questions have settled. Every member up to the scale `proved` is stable."""

    verdict: str
    proved: fmpq
    witness: Witness | None
    margin: Margin | None
    reasons: dict[str, str]


def _from_margin(found: Margin, is_stable: bool = False) -> _Known:
    lower, upper = found.margin.lower or 0, found.margin.upper
    proved = max(exact(lower), fmpq(int(is_stable)))
    verdict = "stable" if proved >= 1 else "unstable" if upper is not None and upper <= 1 else "undecided"
    witness = found.witness if upper is not None and upper < _FARTHEST else None
    return _Known(verdict, proved, witness, found, {"the margin": found.reason})


def _asked(family: Family, deadline: Deadline) -> _Known:
    result = verify(family, timeout=share(deadline, 0.5))
    if result:
        return _from_margin(margin(family, tolerance=1e-4, timeout=share(deadline, 0.5)), is_stable=True)
    return _Known(result.verdict, fmpq(0), result.witness, None, {"the verdict": result.reason})


def _plane(model: Model, names: Sequence[Any] | None) -> tuple[int, int]:
    known = list(model.ranges)
    inner = {name for hull in model.source.hulls for name in hull.parameters}
    default = [name for name in known if name not in inner][:2]
    chosen = default if names is None else [str(name).strip() for name in names]
    for name in chosen:
        if name not in known:
            raise InputError(f"axes: {name} is not a parameter with a range.{did_you_mean(name, known)}")
    if len(set(chosen)) != 2 or len(chosen) != 2:
        raise InputError("axes: this picture needs two different parameters with ranges")
    for name in chosen:
        if max(-model.ranges[name].low, model.ranges[name].high) > _LARGEST:
            raise InputError(f"axes: the range of {name} passes the limit of 1e150 for a picture")
    return known.index(chosen[0]), known.index(chosen[1])


def _float(x: fmpq) -> float:
    return approximate(fraction(x))


class _Window:
    """The part of the plane that is drawn. Its ends are variables of the box, and `shown` gives the user's values."""

    def __init__(self, model: Model, plane: tuple[int, int], known: _Known) -> None:
        self.model = model
        self.plane = plane
        self.names = [list(model.ranges)[axis] for axis in plane]
        self.centre: Point = middle(failure_of(known.witness).parameters) if known.witness else model.nominal
        scale = exact(known.margin.margin.upper or 1) if known.margin and known.witness else fmpq(1)
        box = model.box(min(_BORDER * max(scale, fmpq(1)), model.reach or _BORDER * _FARTHEST), -1)
        pad = fmpq(0) if model.substitutions else _PAD  # a function may be undefined just outside
        self.ends = {
            axis: (low - pad * (high - low), high + pad * (high - low)) for axis, (low, high) in enumerate(box)
        }

    def shown(self, axis: int, value: fmpq) -> float:
        point = (*self.centre[:axis], value, *self.centre[axis + 1 :])
        return _float(self.model.values(tuple((x, x) for x in point))[list(self.model.ranges)[axis]][0])

    def ticks(self, axis: int, count: int) -> Array:
        low, high = self.ends[axis]
        return np.array([self.shown(axis, low + (high - low) * fmpq(k, count - 1)) for k in range(count)])

    def in_cube(self) -> tuple[Array, Array]:
        """The centre, and the two ends along each axis."""
        box = self.model.box(fmpq(1), 1)
        ends = [in_cube((box[axis], box[axis]), self.ends[axis]) for axis in self.plane]
        return in_cube(box, self.centre), np.array(ends)

    def lies_within(self, scale: fmpq) -> bool:
        """Whether the other parameters lie in the box at that scale."""
        box = self.model.box(scale, -1)
        others = (axis for axis in range(len(self.model.ranges)) if axis not in self.plane)
        return all(box[axis][0] <= self.centre[axis] <= box[axis][1] for axis in others)

    def rectangle(self, scale: fmpq) -> tuple[list[float], list[float]]:
        ranges: dict[str, Interval] = self.model.ranges_at(scale)
        (left, right), (bottom, top) = (map(_float, ranges[name]) for name in self.names)
        return [left, right, right, left, left], [bottom, bottom, top, top, bottom]


def _fill(ax: Any, x: Array, y: Array, heights: Array) -> None:
    ax.contourf(x, y, heights, levels=[-2, 0, 2], colors=[PALE_BLUE, PALE_ORANGE])


def _shade(ax: Any, window: _Window, heights: Array | None, proved: fmpq) -> None:
    """A proof overrules the samples."""
    is_proved = bool(proved) and window.lies_within(proved)
    across, up = window.rectangle(proved)
    if heights is not None:
        x, y = (window.ticks(axis, len(heights)) for axis in window.plane)
        inside = np.outer((min(up) <= y) & (y <= max(up)), (min(across) <= x) & (x <= max(across)))
        _fill(ax, x, y, np.where(inside & is_proved, np.minimum(heights, -1e-9), heights))
    if is_proved:
        ax.fill(across, up, color=PALE_BLUE, linewidth=0)
    if heights is not None or is_proved:
        ax.fill([], [], color=PALE_BLUE, label="stable")
    if heights is not None:
        ax.fill([], [], color=PALE_ORANGE, label="not stable")


def _mark(ax: Any, window: _Window, known: _Known) -> None:
    line = {"color": "black", "linewidth": 1.2}
    ax.plot(*window.rectangle(fmpq(1)), label="the box", **line)
    if known.margin and known.margin.complete and known.witness and known.proved:
        label = f"the box at the margin, {known.margin.margin:.4g}"
        ax.plot(*window.rectangle(known.proved), "--", label=label, **line)
    elif known.margin and not known.margin.complete and known.proved not in (0, 1):
        ax.plot(*window.rectangle(known.proved), ":", label="proved stable so far", **line)
    if known.witness:
        place = ([window.shown(axis, window.centre[axis])] for axis in window.plane)
        ax.plot(*place, "X", color=RED, mec="white", markersize=10, label="witness")


def _inset(ax: Any, window: _Window, found: Island) -> None:
    box = window.model.box(fmpq(1), 1)
    halves = [_float(found.reach * (box[axis][1] - box[axis][0])) for axis in window.plane]
    across, up = ax.transLimits.transform([_float(window.centre[axis]) for axis in window.plane])
    inset = ax.inset_axes([0.59 if across < 0.5 else 0.21, 0.58 if up < 0.5 else 0.18, 0.24, 0.24])
    x, y = (np.linspace(-half, half, len(found.failing)) for half in halves)
    _fill(inset, x, y, found.failing - 0.5)
    inset.plot([0], [0], "X", color=RED, mec="white", markersize=7)
    inset.set_title("offsets from the witness", fontsize=7)
    for half, axis in zip(halves, (inset.xaxis, inset.yaxis), strict=True):
        axis.set_ticks([-half, 0, half], [f"{-half:.1e}", "0", f"{half:.1e}"], fontsize=6)


def region(
    family: FamilyLike | Margin, parameters: Sequence[Any] | None = None, *, ax: Any = None, timeout: float | None = 20
) -> Any:
    """The stable members in the plane of two parameters, with the box and the witness.

    For a stable family the picture reaches to the margin, and the witness is the first member to fail there.
    Other parameters have the witness's values, or else their nominal ones. An inset shows a tiny island.
    In place of the family it takes the result of `margin`, which is then not sought again.
    """
    deadline = started(timeout)
    refuse_partial_margin(family)
    own = family.family if isinstance(family, Margin) else as_family(family)
    model = model_of(own)
    plane = _plane(model, parameters)
    refuse_delays(model)
    known = _from_margin(family) if isinstance(family, Margin) else _asked(own, deadline)
    window = _Window(model, plane, known)
    reasons = dict(known.reasons)

    has_inset = known.witness and not known.margin and not model.substitutions and is_small(model)
    centre, ends = window.in_cube()
    shaded, reasons["the shading"] = in_time(
        shading, model, share(deadline, 0.7 if has_inset else 1), centre, plane, ends
    )
    ax = axes(ax)
    _shade(ax, window, shaded.heights if shaded else None, known.proved)
    _mark(ax, window, known)
    ax.set(xlim=sorted(window.ticks(plane[0], 2)), ylim=sorted(window.ticks(plane[1], 2)))
    if has_inset:
        found, reasons["the close-up"] = in_time(island, model, share(deadline), window.centre, plane)
        if found:
            _inset(ax, window, found)

    subject = f"{_VERDICTS[known.verdict]}\nThe shading is sampled{remark_on_dynamics(model)}"
    if len(model.ranges) > 2:
        subject += f"; other parameters are {'as in the witness' if known.witness else 'nominal'}"
    return finish(ax, own, subject, window.names[0], window.names[1], notice(reasons))
