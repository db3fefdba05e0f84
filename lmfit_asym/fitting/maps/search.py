"""The fit of a chunk: a first start for every spectrum, and more where that is in doubt."""

import numpy as np

from ...arrays import Array, Indices, Mask
from ...solvers.batched_algebra import diagonal, inverse
from ...solvers.batched_least_squares import Solutions, Task, batched_least_squares
from .equations import Equations
from .starts import Starts
from .status import Status
from .verdict import SIGNIFICANT, Verdict, judge

_UNUSABLE = (Status.NO_BAND, Status.STRAY_BAND, Status.FAILED)


class Search:
    """Finds the best minimum for each spectrum of `equations`."""

    def __init__(self, equations: Equations, starts: Starts, ndata: Array) -> None:
        self._equations, self._starts, self._ndata = equations, starts, ndata
        self._layout = equations.layout
        self._y, weights = equations.data
        weighted = self._y if weights is None else self._y * weights
        self._floor = 1e-28 * np.einsum("ij,ij->i", weighted, weighted)

    def run(self) -> tuple[Solutions, Verdict]:
        starts, y = self._starts, self._y
        several = len(self._layout.seats) > 1
        first = starts.nearby(y)
        self._best, self._verdict = self._fit(first, np.arange(len(y)))
        verdict = self._verdict

        moved = (first != starts.given(1)).any(axis=0)
        rows = np.flatnonzero(verdict.doubtful & moved & (several | ~verdict.barren))
        self._try(starts.given(rows.size), rows)
        if several:
            self._try_patterns(first)
        rows = np.flatnonzero(np.isin(verdict.status, _UNUSABLE))
        if rows.size:
            start, gain = starts.anywhere(y[rows])
            chosen = self._promises(gain, rows)
            self._try(start[:, chosen], rows[chosen])
        if several:
            self._reseat()
            self._prune()
            self._uncross()
        self._polish()
        return self._best, verdict

    def _fit(self, start: Array, rows: Indices) -> tuple[Solutions, Verdict]:
        """A hasty fit from these bands, at the sizes that suit each spectrum."""
        start, bare = self._equations.with_best_amplitudes(start, rows)
        # A search that stays near what the baseline alone leaves is chasing noise.
        return self._solve(start, rows, bare / (1 + SIGNIFICANT / 2 / self._ndata[rows]))

    def _continue(
        self, start: Array, rows: Indices, worth: Array | None = None, hasty: bool = True
    ) -> tuple[Solutions, Verdict]:
        """A fit from exactly `start`, in which a band of zero amplitude stays out."""
        left_out = (start == 0) & self._layout.optional[:, None]
        worth = np.full(rows.size, np.inf) if worth is None else worth
        return self._solve(start, rows, worth, left_out, hasty)

    def _solve(
        self,
        start: Array,
        rows: Indices,
        worth: Array,
        frozen: Mask | None = None,
        hasty: bool = True,
    ) -> tuple[Solutions, Verdict]:
        frozen, floor = np.zeros(start.shape, bool) if frozen is None else frozen, self._floor[rows]
        task = Task(self._equations, self._layout.limits, rows, floor, worth, frozen, hasty)
        fits = batched_least_squares(task, start)
        ndata = self._ndata[rows]
        return fits, judge(self._equations, self._starts, fits, rows, ndata, 1e4 * floor)

    def _try(self, start: Array, rows: Indices) -> None:
        if rows.size:
            self._keep_better(*self._fit(start, rows), rows)

    def _keep_better(self, fits: Solutions, verdict: Verdict, rows: Indices) -> None:
        old_chisqr, old_status = self._best.chisqr[rows], self._verdict.status[rows]
        is_ok, was_ok = verdict.status == Status.OK, old_status == Status.OK
        # The margin keeps rounding from choosing between two visits to one minimum.
        wins = fits.chisqr < np.nan_to_num(old_chisqr, nan=np.inf) * (1 - 1e-7) - self._floor[rows]
        wins &= ~(was_ok & verdict.spiked)
        wins &= fits.converged | ~self._best.converged[rows] | (fits.chisqr < 0.999 * old_chisqr)
        wins |= is_ok & self._verdict.spiked[rows]
        wins |= fits.converged & (old_status == Status.FAILED) & (fits.chisqr < 1.001 * old_chisqr)
        self._adopt(fits, verdict, rows, wins)

    def _promises(self, gain: Array, rows: Indices) -> Mask:
        """Whether a matched filter's `gain` is worth a fit."""
        # The filters know only the weights that all spectra share.
        shared, own = self._starts.weights, self._equations.data.weights_of(rows)
        gain = gain * np.mean(own**2 + 0 * shared, axis=-1) / np.mean(shared**2)
        return ~(gain < SIGNIFICANT / 2 * self._verdict.variance[rows])

    def _try_patterns(self, first: Array) -> None:
        """The amplitudes as given, and all bands shifted as one."""
        starts, verdict = self._starts, self._verdict
        rows = np.flatnonzero(verdict.doubtful & ~verdict.barren)
        if rows.size:
            unlimited = np.full(rows.size, np.inf)
            self._keep_better(*self._solve(starts.given(rows.size), rows, unlimited), rows)
            together = starts.as_one(self._y[rows])
            is_new = (together != first[:, rows]).any(axis=0)
            is_new &= (together != starts.given(1)).any(axis=0)
            self._try(together[:, is_new], rows[is_new])

    def _reseat(self) -> None:
        """Start the lost bands afresh on what the others leave."""
        old, start = self._best.x, self._best.x.copy()
        for band in range(len(self._layout.seats)):
            rows = np.flatnonzero(self._verdict.lost[band] & ~self._verdict.barren)
            if rows.size:
                fresh, gain = self._starts.reseated(band, old[:, rows], self._y[rows])
                changed = (fresh != old[:, rows]) & self._promises(gain, rows)
                start[:, rows] = np.where(changed, fresh, start[:, rows])
        rows = np.flatnonzero((start != old).any(axis=0))
        self._try(start[:, rows], rows)

    def _prune(self) -> None:
        """Drop the bands, weakest first, without which their neighbours fit as well.

        Where one band is absent, it tends to take a share of another, and both come out wrong.
        """
        layout, best, verdict = self._layout, self._best, self._verdict
        amplitudes = layout.variable_of[[seat.slots[0] for seat in layout.seats]]
        optional = (amplitudes >= 0) & layout.optional[amplitudes]
        untested = optional[:, None] & ~verdict.barren
        rows = np.flatnonzero(untested.any(axis=0))
        while rows.size:
            fits = best.take(rows)
            allowance = SIGNIFICANT * verdict.variance[rows]
            variances = diagonal(inverse(fits.products[:-1, :-1], ridge=1e-13)[0])[amplitudes]
            sizes = fits.x[amplitudes] ** 2
            suspects = untested[:, rows] & (sizes > 0) & (sizes < 4 * allowance * variances)
            suspects &= self._starts.overlapping(fits.x)
            weakest = np.where(suspects, verdict.gains[:, rows], np.inf).argmin(axis=0)
            chosen = np.flatnonzero(suspects.any(axis=0))
            rows, weakest, fits = rows[chosen], weakest[chosen], fits.take(chosen)
            if rows.size:
                untested[weakest, rows] = False
                fits.x[amplitudes[weakest], np.arange(rows.size)] = 0.0
                smaller, judged = self._continue(fits.x, rows, fits.chisqr + 3 * allowance[chosen])
                as_good = smaller.chisqr < fits.chisqr + allowance[chosen]
                self._adopt(smaller, judged, rows, as_good & smaller.converged)

    def _uncross(self) -> None:
        best = self._best
        swapped = self._starts.uncrossed(best.x, self._verdict.hwhm, self._verdict.lost)
        rows = np.flatnonzero((swapped != best.x).any(axis=0) & best.converged)
        if rows.size:
            fits, verdict = self._continue(swapped[:, rows], rows)
            as_good = fits.chisqr <= best.chisqr[rows] * (1 + 1e-5) + self._floor[rows]
            self._adopt(fits, verdict, rows, as_good & fits.converged)

    def _polish(self) -> None:
        """Finish the slow fits, except where a lost band would wander for ever."""
        rows = np.flatnonzero(self._best.is_rough & ~self._verdict.lost.any(axis=0))
        if rows.size:
            fits, verdict = self._continue(self._best.x[:, rows], rows, hasty=False)
            self._adopt(fits, verdict, rows, np.ones(rows.size, dtype=bool))

    def _adopt(self, fits: Solutions, verdict: Verdict, rows: Indices, wins: Mask) -> None:
        chosen = np.flatnonzero(wins)
        self._best.put(rows[chosen], fits.take(chosen))
        self._verdict.put(rows[chosen], verdict, chosen)
