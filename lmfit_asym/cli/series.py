"""Fit several spectra at once, with chosen parameters in common, and show the trends."""

import argparse
from typing import Any

import numpy as np

from ..analysis.auto_series import auto_series
from ..arrays import Array
from ..errors import InputError
from ..fitting.series import SeriesResult
from ..io.arithmetic import is_plain_name
from ..io.reading import Spectrum
from ..io.reading.files import read_each
from ..io.results import save_result
from ..notes import Note
from ..plotting.figures import save_figure
from ..plotting.series import plot_fits
from ..results.band_table import band_table
from ..results.column_table import ColumnTable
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
from .preprocessing import add_preprocessing_options
from .quantities import add_quantity_options, own_numbers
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
    model.add_argument(
        "--pool", action=argparse.BooleanOptionalAction,
        help="draw the bands' forms towards their common values (default, but for a recipe)",
    )  # fmt: skip
    add_interval_options(add_method_options(parser))
    output = add_output_options(parser, "a row for each spectrum and parameter", "the trends")
    add_table_options(output)
    output.add_argument("--plot-fits", metavar="FILE", help="draw the spectra with their fits")
    output.add_argument("--save", metavar="FILE", help="write the whole fit, for load_result")
    add_quantity_options(parser)
    add_preprocessing_options(parser)
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    plan = Plan(args)
    check_outputs(args, [*args.files, *plan.input_files], figures=[args.plot_fits])
    spectra = [without_gaps(one) for one in read_each(args.files, **plan.reading)]
    variables = _variables(args.variable, spectra)
    notes = [note for one in spectra for note in one.notes]
    notes += order_notes([one.label for one in spectra], variables if args.variable else {})
    result = plan.fit(
        auto_series, "fit_series", spectra, shared=args.shared, linear=args.linear,
        variables=variables, pool=plan.recipe is None if args.pool is None else args.pool,
    )  # fmt: skip
    if not result.shared and all(note.code != "pooled" for note in result.notes):
        text = "Nothing is shared, so the fits are independent; try --pool, or --shared fraction."
        notes.append(Note(text, "nothing_shared"))
    _present(result, own_numbers(result, spectra, args), notes, args, plan.seed)
    return 0 if result.success else 1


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


def _present(
    result: SeriesResult,
    own: ColumnTable | None,
    notes: list[Note],
    args: argparse.Namespace,
    seed: int,
) -> None:
    intervals = intervals_for(result, args, seed, [*result.shared, *result.trend_names()])
    if args.save:
        save_result(result, args.save)
    if args.csv:
        tidy = result._data_table()
        names = [result.layout.joint_name(row[0], row[-4]) for row in tidy.rows]
        tidy = with_interval_columns(tidy, names, intervals)
        write_csv(args.csv, tidy.columns, tidy.rows)
    write_tables(result, args, own)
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
        record |= {"quantities": own.records()} if own else {}
    notes = [
        *notes,
        *(own.notes if own else ()),
        *result.notes,
        *(intervals.notes if intervals else ()),
    ]
    text = _report(result, own, args.full) + interval_text(intervals)
    emit(args, text, record | interval_record(intervals), notes)


def _report(result: SeriesResult, own: ColumnTable | None, full: bool) -> str:
    """The band table and the shared parameters; with `full`, every parameter of every spectrum."""
    bands = band_table(result).text(notes=False, rows=None if full else _MOST_ROWS)
    parts = [
        result.table().title,
        own.text(notes=False) if own else "",
        bands,
        "\n".join(result.shared_lines()),
    ]
    if full:
        rows = [
            (label, name, with_error(values[i], result.stderr[name][i]))
            for i, label in enumerate(result.labels)
            for name, values in result.values.items()
        ]
        parts.append(Table(("spectrum", "parameter", "value ± standard error"), rows).text())
    return "\n\n".join(filter(None, parts))
