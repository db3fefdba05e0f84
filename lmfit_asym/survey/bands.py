"""The bands that a survey works with: skewed pseudo-Voigts, each within its bounds."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array, Mask
from ..lineshapes.korepanov import KOREPANOV, MAX_ASYMMETRY
from ..lineshapes.voigt import GAUSS_HEIGHT, LORENTZ_HEIGHT

AMPLITUDE, CENTER, HWHM, FRACTION, SKEW = range(5)
# Past this a band has a shoulder of its own, so the skew stands in for a neighbour.
WILD_SKEW = 0.45
#: Curves are worked out in single precision, which is five times as quick and this exact.
ROUNDING = 1e-7
# Temporaries of this many values stay in the processor's cache.
_BLOCK = 16_000
# In half widths: here the skew has died away to 1e-7.
_TAIL = 24.0


@dataclass(frozen=True)
class Family:
    """Which skewed pseudo-Voigts the bands may be."""

    fraction: tuple[float, float] = (0.0, 1.0)
    skewed: bool = True


@dataclass(frozen=True, eq=False)
class Bands:
    """Korepanov's parameters (bands, 5), and their bounds. Equal bounds hold a parameter."""

    values: Array
    lower: Array
    upper: Array

    @classmethod
    def none(cls) -> Self:
        return cls(*np.empty((3, 0, 5)))

    @classmethod
    def like(cls, family: Family, centers: Any, hwhms: Any, heights: Any) -> Self:
        """Symmetric bands with this look, which keep their sign."""
        centers, hwhms, heights = np.broadcast_arrays(*np.atleast_1d(centers, hwhms, heights))
        fraction, skew = np.mean(family.fraction), MAX_ASYMMETRY * family.skewed
        values = np.tile([0.0, 0.0, 0.0, fraction, 0.0], (centers.size, 1))
        values[:, :3] = np.c_[heights * hwhms / _unit_height(fraction), centers, hwhms]
        lower = np.tile([0.0, -np.inf, 0.0, family.fraction[0], -skew], (centers.size, 1))
        upper = np.tile([np.inf, np.inf, np.inf, family.fraction[1], skew], (centers.size, 1))
        lower[heights < 0, AMPLITUDE], upper[heights < 0, AMPLITUDE] = -np.inf, 0.0
        return cls(values, lower, upper)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: Any) -> Self:
        which = [which] if isinstance(which, int | np.integer) else which
        return type(self)(self.values[which], self.lower[which], self.upper[which])

    def __add__(self, other: "Bands") -> Self:
        pairs = zip(self._parts, other._parts, strict=True)
        return type(self)(*(np.concatenate(pair) for pair in pairs))

    @property
    def _parts(self) -> tuple[Array, Array, Array]:
        return self.values, self.lower, self.upper

    def without(self, which: Any) -> Self:
        return self[np.delete(np.arange(len(self)), which)]

    def at(self, values: Array) -> Self:
        return type(self)(values, self.lower, self.upper)

    def bounded(self, column: int, low: Any, high: Any, where: Any = True) -> Self:
        """With other bounds on one parameter, for the bands marked in `where`."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[:, column] = np.where(where, low, lower[:, column])
        upper[:, column] = np.where(where, np.maximum(low, high), upper[:, column])
        return type(self)(np.clip(self.values, lower, upper), lower, upper)

    @property
    def centers(self) -> Array:
        return self.values[:, CENTER]

    @property
    def hwhms(self) -> Array:
        return self.values[:, HWHM]

    @property
    def heights(self) -> Array:
        return self.values[:, AMPLITUDE] * _unit_height(self.values[:, FRACTION]) / self.hwhms

    @property
    def wildly_skewed(self) -> Mask:
        """A lone band may be as skewed as it likes."""
        return (np.abs(self.values[:, SKEW]) > WILD_SKEW) & (len(self) > 1)

    def curves(self, x: Array) -> Array:
        """Each band: (bands, points)."""
        return unit_curves(x, self.values)[:, 0] * sizes_of(self.values)[:, :1]

    def total(self, x: Array) -> Array:
        """The sum of the bands on an ascending axis."""
        if x.size * len(self) <= _BLOCK:
            return self.curves(x).sum(0)
        total = np.zeros(x.size)
        for values in self.values:
            low, high = np.searchsorted(
                x, values[CENTER] + values[HWHM] * np.array([-_TAIL, _TAIL])
            )
            curve = _tails(x, values)
            curve[low:high] = KOREPANOV.evaluate(x[low:high], *values)[0]
            total += curve
        return total


def unit_curves(x: Array, values: Array) -> NDArray[np.float32]:
    """Each band and its partials (bands, 6, points), were its amplitude and half width 1.

    `x` is one axis, or one for each band. Times `sizes_of` they are the true ones, whatever
    the units, which single precision could not hold.
    """
    found = np.empty((len(values), 6, x.shape[-1]), dtype=np.float32)
    count = max(_BLOCK // max(x.shape[-1], 1), 1)
    for first in range(0, len(values), count):
        some = slice(first, first + count)
        own = values[some, :, None]
        offsets = ((x if x.ndim == 1 else x[some]) - own[:, CENTER]) / own[:, HWHM]
        form = own[:, FRACTION:].astype(np.float32)
        parts = KOREPANOV.formula(offsets.astype(np.float32), 1, 0, 1, form[:, 0], form[:, 1])
        for row, part in enumerate(parts):
            found[some, row] = part
    return found


def sizes_of(values: Array) -> Array:
    """The factors (bands, 6) on `unit_curves`."""
    inverse = 1 / values[:, HWHM]
    size = values[:, AMPLITUDE] * inverse
    return np.array([size, inverse, size * inverse, size * inverse, size, size]).T


def _tails(x: Array, values: Array) -> Array:
    """The Lorentzian part of a band, which is all that is left beyond `_TAIL` half widths."""
    amplitude, center, hwhm, fraction, _ = values
    squares = x - center
    squares *= squares
    squares += hwhm * hwhm
    return np.divide(amplitude * fraction * hwhm * LORENTZ_HEIGHT, squares, out=squares)


def _unit_height(fraction: Any) -> Any:
    return GAUSS_HEIGHT + fraction * (LORENTZ_HEIGHT - GAUSS_HEIGHT)
