"""Fits a spectrum as a recipe says."""

from typing import Any

import numpy as np
from lmfit import Model, Parameters

from ...analysis.misfit_weights import allowing_for, spread_over
from ...arrays import Array
from ...errors import InputError
from ...fitting.cofit import cofit
from ...models.model_fit import fit
from ...problem.inputs import Points, in_ranges, select_points
from ...results.fit_result import FitResult
from ...spectra import Spectra, Spectrum
from .recipe import Recipe

SEEDED_METHODS = ("random_search", "differential_evolution", "dual_annealing")


def fit_recipe(recipe: Recipe, spectrum: Spectrum) -> FitResult:
    """If the recipe names a column of errors, the spectrum must have been read with it."""
    x, y, weights, _ = points_of(recipe, spectrum)
    model, params = recipe.with_knots(x, y, weights).build(x, y)
    return fit_as_set(recipe, model, params, spectrum)


def points_of(recipe: Recipe, spectrum: Spectrum) -> Points:
    """The points that the recipe fits, with their weights if they come from the file."""
    weights = None if recipe.error_column is None else weights_of(recipe, spectrum)
    return select_points(spectrum.y, spectrum.x, weights, recipe.fit_range, "omit", recipe.exclude)


def fit_as_set(recipe: Recipe, model: Model, params: Parameters, spectrum: Spectrum) -> FitResult:
    """Fit any model with the recipe's ranges, weights, noise and method."""
    options = {
        "fit_range": recipe.fit_range,
        "exclude": recipe.exclude,
        "weights": weights_of(recipe, spectrum),
        "noise": recipe.noise,
        "priors": recipe.priors,
        "nan_policy": "raise" if np.isfinite(spectrum.y).all() else "omit",
        **method_options(recipe),
    }
    if recipe.misfit is not None:
        x, y, given, kept = points_of(recipe, spectrum)
        weights, options["priors"] = allowing_for(recipe.misfit, model, x, y, given, recipe.priors)
        options["weights"] = spread_over(weights, kept)
    if (settings := cofit_options(recipe)) is not None:
        result = cofit(model, spectrum, params, **options, **settings)
    else:
        result = fit(model, spectrum, params, **options)
    if recipe.misfit is not None:
        result.misfit = recipe.misfit
        result.weighting = (
            "given" if recipe.error_column is not None else "auto" if recipe.weights else None
        )
    return result


def method_options(recipe: Recipe) -> dict[str, Any]:
    seeded = {"seed": recipe.seed or 0} if recipe.method in SEEDED_METHODS else None
    return {"method": recipe.method, "fit_kws": seeded}


def cofit_options(recipe: Recipe) -> dict[str, Any] | None:
    if recipe.cofit is None:
        if recipe.baseline == "dynamic":
            raise InputError("a dynamic baseline needs a co-fit")
        return None
    return recipe.cofit | {"baseline": "dynamic" if recipe.baseline == "dynamic" else None}


def weights_of(recipe: Recipe, spectra: Spectrum | Spectra) -> Array | str | None:
    """None, "auto", or one over each error; 0 where a point that is not fitted has none."""
    if recipe.error_column is None:
        return None if recipe.weights is None else "auto"
    if spectra.errors is None:
        raise InputError(f"the spectrum was read without its error column {recipe.weights!r}")
    errors = np.asarray(spectra.errors, dtype=np.float64)
    usable = errors > 0
    lacking = ~usable & np.isfinite(spectra.y)
    lacking &= in_ranges(spectra.x, recipe.fit_range, recipe.exclude)
    if lacking.any():
        raise InputError(
            f"the column {recipe.weights!r} has {lacking.sum()} error(s) that are 0 or missing, "
            f"the first at x = {spectra.x[np.nonzero(lacking)[-1][0]]:g}: exclude those points, or "
            "use the weights 'auto'"
        )
    return np.divide(1.0, errors, out=np.zeros(errors.shape), where=usable)
