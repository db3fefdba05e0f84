"""The amide I analysis from end to end."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...arrays import Array, as_floats
from ...errors import InputError
from ...notes import Note, merged, warn_of
from ...problem.sources import unwrap
from ...signal.smooth_derivatives import SmoothDerivatives
from ...threads import on_one_thread
from .assignment import AMIDE_ASSIGNMENT, Assignment
from .calibration import CLASSES
from .decomposition import Decomposer
from .ensemble import Ensemble, draw_priors
from .estimate import estimate_structure
from .quality import assess
from .references import FILMS, calibrate_on
from .representative import RepresentativeFit
from .result import AmideResult
from .spectra import (
    average,
    covered_range,
    gather,
    outer_range,
    require_wavenumbers,
    subtract_buffer,
)

# The derivatives need no more of the spectrum than this, in 1/cm.
_MARGIN, _HIGHEST = 60.0, 2300.0
# Bands are detected after this Gaussian smoothing and at least this far apart, in 1/cm, where they
# stand this many deviations above the noise.
_SMOOTHING, _CLOSEST_BANDS, _THRESHOLD = 4.0, 7.0, 4.0
# Measured spectra have ripple of about this share of their height, however little noise.
_RIPPLE = 5e-4
_MOST_POSITIONS = 25
# A share of the band's height, and percentage points.
_POOR_FIT, _DISAGREEMENT = 0.01, 3.0
# A range that misses more of a class than this, in 1/cm, misses a whole band.
_LOST_BAND = 10.0


@on_one_thread
def analyze_amide(
    data: Any,
    *,
    x: Any = None,
    fit_range: Any = (1580, 1720),
    positions: Any = None,
    buffer: Any = None,
    buffer_scale: float | str = 1.0,
    assignment: Mapping[str, Any] | None = None,
    weight: float = 30,
    nan_policy: str = "raise",
    exclude: Any = None,
    references: Any = None,
) -> AmideResult:
    """Estimate a protein's secondary structure from its infrared amide I band.

    The `estimate` is calibrated on proteins of known structure. The band is also decomposed by
    co-fitting, which gives shares of band area (`structure`). Those are a property of the
    spectrum, and overstate sheet. The same spectrum always gives the same answer.

    Parameters
    ----------
    data : Spectrum, Spectra, DataArray, array_like or a list of spectra
        Absorbance, of shape (points,) or (replicates, points). Replicates may differ in
        concentration and baseline.
    x : array_like, shape (points,), or one for each replicate
        In 1/cm, unless `data` has its own axis. Give the whole spectrum: amide II and water vapour
        are checked outside the range.
    fit_range : (float, float) or a list of such pairs
        Of the decomposition; cut, with a note, to what the data cover. The estimate always reads
        1600 to 1710.
    positions : array_like, optional
        The bands to fit, side chains included; each may move by 5/cm. By default they come from
        the second and fourth derivatives.
    buffer : array_like or Spectrum, optional
        Subtracted first: values at `x`, or a spectrum with its own axis.
    buffer_scale : float or "auto"
        Multiplies the buffer. ``"auto"`` leaves a straight line from 1780 to 2250 1/cm.
    assignment : dict of str to (low, high) or a list of such ranges, optional
        Replaces `AMIDE_ASSIGNMENT` for the shares of area. Bands in no range are left out.
    weight : float
        Of the second derivative, in (1/cm) squared, as for `cofit`.
    nan_policy : {"raise", "omit"}
        For NaN inside the range.
    exclude : (float, float) or a list of such pairs, optional
        Regions to leave out of both the estimate and the decomposition.
    references : iterable of (spectrum, dict), optional
        Six or more proteins to calibrate on, in place of the built-in 33 films. Each is a
        `Spectrum` or ``(x, y)``, free of buffer, with its percentages, as in
        ``{"helix": 74, "sheet": 0}``.

    Returns
    -------
    AmideResult
        With `estimate` and `estimate_uncertainty`, the shares of area, the bands and `notes`.

    References
    ----------
    M. Baldassarre, C. Li, N. Eremina, E. Goormaghtigh and A. Barth, Molecules 20, 12599
    (2015), doi:10.3390/molecules200712599.

    Examples
    --------
    >>> import numpy as np
    >>> import lmfit_asym as la
    >>> x = np.arange(1600.0, 1751.0, 2)
    >>> bands = [(1655, 24, 1.0), (1632, 22, 0.5), (1678, 22, 0.3)]
    >>> y = sum(height * 2 ** -((2 * (x - at) / fwhm) ** 2) for at, fwhm, height in bands)
    >>> result = la.analyze_amide(y, x=x)
    >>> {name: round(percent) for name, percent in result.estimate.items()}
    {'helix': 54, 'sheet': 6, 'other': 40}
    >>> round(result.estimate_uncertainty["sheet"])
    6
    """
    classes = Assignment(AMIDE_ASSIGNMENT if assignment is None else assignment)
    data, x, description = unwrap(data, x)
    require_wavenumbers(description.x_unit)
    fit_range, exclude = outer_range(fit_range, exclude)
    traces = gather(data, x, fit_range, nan_policy, exclude)
    traces, notes = subtract_buffer(traces, buffer, x, buffer_scale, fit_range, nan_policy)
    fit_range, on_range = covered_range(traces, fit_range)
    given = None if positions is None else _checked_positions(positions, fit_range)
    low, high = fit_range
    mean = average(traces, fit_range).between(low - _MARGIN, max(high + _MARGIN, _HIGHEST))
    derivatives = SmoothDerivatives(*mean, spacing=0.5)
    noise, vapor, on_quality = assess(mean, derivatives, fit_range)

    calibration, on_calibration = (FILMS, []) if references is None else calibrate_on(references)
    estimate, on_estimate = estimate_structure(traces, calibration)

    starts = _detected(derivatives, noise, fit_range) if given is None else given
    ensemble = Ensemble(
        Decomposer(mean, fit_range, weight),
        draw_priors(starts, given is not None, fit_range),
        classes,
        noise * np.sqrt(derivatives.step),
    )
    representative = RepresentativeFit(ensemble, traces, fit_range, weight, description)
    each = representative.structures(classes)
    scatter = each.var(axis=0, ddof=1) / len(each) if len(each) > 1 else 0.0

    notes += on_range + on_calibration + on_estimate + on_quality + _range_notes(classes, fit_range)
    notes += _fit_notes(representative, each, ensemble, noise * np.sqrt(len(each)))
    if given is not None:
        text = "The spread of the shares of area assumes that there are no bands but those given."
        notes.append(Note(text, "given_positions"))
    notes = merged(notes)
    warn_of(notes)

    def by_class(values: Array) -> dict[str, float]:
        return dict(zip(classes.names, values.tolist(), strict=True))

    errors = np.where(np.isnan(estimate), np.nan, calibration.errors)
    return AmideResult(
        structure=by_class(ensemble.shares),
        uncertainty=by_class(np.sqrt(ensemble.errors**2 + scatter)),
        bands=representative.bands(classes),
        fit=representative.fit,
        replicates=tuple(map(by_class, each)),
        fit_range=fit_range,
        water_vapor=vapor,
        notes=list(notes),
        estimate=dict(zip(CLASSES, estimate.tolist(), strict=True)),
        estimate_uncertainty=dict(zip(CLASSES, errors.tolist(), strict=True)),
        description=description,
    )


def _detected(
    derivatives: SmoothDerivatives, noise: float, fit_range: tuple[float, float]
) -> Array:
    least = _THRESHOLD * np.hypot(noise, _RIPPLE / np.sqrt(derivatives.step))
    found = derivatives.bands(_SMOOTHING, least, _CLOSEST_BANDS)
    return found[(found > fit_range[0]) & (found < fit_range[1])]


def _checked_positions(positions: Any, fit_range: tuple[float, float]) -> Array:
    given = np.atleast_1d(as_floats(positions, "positions"))
    if given.ndim != 1 or not 0 < given.size <= _MOST_POSITIONS:
        raise InputError(f"positions must be a list of 1 to {_MOST_POSITIONS} wavenumbers")
    low, high = fit_range
    for position in given:
        if not low - 5 <= position <= high + 5:
            raise InputError(f"the position {position:g} lies outside {low:g} to {high:g} 1/cm")
    if np.unique(given).size < given.size:
        raise InputError("a position is given twice")
    return np.sort(given)


def _range_notes(classes: Assignment, fit_range: tuple[float, float]) -> list[Note]:
    first, last = classes.lows.min(), classes.highs.max()
    lost = max(fit_range[0] - first, last - fit_range[1])
    if lost <= 0:
        return []
    text = (
        f"The classes reach from {first:g} to {last:g} 1/cm, beyond the range: bands at its ends "
        "are undercounted, and the baseline is poorly fixed."
    )
    return [Note(text, "classes_cut", "warning" if lost > _LOST_BAND else "info")]


def _fit_notes(
    representative: RepresentativeFit, each: Array, ensemble: Ensemble, noise: float
) -> list[Note]:
    notes = []
    misfit = max(member.sd_abs / np.ptp(member.data) for member in representative.members)
    if misfit > max(_POOR_FIT, 3 * noise):
        text = (
            f"The fit misses the spectrum by {100 * misfit:.2g} % of its height: look at the plot "
            "for a missing band, a spike, a curved background or replicates that differ."
        )
        notes.append(Note(text, "amide_misfit", "warning"))
    if not (apart := np.abs(each.mean(axis=0) - ensemble.shares).max()) <= _DISAGREEMENT:
        text = f"The listed bands add up to shares {apart:.0f} points from the mean of all fits."
        notes.append(Note(text, "bands_off_mean"))
    return notes
