"""A table that is read by columns, and copies no numbers until they are asked for."""

import math
import operator
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, chain
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, advice
from ..extras import require
from ..notes import Note
from ..tables import Table, notes_html, notes_text, rounded_like, with_error
from ..writing import PathLike, write_csv

# Rows are turned into Python objects so many at a time, which bounds the memory of a CSV file.
_CHUNK = 20_000
# A longer table prints its two ends, as in pandas.
_MOST_ROWS, _END_ROWS = 60, 10
_SYSERR_KEY = "In parentheses is the systematic error, where it exceeds the standard error."


class Rows(Protocol):
    """Consecutive rows of a table."""

    def __len__(self) -> int: ...

    def read(self, column: str, start: int, stop: int) -> NDArray[Any]:
        """Floats, with NaN where there is no number, or else integers or text."""


class ColumnTable:
    """The table that `band_table`, `curve_table`, `quantity_table` and `integrate` return.

    It prints, and shows in a notebook. ``table["area"]`` is a column as an array, with NaN where
    there is no number, and ``len(table)`` counts the rows.

    Attributes
    ----------
    columns : list of str
    units : dict of str to str
        The unit of each column that has a known one.
    notes : list of Note
        What needs care, the worst first.

    Examples
    --------
    >>> import numpy as np
    >>> import lmfit_asym as la
    >>> x = np.linspace(0, 100, 201)
    >>> model = la.KorepanovModel()
    >>> y = model.eval(x=x, amplitude=50, center=40, sigma=5)
    >>> result = model.fit(y + np.random.default_rng(0).normal(0, 0.01, x.size), x=x)
    >>> table = la.band_table(result)
    >>> len(table), table["position"].round(1)
    (1, array([40.]))
    >>> table.to_csv("bands.csv")
    """

    def __init__(
        self,
        columns: Sequence[str],
        parts: Sequence[Rows],
        units: Mapping[str, str],
        notes: Sequence[Note] = (),
        printed: Sequence[str] | None = None,
    ) -> None:
        """`printed` are the columns that fit on a terminal's line; by default all."""
        self.columns, self.units, self.notes = list(columns), dict(units), list(notes)
        self._parts, self._printed = parts, printed or self.columns
        self._starts = [0, *accumulate(map(len, parts))]

    def __len__(self) -> int:
        return self._starts[-1]

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __getitem__(self, column: str) -> NDArray[Any]:
        if column not in self.columns:
            hint = advice(str(column), self.columns, f"use one of {', '.join(self.columns)}")
            raise InputError(f"the table has no column {column!r}{hint}")
        return self._read(column, 0, len(self))

    def _read(self, column: str, start: int, stop: int) -> NDArray[Any]:
        pieces = [
            part.read(column, max(start - first, 0), min(stop, end) - first)
            for part, first, end in zip(self._parts, self._starts, self._starts[1:], strict=False)
            if max(first, start) < min(end, stop)
        ]
        return np.concatenate(pieces) if pieces else np.empty(0)

    def _rows(self) -> Iterator[tuple[Any, ...]]:
        for start in range(0, len(self), _CHUNK):
            chunk = (self._read(name, start, start + _CHUNK) for name in self.columns)
            yield from zip(*map(_plain, chunk), strict=True)

    def records(self) -> list[dict[str, Any]]:
        """A dict of plain Python values for each row, with None where there is no number."""
        return [dict(zip(self.columns, row, strict=True)) for row in self._rows()]

    def to_dataframe(self) -> Any:
        """A pandas DataFrame, with the units in ``attrs["units"]``."""
        pandas = require("pandas", "table", "A data frame")
        frame = pandas.DataFrame({name: self[name] for name in self.columns}, copy=False)
        frame.attrs["units"] = dict(self.units)
        return frame

    def to_csv(self, path: PathLike, *, units: bool = False) -> None:
        """Write all digits, and an empty cell where there is no number.

        `units` adds a row of units below the names, which Origin can read as such.
        """
        below = [[self.units.get(name, "") for name in self.columns]] if units else []
        write_csv(path, self.columns, chain(below, self._rows()))

    def text(self, notes: bool = True, rows: int | None = _MOST_ROWS) -> str:
        """The table as it prints. With more than `rows` rows only its ends show; None shows all."""
        table = self._shown(self._printed, rows, aligned=True)
        return "\n\n".join(filter(None, [table.text(), notes_text(self.notes) if notes else ""]))

    def html(self, notes: bool = True, rows: int | None = _MOST_ROWS) -> str:
        """The table as a notebook shows it; the arguments are those of `text`."""
        table = self._shown(self.columns, rows, aligned=False)
        return table.html() + (notes_html(self.notes) if notes else "")

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        return self.html()

    def _shown(self, columns: Sequence[str], most: int | None, aligned: bool) -> Table:
        """Each number with its error in one cell, rounded to that error."""
        count, spans = len(self), [(0, len(self))]
        if most is not None and count > operator.index(most):
            end = max(min(_END_ROWS, most // 2), 1)
            spans = [(0, end), (count - end, count)]

        def read(name: str) -> list[Any]:
            return [value for span in spans for value in _plain(self._read(name, *span))]

        errors = {name + end for name in columns for end in ("_stderr", "_syserr")} & set(
            self.columns
        )
        footer = []
        names, cells = [name for name in columns if name not in errors], []
        for name in names:
            values = read(name)
            if any(isinstance(value, str) for value in values):
                cells.append(["" if value is None else str(value) for value in values])
                continue
            own = read(f"{name}_stderr") if f"{name}_stderr" in errors else [None] * len(values)
            texts = list(map(_number, values, own))
            for row, other in enumerate(
                read(f"{name}_syserr") if f"{name}_syserr" in errors else ()
            ):
                if other and (error := own[row]) and other > error:
                    texts[row], footer = _with_syserr(values[row], error, other), [_SYSERR_KEY]
            cells.append(_lined_up(texts) if aligned else texts)
        rows: list[Sequence[str]] = list(zip(*cells, strict=True))
        if len(spans) > 1:
            rows.insert(spans[0][1], ["..."] * len(names))
            footer = [*footer, f"{count} rows in all."]
        return Table(names, rows, notes=footer, units=[self.units.get(name, "") for name in names])


def _plain(column: NDArray[Any]) -> list[Any]:
    if column.dtype.kind == "f":
        return np.where(np.isnan(column), None, column).tolist()  # type: ignore[call-overload]
    return [None if isinstance(v, float) and math.isnan(v) else v for v in column.tolist()]


def _number(value: float | None, error: float | None) -> str:
    if value is None:
        return "-"
    return str(value) if isinstance(value, int) else with_error(value, error)


def _with_syserr(value: float, stderr: float, syserr: float) -> str:
    """With a digit beyond those of the larger error, or as many as show the smaller."""
    digit = min(max(stderr, syserr / 10), 5 * stderr)
    return "{} ± {} ({})".format(
        *(rounded_like(one, digit, value) for one in (value, stderr, syserr))
    )


def _lined_up(cells: list[str]) -> list[str]:
    """With the ± signs below each other."""
    halves = [cell.partition(" ± ") for cell in cells]
    width = max((len(value) for value, _, _ in halves), default=0)
    return [value.rjust(width) + sign + error for value, sign, error in halves]
