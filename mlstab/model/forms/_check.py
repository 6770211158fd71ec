"""Each form is compared with the model as it was written, at one member and two values of s.

The characteristic function is the graph's own determinant (the polynomial, det(sI - A) or det(I + GK)) times the poles
of the parts, up to a factor that is free of s. Inputs and outputs are compared directly. All of it is modulo a
prime, or in balls, so a mismatch is certain, and is a fault of ours.
"""

import math
import random
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from flint import fmpq

from mlstab_solvers.arithmetic import Poly, ball, fix, working_precision

from ...graph import Node, in_order
from ..functions._coordinates import Coordinates
from ..interconnection._arithmetic import BALLS, RESIDUES, Arithmetic
from ..interconnection._determinant import evaluate_at
from ..interconnection._interconnection import DELAY, HOLD, REAL, Interconnection
from ..polynomial._algebra import Ratio
from ..polynomial._common import at_balls
from ..sampling._increments import euler_increment
from ._centred import some_member
from ._closed_loop import ClosedLoop
from ._evaluator import evaluate

_BITS = 192


class InternalFault(RuntimeError):
    """A form is not the model that was written. No verdict may come from it."""


class Trial:
    """One member at one s. `point` has the ring's variables, and `written` the values of the graph's roots."""

    def __init__(self, closed_loop: ClosedLoop, coordinates: Coordinates, seed: int, arithmetic: Arithmetic) -> None:
        self.closed_loop = closed_loop
        self.arithmetic = arithmetic
        algebra, chance = closed_loop.algebra, random.Random(seed)
        # Whole numbers keep a long polynomial quick. A root needs its side of zero, and a delay its size.
        if coordinates.changes or algebra.delays:
            self.member = some_member(coordinates.box(fmpq(1), -1)[: algebra.m])
        else:
            self.member = tuple(map(fmpq, random.Random(0).sample(range(1 << 17, 1 << 20), algebra.m)))
        self.member = tuple(
            abs(x) if v in coordinates.changes and coordinates.changes[v].past else x for v, x in enumerate(self.member)
        )
        self.exact_s = fmpq(chance.randrange(1 << 8, 1 << 10), 1 << 9 if algebra.delays else 1)
        self.s = arithmetic.number(self.exact_s)
        self.point: list[Any] = [
            *map(arithmetic.number, self.member),
            self.s,
            *algebra.some_point(chance)[algebra.m + 1 :],
        ]
        values = coordinates.values(tuple((x, x) for x in self.member))
        names: dict[Any, Any] = {
            name: arithmetic.number(lo if lo == hi else ball((lo, hi))) for name, (lo, hi) in values.items()
        }
        for name, v in closed_loop.diagram.dynamics.items():
            (rows, columns), size = closed_loop.source.dynamics[name].shape, closed_loop.diagram.block_sizes.get(v, 1)
            entries = [arithmetic.number(fmpq(chance.getrandbits(40), 1 << 39) - 1) for _ in range(size * size)]
            table = np.fromiter(entries, dtype=object).reshape(size, size)
            names[name] = arithmetic.matrix(table[:rows, :columns].tolist())
            self.point[v] = table if size > 1 else table[0, 0]
        for v, (top, bottom) in algebra.delays.items():
            self.point[v] = (-self.s * at_balls(top, self.point) / at_balls(bottom, self.point)).exp()
        sampling = closed_loop.diagram.sampling
        names |= {node: hold.lags for node, hold in sampling.holds.items()}
        for node, v in sampling.variables.items():
            self.point[v] = euler_increment(sampling.holds[node], self.point, arithmetic)
        self.written = evaluate(list(closed_loop.source.roots.values()), names, self.s, arithmetic)
        self.expected = self._characteristic()
        self._names = names

    def with_aliases(self) -> list[Any]:
        """The roots again, if they have holds. Euler's rule alone cannot tell which factors stand inside one."""
        if not self.closed_loop.diagram.sampling.holds:
            return []
        roots = list(self.closed_loop.source.roots.values())
        return evaluate(roots, self._names, self.s, self.arithmetic, has_aliases=True)

    def compare(self, found: Sequence[Any], written: Sequence[Any], what: str) -> None:
        if any(self.arithmetic.differ(a, b) for a, b in zip(found, written, strict=True)):
            raise InternalFault(
                f"internal fault: the {what} that was built is not the model as written. Please report it"
            )

    def _characteristic(self) -> Any:
        closed_loop, arithmetic, first = self.closed_loop, self.arithmetic, self.written[0]
        poles = arithmetic.number(1)
        for part, written in zip(closed_loop.parts, self.written, strict=True):
            if isinstance(part, Ratio):
                poles *= math.prod(arithmetic.at(p, self.point) for p in part.below)
            elif not closed_loop.is_static_matrix:
                determinant, transfer = evaluate_at(part.realisation, self.point, self.s, arithmetic)
                self.compare(transfer.entries(), written.entries(), "block diagram")
                poles *= determinant / math.prod(arithmetic.at(p, self.point) for p in part.realisation.spurious)
        if closed_loop.key == "matrix":
            return poles * arithmetic.determinant(arithmetic.identity(first.nrows()) * self.s - first)
        if closed_loop.key == "plant":
            return poles * arithmetic.determinant(arithmetic.identity(first.nrows()) + first * self.written[1])
        return poles * first[0, 0] if closed_loop.key == "polynomial" else poles

    def map(self, of: str | None) -> Any:
        if self.closed_loop.key == "system":
            return self.written[0]
        (plant, controller), one = self.written, self.arithmetic.identity(self.written[0].nrows())
        sensitivity = self.arithmetic.solution(one + plant * controller, one)
        return {"T": one - sensitivity, "KS": controller * sensitivity, "GS": sensitivity * plant}.get(
            of or "", sensitivity
        )

    def of_products(self, products: Sequence[Sequence[Poly]]) -> Any:
        return sum(math.prod(map(self._of_polynomial, product)) for product in products)

    def _of_polynomial(self, f: Poly) -> Any:
        values = [*self.member, self.exact_s]
        if f.context().nvars() == len(values):
            return self.arithmetic.number(f(*values))
        return self.arithmetic.at(fix(f, dict(enumerate(values))), self.point)

    def of_interconnection(self, form: Interconnection, places: Mapping[int, int]) -> tuple[Any, list[Any]]:
        """det(sI - A) det(I - Delta M), and the entries of the map from the inputs to the outputs."""
        algebra, arithmetic, n, k = self.closed_loop.algebra, self.arithmetic, form.channels, 0
        real, delta = {place: v for v, place in places.items()}, arithmetic.matrix(form.d.ncols(), form.d.nrows())
        for block in form.blocks:
            v = real[block.index] if block.kind == REAL else algebra.m + 1 + block.index
            v = list(algebra.delays)[block.index] if block.kind == DELAY else v
            v = list(self.closed_loop.diagram.sampling.variables.values())[block.index] if block.kind == HOLD else v
            value: Any = self.point[v] if block.size > 1 else [[self.point[v] - arithmetic.number(block.centre)]]
            for _ in range(block.copies):
                for i, j in np.ndindex(block.size, block.size):
                    delta[k + i, k + j] = value[i][j]
                k += block.size
        pencil, m = arithmetic.identity(form.states) * self.s - arithmetic.matrix(form.a), arithmetic.matrix(form.d)
        if form.states and m.ncols():
            m += arithmetic.matrix(form.c) * arithmetic.solution(pencil, arithmetic.matrix(form.b))
        loop, weight = arithmetic.identity(m.nrows()) - m * delta, self.s + int(not self.closed_loop.source.sampled)
        determinant = arithmetic.determinant(pencil) * arithmetic.determinant(loop)
        closed = arithmetic.solution(loop, m).tolist() if m.nrows() > n and m.ncols() > n else []
        return determinant / weight**form.extra_roots, [x for row in closed[n:] for x in row[n:]]


def _is_plain(node: Node) -> bool:
    """Whether residues can follow this step."""
    if node.kind != "^":
        return node.kind not in ("pi", "function")
    exponent = node.parts[1].parts[0] if node.parts[1].kind == "negate" else node.parts[1]
    return exponent.kind == "number" and exponent.value.q == 1 and exponent.value.height_bits() < 32


class Check:
    def __init__(self, closed_loop: ClosedLoop, coordinates: Coordinates) -> None:
        self.closed_loop, self.coordinates = closed_loop, coordinates
        nodes = in_order([*closed_loop.source.fixed.values(), *closed_loop.source.roots.values()])
        self._has_residues = all(map(_is_plain, nodes))
        self._made: dict[tuple[Arithmetic, int], Trial] = {}

    def _trial(self, arithmetic: Arithmetic, number: int) -> Trial:
        if (arithmetic, number) not in self._made:
            self._made[arithmetic, number] = Trial(self.closed_loop, self.coordinates, 1 + number, arithmetic)
        return self._made[arithmetic, number]

    def _trials(self, arithmetic: Arithmetic) -> list[Trial]:
        return [self._trial(arithmetic, number) for number in (0, 1)]

    def _run(self, comparison: Callable[[Callable[[int], Trial]], None]) -> None:
        """In balls, if residues cannot serve, or meet a pole. The comparison asks for the trials that it needs."""
        with working_precision(_BITS):
            if self._has_residues:
                with suppress(ZeroDivisionError):
                    return comparison(partial(self._trial, RESIDUES))
            return comparison(partial(self._trial, BALLS))

    def polynomial(self, products: Sequence[Sequence[Poly]]) -> None:
        """It is the sum of these products."""
        closed_loop = self.closed_loop
        expression = closed_loop.expression
        is_as_written = expression and expression.above and closed_loop.key != "system"  # no factor is left open

        def comparison(trial: Callable[[int], Trial]) -> None:
            a = trial(0)
            if is_as_written:
                a.compare([a.of_products(products)], [a.expected], "polynomial")
            else:
                b = trial(1)
                a.compare([a.of_products(products) * b.expected], [b.of_products(products) * a.expected], "polynomial")

        self._run(comparison)

    def interconnection(self, form: Interconnection, places: Mapping[int, int], of: str | None = None) -> None:
        def comparison(trial: Callable[[int], Trial]) -> None:
            a, b = trial(0), trial(1)
            (first, entries), (second, _) = (own.of_interconnection(form, places) for own in (a, b))
            a.compare([first * b.expected], [second * a.expected], "interconnection")
            a.compare(entries, a.map(of).entries() if entries else [], "interconnection")

        self._run(comparison)

    def agrees_with(self, other: "Check") -> bool:
        """Whether two models with the same parameters have the same parts and poles at these points."""

        def agree(arithmetic: Arithmetic) -> bool:
            (a, b), (c, d) = self._trials(arithmetic), other._trials(arithmetic)
            values = ([*trial.written, *trial.with_aliases()] for trial in (a, c))
            ours, theirs = ([x for part in parts for x in part.entries()] for parts in values)
            return not any(map(arithmetic.differ, [*ours, a.expected * d.expected], [*theirs, b.expected * c.expected]))

        with working_precision(_BITS):
            if self._has_residues and other._has_residues:
                with suppress(ZeroDivisionError):
                    return agree(RESIDUES)
            return agree(BALLS)
