"""A basis in which a matrix is nearly diagonal, and the rigorous change to it.

Floating point chooses the basis V, and the change is carried out with bounds on its error, so any basis is sound.
V holds the eigenvectors if they are well conditioned. Otherwise modes that no modest basis can part, as in a Jordan
block, stay coupled. See "The response" in docs/method.md.
"""

from contextlib import suppress

import numpy as np
from flint import acb, acb_mat, arb, arb_mat

from mlstab_solvers.arithmetic import UP, Array, dot_error, relative_error, rounded_up, working_precision

from ._matrices import LARGE, balancing, finite_or_zero, inverses
from ._series import contraction_bound

Enclosed = tuple[Array, Array]  # a matrix of doubles, and a bound of each entry's error
PRECISION = 160  # bits. It leaves all of a double after a basis whose condition number is 1e30
_WORST_CONDITION = 1e4  # of the eigenvectors, for them to serve as the basis. It multiplies every later error
_LARGEST_STEP = 300.0  # an entry of the basis that parts two modes, for the same reason
_WORST_DEFECT = 1e-6  # of an inverse in doubles, for one correction by it to give back all their digits
_ROUNDS = 10  # of a bound that contracts by so much


def middles(matrix: acb_mat | arb_mat) -> Array:
    if isinstance(matrix, acb_mat):  # FLINT converts real balls twice as fast
        parts = np.stack([middles(matrix.real).real, middles(matrix.imag).real], axis=-1)
        return parts.view(complex)[..., 0]
    return np.array(list(map(float, matrix.entries())), dtype=complex).reshape(matrix.nrows(), matrix.ncols())


def in_doubles(matrix: acb_mat | arb_mat) -> Enclosed:
    mid = middles(matrix)
    radii = np.array([float(entry.rad()) for entry in matrix.entries()]).reshape(mid.shape)
    return mid, rounded_up(radii + relative_error(1) * np.abs(mid))


def in_balls(matrix: Array) -> acb_mat:
    rows, columns = matrix.shape
    real, imaginary = (arb_mat(rows, columns, part.ravel().tolist()) for part in (matrix.real, matrix.imag))
    return acb_mat(real) + acb_mat(imaginary) * acb(0, 1)


def inverse_defect(inverse: Array, matrix: Array) -> Array:
    """A bound of |I - inverse @ matrix|."""
    identity = np.eye(len(matrix))
    size = np.abs(inverse) @ np.abs(matrix) + identity
    return rounded_up(np.abs(identity - inverse @ matrix) + dot_error(len(matrix)) * size)


def balanced(matrix: Array) -> tuple[Array, Array]:
    """The same eigenvalues with rows and columns of like lengths, and the powers of two that make it so."""
    floor = np.abs(np.diag(matrix)).max(initial=0) * 1e-3 + 1e-100
    units = balancing(np.abs(matrix) ** 2, floor)
    return matrix * units / units[:, None], units


class ModalBasis:
    """Its methods need a working precision of at least PRECISION."""

    def __init__(self, matrix: arb_mat | acb_mat) -> None:
        rough = finite_or_zero(middles(matrix))
        with np.errstate(all="ignore"):
            rough, units = balanced(rough if rough.imag.any() else rough.real)
            vectors = _nearly_diagonalising(rough)
            self._inverse = inverses(vectors) / units
            self._defect = inverse_defect(self._inverse, units[:, None] * vectors)
            self.vectors = in_balls(units[:, None] * vectors)
        self._is_refined = len(rough) >= LARGE and self._defect.sum(axis=1).max() < _WORST_DEFECT

    def solve(self, matrix: acb_mat) -> Enclosed:
        """V^-1 times the matrix. It may raise ZeroDivisionError.

        Arb's own solver is slow on a large matrix. There doubles solve, Arb gives the residual R, and doubles correct
        for it. With W near V^-1, the true correction E is W R + (I - W V) E, which bounds it.
        """
        if not self._is_refined:
            return in_doubles(self.vectors.solve(matrix))
        with np.errstate(all="ignore"):
            rough = finite_or_zero(self._inverse @ middles(matrix))
            residual, residual_error = in_doubles(matrix - self.vectors * in_balls(rough))
            moduli = np.abs(self._inverse)
            size = moduli @ (np.abs(residual) + residual_error)
            bound = contraction_bound(lambda bound: size + self._defect @ bound, size, _ROUNDS)
            solution = rough + self._inverse @ residual
            error = moduli @ (residual_error + dot_error(len(moduli)) * np.abs(residual)) + self._defect @ bound
            return solution, rounded_up(error + relative_error(1) * np.abs(solution))


def _nearly_diagonalising(matrix: Array) -> Array:
    with suppress(np.linalg.LinAlgError, ValueError):
        _, vectors = np.linalg.eig(matrix)
        return vectors if np.linalg.cond(vectors) < _WORST_CONDITION else _block_diagonalising(matrix)
    return np.eye(len(matrix))


def _block_diagonalising(matrix: Array) -> Array:
    """Schur's basis, and then the elimination of every coupling that a modest step removes.

    C. Bavely and G. Stewart, An algorithm for computing reducing subspaces by block diagonalization, 1979.
    """
    from scipy.linalg import schur

    triangle, basis = schur(matrix, output="complex")
    for j in range(len(matrix)):
        for i in reversed(range(j)):
            gap = triangle[j, j] - triangle[i, i]
            if abs(triangle[i, j]) < _LARGEST_STEP * abs(gap):
                step = triangle[i, j] / gap
                triangle[:, j] += step * triangle[:, i]
                triangle[i] -= step * triangle[j]
                basis[:, j] += step * basis[:, i]
        length = np.linalg.norm(basis[:, j])
        basis[:, j] /= length
        triangle[:, j] /= length
        triangle[j] *= length
    return basis


def eigenvalue_balls(matrix: arb_mat) -> list[acb]:
    """Balls that each hold an eigenvalue, and together hold all: Gershgorin's discs, joined where they meet."""
    unknown = [acb(arb("nan"), arb("nan"))]
    if not matrix.nrows():
        return []
    with working_precision(PRECISION), np.errstate(all="ignore"):
        basis = ModalBasis(matrix)
        try:
            mid, error = basis.solve(acb_mat(matrix) * basis.vectors)
        except ZeroDivisionError:
            return unknown
        centres = np.diag(mid)
        radii = (np.abs(mid - np.diag(centres)) + error).sum(axis=1) * UP
        if not (np.isfinite(radii).all() and np.isfinite(centres).all()):
            return unknown

        meets = np.abs(centres[:, None] - centres) <= (radii[:, None] + radii) * UP
        groups = np.arange(len(centres))  # each disc takes the least number among those that it meets
        while ((joined := np.where(meets, groups, len(groups)).min(axis=1)) != groups).any():
            groups = joined
        balls: dict[int, acb] = {}
        for group, centre, radius in zip(groups.tolist(), centres.tolist(), radii.tolist(), strict=True):
            ball = acb(arb(centre.real, radius), arb(centre.imag, radius))
            balls[group] = balls[group].union(ball) if group in balls else ball
    return list(balls.values())
