"""Where do roots cross the boundary?"""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

from flint import fmpq

from ..model import DEGREE_DROP, ROOT, UNDEFINED, Family, FamilyLike, Model, as_family, model_of
from ..results import Answer, Number, assignments, between, frequency_text, member_text, named
from ..verdict import Listing, ask, list_crossings, whole_call
from ..walk import Critical, Side, free_on, graph_of, side_text

if TYPE_CHECKING:
    import networkx as nx

_MOST_LISTED = 6  # parameters whose values all fit on a line
_ROLES = {None: "", True: ", a saddle: it ends no band", False: ", can end a band"}


@dataclass(frozen=True)
class Crossing:
    """A member with a pair of roots on the boundary, at which the Jacobian on its side loses rank.

    `frequency` is the roots' imaginary part, or on a circle their angle. `side` has one character a parameter:
    "-" or "+" at a bound, and "*" if free. `isolated` is false for a point that stands for a continuum, or ends one.
    `saddle` is true if the frequency is proved to lie inside a band, and false if the crossing can end one. Only
    `crossings` tests that, on sides with three or more free parameters. Elsewhere it is None.
    """

    frequency: Number
    parameters: Mapping[str, Number]
    free: tuple[str, ...]
    side: str
    isolated: bool
    found_by: str
    boundary: str
    saddle: bool | None = None

    def to_dict(self) -> dict[str, Any]:
        plain = {
            "free": list(self.free),
            "frequency": self.frequency.to_dict(),
            "parameters": _to_dict(self.parameters),
        }
        return vars(self) | plain


def crossing_of(model: Model, found: Critical) -> Crossing:
    names = list(model.ranges)
    return Crossing(
        between(*found.frequency),
        named(model, found.parameters),
        tuple(names[i] for i in free_on(found.side)),
        side_text(found.side),
        found.isolated,
        found.method,
        str(found.boundary),
    )


def _frequency_text(model: Model, crossing: Crossing) -> str:
    boundary = next(boundary for boundary in model.region.boundaries if str(boundary) == crossing.boundary)
    return frequency_text(model, crossing.frequency, 10, boundary)


def _place_text(crossing: Crossing) -> str:
    if not crossing.side:
        return ""
    places = ("at a corner of", "on an edge of", "on a face of")
    place = "inside" if len(crossing.free) == len(crossing.side) else places[min(len(crossing.free), 2)]
    others = "" if crossing.isolated else ", one of infinitely many"
    return f"  ({place} the box{others}{_ROLES[crossing.saddle]})"


def crossing_text(model: Model, crossing: Crossing) -> str:
    """Of a large model, the parameters at an end of their range are only named."""
    frequency = _frequency_text(model, crossing)
    if len(crossing.side) <= _MOST_LISTED or model.source.hulls:
        return f"{frequency}, for {member_text(model, crossing.parameters)}{_place_text(crossing)}"
    parts = [assignments({name: crossing.parameters[name] for name in crossing.free})] if crossing.free else []
    for sign, end in (("-", "lowest"), ("+", "highest")):
        if names := [name for name, own in zip(model.ranges, crossing.side, strict=True) if own == sign]:
            parts.append(f"the {end} {', '.join(names)}")
    return f"{frequency}, for {'; '.join(parts)}{_place_text(crossing)}"


def _to_dict(parameters: Mapping[str, Number] | None) -> dict[str, Any] | None:
    return None if parameters is None else {name: x.to_dict() for name, x in parameters.items()}


@dataclass(frozen=True, repr=False)
class Crossings(Answer):
    """The critical crossings by frequency. `complete` is a proof that none is left; else `reason` says why not.

    `real_root`, `degree_drop` and `undefined` are the parameters of such a member, or None.
    `every_member` is "stable" or "unstable" where that is proved of all members, and else None.
    """

    crossings: tuple[Crossing, ...]
    complete: bool
    reason: str
    real_root: Mapping[str, Number] | None
    degree_drop: Mapping[str, Number] | None
    undefined: Mapping[str, Number] | None
    seconds: float
    family: Family
    _outcomes: dict[Side, str] = field(compare=False)
    every_member: str | None = None

    def graph(self) -> "nx.DiGraph":
        """The sides that were examined, each with its `dimension`, `free` parameters and `outcome`."""
        return graph_of(self._outcomes, list(self.family.parameters))

    def to_dict(self) -> dict[str, Any]:
        members = {key: _to_dict(getattr(self, key)) for key in ("real_root", "degree_drop", "undefined")}
        found = [crossing.to_dict() for crossing in self.crossings]
        return {
            "complete": self.complete,
            "reason": self.reason,
            "crossings": found,
            **members,
            "every_member": self.every_member,
            "seconds": self.seconds,
        }

    def _headline(self) -> str:
        count = len(self.crossings)
        return f"{count} critical crossing{'s' * (count != 1)}, " + ("complete" if self.complete else "not complete")

    def _lines(self) -> list[tuple[str, str]]:
        model = model_of(self.family)
        lines = [
            (f"at {_frequency_text(model, crossing)}", member_text(model, crossing.parameters) + _place_text(crossing))
            for crossing in self.crossings
        ]
        members = {"real root": self.real_root, "degree drop": self.degree_drop, "undefined": self.undefined}
        lines += [(label, member_text(model, member)) for label, member in members.items() if member is not None]
        lines += [("members", f"every member is {self.every_member}")] * bool(self.every_member)
        return lines + self._ending()


def _answer(family: Family, listing: Listing, seconds: float) -> Crossings:
    model = model_of(family)
    names, box = list(model.ranges), model.box(fmpq(1), 1)
    found = [
        Crossing(
            between(*frequency),
            named(model, zero.parameters(box)),
            tuple(names[i] for i in free_on(zero.side)),
            side_text(zero.side),
            zero.root.isolated,
            zero.root.method,
            boundary,
            listing.saddles.get(zero),
        )
        for zero, frequency, boundary in sorted(listing.zeros, key=lambda entry: entry[1])
    ]
    real, drop, undefined = (
        named(model, listing.members[k]) if k in listing.members else None for k in (ROOT, DEGREE_DROP, UNDEFINED)
    )
    reason = "; ".join(dict.fromkeys(listing.gaps))
    return Crossings(
        tuple(found), listing.complete, reason, real, drop, undefined, seconds, family, listing.outcomes,
        listing.every_member,
    )  # fmt: skip


@whole_call
def crossings(
    family: FamilyLike,
    *,
    solver: str = "auto",
    timeout: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
) -> Crossings:
    """List the solutions of (4.3) on every side that matters, in proved enclosures. The options are those of `verify`.

    Examples
    --------
    >>> (crossing,) = crossings(Family("s^3 + s^2 + 4*s + k", {"k": (1, 5)})).crossings
    >>> crossing.parameters, crossing.frequency.value
    ({'k': 4}, 2.0)
    """
    own = as_family(family)
    means = {"timeout": timeout, "workers": workers, "executor": executor, "solver": solver}
    answer = partial(_answer, own)
    return ask(
        list_crossings, model_of(own), solver, stopped=lambda _, reason: Listing(gaps=[reason]), answer=answer, **means
    )
