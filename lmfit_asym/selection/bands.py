"""The bands that the selection works with: Korepanov's skewed pseudo-Voigts, within bounds."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..arrays import Array, Mask
from ..lineshapes.korepanov import KOREPANOV
from ..lineshapes.voigt import GAUSS_HEIGHT, LORENTZ_HEIGHT

#: The columns of `Bands.values`. The width enters by its logarithm, so that it stays positive.
HEIGHT, CENTER, LOG_HWHM, FRACTION, SKEW = range(5)
#: The columns that make a band's form.
FORM = slice(LOG_HWHM, None)


@dataclass(frozen=True, eq=False)
class Bands:
    """Each array has a row for each band. Equal bounds hold a value."""

    values: Array
    lower: Array
    upper: Array
    #: Those that the user has placed, which are never dropped.
    named: Mask

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: Any) -> Self:
        return type(self)(*(part[which] for part in vars(self).values()))

    def __add__(self, other: Self) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*map(np.concatenate, pairs))

    def at(self, values: Array) -> Self:
        """The same bands with other values, which are moved inside the bounds."""
        return type(self)(
            np.clip(values, self.lower, self.upper), self.lower, self.upper, self.named
        )

    @property
    def heights(self) -> Array:
        return self.values[:, HEIGHT]

    @property
    def centers(self) -> Array:
        return self.values[:, CENTER]

    @property
    def hwhms(self) -> Array:
        return np.exp(self.values[:, LOG_HWHM])

    @property
    def signs(self) -> Array:
        """1 for a band that points up, and -1 for one that points down."""
        return np.where(self.upper[:, HEIGHT] > 0, 1.0, -1.0)


def korepanov_parameters(values: Array) -> Array:
    """Amplitude, center, sigma, fraction and asymmetry, for each row of `values`."""
    height, center, log_hwhm, fraction, skew = values.T
    hwhm = np.exp(log_hwhm)
    return np.array([height * hwhm / unit_height(fraction), center, hwhm, fraction, skew]).T


def unit_height(fraction: Any) -> Any:
    """The height of a pseudo-Voigt of area 1 and half width 1."""
    return GAUSS_HEIGHT + fraction * (LORENTZ_HEIGHT - GAUSS_HEIGHT)


def band_partials(x: Array, values: Array) -> Array:
    """The partials (bands, 5, points) of each band, on one axis or on an axis for each band.

    The first is the band's curve at a height of 1. The formula runs in single precision, which is
    several times quicker, on offsets in half widths so that no unit can overflow it.
    """
    height, center, log_hwhm, fraction, _ = values.T[..., None]
    inverse, top = np.exp(-log_hwhm), unit_height(fraction)
    offsets = (x - center) * inverse
    form = values.T[FRACTION:, :, None].astype(np.float32)
    curve, _, by_center, _, by_fraction, by_skew = KOREPANOV.formula(
        offsets.astype(np.float32), 1, 0, 1, *form
    )
    scale = height / top
    partials = np.empty((len(values), 5, offsets.shape[-1]))
    partials[:, HEIGHT] = unit = curve / top
    partials[:, CENTER] = by_center * (scale * inverse)
    partials[:, LOG_HWHM] = by_center * offsets * scale
    partials[:, FRACTION] = (by_fraction - unit * (LORENTZ_HEIGHT - GAUSS_HEIGHT)) * scale
    partials[:, SKEW] = by_skew * scale
    return partials


def tails(x: Array, values: Array) -> Array:
    """The Lorentzian part of each band (bands, points), which is all of it far from the center."""
    height, center, log_hwhm, fraction, _ = values.T[..., None]
    squares, width = x - center, np.exp(2 * log_hwhm)
    squares *= squares
    squares += width
    return np.divide(
        height * width * fraction * LORENTZ_HEIGHT / unit_height(fraction), squares, out=squares
    )
