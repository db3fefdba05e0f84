"""The laser line of a Raman spectrum, and the edge or the notch of the filter that blocks it.

Filters are known by their shape alone, so it does not matter where the axis starts or what its unit
is. Only an axis that is known to be in 1/cm says that a peak at zero is the laser.
"""

import numpy as np
from scipy import ndimage

from ..arrays import Array, Mask, runs
from ..noise import point_noise

# What is this many times the noise is no chance.
_CLEAR = 8.0
# In 1/cm: the laser is this close to the zero of a Raman shift, and at most this wide.
_LASER_OFFSET, _WIDEST_LASER = 15.0, 50.0
# As shares of the points: a laser line is narrower than the first, a filter opens within the
# second, and the dark stretch before it is shorter than the third.
_LINE, _EDGE, _DARK = 0.02, 0.04, 0.2
# Beyond a filter's edge the light keeps this share of its rise, where a band would fall again.
_STAYS = 0.35


def laser_line(x: Array, y: Array) -> Mask:
    """A peak at a Raman shift of zero, down to its feet; `x` is in 1/cm."""
    laser, near = np.zeros(y.size, dtype=bool), np.flatnonzero(np.abs(x) < _LASER_OFFSET)
    if not (near.size and x[0] < 0 and x[-1] > 2 * _WIDEST_LASER):
        return laser
    top = int(near[np.argmax(y[near])])
    foot, noise = np.quantile(y[np.abs(x) < _WIDEST_LASER], 0.15), point_noise(y)
    height = y[top] - foot
    if height <= _CLEAR * noise or y[top] < y[max(top - 2, 0) : top + 3].max():
        return laser
    start, stop = next(run for run in runs(y > foot + height / 2) if run[0] <= top < run[1])
    fwhm = x[min(stop, x.size - 1)] - x[max(start - 1, 0)]
    if fwhm > _WIDEST_LASER:
        return laser
    raised = (y > foot + max(2 * noise, 0.002 * height)) & (np.abs(x - x[top]) < 3 * fwhm)
    start, stop = next(run for run in runs(raised) if run[0] <= top < run[1])
    laser[max(start - 2, 0) : stop + 2] = True
    # A stub beyond it is of no use.
    laser[:top] |= x[0] > -2 * _WIDEST_LASER
    return laser


class _Floor:
    """A spectrum without its noise and its narrow lines, so that only steps and humps are left."""

    def __init__(self, y: Array) -> None:
        self.line, self.edge = (max(int(share * y.size), 5) for share in (_LINE, _EDGE))
        self.smooth = ndimage.uniform_filter1d(ndimage.median_filter(y, 5, mode="nearest"), 3)
        self.level = ndimage.grey_opening(self.smooth, self.line, mode="nearest")
        self.noise = point_noise(y)

    def opening(self, start: int, way: int, surely_dark: bool = False) -> int | None:
        """Where the light has fully come back, going from a dark point; None if it does not leap.

        No sharp peak may stand on the edge, and a twentieth of the rise must be left far beyond it,
        unless the stretch before it is `surely_dark` or holds a laser line.
        """
        level, smooth = (values[start::way] for values in (self.level, self.smooth))
        dark = np.minimum.accumulate(level)
        ahead = np.r_[level[self.edge :], np.full(min(self.edge, level.size), level[-1])]
        risen = np.flatnonzero(level - dark > np.maximum(2 * self.noise, 0.1 * (ahead - dark)))
        if not risen.size or risen[0] > level.size - 4 * self.edge:
            return None
        # The edge ends where its slope has fallen to a fifth of the steepest.
        foot, base = int(risen[0]), dark[risen[0]]
        points = max(self.edge / 25, 1.0)
        slopes = ndimage.gaussian_filter1d(level, points, order=1)[foot : foot + self.edge + 1]
        top = foot + int(np.argmax(np.append(slopes < np.maximum.accumulate(slopes) / 5, True)))
        rise, width = level[top] - base, max(top - foot, 2)
        # A band has a foot that rises slowly, and falls again on its other side.
        dark_stretch = level[: max(foot - width // 2, 1)] - base
        sudden = width < self.edge and dark_stretch.max() < 0.05 * rise + self.noise
        stays = level[top : top + width + 3 * self.line // 2].min() - base > _STAYS * rise
        laser = np.max(smooth[: foot + 1] - level[: foot + 1]) > _CLEAR * self.noise + rise / 50
        least = self.noise + (0 if surely_dark or laser else rise / 20)
        lit = level[top : top + level.size // 4].min() - base > least
        no_line = (
            surely_dark or laser or smooth[foot : top + self.line // 2].max() < base + 4 * rise
        )
        if not (
            no_line and rise > 4 * self.noise and foot > 0.7 * width and sudden and stays and lit
        ):
            return None
        # A wing may crest just beyond, with a top that is cut off.
        after = smooth[top : top + self.line // 2 + 1]
        crest = np.flatnonzero(after > after.max() - 0.02 * rise)[-1] * (
            after[0] > level[top] + rise / 10
        )
        return start + way * (top + int(crest))


def filter_edge(y: Array, unmeasured: int = 0) -> Mask:
    """All up to the crest of the first rise, if that is a step from darkness and no band's flank.

    The first `unmeasured` points are known to lie at negative Raman shifts, and may all be dark.
    """
    edge, floor = np.zeros(y.size, dtype=bool), _Floor(y)
    end = floor.opening(0, 1, surely_dark=unmeasured > 0)
    if end is not None and end - unmeasured < _DARK * y.size:
        edge[: end + 1] = True
        return edge
    # The range may begin on the edge itself. A tall crest then follows at once, with no foot.
    crest = int(np.argmax(floor.smooth[: floor.line + 1]))
    top, low = floor.smooth[crest], floor.smooth[: y.size // 8 + 1].min()
    cut = crest < floor.line / 2 and floor.smooth[crest // 2] > low + (top - low) / 4
    if cut and top - y[0] > 4 * floor.noise and top - low > np.ptp(y) / 5:
        edge[: 2 * crest + 1] = True
    return edge


def notch(y: Array) -> Mask:
    """A short dark stretch between two edges, with whatever is left of the laser inside it."""
    found, floor = np.zeros(y.size, dtype=bool), _Floor(y)
    darkest = int(np.argmin(floor.level))
    dark = floor.level <= floor.level[darkest] + floor.noise
    middle = next((start + stop) // 2 for start, stop in runs(dark) if start <= darkest < stop)
    low, high = floor.opening(middle, -1), floor.opening(middle, 1)
    if low is None or high is None or high - low > _DARK * y.size / 2:
        return found
    # A dip is round, where a notch has a flat bottom or the laser in it.
    own, rim = floor.smooth[low : high + 1], min(floor.level[low], floor.level[high])
    bottom = np.flatnonzero(own < own.min() + 0.1 * (rim - own.min()))
    sides = np.flatnonzero(own < own.min() + 0.5 * (rim - own.min()))
    elsewhere = np.delete(floor.level, slice(low, high + 1)).min() - floor.level[darkest]
    only_here = elsewhere > 0.1 * (rim - floor.level[darkest])
    found[low : high + 1] = only_here and np.ptp(bottom) > 0.75 * np.ptp(sides)
    return found
