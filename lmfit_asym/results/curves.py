"""The curves of one fitted spectrum: its data, the fit, the baseline and each band."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from lmfit import Model, Parameters
from lmfit.model import ModelResult

from ..arrays import Array, Mask
from ..problem.problem import axis_name
from ..problem.terms import summands
from .bands import bands_of, own_functions
from .estimates import require_fit


@dataclass(frozen=True, eq=False)
class Curves:
    """Arrays in the order of `x`. The baseline and the bands add up to the fit."""

    x: Array
    #: NaN where the curves are evaluated between the measured points.
    data: Array
    fit: Array
    bands: Mapping[str, Array]
    #: False at points of zero weight.
    fitted: Mask

    @cached_property
    def baseline(self) -> Array:
        """All that is no band."""
        return self.fit - sum(self.bands.values())

    @property
    def residual(self) -> Array:
        return self.data - self.fit


def curves_of(
    result: ModelResult, x: Array | None = None, params: Parameters | None = None
) -> Curves:
    """At the result's own points, or else at `x` and perhaps for other `params`."""
    require_fit(result)
    params = result.params if params is None else params
    if x is None:
        variables, data, fit = result.userkws, result.data, result.best_fit
        x = np.asarray(variables[axis_name(result.model)], dtype=np.float64)
        weights = 1.0 if result.weights is None else result.weights
    else:
        variables = variables_at(result, x)
        data, fit, weights = np.nan, result.eval(params, **variables), 1.0
    bands = _band_curves(result.model, params, variables, x.shape)
    return Curves(
        x, _spread(data, x.shape), _spread(fit, x.shape), bands, _spread(weights, x.shape) != 0
    )


def model_curves(
    model: Model,
    params: Parameters,
    x: Array,
    data: Array,
    variables: Mapping[str, Any] | None = None,
) -> Curves:
    """Where there is no `ModelResult`, as in a map; `variables` are the model's others, at `x`."""
    variables = {**(variables or {}), axis_name(model): x}
    fit = _spread(model.eval(params, **variables), x.shape)
    bands = _band_curves(model, params, variables, x.shape)
    return Curves(x, _spread(data, x.shape), fit, bands, np.ones(x.size, dtype=bool))


def variables_at(result: ModelResult, x: Array) -> dict[str, Any]:
    """The model's variables on another axis; a reference spectrum, say, is interpolated."""
    axis = axis_name(result.model)
    own = np.asarray(result.userkws[axis], dtype=np.float64)
    order = np.argsort(own)
    return {
        name: np.interp(x, own[order], np.asarray(values)[order])
        if np.shape(values) == own.shape
        else values
        for name, values in result.userkws.items()
    } | {axis: x}


def _spread(values: Any, shape: tuple[int, ...]) -> Array:
    return np.broadcast_to(np.asarray(values, dtype=np.float64), shape)


def _band_curves(
    model: Model, params: Parameters, variables: Mapping[str, Any], shape: tuple[int, ...]
) -> dict[str, Array]:
    signs = {id(part): sign for sign, part in summands(model)}
    curves = {}
    for band in bands_of(model):
        part = band.component
        if id(part) in signs:
            # lmfit looks through all the parameters that it is given, for each component.
            whole = all(name in params for name in part.param_names)
            own = {name: params[name] for name in part.param_names} if whole else params
            curves[band.name] = signs[id(part)] * part.eval(own, **variables)
        else:
            without = model.eval(params, **variables, **{band.prefix + "amplitude": 0.0})
            curves[band.name] = model.eval(params, **variables) - without
    for name, (sign, part) in own_functions(model).items():
        curves[name] = sign * part.eval(params, **variables)
    return {name: _spread(curve, shape) for name, curve in curves.items()}
