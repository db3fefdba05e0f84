"""The checks that every spectrum passes before a fit."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Mask, as_floats
from ..errors import InputError


class Points(NamedTuple):
    """The points to fit, in the caller's order."""

    x: Array
    data: Array
    weights: Array | None
    #: Which of the caller's points these are.
    kept: Mask


def checked_range(fit_range: Any) -> tuple[float, float]:
    """The limits of a range given in either order."""
    limits = as_floats(fit_range, "the fit range")
    if limits.shape != (2,) or np.isnan(limits).any():
        raise InputError(f"the fit range must be two numbers, not {fit_range!r}")
    return float(limits.min()), float(limits.max())


def select_points(
    data: Any, x: Any, weights: Any = None, fit_range: Any = None, nan_policy: str = "raise"
) -> Points:
    """Convert to float64, cut to the range, and drop masked points and, if allowed, NaN."""
    if nan_policy not in ("raise", "omit", "propagate"):
        raise InputError(f"nan_policy must be 'raise', 'omit' or 'propagate', not {nan_policy!r}")
    given = {"x": x, "data": data} | ({} if weights is None else {"weights": weights})
    arrays = {name: as_floats(values, name) for name, values in given.items()}
    axis = arrays["x"]
    if arrays["data"].ndim != 1:
        raise InputError(
            f"data must be one spectrum, but has shape {arrays['data'].shape}; "
            "fit_series and fit_map take several"
        )
    if weights is not None and arrays["weights"].ndim == 0:
        arrays["weights"] = np.full(arrays["data"].shape, arrays["weights"])
    for name, values in arrays.items():
        if values.shape != arrays["data"].shape:
            raise InputError(
                f"{name} has shape {values.shape}, but data has {arrays['data'].size} points"
            )

    kept = np.ones(axis.size, dtype=bool)
    for values in given.values():
        if np.ma.isMaskedArray(values):
            kept &= ~np.ma.getmaskarray(values)
    if fit_range is not None and axis.size:
        low, high = checked_range(fit_range)
        kept &= ~((axis < low) | (axis > high))
        if not kept.any():
            raise InputError(
                f"no points in the fit range {low:g} to {high:g}: "
                f"x runs from {np.nanmin(axis):g} to {np.nanmax(axis):g}"
            )
    for name, values in arrays.items():
        bad = np.flatnonzero(kept & ~np.isfinite(values))
        if bad.size and nan_policy != "omit":
            place = f"index {bad[0]}" + ("" if name == "x" else f" (x = {axis[bad[0]]:g})")
            raise InputError(
                f"{name} has {bad.size} NaN or infinite value(s), the first at {place}; "
                "nan_policy='omit' leaves such points out"
            )
        kept[bad] = False
    if not kept.any():
        raise InputError("the data has no usable points")
    if weights is None:
        return Points(axis[kept], arrays["data"][kept], None, kept)
    if not arrays["weights"][kept].any():
        raise InputError("all weights are zero")
    return Points(axis[kept], arrays["data"][kept], arrays["weights"][kept], kept)


def require_band(x: Array, data: Array) -> None:
    """Refuse data in which no band can be."""
    if np.ptp(x) == 0:
        raise InputError(f"all {x.size} point(s) have x = {x[0]:g}: there is no band to fit")
    if np.ptp(data) <= 1e-14 * np.abs(data).max():
        raise InputError(f"the data is flat (every value is {data[0]:g}): there is no band to fit")


def require_points(points: int, parameters: int) -> None:
    if points < parameters:
        raise InputError(
            f"{points} data point(s) cannot determine {parameters} free parameters: "
            "widen the range or fix some parameters"
        )
