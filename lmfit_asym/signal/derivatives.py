"""Savitzky-Golay derivatives as sparse matrices, on any grid."""

import math
import numbers

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..errors import InputError


def derivative_matrix(
    x: Array, window: int, order: int = 2, degree: int | None = None
) -> sparse.csr_array:
    """The matrix that takes values at `x`, in any order, to a derivative per x unit.

    Each row fits a polynomial in the true x, of `degree` (by default `order`), to `window`
    neighbours. Near the ends of the axis the window shifts inward.
    """
    degree = order if degree is None else degree
    if not isinstance(window, numbers.Integral) or window % 2 == 0 or window <= degree:
        raise InputError(f"the window must be an odd number above {degree}, not {window!r}")
    if x.size < window:
        raise InputError(f"{x.size} points are too few for a derivative window of {window}")
    ascending = np.argsort(x, kind="stable")
    first = np.clip(np.arange(x.size) - window // 2, 0, x.size - window)
    neighbours = ascending[first[:, None] + np.arange(window)]
    offsets = x[neighbours] - x[ascending, None]
    if np.count_nonzero(np.diff(offsets), axis=1).min() < degree:
        raise InputError("x repeats its values too often for a derivative; average them first")
    span = np.abs(offsets).max(axis=1, keepdims=True)
    powers = (offsets / span)[..., None] ** np.arange(degree + 1)
    rows = np.linalg.pinv(powers)[:, order] * math.factorial(order) / span**order
    places = (np.repeat(ascending, window), neighbours.ravel())
    return sparse.csr_array((rows.ravel(), places), shape=(x.size, x.size))
