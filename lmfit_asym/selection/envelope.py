"""The line that a ruler would draw under the bands."""

import numpy as np

from ..arrays import Array

_PASSES = 24


def lower_envelope(x: Array, y: Array, reach: float) -> Array:
    """`y` on an ascending axis, less every peak whose foot is narrower than twice `reach`.

    Each pass lowers a point to the middle of the chord across it, with ever shorter chords. This
    is SNIP clipping (Morháč and Matoušek, Appl. Spectrosc. 62, 91, 2008). It leaves a slope or the
    falling wing of a laser as it is.
    """
    envelope = y.copy()
    room = np.minimum(x - x[0], x[-1] - x)
    for half in np.geomspace(reach, min(np.ptp(x) / x.size, reach), _PASSES):
        # Near an end the chord is shortened to fit.
        own = np.minimum(half, room)
        chords = (np.interp(x - own, x, envelope) + np.interp(x + own, x, envelope)) / 2
        np.minimum(envelope, chords, out=envelope)
    return envelope
