"""The weights and the baseline's priors of a fit that allows for misfit.

An automatic fit, its recipe and the widget all get them here, from the data and a few settings.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from lmfit import Model

from ..arrays import Array, Mask
from ..models.baseline import SmoothBaselineModel
from ..problem.priors import Priors, checked_priors
from ..screening import without_steps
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
    flat = without_steps(
        x[order], y[order], [place for part in smooth for place in part.func.steps]
    )
    look = FirstLook(
        x[order], flat, None if weights is None else weights[order], misfit.sign, misfit.widest
    )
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
    everything.exact = True
    return found, everything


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
