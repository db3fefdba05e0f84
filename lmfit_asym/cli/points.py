"""From a file to the points that a command fits."""

import argparse
from dataclasses import replace

import numpy as np

from ..io.reading import Spectrum, read_spectrum
from ..problem.inputs import select_points
from .reading import reading_options


def read_one(path: str, args: argparse.Namespace) -> Spectrum:
    """One spectrum, without the points that have no value."""
    return without_gaps(read_spectrum(path, **reading_options(args)))


def without_gaps(spectrum: Spectrum) -> Spectrum:
    if np.isfinite(spectrum.y).all():
        return spectrum
    x, y, _, kept = select_points(spectrum.y, spectrum.x, nan_policy="omit")
    note = f"{np.count_nonzero(~kept)} point(s) without a value are left out of the fit."
    return replace(spectrum, x=x, y=y, notes=[*spectrum.notes, note])
