"""The search for the worst member, against NumPy's eigenvalues and closed forms."""

import numpy as np
import pytest
from flint import fmpq
from scipy.optimize import minimize

import mlstab
import state_space
from mlstab.model import model_of
from mlstab.multipliers import BranchAndBound, Candidate, local_search, push_roots
from mlstab.verdict.statespace._conditions import Conditions
from mlstab.verdict.statespace._driver import _Starts
from mlstab_solvers.running import Deadline, Run


def conditions_of(family):
    return Conditions(model_of(family), Run())


def test_a_search_along_a_flat_valley_ends_at_its_bottom():
    """In a ring of generators most parameters hardly move the worst root."""
    sample = state_space.generators(10)
    family = sample.family()
    conditions = conditions_of(family)
    (loop,) = conditions.on_boundaries
    starts = push_roots(loop, conditions.members, 1.0, Deadline())
    found = [local_search(loop, conditions.members, start, level, Deadline()) for start, level in starts[:3]]
    best = min(filter(None, found), key=lambda proposal: proposal.level)

    names = list(family.parameters)
    nominal = np.array([float(family.nominal[name]) for name in names])
    widths = np.array([float(high - low) / 2 for low, high in family.parameters.values()])

    def abscissa(places, level):
        return sample.roots(dict(zip(names, nominal + level * widths * places, strict=True))).real.max()

    places = 2 * best.shares[: len(names)] - 1
    assert abscissa(places, best.level) == pytest.approx(0, abs=1e-9)
    # Just below that level, an independent climb from the same member finds none that fails.
    below = best.level * (1 - 1e-6)
    climbed = minimize(
        lambda x: -1e4 * abscissa(x, below), places, bounds=[(-1, 1)] * len(names), options={"maxiter": 15}
    )
    assert climbed.fun > 0


def test_a_search_that_is_far_behind_still_proposes_a_true_member():
    """s^3 + a s^2 + b s + 2 has roots on the axis where a b = 2: at the scale 4 - 2 sqrt(2)."""
    conditions = conditions_of(mlstab.Family("s^3 + a*s^2 + b*s + 2", {"a": (1.5, 2.5), "b": (1.5, 2.5)}))
    (loop,) = conditions.on_boundaries
    start = Candidate(np.array([-0.3, -0.5, 0.0])[: len(loop.origin)], 1.1)
    found = local_search(loop, conditions.members, start, 1.0, Deadline(), to_beat=0.1)
    a, b = 2 + found.member.offsets[:2]
    assert a * b == pytest.approx(2, abs=1e-8)
    assert found.level == pytest.approx(4 - 2 * 2**0.5, rel=1e-2)


def test_a_frequency_that_no_search_has_seen_does_not_wait():
    conditions = conditions_of(state_space.chain(3).family())
    (loop,) = conditions.on_boundaries
    exclusion = BranchAndBound(loop, conditions.members(fmpq(1)))
    mesh = loop.response.mesh
    seen, unseen = Candidate(exclusion.lo, mesh[2], slack=-0.5), Candidate(exclusion.lo, mesh[20], slack=-0.001)
    starts = _Starts(exclusion)
    assert starts.choose([unseen, seen]) is seen
    starts.wait()
    assert starts.choose([unseen, seen]) is unseen
    starts.wait()
    assert starts.choose([unseen, seen]) is None
