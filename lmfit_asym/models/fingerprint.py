"""A name for a user's function that is the same in every process, and no other function's."""

import dis
import hashlib
import numbers
from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

# Deep enough for a function, its helpers and their data; libraries' insides add nothing.
_DEPTH = 8
_PADDING = ("PUSH_NULL", "EXTENDED_ARG", "NOP")


def _global_names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _global_names(constant)


def _operations(code: CodeType) -> str:
    """The bytecode, less what depends on whether the same file or cell imports a module."""
    steps = [step for step in dis.get_instructions(code) if step.opname not in _PADDING]
    offsets = [step.offset for step in steps]

    def operand(step: dis.Instruction) -> Any:
        if step.opcode in dis.hasjrel:
            return bisect_left(offsets, step.argval)
        return step.argval if step.opcode in dis.hasname else step.arg

    return repr([(step.opname.replace("METHOD", "ATTR"), operand(step)) for step in steps])


def _contents(thing: Any, home: str | None) -> list[Any]:
    """What the behaviour of `thing` rests on. Functions from outside `home` go by name."""
    if isinstance(thing, CodeType):
        return [_operations(thing), thing.co_names, thing.co_varnames, thing.co_consts]
    if isinstance(thing, FunctionType) and (thing.__module__ == home or thing.__closure__):
        cells = []
        for cell in thing.__closure__ or ():
            with suppress(ValueError):
                cells.append(cell.cell_contents)
        used = [thing.__globals__.get(name) for name in _global_names(thing.__code__)]
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, *cells, *used]
    if isinstance(thing, FunctionType):
        return [thing.__module__, thing.__qualname__, thing.__code__]
    if isinstance(thing, partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, ModuleType | type | np.ufunc):
        return [thing.__name__]
    if isinstance(thing, Mapping):
        return list(thing.items())
    if isinstance(thing, set | frozenset):
        return sorted(thing, key=repr)
    if isinstance(thing, list | tuple):
        return list(thing)
    return [type(thing), vars(type(thing)).get("__call__"), getattr(thing, "__dict__", None)]


def _pieces(thing: Any, home: str | None, depth: int, seen: dict[int, Any]) -> Iterator[bytes]:
    if thing is None or isinstance(thing, numbers.Number | str | bytes):
        yield repr(thing).encode()
    elif isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
        yield thing.tobytes()
    elif depth and id(thing) not in seen:
        if not isinstance(thing, tuple):
            seen[id(thing)] = thing
        yield b"("
        for part in _contents(thing, home):
            yield from _pieces(part, home, depth - 1, seen)
        yield b")"


def fingerprint(function: Callable[..., Any], defaults: Mapping[str, float]) -> str:
    """A digest of the code, the data that it reads, and the values that it gives."""
    home = getattr(getattr(function, "func", function), "__module__", None)
    digest = hashlib.sha256(b",".join(_pieces(function, home, _DEPTH, {})))
    # The values tell apart what the code does not show, such as compiled helpers.
    with np.errstate(all="ignore"):
        values = function(np.geomspace(1e-18, 1e18, 145), **defaults)
        digest.update((np.round(np.asarray(values, dtype="<f8"), 9) + 0.0).tobytes())
    return digest.hexdigest()[:16]
