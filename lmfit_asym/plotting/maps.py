"""Images of a map's quantities on the stage coordinates."""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from lmfit import Model
from scipy.spatial import KDTree

from ..arrays import Array, Indices, as_floats
from ..errors import InputError, advice
from .figures import BAND_COLORS, literal, pyplot

if TYPE_CHECKING:
    from ..fitting.maps import MapResult

_NO_NUMBER = "0.85"
_MOST_BANDS = 6
_CANVAS = 500
# For each band, the first of each row that it has.
_DEFAULTS = (("position", "center"), ("fwhm", "sigma"), ("area", "amplitude"))


def plot_map(
    result: "MapResult",
    names: str | Sequence[str] | None = None,
    coordinates: Mapping[str, Any] | None = None,
    title: str = "",
) -> Any:
    """See `MapResult.plot`. A line scan is drawn as curves with error bars."""
    columns = result._columns()
    chosen = checked_names(names, result.model, result.values)
    places = _places(result.success.shape, coordinates)
    raster = _raster(*places.values()) if len(places) == 2 else None
    across = min(len(chosen), 3)
    down = math.ceil(len(chosen) / across)
    figure, axes = pyplot().subplots(
        down, across, figsize=(4.4 * across, 3.5 * down + 0.3), layout="compressed", squeeze=False
    )
    for panel, name in zip(axes.flat, chosen, strict=False):
        values: Any = columns[name]
        errors = columns.get(f"{name}_stderr")
        if errors is not None:
            values = np.where(
                (result.status.ravel() == "undetermined") & np.isnan(errors), np.nan, values
            )
        if name == "status":
            values = np.unique(values, return_inverse=True)
        if raster is not None:
            _draw_area(panel, places, raster, values)
        else:
            _draw_line(panel, *_along(places, result.success.size), values, errors)
        panel.set_title(literal(name))
    for panel in axes.flat[len(chosen) :]:
        panel.remove()
    if title:
        figure.suptitle(literal(title))
    return figure


def checked_names(
    names: str | Sequence[str] | None, model: Model, known: Collection[str]
) -> list[str]:
    """The quantities to draw; `fwhm` stands for every band's."""
    prefixes = list(dict.fromkeys(part.prefix for part in model.components))
    if names is None:
        bands = [prefix for prefix in prefixes if prefix + "center" in known][:_MOST_BANDS]
        found = (
            next((prefix + name for name in choices if prefix + name in known), None)
            for prefix, choices in product(bands, _DEFAULTS)
        )
        return [name for name in found if name] or list(known)[: 3 * _MOST_BANDS]
    drawable = ["status", "chisqr", "redchi", *known, *(f"{name}_stderr" for name in known)]
    chosen = []
    for name in [names] if isinstance(names, str) else names:
        matches = (
            [name] if name in drawable else [p + name for p in prefixes if p + name in drawable]
        )
        if not matches:
            hint = advice(name, drawable, f"use {', '.join(known)}")
            raise InputError(f"the map has no quantity {name!r}{hint}")
        chosen += matches
    if not chosen:
        raise InputError("name at least one quantity to draw")
    return chosen


def _places(shape: tuple[int, ...], coordinates: Mapping[str, Any] | None) -> dict[str, Array]:
    """The coordinates that say where a spectrum is, the horizontal one first."""
    if not coordinates:
        coordinates = {f"index_{axis}": index for axis, index in enumerate(np.indices(shape))}
    places = {}
    for name, given in coordinates.items():
        values = as_floats(given, f"the coordinate {name!r}").ravel()
        if values.size != math.prod(shape):
            raise InputError(
                f"the coordinate {name!r} has {values.size} values for {math.prod(shape)} spectra"
            )
        if np.ptp(values) > 0:
            places[str(name)] = values
    stage = [name for name in places if name != "time" and not name.startswith("index_")]
    indices = [name for name in reversed(places) if name.startswith("index_")]
    return {name: places[name] for name in stage or indices or places}


def _raster(first: Array, second: Array) -> tuple[Array, Array, Indices] | None:
    """The columns and rows of an image, and the spectrum that each cell shows, or -1.

    None if the points lie on a line, or some are in one place.
    """
    if np.unique(first + 1j * second).size < first.size or _on_a_line([first, second]):
        return None
    (xs, column), (ys, row) = (np.unique(at, return_inverse=True) for at in (first, second))
    if xs.size * ys.size <= 1.2 * first.size:
        shown = np.full((ys.size, xs.size), -1)
        shown[row, column] = np.arange(first.size)
        return xs, ys, shown
    # Off a full grid, each spectrum fills the area that is nearest to it.
    tree = KDTree(np.column_stack([first, second]))
    sample = tree.data[:: max(1, first.size // 1000)]
    reach = 0.6 * np.median(tree.query(sample, [min(4, first.size)], p=np.inf)[0])
    xs, ys = (np.linspace(at.min() - reach, at.max() + reach, _CANVAS) for at in (first, second))
    canvas = np.stack(np.meshgrid(xs, ys), axis=-1)
    covered = tree.query(canvas, p=np.inf)[0] <= reach
    return xs, ys, np.where(covered, tree.query(canvas)[1], -1)


def _on_a_line(coordinates: list[Array]) -> bool:
    return bool(np.abs(np.corrcoef(coordinates)).min() >= 0.999)


def _along(places: dict[str, Array], count: int) -> tuple[str, Array]:
    if len(places) == 1:
        return next(iter(places.items()))
    if places and _on_a_line(list(places.values())):
        offsets = [values - values[0] for values in places.values()]
        return "distance along the line", np.linalg.norm(offsets, axis=0)
    return "spectrum", np.arange(count, dtype=np.float64)


def _draw_area(panel: Any, places: dict[str, Array], raster: Any, values: Any) -> None:
    colors, labels = pyplot().get_cmap("viridis"), None
    if isinstance(values, tuple):
        labels, values = values
        colors, low, high = colors.resampled(len(labels)), -0.5, len(labels) - 0.5
    else:
        given = values[np.isfinite(values)]
        # A few outliers would flatten the rest; the bar's arrows show that they are clipped.
        low, high = np.percentile(given, [2, 98]) if given.size else (0.0, 1.0)
    style = {"cmap": colors.with_extremes(bad=_NO_NUMBER), "vmin": low, "vmax": high}
    xs, ys, shown = raster
    image = np.where(shown >= 0, values[shown], np.nan)
    drawn = panel.pcolormesh(xs, ys, image, rasterized=True, **style)
    panel.locator_params(nbins=4)
    xlabel, ylabel = places
    panel.set(xlabel=literal(xlabel), ylabel=literal(ylabel))
    width, height = map(np.ptp, places.values())
    if 0.1 < width / height < 10:
        panel.set_aspect("equal")
    if ylabel.startswith("index_"):
        panel.invert_yaxis()
    bar = panel.figure.colorbar(drawn, ax=panel, extend="both" if labels is None else "neither")
    if labels is None:
        bar.formatter.set_useOffset(False)
    else:
        bar.set_ticks(range(len(labels)), labels=labels)


def _draw_line(panel: Any, label: str, at: Array, values: Any, errors: Array | None) -> None:
    if isinstance(values, tuple):
        labels, values = values
        panel.set_yticks(range(len(labels)), labels)
    else:
        panel.ticklabel_format(axis="y", useOffset=False)
    style = {"color": BAND_COLORS[0], "rasterized": at.size > 5000}
    panel.plot(at, values, ".", markersize=3, **style)
    if errors is not None:
        limits = panel.get_ylim()
        panel.vlines(at, values - errors, values + errors, linewidth=0.6, alpha=0.5, **style)
        panel.set_ylim(limits)
    gaps = at[~np.isfinite(values)]
    panel.vlines(gaps, 0, 0.03, color="0.6", transform=panel.get_xaxis_transform())
    panel.set_xlabel(literal(label))
