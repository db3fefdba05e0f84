"""Many small symmetric systems at once.

The last axis runs over the systems, so that each step of an elimination is one long loop.
LAPACK, called for each small matrix in turn, takes ten times as long.
"""

import numpy as np

from ..arrays import Array, Mask


def diagonal(matrices: Array) -> Array:
    """A writable view (size, systems) of the diagonals of `matrices` (size, size, systems)."""
    return np.einsum("iik->ik", matrices)


def solve(matrices: Array, right: Array, pivots: Array) -> Array:
    """Solve positive definite systems whose diagonals are replaced by `pivots`.

    An infinite pivot holds its unknown at zero.
    """
    size = len(right)
    work = np.concatenate([matrices, right[:, None]], axis=1)
    diagonal(work[:, :size])[...] = pivots
    for k in range(size - 1):
        factors = work[k, k + 1 : size] / work[k, k]
        work[k + 1 :, k + 1 :] -= factors[:, None] * work[k, k + 1 :]
    solution = work[:, size].copy()
    for k in reversed(range(size)):
        solution[k] /= work[k, k]
        solution[:k] -= work[:k, k] * solution[k]
    return solution


def inverse(matrices: Array, ridge: float = 0.0) -> tuple[Array, Mask]:
    """The inverses of normal matrices, and the rows that are zero, which stay so.

    `ridge` is added to the diagonal, as a share of it.
    """
    norms = np.sqrt(diagonal(matrices))
    unused = ~(norms > 1e-150)
    scales = 1 / np.where(unused, np.inf, norms)
    units = scales[:, None] * scales
    work = matrices * units
    diagonal(work)[...] = 1 + ridge
    for k in range(len(work)):
        reciprocal = 1 / work[k, k]
        row = work[k] * reciprocal
        work -= work[k].copy()[:, None] * row
        work[k], work[:, k], work[k, k] = row, row, -reciprocal
    return -work * units, unused


def quadratic_form(matrices: Array, vectors: Array) -> Array:
    return np.einsum("ik,ik->k", np.einsum("ijk,jk->ik", matrices, vectors), vectors)
