"""The separator and decimal mark of a table, and the meaning of its cells."""

import csv
import math
import re
from collections import Counter
from dataclasses import dataclass, replace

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
_TO_ASCII = str.maketrans("−–－＋．０１２３４５６７８９", "---+.0123456789")
_TO_PYTHON = str.maketrans(",dD", ".ee")
_SAMPLE_LINES = 150
_SAMPLE_CHARACTERS = 600
_LARGEST_AXIS_VALUE = 100_000


@dataclass(frozen=True)
class Dialect:
    """How a file writes its rows: `width` cells, of which `text_columns` hold words."""

    separator: str | None
    decimal: str
    width: int = 1
    text_columns: tuple[int, ...] = ()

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


def detect_dialect(lines: list[str], decimal: str | None) -> Dialect:
    """Choose the dialect under which a sample of the lines is most purely numeric."""
    lines = [line for line in lines if re.match(r"(?!\s*#)\D*\d", line)]
    sample = lines[:: max(1, len(lines) // _SAMPLE_LINES)]
    starts = [line[:_SAMPLE_CHARACTERS] for line in sample]
    marks = (decimal,) if decimal else DECIMAL_MARKS
    candidates = [Dialect(separator, mark) for separator in SEPARATORS for mark in marks]
    scores = {dialect: _score(dialect, starts) for dialect in candidates}
    best = max(candidates, key=scores.__getitem__)
    if scores[best] == 0:
        return Dialect("\t", decimal or ".")
    if (
        decimal is None
        and best.decimal == "."
        and scores[replace(best, decimal=",")] == scores[best]
    ):
        best = _settle_decimal(best, starts)
    return _with_shape(best, sample)


def _score(dialect: Dialect, lines: list[str]) -> float:
    score = 0.0
    for line in lines:
        if dialect.separator is None or dialect.separator in line:
            values = dialect.values(line)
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
    cells_seen = 0
    for count, line in enumerate(reversed(lines)):
        values = dialect.values(line)
        numbers = sum(map(is_number, values))
        if numbers > 1:
            text_columns = tuple(i for i, value in enumerate(values) if value is None)
            shapes[len(values), text_columns] += numbers
        cells_seen += len(values)
        if cells_seen > 20_000 and count >= 4:
            break
    if not shapes:
        return dialect
    width, text_columns = shapes.most_common(1)[0][0]
    return replace(dialect, width=width, text_columns=text_columns)
