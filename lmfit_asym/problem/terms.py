"""An lmfit model as a sum of terms that give curves and partials on plain arrays."""

import operator
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from lmfit import CompositeModel, Model, Parameters, lineshapes

from ..arrays import Array, Indices, Mask
from ..lineshapes.shape import Shape
from ..lineshapes.voigt import GAUSSIAN, LORENTZIAN, PSEUDO_VOIGT, VOIGT
from .numerical import NumericalTerm

_STOCK_SHAPES = {
    lineshapes.gaussian: GAUSSIAN,
    lineshapes.lorentzian: LORENTZIAN,
    lineshapes.pvoigt: PSEUDO_VOIGT,
    lineshapes.voigt: VOIGT,
}
# By qualified name, as lmfit defines two of these anew inside every model.
_STOCK_POWERS = {
    "lmfit.lineshapes.linear": {"intercept": 0, "slope": 1},
    "lmfit.lineshapes.parabolic": {"c": 0, "b": 1, "a": 2},
    "lmfit.models.constant": {"c": 0},
    "lmfit.models.polynomial": {f"c{power}": power for power in range(8)},
}
# Temporaries of this many values stay in the processor's cache.
_BLOCK = 8192


def shape_of(component: Model) -> Shape | None:
    """The shape that a single model draws, if it is a known band."""
    function = component.func
    return getattr(function, "band_shape", None) or next(
        (shape for stock, shape in _STOCK_SHAPES.items() if function is stock), None
    )


def powers_of(component: Model) -> dict[str, int] | None:
    """The power of x that each parameter multiplies, if the model is a polynomial."""
    function = component.func
    name = f"{getattr(function, '__module__', '')}.{getattr(function, '__name__', '')}"
    if name not in _STOCK_POWERS:
        return None
    return {
        root: power
        for root, power in _STOCK_POWERS[name].items()
        if component.prefix + root in component.param_names
    }


def summands(model: Model, sign: float = 1.0) -> Iterator[tuple[float, Model]]:
    """The parts that `model` adds or subtracts, each with its sign."""
    if isinstance(model, CompositeModel) and model.op in (operator.add, operator.sub):
        yield from summands(model.left, sign)
        yield from summands(model.right, sign if model.op is operator.add else -sign)
    else:
        yield sign, model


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

    Known bands and polynomials have analytic partials. Any other part is in `numerical`.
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
        self.powers: list[Power] = []
        self.numerical: list[tuple[float, NumericalTerm, Indices]] = []
        for sign, part in summands(model) if analytic else [(1.0, model)]:
            if not (analytic and self._add_known(sign, part, params)):
                term = NumericalTerm(part, params, keywords, x.size)
                self.numerical.append((sign, term, np.array(self._claim(term.names), np.intp)))

        self._power_slots = np.array([term.slot for term in self.powers], dtype=np.intp)
        self._power_rows = np.array([term.sign * x**term.power for term in self.powers])
        groups: dict[tuple[Shape, float], list[tuple[int, ...]]] = {}
        for band in self.bands:
            groups.setdefault((band.shape, band.sign), []).append(band.slots)
        size = max(1, _BLOCK // max(x.size, 1))
        self._blocks = [
            (shape, sign, np.array(slots[first : first + size]).T)
            for (shape, sign), slots in groups.items()
            for first in range(0, len(slots), size)
        ]

    def _claim(self, names: list[str]) -> tuple[int, ...]:
        self.names += names
        return tuple(range(len(self.names) - len(names), len(self.names)))

    def _add_known(self, sign: float, part: Model, params: Parameters) -> bool:
        if type(part).eval is not Model.eval:
            return False
        shape, powers = shape_of(part), powers_of(part)
        roots = shape.parameters if shape else tuple(powers or ())
        names = [part.prefix + root for root in roots]
        if not names or any(name not in params for name in names):
            return False
        slots = self._claim(names)
        if shape:
            self.bands.append(Band(shape, part.prefix, sign, slots))
        elif powers:
            pairs = zip(powers.values(), slots, strict=True)
            self.powers += [Power(power, sign, slot) for power, slot in pairs]
        return True

    def evaluate(self, values: Array, varying: Mask | None = None) -> tuple[Array, Array]:
        """The curve (..., points) for `values` (..., names), and its partials (..., names, points).

        Partials are right for the names marked in `varying`; without it there are none.
        """
        leading = values.shape[:-1]
        curve = np.zeros((*leading, self.x.size))
        partials = np.empty((*leading, 0 if varying is None else len(self.names), self.x.size))
        for shape, sign, slots in self._blocks:
            # NumPy scalars are far quicker than arrays of one value.
            lone = slots.shape[1] == 1 and not leading
            arguments = values[slots[:, 0]] if lone else [values[..., row, None] for row in slots]
            bands, *band_partials = shape.evaluate(self.x, *arguments)
            curve += sign * (bands if lone else bands.sum(axis=-2))
            if varying is not None:
                for row, partial in zip(slots, band_partials, strict=True):
                    partials[..., row, :] = partial if sign > 0 else -partial
        if self.powers:
            curve += values[..., self._power_slots] @ self._power_rows
            if varying is not None:
                partials[..., self._power_slots, :] = self._power_rows
        for sign, term, slots in self.numerical:
            for index in np.ndindex(leading):
                own = values[index][slots]
                part = term.curve(own)
                curve[index] += sign * part
                if varying is not None:
                    partials[index][slots] = sign * term.partials(own, part, varying[slots])
        return curve, partials
