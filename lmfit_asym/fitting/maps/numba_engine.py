"""The compiled engine: one kernel for all models, which calls each shape's compiled formula."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numba
import numpy as np

from ...arrays import Array, Indices
from ...lineshapes.korepanov import KOREPANOV
from ...lineshapes.shape import Shape
from ...lineshapes.voigt import PSEUDO_VOIGT
from . import algebra_kernels, kernels
from .compiling import band_function, compiled_kernel, prepared
from .engines import Data, Evaluation, NumpyEngine, band_of_slots
from .map_model import MapModel

# The kernel takes this many formulas, so that it is compiled only once.
_MOST_SHAPES = 6
_NOTHING = np.empty((0, 0))


def _given(dimensions: int, kind: Any = numba.float64) -> Any:
    return numba.types.Array(kind, dimensions, "C", readonly=True)


def _filled(dimensions: int) -> Any:
    return numba.types.Array(numba.float64, dimensions, "C")


@cache
def _compiled_kernels(formulas: Any) -> list[Any]:
    index = numba.intp
    signatures = {
        kernels.normal_products: (
            formulas, _given(1), _given(2), _given(2), _given(1, index), _given(1),
            _given(2, index), _given(1), _given(3), _given(2, numba.boolean), _given(2),
            _given(2, index), _given(2), _given(2, index), _filled(1), _filled(3), _filled(2),
        ),
        algebra_kernels.solve: (_given(3), _given(1, index), _given(2), _filled(2), _filled(1)),
        algebra_kernels.invert: (_given(3), _given(2), _filled(3)),
    }  # fmt: skip
    return [compiled_kernel(kernel, numba.void(*types)) for kernel, types in signatures.items()]


def _bands_by_shape(model: MapModel) -> dict[Shape, list[int]]:
    """By the shape that draws them. Most bands of an automatic model are held symmetric."""
    groups: dict[Shape, list[int]] = {}
    given = model.arguments.values(model.start)
    for k, band in enumerate(model.terms.bands):
        shape, skew = band.shape, band.slots[-1]
        if shape is KOREPANOV and not model.varying[skew] and given[skew] == 0:
            shape = PSEUDO_VOIGT
        groups.setdefault(shape, []).append(k)
    return groups


def refused_shapes(model: MapModel) -> list[str]:
    """The names of those that this engine cannot take."""
    shapes = list(_bands_by_shape(model))
    if len(shapes) > _MOST_SHAPES:
        return [f"more than {_MOST_SHAPES} shapes in one model"]
    return [shape.name for shape in shapes if band_function(shape) is None]


def _flat(arguments: Any) -> Iterator[Any]:
    for argument in arguments:
        yield from _flat(argument) if isinstance(argument, tuple) else [argument]


class NumbaEngine:
    """See `Engine`."""

    def __init__(self, model: MapModel) -> None:
        self._model, bands = model, model.terms.bands
        groups = _bands_by_shape(model)
        self._groups = [
            (shape, members, np.array([bands[k].slots[: len(shape.parameters)] for k in members]).T)
            for shape, members in groups.items()
        ]
        self._formulas = tuple([*map(band_function, groups)] * _MOST_SHAPES)[:_MOST_SHAPES]
        self._products, self._solve, self._invert = _compiled_kernels(numba.typeof(self._formulas))
        self._bands = np.array([(0, band.slots[0]) for band in bands], np.intp)
        for formula, members in enumerate(groups.values()):
            self._bands[members, 0] = formula
        self._signs = np.array([band.sign for band in bands], dtype=np.float64)

        slots = np.arange(len(model.terms.names))
        self._slots = np.column_stack([slots, band_of_slots(model), np.full(slots.size, -1)])
        self._slots[model.terms.linear_slots, 2] = np.arange(len(model.basis))
        nonzero = model.basis != 0
        self._supports = np.column_stack(
            [nonzero.argmax(axis=1), model.x.size - nonzero[:, ::-1].argmax(axis=1)]
        )
        size = (slots.size + 2) * kernels.STRIDE
        memory = np.zeros(size + 8)
        # Rows that start on a cache line load twice as fast.
        self._work = memory[-memory.ctypes.data % 64 // 8 :][:size]

    def _prepared(self, arguments: Array) -> Array:
        """(n, bands, numbers): what each band's formula takes."""
        columns = []
        for shape, members, slots in self._groups:
            amplitude, *others = (arguments[:, row] for row in slots)
            columns.append([*_flat(prepared(shape, [amplitude * self._signs[members], *others]))])
        table = np.empty((len(arguments), self._signs.size, max(map(len, columns))))
        for (_, members, _), own in zip(self._groups, columns, strict=True):
            for k, column in enumerate(own):
                table[:, members if len(columns) > 1 else slice(None), k] = column
        return table

    def _run(
        self, at: Evaluation, data: Data, rows: Indices, taps: Array, residuals: Array
    ) -> Array:
        model, margin = self._model, taps.size // 2
        x, basis, weights = model.x, model.basis, data.weights
        if margin and weights is not None:
            x = np.pad(x, margin, mode="edge")
            basis, weights = (np.pad(rows, ((0, 0), (margin, margin))) for rows in (basis, weights))
        products = np.empty((rows.size, at.slots.size + 1, at.slots.size + 1))
        self._products(
            self._formulas, x, data.y, _NOTHING if weights is None else weights, rows, taps,
            self._bands, self._signs, self._prepared(at.arguments),
            np.ascontiguousarray(at.present), basis, self._supports + margin,
            at.arguments.take(model.terms.linear_slots, axis=1), self._slots[at.slots], self._work,
            products, residuals,
        )  # fmt: skip
        return products

    def products(
        self, at: Evaluation, data: Data, rows: Indices, residuals: Array | None = None
    ) -> Array:
        return self._run(at, data, rows, np.ones(1), _NOTHING if residuals is None else residuals)

    def spread(self, at: Evaluation, scales: Array, kernel: Array) -> Array:
        if kernel.size > kernels.TILE // 2:
            return NumpyEngine(self._model).spread(at, scales, kernel)
        data = Data(_NOTHING, np.ascontiguousarray(scales))
        return self._run(at, data, np.arange(len(scales)), np.ascontiguousarray(kernel), _NOTHING)

    def solve(
        self, products: Array, rows: Indices, pivots: Array, given: Array
    ) -> tuple[Array, Array]:
        steps, gains = np.array(given, order="C"), np.empty(rows.size)
        self._solve(
            np.ascontiguousarray(products), rows, np.ascontiguousarray(pivots), steps, gains
        )
        return steps, gains

    def invert(self, matrices: Array, pivots: Array) -> Array:
        inverses = np.zeros((*pivots.shape, pivots.shape[1]))
        self._invert(np.ascontiguousarray(matrices), np.ascontiguousarray(pivots), inverses)
        return inverses
