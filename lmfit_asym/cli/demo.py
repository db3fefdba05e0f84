"""Fit a synthetic spectrum of two skewed bands, print the report and draw the fit."""

import argparse
import os
from importlib.util import find_spec
from itertools import chain, count

import numpy as np

from ..analysis.auto import auto_fit
from ..io.reading import Spectrum
from ..lineshapes.korepanov import korepanov
from .fit import present
from .output import add_output_options, check_outputs

_TITLE = "Synthetic ZnO Raman bands"
# Amplitudes are ours; the rest follows Table 1 of Korepanov and Sedlovets.
_BANDS = ((3000.0, 400.44, 5.84, 0.77, 0.06), (10000.0, 437.66, 3.24, 0.81, -0.22))


def add_options(parser: argparse.ArgumentParser) -> None:
    add_output_options(parser, "the parameters", "the fit, by default to a new file demo.png")


def run(args: argparse.Namespace) -> int:
    x = np.arange(365.0, 480.0, 0.5)
    noise = np.random.default_rng(1).normal(0, 5, x.size)
    y = sum(korepanov(x, *band) for band in _BANDS) + 260 - 0.4 * x + noise
    truth = " and ".join(f"{band[1]} with asymmetry {band[4]}" for band in _BANDS)
    notes = [f"The spectrum was made from bands at {truth}."]
    if args.plot is None and find_spec("matplotlib"):
        names = chain(["demo.png"], (f"demo-{i}.png" for i in count(2)))
        args.plot = next(name for name in names if not os.path.lexists(name))
    check_outputs(args, [])

    if args.plot:
        notes.append(f"The plot is in {args.plot}.")
    else:
        notes.append('For a plot, install matplotlib: pip install ".[plot]"')
    return present(auto_fit(y, x=x), Spectrum(x, y, x_unit="cm-1", notes=notes), _TITLE, args)
