"""How far a model may miss a measured spectrum, and the weights that allow for that.

No shape fits a measured band exactly, and the error keeps its sign over many points. So each point
gets the variance

    noise_factor² σ² + L share² (signal crest + (MISFIT_FLOOR tallest)²)

where σ is the noise from point to point, `signal` the spectrum above its envelope, `crest` the
top of the band there, and L the number of points over which a misfit persists. Without this, a fit
would spend bands, skew and background on mending the flanks of its strongest band.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..errors import InputError
from . import constants
from .first_look import FirstLook

# The shares among which the estimate is sought.
_SHARES = np.geomspace(1e-4, constants.MOST_MISFIT, 24)
# The estimate is the largest share whose deviance is within the first of the lowest. One stretch
# adds at most the second.
_ALLOWED_DEVIANCE, _MOST_DEVIANCE = 1.0, 8.0
# The lower 30 % of the local mean squares of a fit's residual end at this share of the variance.
_QUIET_SHARE = 0.6


@dataclass(frozen=True)
class Misfit:
    """What the weights of an automatic fit follow from, beside the data. A recipe stores it."""

    #: The share of the signal by which the shapes may miss.
    share: float
    #: The noise at the width of a band, over that from point to point.
    noise_factor: float
    #: The full width beyond which a hump is background.
    widest: float
    #: 1 if the bands point up, and -1 if they point down.
    sign: float

    @classmethod
    def most(cls, look: FirstLook) -> Self:
        """What is assumed until a fit shows better."""
        excess = look.scales.excess_at(look.typical / look.step)
        return cls(constants.MOST_MISFIT, float(np.sqrt(excess)), look.widest, look.sign)

    @classmethod
    def from_dict(cls, stored: Any) -> Self:
        """From a recipe or a saved result, which may hold anything."""
        for name in cls.__annotations__:
            value = stored.get(name)
            is_number = isinstance(value, int | float) and not isinstance(value, bool)
            least = 0.0 if name == "share" else 1e-300
            if not (is_number and (abs(value) == 1 if name == "sign" else least <= value < 1e300)):
                wanted = "1 or -1" if name == "sign" else "a number above 0"
                raise InputError(f"misfit.{name} must be {wanted}, not {value!r:.40}")
        return cls(*(float(stored[name]) for name in cls.__annotations__))

    def noise(self, look: FirstLook) -> Array:
        return self.noise_factor * look.noise

    def variance(self, look: FirstLook, with_bands: bool = True) -> Array:
        return self.noise(look) ** 2 + self.share**2 * _misfit_power(look, with_bands)

    def weights(self, look: FirstLook) -> Array:
        return self.variance(look) ** -0.5

    def baseline_levels(self, look: FirstLook, knots: Array) -> tuple[Array, Array]:
        """The means and deviations of the priors that keep the background near the envelope.

        Broad bands and a background that dives under them fit a measured spectrum as well as the
        truth does. The priors fade with the share, since exact shapes tell the two apart.
        """
        around, points = look.signal, look.x.size // 12 | 1
        for _ in range(2):
            around = ndimage.uniform_filter1d(around, points, mode="nearest")
        slack = constants.ENVELOPE_SLACK * (around + self.noise(look))
        slack += constants.HUMP_SLACK * look.cut_off + look.pedestal
        slack *= constants.MOST_MISFIT / max(self.share, _SHARES[0])
        # Each point counts towards the knots on either side of it.
        hats = np.array([np.interp(look.x, knots, row) for row in np.eye(knots.size)])
        precisions = hats @ slack**-2 * 30 / look.x.size
        deviations = np.maximum(precisions, 1e-6 * precisions.max()) ** -0.5
        return np.interp(knots, look.x, look.envelope), deviations

    def with_noise_of(self, look: FirstLook, residual: Array) -> Self:
        """With the noise that the quiet stretches of `residual` show, if that is less."""
        squares, points = _filtered_squares(look, residual)
        local = ndimage.uniform_filter1d(squares, int(12 * points) | 1)
        excess = np.quantile(local, 0.3) / _QUIET_SHARE
        return replace(self, noise_factor=float(np.sqrt(np.clip(excess, 1, self.noise_factor**2))))

    def with_share_of(self, look: FirstLook, residual: Array) -> Self:
        """With the largest share that `residual` allows, if that is less.

        Each stretch of four typical widths has a limited say in the likelihood, so that one missed
        band does not set the share for all.
        """
        squares, points = _filtered_squares(look, residual)
        power = _misfit_power(look) / look.noise**2
        left = (_SHARES[:, None] / constants.HIDDEN_MISFIT) ** 2
        variances = self.noise_factor**2 + left * power
        # Filtered values repeat each other over about 2.5 deviations of the filter.
        each = (np.log(variances) + squares / variances) / (2.5 * points)
        size = int(4 * look.typical / look.step) | 1
        stretches = size * ndimage.uniform_filter1d(each, size, mode="constant")
        deviances = np.minimum(stretches - stretches.min(axis=0), _MOST_DEVIANCE).sum(axis=1) / size
        best = int(deviances.argmin())
        rising = np.maximum.accumulate(deviances[best:])
        share = np.exp(np.interp(rising[0] + _ALLOWED_DEVIANCE, rising, np.log(_SHARES[best:])))
        return replace(self, share=min(self.share, float(share)))


def _misfit_power(look: FirstLook, with_bands: bool = True) -> Array:
    """The variance that a share of 1 adds to each point."""
    length = np.maximum(constants.MISFIT_LENGTH * look.detail / look.steps, 1.0)
    floor = (constants.MISFIT_FLOOR * look.tallest) ** 2
    return np.asarray(length * (with_bands * look.signal * look.crest + floor))


def _filtered_squares(look: FirstLook, residual: Array) -> tuple[Array, float]:
    """Those of the residual smoothed to a third of a band, 1 for white noise; and the deviation."""
    points = max(0.15 * look.typical / look.step, 0.5)
    kernel = np.exp(-0.5 * (np.arange(-int(3 * points + 1), int(3 * points + 1) + 1) / points) ** 2)
    return ndimage.convolve1d(residual / look.noise, kernel / np.linalg.norm(kernel)) ** 2, points
