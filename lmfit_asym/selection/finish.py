"""The last steps of a selection, which estimate the share of misfit and try a straight background.

They wait until the bands are chosen: a share that fell during the search would buy more bands, and
those would lower it again.
"""

import numpy as np

from ..lineshapes.korepanov import MAX_ASYMMETRY
from . import constants
from .background import Background
from .bands import SKEW
from .descent import descend
from .moves import candidates, worth_adding
from .objective import Fit, Objective
from .search import FINE, ROUGH, Search


def finished(search: Search, fit: Fit) -> Fit:
    """Under the share of misfit, the stiffness and the spreads that the data show."""
    bands = fit.bands
    # With no neighbour to stand in for, a tall band may be as skewed as its shape allows.
    near = np.abs(bands.centers[:, None] - bands.centers) < 4 * (bands.hwhms[:, None] + bands.hwhms)
    tall = np.abs(bands.heights) > constants.CONTRARY_HEIGHT * search.look.tallest
    alone = (near.sum(axis=1) == 1) & tall & search.request.skewed
    bands.lower[alone, SKEW], bands.upper[alone, SKEW] = -MAX_ASYMMETRY, MAX_ASYMMETRY
    # The priors themselves leave a residual, so the share is first sought where they count less.
    own = fit.objective
    trusting = own.with_share(constants.LEAST_MISFIT)
    probe = descend(Fit(trusting, bands), ROUGH, steps=3)
    share = own.misfit.with_share_of(search.look, probe.residual / trusting.weights).share
    fit = descend(Fit(own.with_share(share), bands), ROUGH)
    for _ in range(2):
        fit = descend(Fit(search.updated(fit, final=True), fit.bands), ROUGH)
    if search.request.count is None:
        fit = search.pruned(fit)
        if fit.objective.misfit.share < constants.LEAST_MISFIT:
            fit = _with_hidden_bands(search, fit)
    return descend(_straightened(search, fit), FINE)


def _straightened(search: Search, fit: Fit) -> Fit:
    """On a line in place of the spline, unless the spline earns its price."""
    own = fit.objective
    if not own.background.knots.size or search.request.stiffness is not None:
        return fit
    line = Objective(search.look, own.misfit, Background.polynomial(search.look.x, 1), own.prior)
    price = np.interp(own.misfit.share, [0, constants.MOST_MISFIT], constants.CURVE_PRICES)
    straight, allowed = Fit(line, fit.bands), search.total(fit) + price
    slope = straight.equations.descent * straight.free
    if (
        search.total(straight) - slope @ straight.covariance @ slope
        > allowed + constants.BAND_PRICE
    ):
        return fit
    straight = search.pruned(straight)
    return straight if search.total(straight) < allowed else fit


def _with_hidden_bands(search: Search, fit: Fit) -> Fit:
    """Shapes that fit this well can also show a weak band on the flank of a strong one."""
    wary = descend(Fit(fit.objective.with_share(constants.LEAST_MISFIT), fit.bands), ROUGH)
    added = worth_adding(wary, candidates(wary, search.request, search.signs), search.prices)
    if not len(added):
        return fit
    more = search.pruned(Fit(wary.objective, wary.bands + added))
    # This second look would also find the slit's own structure, so it must gain a price more.
    if search.total(more) > search.total(wary) - constants.BAND_PRICE:
        return fit
    return descend(Fit(search.updated(more, final=True), more.bands), ROUGH)
