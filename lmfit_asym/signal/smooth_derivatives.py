"""Derivatives smoothed over a width in x units, and the bands that they show above the noise."""

import numpy as np
import scipy  # Its `signal` takes a while, and loads when it is first used.
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from ..arrays import Array

# A kernel that is cut sooner lets the spectrum itself leak into a high derivative.
_REACH = 10


class SmoothDerivatives:
    """Gaussian derivatives of `y`, on a strictly ascending `x`, resampled every `spacing`.

    A `scale` is the Gaussian's standard deviation in x units, so it means the same on any grid.
    """

    def __init__(self, x: Array, y: Array, spacing: float) -> None:
        self.step = float(np.median(np.diff(x)))
        # A coarser grid would drop points, and with them their share in averaging the noise.
        self._spacing = min(spacing, self.step)
        self.grid = np.arange(x[0], x[-1] + self._spacing / 2, self._spacing)
        self._values = CubicSpline(x, y)(self.grid)
        self._known: dict[tuple[int, float], tuple[Array, float]] = {}

    def _filter(self, values: Array, order: int, scale: float) -> Array:
        width = scale / self._spacing
        margin = int(_REACH * width) + 1
        padded = np.pad(values, margin, mode="reflect", reflect_type="odd")
        filtered = gaussian_filter1d(padded, width, order=order, radius=margin)
        return filtered[margin:-margin] / self._spacing**order

    def derivative(self, order: int, scale: float) -> Array:
        """On `grid`. Within two or three scales of either end it is not to be trusted."""
        return self._filter(self._values, order, scale)

    def noise_gain(self, order: int, scale: float) -> float:
        """The derivative's standard deviation for unit white noise at the spectrum's points."""
        count = int(_REACH * scale / self.step) + 4
        points = np.arange(-count, count + 1) * self.step
        impulse = CubicSpline(points, points == 0)(np.arange(points[0], points[-1], self._spacing))
        response = self._filter(impulse, order, scale)
        return float(np.sqrt(response @ response * self._spacing / self.step))

    def _with_gain(self, order: int, scale: float) -> tuple[Array, float]:
        if (order, scale) not in self._known:
            self._known[order, scale] = self.derivative(order, scale), self.noise_gain(order, scale)
        return self._known[order, scale]

    def as_noise(self, order: int, scale: float, low: float, high: float) -> Array:
        """The derivative between two limits, in units of the white noise that would give it."""
        low, high = max(low, self.grid[0] + 4 * scale), min(high, self.grid[-1] - 4 * scale)
        inside = (self.grid >= low) & (self.grid <= high)
        return self.derivative(order, scale)[inside] / self.noise_gain(order, scale)

    def bands(self, scale: float, least: float, separation: float) -> Array:
        """Maxima of the fourth derivative, and minima of the second that lie apart from them.

        Each stands out from its surroundings by `least` times the response to unit noise.
        """
        found = np.empty(0)
        for order, sign in ((4, 1), (2, -1)):
            derivative, gain = self._with_gain(order, scale)
            curve = sign * derivative
            peaks = scipy.signal.find_peaks(curve, prominence=least * gain)[0]
            for peak in peaks[np.argsort(-curve[peaks])]:
                before, top, after = curve[peak - 1 : peak + 2]
                shift = (before - after) / min(2 * (before - 2 * top + after), -1e-300)
                position = self.grid[peak] + shift * self._spacing
                clear_of_ends = self.grid[0] + 2 * scale < position < self.grid[-1] - 2 * scale
                if clear_of_ends and np.all(np.abs(found - position) > separation):
                    found = np.append(found, position)
        return np.sort(found)
