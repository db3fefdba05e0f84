"""Peak finding at every width, blind to a straight background."""

from typing import Any, NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter

from ..arrays import Array, Indices

# A Ricker wavelet answers most to a band whose half width is this share of its scale, and the
# band's height is then this multiple of the response over the root of the scale.
_HWHM_PER_SCALE, _HEIGHT_PER_RESPONSE = 0.5, 1.5
_FINEST_SCALE, _SCALES_PER_OCTAVE = 1.2, 3


class Peaks(NamedTuple):
    """Local extremes of a `WaveletMap`, the strongest first."""

    rows: Indices
    columns: Indices
    centers: Array
    hwhms: Array
    #: Negative for dips.
    heights: Array
    #: The size of the response, in units of white noise of deviation 1.
    strengths: Array

    def joined(self, other: "Peaks") -> "Peaks":
        return Peaks(*(np.r_[mine, other[i]] for i, mine in enumerate(self)))

    def only(self, which: Any) -> "Peaks":
        return Peaks(*(part[which] for part in self))


class WaveletMap:
    """The response (scales, grid) of `y`, on an ascending `x`, to Ricker wavelets.

    With `mirrored` ends a band that is cut by the range still shows, but so does a slope.
    """

    def __init__(self, x: Array, y: Array, mirrored: bool = False) -> None:
        steps = np.diff(x)
        wanted = np.ptp(x) / np.quantile(steps[steps > 0], 0.25) + 1
        size = fft.next_fast_len(int(np.clip(round(wanted), 4, 8 * x.size)), real=True)
        self.grid, self.step = np.linspace(x[0], x[-1], size, retstep=True)
        octaves = np.log2(max(size / 2 / _FINEST_SCALE, 2))
        #: In steps of the grid.
        self.scales = _FINEST_SCALE * 2 ** np.arange(0, octaves, 1 / _SCALES_PER_OCTAVE)
        self.hwhms = _HWHM_PER_SCALE * self.scales * self.step
        even = np.interp(self.grid, x, y)
        t = np.pi * (np.arange(size) + (not mirrored)) / size * self.scales[:, None]
        square = np.minimum(t * t, 100.0)
        kernels = square * np.exp(-square / 2) * np.sqrt(self.scales[:, None] * 8 / 3 * np.pi**0.5)
        if mirrored:
            self.response = fft.idct(fft.dct(even) * kernels)
        else:
            ends = np.median(even[:3]), np.median(even[-3:])
            self.response = fft.idst(fft.dst(even - np.linspace(*ends, size)) * kernels)

    def _peaks(self, rows: Indices, columns: Indices) -> Peaks:
        response = self.response[rows, columns]
        heights = _HEIGHT_PER_RESPONSE * response / np.sqrt(self.scales[rows])
        return Peaks(rows, columns, self.grid[columns], self.hwhms[rows], heights, np.abs(response))

    def peaks(self, sign: float = 1.0, floor: Array | float = 0.0) -> Peaks:
        """The local extremes over position and width whose response exceeds `floor`.

        A narrow peak on ripple has its extreme at the ripple's width, where the floor is high too.
        So the extremes are sought among what exceeds the floor.
        """
        signed = sign * self.response
        signed[signed <= floor] = -np.inf
        found = self._peaks(*np.nonzero((signed > floor) & (signed == maximum_filter(signed, 3))))
        return found.only(np.argsort(-found.strengths))

    def at(self, position: float, max_hwhm: float, sign: float = 1.0) -> Peaks:
        """The best match at a given position, no wider than `max_hwhm`."""
        column = np.argmin(np.abs(self.grid - position))
        allowed = max(np.count_nonzero(self.hwhms <= max_hwhm), 1)
        row = np.argmax(sign * self.response[:allowed, column])
        return self._peaks(np.array([row]), np.array([column]))
