"""Fit one model to every spectrum of a map or line scan.

Run an interrupted command again, and it goes on from its finished chunks.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.auto_model import AutoModel, build_shared_model
from ..analysis.misfit_weights import typical_weights
from ..arrays import Array
from ..errors import InputError
from ..fitting.maps import MapResult
from ..fitting.maps.api import check_running, describe, open_map
from ..fitting.maps.engines import ENGINES
from ..fitting.maps.fitter import Job
from ..fitting.maps.identity import job_identity
from ..fitting.maps.raster import row_length
from ..fitting.maps.running import prepared_fitter, run_map
from ..fitting.maps.sampling import build_for_map, sample_of
from ..fitting.maps.screening import Screening
from ..io.checkpoints import Checkpoints
from ..io.columns import write_columns_csv, write_npz
from ..io.reading import Spectra, read_spectra
from ..io.recipes import recipe_from_model, write_recipe
from ..io.results.maps import save_map
from ..models.model_fit import start_parameters
from ..notes import Note
from ..plotting.figures import save_figure
from ..plotting.maps import checked_names
from ..problem.priors import Priors
from ..results.error_bars import is_auto
from .model_options import Plan, add_model_options, add_noise_options, add_workers_option
from .output import add_output_options, add_table_options, check_outputs, emit, write_tables
from .preprocessing import add_preprocessing_options, background_options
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
    add_preprocessing_options(parser).add_argument(
        "--saturation", type=float, metavar="LEVEL",
        help="skip spectra that reach this within the range (default: those with a flat top)",
    )  # fmt: skip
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
    check_running(args.workers, args.engine, args.chunk_size)
    if args.quantities and not args.plot:
        raise InputError("--quantities needs --plot")
    options = background_options(args)
    spectra = read_spectra(args.files, **plan.reading)
    weights = plan.weights_of(spectra)
    automatic = is_auto(weights)
    source, screening, description = open_map(
        spectra, None, None if automatic else weights, plan.fit_range, plan.exclude, "omit",
        saturation=args.saturation, despike=args.despike, background=args.background,
        background_options=options,
    )  # fmt: skip
    sample = sample_of(source, screening)
    found = _chosen_model(plan, sample, screening, spectra.x_unit)
    screening, priors = screening.narrowed(found.used), found.priors.like(found.priors)
    if found.misfit is not None and not (automatic or source.has_weights):
        own = typical_weights(
            found.misfit, found.model, screening.x, sample[:, found.used], screening.weights
        )
        screening, priors.exact = replace(screening, weights=own), True
    job = Job(
        found.model, start_parameters(found.model, found.params, None, None),
        screening, True, args.engine, plan.noise, automatic, priors,
    )  # fmt: skip
    fitter, notes = prepared_fitter(job, source)
    checked_names(args.quantities, job.model, fitter.quantities.parameters.names)
    left_out = [(float(run.x.min()), float(run.x.max())) for run in found.left_out]
    if args.save_recipe:
        how = replace(plan.settings, priors=found.priors, misfit=found.misfit)
        recipe = recipe_from_model(found.model, found.params, how)
        write_recipe(replace(recipe, exclude=[*recipe.exclude, *left_out]), args.save_recipe)

    output = args.csv or args.npz or args.plot or args.band_table or args.save or args.curves
    folder = args.checkpoint or (output and f"{output}.chunks")
    store = Checkpoints(folder, job_identity(fitter)) if folder else None
    notes += found.notes
    result = run_map(fitter, source, notes, args.workers, args.chunk_size, None, None, store)
    describe(result, description, plan.fit_range, plan.exclude)
    result.left_out = found.left_out
    result.weighting = plan.weights if plan.weights in (None, "auto") else "given"
    drawn_at, remarks = _image_places(spectra, args)
    _write(result, spectra, drawn_at, args)
    if store is not None:
        store.remove()
    _report(result, [*spectra.notes, *remarks], args)
    return 0 if any(np.isfinite(values).any() for values in result.values.values()) else 1


def _chosen_model(plan: Plan, sample: Array, screening: Screening, unit: str) -> AutoModel:
    """The recipe's model, or else the one that is selected for a sample of the spectra."""
    x = screening.x
    if not len(sample):
        raise InputError("no spectrum can be fitted: each is flat, saturated or without values")
    if plan.recipe is None:
        return build_shared_model(
            sample, x, weights=screening.weights, unit=unit, **plan.automatic_options
        )
    plan.recipe = plan.recipe.with_knots(x, sample, screening.weights)
    model, params = build_for_map(plan.build, sample, screening)
    return AutoModel(
        model,
        params,
        np.ones(x.size, dtype=bool),
        priors=Priors(plan.recipe.priors),
        misfit=plan.recipe.misfit,
    )


def _write(
    result: MapResult, spectra: Spectra, drawn_at: dict[str, Any], args: argparse.Namespace
) -> None:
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
    if args.save:
        save_map(result, args.save)
    write_tables(result, args)
    if args.plot:
        title = Path(args.files[0]).name if len(args.files) == 1 else ""
        save_figure(result._figure(args.quantities, drawn_at, title), args.plot)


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


def _report(result: MapResult, notes: list[Note], args: argparse.Namespace) -> None:
    table = result.table()
    keys = ("median", "percentile_5", "percentile_95", "median_stderr", "spectra")
    record = {
        "spectra": result.success.size,
        "engine": result.engine,
        "status": {status.label: count for status, count in result._counts().items()},
        "params": {name: dict(zip(keys, numbers, strict=True)) for name, *numbers in table.rows},
        "noise": None if result.noise is None else result.noise.to_dict(),
    }
    report = "\n\n".join(table.text() for table in result._tables(args.full))
    emit(args, report, record, [*notes, *result.notes])
