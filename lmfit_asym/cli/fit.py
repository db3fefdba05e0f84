"""Find the bands of one spectrum and fit them. Only FILE is needed; --range is advisable."""

import argparse
from pathlib import Path

from lmfit.model import ModelResult

from ..analysis.auto import by_rising_position
from ..io.reading import Spectrum
from ..io.writing import write_csv
from ..models.model_fit import fit
from ..plotting.figures import save_figure
from ..plotting.fit import plot_fit
from ..problem.inputs import select_points
from .model_options import Plan, add_model_options
from .output import add_output_options, axis_labels, check_outputs, emit
from .points import read_one
from .reading import add_reading_options
from .report import fit_record, fit_table, fit_text


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a spectrum, as text or in a vendor's format")
    add_model_options(parser)
    add_output_options(parser, "the parameters", "data, fit, bands and residual")
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    plan = Plan(args)
    check_outputs(args, [args.file, *plan.input_files])
    spectrum = read_one(args.file, args)
    x, y, _, _ = select_points(spectrum.y, spectrum.x, fit_range=plan.fit_range)
    model, params = plan.build(x, y)
    result = by_rising_position(fit(model, y, params, x=x))
    return present(result, spectrum, Path(args.file).name, args)


def present(result: ModelResult, spectrum: Spectrum, source: str, args: argparse.Namespace) -> int:
    if args.csv:
        table = fit_table(result)
        write_csv(args.csv, table.columns, table.rows)
    if args.plot:
        save_figure(plot_fit(result, title=source, **axis_labels(spectrum)), args.plot)
    emit(args, fit_text(result, source), fit_record(result), [*spectrum.notes, *result.notes])
    return 0 if result.success else 1
