"""One thread for the linear algebra of a fit.

The matrices are small, and numpy and scipy each bring a pool of threads. Those then wait for each
other, which can double the time of a fit. A user who has set the number of threads keeps it.
"""

import os
import threading
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

import scipy.linalg  # noqa: F401  (Its library must be loaded before the pools are listed.)
from threadpoolctl import ThreadpoolController

_SETTINGS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "OMP_NUM_THREADS")
_P = ParamSpec("_P")
_R = TypeVar("_R")


@cache
def _pools() -> Any:
    return ThreadpoolController().select(user_api="blas")


class _Limit:
    """It holds for the whole process, so the first fit sets it and the last one lifts it."""

    def __init__(self) -> None:
        self._lock, self._fits = threading.Lock(), 0
        self._limiter: Any = None

    def __enter__(self) -> None:
        with self._lock:
            self._fits += 1
            if self._fits == 1 and not any(name in os.environ for name in _SETTINGS):
                self._limiter = _pools().limit(limits=1)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._fits -= 1
            if not self._fits and self._limiter is not None:
                self._limiter.restore_original_limits()
                self._limiter = None


_LIMIT = _Limit()


def on_one_thread(function: Callable[_P, _R]) -> Callable[_P, _R]:
    @wraps(function)
    def limited(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        with _LIMIT:
            return function(*args, **kwargs)

    return limited
