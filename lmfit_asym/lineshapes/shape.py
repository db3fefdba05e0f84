"""What a band shape consists of, and the register of shapes by name."""

import re
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..arrays import Array
from ..errors import InputError

# A float or an array: formulas are elementwise and free of branches, so that they
# broadcast under NumPy and also compile for scalars.
Real = Any

# Stands in for a width of zero; small enough for any unit, large enough not to overflow.
MIN_WIDTH = 1e-30

# Temporaries of this many values stay in the processor's cache.
_BLOCK = 8000

WIDTH = (0.0, np.inf)
SHARE = (0.0, 1.0)
COMMON_QUANTITIES = (
    "height",
    "fwhm",
    "area",
    "position",
    "hwhm_low",
    "hwhm_high",
    "mean",
    "k_as",
)
# Those that need no integral.
OUTLINE_QUANTITIES = ("height", "fwhm", "position", "hwhm_low", "hwhm_high")
# The quantities that grow with `amplitude`, and those that move with `center`.
PROPORTIONAL = frozenset(
    {"height", "area", "area_approx", "fundamental_height", "fundamental_area"}
)
LOCATED = frozenset({"position", "mean"})


class Outline(NamedTuple):
    """A band as read off a plot, from which any shape can be started."""

    hwhm_low: float
    hwhm_high: float
    fraction: float = 0.5

    @property
    def hwhm(self) -> float:
        return (self.hwhm_low + self.hwhm_high) / 2

    @property
    def skew(self) -> float:
        """From -1 (all tail at low x) to 1 (all tail at high x)."""
        return (self.hwhm_high - self.hwhm_low) / (self.hwhm_high + self.hwhm_low)


@dataclass(frozen=True, eq=False)
class MeasuredShape:
    """A band whose quantities can be measured. Its curve is proportional to `amplitude`.

    The parameters after `amplitude` and `center` are its *form*.
    """

    name: str
    parameters: tuple[str, ...]
    _: KW_ONLY
    limits: Mapping[str, tuple[float, float]]
    #: ``measure(*form)`` gives the quantities of the band with amplitude 1 at center 0.
    measure: Callable[..., dict[str, Real]]
    #: As `measure`, for `OUTLINE_QUANTITIES` alone, where that is much quicker.
    measure_outline: Callable[..., dict[str, Real]] | None = None
    #: Those that exist for this shape.
    quantities: tuple[str, ...] = COMMON_QUANTITIES
    #: False when `center` does more than shift the curve; it then counts as part of the form.
    shifts: bool = True
    #: Parameters that must stay above zero.
    widths: tuple[str, ...] = ("sigma",)
    #: A parameter that adds to the width as `sigma` does, and in the same unit.
    second_width: str | None = None
    #: ``scales(*form)`` gives a sizeable change of each; by default a width's value, else 1.
    scales: Callable[..., tuple[Real, ...]] | None = None
    #: The parameters of the correlation function, if the band comes from one.
    dynamics: tuple[str, ...] = ()
    #: Expressions for quantities that need no measuring of the curve; ``{0}`` is the prefix.
    shortcuts: Mapping[str, str] = field(default_factory=dict)

    @property
    def label(self) -> str:
        """The name without its settings: "hot_bands(kubo)", or a user's function's own name."""
        return re.sub(r":\w+|, \d+| \* .*", "", self.name)

    @property
    def form_start(self) -> int:
        """The place of the form's first parameter."""
        return 2 if self.shifts else 1

    def bounds(self, name: str) -> tuple[float, float]:
        return self.limits.get(name, (-np.inf, np.inf))

    def form_scales(self, *form: Real) -> tuple[Real, ...]:
        if self.scales is not None:
            return self.scales(*form)
        return tuple(
            np.maximum(value, MIN_WIDTH) if name in self.widths else 1.0
            for name, value in zip(self.parameters[self.form_start :], form, strict=True)
        )

    def unit_quantities(self, form: Array) -> dict[str, Real]:
        """`measure` for any values; `form` has a row for each parameter."""
        rows = [
            np.maximum(row, MIN_WIDTH) if name in self.widths else row
            for name, row in zip(self.parameters[self.form_start :], form, strict=True)
        ]
        with np.errstate(all="ignore"):
            return self.measure(*rows)

    def placed(self, name: str, unit: Real, amplitude: Real, center: Real) -> Real:
        """From one of `unit_quantities` to that of the band itself."""
        if name in PROPORTIONAL:
            return amplitude * unit
        return center + unit if name in LOCATED and self.shifts else unit


@dataclass(frozen=True, eq=False)
class Shape(MeasuredShape):
    """A band shape with a formula for its curve and partials. It moves with `center`."""

    #: ``formula(x, *arguments)`` gives the curve, then its partial in each parameter.
    formula: Callable[..., tuple[Real, ...]]
    _: KW_ONLY
    #: The form that best matches an outline.
    start: Callable[[Outline], tuple[float, ...]]
    #: Turns the parameters into the formula's arguments: the work that does not depend on x.
    prepare: Callable[..., tuple[Real, ...]] | None = None
    #: What makes the band symmetric: a value, or the name of a parameter to equal.
    symmetric: Mapping[str, float | str] = field(default_factory=dict)
    #: Given fitted values by name, a sentence when they need care.
    caution: Callable[[Mapping[str, float]], str | None] | None = None
    #: Elementwise, whether `caution` has anything to say; None if only it can tell.
    needs_caution: Callable[[Mapping[str, Real]], Real] | None = None
    #: False when the formula is no plain expression that compiles, as with a transform or a sum.
    elementwise: bool = True
    #: ``knots(*form)`` gives quadrature panels (see `knots.py`); by default they follow `widths`.
    knots: Callable[..., Real] | None = None
    #: Parameters on which the area depends steeply near a value: that value, and the number of
    #: standard errors from it within which a linear error bar fails.
    lorentzian_ends: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    #: Behind an instrument: the shape that the quantities describe, and the instrument's fwhm.
    true_band: "Shape | None" = None
    resolution: float = 0.0

    def evaluate(self, x: Real, *values: Real) -> tuple[Real, ...]:
        """The curve and its partials; `values` broadcast against `x`."""
        return self.formula(x, *(values if self.prepare is None else self.prepare(*values)))

    def curve(self, x: Real, *values: Real) -> Real:
        x = np.asarray(x, dtype=np.float64)
        if x.ndim == 1 and x.size > _BLOCK and self.elementwise and not any(map(np.ndim, values)):
            blocks = np.array_split(x, -(-x.size // _BLOCK))
            return np.concatenate([self.evaluate(block, *values)[0] for block in blocks])
        return self.evaluate(x, *values)[0]


_SHAPES: dict[str, MeasuredShape] = {}
_BUILDERS: dict[re.Pattern[str], Callable[..., Shape]] = {}
Function = TypeVar("Function", bound=Callable[..., Any])
AnyShape = TypeVar("AnyShape", bound=MeasuredShape)


def register(shape: AnyShape) -> AnyShape:
    """Names end up in users' saved expressions, so one name must always mean one shape."""
    _SHAPES[shape.name] = shape
    return shape


def builds(pattern: re.Pattern[str]) -> Callable[[Function], Function]:
    """Mark a function that makes a shape from the groups of its name, when first asked for."""

    def mark(function: Function) -> Function:
        _BUILDERS[pattern] = function
        return function

    return mark


def draws(shape: Shape) -> Callable[[Function], Function]:
    """Register `shape` by name, and mark a model function as its curve."""

    def mark(function: Function) -> Function:
        function.band_shape = register(shape)  # type: ignore[attr-defined]
        return function

    return mark


def shape_named(name: str) -> MeasuredShape:
    if name in _SHAPES:
        return _SHAPES[name]
    for pattern, build in _BUILDERS.items():
        if match := pattern.fullmatch(name):
            return build(*match.groups())
    advice = "; first make its CorrelationModel, from the same function" if ":" in name else ""
    raise InputError(f"unknown band shape {name!r}{advice}")
