"""What an automatic fit says about itself."""

from collections.abc import Sequence

import numpy as np
from lmfit.model import ModelResult
from scipy.ndimage import median_filter

from ..arrays import Array
from ..noise import white_noise
from ..notes import Note
from ..results.curves import Curves, curves_of
from ..results.humps import humps_of
from ..screening import LeftOut
from ..screening.left_out import CAUSES, left_out_note
from ..selection.bands import Bands, tails
from ..selection.outcome import Selection
from ..selection.request import Request
from ..signal.background import dip_notes

# A fit is poor if somewhere it is off by this share of its tallest band, or by this share in
# rms; good fits of measured spectra stay under half of both.
_WORST_MISFIT, _RMS_MISFIT = 0.15, 0.03
# In deviations of the noise: the same two limits, below which the misfit may be noise.
_WORST_NOISE, _RMS_NOISE = 6.0, 2.0
# So is a fit whose background lies this share of the data's span below their lowest point.
_DEEPEST = 0.3
# And one in which bands of both signs cancel each other by this share of the tallest.
_CANCELLED = 0.3
_MOST_NAMED = 6


def selection_notes(
    selection: Selection, left_out: Sequence[LeftOut], steps: Sequence[float]
) -> list[Note]:
    notes = _left_out_notes(left_out, selection.bands)
    if len(steps):
        text = (
            f"The spectrum has a step at {_listed(steps)}, as where a detector's windows were "
            "joined. It is fitted as part of the baseline."
        )
        notes.append(Note(text, "step"))
    if len(selection.lines):
        text = (
            f"Lines that you did not name ({_listed(selection.lines.centers)}) are fitted as part "
            "of the baseline."
        )
        notes.append(Note(text, "unnamed_lines"))
    heights = selection.bands.heights
    return notes + (dip_notes(selection.baseline) if heights.size and heights.max() < 0 else [])


def _listed(places: Sequence[float] | Array) -> str:
    return ", ".join(
        [f"{place:.5g}" for place in places[:_MOST_NAMED]] + ["..."] * (len(places) > _MOST_NAMED)
    )


def _left_out_notes(left_out: Sequence[LeftOut], bands: Bands) -> list[Note]:
    if not left_out:
        return []
    notes = [left_out_note(left_out)]
    for reason, cause in CAUSES.items():
        tops = np.array([run.x.mean() for run in left_out if run.reason == reason])
        if tops.size and len(bands):
            curves = np.abs(tails(tops, np.c_[bands.values[:, :3], np.ones((len(bands), 2))]))
            names = [
                f"b{k + 1}" for k in np.flatnonzero((curves > curves.max(axis=0) / 4).any(axis=1))
            ]
            notes.append(Note(cause, "clipped", "warning", names))
    return notes


def result_notes(result: ModelResult, request: Request, said: Sequence[Note]) -> list[Note]:
    curves = curves_of(result)
    notes = _poor_fit_notes(curves, request)
    if result.description.y_unit in ("reflectance", "%R") and all(n.code != "dips" for n in said):
        text = (
            "The spectrum is a reflectance, in which shapes and areas are distorted. To fit "
            "log(1/R), give --y-unit T (--y-unit %T for percent), or y_unit='T' to read_spectrum."
        )
        notes.append(Note(text, "reflectance", "warning"))
    if request.degree is None and (humps := humps_of(result, curves)):
        places = ", ".join(
            f"{hump.position:.4g}, about {float(f'{hump.fwhm:.2g}'):g} wide"
            for hump in humps[:_MOST_NAMED]
        )
        text = (
            f"The baseline has a hump ({places}). If that is a band, name it (--at, at=) or "
            "stiffen the baseline (--stiffness, stiffness=)."
        )
        # A band that is nearly as broad as its hump might as well own it.
        order = np.argsort(curves.x)
        doubtful = [
            name
            for name, band in curves.bands.items()
            if any(hump.rivals(curves.x[order], np.abs(band[order])) for hump in humps)
        ]
        if doubtful:
            text += f" The areas of the broad bands on it ({', '.join(doubtful)}) depend on that."
        notes.append(Note(text, "hump", "warning" if doubtful else "info", doubtful))
    return notes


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
    each = np.array(list(curves.bands.values()))
    cancelled = (np.abs(each).sum(axis=0) - np.abs(each.sum(axis=0))) / 2
    if beyond[worst] > _WORST_MISFIT * tallest or (everywhere and beyond[worst]):
        share = beyond[worst] / tallest
        fault = f"near {x[worst]:.5g} it misses the data by {share:.0%} of the tallest band"
    elif sunk.max() > _DEEPEST * np.ptp(curves.data):
        fault = f"near {x[np.argmax(sunk)]:.5g} the background sinks far below all the data"
    elif cancelled.max() > _CANCELLED * tallest:
        fault = f"near {x[np.argmax(cancelled)]:.5g} bands of both signs cancel each other"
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
