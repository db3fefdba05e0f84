"""One set of bands and one background for many spectra.

A few spectra that span the rest are fitted in turn, each from the bands of the one most like it.
That shows how the bands drift. The mean of all spectra, with the drift taken out, then gets its
bands like any single spectrum. Last, the few are fitted again from those, and a band that their
residuals clearly call for is added: the mean dilutes what only some spectra hold.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import Array, Indices, Mask
from . import constants
from .bands import CENTER, HEIGHT, LOG_HWHM, Bands
from .descent import descend
from .first_look import FirstLook
from .misfit import Misfit
from .moves import candidates, surpluses, worth_adding
from .objective import Fit, Objective
from .outcome import Selection, best_fit
from .request import Request
from .search import Search, first_look

# This many spectra are fitted: some at even steps, and the rest for what is new in them.
_SPREAD, _FITTED = 6, 12
# The mean is judged as if it were of this many spectra: a fainter band no spectrum could fit.
_AVERAGED = 25
# A band that gains this many times its price is clear enough to follow, or to add for all spectra.
_CLEAR = 3.0
# In half widths: a band may move this far from one spectrum to its like, less drift than the
# second is none, and the third is the room that is left around a band.
_LONGEST_MOVE, _LEAST_DRIFT, _ROOM = 6.0, 0.3, 2.0
# The gain of the objective at which these fits end.
_TOLERANCE = 2.0


class Shared(NamedTuple):
    #: Of the mean, with bounds that suit all the spectra.
    selection: Selection
    #: How far each band lies from its place in `selection`: (spectra, bands).
    shifts: Array


def select_for_many(
    x: Array,
    spectra: Array,
    request: Request,
    weights: Array | None = None,
    advance: Callable[[], None] = lambda: None,
) -> Shared:
    """For finite spectra (spectra, points) without spikes, on an ascending axis."""
    details = ndimage.uniform_filter1d(spectra, 3, mode="nearest")
    details -= ndimage.uniform_filter1d(spectra, max(x.size // 8, 9), mode="nearest")
    chosen = _spanning(details)
    patterns = details[chosen] / (np.linalg.norm(details[chosen], axis=1, keepdims=True) + 1e-300)
    likest = np.argmax(details @ patterns.T, axis=1)
    free = Request(request.fraction, request.skewed, sign=request.sign)
    drifts = _drifts([first_look(x, y, free, weights) for y in spectra[chosen]], patterns, free)
    aligned = np.array(
        [np.interp(x + drifts[k], x, y) for k, y in zip(likest, spectra, strict=True)]
    )

    look = first_look(x, aligned.mean(axis=0), request, weights)
    look.noise = look.noise * max(np.sqrt(len(spectra) / _AVERAGED), 1.0)
    search = Search(look, request)
    fit = best_fit(search, advance)
    looks = [FirstLook(x, y, weights, look.sign, look.widest) for y in aligned[chosen]]
    selection = Selection.of(fit, request)
    if request.count is None:
        rare = _rare_bands(fit, looks, search, needed=1 + (len(spectra) > 2 * _FITTED))
        bands = fit.bands + rare
        selection = replace(selection, bands=bands[np.argsort(bands.centers)])

    misfit, bands = selection.misfit, selection.bands
    shifts = np.array([np.interp(bands.centers, x, drift) for drift in drifts])
    if not request.is_plain:
        lower, upper = bands.lower.copy(), bands.upper.copy()
        lower[:, CENTER] = np.maximum(
            bands.centers + shifts.min(axis=0) - _ROOM * bands.hwhms, x[0]
        )
        upper[:, CENTER] = np.minimum(
            bands.centers + shifts.max(axis=0) + _ROOM * bands.hwhms, x[-1]
        )
        selection = replace(selection, bands=replace(bands, lower=lower, upper=upper))
    else:
        bands.lower[:, CENTER], bands.upper[:, CENTER] = x[0], x[-1]
    if selection.knots.size:
        # The more curved of the single spectra set the stiffness.
        supple = replace(fit.objective.background, suppleness=1.0)
        lengths = [supple.for_envelope_of(own).smoothing_lengths(own, misfit) for own in looks]
        selection = replace(selection, smoothing=np.quantile(lengths, 0.25, axis=0))
    return Shared(selection, shifts[likest])


def stiff_under_bands(selection: Selection) -> Selection:
    """With a background too stiff to take a band's place, where no priors hold its level."""
    bands, knots = selection.bands, selection.knots
    near = np.abs(knots[:, None] - bands.centers) < _ROOM * bands.hwhms
    least = np.max(near * bands.hwhms, axis=1, initial=0.0)
    return replace(selection, smoothing=np.maximum(selection.smoothing, least))


def _spanning(details: Array) -> Indices:
    """Some spectra at even steps, then always the one that those so far explain the least."""
    if len(details) <= _FITTED:
        return np.arange(len(details))
    chosen = np.linspace(0, len(details) - 1, _SPREAD).astype(int).tolist()
    rest = details.copy()
    for turn in range(_FITTED):
        if turn >= _SPREAD:
            sizes = np.einsum("sp,sp->s", rest, rest)
            sizes[chosen] = -1.0
            chosen.append(int(np.argmax(sizes)))
        unit = rest[chosen[turn]] / (np.linalg.norm(rest[chosen[turn]]) + 1e-300)
        rest -= np.outer(rest @ unit, unit)
    return np.sort(chosen)


def _outward(first: int, likeness: Array) -> Iterator[tuple[int, int]]:
    """Each other spectrum, with the most like it among those that came before."""
    done = [first]
    while len(done) < len(likeness):
        table = likeness[done].copy()
        table[:, done] = -np.inf
        source, spectrum = np.unravel_index(table.argmax(), table.shape)
        yield int(spectrum), done[source]
        done.append(int(spectrum))


def _drifts(looks: list[FirstLook], patterns: Array, request: Request) -> Array:
    """How far each spectrum is displaced along the axis (spectra, points), from the median place.

    The clear peaks of the strongest spectrum are followed to the nearest peak of like width.
    """
    x, first = looks[0].x, int(np.argmax([look.tallest / np.median(look.noise) for look in looks]))
    own = looks[first]
    clear = np.abs(own.peaks.heights) > _CLEAR * np.interp(own.peaks.centers, x, own.noise)
    peaks = own.peaks[clear & (np.abs(own.peaks.heights) > constants.MISFIT_FLOOR * own.tallest)]
    peaks, drifts = peaks[np.argsort(peaks.centers)], np.zeros((len(looks), x.size))
    if not len(peaks):
        return drifts
    centers = np.tile(peaks.centers, (len(looks), 1))
    gaps = np.r_[np.inf, np.diff(peaks.centers), np.inf]
    # Among crowded peaks, a long move would be a jump to the neighbour.
    reach = np.minimum(_LONGEST_MOVE * peaks.fwhms / 2, np.minimum(gaps[:-1], gaps[1:]) / 2)
    for spectrum, source in _outward(first, patterns @ patterns.T):
        centers[spectrum], found = centers[source], looks[spectrum].peaks
        if len(found):
            moves = np.abs(found.centers - centers[source, :, None]) / reach[:, None]
            alike = np.abs(np.log(found.fwhms / peaks.fwhms[:, None])) < np.log(2)
            moves[~alike | (found.heights * peaks.heights[:, None] < 0)] = np.inf
            nearest = moves.argmin(axis=1)
            # A peak that the strongest spectrum lacks may have grown beside one that has faded.
            staying = np.abs(found.centers[nearest] - centers[source]) < peaks.fwhms / 2
            was_there = _has_peak_at(looks[source], found.centers[nearest], peaks.fwhms / 4)
            seen = (moves.min(axis=1) < 1) & (staying | ~was_there)
            centers[spectrum, seen] = found.centers[nearest[seen]]
    places = np.median(centers, axis=0)
    offsets = centers - places
    offsets[:, np.abs(offsets).max(axis=0) < _LEAST_DRIFT * peaks.fwhms / 2] = 0.0
    # The drift is level across each band, so that it keeps its shape, and straight in between.
    order = np.argsort(places)
    gaps = np.r_[np.inf, np.diff(places[order]), np.inf] / 3
    low, high = (np.minimum(2 * peaks.fwhms[order], gap) for gap in (gaps[:-1], gaps[1:]))
    nodes = np.c_[places[order] - low, places[order] + high].ravel()
    return np.array([np.interp(x, nodes, np.repeat(row[order], 2)) for row in offsets])


def _has_peak_at(look: FirstLook, places: Array, within: Array) -> Mask:
    return np.asarray((np.abs(look.peaks.centers - places[:, None]) < within[:, None]).any(axis=1))


def _rare_bands(mean: Fit, looks: list[FirstLook], search: Search, needed: int) -> Bands:
    """The bands that the `mean` lacks, and at least `needed` of these spectra clearly hold."""
    bands, objective, count = mean.bands, mean.objective, len(mean.bands)
    seen = np.zeros(0, dtype=int)
    for look in looks:
        misfit = replace(Misfit.most(look), noise_factor=objective.misfit.noise_factor)
        background = objective.background
        if background.knots.size or search.request.degree is None:
            background = background.spline(look, search.request.stiffness)
        own = Objective(look, misfit, background, objective.prior)
        fit = descend(_with_best_heights(own, bands), _TOLERANCE)
        least = (_CLEAR - 1) * constants.BAND_PRICE
        seen += surpluses(fit, search.prices)[count:] > 0
        offered = candidates(fit, search.request, search.signs)
        offered = offered[offered.hwhms < constants.LONE_WIDTHS * search.look.typical / 2]
        added = worth_adding(fit, offered, lambda bands: _CLEAR * search.prices(bands))
        if len(added):
            more = descend(Fit(own, fit.bands + added), _TOLERANCE)
            new = more.bands[len(bands) :]
            inside = (new.lower < new.values)[:, LOG_HWHM] & (new.values < new.upper)[:, LOG_HWHM]
            clear = (surpluses(more, search.prices)[len(bands) :] > least) & inside
            # A band that has only moved or widened leaves a residual on its own flanks.
            apart = np.abs(new.centers[:, None] - bands.centers) > np.maximum(
                bands.hwhms, new.hwhms[:, None]
            )
            new = new[clear & apart.all(axis=1)]
            bands, seen = bands + new, np.r_[seen, np.ones(len(new), dtype=int)]
    return bands[count:][seen >= needed]


def _with_best_heights(objective: Objective, bands: Bands) -> Fit:
    """The same bands, with the heights that suit another spectrum."""
    lower, upper = bands.lower.copy(), bands.upper.copy()
    top = 3 * np.ptp(objective.look.y)
    lower[:, HEIGHT], upper[:, HEIGHT] = (
        np.minimum(top * bands.signs, 0),
        np.maximum(top * bands.signs, 0),
    )
    values = bands.values.copy()
    values[:, HEIGHT] = 0.0
    bands = replace(bands, lower=lower, upper=upper)
    equations = Fit(objective, bands.at(values)).equations
    heights = slice(HEIGHT, None, 5)
    values[:, HEIGHT] = np.linalg.solve(
        equations.matrix[heights, heights], equations.descent[heights]
    )
    return Fit(objective, bands.at(values))
