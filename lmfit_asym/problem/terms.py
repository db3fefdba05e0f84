"""An lmfit model as a sum of terms that give curves and partials on plain arrays."""

import operator
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from lmfit import CompositeModel, Model, Parameters

from ..arrays import Array, Indices, Mask
from ..errors import FitWarning
from ..lineshapes.shape import Shape
from .bands import basis_of, powers_of, shape_of, width_floor
from .numerical import NumericalTerm

# Temporaries of this many values stay in the processor's cache.
_BLOCK = 8192
# From this many values of bands, each is checked at about twice this many points.
_MANY_VALUES, _CHECKED = 1_000_000, 200


def summands(model: Model) -> Iterator[tuple[float, Model]]:
    """The parts that `model` adds or subtracts, each with its sign."""
    pending = [(1.0, model)]
    while pending:
        sign, part = pending.pop()
        if type(part).eval is CompositeModel.eval and part.op in (operator.add, operator.sub):
            pending += [(sign if part.op is operator.add else -sign, part.right), (sign, part.left)]
        else:
            yield sign, part


@dataclass(frozen=True)
class Band:
    shape: Shape
    prefix: str
    sign: float
    #: Places of the shape's parameters in `Terms.names`.
    slots: tuple[int, ...]


@dataclass(frozen=True)
class Power:
    """One coefficient of a polynomial."""

    power: int
    sign: float
    slot: int


class Terms:
    """A model on a fixed axis, as a function of the parameters in `names`.

    Known bands, and parts that are linear in their coefficients, have analytic partials. Any
    other part is in `numerical`.
    A name stands in `names` once for each part that uses it.
    """

    def __init__(
        self,
        model: Model,
        params: Parameters,
        x: Array,
        keywords: Mapping[str, Any],
        analytic: bool = True,
    ) -> None:
        self.x = x
        self.names: list[str] = []
        self.bands: list[Band] = []
        #: The linear terms that are powers of x.
        self.powers: list[Power] = []
        self._linear: dict[int, Array] = {}
        self._known: list[tuple[float, Model, tuple[int, ...]]] = []
        self.numerical: list[tuple[float, NumericalTerm, Indices]] = []
        for sign, part in summands(model) if analytic else [(1.0, model)]:
            if not (analytic and self._add_known(sign, part, params)):
                term = NumericalTerm(part, params, keywords, x.size)
                self.numerical.append((sign, term, np.array(self._claim(term.names), np.intp)))

        #: The places in `names` of all linear coefficients, and the curves that they multiply.
        self.linear_slots: Indices = np.array(list(self._linear), dtype=np.intp)
        self.basis: Array = np.reshape(list(self._linear.values()), (len(self._linear), x.size))
        self._linear = dict(zip(self._linear, self.basis, strict=True))
        groups: dict[tuple[Shape, float], list[tuple[int, ...]]] = {}
        for band in self.bands:
            groups.setdefault((band.shape, band.sign), []).append(band.slots)
        size = max(1, _BLOCK // max(x.size, 1))
        self._blocks = [
            (shape, sign, np.array(slots[first : first + size]).T, slice(start, start + _BLOCK))
            for (shape, sign), slots in groups.items()
            for first in range(0, len(slots), size)
            for start in range(0, x.size, _BLOCK)
        ]

    def _claim(self, names: list[str]) -> tuple[int, ...]:
        self.names += names
        return tuple(range(len(self.names) - len(names), len(self.names)))

    def _add_known(self, sign: float, part: Model, params: Parameters) -> bool:
        if type(part).eval is not Model.eval:
            return False
        shape, basis = shape_of(part), basis_of(part, self.x) or {}
        names = [part.prefix + root for root in (shape.parameters if shape else basis)]
        if not names or any(name not in params for name in names):
            return False
        slots = self._claim(names)
        self._known.append((sign, part, slots))
        if shape:
            self.bands.append(Band(shape, part.prefix, sign, slots))
        else:
            self._linear |= dict(zip(slots, (sign * row for row in basis.values()), strict=True))
            powers = (powers_of(part) or {}).values()
            self.powers += [Power(n, sign, slot) for n, slot in zip(powers, slots, strict=False)]
        return True

    def agrees_with_lmfit(self, values: Array, keywords: Mapping[str, Any]) -> bool:
        """Whether the known parts are what their models give: options can change a function."""
        bands = {band.slots: band.shape for band in self.bands}
        for sign, part, slots in self._known:
            own = values[list(slots)]
            arguments = dict(zip((self.names[slot] for slot in slots), own.tolist(), strict=True))
            if shape := bands.get(slots):
                # At zero width lmfit's functions and ours use different stand-ins.
                if any(arguments[part.prefix + name] <= 0 for name in shape.widths):
                    continue
                self._check_floor(part, arguments)
                points = self._points_to_check(own[1])
                ours = shape.curve(self.x[points], *own)
                tolerance = 1e-7 * np.abs(ours).max()
            else:
                points = slice(None)
                rows = sign * np.array([self._linear[slot] for slot in slots])
                ours, tolerance = own @ rows, 1e-12 * (np.abs(own) @ np.abs(rows)).max()
            arguments |= {
                name: value[points] if np.shape(value) == self.x.shape else value
                for name, value in keywords.items()
            }
            if np.abs(ours - part.eval(**arguments)).max() > tolerance:
                return False
        return True

    def _points_to_check(self, center: float) -> Indices | slice:
        """On a long axis, those near a band and a few from all over."""
        if self.x.size * len(self.bands) < _MANY_VALUES or self.x.size < 4 * _CHECKED:
            return slice(None)
        nearest = np.argpartition(np.abs(self.x - center), _CHECKED)[:_CHECKED]
        return np.union1d(nearest, np.arange(0, self.x.size, self.x.size // _CHECKED))

    def _check_floor(self, part: Model, arguments: Mapping[str, float]) -> None:
        floor, name = width_floor(part), part.prefix + "sigma"
        if floor and 0 < np.ptp(self.x) < floor * self.x.size and arguments[name] < 10 * floor:
            warnings.warn(
                f"lmfit's {part.func.__name__} draws the wrong curve where {name} is under "
                f"{floor:g}: give x in a smaller unit, or use GaussLorentzSumModel.",
                FitWarning,
                stacklevel=2,
            )

    def evaluate(
        self, values: Array, varying: Mask | None = None, rows: Indices | None = None
    ) -> tuple[Array, Array]:
        """The curve (..., points) for `values` (..., names), and its partials (..., names, points).

        Partials are right for the names marked in `varying`; without it there are none. `rows`
        gives each name's partial another row, and rows that it leaves out are not set.
        """
        leading = values.shape[:-1]
        rows = np.arange(len(self.names)) if rows is None else rows
        count = 0 if varying is None else rows.max(initial=-1) + 1
        curve, partials = (
            np.zeros((*leading, self.x.size)),
            np.empty((*leading, count, self.x.size)),
        )
        for shape, sign, slots, points in self._blocks:
            # NumPy scalars are far quicker than arrays of one value.
            lone = slots.shape[1] == 1 and not leading
            arguments = values[slots[:, 0]] if lone else [values[..., row, None] for row in slots]
            bands, *band_partials = shape.evaluate(self.x[points], *arguments)
            curve[..., points] += sign * (bands if lone else bands.sum(axis=-2))
            if varying is not None:
                for row, partial in zip(rows[slots], band_partials, strict=True):
                    partials[..., row, points] = partial if sign > 0 else -partial
        if self.linear_slots.size:
            curve += values[..., self.linear_slots] @ self.basis
            if varying is not None:
                partials[..., rows[self.linear_slots], :] = self.basis
        for sign, term, slots in self.numerical:
            for index in np.ndindex(leading):
                own = values[index][slots]
                part = term.curve(own)
                curve[index] += sign * part
                if varying is not None:
                    partials[index][rows[slots]] = sign * term.partials(own, part, varying[slots])
        return curve, partials
