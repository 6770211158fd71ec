"""Zero exclusion for a loop of many small blocks: f = P + R, where no two factors share a parameter.

f vanishes where log P - log R is an odd multiple of pi*j. Logarithms of independent factors add, so in their plane
each block is looked at alone, and the work grows with the number of blocks and not with the corners of the box.
"""

import math
from itertools import product

import numpy as np
from flint import fmpq, fmpq_poly

from mlstab_solvers._clock import Deadline
from mlstab_solvers._exact import Array, Poly, coefficients, degrees, move, ring
from mlstab_solvers._taylor import Model, bisect, mid_rad

from ..model._problem import Problem
from ..model._region import Boundary
from ..model._remainder import central_member, root_size
from ._logarithm import ERROR, logarithm
from ._separate import separate

_FEWEST_BLOCKS = 4
_MOST_PIECES = 400_000


def _blocks(problem: Problem) -> list[tuple[Poly, int, list[int]]] | None:
    """Each factor with its sign in the logarithm, and its parameters."""
    blocks = [
        (p, sign, [v for v, degree in enumerate(degrees(p)) if degree and v != problem.m])
        for factors, sign in zip(problem.products, (1, -1), strict=False)
        for p in factors
    ]
    own = [v for _, _, variables in blocks for v in variables]
    small = all(len(variables) <= 2 and not p.is_zero() for p, _, variables in blocks)
    many = sum(bool(variables) for _, _, variables in blocks) >= _FEWEST_BLOCKS
    return blocks if small and many and len(own) == len(set(own)) else None


def _on_axis(
    problem: Problem, boundary: Boundary, blocks: list[tuple[Poly, int, list[int]]]
) -> tuple[list[Poly], list[int]]:
    """Real and imaginary parts of the blocks in (u, v, y), where s = j*unit*y/(1 - y) after the map to the half plane."""
    u, v, y = ring(3).gens()
    shifted = central_member(problem).coeffs() or [fmpq(1)]
    unit = fmpq(2) ** root_size(fmpq_poly(boundary.to_half_plane(shifted)))
    parts, signs, excess = [], [], 0
    for p, sign, variables in blocks:
        ranges = [problem.box[w] for w in variables] + [(fmpq(-1), fmpq(1))] * 2
        images = [(lo + hi + (hi - lo) * x) / 2 for (lo, hi), x in zip(ranges, (u, v), strict=False)]
        local = move(p, 3, {problem.m: 2} | {w: i for i, w in enumerate(variables)}).compose(*images, y)
        mapped, pair = boundary.to_half_plane(coefficients(local, 2)), [0 * y, 0 * y]
        for k, c in enumerate(mapped):
            pair[k % 2] += (-1) ** (k // 2) * c * (unit * y) ** k * (1 - y) ** (len(mapped) - 1 - k)
        parts, signs, excess = parts + pair, [*signs, sign], excess + sign * (len(mapped) - 1)
    # Each block was multiplied by a power of the map's denominator. This evens that out between P and R.
    denominator = [y - 1, unit * y] if boundary.kind == "radius" else [1 - y, 0 * y]
    return parts + denominator, [*signs, -excess]


def proves(problem: Problem, boundary: Boundary, deadline: Deadline) -> bool:
    """True proves that F has no zero."""
    if boundary.kind == "damping" or (blocks := _blocks(problem)) is None:
        return False
    parts, powers = _on_axis(problem, boundary, blocks)
    model = Model(parts, ((fmpq(-1), fmpq(1)), (fmpq(-1), fmpq(1)), (fmpq(0), fmpq(1))))
    dimension = max(len(variables) for _, _, variables in blocks)
    lo, hi, pieces = np.linspace(-1, 1, 33)[:-1, None], np.linspace(-1, 1, 33)[1:, None], 4
    for _ in range(40):
        deadline.check()
        if len(lo) * pieces**dimension * len(powers) > _MOST_PIECES:
            break
        with np.errstate(all="ignore"):
            clear, hopeless, coarse = _test(model, np.array(powers), lo, hi, pieces, dimension)
        if clear.all() or hopeless:
            return bool(clear.all())
        lo, hi = lo[~clear], hi[~clear]
        if coarse:
            pieces *= 2
        else:
            lo, hi = bisect(lo, hi, np.zeros(len(lo), dtype=int))
    return False


def _test(model: Model, powers: Array, lo: Array, hi: Array, pieces: int, dimension: int) -> tuple[Array, bool, bool]:
    """Which bands of y are clear; whether the sum's hull itself is in the way; whether the pieces are too coarse."""
    centres = np.arange(1 - pieces, pieces, 2) / pieces
    grid = np.array(list(product(centres, centres if dimension == 2 else [0.0])))
    mid, rad = (np.repeat(column, len(grid), axis=0) for column in mid_rad(lo, hi))
    widths = np.tile([1 / pieces, 1 / pieces if dimension == 2 else 1], (len(mid), 1))
    local, noise = model.expand(np.hstack([np.tile(grid, (len(lo), 1)), mid]), np.hstack([widths, rad]))
    # The two parts of a block get one scale, that of the larger. A part that is zero has none of its own.
    scales = np.where(model.values.any(axis=1), model.scales, -(10**7)).reshape(-1, 2)
    factors = np.ldexp(1.0, np.maximum(scales - scales.max(axis=1, keepdims=True), -1200))
    shape = (len(lo), len(grid), len(powers), 2)
    local = local.reshape(*shape, -1) * factors[:, :, None]
    g, error = local[..., 0, :] + 1j * local[..., 1, :], (noise.reshape(shape) * factors).sum(axis=3) + 2.0**-500
    size, reach = np.abs(g[..., 0]), (np.abs(g[..., 1:]).sum(axis=3) + 2 * error)
    ratio, logs = reach / size, logarithm(g[..., 0])
    offset = float(powers @ scales.max(axis=1)) * math.log(2)
    slack = np.abs(powers).sum() * 4 * ERROR * (1 + len(powers) / 100) + abs(offset) * 1e-15

    # First the moduli alone, which also serves where a block may vanish.
    most = logarithm(size + reach + 0j).real.max(axis=1)
    least = np.where(size - reach > 2.0**-500, logarithm(np.abs(size - reach) + 0j).real, -np.inf).min(axis=1)
    up, down = powers > 0, powers < 0
    clear = least[:, up] @ powers[up] + most[:, down] @ powers[down] + offset > slack
    clear |= most[:, up] @ powers[up] + least[:, down] @ powers[down] + offset < -slack

    # On a piece, log g = log g0 + (g - g0)/g0 + a rest of at most ratio^2/(2*(1 - ratio)).
    slopes = g[..., model.basis.linear] / g[..., :1] * powers[:, None]
    curved = (reach - np.abs(g[..., model.basis.linear]).sum(axis=3)) / size
    rest = np.where(powers == 0, 0, (curved + ratio**2 / (2 * (1 - ratio))) * np.abs(powers))
    smooth = np.flatnonzero(~clear & (ratio[:, :, powers != 0] < 0.5).all(axis=(1, 2)))
    # Any branch is sound, since every odd multiple of pi within reach is tried. The nearest keeps a block together.
    logs = np.nan_to_num((logs - 2j * np.pi * np.round((logs.imag - logs.imag[:, :1]) / (2 * np.pi))) * powers)
    slopes, spread = np.nan_to_num(slopes), np.nan_to_num(np.abs(slopes).sum(axis=3) + rest)
    lowest = ((logs.imag - spread).min(axis=1).sum(axis=1) - slack)[smooth]
    highest = ((logs.imag + spread).max(axis=1).sum(axis=1) + slack)[smooth]
    targets = [
        (band, np.pi * k)
        for band, a, b in zip(smooth, lowest, highest, strict=True)
        for k in range(math.floor(a / np.pi), math.ceil(b / np.pi) + 1)
        if k % 2 and a <= np.pi * k <= b
    ]
    clear[smooth] = True
    if not targets:
        return clear, False, not clear.all() and len(lo) > 4 * pieces
    bands, shifts = np.array([band for band, _ in targets]), offset - 1j * np.array([angle for _, angle in targets])

    def support(d: Array, live: Array) -> tuple[Array, Array]:
        turn, at = (d[:, 0] - 1j * d[:, 1])[:, None, None], bands[live]
        along = (turn[..., None] * slopes[at]).real
        heights = (turn * logs[at]).real - np.abs(along[..., :2]).sum(axis=3) - rest[at] * np.abs(turn)
        # All blocks share y. The least sum is concave in y, so it is least at one end of the band.
        ends = np.stack([heights - along[..., 2], heights + along[..., 2]])
        totals, rows = ends.min(axis=2).sum(axis=2), np.arange(len(live))
        end = totals.argmin(axis=0)
        chosen = (at[:, None], ends[end, rows].argmin(axis=1), np.arange(len(powers)))
        moves = -np.sign(along[rows[:, None], *chosen[1:]])
        moves[..., 2] = 2 * end[:, None] - 1
        point = (logs[chosen] + (moves * slopes[chosen]).sum(axis=2)).sum(axis=1) + shifts[live]
        bound = totals[end, rows] + (turn[:, 0, 0] * shifts[live]).real - 2 * slack * np.abs(turn[:, 0, 0])
        return bound, np.stack([point.real, point.imag], axis=1)

    inside = logs[bands].mean(axis=1).sum(axis=1) + shifts
    bound = separate(support, np.stack([inside.real, inside.imag], axis=1), np.tile(np.eye(2), (len(bands), 1, 1)), 16)[
        1
    ]
    failed = bands[~(bound > 0)]
    clear[failed] = False
    if not len(failed):
        return clear, False, False
    by_pieces, by_band = np.abs(slopes[failed, ..., :2]).sum(axis=3).max(), np.abs(slopes[failed, ..., 2]).max()
    return clear, bool(rest[failed].max(axis=1).sum(axis=1).max() < 1e-11), bool(by_pieces > by_band)
