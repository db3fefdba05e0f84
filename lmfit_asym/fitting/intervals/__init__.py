"""Confidence intervals for parameters, derived quantities and expressions."""

from .interval import Interval, Intervals
from .methods import confidence_intervals

__all__ = ["Interval", "Intervals", "confidence_intervals"]
