"""What a result knows besides its numbers, as plain data: notes, units, noise, chosen points."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np

from ...errors import InputError
from ...noise import NoiseModel, noise_option
from ...notes import SEVERITIES, Note, as_note
from ...problem.inputs import checked_ranges
from ...problem.priors import Priors, checked_priors
from ...problem.sources import Description
from ...screening import LeftOut
from ...selection.misfit import Misfit
from ..arithmetic import check_arithmetic


def describe_annotations(result: Any) -> dict[str, Any]:
    """Those of any result; lmfit's own have none of them."""
    noise, misfit = getattr(result, "noise", None), getattr(result, "misfit", None)
    return {
        "description": describe_description(getattr(result, "description", Description())),
        "noise": None if noise is None else noise.to_dict(),
        "noise_mode": getattr(result, "noise_mode", "uniform"),
        "error_factor": getattr(result, "error_factor", 1.0),
        "weighting": getattr(result, "weighting", None),
        "misfit": misfit and asdict(misfit),
        "fit_range": checked_ranges(getattr(result, "fit_range", None)),
        "exclude": checked_ranges(getattr(result, "exclude", None)),
        "left_out": describe_left_out(getattr(result, "left_out", ())),
    }


def restore_annotations(content: dict[str, Any]) -> dict[str, Any]:
    """A result's attributes by name. In format 1 the error bars are lmfit's."""
    if content["version"] == 1:
        return {"noise": None, "noise_mode": "uniform", "error_factor": 1.0}
    if content["weighting"] not in (None, "given", "auto"):
        raise InputError(f"unknown weighting {content['weighting']!r:.40}")
    return {
        "description": restore_description(content["description"]),
        "noise": None if content["noise"] is None else NoiseModel.from_dict(content["noise"]),
        "noise_mode": noise_option(content["noise_mode"]),
        "error_factor": float(content["error_factor"]),
        "weighting": content["weighting"],
        "misfit": Misfit.from_dict(content["misfit"]) if content.get("misfit") else None,
        "fit_range": checked_ranges(content["fit_range"]),
        "exclude": checked_ranges(content["exclude"]),
        "left_out": restore_left_out(content["left_out"]),
    }


def describe_left_out(runs: Iterable[LeftOut]) -> list[dict[str, Any]]:
    return [{"reason": run.reason, "x": run.x, "data": run.data} for run in runs]


def restore_left_out(entries: Iterable[Any]) -> list[LeftOut]:
    return [
        LeftOut(str(run["reason"]), *np.array([run["x"], run["data"]], dtype=np.float64))
        for run in entries
    ]


def describe_priors(priors: Priors) -> dict[str, Any] | None:
    for name in priors:
        check_arithmetic(name, None)
    own = {"pairs": dict(priors), "scales": priors.scales, "exact": priors.exact}
    return own | {"scatter": priors.scatter} if priors or priors.exact else None


def restore_priors(entry: dict[str, Any] | None) -> Priors:
    """Formats 1 and 2 have none."""
    if entry is None:
        return Priors()
    priors = checked_priors(entry["pairs"])
    for name in priors:
        check_arithmetic(name, None)
    priors.exact, priors.scatter = bool(entry["exact"]), float(entry.get("scatter", 1.0))
    scales = entry["scales"]
    return priors.weighed(None if scales is None else np.array(scales, float).reshape(len(priors)))


def describe_notes(notes: Iterable[str]) -> list[dict[str, Any]]:
    return [
        {"text": str(note), "code": note.code, "severity": note.severity, "bands": note.bands}
        for note in map(as_note, notes)
    ]


def restore_notes(entries: Iterable[Any]) -> list[Note]:
    """Format 1 holds only the text of each."""
    notes = []
    for entry in entries:
        if not isinstance(entry, dict):
            notes.append(_note_of_format_1(str(entry)))
            continue
        if entry["severity"] not in SEVERITIES:
            raise InputError(f"unknown severity {entry['severity']!r:.40}")
        bands = [str(band) for band in entry["bands"]]
        notes.append(Note(str(entry["text"]), str(entry["code"]), entry["severity"], bands))
    return notes


def _note_of_format_1(text: str) -> Note:
    """Two of its sentences decide what may be done with the result, and get their codes."""
    if text.endswith("Do not use these values."):
        return Note(text, "not_converged", "error")
    if text.startswith("Positions, widths and shapes come from the amide analysis"):
        return Note(text, "held_forms", "info")
    return as_note(text)


def describe_description(description: Description) -> dict[str, Any]:
    return {
        "x_unit": description.x_unit,
        "y_unit": description.y_unit,
        "labels": list(description.labels),
        "coordinates": {name: np.asarray(at) for name, at in description.coordinates.items()},
        "dims": description.dims,
    }


def restore_description(entry: dict[str, Any]) -> Description:
    return Description(
        str(entry["x_unit"]),
        str(entry["y_unit"]),
        [str(label) for label in entry["labels"]],
        {name: np.array(at, dtype=np.float64) for name, at in entry["coordinates"].items()},
        tuple(map(str, entry["dims"])),
    )
