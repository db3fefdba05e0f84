"""Finds as many bands as the data call for."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array, Mask
from .bands import AMPLITUDE, CENTER, HWHM, SKEW, Bands, Family
from .bumps import BROAD, bumps
from .candidates import Candidates
from .decomposition import Change, Decomposition
from .finishing import knots_that_show
from .floor import anchor_for
from .groups import REACH
from .knots import Scales, Wings, wings_of
from .misfit import MOST_MISFIT, misfit_share
from .normal_equations import Linearised, covariance, own_blocks
from .plausibility import LIKE_WIDTHS, NARROWEST, is_plausible, local_steps
from .significance import THRESHOLD, Judge

ROUNDS = 8
# In this many rounds at the start the bands are too rough to tell what they hide, and in this many
# at the end only obvious bumps are tried, as where a band has just been lost.
_OPENING_ROUNDS, _CLOSING_ROUNDS = 2, 3
# Below this share of the tallest, a broad band must fit better than the knots that it displaces.
_TALL = 0.15
# A band may grow this many times as wide as the bump that it began as, or as a usual band. One
# that swells further has gone to mend the background, and is then lost to its own peak.
_GROWTH = 3.0
# Above this multiple of the threshold a linear estimate settles it. Down to the second a band
# stays, or it would come and go from round to round.
_SURE, _STAYS = 1.3, 0.85
# On a wing or at an end, a band needs this multiple of what the background changes by across it;
# the second if it has grown to its limit.
_ON_A_WING, _SWOLLEN_ON_A_WING = 0.5, 2.0
# With this many knots the background can take the flank of a band at an end of the range.
_KNOTS_FOR_WINGS = 5
# Per band: with fewer points a fit is not determined.
_FEWEST_POINTS = 10


@dataclass
class Counter:
    """Grows and prunes a fit, round by round, until the rule of significance is content."""

    family: Family
    scales: Scales
    candidates: Candidates
    #: The most knots that the background may have.
    knots: Array
    #: The standard deviation of each point.
    noise: Array
    #: Center, half width and score times doubt of what was tried in vain.
    _refused: list[tuple[float, float, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._wings = wings_of(self.knots)

    def run(self, empty: Decomposition, advance: Callable[[], None]) -> tuple[Decomposition, Judge]:
        found = self.candidates
        seeds = Bands.like(self.family, found.centers, found.hwhms, found.heights)
        seeds = seeds[np.argsort(-found.scores)[: empty.x.size // _FEWEST_POINTS + 1]]
        seeds = seeds[2 * seeds.hwhms < self.scales.widest_at(seeds.centers)]
        fit = replace(empty.with_bands(seeds), prior=True)
        fit = self._prepared(fit, self._judge(fit, MOST_MISFIT), -1).by_groups()
        judge = self._judge(fit)
        for number in range(ROUNDS):
            fit = self._prepared(fit, self._judge(fit).as_rough_as(judge), number)
            fit, linearised = fit.polished()
            judge = self._judge(fit)
            start = fit
            fit = self._pruned(self._unskewed(fit), judge, linearised)
            if number < ROUNDS - 1:
                fit = self._grown(fit, judge, closing=number >= ROUNDS - _CLOSING_ROUNDS)
            advance()
            if fit is start and number:
                break
        return fit, judge

    def _judge(self, fit: Decomposition, misfit: float | None = None) -> Judge:
        return Judge.of(fit, self.noise, self.scales, misfit)

    def _prepared(self, fit: Decomposition, judge: Judge, number: int) -> Decomposition:
        """With the weights, knots and bounds that suit its bands in that round."""
        knots, wings = self._wings.cleared(self.knots, fit.bands), self._wings
        if number >= _OPENING_ROUNDS:
            knots = knots_that_show(fit, judge, knots, wings)
        baselines = fit.baselines.changed(weights=judge.weights(fit.bands), knots=knots)
        if baselines.degree >= 0:
            curve = wings.beside(fit.bands).total(fit.x) if number >= 0 else None
            sign = 0.0 if self._is_mixed(fit) else self.candidates.sign
            size = judge.tallest or float(np.ptp(fit.y))
            anchor = anchor_for(baselines, fit.y, curve, self.noise, size, sign, wings)
            baselines = baselines.changed(anchor=anchor)
        return replace(fit, baselines=baselines).with_bands(self._bounded(fit.x, fit.bands))

    def _is_mixed(self, fit: Decomposition) -> bool:
        contrary = fit.bands.heights * self.candidates.sign < 0
        return self.candidates.both_signs or bool(contrary.any())

    def _bounded(self, x: Array, bands: Bands) -> Bands:
        reach = 2 * bands.hwhms
        low, high = (np.clip(bands.centers + side * reach, x[0], x[-1]) for side in (-1, 1))
        widest, new = bands.upper[:, HWHM].copy(), np.isinf(bands.upper[:, HWHM])
        widest[new] = _GROWTH * np.maximum(bands.hwhms[new], self.scales.typical / 2)
        widest = np.minimum(widest, self.scales.widest_at(bands.centers) / 2)
        narrowest = 0.8 * NARROWEST * local_steps(x, bands.centers)
        return bands.bounded(CENTER, low, high).bounded(HWHM, narrowest, widest)

    def _is_band(self, fit: Decomposition, bands: Bands, among: Bands) -> Mask:
        bends = self.knots.size >= _KNOTS_FOR_WINGS
        found = is_plausible(fit.x, bands, among, self.scales, bends)
        cut = bends & Wings(fit.x[0], fit.x[-1]).cover(bands.centers, 2 * bands.hwhms)
        if (on_wing := cut | self._wings.cover(bands.centers)).any():
            sides = bands.centers + np.outer([-1, 1], bands.hwhms)
            change = np.ptp(np.interp(sides, fit.x, fit.background), axis=0)
            swollen = bands.hwhms > 0.99 * bands.upper[:, HWHM]
            least = np.where(swollen, _SWOLLEN_ON_A_WING, _ON_A_WING) * change
            found &= ~on_wing | (np.abs(bands.heights) > least)
        return found

    def _unskewed(self, fit: Decomposition) -> Decomposition:
        wild = fit.bands.wildly_skewed
        if not wild.any():
            return fit
        return fit.with_bands(fit.bands.bounded(SKEW, 0.0, 0.0, wild)).by_groups(wild)

    def _pruned(self, fit: Decomposition, judge: Judge, at: Linearised) -> Decomposition:
        """Without the bands that are not worth their place, the least worthy going first."""
        bands, weights = fit.bands, fit.baselines.weights
        gains = _linear_gains(at, bands)
        sizes = at.values[:, AMPLITUDE] ** 2 * at.gram.diagonal()[AMPLITUDE::5]
        scores = judge.least_scores(bands, gains, sizes)
        for i in np.flatnonzero(scores < _SURE * THRESHOLD).tolist():
            scores[i] = judge.score(bands, i, gains[i], weights, MOST_MISFIT)
        scores = np.where(self._is_band(fit, bands, bands), scores, 0.0)
        doubtful = np.argsort(scores)[: np.count_nonzero(scores < _SURE * THRESHOLD)]
        moved: list[float] = []
        # A band keeps its bounds through local fits, and is known by them.
        for key in bands.lower[doubtful, CENTER] + bands.upper[doubtful, CENTER]:
            keys = fit.bands.lower[:, CENTER] + fit.bands.upper[:, CENTER]
            index = int(np.argmin(np.abs(keys - key)))
            band, score = fit.bands[index], 0.0
            plausible = self._is_band(fit, band, fit.bands)[0]
            if plausible and key in moved:
                # It has just taken over from a rival, and must settle before it is judged.
                continue
            change = fit.tried(Bands.none(), [index])
            if plausible:
                window = change.window
                left = misfit_share(fit.x, fit.residual[window], judge.noise, fit.bands, window)
                score = judge.score(fit.bands, index, -change.gain, weights, left)
            if score < _STAYS * THRESHOLD:
                if band.hwhms[0] > BROAD * self.scales.spacing:
                    # What lost to this band gets another chance.
                    center, reach = band.centers[0], 2 * band.hwhms[0]
                    self._refused = [own for own in self._refused if abs(own[0] - center) > reach]
                self._refuse(judge, band, score)
                fit, moved = fit.changed(change), [*moved, *keys[change.replaced]]
        return fit

    def _grown(self, fit: Decomposition, judge: Judge, closing: bool) -> Decomposition:
        """With a band on each bump that is worth one, or two in place of the band under it."""
        touched = Bands.none()
        for bump in bumps(
            fit, judge, self.family, self.candidates.sign, self._is_mixed(fit), closing
        ):
            stale = np.abs(touched.centers - bump.centers) < 1.5 * (touched.hwhms + bump.hwhms)
            if (
                stale.any()
                or self._was_refused(judge, bump)
                or len(fit.bands) > fit.x.size // _FEWEST_POINTS
            ):
                continue
            tall = abs(bump.heights[0]) > _TALL * judge.tallest
            change = fit.tried(self._bounded(fit.x, bump), against_knots=not tall)
            score = self._score(fit, judge, change, 1)
            if score < THRESHOLD and (host := _host(fit.bands, bump)) is not None:
                halves = self._halves(fit.bands[host], bump.centers[0])
                change = fit.tried(self._bounded(fit.x, halves), [host])
                score = max(score, self._score(fit, judge, change, 2))
            if score < THRESHOLD:
                self._refuse(judge, bump, score)
            else:
                fit, touched = fit.changed(change), touched + bump + change.bands[-1]
        return fit

    def _halves(self, band: Bands, toward: float) -> Bands:
        side = 1.0 if toward > band.centers[0] else -1.0
        centers = band.centers + side * band.hwhms * [-0.35, 0.6]
        return Bands.like(self.family, centers, 0.75 * band.hwhms, band.heights * [0.75, 0.5])

    def _score(self, fit: Decomposition, judge: Judge, change: Change, added: int) -> float:
        """Of the least of the added bands, or of the one whose place they have taken."""
        bands, weights = fit.bands.without(change.replaced) + change.bands, fit.baselines.weights
        newest, window = bands[-1], change.window
        left = misfit_share(fit.x, change.residual / weights[window], judge.noise, bands, window)
        rivals = np.abs(bands.centers - newest.centers) < np.maximum(bands.hwhms, newest.hwhms)
        rivals &= np.abs(np.log(bands.hwhms / newest.hwhms)) < np.log(LIKE_WIDTHS)
        rivals[-added:] = True
        index = int(np.argmin(np.where(rivals, np.abs(bands.heights), np.inf)))
        if not self._is_band(fit, bands[rivals], bands).all():
            return 0.0
        return judge.score(bands, index, change.gain, weights, left)

    def _doubt(self, judge: Judge, band: Bands) -> float:
        return float(judge.roughness.of_heights(band.centers, band.hwhms)[0] * judge.misfit**0.5)

    def _refuse(self, judge: Judge, band: Bands, score: float) -> None:
        worth = max(score, 1.0) * self._doubt(judge, band)
        self._refused.append((band.centers[0], band.hwhms[0], worth))

    def _was_refused(self, judge: Judge, band: Bands) -> bool:
        """Unless the doubt there has since lessened by enough to change the verdict."""
        centers, hwhms, worths = np.reshape(self._refused, (-1, 3)).T
        same = np.abs(centers - band.centers) < band.hwhms
        same &= np.abs(np.log(hwhms / band.hwhms)) < np.log(2)
        return bool(same.any() and worths[same][-1] < 1.1 * THRESHOLD * self._doubt(judge, band))


def _host(bands: Bands, bump: Bands) -> int | None:
    """The band in which a bump may be a hidden partner."""
    distances = np.abs(bands.centers - bump.centers) / bands.hwhms
    alike = (bump.hwhms < 1.5 * bands.hwhms) & (bump.hwhms > bands.hwhms / 6)
    possible = alike & (distances < REACH) & (bands.heights / bump.heights > 2)
    return int(np.argmin(np.where(possible, distances, np.inf))) if possible.any() else None


def _linear_gains(at: Linearised, bands: Bands) -> Array:
    """By how much chi-square would rise without each band, were the fit linear."""
    blocks = own_blocks(covariance(at, bands.at(at.values)))
    units = np.sqrt(np.einsum("bii->bi", blocks)) + 1e-150
    scaled = blocks / units[:, :, None] / units[:, None, :] + 1e-10 * np.eye(5)
    # With its own place and form given, as these mean nothing once it is gone.
    precisions = np.linalg.inv(scaled)[:, AMPLITUDE, AMPLITUDE]
    amplitudes = at.values[:, AMPLITUDE]
    return np.where(
        blocks[:, 0, 0] > 0, (amplitudes / np.maximum(units[:, 0], 1e-100)) ** 2 * precisions, 0.0
    )
