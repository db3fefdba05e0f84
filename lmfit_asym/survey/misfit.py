"""By how much the bands of a spectrum differ from the shapes that are fitted to them."""

import numpy as np
from scipy import ndimage

from ..arrays import Array, Mask
from .bands import Bands
from .groups import REACH

# The rms misfit of a band, as a share of its height, lies between these. Measured lines are at
# 0.5 to 2 %; the lower end allows for a Voigt profile in place of a pseudo-Voigt.
LEAST_MISFIT, USUAL_MISFIT, MOST_MISFIT = 0.001, 0.008, 0.02
# If most bands leave this many times the power of noise, the shapes are inexact. Their misfit then
# counts as at least this share, or false bands would mend it, and lower the bar for more.
_INEXACT, _MEASURED_MISFIT = 1.5, 0.005
_CHUNK = 64


def envelope(bands: Bands, x: Array, hwhms: Array | None = None) -> Array:
    """The size of the bands whose misfit reaches `x`: tails are less sure than tops.

    For features of half widths `hwhms`, broader bands count less, as their misfit is smooth.
    """
    total = np.zeros(x.size)
    for first in range(0, len(bands), _CHUNK):
        part = bands[first : first + _CHUNK]
        heights, own = np.abs(part.heights)[:, None], part.hwhms[:, None]
        reach = REACH * own
        if hwhms is not None:
            heights, reach = heights * np.minimum(2 * hwhms / own, 1.0), reach + hwhms
            heights = heights * REACH * own / np.maximum(REACH * own, hwhms)
        total += (heights / (1 + ((x - part.centers[:, None]) / reach) ** 2)).sum(0)
    return total


def misfit_share(
    x: Array, residual: Array, noise: Array, bands: Bands, where: Mask | slice
) -> float:
    """The residual beyond the noise, as a share of the bands there."""
    size = envelope(bands, x[where])
    # Half as much again as the noise may be chance, or the noise model's own error.
    excess = size**2 @ (residual**2 - 1.5 * noise[where] ** 2)
    return float(np.sqrt(max(float(excess), 0.0) / max(float(np.sum(size**4)), 1e-300)))


def usual_misfit(x: Array, residual: Array, noise: Array, bands: Bands) -> float:
    """The median misfit of the five bands that stand highest above the noise."""
    clearness = np.abs(bands.heights) / np.interp(bands.centers, x, noise)
    order = np.argsort(-clearness)
    shares = []
    for i in order[clearness[order] > 0.1 * clearness.max(initial=0.0)][:5]:
        near = np.abs(x - bands.centers[i]) <= REACH * bands.hwhms[i]
        shares.append(misfit_share(x, residual[near], noise, bands, near))
    inexact = _are_inexact(x, residual / noise, bands[order[:9]])
    least = _MEASURED_MISFIT if inexact else LEAST_MISFIT
    return float(np.clip(np.median(shares or [0.0]), least, MOST_MISFIT))


def _are_inexact(x: Array, scaled: Array, bands: Bands) -> bool:
    """Whether most leave more than noise in the `scaled` residual, smoothed to their own width."""
    edges = np.searchsorted(x, bands.centers + REACH * np.outer([-1, 1], bands.hwhms)).T
    ratios = []
    for first, last in edges[edges[:, 1] - edges[:, 0] >= 6]:
        width = max((last - first) // 12, 1)
        power = width * ndimage.uniform_filter1d(scaled, width) ** 2
        local = ndimage.uniform_filter1d(power, last - first)
        # Correlated noise has more power, also in the quietest quarter. White noise has 0.7 there.
        quiet = np.partition(local, local.size // 4)[local.size // 4] / 0.7
        ratios.append(power[first:last].mean() / max(quiet, 1.0))
    return len(ratios) >= 3 and bool(np.median(ratios) > _INEXACT)
