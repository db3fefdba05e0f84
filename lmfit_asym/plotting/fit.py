"""The figure of one fit: data, fit, components and residual."""

from itertools import cycle
from typing import Any

import numpy as np
from lmfit.model import ModelResult

from ..arrays import Array
from ..problem.problem import axis_name
from ..problem.terms import powers_of, summands
from .figures import BAND_COLORS, DATA_COLOR, FIT_COLOR, literal, stacked_axes

_MOST_IN_LEGEND = 8


def plot_fit(
    result: ModelResult,
    *,
    level: float | None = None,
    xlabel: str = "x",
    ylabel: str = "intensity",
    title: str = "",
) -> Any:
    """A matplotlib figure of data, fit, each band on the baseline, and the residual.

    `level`, such as 0.95, adds the fit's confidence band. On the fit it is often thinner than
    the line, so it is drawn around the residual's zero too.
    """
    figure, (top, bottom) = stacked_axes((3, 1), (7.5, 5.5))
    draw_spectrum(top, result, ylabel)
    x = np.asarray(result.userkws[axis_name(result.model)])
    draw_residual(bottom, x, result.data - result.best_fit, "residual")
    if level is not None and result.covar is not None:
        dense, variables = _dense(result)
        curve, margin = result.eval(**variables), result.eval_uncertainty(sigma=level, **variables)
        style = {"color": FIT_COLOR, "alpha": 0.25, "linewidth": 0}
        label = f"{100 * level:g} % confidence"
        top.fill_between(dense, curve - margin, curve + margin, label=label, **style)
        bottom.fill_between(dense, -margin, margin, **style)
    top.legend(frameon=False, fontsize="small")
    top.set_title(literal(title))
    bottom.set_xlabel(literal(xlabel))
    return figure


def _dense(result: ModelResult) -> tuple[Array, dict[str, Any]]:
    """A fine axis, and the model's variables on it, such as a reference spectrum."""
    x = np.asarray(result.userkws[axis_name(result.model)])
    dense, order = np.linspace(x.min(), x.max(), max(1000, 2 * x.size)), np.argsort(x)
    return dense, {
        name: np.interp(dense, x[order], np.asarray(values)[order])
        if np.shape(values) == x.shape
        else values
        for name, values in result.userkws.items()
    }


def draw_spectrum(axes: Any, result: ModelResult, ylabel: str) -> None:
    x = np.asarray(result.userkws[axis_name(result.model)])
    dense, variables = _dense(result)
    total = np.broadcast_to(result.eval(**variables), dense.shape)
    bands = {
        part.prefix.rstrip("_") or f"band {i + 1}": sign * part.eval(result.params, **variables)
        for i, (sign, part) in enumerate(summands(result.model))
        if not powers_of(part)
    }
    baseline = total - sum(bands.values())
    size = 3.5 if x.size < 300 else 1.5
    axes.plot(x, result.data, "o", color=DATA_COLOR, markersize=size, label="data")
    axes.plot(dense, total, color=FIT_COLOR, linewidth=1.4, label="fit", zorder=3)
    for (name, curve), color in zip(bands.items(), cycle(BAND_COLORS)):
        label = literal(name) if len(bands) <= _MOST_IN_LEGEND else None
        axes.fill_between(dense, baseline, baseline + curve, color=color, alpha=0.2, label=label)
        axes.plot(dense, baseline + curve, color=color, linewidth=0.8)
    if np.abs(baseline).max() > 1e-9 * np.abs(total).max():
        axes.plot(dense, baseline, "--", color="0.5", linewidth=1, label="baseline")
    axes.set_ylabel(literal(ylabel))


def draw_residual(axes: Any, x: Array, residual: Array, label: str) -> None:
    order = np.argsort(x)
    axes.axhline(0, color=FIT_COLOR, linewidth=0.8)
    axes.plot(x[order], residual[order], ".-", color=DATA_COLOR, linewidth=0.6, markersize=2)
    axes.set_ylabel(label)
