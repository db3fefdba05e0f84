"""The options for what happens to a spectrum before it is fitted."""

import argparse
from contextlib import suppress
from typing import Any

from ..errors import InputError


def add_preprocessing_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("before the fit", "These see the whole spectrum.")
    group.add_argument(
        "--despike", action=argparse.BooleanOptionalAction,
        help="leave out every spike, or none (default: the clear cosmic rays)",
    )  # fmt: skip
    group.add_argument(
        "--saturation", type=float, metavar="LEVEL",
        help="leave out points that reach this, or in a map their spectra (default: flat tops)",
    )  # fmt: skip
    group.add_argument(
        "--background", metavar="METHOD", help="subtract a pybaselines background, such as arpls"
    )
    group.add_argument(
        "--background-option", action="append", metavar="NAME=VALUE",
        help="an option of that method, such as lam=1e6; repeat for several",
    )  # fmt: skip


def preparation_options(args: argparse.Namespace) -> dict[str, Any]:
    """As the fitting functions take them."""
    if args.background_option and args.background is None:
        raise InputError("--background-option needs --background")
    options = {}
    for entry in args.background_option or ():
        name, equals, text = entry.partition("=")
        if not equals:
            raise InputError(f"write a background option as NAME=VALUE, not {entry!r}")
        options[name.strip()] = _value(text.strip())
    return {
        "despike": args.despike,
        "saturation": args.saturation,
        "background": args.background,
        "background_kws": options,
    }


def _value(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)
