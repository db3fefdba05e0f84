"""`load_result`."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import FitWarning, InputError, ReadError
from ...fitting.cofit import CoFitResidual, CoFitResult
from ...fitting.cofit.problem import CoFitData
from ...fitting.series import SeriesResidual, SeriesResult
from ...fitting.series.laws import Laws
from ...fitting.series.layout import Layout
from ...fitting.series.members import checked_variables, gather_members
from ...fitting.series.noise import SeriesNoise
from ...fitting.series.problem import SeriesProblem
from ...notes import Note, merged, warn_of
from ...problem.parameter_map import ParameterMap
from ...problem.parameters import with_free
from ...problem.problem import Problem
from ...results.error_bars import noise_covariance, residual_of
from ...results.fit_result import FitResult
from ...results.laws import Law
from ...results.outcome import minimizer_result
from ...solvers.covariance import Covariance
from ...solvers.least_squares import Solution
from ...writing import PathLike
from ..documents import check_version, read_document
from .annotations import restore_annotations, restore_left_out, restore_notes, restore_priors
from .maps import is_saved_map, load_map
from .models import ModelBuilder
from .values import FORMAT, VERSION, decode_object, restore_parameters

_MAX_BYTES = 2 << 30
# The options of a method that are only numbers or names; others could steer it to run code.
_SAFE_OPTIONS = frozenset({
    *("seed", "ftol", "xtol", "gtol", "epsfcn", "factor", "tol", "loss", "f_scale", "x_scale"),
    *("steps", "burn", "thin", "nwalkers", "is_weighted", "progress", "popsize", "niter", "Ns"),
    *("spread", "effort"),
})  # fmt: skip


def load_result(path: PathLike, funcdefs: Mapping[str, Any] | None = None) -> Any:
    """Reopen what `save_result` wrote, to plot, refit or give intervals. No code is run.

    Parameters
    ----------
    path : str or path
    funcdefs : dict of str to callable, optional
        Your own functions that the fit used, by name. A `Model` subclass of your own may be given
        under its class name.

    Returns
    -------
    lmfit.model.ModelResult, SeriesResult or MapResult

    Raises
    ------
    ReadError
        If the file is damaged, is of a later format, or needs a function that is not given.

    Examples
    --------
    >>> import numpy as np
    >>> import lmfit_asym as la
    >>> x = np.linspace(0, 100, 201)
    >>> y = np.exp(-(((x - 40) / 6) ** 2)) + np.random.default_rng(0).normal(0, 0.01, x.size)
    >>> la.save_result(la.KorepanovModel().fit(y, x=x), "fit.json")
    >>> result = la.load_result("fit.json")
    >>> round(result.params["fwhm"].value)
    10
    """
    if is_saved_map(path):
        return load_map(path, funcdefs)
    text = read_document(path, _MAX_BYTES)
    builder = ModelBuilder(funcdefs)
    try:
        content = json.loads(text, object_hook=decode_object)
        if not isinstance(content, dict) or content.get("format") != FORMAT:
            raise InputError("this is not a file that save_result or --save wrote")
        check_version(content["version"], VERSION, "result")
        with warnings.catch_warnings():
            # The saved notes say it all.
            warnings.simplefilter("ignore", FitWarning)
            result = (_series if content["kind"] == "series" else _single)(content, builder)
        outcome = content["outcome"]
        saved = float(outcome["chisqr"])
        result.message = outcome["message"] or result.message
        if outcome["notes"] is not None:
            result.notes = restore_notes(outcome["notes"])
    except InputError as error:
        raise ReadError(f"{path}: {error}") from None
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        ArithmeticError,
        RecursionError,
        NameError,
    ) as error:
        cause = (
            f"{error} is missing" if isinstance(error, KeyError) else " ".join(str(error).split())
        )
        raise ReadError(f"{path} is damaged: {cause:.200}") from None
    _check_agreement(path, result, saved, builder.used_funcdefs)
    return result


def _check_agreement(path: PathLike, result: Any, saved: float, used_funcdefs: bool) -> None:
    data = result.problem.data if isinstance(result, SeriesResult) else result.data
    weights = getattr(result, "weights", None)
    rounding = 1e-18 * float(np.sum((data * (1 if weights is None else weights)) ** 2))
    # emcee divides its residual by a noise level that it samples.
    if "__lnsigma" in result.var_names or abs(result.chisqr - saved) <= 1e-6 * saved + rounding:
        return
    change = f"chi-square is {result.chisqr:.7g}, but was {saved:.7g} when saved"
    if used_funcdefs:
        raise ReadError(f"{path}: {change}; funcdefs does not hold the same functions")
    text = f"The file or the model's formula has changed: {change}. Fit again."
    note = Note(text, "changed_since_saved", "warning")
    result.notes = merged([note, *result.notes])
    warn_of([note])


def _array(values: Any) -> Array | None:
    return None if values is None else np.array(values, dtype=np.float64)


def _solution(theta: Array, outcome: dict[str, Any]) -> Solution:
    failure = "" if outcome["success"] else str(outcome["message"]).removeprefix("Fit failed: ")
    return Solution(theta, outcome["chisqr"], int(outcome["nfev"]), failure.rstrip("."))


def _single(content: dict[str, Any], builder: ModelBuilder) -> FitResult:
    model = builder.build(content["model"])
    params, start = (
        restore_parameters(content[key], builder.function_named, builder.update)
        for key in ("params", "start")
    )
    method = str(content["outcome"]["method"])
    options = {name: value for name, value in content["fit_kws"].items() if name in _SAFE_OPTIONS}
    options |= {key: content[key] for key in ("scale_covar", "nan_policy", "max_nfev")}
    data, weights = _array(content["data"]), _array(content["weights"])
    priors = restore_priors(content.get("priors"))
    result: FitResult
    if content["kind"] == "cofit":
        points = CoFitData(data, content["x"], weights=weights, **content["cofit"])
        result = CoFitResult(
            CoFitResidual.of(model, points, priors), start, method=method, **options
        )
    else:
        result = FitResult(model, start, method=method, priors=priors, **options)
        variables = {
            n: _array(v) if isinstance(v, list) else v for n, v in content["variables"].items()
        }
        result._take_data(data, weights, variables)
    annotations = restore_annotations(content)
    for name, value in annotations.items():
        setattr(result, name, value)

    # The user may have fixed or freed parameters since the fit.
    names = list(content["var_names"])
    problem = result.make_problem(with_free(params, names))
    covariance, matrix = None, _array(content["covariance"])
    if matrix is not None:
        matrix = matrix.reshape(len(names), len(names))
        undetermined = np.isin(names, content["undetermined"])
        held = np.array([params[name].stderr is None for name in names], dtype=bool) & ~undetermined
        covariance = Covariance(matrix, held, undetermined, _root_of(matrix, problem, result))
    solution = _solution(problem.parameters.start, content["outcome"])
    fitted = with_free(params, names, reorder=False)
    outcome = minimizer_result(problem, solution, fitted, method, result.scale_covar, covariance)
    outcome.noise, outcome.error_factor = annotations["noise"], annotations["error_factor"]
    if matrix is None:
        outcome.covar, outcome._covar_root, outcome.errorbars = None, None, False
    for name, parameter in params.items():
        outcome.params[name].init_value = parameter.init_value
        if matrix is None:
            outcome.params[name].stderr = outcome.params[name].correl = None
    outcome.init_vals = [params[name].init_value for name in names]
    result.adopt(outcome, start)
    # Errors are as saved, also those that do not come from the covariance.
    for name, parameter in params.items():
        result.params[name].stderr = parameter.stderr
        if not parameter.expr:
            result.params[name].vary = parameter.vary
    return result


def _root_of(matrix: Array, problem: Problem, result: FitResult) -> Array | None:
    """The factor that keeps a confidence band precise. To save it would double the file."""
    theta, noise = problem.parameters.start, result.noise
    if noise is not None and not result.scale_covar:
        noise = noise.as_stated()
    if (
        noise is None
        or (noise.uniform and not problem.penalties.size)
        or result.noise_mode == "uniform"
    ):
        own = problem.covariance(theta, result.scale_covar)
    else:
        own = noise_covariance(problem, theta, noise, residual_of(problem, theta).signal)
    return own.root if np.allclose(own.matrix, matrix, rtol=1e-4, atol=0) else None


def _series(content: dict[str, Any], builder: ModelBuilder) -> SeriesResult:
    models = [builder.build(entry) for entry in content["models"]]
    starts = [
        restore_parameters(entry, builder.function_named, builder.update)
        for entry in content["starts"]
    ]
    axes, spectra = [_array(axis) for axis in content["axes"]], content["spectra"]
    members = []
    for spectrum in spectra:
        cofit = spectrum["cofit"] and dict(spectrum["cofit"])
        (member,) = gather_members(
            models[spectrum["model"]], [_array(spectrum["data"])], axes[spectrum["axis"]],
            _array(spectrum["weights"]), cofit and cofit.pop("fit_range"), cofit, "raise",
        )  # fmt: skip
        members.append(replace(member, priors=restore_priors(spectrum.get("priors"))))
    variables = checked_variables(content["variables"], len(members))
    layout = Layout(members, [starts[s["start"]] for s in spectra], content["shared"], variables)
    joint = {name: content["joint"][name] for name in layout.names}
    parameters = ParameterMap.untied(
        {
            name: (float(entry["bounds"][0]), float(entry["bounds"][1]))
            for name, entry in joint.items()
        },
        {name: float(entry["start"]) for name, entry in joint.items()},
        content["var_names"],
    )
    theta = np.array([joint[name]["value"] for name in content["var_names"]], dtype=np.float64)
    labels = [str(spectrum["label"]) for spectrum in spectra]
    annotations = restore_annotations(content)
    objective = SeriesResidual.of(layout, annotations["noise_mode"], annotations.get("description"))
    result = SeriesResult(objective, labels, content["scale_covar"])
    result.left_out_of = {
        i: restore_left_out(own["left_out"]) for i, own in enumerate(spectra) if own.get("left_out")
    }
    if laws := content.get("laws"):
        each = [Law(**law) for law in laws["each"]]
        arrays = ("values", "stderr", "curve", "curve_stderr")
        for name in arrays:
            own: Any = [np.array(getattr(law, name), float).reshape(len(members)) for law in each]
            each = [replace(law, **{name: one}) for law, one in zip(each, own, strict=True)]
        result.laws = Laws(each, list(laws["names"]), np.array(laws["covariance"], float))
    if content.get("syserr") is not None:
        given = {
            name: np.array(own, float).reshape(len(members))
            for name, own in content["syserr"].items()
        }
        result.given_syserr = partial(dict, given)
    noise = annotations["noise"] and SeriesNoise(
        annotations["noise"], np.array(content["noise_levels"], float).reshape(len(members))
    )
    outcome = content["outcome"]
    solution = _solution(theta, outcome)
    result.adopt(SeriesProblem(layout, parameters), solution, str(outcome["method"]), noise)
    for name in annotations.keys() & {"fit_range", "exclude", "weighting", "misfit", "left_out"}:
        setattr(result, name, annotations[name])
    if spectra[0]["covariance"] is None:
        result.replace_errors(content["stderr"])
    # Errors are as saved, to the last digit.
    for name in result.stderr.keys() & content["stderr"].keys():
        result.stderr[name][:] = content["stderr"][name]
    return result
