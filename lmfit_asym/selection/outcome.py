"""A selection from start to end, and what it hands on: bands, priors and the background."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Array
from .background import Background
from .bands import Bands
from .counted import with_count
from .descent import descend
from .finish import finished
from .first_look import FirstLook
from .forms import FormPrior
from .misfit import Misfit
from .objective import Fit, Objective
from .request import Request
from .search import FINE, Search


@dataclass(frozen=True, eq=False)
class Selection:
    #: By rising position.
    bands: Bands
    #: The other lines beside bands that were all named. They count as background.
    lines: Bands
    prior: FormPrior
    misfit: Misfit
    #: Of the spline, with a smoothing length for each; none where a polynomial is the background.
    knots: Array
    smoothing: Array
    #: At the points of the spectrum, with the `lines`.
    baseline: Array

    @classmethod
    def of(cls, fit: Fit, request: Request) -> Self:
        objective, bands = fit.objective, fit.bands
        unnamed = ~bands.named & (request.count == len(request.at))
        background = objective.background
        return cls(
            bands[~unnamed][np.argsort(bands.centers[~unnamed])],
            bands[unnamed][np.argsort(bands.centers[unnamed])],
            objective.prior,
            objective.misfit,
            background.knots,
            background.smoothing_lengths(objective.look, objective.misfit),
            fit.baseline + fit.curves[unnamed].sum(axis=0),
        )


def best_fit(search: Search, advance: Callable[[], None] = lambda: None) -> Fit:
    """The lowest minimum that is found. It may have no band."""
    look, request = search.look, search.request
    objective = search.first_objective()
    seeds = request.seeds(look, objective.prior, len(search.signs) > 1)
    if request.is_plain:
        return descend(with_count(search, Fit(objective, seeds[: request.count])), FINE)
    all_named = request.count == len(request.at)
    general = replace(request, fraction=(0.0, 1.0), skewed=True)
    if request.count is None or (all_named and request == general):
        # Beside bands that are all named, the other lines are fitted too, and join the baseline.
        start = Fit(objective, seeds[search.admissible(seeds, seeds)])
        return finished(search, search.with_chosen_bands(start, advance))
    # The background and the weights are chosen first, under bands of any number and form. They
    # then stand in for no band and no tail, and fits of different shapes can be compared.
    free = Search(look, general if all_named else replace(general, count=None, at=()))
    fit = best_fit(free, advance)
    if all_named:
        return descend(Fit(fit.objective, request.restricted(fit.bands)), FINE)
    if len(fit.bands) >= request.count and not len(request.at):
        seeds = request.restricted(fit.bands[np.argsort(-np.sum(fit.curves**2, axis=1))])
    # Under the misfit's weights a weak band would count as much as a strong one.
    flat = copy(look)
    flat.y = look.y - fit.baseline
    even = replace(objective.misfit, share=0.0)
    plain = Objective(flat, even, Background.polynomial(look.x, -1), fit.objective.prior)
    bands = with_count(search, Fit(plain, seeds[: request.count])).bands
    return descend(Fit(fit.objective, bands), FINE)


def select(
    look: FirstLook, request: Request, advance: Callable[[], None] = lambda: None
) -> Selection:
    """The bands and the background of one spectrum; `advance` is called after each round."""
    return Selection.of(best_fit(Search(look, request), advance), request)
