"""The options that all random searches share, and their progress line."""

import sys
import time
from dataclasses import dataclass
from numbers import Real

import numpy as np

from ..errors import InputError

SPREADS = ("multiscale", "dispersion", "success")


@dataclass(frozen=True)
class Settings:
    max_nfev: float | None = None
    spread: str = "multiscale"
    effort: float = 1.0
    progress: bool = False

    def __post_init__(self) -> None:
        if self.spread not in SPREADS:
            raise InputError(f"spread must be one of {', '.join(SPREADS)}, not {self.spread!r}")
        if not (isinstance(self.effort, Real) and 0 < self.effort < np.inf):
            raise InputError(f"effort must be a number above 0, not {self.effort!r}")
        limit = self.max_nfev
        if limit is not None and not (isinstance(limit, Real) and limit >= 1):
            raise InputError(f"max_nfev must be a number from 1 up, not {limit!r}")


class ProgressLine:
    """One line on standard error, rewritten a few times a second."""

    def __init__(self, shown: bool) -> None:
        self._shown, self._due = shown, 0.0

    def update(self, text: str) -> None:
        if self._shown and time.monotonic() >= self._due:
            self._due = time.monotonic() + 0.25
            print(f"\r{text:<70}", end="", file=sys.stderr, flush=True)

    def close(self, text: str) -> None:
        if self._shown:
            print(f"\r{text:<70}", file=sys.stderr, flush=True)


def search_status(nfev: int, best: float) -> str:
    return f"random search: {nfev} evaluations, lowest {best:.8g}"
