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
        # A vast hump has no feet that curve up again, as a band's do.
        humps = (found[self.sign].fwhms > self.span / 10) & (found[self.sign].weaker_lobes < _FEET)
        peaks = found[self.sign][~humps].finest()
        self.tallest, self.typical = self._sizes(peaks)
        least, most = np.multiply(constants.BROAD_SHARES, self.span)
        broad = np.clip(constants.BROAD_WIDTHS * self.typical, least, most)
        self.widest = widest or float(
            min(max(broad, constants.LONE_WIDTHS * self.typical), self.span)
        )
        self.dips, self._around_dips = self._clear_dips(found[-self.sign])
        narrow = peaks.fwhms < 0.8 * self.widest
        tall = np.abs(peaks.heights) > constants.FAINTEST * self.tallest
        self.peaks = peaks[narrow & tall & ~peaks.are_lobes_of(self.dips)]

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

    def _clear_dips(self, dips: Peaks) -> tuple[Peaks, Mask]:
        """Those that fall below the quiet level on both sides, and the points around them.

        The valley between two bands does not fall so far. Each dip's height becomes its depth.
        """
        dips = dips[
            (dips.stronger_lobes < 0.7)
            & ((dips.weaker_lobes > _FEET) | (dips.fwhms < 3 * self.typical))
        ]
        dips = dips[dips.fwhms < self.widest / 2]
        y, depths = self.sign * self.y, np.zeros(len(dips))
        inside = np.zeros(y.size, dtype=bool)
        offsets = dips.fwhms[:, None] * [-5, -0.85, -0.2, 0.2, 0.85, 5]
        places = np.clip(np.searchsorted(self.x, dips.centers[:, None] + offsets), 1, y.size - 1)
        for k, (first, before, start, stop, after, last) in enumerate(places):
            level = min(
                np.quantile(side, 0.25) for side in (y[first - 1 : before], y[after : last + 1])
            )
            depth = level - y[start - (start == stop) : stop].mean() - 2 * self.noise[start]
            if depth > max(0.45 * abs(dips.heights[k]), constants.MISFIT_FLOOR * self.tallest):
                depths[k] = depth
                inside[(first + before) // 2 : (after + last) // 2] = True
        return replace(dips, heights=-self.sign * depths)[depths > 0].finest(), inside

    @property
    def has_deep_dips(self) -> bool:
        """Whether the dips are bands, as in a difference spectrum, and not small artefacts."""
        deep = np.abs(self.dips.heights) > constants.CONTRARY_HEIGHT * self.tallest
        return bool(np.any(deep & (self.dips.fwhms > self.typical / 4)))

    @property
    def in_dips(self) -> Mask:
        return np.asarray(
            (np.abs(self.x[:, None] - self.dips.centers) < 1.3 * self.dips.fwhms).any(axis=1)
        )

    @cached_property
    def _smooth(self) -> Array:
        points = max(min(self.typical, self.span / 50) / self.step / 8, 0.7)
        return ndimage.gaussian_filter1d(self.y, points, mode="nearest")

    @cached_property
    def envelope(self) -> Array:
        """The line under the peaks, which passes over the dips."""
        x, kept = self.x, ~self._around_dips | self._around_dips.all()
        upright = np.interp(x, x[kept], self.sign * self._smooth[kept])
        return self.sign * lower_envelope(x, upright, constants.ENVELOPE_REACH * self.widest)

    @cached_property
    def cut_off(self) -> Array:
        """What the envelope has cut off a vast hump. Under bands alone this is about zero."""
        above = np.maximum(self.sign * (self._smooth - self.envelope), 0)
        return lower_envelope(self.x, above, constants.ENVELOPE_REACH * self.widest)

    @cached_property
    def signal(self) -> Array:
        """How far the spectrum lies from its envelope."""
        return np.abs(self._smooth - self.envelope)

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
