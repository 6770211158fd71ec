"""The frequency response M along one boundary: in floating point, and enclosed on pieces of the boundary.

Input: the exact matrices of an interconnection, and a boundary. A real position x from 0 to infinity runs along it.

Steps:
1. Once, a change of variable and of basis gives M = D + C (x - A)^-1 B with A nearly diagonal, as doubles with a bound
   of each entry's error. The diagonal holds the `poles`: the boundary is now the real half line, and stable is above.
2. On a piece, expand the states X = (x - A)^-1 B in a Taylor polynomial about its middle.
3. That leaves a residual R = B - (x - A) X. Row i of the true error E has |x - a_ii| |E_i| <= |R_i| + sum |a_ij| |E_j|,
   over j other than i, which bounds it.

See "The response" in docs/method.md.
"""

import math
from functools import cached_property, lru_cache
from typing import Any
from uuid import UUID, uuid4

import numpy as np
from flint import acb_mat, arb_mat

from mlstab_solvers.arithmetic import (
    EPS,
    UP,
    Array,
    dot_error,
    mid_rad,
    relative_error,
    rounded_up,
    working_precision,
)

from ..model import Boundary, Interconnection, Undecided
from ._clusters import BlockDiagonal, clusters_of
from ._matrices import LARGE
from ._modes import PRECISION, Enclosed, ModalBasis, in_doubles
from ._series import TERMS, Series, contraction_bound

_Enclosures = dict[tuple[float, float], tuple[Array, Array]]  # the terms and the error, by piece

# The order of the states' Taylor polynomial. Its remainder is bounded by moduli, so it is higher than a Series'. Where
# modes stay coupled that bound is far too high, and with few channels two more terms cost little.
_ORDER = 4
_ORDER_IF_COUPLED = 6
_STRIDE = 0.4  # a step of the mesh, as a share of the distance to the nearest pole. Longer ones must be quartered
_BEYOND = 4.0  # the mesh ends this many times beyond the largest pole, where M is near D
_TAIL = 0.25  # past the mesh, steps are counted by this power of 1/x
_KEPT_ENTRIES = 1_000_000  # of the enclosures that are kept: about 60 MB
_KEPT_PIECES = 20_000
_NEGLIGIBLE = 1e-11  # coupling between modes, relative to their distance from the boundary, that can count as error


def _modal_form(form: Interconnection, boundary: Boundary) -> list[Enclosed]:
    """A, B, C and D."""
    given = arb_mat(form.a), arb_mat(form.b), arb_mat(form.c), arb_mat(form.d)
    if not form.states:
        return [in_doubles(matrix) for matrix in given]
    (a, b, c, d), direction = boundary.straightened(given)
    basis = ModalBasis(a)
    return [
        basis.solve(acb_mat(a) * basis.vectors / direction),
        basis.solve(acb_mat(b) / direction),
        in_doubles(acb_mat(c) * basis.vectors),
        in_doubles(d),
    ]


def _is_coupled(a: Array, error: Array) -> Array:
    """For each pair of modes."""
    poles = np.diag(a)
    clearance = np.abs(poles - np.maximum(poles.real, 0))
    if not (np.isfinite(error).all() and (clearance > 4 * np.diag(error)).all()):
        raise Undecided("a nominal pole lies too near the boundary, or is too large, for double precision")
    distance = np.sqrt(clearance)[:, None] * np.sqrt(clearance)
    if len(poles) >= LARGE:  # rounding alone would join most modes, and no position is near two that lie far apart
        distance = 10 * np.maximum(distance, np.abs(poles[:, None] - poles))
    return np.abs(a - np.diag(poles)) > _NEGLIGIBLE * distance


@lru_cache(maxsize=1)
def _shared_enclosures(name: UUID) -> _Enclosures:
    return {}


class Response:
    """With no states, M is constant, and the one position is 0."""

    def __init__(self, form: Interconnection, boundary: Boundary) -> None:
        self.boundary = boundary
        self._known: _Enclosures = {}
        self._name = uuid4()
        self.end = math.inf if form.states else 0.0
        try:
            with working_precision(PRECISION), np.errstate(all="ignore"):
                a, b, c, d = form.derived(_modal_form, boundary)
        except ZeroDivisionError:
            raise Undecided("the modes of the nominal member could not be enclosed") from None
        clusters = clusters_of(_is_coupled(*a))
        order = np.concatenate([own.ravel() for own in clusters])
        self.a = BlockDiagonal([a[0][own[:, :, None], own[:, None, :]][None] for own in clusters])
        self.b, self.b_error = (part[order] for part in b)
        self.c, self.c_error = (part[:, order] for part in c)
        self.d, self.d_error = d
        self._order = _ORDER_IF_COUPLED if self.a.largest > 1 and form.channels < 2 * LARGE else _ORDER

        whole, error = (part[np.ix_(order, order)] for part in a)
        self.poles = np.diag(whole).copy()
        self.off_diagonal: Array = np.abs(whole - np.diag(self.poles)) + error  # all that |x - a_ii| must outweigh
        self.between = whole - (self.a @ np.eye(len(order)))[0]  # the weak coupling between the clusters
        self.a_error = error + dot_error(len(order)) * np.abs(self.between)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_known": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A worker gets a copy with each task, and they all share their enclosures."""
        vars(self).update(state)
        self._known = _shared_enclosures(self._name)

    def poles_outside(self) -> int | None:
        """How many poles lie beyond the boundary, or its whole line. None if the coupling might carry one across."""
        with np.errstate(all="ignore"):
            gaps = np.abs(self.poles.imag)[:, None] / UP
            bound = self._state_bound(np.ones_like(gaps), gaps)
        return int((self.poles.imag < 0).sum()) if np.isfinite(bound).all() else None

    # Positions

    @cached_property
    def mesh(self) -> Array:
        """Positions between which M varies little."""
        last = _BEYOND * np.abs(self.poles).max(initial=0)
        nodes = [0.0]
        while nodes[-1] < last:
            step = _STRIDE * np.abs(nodes[-1] - self.poles).min()
            nodes.append(nodes[-1] + max(step, 4 * EPS * nodes[-1]))
        return np.array(nodes if last else [0.0, 1.0])

    def to_steps(self, positions: Array) -> Array:
        """Positions counted in steps of the mesh, the fair measure of a band. Infinity is 4 steps past its end."""
        beyond = 1 - (self.mesh[-1] / np.maximum(positions, self.mesh[-1])) ** _TAIL
        return np.interp(positions, self.mesh, np.arange(len(self.mesh))) + beyond / _TAIL

    def from_steps(self, steps: Array) -> Array:
        beyond = np.clip((steps - len(self.mesh) + 1) * _TAIL, 0, 1)
        with np.errstate(divide="ignore"):
            return np.interp(steps, np.arange(len(self.mesh)), self.mesh) / (1 - beyond) ** (1 / _TAIL)

    def halfway(self, lo: float, hi: float) -> float:
        return float(np.clip(self.from_steps(self.to_steps(np.array([lo, hi])).mean()), lo, hi))

    def point(self, position: float) -> complex:
        """The point of the boundary, in floating point."""
        return complex(self.boundary.point(self.boundary.frequencies_at(np.array(position))))

    # M in floating point

    def at(self, positions: Array) -> Array:
        if len(positions) > 1:  # the cells of many sub-boxes ask for the same ones
            distinct, places = np.unique(positions, return_inverse=True)
            return self._at_each(distinct)[places]
        return self._at_each(positions)

    def _at_each(self, positions: Array) -> Array:
        finite = np.isfinite(positions)
        resolvent = self.a.subtracted_from(np.where(finite, positions, 0)).inverse()
        return self.d + self.c @ self._states(resolvent.times(finite))

    def _states(self, resolvent: BlockDiagonal) -> Array:
        """(x - A)^-1 B. In a large model the coupling between the clusters counts too, to first order."""
        states = resolvent @ self.b
        return states + resolvent @ (self.between @ states) if len(self.poles) >= LARGE else states

    def slope(self, position: float, left: Array, right: Array) -> complex:
        """left . dM/dx . right"""
        resolvent = self.a.subtracted_from(np.array([position])).inverse()
        states = resolvent @ (resolvent @ (self.b @ right)[:, None])
        return complex(-(left @ self.c @ states).item())

    # M enclosed

    def on(self, lo: Array, hi: Array) -> Series:
        """On a piece that reaches infinity, the enclosure holds for every complex x of modulus `lo` or more.

        The cells of many sub-boxes ask for the same pieces, so the latest are kept.
        """
        if len(self._known) > min(_KEPT_PIECES, _KEPT_ENTRIES / max(self.d.size, 1)):
            self._known.clear()
        pieces = list(zip(lo.tolist(), hi.tolist(), strict=True))
        known = {piece: kept for piece in pieces if (kept := self._known.get(piece))}  # another thread may clear those
        new = [piece for piece in dict.fromkeys(pieces) if piece not in known]
        if new or not pieces:
            found = self._enclosed(*np.array(new).reshape(-1, 2).T)
            fresh = {piece: (found.terms[:, k], found.error[k]) for k, piece in enumerate(new)}
            known.update(fresh)
            self._known.update(fresh)
            if len(new) == len(pieces):
                return found
        terms, errors = zip(*(known[piece] for piece in pieces), strict=True)
        return Series(np.stack(terms, axis=1), np.stack(errors))

    def _enclosed(self, lo: Array, hi: Array) -> Series:
        states, size, residual = self._expanded_states(lo, hi)
        missing = self._state_bound(residual, self._gaps(lo, hi))
        outputs = self.c @ states
        outputs[0] += self.d
        error = (np.abs(self.c) + self.c_error) @ missing + self.d_error + relative_error(1) * np.abs(outputs[0])
        error += (self.c_error + dot_error(len(self.poles)) * np.abs(self.c)) @ size
        return Series(outputs[:TERMS].copy(), rounded_up(error + np.abs(outputs[TERMS:]).sum(axis=0)))

    def _expanded_states(self, lo: Array, hi: Array) -> tuple[Array, Array, Array]:
        """The terms of X, a bound of X, and a bound of the residual. On a piece that reaches infinity, X is 0."""
        finite = np.isfinite(hi)
        mid, rad = mid_rad(np.where(finite, lo, 0), np.where(finite, hi, 0))
        shifted = self.a.subtracted_from(mid)
        resolvent = shifted.inverse()
        step = rad[:, None, None]
        to_next_power = resolvent.times(-rad)
        powers = [self._states(resolvent.times(finite))]
        for _ in range(self._order):
            powers.append(to_next_power @ powers[-1])
        terms = np.stack(powers)
        varying = np.abs(terms[1:]).sum(axis=0)
        size = np.abs(terms[0]) + varying

        misses = shifted @ terms  # of (x - A) X - B, by power of t
        misses[0] -= self.b + self.between @ terms[0]
        misses[1:] += step * terms[:-1]
        residual = np.abs(misses).sum(axis=0) + step * np.abs(terms[-1]) + self.b_error
        residual += self.a_error @ size + np.abs(self.between) @ varying
        residual += dot_error(shifted.largest) * (shifted.mapped(np.abs) @ size + step * size + np.abs(self.b))
        return terms, size, residual

    def _gaps(self, lo: Array, hi: Array) -> Array:
        """[piece, state, 1]: lower bounds of |x - a_ii|."""
        nearest = np.clip(self.poles.real, lo[:, None], hi[:, None])
        on_finite = np.abs(nearest - self.poles)
        on_last = lo[:, None] - np.abs(self.poles) * UP
        gaps = np.where(np.isfinite(hi)[:, None], on_finite, on_last)
        return np.maximum(gaps, 0)[:, :, None] / UP

    def _state_bound(self, residual: Array, gaps: Array) -> Array:
        """A bound of |E| from step 3, or inf."""
        rounds = len(self.poles) + 5  # enough to pass along the longest chain of coupled modes
        return contraction_bound(lambda bound: (residual + self.off_diagonal @ bound) / gaps, residual / gaps, rounds)
