"""The residual bootstrap: refit the best curve plus its own noise, shuffled.

The residual is divided by the noise model's standard deviation before it is shuffled, and given
that deviation and the model's correlation back afterwards.
"""

import numbers
from typing import Any

import numpy as np
from scipy import ndimage

from ...arrays import Array, Indices
from ...errors import InputError
from ...noise import NoiseModel, Residual
from ...solvers.variable_projection import VariableProjection
from .quantity import BestFit

# Synthetic spectra are made this many values at a time.
_VALUES_AT_ONCE = 2_000_000
# Shuffles that show what blocks lose of the noise, to about 3 %.
_REHEARSALS = 400


def _shuffle(rng: np.random.Generator, rows: int, size: int, pool: int, block: int) -> Indices:
    """For each row, `size` places in the pool, in circular runs of `block`."""
    starts = rng.integers(pool, size=(rows, -(-size // block) + 1, 1))
    runs = (starts + np.arange(block)).reshape(rows, -1) % pool
    return np.take_along_axis(runs, rng.integers(block, size=(rows, 1)) + np.arange(size), 1)


class _NoiseSource:
    """Noise like that which one spectrum's fit has left."""

    def __init__(
        self, sample: Residual, noise: NoiseModel, block: int | str | None, rng: np.random.Generator
    ) -> None:
        self._rng, self._size = rng, sample.x.size
        order = np.argsort(sample.x, kind="stable")
        self._order = order if sample.weights is None else order[sample.weights[order] != 0]
        self._sigma = noise.sigma(sample.x, sample.signal, sample.weights)[self._order]
        used = self._order[np.isfinite(sample.residual[self._order])]
        weights = noise.weights(sample.x, sample.signal, sample.weights)[used]
        assert sample.partials is not None
        columns = (sample.partials[:, used] * weights).T
        fitted = VariableProjection(columns, np.ones(columns.shape[1], dtype=bool))
        self._pool = fitted.project(sample.residual[used] * weights)
        self._pool -= self._pool.mean()
        self.block = self._block_length(block, noise.redundancy)
        self._kernel = noise.kernel
        #: The degrees of freedom of the noise level, where they are not the fit's.
        self.freedom: float | None = None
        if self.block == 1:
            self._pool *= noise.widening / (self._pool.std() or 1.0)
        else:
            self._kernel = np.ones(1)
            self._restore(fitted)
            self.freedom = max((used.size - columns.shape[1]) / (1 + 2 * (self.block - 1) / 3), 2.0)

    def _restore(self, fitted: VariableProjection) -> None:
        """A fit takes the smooth part out of its residual, and blocks cut correlations short.

        Repeating both steps on shuffled noise shows by how much, and so what to restore.
        """
        size = self._pool.size
        once = self._pool[_shuffle(self._rng, _REHEARSALS, size, size, self.block)]
        left = fitted.project(once.T).T
        places = _shuffle(self._rng, _REHEARSALS, size, size, self.block)
        twice = np.take_along_axis(left, places, 1)
        taken = [np.sum(noise**2) - np.sum(fitted.project(noise.T) ** 2) for noise in (once, twice)]
        if taken[1] > 0:
            self._pool *= np.sqrt(taken[0] / taken[1])

    def _block_length(self, block: int | str | None, redundancy: float) -> int:
        longest = max(self._pool.size // 4, 1)
        if block == "auto":
            length = 2 * redundancy + 2 if redundancy > 1 else 1
            return min(round(length), max(self._pool.size // 6, 1))
        if block is None or (isinstance(block, numbers.Integral) and 1 <= block <= longest):
            return int(block or 1)
        raise InputError(f"block must be 'auto' or from 1 to {longest} points, not {block!r}")

    def draw(self, rows: int) -> Array:
        places = _shuffle(self._rng, rows, self._order.size, self._pool.size, self.block)
        noise = np.zeros((rows, self._size))
        noise[:, self._order] = self._sigma * ndimage.convolve1d(
            self._pool[places], self._kernel, axis=1, mode="wrap"
        )
        return noise


def bootstrap(
    best: BestFit, samples: int, block: int | str | None, seed: Any
) -> tuple[Array, float | None, int]:
    """Refitted parameters (samples, free), the degrees of freedom of blocks, and the longest block.

    Each spectrum of a series keeps its own noise.
    """
    if not isinstance(samples, numbers.Integral) or samples < 50:
        raise InputError(f"samples must be a whole number from 50, not {samples!r}")
    rng, problem = np.random.default_rng(seed), best.problem
    sources = [
        _NoiseSource(sample, noise, block, rng)
        for sample, noise in zip(best.noise.samples, best.noise.models, strict=True)
    ]
    curve = problem.curve(best.theta)
    at_once = max(_VALUES_AT_ONCE // curve.size, 1)
    found = []
    for first in range(0, samples, at_once):
        noise = np.hstack([source.draw(min(at_once, samples - first)) for source in sources])
        found.append(problem.solve_each(curve + noise, best.theta, rng))
    freedom = min((source.freedom for source in sources if source.freedom), default=None)
    return np.concatenate(found), freedom, max(source.block for source in sources)
