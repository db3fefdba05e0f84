"""Error bars on every parameter from one covariance matrix."""

import warnings
from typing import Any

import numpy as np
from lmfit import Parameters
from scipy import sparse
from uncertainties import correlated_values, ufloat

from ..arrays import Array, Mask
from .parameter_map import ParameterMap
from .parameters import store_values

_MANY_PARAMETERS, _ROWS = 300, 500


def standard_errors(gradients: Any, covariance: Array) -> Array:
    """For gradients (..., quantities, parameters) and covariance (..., parameters, parameters)."""
    if covariance.ndim == 2 and _is_large(gradients):
        rows = sparse.csr_array(gradients)
        blocks = (rows[first : first + _ROWS] for first in range(0, rows.shape[0], _ROWS))
        variances = np.concatenate([(some * (some @ covariance)).sum(axis=1) for some in blocks])
    else:
        variances = ((gradients @ covariance) * gradients).sum(-1)
    return np.sqrt(np.maximum(variances, 0.0))


def _is_large(gradients: Any) -> bool:
    return bool(gradients.ndim == 2 and min(gradients.shape) > _MANY_PARAMETERS)


class Propagation:
    """Brings the constrained parameters up to date, and carries errors over to them."""

    def __init__(self, params: Parameters) -> None:
        self._params = params
        parameters = ParameterMap(params)
        self._names, self._free_names = parameters.names, parameters.free_names
        self._theta = parameters.start
        self._values, gradients = parameters.select(self._names).linearize(self._theta)
        # A result keeps this, and most quantities depend on one band alone.
        self._gradients = sparse.csr_array(gradients) if _is_large(gradients) else gradients
        store_values(params, self._names, self._values.tolist())

    def set_errors(self, covariance: Array, unknown: Mask | None = None) -> None:
        """Set `stderr` of the constrained parameters; None where it depends on an `unknown`."""
        errors = standard_errors(self._gradients, covariance)
        if unknown is not None:
            errors[(self._gradients != 0) @ unknown] = np.nan
        for name, error in zip(self._names, errors.tolist(), strict=True):
            if self._params[name].expr:
                self._params[name].stderr = error if np.isfinite(error) else None

    def uncertain_values(self, covariance: Array | None) -> dict[str, Any]:
        """lmfit's `uvars`: correlated `uncertainties` numbers for all parameters."""
        with warnings.catch_warnings():
            # Fixed parameters rightly have no error, which `uncertainties` warns of.
            warnings.simplefilter("ignore")
            if covariance is None:
                return {
                    name: ufloat(value, self._params[name].stderr or 0.0)
                    for name, value in zip(self._names, self._values, strict=True)
                }
            free = dict(
                zip(self._free_names, correlated_values(self._theta, covariance), strict=True)
            )
            gradients = sparse.csr_array(self._gradients).toarray()
            shifts = [number - number.nominal_value for number in free.values()]
            return {
                name: free[name]
                if name in free
                else sum((float(row[i]) * shifts[i] for i in np.flatnonzero(row)), ufloat(value, 0))
                for name, value, row in zip(self._names, self._values, gradients, strict=True)
            }


def set_free_errors(params: Parameters, names: list[str], covariance: Array, unknown: Mask) -> None:
    """Set `stderr` and `correl` as lmfit does; fixed parameters get an error of zero."""
    for parameter in params.values():
        parameter.stderr, parameter.correl = 0.0, None
    errors = np.sqrt(covariance.diagonal())
    safe = np.where(errors > 0, errors, np.inf)
    correlations = covariance / safe[:, None] / safe
    correlations[:, unknown] = 0.0
    for i, (name, row) in enumerate(zip(names, correlations, strict=True)):
        if unknown[i]:
            params[name].stderr = None
        else:
            params[name].stderr = float(errors[i])
            params[name].correl = dict(zip(names, row.tolist(), strict=True))
            del params[name].correl[name]


def covariance_of(result: Any) -> Array | None:
    """The covariance of a result's free parameters, from its samples if it has only those."""
    if result.covar is None and hasattr(result, "chain"):
        return np.atleast_2d(np.cov(result.chain.reshape(-1, result.nvarys).T))
    return result.covar
