"""Figures of a series: the trends of its parameters, and its fits."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..fitting.series import SeriesResult
from ..models.catalog import one_of
from .figures import BAND_COLORS, grid_axes, literal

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
