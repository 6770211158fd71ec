"""MATLAB's everyday functions. Each is spelt out in plain arithmetic, so no later step needs to know it."""

from collections.abc import Sequence
from functools import reduce

from flint import fmpq, fmpq_mat

from ._errors import MOST_DEGREE
from ._make import SCALAR, binary, check_size, constant_ball, made, number, numbers, rational, size_text
from ._node import CONTINUOUS, SAMPLED, UNSTATED, Holds, Node, Place, Shape, Time
from ._time import time_of

S = Node("variable", time=CONTINUOUS)
Z = Node("variable", time=SAMPLED)
_UNSTATED_VARIABLE = Node("variable", time=UNSTATED)


def entry(matrix: Node, row: int, column: int, place: Place) -> Node:
    """One entry of a matrix that has no poles, counted from 0."""
    while matrix.shape != SCALAR and matrix.kind in ("named", "transpose"):
        if matrix.kind == "transpose":
            row, column = column, row
        matrix = matrix.parts[0]
    rows, columns = matrix.shape
    if matrix.shape == SCALAR:
        return matrix
    if matrix.kind == "blocks" and len(matrix.parts) == rows * columns:
        return matrix.parts[row * columns + column]
    if matrix.kind == "numbers":
        return number(matrix.value[row, column], place)
    left = numbers(fmpq_mat(1, rows, [int(i == row) for i in range(rows)]), place)
    right = numbers(fmpq_mat(columns, 1, [int(j == column) for j in range(columns)]), place)
    return binary("*", binary("*", left, matrix, place), right, place)


def _vector(node: Node, what: str, place: Place) -> list[Node]:
    rows, columns = node.shape
    if min(rows, columns) > 1:
        raise place.error(f"{what} must be one row or one column, and this one's size is {size_text(node.shape)}")
    if node.holds & Holds.SYSTEM:
        raise place.error(f"{what} may hold numbers and parameters, but not the variable or a system")
    if rows * columns > MOST_DEGREE + 1:
        raise place.error(f"the degree passes the limit of {MOST_DEGREE}")
    return [entry(node, i, j, place) for i in range(rows) for j in range(columns)]


def _scalars(nodes: Sequence[Node], call: str, place: Place) -> None:
    if any(node.shape != SCALAR or node.holds & Holds.SYSTEM for node in nodes):
        raise place.error(f"{call} takes scalars, which may hold parameters but not the variable or a system")


def variable_of(time: Time) -> Node:
    if time.sampled is None:
        return _UNSTATED_VARIABLE
    return Z if time.sampled else S


def polynomial(coefficients: Sequence[Node], variable: Node, place: Place) -> Node:
    """From the highest power down."""
    terms = []
    for k, coefficient in enumerate(coefficients):
        power = len(coefficients) - 1 - k
        value = coefficient.value if coefficient.kind == "number" else None
        if value == 0:
            continue
        if power == 0:
            terms.append(coefficient)
            continue
        monomial = variable if power == 1 else binary("^", variable, number(power, place), place)
        terms.append(monomial if value == 1 else binary("*", coefficient, monomial, place))
    return _chain("+", terms or [number(0, place)], place)


def _chain(sign: str, parts: Sequence[Node], place: Place) -> Node:
    return reduce(lambda left, right: binary(sign, left, right, place), parts)


def ratio(top: Node, bottom: Node, time: Time, place: Place) -> Node:
    """A transfer function. A gain is neither continuous nor sampled, unless it was given a period."""
    is_gain = not (top.holds | bottom.holds) & Holds.VARIABLE
    return Node("/", (top, bottom), None, SCALAR, place, None if is_gain and not time.sampled else time)


def tf(parts: Sequence[Node], place: Place) -> Node:
    """The numerator and the denominator are both coefficients, or else both expressions in the variable."""
    top, bottom, *period = parts
    time = time_of(period[0], place) if period else CONTINUOUS
    if top.shape == bottom.shape == SCALAR:
        return ratio(top, bottom, time, place)
    if 0 in top.shape or 0 in bottom.shape:
        raise place.error("the numerator and the denominator of tf each need a coefficient")
    variable = variable_of(time)
    top = polynomial(_vector(top, "the numerator of tf", place), variable, place)
    bottom = polynomial(_vector(bottom, "the denominator of tf", place), variable, place)
    return ratio(top, bottom, time, place)


def with_roots(roots: Sequence[Node], variable: Node, place: Place) -> list[Node]:
    """The factors of a polynomial with these real roots."""
    _scalars(roots, "zpk", place)
    if len(roots) > MOST_DEGREE:
        raise place.error(f"the degree passes the limit of {MOST_DEGREE}")
    return [_less(variable, root, place) for root in roots]


def _less(variable: Node, root: Node, place: Place) -> Node:
    """s + 2 reads better than s - (-2)."""
    if root.kind == "negate":
        return binary("+", variable, root.parts[0], place)
    if root.kind == "number" and root.value <= 0:
        return binary("+", variable, number(-root.value, place), place) if root.value else variable
    return binary("-", variable, root, place)


def factored(gain: Node, above: Sequence[Node], below: Sequence[Node], time: Time, place: Place) -> Node:
    _scalars([gain], "the gain of zpk", place)
    return ratio(_chain("*", [gain, *above], place), _chain("*", below or [number(1, place)], place), time, place)


def zpk(parts: Sequence[Node], place: Place) -> Node:
    zeros, poles, gain, *period = parts
    time = time_of(period[0], place) if period else CONTINUOUS
    above = with_roots(_vector(zeros, "the zeros of zpk", place), variable_of(time), place)
    below = with_roots(_vector(poles, "the poles of zpk", place), variable_of(time), place)
    return factored(gain, above, below, time, place)


def _is_fixed_at_zero(gain: Node, place: Place) -> bool:
    """A pole hangs on it, so a constant that may be 0 in disguise, as sqrt(4) - 2, is refused."""
    if (value := rational(gain)) is not None:
        return value == 0
    enclosure = None if gain.holds else constant_ball(gain)
    if enclosure is not None and enclosure.is_finite() and enclosure.contains(0):
        raise place.error("a gain of pid cannot be told from 0, and a gain of 0 has no pole. Write it as a number")
    return False


def pid(parts: Sequence[Node], place: Place) -> Node:
    """kp + ki/s + kd*s/(Tf*s + 1). A gain that is fixed at 0 takes its pole with it, as in MATLAB."""
    _scalars(parts, "pid", place)
    kp, ki, kd, lag = [*parts, *[number(0, place)] * (4 - len(parts))]
    terms = [kp]
    if not _is_fixed_at_zero(ki, place):
        terms.append(binary("/", ki, S, place))
    if not _is_fixed_at_zero(kd, place):
        derivative = binary("*", kd, S, place)
        if rational(lag) != 0:
            derivative = binary("/", derivative, polynomial([lag, number(1, place)], S, place), place)
        terms.append(derivative)
    return _chain("+", terms, place)


def makeweight(parts: Sequence[Node], place: Place) -> Node:
    """(high*s + low*p)/(s + p), with the pole that gives the gain 1 at w, or the gain g for [w, g]."""
    low, crossing, high = parts
    frequency, *rest = _vector(crossing, "the frequency of makeweight", place) or [crossing]
    if len(rest) > 1:
        raise place.error("makeweight takes a frequency, or [frequency, gain], between its two gains")
    middle = rest[0] if rest else number(1, place)
    _scalars([low, frequency, middle, high], "makeweight", place)
    _check_weight(*map(rational, (low, frequency, middle, high)), place=place)

    def difference_of_squares(x: Node, y: Node) -> Node:
        return binary("*", binary("-", x, y, place), binary("+", x, y, place), place)

    square = binary("/", difference_of_squares(high, middle), difference_of_squares(middle, low), place)
    pole = binary("*", frequency, made("function", [square], SCALAR, place, "sqrt"), place)
    top = polynomial([high, binary("*", low, pole, place)], S, place)
    return ratio(top, binary("+", S, pole, place), CONTINUOUS, place)


def _check_weight(
    low: fmpq | None, frequency: fmpq | None, middle: fmpq | None, high: fmpq | None, *, place: Place
) -> None:
    """None is a value that is not known yet."""
    if frequency is not None and frequency <= 0:
        raise place.error("the frequency of makeweight must be above 0")
    if low is None or middle is None or high is None:
        return
    if not min(abs(low), abs(high)) < middle < max(abs(low), abs(high)):
        raise place.error(f"of the two gains of makeweight, one must be below {middle} in size and the other above it")


def ones(shape: Shape, place: Place) -> Node:
    check_size(shape, place)
    return numbers(fmpq_mat(*shape, [1] * (shape[0] * shape[1])), place)


def ln(parts: Sequence[Node], place: Place) -> Node:
    _scalars(parts, "a logarithm", place)
    return made("function", parts, SCALAR, place, "log")


def log10(parts: Sequence[Node], place: Place) -> Node:
    value = rational(parts[0])
    if value is not None and value > 0:
        power = len(str(value.p)) - len(str(value.q))
        if value == fmpq(10) ** power:  # two logarithms would not be known to cancel
            return number(power, place)
    return binary("/", ln(parts, place), ln([number(10, place)], place), place)
