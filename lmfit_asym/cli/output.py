"""The output options that the commands share."""

import argparse
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from lmfit import Parameters

from ..errors import InputError
from ..io.reading.vendors.envi import companion_files
from ..io.results.annotations import describe_notes
from ..notes import merged
from ..plotting.figures import check_figure_path
from ..results.band_table import band_table
from ..results.column_table import ColumnTable
from ..results.curve_table import curve_table
from ..results.report import leads
from ..tables import notes_text
from ..writing import strict_json
from .quantities import band_counts, write_band_table

_FILE_OPTIONS = ("csv", "band_table", "curves", "save", "save_recipe")


def add_output_options(parser: argparse.ArgumentParser, table: str, figure: str) -> Any:
    """Add --json, --csv and --plot, and return their group."""
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print JSON instead of the report")
    group.add_argument("--csv", metavar="FILE", help=f"write {table}")
    group.add_argument("--plot", metavar="FILE", help=f"draw {figure} (.png, .pdf or .svg)")
    return group


def add_table_options(group: Any, curves: bool = True) -> None:
    """Add --band-table, --full and, if the command has curves to write, --curves."""
    group.add_argument(
        "--band-table", metavar="FILE", help="write a row for each spectrum and band, as CSV"
    )
    if curves:
        group.add_argument(
            "--curves", metavar="FILE", help="write data, fit, baseline, bands and residual, as CSV"
        )
    group.add_argument(
        "--full", action="store_true", help="list every parameter, also for more than three bands"
    )


def check_outputs(
    args: argparse.Namespace,
    inputs: Iterable[str | None],
    *others: str | None,
    figures: Iterable[str | None] = (),
) -> None:
    """Before any work, refuse outputs that cannot be written or would destroy something."""
    sources = [path for path in (*inputs, getattr(args, "axis", None)) if path]
    sources += [str(other) for path in sources for other in companion_files(Path(path))]
    plots = [path for path in (getattr(args, "plot", None), *figures) if path is not None]
    named = [getattr(args, option, None) for option in _FILE_OPTIONS]
    # A command may name one of the usual options again.
    further = [path for path in others if not any(path is known for known in named)]
    outputs = [path for path in (*named, *plots, *further) if path is not None]
    taken, seen = {_identity(path) for path in sources} - {None}, set()
    for path in outputs:
        if _identity(path) in taken:
            raise InputError(f"{path} is an input; choose another name for the output")
        if os.path.realpath(path) in seen:
            raise InputError(f"{path} is named for two outputs")
        seen.add(os.path.realpath(path))
        if not path or os.path.isdir(path):
            raise InputError(f"cannot write {path!r}: give a file name, not a folder")
        if not os.path.isdir(os.path.dirname(os.path.abspath(path))):
            raise InputError(f"cannot write {path}: its folder does not exist")
    for plot in plots:
        check_figure_path(plot)


def _identity(path: str) -> tuple[int, int | str] | None:
    """The same for all links to a file; None if there is no such file."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    # Some network drives give every file the number 0.
    return status.st_dev, status.st_ino or os.path.normcase(os.path.realpath(path))


def parameter_records(params: Parameters) -> dict[str, dict[str, Any]]:
    """Value and standard error by name; the error of a fixed parameter is 0."""
    return {
        name: {"value": parameter.value, "stderr": parameter.stderr, "vary": parameter.vary}
        for name, parameter in params.items()
    }


def write_tables(result: Any, args: argparse.Namespace, own: ColumnTable | None = None) -> None:
    """Write what --band-table and --curves ask for."""
    if args.band_table:
        write_band_table(args.band_table, band_table(result), own, own and band_counts(result))
    if getattr(args, "curves", None):
        curve_table(result).to_csv(args.curves)


def note_record(notes: Iterable[str]) -> dict[str, Any]:
    ordered = merged(notes)
    return {"notes": ordered, "note_details": describe_notes(ordered)}


def emit(
    args: argparse.Namespace, report: str, record: dict[str, Any], notes: Iterable[str]
) -> None:
    """Print the report or the JSON record, with the notes; under --json, on stderr too.

    Notes that put the whole result in doubt come before the report, and the others after it.
    """
    ordered = merged(notes)
    if args.json:
        print(strict_json(record | note_record(ordered)))
        if ordered:
            print(notes_text(ordered), file=sys.stderr)
        return
    first = sum(map(leads, ordered))
    parts = (notes_text(ordered[:first]), report, notes_text(ordered[first:]))
    print("\n\n".join(filter(None, parts)))
