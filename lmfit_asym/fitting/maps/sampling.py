"""What is settled once for a whole map, from a fixed sample of its spectra: start and noise."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from lmfit import Model, Parameters
from scipy.ndimage import median_filter

from ...arrays import Array, Indices
from ...errors import InputError
from ...noise import NoiseModel, Residual, pooled_noise
from ...problem.bands import shape_of
from ...problem.problem import Problem
from ...results.error_bars import first_weighing, weighed_priors
from .fitter import Fitter
from .job import Job
from .map_model import MapModel
from .screening import Screening
from .source import Source
from .status import Status

#: Gives a model and its start values for one spectrum (x, y).
Builder = Callable[[Array, Array], tuple[Model, Parameters]]

# The sample is runs of neighbouring spectra, so that few pieces of a file on disk are read.
_RUNS, _RUN_LENGTH = 64, 8
# The noise comes from this many points, or more if they are under this share of the map: it
# costs 50 times as much for each point as a fit does. Even long spectra must give several.
_NOISE_POINTS, _NOISE_SHARE, _MOST_NOISE_POINTS = 4000, 5e-4, 32000
_FEWEST_FOR_NOISE = 4
# Start widths that are off by more than this factor are replaced, if so many fits show it. At a
# factor of 1.5, one fit in 25 of six close pairs ended with a weak band spread under its neighbour.
_FAR_OFF, _FEWEST_FOR_WIDTHS = 1.2, 3
# Two guesses are compared on so many spectra; with more bands that costs as much as a small map.
_TRIAL, _MOST_BANDS = 32, 6


def _usable_sample(source: Source, screening: Screening) -> tuple[list[Any], Array]:
    """Stored spectra from all over the map, with any weights; and their points in the range."""
    quick = replace(screening, despike=False, background=None, usual=None)

    def usable(rows: slice | Indices) -> tuple[list[Any], Array]:
        blocks = source.read(rows)
        with np.errstate(all="ignore"):
            screened = quick(*blocks)
        kept = screened.status == Status.OK
        return [block[kept] for block in blocks], screened.y[kept]

    runs = -(-source.count // _RUN_LENGTH)
    # A regular stride can fall in step with the rows of a grid.
    chosen = np.sort(np.random.default_rng(0).choice(runs, min(_RUNS, runs), replace=False))
    rows = (chosen[:, None] * _RUN_LENGTH + np.arange(_RUN_LENGTH)).ravel()
    blocks, y = usable(rows[rows < source.count])
    size = _RUNS * _RUN_LENGTH
    for first in range(0, source.count, size):
        if len(y):
            break
        blocks, y = usable(slice(first, first + size))
    return blocks, y


def sample_of(source: Source, screening: Screening) -> Array:
    """Up to 512 usable spectra, in the map's order and ready to fit."""
    blocks, y = _usable_sample(source, screening)
    if not len(y):
        return y
    with np.errstate(all="ignore"):
        screened = screening.among(blocks[0])(*blocks)
    return screened.y[screened.status == Status.OK]


def settled(fitter: Fitter, source: Source) -> Fitter:
    """One with the map's own start widths, noise and usual bends, if any of it can be fitted."""
    job, screening = fitter.job, fitter.job.screening
    blocks, y = _usable_sample(source, screening)
    if not len(y):
        return fitter
    screening = screening.among(blocks[0])
    fitter.job = job = replace(job, screening=screening)
    points = np.clip(_NOISE_SHARE * source.count * y.shape[1], _NOISE_POINTS, _MOST_NOISE_POINTS)
    count = max(_FEWEST_FOR_NOISE, round(points / y.shape[1]))
    # From the strongest down: only strong bands show how the variance follows the signal. The
    # running minimum keeps a cosmic ray from counting as one.
    with np.errstate(all="ignore"):
        tops = np.minimum(np.minimum(y[:, 2:], y[:, :-2]), y[:, 1:-1]).max(axis=1, initial=-np.inf)
        order = np.argsort(y.min(axis=1) - tops, kind="stable")
        chosen = order[np.unique((np.arange(count) * len(y)) // count)]
        screened = screening(*(block[chosen] for block in blocks))
        weighs = bool(job.priors) and not job.priors.exact and job.scale_covar
        if weighs:
            typical = len(chosen) // 2
            weights = (
                None
                if screened.weights is None
                else screened.weights[typical % len(screened.weights)]
            )
            first = first_weighing(job.priors, screening.x, screened.y[typical], weights)
            fitter.job = replace(job, priors=first)
        samples, variables = fitter.trial(screened)
        if widths := _typical_widths(fitter.model, variables):
            fitter = Fitter(replace(fitter.job, widths=widths))
            samples = fitter.trial(screened)[0]
        if not samples:
            return fitter
        noise = pooled_noise(samples)
        level = np.median([_level(noise, sample) for sample in samples])
    fitter.job = replace(fitter.job, noise=noise, typical_level=float(level) if level > 0 else 1.0)
    if weighs:
        x, _, signal, weights, _ = samples[len(samples) // 2]
        problem = Problem(job.model, job.params, x, signal, weights, priors=job.priors)
        theta = fitter.model.as_parameters(np.nan_to_num(variables[len(samples) // 2], nan=0.0))
        theta = np.where(np.isnan(variables[len(samples) // 2]), problem.parameters.start, theta)
        fitter.job = replace(fitter.job, priors=weighed_priors(problem, theta, noise))
    return fitter


def _typical_widths(model: MapModel, variables: Array) -> dict[str, float]:
    """The medians of these fits, for overlapping bands that nearly all find far from the start.

    Empty unless that holds for a third of their widths: so few fits can mislead about a weak band.
    Lone bands keep the start that a single fit has, as their filters try other widths anyway.
    """
    measured = np.isfinite(variables) & ~model.variables.on_bound(variables)
    known = model.widths & (measured.sum(axis=0) >= _FEWEST_FOR_WIDTHS)
    low, median, high = quartiles = np.tile(model.start, (3, 1))
    for column in np.flatnonzero(known):
        quartiles[:, column] = np.percentile(variables[measured[:, column], column], [25, 50, 75])
    hwhm = np.maximum(model.hwhm, model.half_widths(model.arguments.values(median[None]))[0])
    known &= model.band_feeds[model.overlaps(model.centers, hwhm).sum(axis=1) > 1].any(axis=0)
    far = known & ((low > _FAR_OFF * model.start) | (high * _FAR_OFF < model.start))
    if 3 * far.sum() < known.sum():
        return {}
    # Rounded, so that the engine has no say in them.
    return {model.free_names[k]: float(f"{median[k]:.2g}") for k in np.flatnonzero(far)}


def _level(noise: NoiseModel, sample: Residual) -> Array:
    x, residual, signal, weights, partials = sample
    weights = np.where(np.isnan(residual), 0.0, 1.0 if weights is None else weights)
    return noise.levels(x, residual, signal, weights, 0 if partials is None else len(partials))


def build_for_map(
    build: Builder, y: Array, x: Array, weights: Array | None
) -> tuple[Model, Parameters]:
    """A given model, started from a typical one of the sample `y`."""
    typical, strongest = _ranked(x, y)
    # Drift smears the mean, but it holds the bands of all regions and shows faint ones.
    mean = y.mean(axis=0)
    refusal = InputError()
    for spectrum in (y[typical], mean, y[strongest]):
        try:
            found = build(x, spectrum)
        except InputError as error:
            refusal = error
            continue
        bands = sum(shape_of(part) is not None for part in found[0].components)
        if not 1 < bands <= _MOST_BANDS or spectrum is mean:
            return found
        try:
            other = build(x, mean)
        except InputError:
            return found
        trial = y[np.unique(np.linspace(0, len(y) - 1, _TRIAL).astype(int))]
        plain = Screening(x, np.arange(x.size), slice(None), weights)
        ours, theirs = (Fitter(Job(*pair, plain, engine="numpy"))(trial) for pair in (found, other))
        return other if np.nanmean(np.log(theirs.chisqr / ours.chisqr)) < -0.01 else found
    raise refusal


def _ranked(x: Array, y: Array) -> tuple[int, int]:
    """The spectrum most like the mean, which favours a strong one, and the strongest."""
    line = np.linalg.qr(np.vander((x - x.mean()) / np.ptp(x), 2))[0]
    smooth = median_filter(y, size=(1, 5), mode="nearest")
    smooth, rough = (values - values @ line @ line.T for values in (smooth, y))
    likeness = smooth @ smooth.mean(axis=0) / np.maximum(np.linalg.norm(rough, axis=1), 1e-300)
    return int(np.argmax(likeness)), int(np.argmax(np.linalg.norm(smooth, axis=1)))
