"""Whether the bands of a finished fit are real, and whether its residual holds another."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Indices, Mask
from ...noise import NoiseModel
from ...noise.significance import REAL_BAND
from ...solvers.batched_algebra import diagonal, pivots_of, times
from ...solvers.batched_least_squares import Batch, Solutions
from .engines import Evaluation
from .equations import Equations
from .residuals import noise_seen
from .starts import Starts
from .status import Loss, Status

# More correlation between neighbours than this comes from misfit.
_MOST_CORRELATION = 0.9
# A box of about the right width catches this share of a band's gain.
_BOX_SHARE = 2 / 3
# In half widths: bands further apart than this have nothing to do with each other's places.
_FAR = 8.0


@dataclass
class Assessment(Batch):
    status: Indices
    #: (n, bands): see `Loss`.
    losses: Indices
    hwhm: Array
    #: (n, bands): by how much each lowers chi-square, and the noise variance that it lies in.
    gains: Array
    variances: Array
    #: The noise variance of the spectrum as a whole.
    variance: Array
    #: The residual holds something like a band.
    has_bump: Mask
    #: Some band sits on a spike, or cancels another.
    spiked: Mask
    #: (n, points): data - model.
    residuals: Array
    #: See `NoiseSeen`.
    sigma: Array
    levels: Array
    #: The variables, without those of dropped bands.
    parameters: Indices

    @property
    def lost(self) -> Mask:
        return self.losses != Loss.NONE

    def withhold(self, weak: Mask) -> None:
        """Count these bands (n, bands) as weak too."""
        self.losses[weak & ~self.lost] = Loss.WEAK
        self.status[weak.any(axis=1) & (self.status == Status.OK)] = Status.MISSING_BAND


def assess(
    equations: Equations,
    starts: Starts,
    noise: NoiseModel | None,
    fits: Solutions,
    rows: Indices,
    freedom: Array,
) -> Assessment:
    """Also makes `fits.chisqr` exact. Without `noise`, it is taken as even and white."""
    model, engine = equations.model, equations.engine
    arguments, present = model.arguments.values(fits.x), model.present(fits.x)
    amplitudes, centers = arguments[:, model.amplitude_slots], arguments[:, model.center_slots]
    background = model.varying.copy()
    background[[slot for band in model.bands for slot in band.slots]] = False
    at = Evaluation(arguments, present, np.r_[model.amplitude_slots, np.flatnonzero(background)])
    residuals = np.empty((rows.size, model.x.size))
    products = engine.products(at, equations.data, rows, residuals)
    fits.chisqr[:] = products[:, -1, -1]

    hwhm = model.half_widths(arguments)
    # Noise is judged where a dropped band would be, not where it had wandered to.
    sides = np.where(present, centers, starts.centers)[..., None] + np.outer(
        starts.hwhm, [-1, 0, 1]
    )
    places = np.minimum(np.searchsorted(model.x, sides), model.x.size - 1)
    parameters = model.start.size - model.dropped(fits.x).sum(axis=1)
    seen = noise_seen(equations, noise, residuals, fits.chisqr, rows, places, parameters)
    variance, variances, bumps = fits.chisqr.copy(), seen.local, seen.bumps
    if equations.penalties:
        # Fits are compared with their penalties, and a stiff baseline cannot stand in for a band.
        fits.chisqr += equations.penalty(fits.x, rows)
        own = model.variable_of[at.slots]
        curvature = equations.penalties.curvature(fits.x, rows)[:, own[:, None], own]
        products[:, :-1, :-1] += curvature * np.outer(*[model.coefficients[own] & (own >= 0)] * 2)
    # With few points the noise itself is poorly known; this follows Student's t.
    factor = np.exp(np.minimum(REAL_BAND / 2 / freedom, 10.0)) ** 0.75 / freedom
    # Weights that allow for misfit have taken the correlation in already.
    factor *= 1.0 if equations.priors.exact else _smoothness(noise)
    least = 1e4 * equations.floor[rows] * factor
    is_exact = variance * factor < least
    variance = np.maximum(variance * factor, least)
    variances = np.where(variances > 0, variances * factor[:, None], variance[:, None])
    variances = np.maximum(variances, least[:, None])
    has_bump = ~(bumps < _BOX_SHARE * REAL_BAND * factor) & ~is_exact

    if model.bands:
        gains, together = _gains(equations, products, amplitudes)
    else:
        gains, together = variances, _gain_over_line(equations, rows, fits.chisqr)
    weak = ~(gains > REAL_BAND * variances)
    losses, spiked = _strays(starts, amplitudes, centers, hwhm, weak, equations.data.each is None)
    nothing = weak.all(axis=1) & np.isfinite(fits.chisqr)
    nothing &= together <= REAL_BAND * (variances.max(axis=1) if model.bands else variance)

    status = np.where(weak.any(axis=1), Status.MISSING_BAND, Status.OK)
    status[~fits.converged] = Status.FAILED
    strays = (losses > Loss.WEAK).any(axis=1)
    status[strays & (fits.converged | (len(model.bands) == 1))] = Status.STRAY_BAND
    status[nothing] = Status.NO_BAND
    return Assessment(
        status, losses, hwhm, gains, variances, variance, has_bump, spiked, residuals, seen.sigma,
        seen.levels, parameters,
    )  # fmt: skip


def _smoothness(noise: NoiseModel | None) -> float:
    """By how much correlation enlarges the gain of a bump in the noise.

    No more counts than a moving average would give. What reaches further is mostly the
    bands that the model lacks, and would hide those that it has.
    """
    if noise is None or not noise.correlation:
        return 1.0
    neighbours = min(max(noise.correlation[0], 0.0), _MOST_CORRELATION)
    return float(np.clip(noise.redundancy, 1.0, 1 / (1 - neighbours)))


def _gains(equations: Equations, products: Array, amplitudes: Array) -> tuple[Array, Array]:
    """The rise of chi-square without each band, and without all, as the rest adjust in size.

    An amplitude's error bar would not do: it is large for any band that overlaps another.
    """
    count, engine = amplitudes.shape[1], equations.engine
    pivots = pivots_of(diagonal(products)[:, :-1])
    covariance = engine.invert(products, pivots)
    each = np.where(pivots[:, :count] < np.inf, amplitudes**2 / diagonal(covariance)[:, :count], 0)
    if count == 1:
        return each, each[:, 0]
    information = engine.invert(covariance, pivots_of(diagonal(covariance)[:, :count]))
    return each, np.einsum("ki,ki->k", amplitudes, times(information, amplitudes))


def _gain_over_line(equations: Equations, rows: Indices, chisqr: Array) -> Array:
    """For a model whose bands we cannot tell apart; a plain polynomial claims no band."""
    model, data = equations.model, equations.data
    if not model.terms.numerical:
        return np.full(rows.size, np.inf)
    y, weights = data.y[rows], data.weights_of(rows)
    shares = np.broadcast_to(1.0 if weights is None else weights**2, y.shape)
    x, y = (v - np.average(v, 1, shares, keepdims=True) for v in (model.x + 0 * y, y))
    slope = (shares * x * y).sum(axis=1) / (shares * x * x).sum(axis=1)
    return (shares * (y - slope[:, None] * x) ** 2).sum(axis=1) - chisqr


def _strays(
    starts: Starts, amplitudes: Array, centers: Array, hwhm: Array, weak: Mask, one_start: bool
) -> tuple[Indices, Mask]:
    """The `Loss` of each band, and the spectra in which one is a spike or cancels another."""
    model, x = starts.model, starts.model.x
    free_width = np.array(
        [model.varying[list(band.width_slots or band.slots[2:])].any() for band in model.bands],
        dtype=bool,
    )
    known = np.array([band.shape is not None for band in model.bands], dtype=bool)
    step = np.interp(centers, x, model.steps)
    spikes = free_width & (hwhm <= np.clip(starts.hwhm / 3, 0.5 * step, step))
    strays = free_width & known & (hwhm > np.maximum(np.ptp(x) / 2, 1.5 * starts.hwhm))
    outside = (centers <= x[0]) | (centers >= x[-1])
    outside &= (
        model.varying[model.center_slots] & (starts.centers >= x[0]) & (starts.centers <= x[-1])
    )
    cancelling = _cancelling(starts, amplitudes, centers, hwhm)
    strays |= cancelling
    if one_start:
        strays |= _runaways(starts, centers, weak | spikes | strays | outside)
    reasons = [Loss.WEAK, Loss.SPIKE, Loss.OUTSIDE, Loss.STRAY]
    losses = np.select([weak, spikes, outside, strays], reasons, Loss.NONE)
    return losses, ((spikes | cancelling) & ~weak).any(axis=1)


def _runaways(starts: Starts, centers: Array, lost: Mask) -> Mask:
    """Bands that have gone more than half their way to, or from, a distant one that stayed."""
    runaways, shifts = np.zeros(lost.shape, dtype=bool), centers - starts.centers
    # Such a band has moved more than the other, so by over half of what lies between them.
    rows = np.flatnonzero((~lost & (np.abs(shifts) > _FAR / 2 * starts.hwhm)).any(axis=1))
    allowed = np.abs(starts.centers - starts.centers[:, None]) / 2
    own, other = shifts[rows, :, None], shifts[rows, None]
    away = (np.abs(own) > np.abs(other)) & (np.abs(own - other) > allowed) & ~lost[rows, None]
    runaways[rows] = (away & (allowed > _FAR * starts.hwhm[:, None])).any(axis=2)
    return runaways


def _cancelling(starts: Starts, amplitudes: Array, centers: Array, hwhm: Array) -> Mask:
    """Pairs that were given one sign, and now lie in one place with opposite ones."""
    cancelling = np.zeros(hwhm.shape, dtype=bool)
    signs = np.sign(amplitudes) * np.sign(starts.arguments[starts.model.amplitude_slots])
    rows = np.flatnonzero((signs < 0).any(axis=1))
    signs, centers, hwhm = signs[rows], centers[rows], hwhm[rows]
    close = (
        np.abs(centers[..., None] - centers[:, None])
        < np.minimum(hwhm[..., None], hwhm[:, None]) / 2
    )
    cancelling[rows] = (close & (signs[..., None] * signs[:, None] < 0)).any(axis=2)
    return cancelling
