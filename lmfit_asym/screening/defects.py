"""Cosmic rays and bad pixels, told from the sharpest lines."""

import numpy as np
import scipy  # Its `signal` takes a while, and loads when it is first used.
from scipy import ndimage

from ..arrays import Array, Mask, runs
from ..noise import MAD_TO_DEVIATION, point_noise
from ..signal.spikes import find_spikes

# In deviations of the noise.
_CLEAR = 4.0
# A cold spot has up to this many points, and matters from this share of the tallest band.
_WIDEST_COLD, _SHALLOWEST_COLD = 4, 0.05
# A line of a point or two leaves at least this share of its top on both neighbours.
_SHOULDERS = 0.08
# A ray is at most this many points wide at half its height. Its first and last points have this
# share of its top, or else the narrowest line is this many times wider.
_WIDEST_RAY, _LEAP, _NARROWER = 6, 0.25, 4.0
# In that second case it is narrower than this, and shows nothing at these multiples of its width,
# where a Lorentzian has 6 % of its height.
_WIDEST_ROUND_RAY, _WINGS = 4.0, np.array([1.5, 2.0, 2.5])
# Below this share of the span, the wiggles of a smoothed spectrum look the same.
_FAINTEST_RAY = 0.02


def bad_points(y: Array) -> Mask:
    """Cosmic rays and hot pixels, and cold ones."""
    hot, cold = lone_spikes(np.array([y, -y]))
    return hot | cold | _cold_runs(y) | _wide_rays(y)


def _wide_rays(y: Array) -> Mask:
    """Cosmic rays of up to six points.

    Such a ray has no wings. It either leaps up from the noise as no line can, or is several times
    narrower than every line in a spectrum that has at least two.
    """
    rays, noise = np.zeros(y.size, dtype=bool), point_noise(y)
    tops, found = scipy.signal.find_peaks(y, prominence=3 * _CLEAR * noise, wlen=y.size // 4 + 9)
    widths = scipy.signal.peak_widths(y, tops, wlen=y.size // 4 + 9)[0]
    narrow = widths <= _WIDEST_RAY
    lines = widths[
        ~narrow & (found["prominences"] > 0.03 * found["prominences"][~narrow].max(initial=0))
    ]
    excess = y - ndimage.median_filter(y, 4 * _WIDEST_RAY + 1, mode="nearest")
    for top, width in zip(tops[narrow], widths[narrow], strict=True):
        around = slice(max(top - 4 * _WIDEST_RAY, 0), top + 4 * _WIDEST_RAY + 1)
        own, middle = excess[around], top - around.start
        least = _CLEAR * max(noise, MAD_TO_DEVIATION * float(np.median(np.abs(own))))
        if own[middle] < 3 * least:
            continue
        start, stop = next(run for run in runs(own > least) if run[0] <= middle < run[1])
        if start < 2 or stop > own.size - 2 or stop - start > 2 * width + 2:
            continue
        rises = np.diff(y[around])
        inner, outer = (
            min(rises[start - 1], -rises[stop - 1]),
            np.abs(rises[[start - 2, stop]]).max(),
        )
        leaps = stop - start >= 3 and inner > max(_LEAP * own[middle], 6 * outer)
        alone = lines.size > 1 and narrow.sum() <= lines.size and lines.min() > _NARROWER * width
        beside, beyond = (
            np.interp(top + width * np.r_[at, -at], np.arange(y.size), y).mean()
            for at in (_WINGS, 3 * _WINGS)
        )
        alone &= width < _WIDEST_ROUND_RAY and beside - beyond < _FAINTEST_RAY * own[middle]
        if own[middle] > _FAINTEST_RAY * np.ptp(y) and (leaps or alone):
            rays[around][start - 1 : stop + 1] = True
    return rays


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
