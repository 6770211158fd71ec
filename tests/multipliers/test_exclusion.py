"""A cell that holds a planted crossing is never discarded; and the two routes agree."""

from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq, fmpq_mat

import mlstab
import state_space
from mlstab.model import REAL, Block, Boundary, Interconnection, model_of
from mlstab.multipliers import BranchAndBound, Loop, Uncertainty
from mlstab.verdict import Bracket, polynomial_margin
from mlstab.verdict.statespace._route import StateSpaceRoute
from mlstab_solvers.arithmetic import exact
from mlstab_solvers.running import Run, finish


def rational(array):
    return fmpq_mat(*array.shape, [exact(float(x)) for x in array.flat])


def planted(kind, seed, states=24, count=8):
    """The member at `point` has the roots ±j*frequency exactly, in a basis that hides them."""
    rng = np.random.default_rng(seed)
    frequency = 0.0 if kind == "real root" else float(rng.integers(8, 40)) / 16
    member = (
        np.triu(rng.integers(-2, 3, (states, states))) / 4
        if kind == "defective"
        else state_space.stable_matrix(rng, states)
    )
    member[np.diag_indices(states)] = -1 if kind == "defective" else np.diag(member) - 1
    member[:, :2], member[0, 1], member[1, 0], member[1, 1] = 0, frequency, -frequency, -float(not frequency)
    units = 2.0 ** rng.integers(-30, 30, states) if kind == "ill-scaled" else np.ones(states)
    basis = rational(units[:, None] * (np.eye(states) + np.tril(rng.integers(-1, 2, (states, states)), -1) / 8))
    b, c = (rational(rng.integers(-4, 5, shape) / 16) for shape in ((states, count), (count, states)))
    point = rng.choice([-1.0, 1.0], count)
    point[: seed % 3] = rng.integers(-7, 8, seed % 3) / 8  # at a corner, on an edge, or on a face
    a = rational(member) - b * rational(np.diag(point)) * c
    blocks = tuple(Block(REAL, i, 1, fmpq(0)) for i in range(count))
    return (
        Interconnection(basis * a * basis.inv(), basis * b, c * basis.inv(), fmpq_mat(count, count), blocks),
        point,
        frequency,
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["plain", "real root", "ill-scaled", "defective"])
def test_a_planted_crossing_stays(kind, seed):
    form, point, frequency = planted(kind, seed)
    loop = Loop(form, Boundary("decay", fmpq(0)), (fmpq(0),) * len(point))
    exclusion = BranchAndBound(loop, Uncertainty(((fmpq(-1), fmpq(1)),) * len(point)))
    for _ in range(30):
        exclusion.step(Run())
        holding = [
            cell
            for cell in (*exclusion.cells, *exclusion.stuck)
            if (cell.lo <= point).all() and (point <= cell.hi).all() and cell.band[0] <= frequency <= cell.band[1]
        ]
        assert holding
        exclusion.cells.clear()
        exclusion.cells += holding[:1]  # so that the one cell is followed down to where rounding matters
    assert exclusion.share_left < 1e-4


@pytest.mark.parametrize("seed", range(12))
def test_both_routes_give_one_margin(seed):
    region = ["hurwitz", {"decay": 0.1}, {"damping": 0.02}, {"radius": 9}][seed % 4]
    sample = state_space.chain(2, seed) if seed % 6 == 0 else state_space.dense(3 + seed % 3, 2 + seed % 2, seed)
    model, tolerance = model_of(sample.family(region=region)), fmpq(1, 10**7)
    swept = finish(StateSpaceRoute(model, Run()).margin(Bracket(fmpq(0)), tolerance))
    expanded = polynomial_margin(model, Run(), tolerance)
    assert not swept.reason and not expanded.reason
    assert swept.lower <= expanded.upper and expanded.lower <= swept.upper <= swept.lower * (1 + tolerance)


@pytest.mark.parametrize("sample", [state_space.dense(30, 12), state_space.generators(4), state_space.chain(4)])
def test_a_large_margin_against_eigenvalues(sample):
    found, rng = mlstab.margin(family := sample.family()), np.random.default_rng(0)
    assert found.complete and sum(found.sensitivity.values()) == pytest.approx(-1)
    worst = max(sample.roots(found.witness.parameters), key=lambda root: root.real)
    assert abs(worst.real) < 1e-7 and abs(worst.imag) == pytest.approx(found.frequency.value, abs=1e-6)
    for _ in range(200):
        assert sample.roots({name: ends[rng.integers(2)] for name, ends in found.ranges.items()}).real.max() < 0
    for name, state in zip(family.parameters, found.side, strict=True):
        lo, hi = found.ranges[name]
        share = (found.witness.parameters[name].value - lo) / (hi - lo)
        assert state == ("-" if share < 1e-4 else "+" if share > 1 - 1e-4 else "*")
    assert mlstab.verify(family.scaled(found.margin.lower * Fraction(999, 1000)))
    assert mlstab.verify(family.scaled(found.margin.upper * Fraction(1001, 1000))).verdict == "unstable"


def test_sensitivities_against_a_difference():
    sample = state_space.generators(3)
    sample.ranges = {name: (centre, round(width, 1)) for name, (centre, width) in sample.ranges.items()}
    found = mlstab.margin(sample.family())
    name = min(found.sensitivity, key=found.sensitivity.get)
    sample.ranges[name] = sample.ranges[name][0], sample.ranges[name][1] * 1.01
    slope = np.log(mlstab.margin(sample.family()).margin.value / found.margin.value) / np.log(1.01)
    assert found.sensitivity[name] == pytest.approx(slope, rel=0.02)


def cascade(count, first):
    """Lags in a row, whose roots are -a0/m, -a1, -a2 and so on."""
    rows = [[f"-a{i}" + "/m" * (i == 0) if i == j else int(j == i + 1) for j in range(count)] for i in range(count)]
    return mlstab.Family(matrix=rows, parameters={f"a{i}": (1, 2) for i in range(count)} | {"m": first})


def test_a_real_root_and_a_denominator_set_exact_margins():
    assert mlstab.margin(cascade(12, (0.9, 1.1))).margin.upper == 3
    found = mlstab.margin(cascade(12, (0.5, 1.5)))
    assert (found.margin.upper, found.witness.reason, found.complete) == (2, "undefined", True)
    assert found.sensitivity["m"] == -1


def test_the_worst_decay_of_a_large_family():
    found = mlstab.worst_decay(cascade(12, (0.8, 1.25)))
    assert found.complete and found.worst.lower <= Fraction(4, 5) <= found.worst.upper


def test_workers_and_a_time_limit():
    family = state_space.dense(30, 12).family()
    assert mlstab.margin(family, workers=2).margin == mlstab.margin(family).margin
    hurried = mlstab.margin(family, timeout=0)
    assert not hurried.complete and hurried.margin.lower == 0 and "time limit" in hurried.reason
    assert mlstab.verify(family, timeout=0).verdict == "undecided"
