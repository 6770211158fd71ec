"""The interface that both routes have, and the one place that chooses between them.

The polynomial route is quick on small models, and exact even where roots only touch the boundary. The state-space
route takes large models, dynamic blocks and delays. Which is quicker can only be guessed, so both are entered, and
`deal_turns` shares the work between them. Work is counted and never timed, so the same input gets the same route and
the same witness on any machine.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from flint import acb, fmpq

from mlstab_solvers.arithmetic import Array, Box
from mlstab_solvers.running import Run, Turns

from ..model import Failure, Model, NoPolynomial, NoProperForm, Region
from ..screen import Field
from ._asking import STOPS, why_stopped
from ._bracket import Bracket
from ._decision import Decision
from ._spans import Spans
from .polynomial._route import PolynomialRoute
from .statespace._route import StateSpaceRoute

T = TypeVar("T", Decision, Bracket, Spans)  # each has a `reason`, which is empty once it is settled

_FEW_TERMS = 8000  # with few states too, such a polynomial is usually decided sooner than one sweep
_MANY_TERMS = 300_000
_FEW_STATES = 9
_FEW_PARAMETERS = 4  # so few have few sides
_MANY_PARAMETERS = 10  # beyond which a list of all critical crossings is not worth waiting for
# In estimated seconds:
_HEAD_START = 4.0  # of a sweep that is the first choice
_HEAD_START_A_TERM = 1e-3  # and more, by what the polynomial would need to get going
_HEAD_START_A_SIDE = 5e-3  # for bands, where the polynomial's route may meet all 3^m sides


class Roots(Protocol):
    """The roots of single members. A point lies in the cube [-1, 1]^m that stands for the box."""

    cost: float  # about the microseconds that one member takes in floating point

    def field(self, measure: Callable[[Array], tuple[Array, Array]]) -> Field:
        """The highest measure of any root at each point, and its gradient, in floating point."""

    def enclosed(self, parameters: Box) -> list[acb]:
        """Balls that hold all the roots of one member. Empty if they cannot be had."""

    def lost(self) -> Failure | None:
        """A member that is undefined or drops in degree, if one is quickly seen."""


class Route(Protocol):
    """One way to answer questions about one model. If it cannot take it, it raises `NoPolynomial` or `NoProperForm`."""

    def verdict(self, region: Region | None = None) -> Turns[Decision]:
        """For the model's own region, or for another."""

    def margin(self, bracket: Bracket, tolerance: fmpq, limit: fmpq | None = None) -> Turns[Bracket]:
        """It works on the bracket that it is given, so that an early end leaves its bounds there."""

    def bands(self, tolerance: fmpq) -> Turns[Spans]: ...

    def roots(self) -> Roots: ...


@dataclass(frozen=True)
class Terms:
    """On which a route takes part. All work is in estimated seconds."""

    wait: float = 0.0  # the work that a route with the default terms does before this one begins
    share: float = 1.0  # from then on, its work for each second of that route's
    last_try: float = math.inf  # the most that it still gets, once another route has ended without settling


_FIRST_CHOICE = Terms()
_RIVAL = Terms(wait=0.5, share=1.5)  # the sweep, on a small model that suits it
_RESERVE = Terms(wait=2.5, share=0.2, last_try=3.0)  # and on one that does not
# A polynomial that is typed out has a channel for nearly every term, and there the sweep is far slower than it counts.
_LAST_RESORT = Terms(wait=5.0, share=0.05, last_try=3.0)
_SECOND_SHARE = 2 / 3  # of the polynomial, behind the sweep

Entry = tuple[Route, Terms]


@dataclass
class _Runner(Generic[T]):
    turns: Turns[T]
    terms: Terms
    spent: float = 0.0
    next_cost: float = 0.0
    most: float = math.inf

    @property
    def due(self) -> float:
        """The next step counts in advance, so a large one waits until the other route has had as much."""
        return self.terms.wait + (self.spent + self.next_cost) / self.terms.share


def deal_turns(
    entries: Sequence[Entry], question: Callable[[Route], Turns[T]], stopped: Callable[[str], T], run: Run
) -> Turns[list[T]]:
    """Give each turn to the route that is due first, until one settles the question or all have ended.

    The result is the settled answer alone, or else the others in the order of the entries. `stopped` makes the answer
    of a route that ends early, from the reason.
    """
    runners = {place: _Runner(question(route), terms) for place, (route, terms) in enumerate(entries)}
    unsettled: dict[int, T] = {}
    while runners:
        place = min(runners, key=lambda place: runners[place].due)
        runner = runners[place]
        runner.spent += runner.next_cost
        if runner.spent > runner.most:
            del runners[place]
            continue
        yield runner.next_cost
        try:
            runner.next_cost = next(runner.turns)
            continue
        except StopIteration as end:
            answer = end.value
        except NoPolynomial:
            if len(entries) == 1:
                raise
            del runners[place]  # it never took part, so it has no answer and sets no last try
            continue
        except (*STOPS, NoProperForm) as error:
            answer = stopped(why_stopped(error, run))
        if not answer.reason:
            return [answer]
        unsettled[place] = answer
        del runners[place]
        if not run.deadline.left:
            break
        for other in runners.values():
            other.most = other.spent + other.terms.last_try
    return [unsettled[place] for place in sorted(unsettled)]


def _is_product(model: Model) -> bool:
    """The screen has tests of its own for products of small factors."""
    return model.source.key == "polynomial" or (model.source.key == "plant" and model.is_scalar)


def _suits_the_sweep(model: Model) -> bool:
    return not _is_product(model) and len(model.ranges) > _FEW_PARAMETERS


def _sweeps_first(model: Model) -> bool:
    terms = model.expansion_cost
    if terms == math.inf or (terms > _MANY_TERMS and model.source.key != "polynomial"):
        return True
    return _suits_the_sweep(model) and (model.degree > _FEW_STATES or terms > _FEW_TERMS)


def is_small(model: Model) -> bool:
    """Whether its polynomial is cheap to work with. Pictures and certificates ask, and do not choose again."""
    return not _sweeps_first(model)


def entries_for(model: Model, run: Run, head_start: float = 0.0) -> list[Entry]:
    """The routes that can take the model. With a `head_start`, the sweep goes first for at least that long."""
    polynomial = PolynomialRoute(model, run)
    state_space = StateSpaceRoute(model, run)
    if model.expansion_cost == math.inf:
        return [(state_space, _FIRST_CHOICE)]
    # With few parameters that are repeated many times, the polynomial is small enough to keep but slow to expand.
    is_slow = model.degree > _FEW_STATES and model.expansion_cost > _FEW_TERMS and not _is_product(model)
    if is_slow or _sweeps_first(model):
        head_start = max(head_start, _HEAD_START + _HEAD_START_A_TERM * model.expansion_cost)
    if head_start:
        return [(polynomial, Terms(head_start, _SECOND_SHARE)), (state_space, _FIRST_CHOICE)]
    # Near a denominator's zero the polynomial's coefficients lie far apart, while the interconnection stays as it is.
    if _suits_the_sweep(model) or (model.denominators and not _is_product(model)):
        return [(polynomial, _FIRST_CHOICE), (state_space, _RIVAL)]
    return [(polynomial, _FIRST_CHOICE), (state_space, _LAST_RESORT if model.source.key == "polynomial" else _RESERVE)]


def entries_for_verdict(model: Model, run: Run, screen: bool, solver: str) -> list[Entry]:
    """Options that name a part of the polynomial's route choose that route."""
    if not screen or solver != "auto":
        return [(PolynomialRoute(model, run, screen, solver), _FIRST_CHOICE)]
    return entries_for(model, run)


def entries_for_bands(model: Model, run: Run) -> list[Entry]:
    count = len(model.ranges)
    head_start = _HEAD_START_A_SIDE * 3.0 ** min(count, 100) if count > _FEW_PARAMETERS else 0.0
    entries = entries_for(model, run, head_start)
    if count > _MANY_PARAMETERS and len(entries) > 1:
        (polynomial, terms), sweep = entries
        return [(polynomial, Terms(terms.wait, terms.share, last_try=_HEAD_START)), sweep]
    return entries


def roots_of(model: Model, run: Run) -> Roots:
    """From the form that is cheaper. It raises `NominalFails` if the interconnection has no centre."""
    if _sweeps_first(model):
        try:
            return StateSpaceRoute(model, run).roots()
        except NoProperForm:
            pass
    return PolynomialRoute(model, run).roots()
