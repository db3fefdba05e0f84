"""The noise model of a spectrum that has not been fitted, with its bands and spikes in place.

High differences cancel all but the sharpest bands, so they show how the noise follows the signal
and x. Its correlation shows in how their power grows with the distance between the points: that
of noise levels off, where that of bands goes on rising.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage, special

from ..arrays import Array
from .model import NoiseModel
from .variance import PooledPoints, fit_along, fit_law

#: The standard deviation of normal values over the median of their size.
MAD_TO_DEVIATION = 1.4826
_FEWEST_POINTS = 30
# Standard deviations beyond which a difference is band or spike, not noise.
_OUTLIER = 4.0
# Points over which the first scatter is taken: several bands wide, yet short of a noisy end.
_NEIGHBOURHOOD = 101
# The logarithm of that scatter varies by this much in even noise.
_CHANCE = 0.2
# Power that grows by less than this from one octave to the next has levelled off. Linear
# interpolation, the mildest cause of correlation, gives about 2.
_LEVEL = 1.5
# Power that grows by more than this at every octave is that of bands.
_STEEP = 4.0


def _difference(order: int, lag: int) -> Array:
    """A filter of unit length: differences `lag` apart, of values smoothed over as many."""
    taps = np.zeros(order * lag + 1)
    taps[::lag] = special.binom(order, np.arange(order + 1)) * (-1) ** np.arange(order + 1)
    taps = np.convolve(taps, np.convolve(np.ones(lag), np.ones(lag)))
    return np.asarray(taps / np.linalg.norm(taps))


def _scatter(values: Array) -> Array:
    """The local standard deviation, which outliers do not raise."""
    size, length = np.abs(values), min(_NEIGHBOURHOOD, values.size)
    firsts = np.unique(np.linspace(0, size.size - length, size.size // 20 + 2).astype(int))
    windows = size[firsts[:, None] + np.arange(length)]
    # Where most counts are zero, so is the median.
    local = np.where((middle := np.median(windows, 1)) > 0, middle, 2 * windows.mean(1))
    return MAD_TO_DEVIATION * np.interp(np.arange(size.size), firsts + length // 2, local)


def noise_of_differences(x: Array, y: Array, signal: Array) -> NoiseModel:
    """The noise from point to point of `y`, a spectrum or a residual by rising `x`.

    Correlated noise is larger than that. Outliers are dropped, and come back as the law grows
    to explain them.
    """
    if y.size < _FEWEST_POINTS:
        bends = np.abs(np.diff(y, 2)) / np.sqrt(6)
        return NoiseModel().scaled((MAD_TO_DEVIATION * np.median(bends)) ** 2 if bends.size else 0)
    steps = np.convolve(y, _difference(6, 1), "valid")
    x, signal, model = x[3:-3], signal[3:-3], NoiseModel().scaled(0.0)
    sigma = _scatter(steps)
    for _ in range(3):
        kept = np.abs(steps) <= _OUTLIER * sigma
        squares, ones = steps[kept] ** 2, np.ones(kept.sum())
        if not squares.any():
            break
        points = PooledPoints(x[kept], signal[kept], ones, [ones.size], y[3:-3][kept])
        # Neighbouring sixth differences are so alike that three count as one. A free exponential
        # would follow what they leave of sharp bands.
        law = fit_law(points, squares, ones, 3.0, model, free_exponential=False)
        model = fit_along(law, points, squares, ones, 3.0)
        model = model.scaled(float(np.mean(squares / points.variance(model))))
        sigma = model.sigma(x, signal)
    return model


def point_noise(y: Array, order: int = 2, lag: int = 2) -> Any:
    """The typical standard deviation of each spectrum (last axis), from its differences.

    A higher `order` is blinder to sharp bands. The default `lag` takes points two apart, as
    resampling ties neighbours.
    """
    for _ in range(order):
        y = y[..., lag:] - y[..., :-lag]
    return MAD_TO_DEVIATION * np.median(np.abs(y), axis=-1) / math.sqrt(math.comb(2 * order, order))


def white_noise(x: Array, y: Array) -> Array:
    """The standard deviation of each point of a spectrum, as far as neighbouring points differ.

    Along x it follows the local scatter smoothly, where a noise model has steps that a slight
    change of the data can move. Exact data are given a millionth of their span.
    """
    signal, least = ndimage.uniform_filter1d(y, 3, mode="nearest"), 1e-6 * np.ptp(y) or 1e-150
    sigma = np.maximum(np.sqrt(noise_of_differences(x, y, signal).by_signal(signal)), least)
    if y.size < _FEWEST_POINTS:
        return sigma
    sizes = np.abs(np.convolve(y, _difference(6, 1), "valid")) / sigma[3:-3]
    middle = ndimage.median_filter(sizes, min(_NEIGHBOURHOOD, sizes.size), mode="reflect")
    # Where most counts are zero, so is the median.
    middle = np.maximum(middle, ndimage.uniform_filter1d(np.minimum(sizes, 1), _NEIGHBOURHOOD) / 4)
    logs = np.log(np.maximum(MAD_TO_DEVIATION * middle, 1e-3))
    logs = ndimage.gaussian_filter1d(logs, _NEIGHBOURHOOD / 4)
    # A departure from the median level counts only as far as it exceeds chance.
    logs -= np.clip(logs - np.median(logs), -_CHANCE, _CHANCE)
    return np.maximum(sigma * np.exp(np.pad(logs, 3, mode="edge")), least)


def _quiet_power(y: Array, sigma: Array, lag: int) -> float:
    """The mean square of differences `lag` apart, in units of `sigma`, where no band is."""
    taps = _difference(4, lag)
    squares = (
        np.convolve(y, taps, "valid") / sigma[taps.size // 2 :][: y.size - taps.size + 1]
    ) ** 2
    local = ndimage.uniform_filter1d(squares, 10 * lag + 1, mode="reflect")
    power = np.quantile(local, 0.25)
    for _ in range(3):
        quiet = local <= 3 * power
        power = squares[quiet].mean() if quiet.any() else power
    return float(max(power, 1e-12))


def _with_correlation(rough: NoiseModel, y: Array, sigma: Array) -> NoiseModel:
    lags = [lag for lag in (1, 2, 4, 8) if y.size >= 15 * lag]
    powers = np.array([_quiet_power(y, sigma, lag) for lag in lags])
    growth = powers[1:] / powers[:-1]
    # An octave's power rests on about a point in 2 lag, and so differs from the next by chance.
    level = np.flatnonzero(growth < _LEVEL * np.exp(np.sqrt(2 * np.array(lags[1:]) / y.size)))
    # A moving average leaves side lobes, which look level before the power leaps to its own.
    leaps = np.flatnonzero((growth[:-1] > _STEEP) & (growth[1:] < _STEEP / 2))
    octave = leaps[0] + 1 if leaps.size else level[0] if level.size else int(growth.argmin())
    if (level.size and not octave) or growth[octave] > _STEEP:
        return rough
    last = octave + 1
    powers = np.maximum.accumulate(powers[: last + 1])
    # Each octave is half of the frequencies that the ones before it leave.
    shares = 0.5 ** np.minimum(np.arange(1, last + 2), last)
    variance = float(shares @ powers)
    # The correlation of a moving average with this power at low frequencies.
    reach = powers[-1] / variance
    correlation = 1 - np.arange(1, np.ceil(reach)) / reach
    return replace(rough.scaled(variance), correlation=tuple(correlation.tolist()))


def noise_of_spectrum(x: Array, y: Array, fitted: Array | None = None) -> NoiseModel:
    """The noise model of finite values `y` at `x`, in any order, less any `fitted` curve."""
    order = np.argsort(x, kind="stable")
    x, y = x[order], y[order]
    signal = ndimage.convolve1d(y, special.binom(6, np.arange(7)) / 64, mode="nearest")
    y = y if fitted is None else y - fitted[order]
    rough = noise_of_differences(x, y, signal)
    sigma = rough.sigma(x, signal)
    measurable = y.size >= _FEWEST_POINTS and sigma.min() > 0
    return _with_correlation(rough, y, sigma) if measurable else rough
