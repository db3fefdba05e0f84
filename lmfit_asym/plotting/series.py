"""Figures of a series: the trends of its parameters, and its fits."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..problem.sources import Description
from ..results.gaps import gaps_in
from ..results.laws import Law
from ..results.reportable import ManySpectra
from .figures import BAND_COLORS, axis_labels, grid_axes, literal, pyplot, stacked_axes
from .laws import draw_law

_MOST_LABELS = 12


def plot_trends(
    trends: Mapping[str, tuple[Array, Array] | Law], description: Description, against: str | None
) -> Any:
    """A panel for each name's values and errors, against a coordinate or the spectrum's number."""
    labels = description.labels
    if against is not None and against not in description.coordinates:
        raise InputError(f"{against!r} is not one of the series' variables")
    x = np.arange(float(len(labels))) if against is None else description.coordinates[against]
    figure, panels = grid_axes(len(trends))
    if any(isinstance(trend, Law) for trend in trends.values()):
        figure.set_figheight(1.35 * figure.get_figheight())
    for (name, trend), axes in zip(trends.items(), panels, strict=True):
        unit = description.x_unit if name.endswith(("position", "center", "fwhm")) else ""
        label = f"{name} ({unit})" if unit else name
        if isinstance(trend, Law):
            draw_law(axes, trend, x, label)
            continue
        values, errors = trend
        axes.errorbar(
            x, values, errors, fmt="o", color=BAND_COLORS[0], markersize=4 if x.size < 50 else 2,
            elinewidth=0.8,
        )  # fmt: skip
        _scale_to_values(axes, values, errors)
        axes.set_ylabel(literal(label))
        axes.ticklabel_format(axis="y", useOffset=False)
        if against is None and len(labels) <= _MOST_LABELS:
            turn = {"rotation": 40, "ha": "right"} if max(map(len, labels)) > 3 else {}
            axes.set_xticks(x, [literal(label[-24:]) for label in labels], **turn)
    figure.supxlabel(literal(against or "spectrum"), fontsize="medium")
    return figure


def _scale_to_values(axes: Any, values: Array, errors: Array) -> None:
    """The error bar of a band that has vanished must not flatten the trend of the others."""
    known = np.isfinite(values + errors)
    reach = np.ptp(values[known]) + 2 * np.median(errors[known]) if known.any() else 0.0
    if reach > 0 and errors[known].max() > reach:
        axes.set_ylim(np.nanmin(values) - reach, np.nanmax(values) + reach)


def plot_fits(result: ManySpectra) -> Any:
    """Up to a dozen of the spectra, evenly chosen, each with its fit and its residual."""
    labels = result.description.labels
    figure, (top, bottom) = stacked_axes((3, 1), (9, 5.5))
    chosen = np.unique(np.linspace(0, len(labels) - 1, _MOST_LABELS).round().astype(int))
    colors = pyplot().get_cmap("viridis")(np.linspace(0, 0.85, chosen.size))
    for i, color in zip(chosen, colors, strict=True):
        if (curves := result._curves(int(i))) is None:
            continue
        order = np.flatnonzero(curves.fitted)[np.argsort(curves.x[curves.fitted])]
        breaks = np.flatnonzero(gaps_in(curves.x[order])) + 1
        x, data, fit = (
            np.insert(values[order], breaks, np.nan)
            for values in (curves.x, curves.data, curves.fit)
        )
        top.plot(x, data, ".", color=color, markersize=3 if x.size < 300 else 1.5)
        top.plot(x, fit, color=color, linewidth=1, label=literal(labels[i][-24:]))
        bottom.plot(x, data - fit, color=color, linewidth=0.8)
    xlabel, ylabel = axis_labels(result.description)
    top.legend(frameon=False, fontsize="small")
    top.set_ylabel(literal(ylabel))
    bottom.set(xlabel=literal(xlabel), ylabel="residual")
    return figure
