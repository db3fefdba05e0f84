"""The spectra of a series in batches that are evaluated at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Indices
from ...problem.priors import Strengths
from ...problem.problem import Problem
from .layout import Group, Layout


@dataclass(frozen=True)
class Chunk:
    """Some spectra of one group."""

    problem: Problem
    spectra: list[int]
    places: Indices
    own: int
    data: Array
    weights: Array | None
    #: Those of the problem's penalties, with a row for each spectrum.
    strengths: Strengths

    def residual(self, curves: Array) -> Array:
        """That of the data alone."""
        residual = self.problem.transform(self.data - curves)
        return residual if self.weights is None else residual * self.weights

    def with_penalties(self, residual: Array, thetas: Array) -> Array:
        if not self.problem.penalties.size:
            return residual
        extra = self.problem.penalties.residual(thetas, self.strengths)
        return np.concatenate([residual, extra], axis=-1)

    def residual_and_jacobian(self, thetas: Array) -> tuple[Array, Array]:
        curves, partials = self.problem.curve_and_partials(thetas)
        rows = self.problem.transform(partials)
        rows *= -1.0 if self.weights is None else -self.weights[:, None]
        residual = self.residual(curves)
        if self.problem.penalties.size:
            extra, more = self.problem.penalties.linearized(thetas, self.strengths)
            residual, rows = np.hstack([residual, extra]), np.concatenate([rows, more], axis=-1)
        return residual, rows.swapaxes(1, 2)

    def of_spectrum(self, row: int, weights: Array | None) -> Problem:
        """The problem of one of the spectra, whose own `weights` these are."""
        problem = self.problem.with_data(self.data[row])
        problem.weights, problem.strengths = weights, Strengths(*(p[row] for p in self.strengths))
        return problem


class Residuals(NamedTuple):
    """What a fit leaves of some spectra on one rising axis: (spectra, points), not weighted."""

    spectra: list[int]
    x: Array
    residuals: Array
    curves: Array
    weights: Array | None


def chunks_of(layout: Layout, group: Group) -> Iterator[Chunk]:
    problem, members = group.problem, layout.members
    size = problem.batch_size
    own = sum(name not in layout.shared for name in problem.parameters.free_names)
    for first in range(0, len(group.spectra), size):
        spectra = group.spectra[first : first + size]
        weights = [None if members[i].cofit else members[i].weights for i in spectra]
        stacked = None
        if any(row is not None for row in weights):
            stacked = np.array([np.ones(problem.x.size) if row is None else row for row in weights])
        data = np.array([members[i].data for i in spectra])
        strengths = Strengths(*np.empty((3, len(spectra), 0)))
        if problem.penalties.size:
            each = ((layout.priors_of(i), problem.x, members[i].weights) for i in spectra)
            strengths = Strengths(
                *np.swapaxes([problem.penalties.strengths(*one) for one in each], 0, 1)
            )
        places = group.places[first : first + size]
        yield Chunk(problem, spectra, places, own, data, stacked, strengths)
