"""`save_result`."""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np
from lmfit.model import ModelResult

from ...errors import InputError
from ...fitting.cofit import CoFitResult
from ...fitting.cofit.problem import CoFitData
from ...fitting.maps import MapResult
from ...fitting.series import SeriesResult
from ...fitting.trends import TrendResult
from ...problem.priors import priors_of
from ...problem.propagation import covariance_of
from ...results.refitting import problem_of
from ...writing import PathLike, write_text
from .annotations import describe_annotations, describe_left_out, describe_notes, describe_priors
from .maps import save_map
from .models import describe_model
from .values import FORMAT, VERSION, describe_parameters, encode

_STATISTICS = ("chisqr", "redchi", "aic", "bic", "ndata", "nvarys", "nfree", "nfev")
_OUTCOME = ("method", "success", "message")


def save_result(result: ModelResult | SeriesResult | MapResult, path: PathLike) -> None:
    """Write a result to a file, for `load_result`.

    The file holds the data, the model, the parameters with their errors, the noise model, the
    notes and the settings. Of a function of your own it holds only the name.

    Parameters
    ----------
    result : lmfit.model.ModelResult, SeriesResult or MapResult
        A fit, a co-fit or a series is written as plain JSON, and a map as a NumPy archive.
    path : str or path
        Replaced only once the new file is complete.

    Examples
    --------
    >>> import numpy as np
    >>> import lmfit_asym as la
    >>> x = np.linspace(0, 100, 201)
    >>> y = np.exp(-(((x - 40) / 6) ** 2)) + np.random.default_rng(0).normal(0, 0.01, x.size)
    >>> result = la.KorepanovModel().fit(y, x=x)
    >>> la.save_result(result, "fit.json")
    >>> la.load_result("fit.json").params["fwhm"].stderr == result.params["fwhm"].stderr
    True
    """
    if isinstance(result, TrendResult):
        raise InputError("a trend is quickly fitted again: save the series or the map behind it")
    if isinstance(result, MapResult):
        save_map(result, path)
        return
    if isinstance(result, SeriesResult):
        body = _series(result)
    elif isinstance(result, ModelResult):
        body = _single(result)
    else:
        raise InputError(
            f"only a ModelResult, a series or a map can be saved, not {type(result).__name__}"
        )
    outcome = {name: getattr(result, name, None) for name in (*_OUTCOME, *_STATISTICS)}
    # lmfit's own results have no notes; they get theirs on loading.
    notes = describe_notes(result.notes) if hasattr(result, "notes") else None
    content = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"lmfit_asym {version('lmfit-asym')}",
        "outcome": outcome | {"notes": notes},
        "scale_covar": bool(result.scale_covar),
        **describe_annotations(result),
        **body,
    }
    lines = [
        f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}"
        for key, value in encode(content).items()
    ]
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def _cofit_settings(points: CoFitData) -> dict[str, Any]:
    return {
        "weight": points.weight,
        "window": points.window,
        "fit_range": points.ranges or points.fit_range,
        "baseline": "dynamic" if points.dynamic else None,
    }


def _single(result: ModelResult) -> dict[str, Any]:
    if getattr(result, "series", None) is not None:
        raise InputError("this spectrum's errors come from a joint fit: save the whole series")
    problem_of(result)
    body: dict[str, Any] = {
        "kind": "fit",
        "model": describe_model(result.model),
        "params": describe_parameters(result.params),
        "start": describe_parameters(result.init_params),
        "priors": describe_priors(priors_of(result)),
        "var_names": result.var_names,
        "undetermined": getattr(result, "undetermined", []),
        "covariance": covariance_of(result),
        "nan_policy": result.nan_policy,
        "max_nfev": result.max_nfev,
        "fit_kws": {},
    }
    for name, value in (getattr(result, "_search_options", {}) | (result.kws or {})).items():
        # An option such as a callback belongs to the process that it was made in.
        with suppress(InputError):
            body["fit_kws"][name] = encode(value)
    if not isinstance(result, CoFitResult):
        variables = {name: np.asarray(value) for name, value in result.userkws.items()}
        weights = None if result.weights is None else np.asarray(result.weights)
        return body | {"variables": variables, "data": np.asarray(result.data), "weights": weights}
    points = result.points
    arrays = {"x": points.x, "data": points.data, "weights": points.weights}
    return body | {"kind": "cofit", "cofit": _cofit_settings(points), **arrays}


def _distinct(items: Iterable[Any], key: Any = id) -> tuple[list[Any], list[int]]:
    """The distinct items, and each item's place among them."""
    seen: dict[Any, tuple[int, Any]] = {}
    places = [seen.setdefault(key(item), (len(seen), item))[0] for item in items]
    return [item for _, item in seen.values()], places


def _series(result: SeriesResult) -> dict[str, Any]:
    layout, parameters = result.layout, result.problem.parameters
    models, model_places = _distinct(member.model for member in layout.members)
    axes, axis_places = _distinct((member.x for member in layout.members), np.ndarray.tobytes)
    starts, start_places = _distinct(layout.starts)
    own_places = {
        i: places[places >= 0]
        for group in layout.groups
        for i, places in zip(group.spectra, result.problem.free_place[group.places], strict=True)
    }
    spectra = [
        {
            "label": result.labels[i],
            "model": model_places[i],
            "start": start_places[i],
            "axis": axis_places[i],
            "data": member.data,
            "weights": member.weights,
            "priors": describe_priors(member.priors),
            "left_out": describe_left_out(result.left_out_of.get(i, ())),
            "cofit": member.cofit and _cofit_settings(member.cofit),
            # The whole matrix would grow with the square of the number of spectra.
            "var_names": [result.var_names[place] for place in own_places[i]],
            "covariance": result.covariance and result.covariance.among(own_places[i]),
        }
        for i, member in enumerate(layout.members)
    ]
    fitted = result.fitted_values()
    joint = {
        name: {
            "value": fitted[name],
            "start": parameters.stored[name],
            "bounds": parameters.bounds[name],
        }
        for name in layout.names
    }
    return {
        "kind": "series",
        "shared": layout.shared,
        "variables": layout.variables,
        "values": result.values,
        "stderr": result.stderr,
        "models": [describe_model(model) for model in models],
        "starts": [describe_parameters(start) for start in starts],
        "joint": joint,
        "var_names": result.var_names,
        "axes": axes,
        "spectra": spectra,
        "laws": result.laws and asdict(result.laws),
        "syserr": result.given_syserr and result.given_syserr(),
        "noise_levels": result.series_noise and result.series_noise.levels,
    }
