"""The errors and warnings that lmfit_asym raises."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """The data, a file, a parameter or an option cannot be used; the message says why."""


class ReadError(InputError):
    """A file cannot be read as what it should hold."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed; the message names the extra that has it."""


class FitWarning(UserWarning):
    """A fit ran, but its numbers need care; the message says why."""


def advice(name: str, choices: Iterable[str], otherwise: str = "", cutoff: float = 0.6) -> str:
    """The end of a message about an unknown `name`: the closest choice, or else `otherwise`."""
    close = difflib.get_close_matches(name, list(choices), n=1, cutoff=cutoff)
    text = f"did you mean {close[0]!r}?" if close else otherwise
    return text and f"; {text}"
