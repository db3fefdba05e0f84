"""The several minima of overlapping bands that are all free to skew.

Such bands trade area for skew along a long, bent valley, in which noise makes minima of nearly
equal depth. Each group is fitted and searched by itself, on a condensed spectrum. With twelve
bands, a step then costs a fortieth of one for the whole model.
"""

import numpy as np

from ...arrays import Array, Indices, Mask
from ...solvers.batched_algebra import diagonal, pivots_of
from ...solvers.batched_least_squares import Solutions, Task, batched_least_squares
from ...solvers.batched_profiles import Walks, dips
from .condensing import Condenser, is_resolved
from .engines import Data, make_engine
from .equations import CondensedEquations, Equations
from .map_model import MapModel
from .significance import SIGNIFICANT
from .skewed_groups import AlikeGroups, skew_of

# The values below were chosen on the skewed pairs of benchmarks/maps_cases.py.
# A step changes an amplitude by this factor, or a skew by this share of its scale. Minima that
# are closer than a step count as one.
_FACTOR, _SKEW_STEP = 1.22, 0.1
# Tolerances of the fits that put a group in place, those to a minimum, and those without a band.
_COARSE = {0: 2e-2, 12: np.inf}
_CLOSE = {0: 1e-3, 4: 1e-2, 20: np.inf}
_WITHOUT = {0: 0.1, 3: np.inf}
# In noise variances: a minimum must be this much lower, or rounding would choose.
_LOWER = 0.01
# A group's few nodes tell its noise poorly, so that of the whole spectrum counts as so many more.
_BORROWED = 15
# A group that leaves this many times the spectrum's mean noise is fitted from other starts too.
_MISFIT = 5.0
# In noise variances: what those must gain if they bring a band back, as a split one gains some.
_ANOTHER_BAND = SIGNIFICANT / 2


class Family:
    """Alike groups, solved as one batch. Point ``k * n + i`` is group k in spectrum i of n."""

    def __init__(self, whole: MapModel, groups: AlikeGroups, engine: str) -> None:
        self._part = part = groups.part
        self._engine, self._columns = make_engine(engine, part), groups.columns
        self._given = whole.start[groups.columns]
        self._condenser = Condenser(whole, groups.members)
        skews, scales = zip(*(skew_of(part, k) for k in range(len(part.bands))), strict=True)
        #: (bands, 2): the variables that are amplitude and skew.
        self._leaders = np.column_stack([part.variable_of[part.amplitude_slots], skews])
        self._skew_steps = _SKEW_STEP * np.array(scales)

    def differ(self, one: Array, other: Array) -> Mask:
        """Whether these points of the whole model are more than a step apart in some group."""
        amplitudes, skews = np.moveaxis(self._columns[:, self._leaders], -1, 0)
        ratios = np.log(one[:, amplitudes] / other[:, amplitudes]) / np.log(_FACTOR)
        shifts = (one[:, skews] - other[:, skews]) / self._skew_steps
        return np.asarray(((np.abs(ratios) > 1) | (np.abs(shifts) > 1)).any(axis=(1, 2)))

    def improve(self, x: Array, residuals: Data, roughness: Array, search: bool) -> None:
        """Move the groups in `x`, which leaves these `residuals`; see `Valleys.improved`."""
        points = x[:, self._columns].swapaxes(0, 1).reshape(-1, self._part.start.size)
        groups, rows = np.divmod(np.arange(len(points)), len(x))
        placings = self._condenser.placings(groups, *self._outlines(points))
        variances = roughness[rows]
        chosen = np.flatnonzero((placings[:, -1] > 0) & np.isfinite(variances))
        if not chosen.size:
            return
        start, placings = points[chosen], placings[chosen]
        condensed, ranks = self._condenser(placings, *residuals, rows[chosen])
        condensed.rest[:] = _BORROWED * variances[chosen]
        freedom = np.maximum(ranks - start.shape[1], 0.0) + _BORROWED
        equations = CondensedEquations(self._part, self._engine, condensed, start)
        task = equations.task(np.arange(chosen.size), freedom, _CLOSE if search else _COARSE)
        points[chosen] = (
            self._lowest(task, start, placings)
            if search
            else self._placed(task, start, placings, variances[chosen])
        )
        x[:, self._columns] = points.reshape(len(self._columns), len(x), -1).swapaxes(0, 1)

    def _outlines(self, points: Array) -> tuple[Array, Array, Mask]:
        part, arguments = self._part, self._part.arguments.values(points)
        return arguments[:, part.center_slots], part.half_widths(arguments), part.present(points)

    def _placed(self, task: Task, start: Array, placings: Array, variances: Array) -> Array:
        # No band is dropped as faint yet: the misfit would be taken for noise.
        task = task._replace(variances=np.zeros(start.shape))
        fits = batched_least_squares(task, start)
        fits.chisqr[~is_resolved(placings, *self._outlines(fits.x))] = np.inf
        # A band that starts beside its place, or too wide, makes up for it by an extreme skew.
        doubtful = self._part.strained(fits.x).any(axis=1)
        doubtful |= fits.chisqr > _MISFIT * variances * task.freedom
        if (rows := np.flatnonzero(doubtful)).size:
            given = self._given[placings[rows, 0].astype(np.intp)]
            starts = self._other_starts(given, start[rows], fits.x[rows])
            rows = np.tile(rows, len(starts) // rows.size)
            gain = np.where(self._part.present(fits.x).all(axis=1), _LOWER, _ANOTHER_BAND)
            worth = fits.chisqr / (1 + gain / task.freedom)
            rows, points = self._better(task._replace(worth=worth), rows, starts, placings)
            fits.x[rows] = points
        return fits.x

    def _other_starts(self, given: Array, start: Array, fitted: Array) -> Array:
        """The given bands at the places of each of these; as wide as given, and half as wide."""
        part, amplitudes = self._part, self._leaders[:, 0]
        centers = part.variables_in(part.center_slots)
        starts = np.array([np.where(centers, own, given) for own in (given, start, fitted)])
        totals = np.abs([start[:, amplitudes], given[:, amplitudes]]).sum(axis=2, keepdims=True)
        starts[..., amplitudes] *= totals[0] / totals[1]
        return np.vstack([*starts, *np.where(part.widths, starts / 2, starts)])

    def _better(
        self, task: Task, rows: Indices, starts: Array, placings: Array
    ) -> tuple[Indices, Array]:
        """Fit these `rows`, which repeat. Gives those that end below their worth, and where."""
        fits = batched_least_squares(task.only(rows), starts)
        wins = fits.chisqr < task.worth[rows]
        wins &= is_resolved(placings[rows], *self._outlines(fits.x))
        by_depth = np.flatnonzero(wins)[np.argsort(fits.chisqr[wins], kind="stable")]
        rows, first = np.unique(rows[by_depth], return_index=True)
        return rows, fits.x[by_depth[first]]

    def _lowest(self, task: Task, start: Array, placings: Array) -> Array:
        """Of the nearest minima, and those that walks from them lead to."""
        nearest = batched_least_squares(task, start)
        centers, hwhm, present = self._outlines(nearest.x)
        heights = np.abs(nearest.x[:, self._leaders[:, 0]]) / hwhm
        lower = np.argsort(heights, axis=1)[:, :-1]
        # Each walk belongs to one of these problems, and to one of its lower bands.
        rows = np.flatnonzero(present.all(axis=1)).repeat(2 * lower.shape[1])
        if not rows.size:
            return nearest.x
        bands = lower[rows, np.arange(rows.size) // 2 % lower.shape[1]]
        walks = self._walks(nearest, centers, rows, bands)
        points, met = dips(task.only(rows), nearest.take(rows), walks)
        if not (rows := rows[met]).size:
            return nearest.x
        worth = nearest.chisqr * (1 - _LOWER / task.freedom)
        rows, points = self._better(task._replace(worth=worth), rows, points[met], placings)
        if rows.size:
            # Where a band may be absent, the lowest minimum is often its neighbour split in two.
            needed = self._need(task.only(rows), nearest.take(rows), lower[rows].T) > SIGNIFICANT
            nearest.x[rows[needed]] = points[needed]
        return nearest.x

    def _walks(self, fits: Solutions, centers: Array, rows: Indices, bands: Indices) -> Walks:
        """By turns: a band grows and puts its tail under the others, or shrinks and turns away."""
        ways = np.resize([1.0, -1.0], rows.size)
        toward = np.sign(centers.mean(axis=1)[rows] - centers[rows, bands])
        pivots = pivots_of(diagonal(fits.products)[:, :-1], ridge=1e-5)
        errors = np.sqrt(diagonal(self._engine.invert(fits.products, pivots)))
        leaders = self._leaders[bands]
        return Walks(
            leaders,
            np.column_stack([_FACTOR**ways, np.ones(rows.size)]),
            np.column_stack([np.zeros(rows.size), ways * toward * self._skew_steps[bands]]),
            errors[rows[:, None], leaders],
        )

    def _need(self, task: Task, fits: Solutions, bands: Indices) -> Array:
        """The least rise, in noise variances, without one of these bands (k, n) that may go."""
        origins = np.tile(np.arange(bands.shape[1]), len(bands))
        start, amplitudes = fits.x[origins], self._leaders[bands.ravel(), 0]
        start[np.arange(origins.size), amplitudes] = 0.0
        without = batched_least_squares(task._replace(tolerances=_WITHOUT).only(origins), start)
        chisqr = np.where(task.variables.optional[amplitudes], without.chisqr, np.inf)
        return (chisqr.reshape(bands.shape).min(axis=0) / fits.chisqr - 1) * task.freedom


class Valleys:
    """Those of all the groups of a model."""

    def __init__(self, whole: MapModel, groups: list[AlikeGroups], engine: str) -> None:
        self._families = [Family(whole, alike, engine) for alike in groups]
        self.hold_all_bands = sum(alike.members.size for alike in groups) == len(whole.bands)

    def differ(self, one: Array, other: Array) -> Mask:
        return np.any([family.differ(one, other) for family in self._families], axis=0)

    def improved(self, equations: Equations, x: Array, rows: Indices, search: bool) -> Array:
        """The points `x` with each group near a minimum; with `search`, at its lowest.

        A search needs all bands to be near a minimum already. The baseline is left behind.
        """
        residuals = Data(equations.residuals(x, rows), equations.data.weights_of(rows))
        x, roughness = x.copy(), _roughness(residuals)
        for family in self._families:
            family.improve(x, residuals, roughness, search)
        return x


def _roughness(residuals: Data) -> Array:
    """The variance of white noise, from differences, which hold little of any misfit."""
    steps = np.diff(residuals.y)
    if residuals.weights is not None:
        steps *= np.minimum(residuals.weights[:, 1:], residuals.weights[:, :-1])
    return np.einsum("ij,ij->i", steps, steps) / (2 * steps.shape[1])
