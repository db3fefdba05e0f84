"""The scatter of measured values about a law, beyond what their own errors explain.

Path length, focus and temperature differ between spectra. So value i gets the variance

    q (eᵢ² + τ² sᵢ²),

where e is its standard error, τ comes from restricted maximum likelihood, and q is the reduced
chi-square that is then left. Intervals take Student's t on the number of values less the law's
parameters (Knapp and Hartung, Statist. Med. 22, 2693, 2003). The scatter may be the same for all,
s = 1, or follow the size of the value, as that of a path length does. The second counts as far
as it is the likelier.
"""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import orth

from ..arrays import Array

# Values that happen to lie on the law shrink their variance to no less than this share.
_LEAST_SHARE = 0.5
# The chances that noise alone is called scatter, and that random scatter is called a bend.
_FALSE_SCATTER, _FALSE_BEND = 0.01, 0.02


class Scatter(NamedTuple):
    variances: Array
    #: The rms departure from the law in standard errors; 1 unless it is clearly more.
    excess: float
    #: Whether the departures follow the variable smoothly, so that the law is wrong.
    is_systematic: bool
    freedom: int


def scatter_about(
    partials: Array, misses: Array, errors: Array, sizes: Array, variables: Array
) -> Scatter:
    """For values that miss a law, whose `partials` are (values, parameters) and size `sizes`.

    `variables` has a row for each variable of the law.
    """
    basis = _span(partials)
    freedom = misses.size - basis.shape[1]
    if freedom < 1:
        return Scatter(errors**2, 1.0, False, freedom)
    errors = np.maximum(errors, 1e-6 * errors.max() + 1e-14 * np.abs(sizes).max() + 1e-300)
    reach = 3 * np.abs(misses).max() + errors.max()
    candidates, deviances = [], []
    for shape in (np.ones(sizes.size), np.abs(sizes) / (np.abs(sizes).max() or 1.0)):
        taus = np.r_[0.0, np.geomspace(errors.min() / 10, reach, 80)]
        fits = [_fitted(basis, misses, errors**2 + (tau * shape) ** 2) for tau in taus]
        best = int(np.argmin([deviance for deviance, _ in fits]))
        share = max(fits[best][1] / freedom, _LEAST_SHARE)
        candidates.append(share * (errors**2 + (taus[best] * shape) ** 2))
        deviances.append(fits[best][0])
    even = np.exp(min(deviances[1] - deviances[0], 0.0) / 2)
    variances = even * candidates[0] + (1 - even) * candidates[1]

    chisqr = _fitted(basis, misses, errors**2)[1]
    is_real = special.chdtrc(freedom, chisqr) < _FALSE_SCATTER
    bends = is_real and any(_bends(basis, misses, variances, own) for own in variables)
    return Scatter(variances, float(np.sqrt(chisqr / freedom)) if is_real else 1.0, bends, freedom)


def _span(columns: Array) -> Array:
    norms = np.linalg.norm(columns, axis=0)
    return orth(columns[:, norms > 0] / norms[norms > 0], 1e-9) if norms.any() else columns[:, :0]


def _fitted(basis: Array, misses: Array, variances: Array) -> tuple[float, float]:
    """The restricted deviance under these variances, and chi-square."""
    weighted = np.c_[basis, misses] / np.sqrt(variances)[:, None]
    diagonal = np.abs(np.diagonal(np.linalg.qr(weighted, mode="r")))
    chisqr = float(diagonal[-1] ** 2)
    return float(np.log(variances).sum() + 2 * np.log(diagonal[:-1]).sum() + chisqr), chisqr


def _bends(basis: Array, misses: Array, variances: Array, variable: Array) -> bool:
    """An F test of the smoothest function of the variable that the law lacks."""
    freedom = misses.size - basis.shape[1] - 1
    if freedom < 1 or not np.ptp(variable):
        return False
    weights = variances[:, None] ** -0.5
    own, unit = _span(basis * weights), (variable - variable.mean()) / np.ptp(variable)
    powers = np.linalg.qr(np.vander(unit, basis.shape[1] + 1, increasing=True) * weights)[0]
    powers = powers[:, : np.unique(variable).size]
    lacking, sizes, _ = np.linalg.svd(powers - own @ (own.T @ powers), full_matrices=False)
    left = misses * weights[:, 0]
    left -= own @ (own.T @ left)
    gain = float(lacking[:, 0] @ left) ** 2 * (sizes[0] > 1e-6)
    return bool(
        special.fdtrc(1, freedom, gain * freedom / (left @ left - gain + 1e-300)) < _FALSE_BEND
    )
