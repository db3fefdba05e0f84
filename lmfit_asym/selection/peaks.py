"""The peaks and dips that a spectrum shows before any fit, at every width.

The spectrum is convolved with the negated second derivative of a Gaussian, for deviations from one
point up. A band shows as a maximum over both position and deviation (Lindeberg, Int. J. Comput.
Vision 30, 79, 1998). A straight background gives no response.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import fft, ndimage

from ..arrays import Array, Mask
from . import constants

FWHM_PER_DEVIATION = 2.355
# A Gaussian band of the filter's own width answers with this share of its height.
_RESPONSE = 2**-1.5
# Each deviation is this many times the one before, up to this share of the points.
_STEP, _COARSEST = 2**0.5, 0.25


@dataclass(frozen=True, eq=False)
class Peaks:
    """Each array has an entry for each peak."""

    centers: Array
    fwhms: Array
    #: Negative for a dip.
    heights: Array
    #: The response of the other sign on the weaker and on the stronger side, over the peak's own.
    #: A lone band has 0.25 to 0.45 on both. The valley between two bands has more, and a mere
    #: bend of the background has none on one side.
    weaker_lobes: Array
    stronger_lobes: Array

    def __len__(self) -> int:
        return self.centers.size

    def __getitem__(self, which: Any) -> Self:
        return type(self)(*(part[which] for part in vars(self).values()))

    def __add__(self, other: Self) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*map(np.concatenate, pairs))

    def finest(self) -> Self:
        """Without the broad peaks that are only a blur of finer ones with a quarter the height."""
        inside = np.abs(self.centers - self.centers[:, None]) < self.fwhms[:, None] / 2
        finer = (self.fwhms < self.fwhms[:, None]) & (self.heights / self.heights[:, None] > 0.25)
        return self[~(inside & finer).any(axis=1)]


class ScaleSpace:
    """The response of a spectrum (deviations, points), in units of a band's height."""

    def __init__(self, x: Array, y: Array, noise: Array) -> None:
        """`noise` is the standard deviation from point to point, on the ascending axis `x`."""
        self.x, measured = _with_gaps_filled(x)
        if not measured.all():
            y, noise = np.interp(self.x, x, y), np.interp(self.x, x, noise)
        size = y.size
        self.deviations = _STEP ** np.arange(np.log(max(_COARSEST * size, 3)) / np.log(_STEP))
        # A sine transform continues each end by its point reflection, which keeps a slope straight.
        line = np.linspace(np.median(y[:3]), np.median(y[-3:]), size)
        squares = (self.deviations[:, None] * np.pi * np.arange(1, size + 1) / size) ** 2
        filters = squares * np.exp(-np.minimum(squares / 2, 50)) / _RESPONSE
        self.response = fft.idst(fft.dst(y - line) * filters)
        variances = [ndimage.uniform_filter1d(noise**2, int(4 * s) | 1) for s in self.deviations]
        gains = np.mean(filters**2, axis=1, keepdims=True)
        scores = self.response / np.sqrt(np.maximum(variances, noise.min() ** 2) * gains)
        excess = np.array(list(map(excess_variance, scores[:, measured], self.deviations)))
        #: At each deviation, the variance of the quiet stretches over that of white noise.
        self.excess = np.minimum(excess, constants.MOST_RIPPLE * excess[0])
        self._scores = scores / np.sqrt(self.excess)[:, None]

    def excess_at(self, points: Any) -> Any:
        """`excess` for bands whose full width has this many points."""
        return np.interp(np.log(points / 3.5), np.log(self.deviations), self.excess)

    def peaks(self, sign: float) -> Peaks:
        """Those that point in the direction `sign`, and stand out from the noise."""
        # With this power of the deviation, the response is greatest at the band's own.
        ranked = sign * self.response / np.sqrt(self.deviations)[:, None]
        # The top of a lopsided band moves with the deviation, so each row is searched nearby.
        pairs = zip(ranked, self.deviations, strict=True)
        nearby = np.array(
            [ndimage.maximum_filter1d(row, max(int(0.6 * s) | 1, 3)) for row, s in pairs]
        )
        tops = ranked == ndimage.maximum_filter1d(nearby, 3, axis=0, mode="nearest")
        tops &= sign * self._scores > constants.CLEAR_PEAK
        points = np.arange(self.x.size)
        tops &= np.minimum(points, points[::-1]) > 1.5 * self.deviations[:, None]
        rows, columns = np.nonzero(tops[:-1])
        across = _vertex(*(nearby[np.maximum(rows + k, 0), columns] for k in (-1, 0, 1)))
        along = _vertex(*(ranked[rows, columns + k] for k in (-1, 0, 1)))
        deviations = self.deviations[rows] * _STEP**across
        heights = self.response[rows, columns] * _STEP ** (across / 2)
        lobes = np.empty((rows.size, 2))
        for k, (row, column) in enumerate(zip(rows, columns, strict=True)):
            reach, own = int(3.5 * self.deviations[row]), self.response[row] / -heights[k]
            lobes[k] = own[max(column - reach, 0) : column].max(), own[column:][: reach + 1].max()
        steps = local_steps(self.x)[columns]
        centers, fwhms = self.x[columns] + along * steps, FWHM_PER_DEVIATION * deviations * steps
        return Peaks(centers, fwhms, heights, lobes.min(axis=1), lobes.max(axis=1))


def excess_variance(scores: Array, deviation: float) -> float:
    """The variance of filtered, standardised values in their quietest stretches; at least 1.

    The lower quartile of the local mean square is about half the variance of pure noise.
    """
    local = ndimage.uniform_filter1d(scores**2, int(6 * deviation) | 1)
    return max(2 * float(np.quantile(local, 0.25)), 1.0)


def local_steps(x: Array) -> Array:
    """The distance between neighbouring points, which neither a gap nor a repeat distorts."""
    steps = ndimage.median_filter(np.gradient(x), 7, mode="nearest")
    return np.where(steps > 0, steps, np.ptp(x) / x.size)


def _with_gaps_filled(x: Array) -> tuple[Array, Mask]:
    """The axis with points across its gaps, at most as many again, and which points were there.

    Without them, the two sides of a gap would meet in a step, and that looks like a sharp peak.
    """
    missing = np.maximum(np.diff(x) / local_steps(x)[1:] - 1.5, 0)
    missing = np.ceil(missing * min(x.size / (missing.sum() + 1e-9), 1.0) - 0.25)
    places = np.r_[0, np.cumsum(missing + 1)]
    every = np.arange(places[-1] + 1)
    return np.interp(every, places, x), np.isin(every, places)


def _vertex(before: Array, at: Array, after: Array) -> Array:
    """Where the parabola through three values is highest, in steps from the middle one."""
    bend = 2 * at - before - after
    return np.divide(after - before, 2 * bend, out=np.zeros(at.size), where=bend > 0)
