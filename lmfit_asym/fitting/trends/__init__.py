"""A law fitted to a quantity along a series, a map or a list of fits."""

from .fit import fit_trend
from .result import TrendResult

__all__ = ["TrendResult", "fit_trend"]
