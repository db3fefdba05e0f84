"""The first draft, from a spectrum or from a result."""

import inspect
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from lmfit import Parameters
from lmfit.model import ModelResult

from ..analysis.auto import auto_fit
from ..errors import InputError, advice
from ..fitting.cofit import CoFitResult
from ..fitting.search.method import sums_squares
from ..models.catalog import BASELINES, SHAPES, one_of
from ..noise import noise_option
from ..notes import Note, as_note, listed
from ..problem.inputs import checked_ranges, select_points, select_variables
from ..problem.problem import axis_name
from ..problem.sources import unwrap
from ..results.bands import bands_of, own_functions
from ..results.error_bars import is_auto
from ..results.estimates import require_fit
from ..results.fit_result import check_method
from ..results.reportable import description_of
from .baseline import baseline_name, set_baseline
from .draft import Draft
from .fits import found_again, showing
from .source import Region, SourceSpectrum


def _with_defaults(options: dict[str, Any]) -> dict[str, Any]:
    parameters = inspect.signature(auto_fit).parameters.items()
    defaults = {name: p.default for name, p in parameters if name not in ("data", "x")}
    for name in options.keys() - defaults.keys():
        raise InputError(f"interact has no option {name!r}{advice(name, defaults)}")
    return defaults | options


def open_spectrum(data: Any, x: Any, options: dict[str, Any]) -> Draft:
    """At the automatic fit. If that finds nothing, a remark says why, and bands can be added."""
    given = _with_defaults(options)
    spectrum, (data, x, description) = data, unwrap(data, x)
    automatic = is_auto(given["weights"])
    weights = None if automatic else given["weights"]
    select_points(data, x, weights, given["fit_range"], given["nan_policy"], given["exclude"])
    x, y, weights, _ = select_points(data, x, weights, None, "omit", keep_zero_weights=True)
    check_method(given["method"])
    source = SourceSpectrum(
        x, y, description, "auto" if automatic else weights, noise=noise_option(given["noise"]),
        method=given["method"], fit_kws=given["fit_kws"] or {},
        shape=one_of(given["shape"], SHAPES, "shape"), symmetric=bool(given["symmetric"]),
        sign=given["sign"],
        notes=[as_note(note) for note in getattr(spectrum, "notes", ())],
    )  # fmt: skip
    baseline = one_of(given["baseline"], BASELINES, "baseline")
    regions = checked_ranges(given["exclude"], "an excluded region")
    draft = Draft(
        source, None, Parameters(), baseline, given["stiffness"],
        checked_ranges(given["fit_range"]), tuple(Region(*limits) for limits in regions),
    )  # fmt: skip
    try:
        return found_again(
            draft, **{name: given[name] for name in ("bands", "at", "priors", "progress")}
        )
    except InputError as error:
        return without_bands(draft, f"There is no automatic fit: {error}.")


def without_bands(draft: Draft, remark: str) -> Draft:
    try:
        plain = set_baseline(draft, draft.baseline, draft.stiffness)
    except InputError as error:
        plain, remark = set_baseline(draft, "none"), f"{remark} There is no baseline: {error}."
    return replace(plain, remarks=(remark,))


def open_result(result: Any) -> Draft:
    require_fit(result)
    source = _source_of(result)
    dynamic = isinstance(result, CoFitResult) and result.points.dynamic
    baseline = "dynamic" if dynamic else baseline_name(result.model)
    return showing(Draft(source, None, Parameters(), baseline, None, source.known_ranges), result)


def _source_of(result: ModelResult) -> SourceSpectrum:
    axis, cofit = axis_name(result.model), None
    data, weights, variables = result.data, result.weights, result.userkws
    if isinstance(result, CoFitResult):
        # With the margin that its derivative needs.
        data, weights, variables = (
            result.points.data,
            result.points.weights,
            {axis: result.points.x},
        )
        cofit = {"weight": result.weight, "window": int(result.window)}
    automatic = getattr(result, "weighting", None) == "auto"
    if getattr(result, "misfit", None) is not None and result.weighting != "given":
        # Its weights follow from the data, and are worked out again for each fit.
        weights = None
    y, weights, variables = select_variables(
        data, variables, axis, None if automatic else weights, "omit"
    )
    x = variables[axis]
    if runs := list(getattr(result, "left_out", ())):
        x = np.concatenate([x, *(run.x for run in runs)])
        y = np.concatenate([y, *(run.data for run in runs)])
        # Their weights are not known.
        weights = None if weights is None else np.pad(weights, (0, x.size - weights.size))
        variables[axis] = x
    # The file may reach further than the arrays that were fitted.
    whole = result.points.fit_range if cofit and not runs else (float(x.min()), float(x.max()))
    fit_kws = getattr(result, "_search_options", {}) | (result.kws or {})
    if not sums_squares(result):
        fit_kws["reduce_fcn"] = result.reduce_fcn
    shapes = Counter(band.shape_name for band in bands_of(result.model))
    commonest = (name for name, _ in shapes.most_common() if name in SHAPES)
    return SourceSpectrum(
        x, y, description_of(result), "auto" if automatic else weights, variables,
        known_ranges=checked_ranges(getattr(result, "fit_range", None)) or [whole],
        missing=checked_ranges(getattr(result, "exclude", None)),
        noise=getattr(result, "noise_mode", "uniform"), method=_method_of(result), fit_kws=fit_kws,
        scale_covar=result.scale_covar, cofit=cofit, notes=_notes_on(result),
        shape=next(commonest, SourceSpectrum.shape),
    )  # fmt: skip


def _method_of(result: ModelResult) -> str:
    """lmfit reports some methods with their options, as in "ampgo, with L-BFGS-B as local"."""
    return result.method.partition(",")[0]


def _notes_on(result: ModelResult) -> list[Note]:
    notes = []
    if getattr(result, "series", None) is not None:
        text = (
            "This spectrum comes from a joint fit. Fit fits it alone, so what the series shared "
            "or followed is then free."
        )
        notes.append(Note(text, "edited_alone", "warning"))
    if own := own_functions(result.model):
        text = f"Your own function ({listed(own)}) is drawn and fitted, but cannot be edited here."
        notes.append(Note(text, "not_editable"))
    return notes
