"""The best fit with a given number of bands."""

import numpy as np

from .bands import CENTER, HEIGHT, LOG_HWHM
from .descent import descend
from .moves import candidates, surpluses, worth_adding
from .objective import Fit
from .search import ROUGH, Search


def with_count(search: Search, fit: Fit) -> Fit:
    """With as many bands as are asked for. The weakest is moved for as long as that gains."""
    fit, count = descend(fit, ROUGH), search.request.count or 0
    while len(fit.bands) < count:
        fit = _with_one_more(search, fit)
    for _ in range(np.count_nonzero(~fit.bands.named)):
        if fit.residual @ fit.residual < fit.residual.size + 2 * np.sqrt(2 * fit.residual.size):
            break
        more = _with_one_more(search, fit)
        kept = np.arange(count + 1) != surpluses(more, search.prices).argmin()
        moved = descend(Fit(more.objective, more.bands[kept]), ROUGH)
        if moved.cost > 0.99 * fit.cost:
            break
        fit = moved
    return fit


def _with_one_more(search: Search, fit: Fit) -> Fit:
    """The better of a band on the residual, and of the band that misfits most split in two."""
    look, objective, bands = search.look, fit.objective, fit.bands
    offered = candidates(fit, search.request, search.signs)
    added = worth_adding(fit, offered, lambda bands: np.full(len(bands), -1e3), most=1)
    if not len(added):
        place = look.x[np.argmax(look.sign * fit.residual)]
        added = search.request.bands_like(
            look, objective.prior, look.sign * look.noise.min(), place, look.typical
        )
    starts = [bands + added]
    if not bands.named.all():
        shares = np.abs(fit.curves) / (np.abs(fit.curves).sum(axis=0) + look.noise)
        worst = int(np.argmax(shares @ fit.residual**2 * ~bands.named))
        split = bands + bands[[worst]]
        values = split.values.copy()
        values[[worst, -1], CENTER] += bands.hwhms[worst] * np.array([-0.5, 0.5])
        values[[worst, -1], HEIGHT] *= 0.7
        values[[worst, -1], LOG_HWHM] += np.log(0.7)
        starts.append(split.at(values))
    fits = (descend(Fit(objective, start), ROUGH) for start in starts)
    return min(fits, key=lambda fit: fit.cost)
