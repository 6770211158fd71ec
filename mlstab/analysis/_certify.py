"""Writing a certificate for a verdict, and checking one."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mlstab_solvers._exact import Box, middle
from mlstab_solvers._run import Run

from ..certificate import checker
from ..certificate._writer import document, family_json
from ..model._errors import InputError, printable
from ..model._family import Family
from ..model._result import Report
from ..model._toml import write_whole
from ._asking import STOPS, asking, why_stopped, within_limit
from ._evidence import no_root_leaves

if TYPE_CHECKING:
    from ._verify import Verification


class NoCertificate(ValueError):
    """The verdict has no proof of the kind that the checker can follow."""


def _certificate(family: Family, run: Run, witness: Box | None) -> str:
    problem = family._problem
    run.report("the certificate")
    if witness is None:
        return document(family, "stable", family._nominal, no_root_leaves(problem, problem.box, run))
    evidence = no_root_leaves(problem, (*witness, *problem.box[problem.m :]), run) if problem.constants else {}
    return document(family, "unstable", middle(witness), evidence)


def save_certificate(result: "Verification", path: str | os.PathLike[str], timeout: float | None) -> None:
    if result.verdict == "undecided":
        raise NoCertificate("the verdict is undecided")
    failure = result.witness._failure if result.witness else None
    if failure and not failure.is_rational:
        raise NoCertificate("the witness is irrational, and a certificate holds only rational numbers")
    with asking(result.family, timeout) as run:
        try:
            text = within_limit(_certificate, result.family, run, failure and failure.parameters)
        except STOPS as error:
            raise NoCertificate(why_stopped(error, run)) from None
    write_whole(path, text)


@dataclass(frozen=True, repr=False)
class Check(Report):
    """True as a bool when the certificate is valid and, if a family was given, is about that family.

    `verdict` is what it proves, `statement` the family that it is about, and `reason` why it is not accepted.
    """

    valid: bool
    verdict: str | None
    same_family: bool | None
    reason: str
    statement: tuple[tuple[str, str], ...]

    def __bool__(self) -> bool:
        return self.valid

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"statement": [list(line) for line in self.statement]}

    def _headline(self) -> str:
        if not self.valid:
            return f"invalid: {self.reason}"
        return f"valid: this family is {self.verdict}" + ", and it is the same family as the one given" * bool(
            self.same_family
        )

    def _lines(self) -> list[tuple[str, str]]:
        return list(self.statement)


def _identity(family: checker.Family) -> tuple[Any, ...]:
    """What is left when the order of the parameters, the variable's name and constant factors are forgotten."""
    names = [*family.names[:-1], ""]

    def monic(p: checker.Poly) -> frozenset[Any]:
        named = {tuple(sorted(pair for pair in zip(names, e, strict=True) if pair[1])): c for e, c in p.items()}
        lead = named[max(named)] if named else 1
        return frozenset((monomial, c / lead) for monomial, c in named.items())

    box = {name: (ends, i in family.constants) for i, (name, ends) in enumerate(zip(names, family.box, strict=False))}
    return box, monic(family.f), set(map(monic, family.denominators)), set(family.region)


def check(path: str | os.PathLike[str], family: Family | None = None) -> Check:
    """Check a certificate in exact arithmetic, and that it is about `family`. An unreadable one raises `InputError`."""
    statement: tuple[tuple[str, str], ...] = ()
    try:
        certificate = checker.read(os.fspath(path))
        proved = checker.read_family(certificate.get("family"))
        statement = tuple(checker.describe(proved))
        verdict = checker.check_claim(proved, certificate)
    except checker.Unreadable as error:
        raise InputError(printable(f"{path}: {error}")) from None
    except checker.Invalid as error:
        return Check(False, None, None, str(error), statement)
    same = None if family is None else _identity(checker.read_family(family_json(family, verdict))) == _identity(proved)
    reason = f"it proves that another family is {verdict}, not the one given" if same is False else ""
    return Check(not reason, verdict, same, reason, statement)
