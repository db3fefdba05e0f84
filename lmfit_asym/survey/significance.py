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

from ..arrays import Array
from .bands import Bands
from .decomposition import Decomposition
from .groups import REACH
from .knots import Scales
from .misfit import LEAST_MISFIT, MOST_MISFIT, USUAL_MISFIT, envelope, usual_misfit
from .plausibility import LIKE_WIDTHS, local_steps
from .roughness import Roughness

# White noise reaches this about once in a hundred spectra of 2,000 points.
THRESHOLD = 4.5
# Misfit most resembles a second band within this many half widths. Against such a band the usual
# misfit counts this many times, up to this share.
_CLOSE_IN, _CLOSE_IN_FACTOR, _CLOSE_IN_MISFIT = 1.5, 6.0, 0.04
# Up to this multiple of the usual width, and this many points, a line has the instrument's shape,
# which may be flat or have a shoulder. Only a valley of this share then tells two lines from one.
_INSTRUMENTAL, _INSTRUMENTAL_POINTS, _VALLEY = 1.5, 20, 0.05
# Ghosts and stray light reach this share of the tallest line.
_FAINTEST = 0.003
# The background misfits too: as much as a band with this share of the tallest's height.
_EVERYWHERE = 0.05
# A band as wide as the knots are apart needs this share of the background's span, and a third
# as much of the tallest band.
_PROMINENT = 0.15
# With this many bands, their usual misfit is not just that of one hidden neighbour.
_SEVERAL = 4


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
    #: The data less the background.
    signal: Array
    residual: Array
    noise: Array
    scales: Scales
    tallest: float
    #: The usual misfit of this spectrum's bands.
    misfit: float

    @classmethod
    def of(
        cls, fit: Decomposition, noise: Array, scales: Scales, misfit: float | None = None
    ) -> "Judge":
        tallest = float(np.abs(fit.bands.heights).max(initial=0.0))
        misfit = misfit or usual_misfit(fit.x, fit.residual, noise, fit.bands)
        signal = fit.y - fit.background
        return cls(fit.x, fit.background, signal, fit.residual, noise, scales, tallest, misfit)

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

    def least_scores(self, bands: Bands, gains: Array, sizes: Array) -> Array:
        """A floor under each `score`, and far quicker. `sizes` are weighted sums of squares."""
        heights = np.abs(bands.heights)
        doubts = self.uncertainty(bands.centers, bands.hwhms, bands, _CLOSE_IN_MISFIT)
        own = heights * np.sqrt(np.clip(gains / np.maximum(sizes, 1e-300), 0.0, 1.0))
        prominent = heights > self.faintest(bands.hwhms)
        return prominent * own / np.hypot(doubts, _CLOSE_IN_MISFIT * heights)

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
        if self._is_close_in(bands, index, step, hidden=own > 0):
            close_in = np.clip(_CLOSE_IN_FACTOR * self.misfit, USUAL_MISFIT, _CLOSE_IN_MISFIT)
            share, own = max(share, float(close_in)), abs(band.heights[0])
        doubt = self.uncertainty(band.centers, band.hwhms, bands.without(index), share)
        return float(height / np.hypot(doubt[0], share * own))

    def _is_close_in(self, bands: Bands, index: int, step: float, hidden: bool) -> bool:
        """Whether a band and one of like width make one top, as a line that no shape fits would."""
        center, hwhm, typical = bands.centers[index], bands.hwhms[index], self.scales.typical
        wider, offsets = np.maximum(bands.hwhms, hwhm), np.abs(bands.centers - center)
        reach = _CLOSE_IN * np.maximum(bands.hwhms + hwhm, 0.0 if self.exact else typical) / 2
        sharp = 2 * wider < min(_INSTRUMENTAL * typical, _INSTRUMENTAL_POINTS * step)
        close = (offsets > 0) & (offsets < reach) & (hidden | sharp)
        for other in bands.centers[close & (wider < LIKE_WIDTHS * np.minimum(bands.hwhms, hwhm))]:
            places = np.linspace(center, other, 9)
            top = np.abs(np.interp(places, self.x, self.signal))
            doubt = 2 * np.interp(center, self.x, self.noise)
            if top.min() + doubt > (1 - _VALLEY) * min(top[0], top[-1]):
                return True
        return False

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
        """The deviation of white noise that is as rough at widths that matter to the background."""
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
