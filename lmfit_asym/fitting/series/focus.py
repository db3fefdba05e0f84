"""A long series as the profile of one spectrum's quantity sees it.

The other spectra matter to that profile only through the shared parameters, which many spectra
fix closely. Their chi-square, with their own parameters refitted, is then a quadratic in the
shared ones. A profile thus costs the same however long the series is.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import orth

from ...arrays import Array, Indices, Mask
from ...problem.problem import Problem
from ...solvers.least_squares import Penalty, Solution, least_squares
from .problem import SeriesProblem

# With no more spectra than this, all are refitted, as few may leave a shared parameter loose.
_SHORT = 8


class Focus:
    """Gives the problem to profile a quantity on, for a series at its minimum `theta`."""

    def __init__(self, problem: SeriesProblem, theta: Array) -> None:
        self.problem, self.theta = problem, theta
        self.chisqr = float(np.sum(problem.residual(theta) ** 2))
        layout, index = problem.layout, problem.parameters.free_index
        self.shared = np.array(sorted(index[n] for n in layout.shared if n in index), np.intp)
        self._owners = np.full(theta.size + 1, -1)
        for group in layout.groups:
            self._owners[problem.free_place[group.places]] = np.array(group.spectra)[:, None]
        self._owners[self.shared] = -1

    def on(self, names: Iterable[str]) -> "SeriesProblem | FewSpectra":
        """For a quantity that rests on the parameters of these joint `names`."""
        index = self.problem.parameters.free_index
        spectra = {int(self._owners[index[name]]) for name in names if name in index} - {-1}
        if not 0 < len(spectra) <= _SHORT < len(self.problem.layout.members):
            return self.problem
        others = np.zeros((self.shared.size + 1,) * 2)
        if self.shared.size:
            others = self._total - self._products[sorted(spectra)].sum(axis=0)
        parts = [self.problem.part(i) for i in sorted(spectra)]
        return FewSpectra(self.problem, self.theta, self.chisqr, self.shared, parts, others)

    @cached_property
    def _products(self) -> Array:
        """For each spectrum, those of the shared partials and the residual, less its own part."""
        found, movable = [], ~self.problem.parameters.on_bound(self.theta)
        for part, places in self.problem.parts:
            residual, jacobian = part.linearized(self.theta[places])
            common = np.isin(places, self.shared)
            columns = np.zeros((residual.size, self.shared.size + 1))
            columns[:, np.searchsorted(self.shared, places[common])] = jacobian[:, common]
            columns[:, -1] = residual
            own = jacobian[:, ~common & movable[places]]
            basis = orth(own / (np.linalg.norm(own, axis=0) + 1e-300)) if own.size else own
            columns -= basis @ (basis.T @ columns)
            found.append(columns.T @ columns)
        return np.array(found)

    @cached_property
    def _total(self) -> Array:
        return np.asarray(self._products.sum(axis=0))


class FewSpectra:
    """Some spectra in full, and the rest as a quadratic. `theta` keeps its whole length."""

    def __init__(
        self,
        whole: SeriesProblem,
        theta: Array,
        chisqr: float,
        shared: Indices,
        parts: list[tuple[Problem, Indices]],
        products: Array,
    ) -> None:
        self.parameters, self.widths = whole.parameters, whole.widths
        self._parts, self._shared, self._origin = parts, shared, theta[shared]
        self._places = np.unique(np.concatenate([shared, *(places for _, places in parts)]))
        scales = np.sqrt(np.maximum(products.diagonal(), 1e-300))
        curvatures, axes = np.linalg.eigh(products / np.outer(scales, scales))
        self._root = np.sqrt(np.maximum(curvatures, 0.0))[:, None] * axes.T * scales
        self._rest = 0.0
        self._rest = np.sqrt(max(chisqr - np.sum(self.residual(theta) ** 2), 0.0))

    def residual(self, theta: Array) -> Array:
        others = (theta[..., self._shared] - self._origin) @ self._root[:, :-1].T + self._root[
            :, -1
        ]
        own = [part.residual(theta[..., places]) for part, places in self._parts]
        return np.concatenate([*own, others, np.full((*theta.shape[:-1], 1), self._rest)], axis=-1)

    def solve(
        self,
        start: Array,
        *,
        max_nfev: int,
        ftol: float,
        hold: Mask | None = None,
        penalty: Penalty | None = None,
    ) -> Solution:
        """As `Problem.solve`."""
        theta, moving = start.copy(), self._places

        def evaluate(values: Array) -> tuple[Array, Array]:
            theta[moving] = values
            blocks = [(part.linearized(theta[at])[1], at) for part, at in self._parts]
            blocks.append((np.pad(self._root[:, :-1], ((0, 1), (0, 0))), self._shared))
            residual = self.residual(theta)
            if penalty is not None:
                extra, gradient = penalty(theta)
                residual = np.append(residual, extra)
                blocks.append((gradient[None, moving], moving))
            return residual, np.vstack([rows @ (at[:, None] == moving) for rows, at in blocks])

        held = np.zeros(theta.size, dtype=bool) if hold is None else hold
        lower, upper = np.where(held, start, [self.parameters.lower, self.parameters.upper])
        solution = least_squares(
            evaluate, start[moving], lower[moving], upper[moving], positive=self.widths[moving],
            max_nfev=max_nfev, ftol=ftol * len(self._parts) * moving.size / theta.size,
        )  # fmt: skip
        theta[moving] = solution.x
        return replace(solution, x=theta)
