"""Places where a fit may lack a band."""

from collections.abc import Iterator

import numpy as np

from .bands import Bands, Family
from .candidates import points_in
from .decomposition import Decomposition
from .significance import THRESHOLD, Judge
from .wavelets import Peaks, WaveletMap

#: A band is broad from this half width, as a share of the distance between knots.
BROAD = 1 / 6
# A bump is tried at this share of the threshold, as its neighbours hold some of it. From this
# multiple it is obvious.
_WORTH_TRYING, _OBVIOUS = 0.7, 2.0
# Bands against the main direction need this share of the tallest's height.
_FAINTEST_CONTRARY = 0.05
# The first of them needs this share, this multiple of the threshold, and this many points.
_FIRST_CONTRARY, _CLEAR_CONTRARY, _FEWEST_POINTS = 0.12, 3.0, 5


def bumps(
    fit: Decomposition, judge: Judge, family: Family, sign: float, mixed: bool, obvious: bool
) -> Iterator[Bands]:
    """Peaks of the residual, and broad ones of the background, the clearest first.

    `sign` is the bands' main direction, and `mixed` whether some are known to go against it.
    """
    maps = [(WaveletMap(fit.x, fit.residual), 0.0)]
    if fit.baselines.knots.size and not obvious:
        maps.append((WaveletMap(fit.x, fit.y - fit.curve), BROAD * judge.scales.spacing))
    found = []
    for wavelets, narrowest in maps:
        upright = wavelets.peaks(sign, _WORTH_TRYING * THRESHOLD * judge.roughness.spread)
        peaks = upright.joined(_contrary(fit, judge, wavelets, -sign, mixed))
        possible = (narrowest < peaks.hwhms) & (
            2 * peaks.hwhms < judge.scales.widest_at(peaks.centers)
        )
        possible &= np.abs(peaks.heights) > judge.faintest(peaks.hwhms) / 2
        found.append(np.array([peaks.centers, peaks.hwhms, peaks.heights])[:, possible])
    centers, hwhms, heights = np.hstack(found)
    scores = np.abs(heights) / judge.uncertainty(centers, hwhms, fit.bands, judge.least_share)
    least = THRESHOLD * (_OBVIOUS if obvious else _WORTH_TRYING)
    for i in np.argsort(-scores)[: np.count_nonzero(scores > least)]:
        yield Bands.like(family, centers[i], hwhms[i], heights[i])


def _contrary(
    fit: Decomposition, judge: Judge, wavelets: WaveletMap, sign: float, mixed: bool
) -> Peaks:
    """Those that cross the background: a valley between bands does not."""
    clear, share = (
        (_WORTH_TRYING, _FAINTEST_CONTRARY) if mixed else (_CLEAR_CONTRARY, _FIRST_CONTRARY)
    )
    peaks = wavelets.peaks(sign, clear * THRESHOLD * judge.roughness.spread)
    beyond = sign * np.interp(peaks.centers, fit.x, fit.y - fit.background)
    heights = np.abs(peaks.heights)
    peaks = peaks.only((heights > share * judge.tallest) & (beyond > heights / 2))
    if mixed:
        return peaks
    narrow = peaks.hwhms < BROAD * judge.scales.spacing
    return peaks.only(narrow & (points_in(fit.x, fit.residual, peaks) >= _FEWEST_POINTS))
