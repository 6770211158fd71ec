"""Models that hold a change in their loop as more uncertain quantities.

Each is an ordinary model, made from text, in which some quantities grow and the others keep their ranges. So a loop
margin, or a margin for a given gain, is that model's stability margin, and needs no proof of its own. The new
quantities come after the model's own.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from flint import fmpq

from mlstab_solvers.arithmetic import middle

from ...graph import InputError
from ...reading import exact_text
from .._failure import Failure
from .._model import Model, rebuilt
from .._symbolic import fresh
from ._opening import as_texts, opened_loop

_FUNCTIONS = ("diag", "exp", "eye", "feedback", "inv", "zeros")  # that the texts below call
_MAPS = {
    "S": "feedback(eye({outputs}), ({plant})*({controller}))",
    "T": "feedback(({plant})*({controller}), eye({outputs}))",
    "KS": "feedback({controller}, {plant})",
    "GS": "feedback({plant}, {controller})",
}


def _about(nominal: Any, low: Any, high: Any) -> dict[str, Any]:
    return {"range": (str(low), str(high)), "nominal": str(nominal)}


def _new_names(model: Model, table: Mapping[str, Any], stem: str, count: int) -> list[str]:
    taken = [*model.source.scope.names, *table.get("define", ()), *table["parameters"], model.variable]
    for name in set(taken) & set(_FUNCTIONS):
        raise InputError(f"this question needs the function {name}, which is a name in the model. Rename that")
    return [fresh(f"{stem}_{channel + 1}", taken) for channel in range(count)]


def _with_quantities(table: Mapping[str, Any], added: Mapping[str, Any], **keys: str) -> Model:
    return rebuilt({**table, **keys, "parameters": table["parameters"] | added})


class OpenLoop:
    """A model broken at one place. Each method closes it again through a factor in every channel.

    Only the factors' quantities grow, and at the scale 0 each factor is 1.
    """

    def __init__(self, model: Model, at: str | None) -> None:
        self.model = model
        self.table, self.channels = opened_loop(model.source, at)
        self._names("gain")  # a clash of names is refused at once

    def _names(self, stem: str) -> list[str]:
        return _new_names(self.model, self.table, stem, self.channels)

    def _closed(self, stem: str, quantity: Mapping[str, Any], factors: str | Sequence[str]) -> Model:
        """In a factor, {} stands for its quantity."""
        names = self._names(stem)
        each = [factors] * self.channels if isinstance(factors, str) else factors
        entries = [factor.format(name) for factor, name in zip(each, names, strict=True)]
        controller = entries[0] if self.channels == 1 else f"diag({', '.join(entries)})"
        changed = _with_quantities(self.table, dict.fromkeys(names, quantity), controller=controller)
        return changed.with_growth(keeps=self.model.quantities)

    def with_more_gain(self, unit: fmpq, inverted: Sequence[bool] | None = None) -> Model:
        """Each factor runs from 1 to 1 + unit*scale, or where it is `inverted`, from 1 to the reciprocal of that."""
        factors = ["1/{}" if is_inverted else "{}" for is_inverted in inverted or [False] * self.channels]
        return self._closed("gain", _about(1, 1, exact_text(1 + unit)), factors)

    def with_less_gain(self) -> Model:
        """Each factor runs from 1 down to 1 - scale."""
        return self._closed("gain", _about(1, 0, 1), "{}")

    def with_any_gain(self) -> Model:
        """Each factor (1 + u)/(1 - u) runs from 1/g to g, where g is that ratio at u = scale."""
        return self._closed("gain", _about(0, -1, 1), "2/(1 - {}) - 1")

    def with_delay(self, unit: fmpq, from_the_longest: bool = False) -> Model:
        """Each channel is delayed by up to unit*scale. Or, for a verdict, the nominal member has the longest delay."""
        longest = exact_text(unit)
        return self._closed(
            "delay", _about(longest if from_the_longest else 0, 0, longest), f"exp(-{self.model.variable}*{{}})"
        )

    def with_disk(self) -> Model:
        """Each factor is (1 + U/2)/(1 - U/2), for any stable U whose gain is at most the scale."""
        return self._closed("disk", {"dynamic": "1"}, "2*feedback(1, {}/2, +1) - 1")

    def with_phase(self, turns: int) -> Model:
        """Each channel is turned by the angle 2*turns*atan(t), either way, for t up to the scale.

        A complex factor is no real system. Its real form is a rotation R of two copies of the loop, which carry the
        real and the imaginary part of each signal: det(I + L R) is det(I + L e^(j angle)) times its mirror image.
        Cayley's formula (I + T)^-1 (I - T), with T = [0, -t; t, 0], is the rotation by 2*atan(t).
        """
        names = self._names("phase")
        size = self.channels
        tangents = f"diag({', '.join(names)})"
        skew = f"[zeros({size}, {size}), -{tangents}; {tangents}, zeros({size}, {size})]"
        rotation = f"(2*inv(eye({2 * size}) + {skew}) - eye({2 * size}))"
        (loop,) = _new_names(self.model, self.table, "loop", 1)
        table = self.table | {"define": self.table.get("define", {}) | {loop: self.table["plant"]}}
        added = dict.fromkeys(names, _about(0, -1, 1))
        changed = _with_quantities(table, added, plant=f"diag({loop}, {loop})", controller="*".join([rotation] * turns))
        return changed.with_growth(keeps=self.model.quantities)


def with_gain_bound(model: Model, of: str | None, bound: fmpq) -> Model:
    """One more dynamic block, of gain 1/bound, leads from the outputs back to the inputs, and keeps its size.

    By the small gain theorem, it can make a stable member fail exactly when that member's gain reaches the bound.
    """
    roots = model.source.roots
    table, texts = as_texts(model.source, roots)
    outputs, inputs = roots[model.source.key].shape
    if of is None:
        system = texts["system"]
    else:
        system = _MAPS[of].format(outputs=outputs, **texts)
        outputs, inputs = (inputs if of == "KS" else outputs), (inputs if of == "GS" else outputs)
    (name,) = _new_names(model, table, "gain", 1)
    block = {"dynamic": exact_text(1 / bound), "size": (str(inputs), str(outputs))}
    try:
        bounded = _with_quantities(table, {name: block}, system=f"feedback({system}, {name}, +1)")
    except InputError as error:
        raise InputError(f"gain: no loop can be closed around this map, as when it is improper: {error}") from None
    kept = [own for own, grows in zip(model.quantities, model.growing, strict=True) if not grows]
    return bounded.with_growth(keeps=[*kept, name])


def own_member(model: Model, changed: Model, failure: Failure) -> Failure:
    """A member of the changed model, without the quantities that were added."""
    parameters = list(failure.parameters[: len(model.ranges)])
    values = changed.values(failure.parameters)
    for v, name in enumerate(model.ranges):
        if model.substitutions.get(name) != changed.substitutions.get(name):  # it stands in a function outside the loop
            (value,) = middle((values[name],))
            parameters[v] = (model.inner_point({name: value})[v],) * 2
    dynamics = {i: value for i, value in failure.dynamics.items() if i < len(model.dynamics)}
    return replace(failure, parameters=tuple(parameters), dynamics=dynamics)
