"""The band table's quantities of a single fit, from its parameters and their covariance."""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from lmfit.minimizer import MinimizerResult
from lmfit.model import ModelResult

from ..arrays import Array
from ..notes import Note
from ..problem.bands import quantity_expressions
from ..problem.parameter_map import ParameterMap
from ..problem.parameters import with_free
from ..problem.propagation import covariance_of, standard_errors
from .bands import bands_of
from .checks import with_unheld
from .error_bars import apply_noise
from .error_notes import noise_notes
from .estimates import QUANTITIES, Estimates, among, area_percents, estimates_of
from .refitting import problem_of
from .systematic import WITH_SYSERR, systematic_shifts


def measured_estimates(result: ModelResult) -> Estimates:
    """With each band's true quantities, which lmfit's own models lack or only approximate."""
    if (row := getattr(result, "_row", None)) is not None:
        own = cache(partial(_own_estimates, result))
        return replace(
            row,
            model=result.model,
            covariance=lambda names: own().covariance(names),
            systematic=lambda names: own().systematic(names),
        )
    return _own_estimates(result)


def _own_estimates(result: ModelResult) -> Estimates:
    fit, bands = with_unheld(estimates_of(result)), bands_of(result.model)
    expressions = {
        band.prefix + name: expression
        for band in bands
        for name, expression in quantity_expressions(band.component).items()
        if name in QUANTITIES
    }
    parameters = ParameterMap(with_free(result.params, list(result.var_names)))
    values, gradients = parameters.select(list(expressions.values())).linearize(parameters.start)
    names = list(expressions)
    covariance = covariance_of(result)
    if covariance is None:
        # Some fits have errors from elsewhere, as the amide analysis has from its ensemble.
        errors = np.array([fit.error(name)[0] for name in names])
        covariance = np.full((parameters.start.size,) * 2, np.nan)
    else:
        errors = _errors(fit, parameters.free_names, gradients, covariance)
        gradients[np.isnan(errors)] = np.nan

    # A last row stands for a band that has no area.
    rows = [names.index(b.prefix + "area") if b.prefix + "area" in names else -1 for b in bands]
    areas = np.append(values, np.nan)[rows]
    of_areas = np.vstack([gradients, np.zeros(parameters.start.size)])[rows]
    percents, percent_errors = area_percents(areas, of_areas, covariance)
    names += [band.prefix + "area_percent" for band in bands]
    values, errors = np.append(values, percents), np.append(errors, percent_errors)
    errors[~np.isfinite(values)] = np.nan
    fit = replace(
        fit,
        values={**fit.values, **dict(zip(names, values[:, None], strict=True))},
        stderr={**fit.stderr, **dict(zip(names, errors[:, None], strict=True))},
    )
    own = partial(_syserr, result, fit, dict(zip(expressions, gradients, strict=True)))
    free = parameters.free_names

    def systematic(names: list[str]) -> Array:
        # The shifts are worked out with the errors of the band table.
        shifts = result._shifts if own() else np.full((len(free), 1), np.nan)
        return among(shifts @ shifts.T, free, names)

    return replace(
        fit, syserr=own, covariance=partial(among, covariance, free), systematic=systematic
    )


def _syserr(result: Any, fit: Estimates, gradients: dict[str, Array]) -> dict[str, Array]:
    """There are none unless the error bars come from the noise model."""
    if getattr(result, "noise_mode", "") != "auto" or not result.noise or result.covar is None:
        return {}
    prefixes = [band.prefix for band in bands_of(result.model)]
    if result._shifts is None:
        outlines = np.array(
            [[fit.value(p + q)[0] for q in ("position", "height", "fwhm")] for p in prefixes]
        )
        outlines = outlines[np.isfinite(outlines).all(axis=1) & (outlines[:, 2] > 0)]
        problem = result.make_problem(result.as_fitted(result.params))
        result._shifts = systematic_shifts(problem, result.noise, outlines)
    names = [name for p in prefixes for q in WITH_SYSERR if (name := p + q) in gradients]
    errors = np.linalg.norm(np.array([gradients[name] for name in names]) @ result._shifts, axis=1)
    return dict(zip(names, errors[:, None], strict=True))


def _errors(fit: Estimates, free: list[str], gradients: Array, covariance: Array) -> Array:
    """NaN for what rests on an undetermined parameter, or only on those that a bound holds."""
    errors = standard_errors(gradients, covariance)
    undetermined = np.array([name in fit.undetermined for name in free], dtype=bool)
    held = np.array([np.isnan(fit.error(name)[0]) for name in free], dtype=bool)
    unknown = gradients[:, undetermined].any(axis=1) | (
        gradients[:, held].any(axis=1) & (errors == 0)
    )
    return np.where(unknown, np.nan, errors)


def stock_noise_notes(result: ModelResult) -> list[Note]:
    """What our own fits say of their noise, for one of lmfit's, which is left as it is."""
    params = with_free(result.params, list(result.var_names))
    outcome = MinimizerResult(
        params=params, var_names=list(result.var_names), success=result.success, covar=result.covar
    )
    apply_noise(outcome, partial(problem_of, result), "uniform", result.scale_covar)
    return noise_notes(outcome.noise, outcome.error_factor)
