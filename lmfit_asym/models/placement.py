"""Finds bands in a spectrum by fitting them one at a time, on plain arrays."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy.optimize import linear_sum_assignment
from scipy.signal import find_peaks

from ..arrays import Array, Indices, Mask
from ..lineshapes.quantities import band_quantity
from ..lineshapes.shape import Outline, Shape
from ..signal.noise import noise_level
from ..signal.peaks import Peak, WaveletMap
from ..solvers.least_squares import least_squares
from ..solvers.separable import Elimination

MAX_BANDS = 30
# Gain in chi-square, in noise variances, that the best of many noise bumps rarely reaches.
_SIGNIFICANT_GAIN = 40.0
# Below this share of a neighbour's height, a misfit is more likely its shape than a band.
_SHAPE_MISFIT = 0.08
# A shoulder needs this share of its neighbours' curvature.
_FAINTEST_SHOULDER = 0.04
# A further band with a half width above this share of the range is background.
_WIDEST = 0.2
# So is one below this share of the tallest, unless it is about as narrow.
_FAINT = 0.02


class Placement(NamedTuple):
    #: A row of the shape's parameters for each band: those asked for first, then by position.
    bands: Array
    #: Coefficients of rising powers of x.
    baseline: Array
    chisqr: float


class _Fit(NamedTuple):
    bands: Array
    lower: Array
    upper: Array
    residual: Array

    @property
    def chisqr(self) -> float:
        return float(self.residual @ self.residual)

    def only(self, kept: Mask | Indices) -> "_Fit":
        return _Fit(self.bands[kept], self.lower[kept], self.upper[kept], self.residual)


def band_like(shape: Shape, position: float, height: float, outline: Outline) -> Array:
    """The parameters of a band with this look."""
    form = shape.start(outline)
    if shape.measure is not None:
        unit_height = band_quantity("height", shape.name, 1.0, 0.0, *form)
    else:
        unit_height = shape.curve(np.zeros(1), 1.0, 0.0, *form)[0]
    return np.array([height / unit_height, position, *form])


def place_bands(
    shape: Shape,
    x: Array,
    y: Array,
    *,
    count: int | None = 1,
    at: Sequence[float] = (),
    degree: int = 1,
    negative: bool | None = None,
    weights: Array | None = None,
) -> Placement:
    """Fit `count` bands on a polynomial (none for degree -1), the first ones near `at`.

    Without a count, bands are added while the data call for them; there may be none.
    All point the same way: down if `negative`, and by default whichever way fits clearly better.
    """
    order = np.argsort(x, kind="stable")
    x, y = x[order], y[order]
    weights = np.ones(x.size) if weights is None else np.abs(weights[order])

    def place(sign: float, count: int | None) -> Placement:
        found = _Search(shape, x, sign * y, weights, degree).run(count, at)
        found.bands[:, 0] *= sign
        return found._replace(baseline=sign * found.baseline)

    if negative is not None:
        return place(-1.0 if negative else 1.0, count)
    detrended = y - Polynomial.fit(x, y, 1)(x) if degree >= 0 else y
    leans_down = np.sum(detrended**3) < 0
    likelier = place(-1.0 if leans_down else 1.0, count)
    if likelier.chisqr < 0.03 * np.sum((weights * detrended) ** 2) and (
        not leans_down or likelier.chisqr < 1.5 * x.size * noise_level(weights * y) ** 2
    ):
        return likelier
    up = place(1.0, count) if leans_down else likelier
    several = len(up.bands) > 1
    if several and not leans_down:
        return up
    down = likelier if leans_down else place(-1.0, count)
    # The valley between two peaks resembles a dip, so a dip must win clearly; but many
    # upright bands can also imitate one.
    simpler = len(down.bands) < len(up.bands)
    margin = (2.0 if simpler else 1.0) if leans_down and (simpler or not several) else 0.3
    return down if len(down.bands) and down.chisqr < margin * up.chisqr else up


class _Search:
    """Upright bands on an ascending axis."""

    def __init__(self, shape: Shape, x: Array, y: Array, weights: Array, degree: int) -> None:
        self.shape, self.x, self.y, self.weights, self.degree = shape, x, y, weights, degree
        powers = np.vander((x - x.mean()) / np.ptp(x), degree + 1) * weights[:, None]
        self.project = Elimination(powers, np.ones(degree + 1, dtype=bool)).project
        self.step = np.ptp(x) / (x.size - 1)
        self.is_width = np.isin(shape.parameters, shape.widths)

    def run(self, count: int | None, at: Sequence[float]) -> Placement:
        none = np.empty((0, len(self.shape.parameters)))
        fit = _Fit(none, none, none, self.project(self.weights * self.y))
        if len(at):
            fit = self._seat_at(fit, at)
        room = max((self.x.size - self.degree - 1) // (2 * len(self.shape.parameters)), 1)
        while len(fit.bands) < (min(MAX_BANDS, room) if count is None else count):
            grown = self._grow(fit, len(at), choosy=count is None)
            if grown is None:
                break
            fit = grown
        fit = self._refit(fit, ftol=1e-7)
        fit = self._prune(fit, len(at)) if count is None else self._reseat(fit, len(at))

        ascending = np.argsort(fit.bands[:, 1])
        distances = np.subtract.outer(np.asarray(at), fit.bands[ascending, 1]) ** 2
        asked = linear_sum_assignment(distances)[1]
        order = np.concatenate([ascending[asked], np.delete(ascending, asked)])
        baseline = np.zeros(self.degree + 1)
        if self.degree >= 0:
            rest = self.y - self._curves(fit.bands).sum(0)
            found = Polynomial.fit(self.x, rest, self.degree, w=self.weights).convert().coef
            baseline[: found.size] = found
        return Placement(fit.bands[order], baseline, fit.chisqr)

    def _curves(self, bands: Array) -> Array:
        return self.shape.evaluate(self.x, *bands.T[..., None])[0]

    def _half_widths(self, bands: Array) -> Array:
        return bands[:, self.is_width].mean(axis=1)

    def _with(self, fit: _Fit, peak: Peak, span: tuple[float, float] | None = None) -> _Fit:
        height = max(peak.height, 1e-3 * np.ptp(self.y))
        band = band_like(self.shape, peak.position, height, Outline(peak.hwhm, peak.hwhm))
        lower, upper = np.array([self.shape.bounds(name) for name in self.shape.parameters]).T
        reach = 2 * np.array([np.inf, np.inf, *self.shape.form_scales(*band[2:])])
        lower = np.where(np.isinf(lower), band - reach, lower)
        upper = np.where(np.isinf(upper), band + reach, upper)
        lower[0] = 0.0
        lower[1], upper[1] = span or (self.x[0], self.x[-1])
        lower[self.is_width], upper[self.is_width] = self.step / 4, np.ptp(self.x)
        rows = zip(fit[:3], (np.clip(band, lower, upper), lower, upper), strict=True)
        bands, lowers, uppers = (np.vstack(pair) for pair in rows)
        return _Fit(bands, lowers, uppers, fit.residual)

    def _refit(self, fit: _Fit, moving: Mask | None = None, ftol: float = 1e-4) -> _Fit:
        moving = np.ones(len(fit.bands), dtype=bool) if moving is None else moving
        target = self.y - self._curves(fit.bands[~moving]).sum(0)
        size = fit.bands.shape[1]

        def evaluate(theta: Array) -> tuple[Array, Array]:
            curves, *partials = self.shape.evaluate(self.x, *theta.reshape(-1, size).T[..., None])
            rows = np.stack(partials, axis=1).reshape(theta.size, -1) * -self.weights
            return self.project(self.weights * (target - curves.sum(0))), self.project(rows.T)

        if not moving.any():
            return fit._replace(residual=self.project(self.weights * target))
        solution = least_squares(
            evaluate,
            *(part[moving].ravel() for part in fit[:3]),
            positive=np.tile(self.is_width, moving.sum()),
            max_nfev=40 if ftol > 1e-6 else 150,
            ftol=ftol,
            floor=1e-22 * float(np.sum((self.weights * target) ** 2)),
        )
        bands = fit.bands.copy()
        bands[moving] = solution.x.reshape(-1, size)
        return fit._replace(bands=bands, residual=evaluate(solution.x)[0])

    def _near(self, bands: Array, position: float, hwhm: float) -> Mask:
        return np.abs(bands[:, 1] - position) < 4 * (self._half_widths(bands) + hwhm)

    def _wavelets(self, fit: _Fit) -> WaveletMap:
        return WaveletMap(self.x, fit.residual / np.maximum(self.weights, 1e-300))

    def _seat_at(self, fit: _Fit, at: Sequence[float]) -> _Fit:
        wavelets, positions = self._wavelets(fit), np.asarray(at, dtype=np.float64)
        for position in positions:
            below = positions[positions < position].max(initial=-np.inf)
            above = positions[positions > position].min(initial=np.inf)
            peak = wavelets.at(position, 0.7 * min(position - below, above - position))
            span = (
                max((below + position) / 2, min(self.x[0], position), position - 3 * peak.hwhm),
                min((above + position) / 2, max(self.x[-1], position), position + 3 * peak.hwhm),
            )
            fit = self._with(fit, peak, span)
        # Let heights and widths settle before anything else may move.
        settles = self.is_width | (np.arange(self.is_width.size) == 0)
        lower, upper = (np.where(settles, limit, fit.bands) for limit in (fit.lower, fit.upper))
        settled = self._refit(fit._replace(lower=lower, upper=upper))
        return self._refit(fit._replace(bands=settled.bands))

    def _candidates(self, fit: _Fit, fixed: int) -> Iterator[_Fit]:
        """Ways to add a band: on a peak of the residual, or by splitting a band that misfits."""
        middle = Peak(float(self.x.mean()), np.ptp(self.x) / 6, 0.0, 0.0)
        peaks = self._wavelets(fit).strongest(3) or [middle]
        for peak in peaks:
            if peak.strength >= 0.3 * peaks[0].strength:
                yield self._with(fit, peak)
        if len(fit.bands) > fixed:
            curves, widths = self._curves(fit.bands), self._half_widths(fit.bands)
            shares = curves / np.maximum(curves.sum(0), 1e-300)
            worst = fixed + int(np.argmax((shares @ fit.residual**2)[fixed:]))
            split = fit.only(np.arange(len(fit.bands)) != worst)
            for side in (-0.5, 0.5):
                position = fit.bands[worst, 1] + side * widths[worst]
                half = Peak(position, 0.7 * widths[worst], 0.7 * curves[worst].max(), 0.0)
                split = self._with(split, half)
            yield split

    def _grow(self, fit: _Fit, fixed: int, choosy: bool = False) -> _Fit | None:
        trials = []
        for candidate in self._candidates(fit, fixed):
            newest = candidate.bands[-1:]
            near = self._near(candidate.bands, newest[0, 1], self._half_widths(newest)[0])
            trial = self._refit(candidate, near)
            if not choosy or self._is_called_for(fit, trial):
                trials.append(trial)
        return min(trials, key=lambda trial: trial.chisqr, default=None)

    def _is_called_for(self, without: _Fit, with_it: _Fit) -> bool:
        gain = without.chisqr - with_it.chisqr
        noise = max(noise_level(with_it.residual), 1e-6 * np.ptp(self.weights * self.y))
        if gain <= _SIGNIFICANT_GAIN * noise**2:
            return False
        if not len(without.bands):
            return True
        if self._count_background(with_it.bands) > self._count_background(without.bands):
            return False
        if self._count_visible(with_it.bands) > self._count_visible(without.bands):
            return True
        if self._half_widths(with_it.bands).min() < 2 * self.step:
            # So few points across a band cannot show another hidden in it.
            return False
        change = np.abs(without.residual - with_it.residual)
        neighbours = self._near(without.bands, self.x[np.argmax(change)], np.ptp(self.x) / 20)
        tallest = np.max(self._curves(without.bands[neighbours]) * self.weights, initial=0.0)
        return bool(change.max() > _SHAPE_MISFIT * tallest)

    def _count_background(self, bands: Array) -> int:
        """Very wide bands, and faint wide ones, only bend the baseline or mend a tail."""
        widths, heights = self._half_widths(bands), self._curves(bands).max(axis=1)
        faint = (heights < _FAINT * heights.max()) & (widths > 2 * widths[heights.argmax()])
        return int(np.sum(faint | (widths > _WIDEST * np.ptp(self.x))))

    def _count_visible(self, bands: Array) -> int:
        """How many bands show in the sum: as a peak, or as a minimum of its second derivative.

        That is the usual criterion for a band; without it, tails attract false ones.
        """
        widths, heights = self._half_widths(bands), self._curves(bands).max(axis=1)
        offsets = np.linspace(-1.5, 1.5, 61)
        visible = 0
        for i, (center, hwhm) in enumerate(zip(bands[:, 1], widths, strict=True)):
            curves = self.shape.evaluate(center + hwhm * offsets, *bands.T[..., None])[0]
            bends = -np.diff(curves, 2)
            tops = find_peaks(curves[:, 1:-1].sum(0), prominence=0.2 * heights[i])[0].tolist()
            sharpness = heights / widths**2
            if sharpness[i] > _FAINTEST_SHOULDER * sharpness[self._near(bands, center, hwhm)].max():
                tops += find_peaks(bends.sum(0), 0, prominence=0.3 * bends[i].max())[0].tolist()
            visible += any(abs(offsets[t + 1]) < 0.6 and bends[:, t].argmax() == i for t in tops)
        return visible

    def _without(self, fit: _Fit, index: int) -> _Fit:
        rest = fit.only(np.arange(len(fit.bands)) != index)
        hwhm = self._half_widths(fit.bands)[index]
        return self._refit(rest, self._near(rest.bands, fit.bands[index, 1], hwhm))

    def _weakest_first(self, fit: _Fit, fixed: int) -> list[int]:
        sizes = np.sum(self._curves(fit.bands[fixed:]) ** 2, axis=1)
        return (fixed + np.argsort(sizes)).tolist()

    def _prune(self, fit: _Fit, fixed: int) -> _Fit:
        """Drop the bands that later ones have made needless."""
        for index in self._weakest_first(fit, fixed):
            smaller = self._without(fit, index)
            if not self._is_called_for(smaller, fit):
                return self._prune(self._refit(smaller), fixed)
        return fit

    def _reseat(self, fit: _Fit, fixed: int) -> _Fit:
        """An early band may sit badly now that the others are there: try each elsewhere."""
        if len(fit.bands) < 2 or fit.chisqr < 1.1 * self.x.size * noise_level(fit.residual) ** 2:
            return fit
        for _ in range(min(len(fit.bands) - fixed, 8)):
            smaller = self._without(fit, fixed)
            moved = self._grow(smaller, fixed) or fit
            if moved.chisqr < 0.99 * fit.chisqr:
                fit = self._refit(moved, ftol=1e-7)
            else:
                turn = np.r_[:fixed, fixed + 1 : len(fit.bands), fixed]
                fit = fit.only(turn)
        return fit
