"""What the lines around a table say about it."""

import re
from dataclasses import dataclass

from ..units import plain, stated_y_unit, x_unit_in, y_unit_in
from .dialect import Dialect
from .tables import Line

# Keys in lower case, without anything but letters and digits.
_X_UNIT_KEYS = (
    "xunits",
    "xunit",
    "xaxisunit",
    "xaxisunits",
    "xdatakind",
    "axisunit1",
    "xlabel",
    "xaxismode",
)
_Y_UNIT_KEYS = ("yunits", "yunit", "yaxisunit", "yaxisunits", "dataunit", "axisunit0")
_Y_NAME_KEYS = ("ylabel", "yaxis", "yaxismode", "ymode", "photometricmode", "measurementmode")
_COUNT_KEYS = (
    "npoints",
    "sizegraph",
    "spectrumsize",
    "pixelnum",
    "numberofpoints",
    "numberofpixelsinspectrum",
    "numberofpixelsinprocessedspectrum",
)
_TITLE_KEYS = ("title", "names", "label", "graphname")


@dataclass(frozen=True)
class Header:
    entries: dict[str, str]
    x_unit: str
    y_unit: str
    points: int
    title: str


def parse_header(lines: list[Line], dialect: Dialect) -> Header:
    entries: dict[str, str] = {}
    separator = re.escape(dialect.separator or "\t")
    for line in lines:
        text = line.text[:1000].strip().lstrip('#/%;"').strip()
        parts = re.split(rf"=|\t|{separator}|:(?!\d\d)", text, maxsplit=1)
        if len(parts) == 2 and re.match(r"[^\W\d]", parts[0]):
            value = parts[1].strip(f' \t"{dialect.separator or ""}')
            entries.setdefault(parts[0].strip(' "'), value)
    entries |= _perkinelmer_entries([line.text.strip() for line in lines])
    by_key = {re.sub(r"[\W_]", "", plain(key)): value for key, value in entries.items()}

    def first(keys: tuple[str, ...]) -> str:
        return next((by_key[key] for key in keys if by_key.get(key)), "")

    count = first(_COUNT_KEYS)
    return Header(
        entries=entries,
        x_unit=x_unit_in(first(_X_UNIT_KEYS)),
        y_unit=stated_y_unit(first(_Y_UNIT_KEYS)) or y_unit_in(first(_Y_NAME_KEYS)),
        points=int(count) if re.fullmatch("[0-9]{1,12}", count) else 0,
        title=first(_TITLE_KEYS),
    )


def _perkinelmer_entries(texts: list[str]) -> dict[str, str]:
    """PerkinElmer's #GR section has no keys: units, two scale terms, start, step, count, ..."""
    if "#GR" not in texts:
        return {}
    section = texts[texts.index("#GR") + 1 :]
    words = [text for text in section[:2] if not re.match(r"[-\d.]", text)]
    entries = dict(zip(("XUNITS", "YUNITS"), words, strict=False))
    return entries | dict(zip(["NPOINTS"], section[len(words) + 4 :], strict=False))
