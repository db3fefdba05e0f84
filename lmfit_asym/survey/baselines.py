"""The curves that a background may be: polynomials, or cubic splines on given knots."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from ..arrays import Array
from .splines import b_splines

# Straying from the anchor costs as much as a misfit of the root of this share of the distance.
_PULL = 0.015
_FEW_KNOTS = 30


@dataclass(frozen=True, eq=False)
class Baselines:
    """A linear space of curves on an ascending axis, for a fit with these weights."""

    x: Array
    weights: Array
    #: Of the polynomial, if there are no knots; -1 for no baseline.
    degree: int = 1
    knots: Array = field(default_factory=lambda: np.empty(0))
    #: A curve to which the baseline is drawn gently, so that it cannot dive under a swelling band.
    anchor: Array | None = None

    def changed(self, **changes: Any) -> "Baselines":
        """As `replace`, keeping what has been worked out and still holds."""
        other, kept = replace(self, **changes), []
        if other.x is self.x and other.degree == self.degree:
            kept += ["columns"] * np.array_equal(other.knots, self.knots)
            kept += ["_whitening"] * (bool(kept) and other.weights is self.weights)
        vars(other).update({name: vars(self)[name] for name in kept if name in vars(self)})
        return other

    @cached_property
    def columns(self) -> Any:
        """Curves that span the space (points, curves); sparse if they are many."""
        if self.knots.size:
            splines = b_splines(self.x, self.knots)
            return splines if self.knots.size > _FEW_KNOTS else splines.toarray()
        unit = (2 * self.x - self.x[0] - self.x[-1]) / (self.x[-1] - self.x[0] or 1.0)
        return legendre.legvander(unit, max(self.degree, 0))[:, : self.degree + 1]

    def gram(self, precisions: Array) -> Array:
        """The products of the columns, with these squares of weights."""
        gram = self.columns.T @ (self.columns * precisions[:, None])
        return np.asarray(gram.toarray() if sparse.issparse(gram) else gram)

    @cached_property
    def _whitening(self) -> Array:
        gram = self.gram(self.weights**2)
        norms = np.sqrt(gram.diagonal()) + 1e-150
        sizes, axes = np.linalg.eigh(gram / norms / norms[:, None])
        kept = sizes > 1e-12 * sizes.max(initial=0.0)
        return axes[:, kept] / np.sqrt(sizes[kept]) / norms[:, None]

    @cached_property
    def to_coefficients(self) -> Array:
        """From multiples of `orthonormal` to those of the B-splines or polynomials."""
        return self._whitening / np.sqrt(1 + _PULL * (self.anchor is not None))

    @cached_property
    def orthonormal(self) -> Array:
        """Weighted; with an anchor they are a little short, which is ridge regression."""
        return self.columns @ self.to_coefficients * self.weights[:, None]

    def weighted(self, y: Array) -> Array:
        """The distance from the anchor, in the units of the fit."""
        return self.weights * (y if self.anchor is None else y - self.anchor)

    def project(self, weighted: Array) -> Array:
        """What no baseline can absorb. Its product with `weighted` is the least cost."""
        amounts = (self.weights * weighted) @ self.columns @ self.to_coefficients
        return weighted - self.weights * (self.columns @ (self.to_coefficients @ amounts))

    def fitted(self, y: Array) -> Array:
        """The baseline closest to `y`."""
        return y - self.project(self.weighted(y)) / self.weights
