"""Spectra of different ranges and steps as rows on one axis, for choosing one model for all."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array, Mask

# A spectrum covers a place if it has a point within this many of its steps.
_REACH = 1.5


def covered(own: Array, x: Array) -> Mask:
    """The places `x` at which a spectrum with this rising axis has data."""
    above = np.clip(np.searchsorted(own, x), 0, own.size - 1)
    distances = np.minimum(np.abs(own[above] - x), np.abs(x - own[np.maximum(above - 1, 0)]))
    step = np.median(np.diff(own)) if own.size > 1 else 0.0
    return np.asarray((distances <= _REACH * step) & (x >= own[0]) & (x <= own[-1]))


def on_common_axis(spectra: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
    """An axis over all that the (x, y) pairs cover, and a row for each. Their order has no say.

    Where a spectrum has no data, it rises and falls as the others do on average.
    """
    pairs = [(x[order], y[order]) for x, y in spectra for order in [np.argsort(x, kind="stable")]]
    axes = {x.tobytes(): x for x, _ in pairs}
    if len(axes) == 1:
        return pairs[0][0], np.array([y for _, y in pairs])
    x, *others = sorted(axes.values(), key=lambda own: (-np.ptp(own), -own.size, own.tobytes()))
    for own in others:
        x = np.union1d(x, own[~covered(x, own)])
    rows = np.array([np.interp(x, own, y) for own, y in pairs])
    known = np.array([covered(own, x) for own, _ in pairs])
    rises, spanned = np.diff(rows), known[:, 1:] & known[:, :-1]
    usual = np.r_[
        0.0, np.cumsum((rises * spanned).sum(axis=0) / np.maximum(spanned.sum(axis=0), 1))
    ]
    for row, own in zip(rows, known, strict=True):
        if own.any():
            row[:] = usual + np.interp(x, x[own], (row - usual)[own])
    return x, rows
