"""Where scalings are solved for, and that a tight fit closes the margins that it is for."""

import itertools

import numpy as np
import pytest

import mlstab
import state_space
from mlstab.model import model_of
from mlstab.multipliers._cells import Cell, examine
from mlstab.multipliers._cover import Cover
from mlstab.multipliers._fits import ANCHOR_ALONE, Fit, samples, tight_fit
from mlstab.verdict.statespace._conditions import Conditions
from mlstab_solvers.running import Deadline, Run


@pytest.mark.parametrize(("fit", "count"), [(ANCHOR_ALONE, 1), (Fit(2.0), 3), (tight_fit(1e-6, 0.7), 5)])
def test_the_samples_begin_with_the_anchor_and_stay_in_the_band(fit, count):
    (loop,) = Conditions(model_of(state_space.chain(3).family()), Run()).on_boundaries
    anchors, bands = np.array([1.0, 0.5]), np.array([[0.99, 3.0], [0.1, 0.5001]])
    positions = samples(loop.response, [fit, fit], anchors, bands)
    assert positions.shape == (2, count) and (positions[:, 0] == anchors).all()
    assert ((bands[:, :1] <= positions) & (positions <= bands[:, 1:])).all()
    assert (positions[:, 1:] != anchors[:, None]).all()


def test_a_band_of_one_point_is_not_sent_back_for_a_fit(monkeypatch):
    """Where rounding hides a thin slack, it would come back for ever. |q| <= 0.999 leaves s + 1 + q stable."""
    monkeypatch.setattr(Cover, "seems_to_reach", lambda _, cells, __: np.zeros(len(cells), dtype=bool))
    (loop,) = Conditions(model_of(mlstab.Family("s + 1 + q", {"q": (-0.5, 0.5)})), Run()).on_boundaries
    ends = 0.999 * loop.used
    outcome = examine(loop, [Cell(-ends, ends, (0.0, 0.0))], np.zeros(0), np.nan, Deadline())
    assert not outcome.left and not outcome.stuck


def test_a_real_root_sets_the_margin_where_a_corner_turns_singular():
    """The determinant is multilinear, so its first zero is at a corner: an eigenvalue problem for each."""
    sample = state_space.dense(30, 12)
    names = list(sample.ranges)
    nominal = sample.matrix(dict.fromkeys(names, 0.0))
    largest = 0
    for signs in itertools.product((-0.3, 0.3), repeat=len(names) - 1):
        change = sample.matrix(dict(zip(names, (0.3, *signs), strict=True))) - nominal
        values = np.linalg.eigvals(np.linalg.solve(nominal, change))
        largest = max(largest, np.abs(values[np.abs(values.imag) < 1e-12]).max())
    found = mlstab.margin(sample.family())
    assert found.complete and found.margin.value == pytest.approx(1 / largest, rel=2e-7)


@pytest.mark.parametrize("scale", ["1", "k"])
def test_a_fit_that_reaches_too_far_is_shortened(scale):
    """Skogestad and Postlethwaite's column, whose scalings bend sharply at the peak. No split of k can cure that.

    Their own files give 44.883, at a frequency off the peak. An independent local search attains the figure here.
    """
    blocks = {
        "G0": "[87.8, -86.4; 108.2, -109.6]",
        "K": "0.7*(75*s + 1)/(s + 0.001)*inv(G0)",
        "L": "G0/(75*s + 1)*(eye(2) + (s + 0.2)/(0.5*s + 1)*U)*K",
    }
    ranges = {"U": {"dynamic": 1, "size": [2, 2]}} | ({"k": (0.9, 1)} if scale == "k" else {})
    weighted = f"{scale}*0.5*(10*s + 1)/(10*s + 0.001)*feedback(eye(2), L)"
    found = mlstab.worst_gain(mlstab.Family(system=weighted, define=blocks, parameters=ranges))
    assert found.complete and found.gain.value == pytest.approx(45.036788, rel=2e-5)
