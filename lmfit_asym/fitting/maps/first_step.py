"""The first step of the fit of a single band, without evaluating the model.

Spectra start from a few candidate places and widths. From each, the Gauss-Newton step is a fixed
linear filter of the spectrum: only its size depends on the amplitude, which the filter gives too.
"""

from functools import cache

import numpy as np

from ...arrays import Array, Indices, Mask
from ...solvers.bounds import step_floor
from .map_model import MapModel

# A direction gets no step if its singular value is below this share of the largest.
_RCOND = 1e-4


class FirstStep:
    def __init__(self, model: MapModel, weights: Array) -> None:
        self._model, self._weights = model, weights
        self._amplitude = model.variable_of[model.amplitude_slots[0]]
        self._filters = cache(self._made)

    @staticmethod
    def suits(model: MapModel) -> bool:
        """Whether it is one band on a baseline, with a free amplitude and no ties."""
        if len(model.bands) != 1 or not model.is_fast or model.arguments.tied_rows:
            return False
        return bool(model.amplitudes.any() and model.varying[model.terms.linear_slots].all())

    def _made(self, candidate: bytes) -> Array:
        """(points, variables): the linear ones, and the steps of the others times the amplitude."""
        variables = np.frombuffer(candidate).copy()
        variables[self._amplitude] = 1.0
        partials = np.nan_to_num(self._model.partials(variables) * self._weights)
        norms = np.maximum(np.linalg.norm(partials, axis=1), 1e-300)
        return np.linalg.pinv(partials / norms[:, None], _RCOND) / norms * self._weights[:, None]

    def take(self, variables: Array, y: Array, candidates: Indices, chosen: Mask) -> None:
        """Move the `chosen` rows of `variables`, each of which is at one of `candidates`."""
        limits, found = self._model.variables, np.ones_like(variables)
        for candidate in np.flatnonzero(np.bincount(candidates[chosen])):
            rows = np.flatnonzero(chosen & (candidates == candidate))
            found[rows] = y[rows] @ self._filters(variables[rows[0]].tobytes())
        moved = np.where(self._model.linear, found, variables + found / found[:, [self._amplitude]])
        moved = np.clip(moved, step_floor(variables, limits.lower, limits.positive), limits.upper)
        np.copyto(variables, moved, where=chosen[:, None])
