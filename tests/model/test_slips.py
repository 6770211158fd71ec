"""What is copied from a datasheet, or typed in the wrong place, is read as it was meant or refused."""

import warnings
from fractions import Fraction

import numpy as np
import pytest

import mlstab
from mlstab import Family, InputError, InputWarning


@pytest.mark.parametrize(
    ("written", "low", "high"),
    [
        *(
            (text, "0.8", "2.5")
            for text in (
                "2 +0.5/-1.2",
                "2+0.5/-1.2",
                "2 +0.5∕-1.2;",
                "2 -1.2/+0.5",
                "2 +0.5 / −1.2",
                "2 +.5/–1.2",
                "2 (+0.5/-1.2)",
                "2(+0.5, -1.2)",
                "2 [-1.2, +0.5]",
                "2e0 +5e-1/-12e-1",
                "2\u00a0＋0.5／－1.2",
                "4/2 +0.5/-1.2",
                "2 +25%/-60%",
                "2 +25/-60 %",
            )
        ),
        ({"nominal": 2, "plusminus": "+0.5/-1.2"}, "0.8", "2.5"),
        ({"nominal": 2, "percent": "-60/+25"}, "0.8", "2.5"),
        ("2 +0/-0.1", "1.9", "2"),
        ("2 0/-0.1", "1.9", "2"),
        ("2 +0.1/0", "2", "2.1"),
        *(
            (text, "1.9", "2.1")
            for text in (
                "2 +−0.1",
                "2 +/−0.1",
                "2 -/+ 0.1",
                "2 -+0.1",
                "2 ∓ 0.1",
                "2 + / - 0.1",
                "2 (±5%)",
                r"2 \pm 0.1",
            )
        ),
    ],
    ids=str,
)
def test_a_tolerance_is_read(written, low, high):
    family = Family("s + k", {"k": written})
    assert family.parameters == {"k": (Fraction(low), Fraction(high))}
    assert family.nominal == {"k": 2}


LOOK_ALIKES = [
    "2 +0.5 -1.2",
    "2+0.5-1.2",
    "2 -1.2 +0.5",
    "2*pi +0.5 -1.2",
    "2 + 0.5/-1.2",
    "2 + 0.5 / - 1.2",
    "2 (+0.5 -1.2)",
    "2 (+0.5)(-1.2)",
    "2 +0.5",
    "2 (1.8-2.2)",
    "2 [1.8 – 2.2]",
    "2 +0.5/(-1.2)",
    "2 (+0.5)/(-1.2)",
    "2 + - 0.1",
    "2.00(5)",
    "1.8/2/2.2",
    "-1/2/3",
    "(2 +0.5/-1.2)*1e-3",
    "2*pi*(50 +1/-2)",
    "2(1+0.1/-0.2)",
    "2 +0.5/-1.2 * 1e-3",
    "2 +1/4 / -1/8",
    "+-2",
    "-40/+85",
    "1.23(4)*1e-3",
    "200(5)",
]


@pytest.mark.parametrize("text", [*LOOK_ALIKES, "2 +0.5/+0.1", "2 -0.1/-0.3", "2 +10%/-0.1", "[1 2]", "[1 pi]"])
def test_a_parameter_that_may_be_a_tolerance_is_refused(text):
    with pytest.raises(InputError, match="parameter k.*(ambiguous|give a range)"):
        Family(system="k/(s + 1)", parameters={"k": text})


@pytest.mark.parametrize(
    "text", [*LOOK_ALIKES, "2 +0.5/-1.2", "2 +−0.1", "2*(1 +- 0.1)", "10^-3+-1e-4", "2*pi +0.5/-1.2", "w*(1 +- 0.1)"]
)
def test_a_definition_that_may_be_a_tolerance_is_refused(text):
    with pytest.raises(InputError, match="definition k.*ambiguous"):
        Family("s + k", define={"k": text})


@pytest.mark.parametrize(
    "keys",
    [
        {"polynomial": [1, "2 +0.5/-1.2"]},
        {"matrix": [[-1, 0], [0, "-2 +0.5/-1.2"]]},
        {"matrix": "[-1, 0; 0, -2 +0.5/-1.2]"},
        {"plant": "1/s", "controller": "2 +0.5/-1.2"},
        {"matrix": "A", "define": {"A": [[-1, 0], [0, "-2 +0.5/-1.2"]]}},
        {"polynomial": "s + k", "parameters": {"k": (1, "2 +0.5/-1.2")}},
        {"polynomial": "s + k", "parameters": {"k": {"nominal": "2 +0.5/-1.2", "percent": 1}}},
    ],
)
def test_a_tolerance_is_refused_where_only_a_number_can_stand(keys):
    with pytest.raises(InputError, match="a tolerance, or arithmetic"):
        Family(**keys)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2 + 1/4", 2.25),
        ("2-1/4", 1.75),
        ("1/60/1000", 1 / 60000),
        ("1/-4", -0.25),
        ("2 + 1/(-4)", 1.75),
        ("1e+1/-2", -5),
    ],
)
def test_plain_arithmetic_stays(text, value):
    assert Family("s + k", {"k": text}).to_dict()["fixed"]["k"]["value"] == pytest.approx(value)


@pytest.mark.parametrize(
    "text", ["s^2+-3*s+-2", "s^2 + -3*s + 2/-1", "[1 +1 -3; 0 0 0](1, :)*[s^2; 0; s] - 2", "s^2 - 3(1)s - 2"]
)
def test_sums_that_a_program_wrote_stay(text):
    assert Family("p", define={"p": text}) == Family("s^2 - 3*s - 2")


LOOP = 'plant = "k/(s + 1)^3"\n[parameters]\nk = [1, 2]\n'


@pytest.mark.parametrize(
    "content",
    [
        LOOP + 'controller = "100"',
        LOOP + "Controller = 100",
        LOOP + "decay = 0.5",
        LOOP + "damping = 0.7",
        LOOP + "[define]\nradius = 0.9",
        LOOP + "[define]\ncontroller = 100",
        'region = "hurwitz"\n' + LOOP + "controller = 100",
        'region = "hurwitz"\nvariable = "s"\n' + LOOP + "controller = 100",
        'title = "decay"\n' + LOOP + "decay = 0.5\ndecay_rate = 1",
    ],
)
def test_a_key_under_a_heading_is_refused(read, content):
    with pytest.raises(InputError, match=r"line \d.*stands under \[.*above that line"):
        read(content)


def test_a_value_in_use_may_be_named_like_a_key(read):
    assert read('polynomial = "s + 2damping"\n[parameters]\ndamping = 0.5') == Family("s + 1")


def test_a_saved_family_may_keep_an_unused_value(tmp_path):
    with pytest.warns(InputWarning, match="unused"):
        family = Family(plant="k/(s + 1)^3", parameters={"k": (1, 2), "radius": 0.3, "controller": 100})
        family.save(tmp_path / "f.toml")
        assert mlstab.load(tmp_path / "f.toml") == family


@pytest.mark.parametrize("word", ["dt", "Ts", "period"])
def test_other_words_for_the_period(read, word):
    with pytest.raises(InputError, match="Did you mean 'sample_time'\\?$"):
        read(f"{word} = 1\n{LOOP}")


@pytest.mark.parametrize("rows", [[[1, 2], [3, 4]], np.array([[1.0, 2], [3, 4]])])
@pytest.mark.parametrize(("key", "other"), [("plant", "controller"), ("controller", "plant")])
def test_a_square_list_that_is_read_as_a_fraction_says_so(rows, key, other):
    with pytest.warns(InputWarning, match=rf"{key}: .*numerator.*\[1, 2; 3, 4\]"):
        family = Family(**{key: rows, other: "1/s"})
    assert "(s + 2)/(3*s + 4)" in str(family)


def test_lists_that_can_only_be_coefficients_do_not_warn():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        family = Family(plant=[[5], [1, 0, -2]], controller=[[1, 2], [1, 10]])
    assert "5/(s^2 + (-2))" in str(family)


def test_a_range_past_the_floats_prints_as_it_is():
    family = Family("s + k + c", {"k": ("1e-400", "1e320"), "c": "2*1e320"})
    assert "in [1e-400, 1e+320], nominal 5e+319" in str(family)
    assert "= 2e+320" in str(family)
    assert "k in [1e-400, 1e+320]" in repr(family)


@pytest.mark.parametrize(
    "literal", ["1" * 4001, "-" + "1" * 4001, "1" * 4000 + ".5", "10e3999", 10**4000], ids=range(5)
)
def test_a_literal_past_the_limit_is_refused(literal):
    with pytest.raises(InputError, match="limit of 4,000 digits"):
        Family([1, literal])


@pytest.mark.parametrize("literal", ["1" * 4000, "1" * 3999 + ".5", "1e3999"], ids=range(3))
def test_a_literal_at_the_limit_is_read(literal):
    assert Family([1, literal]).degree == 1


def test_a_range_past_the_floats_is_sampled_and_not_drawn():
    family = Family(system="feedback(c/(s + k), U/4)", parameters={"k": (1, "1e320"), "c": (1, 2), "U": {"dynamic": 1}})
    assert family.sample(1, seed=0)[0].nstates == 2
    with pytest.raises(InputError, match="range of k passes the limit"):
        mlstab.plot.region(Family("s^2 + c*s + k", {"k": (1, "1e320"), "c": (1, 2)}))


@pytest.mark.parametrize(
    ("keys", "wrong"),
    [
        ({"plant": "exp(-s*k)/(s + 3)"}, "unstable"),  # its gain is below 1 at every frequency
        ({"plant": "k*exp(-s)/(s + 3)"}, "stable"),
        ({"plant": "exp(-s)/(s + 2 + k)"}, "unstable"),
    ],
)
def test_a_range_past_the_floats_does_not_overflow(keys, wrong):
    found = mlstab.verify(Family(parameters={"k": {"range": (1, "1e320"), "nominal": 2}}, **keys))
    assert found.verdict != wrong
    assert found.verdict != "undecided" or "double precision" in found.reason


@pytest.mark.parametrize("gains", ["sqrt(4) - 2", "pi - pi", "sin(0)", "1, sqrt(2)^2 - 2, 0.1"])
def test_a_gain_of_pid_that_may_be_zero_is_refused(gains):
    with pytest.raises(InputError, match="cannot be told from 0"):
        Family(plant="a/(s + 1)", controller=f"pid(1, {gains})", parameters={"a": (1, 2)})


def test_an_irrational_gain_of_pid_keeps_its_pole():
    assert Family(plant="a/(s + 1)", controller="pid(1, 1e-9*sqrt(2))", parameters={"a": (1, 2)}).degree == 2
