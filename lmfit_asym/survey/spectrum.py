"""The survey of one spectrum: its bands and its background."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..noise import noise_of_differences
from .bands import SKEW, Bands, Family
from .baselines import Baselines
from .candidates import Candidates, find_candidates
from .counting import Counter
from .decomposition import Decomposition
from .finishing import (
    knots_that_show,
    settled,
    standard_errors,
    tethered,
    with_needed_knots,
    without_idle_skew,
)
from .knots import Scales, clear_of, even_knots, finest_knots, scales_for, wings_of
from .pairs import Rivals, with_best_pairs
from .placing import Placer, is_noise
from .plausibility import is_plausible
from .significance import Judge

# Exact data are given this share of their span as noise.
_LEAST_NOISE = 1e-6
# Bands that leave less than this share of the variance point the right way.
_EXPLAINED = 0.03
# A range that has room for no more knots than this is short.
_FEW_KNOTS = 12
# The valley between two peaks resembles a dip, so a dip must leave this share of their chi-square.
_CLEARLY_BETTER = 0.3
# Without a band of this share of the tallest, a fit is visibly wrong.
_STRONG = 0.05


@dataclass(frozen=True)
class Request:
    """What is known or wanted of a spectrum's bands and baseline."""

    family: Family = Family()
    #: How many bands; None for as many as the data call for.
    count: int | None = None
    at: Sequence[float] = ()
    #: Of a polynomial baseline, -1 for none; None for a smooth one.
    degree: int | None = None
    #: The distance between the knots of a smooth baseline; None for those that the data call for.
    stiffness: float | None = None
    #: The direction of the bands, 1 or -1; by default the data decide.
    sign: float | None = None


def white_noise(x: Array, y: Array) -> Array:
    """The standard deviation of each point, as far as neighbouring points differ."""
    signal = ndimage.uniform_filter1d(y, 3, mode="nearest")
    sigma = noise_of_differences(x, y, signal).sigma(x, signal)
    return np.maximum(sigma, _LEAST_NOISE * np.ptp(y) or 1e-150)


class Survey:
    """Of finite values on an ascending axis.

    With `noise_factor`, bands are judged as if the noise were that many times larger.
    """

    def __init__(
        self,
        x: Array,
        y: Array,
        request: Request,
        weights: Array | None = None,
        noise_factor: float = 1.0,
    ) -> None:
        self.x, self.y, self.request = x, y, request
        self.weights = np.ones(x.size) if weights is None else np.abs(weights)
        self._noise_factor = noise_factor
        #: What `finish` found of close bands.
        self.rivals: list[Rivals] = []

    # These are worked out when needed: a guess at one band on a line needs none of them.
    @cached_property
    def noise(self) -> Array:
        """Points that the user has weighted down count as noisy."""
        sigma = self._noise_factor * white_noise(self.x, self.y)
        if np.ptp(self.weights) == 0:
            return sigma
        return np.maximum(sigma, np.median(sigma * self.weights) / self.weights / 2)

    @cached_property
    def candidates(self) -> Candidates:
        return find_candidates(self.x, self.y, self.noise, self.request.sign)

    @cached_property
    def scales(self) -> Scales:
        return scales_for(self.x, self.candidates.typical_fwhm, self.request.stiffness)

    @cached_property
    def knots(self) -> Array:
        """The most knots that the background may have."""
        if self.request.degree is not None:
            return np.empty(0)
        if self.request.stiffness is not None:
            return even_knots(self.x, self.request.stiffness)
        return finest_knots(self.x, self.candidates.sign * self.y, self.scales)

    def run(self, advance: Callable[[], None] = lambda: None) -> Decomposition:
        """The least-squares bands and baseline; there may be no band."""
        if self.request.count is not None and self.request.degree is not None:
            return self.placed()
        fit, judge = self.search(advance)
        return self.finish(self.stiffened(fit, judge), judge)

    def search(self, advance: Callable[[], None] = lambda: None) -> tuple[Decomposition, Judge]:
        """The bands, on the most flexible background that leaves them bands."""
        if self.request.count is None:
            family = self.request.family
            counter = Counter(family, self.scales, self.candidates, self.knots, self.noise)
            return counter.run(self._empty(), advance)
        fit = self.placed()
        return fit, Judge.of(fit, self.noise, self.scales)

    def stiffened(
        self, fit: Decomposition, judge: Judge, spectra: Array | None = None
    ) -> Decomposition:
        """With the background that was asked for, or the stiffest that will do for `spectra`."""
        if self.request.stiffness is not None:
            return fit.with_knots(self.knots)
        stiff = with_needed_knots(fit, judge, self.knots, spectra)
        counted = self.request.count is None and spectra is None
        if judge.exact or not (counted and stiff.baselines.knots.size):
            return stiff
        # Inexact bands were counted on the knots that show, and would go astray on others.
        wings = wings_of(self.knots)
        knots = wings.cleared(self.knots, fit.bands)
        return fit.with_knots(knots_that_show(fit, judge, knots, wings))

    def finish(self, fit: Decomposition, judge: Judge) -> Decomposition:
        """The minimum under the user's weights, with skew only where the data can tell it."""
        if self.request.count is not None:
            fit, exact = fit.polished()[0], True
        else:
            if judge.exact and self.request.family.skewed:
                # Where the shapes misfit, the lowest minimum is no truer than another.
                fit, self.rivals = with_best_pairs(fit, self.scales)
            fit, exact = self._settled(fit, judge) if len(fit.bands) else (fit, False)
        if not len(fit.bands):
            return fit
        errors = standard_errors(fit, judge)
        bands = without_idle_skew(fit.bands, errors)
        if self.request.count is None:
            bands = bands.bounded(SKEW, 0.0, 0.0, bands.wildly_skewed)
            # A band that has lost its skew would leave its peak, to make up for a neighbour's.
            near = bands if exact else tethered(bands, errors, judge, exact)
            bands = bands.at(fit.with_bands(near).polished()[0].bands.values)
            bands = tethered(bands, errors, judge, exact)[bands.heights != 0]
        fit = replace(fit.with_baselines(weights=self.weights, anchor=None), prior=False)
        return fit.with_bands(bands).polished(3e-3, 40)[0]

    def _settled(self, fit: Decomposition, judge: Judge) -> tuple[Decomposition, bool]:
        """A weak band that the descent spoils is dropped. For a strong one it is undone."""
        found, exact = settled(fit, judge)
        kept = is_plausible(self.x, found.bands, found.bands, self.scales, wings=False)
        if np.any(~kept & (np.abs(fit.bands.heights) > _STRONG * judge.tallest)):
            return fit, False
        return found.with_bands(found.bands[kept]), exact

    def _empty(self) -> Decomposition:
        degree = 1 if self.request.degree is None else self.request.degree
        baselines = Baselines(self.x, self.weights, degree)
        return Decomposition(baselines, self.y, Bands.none(), np.zeros(self.x.size))

    def placed(self) -> Decomposition:
        """The bands of a request that gives their number."""
        request, empty = self.request, self._empty()
        if not self.knots.size:
            return self._placed_on(empty, self.knots)
        # Over a short range a spline can stand in for bands, so a line gets the first try.
        fits = [self._placed_on(empty, np.empty(0))] if self.knots.size <= _FEW_KNOTS else []
        if not (fits and is_noise(fits[0], self.noise)):
            found = self.candidates
            likely = Bands.like(request.family, found.centers, found.hwhms, found.heights)
            tallest = likely[np.argsort(-np.abs(found.heights))[: request.count]]
            fits.append(
                self._placed_on(empty.with_knots(clear_of(self.knots, tallest)), self.knots)
            )
            bent = fits[0].with_knots(clear_of(self.knots, fits[0].bands))
            fits.append(bent.polished(0.01, 40)[0])
        return min(fits, key=lambda fit: fit.chisqr)

    def _placed_on(self, empty: Decomposition, knots: Array) -> Decomposition:
        """Pointing whichever way fits clearly better."""
        request, count = self.request, self.request.count or 1

        @cache
        def place(sign: float, mixed: bool = False) -> Decomposition:
            contrary = self.candidates if mixed else None
            placer = Placer(request.family, sign, contrary, lambda: self.noise, knots)
            return placer.run(empty, count, request.at)

        if request.sign is not None:
            return place(request.sign)
        lean = -1.0 if np.sum(empty.residual**3) < 0 else 1.0
        if count == 1 and lean > 0 and place(lean).chisqr < _EXPLAINED * empty.chisqr:
            return place(lean)
        sign = self.candidates.sign
        if self.candidates.both_signs:
            return place(sign, True)
        if sign == lean and (
            place(sign).chisqr < _EXPLAINED * empty.chisqr or (sign > 0 and count > 1)
        ):
            return place(sign)
        margin = 1.0 if sign < 0 or (lean < 0 and count == 1) else _CLEARLY_BETTER
        return place(-1.0) if place(-1.0).chisqr < margin * place(1.0).chisqr else place(1.0)
