"""The spectra of a map as numbered rows, read only when asked for."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from ...arrays import Indices, as_floats
from ...errors import InputError


def is_dask(array: Any) -> bool:
    return type(array).__module__.startswith("dask.array")


def as_stored(values: Any, name: str) -> Any:
    """An array of real numbers that is not copied if it is one already."""
    if type(values).__module__.startswith("xarray"):
        values = values.data
    if not (isinstance(values, np.ndarray) or is_dask(values)) or values.dtype.kind not in "fiub":
        values = as_floats(values, name)
    if any(math.isnan(size) for size in values.shape):
        raise InputError(f"the shape of {name} is unknown: call compute_chunk_sizes() on it first")
    return np.asarray(values) if isinstance(values, np.matrix) else values


class Source:
    """Spectra (..., points), with their own weights if they have any."""

    def __init__(self, spectra: Any, weights: Any = None, each: Any = None) -> None:
        """`each` (spectra, values) has the start or fixed values that differ between spectra."""
        self.each = each
        self.shape: tuple[int, ...] = spectra.shape[:-1]
        self.count = math.prod(self.shape)
        self.is_lazy, self.has_weights = is_dask(spectra), weights is not None
        self._arrays = [self._as_rows(array) for array in (spectra, weights) if array is not None]

    def _as_rows(self, array: Any) -> Any:
        if is_dask(array):
            # Whole rows of the first axis reshape without shuffling.
            whole = {0: "auto"} | dict.fromkeys(range(1, array.ndim), -1)
            if array.ndim == 1 or max(array.numblocks[1:]) > 1:
                array = array.rechunk(whole if array.ndim > 1 else -1)
            return array.reshape(self.count, array.shape[-1])
        if array.ndim < 3 or array.flags.c_contiguous:
            return array.reshape(self.count, array.shape[-1])
        return array

    def spans(self, size: int | None, default: int) -> list[slice]:
        """The chunks; those of a Dask array by default, as a part of one costs all of it."""
        if self.is_lazy and size is None:
            edges = np.cumsum([0, *self._arrays[0].chunks[0]]).tolist()
        else:
            edges = [*range(0, self.count, size or default), self.count]
        return [slice(start, stop) for start, stop in pairwise(edges) if stop > start]

    def lazy(self, rows: slice | Indices) -> list[Any]:
        """The spectra, then any weights, then `each` if any; Dask arrays are not yet computed."""
        blocks = [
            array[rows if array.ndim == 2 else np.unravel_index(np.r_[rows], self.shape)]
            for array in self._arrays
        ]
        return blocks if self.each is None else [*blocks, self.each[rows]]

    def read(self, rows: slice | Indices) -> list[Any]:
        blocks = [block.compute() if is_dask(block) else block for block in self.lazy(rows)]
        return [np.asarray(block) if isinstance(block, np.memmap) else block for block in blocks]
