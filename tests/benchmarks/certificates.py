"""The times to write and to check certificates. `python tests/benchmarks/certificates.py --help` lists the suites.

Times are seconds of CPU on one thread, from one run. Beside them stands the time of the answer that is certified.
"""

import argparse
import os
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
sys.path[0] = str(Path(__file__).resolve().parent.parent)

import cases
import mlstab
import state_space
from benchmarks.run import header, row

TOLERANCE = 1e-3
VERDICTS = "chain:3 chain:6 generators:3 generators:6 dense:24,14 dense:40,16"
GAINS = [(8, (1, 1), (1,)), (15, (1,) * 6, (2, 2)), (20, (3, 3, 2, 2, 1, 1), (2, 2))]


def timed(work, *arguments):
    began = time.process_time()
    return work(*arguments), time.process_time() - began


def report(name, question, family):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "proof.json"
        answer, answering = timed(question, family)
        try:
            writing = timed(answer.save_certificate, path)[1]
        except mlstab.NoCertificate as refusal:
            row(name, family.degree, answering, f"none: {refusal}", "", "")
            return
        found, checking = timed(mlstab.check, path, family)
        assert found, found
        row(name, family.degree, answering, writing, checking, round(path.stat().st_size / 1000))


def verdicts():
    """State-space families at 0.95 and at 1.01 of their margins."""
    for kind, sizes in (name.split(":") for name in VERDICTS.split()):
        sample = getattr(state_space, kind)(*map(int, sizes.split(",")))
        margin = mlstab.margin(sample.family(), tolerance=TOLERANCE).margin.value
        for share, verdict in ((0.95, "stable"), (1.01, "unstable")):
            yield f"{kind}:{sizes}, {verdict}", sample.family(share * margin)


def margins():
    """The published problems."""
    return ((Path(name).name, cases.load(name)) for name in cases.having("margin", "published"))


def gains():
    """Random systems with real and dynamic blocks."""
    for states, real, dynamic in GAINS:
        yield f"{sum(real) + sum(dynamic)} channels", state_space.with_gain(states, real, dynamic)[0]


if __name__ == "__main__":
    suites = {
        "verdicts": (verdicts, partial(mlstab.verify, workers=1)),
        "margins": (margins, partial(mlstab.margin, tolerance=TOLERANCE, workers=1)),
        "gains": (gains, partial(mlstab.worst_gain, tolerance=TOLERANCE, workers=1)),
    }
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=" ".join(f"{name}: {suite.__doc__}" for name, (suite, _) in suites.items())
    )
    parser.add_argument("suite", choices=suites)
    parser.add_argument("files", nargs="*", help="problem files, in place of the suite's families")
    options = parser.parse_args()
    families, question = suites[options.suite]
    mlstab.margin(state_space.dense(12, 6).family())  # so that the libraries are loaded
    header("family", "states", "answer, s", "write, s", "check, s", "kB")
    for name, family in [(Path(file).stem, mlstab.load(file)) for file in options.files] or families():
        report(name, question, family)
