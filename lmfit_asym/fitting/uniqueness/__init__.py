"""Whether a fit is the only good one."""

from .check import check_uniqueness
from .result import Minimum, Span, Uniqueness

__all__ = ["Minimum", "Span", "Uniqueness", "check_uniqueness"]
