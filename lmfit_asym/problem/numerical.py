"""Any lmfit model as a term of a fit, with partials by finite differences."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from lmfit import Model, Parameters

from ..arrays import Array, Mask
from ..errors import InputError
from .parameters import copy_parameters, store_values


def _arguments(model: Model, params: Parameters) -> list[str]:
    """The parameters that lmfit hands to the functions of `model`."""
    return [
        name
        for name in params
        if any(
            part._func_haskeywords
            or name in part.param_names
            or name.removeprefix(part.prefix) in part._func_allargs
            for part in model.components
        )
    ]


class NumericalTerm:
    def __init__(
        self, model: Model, params: Parameters, keywords: Mapping[str, Any], size: int
    ) -> None:
        self.model = model
        self.names = _arguments(model, params)
        self._keywords = keywords
        self._size = size
        self._params = copy_parameters(params, self.names)
        for parameter in self._params.values():
            parameter.expr = None
        self._steps = np.zeros(len(self.names))

    def curve(self, values: Array) -> Array:
        store_values(self._params, self.names, values.tolist())
        try:
            curve = self.model.eval(self._params, **self._keywords)
        except (ZeroDivisionError, OverflowError):
            return np.full(self._size, np.nan)
        if np.iscomplexobj(curve) or np.size(curve) not in (1, self._size):
            raise InputError(f"{self.model.name} must give one real value for each data point")
        return np.broadcast_to(np.ravel(curve), self._size)

    def partials(self, values: Array, curve: Array, varying: Mask) -> Array:
        partials = np.zeros((len(self.names), self._size))
        for i in np.flatnonzero(varying):
            partials[i] = self._partial(values, curve, int(i))
        return partials

    def _partial(self, values: Array, curve: Array, i: int) -> Array:
        """A central difference within the bounds, with a step found by trial.

        The size of a value says little: a center may be 1e6 or 1e-17 for the same band.
        """
        parameter = self._params[self.names[i]]
        step = self._steps[i] or 1e-6 * (abs(values[i]) or 1.0)
        size = np.linalg.norm(curve)
        partial = np.zeros(self._size)
        may_grow = True
        for _ in range(8):
            up, down = values.copy(), values.copy()
            up[i] = min(values[i] + step, parameter.max)
            down[i] = max(values[i] - step, parameter.min)
            above, below = self.curve(up), self.curve(down)
            rise = np.linalg.norm(above - below)
            if rise > 0:
                partial = (above - below) / (up[i] - down[i])
            central = parameter.min < down[i] and up[i] < parameter.max
            bend = np.linalg.norm(above + below - 2 * curve) if central else 0.0
            if not np.isfinite(rise) or (bend > 1e-4 * rise and bend > 1e-12 * size):
                step, may_grow = step / 30, False
            elif may_grow and rise <= 1e-8 * size:
                step *= 1e3
            else:
                self._steps[i] = step
                break
        return partial
