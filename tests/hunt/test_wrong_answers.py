"""The hunt for a wrong answer. `pytest tests/hunt --long -s` runs 10,000 families, and prints the tally."""

import random
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import pytest
import sympy
from sympy import Rational

import mlstab
from oracle import family_verdict, s, witness_fails
from random_families import blocks, island, small

SECONDS = 20


def judge(sample, expected, **options):
    result = mlstab.verify(sample.family(), timeout=SECONDS, **options)
    assert result.verdict == "undecided" or expected in (None, result.verdict), (sample, options, result)
    if result.witness:
        values = result.witness.parameters
        assert all(lo <= values[name].lower <= values[name].upper <= hi for name, (lo, hi) in sample.box.items())
        if all(x.lower == x.upper for x in values.values()):
            assert witness_fails(sample.f, result.witness, sample.region), (sample, result)
    return result


def hunt(request, make, quick, long, tmp_path):
    tally = Counter()
    for seed in range(long if request.config.getoption("--long") else quick):
        sample = make(seed)
        expected = sample.answer or family_verdict(sample.f, sample.box, sample.region)
        result, walked = judge(sample, expected), judge(sample, expected, screen=False)
        assert {result.verdict, walked.verdict} != {"stable", "unstable"}, sample
        tally.update(
            [result.verdict, f"walk alone: {walked.verdict}", "known answer" if expected else "no known answer"]
        )
        if "undecided" in (result.verdict, walked.verdict):
            print(f"seed {seed}: {result.reason or walked.reason}")
        elif make is small and (seed % 10 == 0 or not expected):
            try:
                result.save_certificate(tmp_path / "proof.json", timeout=SECONDS)
            except mlstab.NoCertificate:
                tally["no certificate"] += 1
            else:
                assert mlstab.check(tmp_path / "proof.json", result.family).verdict == result.verdict, sample
                tally["certificates"] += 1
    print(make.__name__, dict(sorted(tally.items())))
    total = tally["stable"] + tally["unstable"] + tally["undecided"]
    assert min(tally["stable"], tally["unstable"]) > total / 5 and tally["known answer"] > 0.6 * total
    assert tally["undecided"] + tally["walk alone: undecided"] <= total / 100


def test_random_families_against_cvc5(request, tmp_path):
    hunt(request, small, 150, 9000, tmp_path)


def test_islands_and_near_misses(request, tmp_path):
    hunt(request, island, 50, 1000, tmp_path)


def test_blocks_against_their_expansion(request):
    """Each is tried on the box just inside its margin and on the box that attains it."""
    proved, count = 0, 400 if request.config.getoption("--long") else 30
    for sample in map(blocks, range(count)):
        found = mlstab.margin(
            replace(sample, f=sympy.expand(sample.f)).family(), tolerance=1e-3, timeout=SECONDS
        ).margin
        if found.upper and found.lower:
            inside, outside = (
                mlstab.verify(sample.family().scaled(k)) for k in (found.lower * Fraction(9, 10), found.upper)
            )
            assert (inside.verdict, outside.verdict) == ("stable", "unstable"), sample
            proved += "block" in inside.decided_by
    assert proved > count / 5


@pytest.mark.parametrize("seed", range(1008, 1020))
def test_every_method_agrees(seed, method):
    sample = small(seed)
    first = judge(sample, None, screen=False)
    assert judge(sample, first.verdict, screen=False, solver=method).verdict == first.verdict != "undecided"


def renamed_and_reordered(sample, rng):
    names = dict(zip(sample.box, ["λ", "I", "s1"], strict=False))
    f = sample.f.xreplace({sympy.Symbol(old): sympy.Symbol(new) for old, new in names.items()})
    return replace(sample, f=f, box={names[old]: ends for old, ends in reversed(sample.box.items())})


def parameters_rescaled(sample, rng):
    units = {name: rng.choice([-1, 1]) * Rational(10) ** rng.choice([-150, -9, 20, 150]) for name in sample.box}
    f = sample.f.xreplace({sympy.Symbol(name): sympy.Symbol(name) / unit for name, unit in units.items()})
    return replace(
        sample, f=f, box={name: tuple(sorted(x * units[name] for x in ends)) for name, ends in sample.box.items()}
    )


def parameters_shifted(sample, rng):
    offset = Rational(10) ** rng.choice([3, 12, 40])
    f = sample.f.xreplace({sympy.Symbol(name): sympy.Symbol(name) - offset for name in sample.box})
    return replace(sample, f=f, box={name: (lo + offset, hi + offset) for name, (lo, hi) in sample.box.items()})


def frequency_rescaled(sample, rng):
    unit = Rational(10) ** rng.choice([-150, -7, 11, 150])
    region = {kind: a if kind == "damping" else a * unit for kind, a in sample.region.items()}
    return replace(sample, f=sample.f.subs(s, s / unit), region=region)


def times_a_stable_factor(sample, rng):
    root = 0 if set(sample.region) == {"radius"} else -1
    return replace(sample, f=sample.f * (s - root) ** rng.randint(1, 3))


@pytest.mark.parametrize("screen", [True, False])
@pytest.mark.parametrize(
    "change",
    [renamed_and_reordered, parameters_rescaled, parameters_shifted, frequency_rescaled, times_a_stable_factor],
)
def test_changes_that_keep_the_verdict(change, screen):
    for seed in range(2000, 2030):
        sample = small(seed)
        verdict = judge(sample, None).verdict
        assert judge(change(sample, random.Random(seed)), verdict, screen=screen).verdict == verdict, seed


def test_a_box_is_stable_when_both_halves_are():
    for seed in range(3000, 3060):
        sample = small(seed)
        name, (lo, hi) = next(iter(sample.box.items()))
        halves = [
            replace(sample, box=sample.box | {name: ends})
            for ends in ((lo, (2 * lo + hi) / 3), ((2 * lo + hi) / 3, hi))
        ]
        assert all(judge(half, None) for half in halves) == bool(judge(sample, None))


def test_margins_against_cvc5():
    judged = 0
    for seed in range(4000, 4040):
        sample = small(seed)
        found = mlstab.margin(sample.family(), timeout=SECONDS)
        assert found.complete, (seed, found)
        lower, upper = found.margin.lower, found.margin.upper
        if found.witness and all(x.lower == x.upper for x in found.witness.parameters.values()):
            assert witness_fails(sample.f, found.witness, sample.region)
        assert upper is None or upper - lower <= Fraction(1, 10**7) * lower
        for scale, verdict in ((lower, "stable"), (upper, "unstable")):
            if scale:
                box = {
                    name: ((lo + hi - scale * (hi - lo)) / 2, (lo + hi + scale * (hi - lo)) / 2)
                    for name, (lo, hi) in sample.box.items()
                }
                answer = family_verdict(sample.f, box, sample.region)
                assert answer in (verdict, None), seed
                judged += answer is not None
    assert judged > 30
