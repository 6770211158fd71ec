"""Whether a certificate is about a given family."""

import math
from typing import Any

from ..model import Model, Undecided
from . import checker
from ._graph import model_json
from ._writer import family_json, polynomial_json


def _outline(family: checker.Family) -> tuple[Any, ...]:
    entries = enumerate(zip(family.names, family.box, family.nominal, strict=False))
    box = {name: (ends, nominal, i in family.constants) for i, (name, ends, nominal) in entries}
    return box, set(family.region)


def _polynomials(family: checker.Family) -> tuple[Any, ...]:
    """What is left when the order of the parameters, the variable's name and constant factors are forgotten."""
    names = [*family.names[:-1], ""]

    def monic(p: checker.Poly) -> frozenset[Any]:
        named = {tuple(sorted(pair for pair in zip(names, e, strict=True) if pair[1])): c for e, c in p.items()}
        lead = named[max(named)] if named else 1
        return frozenset((monomial, c / lead) for monomial, c in named.items())

    return monic(family.f), set(map(monic, family.denominators))


def is_about(certificate: dict[str, Any], model: Model) -> bool:
    """For a valid certificate: it has the same ranges, and the same graph or the same polynomial."""
    if model.substitutions or model.delays:
        return False
    written, proved = family_json(model, certificate["verdict"]), checker.read_family(certificate["family"])
    if certificate["verdict"] in ("margin", "gain") and any(r.slack for r in model.ranges.values()):
        return False
    if _outline(given := checker.read_family(written)) != _outline(proved):
        return False
    try:
        names = given.names[-1] == proved.names[-1] and set(given.dynamics) == set(proved.dynamics)
        if certificate["version"] > 1 and names and certificate["model"] == model_json(model):
            return True
    except Undecided:
        pass
    has_gain = certificate["verdict"] == "gain" or "gain" in certificate  # which a polynomial says nothing about
    if not proved.f or has_gain or model.expansion_cost == math.inf:
        return False
    if certificate["version"] > 1 and certificate["verdict"] != "stable" and "witness" in certificate:
        point = checker.rationals(certificate["witness"]["parameters"], len(proved.box), "a member")
        if checker.is_stable(proved, point):  # it fails by a divisor that only the other graph has
            return False
    return _polynomials(checker.read_family(written | polynomial_json(model.problem))) == _polynomials(proved)
