"""Random points within bounds that may be infinite."""

from typing import Any

import numpy as np

from ..arrays import Array, Mask
from ..errors import InputError

# Whatever `numpy.random.default_rng` takes.
Seed = Any


def generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"seed must be a whole number from 0 up or a NumPy generator, not {seed!r:.40}"
        ) from None


class Box:
    """The allowed region. Where it is open, the start values give the scale."""

    def __init__(self, start: Array, lower: Array, upper: Array, rng: np.random.Generator) -> None:
        self.lower, self.upper, self.rng = lower, upper, rng
        self.start = np.clip(start, lower, upper)
        with np.errstate(over="ignore"):
            self.span = upper - lower
        self.closed: Mask = np.isfinite(self.span)
        self.movable = np.flatnonzero(self.span > 0)

    def size(self, point: Array) -> Array:
        """A sizeable change of each coordinate."""
        size = np.maximum(np.abs(point), np.abs(self.start))
        return np.minimum(np.where(size > 0, size, np.where(self.closed, self.span, 1)), self.span)

    def fold(self, points: Array) -> Array:
        """Reflect at the bounds; clipping would heap points on them."""
        points = np.where(points < self.lower, 2 * self.lower - points, points)
        points = np.where(points > self.upper, 2 * self.upper - points, points)
        return np.clip(points, self.lower, self.upper)

    def scattered(self, count: int) -> Array:
        """Points all over closed ranges, and over some decades around the start in open ones."""
        shape, size = (count, self.start.size), self.size(self.start)
        decades = self.rng.uniform(0.1, 2.5, (count, 1))
        scaled = self.start * np.exp(decades * self.rng.standard_normal(shape))
        shifted = self.start + decades * size * self.rng.standard_normal(shape)
        points = np.where((self.rng.random((count, 1)) < 0.5) & (self.start != 0), scaled, shifted)
        # Very wide bounds, such as 0 to 1e12, say less about the scale than the start does.
        anywhere = self.closed & ((self.span < 1e3 * size) | (self.rng.random((count, 1)) < 0.5))
        low, span = np.where(self.closed, self.lower, 0), np.where(self.closed, self.span, 0)
        return self.fold(np.where(anywhere, low + span * self.rng.random(shape), points))

    def few(self, count: int) -> Mask:
        """For each of `count` points one coordinate, and sometimes a second."""
        chosen = np.zeros((count, self.start.size), dtype=bool)
        for rows in (np.arange(count), np.flatnonzero(self.rng.random(count) < 0.25)):
            chosen[rows, self.rng.choice(self.movable, rows.size)] = True
        return chosen

    def jumps(self, point: Array, chosen: Mask) -> Array:
        """Normal children of `point` in the `chosen` coordinates, each at a log-uniform scale."""
        size = self.size(point)
        shortest = 0.01 * np.where(self.span < 1e3 * size, self.span, size)
        longest = np.where(self.closed, self.span / 2, 30 * size)
        share = self.rng.random((len(chosen), 1))
        steps = shortest ** (1 - share) * longest**share * self.rng.standard_normal(chosen.shape)
        return self.fold(np.where(chosen, point + steps, point))
