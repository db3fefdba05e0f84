"""The systematic error: how far a value moves between models that the data allow equally.

The standard error says how well a value repeats. This one sums, in quadrature, the fit's linear
response to three things that repeating the measurement would not change.

1. Misfit. What the residual shows beyond noise is only the part that the fit could not take up. The
   whole is taken to be a few times that, and to keep its sign over a band's width.
2. The background. A smooth baseline's penalty and levels are assumptions, each as uncertain as its
   prior says. The same priors bound how much of the bands' tails can pass for background. An
   automatic fit's priors on the forms are assumptions too.
3. Marginal bands. Another selection might lack one, and its neighbours would then take its place.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..noise import NoiseModel
from ..problem.problem import Problem
from ..selection.constants import HIDDEN_MISFIT, MOST_MISFIT
from ..threads import on_one_thread
from .error_bars import noise_response, residual_of
from .estimates import Estimates

#: The quantities of the band table that have a systematic error.
WITH_SYSERR = ("position", "height", "fwhm", "area")
# The following were set so that both errors together cover 85 % of the true areas of
# `benchmarks/automatic_crowded.py`, and are about the right size in the median.
# The whole misfit over what a fit leaves of it, and over what an automatic fit's weights allow.
_HIDDEN, _ALLOWED = 6.0, 3.0
# The background and an automatic fit's forms may miss their priors by this many deviations.
_BACKGROUND, _FORMS = 3.0, 2.0
# A band whose amplitude is this many of its errors is as likely to be chosen as not.
_MARGINAL = 4.0
# The spectra of a series or a map whose systematic errors stand for all.
_SAMPLE = 5


@dataclass(frozen=True, eq=False)
class _Misfit:
    """Misfit as the white noise that has the same effect on a fit."""

    x: Array
    deviations: Array
    kernel: Array = field(default_factory=lambda: np.ones(1))

    def spread(self, columns: Array, x: Array, signal: Array, weights: Any = None) -> Array:
        scale = np.interp(x, self.x, self.deviations)
        return columns * (scale if weights is None else scale * weights)[:, None]


@on_one_thread
def systematic_shifts(problem: Problem, noise: NoiseModel, outlines: Array) -> Array:
    """Changes of the free parameters (parameters, changes) whose effects add in quadrature.

    `problem` starts at its minimum. `outlines` has each band's position, height and full width.
    """
    theta = problem.parameters.start
    sample, root = residual_of(problem, theta), problem.inverse_curvature(theta).root
    assert root is not None
    used = np.flatnonzero(problem.counted & np.isfinite(sample.residual))
    used = used[np.argsort(problem.x[used], kind="stable")]
    sigma = noise.sigma(sample.x, sample.signal, sample.weights)[used] * np.sqrt(noise.redundancy)
    misfit = _misfit(sample.x[used], sample.residual[used], sigma, outlines)
    if problem.priors.exact and problem.weights is not None:
        # The weights of an automatic fit say what misfit it has allowed for, seen or not.
        allowed = np.sqrt(np.maximum(problem.weights[used] ** -2 - sigma**2, 0))
        misfit = _Misfit(misfit.x, np.maximum(misfit.deviations, _ALLOWED * allowed))
    pulls = [noise_response(problem, theta, misfit, sample.signal, root, sample.partials)]
    # The noise of a residual of unit weight, against which the fit's penalties count.
    weights = 1.0 if problem.weights is None else np.abs(problem.weights[used])
    unit = 1.0 if problem.priors.exact else float(np.median(sigma * weights))
    if problem.penalties.size:
        rows = problem.penalties.linearized(theta, problem.strengths)[1].T
        pulls.append(_BACKGROUND * unit * rows[problem.penalties.of_baseline] @ root)
        if problem.priors.exact:
            pulls.append(_FORMS * rows[~problem.penalties.of_baseline] @ root)
    response = np.vstack(pulls)
    shifts = root @ np.asarray(np.linalg.qr(response, mode="r")).T
    return _within_bounds(
        np.hstack([shifts, _without_marginal_bands(problem, unit * root)]), problem
    )


def _within_bounds(shifts: Array, problem: Problem) -> Array:
    """The same shifts, given that a parameter between two bounds cannot move further than those.

    Each such range counts as a normal prior with the variance of a uniform one. A parameter that
    the data press against a bound gets a tenth of it.
    """
    ranges = problem.parameters.upper - problem.parameters.lower
    start = problem.parameters.start
    pressed = (
        np.minimum(start - problem.parameters.lower, problem.parameters.upper - start)
        < 1e-6 * ranges
    )
    ranges = np.where(pressed, ranges / 10, ranges)
    scaled = shifts * (np.sqrt(12) / ranges)[:, None]
    sizes, turn = np.linalg.svd(scaled[np.sum(scaled**2, axis=1) > 0.01], full_matrices=False)[1:]
    return np.asarray(shifts - (shifts @ turn.T * (1 - (1 + sizes**2) ** -0.5)) @ turn)


def _misfit(x: Array, residual: Array, sigma: Array, outlines: Array) -> _Misfit:
    """From the residual by rising `x`, and the noise `sigma` of a smooth sum of its points."""
    steps = ndimage.median_filter(np.gradient(x), 7, mode="nearest")
    steps = np.where(steps > 0, steps, np.ptp(x) / x.size)
    signal, sharpness = np.zeros((2, x.size))
    for position, height, fwhm in outlines:
        curve = abs(height) / (1 + (2 * (x - position) / fwhm) ** 2)
        signal, sharpness = signal + curve, sharpness + curve / fwhm
    points = np.clip(signal / (sharpness + 1e-300) / steps, 1.0, x.size)

    def averaged(values: Array, widths: float) -> Array:
        """Over so many widths of the band that dominates each point; and the points in each."""
        sums, at = np.r_[0.0, np.cumsum(values)], np.arange(x.size) + 0.5
        ends = np.clip(
            at + np.multiply.outer([-0.5, 0.5], np.maximum(widths * points, 1)), 0, x.size
        )
        low, high = np.interp(ends, np.arange(x.size + 1), sums)
        return np.asarray((high - low) / (ends[1] - ends[0]))

    # A third of a width keeps the misfit and averages the noise down. Over four widths about
    # twelve such values remain, so noise alone seldom gives twice its mean square.
    noise = averaged(sigma**2, 4) / np.maximum(points / 3, 1)
    excess = np.maximum(averaged(averaged(residual, 1 / 3) ** 2, 4) - 2 * noise, 0)
    # Within those widths it is shared out as the signal is.
    share = (1 + signal**2 / (averaged(signal**2, 4) + 1e-300)) / 2
    seen = np.sqrt(excess * share)
    # No shape is further off than the largest share, unless the residual shows as much.
    most = np.maximum(HIDDEN_MISFIT * seen, MOST_MISFIT * signal)
    return _Misfit(x, np.minimum(_HIDDEN * seen, most) * np.sqrt(points / 2))


def _without_marginal_bands(problem: Problem, root: Array) -> Array:
    """For each band, how the others would move without it, times the root of that chance."""
    theta, places = problem.parameters.start, np.flatnonzero(problem.amplitudes)
    covariances = root @ root[places].T
    variances = covariances[places, np.arange(places.size)] + 1e-300
    chances = 1 / (1 + (np.minimum(theta[places] ** 2 / variances, 1e6) / _MARGINAL**2) ** 2)
    shifts = covariances * (theta[places] / variances * np.sqrt(chances) / 2)
    # That a band may itself be absent is said by its standard error, and by a note.
    for column, band in enumerate(b for place in places for b in _bands_of(problem, int(place))):
        shifts[band, column] = 0.0
    return np.asarray(shifts)


def _bands_of(problem: Problem, amplitude: int) -> list[list[int]]:
    """The places of the free parameters of the band that has this free amplitude."""
    parameters = problem.parameters
    for band in problem.terms.bands:
        names = parameters.needs(problem.terms.names[slot] for slot in band.slots)
        places = [parameters.free_index[name] for name in names if name in parameters.free_index]
        if amplitude in places:
            return [places]
    return [[amplitude]]


def sample_for_syserr(count: int) -> list[int]:
    """Which of so many spectra are looked at alone, for the systematic errors of all."""
    return np.unique(np.linspace(0, count - 1, _SAMPLE + 2)[1:-1].round()).astype(int).tolist() * (
        count > 0
    )


def typical_shares(sample: Sequence[Estimates], values: Mapping[str, Array]) -> dict[str, Array]:
    """The systematic errors of the `values` of many spectra, from those of a `sample` of them.

    Misfit grows with a band, so each error is the sample's median share of its value. That of a
    position is a share of the width.
    """
    found, errors = {}, [one.syserr() for one in sample]
    for name in dict.fromkeys(name for own in errors for name in own):
        size = name.removesuffix("position") + "fwhm" if name.endswith("position") else name
        pairs = zip(sample, errors, strict=True)
        with np.errstate(all="ignore"):
            shares = np.ravel(
                [own[name] / np.abs(one.value(size)) for one, own in pairs if name in own]
            )
        if (known := np.isfinite(shares)).any() and size in values:
            found[name] = np.median(shares[known]) * np.abs(values[size])
    return found
