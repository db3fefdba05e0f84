"""All that happens to one chunk of spectra, in whichever process."""

from typing import Any

import numpy as np

from ...arrays import Array, Indices
from ...noise import Residual
from ...problem.parameters import copy_parameters
from ...results.unlike_misfit import as_judged, largest_bumps
from ...solvers.batched_algebra import diagonal
from ...solvers.batched_least_squares import Solutions
from .covariances import error_drifts, under_noise, unit_covariances
from .engine_choice import make_engine
from .engines import Data
from .equations import Equations
from .estimates import Quantities, lost_parameters
from .job import FULL_CORRELATION, Job, Outcome
from .map_model import MapModel
from .screening import Screened
from .significance import Assessment
from .starts import Starts
from .status import Status
from .stepwise import StepwiseFit

# Spectra are fitted so many at a time, which bounds the memory whatever the chunks are.
_MOST_SPECTRA, _MOST_VALUES = 3000, 2 * 10**6
# Weights from the fitted curve have settled after so many fits under them.
_REWEIGHTINGS = 2


class Fitter:
    def __init__(self, job: Job, model: MapModel | None = None) -> None:
        """`job.engine` names an engine, and is not ``"auto"``."""
        self.job, start = job, copy_parameters(job.params)
        for name, width in job.widths.items():
            start[name].value = width
        self.model = model or MapModel(job.model, start, job.screening.x, job.priors)
        self.quantities = Quantities(job.model, job.params)
        self._engine = make_engine(job.engine, self.model)
        with np.errstate(all="ignore"):
            self._starts = Starts(self.model, job.screening.weights, job.priors)
        largest = max(self.model.x.size, (self.model.start.size + 1) ** 2)
        self.batch_size = min(_MOST_SPECTRA, max(1, _MOST_VALUES // largest))

    def blank(self, count: int) -> Outcome:
        sizes = len(self.quantities.names), self.model.start.size, len(self.model.bands)
        return Outcome.blank(*sizes, self.model.correlated[0].size, count)

    def __call__(self, spectra: Any, *others: Any) -> Outcome:
        outcome = self.blank(len(spectra))
        for first in range(0, len(spectra), self.batch_size):
            span = slice(first, first + self.batch_size)
            with np.errstate(all="ignore"):
                screened = self.job.screening(spectra[span], *(own[span] for own in others))
                self._fill(outcome.part(span), screened)
        return outcome

    def trial(self, screened: Screened) -> tuple[list[Residual], Array]:
        """What the fits of a few spectra leave; and their variables, NaN for bands not found."""
        rows, data, ndata = self._usable(screened)
        if not rows.size:
            return [], np.empty((0, self.model.start.size))
        with np.errstate(all="ignore"):
            equations = Equations(self.model, self._engine, data, self.job.priors, self.job.each)
            fits, found = StepwiseFit(equations, self._starts, None, ndata[rows]).run()
        chosen = np.flatnonzero(fits.converged & ~found.spiked)
        samples = []
        for k, row in zip(chosen, rows[chosen], strict=True):
            left = found.residuals[k]
            partials = self.model.partials(fits.x[k])
            weights = screened.weights
            samples.append(
                Residual(
                    self.model.x,
                    left if screened.gaps is None else np.where(screened.gaps[row], np.nan, left),
                    data.y[k] - left,
                    None if weights is None else weights[row if len(weights) > 1 else 0],
                    partials[partials.any(axis=1)],
                )
            )
        lost = found.lost @ self.model.band_feeds
        return samples, np.where(lost, np.nan, fits.x)[chosen]

    def _usable(self, screened: Screened) -> tuple[Indices, Data, Indices]:
        """The rows that can be fitted and their data; and the points of every row."""
        y, weights, gaps, status = screened[:4]
        ndata = np.full(len(y), y.shape[1])
        if gaps is not None:
            ndata -= gaps.sum(axis=1)
            weights = np.where(gaps, 0.0, 1.0 if weights is None else weights)
        status[(ndata <= self.model.start.size) & (status == Status.OK)] = Status.EMPTY
        rows = np.flatnonzero(status == Status.OK)
        if rows.size < len(y):
            y, weights = y[rows], Data(y, weights).weights_of(rows)
        weights = None if weights is None else np.ascontiguousarray(weights)
        return rows, Data(y, weights, None if screened.each is None else screened.each[rows]), ndata

    def _fitted(self, data: Data, ndata: Indices) -> tuple[Equations, Solutions, Assessment]:
        noise, priors = self.job.noise, self.job.priors
        equations = Equations(self.model, self._engine, data, priors, self.job.each)
        search = StepwiseFit(equations, self._starts, noise, ndata)
        fits, found = search.run()
        if noise is None or not self.job.auto_weights:
            return equations, fits, found
        for _ in range(_REWEIGHTINGS):
            weights = noise.weights(self.model.x, data.y - found.residuals, data.weights)
            equations = Equations(
                self.model,
                self._engine,
                data._replace(weights=weights),
                priors.like(priors),
                self.job.each,
            )
            fits, found = search.resume(equations)
        return equations, fits, found

    def _scaled(
        self, equations: Equations, fits: Solutions, found: Assessment, unit: Array, ndata: Indices
    ) -> Array:
        """The covariance that the job asks for, from that under white noise of unit variance."""
        job = self.job
        noise = job.noise if job.noise is None or job.scale_covar else job.noise.as_stated()
        if (
            job.noise_mode == "uniform"
            or noise is None
            or (noise.uniform and not equations.penalties)
        ):
            redchi = fits.chisqr / (ndata - found.parameters)
            return unit * redchi[:, None, None] if job.scale_covar else unit
        if not job.scale_covar:
            sigma = noise.sigma(self.model.x, found.residuals, equations.data.weights)
            return under_noise(equations, fits, unit, noise, sigma)
        sigma = found.sigma * np.sqrt(found.levels / job.typical_level)[:, None]
        return under_noise(equations, fits, unit, noise, sigma)

    def _fill(self, outcome: Outcome, screened: Screened) -> None:
        model = self.model
        rows, data, ndata = self._usable(screened)
        outcome.status[:], outcome.ndata[:] = screened.status, ndata
        outcome.spikes[:], outcome.clipped[:] = screened.spikes, screened.clipped
        if not rows.size:
            return
        equations, fits, found = self._fitted(data, ndata[rows])
        fits.chisqr -= equations.penalty(fits.x, np.arange(rows.size))
        status = found.status
        lost = lost_parameters(model, found.lost, status == Status.NO_BAND)
        lost |= ~fits.converged[:, None]

        covariance, unknown, undetermined = unit_covariances(equations, fits, lost)
        undetermined[:, equations.fixed] = False
        status[undetermined.any(axis=1) & (status == Status.OK)] = Status.UNDETERMINED
        unit = diagonal(covariance) * ~(unknown | lost)
        covariance = self._scaled(equations, fits, found, covariance, ndata[rows])

        theta = model.free_parameters(fits.x, covariance, undetermined)
        reported = np.flatnonzero(~lost.all(axis=1))
        values, errors = self.quantities(theta, covariance, undetermined, lost, reported)
        for name in (name for name, fixed in self.job.each.items() if fixed):
            own = self.quantities.names.index(name)
            errors[own] = 0 * values[own]
        places = rows if rows.size < outcome.status.size else slice(None)
        outcome.values[:, places], outcome.stderr[:, places] = values, errors
        outcome.theta[:, places], outcome.chisqr[places] = theta.T, fits.chisqr
        outcome.status[places], outcome.losses[:, places] = status, found.losses.T
        (one, other), errors = model.correlated, np.sqrt(diagonal(covariance))
        shares = np.nan_to_num(covariance[:, one, other] / (errors[:, one] * errors[:, other]))
        outcome.correlations[:, places] = np.rint(FULL_CORRELATION * shares.clip(-1, 1)).T
        outcome.nvarys[places] = found.parameters - equations.fixed.size
        outcome.drift[places] = error_drifts(equations, fits, unit, covariance)
        left = as_judged(found.residuals, data.weights, self.job.priors.exact)
        outcome.bumps[:, places] = largest_bumps(model.x, left, 2 * model.hwhm)
