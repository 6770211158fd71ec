"""The interconnection of a whole model about one member."""

import random
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import cycle

import numpy as np
from flint import fmpq, fmpq_poly

from mlstab_solvers.arithmetic import Box, Point, factors, fix, simplest

from ...graph import MOST_CHANNELS
from ..interconnection._centring import Differentiates, weighted
from ..interconnection._interconnection import (
    DELAY,
    DYNAMIC,
    HOLD,
    REAL,
    Block,
    ImproperMap,
    Interconnection,
    NominalDrops,
    NominalUndefined,
    NoProperForm,
)
from ..interconnection._realisation import STATE, Realisation
from ..interconnection._reduction import reduced
from ..interconnection._tables import closure, to_flint
from ..polynomial._expansion import Refused, term_budget
from ..polynomial._remainder import embed
from ..sampling._held import without_holds
from ._closed_loop import ClosedLoop
from ._constants import TrueMembers

# Where 0 leaves a pole on the axis, the delays take each of these in turn. Unlike values part two that are subtracted.
_DELAY_CENTRES = (fmpq(1, 2),), (fmpq(-1, 2),), (fmpq(1, 3), fmpq(-1, 5), fmpq(3, 4)), (fmpq(-2, 7), fmpq(1, 11))
_MOST_WEIGHTINGS = 8


class Centred:
    """`places` has the place in the box of each real variable of the ring."""

    def __init__(self, closed_loop: ClosedLoop, places: Mapping[int, int], point: Point) -> None:
        self.closed_loop = closed_loop
        self.algebra = closed_loop.algebra
        self.places = places
        self.point = point[: self.algebra.m]
        constants = enumerate(self.algebra.constants, self.algebra.first_constant)
        self.centres = dict(enumerate(self.point)) | {v: simplest(*known.range) for v, known in constants}
        self._guarded = [p for denominator in closed_loop.denominators for p in factors(denominator)]

    def _centred(self, system: Realisation, centres: Mapping[int, fmpq], degree: int) -> Realisation:
        return TrueMembers(system, self.algebra).centred(centres, degree, self.closed_loop.diagram.block_sizes)

    @term_budget()
    def static_guards(self) -> tuple[Interconnection, ...]:
        found = []
        for guard in self.closed_loop.guards:
            try:
                system = self._centred(guard.after, self.centres, guard.degree)
            except NominalDrops:
                raise NominalUndefined from None
            system = self._reduced(system.part(range(guard.degree, len(system.variables))), self.centres)
            edges, everything = system.table.astype(bool), np.arange(len(system.variables))
            # Only channels on a cycle count. Those of a full block stay together.
            looped = {
                x
                for i, x in enumerate(system.variables)
                if x in self.closed_loop.diagram.block_sizes or closure(edges, edges[:, i])[i]
            }
            if looped:
                kept = everything[np.isin(system.variables, list(looped))].tolist()
                found.append(without_holds(self._sorted(system.part(kept), self.centres)))
        return tuple(form for form in found if form.channels)

    def interconnection(self, candidates: Iterable[Realisation], may_weight: bool) -> Interconnection:
        """From the first realisation that has a proper form, or else from the first with weights on its channels."""
        values = dict(enumerate(self.point))
        if any(not self.algebra.reduce(fix(p, values)) for p in self.closed_loop.denominators):
            raise NominalUndefined
        self.static_guards()
        troubles: list[NoProperForm] = []
        tried = []
        try:
            for system in candidates:
                try:
                    return self._about(system, 0)
                except NoProperForm as error:
                    troubles.append(error)
                    tried.append(system)
            if may_weight and isinstance(troubles[0], Differentiates):
                return self._with_weights(tried[0], troubles[0])
        except Refused as refusal:
            troubles.append(NoProperForm(str(refusal)))
        raise troubles[0]

    def _with_weights(self, system: Realisation, trouble: Differentiates) -> Interconnection:
        """Lag each signal that comes out differentiated, until none does, as Bellman and Ford would."""
        sizes, powers = self.closed_loop.diagram.block_sizes, Counter[tuple[int, int]]()
        lag = Realisation((STATE,), np.array([[int(self.closed_loop.source.sampled) - 1, 1], [1, 0]], dtype=object))
        current = system
        for _ in range(_MOST_WEIGHTINGS):
            variables = [x for x in current.variables if x >= 0]
            copies = [(x, variables[:i].count(x) // sizes.get(x, 1)) for i, x in enumerate(variables)]
            powers.update(dict(sorted(zip(copies, trouble.lags.tolist(), strict=True))))  # the most in a full block
            current = weighted(system, powers, lag, sizes)
            try:
                return self._about(current, sum(abs(powers[copy]) for copy in copies))
            except Differentiates as error:
                trouble = error
        raise trouble

    def _about(self, system: Realisation, extra_roots: int) -> Interconnection:
        if system.spurious:
            raise NoProperForm("a matrix has a shared pole that no realisation was found for. Write it with ss")
        if any(x >= 0 and x not in self.places and x not in self.algebra.moving for x in system.variables):
            raise NoProperForm("it holds a constant that cancels")
        centres, degree = self.centres, self.closed_loop.degree + extra_roots
        try:
            found = self._centred(system, centres, degree)
        except ImproperMap as error:
            error.point = self.point
            raise
        delays = [v for v in self.algebra.delays if v in system.variables]
        for choice in _DELAY_CENTRES if delays else ():
            if not (count := _mirrored_poles(found)):
                break
            other_centres = self.centres | dict(zip(delays, cycle(choice), strict=False))
            with suppress(NominalDrops, NoProperForm, ImproperMap):
                if _mirrored_poles(other := self._centred(system, other_centres, degree)) < count:
                    centres, found = other_centres, other
        return replace(self._sorted(self._reduced(found, centres), centres), extra_roots=extra_roots)

    def _reduced(self, system: Realisation, centres: Mapping[int, fmpq]) -> Realisation:
        def is_guarded(variable: int, factor: fmpq_poly) -> bool:
            """A factor may go only if the denominators still report its zeros."""
            shifted = embed(factor, self.algebra.ring.gen(variable) - centres.get(variable, 0))
            return all(p in self._guarded for p in factors(shifted))

        return reduced(system, self.closed_loop.diagram.block_sizes, is_guarded)

    def _sorted(self, system: Realisation, centres: Mapping[int, fmpq]) -> Interconnection:
        algebra, diagram = self.algebra, self.closed_loop.diagram
        variables = sorted(set(system.variables) - {STATE}, key=lambda x: (x in algebra.moving, x))
        holds = list(diagram.sampling.variables.values())
        blocks = []
        for x in variables:
            size, count = diagram.block_sizes.get(x, 1), system.variables.count(x)
            if x in algebra.delays:
                blocks.append(Block(DELAY, list(algebra.delays).index(x), count, centres.get(x, fmpq(0))))
            elif x in holds:
                blocks.append(Block(HOLD, holds.index(x), count // size, fmpq(0), size))
            elif x in algebra.moving:
                blocks.append(Block(DYNAMIC, x - algebra.m - 1, count // size, fmpq(0), size))
            else:
                blocks.append(Block(REAL, self.places[x], count, centres[x]))
        if sum(block.channels for block in blocks) > MOST_CHANNELS:
            raise NoProperForm(f"it passes the limit of {MOST_CHANNELS} channels")
        states, channels = system.channels_of(STATE), [i for x in variables for i in system.channels_of(x)]
        rows, columns = ([*channels, *range(len(system.variables), size)] for size in system.table.shape)
        a, b, c, d = (to_flint(system.table[np.ix_(i, j)]) for i in (states, rows) for j in (states, columns))
        return Interconnection(a, b, c, d, tuple(blocks))


def _mirrored_poles(system: Realisation) -> int:
    """How many poles have their mirror image as a pole too. All on the imaginary axis are among them."""
    p = to_flint(system.part(system.channels_of(STATE)).table).charpoly()
    return p.gcd(p(fmpq_poly([0, -1]))).degree()


def some_member(box: Box, seed: int = 0) -> Point:
    """Short rationals that are almost surely nothing special."""
    chance = random.Random(seed)
    shares = [fmpq(chance.randrange(1 << 16, 7 << 16), 1 << 19) for _ in box]
    return tuple(
        simplest(lo + (hi - lo) * x, lo + (hi - lo) * (x + fmpq(1, 1 << 19)))
        for (lo, hi), x in zip(box, shares, strict=True)
    )
