"""What all fitting functions share: one thread, and a clear refusal of another one's option."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from .errors import InputError, advice
from .threads import on_one_thread

_P = ParamSpec("_P")
_R = TypeVar("_R")
# The names that each fitting function takes.
_OPTIONS: dict[str, list[str]] = {}


class OptionError(InputError, TypeError):
    """A function has no such option. It is also the TypeError that Python itself would raise."""


def refuse_option(name: str, function: str, own: list[str]) -> OptionError:
    """The error for an option that is not among a function's `own`; it says which ones take it."""
    others = sorted(other for other in _OPTIONS if name in _OPTIONS[other] and other != function)
    hint = f"; it belongs to {', '.join(others)}" if others else advice(name, own)
    return OptionError(f"{function} has no option {name!r}{hint}")


def options_of(function: Callable[..., object]) -> list[str]:
    return list(inspect.signature(function).parameters)


def fitting_function(function: Callable[_P, _R]) -> Callable[_P, _R]:
    own = _OPTIONS[function.__name__] = options_of(function)
    limited = on_one_thread(function)

    @wraps(function)
    def checked(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        for name in kwargs:
            if name not in own:
                raise refuse_option(name, function.__name__, own)
        return limited(*args, **kwargs)

    return checked
