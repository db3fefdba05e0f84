"""Find the bands of a spectrum and fit them. Only FILE is needed.

Several files, or a file of several spectra, are fitted one by one and give one table.
"""

import argparse
from dataclasses import replace

from lmfit.model import ModelResult

from ..problem.sources import unwrap
from ..spectra import Spectrum
from ..writing import write_csv
from .batch import run_batch
from .files import read_named
from .intervals import add_interval_options
from .model_options import Plan, add_method_options, add_model_options, add_workers_option
from .output import add_output_options, add_table_options, check_outputs, emit
from .preprocessing import add_preprocessing_options
from .quantities import add_quantity_options, write_band_table
from .reading import add_reading_options
from .single import Report, fit_and_report, report_of


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="spectra, as text or in a vendor's format"
    )
    add_model_options(parser)
    method = add_method_options(parser)
    method.add_argument(
        "--check-unique", action="store_true", help="restart to look for other fits as good"
    )
    add_interval_options(method)
    add_workers_option(method)
    output = add_output_options(parser, "the parameters", "data, fit, bands and residual")
    output.description = (
        "With several spectra, --plot, --curves, --save and --save-recipe write a file for each: "
        "fit.png becomes fit-NAME.png."
    )
    add_table_options(output)
    output.add_argument("--save", metavar="FILE", help="write the whole fit, for load_result")
    output.add_argument("--save-recipe", metavar="FILE", help="write the fit as a recipe to edit")
    add_quantity_options(parser)
    add_preprocessing_options(parser)
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    plan = Plan(args)
    check_outputs(args, [*args.files, *plan.input_files])
    named, unread = read_named(args.files, plan.reading)
    if len(named) + len(unread) > 1:
        return run_batch(named, unread, plan)
    for failure in unread:
        raise failure.error
    return _show(fit_and_report(named[0].spectrum, plan, args, progress=None), args)


def present(result: ModelResult, spectrum: Spectrum, source: str, args: argparse.Namespace) -> int:
    """Report a fit that is already made, and write the files that `args` asks for."""
    spectrum = replace(spectrum, label=source)
    result.description = unwrap(spectrum)[2]
    return _show(report_of(result, spectrum, args), args)


def _show(report: Report, args: argparse.Namespace) -> int:
    if getattr(args, "band_table", None):
        write_band_table(args.band_table, report.bands, report.own, [len(report.bands)])
    if args.csv:
        write_csv(args.csv, report.parameters.columns, report.parameters.rows)
    emit(args, report.text, report.record, report.notes)
    return 0 if report.success else 1
