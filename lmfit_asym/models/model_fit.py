"""Fits any lmfit model to one spectrum on the problem object."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np
from lmfit import Model, Parameter, Parameters

from ..errors import InputError
from ..options import fitting_function, options_of
from ..problem.constraints import apply_constraints
from ..problem.inputs import checked_ranges, require_plain_residual, select_variables
from ..problem.parameters import copy_parameters
from ..problem.preparation import Preparation, sharp_bands
from ..problem.problem import axis_name
from ..problem.sources import Description, brings_axis, unwrap
from ..results.error_bars import is_auto
from ..results.fit_result import FitResult, check_method
from ..threads import on_one_thread
from .guess import guess_parameters

# Keywords of `Model.fit` beyond lmfit's, unless the model has a parameter of that name.
_OUR_OPTIONS = ("fit_range", "exclude", "noise", "priors", *options_of(Preparation))


@fitting_function
def fit(
    model: Model,
    data: Any,
    params: Parameters | None = None,
    *,
    x: Any = None,
    weights: Any = None,
    method: str = "leastsq",
    fit_range: Any = None,
    exclude: Any = None,
    noise: str = "uniform",
    priors: Mapping[str, tuple[float, float]] | None = None,
    fit_kws: dict[str, Any] | None = None,
    nan_policy: str | None = None,
    scale_covar: bool = True,
    max_nfev: int | None = None,
    despike: bool | None = None,
    saturation: float | None = None,
    background: str | None = None,
    background_kws: Mapping[str, Any] | None = None,
) -> FitResult:
    """Fit any lmfit model to a spectrum.

    Sums of our bands and of lmfit's Gaussian, Lorentzian, Voigt, pseudo-Voigt and polynomial
    models get an analytic Jacobian; anything else is differentiated numerically.

    Parameters
    ----------
    model : lmfit.Model
    data : array_like, shape (points,), Spectrum or xarray.DataArray
        The spectrum, in any order. Masked points are left out.
    params : lmfit.Parameters, optional
        Start values, bounds and constraints; not changed. Guessed by default.
    x : array_like, shape (points,), optional
        The axis, unless `data` brings its own.
    weights : array_like, shape (points,), or "auto", optional
        Multiply the residual, as in lmfit: one over each point's standard deviation. Points of
        zero weight count as excluded. ``"auto"`` estimates them, for the most precise fit.
    method : str
        ``"leastsq"``, ``"random_search"`` or any other method of lmfit.
    fit_range, exclude : (float, float), or a list of such pairs, optional
        Only points in a range and in no excluded region are fitted and returned. Limits belong
        to their range.
    noise : {"uniform", "auto"}
        ``"uniform"`` gives lmfit's error bars, with a warning where they are wrong. ``"auto"``
        gives those under the noise that the data show. The fitted values are the same.
    priors : dict of str to (float, float), optional
        What is known beforehand, as a mean and a standard deviation: ``{"b1_fraction": (0.7,
        0.1)}``. A key is a parameter, a band's quantity such as ``"b1_fwhm"``, or an expression.
        Each counts as one more measurement; `chisqr` stays that of the data.
    fit_kws : dict, optional
        Options of the method.
    nan_policy : {"raise", "omit"}, optional
        What to do about NaN in the data; by default the model's.
    scale_covar : bool
        Whether errors are scaled to the residual, or the weights taken as exact.
    max_nfev : int, optional
        The most evaluations to spend.
    despike : bool, optional
        Leave out cosmic rays and bad pixels.
    saturation : float, optional
        The level at which the detector saturates. Points that reach it are left out.
    background : str, optional
        A method of pybaselines, such as ``"arpls"``, whose background is subtracted first. It
        sees the whole spectrum but for `exclude`. Needs the ``baseline`` extra.
    background_kws : dict, optional
        The options of that method.

    Returns
    -------
    FitResult

    Examples
    --------
    >>> import numpy as np
    >>> from lmfit.models import ConstantModel, LorentzianModel
    >>> import lmfit_asym as la
    >>> x = np.linspace(480, 560, 161)
    >>> counts = np.random.default_rng(0).poisson(100 + 7000 / (1 + ((x - 520) / 2) ** 2))
    >>> result = la.fit(LorentzianModel() + ConstantModel(), counts, x=x, noise="auto")
    >>> print(f"{result.params['center'].value:.1f}, {result.params['fwhm'].value:.0f}")
    520.0, 4
    """
    require_model(model, any_residual=True)
    return fit_model(
        model,
        data,
        params,
        weights,
        {axis_name(model): x},
        fit_range=fit_range,
        exclude=exclude,
        noise=noise,
        priors=priors,
        method=method,
        fit_kws=fit_kws,
        nan_policy=nan_policy,
        scale_covar=scale_covar,
        max_nfev=max_nfev,
        despike=despike,
        saturation=saturation,
        background=background,
        background_kws=background_kws,
    )


def require_model(model: Any, any_residual: bool = False) -> None:
    if not isinstance(model, Model):
        raise InputError(f"the model must be an lmfit Model instance, not {model!r:.60}")
    if not any_residual:
        require_plain_residual(model)


def start_parameters(
    model: Model,
    params: Parameters | None,
    data: Any,
    x: Any,
    overrides: Mapping[str, Any] | None = None,
    constrain: bool = True,
) -> Parameters:
    """A checked copy of `params`, or a guess, with `overrides` applied.

    With `constrain`, it is rewritten so that constraints on the bands' quantities hold.
    """
    overrides = overrides or {}
    if params is None:
        known = {
            n: value if isinstance(value, dict) else float(value) for n, value in overrides.items()
        }
        start = guess_parameters(model, data, x, known=known)
    elif isinstance(params, Parameters):
        start = copy_parameters(params)
    else:
        raise InputError(f"params must be lmfit Parameters, not {type(params).__name__}")
    for name, value in overrides.items():
        if isinstance(value, Parameter):
            start[name] = deepcopy(value)
        elif name in start:
            start[name].set(**(value if isinstance(value, dict) else {"value": value}))
    missing = [
        name
        for part in model.components
        for name in part.param_names
        if name not in start and name.removeprefix(part.prefix) in part._func_allargs
    ]
    if missing:
        raise InputError(f"params lacks {', '.join(missing)}")
    if constrain:
        apply_constraints(model, start)
    return start


@on_one_thread
def fit_model(
    model: Model,
    data: Any,
    params: Parameters | None,
    weights: Any,
    keywords: Mapping[str, Any],
    *,
    method: str,
    fit_kws: dict[str, Any] | None,
    nan_policy: str | None,
    **options: Any,
) -> FitResult:
    """`keywords` are those of `Model.fit`: independent variables, start values and our options."""
    check_method(method)
    axis, nan_policy = axis_name(model), nan_policy or model.nan_policy
    variables = {name: keywords[name] for name in keywords if name in model.independent_vars}
    overrides = {name: keywords[name] for name in keywords if name in model.param_names}
    for name in keywords.keys() - variables.keys() - overrides.keys():
        if name not in (axis, *_OUR_OPTIONS):
            raise InputError(f"{name!r} is neither a parameter nor a variable of the model")
        (variables if name == axis else options)[name] = keywords[name]
    overrides = {name: value for name, value in overrides.items() if name not in variables}
    fit_range = checked_ranges(options.pop("fit_range", None))
    exclude = checked_ranges(options.pop("exclude", None), "an excluded region")

    description = Description()
    if brings_axis(data):
        data, variables[axis], description = unwrap(data, variables.get(axis))
    if np.ndim(data) == 0:
        raise InputError(f"data must be a spectrum, not {data!r:.60}")
    preparation = Preparation.taken_from(options)
    x = variables.get(axis)
    wanted = sharp_bands(model, params, x) if preparation.despike else ()
    prepared, automatic = (
        preparation.of_one(data, x, weights, fit_range, exclude, wanted),
        is_auto(weights),
    )
    data, weights, variables = select_variables(
        prepared.data,
        variables,
        axis,
        None if automatic else weights,
        nan_policy,
        fit_range,
        exclude,
    )
    used = slice(None) if weights is None else weights != 0
    start = start_parameters(model, params, data[used], variables[axis][used], overrides)
    result = FitResult(
        model, start, method=method, nan_policy=nan_policy, **options, **(fit_kws or {})
    )
    result.description, result.fit_range, result.exclude = description, fit_range, exclude
    result._take_data(data, "auto" if automatic else weights, variables)
    result.run_from(start)
    prepared.annotate(result)
    return result
