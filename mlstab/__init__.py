"""Exact robust stability of linear systems with uncertain parameters: a proof, or a member that fails.

The names here, `mlstab.plot` and `mlstab.papers` are public. Everything else is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import papers, plot
    from .analysis._bounds import Bounds, bounds
    from .analysis._certify import Check, NoCertificate, check
    from .analysis._crossings import Crossing, Crossings, crossings
    from .analysis._decay import WorstDecay, worst_decay
    from .analysis._equations import Equations, equations
    from .analysis._margin import Margin, margin
    from .analysis._shaping import Shaping, shaping
    from .analysis._verify import Verification, verify
    from .analysis._witness import Witness
    from .model._errors import InputError, InputWarning
    from .model._family import Family
    from .model._file import load
    from .model._result import Number

__version__ = "0.1.0"
__all__ = [
    "Bounds", "Check", "Crossing", "Crossings", "Equations", "Family", "InputError", "InputWarning", "Margin",
    "NoCertificate", "Number", "Shaping", "Verification", "Witness", "WorstDecay", "bounds", "check", "crossings",
    "equations", "load", "margin", "papers", "plot", "shaping", "verify", "worst_decay",
]  # fmt: skip

# Each name is imported on first use, so that a command loads only what it needs.
_HOMES = {
    "analysis._bounds": ("Bounds", "bounds"),
    "analysis._certify": ("Check", "NoCertificate", "check"),
    "analysis._crossings": ("Crossing", "Crossings", "crossings"),
    "analysis._decay": ("WorstDecay", "worst_decay"),
    "analysis._equations": ("Equations", "equations"),
    "analysis._margin": ("Margin", "margin"),
    "analysis._shaping": ("Shaping", "shaping"),
    "analysis._verify": ("Verification", "verify"),
    "analysis._witness": ("Witness",),
    "model._errors": ("InputError", "InputWarning"),
    "model._family": ("Family",),
    "model._file": ("load",),
    "model._result": ("Number",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in ("papers", "plot"):
            return importlib.import_module(f"{__name__}.{name}")
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(importlib.import_module(f"{__name__}.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'mlstab' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
