"""What a selection hands on: the bands, their priors, and the settings of the background."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Array
from .bands import Bands
from .first_look import FirstLook
from .forms import FormPrior
from .misfit import Misfit
from .objective import Fit
from .request import Request
from .search import Search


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


def select(
    look: FirstLook, request: Request, advance: Callable[[], None] = lambda: None
) -> Selection:
    """The bands and the background of one spectrum; `advance` is called after each round."""
    return Selection.of(Search(look, request).run(advance), request)
