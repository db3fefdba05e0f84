"""Many small symmetric systems at once.

The last axis runs over the systems, so that each step of an elimination is one long loop.
LAPACK, called for each small matrix in turn, takes several times as long; large ones go to it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array, Mask

_LARGE = 16


def diagonal(matrices: Array) -> Array:
    """A writable view (size, systems) of the diagonals of `matrices` (size, size, systems)."""
    return np.einsum("iik->ik", matrices)


def solve(matrices: Array, right: Array, pivots: Array) -> Array:
    """Solve positive definite systems whose diagonals are replaced by `pivots`.

    An infinite pivot holds its unknown at zero.
    """
    size = len(right)
    if size >= _LARGE:
        scales = 1 / np.sqrt(pivots)
        stack = _stacked(matrices * scales * scales[:, None], 1.0)
        return _each(np.linalg.solve, stack, (right * scales).T[..., None])[..., 0].T * scales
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
    if len(work) >= _LARGE:
        inverses = _each(np.linalg.inv, _stacked(work, 1 + ridge))
        return np.ascontiguousarray(np.moveaxis(inverses, 0, -1)) * units, unused
    diagonal(work)[...] = 1 + ridge
    for k in range(len(work)):
        reciprocal = 1 / work[k, k]
        row = work[k] * reciprocal
        work -= work[k].copy()[:, None] * row
        work[k], work[:, k], work[k, k] = row, row, -reciprocal
    return -work * units, unused


def _stacked(matrices: Array, pivot: float) -> Array:
    diagonal(matrices)[...] = pivot
    return np.moveaxis(matrices, -1, 0)


def _each(function: Callable[..., Any], *stacks: Array) -> Array:
    """A function of `numpy.linalg`, with NaN for a singular matrix instead of an error for all."""
    try:
        return function(*stacks)
    except np.linalg.LinAlgError:
        if len(stacks[0]) == 1:
            return np.full(stacks[-1].shape, np.nan)
        singles = (_each(function, *(s[None] for s in one)) for one in zip(*stacks, strict=True))
        return np.concatenate(list(singles))


def quadratic_form(matrices: Array, vectors: Array) -> Array:
    return np.einsum("ik,ik->k", np.einsum("ijk,jk->ik", matrices, vectors), vectors)
