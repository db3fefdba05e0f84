"""Plain sentences on what in a fit needs care."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from lmfit import Model, Parameters

from ..arrays import Array
from ..lineshapes.quantities import band_quantity
from ..signal.noise import serial_correlation
from .expressions import quantity_expression
from .parameters import stored_value
from .terms import shape_of


class Note(NamedTuple):
    text: str
    #: Also raised as a warning, because a number may be wrong, not just uncertain.
    serious: bool = False


def names_on_bounds(params: Parameters, names: Iterable[str], tolerance: float = 0.0) -> list[str]:
    """`tolerance` is a share of the allowed range, for methods that only approach a bound."""
    found = []
    for name in names:
        parameter = params[name]
        span = parameter.max - parameter.min
        margin = tolerance * (span if np.isfinite(span) else abs(parameter.init_value or 0.0))
        if min(parameter.value - parameter.min, parameter.max - parameter.value) <= margin:
            found.append(name)
    return found


def bound_note(params: Parameters, name: str) -> Note:
    parameter = params[name]
    at_lower = parameter.value - parameter.min <= parameter.max - parameter.value
    side, limit = ("lower", parameter.min) if at_lower else ("upper", parameter.max)
    meaning = "it has no error bar" if parameter.stderr is None else "its error bar is one-sided"
    return Note(f"{name} ended on its {side} bound, {limit:g}; {meaning}.")


def correlation_notes(noise: Array, size: float) -> list[Note]:
    """`noise` is a residual by rising x, and `size` that of the weighted data."""
    correlation = serial_correlation(noise)
    if not correlation or np.abs(noise).max() < 1e-9 * size:
        return []
    factor = np.sqrt((1 + correlation) / (1 - correlation))
    text = (
        f"Neighbouring residuals are correlated ({correlation:.2f}), from resampling, smoothing "
        f"or misfit: the error bars may be about {factor:.1f} times too small. A block "
        "bootstrap allows for it."
    )
    return [Note(text)]


def band_notes(band: Model, params: Parameters, x: Array | None = None) -> list[Note]:
    """What is doubtful about one fitted component, if it is a band."""
    shape, prefix = shape_of(band), band.prefix
    if shape is None or any(prefix + name not in params for name in shape.parameters):
        return []
    values = {name: stored_value(params[prefix + name]) for name in shape.parameters}
    notes = []
    if shape.caution is not None and (caution := shape.caution(values)):
        notes.append(Note(prefix + caution, serious=True))

    for name in shape.quantities if shape.measure else ():
        parameter = params.get(prefix + name)
        if parameter is None or (
            parameter.expr == quantity_expression(shape, name, prefix)
            and parameter.min < stored_value(parameter) < parameter.max
        ):
            continue
        true = band_quantity(name, shape.name, *values.values())
        if not np.isclose(stored_value(parameter), true, rtol=1e-6, atol=0):
            text = (
                f"{prefix}{name} reads {stored_value(parameter):g}, but the fitted band's is "
                f"{true:g}: fixing or bounding a derived quantity does not constrain a fit."
            )
            notes.append(Note(text, serious=True))

    amplitude = params[prefix + "amplitude"]
    if amplitude.stderr and abs(values["amplitude"]) < 3 * amplitude.stderr:
        notes.append(Note(f"{prefix}amplitude is less than three standard errors from zero."))
    if x is not None and x.size > 1:
        if not x.min() <= values["center"] <= x.max():
            notes.append(Note(f"{prefix}center lies outside the fitted range."))
        elif prefix + "fwhm" in params:
            distances = np.abs(x - values["center"])
            if np.count_nonzero(distances <= stored_value(params[prefix + "fwhm"])) < 2:
                text = f"{prefix}fwhm is below the spacing of the points: it may be a spike."
                notes.append(Note(text, serious=True))
    return notes
