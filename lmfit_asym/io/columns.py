"""Named arrays, written as a CSV table."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..writing import PathLike, write_csv

_ROWS_AT_A_TIME = 4096


def write_columns_csv(path: PathLike, columns: Mapping[str, NDArray[Any]]) -> None:
    """A row for each element of the equally long `columns`; NaN is an empty cell."""
    write_csv(path, list(columns), _rows(list(columns.values())))


def _rows(columns: list[NDArray[Any]]) -> Iterator[tuple[Any, ...]]:
    for first in range(0, len(columns[0]), _ROWS_AT_A_TIME):
        pieces = [column[first : first + _ROWS_AT_A_TIME] for column in columns]
        cells = [np.ma.masked_where(piece != piece, piece).tolist() for piece in pieces]
        yield from zip(*cells, strict=True)
