"""Where the automatic background may bend, and where it has to."""

from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.interpolate import BSpline

from ..arrays import Array, Indices, Mask
from .bands import Bands
from .baselines import Baselines
from .normal_equations import Linearised, covariance
from .splines import jumps, padded

# Under a band, knots lie this many of its full widths apart: closer ones could imitate it.
# A wing at either end of the range needs them closer.
_WIDTHS_PER_INTERVAL, _WIDTHS_AT_ENDS = 3.0, 1.2
# A band is broad from this share of the range.
_BROAD = 0.025
# With fewer points between two knots, the background would follow the noise.
_FEWEST_POINTS = 8
# A wing takes the end of the range up to at least this share of the highest point near it.
_WING = 0.5
# Its knots are at most half as far apart as the rest.
_CLOSER = 0.7
# They give way to a band with this share of the tallest's height.
_TALL_ON_A_WING = 0.3
# Hydrogen-bonded O-H and N-H stretches, in 1/cm: where they lie, and how wide they get.
_HYDRIDE_STRETCHES, _WIDEST_STRETCH = (2700.0, 3700.0), 700.0
# The chances that a straight background is taken for a curved one, and that idle knots stay.
_FALSE_CURVE, _FALSE_KNOTS = 1e-3, 1e-2


class Scales(NamedTuple):
    """The widths that divide bands from background."""

    #: The full width of a usual band.
    typical: float
    #: The least distance between knots, away from the ends.
    spacing: float
    #: No band is wider.
    widest: float

    def widest_at(self, centers: Array) -> Array:
        low, high = _HYDRIDE_STRETCHES
        stretch = (low < centers) & (centers < high)
        return np.where(stretch, max(self.widest, _WIDEST_STRETCH), self.widest)


class Wings(NamedTuple):
    """Up to `low`, and from `high`, the background may rise steeply toward the end."""

    low: float
    high: float

    def cover(self, x: Array, reach: Array | float = 0.0) -> Mask:
        return (x - reach < self.low) | (x + reach > self.high)

    def beside(self, bands: Bands) -> Bands:
        """On a wing a band cannot be told from background well enough to take it off."""
        return bands[~self.cover(bands.centers, bands.hwhms)]

    def cleared(self, knots: Array, bands: Bands) -> Array:
        """As `clear_of`, but a wing needs its knots more than a weak band on it needs them gone."""
        heights = np.abs(bands.heights)
        weak = heights < _TALL_ON_A_WING * heights.max(initial=0.0)
        return clear_of(knots, bands[~(weak & self.cover(bands.centers, bands.hwhms))])


def wings_of(finest: Array) -> Wings:
    """Where `finest_knots` are closer."""
    if finest.size < 4:
        return Wings(-np.inf, np.inf)
    usual = _usual_spacing(finest)
    low, high = np.diff(finest)[[0, -1]] < _CLOSER * usual
    return Wings(finest[0] + usual if low else -np.inf, finest[-1] - usual if high else np.inf)


def _usual_spacing(knots: Array) -> float:
    places = np.linspace(knots[0], knots[-1], 11)[1:-1]
    return float(np.median(np.diff(knots)[np.searchsorted(knots, places) - 1]))


def covered(x: Array) -> Array:
    """The distance along an ascending axis, without its gaps."""
    steps = np.diff(x)
    return np.r_[0.0, np.cumsum(np.minimum(steps, 10 * np.median(steps[steps > 0])))]


def widest_possible(x: Array) -> float:
    """On a whole spectrum in 1/cm a vast hump is luminescence; elsewhere it may be the band."""
    whole = x[0] < 1000 and 1500 < np.ptp(x) < 10_000
    return float(np.ptp(x) / 4 if whole else np.ptp(x))


def scales_for(x: Array, fwhms: Array, stiffness: float | None = None) -> Scales:
    """Background is what is both far wider than the usual band and a fair part of the range."""
    span = covered(x)[-1]
    typical = float(np.median(fwhms)) if fwhms.size else span / 100
    widest = min(np.clip(span / 8, 10 * typical, 40 * typical), widest_possible(x))
    spacing = min(np.clip(span / 16, 5 * typical, 20 * typical), widest_possible(x) / 2)
    if stiffness is not None:
        return Scales(typical, stiffness, min(max(widest, 2 * stiffness), np.ptp(x)))
    return Scales(typical, max(spacing, 5 * typical * (span < 10 * typical)), widest)


def even_knots(x: Array, spacing: float) -> Array:
    """Knots about `spacing` apart; none if that is more than the axis is long."""
    along = covered(x)
    if spacing > along[-1] or x.size < 2 * _FEWEST_POINTS:
        return np.empty(0)
    intervals = min(round(along[-1] / spacing), x.size // _FEWEST_POINTS)
    return np.unique(np.interp(np.linspace(0, along[-1], intervals + 1), along, x))


def finest_knots(x: Array, y: Array, scales: Scales) -> Array:
    """Even knots, and closer ones at an end toward which a wing rises."""
    knots = even_knots(x, scales.spacing)
    if knots.size < 3:
        return knots
    halvings = 0.5 ** np.arange(1, 4 + (knots.size < 9))
    for end, inner, way in ((knots[0], knots[1], 1), (knots[-1], knots[-2], -1)):
        distances = np.abs(x - end)[::way]
        stretch = y[::way][distances <= abs(inner - end)]
        if np.median(stretch[:3]) - stretch.min() > _WING * np.ptp(stretch):
            steps = abs(inner - end) * halvings
            knots = np.r_[
                knots, end + way * steps[np.searchsorted(distances, steps) >= _FEWEST_POINTS]
            ]
    return np.unique(knots)


def clear_of(knots: Array, bands: Bands) -> Array:
    """Without the knots that would let the background imitate one of the bands."""
    fwhms = 2 * bands.hwhms
    # Broad bands that overlap, such as carbon's D and G, make one hump.
    broad = np.flatnonzero(fwhms > _BROAD * np.ptp(knots)) if knots.size else np.empty(0, np.intp)
    gaps = np.abs(bands.centers[broad, None] - bands.centers[broad])
    fwhms[broad] += (
        np.max(gaps * (gaps < fwhms[broad, None] + fwhms[broad]), axis=1, initial=0.0) / 2
    )
    while knots.size > 2 and len(bands):
        at_end = np.minimum(knots - knots[0], knots[-1] - knots) < np.ptp(knots) / 12
        distances = (knots[:, None] - bands.centers) / fwhms
        under = (distances[:-1] < 0.5) & (distances[1:] > -0.5)
        lengths = np.diff(knots)
        widths = np.where(at_end[1:] & at_end[:-1], _WIDTHS_AT_ENDS, _WIDTHS_PER_INTERVAL)
        shortage = (under * fwhms).max(axis=1) * widths / lengths
        worst = int(np.argmax(shortage))
        if shortage[worst] <= 1:
            break
        # Of its two knots, the one beside the shorter interval goes, unless a wing needs that.
        ends = np.array([worst, worst + 1])
        for_wing = at_end[ends] & (np.abs(distances[ends, np.argmax(under[worst] * fwhms)]) > 0.75)
        sides = np.r_[np.inf, lengths, np.inf][[worst, worst + 2]] + for_wing * np.ptp(knots)
        knots = np.delete(knots, ends[np.argmin(sides)])
    return knots


def needed_knots(
    baselines: Baselines, bands: Bands, at: Linearised, rests: Array, descents: Array
) -> Array:
    """The knots that the data call for; none where a line will do.

    `rests` (spectra, points) are weighted data less the bands, in units of their noise, and
    `descents` (parameters, spectra) their products with the partials. A knot is a jump in the
    third derivative. Every second knot goes for as long as those jumps may all be 0, the bands
    being free to respond. The last such step is undone: a background that only just fits has a
    bias as large as its error, and the bands' error bars would not cover it.
    """
    knots, to_coefficients = baselines.knots, baselines.to_coefficients
    if not knots.size:
        return knots
    unit = (knots - knots[0]) / np.ptp(knots)
    splines = BSpline(padded(unit), np.eye(knots.size + 2), 3)
    tests = np.vstack([splines([0.0, 1.0], nu=2), jumps(knots)]) @ to_coefficients
    tests /= np.linalg.norm(tests, axis=1, keepdims=True) + 1e-300
    response = at.cross.T @ covariance(at, bands)
    spread = tests @ (np.eye(len(response)) + response @ at.cross) @ tests.T
    found = tests @ ((rests @ baselines.orthonormal).T - response @ descents)

    def may_vanish(which: Indices, chance: float) -> bool:
        block = np.linalg.lstsq(spread[np.ix_(which, which)], found[which], rcond=1e-14)[0]
        largest = np.einsum("ks,ks->s", found[which], block).max()
        return bool(largest < stats.chi2.isf(chance / len(rests), which.size))

    if may_vanish(np.arange(len(tests)), _FALSE_CURVE):
        return np.empty(0)
    # Tests 0 and 1 are the curvatures at the ends, and test i + 1 is knot i.
    kept, gone = np.arange(knots.size), np.empty(0, dtype=np.intp)
    usual = _usual_spacing(knots)
    for end in knots[[0, -1]]:
        close = np.flatnonzero((knots != end) & (np.abs(knots - end) < _CLOSER * usual))
        close = close[(close > 0) & (close < knots.size - 1)]
        if close.size and may_vanish(np.union1d(gone, close) + 1, _FALSE_KNOTS):
            kept, gone = np.setdiff1d(kept, close), np.union1d(gone, close)
    spare = kept
    while kept.size > 2 and may_vanish(np.union1d(gone, kept[1:-1:2]) + 1, _FALSE_KNOTS):
        spare, gone = kept, np.union1d(gone, kept[1:-1:2])
        kept = np.setdiff1d(kept, gone)
    return knots[spare]
