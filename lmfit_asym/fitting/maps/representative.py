"""A model and start values for a whole map, from a sample of its spectra."""

from collections.abc import Callable
from typing import Any

import numpy as np
from lmfit import Model, Parameters
from scipy.ndimage import median_filter

from ...arrays import Array
from ...errors import InputError
from ...problem.terms import shape_of
from .fitter import Fitter, Job
from .screening import Screening
from .source import Source
from .status import Status

# Gives a model and its start values for one spectrum (x, y).
Builder = Callable[[Array, Array], tuple[Model, Parameters]]

_SAMPLE, _TRIAL = 512, 32
# With more bands, comparing two starts costs as much as a small map.
_MOST_BANDS = 6


def build_for_map(
    build: Builder, source: Source, screening: Screening
) -> tuple[Model, Parameters] | None:
    """None if no spectrum can be fitted."""
    y = _sample(source, screening)
    if not len(y):
        return None
    x = screening.x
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
        if not 1 < _bands(found[0]) <= _MOST_BANDS or spectrum is mean:
            return found
        try:
            other = build(x, mean)
        except InputError:
            return found
        if _bands(other[0]) != _bands(found[0]):
            return found
        trial = y[np.unique(np.linspace(0, len(y) - 1, _TRIAL).astype(int))]
        plain = Screening(x, np.arange(x.size), slice(None), screening.weights)
        ours, theirs = (Fitter(Job(*pair, plain, True, "numpy"))(trial) for pair in (found, other))
        return other if np.nanmean(np.log(theirs.chisqr / ours.chisqr)) < -0.01 else found
    raise refusal


def _bands(model: Model) -> int:
    return sum(shape_of(part) is not None for part in model.components)


def _sample(source: Source, screening: Screening) -> Array:
    """Usable spectra from all over the map, ready to fit."""
    # A regular stride can fall in step with the rows of a grid.
    chosen = np.random.default_rng(0).choice(source.count, min(_SAMPLE, source.count), False)
    if len(y := _usable(source.read(np.sort(chosen)), screening)):
        return y
    for span in source.spans(None, _SAMPLE):
        if len(y := _usable(source.read(span), screening)):
            break
    return y[:_SAMPLE]


def _usable(blocks: list[Any], screening: Screening) -> Array:
    with np.errstate(all="ignore"):
        screened = screening(*blocks)
    return screened.y[screened.status == Status.OK]


def _ranked(x: Array, y: Array) -> tuple[int, int]:
    """The spectrum most like the mean, which favours a strong one, and the strongest."""
    line = np.linalg.qr(np.vander((x - x.mean()) / np.ptp(x), 2))[0]
    smooth = median_filter(y, size=(1, 5), mode="nearest")
    smooth, rough = (values - values @ line @ line.T for values in (smooth, y))
    likeness = smooth @ smooth.mean(axis=0) / np.maximum(np.linalg.norm(rough, axis=1), 1e-300)
    return int(np.argmax(likeness)), int(np.argmax(np.linalg.norm(smooth, axis=1)))
