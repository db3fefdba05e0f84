"""The separator and decimal mark of a table, and the meaning of its cells."""

import csv
import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

from ....errors import ReadError
from ..options import DECIMAL_MARKS, excerpt, option

# In order of preference where several fit. None is any run of white space.
SEPARATORS = ("\t", ";", "|", None, ",")
_MISSING = re.compile(
    r"|-+|[–—?.]|[-+]?(nan(\(ind\))?|inf(inity)?|∞)|<?n[/.]?a\.?>?|null|none|missing"
    r"|#(n/a|nv|nan|div/0!|value!|num!|ref!)|[-+]?1[.,]#(inf|ind|qnan)\w*",
    re.IGNORECASE,
)
_EXPONENT = r"(?:[eEdD][-+]?[0-9]+)?"
_PLAIN = {
    ".": re.compile(rf"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+){_EXPONENT}"),
    ",": re.compile(rf"[-+]?(?:[0-9]+(?:,[0-9]+)?|,[0-9]+){_EXPONENT}"),
}
_GROUPED = {
    mark: re.compile(
        rf"[-+]?[1-9][0-9]{{0,2}}([{other} '’\xa0\u202f\u2009])[0-9]{{3}}(?:\1[0-9]{{3}})*"
        rf"(?:[{mark}][0-9]+)?"
    )
    for mark, other in (".,", ",.")
}
_PAIR = rf"[-+]?[0-9]+,[0-9]+{_EXPONENT}"
_PAIRS = re.compile(rf"{_PAIR}(, *{_PAIR})*")
_TO_ASCII = str.maketrans("−–－＋．０１２３４５６７８９", "---+.0123456789")
_TO_PYTHON = str.maketrans(",dD", ".ee")
_SAMPLE_LINES = 150
_SAMPLE_CHARACTERS = 600
_LARGEST_AXIS_VALUE = 100_000


@dataclass(frozen=True)
class Dialect:
    """How a file writes its rows: `width` cells, of which `text_columns` hold words.

    `closed` rows end in a separator. `paired` rows use a bare comma for everything, so that each
    number is spread over two cells.
    """

    separator: str | None
    decimal: str
    width: int = 1
    text_columns: tuple[int, ...] = ()
    closed: bool = False
    paired: bool = False

    def split(self, line: str) -> list[str]:
        if '"' in line:
            separator = self.separator or " "
            line = line if self.separator else line.strip().replace("\t", " ")
            try:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            except csv.Error:
                cells = line.split(self.separator)
        elif self.separator is None:
            # Not str.split, which would also cut at the no-break space in "1 234,5".
            cells = re.split(r"[ \t]+", line.strip())
        elif self.paired and _PAIRS.fullmatch(line.strip()):
            cells = re.findall(r"[^,]+,[^,]+", line)
        else:
            cells = line.split(self.separator)
        return [cell.strip() for cell in cells]

    def value(self, cell: str) -> float | None:
        """The number in a cell, NaN if it is marked as missing, or None if it holds text."""
        if not cell.isascii():
            cell = cell.translate(_TO_ASCII)
        cell = cell.strip("'")
        if _PLAIN[self.decimal].fullmatch(cell):
            return float(cell.translate(_TO_PYTHON))
        if grouped := _GROUPED[self.decimal].fullmatch(cell):
            return float(cell.replace(grouped[1], "").translate(_TO_PYTHON))
        return math.nan if _MISSING.fullmatch(cell) else None

    def values(self, line: str) -> list[float | None]:
        return [self.value(cell) for cell in self.split(line)]

    def is_mostly_numbers(self, line: str) -> bool:
        return sum(map(is_number, self.values(line))) > max(2, self.width / 2)


def number_within(cell: str) -> float | None:
    """The first number in a cell that also holds other text."""
    found = re.search(r"-?[0-9]+([.,][0-9]+)?", cell)
    return float(found[0].replace(",", ".")) if found else None


def is_number(value: float | None) -> bool:
    return value is not None and not math.isnan(value)


def detect_dialect(lines: list[str], decimal: str | None, separator: str | None = None) -> Dialect:
    """Choose the dialect under which a sample of the lines is most purely numeric."""
    lines = [line for line in lines if re.match(r"(?!\s*#)\D*\d", line)]
    sample = lines[:: max(1, len(lines) // _SAMPLE_LINES)]
    if separator and decimal:
        return _with_shape(Dialect(separator, decimal), sample)
    starts = [line[:_SAMPLE_CHARACTERS] for line in sample]
    marks = (decimal,) if decimal else DECIMAL_MARKS
    candidates = [Dialect(separator, mark) for separator in SEPARATORS for mark in marks]
    # Several separators often give the same cells.
    readers = {mark: cache(Dialect(None, mark).value) for mark in marks}
    scores = {dialect: _score(dialect, starts, readers[dialect.decimal]) for dialect in candidates}
    best = max(candidates, key=scores.__getitem__)
    if scores[best] == 0:
        return Dialect("\t", decimal or ".")
    if (
        decimal is None
        and best.decimal == "."
        and scores[replace(best, decimal=",")] == scores[best]
    ):
        best = _settle_decimal(best, starts)
    whole = [line for line in sample if len(line) <= _SAMPLE_CHARACTERS]
    if best.separator == "\t" and _is_aligned_with_tabs(best, whole):
        best = replace(best, separator=None)
    if best.separator == "," and decimal != "." and _has_paired_cells(whole, decimal == ","):
        best = Dialect(",", ",", paired=True)
    return _with_shape(best, sample)


def _is_aligned_with_tabs(dialect: Dialect, lines: list[str]) -> bool:
    """Whether rows differ in their number of tabs, but not in their number of values."""
    rows = [row for row in map(dialect.values, lines) if None not in row]
    counts = {sum(map(is_number, row)) for row in rows}
    return len(counts) == 1 and len(set(map(len, rows))) > 1


def _has_paired_cells(lines: list[str], is_stated: bool) -> bool:
    """Whether "960,50,12,05" is two numbers: no whole number is written "05"."""
    rows = [line.strip() for line in lines if re.fullmatch(r"[-+\d,.eE ]+", line)]
    if not rows or any("." in row for row in rows):
        return False
    is_shown = any(re.search(r",0\d", row) for row in rows)
    is_spaced = all(re.fullmatch(rf"{_PAIR}(, +{_PAIR})+", row) for row in rows)
    if not (is_stated or is_shown or is_spaced):
        return False
    if sum(_PAIRS.fullmatch(row) is not None for row in rows) < 0.9 * len(rows):
        raise ReadError(
            f"the commas in {excerpt(rows[-1])} seem to be both separators and decimal marks: "
            f"export with another separator, or give {option('decimal', '.')} for whole numbers"
        )
    return True


def _score(dialect: Dialect, lines: list[str], value: Callable[[str], float | None]) -> float:
    score = 0.0
    for line in lines:
        if dialect.separator is None or dialect.separator in line:
            values = list(map(value, dialect.split(line)))
            numbers = sum(map(is_number, values))
            if numbers > 1:
                score += 1 / (1 + values.count(None))
    return score


def _settle_decimal(dialect: Dialect, lines: list[str]) -> Dialect:
    """Both marks fit, so every mark in the table could also separate thousands."""
    rows = [dialect.split(line) for line in lines if None not in dialect.values(line)]
    for index in range(max(map(len, rows), default=0)):
        column = [row[index] for row in rows if index < len(row)]
        marked = [cell for cell in column if re.fullmatch(r"[-+]?\d{1,3}[.,]\d{3}", cell)]
        if not marked:
            continue
        if "," in marked[0]:
            if index == 0 and abs(dialect.value(marked[0]) or 0) >= _LARGEST_AXIS_VALUE:
                return replace(dialect, decimal=",")
        elif dialect.separator == "," or not any(re.fullmatch(r"\d{3}", c) for c in column):
            continue
        raise ReadError(
            f"the mark in {excerpt(marked[0])} may be a decimal mark or separate thousands: "
            f"give {option('decimal', ',')} or {option('decimal', '.')}"
        )
    return dialect


def _with_shape(dialect: Dialect, lines: list[str]) -> Dialect:
    """Add the commonest width and text columns, counting a wide row for more than a narrow one."""
    shapes: Counter[tuple[int, tuple[int, ...]]] = Counter()
    filled_to_the_end = set()
    cells_seen = 0
    for count, line in enumerate(reversed(lines)):
        values = dialect.values(line)
        numbers = sum(map(is_number, values))
        if numbers > 1:
            text_columns = tuple(i for i, value in enumerate(values) if value is None)
            shapes[len(values), text_columns] += numbers
            if is_number(values[-1]):
                filled_to_the_end.add(len(values))
        cells_seen += len(values)
        if cells_seen > 20_000 and count >= 4:
            break
    if not shapes:
        return dialect
    width, text_columns = shapes.most_common(1)[0][0]
    closed = width not in filled_to_the_end and width - 1 not in text_columns
    return replace(dialect, width=width, text_columns=text_columns, closed=closed)
