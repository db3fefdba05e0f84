"""One spectrum of the fit command: its fit, its own files and its report."""

import argparse
from dataclasses import dataclass
from typing import Any

from lmfit.model import ModelResult

from ..analysis.auto import auto_fit
from ..fitting.cofit import CoFitResult
from ..fitting.intervals import Intervals
from ..fitting.uniqueness import Uniqueness, check_uniqueness
from ..io.recipes import recipe_from_result, write_recipe
from ..io.results import save_result
from ..plotting.figures import save_figure
from ..plotting.fit import plot_fit
from ..results.band_table import band_table
from ..results.column_table import ColumnTable
from ..results.curve_table import curve_table
from ..spectra import Spectrum
from ..tables import Table
from .intervals import interval_record, interval_text, intervals_for, with_interval_columns
from .model_options import Plan
from .points import without_gaps
from .quantities import own_numbers
from .report import fit_record, fit_table, fit_text, names_by_component, uniqueness_record


@dataclass(frozen=True)
class Report:
    """What is kept of a fit: plain data, which a worker can send back."""

    text: str
    record: dict[str, Any]
    notes: list[str]
    bands: ColumnTable
    parameters: Table
    success: bool
    own: ColumnTable | None


def fit_and_report(
    spectrum: Spectrum, plan: Plan, args: argparse.Namespace, progress: bool | None
) -> Report:
    """`args` names this spectrum's own output files."""
    spectrum = without_gaps(spectrum)
    result = plan.fit(auto_fit, "fit", spectrum, progress=progress)
    if args.save:
        save_result(result, args.save)
    if args.save_recipe:
        recipe = recipe_from_result(
            result, fit_range=plan.fit_range, exclude=plan.exclude, weights=plan.weights,
            baseline=plan.baseline,
        )  # fmt: skip
        write_recipe(recipe, args.save_recipe)
    uniqueness = check_uniqueness(result, seed=plan.seed) if args.check_unique else None
    intervals = intervals_for(result, args, plan.seed)
    return report_of(result, spectrum, args, intervals, uniqueness)


def report_of(
    result: ModelResult,
    spectrum: Spectrum,
    args: argparse.Namespace,
    intervals: Intervals | None = None,
    uniqueness: Uniqueness | None = None,
) -> Report:
    """Also writes the plot and the curves."""
    if getattr(args, "curves", None):
        curve_table(result).to_csv(args.curves)
    if args.plot:
        if isinstance(result, CoFitResult):
            figure = result.plot(fourth_derivative=True, title=spectrum.label)
        else:
            level = intervals.level if intervals else None
            figure = plot_fit(result, level=level, title=spectrum.label)
        save_figure(figure, args.plot)
    bands = band_table(result)
    own = own_numbers(result, spectrum, args)
    text = fit_text(result, bands, own, getattr(args, "full", False)) + interval_text(intervals)
    record = fit_record(result, bands) | interval_record(intervals)
    record |= {"quantities": own.records()} if own else {}
    if uniqueness is not None:
        text += f"\n\n{uniqueness}"
        record["uniqueness"] = uniqueness_record(uniqueness)
    return Report(
        text,
        record,
        [
            *spectrum.notes,
            *bands.notes,
            *(own.notes if own else ()),
            *(intervals.notes if intervals else ()),
        ],
        bands,
        with_interval_columns(fit_table(result), names_by_component(result), intervals),
        bool(result.success),
        own,
    )
