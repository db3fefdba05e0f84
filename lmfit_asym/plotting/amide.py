"""The figure of an amide I analysis."""

from itertools import cycle
from typing import Any

import numpy as np

from ..analysis.amide import AmideResult
from ..fitting.series import SeriesResult
from .figures import BAND_COLORS, DATA_COLOR, FIT_COLOR, literal, pyplot

_UNASSIGNED_COLOR = "0.6"


def plot_amide(result: AmideResult, title: str = "") -> Any:
    figure, axes = pyplot().subplot_mosaic(
        [["derivative", "structure"], ["spectrum", "structure"], ["residual", "structure"]],
        height_ratios=(1.4, 3, 1), width_ratios=(3, 1), figsize=(10, 6.5), layout="constrained",
    )  # fmt: skip
    colors = dict(zip(result.structure, cycle(BAND_COLORS)))
    fits: list[Any] = list(result.fit) if isinstance(result.fit, SeriesResult) else [result.fit]
    for fit in fits:
        x = fit.userkws["x"]
        for curve, color in zip(fit.derivatives(2), (DATA_COLOR, FIT_COLOR), strict=True):
            axes["derivative"].plot(x, curve, color=color, linewidth=0.9)
        axes["spectrum"].plot(x, fit.data, "o", color=DATA_COLOR, markersize=2)
        axes["spectrum"].plot(x, fit.best_fit, color=FIT_COLOR, linewidth=1.2)
        axes["residual"].plot(x, fit.data - fit.best_fit, color=DATA_COLOR, linewidth=0.8)
    _draw_bands(axes["spectrum"], result, fits[0], colors)
    _draw_structure(axes["structure"], result, colors)

    axes["residual"].axhline(0, color=FIT_COLOR, linewidth=0.8)
    labels = {"derivative": "2nd derivative", "spectrum": "absorbance", "residual": "residual"}
    for name, label in labels.items():
        axes[name].set(ylabel=label, xlim=result.fit_range)
        axes[name].tick_params(labelbottom=name == "residual")
    axes["residual"].set_xlabel("wavenumber (cm⁻¹)")
    axes["derivative"].set_title(literal(title))
    figure.align_ylabels([axes[name] for name in labels])
    return figure


def _draw_bands(axes: Any, result: AmideResult, fit: Any, colors: dict[Any, str]) -> None:
    x = np.linspace(*result.fit_range, 600)
    curves = fit.eval_components(x=x)
    baseline = curves["baseline_"]
    axes.plot(x, baseline, ":", color="0.4", linewidth=1, label="baseline")
    for band in result.bands:
        color, top = (
            colors.get(band.assignment, _UNASSIGNED_COLOR),
            baseline + curves[f"{band.name}_"],
        )
        axes.fill_between(x, baseline, top, color=color, alpha=0.2, linewidth=0)
        axes.plot(x, top, "--" if band.origin == "unresolved" else "-", color=color, linewidth=1)
    if any(band.origin == "unresolved" for band in result.bands):
        axes.plot([], [], "--", color="0.4", linewidth=1, label="unresolved band")
    if any(band.assignment is None for band in result.bands):
        axes.fill_between([], [], color=_UNASSIGNED_COLOR, alpha=0.3, label="not counted")
    axes.legend(frameon=False, fontsize="small")


def _draw_structure(axes: Any, result: AmideResult, colors: dict[Any, str]) -> None:
    places = np.arange(len(colors))
    axes.bar(
        places, list(result.structure.values()), yerr=list(result.uncertainty.values()),
        color=list(colors.values()), alpha=0.6, capsize=4,
    )  # fmt: skip
    for one in result.replicates if len(result.replicates) > 1 else ():
        axes.plot(places + 0.2, list(one.values()), ".", color=DATA_COLOR)
    axes.set_xticks(places, [literal(name) for name in colors], rotation=30, ha="right")
    axes.set_ylabel("percent of the assigned area, ± one standard deviation")
    axes.set_ylim(bottom=0)
