"""Whether the bands of a finished fit are real."""

from dataclasses import dataclass, fields
from itertools import combinations, permutations

import numpy as np

from ...arrays import Array, Indices, Mask
from ...solvers.batched_algebra import diagonal, inverse, quadratic_form
from ...solvers.batched_least_squares import Solutions
from .equations import Equations
from .starts import Starts
from .status import Status
from .widths import half_widths

#: A band must lower chi-square by this many noise variances. The best bump in white noise does
#: so in fewer than one spectrum of a thousand.
SIGNIFICANT = 30.0
# Below this gain, noise makes several minima.
_SECURE = 300.0
# Smooth noise makes larger bumps. A higher correlation than this comes from misfit.
_MOST_CORRELATION = 0.7
# In half widths.
_FAR = 8.0


@dataclass
class Verdict:
    status: Indices
    #: (bands, n): absent or stray.
    lost: Mask
    hwhm: Array
    #: (bands, n): by how much each lowers chi-square.
    gains: Array
    #: Some band sits on a spike, or cancels another.
    spiked: Mask
    #: Another start may find a lower minimum.
    doubtful: Mask
    #: The bands together gain far too little to be worth more starts.
    barren: Mask
    #: The variance of the noise, as it counts for a band's gain.
    variance: Array

    def put(self, places: Indices, other: "Verdict", chosen: Indices) -> None:
        for field in fields(self):
            getattr(self, field.name)[..., places] = getattr(other, field.name)[..., chosen]


def judge(
    equations: Equations, starts: Starts, fits: Solutions, rows: Indices, ndata: Array, floor: Array
) -> Verdict:
    """Below `floor`, chi-square is rounding error."""
    layout = equations.layout
    arguments = layout.arguments.values(fits.x.T)
    amplitudes = np.array([seat.slots[0] for seat in layout.seats], dtype=np.intp)
    in_bands = [slot for seat in layout.seats for slot in seat.slots]
    background = np.setdiff1d(np.flatnonzero(layout.varying), in_bands)
    slots = np.concatenate([amplitudes, background])
    products, lagged = equations.engine(arguments, slots, equations.data, rows)

    chisqr = np.maximum(fits.chisqr, floor)
    correlation = lagged / chisqr
    chance = 2 / np.sqrt(ndata)
    counted = np.where(correlation > chance, np.minimum(correlation, _MOST_CORRELATION), 0.0)
    variance = chisqr / (ndata - len(fits.x)) * (1 + counted) / (1 - counted)
    # With few points the noise itself is poorly known; this follows Student's t.
    variance *= np.exp(np.minimum(SIGNIFICANT / 2 / (ndata - len(fits.x)), 10.0)) ** 0.75
    if layout.seats:
        each, together = _gains(products[:-1, :-1], arguments.T[amplitudes])
    else:
        each, together = np.zeros((0, rows.size)), _gain_over_line(equations, rows, chisqr)
    absent = ~(each > SIGNIFICANT * variance)
    hwhm = half_widths(layout, arguments)
    spikes, strays = _strays(starts, arguments, hwhm)
    spikes |= _cancelling(starts, arguments, hwhm)
    strays |= spikes
    strays |= _runaways(starts, arguments, absent | strays)

    status = np.full(rows.size, Status.OK.value)
    status[absent.any(axis=0)] = Status.MISSING_BAND
    status[~fits.converged] = Status.FAILED
    status[(strays & ~absent).any(axis=0) & (fits.converged | (len(strays) == 1))] = (
        Status.STRAY_BAND
    )
    nothing = (together <= SIGNIFICANT * variance) & np.isfinite(chisqr)
    status[nothing] = Status.NO_BAND
    doubtful = (status != Status.OK) | (correlation > chance)
    doubtful |= (each < _SECURE * variance).any(axis=0)
    lost = absent | strays | nothing
    spiked, barren = (spikes & ~absent).any(axis=0), together <= SIGNIFICANT / 2 * variance
    return Verdict(status, lost, hwhm, each, spiked, doubtful, barren, variance)


def _gains(normal: Array, amplitudes: Array) -> tuple[Array, Array]:
    """The rise of chi-square without each band, and without all, as the rest adjust in size.

    An amplitude's error bar would not do: it is large for any band that overlaps another.
    """
    count = len(amplitudes)
    # A band that is left out must not stand in for its neighbour.
    bands, spectra = np.nonzero(amplitudes == 0)
    normal[bands, :, spectra] = normal[:, bands, spectra] = 0.0
    covariance, unused = inverse(normal, ridge=1e-12)
    each = np.where(unused[:count], 0.0, amplitudes**2 / diagonal(covariance)[:count])
    if count == 1:
        return each, each[0]
    shared = np.einsum("ijk,jk->ik", normal[count:, :count], amplitudes)
    absorbed = quadratic_form(inverse(normal[count:, count:], ridge=1e-12)[0], shared)
    return each, quadratic_form(normal[:count, :count], amplitudes) - absorbed


def _gain_over_line(equations: Equations, rows: Indices, chisqr: Array) -> Array:
    """For a model whose bands we cannot tell apart; a plain polynomial claims no band."""
    layout, data = equations.layout, equations.data
    if not layout.terms.numerical:
        return np.full(rows.size, np.inf)
    y = data.y[rows]
    shares = np.broadcast_to(data.weights_of(rows) ** 2, y.shape)
    x, y = (v - np.average(v, 1, shares, keepdims=True) for v in (layout.x + 0 * y, y))
    slope = (shares * x * y).sum(axis=1) / (shares * x * x).sum(axis=1)
    return (shares * (y - slope[:, None] * x) ** 2).sum(axis=1) - chisqr


def _strays(starts: Starts, arguments: Array, hwhm: Array) -> tuple[Mask, Mask]:
    """Bands that have shrunk to a spike; and those, with all that are too wide or outside."""
    layout, x = starts.layout, starts.layout.x
    spikes, strays = np.zeros((2, *hwhm.shape), dtype=bool)
    steps = np.gradient(x)
    for k, seat in enumerate(layout.seats):
        center = arguments[:, seat.slots[1]]
        if layout.varying[list(seat.width_slots or seat.slots[2:])].any():
            step = np.interp(center, x, steps)
            spikes[k] = hwhm[k] <= np.clip(starts.hwhm[k] / 3, 0.5 * step, step)
            if seat.shape is not None:
                strays[k] = hwhm[k] > max(np.ptp(x) / 2, 1.5 * starts.hwhm[k])
        if layout.varying[seat.slots[1]] and x[0] <= starts.centers[k] <= x[-1]:
            strays[k] |= (center <= x[0]) | (center >= x[-1])
    return spikes, spikes | strays


def _runaways(starts: Starts, arguments: Array, lost: Mask) -> Mask:
    """Bands that have gone more than half their way to, or from, a distant one that stayed."""
    runaways = np.zeros(lost.shape, dtype=bool)
    shifts = arguments.T[[seat.slots[1] for seat in starts.layout.seats]] - starts.centers[:, None]
    for i, j in permutations(range(len(lost)), 2):
        allowed = abs(starts.centers[i] - starts.centers[j]) / 2
        if allowed > _FAR * starts.hwhm[i]:
            moved_more = np.abs(shifts[i]) > np.abs(shifts[j])
            runaways[i] |= ~lost[j] & moved_more & (np.abs(shifts[i] - shifts[j]) > allowed)
    return runaways


def _cancelling(starts: Starts, arguments: Array, hwhm: Array) -> Mask:
    """Pairs that were given one sign, and now lie in one place with opposite ones."""
    cancelling = np.zeros(hwhm.shape, dtype=bool)
    for (i, one), (j, other) in combinations(enumerate(starts.layout.seats), 2):
        sizes = [one.slots[0], other.slots[0]]
        flipped = arguments[:, sizes].prod(axis=1) * starts.arguments[sizes].prod() < 0
        distance = np.abs(arguments[:, one.slots[1]] - arguments[:, other.slots[1]])
        cancelling[[i, j]] |= flipped & (distance < np.minimum(hwhm[i], hwhm[j]) / 2)
    return cancelling
