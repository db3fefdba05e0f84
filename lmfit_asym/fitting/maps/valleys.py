"""The several minima of overlapping bands that are all free to skew.

Such bands trade area for skew along a long, bent valley, in which noise makes minima of nearly
equal depth. Each group is searched by itself, on its own stretch of the spectrum, which costs a
small share of a fit of all bands. That ranks the minima only to a noise variance or so, as the
baseline couples the groups: the whole fit must decide between close rivals.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from lmfit import Model, Parameters
from lmfit.models import PolynomialModel

from ...arrays import Array, Indices, Mask
from ...problem.bands import shape_of
from ...problem.parameters import with_free
from ...problem.terms import summands
from ...solvers.batched_least_squares import Solutions, Task, batched_least_squares
from ...solvers.batched_profiles import dips
from .engines import Data, make_engine
from .equations import Equations
from .map_model import MapModel
from .significance import SIGNIFICANT

# The valleys of more bands than this have too many directions to walk.
_MOST_BANDS = 3
# The values below were chosen on the skewed pairs of benchmarks/maps_cases.py.
# A group's stretch reaches this many half widths past its bands, with a baseline of this degree.
_MARGIN, _DEGREE = 16.0, 2
# A step changes an amplitude by this factor, or a skew by this share of its scale. Minima that
# are closer than a step count as one.
_FACTOR, _SKEW_STEP = 1.22, 0.1
# In noise variances above the lowest: a minimum that the whole fit must judge.
_CLOSE = 1.5
# Of the fits of a group, and of those without one of its bands.
_TOLERANCES, _WITHOUT = {0: 1e-3, 4: 1e-2, 7: np.inf}, {0: 0.1, 3: np.inf}


class Minima(NamedTuple):
    """Those of one group, in each of n spectra, from the lowest up."""

    group: "Group"
    #: (minima, n, the group's variables)
    x: Array
    #: (minima, n): those that are distinct, and could be the lowest.
    close: Mask


class Group:
    """Some bands of a model, as a model of their own."""

    def __init__(
        self, whole: MapModel, members: list[int], window: slice, part: MapModel, engine: str
    ) -> None:
        self._whole, self._members, self._window, self._part = whole, members, window, part
        self._engine = make_engine(engine, part)
        #: The group's variables among those of the whole model. In `part` they come first.
        self.columns = np.flatnonzero(whole.band_feeds[members].any(axis=0))
        skews = [_skew(part, k) for k in range(len(members))]
        #: (2, bands): the variables whose profiles are walked, or -1.
        self._walked = np.array([part.variable_of[part.amplitude_slots], [s[0] for s in skews]])
        self._skew_steps = np.array([_SKEW_STEP * scale for _, scale in skews])

    def differ(self, one: Array, other: Array) -> Mask:
        """Whether these values of the group's variables are more than a step apart."""
        amplitudes, skews = self._walked
        ratios = np.abs(np.log(one[..., amplitudes] / other[..., amplitudes])) / np.log(_FACTOR)
        shifts = np.abs(one[..., skews] - other[..., skews]) / self._skew_steps
        return np.asarray(((ratios > 1) | (shifts > 1)).any(axis=-1))

    def minima(self, x: Array, residuals: Data) -> Minima:
        """From points `x` of the whole model that are near a minimum, and what they leave."""
        whole, part, size = self._whole, self._part, self.columns.size
        shifts = whole.arguments.values(x)[:, whole.center_slots] - whole.centers
        usable = whole.present(x) & (np.abs(shifts) < _MARGIN / 2 * whole.hwhm)
        weights = None if residuals.weights is None else residuals.weights[:, self._window]
        points = part.x.size if weights is None else np.count_nonzero(weights, axis=1)
        freedom = np.broadcast_to(points - part.start.size, len(x)).astype(np.float64)
        rows = np.flatnonzero(usable[:, self._members].all(axis=1) & (freedom > part.start.size))

        found = np.tile(x[:, self.columns], (4 * len(self._members) - 3, 1, 1))
        rises = np.full(found.shape[:2], np.inf)
        if rows.size:
            start = np.zeros((rows.size, part.start.size))
            start[:, :size] = found[0, rows]
            own = Data(residuals.y[rows, self._window], Data(x, weights).weights_of(rows))
            points, rises[:, rows] = self._searched(start, own, freedom[rows])
            found[:, rows] = points[..., :size]
        order = np.argsort(rises, axis=0, kind="stable"), np.arange(len(x))
        found, close = found[order], rises[order] < rises.min(axis=0) + _CLOSE
        for k in range(1, len(found)):
            close[k] &= self.differ(found[k], found[:k]).all(axis=0)
        return Minima(self, found, close)

    def _searched(self, start: Array, residuals: Data, freedom: Array) -> tuple[Array, Array]:
        """The nearest minimum and one for each walk; and their rises, in noise variances."""
        part, rows = self._part, np.arange(len(start))
        weights = None if residuals.weights is None else np.ascontiguousarray(residuals.weights)
        # What is left of the negated residual is the negated data of this group alone.
        y = -Equations(part, self._engine, Data(-residuals.y, None)).residuals(start, rows)
        task = Equations(part, self._engine, Data(y, weights)).task(rows, freedom, _TOLERANCES)
        nearest = batched_least_squares(task, start)

        arguments = part.arguments.values(nearest.x)
        heights = np.abs(arguments[:, part.amplitude_slots]) / part.half_widths(arguments)
        lower = np.argsort(heights, axis=1)[:, :-1].T
        factors, shifts = self._steps(lower)
        origins = np.tile(rows, len(factors) // rows.size)
        points, met = dips(task.only(origins), nearest.take(origins), factors, shifts)
        # Where a band may be absent, the lowest minimum is often its neighbour split in two.
        met &= self._need(task, nearest, lower)[origins] > SIGNIFICANT
        chisqr = np.full(origins.size, np.inf)
        if met.any():
            fits = batched_least_squares(task.only(origins[met]), points[met])
            points[met], chisqr[met] = fits.x, fits.chisqr
        rises = (chisqr.reshape(-1, rows.size) / nearest.chisqr - 1) * freedom
        return (
            np.concatenate([nearest.x, points]).reshape(-1, *start.shape),
            np.vstack([np.zeros(rows.size), np.nan_to_num(rises, nan=np.inf, posinf=np.inf)]),
        )

    def _need(self, task: Task, fits: Solutions, bands: Indices) -> Array:
        """The least rise, in noise variances, without one of these bands (k, n)."""
        origins = np.tile(np.arange(bands.shape[1]), len(bands))
        start = fits.x[origins]
        start[np.arange(origins.size), self._walked[0, bands.ravel()]] = 0.0
        without = batched_least_squares(task._replace(tolerances=_WITHOUT).only(origins), start)
        return (without.chisqr.reshape(bands.shape).min(axis=0) / fits.chisqr - 1) * task.freedom

    def _steps(self, bands: Indices) -> tuple[Array, Array]:
        """For `dips`: the amplitude and the skew, up and down, of these bands (k, n)."""
        rows, size = np.arange(bands.shape[1]), self._part.start.size
        factors = np.ones((len(bands), 4, rows.size, size))
        shifts = np.zeros_like(factors)
        for k, band in enumerate(bands):
            amplitudes, skews = self._walked[:, band]
            for way, sign in enumerate((1, -1)):
                factors[k, way, rows, amplitudes] = _FACTOR**sign
                shifts[k, 2 + way, rows, skews] = sign * self._skew_steps[band]
        return factors.reshape(-1, size), shifts.reshape(-1, size)


def _skew(model: MapModel, band: int) -> tuple[int, float]:
    """The variable that skews a band, or -1; and a sizeable change of it.

    Shapes with a width for each side gain nothing by the search, and have none.
    """
    shape, slots = model.bands[band].shape, list(model.bands[band].slots)
    if shape is None or "asymmetry" not in shape.symmetric:
        return -1, 0.0
    place = shape.parameters.index("asymmetry")
    form = model.arguments.values(model.start)[slots[shape.form_start :]]
    return model.variable_of[slots[place]], shape.form_scales(*form)[place - shape.form_start]


def skewed_groups(whole: MapModel, model: Model, params: Parameters, engine: str) -> list[Group]:
    """The groups of `whole` that have such valleys, and share no variable with other terms."""
    groups = []
    for members in whole.members if whole.is_fast else []:
        own = whole.band_feeds[members].any(axis=0)
        slots = [slot for k in members for slot in whole.bands[k].slots]
        reach = _MARGIN * whole.hwhm[members]
        ends = (whole.centers[members] - reach).min(), (whole.centers[members] + reach).max()
        window = slice(*np.searchsorted(whole.x, ends))
        if (
            1 < len(members) <= _MOST_BANDS
            and all(_skew(whole, k)[0] >= 0 for k in members)
            and (whole.variable_of[whole.amplitude_slots[members]] >= 0).all()
            and not np.delete(whole.feeds, slots, axis=0)[:, own].any()
            and np.unique(whole.x[window]).size > 2 * (own.sum() + _DEGREE + 1)
        ):
            names = [whole.free_names[column] for column in np.flatnonzero(own)]
            part = _part(model, with_free(params, names), members, whole.x[window])
            groups.append(Group(whole, members, window, part, engine))
    return groups


def _part(model: Model, params: Parameters, members: list[int], x: Array) -> MapModel:
    """These bands on a polynomial, whose coefficients are added to `params`."""
    part = PolynomialModel(_DEGREE, prefix="local_" + "_" * max(map(len, params)))
    for name in part.param_names:
        params.add(name, 0.0)
    bands = [(sign, term) for sign, term in summands(model) if shape_of(term)]
    for sign, term in (bands[k] for k in members):
        part = part + term if sign > 0 else part - term
    return MapModel(part, params, x)


def local_minima(
    groups: list[Group], equations: Equations, x: Array, rows: Indices
) -> list[Minima]:
    """Those of each group, for these `rows` of the data and their points `x`."""
    residuals = Data(equations.residuals(x, rows), equations.data.weights_of(rows))
    return [group.minima(x, residuals) for group in groups]


def at_lowest(minima: list[Minima], x: Array) -> Array:
    x = x.copy()
    for group, found, _ in minima:
        x[:, group.columns] = found[0]
    return x


def rivals(minima: list[Minima], best: Array, rows: Indices) -> Iterator[tuple[Array, Indices]]:
    """Starts with one group at another of its close minima, and their `rows`.

    `best` holds the best fit of every spectrum, and is read anew for each round.
    """
    while True:
        start, chosen = best[rows], np.zeros(rows.size, dtype=bool)
        for group, found, close in minima:
            close &= group.differ(found, start[:, group.columns]) | chosen
            for x, waiting in zip(found, close, strict=True):
                taken = np.flatnonzero(waiting & ~chosen)
                start[np.ix_(taken, group.columns)] = x[taken]
                waiting[taken], chosen[taken] = False, True
        if not chosen.any():
            return
        yield start[chosen], rows[chosen]
