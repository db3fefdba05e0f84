"""The search for the bands and the background that minimise the objective.

It starts with a band on every clear peak. It then drops the bands that do not earn their price,
and adds those that would, until neither lowers the sum. All the while the shapes are taken to
misfit by the largest share.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Array, Mask
from . import constants
from .background import Background
from .bands import FORM, Bands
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
    worth_adding,
)
from .objective import Fit, Objective
from .request import SIGNS, Request

#: The search ends after this many rounds of adding and dropping. Most need two to four.
ROUNDS = 10
#: The gains of the objective at which a descent ends: between moves, and at last.
ROUGH, FINE = 0.3, 0.01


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
        breadth = np.maximum(2 * bands.hwhms / self.look.typical, 1) ** constants.BREADTH_POWER
        return constants.BAND_PRICE * breadth * np.where(contrary, constants.CONTRARY_PRICE, 1.0)

    def total(self, fit: Fit) -> float:
        return fit.cost + float(self.prices(fit.bands).sum())

    def admissible(self, bands: Bands, present: Bands) -> Mask:
        """Which of `bands` neither split a named one nor stand upright in a deep dip.

        Another line must lie beside a named band, or be far narrower.
        """
        named = present[present.named]
        inside = np.abs(bands.centers[:, None] - named.centers) < 1.5 * named.hwhms
        splits = (inside & (3 * bands.hwhms[:, None] > named.hwhms)).any(axis=1)
        look = self.look
        in_dip = (
            np.interp(bands.centers, look.x, look.depths) > constants.CONTRARY_HEIGHT * look.tallest
        )
        return bands.named | ~(splits | (in_dip & (bands.signs == look.sign)))

    def pruned(self, fit: Fit) -> Fit:
        """The nearest minimum in which every band earns its price."""
        while len((fit := descend(fit, ROUGH)).bands):
            dropped = not_worth_their_price(fit, self.prices) | ~self.admissible(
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
            fit = self.pruned(Fit(self.updated(fit, final=False), fit.bands))
            offered = candidates(fit, self.request, self.signs)
            offered = offered[~resemble(offered, tried) & self.admissible(offered, fit.bands)]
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
        trial = descend(Fit(fit.objective, merged(bands, pairs)), ROUGH)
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

    def updated(self, fit: Fit, final: bool) -> Objective:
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
