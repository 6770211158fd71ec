"""At which positions a cell's scalings are solved for. This only chooses, and proves nothing.

Scalings that are found at one position, the anchor, hold some way to either side of it. A **fit** asks for more:

- With a small slack t, as near the worst member, constant scalings hold on a band of a width like t, while the best
  slack grows with the square of the distance. A **tight** fit gives the scalings a slope, and covers the whole band.
  It has a sample on each side at about the root of t, or the slack would dip below 0 right beside the anchor.
- A large G, as of a repeated block or a member that is nearly real, has a large slack and yet holds on a short band.
  A plain fit keeps the scalings constant, and asks them to hold at one more position on each side.

All distances are in steps of the mesh.
"""

import math
from typing import NamedTuple

import numpy as np

from mlstab_solvers.arithmetic import Array

from ._response import Response

_THIN = 0.02  # the slack below which a tight fit is cheaper than more cells
FARTHEST_TIGHT = 0.7  # beyond this a slope no longer follows the best scalings
_FARTHEST_PLAIN = 2.0  # constant scalings seldom hold farther, so no more is wanted of them
_NEAR = 1.5  # times the root of the slack
_WORST_MEMBER_SLACK = 1e-5
SLIVER = 0.1  # scalings that hold on less than this share of their band call for a plain fit


class Fit(NamedTuple):
    """The distances of the samples from the anchor. 0 stands for none."""

    far: float = 0.0
    near: float = 0.0

    @property
    def has_samples(self) -> bool:
        return bool(self.far > 0)

    @property
    def is_tight(self) -> bool:
        return bool(self.near > 0)

    @property
    def is_at_the_worst(self) -> bool:
        """Whether it is tight, for a slack so thin that its cell most likely holds the worst member."""
        return self.is_tight and self.near < _NEAR * math.sqrt(_WORST_MEMBER_SLACK)


ANCHOR_ALONE = Fit()


def is_thin(slack: Array) -> Array:
    return (slack > 0) & (slack < _THIN)


def tight_fit(slack: float, reach: float) -> Fit:
    return Fit(reach, min(_NEAR * math.sqrt(slack), reach / 5))


def next_fit(last: Fit, whole: float, covered: float, width: float) -> Fit:
    """For what is left of a band of the width `whole`, after scalings with the fit `last` covered so much of it."""
    reached = covered / 2
    if last.is_tight:
        return ANCHOR_ALONE
    if last.has_samples:  # a little less than what it reached
        return Fit(min(width / 2, 0.8 * reached))
    if covered < SLIVER * min(whole, 2 * _FARTHEST_PLAIN):  # the geometric mean of what was reached and what is wanted
        return Fit(min(width / 2, math.sqrt(reached * min(width / 2, _FARTHEST_PLAIN))))
    return ANCHOR_ALONE


def samples(response: Response, fits: list[Fit], anchors: Array, bands: Array) -> Array:
    """[cell, sample]: each anchor, and then the other positions of its fit. The fits are all of one kind."""
    anchors = anchors[:, None]
    if not fits[0].has_samples:
        return anchors
    distances = np.array(fits)[:, : 2 if fits[0].is_tight else 1]
    is_one_sided = fits[0].is_tight and not anchors.any()  # at the boundary's first end
    offsets = distances if is_one_sided else np.hstack([-distances, distances])
    beside = np.clip(response.from_steps(response.to_steps(anchors) + offsets), bands[:, :1], bands[:, 1:])
    # An anchor at an end of its band leaves a sample free for the middle.
    middles = response.from_steps(response.to_steps(beside).mean(axis=1, keepdims=True))
    return np.hstack([anchors, np.where(beside == anchors, middles, beside)])
