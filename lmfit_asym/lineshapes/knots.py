"""Quadrature and measurement of curves with several scales or peaks, one band at a time.

*Knots* are ascending offsets from the center between which a curve is as good as a polynomial.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..arrays import Array
from .measuring import MEAN_WINDOW, Curve, find_root
from .shape import MIN_WIDTH, Real, Shape

_NEAR_RATIO, _FAR_RATIO = 1.6, 3.0
# Out to 1e10 half widths, past which a Lorentzian holds 1e-10 of its area.
_FAR = _FAR_RATIO ** np.arange(1, 20)


def ladder(narrow: float, wide: float, density: int = 1) -> Array:
    """Knots for a curve whose features, all about offset 0, have half widths between the two."""
    first = 0.6 * max(narrow, 1e-12 * wide)
    steps = np.ceil(np.log(10 * wide / first) / np.log(_NEAR_RATIO))
    near = first * _NEAR_RATIO ** (np.arange(density * steps + 1) / density)
    side = np.concatenate([near, near[-1] * _FAR])
    return np.concatenate([-side[::-1], [0.0], side])


def knots_of(shape: Shape, *form: float) -> Array:
    if shape.knots is not None:
        return shape.knots(*form)
    values = dict(zip(shape.parameters[2:], form, strict=True))
    widths = [max(values[name], MIN_WIDTH) for name in shape.widths]
    return ladder(min(widths), max(widths))


@cache
def _legendre(order: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (1 + nodes) / 2, weights / 2


def gauss_rule(start: Array, end: Array, order: int) -> tuple[Array, Array]:
    """Nodes and weights, with a row for each panel."""
    nodes, weights = _legendre(order)
    length = (end - start)[:, None]
    return start[:, None] + length * nodes, length * weights


def rows_by_form(unit: Callable[..., Array], d: Real, *form: Real) -> Array:
    """Broadcast ``unit(d, *form)``, which takes one form and a 1-D `d`, and gives a row each for
    the curve of amplitude 1 at center 0, its slope and its partials in the form."""
    columns = np.broadcast_arrays(*form)
    layout = np.broadcast_shapes(np.shape(d), *(column.shape for column in columns))
    forms = (1,) * (len(layout) - columns[0].ndim) + columns[0].shape
    d = np.broadcast_to(d, layout)
    rows = np.full((2 + len(form), *layout), np.nan)
    for place, index in enumerate(np.ndindex(forms)):
        own = tuple(slice(None) if size == 1 else i for size, i in zip(forms, index, strict=True))
        values = [float(column.flat[place]) for column in columns]
        if np.isfinite(values).all() and d[own].size:
            found = unit(np.ravel(d[own]), *values)
            rows[(slice(None), *own)] = found.reshape(len(rows), *np.shape(d[own]))
    return rows


def formula_from(unit: Callable[..., Array]) -> Callable[..., tuple[Real, ...]]:
    """A shape's formula from a function as `rows_by_form` takes."""

    def formula(x: Real, amplitude: Real, center: Real, *form: Real) -> tuple[Real, ...]:
        value, slope, *partials = rows_by_form(unit, x - center, *form)
        curve = amplitude * value
        by_amplitude = np.broadcast_to(value, np.shape(curve))
        return curve, by_amplitude, -amplitude * slope, *(amplitude * row for row in partials)

    return formula


def measure_from(
    measure_one: Callable[..., dict[str, float]], names: tuple[str, ...]
) -> Callable[..., dict[str, Real]]:
    """A shape's `measure` from a function of one form, which gives nothing where it has no band."""

    def measure(*form: Real) -> dict[str, Real]:
        columns = np.broadcast_arrays(*form)
        found = {name: np.full(columns[0].shape, np.nan) for name in names}
        for index in np.ndindex(columns[0].shape):
            values = [float(column[index]) for column in columns]
            one = measure_one(*values) if np.isfinite(values).all() else {}
            for name in one.keys() & found.keys():
                found[name][index] = one[name]
        return found

    return measure


def integrals(curve: Curve, knots: Array, low: float, high: float) -> tuple[float, float]:
    """Area and first moment between two offsets."""
    edges = np.unique(np.clip(knots, low, high))
    d, weights = (part.ravel() for part in gauss_rule(edges[:-1], edges[1:], 12))
    pieces = curve(d)[0] * weights
    return float(pieces.sum()), float(pieces @ d)


def search_grid(knots: Array) -> Array:
    return np.unique(np.linspace(knots[:-1], knots[1:], 8, endpoint=False))


def highest_point(curve: Curve, grid: Array) -> float:
    """Offset of the highest of the curve's maxima."""
    value, slope = curve(grid)
    turns = np.flatnonzero((slope[:-1] >= 0) & (slope[1:] <= 0) & (value[:-1] > value.max() / 2))
    tops = find_root(lambda d: curve(d)[1], grid[turns], grid[turns + 1])
    tops = tops if tops.size else grid[[np.argmax(value)]]
    return float(tops[np.argmax(curve(tops)[0])])


def half_points(curve: Curve, grid: Array, apex: float) -> tuple[float, float, float]:
    """The height at the apex, and the outermost offsets at half of it."""
    grid = np.union1d(grid, [apex])
    value = curve(grid)[0]
    height = value[np.searchsorted(grid, apex)]
    above = value >= height / 2
    inner = np.array([np.argmax(above), grid.size - 1 - np.argmax(above[::-1])])
    outer = np.clip(inner + [-1, 1], 0, grid.size - 1)
    low, high = find_root(lambda d: curve(d)[0] - height / 2, grid[inner], grid[outer])
    return float(height), float(low), float(high)


def measure_between(
    curve: Curve, knots: Array, apex: float, area: float, full_width: float | None
) -> dict[str, float]:
    """The common quantities of a curve of known area; `full_width` sets the mean's window."""
    height, low, high = half_points(curve, search_grid(knots), apex)
    below, above = (integrals(curve, knots, *ends)[0] for ends in ((-np.inf, apex), (apex, np.inf)))
    # Wings heavier than a Lorentzian's reach past the last knots, equally on both sides.
    beyond = (area - below - above) / 2
    reach = MEAN_WINDOW * (high - low if full_width is None else full_width)
    inside, moment = integrals(curve, knots, -reach, reach)
    return {
        "height": height,
        "fwhm": high - low,
        "area": area,
        "position": apex,
        "hwhm_low": apex - low,
        "hwhm_high": high - apex,
        "mean": np.divide(moment, inside),
        "k_as": np.divide(below + beyond, above + beyond),
    }
