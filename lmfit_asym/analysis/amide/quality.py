"""The noise of an amide I spectrum, and the traces of water vapour in it."""

import numpy as np

from ...errors import InputError
from ...noise import noise_of_spectrum, point_noise
from ...notes import Note
from ...signal.smooth_derivatives import SmoothDerivatives
from .spectra import Trace

# In 1/cm: vapour but no amide band, and neither.
_VAPOUR_REGION = (1725.0, 1850.0)
_CLEAR_REGION = (2000.0, 2250.0)
_SHORTEST_REGION = 12.0
# Past amide I and a carbonyl band, and the points that a noise model needs there.
_FLAT_REGION, _FEWEST_FLAT_POINTS = (1760.0, 1900.0), 30
# An order and a scale that pass lines 4 to 8/cm wide and stop a carbonyl band.
_SHARP_LINES = (8, 3.2)
# As shares of the band's height.
_HARMLESS, _NOISY, _HOPELESS = 5e-4, 5e-3, 0.1


def assess(
    spectrum: Trace, derivatives: SmoothDerivatives, fit_range: tuple[float, float]
) -> tuple[float, bool | None, list[Note]]:
    """The noise per point for a band of height 1, whether there is vapour, and notes on both."""
    near = spectrum.between(fit_range[0], max(fit_range[1], _VAPOUR_REGION[1]))
    # The noise model would add vapour and, on a coarse grid, the band's own shoulders.
    white = float(point_noise(near.y, order=4, lag=1))
    if white > _HOPELESS:
        raise InputError(
            f"no amide I band stands out from the noise between {fit_range[0]:g} and "
            f"{fit_range[1]:g} 1/cm"
        )

    def sharp_lines(region: tuple[float, float]) -> float | None:
        values = derivatives.as_noise(*_SHARP_LINES, *region)
        length = values.size * (derivatives.grid[1] - derivatives.grid[0])
        return float(values.std()) if length >= _SHORTEST_REGION else None

    # Zero filling and apodisation make noise smooth, which shows only where there is no band.
    noise, flat = white, spectrum.between(*_FLAT_REGION)
    if flat.x.size >= _FEWEST_FLAT_POINTS:
        model = noise_of_spectrum(*flat)
        noise = max(white, float(np.median(model.sigma(*flat))) * model.redundancy**0.5)

    notes = []
    lines, clear = sharp_lines(_VAPOUR_REGION), sharp_lines(_CLEAR_REGION)
    expected = white if clear is None else clear
    if lines is None:
        text = "The data end too soon above 1720 1/cm to check for water vapour."
        notes.append(Note(text, "vapor_unchecked"))
    elif lines > max(2 * expected, _HARMLESS / np.sqrt(derivatives.step)):
        text = (
            "The derivatives show sharp lines above 1720 1/cm, which usually are water vapour. "
            "Its lines also lie under amide I, where they pass for bands and bias a co-fit: "
            "purge the instrument or subtract a vapour spectrum."
        )
        return noise, True, [Note(text, "water_vapor", "warning")]
    if noise * np.sqrt(derivatives.step) > _NOISY:
        text = (
            f"The noise, or vapour that the points are too far apart to show, is {100 * noise:.2g} "
            "% of the band's height: the derivatives reveal few bands."
        )
        notes.append(Note(text, "amide_noise"))
    return noise, None if lines is None else False, notes
