"""Fitted curves that are no bands, however much they lower chi-square."""

import numpy as np

from ..arrays import Array, Mask
from .bands import Bands
from .knots import Scales

#: In steps of the axis: the half width of the narrowest band that can be told from a spike.
NARROWEST = 0.6
# Up to this half width in steps, what has a third of the usual width is a spike too. From this
# share of the tallest band, a spike would have been left out before.
_WIDEST_SPIKE, _WEAK = 1.5, 0.15
#: Widths within this factor are alike.
LIKE_WIDTHS = 4.0
# Bands of like width are one line if closer than this share of the wider one's half width, or
# than this many points.
_CONCENTRIC, _RESOLVED_POINTS = 0.7, 2.0


def is_plausible(x: Array, bands: Bands, among: Bands, scales: Scales, wings: bool) -> Mask:
    """For `bands` that are some of `among`. With `wings`, the background can rise at the ends."""
    centers, hwhms, heights = bands.centers, bands.hwhms, bands.heights
    steps = local_steps(x, centers)
    weak = np.abs(heights) < _WEAK * np.abs(among.heights).max(initial=0.0)
    narrowest = np.clip(scales.typical / 6, NARROWEST * steps, _WIDEST_SPIKE * steps)
    spike = hwhms <= np.where(weak, narrowest, steps / 2)
    background = hwhms >= 0.99 * scales.widest_at(centers) / 2

    wider, narrower = np.maximum.outer(hwhms, among.hwhms), np.minimum.outer(hwhms, among.hwhms)
    resolution = np.maximum(_CONCENTRIC * wider, _RESOLVED_POINTS * steps[:, None])
    concentric = np.abs(centers[:, None] - among.centers) < resolution
    taller = np.abs(among.heights) > np.abs(heights[:, None])
    # A few points on the top of a band are its noise.
    alike = (wider < LIKE_WIDTHS * narrower) | (hwhms <= _WIDEST_SPIKE * steps)[:, None]
    pedestal = (concentric & taller & alike).any(axis=1)

    mixed = among.heights.min(initial=0.0) < 0 < among.heights.max(initial=0.0)
    net = among.curves(centers).sum(0) if mixed else heights
    cancelled = net * heights <= heights**2 / 2

    first, middle, last = (np.searchsorted(x, centers + side * 2 * hwhms) for side in (-1, 0, 1))
    flank = (first == middle) | (middle == last)
    flank |= wings & (np.minimum(centers - x[0], x[-1] - centers) < hwhms / 2)
    return ~(spike | background | pedestal | cancelled | flank)


def local_steps(x: Array, centers: Array) -> Array:
    """The distance between points around each place, whatever gaps or repeats there are."""
    around = np.clip(np.searchsorted(x, centers)[:, None] + np.arange(-3, 2), 0, x.size - 2)
    steps = np.sort(x[around + 1] - x[around], axis=1)[:, 2]
    if steps.min(initial=np.inf) > 0.1 * (x[-1] - x[0]) / x.size:
        return steps
    every = np.diff(x)
    return np.maximum(steps, 0.1 * np.median(every[every > 0]))
