"""Fit one model to every spectrum of a map or line scan.

Run an interrupted command again, and it goes on from its finished chunks.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..fitting.maps import MapResult
from ..fitting.maps.api import check_running, open_map, run_map
from ..fitting.maps.engines import ENGINES
from ..fitting.maps.fitter import Job
from ..fitting.maps.identity import job_identity
from ..fitting.maps.layout import Layout
from ..fitting.maps.representative import build_for_map
from ..io.checkpoints import Checkpoints
from ..io.columns import write_columns_csv, write_npz
from ..io.reading import Spectra, read_spectra
from ..io.recipes import write_recipe
from ..plotting.figures import save_figure
from ..plotting.maps import checked_names, plot_map
from ..tables import Table
from .model_options import Plan, add_model_options
from .output import add_output_options, check_outputs, emit
from .preprocessing import add_preprocessing_options, background_options
from .reading import add_reading_options, reading_options


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="a map, or spectra on one axis")
    add_model_options(parser)
    output = add_output_options(parser, "a row for each spectrum", "images of the quantities")
    output.add_argument(
        "--quantities", nargs="+", action="extend", metavar="NAME",
        help="what to draw: b1_center, fwhm for every band's, status, redchi "
        "(default: position, fwhm and area)",
    )  # fmt: skip
    output.add_argument("--npz", metavar="FILE", help="write the table's columns as NumPy arrays")
    output.add_argument("--save-recipe", metavar="FILE", help="write the model as a recipe to edit")
    add_preprocessing_options(parser).add_argument(
        "--saturation", type=float, metavar="LEVEL",
        help="skip spectra that reach this within the range (default: those with a flat top)",
    )  # fmt: skip
    running = parser.add_argument_group("running", "These do not change the results.")
    running.add_argument(
        "--workers", type=int, default=1, metavar="N", help="processes; -1 for all (default: 1)"
    )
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
    check_running(args.workers, args.engine, args.chunk_size)
    if args.quantities and not args.plot:
        raise InputError("--quantities needs --plot")
    options = background_options(args)
    spectra = read_spectra(args.files, **reading_options(args))
    source, screening = open_map(
        spectra.y, spectra.x, None, plan.fit_range, "omit", saturation=args.saturation,
        despike=args.despike, background=args.background, background_options=options,
    )  # fmt: skip
    built = build_for_map(plan.build, source, screening)
    if built is None:
        raise InputError("no spectrum can be fitted: each is flat, saturated or without values")
    job = Job(*built, screening, True, args.engine)
    layout = Layout(*built, screening.x)
    checked_names(args.quantities, job.model, layout.reported.names)
    if args.save_recipe:
        write_recipe(plan.recipe_at(*built), args.save_recipe)

    output = args.csv or args.npz or args.plot
    folder = args.checkpoint or (output and f"{output}.chunks")
    store = Checkpoints(folder, job_identity(job, layout)) if folder else None
    result = run_map(job, source, args.workers, args.chunk_size, None, None, store)
    _write(result, spectra, args)
    if store is not None:
        store.remove()
    _report(result, spectra, args)
    return 0 if any(np.isfinite(values).any() for values in result.values.values()) else 1


def _write(result: MapResult, spectra: Spectra, args: argparse.Namespace) -> None:
    places: dict[str, Any] = dict(spectra.coordinates)
    if not places:
        places = {"spectrum": np.arange(len(spectra))}
        if len(spectra.labels) == len(spectra):
            places["label"] = np.array(list(spectra.labels), dtype=str)
    columns = result._columns(places)
    if args.npz:
        write_npz(args.npz, columns)
    if args.csv:
        write_columns_csv(args.csv, columns)
    if args.plot:
        title = Path(args.files[0]).name if len(args.files) == 1 else ""
        places.pop("label", None)
        save_figure(plot_map(result, args.quantities, places, title), args.plot)


def _report(result: MapResult, spectra: Spectra, args: argparse.Namespace) -> None:
    table = result.table()
    keys = ("median", "percentile_5", "percentile_95", "median_stderr", "spectra")
    record = {
        "spectra": len(spectra),
        "engine": result.engine,
        "status": {status.label: count for status, count in result._counts().items()},
        "params": {name: dict(zip(keys, numbers, strict=True)) for name, *numbers in table.rows},
    }
    notes = [*spectra.notes, *result.notes]
    if args.recipe is None and args.bands is None and args.at is None:
        notes.append(
            "The bands are those found in one typical spectrum. Choose them with --range, "
            "--bands or --at: a few in a narrow range fit far faster and more surely than many."
        )
    emit(args, Table(table.columns, table.rows, table.title).text(), record, notes)
