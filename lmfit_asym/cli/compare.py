"""Fit one band with symmetric and skewed shapes, rank them, and ask whether it is two bands."""

import argparse
from dataclasses import replace
from pathlib import Path

from ..analysis.compare import DEFAULT_SHAPES, compare_shapes
from ..errors import InputError
from ..io.reading import read_spectrum
from ..notes import as_note, reworded
from ..plotting.figures import save_figure
from ..results.band_table import band_table
from ..writing import write_csv
from .intervals import add_interval_options, interval_record, interval_text, intervals_for
from .model_options import Plan, add_baseline_option, add_noise_options, add_range_options
from .output import (
    add_output_options,
    add_table_options,
    check_outputs,
    emit,
    write_tables,
)
from .points import without_gaps
from .preprocessing import add_preprocessing_options
from .reading import add_reading_options
from .report import fit_record, parameter_text


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs=1, metavar="FILE", help="a spectrum, as text or in a vendor's format"
    )
    group = parser.add_argument_group("the comparison")
    add_range_options(group)
    group.add_argument(
        "--shapes", nargs="+", metavar="NAME", default=DEFAULT_SHAPES,
        help=f"names as for fit --shape (default: {' '.join(DEFAULT_SHAPES)})",
    )  # fmt: skip
    add_baseline_option(group)
    add_noise_options(group)
    add_interval_options(group)
    output = add_output_options(parser, "the ranking", "the rival fits and the second derivative")
    output.description = "The tables, curves and intervals are those of the best shape."
    add_table_options(output)
    add_preprocessing_options(parser)
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    if len(args.files) > 1:
        raise InputError(f"compare takes one spectrum, but {len(args.files)} files match")
    plan = Plan(args)
    check_outputs(args, args.files)
    spectrum = replace(read_spectrum(args.files[0], **plan.reading), label=Path(args.files[0]).name)
    spectrum = without_gaps(spectrum)
    found = compare_shapes(
        spectrum, shapes=args.shapes, **plan.options_for(spectrum, compare_shapes)
    )
    best, table = found.best.result, found._data_table()
    bands = band_table(best)
    intervals = intervals_for(best, args, seed=0)
    write_tables(best, args)
    if args.csv:
        write_csv(args.csv, table.columns, table.rows)
    if args.plot:
        save_figure(found.plot(title=spectrum.label), args.plot)
    record = {
        "best": found.best.name,
        "asymmetric": found.asymmetric,
        "bands": found.bands,
        "verdict": found.verdict,
        "second_derivative_minima": found.curvature.minima,
        "shapes": [dict(zip(table.columns, row, strict=True)) for row in table.rows],
        **fit_record(best, bands),
        **interval_record(intervals),
    }
    notes = [
        *spectrum.notes,
        *(reworded(note, f"{found.best.name}: {note}") for note in map(as_note, best.notes)),
        *(intervals.notes if intervals else ()),
    ]
    parts = [f"{spectrum.label}: the best shape", bands.text(notes=False), found.table().text()]
    parts += [parameter_text(best)] * args.full
    emit(args, "\n\n".join(parts) + interval_text(intervals), record, notes)
    return 0 if best.success else 1
