"""From the selection's skewed pseudo-Voigts to the parameters of any shape."""

from collections.abc import Iterable

import numpy as np

from ..arrays import Array
from ..lineshapes.korepanov import KOREPANOV
from ..lineshapes.quantities import band_quantity
from ..lineshapes.shape import Outline, Shape
from ..lineshapes.voigt import GAUSSIAN, LORENTZIAN, PSEUDO_VOIGT

#: The shapes that the selection's own bands are exactly.
SELECTED = (KOREPANOV, PSEUDO_VOIGT, GAUSSIAN, LORENTZIAN)


def family_for(
    shapes: Iterable[Shape | None], symmetric: bool = False
) -> tuple[tuple[float, float], bool]:
    """The limits of the fraction, and whether skew is allowed; None is an unknown shape."""
    kinds = set(shapes)
    fraction = (
        (0.0, 0.0) if kinds == {GAUSSIAN} else (1.0, 1.0) if kinds == {LORENTZIAN} else (0.0, 1.0)
    )
    return fraction, not symmetric and any(not kind or kind.symmetric for kind in kinds)


def look_of(band: Array) -> tuple[float, float, Outline]:
    """Position, height and outline of a Korepanov band."""
    _, center, sigma, fraction, skew = band
    low = high = sigma
    if skew:
        low, high = (
            band_quantity(side, KOREPANOV.name, *band) for side in ("hwhm_low", "hwhm_high")
        )
    return center, float(KOREPANOV.curve(center, *band)), Outline(low, high, fraction)


def restyled(band: Array, shape: Shape) -> Array:
    """The parameters of `shape` that resemble a Korepanov band."""
    if shape is KOREPANOV:
        return band
    position, height, outline = look_of(band)
    form = shape.start(outline)
    own_height = band_quantity("height", shape.name, 1.0, 0.0, *form)
    own_position = band_quantity("position", shape.name, 1.0, 0.0, *form)
    return np.array([height / own_height, position - own_position, *form])
