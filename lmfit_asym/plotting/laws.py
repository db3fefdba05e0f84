"""A law with the values that it was fitted to."""

from typing import Any

import numpy as np
from scipy import special

from ..arrays import Array
from ..results.laws import Law
from .figures import BAND_COLORS, FIT_COLOR, literal


def draw_law(
    axes: Any, law: Law, x: Array, label: str, smooth: tuple[Array, Array, Array] | None = None
) -> None:
    """In place of `axes`: the free values, the law with its 95 % band, and the residual below.

    `smooth` is the law and its error on a finer axis.
    """
    figure, cells = axes.figure, axes.get_subplotspec().subgridspec(2, 1, height_ratios=(5, 2))
    axes.remove()
    top = figure.add_subplot(cells[0])
    bottom = figure.add_subplot(cells[1], sharex=top)
    order, reach = np.argsort(x), special.stdtrit(max(law.freedom, 1), 0.975)
    at, curve, errors = smooth or (x[order], law.curve[order], law.curve_stderr[order])
    points = {"fmt": "o", "color": BAND_COLORS[0], "elinewidth": 0.8}
    points["markersize"] = 4 if x.size < 50 else 2
    for panel, line, values in ((top, curve, law.values), (bottom, 0 * at, law.values - law.curve)):
        panel.errorbar(x, values, law.stderr, **points)
        panel.plot(at, line, color=FIT_COLOR, linewidth=1, label="law")
        panel.fill_between(
            at, line - reach * errors, line + reach * errors, color=FIT_COLOR, alpha=0.15,
            linewidth=0, label="95 % band",
        )  # fmt: skip
    top.ticklabel_format(axis="y", useOffset=False)
    top.tick_params(labelbottom=False)
    top.set_ylabel(literal(label))
    top.legend(frameon=False, fontsize="small")
    bottom.set_ylabel("residual")
