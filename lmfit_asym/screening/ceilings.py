"""Tops that a saturated detector has cut off, or where the sample absorbs all the light."""

import numpy as np
from scipy import ndimage

from ..arrays import Array, Mask, runs

# A clipped top, less its dark frame, is level to this share of the spectrum's span. Its flanks
# then fall by this many times as much within a quarter of its length.
_FLAT, _CLEAR = 0.005, 8.0
# Noise or rounding must make a top that flat less often than this.
_CHANCE = 1e-4
# An opaque top is level to this share of the span, over this share of its width at half height
# and this many points. A Gaussian has 0.43, and two of them side by side about 0.7 at most.
_UNEVEN, _PLATEAU, _FEWEST_POINTS = 0.12, 0.75, 20
# A top that no other matches in height must be level over this share.
_LONE_PLATEAU = 0.85
# Or its noise is this share of the span, and this many times that of its flanks. The shot noise of
# counts gives three times at most.
_RAGGED, _LOUDER = 0.04, 8.0


def may_be_clipped(spectra: Array) -> Mask:
    """A quick look at (spectra, points), which passes over nearly all that `clipped_tops` would."""
    tops = spectra.max(axis=1, keepdims=True)
    tolerances = _FLAT * (tops - spectra.min(axis=1, keepdims=True))
    level = np.count_nonzero(spectra >= tops - tolerances, axis=1)
    rows = np.flatnonzero(level >= 3)
    own, tops, level = spectra[rows], tops[rows], level[rows]
    # A round top is 2.8 times as wide at `_CLEAR` times the depth.
    steep = np.count_nonzero(own >= tops - _CLEAR * tolerances[rows], axis=1) < 2 * level + 2
    found = np.zeros(len(spectra), dtype=bool)
    found[rows] = (steep & (level > 3)) | (np.count_nonzero(own == tops, axis=1) >= 3)
    return found


def clipped_tops(y: Array) -> Mask:
    """Flat runs at the largest value, whose flanks fall too steeply for the top of a band."""
    clipped = np.zeros(y.size, dtype=bool)
    if y.max() - np.median(y) < np.ptp(y) / 2:
        # The largest values are the level from which dips hang.
        return clipped
    tolerance, steps = _FLAT * np.ptp(y), np.diff(np.unique(y))
    rounding = steps.min(initial=np.inf)
    for start, stop in runs(y == y.max()):
        if 3 <= stop - start < y.size / 2:
            beside = np.r_[y[max(start - 2, 0) : start], y[stop : stop + 2]]
            drop = y.max() - beside.min()
            clipped[start:stop] = drop > 1e-6 * np.ptp(y) and _is_level(
                rounding, drop, stop - start
            )
    for start, stop in runs(y >= y.max() - tolerance):
        reach = max(1, (stop - start) // 4)
        flanks = [y[i] for i in (start - 1 - reach, stop + reach) if 0 <= i < y.size]
        drop = y.max() - max(flanks, default=np.inf)
        if 4 <= stop - start < y.size / 2 and drop > _CLEAR * tolerance:
            clipped[start:stop] |= _is_level(max(tolerance, rounding), drop, stop - start)
    return clipped


def _is_level(spread: float, drop: float, points: int) -> bool:
    """Whether so many values would hardly agree to within `spread`, if they varied by `drop`."""
    return bool(min(spread / drop, 1.0) ** (points - 1) < _CHANCE)


def opaque_tops(y: Array) -> Mask:
    """Where the spectrum levels off at the height of the stray light, or turns into noise."""
    return _plateaus(y) | _ragged_tops(y)


def _plateaus(y: Array) -> Mask:
    """All that reaches as high as a top which is far flatter than a pair of bands can be.

    A level from which dips hang is like that too, but it reaches an end of the range.
    """
    high, half = (y > y.max() - share * np.ptp(y) for share in (_UNEVEN, 0.5))
    ends = max(np.median(y[:5]), np.median(y[-5:]))
    opaque, count, flat = np.zeros(y.size, dtype=bool), 0, 0.0
    if high.mean() > 1 / 3 or ends > y.max() - 2 * _UNEVEN * np.ptp(y):
        return opaque
    for start, stop in runs(half):
        if own := list(runs(high[start:stop])):
            opaque[start + own[0][0] : start + own[-1][1]], count = True, count + 1
            longest = max(last - first for first, last in own)
            flat = max(flat, longest / (stop - start) * (longest > _FEWEST_POINTS))
    return opaque & (flat > (_PLATEAU if count > 1 else _LONE_PLATEAU))


def _ragged_tops(y: Array) -> Mask:
    """Absorbance has a noise that grows tenfold with each unit, so that such a top is all noise."""
    smooth = ndimage.median_filter(y, 7, mode="nearest")
    floor, span = smooth.min(), np.ptp(smooth)
    bends = np.abs(np.diff(y, 4, prepend=y[2:0:-1], append=y[-2:-4:-1])) / np.sqrt(70)
    ragged = np.zeros(y.size, dtype=bool)
    for start, stop in runs(smooth > floor + 0.6 * span):
        reach = max((stop - start) // 2, 5)
        flanks = np.r_[bends[max(start - reach, 0) : start], bends[stop : stop + reach]]
        loud = np.quantile(bends[start:stop], 0.75)
        turns = np.count_nonzero(np.diff(np.sign(np.diff(y[start:stop]))))
        if turns >= 5 and flanks.size:
            ragged[start:stop] = loud > max(_RAGGED * span, _LOUDER * np.quantile(flanks, 0.75))
    return ragged
