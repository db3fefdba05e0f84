"""What is doubtful about one fitted band, in any number of spectra."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, Mask
from ..lineshapes.shape import Shape
from ..notes import Note
from ..problem.bands import shape_of
from .bands import NamedBand
from .dynamics_checks import dynamics_findings
from .estimates import CLEAR_OF_ZERO, Estimates
from .findings import Finding, first_of
from .gaps import gaps_in

# However large its error, a profile parameter this far from the Lorentzian end is not at it.
_FAR_FROM_LORENTZIAN = 0.25


def _name(prefix: str, name: str | None) -> str:
    return name or prefix.rstrip("_") or "b1"


def weak_band(prefix: str, where: Mask, name: str | None = None) -> Finding:
    name = _name(prefix, name)
    text = f"{name} does not stand out from the noise or its neighbours: it may be absent."
    plural = "{} do not stand out from the noise or their neighbours: they may be absent."
    return Finding(Note(text, "weak_band", "info", name), where, plural=plural)


def spike(prefix: str, where: Mask, name: str | None = None) -> Finding:
    text = f"{prefix}fwhm is below the spacing of the points: it may be a spike."
    plural = "{} are narrower than the spacing of the points: each may be a spike."
    return Finding(Note(text, "spike", "warning", _name(prefix, name)), where, plural=plural)


def outside_range(prefix: str, where: Mask, name: str | None = None) -> Finding:
    text = f"{prefix}center lies outside the fitted range."
    plural = "The centers of {} lie outside the fitted range."
    return Finding(Note(text, "outside_range", "info", _name(prefix, name)), where, plural=plural)


def band_findings(fits: Estimates, band: NamedBand, axis: Array | None) -> Iterator[Finding]:
    """`axis` has the fitted points, rising and each once."""
    prefix, shape = band.prefix, shape_of(band.component)
    resolution, fwhm = shape.resolution if shape else 0.0, fits.value(prefix + "fwhm")
    if shape is not None and all(prefix + name in fits.values for name in shape.parameters):
        shape = shape.true_band or shape
        yield from dynamics_findings(fits, band, shape)
        yield from _lorentzian_limit(fits, band, shape)
        yield from _caution(fits, band, shape)

    # Open tails leave the amplitude of a plain band uncertain, but not its height.
    amplitude, height = (
        (np.abs(fits.value(name)), CLEAR_OF_ZERO * fits.error(name))
        for name in (prefix + "amplitude", prefix + "height")
    )
    if (weak := np.less(*amplitude) & ~np.greater(*height)).any():
        yield weak_band(prefix, weak, band.name)
    if resolution and (unresolved := fwhm < resolution / 2).any():
        text = (
            f"{prefix}fwhm is less than half the instrument's: it depends strongly on the "
            "instrument function, whose own error is not in the error bar."
        )
        yield Finding(Note(text, "below_resolution", "info", band.name), unresolved)
    if axis is not None and axis.size > 1:
        yield from _placement(fits, band, axis, np.maximum(fwhm, resolution))


def _placement(fits: Estimates, band: NamedBand, axis: Array, width: Array) -> Iterator[Finding]:
    place = "position" if band.prefix + "position" in fits.values else "center"
    center = fits.value(band.prefix + place)
    above = np.clip(np.searchsorted(axis, center), 1, axis.size - 1)
    outside = (center < axis[0]) | (center > axis[-1])
    # Only a step wider than the band can hide it, or leave it with a single point.
    if (coarse := axis[above] - axis[above - 1] > width).any():
        outside |= coarse & gaps_in(axis)[above - 1]
        points = np.searchsorted(axis, center + width, "right")
        points -= np.searchsorted(axis, center - width)
        if (narrow := coarse & ~outside & (points < 2)).any():
            yield spike(band.prefix, narrow, band.name)
    if outside.any():
        yield outside_range(band.prefix, outside, band.name)


def _lorentzian_limit(fits: Estimates, band: NamedBand, shape: Shape) -> Iterator[Finding]:
    """A product's area depends on its far tails, which a nearly Lorentzian band leaves open."""
    prefix = band.prefix
    for root, (end, reach) in shape.lorentzian_ends.items():
        name = prefix + root
        near = np.fmin(reach * fits.error(name), _FAR_FROM_LORENTZIAN)
        close = (np.abs(fits.value(name) - end) <= near) & (fits.error(prefix + "area") > 0)
        if fits.params[name].vary and close.any():
            text = (
                f"{name} may be at the Lorentzian limit, where the error bars of {prefix}area, "
                f"{prefix}amplitude and {prefix}k_as mislead. Take a profile interval."
            )
            yield Finding(Note(text, "lorentzian_limit", "warning", band.name), close, name)


def _caution(fits: Estimates, band: NamedBand, shape: Shape) -> Iterator[Finding]:
    """What the shape itself has to say about its form."""
    if shape.caution is None:
        return
    values = {name: fits.value(band.prefix + name) for name in shape.parameters}

    def caution(spectrum: int) -> str | None:
        assert shape.caution is not None
        return shape.caution({name: float(row[spectrum]) for name, row in values.items()})

    where = np.isfinite(sum(values.values()))
    if shape.needs_caution is not None:
        where &= shape.needs_caution(values)
    else:
        where[where] = [
            caution(spectrum) is not None for spectrum in np.flatnonzero(where).tolist()
        ]
    if where.any():
        text = f"{band.prefix}{caution(first_of(where))}"
        yield Finding(Note(text, "shape_caution", "warning", band.name), where)
