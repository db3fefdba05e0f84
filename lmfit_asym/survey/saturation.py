"""Tops that level off unevenly, as where a sample absorbs all the light."""

import numpy as np

from ..arrays import Array
from .defects import runs

# A saturated top is level to this share of the span, over this share of its width at half height
# and this many points. A Gaussian has 0.43, and two of them side by side about 0.7 at most.
_UNEVEN, _PLATEAU, _FEWEST_POINTS = 0.12, 0.75, 20


def saturated_tops(x: Array, y: Array) -> list[tuple[float, float]]:
    """Where they begin and end, on an ascending axis.

    One must be far flatter than a pair of bands can be, and another must end at the same level.
    A level from which dips hang is like that too, but it reaches an end of the range.
    """
    high, half = (y > y.max() - share * np.ptp(y) for share in (_UNEVEN, 0.5))
    ends = max(np.median(y[:5]), np.median(y[-5:]))
    if high.mean() > 1 / 3 or ends > y.max() - 2 * _UNEVEN * np.ptp(y):
        return []
    tops, flat = [], False
    for start, stop in runs(half):
        if own := list(runs(high[start:stop])):
            tops.append((float(x[start + own[0][0]]), float(x[start + own[-1][1] - 1])))
            longest = max(last - first for first, last in own)
            flat |= longest > max(_PLATEAU * (stop - start), _FEWEST_POINTS)
    return tops if flat and len(tops) > 1 else []
