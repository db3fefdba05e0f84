"""The search for the bands and the background that minimise the objective.

It starts with a band on every clear peak. It then drops the bands that do not earn their price,
and adds those that would, until neither lowers the sum. All the while the shapes are taken to
misfit by the largest share. Only then is the true share estimated, and the fit repeated under it:
a share that fell during the search would buy more bands, which would lower it again.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Array, Mask
from ..lineshapes.korepanov import MAX_ASYMMETRY
from . import constants
from .background import Background
from .bands import CENTER, FORM, HEIGHT, LOG_HWHM, SKEW, Bands
from .descent import descend
from .first_look import FirstLook
from .forms import FormPrior
from .misfit import Misfit
from .moves import (
    candidates,
    close_pairs,
    merged,
    not_worth_their_price,
    resemble,
    surpluses,
    worth_adding,
)
from .objective import Fit, Objective
from .request import SIGNS, Request

#: The search ends after this many rounds of adding and dropping. Most need two to four.
ROUNDS = 10
# The gains of the objective at which a descent ends: between moves, and at last.
_ROUGH, _FINE = 0.3, 0.01


def first_look(x: Array, y: Array, request: Request, weights: Array | None = None) -> FirstLook:
    """Of finite values on an ascending axis."""
    widest = None
    if request.degree is not None or request.stiffness is not None:
        # What the user's background cannot follow must be a band.
        widest = float(min(np.ptp(x), 2 * (request.stiffness or np.inf)))
    return FirstLook(x, y, weights, SIGNS.get(request.sign or "both"), widest)


class Search:
    def __init__(self, look: FirstLook, request: Request) -> None:
        self.look, self.request = look, request
        named_dip = np.interp(request.at, look.x, look.in_dips).any()
        both = request.sign == "both" or (
            request.sign is None and (look.has_deep_dips or named_dip)
        )
        self.signs = (look.sign, -look.sign) if both else (look.sign,)

    def run(self, advance: Callable[[], None] = lambda: None) -> Fit:
        """The lowest minimum that is found. It may have no band."""
        look, request = self.look, self.request
        objective = self.first_objective()
        seeds = request.seeds(look, objective.prior, len(self.signs) > 1)
        # Beside bands that are all named, the other lines are fitted too, and join the baseline.
        if request.count is None or (request.count == len(request.at) and not request.is_plain):
            fit = self.with_chosen_bands(
                Fit(objective, seeds[self._admissible(seeds, seeds)]), advance
            )
        else:
            fit = self.with_count(Fit(objective, seeds[: request.count]), request.count)
        return descend(fit, _FINE) if request.is_plain else self.finished(fit)

    def first_objective(self) -> Objective:
        look, request = self.look, self.request
        misfit = Misfit.most(look)
        if request.degree is None:
            background = Background.spline(look, request.stiffness)
        else:
            background = Background.polynomial(look.x, request.degree)
        if request.is_plain:
            misfit = replace(misfit, share=0.0)
        return Objective(look, misfit, background, FormPrior.about(look.typical))

    def prices(self, bands: Bands) -> Array:
        contrary = (bands.signs != self.look.sign) & (self.request.sign != "both")
        return constants.BAND_PRICE * np.maximum(2 * bands.hwhms / self.look.typical, 1) ** constants.PW * np.where(contrary, constants.CONTRARY_PRICE, 1.0)

    def total(self, fit: Fit) -> float:
        return fit.cost + float(self.prices(fit.bands).sum())

    def _admissible(self, bands: Bands, present: Bands) -> Mask:
        """A named band is not split: another line must lie beside it, or be far narrower."""
        named = present[present.named]
        inside = np.abs(bands.centers[:, None] - named.centers) < 1.5 * named.hwhms
        return bands.named | ~(inside & (3 * bands.hwhms[:, None] > named.hwhms)).any(axis=1)

    def pruned(self, fit: Fit) -> Fit:
        """The nearest minimum in which every band earns its price."""
        while len((fit := descend(fit, _ROUGH)).bands):
            dropped = not_worth_their_price(fit, self.prices) | ~self._admissible(
                fit.bands, fit.bands
            )
            if not dropped.any():
                break
            fit = Fit(fit.objective, fit.bands[~dropped])
        return fit

    def with_chosen_bands(self, fit: Fit, advance: Callable[[], None]) -> Fit:
        fit, tried = self.pruned(fit), fit.bands[:0]
        for _ in range(ROUNDS):
            before = fit.objective.misfit.noise_factor
            fit = self.pruned(Fit(self._updated(fit, final=False), fit.bands))
            offered = candidates(fit, self.request, self.signs)
            offered = offered[~resemble(offered, tried) & self._admissible(offered, fit.bands)]
            added = worth_adding(fit, offered, self.prices)
            advance()
            if len(added):
                more = self.pruned(Fit(fit.objective, fit.bands + added))
                fit, tried = min(fit, more, key=self.total), tried + added
            elif fit.objective.misfit.noise_factor > 0.95 * before:
                break
        return self._with_pairs_merged(fit)

    def _with_pairs_merged(self, fit: Fit) -> Fit:
        """Two bands that share one peak each seem needed, until one is tried in their place."""
        bands, pairs = fit.bands, close_pairs(fit.bands)
        if not len(pairs):
            return fit
        trial = descend(Fit(fit.objective, merged(bands, pairs)), _ROUGH)
        single = trial.bands[-len(pairs) :]
        distances = np.abs(self.look.x[:, None] - single.centers) / single.hwhms
        rises = (trial.residual**2 - fit.residual**2) * (distances.min(axis=1) < 8)
        rises = np.bincount(distances.argmin(axis=1), rises, len(pairs))
        costs = fit.objective.prior.costs
        saved = (costs(bands) + self.prices(bands))[pairs].sum(axis=1)
        better = rises + costs(single) + self.prices(single) < saved
        if not better.any():
            return fit
        trial = trial if better.all() else Fit(fit.objective, merged(bands, pairs[better]))
        return min(fit, self.pruned(trial), key=self.total)

    def with_count(self, fit: Fit, count: int) -> Fit:
        """With exactly this many bands. The weakest is moved for as long as that gains."""
        fit = descend(fit, _ROUGH)
        while len(fit.bands) < count:
            fit = self._with_one_more(fit)
        for _ in range(np.count_nonzero(~fit.bands.named)):
            if fit.residual @ fit.residual < fit.residual.size + 2 * np.sqrt(2 * fit.residual.size):
                break
            more = self._with_one_more(fit)
            kept = np.arange(count + 1) != surpluses(more, self.prices).argmin()
            moved = descend(Fit(more.objective, more.bands[kept]), _ROUGH)
            if moved.cost > 0.99 * fit.cost:
                break
            fit = moved
        return fit

    def _with_one_more(self, fit: Fit) -> Fit:
        """The better of a band on the residual, and of the band that misfits most split in two."""
        look, objective, bands = self.look, fit.objective, fit.bands
        offered = candidates(fit, self.request, self.signs)
        added = worth_adding(fit, offered, lambda bands: np.full(len(bands), -1e3), most=1)
        if not len(added):
            place = look.x[np.argmax(look.sign * fit.residual)]
            added = self.request.bands_like(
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
        fits = (descend(Fit(objective, start), _ROUGH) for start in starts)
        return min(fits, key=lambda fit: fit.cost)

    def finished(self, fit: Fit) -> Fit:
        """Under the share of misfit, the stiffness and the spreads that the data show."""
        bands = fit.bands
        # With no neighbour to stand in for, a tall band may be as skewed as its shape allows.
        near = np.abs(bands.centers[:, None] - bands.centers) < 4 * (
            bands.hwhms[:, None] + bands.hwhms
        )
        tall = np.abs(bands.heights) > constants.CONTRARY_HEIGHT * self.look.tallest
        alone = (near.sum(axis=1) == 1) & tall & self.request.skewed
        bands.lower[alone, SKEW], bands.upper[alone, SKEW] = -MAX_ASYMMETRY, MAX_ASYMMETRY
        # The priors themselves leave a residual, so the share is first sought where they count less.
        own = fit.objective
        trusting = own.with_share(constants.LEAST_MISFIT)
        probe = descend(Fit(trusting, bands), _ROUGH, steps=3)
        share = own.misfit.with_share_of(self.look, probe.residual / trusting.weights).share
        fit = descend(Fit(own.with_share(share), bands), _ROUGH)
        for _ in range(2):
            fit = descend(Fit(self._updated(fit, final=True), fit.bands), _ROUGH)
        if self.request.count is None:
            fit = self.pruned(fit)
            if fit.objective.misfit.share < constants.LEAST_MISFIT:
                fit = self._with_hidden_bands(fit)
        return descend(self._straightened(fit), _FINE)

    def _straightened(self, fit: Fit) -> Fit:
        """On a line in place of the spline, unless the spline earns its price."""
        own = fit.objective
        if not own.background.knots.size or self.request.stiffness is not None:
            return fit
        line = Objective(self.look, own.misfit, Background.polynomial(self.look.x, 1), own.prior)
        price = np.interp(own.misfit.share, [0, constants.MOST_MISFIT], constants.CURVE_PRICES)
        straight, allowed = Fit(line, fit.bands), self.total(fit) + price
        slope = straight.equations.descent * straight.free
        if (
            self.total(straight) - slope @ straight.covariance @ slope
            > allowed + constants.BAND_PRICE
        ):
            return fit
        straight = (
            self.pruned(straight) if self.request.count is None else descend(straight, _ROUGH)
        )
        return straight if self.total(straight) < allowed else fit

    def _with_hidden_bands(self, fit: Fit) -> Fit:
        """Shapes that fit this well can also show a weak band on the flank of a strong one."""
        wary = descend(Fit(fit.objective.with_share(constants.LEAST_MISFIT), fit.bands), _ROUGH)
        added = worth_adding(wary, candidates(wary, self.request, self.signs), self.prices)
        if not len(added):
            return fit
        more = self.pruned(Fit(wary.objective, wary.bands + added))
        if self.total(more) >= self.total(wary):
            return fit
        return descend(Fit(self._updated(more, final=True), more.bands), _ROUGH)

    def _updated(self, fit: Fit, final: bool) -> Objective:
        """The objective with what this fit shows of the noise, the forms and the background."""
        objective, look = fit.objective, self.look
        residual = fit.residual / objective.weights
        misfit = objective.misfit.with_noise_of(look, residual)
        misfit = misfit.with_share_of(look, residual) if final else misfit
        variances = fit.covariance.diagonal().reshape(-1, 5)[:, FORM]
        prior = objective.prior.pooled(fit.bands, variances, misfit.share if final else None)
        background = objective.background
        if count := background.knots.size:
            # The curvature's variance by restricted likelihood (Schall, Biometrika 78, 719, 1991).
            rows = objective.penalty_rows[:count] @ objective.whitener
            coupling = fit.equations.shared @ rows.T
            freedom = count - np.sum(rows**2) - np.sum(coupling * (fit.covariance @ coupling))
            factor = np.sqrt(np.sum(fit.misses[:count] ** 2) / max(freedom, 1e-3))
            suppleness = float(np.clip(background.suppleness * factor, 1e-3, 1.0))
            background = replace(background, suppleness=suppleness)
        return Objective(look, misfit, background, prior)
