"""The problem object: residual and Jacobian of a fit on plain arrays."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from lmfit import Model, Parameters

from ..arrays import Array, Mask
from ..noise import NoiseModel
from ..solvers.blocks import BlockBatch, block_least_squares
from ..solvers.bounds import step_floor
from ..solvers.covariance import Covariance, inverse_normal
from ..solvers.least_squares import DEFAULT_FTOL, Penalty, Solution, least_squares
from ..solvers.variable_projection import VariableProjection
from .inputs import require_band
from .model_curve import ModelCurve, axis_name
from .priors import Penalties, Priors
from .protocol import Watcher

__all__ = ["Problem", "axis_name", "is_loose"]

# Spectra are evaluated in batches of about this many values, which stay in the cache.
_BATCH_VALUES = 24_000
# A direction moves the parameters that have this share of its largest part.
_MOVED = 0.2
# A step is refused if the baseline would have to cancel a curve this many times both the data and
# the start: what is left is rounding, which a descent would then fit.
_MOST_CANCELLED = 1e9


class Problem(ModelCurve):
    """One model and one spectrum. The residual is ``weights * (data - model)``, as in lmfit.

    Priors and the penalty of a smooth baseline follow as further rows of the residual, so that
    every solver, search and interval obeys them.

    A subclass that applies a linear operator to the residual overrides `transform`,
    `covariance` and `is_long`.
    """

    def __init__(
        self,
        model: Model,
        params: Parameters,
        x: Array,
        data: Array,
        weights: Array | None = None,
        keywords: Mapping[str, Any] | None = None,
        priors: Priors | None = None,
    ) -> None:
        """`keywords` are the model's independent variables; by default the first one is `x`."""
        super().__init__(model, params, x, keywords)
        self.data, self.weights, self.priors = data, weights, priors or Priors()
        self.penalties = Penalties(model, params, self.parameters, list(self.priors))
        self.strengths = self.penalties.strengths(self.priors, x, weights)

    @cached_property
    def counted(self) -> Mask:
        """The points that count as data: those of zero weight are only evaluated."""
        return np.ones(self.x.size, dtype=bool) if self.weights is None else self.weights != 0

    @property
    def ndata(self) -> int:
        """The number of independent observations."""
        return int(self.counted.sum())

    @property
    def batch_size(self) -> int:
        """How many spectra to evaluate at once."""
        return max(1, _BATCH_VALUES // (self.x.size * max(len(self.terms.bands), 1)))

    @property
    def linear_coefficients(self) -> Mask:
        """The `coefficients` whose columns of the Jacobian never change."""
        return self.coefficients & ~self.penalties.nonlinear

    def require_band(self) -> None:
        if self.terms.bands:
            require_band(self.x[self.counted], self.data[self.counted])

    def with_data(self, data: Array) -> Self:
        """The same problem for other values at the same points."""
        other = copy(self)
        other.data = data
        return other

    def with_weights(self, weights: Array | None, priors: Priors | None = None) -> Self:
        """The same problem under other weights, and with its `priors` weighed to suit them."""
        other = copy(self)
        other.weights, other.priors = weights, priors or self.priors
        other.strengths = self.penalties.strengths(other.priors, self.x, weights)
        return other

    def transform(self, difference: Array) -> Array:
        """From ``data - model`` to the residual: linear, along the last axis."""
        return difference if self.weights is None else difference * self.weights

    def data_residual(self, theta: Array) -> Array:
        return self.transform(self.data - self.curve(theta))

    def residual(self, theta: Array) -> Array:
        return self._with_penalties(self.data_residual(theta), theta)

    def _with_penalties(self, residual: Array, theta: Array) -> Array:
        if not self.penalties.size:
            return residual
        extra = self.penalties.residual(theta, self.strengths)
        extra = np.broadcast_to(extra, (*residual.shape[:-1], self.penalties.size))
        return np.concatenate([residual, extra], axis=-1)

    def _stacked(self, residual: Array, partials: Array, theta: Array) -> tuple[Array, Array]:
        """With the penalties' rows; `partials` has a row for each parameter, unlike a Jacobian."""
        if self.penalties.size:
            extra, more = self.penalties.linearized(theta, self.strengths)
            residual = np.concatenate([residual, extra], axis=-1)
            partials = np.concatenate([partials, more], axis=-1)
        return residual, partials.swapaxes(-1, -2)

    def residual_at(self, params: Parameters) -> Array:
        """The residual for the current values of `params`, whichever of them are free."""
        values = np.array([params[name].value for name in self.terms.names], dtype=np.float64)
        residual = self.transform(self.data - self.terms.evaluate(values)[0])
        theta = np.array([params[name].value for name in self.parameters.free_names])
        return self._with_penalties(residual, theta)

    def noise_map(self, jacobian: Array) -> Array:
        """How unit noise at each point moves ``jacobian.T @ data_residual``: (points, columns)."""
        return jacobian

    def noise_response(
        self, columns: Array, noise: NoiseModel | None = None, signal: Array | None = None
    ) -> Array:
        """`S` for `columns` (..., rows, k), where ``S.T @ S`` is the covariance of their sums.

        The sums are ``columns.T @ residual``, under `noise` at the fitted `signal`, or else under
        unit noise in every row.
        """
        first = columns.shape[-2] - self.penalties.size
        response, extra = self.noise_map(columns[..., :first, :]), columns[..., first:, :]
        if noise is not None and signal is not None:
            response = noise.spread(response, self.x, signal, self.weights)
            extra = extra * self.strengths.noise[:, None]
        return np.concatenate([response, extra], axis=-2) if self.penalties.size else response

    def noise(self, theta: Array, movable: Mask | None = None) -> Array:
        """What a minimum leaves of the weighted data, by rising x: a sample of the noise.

        `movable` marks the parameters that this spectrum alone determines; by default all.
        """
        order = np.argsort(self.x, kind="stable")
        return self.data_residual(theta)[order[self.counted[order]]]

    def residual_and_jacobian(self, theta: Array) -> tuple[Array, Array]:
        """The residual (..., rows) and its Jacobian (..., rows, free parameters)."""
        curve, partials = self.curve_and_partials(theta)
        np.negative(partials, out=partials)
        return self._stacked(self.transform(self.data - curve), self.transform(partials), theta)

    def linearized(self, theta: Array) -> tuple[Array, Array]:
        """As `residual_and_jacobian`, but if the axis is long, rotated into far fewer rows."""
        if not self.is_long:
            return self.residual_and_jacobian(theta)
        curve, partials = self.curve_and_tiles(theta)
        weights = np.ones(self.x.size) if self.weights is None else self.weights
        both = partials.compressed(
            lambda columns, points: -columns * weights[points, None],
            self.transform(self.data - curve),
        )
        return self._stacked(both[:, -1], both[:, :-1].T, theta)

    def _has_lost_band(self, theta: Array, normal: Array, chisqr: float) -> bool:
        """Whether an amplitude is within three standard errors of zero."""
        norms = np.sqrt(normal.diagonal())
        norms[norms == 0] = 1.0
        inverse = np.linalg.inv(normal / np.outer(norms, norms) + 1e-12 * np.eye(theta.size))
        variances = inverse.diagonal() / norms**2 * chisqr / self.ndata
        return bool(np.any((theta**2 < 9 * variances)[self.amplitudes]))

    def solve(
        self,
        start: Array | None = None,
        *,
        hold: Mask | None = None,
        max_nfev: int | None = None,
        ftol: float = DEFAULT_FTOL,
        watcher: Watcher | None = None,
        penalty: Penalty | None = None,
    ) -> Solution:
        """The nearest least-squares minimum; parameters in `hold` keep their start values.

        The square of `penalty` joins the sum, and the solution's `chisqr`.
        """
        theta = np.array(self.parameters.start if start is None else start, dtype=np.float64)
        lower, upper = self.parameters.lower, self.parameters.upper
        if hold is not None:
            lower, upper = np.where(hold, theta, lower), np.where(hold, theta, upper)
        # A band of no width touches no point, so nothing would ever move it.
        theta[self.widths & (theta <= 0)] = np.ptp(self.x) / 20
        theta = np.clip(theta, lower, upper)

        with np.errstate(all="ignore"):
            residual, jacobian = self.linearized(theta)
        if not (np.isfinite(residual).all() and np.isfinite(jacobian).all()):
            return Solution(theta, np.inf, 1, "the model is not finite at the start values")
        constant = self.linear_coefficients & np.isinf(lower) & np.isinf(upper)
        if penalty is not None:
            constant &= penalty(theta)[1] == 0
        baseline = VariableProjection(jacobian, constant)
        theta = baseline.complete(theta, residual)
        lower, upper = np.where(constant, theta, lower), np.where(constant, theta, upper)

        rescaled = self._rescaled(theta, baseline, residual, jacobian, lower, upper)
        # The baseline's coefficients have changed, but they leave the Jacobian as it is.
        ready = [(baseline.project(residual), jacobian)] if rescaled is theta else []
        del jacobian
        size = float(np.sum(self.transform(self.data) ** 2))
        largest = _MOST_CANCELLED**2 * max(size, float(residual @ residual))

        def evaluate(point: Array) -> tuple[Array, Array]:
            nonlocal baseline
            if ready:
                residual, jacobian = ready.pop()
            else:
                residual, jacobian = self.linearized(point)
                if self.is_long:
                    # The rows are other ones each time.
                    if not np.isfinite(residual).all():
                        return residual, jacobian
                    baseline = VariableProjection(jacobian, constant)
            if watcher is not None:
                whole = baseline.complete(point, residual)
                watcher(whole, self.residual(whole) if self.is_long else baseline.project(residual))
            if constant.any():
                if residual @ residual > largest:
                    return np.full(residual.size, np.inf), jacobian
                residual, jacobian = baseline.project(residual), baseline.project_in_place(jacobian)
            if penalty is None:
                return residual, jacobian
            extra, gradient = penalty(point)
            return np.append(residual, extra), np.vstack([jacobian, gradient])

        solution = least_squares(
            evaluate,
            rescaled,
            lower,
            upper,
            positive=self.widths,
            logarithmic=self.dynamics,
            gradual=self.numerical,
            follows_noise=self._has_lost_band if hold is None and penalty is None else None,
            max_nfev=max_nfev,
            ftol=ftol,
            # Exact data leave only rounding, at about 1e-15 of their size.
            floor=1e-30 * size,
            points=self.x.size if self.is_long else None,
        )
        if not constant.any():
            return solution
        if self.is_long and np.array_equal(solution.x, theta):
            return replace(solution, x=theta)
        if self.is_long:
            residual, jacobian = self.linearized(solution.x)
            baseline = VariableProjection(jacobian, constant)
        else:
            residual = self.residual(solution.x)
        return replace(solution, x=baseline.complete(solution.x, residual))

    def solve_each(self, spectra: Array, start: Array, rng: np.random.Generator) -> Array:
        """The minimum near `start` for each row of `spectra` in place of the data.

        A prior counts as a measurement, so its mean is drawn anew for each.
        """
        lower, upper = self.parameters.lower, self.parameters.upper
        constant = self.linear_coefficients & np.isinf(lower) & np.isinf(upper)
        baseline = VariableProjection(self.residual_and_jacobian(start)[1], constant)
        limits = (np.where(constant, start, lower), np.where(constant, start, upper))
        size = self.batch_size
        found = []
        for first in range(0, len(spectra), size):
            batch = self.with_data(spectra[first : first + size])
            if self.penalties.size:
                batch.strengths = self.strengths.redrawn(
                    self.penalties, start, rng, len(batch.data)
                )
            places = np.arange(len(batch.data) * start.size).reshape(-1, start.size)
            solution = block_least_squares(
                [BlockBatch(places, start.size, baseline.reduce(batch.residual_and_jacobian))],
                *(np.tile(row, len(places)) for row in (start, *limits)),
                positive=np.tile(self.widths, len(places)),
                # Resampled spectra lie close to the start, and only their spread is wanted.
                max_nfev=60,
                ftol=1e-7,
            )
            thetas = solution.x[places]
            found.append(baseline.complete(thetas, batch.residual(thetas)))
        return np.concatenate(found)

    def _rescaled(
        self,
        theta: Array,
        baseline: VariableProjection,
        residual: Array,
        jacobian: Array,
        lower: Array,
        upper: Array,
    ) -> Array:
        """Bring amplitudes that are over ten times off to the size of the data.

        The other partials are proportional to them, and would send the first step astray.
        """
        movable = self.amplitudes & (lower < upper)
        columns = baseline.project(jacobian[:, movable])
        bands = -columns @ theta[movable]
        signal = baseline.project(residual) + bands
        if not movable.any() or 0.01 * (signal @ signal) < bands @ bands < 100 * (signal @ signal):
            return theta
        pattern = theta[movable] if theta[movable].any() else np.ones(movable.sum())
        bands = -columns @ pattern
        if not bands @ bands > 0:
            return theta
        rescaled = theta.copy()
        rescaled[movable] = pattern * (bands @ signal) / (bands @ bands)
        return np.clip(rescaled, lower, upper)

    def inverse_curvature(self, theta: Array) -> Covariance:
        """``inv(J.T @ J)``: how far the parameters can move for a rise of 1 in chi-square."""
        return inverse_normal(self.linearized(theta)[1], self.parameters.on_bound(theta))

    def covariance(self, theta: Array, scale: bool = True) -> Covariance:
        """With `scale`, the noise is estimated from the residual; else the weights are 1/noise."""
        covariance = self.inverse_curvature(theta)
        return covariance.scaled(self.noise_variance(theta)) if scale else covariance

    def error_drift(self, theta: Array, covariance: Array) -> float:
        """By what factor the bands' errors change over two errors along the loosest directions.

        Linear error bars hold where that is near 1.
        """
        errors = np.sqrt(covariance.diagonal())
        sizes = (self.amplitudes | self.widths) & (errors > 0)
        if not is_loose(theta, errors)[sizes].any():
            return 1.0
        step = 2 * _loosest_directions(covariance, errors) * errors
        lowest = step_floor(theta, self.parameters.lower, self.widths)
        points = np.clip([theta, theta - step, theta + step], lowest, self.parameters.upper)
        try:
            with np.errstate(all="ignore"):
                here, *there = (self.inverse_curvature(p).matrix.diagonal()[sizes] for p in points)
                return float(np.exp(np.abs(np.log(np.array(there) / here)).max() / 2))
        except np.linalg.LinAlgError:
            return np.inf

    def noise_variance(self, theta: Array) -> float:
        """The variance of a point of unit weight, estimated at a minimum."""
        residual = self.data_residual(theta)
        return float(residual @ residual) / max(self.ndata - theta.size, 1)


def _loosest_directions(covariance: Array, errors: Array) -> Array:
    """One standard error along the loosest direction of each set of correlated parameters.

    Far-apart bands do not affect each other, so one step can test them all.
    """
    scales = 1 / np.where(errors > 0, errors, np.inf)
    spreads, axes = np.linalg.eigh(covariance * np.outer(scales, scales))
    step, taken = np.zeros(errors.size), np.zeros(errors.size, dtype=bool)
    for k in np.flatnonzero(spreads >= min(2.0, spreads[-1]))[::-1]:
        moved = np.abs(axes[:, k]) > _MOVED * np.abs(axes[:, k]).max()
        if not (moved & taken).any():
            step, taken = step + np.sqrt(spreads[k]) * axes[:, k], taken | moved
    return step


def is_loose(sizes: Array, errors: Array) -> Mask:
    """With amplitudes and widths known to 3 %, a fit is linear over its error bars."""
    return errors > 0.03 * np.abs(sizes)
