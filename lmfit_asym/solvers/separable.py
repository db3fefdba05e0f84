"""Exact elimination of parameters whose Jacobian columns never change, as in a polynomial."""

import numpy as np

from ..arrays import Array, Mask


class Elimination:
    """Projects constant columns out of a least-squares problem.

    Powers of an axis far from zero are nearly parallel, and would stall a damped step.
    """

    def __init__(self, jacobian: Array, constant: Mask) -> None:
        self.constant = constant
        norms = np.linalg.norm(jacobian[:, constant], axis=0)
        norms[norms == 0] = 1.0
        left, singular, right = np.linalg.svd(jacobian[:, constant] / norms, full_matrices=False)
        kept = singular > 1e-15 * singular.max(initial=0.0)
        self._basis = left[:, kept]
        self._to_values = right[kept].T / singular[kept] / norms[:, None]

    def project(self, columns: Array) -> Array:
        """What the constant columns cannot absorb."""
        return columns - self._basis @ (self._basis.T @ columns)

    def complete(self, x: Array, residual: Array) -> Array:
        """`x` with the best values of the eliminated parameters, given its `residual`."""
        best = x.copy()
        best[self.constant] -= self._to_values @ (self._basis.T @ residual)
        return best
