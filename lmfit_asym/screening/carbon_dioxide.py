"""The antisymmetric stretch of the air's CO₂, which an infrared background seldom cancels."""

import numpy as np

from ..arrays import Array, Mask

# In 1/cm: the band's extent and its origin. At a distance d from the origin, a branch of a linear
# molecule goes as d exp(-(d / reach)²); these are the reaches of P and R at room temperature.
_EXTENT, _MARGIN, _ORIGIN = (2295.0, 2390.0), 15.0, 2349.2
_REACHES = np.array([-22.0, 16.0])
# The two branches must take up this share of what a quartic leaves, and reach that of the span.
_EXPLAINED, _LEAST = 0.7, 0.003


def carbon_dioxide(x: Array, y: Array) -> Mask:
    """The band's points, if both branches show with one sign, up or down; `x` is in 1/cm."""
    low, high = _EXTENT
    near, inside = (x > low - _MARGIN) & (x < high + _MARGIN), (x > low) & (x < high)
    if near.sum() < 14 or x[near][0] > low or x[near][-1] < high:
        return np.zeros(x.size, dtype=bool)
    own = x[near]
    # Smoothing merges the rotational lines that a high resolution shows.
    kernel = np.exp(-0.5 * ((own - own[:, None]) / 2) ** 2)
    kernel /= kernel.sum(axis=1, keepdims=True)
    offsets = np.maximum((own[:, None] - _ORIGIN) / _REACHES, 0)
    # The resolution decides how far the gap between the branches is filled.
    gap = np.exp(-(((own - _ORIGIN) / 6) ** 2))
    quartic = np.vander((own - own.mean()) / np.ptp(own), 5)
    design = np.c_[kernel @ (offsets * np.exp(-(offsets**2))), gap, quartic]
    (found, left), (_, before) = (
        np.linalg.lstsq(d, kernel @ y[near], rcond=None)[:2] for d in (design, quartic)
    )
    p, r = found[:2]
    both = abs(r) / 2 > _LEAST * np.ptp(y) and 0.15 < p / r < 1.5
    return inside & bool(both and left.sum() < (1 - _EXPLAINED) * before.sum())
