"""From text to roots: both forms of a random model have the roots that were worked out beside its text."""

import warnings
from collections import Counter

import pytest
from flint import fmpq_mat

import mlstab
from everyday_models import EverydayMaker
from mlstab.model import DELAY, REAL, NominalFails, NoProperForm, model_of
from mlstab_solvers.arithmetic import fix, univariate
from random_models import Maker, S, eye

# What a random text may be refused for. Each is a fault of the text, which the maker does not foresee.
FAULTS = ("division by zero", "not well posed", "singular", "does not depend on the variable", "on the future")


def monic(p):
    return p / p.leading_coefficient()


def of_interconnection(form, values):
    """The closed loop's A is A + B Delta (I - D Delta)^-1 C."""
    delta, k = fmpq_mat(form.channels, form.channels), 0
    for block in form.blocks:
        for _ in range(block.copies):
            delta[k, k] = values[list(values)[block.index] if block.kind == REAL else "c"] - block.centre
            k += 1
    return (form.a + form.b * delta * (eye(k) - form.d * delta).inv() * form.c).charpoly()


def outcomes(seed, kind_of_maker):
    maker = kind_of_maker(seed)
    try:
        kind, keys, expected = maker.model()
    except ZeroDivisionError:
        return ["undefined, and not read"]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", mlstab.InputWarning)
            model = model_of(mlstab.Family(**keys))
    except mlstab.InputError as error:
        assert any(fault in str(error) for fault in FAULTS), (seed, keys, error)
        return ["refused"]
    assert model.degree == expected.degree(), (seed, keys)
    found, values = [kind], {name: maker.values[name] for name in model.ranges}
    fixed = dict(enumerate(values.values()))
    if model.expansion_cost < 5000:
        for f in (fix(model.problem.f, fixed), model.side_polynomial(fixed)):
            assert monic(univariate(f, len(fixed))) == monic(expected), (seed, keys)
        found.append("polynomial compared")
    try:
        form = model.interconnection
    except (NominalFails, NoProperForm) as error:
        if isinstance(error, NominalFails) and model.expansion_cost < 5000:
            assert model.problem.confirm(model.nominal).reason == error.reason, (seed, keys)
        return [*found, type(error).__name__]
    if all(block.kind != REAL or block.index < len(fixed) for block in form.blocks):  # else it is irrational
        member = of_interconnection(form, values | {"c": maker.values["c"]})
        assert member == monic(expected) * (S + 1) ** form.extra_roots, (seed, keys)
        assert not form.extra_roots or maker.third != "real", (seed, keys)
        found += ["interconnection compared", *{"with a delay" for block in form.blocks if block.kind == DELAY}]
    return found


@pytest.mark.parametrize(("maker", "short", "long"), [(Maker, 400, 100_000), (EverydayMaker, 250, 20_000)])
def test_both_forms_have_the_roots_of_the_text(maker, short, long, request):
    count = long if request.config.getoption("--long") else short
    counts = Counter(outcome for seed in range(count) for outcome in outcomes(seed, maker))
    print(dict(counts))
    assert min(counts["polynomial compared"], counts["interconnection compared"]) > count // 2
    assert min(counts[kind] for kind in ("polynomial", "loop", "matrix", "diagram", "with a delay")) > count // 100
