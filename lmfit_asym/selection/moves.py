"""Which bands to add and which to drop, judged on the linearised objective.

Both judgements let every other band and the background give way. Bands that lie far apart hardly
affect each other, so many are added or dropped at once.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft

from ..arrays import Array, Indices, Mask
from . import constants
from .bands import CENTER, HEIGHT, LOG_HWHM, Bands
from .objective import Fit
from .request import Request

#: Gives what each band must gain to be in the fit.
Prices = Callable[[Bands], Array]
# Candidates are this factor apart in width, and need this many deviations in the residual.
_WIDTH_STEP, _LEAST_SCORE = 1.6, 1.5
# A candidate's form is not yet fitted, so it need only promise this share of its price.
_PROMISE = 0.7


def surpluses(fit: Fit, prices: Prices) -> Array:
    """By how much the objective would rise without each band, less what the band costs.

    A band that is too faint, or that is pressing to be wider than the widest, has none at all.
    """
    bands, each = fit.bands, np.arange(len(fit.bands))
    blocks = fit.covariance.reshape(each.size, 5, each.size, 5)[each, :, each]
    gains = bands.heights**2 * np.linalg.inv(blocks)[:, HEIGHT, HEIGHT]
    surplus = gains - prices(bands) - fit.objective.prior.costs(bands)
    return np.where(bands.named, np.inf, surplus)


def not_worth_their_price(fit: Fit, prices: Prices) -> Mask:
    """The bands to drop now. Of close neighbours only the weakest goes, as that helps the rest."""
    bands, surplus = fit.bands, surpluses(fit, prices)
    faint = np.abs(bands.heights) < constants.FAINTEST * fit.objective.look.tallest
    hump = bands.values[:, LOG_HWHM] >= bands.upper[:, LOG_HWHM]
    dropped, spared = (faint | hump) & ~bands.named, np.zeros(len(bands), dtype=bool)
    for k in np.argsort(surplus)[: np.count_nonzero(surplus < 0)]:
        if not (spared[k] or dropped[k]):
            dropped[k] = True
            spared |= np.abs(bands.centers - bands.centers[k]) < 2 * (bands.hwhms + bands.hwhms[k])
    return dropped


def candidates(fit: Fit, request: Request, signs: Sequence[float]) -> Bands:
    """Bands of no height yet, wherever the residual matches a Gaussian of some width."""
    objective = fit.objective
    look, weights = objective.look, objective.weights
    step = max(look.step, np.ptp(look.x) / (4 * look.x.size))
    cells = np.rint((look.x - look.x[0]) / step).astype(int)
    fwhms = look.typical * _WIDTH_STEP ** np.arange(-2, 14)
    broadest = request.broadest_unseen(look)
    fwhms = np.unique(np.clip(fwhms, min(1.2 * look.step, broadest), broadest / _WIDTH_STEP**0.5))
    size = fft.next_fast_len(cells[-1] + 1 + int(2 * fwhms[-1] / step), real=True)
    lags = np.minimum(np.arange(size), size - np.arange(size)) * step / fwhms[:, None]
    kernels = 0.5 ** np.minimum(4 * lags**2, 70)

    def smoothed(values: Array, kernels: Array) -> Array:
        spectrum = fft.rfft(np.bincount(cells, values, size))
        return np.asarray(fft.irfft(spectrum * fft.rfft(kernels), size)[:, : cells[-1] + 1])

    powers = np.maximum(smoothed(weights**2, kernels**2), weights.min() ** 2)
    scores = np.multiply.outer(signs, smoothed(weights * fit.residual, kernels) / np.sqrt(powers))
    inner = scores[..., 1:-1]
    tops = (inner > scores[..., :-2]) & (inner >= scores[..., 2:]) & (inner > _LEAST_SCORE)
    best = np.argsort(-inner[tops])[: 40 + 3 * len(fit.bands)]
    ways, rows, columns = (index[best] for index in np.nonzero(tops))
    centers = look.x[0] + (columns + 1) * step
    found = request.bands_like(
        look, objective.prior, 0.0 * np.array(signs)[ways], centers, fwhms[rows]
    )
    found.upper[:, LOG_HWHM] = np.log(broadest / 2)
    return found


def worth_adding(fit: Fit, offered: Bands, prices: Prices, most: int | None = None) -> Bands:
    """Up to `most` of the `offered` bands, with heights to start from, by forward selection."""
    chosen: list[int] = []
    heights = []
    if len(offered):
        products, scores, powers = fit.novelty(offered)
        costs = _PROMISE * prices(offered) + fit.objective.prior.costs(offered)
        faintest = constants.FAINTEST * fit.objective.look.tallest
        open_ = np.ones(len(offered), dtype=bool)
    while len(offered) and len(chosen) != most:
        novel = np.maximum(products.diagonal(), 0) + 1e-4 * powers
        gains = (scores**2 / novel - costs) * (open_ & (offered.signs * scores > faintest * novel))
        if gains[best := int(gains.argmax())] <= 0:
            break
        chosen.append(best)
        # Between the height that it would have alone and that with all the others giving way.
        heights.append(scores[best] / np.sqrt(novel[best] * powers[best]))
        shares = products[best] / novel[best]
        scores, products = (
            scores - shares * scores[best],
            products - np.outer(shares, products[best]),
        )
        distances = np.abs(offered.centers - offered.centers[best])
        open_ &= distances > 3 * np.minimum(offered.hwhms, offered.hwhms[best])
    added = offered[np.array(chosen, dtype=np.intp)]
    return added.at(np.column_stack([heights, added.values[:, 1:]]))


def close_pairs(bands: Bands) -> Indices:
    """Pairs (pairs, 2) of one sign that show no valley between them, none near another pair."""
    distances = np.abs(bands.centers[:, None] - bands.centers) / (
        bands.hwhms[:, None] + bands.hwhms
    )
    like = np.abs(np.log(bands.hwhms[:, None] / bands.hwhms)) < np.log(3)
    usable = np.triu(
        like & (bands.signs[:, None] == bands.signs) & ~(bands.named[:, None] | bands.named), 1
    )
    pairs, taken = [], np.zeros(len(bands), dtype=bool)
    close = np.argwhere(usable & (distances < 1))
    for pair in close[np.argsort(distances[tuple(close.T)])]:
        if not taken[pair].any():
            pairs.append(pair)
            taken |= (distances[pair] < 1.5).any(axis=0)
    return np.array(pairs, dtype=np.intp).reshape(-1, 2)


def merged(bands: Bands, pairs: Indices) -> Bands:
    """The other bands, followed by one band with the area, place and spread of each pair."""
    values, hwhms = bands.values[pairs], bands.hwhms[pairs]
    areas = values[..., HEIGHT] * hwhms
    shares = areas / (areas.sum(axis=1, keepdims=True) + 1e-300)
    means = np.einsum("pb,pbv->pv", shares, values)
    offsets = values[..., CENTER] - means[:, None, CENTER]
    widths = np.sqrt(np.sum(shares * (hwhms**2 + 1.4 * offsets**2), axis=1))
    means[:, HEIGHT], means[:, LOG_HWHM] = areas.sum(axis=1) / widths, np.log(widths)
    broader = pairs[np.arange(len(pairs)), hwhms.argmax(axis=1)]
    return bands[np.delete(np.arange(len(bands)), pairs.ravel())] + bands[broader].at(means)


def resemble(bands: Bands, others: Bands) -> Mask:
    """Which of `bands` have about the place and the width of one of `others`."""
    hwhms = bands.hwhms[:, None]
    close = np.abs(bands.centers[:, None] - others.centers) < 0.7 * np.maximum(hwhms, others.hwhms)
    return np.asarray((close & (np.abs(np.log(hwhms / others.hwhms)) < 0.7)).any(axis=1))
