"""Scalings with a slope, on subspaces, and for parallel channels: none may exclude a member that has a root."""

import numpy as np
import pytest
from flint import fmpq, fmpq_mat

import state_space
from mlstab.model import DYNAMIC, REAL, Block, Boundary, Interconnection, model_of
from mlstab.multipliers import BranchAndBound, Loop, Uncertainty, find_multipliers, structure_of
from mlstab.multipliers._proof import holds_with_slopes
from mlstab.multipliers._series import Series
from mlstab_solvers.running import Deadline, Run

AXIS = Boundary("decay", fmpq(0))


def scalars(size, *terms):
    """[term, piece, row, column]"""
    return np.array(terms, dtype=complex)[:, None, None, None] * np.eye(size)


@pytest.mark.parametrize("size", [1, 24])
def test_sloped_scalings_hold_exactly_where_they_should(size):
    def holds(n, d, g):
        with np.errstate(all="ignore"):
            return holds_with_slopes(Series.exactly(*scalars(size, *n)), scalars(size, *d), scalars(size, *g))[0]

    # With N = 2 + j*y and D = 1, H is -3 - y^2 - 2*g*y.
    assert holds([2 + 1j, 0.1j], [1, 0], [-2.1, 0.1])  # its least value is 0.15
    assert not holds([2 + 1j, 0.1j], [1, 0], [-2.1, 0])  # -0.03 at t = -1
    assert not holds([2, 1j], [1, 0], [0, -100])  # it is 196 at both ends, and N is real in the middle
    assert not holds([2, 0], [-1, 0], [0, 0])  # H is 3, but D is negative
    assert not holds([0.5j, 0], [1, 1.5], [-10, 0])  # and here D is negative at one end
    assert not any(holds([0.5, 0], [1, 0], [0, bad]) for bad in (np.nan, np.inf))


def test_only_real_multiples_of_one_signal_are_parallel():
    c = fmpq_mat([[1, 2], [-3, -6], [1, 2], [1, 2], [1, 2 + fmpq(1, 10**30)]])
    d = fmpq_mat(5, 5)
    d[2, 0] = 1
    blocks = tuple(Block(DYNAMIC if i == 3 else REAL, 0 if i == 3 else i, 1, fmpq(0)) for i in range(5))
    form = Interconnection(fmpq_mat([[-1, 0], [0, -2]]), fmpq_mat(2, 5, range(10)), c, d, blocks)
    assert Loop(form, AXIS, (fmpq(0),) * 5).parallel == ((0, 1),)


def test_scalings_on_subspaces_commute_with_the_blocks_exactly():
    n = np.random.default_rng(0).normal(size=(2, 3, 44, 88)).view(complex) / 30
    structure = structure_of(((20, 1, False), (2, 2, True), (20, 1, True)))
    found = find_multipliers(n, structure, Deadline(), np.array([[1.0, 0, 2]] * 2))
    delta = np.zeros((44, 44), dtype=complex)
    delta[:20, :20], delta[24:, 24:] = np.eye(20), 4j * np.eye(20)
    delta[20:24, 20:24] = np.kron(np.eye(2), [[0, 2], [0, 0]])
    assert (found.slack > 0).all()
    for d, g in (found.scalings, *([] if found.slopes is None else [found.slopes.swapaxes(0, 1)])):
        assert all((z == z.conj().swapaxes(1, 2)).all() and (z @ delta == delta @ z).all() for z in (d, g))
        assert not g[:, 20:].any()


def with_root_at_2j(member, seed):
    """A stable matrix for which A + member has the eigenvalue 2j."""
    rng, size = np.random.default_rng(seed), len(member)
    while True:
        modal = np.diag(-1 - np.arange(size))
        modal[:2, :2] = [[0, 2], [-2, 0]]
        basis = fmpq_mat((3 * np.eye(size, dtype=int) + rng.integers(-1, 2, (size, size))).tolist())
        if basis.det():
            a = basis * fmpq_mat(modal.tolist()) * basis.inv() - fmpq_mat(member.tolist()) / 16
            if np.linalg.eigvals(np.array(a.tolist(), dtype=float)).real.max() < -1e-3:
                return a


@pytest.mark.parametrize(("kind", "seed", "steps"), [("entries", 0, 14), ("entries", 1, 14), ("repeated", 0, 6)])
def test_a_planted_crossing_stays(kind, seed, steps):
    rng = np.random.default_rng(seed)
    if kind == "repeated":
        size, copies, point = 4, 11, np.array([1, -1])
        b, c = rng.integers(-1, 2, (size, 2 * copies)), rng.integers(-1, 2, (2 * copies, size))
    else:
        size, copies, point = 3, 1, rng.choice([-1, 1], 9)
        b, c = np.repeat(np.eye(3, dtype=int), 3, axis=1), np.tile(np.eye(3, dtype=int), (3, 1))
    a = with_root_at_2j(b * np.repeat(point, copies) @ c, seed)
    blocks = tuple(Block(REAL, i, copies, fmpq(0)) for i in range(len(point)))
    form = Interconnection(a, fmpq_mat(b.tolist()) / 16, fmpq_mat(c.tolist()), fmpq_mat(len(c), len(c)), blocks)
    loop = Loop(form, AXIS, (fmpq(0),) * len(point))
    assert len(loop.parallel) == 9 or kind == "repeated"
    work = BranchAndBound(loop, Uncertainty(((fmpq(-1), fmpq(1)),) * len(point)))
    for _ in range(steps):
        work.step(Run())
        holding = [
            cell
            for cell in (*work.cells, *work.stuck)
            if (cell.lo <= point).all() and (point <= cell.hi).all() and cell.band[0] <= 2 <= cell.band[1]
        ]
        assert holding
        work.cells.clear()
        work.cells += holding[:1]
    assert work.share_left < 0.1


def test_the_columns_of_an_interval_matrix_are_parallel():
    model = model_of(state_space.entries(3).family())
    assert len(Loop(model.interconnection, AXIS, (*model.nominal, fmpq(0))).parallel) == 9
