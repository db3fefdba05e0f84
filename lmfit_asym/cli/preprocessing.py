"""The options for what happens to a spectrum before it is fitted."""

import argparse
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..analysis.auto_notes import dip_notes
from ..errors import InputError
from ..io.reading import Spectrum
from ..notes import Note
from ..screening import spikes_in
from ..signal.background import Background, has_dips
from ..signal.spikes import bridge_gaps
from .points import with_points


def add_preprocessing_options(parser: argparse.ArgumentParser) -> Any:
    """Add --despike, --background and --background-option, and return their group."""
    group = parser.add_argument_group("before the fit", "These see the whole spectrum.")
    group.add_argument("--despike", action="store_true", help="leave out cosmic-ray spikes")
    group.add_argument(
        "--background", metavar="METHOD", help="subtract a pybaselines background, such as arpls"
    )
    group.add_argument(
        "--background-option", action="append", metavar="NAME=VALUE",
        help="an option of that method, such as lam=1e6; repeat for several",
    )  # fmt: skip
    return group


def background_options(args: argparse.Namespace) -> dict[str, Any]:
    if args.background_option and args.background is None:
        raise InputError("--background-option needs --background")
    options = {}
    for entry in args.background_option or ():
        name, equals, text = entry.partition("=")
        if not equals:
            raise InputError(f"write a background option as NAME=VALUE, not {entry!r}")
        options[name.strip()] = _value(text.strip())
    return options


def _value(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)


def preprocess(spectrum: Spectrum, args: argparse.Namespace) -> Spectrum:
    """A spectrum free of NaN, without its spikes and background if asked, and with notes."""
    x, y, notes = spectrum.x, spectrum.y, list(spectrum.notes)
    options = background_options(args)
    spikes = np.zeros(y.size, dtype=bool)
    if args.despike:
        order = np.argsort(x, kind="stable")
        spikes[order] = spikes_in(x[order], y[order], getattr(args, "at", None) or ())
    if spikes.any():
        places = ", ".join(f"{place:g}" for place in x[spikes][:8])
        more = ", ..." if spikes.sum() > 8 else ""
        text = f"{spikes.sum()} point(s) are left out as spikes, at x = {places}{more}."
        notes.append(Note(text, "left_out"))
    if args.background is not None:
        background = Background(x, args.background, options)
        bridged = bridge_gaps(x, y[None], spikes[None])[0]
        under = background(bridged)
        y = y - under
        notes.append(background.note)
        if has_dips(bridged):
            notes.append(
                Note("The bands are dips, so the background is drawn over them.", "background")
            )
            notes += dip_notes(np.array([-1.0]), under)
    return with_points(replace(spectrum, y=y, notes=notes), ~spikes)
