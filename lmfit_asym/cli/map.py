"""Fit one model to every spectrum of a map or line scan.

Run an interrupted command again, and it goes on from its finished chunks.
"""

import argparse
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.auto_map import auto_map
from ..errors import InputError
from ..fitting.maps import MapResult
from ..fitting.maps.checkpoints import remove_checkpoints
from ..fitting.maps.engine_choice import ENGINES
from ..fitting.maps.raster import row_length
from ..fitting.maps.running import Running
from ..fitting.maps.summary import spread_table
from ..io.columns import write_columns_csv
from ..io.reading import Spectra, read_spectra
from ..io.recipes import write_recipe
from ..io.recipes.from_fit import recipe_from_map
from ..io.results.maps import save_map
from ..models.catalog import BASELINE_PREFIX, assemble, band_named
from ..notes import Note
from ..plotting.figures import save_figure
from ..plotting.maps import checked_names
from ..problem.bands import add_quantities
from ..results.column_table import ColumnTable
from ..writing import write_npz
from .model_options import Plan, add_model_options, add_noise_options, add_workers_option
from .output import add_output_options, add_table_options, check_outputs, emit, write_tables
from .preprocessing import add_preprocessing_options
from .quantities import add_quantity_options, own_numbers
from .reading import add_reading_options


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="a map, or spectra on one axis")
    add_model_options(parser)
    add_noise_options(parser.add_argument_group("the fit"))
    output = add_output_options(parser, "a row for each spectrum", "images of the quantities")
    add_table_options(output)
    output.add_argument(
        "--quantities", nargs="+", action="extend", metavar="NAME",
        help="what to draw: b1_center, fwhm for every band's, status, redchi "
        "(default: position, fwhm and area; of many bands, the heights)",
    )  # fmt: skip
    output.add_argument("--npz", metavar="FILE", help="write the table's columns as NumPy arrays")
    output.add_argument("--save", metavar="FILE", help="write the whole result, for load_result")
    output.add_argument("--save-recipe", metavar="FILE", help="write the model as a recipe to edit")
    add_quantity_options(parser)
    add_preprocessing_options(parser)
    running = parser.add_argument_group("running", "These do not change the results.")
    add_workers_option(running)
    running.add_argument("--engine", choices=ENGINES, default="auto", help="(default: auto)")
    running.add_argument("--chunk-size", type=int, metavar="N", help="spectra in each chunk")
    running.add_argument(
        "--checkpoint", metavar="FOLDER",
        help="where finished chunks wait (default: the first output's name + .chunks)",
    )  # fmt: skip
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    plan = Plan(args)
    check_outputs(args, [*args.files, *plan.input_files], args.npz, args.save_recipe)
    output = args.csv or args.npz or args.plot or args.band_table or args.save or args.curves
    folder = args.checkpoint or (output and f"{output}.chunks")
    how = Running(args.workers, args.engine, args.chunk_size, checkpoint=folder)
    if args.quantities and not args.plot:
        raise InputError("--quantities needs --plot")
    _check_quantities([n for n in args.quantities or () if n not in dict(args.quantity)], plan)
    spectra = read_spectra(args.files, **plan.reading)
    result = plan.fit(auto_map, "fit_map", spectra, **vars(how))
    own = own_numbers(result, spectra, args)
    checked_names(args.quantities, result.model, [*result.values, *(own or ())])
    if args.save_recipe:
        write_recipe(recipe_from_map(result, plan.settings), args.save_recipe)
    drawn_at, remarks = _image_places(spectra, args)
    _write(result, own, spectra, drawn_at, args)
    if folder:
        remove_checkpoints(folder)
    _report(result, own, [*spectra.notes, *remarks, *(own.notes if own else ())], args)
    return 0 if any(np.isfinite(values).any() for values in result.values.values()) else 1


def _check_quantities(names: list[str], plan: Plan) -> None:
    """Refuse a misspelt name before the fit. How many bands there are is known only after it."""
    if plan.recipe is None:
        model = assemble([band_named(plan.automatic_options["shape"], "b1_")], "linear")
        names = [re.sub(r"^b\d+_", "b1_", name) for name in names]
    else:
        model = plan.settings.model()
    params = model.make_params()
    add_quantities(model, params)
    if names := [name for name in names if not name.startswith(BASELINE_PREFIX)]:
        checked_names(names, model, [*params, *plan.settings.parameters])


def _write(
    result: MapResult,
    own: ColumnTable | None,
    spectra: Spectra,
    drawn_at: dict[str, Any],
    args: argparse.Namespace,
) -> None:
    places: dict[str, Any] = dict(spectra.coordinates)
    if not places:
        places = {"spectrum": np.arange(len(spectra))}
        if len(spectra.labels) == len(spectra):
            places["label"] = np.array(list(spectra.labels), dtype=str)
    columns = result._columns(places)
    more = {name: own[name] for name in own if name not in ("spectrum", "flags")} if own else {}
    columns |= {name: values for name, values in more.items() if name not in columns}
    if args.npz:
        write_npz(args.npz, columns)
    if args.csv:
        write_columns_csv(args.csv, columns)
    if args.save:
        save_map(result, args.save)
    write_tables(result, args, own)
    if args.plot:
        title = Path(args.files[0]).name if len(args.files) == 1 else ""
        names = args.quantities or [name for name in more if f"{name}_stderr" in more] or None
        save_figure(result._figure(names, drawn_at, title, more), args.plot)


def _image_places(spectra: Spectra, args: argparse.Namespace) -> tuple[dict[str, Any], list[Note]]:
    """Where `--plot` draws each spectrum. A shape that is only inferred goes into no table."""
    if spectra.coordinates or not args.plot:
        return dict(spectra.coordinates), []
    order = np.arange(len(spectra))
    if (length := row_length(spectra.y)) is None:
        return {"spectrum": order}, []
    text = (
        f"There are no coordinates, but the spectra repeat after {length}, so the images show "
        f"them as {len(spectra) // length} rows of {length}."
    )
    places = {"column (inferred)": order % length, "row (inferred)": order // length}
    return places, [Note(text, "layout")]


def _report(
    result: MapResult, own: ColumnTable | None, notes: list[Note], args: argparse.Namespace
) -> None:
    table = result.table()
    keys = ("median", "percentile_5", "percentile_95", "median_stderr", "spectra")
    record = {
        "spectra": result.success.size,
        "engine": result.engine,
        "status": {status.label: count for status, count in result._counts().items()},
        "params": {name: dict(zip(keys, numbers, strict=True)) for name, *numbers in table.rows},
        "noise": None if result.noise is None else result.noise.to_dict(),
    }
    tables = result._tables(args.full)
    if own is not None:
        names = [name for name in own if f"{name}_stderr" in own.columns]
        values, errors = ({name: own[name + end] for name in names} for end in ("", "_stderr"))
        spread = spread_table(values, errors, "")
        record["quantities"] = {
            name: dict(zip(keys, row, strict=True)) for name, *row in spread.rows
        }
        tables.insert(0, spread)
    report = "\n\n".join(table.text() for table in tables)
    emit(args, report, record, [*notes, *result.notes])
