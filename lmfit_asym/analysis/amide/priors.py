"""What a fit expects before it sees the spectrum: where bands are, and what they look like."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import ndtri

from ...arrays import Array
from ...signal.smooth_derivatives import SmoothDerivatives
from .decomposition import Prior

# All lengths are in 1/cm. Pairs are ranges over which the fits of an ensemble vary.
_SCALES = (3.0, 5.0)
_THRESHOLDS = (3.0, 6.0)
_SLOT_SPACINGS = (9.0, 14.0)
_CLOSEST_BANDS = 7.0
_SAME_BAND = 2.5
# Measured spectra have ripple of about this share of their height, however little noise.
_RIPPLE = 5e-4

# By origin: the spread of the position, its limit (the paper's 5 for a band that is seen),
# and the typical half width.
_EXPECTED = {
    "derivatives": (2.5, 5.0, 11.0),
    "given": (2.5, 5.0, 11.0),
    "unresolved": (4.0, 8.0, 11.0),
    "outside": (10.0, 20.0, 18.0),
}
# 95 % of full widths lie between 12 and 40, and of Gauss fractions between 0.2 and 0.97.
_LOG_WIDTH_SPREAD, _HWHM_LIMITS = 0.3, (3.5, 30.0)
_LOGIT_MEAN, _LOGIT_SPREAD, _LOGIT_LIMIT = 1.0, 1.2, 9.0


def _within(limits: tuple[float, float], share: float) -> float:
    return limits[0] + share * (limits[1] - limits[0])


class Priors:
    """Turns a point of the unit cube into a prior. The cube's centre is the most typical one."""

    def __init__(
        self,
        derivatives: SmoothDerivatives,
        noise: float,
        fit_range: tuple[float, float],
        positions: Array | None,
    ) -> None:
        self._derivatives, self._range, self._given = derivatives, fit_range, positions
        self._noise = float(np.hypot(noise, _RIPPLE / np.sqrt(derivatives.step)))
        self._steady = self._found(_within(_SCALES, 0.75), _THRESHOLDS[0])
        slots = int(np.ptp(fit_range) / _SLOT_SPACINGS[0]) + 1
        self.dimensions = 4 + 3 * (2 + (slots if positions is None else positions.size))

    def _found(self, scale: float, threshold: float) -> Array:
        found = self._derivatives.bands(scale, threshold * self._noise, _CLOSEST_BANDS)
        return found[(found > self._range[0]) & (found < self._range[1])]

    def detected(self, smoothing: float, strictness: float) -> Array:
        """Little smoothing separates bands, but lets noise shift them: take the position from
        smoother derivatives for each band that those show as well."""
        scale = round(4 * _within(_SCALES, smoothing)) / 4
        found = self._found(scale, _within(_THRESHOLDS, strictness))
        bands, matches = np.nonzero(np.abs(found[:, None] - self._steady) < _SAME_BAND)
        found[bands] = self._steady[matches]
        return found

    def _inner_bands(self, choices: Array) -> tuple[Array, list[str]]:
        """Evenly spaced slots, of which each detected band takes over the nearest.

        A band at the limit of detection then moves one slot, rather than changing the model.
        """
        if self._given is not None:
            return self._given, ["given"] * self._given.size
        offset, smoothing, density, strictness = choices
        spacing = _within(_SLOT_SPACINGS, density)
        slots = np.arange(self._range[0] + offset * spacing, self._range[1], spacing)
        found = self.detected(smoothing, strictness)
        taken, by = linear_sum_assignment((slots[:, None] - found) ** 2)
        slots[taken] = found[by]
        return slots, ["derivatives" if i in taken else "unresolved" for i in range(slots.size)]

    def at(self, point: Array) -> Prior:
        inner, origins = self._inner_bands(point[:4])
        # Amide II below the range and carbonyl bands above it reach in with a curved tail.
        distance = _EXPECTED["outside"][1]
        positions = np.array([self._range[0] - distance, self._range[1] + distance, *inner])
        origins = ["outside", "outside", *origins]
        position_spread, reach, hwhm = np.array([_EXPECTED[origin] for origin in origins]).T

        def rows(*values: Array | float) -> Array:
            return np.array(np.broadcast_arrays(*values))

        spread = rows(position_spread, _LOG_WIDTH_SPREAD, _LOGIT_SPREAD)
        draws = ndtri(point[4 : 4 + spread.size]).reshape(-1, 3).T
        sparse = np.array([origin == "unresolved" for origin in origins])
        # Only amide II is sure to be there.
        sparse[1] = True
        return Prior(
            mean=rows(positions, np.log(hwhm), _LOGIT_MEAN) + spread * draws,
            spread=spread,
            lower=rows(positions - reach, np.log(_HWHM_LIMITS[0]), -_LOGIT_LIMIT),
            upper=rows(positions + reach, np.log(_HWHM_LIMITS[1]), _LOGIT_LIMIT),
            origins=tuple(origins),
            sparse=sparse,
        )
