"""The humps of a fitted baseline, which a spectroscopist might take for broad bands."""

from typing import NamedTuple

import numpy as np
from lmfit.model import ModelResult

from ..arrays import Array, runs
from ..selection.envelope import lower_envelope
from .curves import Curves

# A hump is visible from this share of the tallest band.
_VISIBLE = 0.15


class Hump(NamedTuple):
    position: float
    fwhm: float
    #: Its points by rising x, and there the chord under it and the baseline itself.
    x: Array
    foot: Array
    top: Array

    def rivals(self, x: Array, band: Array) -> bool:
        """Whether this upright curve peaks on the hump, with a quarter of its width or more.

        A hump far lower than the band takes little from it, and one far taller is no band.
        """
        under = np.interp(x[band.argmax()], self.x, np.abs(self.top - self.foot), 0, 0)
        broad = np.ptp(x[band >= band.max() / 2]) > self.fwhm / 4
        return bool(broad and band.max() / 4 < under < 10 * band.max())


def humps_of(result: ModelResult, curves: Curves) -> list[Hump]:
    """Where a smooth baseline, without its steps and lines, rises visibly above its chords."""
    part = next((part for part in result.model.components if hasattr(part.func, "levels")), None)
    if part is None:
        return []
    x, smooth = np.sort(curves.x), slice(2 + len(part.knots))
    values = np.array([result.params[part.prefix + root].value for root in part.func.coefficients])
    basis = part.func.basis(x)
    baseline, rest = values[smooth] @ basis[smooth], values[smooth.stop :] @ basis[smooth.stop :]
    tallest = max(
        (float(band[np.abs(band).argmax()]) for band in curves.bands.values()), key=abs, default=0.0
    )
    if not (tallest and np.ptp(x) > 0 and np.isfinite(baseline).all()):
        return []
    foot = np.sign(tallest) * lower_envelope(x, np.sign(tallest) * baseline, np.ptp(x) / 2)
    heights, found = np.abs(baseline - foot), []
    for start, stop in runs(heights > _VISIBLE * abs(tallest) / 10):
        own = slice(start, stop)
        if heights[own].max() > _VISIBLE * abs(tallest):
            fwhm = np.ptp(x[own][heights[own] > heights[own].max() / 2])
            found.append(
                Hump(
                    x[own][heights[own].argmax()],
                    fwhm,
                    x[own],
                    (foot + rest)[own],
                    (baseline + rest)[own],
                )
            )
    return found
