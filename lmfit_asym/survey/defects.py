"""Cosmic rays and bad pixels, told from the sharpest lines."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ..arrays import Array, Mask
from ..noise import MAD_TO_DEVIATION
from ..signal.spikes import find_spikes

# In deviations of the noise.
_CLEAR = 4.0
# A cold spot has up to this many points, and matters from this share of the tallest band.
_WIDEST_COLD, _SHALLOWEST_COLD = 4, 0.05
# A line of a point or two leaves at least this share of its top on both neighbours.
_SHOULDERS = 0.08


def runs(mask: Mask) -> Iterator[tuple[int, int]]:
    """The start and the stop of each run of marked points."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return zip(edges[::2], edges[1::2], strict=True)


def point_noise(y: Array) -> float:
    return float(MAD_TO_DEVIATION * np.median(np.abs(y[4:] - 2 * y[2:-2] + y[:-4])) / np.sqrt(6))


def bad_points(y: Array) -> Mask:
    """Cosmic rays and hot pixels, and cold ones."""
    hot, cold = lone_spikes(np.array([y, -y]))
    return hot | cold | _cold_runs(y)


def _cold_runs(y: Array) -> Mask:
    """Dips of a few points, among bands that point up and are far wider.

    A dark frame leaves them where it had a hot spot, which is too round to pass for a spike.
    """
    cold, reach = np.zeros(y.size, dtype=bool), _WIDEST_COLD
    smooth = ndimage.median_filter(y, 4 * reach + 1, mode="nearest")
    level = ndimage.median_filter(y, max(y.size // 8, 9 * reach), mode="nearest")
    widest, tallest = (np.max(one - level) for one in (smooth, ndimage.median_filter(y, 3)))
    noise = MAD_TO_DEVIATION * ndimage.median_filter(np.abs(y - smooth), 25 * reach, mode="reflect")
    for start, stop in runs((smooth - y > _CLEAR * noise) & (noise > 0)):
        if stop - start > reach or start < 2 * reach or stop > y.size - 2 * reach:
            continue
        # A valley between bands is not below what lies beyond them.
        sides = y[start - 2 * reach : start - 1], y[stop + 1 : stop + 2 * reach]
        depth = min(side.min() for side in sides) - y[start:stop].min()
        least = max(_CLEAR * noise[start], _SHALLOWEST_COLD * tallest)
        cold[start - 1 : stop + 1] |= least < depth < 2 * widest
    return cold


def lone_spikes(spectra: Array) -> Mask:
    """Upward spikes in spectra (spectra, points), but for those that may be very sharp lines."""
    spikes = find_spikes(spectra)
    for row in np.flatnonzero(spikes.any(axis=1)):
        y = spectra[row]
        found = [run for run in runs(spikes[row]) if not _has_wings(y, *run)]
        bare = [run for run in found if not _has_shoulders(y, *run)]
        if len(bare) < len(found) and _is_coarse(y, spikes[row]):
            found = bare
        spikes[row] = False
        for start, stop in found:
            spikes[row, start:stop] = True
    return spikes


def _has_wings(y: Array, start: int, stop: int) -> bool:
    """A line that is hardly wider than a point still falls off over the next few, on both sides."""
    if start < 5 or stop > y.size - 5:
        return False
    sides = np.array([y[start - 5 : start][::-1], y[stop : stop + 5]])
    sides = sides - sides[:, -1].mean()
    first, third = sides[:, 0], sides[:, 2]
    height = y[start:stop].max() - sides[:, 0].mean() - y[[start - 5, stop + 4]].mean()
    broad = first.min() > 0.03 * height and first.sum() > 0.2 * height
    # Of a strong line the flanks have been marked too, and only its tails are left.
    tails = first.min() > max(0.003 * height, _CLEAR * point_noise(y))
    return bool((broad or tails) and third.sum() < 0.45 * first.sum())


def _has_shoulders(y: Array, start: int, stop: int) -> bool:
    top = start + int(np.argmax(y[start:stop]))
    if not 4 <= top < y.size - 4:
        return False
    above = y[top - 1 : top + 2] - np.quantile(y[top - 4 : top + 5], 0.25)
    return bool(above.min() > _SHOULDERS * above[1])


def _is_coarse(y: Array, spikes: Mask) -> bool:
    """Whether two strong lines that are no spikes have their upper half on three points or so."""
    above, sharp = (y - ndimage.median_filter(y, size, mode="nearest") for size in (41, 7))
    above[ndimage.binary_dilation(spikes, iterations=2)] = 0.0
    strong = above > max(0.1 * above.max(), 3 * _CLEAR * point_noise(y))
    tops = strong & (above == ndimage.maximum_filter1d(above, 5))
    return bool(np.count_nonzero(tops & (sharp > above / 2)) >= 2)
