"""What the three papers' modules share."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from flint import fmpq

from mlstab_solvers._clock import Deadline
from mlstab_solvers._exact import fraction

from ..model._convert import text_of
from ..model._errors import InputError, brief
from ..model._family import Family
from ..model._guards import Undecided, failed_guard
from ..model._ranges import enclosure
from ..model._region import Boundary


def only_boundary(family: Family) -> Boundary:
    boundary, *others = family._region.boundaries
    if others:
        raise InputError("region: this works on one boundary at a time. Give a region with only one")
    return boundary


def require_multilinear(family: Family, most: int) -> None:
    problem = family._problem
    if max(problem.degrees[: problem.m], default=0) > 1 or problem.constants:
        raise InputError("this needs coefficients that are multilinear in the parameters, with rational numbers")
    if problem.m > most:
        raise InputError(f"this visits every corner, so the number of parameters has a limit of {most}")


def conditions_hold(family: Family) -> bool:
    """Whether it is proved that the nominal member is stable, and that no real root, degree or denominator fails."""
    try:
        return bool(family._problem.is_stable(family._nominal)) and not failed_guard(family._problem, Deadline())
    except Undecided:
        return False


def rational(value: Any, key: str) -> fmpq:
    lo, hi = enclosure(text_of(value, key), key)
    if lo != hi:
        raise InputError(f"{key}: {brief(value)} is not rational")
    return lo


def fractions(values: Iterable[fmpq]) -> tuple[Fraction, ...]:
    return tuple(map(fraction, values))
