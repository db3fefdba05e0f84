"""Figures of a series: the trends of its parameters, and its fits."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..fitting.series import SeriesResult
from ..models.catalog import one_of
from .figures import BAND_COLORS, grid_axes, literal, pyplot, stacked_axes

_MOST_LABELS = 12


def plot_trends(result: SeriesResult, names: Sequence[str] | None, against: str | None) -> Any:
    chosen = [names] if isinstance(names, str) else names or result.trend_names()
    chosen = [one_of(name, result.values, "parameter") for name in chosen]
    against = against or next(iter(result.variables), None)
    if against is not None and against not in result.variables:
        raise InputError(f"{against!r} is not one of the series' variables")
    x = np.arange(len(result)) if against is None else result.variables[against]
    figure, panels = grid_axes(len(chosen))
    for name, axes in zip(chosen, panels, strict=True):
        axes.errorbar(
            x, result.values[name], result.stderr[name], fmt="o", color=BAND_COLORS[0],
            markersize=4 if x.size < 50 else 2, elinewidth=0.8,
        )  # fmt: skip
        axes.set_ylabel(name)
        axes.ticklabel_format(axis="y", useOffset=False)
        if against is None and len(result) <= _MOST_LABELS:
            turn = {"rotation": 40, "ha": "right"} if max(map(len, result.labels)) > 3 else {}
            axes.set_xticks(x, [literal(label[-24:]) for label in result.labels], **turn)
    figure.supxlabel(against or "spectrum", fontsize="medium")
    return figure


def plot_fits(result: SeriesResult, xlabel: str = "x", ylabel: str = "intensity") -> Any:
    """Up to a dozen of the spectra, evenly chosen, each with its fit and its residual."""
    figure, (top, bottom) = stacked_axes((3, 1), (7.5, 5.5))
    chosen = np.unique(np.linspace(0, len(result) - 1, _MOST_LABELS).round().astype(int))
    colors = pyplot().get_cmap("viridis")(np.linspace(0, 0.85, chosen.size))
    for i, color in zip(chosen, colors, strict=True):
        fit, member = result[i], result.layout.members[i]
        x = member.x[member.inside]
        order = np.argsort(x)
        top.plot(x, fit.data, ".", color=color, markersize=3)
        top.plot(
            x[order],
            fit.best_fit[order],
            color=color,
            linewidth=1,
            label=literal(result.labels[i][-24:]),
        )
        bottom.plot(x[order], (fit.data - fit.best_fit)[order], color=color, linewidth=0.8)
    top.legend(frameon=False, fontsize="small")
    top.set_ylabel(literal(ylabel))
    bottom.set(xlabel=literal(xlabel), ylabel="residual")
    return figure
