"""Tables: exact matrices as NumPy arrays of rationals, which can be sliced and stacked. FLINT does the arithmetic."""

import numpy as np
from flint import arb_mat, fmpq_mat

from mlstab_solvers.arithmetic import Array


def zeros(rows: int, columns: int) -> Array:
    return np.zeros((rows, columns), dtype=object)


def eye(size: int) -> Array:
    return np.eye(size, dtype=int).astype(object)


def to_flint(table: Array) -> fmpq_mat:
    return fmpq_mat(table.shape[0], table.shape[1], table.ravel().tolist())


def from_flint(matrix: fmpq_mat | arb_mat) -> Array:
    entries = np.fromiter(matrix.entries(), dtype=object, count=matrix.nrows() * matrix.ncols())
    return entries.reshape(matrix.nrows(), matrix.ncols())


def quarters(table: Array, n: int) -> tuple[Array, Array, Array, Array]:
    """A, B, C and D of [A B; C D], where A has n rows and columns."""
    return table[:n, :n], table[:n, n:], table[n:, :n], table[n:, n:]


def times(left: Array, right: Array) -> Array:
    """The product. Most tables are sparse, so lines of zeros are left out of it."""
    a, b = left.astype(bool), right.astype(bool)
    inner = a.any(axis=0) & b.any(axis=1)
    rows = a[:, inner].any(axis=1)
    columns = b[inner].any(axis=0)
    product = zeros(len(left), right.shape[1])
    if inner.any():
        found = to_flint(left[np.ix_(rows, inner)]) * to_flint(right[np.ix_(inner, columns)])
        product[np.ix_(rows, columns)] = from_flint(found)
    return product


def row_basis(table: Array) -> tuple[Array, list[int]]:
    """A basis of the rows, and the columns in which it is the identity. So `table` is `table[:, pivots]` times it."""
    is_set = table.astype(bool)
    used = np.flatnonzero(is_set.any(axis=0))
    echelon, rank = to_flint(table[np.ix_(is_set.any(axis=1), used)]).rref()
    basis = zeros(rank, table.shape[1])
    rows = [[echelon[i, j] for j in range(len(used))] for i in range(rank)]
    basis[:, used] = np.array(rows, dtype=object).reshape(rank, len(used))
    return basis, [int(row.argmax()) for row in basis.astype(bool)]


def closure(edges: Array, start: Array) -> Array:
    """Which vertices can be reached from the start, where `edges[i, j]` leads from j to i."""
    found = start.copy()
    new = start
    while new.any():
        new = edges[:, new].any(axis=1) & ~found
        found |= new
    return found
