"""Compiles the shapes' own formulas with numba, and keeps the code on disk.

Only functions of this package are compiled. Models and constraints never become code.
"""

import hashlib
import threading
import types
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import binding
from numba.core.errors import NumbaError

from ... import lineshapes
from ...lineshapes.shape import Shape
from . import intrinsics
from .intrinsics import load_like, store_partials

#: Points evaluated at a time. With the rows a constant distance apart, the compiler can tell
#: that they do not overlap; the padding keeps them off each other's cache lines.
TILE = 256
STRIDE = TILE + 8
# All of fast-math but the promise that there is no NaN or infinity, which trial steps break.
OPTIONS = {"fastmath": {"contract", "arcp", "nsz"}, "error_model": "numpy"}

_POINTER = numba.types.CPointer(numba.float64)
_BAND_SIGNATURE = numba.void(_POINTER, numba.float64, _POINTER, _POINTER, _POINTER, numba.intp)
_LOCK = threading.RLock()
# Formulas reach this in place of NumPy.
_NUMPY = types.ModuleType("numpy_for_scalars")
vars(_NUMPY).update({name: vars(np)[name] for name in np.__all__ if name in vars(np)})
vars(_NUMPY).update(exp=intrinsics.exp)


@cache
def source_digest() -> str:
    """Changes with anything that the machine code depends on."""
    digest = hashlib.sha256(f"{numba.__version__} {binding.get_host_cpu_name()}".encode())
    digest.update(binding.get_host_cpu_features().flatten().encode())
    here = Path(__file__)
    own = [here, here.with_name("intrinsics.py"), here.with_name("numba_engine.py")]
    for path in (*sorted(Path(lineshapes.__file__).parent.rglob("*.py")), *own):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def compiled(function: Any, label: str, compiler: Callable[..., Any]) -> Any:
    """``compiler(cache=...)(function)``, from the disk where that can be.

    numba watches only the file that defines a function, and processes that add to one index
    at once can mix up its entries. So each variant and version gets a name of its own.
    """
    try:
        function = _copy(function, function.__globals__)
        function.__qualname__ = function.__name__ = f"{label}_{source_digest()}"
        return compiler(cache=True)(function)
    except NumbaError:
        raise
    except Exception:  # nowhere to write, or a damaged file, which can raise anything
        return compiler(cache=False)(function)


def _copy(function: Any, namespace: dict[str, Any]) -> Any:
    return types.FunctionType(
        function.__code__, namespace, function.__name__, function.__defaults__, function.__closure__
    )


@cache
def _for_scalars(function: Any) -> Any:
    """A formula and the helpers that it calls, as functions to inline."""
    namespace = dict(function.__globals__)
    for name in function.__code__.co_names:
        value = namespace.get(name)
        if value is np:
            namespace[name] = _NUMPY
        elif isinstance(value, types.FunctionType):
            namespace[name] = _for_scalars(value)
    return numba.njit(forceinline=True, **OPTIONS)(_copy(function, namespace))


def prepared(shape: Shape, values: Any) -> tuple[Any, ...]:
    """The formula's arguments. This work is done once for each spectrum, so NumPy does it."""
    return tuple(values) if shape.prepare is None else shape.prepare(*values)


def _zeros_like(arguments: Any) -> Any:
    return tuple(map(_zeros_like, arguments)) if isinstance(arguments, tuple) else 0.0


def _band(arguments: Any, sign: float, x: Any, residual: Any, rows: Any, size: int) -> None:
    """Take a band from the residual and store its partials, for one tile of points."""
    own = load_like(_EXAMPLE, arguments)
    for i in range(size):
        values = _FORMULA(x[i], *own)
        residual[i] -= sign * values[0]
        store_partials(rows, STRIDE, i, sign, values)


# `_band` is compiled with each shape's own in place of these.
_EXAMPLE: Any = None
_FORMULA: Any = None


@cache
def _compiled_band(shape: Shape) -> Any:
    if not shape.formula.__module__.startswith(lineshapes.__name__) or shape.formula.__closure__:
        return None
    example = _zeros_like(prepared(shape, np.full(len(shape.parameters), 0.5)))
    namespace = globals() | {"_EXAMPLE": example, "_FORMULA": _for_scalars(shape.formula)}
    identity = f"{shape.formula.__module__}.{shape.formula.__qualname__}{example}"
    try:
        return compiled(
            _copy(_band, namespace),
            "band_" + hashlib.sha256(identity.encode()).hexdigest()[:12],
            lambda cache: numba.cfunc(_BAND_SIGNATURE, cache=cache, **OPTIONS),
        )
    except NumbaError:
        return None


def can_compile(shape: Shape) -> bool:
    with _LOCK:
        return isinstance(shape.formula, types.FunctionType) and _compiled_band(shape) is not None


def band_address(shape: Shape) -> int:
    with _LOCK:
        return int(_compiled_band(shape).address)
