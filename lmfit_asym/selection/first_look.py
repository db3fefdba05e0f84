"""What a spectrum shows before any fit: its noise, its peaks and the envelope under them.

All of it follows from the data alone, so the objective does not change with the bands that are
being tried, and a recipe can build the same one again.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..arrays import Array, Mask
from ..noise import white_noise
from . import constants
from .dips import depths_below_level
from .envelope import lower_envelope
from .peaks import Peaks, ScaleSpace, local_steps

# A band's side lobes have at least this share of its response, on both sides.
_FEET = 0.15


class FirstLook:
    """Of finite values on an ascending axis.

    Attributes
    ----------
    noise : ndarray
        The standard deviation from point to point.
    sign : float
        1 if the bands point up, and -1 if they point down.
    peaks, dips : Peaks
        Those that point that way, and the clear ones that point the other way.
    tallest, typical, widest : float
        The height of the tallest peak, the full width of a typical one, and the full width beyond
        which a hump is background.
    """

    def __init__(
        self,
        x: Array,
        y: Array,
        weights: Array | None = None,
        sign: float | None = None,
        widest: float | None = None,
    ) -> None:
        """A user's `weights` say how the noise varies; the data say how large it is."""
        self.x, self.y = x, y
        self.steps = local_steps(x)
        self.step = float(np.median(self.steps))
        #: The length of the axis, without its gaps.
        self.span = float(min(self.steps.sum(), np.ptp(x)))
        self.noise = white_noise(x, y)
        if weights is not None and np.ptp(weights) > 0:
            self.noise = np.median(self.noise * np.abs(weights)) / np.abs(weights)
        self.scales = ScaleSpace(x, y, self.noise)
        found = {way: self.scales.peaks(way) for way in (1.0, -1.0)}
        self.sign = sign or self._direction(found[1.0], found[-1.0])
        self._take_peaks(found[self.sign], widest)
        least = constants.MISFIT_FLOOR * self.tallest + constants.CLEAR_PEAK * self.noise
        longest = int(self.widest / 2 / self.step) + 4
        #: How far each point of a dip lies below the quiet level; 0 elsewhere.
        self.depths = depths_below_level(self.sign * self._smooth, least, longest)
        dips = found[-self.sign]
        depths, least = (np.interp(dips.centers, x, own) for own in (self.depths, least))
        clear = depths > np.maximum(least / 2, np.abs(dips.heights) / 3)
        self.dips = replace(dips, heights=-self.sign * depths)[clear].finest()
        if self.depths.any():
            # The rims of a dip curve as peaks do.
            filled = ScaleSpace(x, y + self.sign * self.depths, self.noise)
            self._take_peaks(filled.peaks(self.sign), widest)

    def _take_peaks(self, found: Peaks, widest: float | None) -> None:
        # A vast hump has no feet that curve up again, as a band's do.
        peaks = found[(found.fwhms < self.span / 10) | (found.weaker_lobes > _FEET)].finest()
        self.tallest, self.typical = self._sizes(peaks)
        least, most = np.multiply(constants.BROAD_SHARES, self.span)
        broad = np.clip(constants.BROAD_WIDTHS * self.typical, least, most)
        broad = min(max(broad, constants.LONE_WIDTHS * self.typical), self.span)
        self.widest = widest or float(broad)
        tall = np.abs(peaks.heights) > constants.FAINTEST * self.tallest
        self.peaks = peaks[tall & (peaks.fwhms < 0.8 * self.widest)]
        points = max(min(self.typical, self.span / 50) / self.step / 8, 0.7)
        self._smooth = ndimage.gaussian_filter1d(self.y, points, mode="nearest")

    def _direction(self, up: Peaks, down: Peaks) -> float:
        """Down only if the dips are more than a detector's ripple, with twice the peaks' power."""

        def power(peaks: Peaks) -> float:
            alone = np.maximum(1 - peaks.stronger_lobes, 0) * (peaks.weaker_lobes > 0)
            return float(np.sum(alone * peaks.heights**2 / np.sqrt(peaks.fwhms)))

        deepest = -down.heights[(down.stronger_lobes < 1) & (down.weaker_lobes > 0)].min(
            initial=0.0
        )
        clear = deepest > min(30 * np.median(self.noise), 0.2 * np.ptp(self.y))
        return -1.0 if clear and power(down) > 2 * power(up) else 1.0

    def _sizes(self, peaks: Peaks) -> tuple[float, float]:
        """The tallest height, and the geometric mean of the widths with tall peaks counting most.

        A hump that may be background has no say, unless there is nothing else.
        """
        if not len(peaks):
            return float(np.median(self.noise)), max(self.span / 50, 2 * self.step)
        narrow = peaks.fwhms < constants.BROAD_SHARES[0] * self.span
        peaks = peaks[narrow] if narrow.any() else peaks
        heights = np.abs(peaks.heights)
        votes = heights**2 / (heights + 0.1 * heights.max())
        return float(heights.max()), float(np.exp(np.average(np.log(peaks.fwhms), weights=votes)))

    @property
    def has_deep_dips(self) -> bool:
        """Whether the dips are bands, as in a difference spectrum, and not small artefacts."""
        deep = np.abs(self.dips.heights) > constants.CONTRARY_HEIGHT * self.tallest
        return bool(np.any(deep & (self.dips.fwhms > self.typical / 4)))

    @property
    def in_dips(self) -> Mask:
        return np.asarray(self.depths > 0)

    def _under(self, upright: Array) -> Array:
        return lower_envelope(self.x, upright, constants.ENVELOPE_REACH * self.widest)

    @cached_property
    def _ruled(self) -> Array:
        """The line that a ruler would draw under the peaks and over the dips."""
        return self.sign * self._under(self.sign * self._smooth + self.depths)

    @cached_property
    def pedestal(self) -> Array:
        """What a ruler would cut off the peaks, were their tails as long as usual."""
        peaks = self.peaks
        lorentzians = 1 / (1 + (2 * (self.x[:, None] - peaks.centers) / peaks.fwhms) ** 2)
        return constants.USUAL_TAILS * self._under(lorentzians @ np.abs(peaks.heights))

    @cached_property
    def envelope(self) -> Array:
        """The best guess at the background."""
        return self._ruled - self.sign * self.pedestal

    @cached_property
    def cut_off(self) -> Array:
        """What the ruler has cut off a vast hump. Under bands alone this is about zero."""
        return self._under(np.maximum(self.sign * (self._smooth - self._ruled), 0))

    @cached_property
    def signal(self) -> Array:
        """How far the spectrum lies from its envelope."""
        return np.abs(self._smooth - self.envelope)

    @cached_property
    def crest(self) -> Array:
        """The greatest signal within about a typical width."""
        points = self.typical / self.step
        tops = ndimage.maximum_filter1d(self.signal, int(2 * points) | 1)
        return np.asarray(np.maximum(ndimage.uniform_filter1d(tops, int(points) | 1), 0))

    @cached_property
    def detail(self) -> Array:
        """The width of the finest peak at each point, and at most the typical width."""
        narrow = self.peaks[self.peaks.fwhms < self.typical]
        sharpness = np.full(self.x.size, 1 / self.typical)
        for center, fwhm in zip(narrow.centers, narrow.fwhms, strict=True):
            sharpness = np.maximum(
                sharpness, 1 / fwhm / (1 + ((self.x - center) / (1.5 * fwhm)) ** 4)
            )
        return 1 / sharpness
