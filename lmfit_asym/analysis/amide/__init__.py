"""From the amide I band of a protein to its secondary structure."""

from .analyze import analyze_amide
from .assignment import AMIDE_ASSIGNMENT
from .result import AmideBand, AmideResult

__all__ = ["AMIDE_ASSIGNMENT", "AmideBand", "AmideResult", "analyze_amide"]
