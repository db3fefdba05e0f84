"""What the search, the intervals and the uniqueness check may ask of a problem."""

from collections.abc import Callable
from typing import Protocol, Self

import numpy as np

from ..arrays import Array, Mask
from ..solvers.least_squares import DEFAULT_FTOL, Penalty, Solution
from .parameter_map import ParameterMap

# Sees each evaluation's parameters and residual; may raise `Stop`.
Watcher = Callable[[Array, Array], None]


class CovarianceLike(Protocol):
    """A covariance that need not be held as one dense matrix."""

    @property
    def held(self) -> Mask: ...

    @property
    def undetermined(self) -> Mask: ...

    def times(self, vector: Array) -> Array: ...


class Solvable(Protocol):
    """A sum of squares over `theta`, the free parameters: a model's, or any function's."""

    @property
    def parameters(self) -> ParameterMap: ...

    @property
    def ndata(self) -> int: ...

    def residual(self, theta: Array) -> Array: ...

    def solve(
        self,
        start: Array | None = None,
        *,
        hold: Mask | None = None,
        max_nfev: int | None = None,
        ftol: float = DEFAULT_FTOL,
        watcher: Watcher | None = None,
    ) -> Solution: ...

    def covariance(self, theta: Array, scale: bool = True) -> CovarianceLike: ...


class LeastSquaresProblem(Solvable, Protocol):
    """A model and its data: one spectrum, a co-fit or a series. `Problem` documents each part."""

    @property
    def data(self) -> Array: ...

    @property
    def amplitudes(self) -> Mask: ...

    @property
    def coefficients(self) -> Mask: ...

    @property
    def widths(self) -> Mask: ...

    def require_band(self) -> None: ...

    def with_data(self, data: Array) -> Self: ...

    def curve(self, theta: Array) -> Array: ...

    def solve(
        self,
        start: Array | None = None,
        *,
        hold: Mask | None = None,
        max_nfev: int | None = None,
        ftol: float = DEFAULT_FTOL,
        watcher: Watcher | None = None,
        penalty: Penalty | None = None,
    ) -> Solution: ...

    def solve_each(self, spectra: Array, start: Array, rng: np.random.Generator) -> Array: ...

    def inverse_curvature(self, theta: Array) -> CovarianceLike: ...
