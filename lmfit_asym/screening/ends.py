"""Stretches where the detector sees nothing, or nothing but noise."""

import numpy as np
from scipy import ndimage

from ..arrays import Array, Mask, runs
from ..noise import MAD_TO_DEVIATION

# What is this many times the noise, or the steps around it, is no chance.
_CLEAR = 8.0
# A noisy end is left out once its noise is this share of the span of the rest.
_HARMFUL_NOISE = 0.01


def dead_points(y: Array) -> Mask:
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


def noisy_ends(y: Array) -> Mask:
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
