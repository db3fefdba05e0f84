"""The errors and warnings that lmfit_asym raises."""


class InputError(ValueError):
    """The data, a file, a parameter or an option cannot be used; the message says why."""


class ReadError(InputError):
    """A file cannot be read as what it should hold."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed; the message names the extra that has it."""


class FitWarning(UserWarning):
    """A fit ran, but its numbers need care; the message says why."""
