"""The priors and the baseline's penalty of a batch of spectra, as terms of the normal equations."""

import numpy as np

from ...arrays import Array, Indices
from ...problem.priors import Priors
from .map_model import MapModel


class BatchPenalties:
    """Variables have the shape (n, variables), for n `rows` of the spectra."""

    def __init__(self, model: MapModel, priors: Priors, weights: Array | None, count: int) -> None:
        """`weights` are None, (1, points) or (`count`, points)."""
        self._model, self._penalties = model, model.penalties
        self._strengths = model.penalties.strengths(priors, model.x, None)
        #: Each spectrum's factor on each row: the baseline's stiffness is relative to its weights.
        self._factors = np.ones((count, model.penalties.size))
        if weights is not None:
            self._factors[:, len(priors) :] = np.sqrt(np.mean(weights**2, axis=1, keepdims=True))
        self._of_priors = np.arange(model.penalties.size) < len(priors)
        # Most priors are linear in the variables, and then all spectra share their partials.
        self._partials = None if model.penalties.nonlinear.any() else self._linearized(model.start)

    def _linearized(self, variables: Array) -> Array:
        theta = self._model.as_parameters(variables)
        return self._model.by_variables(self._penalties.linearized(theta, self._strengths)[1])

    def residuals(self, variables: Array, rows: Indices) -> Array:
        theta = self._model.as_parameters(variables)
        return self._factors[rows] * self._penalties.residual(theta, self._strengths)

    def cost(self, variables: Array, rows: Indices) -> Array:
        return np.sum(self.residuals(variables, rows) ** 2, axis=1)

    def partials(self, variables: Array, rows: Indices) -> Array:
        """(n, variables, rows of the penalties)."""
        own = self._linearized(variables) if self._partials is None else self._partials
        return own * self._factors[rows, None]

    def curvature(self, variables: Array, rows: Indices) -> Array:
        """What the penalties add to the normal matrices (n, variables, variables)."""
        if self._partials is None:
            partials = self.partials(variables, rows)
            return partials @ partials.swapaxes(1, 2)
        return self._squared(self._partials, rows)

    def _squared(self, partials: Array, rows: Indices | slice) -> Array:
        """The products of `partials` that all spectra share, under each one's factors."""
        priors, bends = partials[:, self._of_priors], partials[:, ~self._of_priors]
        return priors @ priors.T + self._factors[rows, -1, None, None] ** 2 * (bends @ bends.T)

    def add_to(self, products: Array, variables: Array, rows: Indices) -> None:
        """Add to the products of the model's partials and the residual, as an engine gives them."""
        residuals = self.residuals(variables, rows)
        if self._partials is None:
            descent = -np.einsum("kvr,kr->kv", self.partials(variables, rows), residuals)
        else:
            descent = -(residuals * self._factors[rows]) @ self._partials.T
        products[:, :-1, :-1] += self.curvature(variables, rows)
        products[:, -1, :-1] += descent
        products[:, :-1, -1] += descent
        products[:, -1, -1] += np.sum(residuals**2, axis=1)

    def spread(self, variables: Array) -> Array:
        """What the priors, as measurements, add to the covariance of the gradient."""
        noise = self._strengths.noise
        if self._partials is None:
            partials = self.partials(variables, np.arange(len(variables))) * noise
            return np.asarray(partials @ partials.swapaxes(1, 2))
        return self._squared(self._partials * noise, slice(None))
