"""The fit of a chunk: a first start for every spectrum, and more where that is in doubt."""

import numpy as np

from ...arrays import Array, Indices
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
        self._y, weights = equations.data
        weighted = self._y if weights is None else self._y * weights
        self._floor = 1e-28 * np.einsum("ij,ij->i", weighted, weighted)

    def run(self) -> tuple[Solutions, Verdict]:
        starts, y = self._starts, self._y
        bands = len(starts.layout.seats)
        first = starts.nearby(y)
        self._best, self._verdict = self._fit(first, np.arange(len(y)))
        verdict = self._verdict

        moved = (first != starts.given(1)).any(axis=0)
        rows = np.flatnonzero(verdict.doubtful & moved)
        self._try(starts.given(rows.size), rows)
        if bands > 1:
            rows = np.flatnonzero(verdict.doubtful & ~verdict.barren)
            self._try(starts.given(rows.size), rows, rescale=False)
            rows = np.flatnonzero(verdict.doubtful)
            together = starts.as_one(y[rows])
            new = (together != first[:, rows]).any(axis=0) & (together != starts.given(1)).any(
                axis=0
            )
            self._try(together[:, new], rows[new])
        rows = np.flatnonzero(np.isin(verdict.status, _UNUSABLE))
        if rows.size:
            self._try_promising(*starts.anywhere(y[rows]), rows)
        if bands > 1:
            for band in range(bands):
                rows = np.flatnonzero(verdict.lost[band] & ~verdict.barren)
                if rows.size:
                    fresh, gain = starts.reseated(band, self._best.x[:, rows], y[rows])
                    self._try_promising(fresh, gain, rows)
            self._uncross()
        return self._best, verdict

    def _fit(self, start: Array, rows: Indices, rescale: bool = True) -> tuple[Solutions, Verdict]:
        equations, floor = self._equations, self._floor[rows]
        rescaled, bare = equations.with_best_amplitudes(start, rows)
        # A search that stays near what the baseline alone leaves is chasing noise.
        worth = bare / (1 + SIGNIFICANT / 3 / self._ndata[rows])
        task = Task(equations, equations.layout.limits, rows, floor, worth)
        fits = batched_least_squares(task, rescaled if rescale else start)
        return fits, judge(equations, self._starts, fits, rows, self._ndata[rows], 1e4 * floor)

    def _try(self, start: Array, rows: Indices, rescale: bool = True) -> None:
        """Fit again, and keep what is better."""
        if not rows.size:
            return
        fits, verdict = self._fit(start, rows, rescale)
        old_chisqr, old_status = self._best.chisqr[rows], self._verdict.status[rows]
        is_ok, was_ok = verdict.status == Status.OK, old_status == Status.OK
        # The margin keeps rounding from choosing between two visits to one minimum.
        wins = fits.chisqr < np.nan_to_num(old_chisqr, nan=np.inf) * (1 - 1e-7) - self._floor[rows]
        wins &= ~(was_ok & verdict.spiked)
        wins &= fits.converged | ~self._best.converged[rows] | (fits.chisqr < 0.999 * old_chisqr)
        wins |= is_ok & self._verdict.spiked[rows]
        wins |= fits.converged & (old_status == Status.FAILED) & (fits.chisqr < 1.001 * old_chisqr)
        self._adopt(fits, verdict, rows, np.flatnonzero(wins))

    def _try_promising(self, start: Array, gain: Array, rows: Indices) -> None:
        # The filters know only the weights that all spectra share.
        weights = self._equations.data.weights_of(rows)
        gain = gain * np.mean(weights**2 + 0 * self._starts.weights, axis=-1)
        gain /= np.mean(self._starts.weights**2)
        chosen = ~(gain < SIGNIFICANT / 3 * self._verdict.variance[rows])
        self._try(start[:, chosen], rows[chosen])

    def _uncross(self) -> None:
        best = self._best
        swapped = self._starts.uncrossed(best.x, self._verdict.hwhm, self._verdict.lost)
        rows = np.flatnonzero((swapped != best.x).any(axis=0) & best.converged)
        if rows.size:
            fits, verdict = self._fit(swapped[:, rows], rows, rescale=False)
            as_good = fits.chisqr <= best.chisqr[rows] * (1 + 1e-6) + self._floor[rows]
            self._adopt(fits, verdict, rows, np.flatnonzero(as_good & fits.converged))

    def _adopt(self, fits: Solutions, verdict: Verdict, rows: Indices, chosen: Indices) -> None:
        self._best.put(rows[chosen], fits.take(chosen))
        self._verdict.put(rows[chosen], verdict, chosen)
