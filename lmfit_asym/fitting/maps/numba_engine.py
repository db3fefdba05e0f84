"""The compiled engine: one kernel for all models, which calls each shape's compiled formula."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numba
import numpy as np

from ...arrays import Array, Indices
from .compiling import OPTIONS, STRIDE, TILE, band_address, compiled, prepared
from .engines import Data
from .intrinsics import LANES, call_band, dot_products
from .layout import Layout


def _kernel(
    x: Array,
    y: Array,
    weights: Array,
    rows: Indices,
    arguments: Array,
    bands: Indices,
    signs: Array,
    power_slots: Indices,
    power_rows: Array,
    slots: Indices,
    work: Array,
    products: Array,
    lagged: Array,
) -> None:
    """`work` has a row for each slot and, last, the residual.

    A row of `arguments` holds the polynomial's coefficients, then those of the formulas. A row
    of `bands` holds a formula's address, its first argument and its first slot.
    """
    count = slots.size
    starts = slots * STRIDE
    # Unsigned indices spare the check for negative ones, which stops a loop vectorising.
    residual = np.uintp(starts[count - 1])
    sums = np.empty((count, count + 3))
    for n in range(rows.size):
        row = rows[n]
        sums[:] = 0.0
        lag = previous = 0.0
        for tile in range(0, x.size, TILE):
            length = min(TILE, x.size - tile)
            first, size = np.uintp(tile), np.uintp(length)
            is_stale = n == 0 or x.size > TILE
            if is_stale:
                for start in starts:
                    work[start + length : start + length + LANES] = 0.0
            for i in range(size):
                work[residual + i] = y[row, first + i]
            for k in range(power_slots.size):
                coefficient, own = arguments[n, k], np.uintp(power_slots[k] * STRIDE)
                for i in range(size):
                    work[residual + i] -= coefficient * power_rows[k, first + i]
                if is_stale or weights.size:
                    for i in range(size):
                        work[own + i] = power_rows[k, first + i]
            for k in range(len(bands)):
                call_band(
                    bands[k, 0], arguments[n, bands[k, 1] :], signs[k], x[tile:], work[residual:],
                    work[bands[k, 2] * STRIDE :], length,
                )  # fmt: skip
            if weights.size:
                line = row if len(weights) > 1 else 0
                for start in starts:
                    for i in range(size):
                        work[np.uintp(start) + i] *= weights[line, first + i]
            for a in range(count):
                for b in range(0, a + 1, 4):
                    others = (
                        starts[b], starts[min(b + 1, a)], starts[min(b + 2, a)],
                        starts[min(b + 3, a)],
                    )  # fmt: skip
                    four = dot_products(work, starts[a], others, length)
                    for k in range(4):
                        sums[a, b + k] += four[k]
            lag += previous * work[residual]
            lag += dot_products(work, starts[-1], (starts[-1] + 1,), length)[0]
            previous = work[starts[-1] + length - 1]
        lagged[n] = lag
        for a in range(count):
            for b in range(a + 1):
                products[n, a, b] = products[n, b, a] = sums[a, b]


@cache
def _compiled_kernel() -> Any:
    def given(kind: Any, dimensions: int) -> Any:
        return numba.types.Array(kind, dimensions, "C", readonly=True)

    real, index = numba.float64, numba.intp
    signature = numba.void(
        given(real, 1), given(real, 2), given(real, 2), given(index, 1), given(real, 2),
        given(index, 2), given(real, 1), given(index, 1), given(real, 2), given(index, 1),
        real[::1], real[:, :, ::1], real[::1],
    )  # fmt: skip
    return compiled(
        _kernel, "kernel", lambda cache: numba.njit(signature, cache=cache, nogil=True, **OPTIONS)
    )


def _flat(arguments: Any) -> Iterator[Any]:
    for argument in arguments:
        yield from _flat(argument) if isinstance(argument, tuple) else [argument]


class NumbaEngine:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._kernel = _compiled_kernel()
        self._addresses = [band_address(band.shape) for band in layout.terms.bands]
        self._signs = np.array([band.sign for band in layout.terms.bands], dtype=np.float64)
        size = (len(layout.terms.names) + 1) * STRIDE
        memory = np.zeros(size + 8)
        # Rows that start on a cache line load twice as fast.
        self._work = memory[-memory.ctypes.data % 64 // 8 :][:size]

    def __call__(
        self, arguments: Array, slots: Indices, data: Data, rows: Indices
    ) -> tuple[Array, Array]:
        layout, by_slot = self._layout, arguments.T
        columns = [by_slot[slot] for slot in layout.power_slots]
        bands = np.empty((len(self._addresses), 3), dtype=np.intp)
        for k, band in enumerate(layout.terms.bands):
            bands[k] = self._addresses[k], len(columns), band.slots[0]
            columns += _flat(prepared(band.shape, [by_slot[slot] for slot in band.slots]))
        table = np.empty((rows.size, len(columns)))
        for k, column in enumerate(columns):
            table[:, k] = column
        products = np.empty((rows.size, slots.size + 1, slots.size + 1))
        lagged = np.empty(rows.size)
        self._kernel(
            layout.x, data.y, np.empty((0, 0)) if data.weights is None else data.weights, rows,
            table, bands, self._signs, layout.power_slots, layout.power_rows,
            np.append(slots, len(layout.terms.names)), self._work, products, lagged,
        )  # fmt: skip
        return np.ascontiguousarray(np.moveaxis(products, 0, -1)), lagged
