"""Parses the command line, and turns bad input into one line and exit status 2."""

import argparse
import atexit
import codecs
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version
from typing import NoReturn

from ..errors import FitWarning, InputError, MissingExtraError
from .files import expand_wildcards

# Each is a module with `add_options(parser)` and `run(args)`, which returns the exit status.
_COMMANDS = {
    "fit": "fit the bands of a spectrum, or of several, each on its own",
    "compare": "rank symmetric and skewed shapes on one band",
    "amide": "secondary structure of a protein from its amide I band",
    "series": "fit several spectra with parameters in common",
    "map": "fit every spectrum of a map",
    "demo": "fit a synthetic spectrum, to see the program work",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="lmfit-asym",
        description="Fit skewed and overlapping infrared and Raman bands.",
        epilog="Exit status: 0 on success, 1 when a fit fails or one of several files is bad, "
        "2 on bad input.",
    )
    parser.add_argument("--version", action="version", version=version("lmfit-asym"))
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        module = import_module(f"{__package__}.{name}")
        # Abbreviations would break as options are added.
        command = commands.add_parser(
            name, help=summary, description=module.__doc__, allow_abbrev=False
        )
        module.add_options(command)
        command.set_defaults(run=module.run)
    return parser


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    """For characters that the output's code page lacks, such as those of a file's name."""
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join("+/-" if character == "±" else "?" for character in lacking), error.end


def _spare_the_collector() -> None:
    """Going through all that the imports made, again and again and at the exit, takes a second."""
    gc.freeze()
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:
        # Only as the command: a program that calls this keeps its own settings.
        _spare_the_collector()
    os.environ.setdefault("MPLBACKEND", "Agg")
    codecs.register_error(__name__, _spelled_out)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors=__name__)
    try:
        args = _parser().parse_args(argv)
        if "files" in args:
            args.files = expand_wildcards(args.files)
        with warnings.catch_warnings():
            # Every command prints these among its notes.
            warnings.simplefilter("ignore", FitWarning)
            return int(args.run(args))
    except (InputError, MissingExtraError) as error:
        print(f"lmfit-asym: error: {' '.join(str(error).split())}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("lmfit-asym: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
