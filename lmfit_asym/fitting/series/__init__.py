"""Several spectra in one fit, with chosen parameters in common."""

from .fit import fit_series
from .residual import SeriesResidual
from .result import SeriesResult

__all__ = ["SeriesResidual", "SeriesResult", "fit_series"]
