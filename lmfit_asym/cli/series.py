"""Fit several spectra at once, with chosen parameters in common, and show the trends."""

import argparse
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
from lmfit import Model, Parameters

from ..analysis.auto_model import AutoModel, build_shared_model
from ..analysis.misfit_weights import allowing_for, spread_over
from ..arrays import Array
from ..errors import InputError
from ..fitting.series import SeriesResult, fit_series
from ..fitting.series.constraints import constrainable_names
from ..fitting.series.starts import on_one_axis
from ..io.arithmetic import is_plain_name
from ..io.reading import Spectrum
from ..io.reading.files import read_each
from ..io.recipes import Recipe
from ..io.recipes.running import points_of, weights_of
from ..io.results import save_result
from ..notes import Note, merged
from ..plotting.figures import save_figure
from ..plotting.series import plot_fits
from ..problem.bands import add_quantities
from ..problem.constraints import without_constraints
from ..problem.inputs import select_points
from ..problem.parameters import add_derived, copy_parameters, store_values
from ..problem.priors import Priors
from ..results.band_table import band_table
from ..tables import Table, with_error
from ..writing import write_csv
from .files import order_notes
from .intervals import (
    add_interval_options,
    interval_record,
    interval_text,
    intervals_for,
    with_interval_columns,
)
from .model_options import Plan, add_method_options, add_model_options
from .output import (
    add_output_options,
    add_table_options,
    check_outputs,
    emit,
    parameter_records,
    write_tables,
)
from .points import without_gaps
from .preprocessing import add_preprocessing_options, preprocess
from .reading import add_reading_options
from .report import band_records, outcome_record

# A screenful of the band table, unless --full asks for all.
_MOST_ROWS = 60


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="spectra, one or many in each")
    model = add_model_options(parser)
    model.add_argument(
        "--shared", nargs="+", action="extend", metavar="NAME",
        default=[],
        help="parameters common to all spectra: b1_fwhm, or fwhm for every band's, or a pattern",
    )  # fmt: skip
    model.add_argument(
        "--variable", action="append", default=[], metavar="NAME=V1,V2,...",
        help="a value for each spectrum, such as T=50,100,150; trends and ties can use it",
    )  # fmt: skip
    model.add_argument(
        "--linear", nargs="+", action="extend", default=[], metavar="NAME",
        help="parameters that are linear in the first variable, such as b1_center",
    )  # fmt: skip
    add_interval_options(add_method_options(parser))
    output = add_output_options(parser, "a row for each spectrum and parameter", "the trends")
    add_table_options(output)
    output.add_argument("--plot-fits", metavar="FILE", help="draw the spectra with their fits")
    output.add_argument("--save", metavar="FILE", help="write the whole fit, for load_result")
    add_preprocessing_options(parser)
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    plan = Plan(args)
    check_outputs(args, [*args.files, *plan.input_files], figures=[args.plot_fits])
    spectra = [preprocess(without_gaps(one), args) for one in read_each(args.files, **plan.reading)]
    variables = _variables(args.variable, spectra)
    typed = variables if args.variable else {}
    notes = [note for one in spectra for note in one.notes]
    notes += order_notes([one.label for one in spectra], typed)

    chosen = _choose_model(plan, spectra, variables)
    model, params = chosen.model, chosen.params
    shared = _matching(args.shared, model, params)
    linear = _matching(args.linear, model, params)
    add_quantities(model, params)
    if linear:
        params.update_constraints()
    for name in linear:
        _make_linear(params, name, variables, chosen.starts.get(name))
    exclude = [*(plan.exclude or ()), *((run.x.min(), run.x.max()) for run in chosen.left_out)]
    weights, priors = _weights_and_priors(replace(plan.settings, exclude=exclude), chosen, spectra)
    result = fit_series(
        model, spectra, _for_each(params, chosen.starts, len(spectra)),
        shared=[name for name in shared if name not in linear], variables=variables,
        weights=weights, noise=plan.noise, priors=priors, fit_range=plan.fit_range, exclude=exclude,
        cofit=plan.cofit_options, **plan.method_options,
    )  # fmt: skip
    result.weighting = plan.weights if plan.weights in (None, "auto") else "given"
    if not result.shared:
        text = "Nothing is shared, so the fits are independent; try --shared fraction."
        notes.append(Note(text, "nothing_shared"))
    result.notes = merged([*chosen.notes, *result.notes])
    _present(result, notes, args, plan.seed)
    return 0 if result.success else 1


def _choose_model(plan: Plan, spectra: list[Spectrum], variables: dict[str, Array]) -> AutoModel:
    """The recipe's model, or else the bands that are selected for all the spectra."""
    inside = [
        select_points(one.y, one.x, fit_range=plan.fit_range, exclude=plan.exclude)[:2]
        for one in spectra
    ]
    x, rows = on_one_axis(inside)
    if plan.recipe is None:
        return build_shared_model(rows, x, unit=spectra[0].x_unit, **plan.automatic_options)
    try:
        model, params = plan.recipe.with_knots(x, rows, None).build(x, rows.mean(axis=0), variables)
    except InputError as error:
        raise InputError(f"{plan.args.recipe}: {error}") from None
    return AutoModel(
        model, without_constraints(params), np.ones(x.size, dtype=bool),
        priors=Priors(plan.recipe.priors), misfit=plan.recipe.misfit,
    )  # fmt: skip


def _weights_and_priors(
    settings: Recipe, chosen: AutoModel, spectra: list[Spectrum]
) -> tuple[Any, Priors]:
    """As `fit_series` takes them. Where misfit is allowed for, each spectrum has its own."""
    if chosen.misfit is None:
        weights = [weights_of(settings, one) for one in spectra]
        return weights[0] if settings.error_column is None else weights, chosen.priors
    weights, each = [], []
    for one in spectra:
        x, y, given, kept = points_of(settings, one)
        own, priors = allowing_for(chosen.misfit, chosen.model, x, y, given, chosen.priors)
        weights.append(spread_over(own, kept))
        each.append(priors)
    return weights, each[0].like(
        {name: np.array([own[name] for own in each]).T for name in each[0]}
    )


def _for_each(params: Parameters, starts: dict[str, Array], count: int) -> Any:
    """A start for each spectrum, if the selection has followed the bands along the series."""
    names = [name for name in starts if params[name].vary]
    if not names:
        return params
    each = [copy_parameters(params) for _ in range(count)]
    for i, own in enumerate(each):
        store_values(own, names, [float(starts[name][i]) for name in names])
    return each


def _variables(entries: list[str], spectra: list[Spectrum]) -> dict[str, Array]:
    """Those given, or else what the file says about each spectrum, such as its time."""
    variables = {}
    for entry in entries:
        name, _, listed = entry.partition("=")
        try:
            variables[name] = np.array([float(text) for text in listed.split(",")])
        except ValueError:
            raise InputError(f"write a variable as NAME=V1,V2,..., not {entry!r}") from None
        if not is_plain_name(name):
            raise InputError(f"{name!r} cannot be a variable's name; try T")
    for name in spectra[0].coordinates if not entries else ():
        values = np.array([one.coordinates.get(name, np.nan) for one in spectra])
        if is_plain_name(name) and np.ptp(values) > 0:
            variables[name] = values
    return variables


def _matching(patterns: list[str], model: Model, params: Parameters) -> list[str]:
    found = []
    prefixes = ["", *(part.prefix for part in model.components)]
    free = [name for name, parameter in params.items() if not parameter.expr]
    quantities = constrainable_names(model)
    for pattern in patterns:
        matches = [n for n in free if any(fnmatchcase(n, prefix + pattern) for prefix in prefixes)]
        if not matches:
            matches = [n for n in quantities if any(fnmatchcase(n, p + pattern) for p in prefixes)]
        if not matches:
            raise InputError(f"no parameter matches {pattern!r}; the model has {', '.join(free)}")
        found += matches
    return list(dict.fromkeys(found))


def _make_linear(
    params: Parameters, name: str, variables: dict[str, Array], course: Array | None
) -> None:
    if not variables:
        raise InputError("--linear needs --variable")
    variable, values = next(iter(variables.items()))
    rate, at_zero = 0.0, params[name].value
    if course is not None and course.shape == values.shape and np.ptp(values):
        rate, at_zero = np.polyfit(values, course, 1)
    params.add(f"{name}_at_zero", value=at_zero)
    params.add(f"{name}_per_{variable}", value=rate)
    add_derived(params, name, f"{name}_at_zero + {name}_per_{variable} * {variable}")


def _present(result: SeriesResult, notes: list[Note], args: argparse.Namespace, seed: int) -> None:
    intervals = intervals_for(result, args, seed, [*result.shared, *result.trend_names()])
    if args.save:
        save_result(result, args.save)
    if args.csv:
        tidy = result._data_table()
        names = [result.layout.joint_name(row[0], row[-4]) for row in tidy.rows]
        tidy = with_interval_columns(tidy, names, intervals)
        write_csv(args.csv, tidy.columns, tidy.rows)
    write_tables(result, args)
    if args.plot:
        save_figure(result.plot(), args.plot)
    if args.plot_fits:
        save_figure(plot_fits(result), args.plot_fits)

    record: dict[str, Any] = {}
    if args.json:
        record = {"params": parameter_records(result.params), **outcome_record(result)}
        record |= {
            name: getattr(result, name)
            for name in ("labels", "variables", "shared", "values", "stderr")
        }
        record["band_table"] = band_records(result)
    notes = [*notes, *result.notes, *(intervals.notes if intervals else ())]
    text = _report(result, args.full) + interval_text(intervals)
    emit(args, text, record | interval_record(intervals), notes)


def _report(result: SeriesResult, full: bool) -> str:
    """The band table and the shared parameters; with `full`, every parameter of every spectrum."""
    bands = band_table(result).text(notes=False, rows=None if full else _MOST_ROWS)
    parts = [result.table().title, bands, "\n".join(result.shared_lines())]
    if full:
        rows = [
            (label, name, with_error(values[i], result.stderr[name][i]))
            for i, label in enumerate(result.labels)
            for name, values in result.values.items()
        ]
        parts.append(Table(("spectrum", "parameter", "value ± standard error"), rows).text())
    return "\n\n".join(filter(None, parts))
