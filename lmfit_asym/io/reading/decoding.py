"""Finding the encoding of a text file."""

import codecs
import os
import re
from pathlib import Path
from typing import TextIO

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Legacy code pages decode each other's bytes without error, so each must show words of its own.
_TELLING_TEXT = {
    "gb18030": "波数|波长|强度|拉曼|透过率|透射率|吸光度|时间",
    "cp932": "[ぁ-ヿ]{2}|波数|波長|強度|透過率|吸光度|測定|試料",
    "cp1251": "(?i)волн|интенс|пропуск|поглощ|спектр|сдвиг",
}
_SAMPLE_BYTES = 1 << 18


def open_text(path: Path, encoding: str | None) -> TextIO:
    """Open a file with universal line ends; a byte that cannot be decoded becomes U+FFFD."""
    return path.open(encoding=encoding or detect_encoding(path), errors="replace")


def detect_encoding(path: Path) -> str:
    """Judge by the two ends of the file, where the words are."""
    with path.open("rb") as file:
        head = file.read(_SAMPLE_BYTES)
        file.seek(max(len(head), file.seek(0, os.SEEK_END) - _SAMPLE_BYTES))
        tail = file.read()
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even_zeros, odd_zeros = head[::2].count(0), head[1::2].count(0)
    if max(even_zeros, odd_zeros) > 0.4 * len(head) > 8 * min(even_zeros, odd_zeros):
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    if tail:
        head = head[: max(head.rfind(b"\n"), head.rfind(b"\r")) + 1]
        tail = re.split(rb"[\r\n]", tail, maxsplit=1)[-1]
    sample = head + tail
    try:
        sample.decode("utf-8")
    except UnicodeDecodeError:
        for encoding, words in _TELLING_TEXT.items():
            if re.search(words, sample.decode(encoding, errors="replace")):
                return encoding
        return "cp1252"
    return "utf-8"
