"""JCAMP-DX."""

from .blocks import is_jcamp, read_jcamp

__all__ = ["is_jcamp", "read_jcamp"]
