"""The screening of many spectra on one axis, at a small cost for each.

The tests of a single spectrum take milliseconds, and a map's fit microseconds. So a quick look at
all spectra picks the few that get those tests. The other spectra also tell a cosmic ray from a
sharp line, since the line comes again.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..arrays import Array, Mask, runs
from .ceilings import clipped_tops, may_be_clipped
from .defects import lone_spikes
from .points import spared, spikes_in

# A second difference is unusual at this many times what nine spectra in ten stay under nearby. In
# white noise that is six standard deviations.
_UNUSUAL, _MOST_SPECTRA = 2.5, 128


def usual_bends(spectra: Array) -> Array:
    """The second difference that is unusual at each inner point; zero for a lone spectrum."""
    spectra = spectra[:: -(-len(spectra) // _MOST_SPECTRA)]
    bends = np.abs(np.diff(spectra, 2))
    if len(spectra) < 2 or not bends.size:
        return np.zeros(bends.shape[1])
    rank = min(int(0.9 * len(spectra)), len(spectra) - 2)
    return _UNUSUAL * np.partition(ndimage.maximum_filter1d(bends, 7), rank, axis=0)[rank]


def spikes_among(
    x: Array, spectra: Array, usual: Array | None, wanted: Sequence[float], recurring: bool
) -> Mask:
    """The spikes of finite spectra (spectra, points) that exceed the `usual_bends`.

    With `recurring`, also those that other spectra share, as from a hot pixel. Points at a
    `wanted` position are kept.
    """
    spikes = np.zeros(spectra.shape, dtype=bool)
    if recurring:
        spikes = lone_spikes(spectra)
        for row in np.flatnonzero(spikes.any(axis=1)) if len(wanted) else ():
            spikes[row] = spared(x, spikes[row], wanted)
    if usual is None:
        return spikes
    bends = np.diff(spectra, 2)
    unusual = np.abs(bends, out=bends) > usual
    for row in np.flatnonzero(unusual.any(axis=1)):
        for start, stop in runs(spikes_in(x, spectra[row], wanted)):
            spikes[row, start:stop] |= unusual[row, max(start - 2, 0) : stop].any()
    return spikes


def clipped_among(spectra: Array, saturation: float | None) -> Mask:
    """The points that reach the `saturation` level or, without one, lie on a flat top."""
    if saturation is not None:
        return spectra >= saturation
    clipped = np.zeros(spectra.shape, dtype=bool)
    for row in np.flatnonzero(may_be_clipped(spectra)):
        clipped[row] = clipped_tops(spectra[row])
    return clipped
