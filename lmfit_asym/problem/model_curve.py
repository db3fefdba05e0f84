"""A model on a fixed axis, as a function of its free parameters."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from lmfit import Model, Parameters
from scipy import sparse

from ..arrays import Array, Indices, Mask
from ..errors import InputError
from ..solvers.tiles import TiledPartials
from .parameter_map import ParameterMap
from .terms import Terms
from .tiled_terms import evaluate_tiles

# Tiles pay from about here, which is 16 MB of partials.
_MANY_PARAMETERS, _MANY_PARTIALS = 100, 2_000_000


class ModelCurve:
    """The curve and its partials for `theta`, the vector of free parameters, and their roles."""

    def __init__(
        self, model: Model, params: Parameters, x: Array, keywords: Mapping[str, Any] | None = None
    ) -> None:
        self.x = x
        self.parameters = ParameterMap(params)
        keywords = {axis_name(model): x} if keywords is None else keywords
        self.terms = Terms(model, params, x, keywords)
        self.arguments = self.parameters.select(self.terms.names)
        for name in self.parameters.needs(self.terms.names):
            if not math.isfinite(self.parameters.stored.get(name, 0.0)):
                raise InputError(f"{name} has no finite start value")
        with np.errstate(all="ignore"):
            start = self.arguments.values(self.parameters.start)
            if not self.terms.agrees_with_lmfit(start, keywords):
                self.terms = Terms(model, params, x, keywords, analytic=False)
                self.arguments = self.parameters.select(self.terms.names)
        self._varying = self.arguments.varying()

    def curve(self, theta: Array) -> Array:
        """The model at the data's points; `theta` may hold a whole population."""
        values = self.arguments.values(theta)
        if self.is_long and theta.ndim == 1:
            return evaluate_tiles(self.terms, values, np.zeros_like(self._varying))[0]
        return self.terms.evaluate(values)[0]

    def curve_and_partials(self, theta: Array) -> tuple[Array, Array]:
        """The model (..., points) and its partials (..., free parameters, points)."""
        values, tied = self.arguments.evaluate(theta)
        rows, repeats, indirect = self._rows
        curve, all_rows = self.terms.evaluate(values, self._varying, rows)
        partials = all_rows[..., : theta.shape[-1], :]
        partials[..., indirect, :] = 0.0
        for slot, column in repeats:
            partials[..., column, :] += all_rows[..., rows[slot], :]
        for slot, (_, chain) in zip(self.arguments.tied_rows, tied, strict=True):
            for column, factor in chain.items():
                partials[..., column, :] += (
                    np.asarray(factor)[..., None] * all_rows[..., rows[slot], :]
                )
        return curve, partials

    @property
    def is_long(self) -> bool:
        """Whether the partials at all points would take too much time and memory."""
        size = self.parameters.start.size
        return size > _MANY_PARAMETERS and size * self.x.size > _MANY_PARTIALS

    def curve_and_tiles(self, theta: Array, margin: int = 0) -> tuple[Array, TiledPartials]:
        """As `curve_and_partials`, for a long axis; tiles overlap by `margin` points."""
        values, gradients = self.arguments.linearize(theta)
        curve, tiles = evaluate_tiles(self.terms, values, self._varying, margin)
        return curve, TiledPartials(tiles, sparse.csr_array(gradients.T))

    @cached_property
    def _rows(self) -> tuple[Indices, list[tuple[int, int]], Indices]:
        """Where the terms write their partials, so that most need no copying.

        Gives the row of each argument; the arguments that repeat a free parameter, with its place;
        and the free parameters that are no argument. Free parameters have the first rows.
        """
        size, rows = self.parameters.start.size, np.full(len(self.terms.names), -1)
        slots, columns = self.arguments.rows, self.arguments.columns
        direct, first = np.unique(columns, return_index=True)
        rows[slots[first]] = direct
        repeats = [
            (slot, column) for slot, column in zip(slots, columns, strict=True) if rows[slot] < 0
        ]
        # Fixed arguments share one spare row, and each of the others has its own.
        others = (rows < 0) & self._varying
        rows[others] = size + 1 + np.arange(others.sum())
        rows[rows < 0] = size
        # One more entry, so that there are rows enough for parameters that no argument is.
        return np.append(rows, size), repeats, np.setdiff1d(np.arange(size), direct)

    def _free_among(self, slots: Iterable[int]) -> Mask:
        """The free parameters that are these arguments, or stand in for them."""
        stand_ins = self.parameters.stand_ins
        names = {stand_ins.get(name, name) for name in (self.terms.names[slot] for slot in slots)}
        return np.array([name in names for name in self.parameters.free_names], dtype=bool)

    @cached_property
    def _used_once(self) -> Mask:
        """Free parameters that enter the model in one place, as they are or as a stand-in."""
        parameters = self.parameters
        uses: Counter[str] = Counter()
        for name in self.terms.names:
            own = parameters.stand_ins.get(name, name)
            uses.update({used: 1 if used == own else 2 for used in parameters.needs([name])})
        return np.array([uses[name] == 1 for name in parameters.free_names], dtype=bool)

    @cached_property
    def amplitudes(self) -> Mask:
        """Free band amplitudes, heights and areas in which the model is linear."""
        return self._free_among([band.slots[0] for band in self.terms.bands]) & self._used_once

    @cached_property
    def coefficients(self) -> Mask:
        """Free coefficients of a fixed basis, such as a polynomial's."""
        return self._free_among(self.terms.linear_slots) & self._used_once

    @cached_property
    def widths(self) -> Mask:
        """Free parameters that must stay above zero."""
        return self._free_among(
            [
                band.slots[band.shape.parameters.index(name)]
                for band in self.terms.bands
                for name in band.shape.widths
            ]
        )

    @cached_property
    def dynamics(self) -> Mask:
        """Free positive parameters of correlation functions, often known only as a product."""
        return self.widths & self._free_among(
            [
                band.slots[band.shape.parameters.index(name)]
                for band in self.terms.bands
                for name in band.shape.dynamics
            ]
        )

    @cached_property
    def numerical(self) -> Mask:
        """Free parameters of the parts that are differentiated numerically."""
        names = (name for _, term, _ in self.terms.numerical for name in term.names)
        return np.isin(self.parameters.free_names, self.parameters.needs(names))


def axis_name(model: Model) -> str:
    """The independent variable that is the spectrum's axis."""
    names = [str(name) for name in model.independent_vars]
    return "x" if "x" in names or not names else names[0]
