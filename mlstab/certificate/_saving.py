"""From an answer to a certificate in a file: the choice of form, and of the bounds that are proved."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from mlstab_solvers.arithmetic import exact, fraction, middle
from mlstab_solvers.running import Run

from ..model import Failure, ImproperMap, Model, NominalFails, NoPolynomial, NoProperForm, Undecided, with_gain_block
from ..reading import write_whole
from ..verdict import STOPS, asking, is_small, why_stopped, within_limit
from . import checker
from ._cells import CellSearch
from ._evidence import FULL_WORK, divisors_json, no_root_leaves
from ._graph import model_json
from ._members import dynamic_value, gain_block, member_json, variants
from ._writer import document, family_json, interconnection_json, polynomial_json, short

_FEW_TERMS = 5000  # a small model's polynomial is tried first, with a share of the work, if the checker has so few
_FEW_POINTS = 2500  # for a matrix, only if the checker also has so few Bernstein coefficients in the parameters
_FIRST_SHARE = 0.05
_MOST_TERMS = 1_000_000
_NUDGE = Fraction(1, 8)  # the share of the tolerance by which a witness may move
_COARSER = (1e-5, 1e-3, 1e-2, 1e-1)
_REFUSALS = (Undecided, NoPolynomial, NoProperForm, NominalFails, ImproperMap, checker.Invalid, checker.Unreadable)


class NoCertificate(ValueError):
    """The answer has no proof of the kind that the checker can follow."""


class _TooLong(Undecided):
    """The stable side has no short proof. A coarser tolerance may have one."""

    def __init__(self, cause: Undecided, work: float | None) -> None:
        super().__init__(str(cause))
        self.work = work


@dataclass(frozen=True)
class Answered:
    """A verdict, or a "margin" or a "gain" with its bounds. `failure` is the witness."""

    verdict: str
    failure: Failure | None
    lower: Fraction | None = None
    upper: Fraction | None = None
    tolerance: float = 1e-3
    of: str | None = None
    gain: Fraction | None = None  # the bound that a margin is for. The witness then has the gain's block too

    @property
    def has_gain_block(self) -> bool:
        return self.verdict == "gain" or self.gain is not None


def _terms_of_margin(model: Model, answer: Answered) -> dict[str, Any]:
    grows = [name for name, is_growing in zip(model.quantities, model.growing, strict=True) if is_growing]
    return ({} if all(model.growing) else {"grows": grows}) | ({"gain": str(answer.gain)} if answer.gain else {})


class _Draft:
    """A certificate in one form. The checker confirms each part as it is added."""

    def __init__(self, model: Model, run: Run, answer: Answered, work: float | None) -> None:
        """`work` is what a polynomial may take. With None the form is the interconnection."""
        self.model, self.run, self.answer, self.work = model, run, answer, work
        self.tolerance, self.digits = Fraction(answer.tolerance), 5 - math.floor(math.log10(answer.tolerance))
        self.parts: dict[str, Any] = {"verdict": answer.verdict}
        if answer.verdict in ("margin", "gain"):
            self.parts |= {"bounds": ["1", "1"]} | ({"of": answer.of} if answer.of else {})
        self.version = 2
        if answer.verdict == "margin" and (answer.gain or not all(model.growing)):
            self.version = 3
            self.parts |= {"version": 3} | _terms_of_margin(model, answer)
        self.parts |= {"family": family_json(model, answer.verdict), "model": model_json(model)}
        if work:
            self.parts["family"] |= polynomial_json(model.problem)
        elif answer.has_gain_block:
            form = with_gain_block(model.performance(answer.of), len(model.dynamics))
            self.parts["interconnection"] = interconnection_json(form, len(model.ranges))
        else:
            self.parts["interconnection"] = interconnection_json(model.interconnection, len(model.ranges))
        try:
            self.proof = checker.Proof(self.parts)
        except checker.Invalid:
            cause = ", since it does not know how irrational constants are related" * bool(model.relations)
            raise Undecided(f"the checker cannot confirm the poles of this model{cause}") from None
        self.constants = [(lo + hi) / 2 for lo, hi in self.proof.family.box[len(model.ranges) :]]

    def text(self) -> str:
        answer, level = self.answer, None
        if answer.failure:
            level = self._add_witness(answer.failure)
        if answer.verdict == "stable":
            self._add_stable(Fraction(1))
        elif answer.verdict != "unstable":
            safe = self._safe_level(level)
            if safe:
                self._add_stable(safe)
            bounds = (safe, level) if answer.verdict == "margin" else (level, safe)
            self.parts["bounds"] = [None if x is None or (x is safe and not x) else str(x) for x in bounds]
        return document(self.version, self.parts)

    def _safe_level(self, failing: Fraction | None) -> Fraction | None:
        """As far from the witness as the tolerance allows, and never beyond what the answer says."""
        answer, ratio = self.answer, 1 + self.tolerance * Fraction(99, 100)
        if answer.verdict == "margin":
            level = answer.lower / ratio if failing is None and answer.lower else (failing or 0) / ratio
            return min(short(level, self.digits - 1), answer.lower or Fraction(0))
        if answer.upper is None:
            return None
        return max(short((failing or answer.upper) * ratio, self.digits - 1), answer.upper)

    def _add_stable(self, level: Fraction) -> None:
        proof, model, (box, gains) = self.proof, self.model, self.proof.members(level)
        self.parts["member"] = member_json(proof, [*map(fraction, model.nominal), *self.constants])
        self.parts["divisors"] = divisors_json(proof.divisors, box, gains[: len(model.dynamics)], self.run)
        try:
            if self.work:
                problem = model.at_scale(exact(level))
                self.parts |= no_root_leaves(problem, problem.box, self.run, self.work)
            elif proof.form and proof.form.blocks:
                searches = (CellSearch(proof.form, gains, boundary, self.run) for boundary in proof.family.region)
                self.parts["boundaries"] = [search.evidence(box) for search in searches]
        except Undecided as error:
            raise _TooLong(error, self.work) from None

    def _add_witness(self, failure: Failure) -> Fraction:
        """The level at which it fails."""
        for level, point, values in self._witnesses(failure):
            for blocks in variants(values, self.proof.family.region == checker.SCHUR):
                self.run.deadline.check()
                witness = member_json(self.proof, point, blocks)
                try:
                    witness |= self._for_all_constants(point) if self.constants and self.work else {}
                    self.proof.check_fails(level, witness)
                except (checker.Invalid, Undecided):
                    continue
                self.parts["witness"] = witness
                return level
        raise Undecided("the witness is irrational or only touches the boundary, and no rational member near it fails")

    def _for_all_constants(self, point: list[Fraction]) -> dict[str, Any]:
        problem = self.model.problem
        box = (*((exact(x), exact(x)) for x in point[: problem.m]), *problem.box[problem.m :])
        return no_root_leaves(problem, box, self.run, _FIRST_SHARE * FULL_WORK)

    def _witnesses(self, failure: Failure) -> Iterator[tuple[Fraction, list[Fraction], list[Any]]]:
        """Members near the witness, each with a level whose set holds it."""
        answer, proof, nudge = self.answer, self.proof, self.tolerance * _NUDGE
        point, nominal = [fraction(x) for x in middle(failure.parameters)], [fraction(x) for x in self.model.nominal]
        found, blocks = failure.dynamics, proof.family.dynamics

        sizes = [fraction(found[k].bound) if k in found else Fraction(0) for k in range(len(blocks))]

        def dynamics(gains: list[Fraction]) -> list[Any]:
            return [dynamic_value(found.get(k), blocks[k].size, gain, self.digits) for k, gain in enumerate(gains)]

        if answer.verdict == "gain":
            values, point = dynamics(sizes[:-1]), point + self.constants
            x = math.inf if failure.frequency is None else float(fraction(failure.frequency[0]))
            if proof.family.region == checker.SCHUR:  # the frequency is an angle
                x = math.tan(x / 2) if x < math.pi * (1 - 1e-15) else math.inf
            gain, direction = gain_block(proof, point, values, next((v.position for v in found.values()), x))
            level = min(short(gain / (1 + nudge), self.digits - 1), answer.lower or math.inf)
            for size in (1 / level, 1 / (Fraction(gain) * (1 + nudge))) if level else ():
                yield (
                    Fraction(level),
                    point,
                    [*values, dynamic_value(direction, blocks[-1].size, Fraction(size), self.digits)],
                )
            return
        top = answer.upper if answer.verdict == "margin" and answer.upper is not None else Fraction(1)
        for stretch in (Fraction(1), 1 + nudge, 1 - nudge, *([1 + 1000 * nudge] * (answer.verdict != "margin"))):
            level = top if answer.verdict != "margin" or stretch <= 1 else short(top * stretch, self.digits - 1)
            box, gains = proof.members(level)
            moved = [x + stretch * (y - x) for x, y in zip(nominal, point, strict=True)]
            moved = [min(max(x, lo), hi) for x, (lo, hi) in zip(moved, box, strict=False)]
            # A block that keeps its bound must not hold back one that grows.
            stretched = [min(stretch * size, gain) for size, gain in zip(sizes, gains, strict=True)]
            yield level, moved + self.constants, dynamics(stretched) if found else []


def _forms(model: Model, answer: Answered) -> list[float | None]:
    """The work that the polynomial may take in each attempt, or None for the interconnection."""
    cost = math.inf if answer.has_gain_block else model.expansion_cost
    is_short = cost <= _FEW_TERMS and is_small(model)
    if is_short and not model.is_scalar:
        is_short = math.prod(n + 1 for n in model.problem.degrees[: model.problem.m]) <= _FEW_POINTS
    attempts: list[float | None] = [_FIRST_SHARE * FULL_WORK] if is_short else []
    attempts.append(None)
    if cost <= _MOST_TERMS:
        attempts.append(FULL_WORK)
    return attempts


def _version_2(model: Model, run: Run, answer: Answered) -> str:
    errors: list[Exception] = []
    for work in _forms(model, answer):
        try:
            return _Draft(model, run, answer, work).text()
        except _REFUSALS as error:
            errors.append(error)
    cause = next((error for error in reversed(errors) if isinstance(error, _TooLong)), errors[0])
    raise (
        cause
        if isinstance(cause, Undecided)
        else Undecided(str(cause) or "the nominal member is undefined or drops in degree")
    )


def _version_1(model: Model, run: Run, failure: Failure | None) -> str:
    """It is about the polynomial alone, and serves where the checker cannot follow the model."""
    problem, verdict = model.problem, "unstable" if failure else "stable"
    box = (*failure.parameters, *problem.box[problem.m :]) if failure else problem.box
    member = [*(middle(failure.parameters) if failure else model.nominal), *middle(problem.box[problem.m + 1 :])]
    parts: dict[str, Any] = {"verdict": verdict, "family": family_json(model, verdict) | polynomial_json(problem)}
    parts["family"].pop("dynamics", None)  # the polynomial holds none of them
    evidence = no_root_leaves(problem, box, run) if problem.constants or not failure else {}
    return document(1, parts | {"member": list(map(str, member))} | evidence)


def _certificate(model: Model, run: Run, answer: Answered) -> str:
    run.report("the certificate")
    try:
        return _version_2(model, run, answer)
    except Undecided as error:
        if answer.verdict in ("stable", "unstable"):
            is_exact = not answer.failure or answer.failure.is_rational
            is_tried = isinstance(error, _TooLong) and error.work == FULL_WORK
            if is_exact and not is_tried and model.expansion_cost < math.inf:
                return _version_1(model, run, answer.failure)
        elif isinstance(error, _TooLong):
            for tolerance in (x for x in _COARSER if x > answer.tolerance):
                try:
                    _version_2(model, run, replace(answer, tolerance=tolerance))
                except Undecided:
                    continue
                advice = f"the proof is too long at a tolerance of {answer.tolerance:g}. One of {tolerance:g} would do"
                raise Undecided(advice) from None
        raise Undecided(str(error)) from None


def save_certificate(model: Model, answer: Answered, path: str | os.PathLike[str], timeout: float | None) -> None:
    is_bound = answer.verdict in ("margin", "gain")
    if answer.verdict == "undecided" or (
        is_bound and not answer.failure and not (answer.lower and answer.verdict == "margin")
    ):
        raise NoCertificate(f"the {answer.verdict} has no witness" if is_bound else "the verdict is undecided")
    if model.has_hold:
        raise NoCertificate("the model has c2d, whose matrix exponential the checker cannot follow")
    if model.delays:
        raise NoCertificate("the model has a delay, which the checker cannot follow")
    if model.substitutions:
        raise NoCertificate(f"{next(iter(model.substitutions))} stands in a function, which the checker cannot follow")
    if is_bound and any(r.slack for r in model.ranges.values()):
        raise NoCertificate(f"a range is irrational, and a certificate of a {answer.verdict} holds only rational ones")
    with asking(timeout) as run:
        try:
            text = within_limit(_certificate, model, run, answer)
        except NoPolynomial as error:
            raise NoCertificate(str(error)) from None
        except STOPS as error:
            raise NoCertificate(why_stopped(error, run)) from None
    write_whole(path, text)
