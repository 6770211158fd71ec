import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import cases
import mlstab
from mlstab.cli import main


@pytest.fixture
def ax():
    return Figure().subplots()


def drawn(ax, label):
    (line,) = (line for line in ax.lines if line.get_label() == label)
    return line.get_xydata()


@pytest.mark.parametrize("name", ["papers/panier_2", "regions/combined"])
@pytest.mark.parametrize("picture", ["roots", "values", "region", "sides", "coupling"])
def test_each_picture_is_written(picture, name, tmp_path):
    assert main(["plot", picture, cases.path(name), "-o", str(tmp_path / "out.png")]) == 0
    assert imread(tmp_path / "out.png").std() > 0.05


def test_the_root_set_marks_the_crossings(ax):
    mlstab.plot.roots(cases.load("papers/island"), ax=ax, upper=True)
    np.testing.assert_allclose(drawn(ax, "critical crossings"), [[0, 2.0719298], [0, 2.3889552]], atol=1e-7)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Re s", "Im s")


def test_the_value_set_of_an_interval_family_is_a_rectangle(ax):
    mlstab.plot.values(mlstab.Family("s^2 + c*s + k", {"c": (1, 2), "k": (3, 5)}), 1.0, ax=ax)
    assert {tuple(point) for point in (4 * drawn(ax, "corner hull")).round(9)} == {(2, 1), (4, 1), (2, 2), (4, 2)}


def test_a_tiny_island_gets_an_inset(ax):
    mlstab.plot.region(cases.load("hard/needle"), ax=ax)
    np.testing.assert_allclose(drawn(ax, "witness"), [[0.9, 1]], atol=1e-8)
    (inset,) = ax.child_axes
    assert 1e-9 < inset.get_xlim()[1] < 1e-8


def test_a_title_is_not_read_as_a_formula(ax, tmp_path):
    mlstab.plot.coupling(mlstab.Family("s + a_b_c", {"a_b_c": (1, 2)}, title=r"costs $\oops$ 5"), ax=ax)
    ax.figure.savefig(tmp_path / "out.png")
    assert r"$\oops$" in ax.get_title()
