import math

import pytest

import cases
import mlstab
from mlstab import Family


def assert_listed(found, expected):
    assert found.complete and len(found.crossings) == len(expected)
    for crossing, known in zip(found.crossings, expected, strict=True):
        assert list(crossing.free) == known["free"] and crossing.isolated
        numbers = [crossing.frequency, *crossing.parameters.values()]
        assert [x.value for x in numbers] == pytest.approx(
            [known["frequency"], *known["parameters"].values()], abs=1e-9
        )
        assert all(0 <= x.upper - x.lower < 1e-20 for x in numbers)


@pytest.mark.parametrize("name", cases.having("crossings"))
def test_known_crossings(name):
    assert_listed(mlstab.crossings(cases.load(name)), cases.ANSWERS[name]["crossings"])


@pytest.mark.parametrize("name", ["hard/ball", "hard/generic_3"])
def test_the_named_solver_finds_them(name, method):
    found = mlstab.crossings(cases.load(name), solver=method)
    assert_listed(found, cases.ANSWERS[name]["crossings"])
    assert method == "auto" or {c.found_by for c in found.crossings} == {method}


def test_real_roots_and_drops_are_reported_apart():
    found = mlstab.crossings(Family("a*s^2 + s + b^2 - 2", {"a": (-1, 1), "b": (1, 2)}))
    assert found.complete and not found.crossings and found.undefined is None
    assert found.degree_drop["a"].upper == 0 and found.real_root["b"].value == pytest.approx(2**0.5)


def test_each_boundary_has_its_own_frequency():
    found = mlstab.crossings(Family("s^2 + 2*s + k", {"k": (2, 10)}, region={"damping": 0.5, "radius": 3}))
    assert [(c.boundary, c.parameters["k"].upper) for c in found.crossings] == [("damping 1/2", 4), ("radius 3", 9)]
    assert [c.frequency.value for c in found.crossings] == pytest.approx([3**0.5, math.acos(-1 / 3)])


def test_a_continuum_is_listed_by_a_point_on_it():
    found = mlstab.crossings(cases.load("hard/touch_ring"))
    (crossing,) = found.crossings
    assert not crossing.isolated and not found.complete and "continuum" in found.reason
    assert sum(x.value**2 for x in crossing.parameters.values()) == pytest.approx(0.3)


def test_an_isolated_singular_crossing():
    found = mlstab.crossings(cases.load("hard/touch_irrational"))
    assert_listed(found, [{"frequency": 1, "free": ["a", "b"], "parameters": {"a": 2**0.5, "b": 2**0.5}}])


def test_an_irrational_constant_is_not_a_parameter():
    found = mlstab.crossings(Family("s^3 + s^2 + pi*s + k", {"k": (1, 4)}))
    assert_listed(found, [{"frequency": math.pi**0.5, "free": ["k"], "parameters": {"k": math.pi}}])
