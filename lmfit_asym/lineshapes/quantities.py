"""Derived quantities of a band, and their partials, from its shape's `measure`."""

from functools import lru_cache

import numpy as np

from ..arrays import Array
from .shape import MIN_WIDTH, Real, Shape, shape_named

_PROPORTIONAL = frozenset(
    {"height", "area", "area_approx", "fundamental_height", "fundamental_area"}
)
_LOCATED = frozenset({"position", "mean"})
_RELATIVE_STEP = 1e-6


def _measure(shape: Shape, form: Array) -> dict[str, Real]:
    """`form` has a row for each parameter."""
    if shape.measure is None:
        raise ValueError(f"the {shape.name} shape has no derived quantities")
    rows = [
        np.maximum(row, MIN_WIDTH) if name in shape.widths else row
        for name, row in zip(shape.parameters[2:], form, strict=True)
    ]
    with np.errstate(all="ignore"):
        return shape.measure(*rows)


def _place(name: str, unit: Real, amplitude: Real, center: Real) -> Real:
    if name in _PROPORTIONAL:
        return amplitude * unit
    return center + unit if name in _LOCATED else unit


@lru_cache(maxsize=4096)
def _measure_one(shape: Shape, form: tuple[float, ...]) -> dict[str, float]:
    if not np.all(np.isfinite(form)):
        return dict.fromkeys(shape.quantities, np.nan)
    return {name: float(value) for name, value in _measure(shape, np.array(form)).items()}


def band_quantity(name: str, shape: str, amplitude: float, center: float, *form: float) -> float:
    """One quantity of one band: the function behind the derived parameters' expressions."""
    return _place(name, _measure_one(shape_named(shape), form)[name], amplitude, center)


def quantities_with_partials(shape: Shape, *values: Real) -> dict[str, tuple[Array, Array]]:
    """Each quantity's value, and its partials with a row for each parameter.

    `values` broadcast against each other, so this serves one band or a whole map.
    """
    stacked = np.array(np.broadcast_arrays(*values), dtype=np.float64)
    amplitude, center, form = stacked[0], stacked[1], stacked[2:]
    count = len(form)
    probes = np.repeat(form[:, None], 2 * count + 1, axis=1)
    spans = np.empty_like(form)
    for i, scale in enumerate(shape.form_scales(*form)):
        low, high = shape.bounds(shape.parameters[2 + i])
        step = _RELATIVE_STEP * scale
        probes[i, 1 + i] = np.minimum(form[i] + step, np.where(form[i] > high, np.inf, high))
        probes[i, 1 + count + i] = np.maximum(form[i] - step, np.where(form[i] < low, -np.inf, low))
        spans[i] = probes[i, 1 + i] - probes[i, 1 + count + i]

    found = {}
    for name, measured in _measure(shape, probes).items():
        unit = np.broadcast_to(measured, probes.shape[1:])
        partials = np.zeros_like(stacked)
        partials[2:] = (unit[1 : 1 + count] - unit[1 + count :]) / spans
        if name in _PROPORTIONAL:
            partials[0] = unit[0]
            partials[2:] *= amplitude
        elif name in _LOCATED:
            partials[1] = 1.0
        found[name] = (_place(name, unit[0], amplitude, center), partials)

    if shape.true_band is None:
        # A well-known height is often a small difference of poorly known terms, so its
        # partials must be the very ones that the fit used. The apex's own shift adds nothing.
        _, *at_apex = shape.evaluate(found["position"][0], *stacked)
        height_partials = found["height"][1]
        height_partials[2:] = np.broadcast_arrays(*at_apex[2:])
    return found
