"""The noise model from what a fit leaves, with misfit told from noise.

Misfit would pass for strong, correlated noise. So the estimate is repeated with extra curves in
the fit that are as smooth as the signal. If those take up more than the remaining noise could
have given them, by an F test, the model misfits and the second estimate stands.

A gross misfit, such as a missing band, outgrows those curves too. The noise is then taken from the
residual's high differences, which no smooth error reaches.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage, special

from ..arrays import Array
from .linearized import LinearizedFit, points_of
from .model import NoiseModel
from .significance import FALSE_MISFIT
from .spectrum import noise_of_spectrum
from .stretches import Residual, Stretch, orthonormal, stretches

#: With fewer degrees of freedom nothing but the level can be estimated.
FEWEST = 10
# A residual this far below the signal is rounding, in single precision at worst.
_ROUNDING = 1e-7
# The second estimate is only worked out where the first leaves a misfit this likely by chance.
_SUSPECT = 0.1
# Misfit must also exceed the noise: twice its power is noise, and as much again.
_EXCEEDS = 2.0
# A misfit is gross if it reaches this share of the span, and this many times the noise that high
# differences show, and would widen the errors by this factor. Correlated noise alone does not.
_GROSS_SHARE, _GROSS_SIZE, _GROSS_WIDENING = 0.02, 10.0, 2.0


class _Misfit:
    """What the extra curves of a fit have taken up."""

    def __init__(self, fit: LinearizedFit) -> None:
        curves, sums = [], []
        for stretch, basis, taken, expected, cut in zip(
            fit.stretches, fit.bases, fit.taken, fit.expected, fit.cuts, strict=True
        ):
            extra = slice(stretch.fitted.shape[1], None)
            amounts = taken[extra] / np.sqrt(fit.levels[cut.start])
            curves.append(basis[:, extra] @ amounts)
            trust = fit.points.trust[cut] @ basis[:, extra] ** 2
            found = fit.points.trust[cut] @ curves[-1] ** 2
            sums.append((found, trust @ expected[extra] + 1e-9, max(trust.sum(), 1)))
        self._fit, self._curve = fit, np.concatenate(curves)
        self._found, self._expected, self._counts = np.array(sums).T
        # The first stretch of each spectrum.
        self._firsts = np.searchsorted([cut.start for cut in fit.cuts], fit.points.starts)

    def _affected(self, chance: float, freedom: float, least: float) -> Array:
        """Which spectra misfit; none if under a quarter do, as a few do not speak for a pool."""
        ratios, each = self._found / self._expected, self._found.size / self._firsts.size
        misfits = (special.fdtrc(self._counts, freedom, ratios) * each < chance) & (ratios > least)
        affected = np.logical_or.reduceat(misfits, self._firsts)
        return np.asarray(affected & (4 * affected.sum() >= affected.size))

    def suspected(self) -> bool:
        return bool(self._affected(_SUSPECT, self._fit.freedom.sum(), 1.0).any())

    def place(self) -> float | None:
        """The x of the worst misfit, if there is one that exceeds the noise."""
        freedom = self._fit.freedom_at(self._curve**2, of_law=True)
        affected = self._affected(FALSE_MISFIT, freedom, _EXCEEDS)
        worst = np.argmax(np.abs(self._curve) * affected.repeat(self._fit.points.sizes))
        return float(self._fit.points.x[worst]) if affected.any() else None


def _broad_misfit(fit: LinearizedFit, model: NoiseModel) -> float | None:
    """The x of a misfit so broad that each stretch takes it for an error of the parameters."""
    points, sums = fit.points, []
    if len(fit.stretches) == points.starts.size:
        return None
    variance = fit.levels * fit.variance * points.weights**2 * model.redundancy
    for stretch, cut in zip(fit.stretches, fit.cuts, strict=True):
        basis = orthonormal(stretch.fitted * (stretch.weights / stretch.weights.max())[:, None])
        amounts = (stretch.residual * stretch.weights) @ basis
        expected = variance[cut] @ basis**2
        sums.append((amounts @ amounts, expected.sum(), expected @ expected))
    found, expected, squares = np.array(sums).T
    ratio = found.sum() / (expected.sum() or np.inf)
    if ratio < _EXCEEDS:
        return None
    counts, freedom = expected.sum() ** 2 / squares.sum(), fit.freedom_at(variance, of_law=False)
    if special.fdtrc(counts, freedom, ratio) > FALSE_MISFIT:
        return None
    worst = fit.stretches[int(found.argmax())]
    return float(worst.x[np.argmax(np.abs(worst.residual * worst.weights))])


def _marked(fit: LinearizedFit, place: float) -> NoiseModel:
    """The model of `fit`, with the size and the place of the misfit."""
    points, model = fit.points, fit.result()
    squares = np.concatenate([one.residual for one in fit.stretches]) ** 2
    spare = np.concatenate(
        [np.full(len(one.x), 1 - one.fitted.shape[1] / len(one.x)) for one in fit.stretches]
    )
    firsts = [cut.start for cut in fit.cuts]
    ratios = np.add.reduceat(squares * points.trust / (fit.variance * fit.levels), firsts)
    ratios /= np.add.reduceat(spare * points.trust, firsts)
    # Each spectrum's worst stretch: a long spectrum would dilute the misfit of one band.
    ratios = np.maximum.reduceat(ratios, np.searchsorted(firsts, points.starts))
    left = np.abs(ndimage.median_filter(np.concatenate([one.residual for one in fit.stretches]), 3))
    worst, top, bottom = (
        ufunc.reduceat(values, points.starts)
        for ufunc, values in (
            (np.maximum, left),
            (np.maximum, points.data),
            (np.minimum, points.data),
        )
    )
    return replace(
        model,
        misfit=float(np.sqrt(max(np.median(ratios), 1.01))),
        misfit_at=place,
        misfit_share=float(np.median(worst / (top - bottom + 1e-300))),
    )


def _without_misfit(plain: LinearizedFit) -> NoiseModel | None:
    """The second estimate, if it shows a misfit."""
    points, pieces = plain.points, plain.stretches
    curves = [one.with_misfit for one in pieces]
    smooth = LinearizedFit(points, pieces, curves, plain.model)
    if plain.correlation.values:
        smooth.correlate(lenient=True)
    if not _Misfit(smooth).suspected():
        return None
    # The noise follows the true signal, which the extra curves come closer to.
    points = points.with_signal(points.signal + smooth.curve())
    smooth = LinearizedFit(points, pieces, curves, NoiseModel(follows_weights=points.weighted))
    smooth.refine(cautious=True)
    # The extra curves hide a weak correlation, which would then pass for misfit.
    hidden = plain.correlation.values and not smooth.correlation.values
    if hidden:
        smooth.correlate(lenient=True)
    place = _Misfit(smooth).place()
    if hidden:
        smooth.uncorrelate()
    return None if place is None else _marked(smooth, place)


def _without_gross_misfit(plain: LinearizedFit, model: NoiseModel) -> NoiseModel | None:
    """The noise that high differences show, in a usual spectrum, if `model` is far above it."""
    points = plain.points
    usual = np.argsort(plain.levels[points.starts])[points.starts.size // 2]
    own = slice(points.starts[usual], points.starts[usual] + points.sizes[usual])
    x, data, signal = points.x[own], points.data[own], points.signal[own]
    left = np.abs(ndimage.median_filter(data - signal, 3))
    least = _GROSS_SIZE * np.median(np.abs(np.diff(data - signal, 2))) / 2
    if not plain.correlation.values or left.max() < max(_GROSS_SHARE * np.ptp(data), least):
        return None
    rough = noise_of_spectrum(x, data, signal)
    variance, interest = rough.variance(x, data), plain.interest()[own]
    stated = model.variance(x, signal, points.weights[own]) * model.redundancy * model.widening**2
    if not (
        variance.min() > 0
        and np.max(left**2 / variance) > _GROSS_SIZE**2
        and interest @ stated > _GROSS_WIDENING**2 * rough.redundancy * interest @ variance
    ):
        return None
    return replace(
        rough,
        misfit=float(np.sqrt(max(np.mean(left**2 / variance), 1.01))),
        misfit_at=float(x[left.argmax()]),
        misfit_share=float(left.max() / np.ptp(data)),
    )


def _estimate(spectra: Sequence[Sequence[Stretch]], without_misfit: bool) -> NoiseModel:
    points, pieces = points_of(spectra), [one for spectrum in spectra for one in spectrum]
    start = NoiseModel(follows_weights=points.weighted)
    plain = LinearizedFit(points, pieces, [one.fitted for one in pieces], start)
    plain.refine()
    model = plain.result()
    if without_misfit and not model.uniform:
        spare = [_freedom(one, "with_misfit") for one in spectra]
        if min(spare) > 0 and sum(spare) >= FEWEST * len(spare):
            model = _without_misfit(plain) or model
        model = _without_gross_misfit(plain, model) or model
    place = _broad_misfit(plain, model) if model.misfit == 1 else None
    return model if place is None else _marked(plain, place)


def _is_rounding(spectrum: Sequence[Stretch]) -> bool:
    size = max(np.abs(one.signal).max() for one in spectrum)
    return all(np.abs(one.residual).max() <= _ROUNDING * size for one in spectrum)


def _freedom(spectrum: Sequence[Stretch], basis: str = "fitted") -> int:
    return sum(one.x.size - getattr(one, basis).shape[1] for one in spectrum)


def pooled_noise(samples: Sequence[Residual], without_misfit: bool = True) -> NoiseModel:
    """One model for the residuals of several spectra, at their median level.

    Unless `without_misfit`, all of the residual counts as noise.
    """
    spectra = [found for sample in samples if (found := list(stretches(sample)))]
    weighted = any(sample.weights is not None for sample in samples)
    usable = [one for one in spectra if _freedom(one) >= FEWEST and not _is_rounding(one)]
    if not usable:
        levels = [
            sum(np.sum((one.residual * one.weights) ** 2) for one in spectrum)
            / max(_freedom(spectrum), 1)
            for spectrum in spectra
        ]
        return NoiseModel(follows_weights=weighted).scaled(float(np.median(levels or [0.0])))

    model = _estimate(usable, without_misfit)
    weights = np.concatenate([one.weights for spectrum in usable for one in spectrum])
    if weights[0] != 1 and np.ptp(weights) <= 1e-9 * weights.max():
        # Equal weights cannot be told from none, and are taken to be meant.
        return replace(model.scaled(weights[0] ** 2), follows_weights=True)
    return model


def noise_of_residual(
    x: Array,
    residual: Array,
    signal: Array,
    weights: Array | None = None,
    partials: Array | None = None,
) -> NoiseModel:
    """The noise model of one fit; the arguments are the fields of `Residual`."""
    return pooled_noise([Residual(x, residual, signal, weights, partials)])
