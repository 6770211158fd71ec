"""Models at the edges of the sweep's hypotheses. Each expected value is a closed form."""

import math

import numpy as np
import pytest
from flint import fmpq

import mlstab
from mlstab import Family
from mlstab.model import Undecided, model_of
from mlstab.verdict import Bracket
from mlstab.verdict.statespace import _sweep
from mlstab.verdict.statespace._conditions import Conditions
from mlstab.verdict.statespace._route import StateSpaceRoute
from mlstab_solvers.running import Run, finish


def about(nominal, lo, hi):
    return {"range": [lo, hi], "nominal": nominal}


def holds(number, value):
    return number.lower <= value * (1 + 1e-12) and value * (1 - 1e-12) <= number.upper


@pytest.mark.parametrize("keys", [{"system": "feedback(k*exp(-s), 1)"}, {"polynomial": "1 + k*exp(-s/3)"}])
def test_a_delay_turns_in_a_loop_with_no_states(keys):
    """The roots have the real part log(k)/T."""
    family = Family(**keys, parameters={"k": about(0.5, 0.2, 1.5)})
    assert mlstab.verify(family).verdict == "unstable"
    assert (found := mlstab.margin(family)).complete and holds(found.margin, 0.5)


@pytest.mark.parametrize("system", ["feedback(1, 0.5*exp(-s))", "(1 - exp(-2*s))*s/(s + 1)", "2*s/(s + 1)*exp(-s)"])
def test_the_gain_of_delays_with_no_lag(system):
    assert (found := mlstab.worst_gain(Family(system=system))).complete and holds(found.gain, 2)


def test_a_delay_outside_the_loop_hides_no_pole():
    assert mlstab.verify(Family(system="exp(-s)/(s - k)", parameters={"k": (1, 3)})).witness.roots == (2,)


def test_with_a_delay_a_root_may_only_touch_zero():
    assert mlstab.verify(Family("s + a - exp(-s*T)", {"a": (1, 2), "T": (1, 2)})).witness.roots == (0,)


def test_with_a_delay_the_degree_may_drop():
    found = mlstab.margin(Family("a*s^2 + s + 1 + 0.5*exp(-s)", {"a": about(0.5, -0.1, 1)}))
    assert found.complete and holds(found.margin, 5 / 6) and found.witness.reason == "degree drop"


@pytest.mark.parametrize("parameters", [{"T": (1, 2)}, {"T": "1"}])
def test_a_loop_that_stands_any_delay_has_no_margin(parameters):
    found = mlstab.margin(Family("s + 2 + exp(-s*T)", parameters))
    assert found.complete and found.margin.upper is None


def test_a_far_delay_margin_is_not_taken_for_none():
    found = mlstab.margin(Family("s + 1 + 1.01*exp(-s*T)", {"T": about(0, 0, 1)}))
    assert found.complete and holds(found.margin, math.acos(-1 / 1.01) / math.sqrt(1.01**2 - 1))


def test_an_ideal_pid_is_worst_at_infinity():
    """There the loop's gain is k times the derivative's."""
    keys = {"plant": "k*exp(-s*T)/(s + 1)", "parameters": {"k": (0.8, 1.2), "T": (0.5, 1)}}
    found = mlstab.worst_gain(Family(controller="0.5 + 0.3/s + 0.4*s", **keys))
    assert found.complete and holds(found.gain, 1 / (1 - 0.48))
    witness = mlstab.verify(Family(controller="0.5 + 0.3/s + 0.9*s", **keys)).witness
    s, (k, delay) = witness.roots[0], (x.value for x in witness.parameters.values())
    assert s.real > 0 and abs(s + 1 + k * np.exp(-s * delay) * (0.5 + 0.3 / s + 0.9 * s)) < 1e-6


def test_a_crossing_at_which_the_loop_has_a_double_eigenvalue():
    family = Family(plant="k*exp(-s*T)/(s - 1)", controller="2", parameters={"k": (0.8, 1.2), "T": (0.1, 0.2)})
    assert (found := mlstab.margin(family, tolerance=1e-3)).complete and holds(found.margin, 2.5)


@pytest.mark.parametrize(("plant", "region", "root"), [("1/(s + 1)", "hurwitz", 0), ("0.3/(z + 0.7)", "schur", -1)])
def test_small_gain_fails_at_equality(plant, region, root):
    family = Family(system=f"feedback({plant}, U)", region=region, parameters={"U": {"dynamic": 1}})
    assert mlstab.verify(family).witness.roots == (root,)


@pytest.mark.parametrize("plant", ["k/(s + 1)", "1/(s^2 + 0.2*s + k)", "k/(s^2 + 0.1*k*s + 1)/(s + k)"])
def test_a_dynamic_witness_has_the_root_that_it_names(plant):
    family = Family(system=f"feedback({plant}, U)", parameters={"U": {"dynamic": 1}, "k": (1, 3)})
    witness = mlstab.verify(family).witness
    assert np.abs(witness.system().poles() - witness.roots[0]).min() < 1e-6


def test_a_dynamic_witness_of_a_drop_in_degree_is_ill_posed():
    family = Family(system="feedback((2*s + 1.5)/(s + 1), U)", parameters={"U": {"dynamic": 1}})
    witness = mlstab.verify(family).witness
    assert witness.reason == "degree drop" and witness.dynamics["U"].value.item() == pytest.approx(-0.5)


@pytest.mark.parametrize("polynomial", ["s^2 + 1 - 0.19*exp(-s*T)", "(s^2 + 1 - 0.19*exp(-s*T))*(s + 2)"])
def test_an_undamped_plant_that_only_its_delay_damps(polynomial):
    """The roots cross at T = 0, and next at T = pi/sqrt(1.19)."""
    found = mlstab.margin(Family(polynomial, {"T": about(2, 1.9, 2.5)}))
    assert found.complete and holds(found.margin, (math.pi / math.sqrt(1.19) - 2) / 0.5)
    assert mlstab.verify(Family(polynomial, {"T": (3, 3.1)})).verdict == "unstable"


def test_a_sampled_witness_of_several_entries_is_stable():
    system = "feedback([1, 2; -3, 1]*diag(1/(z^2 + 0.8), 1/(z^2 + 0.3*z + 0.7))*[1, 1; 0, 2], U)"
    family = Family(system=system, region="schur", parameters={"U": {"dynamic": 1, "size": [2, 2]}})
    assert np.abs(mlstab.margin(family).witness.dynamics["U"].system().poles()).max() < 1 - 1e-9


def test_a_root_on_the_axis_where_the_delay_ends_at_zero():
    for nominal in (0, 0.5):
        witness = mlstab.verify(Family("s^2 + 2 - exp(-s*T)", {"T": about(nominal, 0, 1)})).witness
        assert witness.parameters["T"].upper == 0 and witness.roots[0] == pytest.approx(1j)


def test_a_coarse_bound_does_not_pass_a_zero_denominator(monkeypatch):
    """The sweep may meet the member at scale 10 while the denominator, which is 0 at 6, is known only up to 1."""
    monkeypatch.setattr(_sweep, "_INTERIMS", (_sweep._Interim(fmpq(1, 4), -1, 0.0),))
    family = Family(system="1/(q + 6)/(s + k)", parameters={"k": (0.9, 1.1), "q": (-1, 1)})
    sweep = Conditions(model_of(family), Run()).sweep(Bracket())
    finish(sweep.scan(fmpq(8)))
    assert sweep.bracket.upper == 10
    finish(sweep.prove(fmpq(1, 1000), fmpq(1)))
    assert sweep.bracket.lower == 1


def test_both_ends_of_a_delay_are_worst():
    """The gain is 2*|sin(w*(T - 1)/2)|/|jw + 1|."""
    found = mlstab.worst_gain(Family(system="(exp(-s*T) - exp(-s))/(s + 1)", parameters={"T": (0.9, 1.1)}))
    w = np.linspace(5, 7, 10**6)
    assert found.complete and holds(found.gain, (2 * np.sin(w / 20) / np.hypot(w, 1)).max())


def test_a_search_that_overflows_prints_nothing(capfd):
    family = Family("s^2 + s + 3 - 5*exp(-1/k)", {"k": (0.9, 1.1)})
    bracket = finish(StateSpaceRoute(model_of(family), Run()).margin(Bracket(fmpq(0)), fmpq(1, 1000)))
    assert holds(bracket.number, 10 / math.log(5 / 3) - 10) and capfd.readouterr() == ("", "")


def test_a_sweep_that_gives_way_always_asks_for_less():
    """Else cells that are stuck would be tried for ever, at a level such as 4/7 that is its own simplest neighbour."""
    conditions = Conditions(model_of(Family("s + a", {"a": (0.5, 1.5)})), Run())
    goal = _sweep._JustBelow(conditions.sweep(Bracket(fmpq(0), fmpq(1))), fmpq(1, 10**6), None)
    with pytest.raises(Undecided, match="stuck"):
        for _ in range(100):
            before = goal.level
            goal._give_way("stuck")
            assert 0 < goal.level < before
