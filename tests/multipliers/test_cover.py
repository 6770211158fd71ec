"""Whatever floating point hands to the cover, a band loses only what is proved."""

import numpy as np
import pytest
from flint import fmpq, fmpq_mat

from mlstab.model import REAL, Block, Boundary, Interconnection, Undecided
from mlstab.multipliers import Loop, Multipliers
from mlstab.multipliers._cells import Cell
from mlstab.multipliers._centring import block_ranges
from mlstab.multipliers._cover import Cover
from mlstab_solvers.running import Deadline

BAND = (0.25, 4.0)


def left(anchor=0.5):
    """s^2 + (1 - q) s + 1 with |q| <= 2 has a root at j. With D = 1 and G = 0, |2 M| < 1 holds below 0.4568."""
    a, b, c = fmpq_mat([[0, 1], [-1, -1]]), fmpq_mat([[0], [1]]), fmpq_mat([[0, 1]])
    form = Interconnection(a, b, c, fmpq_mat(1, 1), (Block(REAL, 0, 1, fmpq(0)),))
    loop = Loop(form, Boundary("decay", fmpq(0)), (fmpq(0),))
    ranges = block_ranges(loop, np.array([[-2.0]]), np.array([[2.0]]), np.zeros(0), np.array([BAND[1]]))
    one = np.ones((1, 1, 1), dtype=complex)
    multipliers = Multipliers(one, 0 * one, np.array([0.1]), one, np.ones((1, 1)))
    with np.errstate(all="ignore"):
        cover = Cover(loop, ranges, np.array([BAND]), np.array([anchor]), multipliers, Deadline())
        return cover.unproved_bands(np.array([0])).get(0, [BAND])  # a cell that is omitted has lost nothing


def keeps_the_unproved(bands):
    return all(any(lo <= x <= hi for lo, hi in bands) for x in np.linspace(0.457, 2.18, 50))


def test_only_the_proved_part_goes():
    bands = left(anchor=0.3)
    assert keeps_the_unproved(bands) and bands[0][0] > 0.3


def test_a_nan_anchor_drops_nothing():
    assert keeps_the_unproved(left(anchor=np.nan))


@pytest.mark.parametrize("reach", [(np.nan, np.nan), (np.nan, 4.0), (0.25, np.nan), (3.0, 0.3), (0.25, 4.0)])
def test_a_wrong_estimate_drops_nothing(reach, monkeypatch):
    monkeypatch.setattr(Cover, "_reach", lambda *_: np.array([reach]))
    assert keeps_the_unproved(left())


def test_nan_quarters_drop_nothing(monkeypatch):
    monkeypatch.setattr(Cover, "_reach", lambda *_: np.array([BAND]))
    monkeypatch.setattr(Cover, "_seems_to_hold", lambda _, cells, __: np.ones(len(cells), dtype=bool))
    monkeypatch.setattr("mlstab.multipliers._cover.quarters", lambda lo, _: np.full((len(lo), 5), np.nan))
    assert keeps_the_unproved(left())


@pytest.mark.parametrize("band", [(np.nan, 1.0), (1.0, np.nan)])
def test_no_cell_has_a_nan_band(band):
    with pytest.raises(Undecided):
        Cell(np.zeros(1), np.ones(1), band)
