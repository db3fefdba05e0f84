"""One set of bands and one background for many spectra.

A few spectra that span the rest are searched for candidates, which are followed from one to the
next. Their mean, with the drift taken out, is surveyed like any spectrum. Bands that the mean
dilutes too much are then added from the spectra that show them.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import Array, Indices
from ..signal.spikes import bridge_gaps
from .bands import AMPLITUDE, CENTER, HWHM, SKEW, WILD_SKEW, Bands
from .candidates import Candidates, find_candidates
from .decomposition import Decomposition
from .defects import lone_spikes
from .finishing import Errors, standard_errors, without_idle_skew
from .significance import THRESHOLD
from .spectrum import Request, Survey, white_noise
from .tracks import Tracks, follow

# This many spectra are searched: some from all over, and the rest for what is new in them.
_SPREAD, _SEARCHED = 8, 24
# The mean is judged as if it were of this many spectra: fainter bands no spectrum could fit.
_AVERAGED = 25
# A candidate this clear has a position that can be trusted, and is kept if two spectra show it.
_CLEAR = 1.6 * THRESHOLD
# In half widths: less scatter than this is no drift, and this much room is left around a band.
_LEAST_DRIFT, _ROOM = 1.0, 1.5
_WIDENING = 3.0
# Under this share of the tallest, a broad band is left to the background: one spectrum cannot
# tell the two apart.
_TALL = 0.25
# A tall band is strong from this many times the noise of one spectrum.
_STRONG = 100.0
# In half widths: the stretch that must move with a band.
_SURROUNDINGS = 8.0


class Shared(NamedTuple):
    #: Of the mean, with bounds that suit all the spectra.
    fit: Decomposition
    #: How far each band lies from its place in `fit`: (spectra, bands).
    shifts: Array


def survey_many(
    x: Array,
    spectra: Array,
    request: Request,
    weights: Array | None = None,
    advance: Callable[[], None] = lambda: None,
) -> Shared:
    """For finite spectra (spectra, points) on an ascending axis."""
    spectra = bridge_gaps(x, spectra, lone_spikes(spectra))
    details = ndimage.uniform_filter1d(spectra, 3, mode="nearest")
    details -= ndimage.uniform_filter1d(spectra, max(x.size // 8, 9), mode="nearest")
    chosen = _spanning(details)
    found = [find_candidates(x, y, white_noise(x, y), request.sign) for y in spectra[chosen]]
    tracks = _clear(follow(_agreeing(found), x), len(spectra))
    drift = _Drift(tracks, x, details[chosen])
    patterns = details[chosen] / (np.linalg.norm(details[chosen], axis=1, keepdims=True) + 1e-300)
    likest = np.argmax(details @ patterns.T, axis=1)
    places = [x + drift.at(i, x) for i in range(len(chosen))]
    aligned = np.array([np.interp(places[i], x, y) for i, y in zip(likest, spectra, strict=True)])

    factor = max(np.sqrt(len(spectra) / _AVERAGED), 1.0)
    survey = Survey(x, aligned.mean(axis=0), request, weights, factor)
    fit, judge = survey.search(advance)
    if request.count is None:
        broad = fit.bands.hwhms > survey.scales.spacing / 4
        tall = np.abs(fit.bands.heights) > _TALL * judge.tallest
        # Under a tall broad band there are no knots that could take the place of its shoulder.
        hosts = fit.bands[broad & tall]
        shoulder = np.abs(fit.bands.centers[:, None] - hosts.centers) < 2 * hosts.hwhms
        fit = fit.with_bands(fit.bands[~broad | shoulder.any(axis=1)])
        fit = _with_rare_bands(fit, survey, tracks, drift.places, aligned[chosen])
    if not len(fit.bands):
        return Shared(fit, np.zeros((len(spectra), 0)))
    if request.count is None or request.degree is None:
        if request.count is None and request.family.skewed:
            # A skew that was held until a neighbour was found gets another chance.
            movable = fit.bands.lower[:, CENTER] < fit.bands.upper[:, CENTER]
            fit = fit.with_bands(fit.bands.bounded(SKEW, -WILD_SKEW, WILD_SKEW, movable))
        fit = survey.stiffened(fit, judge, aligned[chosen]).polished()[0]
        # What matters is what one spectrum can tell.
        errors = Errors(*(np.sqrt(len(spectra)) / factor * e for e in standard_errors(fit, judge)))
        # Spectra that share a strong band's skew can tell it, even where it overlaps another.
        noise = np.sqrt(len(spectra)) / factor * np.interp(fit.bands.centers, x, survey.noise)
        strong = np.abs(fit.bands.heights) > np.maximum(_STRONG * noise, _TALL * judge.tallest)
        errors = Errors(*(error * ~strong[:, None] for error in errors))
        fit = fit.with_bands(without_idle_skew(fit.bands, errors)).polished()[0]
    bands = fit.bands

    shifts = np.array([drift.at(i, bands.centers) for i in range(len(chosen))])
    if request.count is None:
        low = bands.centers + shifts.min(axis=0) - _ROOM * bands.hwhms
        high = bands.centers + shifts.max(axis=0) + _ROOM * bands.hwhms
        bands = bands.bounded(CENTER, np.maximum(low, x[0]), np.minimum(high, x[-1]))
        # One that is nearly as broad as the background would swell and cancel against it.
        widest = np.clip(survey.scales.spacing / 4 / bands.hwhms, _WIDENING / 2, _WIDENING)
        bands = bands.bounded(HWHM, bands.hwhms / _WIDENING, bands.hwhms * widest)
        upright = bands.upper[:, AMPLITUDE] > 0
        bands = bands.bounded(AMPLITUDE, 0.0, np.inf, upright)
        bands = bands.bounded(AMPLITUDE, -np.inf, 0.0, ~upright)
    return Shared(fit.with_bands(bands), shifts[likest])


def _spanning(details: Array) -> Indices:
    """Some spectra at even steps, then always the one that those so far explain the least."""
    if len(details) <= _SEARCHED:
        return np.arange(len(details))
    chosen = np.linspace(0, len(details) - 1, _SPREAD).astype(int).tolist()
    rest = details.copy()
    for turn in range(_SEARCHED):
        if turn >= _SPREAD:
            sizes = np.einsum("sp,sp->s", rest, rest)
            sizes[chosen] = -1.0
            chosen.append(int(np.argmax(sizes)))
        unit = rest[chosen[turn]] / (np.linalg.norm(rest[chosen[turn]]) + 1e-300)
        rest -= np.outer(rest @ unit, unit)
    return np.sort(chosen)


def _agreeing(found: list[Candidates]) -> list[Candidates]:
    """Without candidates of a direction that few spectra have."""
    ups, downs = (np.mean([np.any(way * c.heights > 0) for c in found]) for way in (1, -1))
    allowed = {1.0: ups > downs / 3, -1.0: downs > ups / 3}
    masks = (np.where(c.heights > 0, allowed[1.0], allowed[-1.0]) for c in found)
    return [
        Candidates(c.centers[kept], c.hwhms[kept], c.heights[kept], c.scores[kept], c.sign)
        for c, kept in zip(found, masks, strict=True)
    ]


def _clear(tracks: Tracks, spectra: int) -> Tracks:
    """In a map, what one spectrum alone shows is more likely a cosmic ray than a band."""
    clear = np.count_nonzero(tracks.scores > _CLEAR, axis=0) >= (2 if spectra > _SEARCHED else 1)
    return Tracks(*(part[:, clear] for part in tracks))


class _Drift:
    """How far each searched spectrum is displaced from the mean, along the axis."""

    def __init__(self, tracks: Tracks, x: Array, details: Array) -> None:
        centers = np.where(tracks.scores > _CLEAR, tracks.centers, np.nan)
        #: Where each track lies in the mean.
        self.places = np.nanmedian(centers, axis=0) if centers.size else np.empty(0)
        self._hwhms = np.nanmedian(tracks.hwhms, axis=0) if centers.size else np.empty(0)
        alike = np.abs(np.log(tracks.hwhms / self._hwhms)) < np.log(2)
        self._offsets = np.where(alike, centers - self.places, 0.0 * centers)
        for spectrum, track in np.argwhere(np.abs(self._offsets) > _LEAST_DRIFT * self._hwhms):
            # Among crowded bands a track can jump to a neighbour; then the surroundings disagree.
            near = x[np.abs(x - self.places[track]) < _SURROUNDINGS * self._hwhms[track]]
            usual = np.interp(
                near, x, details[np.nanargmin(np.abs(centers[:, track] - self.places[track]))]
            )
            still, moved = (
                usual @ np.interp(near + offset, x, details[spectrum])
                for offset in (0.0, self._offsets[spectrum, track])
            )
            if moved <= still:
                self._offsets[spectrum, track] = 0.0
        reach = np.nanmax(np.abs(self._offsets), axis=0, initial=0.0)
        self._offsets[:, reach < _LEAST_DRIFT * self._hwhms] = 0.0

    def at(self, spectrum: int, x: Array) -> Array:
        """Level across each band, so that it keeps its shape, and straight in between."""
        seen = np.flatnonzero(~np.isnan(self._offsets[spectrum]))
        if not self._offsets[spectrum, seen].any():
            return np.zeros(x.size)
        seen = seen[np.argsort(self.places[seen])]
        places, gaps = self.places[seen], np.r_[np.inf, np.diff(self.places[seen]), np.inf] / 3
        low, high = (np.minimum(4 * self._hwhms[seen], gap) for gap in (gaps[:-1], gaps[1:]))
        nodes = np.c_[places - low, places + high].ravel()
        return np.interp(x, nodes, np.repeat(self._offsets[spectrum, seen], 2))


def _with_rare_bands(
    fit: Decomposition, survey: Survey, tracks: Tracks, places: Array, aligned: Array
) -> Decomposition:
    """Each track that has no band yet is fitted in the spectrum that shows it best."""
    bands = fit.bands
    for track in np.argsort(-np.nanmax(tracks.scores, axis=0, initial=0.0)):
        best = int(np.nanargmax(tracks.scores[:, track]))
        place, hwhm = places[track], tracks.hwhms[best, track]
        contrary = tracks.heights[best, track] * survey.candidates.sign < 0
        if 2 * hwhm > survey.scales.spacing / (1 + 3 * contrary) and len(fit.bands):
            continue
        distances = np.abs(bands.centers - place)
        if np.any(distances < _ROOM * np.maximum(np.minimum(bands.hwhms, 3 * hwhm), hwhm)):
            continue
        band = Bands.like(survey.request.family, place, hwhm, tracks.heights[best, track])
        band = band.bounded(CENTER, place - hwhm, place + hwhm).bounded(SKEW, 0.0, 0.0)
        own = replace(fit.with_baselines(anchor=None), y=aligned[best])
        band = own.tried(band.bounded(HWHM, hwhm / 2, 2 * hwhm)).bands[-1]
        inside = (band.lower < band.values) & (band.values < band.upper)
        if inside[0, [AMPLITUDE, CENTER, HWHM]].all():
            share = np.mean(~np.isnan(tracks.centers[:, track]))
            band = band.at(band.values * [share, 1, 1, 1, 1])
            # The mean shows too little of it to improve on this.
            for column in (AMPLITUDE, CENTER, HWHM):
                band = band.bounded(column, band.values[:, column], band.values[:, column])
            bands += band
    return fit.with_bands(bands)
