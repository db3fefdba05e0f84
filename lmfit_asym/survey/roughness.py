"""How much a spectrum or a residual varies, at each place and width."""

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..noise import MAD_TO_DEVIATION
from .wavelets import WaveletMap

# Ripple is at most this share of the signal, and this multiple of that in the quietest quarter
# of the spectrum. What is rougher is bands that are not yet fitted.
_MOST_RIPPLE, _PATCHINESS = 0.01, 2.0
# Roughness is a running median over this many scales, and at least this many points.
_ROUGHNESS_SCALES, _ROUGHNESS_POINTS = 30, 120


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
