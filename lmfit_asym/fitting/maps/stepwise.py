"""The fit of a batch of spectra, with the bands of each chosen as in stepwise regression.

A linear solve sizes the bands, and the solver drops those that fade. Dropped bands come back where
a score test asks for them. Other starts are tried only where something is left to explain. Last,
a band goes if its neighbours fit as well without it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...arrays import Array, Indices, Mask
from ...noise import NoiseModel
from ...noise.significance import REAL_BAND
from ...solvers.batched_algebra import diagonal, pivots_of, times
from ...solvers.batched_least_squares import FAINT, TOLERANCE, Solutions, batched_least_squares
from .band_order import uncrossed
from .equations import Equations
from .significance import Assessment, assess
from .starts import Starts
from .status import Loss, Status

# Tolerances, from each of these iterations on. Most first fits end within the tight one; trials
# need only be compared; and the last fit of a spectrum gives up slowly on a flat valley.
_FIRST = {0: TOLERANCE, 15: 5e-3}
_TRIAL = {0: 1e-3, 4: 1e-2}
_LAST = {0: TOLERANCE, 25: 5e-4, 60: 2e-3}
# In noise variances: below this gain of a band, noise makes several minima.
_SECURE = 10 * REAL_BAND
# A gain that comes from a linear model of the neighbours may be too high by this factor.
_LINEAR_SLACK = 3.0
# A band that its neighbours cannot replace to within this stays in the fit, significant or not:
# their values would be wrong without it. A band split by noise gains so much once in 200 times.
_KEPT = REAL_BAND / 2
# Where a neighbour must take an extreme form to replace it, what noise gains on average is enough.
_KEPT_BESIDE_STRAIN = 5.0
_ADDING_ROUNDS = 2
# A band this many times wider than it started, which covers another, may have spread out.
_SPREAD = 1.2


class StepwiseFit:
    """Finds the best minimum for each spectrum of `equations`."""

    def __init__(
        self,
        equations: Equations,
        starts: Starts,
        noise: NoiseModel | None,
        points: Indices,
    ) -> None:
        """`points` counts those of each spectrum that have weight."""
        self._equations, self._starts, self._noise = equations, starts, noise
        self._model = model = equations.model
        self._freedom = (points - model.start.size).astype(np.float64)
        self._y, self._all = equations.data.y, np.arange(points.size)
        amplitudes = model.variable_of[model.amplitude_slots]
        #: The bands that may be dropped, and their amplitudes among the variables.
        self._optional = np.flatnonzero((amplitudes >= 0) & model.variables.optional[amplitudes])
        self._amplitudes = amplitudes[self._optional]
        #: (n, bands): in the fit, though their neighbours could nearly do without them.
        self._unsure = np.zeros((points.size, len(model.bands)), dtype=bool)

    def run(self) -> tuple[Solutions, Assessment]:
        self._first = self._equations.with_given(self._starts.nearby(self._y), self._all, True)
        start, self._start_chisqr = self._equations.with_best_amplitudes(self._first, self._all)
        self._best, self._found = self._solve(start, self._all, _FIRST, local_noise=False)
        self._uncross(self._all)
        self._add_bands(self._all)
        before = self._best.chisqr.copy()
        self._try_other_starts()
        changed = np.flatnonzero(self._best.chisqr != before)
        self._uncross(changed)
        self._add_bands(changed)
        self._drop_bands()
        self._uncross(self._all)
        self._polish()
        self._found.withhold(self._unsure)
        return self._best, self._found

    def resume(self, equations: Equations) -> tuple[Solutions, Assessment]:
        """After `run`: the nearest minima for the same spectra under other weights."""
        self._equations = equations
        self._best, self._found = self._solve(self._best.x, self._all, _LAST, local_noise=False)
        self._found.withhold(self._unsure)
        return self._best, self._found

    def _descend(
        self,
        start: Array,
        rows: Indices,
        tolerances: Mapping[int, float],
        local_noise: bool = True,
        worth: Array | None = None,
    ) -> Solutions:
        task = self._equations.task(rows, self._freedom[rows], tolerances)
        if local_noise:
            variances = self._found.variances[np.ix_(rows, self._optional)]
            task.variances[:, self._amplitudes] = variances
        if worth is not None:
            task.worth[:] = worth
        task.frozen[:, self._equations.fixed] = True
        task.variances[:, self._equations.fixed] = 0.0
        start = self._equations.with_given(start, rows)
        return batched_least_squares(task._replace(is_last=tolerances is _LAST), start)

    def _assess(self, fits: Solutions, rows: Indices) -> Assessment:
        return assess(self._equations, self._starts, self._noise, fits, rows, self._freedom[rows])

    def _solve(
        self, start: Array, rows: Indices, tolerances: Mapping[int, float], **options: Any
    ) -> tuple[Solutions, Assessment]:
        fits = self._descend(start, rows, tolerances, **options)
        return fits, self._assess(fits, rows)

    def _adopt(self, fits: Solutions, found: Assessment, rows: Indices, wins: Mask) -> None:
        self._best.put(rows[wins], fits, wins)
        self._found.put(rows[wins], found, wins)

    def _keep_better(self, fits: Solutions, found: Assessment, rows: Indices) -> Mask:
        old_chisqr, old_status = self._best.chisqr[rows], self._found.status[rows]
        # The margin keeps a tolerance from choosing between two visits to one minimum.
        least = np.nan_to_num(old_chisqr, nan=np.inf) * (1 - 1e-5) - self._equations.floor[rows]
        wins = fits.chisqr < least
        was_sound, is_sound = (
            np.isin(status, (Status.OK, Status.MISSING_BAND))
            for status in (old_status, found.status)
        )
        wins &= ~(was_sound & found.spiked)
        wins &= fits.converged | ~self._best.converged[rows] | (fits.chisqr < 0.999 * old_chisqr)
        wins |= (found.status == Status.OK) & self._found.spiked[rows]
        wins |= is_sound & (old_status == Status.FAILED) & (fits.chisqr < 1.001 * old_chisqr)
        self._adopt(fits, found, rows, wins)
        return wins

    def _filter_gain(self, gain: Array, rows: Indices) -> Array:
        """A matched filter's `gain` in chi-square: it knows only the weights that all share."""
        shared, own = self._starts.weights, self._equations.data.weights_of(rows)
        return gain if own is None else gain * np.mean(own**2, axis=1) / np.mean(shared**2)

    def _doubtful(self) -> Indices:
        """The spectra for which another start may find a lower minimum."""
        found = self._found
        doubtful = found.has_bump | np.isin(found.status, (Status.STRAY_BAND, Status.FAILED))
        if len(self._model.bands) == 1:
            strength = (found.gains / found.variances)[:, 0]
            doubtful |= (strength > FAINT) & (strength < _SECURE)
        return np.flatnonzero(doubtful)

    def _try(self, start: Array, rows: Indices, if_better: bool, any_sign: bool = False) -> None:
        """Fit from these bands where they are new; `if_better`, only if they also start lower."""
        is_new = (start != self._first[rows]).any(axis=1)
        if not (is_new | any_sign).any():
            return
        start, chisqr = self._equations.with_best_amplitudes(start, rows, any_sign)
        if any_sign:
            is_new |= (start * self._model.start < 0)[:, self._amplitudes].any(axis=1)
        if if_better:
            is_new &= ~(chisqr > self._start_chisqr[rows])
        if (rows := rows[is_new]).size:
            self._keep_better(*self._solve(start[is_new], rows, _TRIAL, local_noise=False), rows)

    def _try_narrower(self) -> None:
        """Beside a band that starts too wide, a weak one spreads out underneath it."""
        model, rows = self._model, self._doubtful()
        centers = model.arguments.values(self._best.x[rows])[:, model.center_slots]
        inside = np.abs(centers[..., None] - centers[:, None]) < self._found.hwhm[rows, :, None]
        spread = (inside.sum(axis=2) > 1) & (self._found.hwhm[rows] > _SPREAD * model.hwhm)
        spread &= model.present(self._best.x[rows])
        if (rows := rows[chosen := spread.any(axis=1)]).size:
            groups = spread[chosen] @ (model.groups[:, None] == model.groups)
            narrower = np.where(model.widths, model.start / 2, self._first[rows])
            start = np.where(groups @ model.band_feeds, narrower, self._best.x[rows])
            self._try(start, rows, if_better=False)

    def _try_other_starts(self) -> None:
        """Narrower bands; the given ones, as a single fit takes them; all shifted; any place."""
        model, starts, found = self._model, self._starts, self._found
        self._try_narrower()
        several, rows = len(model.bands) > 1, self._doubtful()
        self._try(starts.given(rows.size), rows, if_better=False, any_sign=several)
        if len(model.members) > 1 and (rows := self._doubtful()).size:
            together = starts.as_one(self._y[rows])
            moved = (together != model.start).any(axis=1)
            self._try(together[moved], rows[moved], if_better=True)

        centers = model.arguments.values(self._best.x)[:, model.center_slots]
        astray = ((centers < model.x[0]) | (centers > model.x[-1])).any(axis=1)
        unusable = found.has_bump & (astray | (found.status == Status.NO_BAND))
        unusable |= np.isin(found.status, (Status.STRAY_BAND, Status.FAILED))
        if model.bands and (rows := np.flatnonzero(unusable)).size:
            start, gain = starts.anywhere(self._y[rows])
            promising = ~(self._filter_gain(gain, rows) < REAL_BAND / 2 * found.variance[rows])
            self._try(start[promising], rows[promising], if_better=several)

    def _add_bands(self, rows: Indices) -> None:
        """Bring back the dropped bands that would lower chi-square, by Rao's score test."""
        for _ in range(_ADDING_ROUNDS):
            dropped = self._best.x[np.ix_(rows, self._amplitudes)] == 0
            chosen = dropped.any(axis=1) & np.isfinite(self._best.chisqr[rows])
            if not (rows := rows[chosen]).size:
                return
            start = self._with_dropped_bands_placed(rows, dropped[chosen])
            sizes = self._entering_amplitudes(start, rows) * dropped[chosen]
            start[:, self._amplitudes] += sizes
            if not (rows := rows[(chosen := (sizes != 0).any(axis=1))]).size:
                return
            rows = rows[self._keep_better(*self._solve(start[chosen], rows, _TRIAL), rows)]

    def _with_dropped_bands_placed(self, rows: Indices, dropped: Mask) -> Array:
        """Each as it was given, or where the residual shows something like it."""
        model, found = self._model, self._found
        start = self._best.x[rows]
        for k in np.flatnonzero(dropped.any(axis=0)):
            band, own = self._optional[k], model.variables.amplitude_of == self._amplitudes[k]
            start[np.ix_(dropped[:, k], own)] = model.start[own]
            if (look := np.flatnonzero(dropped[:, k] & found.has_bump[rows])).size:
                moved, gain = self._starts.alone(band, start[look], found.residuals[rows[look]])
                least = REAL_BAND / 2 * found.variances[rows[look], band]
                clear = self._filter_gain(gain, rows[look]) > least
                start[np.ix_(look[clear], own)] = moved[np.ix_(clear, own)]
        return start

    def _entering_amplitudes(self, start: Array, rows: Indices) -> Array:
        """(n, optional bands): where a dropped band should start; zero if it promises little."""
        equations, limits, columns = self._equations, self._model.variables, self._amplitudes
        products = equations(start, rows, np.ones((rows.size, len(self._model.bands)), dtype=bool))
        curvature = diagonal(products)[:, :-1]
        fitted = ~limits.on_bound(start) & ~(limits.optional & (start == 0))
        inverse = equations.engine.invert(products, pivots_of(curvature, fitted, 1e-9))
        coupling = products[:, columns, :-1]
        # What the fitted variables cannot mimic of the band, and the residual's part along that.
        answers = coupling @ inverse
        novelty = curvature[:, columns] - np.einsum("kbi,kbi->kb", answers, coupling)
        score = products[:, -1, columns] - times(answers, products[:, -1, :-1])
        variances = self._found.variances[np.ix_(rows, self._optional)]
        # A band turns over only for a gain that is beyond doubt.
        upright = score * np.where(self._model.start[columns] < 0, -1, 1) > 0
        wanted = score**2 > np.where(upright, FAINT, REAL_BAND) * variances * novelty
        wanted &= novelty > 1e-6 * curvature[:, columns]
        # The linear estimate, but no more than the others can make room for in a step.
        most = 2 * np.abs(score) / np.sqrt(novelty * curvature[:, columns])
        sizes = np.where(wanted, np.clip(score / novelty, -most, most), 0.0)
        return np.clip(sizes, limits.lower[columns], limits.upper[columns])

    def _drop_bands(self) -> None:
        """Drop the bands, weakest first, without which their neighbours fit as well.

        Where one band is absent, it tends to take a share of another, and both come out wrong.
        """
        if len(self._model.bands) < 2 or not self._optional.size:
            return
        best, groups = self._best, self._starts.groups[self._optional]
        untested = np.ones((self._all.size, self._optional.size), dtype=bool)
        rows = self._all[best.converged]
        while rows.size:
            variances = self._found.variances[np.ix_(rows, self._optional)]
            needs = np.where(untested[rows], self._needs(rows) / variances, np.inf)
            # Groups barely affect each other, so one fit tests the weakest band of each.
            suspects = np.zeros(needs.shape, dtype=bool)
            for members in (np.flatnonzero(groups == group) for group in np.unique(groups)):
                suspects[np.arange(rows.size), members[needs[:, members].argmin(axis=1)]] = True
            suspects &= needs < _LINEAR_SLACK * REAL_BAND
            # One that may well be needed is tested alone.
            sure = suspects & (needs < _KEPT)
            weakest = needs == needs.min(axis=1, keepdims=True)
            suspects = np.where(sure.any(axis=1, keepdims=True), sure, suspects & weakest)
            chosen = suspects.any(axis=1)
            rows, suspects, needs = rows[chosen], suspects[chosen], needs[chosen]
            if not rows.size:
                return
            start = best.x[rows]
            start[:, self._amplitudes] *= ~suspects
            # The rise that each would cause alone, if they share it as they were expected to.
            expected = np.where(suspects, needs + 1, 0.0)
            unit = (expected * variances[chosen]).sum(axis=1) / expected.max(axis=1)
            worth = best.chisqr[rows] + _LINEAR_SLACK * REAL_BAND * unit
            fits, found = self._solve(start, rows, _TRIAL, worth=worth)
            rise = np.where(fits.converged, (fits.chisqr - best.chisqr[rows]) / unit, np.inf)
            beside = suspects @ (groups[:, None] == self._starts.groups)
            strained = (self._model.strained(fits.x) & beside).any(axis=1)
            as_good = rise < np.where(strained, _KEPT_BESIDE_STRAIN, _KEPT)
            self._adopt(fits, found, rows, as_good)
            tested = rows[~as_good], expected.argmax(axis=1)[~as_good]
            untested[tested] = False
            self._unsure[tested[0], self._optional[tested[1]]] = rise[~as_good] < REAL_BAND

    def _needs(self, rows: Indices) -> Array:
        """(n, optional bands): the rise of chi-square without each, as all the others adjust.

        Infinite for a band that overlaps no other in the fit, or is dropped already.
        """
        model, engine, x = self._model, self._equations.engine, self._best.x[rows]
        centers, present = model.arguments.values(x)[:, model.center_slots], model.present(x)
        overlaps = model.overlaps(centers) & present[:, None]
        crowded = (present & (overlaps.sum(axis=2) > 1))[:, self._optional]
        needs = np.full(crowded.shape, np.inf)
        some = np.flatnonzero(crowded.any(axis=1))
        products = self._best.products[rows[some]]
        covariance = engine.invert(products, pivots_of(diagonal(products)[:, :-1], ridge=1e-10))
        for k in np.flatnonzero(crowded.any(axis=0)):
            amplitude = self._amplitudes[k]
            own = np.r_[amplitude, np.flatnonzero(model.variables.amplitude_of == amplitude)]
            block = covariance[:, own[:, None], own]
            information = engine.invert(block, pivots_of(diagonal(block)))[:, 0, 0]
            needs[some, k] = np.nan_to_num(x[some, amplitude] ** 2 * information)
        return np.where(crowded, needs, np.inf)

    def _uncross(self, rows: Indices) -> None:
        if self._equations.data.each is not None:
            # The user has said which band is which.
            return
        best, found = self._best, self._found
        if len(self._model.bands) < 2 or not (rows := rows[best.converged[rows]]).size:
            return
        swapped = uncrossed(self._starts, best.x[rows], found.hwhm[rows], found.lost[rows])
        # What has been found of a band by its name must not pass to another.
        changed = (swapped != best.x[rows]).any(axis=1) & ~self._unsure[rows].any(axis=1)
        if (rows := rows[changed]).size:
            fits, found = self._solve(swapped[changed], rows, _TRIAL, local_noise=False)
            as_good = fits.chisqr <= best.chisqr[rows] * (1 + 1e-4) + self._equations.floor[rows]
            self._adopt(fits, found, rows, as_good & fits.converged)

    def _polish(self) -> None:
        """Finish the slow fits, except where no band would be reported."""
        reported = (self._found.losses == Loss.NONE).any(axis=1) | (not self._model.bands)
        if (rows := np.flatnonzero(self._best.is_rough & reported)).size:
            fits, found = self._solve(self._best.x[rows], rows, _LAST)
            self._adopt(fits, found, rows, np.ones(rows.size, dtype=bool))
