"""Finds the spectra of a series or a map that misfit far more than their fellows.

A fit's largest bump is the largest mean of its residual over half a band's width. A spectrum is
flagged if its bump is several times the usual one in two senses: against its tallest band, and
against its own noise. The first spares a bright spectrum, which shows every fault of the shape,
and the second a dim one. What is usual is taken from spectra of like brightness.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..arrays import Array, Mask
from ..notes import Note
from .findings import Finding, first_of

# Noise alone gives bumps of about 2.7 standard deviations, so this many times that is no chance.
_FAR_MORE = 3.0
# The usual bump is the median over this share of the spectra, and over at least this many.
_FELLOWS, _FEWEST_FELLOWS = 1 / 3, 9


def as_judged(residuals: Array, weights: Array | None, allow_for_misfit: bool) -> Array:
    """The residuals under their weights, unless those were made to hide misfit."""
    if weights is None:
        return residuals
    weights = weights != 0 if allow_for_misfit else np.abs(weights)
    return np.asarray(residuals * (weights / weights.mean(axis=-1, keepdims=True)))


def largest_bumps(x: Array, residuals: Array, widths: Array) -> Array:
    """Rows for the size of each residual's largest bump, its place, and the residual's roughness.

    `residuals` is (spectra, points) on a rising `x`, and `widths` are the bands' full widths.
    """
    widths = widths[np.isfinite(widths)]
    points = np.median(widths) * x.size / (np.ptp(x) or 1.0) if widths.size else x.size / 20
    # A misfit changes its sign about twice within a band, so the mean is over half of one.
    half = int(np.clip(points / 4, 1, max(x.size // 8, 1)))
    count = x.size // half
    if count < 2:
        return np.full((3, len(residuals)), np.nan)
    found = np.empty((3, len(residuals)))
    # So many values at a time stay in the processor's cache.
    for first in range(0, len(residuals), size := max(1, 32768 // x.size)):
        block = residuals[first : first + size]
        sums = (block[:, : count * half].reshape(-1, half) @ np.ones(half)).reshape(-1, count)
        sums = np.abs(sums[:, 1:] + sums[:, :-1])
        places = sums.argmax(axis=1)
        # Every other step is enough for so rough a figure.
        steps = np.abs(block[:, 1::2] - block[:, :-1:2]).mean(axis=1)
        largest = sums[np.arange(places.size), places] / (2 * half)
        found[:, first : first + size] = largest, x[(places + 1) * half], steps
    return found


def unlike_places(bumps: Array, heights: Array) -> Array:
    """Where each spectrum misfits far more than its fellows; NaN for most.

    `heights` (bands, spectra) are NaN for a band that is not found, and may have no rows.
    """
    sizes, places, roughness = bumps
    tallest = np.fmax.reduce(np.abs(heights)) if len(heights) else np.ones(sizes.size)
    known = np.flatnonzero((tallest > 0) & np.isfinite(sizes))
    found = np.full(sizes.size, np.nan)
    if known.size < 3:
        return found
    known = known[np.argsort(tallest[known], kind="stable")]
    # An exact fit leaves rounding, of which any spectrum may have several times more.
    shares = np.maximum(sizes / tallest, 1e-4 * bool(len(heights)))[known]
    unlike = _far_above(shares) & _far_above(sizes[known] / (roughness[known] + 1e-300))
    found[known[unlike]] = places[known[unlike]]
    return found


def _far_above(values: Array) -> Mask:
    size = min(max(int(_FELLOWS * values.size), _FEWEST_FELLOWS), values.size)
    starts = np.unique(np.linspace(0, values.size - size, 5).astype(int))
    medians = [np.median(values[start : start + size]) for start in starts]
    return values > _FAR_MORE * np.interp(np.arange(values.size), starts + size / 2, medians)


def unlike_findings(places: Any) -> Iterator[Finding]:
    """`places` are those of `unlike_places`, or None for a single fit."""
    if places is not None and (where := np.isfinite(places)).any():
        text = (
            f"Near {places[first_of(where)]:.5g} the model misfits far more than in the other "
            "spectra, so the values may be wrong. Plot that fit; a band may be missing."
        )
        yield Finding(Note(text, "unlike_misfit", "warning"), where)
