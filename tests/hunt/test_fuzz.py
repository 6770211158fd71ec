"""Whatever the input, only our own errors come out."""

import contextlib
import json
import random
import warnings

import pytest

import cases
import mlstab

WORDS = [
    *"sab+-*/^()[]{}=,.; \n²³⁻√π·−½%\\'\"_eE0123456789",
    *[
        "**",
        ".^",
        "sqrt",
        "sqrt(",
        "pi",
        "exp(",
        "1e",
        "1e999999",
        "9" * 50,
        "^200",
        "^-1",
        "^0.5",
        "^0",
        "/0",
        "\x00",
        "\u202e",
        "٣",
    ],
]
PIECES = ["s", "a", "b", "c", "2", "0", "1/3", "pi", "sqrt(2)", "(s + a)", "(a - b)", "s^2", "1e-300", "10^3999"]


@pytest.fixture(autouse=True)
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mlstab.InputWarning)
        yield


def grown(rng, depth):
    if not depth:
        return rng.choice(PIECES)
    sign = rng.choice("++--**//^")
    right = rng.choice(["2", "-1", "0", "1/2"]) if sign == "^" else grown(rng, rng.randrange(depth))
    return f"({grown(rng, depth - 1)}){sign}({right})"


def test_expressions():
    rng, accepted = random.Random(1), 0
    for k in range(4000):
        text = "".join(rng.choices(WORDS, k=rng.randint(0, 9))) if k % 4 else grown(rng, 3)
        key = rng.choice(["polynomial", "plant"])
        with contextlib.suppress(mlstab.InputError):
            family = mlstab.Family(parameters={"a": (1, 2), "b": (-1, 1), "c": 3}, **{key: text})
            accepted += 1
            if k % 3 == 0 and "10^3999" not in text:
                assert repr(mlstab.verify(family, timeout=2))
    assert 200 < accepted < 2000


def mutated(rng, data, inserts):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        data = data[:at] + rng.choice([b"", rng.randbytes(1), *inserts]) + data[at + rng.choice([0, 0, 1, 1, 5, 30]) :]
    return data


def test_problem_files(tmp_path):
    rng, accepted = random.Random(2), 0
    names = [
        "users/pid",
        "regions/combined",
        "papers/panier_3",
        "papers/rlc",
        "users/mains_filter",
        "traps/schur_range",
    ]
    samples = [(cases.FOLDER / f"{name}.toml").read_bytes() for name in names]
    inserts = [
        word.encode()
        for word in [*WORDS, "true", "nan", "inf", "1979-05-27", "[[", "{}", "[]", "[parameters.a]\n", '"""']
    ]
    for _ in range(3000):
        (tmp_path / "f.toml").write_bytes(mutated(rng, rng.choice(samples), inserts))
        with contextlib.suppress(mlstab.InputError):
            accepted += bool(mlstab.load(tmp_path / "f.toml").degree)
    assert 50 < accepted < 2000


ODD = [
    None,
    True,
    -1,
    0,
    1,
    2,
    10**30,
    1.5,
    "",
    "0",
    "1",
    "-1",
    "1/0",
    "split",
    "x",
    [],
    [[]],
    {},
    ["split", 0],
    {"a": 1},
]


def test_values_of_the_wrong_type():
    rng, refused = random.Random(3), 0
    for _ in range(2000):
        table = {"polynomial": "s + a", "parameters": {"a": (1, 2)}}
        table[
            rng.choice(
                [
                    "polynomial",
                    "matrix",
                    "plant",
                    "controller",
                    "variable",
                    "region",
                    "title",
                    "parameters",
                    "sample_time",
                ]
            )
        ] = rng.choice(ODD)
        if rng.random() < 0.5:
            table["parameters"] = {
                "a": rng.choice(
                    [
                        rng.choice(ODD),
                        rng.sample(ODD, 2),
                        {rng.choice(["range", "percent"]): rng.choice(ODD), "nominal": rng.choice(ODD)},
                    ]
                )
            }
        try:
            mlstab.Family(**table)
        except mlstab.InputError:
            refused += 1
    assert refused > 1000


def test_certificates(tmp_path):
    rng, path, refused = random.Random(4), tmp_path / "c.json", 0
    stored = sorted((cases.ROOT / "tests" / "certificate").glob("*.json"))
    for k in range(1200):
        text = rng.choice(stored).read_bytes()
        if k % 4:
            node = document = json.loads(text)
            while True:
                key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
                if not (isinstance(node[key], list | dict) and node[key] and rng.random() < 0.85):
                    break
                node = node[key]
            node[key] = rng.choice(ODD)
        path.write_bytes(json.dumps(document).encode() if k % 4 else mutated(rng, text, [b"[", b"9", b"-"]))
        try:
            refused += not mlstab.check(path)
        except mlstab.InputError:
            refused += 1
    assert refused > 900
