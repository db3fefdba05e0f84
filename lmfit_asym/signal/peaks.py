"""Peak finding at every width, blind to a straight background."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..arrays import Array

# A Ricker wavelet answers most to a band whose half width is this share of its scale.
_HWHM_PER_SCALE = 0.5
_MAX_POINTS = 16384


class Peak(NamedTuple):
    position: float
    hwhm: float
    height: float
    #: In units of the noise, were the noise 1.
    strength: float


class WaveletMap:
    """The response of `y`, on an ascending `x`, to Ricker wavelets of all scales."""

    def __init__(self, x: Array, y: Array) -> None:
        steps = np.diff(x)
        size = int(np.clip(np.ptp(x) / np.median(steps[steps > 0]) + 1.5, 4, _MAX_POINTS))
        self._grid = np.linspace(x[0], x[-1], size)
        even = np.interp(self._grid, x, y)
        self._scales = np.geomspace(1.2, max(size / 3, 1.5), int(2.5 * np.log2(size)))
        # The cosine transform mirrors the ends, so a band cut by the range still shows.
        t = np.pi * np.arange(size) / size * self._scales[:, None]
        kernels = t * t * np.exp(-t * t / 2) * np.sqrt(self._scales[:, None] * 8 / 3 * np.pi**0.5)
        self._response = fft.idct(fft.dct(even) * kernels)

    def _peak(self, row: int, column: int) -> Peak:
        scale, strength = self._scales[row], float(self._response[row, column])
        hwhm = _HWHM_PER_SCALE * scale * (self._grid[1] - self._grid[0])
        return Peak(float(self._grid[column]), hwhm, 1.5 * strength / np.sqrt(scale), strength)

    def strongest(self, count: int) -> list[Peak]:
        """The highest local maxima over position and width."""
        padded = np.pad(self._response, 1, constant_values=-np.inf)
        rows, columns = self._response.shape
        highest = self._response > 0
        for i in range(3):
            for j in range(3):
                highest &= self._response >= padded[i : i + rows, j : j + columns]
        places = np.argwhere(highest)
        order = np.argsort(-self._response[highest])[:count]
        return [self._peak(*places[k]) for k in order]

    def at(self, position: float, max_hwhm: float) -> Peak:
        """The best match at a given position, no wider than `max_hwhm`."""
        column = int(np.argmin(np.abs(self._grid - position)))
        peaks = [self._peak(row, column) for row in range(len(self._scales))]
        allowed = [peak for peak in peaks if peak.hwhm <= max_hwhm] or peaks[:1]
        return max(allowed, key=lambda peak: peak.strength)._replace(position=position)
