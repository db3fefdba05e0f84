"""What the residuals of a batch of fits show, measured against the map's noise."""

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, Indices
from ...noise import NoiseModel
from .equations import Equations

# Temporaries of this many values stay in the processor's cache.
_BLOCK = 32768


class NoiseSeen(NamedTuple):
    #: (n, bands): chi-square, if all points had the noise that the band lies in.
    local: Array
    #: The share of the residual that its largest bump holds.
    bumps: Array
    #: (n, points): the noise model's standard deviation; no points if the noise is uniform.
    sigma: Array
    #: Each spectrum's own variance over that one, without its misfit.
    levels: Array


def noise_seen(
    equations: Equations,
    noise: NoiseModel | None,
    residuals: Array,
    chisqr: Array,
    rows: Indices,
    places: Indices,
    parameters: Any,
) -> NoiseSeen:
    """`places` (n, bands, k) are points on each band; `parameters` counts the fitted ones."""
    x, data = equations.model.x, equations.data
    noise = None if noise is None or (noise.uniform and not equations.penalties) else noise
    totals, levels = chisqr.copy(), np.ones(rows.size)
    sigma = np.empty((rows.size, 0 if noise is None else x.size))
    narrowest = equations.model.hwhm.min(initial=np.inf) * x.size / np.ptp(x)
    # Half of the narrowest box that a bump is looked for in.
    step = 2 ** int(np.ceil(np.log2(np.clip(narrowest / 2, 1, x.size))))
    # With the spectra last in memory, the loops over these are long.
    sums = np.empty((x.size // step, rows.size))
    size = max(1, _BLOCK // x.size)
    for first in range(0, rows.size, size):
        block = slice(first, first + size)
        weights, scaled = data.weights_of(rows[block]), residuals[block]
        if noise is not None:
            signals = data.y.take(rows[block], axis=0)
            signals -= scaled
            np.sqrt(noise.variance(x, signals, weights), out=sigma[block])
            scaled, used = np.divide(scaled, sigma[block], out=signals), None
            if weights is not None:
                used = np.broadcast_to(weights != 0, scaled.shape)
                scaled *= used
            levels[block] = noise.levels_of(scaled, used, parameters[block])
            totals[block] = np.einsum("ij,ij->i", scaled, scaled)
        elif weights is not None:
            scaled = scaled * weights
        boxes = scaled[:, : len(sums) * step].reshape(-1, step) @ np.ones(step)
        sums[:, block] = boxes.reshape(len(scaled), -1).T
    # Misfit counts as noise, lest a band be kept for mending it. Weights that allow for misfit
    # have seen to that already.
    is_allowed = noise is not None and equations.priors.exact
    local = np.minimum(levels * (x.size - parameters), totals) if is_allowed else totals
    local = np.broadcast_to(local[:, None], places.shape[:2])
    if noise is not None:
        on_band = sigma[np.arange(rows.size)[:, None, None], places]
        if data.weights is not None:
            on_band *= np.broadcast_to(data.weights, data.y.shape)[rows[:, None, None], places]
        local = local * (on_band**2).sum(2) / np.maximum((on_band != 0).sum(2), 1)
    return NoiseSeen(local, _largest_bump(sums, 2 * step) / totals, sigma, levels)


def _largest_bump(sums: Array, width: int) -> Array:
    """The most that a box takes from the sum of squares; `sums` (places, n) are of half a box.

    Boxes double in size from this `width`, and overlap by half.
    """
    largest = np.zeros(sums.shape[1])
    while len(sums) >= 8:
        boxes = sums[1:] + sums[:-1]
        largest = np.maximum(largest, np.maximum(boxes.max(0), -boxes.min(0)) ** 2 / width)
        sums, width = boxes[::2], 2 * width
    return largest
