"""The state-space route, as the chooser sees it. It loads in its first turn, so that a small model starts quickly."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from flint import fmpq

from mlstab_solvers.running import Run, Turns

from ...model import Model, Region
from .._bracket import Bracket
from .._decision import Decision
from .._scales import grow
from .._spans import Spans

if TYPE_CHECKING:
    from ._roots import StateSpaceRoots

_LOADING, _FORM_AN_ENTRY = 0.05, 3e-5  # estimated seconds; the second is for each entry of the state matrix

_MANY_STATES = 20  # from which the workers are likely to get cells


@dataclass(frozen=True)
class StateSpaceRoute:
    model: Model
    run: Run

    def _setting_up(self) -> Turns[None]:
        yield _LOADING + _FORM_AN_ENTRY * self.model.degree**2
        self.run.deadline.check()
        if self.model.degree > _MANY_STATES:
            self.run.prepare("mlstab.multipliers", "scipy.linalg")

    def verdict(self, region: Region | None = None) -> Turns[Decision]:
        yield from self._setting_up()
        from ._conditions import Conditions
        from ._verdict import verdict

        return (yield from verdict(Conditions(self.model, self.run, region)))

    def margin(self, bracket: Bracket, tolerance: fmpq, limit: fmpq | None = None) -> Turns[Bracket]:
        yield from self._setting_up()
        from ._conditions import Conditions
        from ._margin import StateSpaceScales

        scales = StateSpaceScales(Conditions(self.model, self.run, limit=limit), bracket, tolerance)
        return (yield from grow(self.model, scales, limit))

    def gain(self, of: str | None, tolerance: fmpq) -> Turns[Bracket]:
        """For a family that is proved stable."""
        yield 0.0
        from ._gain import worst_gain

        return (yield from worst_gain(self.model, self.run, of, tolerance))

    def bands(self, tolerance: fmpq) -> Turns[Spans]:
        yield from self._setting_up()
        from .bands._bands import swept_bands

        return (yield from swept_bands(self.model, self.run, tolerance))

    def roots(self) -> "StateSpaceRoots":
        from ._roots import StateSpaceRoots

        return StateSpaceRoots(self.model)
