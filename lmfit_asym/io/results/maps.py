"""A map's result as a NumPy archive: its numbers and spectra as arrays, and the rest as JSON."""

import json
import math
import zipfile
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, ReadError
from ...fitting.maps import MapResult
from ...fitting.maps.job import Job, Outcome
from ...fitting.maps.screening import Screening, as_window
from ...fitting.maps.source import Source
from ...fitting.maps.status import Loss, Status
from ...writing import PathLike, replacing
from ..documents import check_version
from ..reading.numpy_files import archive_array, damage_reported
from .annotations import (
    describe_annotations,
    describe_notes,
    describe_priors,
    restore_annotations,
    restore_notes,
    restore_priors,
)
from .models import ModelBuilder, describe_model
from .values import FORMAT, VERSION, decode_object, describe_parameters, encode, restore_parameters

# The archive's first entry, whose name stands at a fixed place in the file.
_HEADER = "lmfit_asym_map"
_NAME_OFFSET = 30
_SPECTRA = ("spectra", "own_weights")
_SCREENING = ("omit_nan", "saturation", "despike", "background", "background_options")
_ROWS_AT_A_TIME = 1024


def is_saved_map(path: PathLike) -> bool:
    try:
        with open(path, "rb") as file:
            start = file.read(_NAME_OFFSET + len(_HEADER))
    except OSError:
        return False
    return start.startswith(b"PK") and start[_NAME_OFFSET:] == _HEADER.encode()


def save_map(result: MapResult, path: PathLike) -> None:
    """The spectra are copied a few at a time, with NaN at masked points."""
    job, source = result._job, result._source
    screening = job.screening
    content = {
        "format": FORMAT,
        "version": VERSION,
        "kind": "map",
        "written_by": f"lmfit_asym {version('lmfit-asym')}",
        "model": describe_model(job.model),
        "start": describe_parameters(job.params),
        "shape": result._shape,
        "names": result._names,
        "engine": job.engine,
        "each": job.each,
        "priors": describe_priors(job.priors),
        "scale_covar": bool(job.scale_covar),
        "screening": {name: getattr(screening, name) for name in (*_SCREENING, "wanted")},
        "notes": describe_notes(result._run_notes),
        **describe_annotations(result),
    }
    text = json.dumps(encode(content), allow_nan=False)
    arrays = {
        _HEADER: np.frombuffer(text.encode(), np.uint8),
        **result._outcome._asdict(),
        "axis": screening.axis,
        "columns": screening.columns,
        "window": np.arange(screening.axis.size)[screening.window],
        "weights": screening.weights,
        "excluded": None if screening.excluded is None else np.flatnonzero(screening.excluded),
        "usual": screening.usual,
    }
    with replacing(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for name, array in arrays.items():
            if array is not None and array.size:
                with archive.open(name + ".npy", "w", force_zip64=True) as file:
                    np.lib.format.write_array(file, array, allow_pickle=False)
        for which in range(1 + source.has_weights if source else 0):
            with archive.open(_SPECTRA[which] + ".npy", "w", force_zip64=True) as file:
                _copy_rows(source, which, file)


def _copy_rows(source: Any, which: int, file: Any) -> None:
    first = source.read(slice(0, 1))[which]
    kind = np.result_type(first.dtype, np.float32)
    header = {"descr": kind.str, "fortran_order": False, "shape": (source.count, first.shape[1])}
    np.lib.format.write_array_header_1_0(file, header)
    for span in source.spans(None, _ROWS_AT_A_TIME):
        file.write(np.ma.filled(source.read(span)[which].astype(kind), np.nan).tobytes())


def load_map(path: PathLike, funcdefs: Mapping[str, Any] | None = None) -> MapResult:
    """Large spectra stay in the file, and are read when a fit is opened."""
    try:
        with damage_reported(), zipfile.ZipFile(path) as archive:
            arrays = {
                entry.filename.removesuffix(".npy"): archive_array(archive, entry, Path(path))
                for entry in archive.infolist()
            }
            return _restored(arrays, ModelBuilder(funcdefs))
    except (InputError, ReadError) as error:
        raise ReadError(f"{path}: {error}") from None
    except (LookupError, AttributeError, ArithmeticError, NameError) as error:
        raise ReadError(f"{path} is damaged: {error!r:.100}") from None


def _restored(arrays: dict[str, NDArray[Any]], builder: ModelBuilder) -> MapResult:
    content = json.loads(arrays[_HEADER].tobytes(), object_hook=decode_object)
    check_version(content["version"], VERSION, "result")
    known = restore_annotations(content)
    axis, columns, window = (np.array(arrays[name]) for name in ("axis", "columns", "window"))
    options = {name: content["screening"][name] for name in _SCREENING}
    # Masked points were saved as NaN, and the status of each spectrum is settled.
    options["omit_nan"] = True
    options["wanted"] = [float(place) for place in content["screening"].get("wanted", ())]
    options |= {n: np.array(arrays[n]) for n in ("weights", "usual") if n in arrays}
    options["excluded"] = np.isin(np.arange(axis.size), arrays.get("excluded", []))
    job = Job(
        builder.build(content["model"]),
        restore_parameters(content["start"], builder.function_named, builder.update),
        Screening(axis, columns, as_window(window), **options),
        bool(content["scale_covar"]),
        str(content["engine"]),
        known["noise_mode"],
        known["weighting"] == "auto",
        restore_priors(content.get("priors")),
        known["noise"],
        each={str(name): bool(fixed) for name, fixed in content.get("each", {}).items()},
    )
    shape, names = tuple(map(int, content["shape"])), [str(name) for name in content["names"]]
    count = math.prod(shape)
    # A model without bands has no losses, and format 2 has none of the others.
    stored = Outcome.blank(0, 0, 0, 0, arrays["status"].size)._asdict()
    stored = {
        name: stored[name] for name in ("losses", "clipped", "bumps", "correlations")
    } | arrays
    outcome = Outcome(*(np.array(stored[name]) for name in Outcome._fields))
    spectra = [arrays[name] for name in _SPECTRA if name in arrays]
    source = Source(*spectra) if spectra else None
    result = MapResult(job, source, shape, names, outcome, restore_notes(content["notes"]))

    model = result._map_model
    pairs = model.correlated[0].size * bool(outcome.correlations.size)
    blank = Outcome.blank(len(names), model.start.size, len(model.bands), pairs, count)
    if (
        blank.like(outcome._asdict()) is None
        or outcome.status.max() > Status.NAN
        or outcome.losses.max(initial=0) > max(Loss)
        or any(len(rows) != count or rows.shape[1] <= columns.max() for rows in spectra)
    ):
        raise InputError("its arrays do not belong to its model")
    for name in ("description", "fit_range", "exclude", "left_out", "error_factor", "weighting"):
        setattr(result, name, known[name])
    result.misfit = known["misfit"]
    return result
