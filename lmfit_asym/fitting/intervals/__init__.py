"""Confidence intervals for parameters, derived quantities and expressions."""

from . import lmfit_form  # noqa: F401  (It gives results their `conf_interval`.)
from .interval import Interval, Intervals
from .methods import confidence_intervals

__all__ = ["Interval", "Intervals", "confidence_intervals"]
