"""The lmfit-asym command."""

from .main import main

__all__ = ["main"]
