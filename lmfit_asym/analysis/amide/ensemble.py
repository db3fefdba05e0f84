"""Many equally good fits, their mean structure, and one fit that has that structure."""

from dataclasses import replace

import numpy as np
from scipy.stats import qmc

from ...arrays import Array
from ...errors import InputError
from .assignment import Assignment
from .decomposition import Bands, Decomposer, Prior
from .priors import Priors

_FITS = 128
# Real bands are not exactly Gauss-Lorentz sums: the paper's co-fits leave smooth residuals of
# up to 0.2 % of the peak, and twice that in the weighted derivative. Being smooth over some ten
# points, they weigh as much as this white noise at points 1/cm apart.
_MODEL_ERROR = 0.01
# Nor by less than this many times the noise, which so moves the mean by only a small part of
# its uncertainty.
_NOISE_MARGIN = 4.0
# The one fit that is shown follows the spectrum this much more closely.
_TIGHTENING = 0.2
# Keeps a shown band's rounded position in its class, in 1/cm.
_CLEARANCE = 0.06


class Ensemble:
    """Each fit starts from, and leans towards, its own draw from the prior.

    The draws are always the same, so the mean changes only as the spectrum does.
    """

    def __init__(
        self, decomposer: Decomposer, priors: Priors, assignment: Assignment, noise: float
    ) -> None:
        """`noise` is that of points 1/cm apart, for a band of height 1."""
        self._decomposer, self._priors, self._assignment = decomposer, priors, assignment
        noise *= decomposer.noise_gain
        self._tolerance = float(np.hypot(_NOISE_MARGIN * noise, _MODEL_ERROR))
        points = qmc.Sobol(priors.dimensions, seed=0).random(_FITS).clip(1e-4, 1 - 1e-4)
        self.fits = [decomposer.fit(priors.at(point), self._tolerance) for point in points]
        if not all(fit.areas @ assignment.membership(fit.positions).sum(1) for fit in self.fits):
            raise InputError("the spectrum has no clear band in the ranges of the assignment")
        shares, variances = zip(*map(self._shares, self.fits), strict=True)
        self.shares: Array = np.mean(shares, axis=0)
        self.errors: Array = np.sqrt(np.var(shares, axis=0) + np.mean(variances, axis=0))

    def _shares(self, fit: Bands) -> tuple[Array, Array]:
        """Their mean and variance in one fit, where a band near a limit may be in either class."""
        chances = self._assignment.membership(fit.positions, fit.errors[0])
        percent = 100 * fit.areas / (fit.areas @ chances).sum()
        return percent @ chances, percent**2 @ (chances * (1 - chances))

    def representative(self) -> tuple[Bands, Prior]:
        """The best of a few typical fits that are made to have the mean structure."""
        candidates = []
        for offset in (1 / 6, 1 / 2, 5 / 6):
            point = np.full(self._priors.dimensions, 0.5)
            point[0] = offset
            prior = self._priors.at(point)
            candidates.append((self._with_mean_structure(prior), prior))
        return min(candidates, key=lambda candidate: candidate[0].cost)

    def _with_mean_structure(self, prior: Prior) -> Bands:
        positions = self._decomposer.fit(prior, self._tolerance).positions
        low, high = self._assignment.limits_around(positions)
        lower, upper = prior.lower.copy(), prior.upper.copy()
        lower[0] = np.clip(low + _CLEARANCE, lower[0], upper[0])
        upper[0] = np.clip(high - _CLEARANCE, lower[0], upper[0])
        membership = self._assignment.membership(positions).T
        wanted = self.shares * membership.any(axis=1)
        balance = membership - np.outer(wanted / (wanted.sum() or 1), membership.sum(axis=0))
        confined = replace(prior, lower=lower, upper=upper)
        return self._decomposer.fit(confined, _TIGHTENING * self._tolerance, balance, ftol=1e-4)
