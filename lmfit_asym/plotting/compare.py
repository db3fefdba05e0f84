"""The figure of a shape comparison."""

from typing import Any

import numpy as np

from ..analysis.compare import ShapeComparison
from .figures import BAND_COLORS, DATA_COLOR, FIT_COLOR, literal, stacked_axes


def plot_comparison(
    comparison: ShapeComparison, xlabel: str = "x", ylabel: str = "intensity", title: str = ""
) -> Any:
    figure, (top, middle, bottom) = stacked_axes((3, 1.4, 1.6), (7.5, 7))
    first = comparison.best.result
    order = np.argsort(first.userkws["x"])
    x, data = first.userkws["x"][order], first.data[order]
    dense = np.linspace(x[0], x[-1], 1000)
    top.plot(x, data, "o", color=DATA_COLOR, markersize=3, label="data")
    rivals = [next(one for one in comparison if one.asymmetric == kind) for kind in (False, True)]
    for one, color in zip(
        [*rivals, comparison.two_bands], (BAND_COLORS[0], FIT_COLOR, BAND_COLORS[1]), strict=True
    ):
        top.plot(dense, one.result.eval(x=dense), color=color, linewidth=1.1, label=one.name)
        middle.plot(x, data - one.result.best_fit[order], color=color, linewidth=1)
    parts = comparison.two_bands.result.eval_components(x=dense)
    for prefix in ("b1_", "b2_"):
        top.plot(dense, parts[prefix] + parts.get("baseline_", 0), ":", color=BAND_COLORS[1])
    middle.axhline(0, color="0.6", linewidth=0.6)

    curvature = comparison.curvature
    bottom.axhspan(-2 * curvature.noise, 2 * curvature.noise, color="0.85", label="noise")
    bottom.plot(curvature.x, curvature.values, color=DATA_COLOR, linewidth=1)
    depths = np.interp(curvature.minima, curvature.x, curvature.values)
    bottom.plot(curvature.minima, depths, "o", color=FIT_COLOR, label="significant minimum")
    for axes, label in zip(
        (top, middle, bottom), (literal(ylabel), "residual", "2nd derivative"), strict=True
    ):
        axes.set_ylabel(label)
    for axes in (top, bottom):
        axes.legend(frameon=False, fontsize="small")
    top.set_title(literal(title))
    bottom.set_xlabel(literal(xlabel))
    figure.align_ylabels()
    return figure
