"""Fits saved as plain, versioned JSON."""

from .loading import load_result
from .saving import save_result

__all__ = ["load_result", "save_result"]
