"""The cosine transform of a correlation function, by FFT on a logarithmic time axis.

In ``ln t`` and ``ln d`` the transform is a convolution (the FFTLog method).
One FFT then covers 18 decades of offset: no wing wraps round, a cusp at t = 0 costs nothing, and
the data's grid plays no part.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.special import loggamma

from ..arrays import Array
from .knots import ladder

# The lattice of ln(t / duration), and of ln(d * duration). Samples carry a factor sqrt(t), which
# has fallen to rounding at its start.
_START, _PERIOD = -70.0, 102.4
_SIZES = tuple(2**power for power in range(11, 17))
# In d * duration. Inside the first the band is a parabola, and past the second it is zero.
_CORE, _REACH = 1e-5, 1e13
# The upper half of the lattice's frequencies must be this empty.
_RESOLVED = 1e-8
# The quintic B-spline's six weights as polynomials in the place within a cell, by rising power.
_SPLINE = (
    np.array(
        [
            [1, 26, 66, 26, 1, 0],
            [-5, -50, 0, 50, 5, 0],
            [10, 20, -60, 20, 10, 0],
            [-10, 20, 0, -20, 10, 0],
            [5, -20, 30, -20, 5, 0],
            [-1, 5, -10, 10, -5, 1],
        ]
    )
    / 120
)


@cache
def _lattice(size: int) -> tuple[Array, Array, Array]:
    """Times, their roots, and the factor from the samples' FFT to that of the band's spline."""
    step = _PERIOD / size
    times = np.exp(_START + step * np.arange(size))
    eta = 2 * np.pi / _PERIOD * np.arange(size // 2 + 1)
    # The Mellin transform of the cosine has constant modulus on this line.
    phase = eta * (np.log(2) - 2 * _START) + 2 * loggamma(0.25 + 0.5j * eta).imag
    spline = (66 + 52 * np.cos(eta * step) + 2 * np.cos(2 * eta * step)) / 120
    return times, np.sqrt(times), np.exp(-1j * phase) / (np.sqrt(2 * np.pi) * spline)


@dataclass(frozen=True)
class Transform:
    """``1/pi * integral of f(t) cos(d t)`` for C(t) and for each of its partials."""

    duration: float
    #: A spline in ln(d * duration), as a quintic in each cell: (powers, functions, cells).
    cells: Array
    start: float
    step: float
    at_zero: Array
    knots: Array
    decays: bool
    resolved: bool

    def rows(self, d: Array) -> Array:
        """The band, its slope and its partials at the offsets `d`."""
        distance = np.abs(d) * self.duration
        clipped = np.fmin(np.fmax(distance, _CORE), _REACH)
        place = (np.log(clipped) - self.start) / self.step
        cell = place.astype(np.intp)
        place -= cell
        values, rate = self.cells[-1].take(cell, axis=1), np.zeros(d.size)
        for coefficients in self.cells[-2::-1]:
            rate *= place
            rate += values[0]
            values *= place
            values += coefficients.take(cell, axis=1)
        slope = (rate / self.step - values[0] / 2) / clipped
        factor = self.duration / np.sqrt(clipped) * (distance < _REACH)
        values *= factor
        slope *= factor
        if (core := np.flatnonzero(distance < _CORE)).size:
            share, drop = distance[core] / _CORE, values[:, core] - self.at_zero[:, None]
            values[:, core] = self.at_zero[:, None] + drop * share**2
            slope[core] = 2 * drop[0] * share / _CORE
        rows = np.vstack([values[0], slope * np.sign(d) * self.duration, values[1:]])
        rows[:, np.isnan(d)] = np.nan
        return rows


def cosine_transform(sample: Callable[[Array], Array], duration: float) -> Transform | None:
    """`sample(t)` gives a row for C(t), then one for each partial; None if they are not finite.

    `duration` is roughly the integral of ``abs(C)``. The lattice is refined until it resolves C.
    """
    for size in _SIZES:
        times, roots, kernel = _lattice(size)
        samples = sample(duration * times)
        if not np.isfinite(samples).all():
            return None
        spectrum = fft.rfft(samples * roots)
        content = np.abs(spectrum[0])
        resolved = content[size // 4 :].max() <= _RESOLVED * content.max()
        weight = np.abs(samples[0]) * times
        decays = weight[-size // 100 :].max() < 1e-6
        if resolved or not decays:
            break
    step = _PERIOD / size
    first, last = ((np.log([_CORE, _REACH]) - _START) / step).astype(int)
    spline = fft.irfft(spectrum.conj() * kernel, size)[:, first - 2 : last + 5]
    cells = np.tensordot(_SPLINE, sliding_window_view(spline, 6, axis=1), (1, 2))
    slowest = times[size - 1 - np.argmax(weight[::-1] > 1e-7)]
    quickest = times[np.argmax(samples[0] < 0.7)] if decays else 1.0
    narrow, wide = sorted((10 / slowest / duration, 0.5 / quickest / duration))
    return Transform(
        duration,
        cells,
        _START + first * step,
        step,
        samples @ times * (duration * step / np.pi),
        ladder(narrow, wide, min(size // _SIZES[0], 16)),
        bool(decays),
        bool(resolved),
    )
