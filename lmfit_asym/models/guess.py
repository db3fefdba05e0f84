"""Start values for any lmfit model."""

import inspect
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from lmfit import Model, Parameters
from scipy.ndimage import median_filter
from scipy.optimize import linear_sum_assignment

from ..arrays import Array
from ..errors import InputError
from ..lineshapes.shape import Outline, Shape
from ..problem.bands import lmfit_name, measured_shape, powers_of, shape_of
from ..problem.inputs import require_band, require_points, select_points
from ..problem.problem import axis_name
from ..problem.terms import summands
from ..selection.bands import korepanov_parameters
from ..selection.outcome import select
from ..selection.request import Request
from ..selection.search import first_look
from .guess_backgrounds import guess_backgrounds
from .guess_shapes import family_for, look_of, restyled

# A Breit-Wigner band starts with a skew, 1 / q, within these sizes: 0 would be q = infinity.
_FANO_SKEWS = (0.03, 0.3)


def guess_parameters(
    model: Model,
    data: Any,
    x: Any,
    negative: bool | None = None,
    known: Mapping[str, Any] | None = None,
    nan_policy: str | None = None,
    weights: Any = None,
) -> Parameters:
    """Place the model's bands on the data, in order of rising position, and fit its background.

    Values in `known`, and values that the user has set as hints, are kept; a known center
    says which band is meant.
    """
    x, data, weights, _ = select_points(data, x, weights, nan_policy=nan_policy or model.nan_policy)
    order = np.argsort(x, kind="stable")
    x, data, weights = x[order], data[order], None if weights is None else weights[order]
    params = model.make_params()
    given = _hinted_values(model) | dict(known or {})
    for name in known or ():
        if name not in params:
            raise InputError(f"the model has no parameter {name!r}")
    kept = {name: value for name in given if (value := _given_value(given, name)) is not None}

    signs = {id(part): sign for sign, part in summands(model)}
    bands = [part for part in model.components if _is_band(part)]
    others = [(sign, part) for sign, part in summands(model) if part not in bands]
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
        degree, below = _first_background(others, x, data, kept)
        positions = [_position(params, kept, band.prefix + "center") for band in bands]
        at = [position for position in positions if position is not None]
        family = family_for(shape_of(band) for band in bands)
        sign = None if negative is None else "down" if negative else "up"
        request = Request(*family, len(bands), at, degree, sign=sign)
        selection = select(first_look(x, data - below, request, weights), request)
        found = korepanov_parameters(selection.bands.values)
        for band, row in zip(bands, _assigned(found, positions), strict=True):
            own, curve = _start(band, row, x)
            own["amplitude"] *= signs.get(id(band), 1.0)
            values |= {band.prefix + name: value for name, value in own.items()}
            rest = rest - curve
    values |= guess_backgrounds(others, x, rest, kept)[0]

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


def _given_value(given: Mapping[str, Any], name: str) -> float | None:
    value = given[name].get("value") if isinstance(given[name], dict) else given[name]
    return None if value is None else float(value)


def _position(params: Parameters, kept: Mapping[str, float], name: str) -> float | None:
    if name not in kept and np.isfinite(params[name].max - params[name].min):
        return (params[name].min + params[name].max) / 2
    return kept.get(name)


def _is_band(part: Model) -> bool:
    """One of ours or lmfit's, or an unknown function that is a peak with the usual parameters."""
    if shape := measured_shape(part):
        return shape.shifts
    if not {"amplitude", "center", "sigma"} <= set(part._func_allargs):
        return False
    curve = _curve(part, np.array([-1e3, 1e3, -0.5, 0.5]), center=0.0, sigma=1.0)
    return bool(np.abs(curve[:2]).max() < 0.05 * curve[2:].max())


def _curve(part: Model, x: Array, **values: float) -> Array:
    params = part.make_params(amplitude=1.0, **values)
    with np.errstate(all="ignore"), suppress(TypeError, ValueError):
        return np.broadcast_to(np.real(part.eval(params, **{axis_name(part): x})), x.shape)
    return np.full(x.shape, np.nan)


def _first_background(
    parts: list[tuple[float, Model]], x: Array, data: Array, kept: dict[str, float]
) -> tuple[int | None, Array | float]:
    """The degree of the baseline to find the bands on, None for a smooth one; what to take off."""
    powers = [powers_of(part) for _, part in parts if len(part.components) == 1]
    if all(powers):
        degree = max((max(own.values()) for own in powers if own), default=1)
        return min(degree, x.size - 2), 0.0
    # A running median keeps steps and slopes, and drops narrow bands.
    return None, guess_backgrounds(
        parts, x, median_filter(data, x.size // 5 | 1, mode="nearest"), kept
    )[1]


def _assigned(found: Array, positions: list[float | None]) -> Array:
    """A row for each band: the nearest for those with a position, the rest in rising order."""
    found = found[np.argsort(found[:, 1])]
    located = np.array([position is not None for position in positions])
    at = np.array([position for position in positions if position is not None])
    nearest = linear_sum_assignment(np.subtract.outer(at, found[:, 1]) ** 2)[1]
    rows = np.empty_like(found)
    rows[located], rows[~located] = found[nearest], np.delete(found, nearest, axis=0)
    return rows


def _start(band: Model, row: Array, x: Array) -> tuple[dict[str, float], Array]:
    """The values that make a band resemble one of the selection's, and its curve."""
    if shape := shape_of(band):
        start = _inside(shape, restyled(row, shape), np.ptp(x) / x.size)
        return dict(zip(shape.parameters, start, strict=True)), shape.curve(x, *start)
    position, height, outline = look_of(row)
    own = {"center": position, "sigma": outline.hwhm} | _lmfit_form(band, outline)
    curve = np.nan_to_num(_curve(band, x, **own))
    amplitude = height / (np.ptp(curve) or 1.0)
    return own | {"amplitude": amplitude}, amplitude * curve


def _lmfit_form(band: Model, outline: Outline) -> dict[str, float]:
    """For lmfit's peaks whose defaults carry a unit, or are far from any band."""
    skew = np.copysign(np.clip(abs(outline.skew), *_FANO_SKEWS), outline.skew)
    forms = {
        "breit_wigner": {"sigma": 2 * outline.hwhm, "q": 1 / skew},
        "split_lorentzian": {"sigma": outline.hwhm_low, "sigma_r": outline.hwhm_high},
        "expgaussian": {"sigma": outline.hwhm / 1.3, "gamma": 2 / outline.hwhm},
    }
    return forms.get(lmfit_name(band), {})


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
