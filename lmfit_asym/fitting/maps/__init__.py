"""Fits of one model to every spectrum of a map."""

from .api import fit_map
from .result import MapResult

__all__ = ["MapResult", "fit_map"]
