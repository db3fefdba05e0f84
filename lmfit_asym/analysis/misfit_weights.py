"""The weights and the baseline's priors of a fit that allows for misfit.

An automatic fit, its recipe and the widget all get them here, from the data and a few settings.
"""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from lmfit import Model, Parameters

from ..arrays import Array, Mask
from ..errors import FitWarning
from ..models.baseline import SmoothBaselineModel
from ..models.catalog import spline_of
from ..models.model_fit import fit
from ..problem.parameters import copy_parameters, store_values
from ..problem.priors import Priors, checked_priors
from ..screening import without_steps
from ..selection.constants import LEAST_MISFIT, MOST_MISFIT, PRIOR_SCATTERS
from ..selection.first_look import FirstLook
from ..selection.misfit import Misfit

_SAMPLE = 12


def allowing_for(
    misfit: Misfit,
    model: Model,
    x: Array,
    y: Array,
    weights: Array | None,
    priors: Mapping[str, Any],
) -> tuple[Array, Priors]:
    """The weights of these finite points, and `priors` followed by those on the baseline's levels.

    A user's `weights` say how the noise varies. A prior of the user's on a level stays.
    """
    order = np.argsort(x, kind="stable")
    smooth = [part for part in model.components if isinstance(part, SmoothBaselineModel)]
    look = _look(misfit, model, x[order], y[order], None if weights is None else weights[order])
    found, levels = np.empty(x.size), {}
    found[order] = misfit.weights(look)
    for part in smooth[:1]:
        pairs = zip(
            *(own.tolist() for own in misfit.baseline_levels(look, np.array(part.knots))),
            strict=True,
        )
        levels = {f"{part.prefix}level{k}": pair for k, pair in enumerate(pairs, start=1)}
    given = checked_priors(priors)
    everything = Priors(
        {**given, **{name: pair for name, pair in levels.items() if name not in given}}
    )
    return found, under(misfit, everything)


def under(misfit: Misfit, priors: Mapping[str, Any]) -> Priors:
    """These priors, for weights that allow for `misfit`."""
    found = Priors(priors)
    found.exact = True
    found.scatter = float(np.interp(misfit.share, [0, MOST_MISFIT], PRIOR_SCATTERS))
    return found


def _look(misfit: Misfit, model: Model, x: Array, y: Array, weights: Array | None) -> FirstLook:
    flat = without_steps(x, y, spline_of(model).get("steps", []))
    return FirstLook(x, flat, weights, misfit.sign, misfit.widest)


def for_own_shape(
    misfit: Misfit,
    model: Model,
    params: Parameters,
    priors: Priors,
    x: Array,
    y: Array,
    weights: Array | None,
) -> tuple[Misfit, Parameters]:
    """The misfit of this model's shape and its fitted values, if it fits far better than ours.

    The selection has measured the misfit of its own shape. `x` ascends.
    """
    trusting = replace(misfit, share=min(misfit.share, LEAST_MISFIT / 2))
    own, priors = allowing_for(trusting, model, x, y, weights, priors)
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        probe = fit(model, y, params, x=x, weights=own, priors=priors, max_nfev=30)
    look, residual = _look(misfit, model, x, y, weights), y - probe.best_fit
    found = misfit.with_noise_of(look, residual).with_share_of(look, residual)
    if found.share > misfit.share / 2:
        return misfit, params
    start = copy_parameters(params)
    store_values(start, probe.var_names, [probe.params[name].value for name in probe.var_names])
    return found, start


def typical_weights(
    misfit: Misfit, model: Model, x: Array, spectra: Array, weights: Array | None
) -> Array:
    """One set of weights for all spectra of a map, from the mean variance of a few of them."""
    sample = spectra[np.unique(np.linspace(0, len(spectra) - 1, _SAMPLE).astype(int))]
    variances = [allowing_for(misfit, model, x, y, weights, {})[0] ** -2 for y in sample]
    return np.asarray(np.mean(variances, axis=0) ** -0.5)


def spread_over(values: Array, kept: Mask) -> Array:
    """Weights for the `kept` points, as weights for all points.

    The others take the nearest kept one's, as a co-fit's filter reaches beyond the fitted range.
    """
    return np.interp(np.arange(kept.size), np.flatnonzero(kept), values)
