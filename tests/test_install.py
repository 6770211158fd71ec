"""Installed outside the checkout, the command verifies an example."""

import os
import shutil
import subprocess
import sys

import pytest

from cases import ROOT

PIP = [sys.executable, "-m", "pip", "-q", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation"]


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_install(source, tmp_path):
    if source == "wheel":
        subprocess.run([*PIP, "wheel", *OFFLINE, "-w", tmp_path, ROOT], check=True)
        (package,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists() and shutil.which("git"):
        package = f"git+{ROOT.resolve().as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    target = tmp_path / "site"
    subprocess.run([*PIP, "install", *OFFLINE, "--target", target, package], check=True)
    assert (target / "mlstab" / "py.typed").exists() and (target / "mlstab_solvers" / "py.typed").exists()
    shutil.copy(ROOT / "examples" / "lead_loop.toml", tmp_path)
    command = [shutil.which("mlstab", path=target / "bin"), "verify", "lead_loop.toml"]
    done = subprocess.run(
        command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(target)}, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout.split(":")[0]) == (0, "stable")
