"""Several spectra in one fit, with chosen parameters in common."""

from .fit import SeriesResidual, fit_series
from .result import SeriesResult

__all__ = ["SeriesResidual", "SeriesResult", "fit_series"]
