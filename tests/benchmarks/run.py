"""The benchmarks. `python tests/benchmarks/run.py --help` lists them. Each prints a Markdown table.

Our times are CPU seconds from file to answer in a running process, on one thread. They are medians, and nothing is
cached from one run to the next. A wrong answer of ours stops the benchmark.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
sys.path[0] = str(Path(__file__).resolve().parent.parent)

import cases
import classic_systems
import mlstab
import state_space
from benchmarks import families, peers
from mlstab.model import Remainder, model_of
from mlstab.walk import SideEquations, clique_sides, coupling
from mlstab_solvers import solve
from mlstab_solvers.homotopy import Homotopy, Phcpy
from mlstab_solvers.running import Deadline

LIMIT = 10.0
WALL = time.perf_counter  # for work in other processes


def timed(work, runs=5, clock=time.process_time):
    """The last result and the median seconds. Slow work is repeated less."""
    seconds = []
    while len(seconds) < runs and sum(seconds) < 4:
        began = clock()
        result = work()
        seconds.append(clock() - began)
    return result, statistics.median(seconds)


def row(*cells):
    print(
        "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )


def header(*names):
    print()
    row(*names)
    print("|---" * len(names) + "|")


def verdict_seconds(path, expected, **options):
    result, seconds = timed(lambda: mlstab.verify(mlstab.load(path), workers=1, **options))
    assert result.verdict == expected, (path, result)
    return seconds


FIRST_CALL = """
import sys, time
from mlstab import load, verify
began = time.process_time()
verify(load(sys.argv[1]))
print(time.process_time() - began)
"""


def first_call_seconds(path):
    """In a new process, after the import."""
    return float(subprocess.run([sys.executable, "-c", FIRST_CALL, path], check=True, capture_output=True).stdout)


def peer_results(name, family, options):
    """Each peer's verdict and seconds. They take minutes in all, so a file can keep them for the next run."""
    kept = json.loads(options.kept.read_text()) if options.kept and options.kept.exists() else {}
    if name not in kept:
        kept[name] = [peers.asked(peer, family, LIMIT) for peer in (peers.scip, peers.z3)]
        if options.kept:
            options.kept.write_text(json.dumps(kept))
    return kept[name]


def beside_peers(listed, options):
    """Families with their names and verdicts. A peer's time-out or wrong answer counts as the limit."""
    header("family", "verdict", "mlstab, s", "first call, s", *["SCIP, s", "z3, s"] * options.peers)
    results = []
    for name, path, expected in listed:
        ours = verdict_seconds(path, expected), first_call_seconds(path)
        theirs = peer_results(f"{name}, {expected}", mlstab.load(path), options) if options.peers else []
        words = {"undecided": f"over {LIMIT:.0f}"}
        row(
            name, expected, *ours, *(t if verdict == expected else words.get(verdict, "wrong") for verdict, t in theirs)
        )
        results.append((name, *ours, min((t for verdict, t in theirs if verdict == expected), default=LIMIT)))
    ours, first, theirs = (statistics.geometric_mean(column) for column in list(zip(*results, strict=True))[1:])
    print(f"\nGeometric mean: mlstab {ours:.3g} s, and {first:.3g} s as the first call")
    if options.peers:
        print(f"The faster peer: {theirs:.3g} s, {theirs / ours:.0f} and {theirs / first:.0f} times as long")
    return results


def saved(name, family, folder):
    family.save(path := f"{folder}/{name}.toml")
    return path


def ladder(options):
    """The stored ladder, or families built at other sizes, beside SCIP and z3."""
    listed = [(name.split("/")[1], cases.path(name), "stable") for name in cases.having("verdict", "ladder")]
    with tempfile.TemporaryDirectory() as folder:
        if options.build:
            built = {x.replace(":", "_"): families.build(x.split(":")[0], int(x.split(":")[1])) for x in options.build}
            listed = [(name, saved(name, family, folder), "stable") for name, family in built.items()]
        results = beside_peers(listed, options)
    if options.plot:
        plot([(name, ours, theirs) for name, ours, _, theirs in results], options.plot)


def neighbours(options):
    """The ladder's unstable neighbours, and wider ranges, beside SCIP and z3."""
    listed = [(name.split("/")[1], cases.path(name), "unstable") for name in cases.having("verdict", "twins")]
    with tempfile.TemporaryDirectory() as folder:
        listed += [(name, saved(name + verdict, family, folder), verdict) for name, family, verdict in families.wider()]
        beside_peers(listed, options)


def tools(options):
    """`shaping` and the `equations` of a face, on models with about 100 states."""
    header("family", "states", "parameters", "shaping, s", "largest side", "equations of a face, s")
    for kind, sizes in ((state_space.chain, [25]), (state_space.generators, [25]), (state_space.dense, [100, 40])):
        family = kind(*sizes).family()
        count = len(family.parameters)
        found, seconds = timed(lambda: mlstab.shaping(family), 1)
        _, on_a_face = timed(lambda: repr(mlstab.equations(family, "**" + "-" * (count - 2))), 1)
        name = f"{kind.__name__}:{','.join(map(str, sizes))}"
        row(name, family.degree, count, seconds, found.largest_side, on_a_face)


def engine(options):
    """The classic polynomial systems in [-10, 10]^n by `auto`, beside msolve's own program."""
    header("system", "unknowns", "real solutions", "auto, s", "msolve, s")
    ratios = []
    for (kind, size), count in classic_systems.REAL.items():
        equations = kind(size)
        found, seconds = timed(lambda: solve(equations, classic_systems.box(equations)))
        assert found.complete and len(found.solutions) == count, (kind, size, found)
        theirs = statistics.median(peers.msolve(equations, 300) for _ in range(3))
        row(f"{kind.__name__} {size}", len(equations), count, seconds, theirs)
        ratios.append(seconds / theirs)
    print(f"\nIn the geometric mean, auto takes {statistics.geometric_mean(ratios):.2g} times as long")


def walk(options):
    """Complete lists of crossings just past the margin, and margins whose first failure only touches."""
    header("family", "crossings", "sides solved", "seconds")
    for name, family in families.just_unstable():
        found, seconds = timed(lambda: mlstab.crossings(family))
        assert found.complete and found.crossings, (name, found)
        row(name, len(found.crossings), len(found.graph()), seconds)
    header("the members that fail form", "seconds for the margin")
    for name, family, margin in families.touching():
        found, seconds = timed(lambda: mlstab.margin(family, workers=1))
        assert found.complete and abs(found.margin.value / margin - 1) < 1e-7, (name, found)
        row(name, seconds)


def plot(results, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 4.4), layout="constrained")
    ax, colours = figure.subplots(), ["#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"]
    for kind, colour, marker in zip(
        sorted({name.rpartition("_")[0] for name, _, _ in results}), colours, "osD^vP", strict=False
    ):
        if own := [(int(name.rpartition("_")[2]), a, b) for name, a, b in results if name.startswith(kind)]:
            sizes, ours, theirs = zip(*own, strict=True)
            ax.plot(sizes, ours, marker=marker, color=colour, label=kind)
            ax.plot(sizes, theirs, ":", marker=marker, color=colour, mfc="none")
    ax.set(
        yscale="log",
        xlabel="parameters",
        ylabel="seconds",
        title="mlstab (solid) and the faster of SCIP and z3 (dotted, at most 10 s)",
    )
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    figure.savefig(path, dpi=110)


def published(options):
    """The slowest verdict, walk and margin in each group of stored problems."""
    walked = (
        "papers",
        "regions",
        "traps",
        "published/island",
        "published/lead_loop",
        "published/two_cart",
        "published/matrix_edge",
    )

    def margin_seconds(name):
        found, seconds = timed(lambda: mlstab.margin(cases.load(name), workers=1))
        assert found.complete and abs(found.margin.value / cases.ANSWERS[name]["margin"] - 1) < 1e-6
        return seconds

    def verify_seconds(name, **flags):
        return verdict_seconds(cases.path(name), cases.ANSWERS[name]["verdict"], **flags)

    header("question", "parameters", "problems", "median, s", "slowest, s", "slowest problem")
    for label, names, measure in (
        ("verify", cases.having("verdict", "papers", "published", "regions", "traps"), verify_seconds),
        ("verify --no-screen", cases.having("verdict", *walked), lambda name: verify_seconds(name, screen=False)),
        ("margin", cases.having("margin"), margin_seconds),
    ):
        for size, large in (("up to 7", False), ("13 and 14", True)):
            if seconds := {name: measure(name) for name in names if (len(cases.load(name).parameters) > 7) == large}:
                row(
                    label,
                    size,
                    len(seconds),
                    statistics.median(seconds.values()),
                    max(seconds.values()),
                    max(seconds, key=seconds.get),
                )


def solvers(options):
    """`crossings` by each method; then homotopy, phcpy and msolve alone, on all the sides from faces up."""
    names = ["hard/ball", "hard/generic_3", "hard/generic_4"]
    header("--solver", *names)
    for solver in ("auto", "interval", "resultant", "homotopy", "phcpy", "msolve"):
        found = [
            timed(lambda: mlstab.crossings(cases.load(name), solver=solver, timeout=120), clock=WALL) for name in names
        ]
        own = [
            result.complete and (solver == "auto" or {c.found_by for c in result.crossings} == {solver})
            for result, _ in found
        ]
        row(solver, *(seconds if ok else "gives up" for (_, seconds), ok in zip(found, own, strict=True)))
    header("problem", "systems", "homotopy, s", "phcpy, s", "msolve, s", "crossings found by homotopy, phcpy")
    for name in names[1:]:
        problem = model_of(cases.load(name)).problem
        pair = Remainder(problem, problem.region.boundaries[0]).pair
        sides = [
            SideEquations(pair, problem.box, side)
            for side in clique_sides(coupling(pair, problem.m, Deadline()), problem.used)
        ]
        systems = [side.one_chart() for side in sides if side.k >= 2]
        ours, our_time = timed(lambda: Homotopy().solve_many(systems, Deadline()))
        theirs, their_time = timed(lambda: [Phcpy().solve(system, Deadline()) for system in systems], clock=WALL)
        algebra = sum(peers.msolve(system.polys, 300) for system in systems)
        row(
            name,
            len(systems),
            our_time,
            their_time,
            algebra,
            ", ".join(str(sum(len(f.roots) for f in side)) for side in (ours, theirs)),
        )


def scale(options):
    """A whole process beside NumPy's import, a degree of 100, and two workers beside one."""
    header("what", "seconds", "beside", "seconds", "ratio")
    commands = ["-c", "import numpy"], ["-m", "mlstab", "verify", str(cases.ROOT / "examples" / "lead_loop.toml")]
    runs = [
        [
            timed(lambda: subprocess.run([sys.executable, *c], check=True, capture_output=True), 1, WALL)[1]
            for c in commands
        ]
        for _ in range(15)
    ]
    numpy, ours = map(statistics.median, zip(*runs, strict=True))
    row("`mlstab verify` as a process", ours, "`import numpy`", numpy, ours / numpy)
    with tempfile.TemporaryDirectory() as folder:
        for label, family in families.high_degree(100).items():
            family.save(f"{folder}/high.toml")
            row(f"degree 100, {label}", verdict_seconds(f"{folder}/high.toml", "stable"), "", "", "")
    long = families.build(*families.LONG_JOB)
    results = [mlstab.verify(long, workers=n) for n in (1, 2, 2, 1)]  # in this order, a drift in speed cancels
    assert all(results)
    one, two = ((a.seconds + b.seconds) / 2 for a, b in (results[::3], results[1:3]))
    row("{}:{} with 1 worker".format(*families.LONG_JOB), one, "2 workers", two, one / two)


def main():
    suites = {suite.__name__: suite for suite in (ladder, neighbours, published, engine, solvers, walk, tools, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "suite", choices=suites, help=" ".join(f"{name}: {suite.__doc__}" for name, suite in suites.items())
    )
    parser.add_argument(
        "--build", nargs="+", metavar="KIND:SIZE", help=f"for ladder, with kinds {', '.join(families.KINDS)}"
    )
    parser.add_argument("--no-peers", dest="peers", action="store_false")
    parser.add_argument("--kept", type=Path, metavar="FILE", help="keep the times of SCIP and z3 for the next run")
    parser.add_argument("--plot", metavar="OUT.png", help="for ladder: time against size")
    options = parser.parse_args()
    mlstab.margin(cases.load("published/island_small")), mlstab.crossings(cases.load("papers/island"))  # the imports
    suites[options.suite](options)


if __name__ == "__main__":
    main()
