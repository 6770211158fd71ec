import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests run in several processes already

import pytest

import mlstab
from mlstab_solvers.choice import METHODS, require
from mlstab_solvers.running import SolverMissing


def pytest_addoption(parser):
    parser.addoption(
        "--long", action="store_true", help="hunt for a wrong answer in many more random families and texts"
    )


@pytest.fixture(params=METHODS)
def method(request):
    try:
        require(request.param)
    except SolverMissing:
        if os.environ.get(f"MLSTAB_REQUIRE_{request.param.upper()}"):
            raise
        pytest.skip(f"{request.param} is not installed")
    return request.param


@pytest.fixture
def read(tmp_path):
    """It loads a problem file with this content."""

    def read(content):
        (tmp_path / "f.toml").write_text(content, encoding="utf-8")
        return mlstab.load(tmp_path / "f.toml")

    return read
