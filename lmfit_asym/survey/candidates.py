"""What looks like a band before any fit, and which way the bands point."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .knots import widest_possible
from .roughness import Roughness
from .significance import THRESHOLD
from .wavelets import Peaks

# A peak is compared with what lies between these many half widths from it.
_SURROUNDINGS = (2.5, 10.0)
# Bands point down if the deepest dip is this many times the highest peak.
_CLEARLY = 1.5
# A dip of up to this many points is cold pixels, unless the bands are nearly as narrow.
_WIDEST_DEFECT = 4
# Bands against the main direction need this share of the tallest's height.
_CONTRARY_HEIGHT = 0.2


class Candidates(NamedTuple):
    centers: Array
    hwhms: Array
    heights: Array
    #: In uncertainties of the height.
    scores: Array
    #: The main direction, 1 or -1.
    sign: float

    @property
    def both_signs(self) -> bool:
        return bool(np.any(self.heights * self.sign < 0))

    @property
    def typical_fwhm(self) -> Array:
        """The median full width, in which a clear band counts more; empty if there is none."""
        order = np.argsort(self.hwhms)
        votes = np.cumsum(np.log1p(self.scores[order] / THRESHOLD))
        return 2 * self.hwhms[order][np.searchsorted(votes, votes[-1:] / 2)]


def find_candidates(x: Array, y: Array, noise: Array, sign: float | None = None) -> Candidates:
    """Peaks at every width that stand out from the roughness; `sign` gives their direction."""
    roughness = Roughness(x, y, noise, np.full(x.size, np.abs(np.median(y)) + np.ptp(y) / 3))
    wavelets = roughness.map

    def standing_out(direction: float) -> Peaks:
        peaks = wavelets.peaks(direction, THRESHOLD * roughness.spread)
        return peaks.only(2 * peaks.hwhms <= widest_possible(x))

    if sign is not None:
        found = _finest(standing_out(sign))
    else:
        every = {direction: standing_out(direction) for direction in (1.0, -1.0)}
        up, down = (_clearances(x, y, every[way]).max(initial=0.0) for way in (1.0, -1.0))
        sign = -1.0 if down > _CLEARLY * up else 1.0
        found, contrary = _finest(every[sign]), _finest(every[-sign])
        least = np.maximum(_CONTRARY_HEIGHT * max(up, down), np.abs(contrary.heights) / 2)
        contrary = contrary.only(_clearances(x, y, contrary) > least)
        usual = np.median(2 * found.hwhms / wavelets.step) if found.rows.size else 0.0
        contrary = contrary.only(points_in(x, y, contrary) > np.clip(usual / 2, 2, _WIDEST_DEFECT))
        if contrary.rows.size:
            # The feet of a dip look like peaks.
            beside = (
                np.abs(found.centers[:, None] - contrary.centers)
                < _SURROUNDINGS[1] * contrary.hwhms
            )
            found = found.only(
                ~beside.any(axis=1) | (_clearances(x, y, found) > np.abs(found.heights) / 2)
            )
            found = found.joined(contrary)
    scores = found.strengths / roughness.spread[found.rows, found.columns]
    return Candidates(found.centers, found.hwhms, found.heights, scores, sign)


def _finest(peaks: Peaks) -> Peaks:
    """Without the broad peaks that are only a blur of finer ones."""
    inside = np.abs(peaks.centers - peaks.centers[:, None]) < 1.5 * peaks.hwhms[:, None]
    finer = peaks.hwhms < peaks.hwhms[:, None]
    sizeable = np.abs(peaks.heights) > 0.25 * np.abs(peaks.heights[:, None])
    return peaks.only(~(inside & finer & sizeable).any(axis=1))


def _clearances(x: Array, y: Array, peaks: Peaks) -> Array:
    """How far each peak rises above most of its surroundings, or each dip falls below them.

    The valley between two bands does not: beyond them the spectrum comes down again.
    """
    found = np.zeros(peaks.rows.size)
    near, far = _SURROUNDINGS
    places = np.searchsorted(
        x, peaks.centers[:, None] + peaks.hwhms[:, None] * [-far, -near, -0.5, 0.5, near, far]
    )
    for i, (first, before, start, stop, after, last) in enumerate(places):
        sign = np.sign(peaks.heights[i])
        if start > 0 and stop < x.size - 1:
            sides = y[max(first - 1, 0) : max(before, 1)], y[min(after, x.size - 1) : last + 1]
            levels = [np.sort(sign * side)[3 * side.size // 4] for side in sides]
            # The mean cancels a slope, but a side that the range cuts short may be a band's flank.
            level = np.mean(levels) if first > 0 and last < x.size else max(levels)
            found[i] = sign * y[start - (start == stop) : stop].mean() - level
    return found


def points_in(x: Array, y: Array, peaks: Peaks) -> Array:
    """How many points lie in the upper half of each peak, or the lower half of each dip."""
    counts = np.zeros(peaks.rows.size)
    for i, (center, hwhm) in enumerate(zip(peaks.centers, peaks.hwhms, strict=True)):
        near = np.sign(peaks.heights[i]) * y[np.abs(x - center) <= 4 * hwhm]
        if near.size:
            counts[i] = np.count_nonzero(near > (near.max() + np.median(near)) / 2)
    return counts
