"""What an automatic fit says about itself."""

from collections.abc import Sequence

import numpy as np
from lmfit import Parameters
from lmfit.model import ModelResult
from scipy.ndimage import median_filter

from ..arrays import Array
from ..notes import Note, listed
from ..results.curves import Curves, curves_of
from ..survey.bands import Bands
from ..survey.left_out import LeftOut
from ..survey.pairs import Rivals
from ..survey.saturation import saturated_tops
from ..survey.spectrum import Request, white_noise

# A fit is poor if somewhere it is off by this share of its tallest band, or by this share in
# rms; good fits of measured spectra stay under half of both.
_WORST_MISFIT, _RMS_MISFIT = 0.15, 0.03
# In deviations of the noise: the same two limits, below which the misfit may be noise.
_WORST_NOISE, _RMS_NOISE = 6.0, 2.0
# So is a fit whose background lies this share of the data's span below their lowest point.
_DEEPEST = 0.3
# A rival fit matters if it moves an area by this many errors, and by this share.
_RIVAL_ERRORS, _RIVAL_SHARE = 3.0, 0.05
_MOST_NAMED = 6


def left_out_notes(left_out: Sequence[LeftOut], bands: Bands) -> list[Note]:
    if not left_out:
        return []
    places: dict[str, list[str]] = {}
    for run in left_out:
        short = run.reason == "spike" or run.x.size == 1
        place = f"{run.x[run.x.size // 2]:.5g}" if short else f"{run.x[0]:.5g} to {run.x[-1]:.5g}"
        places.setdefault(run.label, []).append(place)
    parts = [
        f"{label} ({', '.join(own[:_MOST_NAMED])}{', ...' * (len(own) > _MOST_NAMED)})"
        for label, own in places.items()
    ]
    notes = [Note(f"Left out of the fit: {'; '.join(parts)}.", "left_out")]
    tops = [run.x.mean() for run in left_out if run.reason == "clipped"]
    if tops and len(bands):
        names = sorted({f"b{np.argmax(curves) + 1}" for curves in bands.curves(np.array(tops)).T})
        text = (
            "The detector is saturated at a top. That band's height and area rest on its flanks "
            "alone: measure again with less signal if you need them."
        )
        notes.append(Note(text, "clipped", "warning", names))
    return notes


def dip_notes(heights: Array, background: Array) -> list[Note]:
    level = float(np.median(background))
    full = 100 if level > 10 else 1
    if not ((heights < 0).all() and 0.5 < level / full < 1.15):
        return []
    text = (
        f"The bands are dips from a level near {full}, as in transmittance, where shapes and areas "
        "are distorted. To fit absorbance, give --y-unit %T, or y_unit='%T' to read_spectrum."
        if full == 100
        else "The bands are dips from a level near 1, as in transmittance, where shapes and areas "
        "are distorted. To fit absorbance, give --y-unit T (--y-unit %T for percent), or "
        "y_unit='T' to read_spectrum."
    )
    return [Note(text, "dips", "warning")]


def result_notes(result: ModelResult, request: Request, rivals: Sequence[Rivals]) -> list[Note]:
    curves = curves_of(result)
    return [
        *_poor_fit_notes(curves, request),
        *_saturation_notes(curves),
        *_rival_notes(result.params, curves, rivals),
    ]


def _saturation_notes(curves: Curves) -> list[Note]:
    order = np.argsort(curves.x)
    tops = saturated_tops(curves.x[order], curves.data[order])
    inside = np.any([(low <= curves.x) & (curves.x <= high) for low, high in tops], axis=0)
    names = [
        name
        for name, band in curves.bands.items()
        if tops and band.max() > 0 and band[inside].max() > band.max() / 2
    ]
    if not names:
        return []
    places = ", ".join(f"{low:.5g} to {high:.5g}" for low, high in tops[:_MOST_NAMED])
    text = (
        f"The spectrum levels off at one height ({places}), as where a sample absorbs all the "
        "light. The bands there are not real: fit a range between them (--range, fit_range=)."
    )
    return [Note(text, "clipped", "warning", names)]


def _rival_notes(params: Parameters, curves: Curves, rivals: Sequence[Rivals]) -> list[Note]:
    """Close bands whose areas an equally good fit puts far outside their error bars."""
    names = list(curves.bands)
    centers = np.array([params[f"{name}_center"].value for name in names])
    changes: dict[str, float] = {}
    for own in rivals:
        inside = (own.span[0] <= curves.x) & (curves.x <= own.span[1])
        nearest = np.abs(centers - own.centers[:, None]).argmin(axis=1)
        if np.unique(nearest).size < nearest.size:
            continue
        for name, sums in zip((names[i] for i in nearest), own.sums.T, strict=True):
            area = params.get(f"{name}_area", params[f"{name}_amplitude"])
            if area.stderr and area.value and (total := curves.bands[name][inside].sum()):
                change = float(np.abs(sums / total - 1).max())
                if change > max(_RIVAL_ERRORS * area.stderr / abs(area.value), _RIVAL_SHARE):
                    changes[name] = change
    if not changes:
        return []
    text = (
        f"The skew of close bands can trade area between them: for {listed(list(changes))}, "
        f"another fit is as good and differs by up to {max(changes.values()):.0%}, far beyond the "
        "error bars. Take a profile interval, or fit without skew (--symmetric, symmetric=True)."
    )
    return [Note(text, "rival_fit", "warning", list(changes))]


def _poor_fit_notes(curves: Curves, request: Request) -> list[Note]:
    """Whether a spectroscopist would reject the plot, and what to try."""
    x, residual = curves.x, median_filter(curves.residual, 3, mode="nearest")
    tallest = max(float(np.abs(band).max()) for band in curves.bands.values())
    if not (x.size > 8 and tallest > 0 and np.isfinite(residual).all()):
        return []
    noise = white_noise(x, curves.data)
    beyond = np.where(np.abs(residual) > _WORST_NOISE * noise, np.abs(residual), 0.0)
    worst, rms = int(np.argmax(beyond)), float(np.sqrt(np.mean(residual**2)))
    everywhere = rms > max(_RMS_MISFIT * tallest, _RMS_NOISE * np.sqrt(np.mean(noise**2)))
    upright = all(band.min() >= 0 for band in curves.bands.values())
    sunk = (curves.data.min() - curves.baseline) * (upright and request.degree is None)
    if beyond[worst] > _WORST_MISFIT * tallest or (everywhere and beyond[worst]):
        share = beyond[worst] / tallest
        fault = f"near {x[worst]:.5g} it misses the data by {share:.0%} of the tallest band"
    elif sunk.max() > _DEEPEST * np.ptp(curves.data):
        fault = f"near {x[np.argmax(sunk)]:.5g} the background sinks far below all the data"
    else:
        return []
    remedies = ["fit a narrower range (--range, fit_range=)"]
    if request.count is not None:
        remedies.insert(0, "ask for more bands (--bands, --at), or leave their number open")
    else:
        remedies.append("name the bands (--at, at=)")
    if request.degree is not None:
        remedies.append("let the background bend (--baseline auto)")
    else:
        remedies.append("leave out what is no band (--exclude, exclude=)")
    text = (
        f"The automatic fit is poor: {fault}. Look at the plot, and "
        f"{remedies[0]}, {remedies[1]} or {remedies[2]}."
    )
    return [Note(text, "poor_fit", "warning")]
