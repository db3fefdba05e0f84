"""Asymmetric infrared and Raman band fitting for lmfit."""

from importlib.metadata import version as _version

from .analysis.amide import AMIDE_ASSIGNMENT, AmideResult, analyze_amide
from .analysis.auto import auto_fit
from .analysis.auto_map import auto_map
from .analysis.auto_series import auto_series
from .analysis.compare import compare_shapes
from .analysis.compare_result import ShapeComparison
from .analysis.integrals import integrate
from .errors import FitWarning, InputError, MissingExtraError, ReadError
from .fitting.cofit import CoFitResidual, CoFitResult, cofit
from .fitting.cofit.weight_scan import WeightScan, scan_cofit_weight
from .fitting.intervals import Intervals, confidence_intervals
from .fitting.maps import MapResult, fit_map
from .fitting.series import SeriesResidual, SeriesResult, fit_series
from .fitting.trends import TrendResult, fit_trend
from .fitting.uniqueness import Uniqueness, check_uniqueness
from .io.reading import Spectra, Spectrum, read_spectra, read_spectrum
from .io.recipes import load_recipe
from .io.results import load_result, save_result
from .models.bands import (
    CabanaSandorfyModel,
    CauchyGaussModel,
    FanoModel,
    GaussLorentzSumModel,
    HawranekModel,
    KorepanovModel,
    StancikModel,
    StraussSymonsModel,
)
from .models.correlation import CorrelationModel, KuboModel
from .models.hot_bands import HotBandModel
from .models.model_fit import fit
from .noise import NoiseModel
from .notebook import interact
from .notes import Note
from .plotting.fit import plot_fit
from .registration import register as _register
from .results.band_table import band_table
from .results.column_table import ColumnTable
from .results.curve_table import curve_table
from .results.fit_result import FitResult
from .results.quantity_table import quantity_table
from .solvers.random_search import random_search

__version__ = _version("lmfit-asym")
__all__ = [
    "AMIDE_ASSIGNMENT",
    "AmideResult",
    "CabanaSandorfyModel",
    "CauchyGaussModel",
    "CoFitResidual",
    "CoFitResult",
    "ColumnTable",
    "CorrelationModel",
    "FanoModel",
    "FitResult",
    "FitWarning",
    "GaussLorentzSumModel",
    "HawranekModel",
    "HotBandModel",
    "InputError",
    "Intervals",
    "KorepanovModel",
    "KuboModel",
    "MapResult",
    "MissingExtraError",
    "NoiseModel",
    "Note",
    "ReadError",
    "SeriesResidual",
    "SeriesResult",
    "ShapeComparison",
    "Spectra",
    "Spectrum",
    "StancikModel",
    "StraussSymonsModel",
    "TrendResult",
    "Uniqueness",
    "WeightScan",
    "analyze_amide",
    "auto_fit",
    "auto_map",
    "auto_series",
    "band_table",
    "check_uniqueness",
    "cofit",
    "compare_shapes",
    "confidence_intervals",
    "curve_table",
    "fit",
    "fit_map",
    "fit_series",
    "fit_trend",
    "integrate",
    "interact",
    "load_recipe",
    "load_result",
    "plot_fit",
    "quantity_table",
    "random_search",
    "read_spectra",
    "read_spectrum",
    "save_result",
    "scan_cofit_weight",
]

_register()
