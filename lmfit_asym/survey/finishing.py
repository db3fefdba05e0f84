"""From the bands that were found to the fit that the user asked for."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .bands import AMPLITUDE, CENTER, HWHM, SKEW, WILD_SKEW, Bands
from .decomposition import Decomposition
from .floor import seen_knots
from .groups import REACH
from .joint import JointFit, evaluate
from .knots import Wings, needed_knots, wings_of
from .misfit import LEAST_MISFIT, MOST_MISFIT, envelope, usual_misfit
from .normal_equations import covariance, own_blocks
from .significance import THRESHOLD, Judge

# A band is too weak for a skew if its error would exceed the first even with no neighbour, and
# too hidden if it exceeds the second. A skew this many errors from 0 is fitted all the same.
_WEAK_SKEW_ERROR, _HIDDEN_SKEW_ERROR, _CLEAR_SKEW = 0.1, 0.3, 3.0
# A band is pinned down if its area has less than this relative error.
_PINNED = 0.2
# A band is tall from this share of the tallest.
_LEADING = 0.2
# The final fit keeps each band this close to the survey's, or within this many standard errors.
_SHIFT, _WIDENING, _SWELLING, _SHRINKING, _SKEWING, _ERRORS = 0.7, 1.4, 1.5, 3.0, 0.2, 5.0


def with_needed_knots(
    fit: Decomposition, judge: Judge, finest: Array, spectra: Array | None = None
) -> Decomposition:
    """With the stiffest background that will do for it, or for all `spectra` (spectra, points)."""
    weights = judge.weights(fit.bands, for_background=True)
    knots = wings_of(finest).cleared(finest, fit.bands)
    baselines = fit.baselines.changed(weights=weights, knots=knots, anchor=None)
    if not baselines.knots.size:
        return fit
    at = JointFit(baselines, fit.y, len(fit.bands), prior=True).linearise(fit.bands.values)
    if spectra is None:
        rests, descents = weights * (fit.y - fit.curve)[None], at.descent[:, None]
    else:
        rests = weights * (spectra - fit.curve)
        partials = evaluate(fit.x, fit.bands.values)[1] * weights
        residuals = np.array([baselines.project(rest) for rest in rests]).T
        descents = partials @ residuals
        # Each spectrum has its own level of noise, and of misfit to the mean's bands.
        gains = np.einsum("ps,ps->s", descents, covariance(at, fit.bands) @ descents)
        levels = np.sqrt(np.maximum((np.sum(residuals**2, axis=0) - gains) / fit.x.size, 1.0))
        rests, descents = rests / levels[:, None], descents / levels
    knots = needed_knots(baselines, fit.bands, at, rests, descents)
    return fit.with_knots(knots)


def knots_that_show(fit: Decomposition, judge: Judge, knots: Array, wings: Wings) -> Array:
    """All of them if the bands are exact, as those then tell what lies under them."""
    if judge.exact:
        return knots
    curve = wings.beside(fit.bands).total(fit.x)
    baselines = fit.baselines.changed(knots=knots)
    return seen_knots(baselines, fit.y - fit.curve + curve, curve, judge.broad_noise, judge.tallest)


def settled(fit: Decomposition, judge: Judge) -> tuple[Decomposition, bool]:
    """At its minimum, and whether the bands are exact enough to do without the anchor."""
    bands = fit.bands
    bands = bands.bounded(HWHM, bands.lower[:, HWHM], judge.scales.widest_at(bands.centers) / 2)
    # A band that swells from here on is no longer judged.
    widest = np.minimum(bands.upper[:, HWHM], _WIDENING * bands.hwhms)
    anchored = fit.with_bands(bands.bounded(HWHM, bands.lower[:, HWHM], widest)).polished()[0]
    free = anchored.with_bands(bands.at(anchored.bands.values)).with_baselines(anchor=None)
    free = free.polished(steps=25)[0]
    if usual_misfit(fit.x, free.residual, judge.noise, free.bands) > 2 * LEAST_MISFIT:
        return anchored, False
    # The background may move far only under bands that the data pin down.
    moves = np.abs(free.background - anchored.background)
    far = moves > THRESHOLD * judge.noise + MOST_MISFIT * judge.tallest
    affected = np.interp(free.bands.centers, fit.x, far) > 0
    if affected.any():
        errors = standard_errors(free, judge).joint[:, AMPLITUDE]
        if np.any(affected & (errors > _PINNED * np.abs(free.bands.values[:, AMPLITUDE]))):
            return anchored, False
    # Anchored where it lies, it has no bias and cannot creep.
    return free.with_baselines(anchor=free.background), True


class Errors(NamedTuple):
    """Standard errors (bands, 5) of the bands' parameters, under noise, ripple and misfit."""

    joint: Array
    #: Were the other bands known.
    alone: Array


def standard_errors(fit: Decomposition, judge: Judge) -> Errors:
    bands = fit.bands
    baselines = fit.baselines.changed(weights=judge.weights(bands))
    at = JointFit(baselines, fit.y, len(bands)).linearise(bands.values)
    room = np.where(bands.lower < bands.upper, np.inf, 0.0)
    spread = covariance(at, Bands(at.values, at.values - room, at.values + room))
    blocks = own_blocks(at.normal)
    units = np.sqrt(np.abs(np.einsum("bii->bi", blocks))) + 1e-150
    inverses = np.linalg.inv(blocks / units[:, :, None] / units[:, None, :] + 1e-9 * np.eye(5))
    alone = np.sqrt(np.abs(np.einsum("bii->bi", inverses))) / units
    # Where the residual is larger than the weights expect, so are the errors.
    sums = np.r_[0.0, np.cumsum((fit.residual * baselines.weights) ** 2)]
    low, high = (
        np.searchsorted(fit.x, bands.centers + side * REACH * bands.hwhms) for side in (-1, 1)
    )
    excess = np.sqrt(np.maximum((sums[high] - sums[low]) / np.maximum(high - low, 1), 1.0))[:, None]
    return Errors(np.sqrt(np.abs(spread.diagonal())).reshape(-1, 5) * excess, alone * excess)


def without_idle_skew(bands: Bands, errors: Errors) -> Bands:
    """Symmetric where the data cannot tell a skew."""
    joint, alone = errors.joint[:, SKEW], errors.alone[:, SKEW]
    unsure = (alone > _WEAK_SKEW_ERROR) | (joint > _HIDDEN_SKEW_ERROR)
    return bands.bounded(
        SKEW, 0.0, 0.0, unsure & (np.abs(bands.values[:, SKEW]) < _CLEAR_SKEW * joint)
    )


def tethered(bands: Bands, errors: Errors, judge: Judge, exact: bool) -> Bands:
    """Bounded near their values. In a plain fit weak bands stray, to mend a strong one's misfit.

    A tall band that dominates its surroundings, and is too narrow for background, stays free.
    If the bands are `exact`, narrow ones that are ill determined get room for their errors.
    """
    values, room = bands.values, _ERRORS * errors.joint * exact
    heights, hwhms = np.abs(bands.heights), bands.hwhms
    narrow = hwhms < judge.scales.spacing / 8
    room[~narrow] = 0.0
    leading = (heights > envelope(bands, bands.centers) / 2) & (heights > _LEADING * judge.tallest)
    leading &= hwhms < judge.scales.spacing / 4
    size, sign = np.abs(values[:, AMPLITUDE]), np.where(bands.upper[:, AMPLITUDE] > 0, 1.0, -1.0)
    sizes = np.sort(
        sign
        * [
            size / _SHRINKING,
            np.clip(size + room[:, AMPLITUDE], _SWELLING * size, _SHRINKING * size),
        ],
        axis=0,
    )
    shift = np.clip(room[:, CENTER], _SHIFT * hwhms, 2 * hwhms)
    factor = np.clip(1 + room[:, HWHM] / hwhms, _WIDENING, 2 * _WIDENING)
    bend = np.maximum(room[:, SKEW], _SKEWING)
    skews = np.clip([values[:, SKEW] - bend, values[:, SKEW] + bend], -WILD_SKEW, WILD_SKEW)
    for column, ends in (
        (AMPLITUDE, sizes),
        (CENTER, (bands.centers - shift, bands.centers + shift)),
        (HWHM, (hwhms / factor, hwhms * factor)),
        (SKEW, skews),
    ):
        low, high = np.clip(ends, bands.lower[:, column], bands.upper[:, column])
        bands = bands.bounded(column, low, high, ~leading | (column == SKEW and len(bands) > 1))
    return bands
