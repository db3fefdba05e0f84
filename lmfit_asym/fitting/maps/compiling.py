"""Compiles the shapes' own formulas and the kernels with numba, and keeps the code on disk.

Only functions of this package are compiled. Models and constraints never become code.
"""

import hashlib
import itertools
import threading
import types
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaError
from numba.core.registry import cpu_target

from ... import lineshapes
from ...lineshapes.shape import Shape
from . import algebra_kernels, kernels

# All of fast-math but the promise that there is no NaN or infinity, which trial steps break.
# Sums may be reordered too, to vectorise; a formula may not, as its order guards its digits.
_FOR_FORMULAS = frozenset({"contract", "arcp", "nsz"})
_FOR_SUMS = _FOR_FORMULAS | {"reassoc"}
# The wings are only drawn where a probe has given a number. Products with zero can then go.
_FOR_WINGS = _FOR_FORMULAS | {"nnan"}

_POINTER, _INDEX = numba.types.CPointer(numba.float64), numba.intp
_BAND_SIGNATURE = numba.void(
    _POINTER, _INDEX, numba.float64, _POINTER, _INDEX, _POINTER, _INDEX, _INDEX, _INDEX
)
_LOCK = threading.RLock()


@cache
def source_digest(formulas: bool) -> str:
    """Changes with anything that the machine code of a kernel, or of a formula, depends on."""
    processor = cpu_target.target_context.codegen().magic_tuple()
    digest = hashlib.sha256(f"{numba.__version__} {processor}".encode())
    shapes = sorted(Path(lineshapes.__file__).parent.rglob("*.py")) if formulas else []
    for path in (Path(__file__), Path(kernels.__file__), Path(algebra_kernels.__file__), *shapes):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def compiled(function: Any, label: str, compiler: Callable[..., Any]) -> Any:
    """``compiler(cache=...)(function)``, from the disk where that can be.

    numba watches only the file that defines a function, and processes that add to one index
    at once can mix up its entries. So each variant and version needs a `label` of its own.
    """
    try:
        function = _copy(function, function.__globals__)
        function.__qualname__ = function.__name__ = label
        return compiler(cache=True)(function)
    except NumbaError:
        raise
    except Exception:  # nowhere to write, or a damaged file, which can raise anything
        return compiler(cache=False)(function)


def _copy(function: Any, namespace: dict[str, Any]) -> Any:
    return types.FunctionType(
        function.__code__, namespace, function.__name__, function.__defaults__, function.__closure__
    )


def _options(fastmath: frozenset[str]) -> dict[str, Any]:
    return {"fastmath": set(fastmath), "error_model": "numpy"}


def _with_helpers(function: Any, fastmath: frozenset[str], exp: Any = None) -> Any:
    """`function`, calling compiled copies of its helpers, and `exp` in place of NumPy's."""
    namespace = dict(function.__globals__)
    for name in function.__code__.co_names:
        value = namespace.get(name)
        if value is np and exp is not None:
            namespace[name] = _numpy_with(exp)
        elif isinstance(value, types.FunctionType):
            namespace[name] = inlined(value, fastmath, exp)
    return _copy(function, namespace)


@cache
def inlined(function: Any, fastmath: frozenset[str] = _FOR_FORMULAS, exp: Any = None) -> Any:
    """`function` for compiled callers alone, which spares compiling its wrappers."""
    return numba.njit(
        forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_options(fastmath)
    )(_with_helpers(function, fastmath, exp))


@cache
def _numpy_with(exp: Any) -> types.ModuleType:
    module = types.ModuleType(f"numpy_with_{exp.__name__}")
    vars(module).update({name: vars(np)[name] for name in np.__all__ if name in vars(np)})
    vars(module).update(exp=inlined(exp))
    return module


@cache
def compiled_kernel(function: Any, signature: Any) -> Any:
    """One of `kernels` or `algebra_kernels`."""
    with _LOCK:
        return compiled(
            _with_helpers(function, _FOR_SUMS),
            f"{function.__name__}_{source_digest(False)}",
            lambda cache: numba.njit(signature, cache=cache, nogil=True, **_options(_FOR_SUMS)),
        )


def prepared(shape: Shape, values: Any) -> tuple[Any, ...]:
    """The formula's arguments. This work is done once for each spectrum, so NumPy does it."""
    return tuple(values) if shape.prepare is None else shape.prepare(*values)


def _numbered(arguments: Any, numbers: Iterator[int]) -> Any:
    if isinstance(arguments, tuple):
        return tuple(_numbered(argument, numbers) for argument in arguments)
    return next(numbers)


@cache
def _loader(places: Any) -> Any:
    """A function of a pointer and an offset: the values at `places`, nested as they are."""
    if not isinstance(places, tuple):
        return inlined(lambda values, first: values[first + places])
    if not places:
        return inlined(lambda values, first: ())
    head, tail = _loader(places[0]), _loader(places[1:])
    return inlined(lambda values, first: (head(values, first),) + tail(values, first))


@cache
def _compiled_band(shape: Shape) -> Any:
    formula: Any = shape.formula
    is_ours = isinstance(formula, types.FunctionType) and not formula.__closure__
    if not is_ours or not formula.__module__.startswith(lineshapes.__name__):
        return None
    example = prepared(shape, np.array([2.0, 3.0, *[0.5] * (len(shape.parameters) - 2)]))
    # The kernel needs to know where the center is.
    if example[1] != 3.0:
        return None
    places = _numbered(example, itertools.count())
    band = _with_helpers(kernels.band, _FOR_FORMULAS)
    band.__globals__.update(
        LOAD=_loader(places),
        FORMULA=inlined(formula, _FOR_FORMULAS, kernels.exp),
        WINGS=inlined(formula, _FOR_WINGS, kernels.vanished_exp),
        PROBE=inlined(formula, _FOR_FORMULAS, kernels.probing_exp),
    )
    identity = f"{formula.__module__}.{formula.__qualname__}{places}"
    try:
        return compiled(
            band,
            f"band_{hashlib.sha256(identity.encode()).hexdigest()[:12]}_{source_digest(True)}",
            lambda cache: numba.cfunc(_BAND_SIGNATURE, cache=cache, **_options(_FOR_FORMULAS)),
        )
    except NumbaError:
        return None


def band_function(shape: Shape) -> Any:
    """The compiled band as a ctypes function, or None if numba cannot compile its formula."""
    with _LOCK:
        band = _compiled_band(shape)
    return None if band is None else band.ctypes
