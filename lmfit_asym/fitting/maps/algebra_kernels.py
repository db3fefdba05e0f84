"""`solvers.batched_algebra` for the compiled engine, as plain Python for numba.

Indices are unsigned, for the same reason as in `kernels`.
"""

from typing import Any

import numpy as np

from ...arrays import Array, Indices


def _four_dots(rows: Array, i: Any, other: Array, j: Any, start: Any, stop: Any) -> Any:
    """Rows `i` to ``i + 3`` times row `j` of `other`, which is zero outside these columns.

    The columns are rounded outward to whole vectors, as single ones would cost more than the rest.
    """
    s0 = s1 = s2 = s3 = 0.0
    i0, i1, i2, i3, own = (
        np.uintp(i),
        np.uintp(i + 1),
        np.uintp(i + 2),
        np.uintp(i + 3),
        np.uintp(j),
    )
    for k in range(np.uintp(start & -4), np.uintp((stop + 3) & -4)):
        v = other[own, k]
        s0, s1 = s0 + rows[i0, k] * v, s1 + rows[i1, k] * v
        s2, s3 = s2 + rows[i2, k] * v, s3 + rows[i3, k] * v
    return s0, s1, s2, s3


def _set_column(rows: Array, i: Any, j: Any, factor: float, less: Any) -> None:
    """Take `less` from four entries downward of (i, j), and multiply them by `factor`."""
    for k in range(4):
        row, column = np.uintp(i + k), np.uintp(j)
        rows[row, column] = (rows[row, column] - less[k]) * factor


def _gather(matrix: Array, pivots: Array, free: Any, lower: Array) -> int:
    """The lower triangle for the finite `pivots`, whose indices go to `free`; and their number."""
    count = 0
    for j in range(np.uintp(pivots.size)):
        if pivots[j] != np.inf:
            own = np.uintp(count)
            free[own] = j
            for k in range(own):
                lower[own, k] = matrix[j, free[k]]
            lower[own, own] = pivots[j]
            count += 1
    return count


def _factorize(lower: Array, count: int, rows: int, reciprocals: Array) -> None:
    """Cholesky's factor in place; further `rows` are substituted forward on the way.

    The diagonal is left zero. Its `reciprocals` are NaN if the matrix is not positive definite.
    """
    for j in range(count):
        own = np.uintp(j)
        pivot, lower[own, own] = lower[own, own], 0.0
        dots = _four_dots(lower, j, lower, j, 0, j)
        reciprocal = reciprocals[own] = 1 / np.sqrt(pivot - dots[0]) if pivot > dots[0] else np.nan
        _set_column(lower, j, j, reciprocal, dots)
        lower[own, own] = 0.0
        for i in range(j + 4, rows, 4):
            _set_column(lower, i, j, reciprocal, _four_dots(lower, i, lower, j, 0, j))


def _square(size: int) -> Array:
    """Zeros, with room for blocks of four to reach past the last row and column."""
    return np.zeros((size + 4, (size + 4) & -4))


def solve(products: Array, rows: Indices, pivots: Array, steps: Array, gains: Array) -> None:
    """See `solvers.batched_algebra.solve`; `steps` holds the given ones, and gets the rest."""
    size = np.uintp(pivots.shape[1])
    lower, free = _square(pivots.shape[1]), np.empty(size, np.uintp)
    reciprocals, right = np.empty(size), np.empty(size)
    for n in range(rows.size):
        matrix, step, pivot = products[rows[n]], steps[n], pivots[n]
        count, gain = _gather(matrix, pivot, free, lower), 0.0
        last = np.uintp(count)
        for k in range(size):
            right[k] = matrix[size, k]
        for j in range(size):
            if pivot[j] == np.inf and step[j] != 0:
                gain += step[j] * (2 * right[j] - step[j] * matrix[j, j])
                for k in range(size):
                    right[k] -= step[j] * matrix[j, k]
        for k in range(last):
            lower[last, k] = right[free[k]]
        _factorize(lower, count, count + 1, reciprocals)
        for j in range(count - 1, -1, -1):
            own = np.uintp(j)
            place, value = free[own], lower[last, own] * reciprocals[own]
            # The damping in the pivots shortens the step, but is no part of the gain.
            gain += value * (right[place] + value * (pivot[place] - matrix[place, place]))
            step[place] = value
            for k in range(own):
                lower[last, k] -= lower[own, k] * value
        gains[n] = gain


def invert(matrices: Array, pivots: Array, inverses: Array) -> None:
    """See `solvers.batched_algebra.invert`; `inverses` starts as zero."""
    size = pivots.shape[1]
    lower, upper = _square(size), _square(size)
    free, reciprocals = np.empty(size, np.uintp), np.empty(size)
    for n in range(len(pivots)):
        count = _gather(matrices[n], pivots[n], free, lower)
        _factorize(lower, count, count, reciprocals)
        # The transposed inverse of the factor, so that all sums run along rows.
        upper.fill(0.0)
        for j in range(count):
            for i in range(0, j, 4):
                _set_column(upper, i, j, reciprocals[j], _four_dots(upper, i, lower, j, i, j))
            upper[j, j] = reciprocals[j]
        for j in range(count):
            for i in range(0, j + 1, 4):
                dots = _four_dots(upper, i, upper, j, j, count)
                for k in range(min(4, j + 1 - i)):
                    row, column = free[np.uintp(j)], free[np.uintp(i + k)]
                    inverses[n, row, column] = inverses[n, column, row] = dots[k]
