"""The figure of one fit: data, fit, bands and residual."""

import math
import textwrap
from collections.abc import Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from lmfit.model import ModelResult

from ..arrays import Array
from ..notes import Note
from ..results.band_table import band_table
from ..results.bands import bands_of
from ..results.curves import Curves, curves_of, variables_at
from ..results.gaps import gaps_in
from ..results.humps import humps_of
from ..results.report import leads
from ..results.reportable import description_of
from .band_labels import BandLabel, label_bands
from .figures import BAND_COLORS, DATA_COLOR, FIT_COLOR, axis_labels, literal, stacked_axes
from .left_out import draw_left_out

# With more bands than colors, a legend could not tell them apart, and the figure is wider.
_FEW_BANDS = len(BAND_COLORS)
# A band is drawn where it is above this share of its height, or all would pile up on the baseline.
_VISIBLE = 0.005
# Characters of small text.
_PER_INCH = 13
_DOUBTS = {"weak_band", "spike", "undetermined"}


class Drawn(NamedTuple):
    """What `finish_spectrum` needs."""

    curves: Curves
    labels: list[BandLabel]
    notes: list[Note]


def plot_fit(
    result: ModelResult,
    *,
    level: float | None = None,
    xlabel: str = "x",
    ylabel: str = "intensity",
    title: str = "",
) -> Any:
    """Draw the data, the fit, each band on the baseline, and the residual.

    Bands are labelled by position, in parentheses if they may be noise or a spike. What
    the fit left out is grey.

    Parameters
    ----------
    result : lmfit.model.ModelResult
        Ours or lmfit's own; of a series or a map, one spectrum's.
    level : float, optional
        Such as 0.95: adds the fit's confidence band. On the fit it is often thinner than the
        line, so it is drawn around the residual's zero too.
    xlabel, ylabel : str
        By default they follow the units of the spectrum, where it has any.
    title : str

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import numpy as np
    >>> import lmfit_asym as la
    >>> x = np.linspace(0, 100, 201)
    >>> model = la.KorepanovModel()
    >>> y = model.eval(x=x, amplitude=50, center=40, sigma=5, asymmetry=0.2)
    >>> result = model.fit(y + np.random.default_rng(0).normal(0, 0.03, x.size), x=x)
    >>> la.plot_fit(result, level=0.95).savefig("fit.png")
    """
    points = curves_of(result)
    xlabel, ylabel = axis_labels(description_of(result), xlabel, ylabel)
    wide = len(bands_of(result.model)) > _FEW_BANDS
    figure, (top, bottom) = stacked_axes((4 if wide else 3, 1), (12, 6.5) if wide else (7.5, 5.5))
    drawn = draw_curves(top, result)
    draw_residual(bottom, points.x[points.fitted], points.residual[points.fitted], "residual")
    if level is not None and result.covar is not None:
        x, curve = drawn.curves.x, drawn.curves.fit
        margin = result.eval_uncertainty(sigma=level, **variables_at(result, x))
        margin = np.where(drawn.curves.fitted, margin, np.nan)
        style = {"color": FIT_COLOR, "alpha": 0.25, "linewidth": 0}
        label = f"{100 * level:g} % confidence"
        top.fill_between(x, curve - margin, curve + margin, label=label, **style)
        bottom.fill_between(x, -margin, margin, **style)
    top.set_ylabel(literal(ylabel))
    top.set_title(literal(title))
    bottom.set_xlabel(literal(xlabel))
    if warning := next(filter(leads, drawn.notes), None):
        lines = textwrap.wrap(warning, int(_PER_INCH * figure.get_figwidth()), max_lines=3)
        figure.suptitle("\n".join(map(literal, lines)), color=FIT_COLOR, fontsize="small")
    figure.align_ylabels()
    finish_spectrum(top, drawn)
    return figure


def draw_curves(axes: Any, result: ModelResult) -> Drawn:
    """The data, the fit, the baseline, the bands and what was left out, on one panel."""
    points, table = curves_of(result), band_table(result)
    curves = _fine_curves(result, points, table["position"], table["fwhm"])
    shown, few = np.where(curves.fitted, 1.0, np.nan), len(curves.bands) <= _FEW_BANDS
    x, data = points.x[points.fitted], points.data[points.fitted]
    size = 3.5 if x.size < 300 else 1.8
    axes.plot(x, data, "o", color=DATA_COLOR, markersize=size, markeredgewidth=0, label="data")
    width = 1.4 if x.size < 300 else 0.8
    axes.plot(curves.x, shown * curves.fit, color=FIT_COLOR, linewidth=width, label="fit", zorder=3)
    baseline, colors = shown * curves.baseline, dict(zip(curves.bands, cycle(BAND_COLORS)))
    for name, band in curves.bands.items():
        visible = np.flatnonzero(np.abs(band) >= _VISIBLE * np.nanmax(np.abs(band)))
        own = slice(visible[0], visible[-1] + 1) if visible.size else slice(0)
        at, foot, outline = curves.x[own], baseline[own], baseline[own] + band[own]
        label = literal(name) if few else None
        axes.fill_between(
            at, foot, outline, color=colors[name], alpha=0.2, linewidth=0, label=label
        )
        axes.plot(at, outline, color=colors[name], linewidth=0.7)
    if np.nanmax(np.abs(baseline)) > 1e-9 * np.abs(data).max():
        axes.plot(curves.x, baseline, "--", color="0.45", linewidth=0.9, label="baseline")
    for number, hump in enumerate(humps_of(result, points)):
        style = {"facecolor": "none", "edgecolor": "0.75", "hatch": "///", "linewidth": 0}
        label = None if number else "hump in the baseline"
        axes.fill_between(hump.x, hump.foot, hump.top, label=label, zorder=0, **style)
    # Bands that cancel each other must not squeeze the data into a line.
    low, high, (bottom, top) = data.min(), data.max(), axes.get_ylim()
    if high > low:
        axes.set_ylim(max(bottom, 2 * low - high), min(top, 2 * high - low))
    draw_left_out(axes, result, points)
    axes.margins(x=0.015)

    labels = []
    for name, position, flags in zip(table["band"], table["position"], table["flags"], strict=True):
        height = float(np.interp(position, curves.x, curves.bands[name]))
        labels.append(BandLabel(position, height, colors[name], bool(_DOUBTS & {*flags.split()})))
    return Drawn(curves, labels, table.notes)


def finish_spectrum(axes: Any, drawn: Drawn) -> None:
    """The legend and the bands' labels, which need the layout: call it when all else is there."""
    figure, entries = axes.figure, axes.get_legend_handles_labels()
    # An entry's symbol takes the room of 7 characters.
    rows = math.ceil(
        sum(len(text) + 7 for text in entries[1]) / (_PER_INCH * figure.get_figwidth())
    )
    columns = math.ceil(len(entries[1]) / rows)
    figure.legend(
        *entries, loc="outside lower center", ncols=columns, frameon=False, fontsize="small"
    )
    figure.get_layout_engine().execute(figure)
    label_bands(axes, drawn.labels, drawn.curves.x, drawn.curves.fit)


def _fine_curves(result: ModelResult, points: Curves, positions: Array, widths: Array) -> Curves:
    """On a rising axis that resolves every band; `fitted` is False in the gaps."""
    around = positions[:, None] + widths[:, None] * np.linspace(-2, 2, 41)
    # The fit goes on below a spike or a clipped top, where it says what was there.
    bridged = [
        run.x for run in getattr(result, "left_out", ()) if run.reason in ("spike", "clipped")
    ]
    x, shown = fine_axis(np.concatenate([points.x[points.fitted], *bridged]), around.ravel())
    curves = curves_of(result, x)
    own = np.argsort(points.x)[points.fitted[np.argsort(points.x)]]
    differs = np.abs(np.interp(points.x[own], x, curves.fit) - points.fit[own]).max()
    if differs <= 1e-6 * np.abs(points.fit[own]).max():
        return Curves(x, curves.data, curves.fit, curves.bands, shown == 1)
    # A model such as a convolution depends on its grid, and holds only on the data's own.
    x, shown = fine_axis(points.x[own])
    fit, *bands = (
        np.interp(x, points.x[own], one[own]) for one in (points.fit, *points.bands.values())
    )
    return Curves(x, x * np.nan, fit, dict(zip(points.bands, bands, strict=True)), shown == 1)


def fine_axis(x: Array, also: Sequence[float] | Array = ()) -> tuple[Array, Array]:
    """Points to draw a curve through, and a factor for it: 1, or NaN in the gaps of `x`."""
    axis = np.unique(x)
    gaps = np.flatnonzero(gaps_in(axis))
    middles = (axis[gaps] + axis[gaps + 1]) / 2
    fine = np.unique(np.concatenate([axis, np.linspace(axis[0], axis[-1], 1000), middles, also]))
    fine = fine[(fine >= axis[0]) & (fine <= axis[-1])]
    below = np.searchsorted(axis, fine, "right") - 1
    return fine, np.where(np.isin(below, gaps) & (fine > axis[below]), np.nan, 1.0)


def broken_at_gaps(x: Array, y: Array) -> tuple[Array, Array]:
    """By rising x, with a NaN in each gap, so that no line is drawn across it."""
    order = np.argsort(x, kind="stable")
    after = np.flatnonzero(gaps_in(x[order])) + 1
    return np.insert(x[order], after, np.nan), np.insert(y[order], after, np.nan)


def draw_residual(axes: Any, x: Array, residual: Array, label: str) -> None:
    axes.axhline(0, color=FIT_COLOR, linewidth=0.8)
    style = {"color": DATA_COLOR, "linewidth": 0.6, "markersize": 2 if x.size < 300 else 0}
    axes.plot(*broken_at_gaps(x, residual), ".-", **style)
    axes.set_ylabel(label)
