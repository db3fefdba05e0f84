"""Steps in the background, as where the windows of a detector were joined."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Array

# A line is fitted to this many points on each side. One point between them may be half way.
_SIDE = 16
# The lines part by this many times the scatter about them, and by this share of the span. The
# second keeps the last digit of a smooth, rounded spectrum from counting.
_CLEAR, _LEAST = 8.0, 0.01
# This share of the step is taken between the two points next to it.
_SUDDEN = 0.7


def _jumps(y: Array) -> tuple[Array, Array]:
    """At each point that has `_SIDE` others on both sides: the jump, and the scatter around it."""
    design = np.vander(np.arange(_SIDE) - (_SIDE - 1) / 2, 2)
    windows = sliding_window_view(y, _SIDE)
    lines = windows @ np.linalg.pinv(design).T
    scatter = np.sqrt(np.sum((windows - lines @ design.T) ** 2, axis=1) / (_SIDE - 2))
    before, after = slice(None, -_SIDE - 1), slice(_SIDE + 1, None)
    jumps = lines[after] @ [-(_SIDE + 1) / 2, 1] - lines[before] @ [(_SIDE + 1) / 2, 1]
    return jumps, np.maximum(scatter[before], scatter[after])


def find_steps(x: Array, y: Array) -> list[float]:
    """Their places on an ascending axis. Each needs a quiet stretch without a gap on both sides."""
    if y.size < 4 * _SIDE:
        return []
    jumps, scatter = _jumps(y)
    # The rise across each point, beyond the rises just before and just after it.
    rises = sliding_window_view(y[2:] - y[:-2], 2 * _SIDE - 1) * np.sign(jumps)[:, None]
    sudden = rises[:, _SIDE - 1] - np.maximum(rises[:, _SIDE - 4], rises[:, _SIDE + 2])
    spacings = sliding_window_view(np.diff(x), 2 * _SIDE)
    even = spacings.max(axis=1) < 3 * spacings.mean(axis=1)
    clear = np.abs(jumps) > np.maximum(_CLEAR * scatter, _LEAST * np.ptp(y))
    steps: list[float] = []
    last = -_SIDE
    for i in np.flatnonzero(clear & even & (sudden > _SUDDEN * np.abs(jumps))).tolist():
        if i - last >= _SIDE:
            near = slice(i + _SIDE - 1, i + _SIDE + 2)
            k = near.start + int(np.argmax(np.diff(y[near]) * np.sign(jumps[i])))
            steps.append(float(x[k] + x[k + 1]) / 2)
        last = i
    return steps


def without_steps(x: Array, y: Array, places: Sequence[float]) -> Array:
    """`y` less the jump that it shows at each of these places."""
    if not len(places) or y.size < 4 * _SIDE:
        return y
    jumps = _jumps(y)[0]
    heights = jumps[np.clip(np.searchsorted(x, places) - _SIDE, 0, jumps.size - 1)]
    return y - (x[:, None] > np.asarray(places)) @ heights
