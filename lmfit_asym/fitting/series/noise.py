"""The noise of a series: one law for all spectra, and a level for each."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from ...arrays import Array
from ...noise import NoiseModel, Residual, pooled_noise
from ...noise.significance import FALSE_ALARM
from .chunks import Residuals
from .layout import Layout

# The law has a handful of parameters, which this many points fix to a few percent.
_SAMPLE_POINTS = 3000


class FittedSpectra(Protocol):
    """What the estimate needs of a `SeriesProblem`."""

    layout: Layout
    data: Array

    def samples(self, theta: Array, spectra: Collection[int]) -> Iterator[Residual]: ...

    def residuals(self, theta: Array) -> Iterator[Residuals]: ...

    def spent_freedom(self) -> int: ...


@dataclass(frozen=True)
class SeriesNoise:
    pooled: NoiseModel
    #: Each spectrum's variance over that of `pooled`; all 1 unless they clearly differ.
    levels: Array

    @property
    def equal_levels(self) -> bool:
        return bool((self.levels == 1).all())

    def each(self, scale: bool = True) -> list[NoiseModel]:
        """A model for each spectrum; without `scale`, the weights are taken as exact."""
        if not scale:
            return [self.pooled.as_stated()] * self.levels.size
        if self.equal_levels:
            return [self.pooled] * self.levels.size
        return [self.pooled.scaled(level) for level in self.levels]


def estimate_noise(problem: FittedSpectra, theta: Array) -> SeriesNoise:
    """From the residuals at a minimum."""
    members = problem.layout.members
    count = len(members)
    # From the weakest spectrum to the strongest, so that the law spans every signal.
    by_strength = np.argsort([-member.data.max() for member in members], kind="stable")
    taken = min(count, max(_SAMPLE_POINTS * count // problem.data.size, 2))
    sample = np.sort(by_strength[np.linspace(0, count - 1, taken).round().astype(int)])
    pooled = pooled_noise(list(problem.samples(theta, set(sample.tolist()))))

    levels, freedom = np.zeros((2, count))
    spent = problem.spent_freedom() / count
    for spectra, x, residuals, curves, weights in problem.residuals(theta):
        levels[spectra] = pooled.levels(x, residuals, curves, weights, spent)
        points = x.size if weights is None else np.count_nonzero(weights, axis=-1)
        freedom[spectra] = np.maximum(points - spent, 1) / pooled.redundancy
    if pooled.misfit != 1 and (typical := np.median(levels[sample])) > 0:
        # A level holds some of a sharp band's misfit, which the pooled estimate has set apart.
        levels /= typical
    if _differ(levels, freedom):
        return SeriesNoise(pooled, levels)
    if taken < count and levels.all():
        pooled = pooled.scaled(float(freedom @ levels / freedom.sum()))
    return SeriesNoise(pooled, np.ones(count))


def _differ(levels: Array, freedom: Array) -> bool:
    """Bartlett's test for equal variances."""
    if levels.size < 2 or not levels.any():
        return False
    levels = np.maximum(levels, 1e-300)
    statistic = freedom @ np.log(freedom @ levels / freedom.sum() / levels)
    return bool(special.chdtrc(levels.size - 1, statistic) < FALSE_ALARM)
