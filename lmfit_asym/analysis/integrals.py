"""The area of a window of a spectrum, without any fit."""

import numbers
from typing import Any

import numpy as np
from lmfit.model import ModelResult
from scipy import ndimage

from ..arrays import Array, as_floats
from ..errors import InputError
from ..models.catalog import one_of
from ..noise import noise_of_spectrum, point_noise
from ..notes import Note, merged
from ..options import fitting_function
from ..problem.inputs import checked_ranges
from ..problem.sources import Description, unwrap
from ..results.band_table import estimates_and_notes
from ..results.bands import bands_of, unused
from ..results.column_table import ColumnTable
from ..results.curves import curves_of
from ..results.findings import Finding, summarise
from ..results.gaps import gaps_in
from ..results.quantity_table import SpectrumTable, label_column, stacked
from ..results.reportable import description_of, has_many_spectra, named_entries
from ..screening import spikes_among, usual_bends
from ..signal.spikes import bridge_gaps

# The noise is judged on the window and up to this many points on either side.
_MARGIN = 300
# Spectra at a time, which bounds the memory; and the most that serve as a sample of a map.
_BLOCK, _SAMPLE = 4096, 64
# Up to this many spectra each get a noise model of their own.
_FEW = 64


@fitting_function
def integrate(
    data: Any,
    window: tuple[float, float],
    *,
    x: Any = None,
    baseline: str | None = "chord",
    ends: int = 1,
    despike: bool | None = None,
) -> ColumnTable:
    """The area of a window by the trapezoid rule, with its error under the spectrum's noise.

    Parameters
    ----------
    data : array_like, shape (..., points), Spectrum, Spectra, xarray.DataArray, or a result
        One spectrum or many; or a list of `Spectrum`, or of fits, on any axes. Of a fit, a series
        or a map, the points that were fitted are taken.
    window : (float, float)
        The points from one limit to the other count. Gaps are bridged by a line, with a note.
    x : array_like, shape (points,), optional
        The axis, unless `data` brings its own.
    baseline : {"chord", "none"}
        The line between the window's ends, or nothing.
    ends : int
        The chord goes through the mean of this many points at each end. More give less noise.
    despike : bool, optional
        As for `fit_series`: by default a cosmic ray is bridged if there are other spectra, and
        they do not share it.

    Returns
    -------
    ColumnTable
        A row for each spectrum: ``spectrum``, ``area``, ``area_stderr`` and the coordinates. A
        result also gives ``fitted_area``, the whole area of its bands that peak in the window,
        and ``fitted_over_integrated``. That ratio exceeds 1 by the tails that the window loses.

    Examples
    --------
    >>> import numpy as np
    >>> import lmfit_asym as la
    >>> x = np.linspace(1600, 1850, 251)
    >>> y = 0.1 + np.exp(-(((x - 1740) / 10) ** 2)) + np.random.default_rng(0).normal(0, 1e-3, 251)
    >>> la.integrate(y, (1700, 1790), x=x)["area"].round()
    array([18.])
    """
    limits = checked_ranges(window, "the window")
    if len(limits) != 1:
        raise InputError(f"the window must be two numbers, not {window!r}")
    if not isinstance(ends, numbers.Integral) or ends < 1:
        raise InputError(f"ends must be a whole number of points from 1, not {ends!r}")
    ends *= one_of(baseline, ("chord", "none"), "baseline") == "chord"
    entries = named_entries(data) if x is None else None
    if entries is not None and not _share_an_axis(data):
        each = [_table(one, None, limits[0], ends, despike) for _, one in entries]
        return stacked([key for key, _ in entries], each)
    return _table(data, x, limits[0], ends, despike)


def _share_an_axis(data: Any) -> bool:
    axes: Any = (
        [getattr(one, "x", None) for one in data] if isinstance(data, list | tuple) else [None]
    )
    return all(np.ndim(x) == 1 and np.array_equal(x, axes[0]) for x in axes)


def _table(
    data: Any, x: Any, window: tuple[float, float], ends: int, despike: bool | None
) -> SpectrumTable:
    if isinstance(data, ModelResult) or has_many_spectra(data):
        return _of_result(data, window, ends)
    y, axis, about = unwrap(data, x)
    axis = as_floats(axis[0] if x is None and isinstance(data, list | tuple) else axis, "x")
    y = y if hasattr(y, "reshape") else as_floats(y, "data")
    if axis.ndim != 1 or y.shape[-1:] != axis.shape:
        raise InputError(
            f"x has shape {axis.shape}, but data has {y.shape}: its last axis must be x"
        )
    areas, errors, bridged = _areas(axis, y.reshape(-1, axis.size), window, ends, despike)
    return _described({"area": areas, "area_stderr": errors}, about, bridged)


def _described(arrays: dict[str, Array], about: Description, bridged: Array) -> SpectrumTable:
    count, text = arrays["area"].size, "Gaps or spikes in the window are bridged by a line."
    findings = [(Finding(Note(text, "bridged"), bridged > 0), np.arange(count))]
    labels = about.labels if len(about.labels) == count else range(count)
    columns = {"spectrum": label_column(labels), **arrays}
    columns |= {unused(str(n), columns): np.asarray(at) for n, at in about.coordinates.items()}
    unit = about.x_unit and about.y_unit and f"{about.y_unit}*{about.x_unit}"
    units = {name: unit for name in arrays if unit and name != "fitted_over_integrated"}
    return SpectrumTable(columns, units, merged(summarise(findings, count, labels)))


def fitted_areas(result: Any, window: tuple[float, float]) -> Array:
    """For each spectrum, the whole area of the bands that peak in the window."""
    estimates = estimates_and_notes(result)[0]
    fitted = np.full(sum(map(len, estimates)), np.nan)
    for fits in estimates:
        positions, own = (
            np.reshape([fits.value(b.prefix + name) for b in bands_of(fits.model)], (-1, len(fits)))
            for name in ("position", "area")
        )
        inside = (positions >= window[0]) & (positions <= window[1])
        fitted[fits.numbers] = np.where(inside.any(0), np.where(inside, own, 0).sum(0), np.nan)
    return fitted


def _of_result(result: Any, window: tuple[float, float], ends: int) -> SpectrumTable:
    fitted = fitted_areas(result, window)
    areas, errors, bridged = found = np.full((3, fitted.size), np.nan)
    for i in range(areas.size):
        curves = result._curves(i) if has_many_spectra(result) else curves_of(result)
        if curves is not None:
            x, y = curves.x[curves.fitted], curves.data[curves.fitted]
            found[:, [i]] = _areas(x, y[None], window, ends, False)
    arrays = {"area": areas, "area_stderr": errors, "fitted_area": fitted}
    return _described(
        arrays | {"fitted_over_integrated": fitted / areas}, description_of(result), bridged
    )


def _shares(x: Array, ends: int) -> Array:
    """What each point adds to the area above a chord through so many points at each end."""
    shares = np.convolve(np.diff(x), [0.5, 0.5])
    if ends:
        first, last = x[:ends].mean(), x[-ends:].mean()
        of_last = shares @ (x - first) / (last - first)
        of_first = shares.sum() - of_last
        shares[:ends] -= of_first / ends
        shares[-ends:] -= of_last / ends
    return shares


def _areas(
    axis: Array, spectra: Any, window: tuple[float, float], ends: int, despike: bool | None
) -> Array:
    """Rows for the areas, their errors, and how many points of each were bridged."""
    order = np.flatnonzero(np.isfinite(axis))
    order = order[np.argsort(axis[order], kind="stable")]
    first, stop = (
        np.searchsorted(axis[order], window[0]),
        np.searchsorted(axis[order], window[1], "right"),
    )
    step = np.median(np.diff(axis[order])) if order.size > 1 else 0.0
    low, high = axis[order[[0, -1]]] if order.size else (np.nan, np.nan)
    beyond = max(low - window[0], window[1] - high) > max(2 * step, 0.02 * np.ptp(window))
    if stop - first < max(2 * ends + 1, 2) or (beyond and np.isfinite(window).all()):
        raise InputError(
            f"the window {window[0]:g} to {window[1]:g} holds {stop - first} points, and x runs "
            f"from {low:g} to {high:g}: it must lie inside, with more points than its ends take"
        )
    start = max(int(first) - _MARGIN, 0)
    columns, inside = order[start : stop + _MARGIN], slice(first - start, stop - start)
    x, shares = axis[columns], np.zeros(columns.size)
    shares[inside] = _shares(x[inside], ends)

    def read(rows: slice) -> tuple[Array, Any]:
        y = as_floats(spectra[rows][:, columns], "data")
        return bridge_gaps(x, y, gaps := ~np.isfinite(y)), gaps

    count, missing = len(spectra), np.count_nonzero(gaps_in(x[inside]))
    sample = read(slice(0, count, -(-count // _SAMPLE)))[0]
    usual = usual_bends(sample) if despike or (despike is None and count > 1) else None
    sample = bridge_gaps(x, sample, spikes_among(x, sample, usual, (), bool(despike)))
    typical = sample[np.argsort(np.ptp(sample, axis=1))[len(sample) * 3 // 4]]
    found, size = np.empty((3, count)), _BLOCK if count > _FEW else 1
    for at in range(0, count, size):
        y, gaps = read(slice(at, at + size))
        lost = gaps[:, inside].mean(axis=1) > 0.5
        gaps |= spikes_among(x, y, usual, (), bool(despike))
        y = bridge_gaps(x, y, gaps)
        errors = _errors(x, y, shares, typical if count > _FEW else y[0])
        found[:, at : at + size] = y @ shares, errors, gaps[:, inside].sum(axis=1) + missing
        found[:2, at : at + size][:, lost] = np.nan
    return found


def _errors(x: Array, y: Array, shares: Array, typical: Array) -> Array:
    """Under the noise model of a `typical` spectrum, at each spectrum's own level."""
    if x.size < 7 or not np.ptp(typical):
        return np.full(len(y), np.nan)
    noise, both = noise_of_spectrum(x, typical), np.vstack([y, typical])
    sigma = np.maximum(noise.sigma(x, ndimage.uniform_filter1d(both, 5, mode="nearest")), 1e-300)
    scaled = np.diff(both, 2) / sigma[:, 1:-1]
    levels = point_noise(scaled, order=0)
    spread = ndimage.convolve1d(sigma[:-1] * shares, noise.kernel, mode="constant")
    return np.asarray(
        np.linalg.norm(spread, axis=1) * (levels[:-1] / levels[-1] if levels[-1] else 1)
    )
