"""Block diagrams that are wired by signals, against closed forms and python-control."""

import pickle

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mlstab
from graph_values import POINT
from mlstab import Family, InputError, InputWarning, connect, feedback, real, s
from mlstab.model import model_of, opened_loop, system_text

PI_LOOP = """
inputs = ["r", "d"]
outputs = ["y", "u"]

[signals]
e = "r - y"
u = "K*e"
y = "G*(u + d)"

[define]
G = "1/(s + a)"
K = "2 + 2/s"

[parameters]
a = [1, 2]
"""
BLOCKS = {
    "G": "ss([1, 0; 1, 2], eye(2), eye(2), 0)",
    "W": "ss([-3, 0; 0, -4], eye(2), [1, 1; 0, 1], 0)",
    "L": "G*W",
    "g": "ss(1, 1, 1, 0)",
    "h": "1/(s - 1)",
    "A": "[0, 1; -2, -3]",
    "B": "[0; 1]",
}


def wired(inputs, outputs, **signals):
    return Family(signals=signals, inputs=inputs, outputs=outputs, define=BLOCKS)


def test_each_block_stands_once(read):
    family = read(PI_LOOP)
    assert family.degree == 2
    assert float(mlstab.margin(family).margin) == pytest.approx(7)  # s^2 + (a + 2) s + 2 fails at a = -2
    g, k = 1 / (POINT + 1.25), 2 + 2 / POINT
    assert_allclose(family.member(a=1.25)(POINT), np.array([[g * k, g], [k, -g * k]]) / (1 + g * k))


@pytest.mark.parametrize(
    ("equation", "poles"),
    [
        ("G*u + G*d", [1, 2]),
        ("2*G*u - G*W*d/3", [1, 2, -3, -4]),
        ("L*u + G*d", [1, 2, -3, -4]),
        ("G*u + W*G*u + 0*d", [1, 2, -3, -4]),
        ("G*u + W*G*d", [1, 1, 2, 2, -3, -4]),  # G takes two different signals
        ("g*u + d*g", [1]),
        ("h*u + 2*h*d/(s + 3)", [1, -3]),
        ("u/s - 2*d/s", [0]),
        ("u/(s - 1) + d/((s - 1)*(s + 3))", [1, -3]),
        ("(s - 1)*(u + d)/(s - 1)", [1]),
        ("(A*y + B*(u + d))/s", [-1, -2]),
        ("B*(u + d)/s", [0, 0]),
        ("B/s*(u + d)", [0]),
        ("A*u/s + d/s", [0, 0]),
        ("[h*u; h*d]", [1, 1]),
    ],
)
def test_which_poles_count(equation, poles):
    family = wired(["u", "d"], ["y"], y=equation)
    assert_allclose(np.poly(family.member().A), np.poly(poles), atol=1e-9)


@pytest.mark.parametrize(
    ("signals", "outputs", "meant"),
    [
        ({"y": "[1, 2, 3]*[r; x]", "x": "B*r"}, ["y"], [[4]]),
        ({"y": "[1, 2, 3, 4]*[r; x]", "x": "-r"}, ["y"], [[-2, -2]]),
        ({"y": "r(3) - r(1)"}, ["y"], [[-1, 0, 1]]),
        ({"y": "A*r"}, ["y(2)", "r(1)", "y(1) + r(end)"], [[-2, -3], [1, 0], [0, 2]]),
        ({"y": "A*[0; r]"}, ["y"], [[1], [-3]]),
        ({"y": "(A*r)(2:-1:1)"}, "y", [[-2, -3], [0, 1]]),
        ({"y": "[1, 2, 3, 4]*[zeros(2, 1); r]"}, ["y"], [[3, 4]]),
        ({"y": "r - y"}, ["y"], [[0.5]]),
        ({"y": "1e-3*e + n", "e": "2r", "n": 0}, ["y"], [[0.002]]),
        ({"z": "3*r", "s": "z/2"}, ["s"], [[1.5]]),
        ({"motor speed": "2*r", "y": "-'motor speed'"}, ["motor speed", "y"], [[2], [-2]]),
    ],
)
@pytest.mark.filterwarnings("ignore:the system has no poles")
def test_sizes_follow_from_the_equations(signals, outputs, meant):
    assert_allclose(wired("r", outputs, **signals).member()(1, squeeze=False), meant)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"r - y"', '"r - sensed"', "line 6: signal e: unknown name 'sensed'.*give it an equation"),
        ('"r - y"', '"r - y*u"', "line 6.*not linear.*'y' is multiplied by the signal 'u'"),
        ('"r - y"', '"r - y + 1"', "not linear"),
        ('"r - y"', '"r - 1/y"', "not linear.*denominator"),
        ('"r - y"', '"r - y^2"', "not linear.*power"),
        ('"r - y"', '"r - sin(y)"', "not linear.*sin"),
        ('"r - y"', '"[r; 1]"', "not linear"),
        ('"r - y"', '"2 + 1/s"', r"holds no signal.*\[define\]"),
        ('"r - y"', '"[r, y]"', "semicolons"),
        ('"r - y"', '"r - y*[1, 2]"', "on its left"),
        ('"r - y"', '"r - y (2)"', "ambiguous"),
        ('"r - y"', '"2e-3y"', "ambiguous"),
        ('"r - y"', '"e = r - y"', "Leave out the '='"),
        ('"r - y"', '"[1, 1]*r - [1; 1]*y"', "sizes do not fit"),
        ('"r - y"', '"[1, 1, 1]*[r; n] - y"\nn = 0', "sizes do not fit"),
        ('"r - y"', '"[e; r]"', "size"),
        ('"r - y"', '"v + r - y"\nv = "e"', "not well posed.*e, v"),
        ('"K*e"', '"K(e)"', None),
        ('"K*e"', '"a*e"\na = "y"', "hides its other meaning"),
        ('u = "K*e"', '"u(1)" = "K*e"', "whole signal"),
        ('"y", "u"]', '"y", "u(2)"]', "outputs.*index 2"),
        ('"y", "u"]', '"y", "K"]', "outputs.*no signal"),
        ('"y", "u"]', '"y", "torque"]', "outputs.*torque"),
        ('"r", "d"]', '"r", "d", "u"]', "input, and has an equation"),
        ('"r", "d"]', '"r", "d", "r"]', "twice"),
        ('["r", "d"]', "3", "list of names"),
        ("inputs =", 'system = "G"\ninputs =', "exactly one"),
        ('outputs = ["y", "u"]\n\n[signals]', '[signals]\noutputs = ["y", "u"]', "Move it above"),
        ("[define]", 'region = "schur"\n[define]', "Move it above"),
    ],
)
def test_faults_are_refused_by_name(read, old, new, words):
    if words is None:  # a block with its signal in brackets is their product
        assert read(PI_LOOP.replace(old, new)) == read(PI_LOOP)
        return
    with pytest.raises(InputError, match=f"(?s){words}"):
        read(PI_LOOP.replace(old, new))


def test_inputs_and_outputs_need_signals():
    with pytest.raises(InputError, match=r"goes with \[signals\]"):
        Family(system="1/(s + 1)", inputs="u")


def test_an_unused_input_warns(read):
    with pytest.warns(InputWarning, match="input n is unused"):
        read(PI_LOOP.replace('"d"]', '"d", "n"]'))


@pytest.mark.parametrize(("inputs", "outputs"), [(None, None), (None, "y"), ("r", None)])
def test_stability_needs_no_inputs_or_outputs(inputs, outputs):
    signals = {"y": f"k*({inputs or 0} - y)/(s + 1)^3"}
    family = Family(signals=signals, inputs=inputs, outputs=outputs, parameters={"k": (3, 5)})
    assert float(mlstab.margin(family).margin) == pytest.approx(4)  # it fails at a gain of 8
    assert "3 states" in str(family)


def test_a_member_with_an_algebraic_loop_that_is_singular_fails():
    family = Family(signals={"y": "x/(s + 1)", "x": "r - k*x"}, inputs="r", outputs="y", parameters={"k": (-2, 1)})
    assert mlstab.verify(family).witness.parameters["k"].lower == -1


def test_delays_dynamic_blocks_and_sampled_loops():
    delayed = Family(signals={"y": "-exp(-s*T)*y/s"}, parameters={"T": {"range": (0, 1), "nominal": 0}})
    assert float(mlstab.margin(delayed).margin) == pytest.approx(np.pi / 2, rel=1e-5)
    blocked = Family(signals={"y": "(U*y - y)/(s + 1)"}, parameters={"U": {"dynamic": 1}})
    assert float(mlstab.margin(blocked).margin) == pytest.approx(2, rel=1e-4)
    sampled = Family(signals={"y": "-k*y/(z - 0.5)"}, parameters={"k": (0, 1)}, sample_time=0.1)
    assert float(mlstab.margin(sampled).margin) == pytest.approx(2)


def test_names_reach_show_members_and_witnesses(read):
    family = read(PI_LOOP)
    assert all(text in str(family) for text in ("inputs         r, d", "outputs        y, u", "y = G*(u + d)"))
    for system in (family.member(), mlstab.margin(family).witness.system(), mlstab.worst_gain(family).witness.system()):
        assert (system.input_labels, system.output_labels) == (["r", "d"], ["y", "u"])


def test_a_wired_file_is_saved_and_scaled(read, tmp_path):
    family = read(PI_LOOP)
    family.save(tmp_path / "saved.toml")
    assert mlstab.load(tmp_path / "saved.toml") == family == pickle.loads(pickle.dumps(family))
    assert mlstab.verify(family.scaled(7)).verdict == "unstable"


@pytest.mark.parametrize("question", ["verify", "margin", "worst_gain"])
def test_certificates_cover_a_wired_model(read, tmp_path, question):
    family = read(PI_LOOP)
    options = {} if question == "verify" else {"tolerance": 1e-2}
    getattr(mlstab, question)(family, **options).save_certificate(tmp_path / "c.json")
    checked = mlstab.check(tmp_path / "c.json", family)
    assert checked.valid and checked.same_family
    assert not mlstab.check(tmp_path / "c.json", read(PI_LOOP.replace("r - y", "r + y"))).same_family


# In Python


def pi_loop(junction):
    plant = (1 / (s + real("d", 1, 2))).named(inputs="v", outputs="y")  # d is a signal too
    controller = control.tf([2, 2], [1, 0], inputs="e", outputs="u", name="K")
    return connect(plant, controller, junction, "v = u + d", inputs=["r", "d"], outputs=["y", "u"])


@pytest.mark.parametrize("junction", ["e = r - y", control.summing_junction(["r", "-y"], "e")])
def test_connect_is_saved_as_signals(read, tmp_path, junction):
    loop = pickle.loads(pickle.dumps(pi_loop(junction)))
    Family(system=loop).save(tmp_path / "saved.toml")
    assert 'u = "K*e"' in (tmp_path / "saved.toml").read_text()
    member = mlstab.load(tmp_path / "saved.toml").member()
    assert_allclose(member(POINT), read(PI_LOOP).member()(POINT))
    assert_allclose(Family(system=2 * loop).member()(POINT), 2 * member(POINT))
    assert_allclose(Family(system=loop["u", "d"]).member()(POINT), member["u", "d"](POINT))
    assert opened_loop(model_of(loop["u", "d"]).source, "e")[1] == 1


@pytest.mark.parametrize(("inputs", "outputs"), [(["r", "d"], ["y", "u"]), (["r", "u", "d"], "y")])
def test_signals_of_one_name_are_added_as_in_python_control(inputs, outputs):
    parts = [
        control.tf(1, [10, 1], inputs="u", outputs="y"),
        control.tf(2, [1, 3], inputs="d", outputs="y"),
        control.tf(1, [1, 0], inputs="e", outputs="u"),
        control.summing_junction(["r", "-y"], "e"),
    ]
    loop = connect(parts, inputs=inputs, outputs=outputs)
    meant = control.interconnect(parts, inputs=inputs, outputs=outputs)
    for system in (loop, 1 * loop):
        assert_allclose(Family(system=system).member()(POINT), meant(POINT))
    assert Family(system=loop).member().input_labels == inputs


def test_a_smith_predictor_is_stable_while_its_model_is_near():
    """With the model's delay L and the plant's T, the roots solve s + k (1 + exp(-sT) - exp(-sL)) = 0."""
    signals = {"y": "exp(-s*T)*u/(s + 1)", "model": "u/(s + 1)", "u": "0.2*(s + 1)/s*(r - y - model + exp(-2*s)*model)"}
    near, far = (Family(signals=signals, inputs="r", outputs="y", parameters={"T": (2, most)}) for most in (3, 40))
    assert mlstab.verify(near).verdict == "stable"  # |k (exp(-sT) - exp(-sL))| <= k |s| |T - L| < |s + k|
    witness = mlstab.verify(far).witness
    root, length = witness.roots[0], float(witness.parameters["T"])
    assert abs(root + 0.2 * (1 + np.exp(-root * length) - np.exp(-2 * root))) < 1e-6


@pytest.mark.parametrize("inputs", ["r", "d", "r[1]", ["d[1]", "d[0]", "r"]])
def test_some_channels_of_a_connected_system(inputs, tmp_path):
    plant = control.ss(PLANT, inputs=["v[0]", "v[1]"], outputs=["motor speed", "z"], name="plant")
    sensor = control.ss([], [], [], 2 * np.eye(2), inputs=["motor speed", "z"], outputs=["y[0]", "y[1]"], name="region")
    controller = mlstab.tf(CONTROLLER).named(inputs="e", outputs="u")
    loop = connect(plant, sensor, controller, "e = r - y", "v = u + d", inputs=["r", "d"], outputs=["y", "motor speed"])
    part = loop[["motor speed", "y[1]"], inputs]
    Family(system=part).save(tmp_path / "f.toml")
    member = mlstab.load(tmp_path / "f.toml").member()
    g, k = PLANT(POINT), CONTROLLER(POINT)
    meant = np.diag([1, 2]) @ np.linalg.solve(np.eye(2) + 2 * g @ k, np.hstack([g @ k, g]))
    columns = [loop.input_labels.index(label) for label in part.input_labels]
    assert_allclose(member(POINT), meant[:, columns])
    assert (member.input_labels, member.output_labels) == (part.input_labels, ["motor speed", "y[1]"])


def test_a_name_that_looks_like_a_number_is_saved(tmp_path):
    Family(system=connect((1 / s).named(inputs="1", outputs="2"), inputs="1", outputs="2")).save(tmp_path / "f.toml")
    assert mlstab.load(tmp_path / "f.toml").member().input_labels == ["1"]


def test_a_connected_system_is_a_block():
    inner = pi_loop("e = r - y")["y", "r"]
    outer = connect(inner, (1 / s).named(inputs="y", outputs="x"), "r = goal - x", inputs="goal", outputs="x")
    assert_allclose(Family(system=outer).member()(POINT), Family(system=feedback(inner / s)).member()(POINT))


@pytest.mark.parametrize(
    ("parts", "inputs", "words"),
    [
        (["e = r - yy"], "r", "nothing drives yy. Did you mean 'y'"),
        (["e = r - y"], ["r", "y"], "output y is ambiguous"),
        (["e = r - y"], ["r", "r"], "twice"),
        (["e = r - y"], "ref", "named 'ref'"),
        (["e = 2*r"], "r", "no summing junction"),
        (["e = r - y", 1 / s], "r", "system 3 needs a name"),
    ],
)
def test_connect_refuses_by_name(parts, inputs, words):
    with pytest.raises(InputError, match=words):
        connect((1 / s).named(inputs="e", outputs="y"), *parts, inputs=inputs, outputs="y")


# A block that stands twice


def test_a_verdict_that_fails_through_a_second_copy_says_so():
    plant, controller = 1 / (s + real("a", 1, 2)), 2 + 2 / s
    found = mlstab.verify(controller * feedback(1, plant * controller))
    assert found.verdict == "unstable" and found.witness.repeated_block == "2 + 2/s"
    assert "stands twice" in repr(found) and "[signals]" in repr(found)
    typed = Family(system="feedback(1, G*K)*G", define={"G": "1/(s - a)", "K": "5"}, parameters={"a": (1, 2)})
    assert mlstab.verify(typed).to_dict()["witness"]["repeated_block"] == "G"


@pytest.mark.parametrize(
    "system",
    [
        "K*feedback(1, -G*K)",  # the loop itself fails too
        "G*feedback(1, G*K)*(s - 1)/(s - 1)",  # the pole that fails is not G's
        "(K + K*G)*s/(s + 1)",  # a common factor stands once
    ],
)
def test_other_failures_get_no_such_hint(system):
    found = mlstab.verify(Family(system=system, define={"G": "1/(s + a)", "K": "2 + 2/s"}, parameters={"a": (1, 2)}))
    assert found.verdict == "unstable" and found.witness.repeated_block is None and "twice" not in repr(found)


# Breaking a loop

PLANT = control.ss([[1, 2], [0, -3]], [[1, 0], [1, 1]], [[1, 0], [2, 1]], 0)
CONTROLLER = control.ss([[0]], [[1, 2]], [[1], [-1]], [[4, 0], [1, 2]])
LOOPS = [
    {"plant": "G", "controller": "K"},
    {"system": "feedback(G, K)"},
    {"system": "feedback(G, -K, +1)"},
    {"system": "lft([1, 0; eye(2)]*G*[[1; 1], eye(2)], -K)"},
    {"signals": {"y": "G*u", "u": "K*(r - y)"}, "inputs": "r", "outputs": "y"},
]


@pytest.mark.parametrize("keys", LOOPS, ids=lambda keys: str(next(iter(keys.values()))))
@pytest.mark.parametrize("at", [None, "y", "u", "y(1)", "u(2)"])
def test_an_opened_loop(keys, at):
    family = Family(**keys, define={"G": PLANT, "K": CONTROLLER})
    table, size = opened_loop(model_of(family).source, at)
    loop = (CONTROLLER * PLANT if at in ("u", "u(2)") else PLANT * CONTROLLER)(POINT)
    meant = np.eye(2) - np.linalg.inv(np.eye(2) + loop)  # with all other channels closed, an entry of T is L/(1 + L)
    meant = {"y(1)": meant[0, 0], "u(2)": meant[1, 1]}.get(at, meant)
    member = Family(**table).member()
    assert size == len(np.atleast_2d(meant))
    assert_allclose(member(POINT), meant)
    assert_allclose(np.poly(member.A), np.poly(control.feedback(PLANT, CONTROLLER).A))


def test_an_opened_loop_keeps_its_time_base_and_its_coefficients():
    family = Family(
        plant=[["k"], [1, -0.5]], controller="tf(1, [1, 0], 0.1)", parameters={"k": (0, 1)}, sample_time=0.1
    )
    assert Family(**opened_loop(model_of(family).source, "input")[0]) == family


def test_a_wired_model_as_one_expression(read):
    family = read(PI_LOOP)
    table, text = system_text(model_of(family).source)
    assert Family(system=text, **table) == family


@pytest.mark.parametrize(
    ("keys", "at", "words"),
    [
        (LOOPS[0], "outptu", "Did you mean 'output'"),
        (LOOPS[0], "input(3)", "no channel 3"),
        (LOOPS[-1], "r", "no equation defines.*in a loop are y, u"),
        (LOOPS[-1] | {"outputs": ["y", "u"]}, None, "say at which signal"),
        ({"signals": {"y": "G*u", "u": "-K*y", "w": "2*y"}}, "w", "no loop passes through 'w'"),
        ({"signals": {"y": "G*K*r"}, "inputs": "r"}, "y", "form no loop"),
        ({"system": "G*K"}, None, "no loop to break"),
        ({"polynomial": "s + 1"}, None, "no loop to break"),
    ],
)
def test_a_place_that_cannot_be_broken(keys, at, words):
    with pytest.raises(InputError, match=words):
        opened_loop(model_of(Family(**keys, define={"G": PLANT, "K": CONTROLLER})).source, at)


@pytest.mark.filterwarnings("ignore:the system has no poles")
@pytest.mark.parametrize("ends", [{}, {"outputs": "y"}, {"outputs": ["y", "u"]}, {"inputs": "r"}])
@pytest.mark.parametrize(("plant", "poles"), [("4", []), ("4/(s + 3)", [-7]), ("4/(s*(s + 5))", [-4, -1])])
def test_a_diagram_with_no_inputs_or_no_outputs_has_members_and_no_gain(ends, plant, poles):
    family = Family(signals={"y": f"{plant}*u", "u": "r - y" if "inputs" in ends else "-y"}, **ends)
    assert_allclose(sorted(family.member().poles().real), poles)
    with pytest.raises(InputError, match="no inputs or no outputs"):
        mlstab.worst_gain(family)


def test_a_slice_with_no_step_is_refused():
    with pytest.raises(InputError, match="step"):
        (real("k", 1, 2) * np.eye(2))[::0, :]


@pytest.mark.parametrize("text", ["y[0]", "y[2]", "y{1}", "y [0]", "'y'[0]", "y[0, 1]", "(2*y)[0]", "y(1)[-1]"])
def test_pythons_index_on_a_signal_is_no_product(text):
    with pytest.raises(InputError, match="count from 1"):
        Family(signals={"y": "u/(s + 1)", "u": f"-100*{text}"})
    with pytest.raises(InputError, match="count from 1"):
        Family(signals={"y": "u/(s + 1)"}, inputs="u", outputs=[text])


@pytest.mark.parametrize(
    ("equation", "poles"),
    [
        ("1/s*A*x", [-3, 0]),
        ("-1/s*A*A*x", [-9, 0]),
        ("1/s*A*2*x", [-6, 0]),
        ("1/s*A*x - 1/s*B*x(1)", [-3, -1]),  # A - B*[1, 0] is [-2, 1; 1, -2]
        ("-1/s*B*x(1)", [-1]),
    ],
)
def test_an_integrator_on_the_left_of_a_singular_matrix(equation, poles):
    family = Family(signals={"x": equation}, define={"A": "[-1, 1; 2, -2]", "B": "[1; 1]"})
    assert_allclose(sorted(family.member().poles().real), poles, atol=1e-12)
