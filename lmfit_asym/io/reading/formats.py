"""Telling formats apart."""

from pathlib import Path

from ...arrays import Array
from .options import Options
from .spectrum import Contents
from .text import read_text, read_values


def read_contents(path: Path, options: Options) -> Contents:
    return read_text(path, options)


def read_axis(path: Path, options: Options) -> Array:
    return read_values(path, options)
