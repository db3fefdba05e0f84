"""The minima of bands that overlap closely.

One band's skew can take the place of much of its neighbour, so two skewed bands have several
minima, with very different areas. A descent ends in whichever lies nearest.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .bands import SKEW, WILD_SKEW, Bands
from .decomposition import Decomposition
from .groups import overlapping_groups
from .joint import JointFit
from .knots import Scales
from .normal_equations import Linearised
from .plausibility import is_plausible

# Bands are close up to about 1.8 full widths apart, which is this share of what overlaps at all.
_CLOSE = 0.6
_MOST_TOGETHER = 3
# The skews that neighbours are held at, before they are let go.
_STARTS = ((0.0, 0.0), (0.3, 0.3), (-0.3, -0.3), (0.3, -0.3), (-0.3, 0.3))
# In chi-square above the lowest: a fit that is as good, at 95 %, and a start that leads nowhere.
_AS_GOOD, _HOPELESS = 3.84, 50.0


class Rivals(NamedTuple):
    """Equally good ways to divide a stretch of the spectrum between neighbouring bands."""

    centers: Array
    #: The first and last x of the stretch, and each band's sum over its points: (ways, bands).
    span: tuple[float, float]
    sums: Array


def with_best_pairs(fit: Decomposition, scales: Scales) -> tuple[Decomposition, list[Rivals]]:
    """A skew that ran wild before its neighbour was found is free again."""
    rivals = []
    for group in overlapping_groups(fit.bands.centers, _CLOSE * fit.bands.hwhms, _MOST_TOGETHER):
        if group.size > 1:
            bands = fit.bands[group].bounded(SKEW, -WILD_SKEW, WILD_SKEW)
            _, baselines, y = fit.around(bands, bands)
            found = _minima(JointFit(baselines, y, group.size, fit.prior), bands)
            # A shoulder that slips under its neighbour may fit better, but splits one line in two.
            found = [at for at in found if _are_bands(fit.x, bands.at(at.values), scales)]
            if not found:
                continue
            good = [bands.at(at.values) for at in found if at.cost < found[0].cost + _AS_GOOD]
            sums = np.array([one.curves(baselines.x).sum(axis=1) for one in good])
            rivals.append(Rivals(good[0].centers, (baselines.x[0], baselines.x[-1]), sums))
            fit = fit.with_group(group, good[0])
    return fit, rivals


def _are_bands(x: Array, bands: Bands, scales: Scales) -> bool:
    return bool(is_plausible(x, bands, bands, scales, wings=False).all())


def _minima(joint: JointFit, bands: Bands) -> list[Linearised]:
    """With the skews held and free, the lowest first."""
    found = [joint.solve(bands, 0.1)]
    for pattern in _STARTS:
        skews = np.resize(pattern, len(bands))
        held = joint.solve(bands.bounded(SKEW, skews, skews), 1.0, 8)
        if held.cost < found[0].cost + _HOPELESS:
            found += [held, joint.solve(bands.at(held.values), 0.1)]
    return sorted(found, key=lambda at: at.cost)
