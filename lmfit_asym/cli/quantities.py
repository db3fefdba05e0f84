"""The --quantity and --integrate options, and a recipe's own quantities."""

import argparse
import re
from typing import Any

from ..analysis.integrals import fitted_areas, integrate
from ..errors import InputError
from ..io.arithmetic import check_arithmetic
from ..notes import Note
from ..results.band_table import estimates_and_notes
from ..results.bands import bands_of, unused
from ..results.column_table import ColumnTable
from ..results.quantity_table import ENDINGS, SpectrumTable, own_quantities, quantity_table
from ..writing import write_csv


def _named_expression(entry: str) -> tuple[str, str]:
    name, _, text = (part.strip() for part in entry.partition("="))
    try:
        check_arithmetic(re.sub(r"(?<![\w.])(?=\d+[A-Za-z]\w*_)", "_", text), None)
    except InputError as error:
        raise argparse.ArgumentTypeError(f"write NAME=EXPRESSION: {error}") from None
    return name, text


def add_quantity_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "your own numbers", "These lead the report, and get columns in --band-table."
    )
    group.add_argument(
        "--quantity", type=_named_expression, action="append", default=[], metavar="NAME=EXPR",
        help="an expression of the fit, such as ratio=b1_area/b2_area; repeat for several",
    )  # fmt: skip
    group.add_argument(
        "--integrate", nargs=2, type=float, action="append", default=[], metavar=("LOW", "HIGH"),
        help="the area of a window above its chord, and the fitted area over it; repeatable",
    )  # fmt: skip


def asked_quantities(result: Any, args: argparse.Namespace) -> dict[str, str]:
    """A recipe's own, and those of --quantity."""
    estimates = estimates_and_notes(result)[0]
    own = {name: name for fits in estimates for name in own_quantities(fits.model, fits.params)}
    return own | dict(getattr(args, "quantity", ()))


def own_numbers(result: Any, data: Any, args: argparse.Namespace) -> SpectrumTable | None:
    """A row for each spectrum of `result`, which was fitted to `data`; None if nothing is asked."""
    arrays: dict[str, Any] = {}
    notes: list[Note] = []
    units: dict[str, str] = {}
    if asked := asked_quantities(result, args):
        table = quantity_table(result, asked)
        names = ["spectrum", *(name + end for name in asked for end in ENDINGS), "flags"]
        arrays = {name: table[name] for name in names}
        notes = [note for note in table.notes if note.code == "no_ratio"]
    for low, high in getattr(args, "integrate", ()):
        table, name = (
            integrate(data, (low, high), despike=args.despike),
            f"integral_{low:g}_{high:g}",
        )
        arrays = {"spectrum": table["spectrum"]} | arrays
        arrays |= {name + end: table["area" + end] for end in ENDINGS[:2]}
        arrays[f"fitted_over_{name}"] = fitted_areas(result, (low, high)) / table["area"]
        notes, units = notes + table.notes, units | {name: table.units.get("area", "")}
    return SpectrumTable(arrays, units, notes) if arrays else None


def write_band_table(path: str, bands: ColumnTable, own: ColumnTable | None, counts: Any) -> None:
    """With the `own` numbers of each spectrum in each of its rows, of which it has `counts`."""
    if own is None:
        bands.to_csv(path)
        return
    names = [name for name in own.columns if name not in ("spectrum", "flags")]
    more = (
        [record[name] for name in names]
        for record, count in zip(own.records(), counts, strict=True)
        for _ in range(count)
    )
    rows = ((*row, *extra) for row, extra in zip(bands._rows(), more, strict=True))
    write_csv(path, [*bands.columns, *(unused(name, bands.columns) for name in names)], rows)


def band_counts(result: Any) -> list[int]:
    """How many rows of the band table each spectrum has."""
    estimates = estimates_and_notes(result)[0]
    counts = {int(i): len(bands_of(fits.model)) for fits in estimates for i in fits.numbers}
    return [counts[i] for i in sorted(counts)]
