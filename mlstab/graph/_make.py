"""The only way to make nodes, for the parser and for Python's arithmetic alike. Sizes and limits are checked here.

What comes out needs no more checks of size: a lone 0 has become a matrix of zeros that fits, a division by a matrix
has become a product with its inverse, and a power of a matrix has become products.
"""

import operator
from collections.abc import Callable, Sequence
from functools import lru_cache

from flint import arb, fmpq, fmpq_mat

from mlstab_solvers.arithmetic import working_precision

from ._errors import MOST_BITS, MOST_DEGREE, MOST_SIZE, MOST_STATES
from ._node import Node, Place, Shape, Time, in_order

SCALAR = (1, 1)
FUNCTIONS = ("sqrt", "sin", "cos", "tan", "exp", "log")
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_ON_BALLS: dict[str, Callable[..., arb]] = {**_ARITHMETIC, "^": operator.pow, "negate": operator.neg, "named": arb}
_BALL_BITS = 256


def size_text(shape: Shape) -> str:
    return "a scalar" if shape == SCALAR else f"{shape[0]} x {shape[1]}"


def check_size(shape: Shape, place: Place) -> None:
    if max(shape) > MOST_SIZE:
        raise place.error(f"the size passes the limit of {MOST_SIZE:,} rows or columns")


def made(
    kind: str, parts: Sequence[Node], shape: Shape, place: Place, value: object = None, time: Time | None = None
) -> Node:
    check_size(shape, place)
    if any(0 in part.shape for part in parts):
        raise place.error("a part of this has no inputs or no outputs, so nothing can be joined to it")
    return Node(kind, tuple(parts), value, shape, place, time)


def number(value: fmpq | int, place: Place) -> Node:
    return Node("number", (), fmpq(value), SCALAR, place)


def numbers(matrix: fmpq_mat, place: Place) -> Node:
    shape = matrix.nrows(), matrix.ncols()
    return number(matrix[0, 0], place) if shape == SCALAR else made("numbers", (), shape, place, matrix)


def named(name: str, node: Node) -> Node:
    return Node("named", (node,), name, node.shape, node.place)


@lru_cache(maxsize=8)
def _diagonal(shape: Shape, entry: int) -> fmpq_mat:
    matrix = fmpq_mat(*shape)
    for i in range(min(shape) * entry):
        matrix[i, i] = entry
    return matrix


def zeros(shape: Shape, place: Place) -> Node:
    check_size(shape, place)
    return numbers(_diagonal(shape, 0), place)


def eye(shape: Shape, place: Place) -> Node:
    check_size(shape, place)
    return numbers(_diagonal(shape, 1), place)


def is_lone_zero(node: Node) -> bool:
    while node.kind == "named":
        node = node.parts[0]
    return node.kind == "number" and not node.value


def fitted(node: Node, shape: Shape) -> Node:
    return zeros(shape, node.place) if shape != SCALAR and is_lone_zero(node) else node


def rational(node: Node) -> fmpq | None:
    """The value of a scalar, if plain arithmetic on numbers gives it."""
    values: dict[Node, fmpq] = {}
    for step in in_order([node]):
        parts = [values[part] for part in step.parts]
        if step.kind in ("number", "named", "negate"):
            values[step] = step.value if not parts else -parts[0] if step.kind == "negate" else parts[0]
        elif step.kind in _ARITHMETIC and (parts[1] or step.kind != "/"):
            values[step] = _ARITHMETIC[step.kind](*parts)
        elif step.kind == "^" and _is_small_power(*parts):
            values[step] = parts[0] ** int(parts[1].p)
        if step not in values or values[step].height_bits() > MOST_BITS:
            return None
    return values[node]


def constant_ball(node: Node) -> arb | None:
    """An enclosure of a scalar that is made of numbers, pi, arithmetic and functions. None for any other."""
    balls: dict[Node, arb] = {}
    with working_precision(_BALL_BITS):
        for step in in_order([node]):
            parts = [balls[part] for part in step.parts]
            if step.kind == "number":
                balls[step] = arb(step.value)
            elif step.kind == "pi":
                balls[step] = arb.pi()
            elif step.kind in _ON_BALLS:
                balls[step] = _ON_BALLS[step.kind](*parts)
            elif step.kind == "function":
                balls[step] = getattr(parts[0], step.value)()
            else:
                return None
    return balls[node]


def _is_small_power(base: fmpq, exponent: fmpq) -> bool:
    is_defined = exponent.q == 1 and (base != 0 or exponent >= 0)
    return is_defined and abs(exponent) * max(base.height_bits(), 1) <= MOST_BITS


def whole(node: Node, what: str, place: Place) -> int:
    """A size, an order or a sign."""
    value = rational(node)
    if value is None or value.q != 1:
        raise place.error(f"{what} must be a fixed whole number")
    return int(value.p)


def unary(kind: str, node: Node, place: Place) -> Node:
    """ "negate", "transpose" or "inv"."""
    if kind == "inv" and node.shape[0] != node.shape[1]:
        raise place.error(f"only a square matrix has an inverse, and this one's size is {size_text(node.shape)}")
    return made(kind, [node], (node.shape[1], node.shape[0]) if kind == "transpose" else node.shape, place)


def binary(sign: str, left: Node, right: Node, place: Place) -> Node:
    if left.shape == right.shape == SCALAR:
        return Node(sign, (left, right), None, SCALAR, place)
    sizes = f"the sizes do not fit: {size_text(left.shape)} {sign} {size_text(right.shape)}"
    if sign in "+-":
        left, right = fitted(left, right.shape), fitted(right, left.shape)
        if left.shape != right.shape:
            scalar = ". A scalar could go on the diagonal or into every entry. For the first, multiply it by eye(n)"
            raise place.error(sizes + scalar * (SCALAR in (left.shape, right.shape)))
        return made(sign, [left, right], left.shape, place)
    if sign == "^":
        return _matrix_power(left, right, place)
    if right.shape == SCALAR:
        return made(sign, [left, right], left.shape, place)
    if left.shape != SCALAR and left.shape[1] != right.shape[0]:
        raise place.error(sizes + ". The first needs as many columns as the second has rows")
    shape = right.shape if left.shape == SCALAR else (left.shape[0], right.shape[1])
    return made("*", [left, unary("inv", right, place) if sign == "/" else right], shape, place)


def _matrix_power(base: Node, exponent: Node, place: Place) -> Node:
    if exponent.shape != SCALAR or base.shape[0] != base.shape[1]:
        raise place.error("the sizes do not fit: a power needs a square base and a scalar exponent")
    count = whole(exponent, "the exponent of a matrix", place)
    if abs(count) > MOST_DEGREE:
        raise place.error(f"the exponent passes the limit of {MOST_DEGREE}")
    power = factor = unary("inv", base, place) if count < 0 else base
    for _ in range(abs(count) - 1):
        power = binary("*", power, factor, place)
    return power if count else eye(base.shape, place)


def check_state_matrix(a: Node, place: Place) -> None:
    if a.shape[0] != a.shape[1]:
        raise place.error(f"a state matrix must be square, and this one's size is {size_text(a.shape)}")
    if a.shape[0] > MOST_STATES:
        raise place.error(f"the number of states passes the limit of {MOST_STATES}")
