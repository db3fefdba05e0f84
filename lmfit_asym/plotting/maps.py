"""Images of a map's quantities on the stage coordinates."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from lmfit import Model
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ..arrays import Array, Indices, as_floats
from ..errors import InputError, advice
from .figures import BAND_COLORS, literal, pyplot
from .map_layout import HEAD, map_axes

_NO_NUMBER = "0.85"
# Of more bands than this, only the heights are drawn, which the baseline disturbs less than the
# areas. By default there are no more panels than this.
_FEW_BANDS, _MOST_PANELS = 4, 30
# For spectra that lie on no grid: the most cells along a side of the image, and across a spectrum.
_CANVAS, _CELLS_ACROSS_ONE = 500, 8
# For each band, the first of each row that it has.
_DEFAULTS = (("position", "center"), ("fwhm", "sigma"), ("area", "height", "amplitude"))
_OF_THE_FIT = ("status", "chisqr", "redchi")


class Grid(NamedTuple):
    """Where the spectra of a map are drawn."""

    #: Horizontal, and for an image vertical.
    labels: tuple[str, ...]
    #: The middles of the columns and of the rows; a line scan has no rows.
    xs: Array
    ys: Array | None
    #: (rows, columns): the flat index of the spectrum in each cell, or -1.
    shown: Indices

    @property
    def downward(self) -> bool:
        """Whether the first row is at the top, as in a matrix."""
        return self.ys is not None and self.labels[1].startswith("index_")

    @property
    def proportion(self) -> float | None:
        """The width of an image over its height, unless it is too long to be drawn to scale."""
        ratio = np.inf if self.ys is None else float(np.ptp(self.xs) / np.ptp(self.ys))
        return ratio if 0.1 < ratio < 10 else None


def map_grid(shape: tuple[int, ...], coordinates: Mapping[str, Any] | None) -> Grid:
    places, count = stage_coordinates(shape, coordinates), math.prod(shape)
    if len(places) == 2 and (raster := _raster(*places.values())) is not None:
        return Grid(tuple(places), *raster)
    label, at = _along(places, count)
    return Grid((label,), at, None, np.arange(count)[None])


def plot_map(
    arrays: Mapping[str, NDArray[Any]],
    model: Model,
    names: str | Sequence[str] | None,
    coordinates: Mapping[str, Any] | None,
    units: Mapping[str, str],
    title: str = "",
) -> Any:
    """See `MapResult.plot`; `arrays` are its columns. A line scan gives points with error bars."""
    known = [name for name in arrays if f"{name}_stderr" in arrays]
    if names is None:
        known = [name for name in known if np.isfinite(arrays[name]).any()] or known
    chosen = checked_names(names, model, known)
    grid = map_grid(arrays["status"].shape, coordinates)
    figure, panels, bars = map_axes(
        len(chosen), grid.ys is not None, grid.proportion, "status" in chosen
    )
    for k, (panel, name) in enumerate(zip(panels, chosen, strict=True)):
        values: Any = arrays[name].ravel()
        errors = arrays[f"{name}_stderr"].ravel() if name in known else None
        if errors is not None:
            is_open = (arrays["status"].ravel() == "undetermined") & np.isnan(errors)
            values = np.where(is_open, np.nan, values)
        if name == "status":
            values = np.unique(values, return_inverse=True)
        if grid.ys is None:
            _draw_line(panel, grid.labels[0], grid.xs, values, errors)
        else:
            _draw_area(panel, bars[k], grid, values)
        # A given height spares the search for one, which would draw all the ticks once more.
        panel.set_title(literal(_panel_title(name, arrays, units)), fontsize="medium", y=1.0)
    if title:
        figure.suptitle(literal(title), y=1 - HEAD / 3 / figure.get_figheight())
    return figure


def _panel_title(name: str, arrays: Mapping[str, NDArray[Any]], units: Mapping[str, str]) -> str:
    """A band's size is given with its usual position, by which people know the band."""
    title = f"{name} ({units[name]})" if name in units else name
    prefix = next((name.removesuffix(end) for end in _DEFAULTS[-1] if name.endswith(end)), None)
    positions = arrays.get(f"{prefix}position", np.empty(0))
    given = positions[np.isfinite(positions)]
    return f"{title} at {np.median(given):.4g}" if prefix and given.size else title


def default_names(model: Model, known: Collection[str]) -> list[str]:
    """Each band's position, width and area."""
    prefixes = dict.fromkeys(part.prefix for part in model.components)
    return [
        name
        for prefix in prefixes
        if prefix + "center" in known
        for choices in _DEFAULTS
        if (name := next((prefix + one for one in choices if prefix + one in known), None))
    ]


def checked_names(
    names: str | Sequence[str] | None, model: Model, known: Collection[str]
) -> list[str]:
    """The quantities to draw; `fwhm` stands for every band's."""
    prefixes = list(dict.fromkeys(part.prefix for part in model.components))
    if names is None:
        chosen = default_names(model, known)
        if len(chosen) > _FEW_BANDS * len(_DEFAULTS):
            sizes = [name for name in chosen if name.endswith(_DEFAULTS[-1])]
            heights = (re.sub("area$", "height", name) for name in sizes)
            chosen = [height for height in heights if height in known] or sizes
        return (chosen or list(known))[:_MOST_PANELS]
    drawable = [*_OF_THE_FIT, *known, *(f"{name}_stderr" for name in known)]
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


def stage_coordinates(
    shape: tuple[int, ...], coordinates: Mapping[str, Any] | None
) -> dict[str, Array]:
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


def full_grid(first: Array, second: Array) -> tuple[Array, Array, Indices] | None:
    """As `_raster`, for points that nearly fill a rectangular grid, each in a cell of its own."""
    (xs, column), (ys, row) = (np.unique(at, return_inverse=True) for at in (first, second))
    if xs.size * ys.size > 1.2 * first.size:
        return None
    shown = np.full((ys.size, xs.size), -1)
    shown[row, column] = np.arange(first.size)
    return (xs, ys, shown) if np.count_nonzero(shown >= 0) == first.size else None


def _raster(first: Array, second: Array) -> tuple[Array, Array, Indices] | None:
    """The columns and rows of an image, and the spectrum that each cell shows, or -1.

    None if the points lie on a line, or some are in one place.
    """
    if np.unique(first + 1j * second).size < first.size or _on_a_line([first, second]):
        return None
    if (grid := full_grid(first, second)) is not None:
        return grid
    # Off a full grid, each spectrum fills the area that is nearest to it.
    tree = KDTree(np.column_stack([first, second]))
    sample = tree.data[:: max(1, first.size // 1000)]
    reach = 0.6 * np.median(tree.query(sample, [min(4, first.size)], p=np.inf)[0])
    cells = np.ceil(_CELLS_ACROSS_ONE * (np.ptp(tree.data, axis=0) / (2 * reach) + 1))
    xs, ys = (
        np.linspace(at.min() - reach, at.max() + reach, int(min(count, _CANVAS)))
        for at, count in zip((first, second), cells, strict=True)
    )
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


def _draw_area(panel: Any, beside: Any, grid: Grid, values: Any) -> None:
    colors, labels = pyplot().get_cmap("viridis"), None
    if isinstance(values, tuple):
        labels, values = values
        colors, low, high = colors.resampled(len(labels)), -0.5, len(labels) - 0.5
    else:
        given = values[np.isfinite(values)]
        # A few outliers would flatten the rest; the bar's arrows show that they are clipped.
        low, high = np.percentile(given, [2, 98]) if given.size else (0.0, 1.0)
    style = {"cmap": colors.with_extremes(bad=_NO_NUMBER), "vmin": low, "vmax": high}
    (xlabel, ylabel), xs, ys, shown = grid
    image = np.where(shown >= 0, values[shown], np.nan)
    drawn = panel.pcolormesh(xs, ys, image, rasterized=True, **style)
    panel.locator_params(nbins=4)
    panel.set(xlabel=literal(xlabel), ylabel=literal(ylabel))
    if grid.proportion is not None:
        panel.set_aspect("equal", anchor="E")
    if grid.downward:
        panel.invert_yaxis()
    bar = panel.figure.colorbar(drawn, cax=beside, extend="both" if labels is None else "neither")
    if labels is None:
        bar.formatter.set_useOffset(False)
        bar.locator.set_params(nbins=5)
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
        panel.plot(*_bars(at, values - errors, values + errors), lw=0.6, alpha=0.5, **style)
        panel.set_ylim(limits)
    gaps = at[~np.isfinite(values)]
    panel.plot(*_bars(gaps, 0.0, 0.03), color="0.6", transform=panel.get_xaxis_transform())
    panel.set_xlabel(literal(label))


def _bars(at: Array, low: Any, high: Any) -> tuple[Array, Array]:
    """Upright strokes as one broken line, which draws many times faster than as many lines."""
    return np.repeat(at, 3), np.column_stack(np.broadcast_arrays(low, high, at * np.nan)).ravel()
