"""Delimited text: find the dialect, cut out the tables, then work out their layout."""

from .reader import read_agilent, read_text, read_values

__all__ = ["read_agilent", "read_text", "read_values"]
