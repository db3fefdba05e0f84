"""The one rule for what counts as a band.

A band is kept if the part of its height that nothing else can imitate is `THRESHOLD` times the
uncertainty of a height at that place and width. That uncertainty has two parts:

- Roughness: how much the residual varies at the band's own width, in its neighbourhood. It is at
  least the noise, and takes in a detector's ripple and the smoothness of resampled noise.
- Misfit: no shape fits a measured band exactly, so a share of every taller neighbour is doubtful.
  The share is small for a band that shows as a peak or a shoulder of its own.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..arrays import Array, Mask
from ..noise import MAD_TO_DEVIATION
from .bands import Bands
from .groups import REACH
from .knots import Scales
from .plausibility import LIKE_WIDTHS, local_steps
from .wavelets import WaveletMap

# White noise reaches this about once in a hundred spectra of 2,000 points.
THRESHOLD = 4.5
# The rms misfit of a band, as a share of its height, lies between these. Measured lines are at
# 0.5 to 2 %; the lower end allows for a Voigt profile in place of a pseudo-Voigt.
LEAST_MISFIT, USUAL_MISFIT, MOST_MISFIT = 0.001, 0.008, 0.02
# If most bands leave this many times the power of noise, the shapes are inexact. Their misfit then
# counts as at least this share, or false bands would mend it, and lower the bar for more.
_INEXACT, _MEASURED_MISFIT = 1.5, 0.005
# What misfit is most like is a hidden band within this many half widths. For that the usual misfit
# counts this many times, up to this share.
_CLOSE_IN, _CLOSE_IN_FACTOR, _CLOSE_IN_MISFIT = 1.5, 6.0, 0.04
# Up to this multiple of the usual width a line has the instrument's shape, which may be flat or
# have a shoulder. Only a valley of this share then tells two lines from one.
_INSTRUMENTAL, _VALLEY = 1.5, 0.05
# Ghosts and stray light reach this share of the tallest line.
_FAINTEST = 0.003
# The background misfits too: as much as a band with this share of the tallest's height.
_EVERYWHERE = 0.05
# Ripple is at most this share of the signal, and this multiple of that in the quietest quarter
# of the spectrum. What is rougher is bands that are not yet fitted.
_MOST_RIPPLE, _PATCHINESS = 0.01, 2.0
# A band as wide as the knots are apart needs this share of the background's span, and a third
# as much of the tallest band.
_PROMINENT = 0.15
# With this many bands, their usual misfit is not just that of one hidden neighbour.
_SEVERAL = 4
# Roughness is a running median over this many scales, and at least this many points.
_ROUGHNESS_SCALES, _ROUGHNESS_POINTS = 30, 120
_CHUNK = 64


class Roughness:
    """The spread of wavelet responses around each place, at each width."""

    def __init__(self, x: Array, y: Array, noise: Array, level: Array) -> None:
        """`level` is the size of the signal, of which ripple is a share."""
        self.map = WaveletMap(x, y)
        grid, scales = self.map.grid, self.map.scales
        steps = np.diff(x, prepend=2 * x[0] - x[1])
        sparseness = np.maximum(ndimage.median_filter(steps, 9), self.map.step) / self.map.step
        variance = np.interp(grid, x, noise**2 * sparseness)
        most = _MOST_RIPPLE * np.interp(grid, x, level)
        self.white, self.spread = np.empty((2, *self.map.response.shape))
        for row, scale in enumerate(scales):
            local = ndimage.uniform_filter1d(variance, 2 * int(scale) + 1)
            self.white[row] = white = np.sqrt(np.maximum(local, variance.min()))
            stride = max(1, int(scale / 2))
            ratios = np.abs(self.map.response[row, ::stride]) / white[::stride]
            size = int(max(_ROUGHNESS_SCALES * scale, _ROUGHNESS_POINTS) / stride) | 1
            usual = ndimage.median_filter(ratios, min(size, (ratios.size - 1) | 1), mode="reflect")
            usual = np.minimum(usual, _PATCHINESS * np.sort(usual)[usual.size // 4])
            ripple = white * MAD_TO_DEVIATION * np.repeat(usual, stride)[: grid.size]
            self.spread[row] = np.maximum(white, np.minimum(ripple, most * scale**0.5))

    def of_heights(self, centers: Array, hwhms: Array) -> Array:
        """The standard error of the heights of lone bands of known place and width."""
        rows = np.abs(np.log(hwhms[:, None] / self.map.hwhms)).argmin(axis=1)
        places = np.rint((centers - self.map.grid[0]) / self.map.step).astype(int)
        spread = self.spread[rows, np.clip(places, 0, self.map.grid.size - 1)]
        # The squares of a band of height 1 sum to about 1.5 for each point of its half width.
        return spread / np.sqrt(np.maximum(1.5 * hwhms / self.map.step, 1.0))


def envelope(bands: Bands, x: Array, hwhms: Array | None = None) -> Array:
    """The size of the bands whose misfit reaches `x`: tails are less sure than tops.

    For features of half widths `hwhms`, broader bands count less, as their misfit is smooth.
    """
    total = np.zeros(x.size)
    for first in range(0, len(bands), _CHUNK):
        part = bands[first : first + _CHUNK]
        heights, own = np.abs(part.heights)[:, None], part.hwhms[:, None]
        reach = REACH * own
        if hwhms is not None:
            heights, reach = heights * np.minimum(2 * hwhms / own, 1.0), reach + hwhms
            heights = heights * REACH * own / np.maximum(REACH * own, hwhms)
        total += (heights / (1 + ((x - part.centers[:, None]) / reach) ** 2)).sum(0)
    return total


def misfit_share(
    x: Array, residual: Array, noise: Array, bands: Bands, where: Mask | slice
) -> float:
    """The residual beyond the noise, as a share of the bands there."""
    size = envelope(bands, x[where])
    # Half as much again as the noise may be chance, or the noise model's own error.
    excess = size**2 @ (residual**2 - 1.5 * noise[where] ** 2)
    return float(np.sqrt(max(float(excess), 0.0) / max(float(np.sum(size**4)), 1e-300)))


def usual_misfit(x: Array, residual: Array, noise: Array, bands: Bands) -> float:
    """The median misfit of the five bands that stand highest above the noise."""
    clearness = np.abs(bands.heights) / np.interp(bands.centers, x, noise)
    order = np.argsort(-clearness)
    shares = []
    for i in order[clearness[order] > 0.1 * clearness.max(initial=0.0)][:5]:
        near = np.abs(x - bands.centers[i]) <= REACH * bands.hwhms[i]
        shares.append(misfit_share(x, residual[near], noise, bands, near))
    least = (
        _MEASURED_MISFIT if _are_inexact(x, residual / noise, bands[order[:9]]) else LEAST_MISFIT
    )
    return float(np.clip(np.median(shares or [0.0]), least, MOST_MISFIT))


def _are_inexact(x: Array, scaled: Array, bands: Bands) -> bool:
    """Whether most leave more than noise in the `scaled` residual, smoothed to their own width."""
    edges = np.searchsorted(x, bands.centers + REACH * np.outer([-1, 1], bands.hwhms)).T
    ratios = []
    for first, last in edges[edges[:, 1] - edges[:, 0] >= 6]:
        width = max((last - first) // 12, 1)
        power = width * ndimage.uniform_filter1d(scaled, width) ** 2
        local = ndimage.uniform_filter1d(power, last - first)
        # Correlated noise has more power, also in the quietest quarter. White noise has 0.7 there.
        quiet = np.partition(local, local.size // 4)[local.size // 4] / 0.7
        ratios.append(power[first:last].mean() / max(quiet, 1.0))
    return len(ratios) >= 3 and bool(np.median(ratios) > _INEXACT)


def is_close_in(bands: Bands, index: int, widest: float) -> bool:
    """Whether a band and one of like width, both under this full width, make one top."""
    center, hwhm = bands.centers[index], bands.hwhms[index]
    wider, offsets = np.maximum(bands.hwhms, hwhm), np.abs(bands.centers - center)
    close = (offsets > 0) & (offsets < _CLOSE_IN * wider) & (2 * wider < widest)
    close &= wider < LIKE_WIDTHS * np.minimum(bands.hwhms, hwhm)
    for other in np.flatnonzero(close):
        top = np.abs(
            bands[[index, other]].total(np.linspace(*sorted(bands.centers[[index, other]]), 9))
        )
        if top.min() > (1 - _VALLEY) * min(top[0], top[-1]):
            return True
    return False


def shows(bands: Bands, index: int, step: float) -> bool:
    """Whether the sum has a peak or a shoulder at a band, on points that are `step` apart.

    Either is a minimum of the second derivative.
    """
    center, hwhm = bands.centers[index], bands.hwhms[index]
    near = np.abs(bands.centers - center) < 2 * REACH * (bands.hwhms + hwhm)
    offsets = np.linspace(-2, 2, 41)
    lags = max(1.2 * step, 0.1 * hwhm) * np.array([[-1], [0], [1]])
    curves = (
        bands[near].curves((center + hwhm * offsets + lags).ravel()).reshape(-1, 3, offsets.size)
    )
    bends = -np.sign(bands.heights[index]) * np.diff(curves, 2, axis=1)[:, 0]
    own, total = bends[np.count_nonzero(near[:index])], bends.sum(0)
    core = np.flatnonzero(np.abs(offsets) < 0.6)
    top = core[np.argmax(total[core])]
    prominence = total[top] - max(total[:top].min(), total[top:].min())
    peaks = total[top] >= max(total[top - 1], total[top + 1]) and total[top] > 0
    return bool(peaks and own[top] >= bends[:, top].max() and prominence > 0.3 * own.max())


@dataclass(frozen=True, eq=False)
class Judge:
    """Applies the rule to one state of a fit."""

    x: Array
    background: Array
    residual: Array
    noise: Array
    scales: Scales
    tallest: float
    #: The usual misfit of this spectrum's bands.
    misfit: float

    @cached_property
    def roughness(self) -> Roughness:
        return Roughness(
            self.x, self.residual, self.noise, np.abs(self.background) + self.tallest / 3
        )

    def as_rough_as(self, earlier: "Judge") -> "Judge":
        """Roughness is costly, and a few bands more or less hardly change it."""
        vars(self)["roughness"] = earlier.roughness
        return self

    @property
    def exact(self) -> bool:
        """Whether the bands fit to within the noise."""
        return self.misfit <= LEAST_MISFIT

    @property
    def least_share(self) -> float:
        return min(self.misfit, USUAL_MISFIT)

    def uncertainty(self, centers: Array, hwhms: Array, others: Bands, share: float) -> Array:
        """Of the heights of bands at these places, beside `others` that misfit by `share`."""
        misfit = share * envelope(others, centers, hwhms)
        return np.hypot(self.roughness.of_heights(centers, hwhms), misfit)

    @cached_property
    def _span(self) -> float:
        """Of the background, but for a steep wing at one end."""
        return 1.2 * float(np.ptp(np.quantile(self.background, [0.08, 0.92])))

    def faintest(self, hwhms: Array) -> Array:
        """The least height of a band. One that the background could follow must be prominent."""
        narrow = _FAINTEST * self.tallest * np.clip(hwhms / self.scales.typical / 1.5, 1.0, 3.0)
        broadness = np.minimum(2 * hwhms / self.scales.spacing, 1.0) ** 3
        return np.maximum(narrow, _PROMINENT * (self._span + self.tallest / 3) * broadness)

    def score(self, bands: Bands, index: int, gain: float, weights: Array, left: float) -> float:
        """How many uncertainties a band is worth, if it lowers chi-square by `gain`.

        `left` is the share of misfit that remains around it.
        """
        band = bands[index]
        if not (gain > 0 and abs(band.heights[0]) > self.faintest(band.hwhms)[0]):
            return 0.0
        near = slice(*np.searchsorted(self.x, band.centers + band.hwhms * [-10, 10]))
        if near.stop <= near.start:
            return 0.0
        size = np.sum((weights[near] * band.curves(self.x[near])[0]) ** 2)
        height = abs(band.heights[0]) * np.sqrt(min(gain / max(size, 1e-300), 1.0))
        share, own = self.least_share, 0.0
        # A narrow band on a pedestal is one line, though the narrow one shows.
        ratios, step = bands.hwhms / band.hwhms, local_steps(self.x, band.centers)[0]
        partners = (
            (np.abs(bands.centers - band.centers) < bands.hwhms)
            & (ratios >= 1)
            & (ratios < LIKE_WIDTHS)
        )
        if not all(shows(bands, int(i), step) for i in np.flatnonzero(partners)):
            # On a few points a pair fits anything.
            sampled = band.hwhms[0] > 2 * step
            usual = 2 * self.misfit * (len(bands) > _SEVERAL)
            share = (
                min(max(4 * left, 1.5 * share, 3 * LEAST_MISFIT, usual), MOST_MISFIT)
                if sampled
                else MOST_MISFIT
            )
            own = abs(band.heights[0])
        if is_close_in(bands, index, np.inf if own else _INSTRUMENTAL * self.scales.typical):
            close_in = np.clip(_CLOSE_IN_FACTOR * self.misfit, USUAL_MISFIT, _CLOSE_IN_MISFIT)
            share, own = max(share, float(close_in)), abs(band.heights[0])
        doubt = self.uncertainty(band.centers, band.hwhms, bands.without(index), share)
        return float(height / np.hypot(doubt[0], share * own))

    @cached_property
    def _points_per_band(self) -> float:
        return max(self.scales.typical / self.roughness.map.step, 1.0)

    def _variance(self, fwhm: float) -> Array:
        """Of the white noise that would be as rough at this width."""
        roughness = self.roughness
        row = np.argmin(np.abs(np.log(2 * roughness.map.hwhms / fwhm)))
        ratio = np.interp(self.x, roughness.map.grid, roughness.spread[row] / roughness.white[row])
        return (self.noise * ratio) ** 2

    @cached_property
    def broad_noise(self) -> Array:
        """The same as a deviation, at the width from which it matters to the background."""
        return np.sqrt(self._variance(3 * self.scales.typical))

    def weights(self, bands: Bands, for_background: bool = False) -> Array:
        """One over roughness and misfit. To the background, a band's misfit is one observation."""
        misfit = self.misfit * (envelope(bands, self.x) + _EVERYWHERE * self.tallest)
        variance = self._variance(self.scales.typical)
        if not for_background:
            return 1 / np.sqrt(variance + misfit**2)
        points = 1.0 if self.exact else self._points_per_band
        variance = np.maximum(variance, self.broad_noise**2)
        return 1 / np.sqrt(variance + points * misfit**2)
