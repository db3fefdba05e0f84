"""The engines, which do the work that grows with the number of points.

Everything else, from start values to error bars, is shared between them.
"""

from typing import NamedTuple, Protocol

import numpy as np

from ...arrays import Array, Indices
from ...errors import InputError
from ...extras import require
from .layout import Layout

ENGINES = ("auto", "numpy", "numba")
# Spectra times points, for one band, from which loading the compiled code pays.
_WORTH_COMPILING = 4e6
# Temporaries of this many values stay in the processor's cache.
_BLOCK = 8192


class Data(NamedTuple):
    """Finite, contiguous spectra (n, points), and weights: None, (1, points) or (n, points)."""

    y: Array
    weights: Array | None

    def weights_of(self, rows: Indices | slice) -> Array | float:
        if self.weights is None:
            return 1.0
        return self.weights if len(self.weights) == 1 else self.weights[rows]


class Engine(Protocol):
    def __call__(
        self, arguments: Array, slots: Indices, data: Data, rows: Indices
    ) -> tuple[Array, Array]:
        """Evaluate the model with `arguments` (n, slots) against the n `rows` of `data`.

        Gives the products (slots + 1, slots + 1, n) of the weighted partials in `slots` and the
        residual, and the sum (n,) of the products of neighbouring residuals.
        """


class NumpyEngine:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout

    def __call__(
        self, arguments: Array, slots: Indices, data: Data, rows: Indices
    ) -> tuple[Array, Array]:
        products = np.empty((rows.size, slots.size + 1, slots.size + 1))
        lagged = np.empty(rows.size)
        size = max(1, _BLOCK // (data.y.shape[1] * max(len(self._layout.seats), 1)))
        for first in range(0, rows.size, size):
            block = slice(first, first + size)
            curve, partials = self._layout.curves(arguments[block], slots)
            vectors = np.concatenate([partials, (data.y[rows[block]] - curve)[:, None]], axis=1)
            if data.weights is not None:
                vectors *= np.expand_dims(data.weights_of(rows[block]), 1)
            np.matmul(vectors, vectors.swapaxes(1, 2), out=products[block])
            lagged[block] = np.einsum("ij,ij->i", vectors[:, -1, 1:], vectors[:, -1, :-1])
        return np.ascontiguousarray(np.moveaxis(products, 0, -1)), lagged


def make_engine(name: str, layout: Layout) -> Engine:
    if name == "numpy":
        return NumpyEngine(layout)
    from .numba_engine import NumbaEngine

    return NumbaEngine(layout)


def check_engine(name: str) -> None:
    if name not in ENGINES:
        raise InputError(f"the engine must be 'auto', 'numpy' or 'numba', not {name!r}")
    if name == "numba":
        require("numba", "fast", "engine='numba'")


def choose_engine(name: str, layout: Layout, spectra: int) -> tuple[str, list[str]]:
    """The engine to use when `name` is asked for, and notes on what is slow."""
    slow = [term.model.name for _, term, _ in layout.terms.numerical]
    slow += [band.shape.name for band in layout.terms.bands if not band.shape.elementwise]
    if slow:
        return "numpy", [
            "The model is outside the fast set, so it is fitted more slowly, on the NumPy "
            f"engine, because of: {', '.join(dict.fromkeys(slow))}."
        ]
    # Each band adds to the cost of an evaluation, and to the number of them.
    work = spectra * layout.x.size * len(layout.seats) ** 3
    if name == "numpy" or (name == "auto" and work < _WORTH_COMPILING):
        return "numpy", []
    if name == "auto" and not _numba_works():
        return "numpy", ["With numba, from the 'fast' extra, this map fits several times faster."]
    from .compiling import can_compile

    refused = {band.shape.name for band in layout.terms.bands if not can_compile(band.shape)}
    if refused:
        names = ", ".join(sorted(refused))
        return "numpy", [f"The slower NumPy engine is used, as numba cannot compile {names}."]
    return "numba", []


def _numba_works() -> bool:
    try:
        # An installed numba refuses to load beside a NumPy that is newer than it knows.
        require("numba", "fast", "")
    except ImportError:
        return False
    return True
