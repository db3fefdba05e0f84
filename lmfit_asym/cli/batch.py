"""The fit command on several spectra: each is fitted on its own, and they give one table."""

import argparse
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..errors import FitWarning, InputError, MissingExtraError
from ..extras import require
from ..notes import Note, merged
from ..progress import progress_bar
from ..results.band_table import band_table
from ..results.findings import Finding, summarise
from ..results.quantity_table import stacked
from ..spectra import Spectrum
from ..tables import notes_text
from ..writing import write_csv
from .files import Failure, Named, made_distinct
from .model_options import Plan
from .output import check_outputs, emit, note_record
from .quantities import write_band_table
from .single import Report, fit_and_report

_OWN_OUTPUTS = ("plot", "curves", "save", "save_recipe")
# About a screen and a half. The rest of a table that is also written to a file is not printed.
_PRINTED_ROWS = 60
# Leaves room for the rest of a name within the 255 bytes that file systems allow.
_LONGEST_NAME = 60


def run_batch(named: list[Named], unread: list[Failure], plan: Plan) -> int:
    args = plan.args
    if args.workers < 1 and args.workers != -1:
        raise InputError(f"--workers must be from 1 up, or -1 for all, not {args.workers}")
    own_args = _own_outputs(named, args)
    shared = argparse.Namespace(**vars(args) | dict.fromkeys(_OWN_OUTPUTS))
    paths = [getattr(own, option) for own in own_args for option in _OWN_OUTPUTS]
    check_outputs(shared, [*args.files, *plan.input_files], *paths)

    reports: dict[str, Report] = {}
    failures = list(unread)
    with progress_bar(len(named), None) as advance:
        for one, outcome in zip(named, _outcomes(named, own_args, plan), strict=True):
            label = one.spectrum.label
            if isinstance(outcome, Report):
                outcome.record.update(spectrum=label, file=one.file)
                reports[label] = outcome
            else:
                failures.append(Failure(one.file, label, InputError(f"{label}: {outcome}")))
            advance(1)
    if not reports:
        raise InputError(f"none of {len(failures)} could be fitted; the first: {failures[0].error}")
    _present(reports, failures, _notes_on_all(reports, plan), args)
    return 0 if not failures and all(report.success for report in reports.values()) else 1


def _own_outputs(named: Sequence[Named], args: argparse.Namespace) -> list[argparse.Namespace]:
    """The options for each spectrum, with its name in those of its files."""
    names = made_distinct(
        [re.sub(r"[^\w.+-]+", "_", one.short_name).strip("_")[-_LONGEST_NAME:] for one in named],
        "{}-{}",
    )
    wanted = {o: os.path.splitext(path) for o in _OWN_OUTPUTS if (path := getattr(args, o))}
    return [
        argparse.Namespace(
            **vars(args)
            | {"files": ()}
            | {option: f"{stem}-{name}{suffix}" for option, (stem, suffix) in wanted.items()}
        )
        for name in names
    ]


def _outcomes(
    named: Sequence[Named], own_args: Sequence[argparse.Namespace], plan: Plan
) -> Iterator[Report | str]:
    """In the order of the spectra, whatever the number of workers."""
    tasks = [(one.spectrum, plan, own) for one, own in zip(named, own_args, strict=True)]
    if plan.args.workers == 1:
        return (_attempt(*task) for task in tasks)
    joblib = require("joblib", "parallel", "Fitting with several workers")
    with joblib.parallel_config(backend="loky", inner_max_num_threads=1):
        parallel = joblib.Parallel(plan.args.workers, return_as="generator", max_nbytes=None)
    # Workers outlive a call, and may have been started in another folder.
    return parallel(joblib.delayed(_attempt_in)(os.getcwd(), *task) for task in tasks)


def _attempt_in(
    folder: str, spectrum: Spectrum, plan: Plan, args: argparse.Namespace
) -> Report | str:
    os.chdir(folder)
    return _attempt(spectrum, plan, args)


def _attempt(spectrum: Spectrum, plan: Plan, args: argparse.Namespace) -> Report | str:
    """The report, or why there is none."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        try:
            return fit_and_report(spectrum, plan, args, progress=False)
        except MissingExtraError:
            raise
        except InputError as error:
            return str(error)
        # Whatever one spectrum provokes must not cost the fits of all the others.
        except Exception as error:
            return f"{type(error).__name__}: {error}"


def _notes_on_all(reports: dict[str, Report], plan: Plan) -> list[Note]:
    """Each kind of note once, and what only shows between spectra."""
    findings = [
        (Finding(note, np.ones(1, dtype=bool)), np.array([number]))
        for number, report in enumerate(reports.values())
        for note in merged(report.notes)
    ]
    notes = summarise(findings, len(reports), list(reports))
    if plan.recipe is not None:
        return notes
    if len({len(report.bands) for report in reports.values()}) > 1:
        text = (
            "The spectra have different numbers of bands, so a name such as b2 is not the same "
            "band in each. To follow a band, give --at or --recipe."
        )
        notes.append(Note(text, "bands_differ", "info"))
    if len(reports) > 1 and _are_alike(list(reports.values())):
        text = (
            "These spectra are alike. 'lmfit-asym series' fits them with one set of bands, whose "
            "areas repeat better than those of separate fits."
        )
        notes.append(Note(text, "use_series"))
    return notes


def _are_alike(reports: list[Report]) -> bool:
    """Whether each has a band within a full width of the first one's tallest, and the reverse."""
    bands = [[report.bands[name] for name in ("position", "height", "fwhm")] for report in reports]

    def holds_tallest(one: list[Any], other: list[Any]) -> bool:
        position, _, fwhm = (column[np.argmax(np.nan_to_num(np.abs(other[1])))] for column in other)
        return bool((np.abs(one[0] - position) < fwhm).any())

    return all(holds_tallest(one, bands[0]) and holds_tallest(bands[0], one) for one in bands[1:])


def _present(
    reports: dict[str, Report], failures: list[Failure], notes: list[Note], args: argparse.Namespace
) -> None:
    table = band_table({label: report.bands for label, report in reports.items()})
    each = [report.own for report in reports.values() if report.own is not None]
    own = stacked(list(reports), each) if each else None
    if args.band_table:
        write_band_table(args.band_table, table, own, [len(one.bands) for one in reports.values()])
    if args.csv:
        columns = max((report.parameters.columns for report in reports.values()), key=len)
        rows = (
            # A failed fit has no intervals.
            (label, *row, *[None] * (len(columns) - len(row)))
            for label, report in reports.items()
            for row in report.parameters.rows
        )
        write_csv(args.csv, ("spectrum", *columns), rows)

    shown = _PRINTED_ROWS if args.band_table and not args.full else None
    count = f"{len(reports)} spectra, each fitted on its own"
    parts = [count + f"; {len(failures)} not fitted" * bool(failures)]
    parts += [one.text(notes=False, rows=shown) for one in (own, table) if one is not None]
    if args.full or args.ci or args.ci_of or args.check_unique:
        for report in reports.values():
            parts += [report.text, notes_text(merged(report.notes))]
    record = {
        "success": not failures and all(report.success for report in reports.values()),
        "spectra": [report.record | note_record(report.notes) for report in reports.values()],
        "failed": [{"file": f.file, "spectrum": f.label, "error": str(f.error)} for f in failures],
        "band_table": table.records(),
    } | ({"quantities": own.records()} if own else {})
    unfitted = [Note(f"Not fitted: {one.error}", "not_fitted", "error") for one in failures]
    emit(args, "\n\n".join(filter(None, parts)), record, [*unfitted, *notes])
