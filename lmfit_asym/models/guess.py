"""Start values for any lmfit model."""

import inspect
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from lmfit import CompositeModel, Model, Parameters

from ..arrays import Array
from ..errors import InputError
from ..lineshapes.korepanov import KOREPANOV
from ..lineshapes.quantities import band_quantity
from ..lineshapes.shape import Outline, Shape
from ..lineshapes.voigt import PSEUDO_VOIGT, VOIGT
from ..problem.inputs import require_band, require_points, select_points
from ..problem.problem import axis_name
from ..problem.terms import powers_of, shape_of, summands
from .placement import band_like, place_bands


def guess_parameters(
    model: Model,
    data: Any,
    x: Any,
    negative: bool | None = None,
    known: Mapping[str, Any] | None = None,
    nan_policy: str | None = None,
) -> Parameters:
    """Seat the model's bands on the data, in order of rising position, and fit its polynomial.

    Values in `known`, and values that the user has set as hints, are kept; a known center
    says which band is meant.
    """
    x, data, _, _ = select_points(data, x, nan_policy=nan_policy or model.nan_policy)
    params = model.make_params()
    given = _hinted_values(model) | dict(known or {})
    for name in known or ():
        if name not in params:
            raise InputError(f"the model has no parameter {name!r}")

    signs = {id(part): sign for sign, part in summands(model)}
    bands = [part for part in model.components if shape_of(part) or _is_peak(part)]
    polynomials = [part for _, part in summands(model) if powers_of(part)]
    others = [part for _, part in summands(model) if part not in bands + polynomials]
    # A composite finds defaults by substring, and would take a constant's c for a decay's.
    values: dict[str, float] = {
        part.prefix + name: value
        for part in model.components
        for name, value in part.def_vals.items()
    }
    rest = data
    if bands:
        require_band(x, data)
        require_points(x.size, 3)
        degree = max((max((powers_of(part) or {}).values()) for part in polynomials), default=1)
        seated, rest = _seat(bands, params, given, x, data, min(degree, x.size - 2), negative)
        values |= seated
        for band in bands:
            values[band.prefix + "amplitude"] *= signs.get(id(band), 1.0)
    for part in others:
        if not isinstance(part, CompositeModel):
            with suppress(NotImplementedError):
                own = part.guess(signs[id(part)] * rest, x)
                values |= {name: p.value for name, p in own.items() if not p.expr}
                rest = np.zeros_like(rest)
    for part in polynomials:
        values |= _coefficients(part, x, signs[id(part)] * rest)
        rest = np.zeros_like(rest)

    for name, value in values.items():
        if name in params and params[name].vary:
            params[name].set(value=float(value))
    for name, value in given.items():
        params[name].set(**(value if isinstance(value, dict) else {"value": float(value)}))
    return params


def _hinted_values(model: Model) -> dict[str, Any]:
    """Values that a user has hinted, as opposed to the defaults of the model's function."""
    defaults = {
        part.prefix + name: argument.default
        for part in model.components
        for name, argument in inspect.signature(part.func).parameters.items()
    }
    return {
        model.prefix + name: hint["value"]
        for name, hint in model.param_hints.items()
        if "value" in hint
        and not hint.get("expr")
        and hint["value"] != defaults.get(model.prefix + name)
    }


def _is_peak(part: Model) -> bool:
    """Whether a model that we do not know is a band with lmfit's usual parameters."""
    if not {"amplitude", "center", "sigma"} <= set(part._func_allargs):
        return False
    curve = _unknown_curve(part, np.array([-1e3, 1e3, -0.5, 0.5]), 0.0, 1.0)
    return bool(np.abs(curve[:2]).max() < 0.05 * curve[2:].max())


def _unknown_curve(part: Model, x: Array, center: float, sigma: float) -> Array:
    params = part.make_params(amplitude=1.0, center=center, sigma=sigma)
    with np.errstate(all="ignore"), suppress(TypeError, ValueError):
        return np.broadcast_to(np.real(part.eval(params, **{axis_name(part): x})), x.shape)
    return np.full(x.shape, np.nan)


def _position(params: Parameters, given: Mapping[str, Any], name: str) -> float | None:
    value = given.get(name)
    if isinstance(value, dict):
        value = value.get("value")
    if value is None and np.isfinite(params[name].max - params[name].min):
        return (params[name].min + params[name].max) / 2
    return None if value is None else float(value)


def _seat(
    bands: list[Model],
    params: Parameters,
    given: Mapping[str, Any],
    x: Array,
    data: Array,
    degree: int,
    negative: bool | None,
) -> tuple[dict[str, float], Array]:
    """Values for the bands, and the data without them."""
    shapes = [shape_of(band) for band in bands]
    probe = shapes[0]
    if probe is None or probe is VOIGT or not probe.elementwise or len(set(shapes)) > 1:
        probe = KOREPANOV if any(shape and shape.symmetric for shape in shapes) else PSEUDO_VOIGT
    positions = {band: _position(params, given, band.prefix + "center") for band in bands}
    at = [position for position in positions.values() if position is not None]
    found = place_bands(probe, x, data, count=len(bands), at=at, degree=degree, negative=negative)

    values: dict[str, float] = {}
    rest = data
    located_first = sorted(bands, key=lambda band: positions[band] is None)
    for band, fitted in zip(located_first, found.bands, strict=True):
        rest = rest - probe.curve(x, *fitted)
        shape = shape_of(band)
        if shape is None:
            position, height, outline = _look(probe, fitted)
            unit_height = np.nanmax(_unknown_curve(band, x, position, outline.hwhm))
            own = {"amplitude": height / unit_height, "center": position, "sigma": outline.hwhm}
        else:
            start = _inside(shape, restyle(probe, fitted, shape), np.ptp(x) / x.size)
            own = dict(zip(shape.parameters, start, strict=True))
        values |= {band.prefix + name: value for name, value in own.items()}
    return values, rest


def _look(shape: Shape, band: Array) -> tuple[float, float, Outline]:
    """Position, height and outline of a pseudo-Voigt or Korepanov band."""
    _, center, sigma, fraction, *_ = band
    low = high = sigma
    if shape.measure is not None:
        low, high = (band_quantity(side, shape.name, *band) for side in ("hwhm_low", "hwhm_high"))
    return center, float(shape.curve(center, *band)), Outline(low, high, fraction)


def restyle(source: Shape, band: Array, target: Shape) -> Array:
    """The parameters of `target` that resemble a pseudo-Voigt or Korepanov band."""
    return band if source is target else band_like(target, *_look(source, band))


def _inside(shape: Shape, band: Array, step: float) -> Array:
    """lmfit's own solvers cannot move a start that is on a bound, or nearly but not quite 0."""
    band = band.copy()
    scales = shape.form_scales(*band[2:])
    if abs(band[1]) < 1e-4 * step:
        band[1] = 0.0
    for i, (name, scale) in enumerate(zip(shape.parameters[2:], scales, strict=True), start=2):
        low, high = shape.bounds(name)
        if abs(band[i]) < 1e-4 * scale:
            band[i] = 0.0
        if np.isfinite(high - low):
            band[i] = np.clip(band[i], low + 0.02 * (high - low), high - 0.02 * (high - low))
    return band


def _coefficients(part: Model, x: Array, data: Array) -> dict[str, float]:
    powers = powers_of(part) or {}
    degree = min(max(powers.values()), np.unique(x).size - 1)
    fitted = np.polynomial.Polynomial.fit(x, data, degree).convert().coef
    return {
        part.prefix + name: fitted[power] if power < fitted.size else 0.0
        for name, power in powers.items()
    }
