"""The co-fit as a linear operator on the residual (Molecules 20, 12599, 2015)."""

from copy import copy
from typing import Any, Self

import numpy as np
from lmfit import Model, Parameters
from scipy import ndimage, sparse

from ...arrays import Array, Indices, Mask, as_floats
from ...errors import InputError
from ...noise import Residual
from ...problem.inputs import checked_ranges, select_points
from ...problem.priors import Priors
from ...problem.problem import Problem
from ...results.error_bars import residual_of
from ...signal.derivatives import derivative_matrix
from ...solvers.covariance import Covariance, sandwich
from ...solvers.variable_projection import VariableProjection


class CoFitData:
    """The points of the fit ranges with a margin around each, and the operator on their residual.

    The margin gives every point of the range a centred window, where the spectrum allows.
    Excluded points are in no window.
    """

    def __init__(
        self,
        data: Any,
        x: Any,
        weight: float,
        window: int,
        fit_range: Any,
        baseline: str | None,
        weights: Any = None,
        nan_policy: str = "raise",
        exclude: Any = None,
    ) -> None:
        if baseline not in (None, "none", "dynamic"):
            raise InputError(
                f"a co-fit's baseline is 'dynamic' or None, not {baseline!r}; "
                "to fit a line, add a LinearModel to the model"
            )
        if np.ndim(weight) or not 0 <= as_floats(weight, "weight") < np.inf:
            raise InputError(f"the co-fit weight must be one number from 0 up, not {weight!r}")
        self.weight, self.window, self.dynamic = float(weight), window, baseline == "dynamic"
        inner = select_points(data, x, weights, fit_range, nan_policy, exclude)
        self.fit_range = low, high = float(inner.x.min()), float(inner.x.max())
        #: The limits as they were given.
        self.ranges, self.exclude = checked_ranges(fit_range), checked_ranges(exclude)
        usable = select_points(data, x, weights, None, "omit", exclude)
        fitted, order = inner.kept[usable.kept], np.argsort(usable.x, kind="stable")
        reach = window if isinstance(window, int | np.integer) and window > 0 else 1
        near = np.empty_like(fitted)
        near[order] = ndimage.maximum_filter1d(fitted[order], reach, mode="constant")
        self.x, self.data = usable.x[near], usable.data[near]
        self.inside: Indices = np.flatnonzero(fitted[near])
        if low == high:
            raise InputError(f"the fit range holds only x = {low:g}")
        self.ends = self.inside[[np.argmin(self.x[self.inside]), np.argmax(self.x[self.inside])]]

        self.second_derivative = derivative_matrix(self.x, window)[self.inside]
        spectrum = sparse.eye_array(self.x.size, format="csr")[self.inside]
        if self.dynamic:
            ends = sparse.eye_array(self.x.size, format="csr")[self.ends]
            spectrum = spectrum - sparse.csr_array(self.line_shares(self.x[self.inside])) @ ends
        self._unweighted = sparse.vstack([spectrum, self.weight * self.second_derivative]).tocsr()
        self._weigh(None if usable.weights is None else usable.weights[near])

    def _weigh(self, weights: Array | None) -> None:
        self.weights, self.operator = weights, self._unweighted
        if weights is not None:
            self.operator = sparse.diags_array(np.tile(weights[self.inside], 2)) @ self.operator

    def with_weights(self, weights: Array | None) -> Self:
        """The same points with these weights, one for each of `x`."""
        other = copy(self)
        other._weigh(weights)
        return other

    def line_shares(self, x: Array) -> Array:
        """The weights of the two end values in a straight line: (points, 2)."""
        low, high = self.fit_range
        return np.stack([high - x, x - low], axis=-1) / (high - low)

    def baseline(self, bands_at_ends: Array, x: Array) -> Array:
        """The line through data minus bands at the ends of the range; zero unless dynamic."""
        return self.line_shares(x) @ (self.data[self.ends] - bands_at_ends) * self.dynamic


class CoFitProblem(Problem):
    """The residual is ``[data - model, weight * D2(data - model)]`` over the fit range."""

    def __init__(
        self, model: Model, params: Parameters, points: CoFitData, priors: Priors | None = None
    ) -> None:
        super().__init__(model, params, points.x, points.data, points.weights, None, priors)
        self.points = points
        if points.dynamic and any(term.power < 2 for term in self.terms.powers):
            raise InputError("use either baseline='dynamic' or a baseline in the model, not both")

    @property
    def ndata(self) -> int:
        return self.points.inside.size

    @property
    def is_long(self) -> bool:
        """The operator mixes the points of neighbouring tiles."""
        return False

    def with_weights(self, weights: Array | None, priors: Priors | None = None) -> Self:
        other = super().with_weights(weights, priors)
        other.points = self.points.with_weights(weights)
        return other

    def transform(self, difference: Array) -> Array:
        flat = self.points.operator @ difference.reshape(-1, self.x.size).T
        return np.ascontiguousarray(flat.T).reshape(*difference.shape[:-1], -1)

    def noise_map(self, jacobian: Array) -> Array:
        columns = np.moveaxis(jacobian, -2, 0)
        moved = self.points.operator.T @ columns.reshape(len(columns), -1)
        moved = np.moveaxis(moved.reshape(self.x.size, *columns.shape[1:]), 0, -2)
        return moved if self.weights is None else moved / self.weights[:, None]

    def noise(self, theta: Array, movable: Mask | None = None) -> Array:
        """The spectrum half, less what a change of the parameters or of the line could take up.

        At a high weight or with a dynamic baseline, that half also holds the fit's own error.
        """
        inside = self.points.inside[np.argsort(self.x[self.points.inside], kind="stable")]
        curve, partials = self.curve_and_partials(theta)
        partials = partials if movable is None else partials[movable]
        x = self.x[inside]
        line = [np.ones(x.size), x - x.mean()] if self.points.dynamic else []
        weights = 1.0 if self.weights is None else self.weights[inside]
        columns = (np.array([*partials[:, inside], *line]).reshape(-1, x.size) * weights).T
        absorbed = VariableProjection(columns, np.ones(columns.shape[1], dtype=bool))
        return absorbed.project((self.data - curve)[inside] * weights)

    def noise_variance(self, theta: Array) -> float:
        noise = self.noise(theta)
        return float(noise @ noise) / max(self.ndata - theta.size - 2 * self.points.dynamic, 1)

    def covariance(self, theta: Array, scale: bool = True) -> Covariance:
        """Both halves of the residual hold the same noise, which ``inv(J.T @ J)`` ignores."""
        plain = self.inverse_curvature(theta)
        assert plain.root is not None
        basis = self.residual_and_jacobian(theta)[1] @ plain.root
        covariance = sandwich(plain, self.noise_response(basis))
        return covariance.scaled(self.noise_variance(theta)) if scale else covariance


@residual_of.register
def _(problem: CoFitProblem, theta: np.ndarray) -> Residual:
    """The spectrum half. The margin is outside the range, where the model need not fit."""
    points = problem.points
    curve, partials = problem.curve_and_partials(theta)
    if points.dynamic:
        shares = points.line_shares(problem.x)
        curve = curve + shares @ (problem.data - curve)[points.ends]
        partials = np.vstack([partials, shares.T])
    residual = np.full(curve.size, np.nan)
    residual[points.inside] = (problem.data - curve)[points.inside]
    return Residual(problem.x, residual, curve, problem.weights, partials)
