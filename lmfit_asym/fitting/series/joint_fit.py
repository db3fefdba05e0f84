"""A series at its minimum."""

from dataclasses import dataclass

from ...arrays import Array
from ...solvers.block_covariance import BlockCovariance
from ...solvers.least_squares import Solution
from .layout import Layout
from .problem import SeriesProblem


@dataclass(frozen=True, eq=False)
class JointFit:
    """What the tables of a series, and the fits of its spectra, are made from."""

    problem: SeriesProblem
    solution: Solution
    #: None if the fit has failed.
    covariance: BlockCovariance | None

    @property
    def layout(self) -> Layout:
        return self.problem.layout

    @property
    def theta(self) -> Array:
        return self.solution.x

    def fitted_values(self) -> dict[str, float]:
        """Everything that is not tied, by joint name."""
        parameters = self.problem.parameters
        return parameters.stored | dict(
            zip(parameters.free_names, self.theta.tolist(), strict=True)
        )
