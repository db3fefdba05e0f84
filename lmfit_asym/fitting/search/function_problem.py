"""Any residual function of lmfit behind the interface of the problem object."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from lmfit import Minimizer, Parameters
from lmfit.minimizer import coerce_float64

from ...arrays import Array, Mask
from ...errors import InputError
from ...problem.parameter_map import ParameterMap
from ...problem.parameters import copy_parameters, store_values
from ...problem.protocol import Watcher
from ...solvers.covariance import Covariance, inverse_normal
from ...solvers.differences import FiniteDifferences
from ...solvers.least_squares import DEFAULT_FTOL, Solution, Stop, least_squares


class FunctionProblem:
    """The minimizer's function, with partials by finite differences.

    `nan_policy` applies at the start values. Elsewhere a point at which the function is not
    finite is only a bad point: leaving out more of the data must not lower the sum.
    """

    def __init__(self, minimizer: Minimizer, params: Parameters) -> None:
        self._minimizer, self._params = minimizer, copy_parameters(params)
        self.parameters = ParameterMap(params)
        self.arguments = self.parameters.select([])
        for name, value in zip(self.parameters.free_names, self.parameters.start, strict=True):
            if not np.isfinite(value):
                raise InputError(f"{name} has no finite start value")
        #: Calls of the function so far, and for each step of least squares.
        self.calls, self.step_cost = 0, 2 * self.parameters.start.size + 1
        self.most_calls = np.inf
        self._last_call = np.inf
        self._differences = FiniteDifferences(
            self._counted_residual, self.parameters.lower, self.parameters.upper
        )
        #: Why the user's callback ended the search, once it has.
        self.aborted = ""
        self._callback: Any = None
        first = self._call(self.parameters.start)
        flat = coerce_float64(first, "propagate")
        self.ndata = coerce_float64(first, minimizer.nan_policy).size
        if not self.ndata:
            raise InputError("the function gives no finite value at the start parameters")
        self._kept = np.isfinite(flat) | (minimizer.nan_policy != "omit")

    @contextmanager
    def calling_back(self) -> Iterator[None]:
        """Meanwhile the minimizer's `iter_cb` sees every call of the function."""
        self._callback = self._minimizer.iter_cb
        yield
        self._callback = None

    def _call(self, theta: Array) -> Any:
        store_values(self._params, self.parameters.free_names, theta.tolist())
        self.calls += 1
        if self.parameters.ties:
            self._params.update_constraints()
        minimizer = self._minimizer
        return minimizer.userfcn(self._params, *minimizer.userargs, **minimizer.userkws)

    def data_residual(self, theta: Array) -> Array:
        return self.residual(theta)

    def residual(self, theta: Array) -> Array:
        if theta.ndim > 1:
            return np.array([self.residual(point) for point in theta])
        if self._callback and self.aborted:
            raise Stop(self.aborted)
        try:
            output = self._call(theta)
        except (ArithmeticError, ValueError):
            # The math module and lmfit's models raise where NumPy gives NaN.
            output = np.full(self._kept.size, np.nan)
        arguments, keywords = self._minimizer.userargs, self._minimizer.userkws
        if self._callback and self._callback(
            self._params, self.calls - 1, output, *arguments, **keywords
        ):
            self.aborted = "aborted by the user's callback"
            raise Stop(self.aborted)
        flat = coerce_float64(output, "propagate")
        return flat[self._kept] if flat.size == self._kept.size else np.full(self.ndata, np.nan)

    noise = residual

    def _counted_residual(self, theta: Array) -> Array:
        if self.calls >= self._last_call:
            raise Stop("no convergence within max_nfev")
        return self.residual(theta)

    def require_band(self) -> None:
        """Nothing is known of the data."""

    def solve(
        self,
        start: Array | None = None,
        *,
        hold: Mask | None = None,
        max_nfev: int | None = None,
        ftol: float = DEFAULT_FTOL,
        watcher: Watcher | None = None,
    ) -> Solution:
        """As `Problem.solve`, but every call of the function counts as an evaluation."""
        if self.aborted:
            raise Stop(self.aborted)
        theta = np.array(self.parameters.start if start is None else start)
        free = np.ones(theta.size, dtype=bool) if hold is None else ~hold
        first = self.calls
        last = self._last_call = first + (max_nfev or 200 * (theta.size + 5) * self.step_cost)

        def evaluate(point: Array) -> tuple[Array, Array]:
            if self.calls + self.step_cost > last:
                raise Stop(f"no convergence in {self.calls - first} evaluations")
            residual = self.residual(point)
            if watcher is not None:
                watcher(point, residual)
            if not np.isfinite(residual).all():
                return residual, np.zeros((self.ndata, point.size))
            return residual, self._differences.partials(point, residual, free).T

        lower = np.where(free, self.parameters.lower, theta)
        upper = np.where(free, self.parameters.upper, theta)
        found = least_squares(evaluate, theta, lower, upper, max_nfev=last - first, ftol=ftol)
        return Solution(found.x, found.chisqr, self.calls - first, found.failure)

    def covariance(self, theta: Array, scale: bool = True) -> Covariance:
        residual, self._last_call = self.residual(theta), self.most_calls
        try:
            jacobian = self._differences.partials(theta, residual).T
        except Stop:
            jacobian = np.zeros((self.ndata, theta.size))
        covariance = inverse_normal(jacobian, self.parameters.on_bound(theta))
        variance = float(residual @ residual) / max(self.ndata - theta.size, 1)
        return covariance.scaled(variance) if scale else covariance

    def noise_variance(self, theta: Array) -> float:
        residual = self.residual(theta)
        return float(residual @ residual) / max(self.ndata - theta.size, 1)
