"""Dips among upright bands: where a spectrum falls below its own quiet level.

The valley between two bands does not fall so far, and a basin of the background is itself quiet.
"""

import numpy as np
from scipy import ndimage

from ..arrays import Array

# A stretch is quiet if it varies by less than this share of its height above the dip's bottom.
_QUIET = 0.15


def depths_below_level(y: Array, least: Array, longest: int) -> Array:
    """How far each point of a dip lies below the lower of the quiet stretches on its two sides.

    `y` is smooth. A dip is deeper than `least`, and has at most `longest` points in its lower half.
    Each quiet stretch has at least as many points as that half.
    """
    depths = np.zeros(y.size)
    for window in 2 ** np.arange(2.5, np.log2(longest) + 0.5, 0.5):
        size = int(window) | 1
        low, high = ndimage.minimum_filter1d(y, size), ndimage.maximum_filter1d(y, size)
        levels = ndimage.uniform_filter1d(y, size)
        # Seen from any bottom below its limit, the stretch about a point is quiet.
        limits = levels - np.maximum((high - low) / _QUIET, least)
        before, after = np.maximum.accumulate(limits), np.maximum.accumulate(limits[::-1])[::-1]
        lowest = y == ndimage.minimum_filter1d(y, 2 * size + 1)
        for bottom in np.flatnonzero(lowest & (y < np.minimum(before, after)) & (depths == 0)):
            quiet = np.flatnonzero(limits > y[bottom])
            first, last = quiet[np.searchsorted(quiet, bottom) + np.array([-1, 0])]
            below = min(levels[first], levels[last]) - y[first:last]
            if below.argmax() == bottom - first and np.sum(below > below.max() / 2) <= size:
                depths[first:last] = np.maximum(depths[first:last], below)
    return depths
