"""The residual bootstrap: refit the best curve plus its own noise, shuffled."""

import numbers
from typing import Any

import numpy as np

from ...arrays import Array, Indices
from ...errors import InputError
from ...problem.problem import Problem
from ...signal.noise import serial_correlation
from ...solvers.separable import Elimination
from .quantity import BestFit

# Synthetic spectra are made this many values at a time.
_VALUES_AT_ONCE = 2_000_000


def _shuffle(rng: np.random.Generator, rows: int, size: int, pool: int, block: int) -> Indices:
    """For each row, `size` places in the pool, in circular runs of `block`."""
    starts = rng.integers(pool, size=(rows, -(-size // block) + 1, 1))
    runs = (starts + np.arange(block)).reshape(rows, -1) % pool
    return np.take_along_axis(runs, rng.integers(block, size=(rows, 1)) + np.arange(size), 1)


class _NoiseSource:
    """Noise like that which one spectrum's fit has left."""

    def __init__(
        self, problem: Problem, theta: Array, block: int | str | None, rng: np.random.Generator
    ) -> None:
        self._rng = rng
        weights = np.ones(problem.x.size) if problem.weights is None else problem.weights
        self._order = np.argsort(problem.x, kind="stable")
        self._order = self._order[weights[self._order] != 0]
        self._weights, self._size = weights[self._order], problem.x.size
        self._pool = problem.noise(theta)
        if self._pool.size == problem.x.size:
            self._pool = self._pool[weights[np.argsort(problem.x, kind="stable")] != 0]
        self._pool = self._pool - self._pool.mean()
        self.block = self._block_length(block)
        #: How many independent values the noise level rests on.
        self.freedom = max((self._pool.size - theta.size) / (1 + 2 * (self.block - 1) / 3), 2.0)

        # A fit takes the smooth part out of its residual, and blocks cut correlations short.
        # Repeating both steps on shuffled noise shows by how much, and so what to restore.
        columns = (problem.curve_and_partials(theta)[1][:, self._order] * self._weights).T
        fitted = Elimination(columns, np.ones(theta.size, dtype=bool))
        size = self._order.size
        once = self._pool[_shuffle(rng, 400, size, self._pool.size, self.block)]
        left = fitted.project(once.T).T
        twice = np.take_along_axis(left, _shuffle(rng, 400, size, size, self.block), 1)
        taken = [np.sum(noise**2) - np.sum(fitted.project(noise.T) ** 2) for noise in (once, twice)]
        if self.block == 1:
            self._pool *= np.sqrt(self._pool.size / self.freedom)
        elif taken[1] > 0:
            self._pool *= np.sqrt(taken[0] / taken[1])

    def take_weights_as_exact(self) -> None:
        """Keep the residual's form, but give it the size that the weights state."""
        self._pool /= np.sqrt(np.mean(self._pool**2)) or 1.0
        self.freedom = np.inf

    def _block_length(self, block: int | str | None) -> int:
        longest = max(self._pool.size // 4, 1)
        if block == "auto":
            correlation = serial_correlation(self._pool)
            length = 2 * (1 + correlation) / (1 - correlation) + 2 if correlation else 1
            return min(round(length), max(self._pool.size // 6, 1))
        if block is None or (isinstance(block, numbers.Integral) and 1 <= block <= longest):
            return int(block or 1)
        raise InputError(f"block must be 'auto' or from 1 to {longest} points, not {block!r}")

    def draw(self, rows: int) -> Array:
        noise = np.zeros((rows, self._size))
        places = _shuffle(self._rng, rows, self._order.size, self._pool.size, self.block)
        noise[:, self._order] = self._pool[places] / self._weights
        return noise


def bootstrap(
    best: BestFit, samples: int, block: int | str | None, seed: Any
) -> tuple[Array, float, int]:
    """Refitted parameters (samples, free), the degrees of freedom, and the longest block.

    Each spectrum of a series keeps its own noise.
    """
    if not isinstance(samples, numbers.Integral) or samples < 50:
        raise InputError(f"samples must be a whole number from 50, not {samples!r}")
    rng, problem = np.random.default_rng(seed), best.problem
    parts = getattr(problem, "parts", None) or [(problem, slice(None))]
    sources = [_NoiseSource(part, best.theta[places], block, rng) for part, places in parts]
    for source in () if best.scaled else sources:
        source.take_weights_as_exact()
    curve = problem.curve(best.theta)
    at_once = max(_VALUES_AT_ONCE // curve.size, 1)
    found = []
    for first in range(0, samples, at_once):
        noise = np.hstack([source.draw(min(at_once, samples - first)) for source in sources])
        found.append(problem.solve_each(curve + noise, best.theta))
    freedom = min(source.freedom for source in sources)
    return np.concatenate(found), freedom, max(source.block for source in sources)
