"""Finds the points of a spectrum that hold no measurement of the sample."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..arrays import Array, Mask
from ..noise import MAD_TO_DEVIATION
from .defects import bad_points, point_noise, runs
from .left_out import LeftOut

# What is this many times the noise, or the steps around it, is no chance.
_CLEAR = 8.0
_FEWEST_POINTS = 40
# In 1/cm: a Raman axis reaches at least this far, and the laser is this close to its zero.
_LEAST_RAMAN_SHIFT, _LASER_OFFSET = 400.0, 15.0
# In 1/cm: filters open below this shift, and within this distance.
_LAST_EDGE, _WIDEST_EDGE = 260.0, 100.0
# In 1/cm: the deviation of the Gaussian that takes the noise off an edge.
_SMOOTHING = 4.0
# A clipped top, less its dark frame, is level to this share of the spectrum's span.
_FLAT = 0.005
# A noisy end is left out once its noise is this share of the span of the rest.
_HARMFUL_NOISE = 0.01


def screen(
    x: Array, y: Array, wanted: Sequence[float] = (), spikes: bool = True
) -> tuple[Mask, list[LeftOut]]:
    """The usable points on an ascending axis, and the rest. A `wanted` position is kept."""
    used = np.ones(x.size, dtype=bool)
    left_out = []
    finders = {
        "dead": _dead,
        "noisy": _noisy_ends,
        "laser": _laser_line,
        "filter_edge": _filter_edge,
        "clipped": _clipped_tops,
    } | ({"spike": lambda _, y: bad_points(y)} if spikes else {})
    for reason, finder in finders.items():
        places = np.flatnonzero(used)
        if places.size < _FEWEST_POINTS:
            break
        for start, stop in runs(finder(x[places], y[places])):
            run = places[start:stop]
            reach = x[max(run[0] - 1, 0)], x[min(run[-1] + 1, x.size - 1)]
            asked_for = reason != "clipped" and any(reach[0] < at < reach[1] for at in wanted)
            if not asked_for and used.sum() - run.size >= _FEWEST_POINTS / 2:
                used[run] = False
                left_out.append(LeftOut(reason, x[run], y[run]))
    return used, sorted(left_out, key=lambda run: run.x[0])


def _dead(x: Array, y: Array) -> Mask:
    """One value repeated up to a jump, as where software fills in zeros."""
    dead, steps = np.zeros(y.size, dtype=bool), np.abs(np.diff(y))
    flat = [(start, stop + 1) for start, stop in runs(steps == 0) if stop - start >= 4]
    flat += [(end, end + 1) for end in (0, y.size - 1) if y[end] == 0]
    for start, stop in flat:
        sides = [side for side in (steps[:start][::-1][:9], steps[stop - 1 :][:9]) if side.size]
        jumps = [side[0] > _CLEAR * np.median(side) > 0 for side in sides]
        at_end = len(sides) == 1 and stop - start > 4 and np.median(sides[0]) > 0
        # Noise that starts at full size is a jump too; the foot of an exact band is not.
        sudden = (
            at_end and stop - start > 30 and sides[0][:3].max() > np.median(steps[steps > 0]) / 2
        )
        dead[start:stop] |= bool(sides) and (
            all(jumps) or (sudden and np.median(steps) > 0 and (y != np.round(y)).any())
        )
    return dead


def _noisy_ends(x: Array, y: Array) -> Mask:
    """Ends where the noise is many times the usual, and rivals the bands."""
    bends = (
        np.abs(np.diff(y, 4, prepend=y[2:0:-1], append=y[-2:-4:-1]))
        * MAD_TO_DEVIATION
        / np.sqrt(70)
    )
    local = ndimage.median_filter(bends, 31, mode="reflect")
    loud = local > _CLEAR * np.median(local)
    noisy = np.zeros(y.size, dtype=bool)
    if loud.all() or not np.median(local) > 1e-9 * np.ptp(y):
        return noisy
    span = np.ptp(y[~loud])
    for start, stop in runs(ndimage.binary_closing(loud, np.ones(31), border_value=1)):
        at_end = start == 0 or stop == y.size
        if (
            at_end
            and stop - start > 30
            and np.quantile(local[start:stop], 0.75) > _HARMFUL_NOISE * span
        ):
            # On to where the noise is harmless, which may be well short of the usual.
            harmful = np.flatnonzero(local[start:stop] > _HARMFUL_NOISE * span / 4) + start
            noisy[slice(harmful[-1] + 1) if start == 0 else slice(harmful[0], None)] = True
    return noisy


def _laser_line(x: Array, y: Array) -> Mask:
    """A peak at a Raman shift of zero, down to its feet."""
    laser, near = np.zeros(y.size, dtype=bool), np.flatnonzero(np.abs(x) < _LASER_OFFSET)
    if not (near.size and x[0] < 0 and _LEAST_RAMAN_SHIFT < x[-1] < 10_000):
        return laser
    top = int(near[np.argmax(y[near])])
    around = np.abs(x) < _WIDEST_EDGE / 2
    foot = np.quantile(y[around], 0.15)
    height = y[top] - foot
    if (
        height < _CLEAR * point_noise(y[: max(top, 50) * 2])
        or y[top] < y[max(top - 2, 0) : top + 3].max()
    ):
        return laser
    high = y > foot + height / 2
    start, stop = next(run for run in runs(high) if run[0] <= top < run[1])
    fwhm = x[min(stop, x.size - 1)] - x[max(start - 1, 0)]
    if fwhm > _WIDEST_EDGE / 2:
        return laser
    raised = (y > foot + max(2 * point_noise(y), 0.002 * height)) & (np.abs(x - x[top]) < 3 * fwhm)
    start, stop = next(run for run in runs(raised) if run[0] <= top < run[1])
    laser[max(start - 2, 0) : stop + 2] = True
    # A stub beyond it is of no use.
    laser[:top] |= x[0] > -_WIDEST_EDGE
    return laser


def _filter_edge(x: Array, y: Array) -> Mask:
    """All up to the first rise of a Raman spectrum, if that is a step and not a band's flank."""
    edge = np.zeros(y.size, dtype=bool)
    if not (x[0] < _LAST_EDGE / 2 and _LEAST_RAMAN_SHIFT < x[-1] < 10_000):
        return edge
    first, last = np.searchsorted(x, [0.0, _LAST_EDGE + _WIDEST_EDGE])
    if last - first < _FEWEST_POINTS / 2 or np.diff(x[first : last + 1]).max() > _WIDEST_EDGE:
        return edge
    points = max(1.0, _SMOOTHING * (last - first) / np.ptp(x[first:last]))
    smooth = ndimage.gaussian_filter1d(
        ndimage.median_filter(y, 3, mode="nearest"), points, mode="nearest"
    )
    noise = point_noise(y[:last])
    floor = np.minimum.accumulate(smooth[first:last])
    risen = np.flatnonzero(
        smooth[first:last] - floor > max(_CLEAR / 2 * noise, 0.02 * np.ptp(smooth[first:last]))
    )
    if not risen.size or x[first + risen[0]] > _LAST_EDGE:
        return edge
    slope, dark = np.gradient(smooth), floor[risen[0]]
    top = first + int(risen[0])
    steepest = slope[top]
    while top < last - 1 and slope[top] > 0.2 * steepest:
        top, steepest = top + 1, max(steepest, slope[top])
    rise = smooth[top] - dark
    foot = first + int(np.flatnonzero(smooth[first:top] <= dark + 0.1 * rise)[-1])
    width = x[top] - x[foot]
    mirrored = np.interp(x[top] + width, x, smooth) - dark
    beyond = smooth[(x > x[top]) & (x < x[top] + 3 * _WIDEST_EDGE)]
    cut_by_range = foot <= 2 * points
    # Behind a filter it is dark: flat, and lower than all that follows.
    blocked = (
        np.ptp(smooth[first : foot + 1]) < 0.3 * rise
        and beyond.min(initial=np.inf) > dark + 2 * noise
    )
    is_step = mirrored > 0.35 * rise and (cut_by_range or (blocked and x[0] < _LAST_EDGE / 4))
    half_hidden = cut_by_range and dark - beyond.min(initial=np.inf) > rise
    if width > _WIDEST_EDGE or not (is_step or half_hidden):
        return edge
    # The laser's wing falls steeply from the edge: on to half its height, or to a band on it.
    after = smooth[top : np.searchsorted(x, x[top] + _WIDEST_EDGE)]
    crest = int(np.argmax(after[: max(top - foot, 1)]))
    falling = after[crest:]
    ends = np.flatnonzero(
        (falling < dark + (falling[0] - dark) / 2)
        | (falling > np.minimum.accumulate(falling) + 2 * noise)
    )
    stop = crest + int(np.argmin(falling[: ends[0] + 1])) if ends.size else crest
    edge[: top + stop + 1] = True
    return edge


def _clipped_tops(x: Array, y: Array) -> Mask:
    """Flat runs at the largest value, whose flanks fall too steeply for the top of a band."""
    clipped = np.zeros(y.size, dtype=bool)
    if y.max() - np.median(y) < np.ptp(y) / 2:
        # The largest values are the level from which dips hang.
        return clipped
    tolerance = _FLAT * np.ptp(y)
    for start, stop in runs(y >= y.max() - tolerance):
        reach = max(1, (stop - start) // 4)
        flanks = [y[i] for i in (start - 1 - reach, stop - 1 + reach + 1) if 0 <= i < y.size]
        exact = np.count_nonzero(y[start:stop] == y.max()) >= 3 and np.unique(y).size > min(
            y.size / 4, 200
        )
        steep = stop - start >= 4 and max(flanks, default=np.inf) < y.max() - _CLEAR * tolerance
        clipped[start:stop] = (exact or steep) and stop - start < y.size / 2
    return clipped
