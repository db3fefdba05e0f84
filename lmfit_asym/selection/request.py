"""What the user asks of a selection, and the bands that this allows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..lineshapes.korepanov import MAX_ASYMMETRY
from . import constants
from .bands import CENTER, FRACTION, LOG_HWHM, SKEW, Bands
from .first_look import FirstLook
from .forms import FormPrior

SIGNS = {"up": 1.0, "down": -1.0, "both": None}
# A named band stays within this many half widths of its place, and any band within this factor of
# the width of its peak, if that is broad.
_NAMED_REACH, _GROWTH = 3.0, 3.0


@dataclass(frozen=True)
class Request:
    #: The limits of the Lorentzian fraction.
    fraction: tuple[float, float] = (0.0, 1.0)
    skewed: bool = True
    #: How many bands; None for as many as the data call for.
    count: int | None = None
    at: Sequence[float] = ()
    #: Of a polynomial baseline, -1 for none; None for a smooth one.
    degree: int | None = None
    #: The distance between the knots of a smooth baseline; None to let the data decide.
    stiffness: float | None = None
    #: One of `SIGNS`; None to let the data decide.
    sign: str | None = None

    @property
    def is_plain(self) -> bool:
        """Whether the user has chosen both the bands and the baseline, for plain least squares."""
        return self.count is not None and self.degree is not None

    def broadest_unseen(self, look: FirstLook) -> float:
        """The full width of the broadest band that may be added where no peak shows."""
        if self.count is not None or self.degree is not None or self.stiffness is not None:
            return look.widest
        return min(
            max(constants.BROAD_SHARES[0] * look.span, constants.LONE_WIDTHS * look.typical),
            look.widest,
        )

    def bands_like(
        self, look: FirstLook, prior: FormPrior, heights: Any, centers: Any, fwhms: Any
    ) -> Bands:
        """Bands of the usual form that keep the sign of their `heights`."""
        heights, centers, fwhms = np.broadcast_arrays(*np.atleast_1d(heights, centers, fwhms))
        x, top, upright = look.x, 3 * np.ptp(look.y), ~np.signbit(heights)
        skew = self.skewed * (constants.MOST_SKEW if self.count is None else MAX_ASYMMETRY)
        narrowest = np.minimum(np.interp(centers, x, look.steps), look.widest / 2)
        # A band may grow very broad only if it starts so, on a peak that the spectrum shows.
        widest = np.clip(_GROWTH * fwhms, self.broadest_unseen(look), look.widest)
        columns = (
            (heights, centers, np.log(fwhms / 2), *prior.means[1:]),
            (np.where(upright, 0, -top), x[0], np.log(narrowest / 2), self.fraction[0], -skew),
            (np.where(upright, top, 0), x[-1], np.log(widest / 2), self.fraction[1], skew),
        )
        values, lower, upper = (np.column_stack(np.broadcast_arrays(*own)) for own in columns)
        return Bands(np.clip(values, lower, upper), lower, upper, np.zeros(centers.size, bool))

    def restricted(self, bands: Bands) -> Bands:
        """The same bands with the fractions and skews that are allowed, but for unnamed lines."""
        lower, upper = bands.lower.copy(), bands.upper.copy()
        own = bands.named | (self.count != len(self.at))
        lower[own, FRACTION], upper[own, FRACTION] = self.fraction
        lower[own, SKEW], upper[own, SKEW] = self.skewed * np.array([-1, 1]) * MAX_ASYMMETRY
        return replace(bands, lower=lower, upper=upper).at(bands.values)

    def seeds(self, look: FirstLook, prior: FormPrior, with_dips: bool) -> Bands:
        """The named bands, followed by a band on each other peak, the strongest first."""
        peaks = look.peaks + look.dips if with_dips else look.peaks
        peaks = peaks[np.argsort(-(peaks.heights**2) * np.sqrt(peaks.fwhms))]
        found = self.bands_like(look, prior, peaks.heights, peaks.centers, peaks.fwhms)
        if not len(self.at):
            return found
        # A place takes the nearest peak within reach. Without one it is a shoulder, or absent.
        at = np.asarray(self.at, dtype=np.float64)
        distances = np.abs(at[:, None] - peaks.centers) / (_NAMED_REACH * peaks.fwhms / 2)
        places, taken = linear_sum_assignment(np.minimum(distances, 1.0))
        within = distances[places, taken] < 1
        places, taken = places[within], taken[within]
        heights = look.sign * np.interp(at, look.x, look.signal + look.noise) / 2
        centers, fwhms = at.copy(), np.full(at.size, look.typical)
        heights[places], centers[places] = peaks.heights[taken], peaks.centers[taken]
        fwhms[places] = peaks.fwhms[taken]
        offsets = at - at[:, None]
        below = np.max(offsets, axis=1, where=offsets < 0, initial=-np.inf)
        above = np.min(offsets, axis=1, where=offsets > 0, initial=np.inf)
        reach = _NAMED_REACH * fwhms / 2
        named = self.bands_like(
            look, prior, heights, centers, np.minimum(fwhms, 1.5 * np.minimum(-below, above))
        )
        named.lower[:, CENTER] = np.maximum(
            at + np.maximum(below / 2, -reach), np.minimum(at, look.x[0])
        )
        named.upper[:, CENTER] = np.minimum(
            at + np.minimum(above / 2, reach), np.maximum(at, look.x[-1])
        )
        named.upper[:, LOG_HWHM] = np.maximum(
            np.log(_GROWTH * fwhms / 2), named.lower[:, LOG_HWHM] + 1
        )
        named.named[:] = True
        return named.at(named.values) + found[np.delete(np.arange(len(found)), taken)]
