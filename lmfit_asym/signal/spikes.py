"""Cosmic-ray spikes: points far above their neighbours, and sharper than any band."""

import numpy as np

from ..arrays import Array, Mask
from ..noise import point_noise

_THRESHOLD = 6.0
_FLANK_THRESHOLD = 2.5
# A band three points wide rises above its shoulders by less than they rise above its foot.
_CONTRAST = 2.0
_STEEPEST = 8.0
_REACH = 10
_WIDEST = 3


def find_spikes(y: Array) -> Mask:
    """Mark upward spikes in finite spectra (spectra, points) that are ordered by x.

    The test of contrast follows van Dokkum, Publ. Astron. Soc. Pac. 113, 1420 (2001).
    """
    spikes = np.zeros(y.shape, dtype=bool)
    size = y.shape[1]
    if size < _REACH + _WIDEST:
        return spikes
    # A full mirror would double the width of a spike at either end.
    inner = y[:, ::-1]
    padded = np.hstack([inner[:, -_REACH - _WIDEST : -_WIDEST], y, inner[:, _WIDEST:][:, :_REACH]])
    smooth = _median_of_five(padded[:, _REACH - 2 : 2 - _REACH])
    excess = y - smooth
    noise = _noise(y)
    rows, columns = np.nonzero(excess > _THRESHOLD * noise[:, None])

    windows = padded[rows[:, None], columns[:, None] + np.arange(2 * _REACH + 1)]
    # Shot noise is larger on a band than in the spectrum as a whole.
    local_noise = np.maximum(noise[rows], point_noise(windows, lag=1))
    foot = np.median(windows[:, _REACH - 5 : _REACH + 6], axis=1)
    shoulders = smooth[rows, columns] - foot
    sharp = excess[rows, columns] > np.maximum(_THRESHOLD * local_noise, _CONTRAST * shoulders)
    # At either end, the mirror makes a peak of any steep slope.
    inward = np.where(columns < size / 2, 1, -1)
    near, far = (y[rows, columns + inward * distance] for distance in (_WIDEST, 2 * _WIDEST))
    at_end = (columns < _WIDEST) | (columns >= size - _WIDEST)
    sharp &= ~at_end | (y[rows, columns] - near > _STEEPEST * np.abs(near - far))
    rows, columns = rows[sharp], columns[sharp]
    spikes[rows, columns] = True
    for side in (-1, 1):
        flank = np.clip(columns + side, 0, size - 1)
        outer = np.minimum(*(padded[rows, _REACH + flank + side * k] for k in (1, 2)))
        raised = y[rows, flank] - np.maximum(foot[sharp], outer)
        touched = raised > _FLANK_THRESHOLD * local_noise[sharp]
        spikes[rows[touched], flank[touched]] = True
    return spikes


def bridge_gaps(x: Array, y: Array, gaps: Mask) -> Array:
    """Spectra (spectra, points) on an ascending `x`, with straight lines across their gaps."""
    bridged = y.copy()
    for row in np.flatnonzero(gaps.any(axis=1)):
        gap = gaps[row]
        bridged[row, gap] = 0.0 if gap.all() else np.interp(x[gap], x[~gap], y[row, ~gap])
    return bridged


def _median_of_five(y: Array) -> Array:
    """By comparisons, which is many times quicker than sorting each window."""
    a, b, c, d, e = (y[:, i : y.shape[1] - 4 + i] for i in range(5))
    low = np.maximum(np.minimum(a, b), np.minimum(c, d))
    high = np.minimum(np.maximum(a, b), np.maximum(c, d))
    return np.maximum(np.minimum(low, high), np.minimum(np.maximum(low, high), e))


def _noise(y: Array) -> Array:
    """Resampling smooths the noise between neighbours, and in sparse counts most bends are 0."""
    noise = np.maximum(point_noise(y, lag=1), point_noise(y))
    quiet = np.flatnonzero(noise == 0)
    steps = np.abs(np.diff(y[quiet], axis=1))
    noise[quiet] = steps.min(axis=1, where=steps > 0, initial=np.inf)
    return noise
