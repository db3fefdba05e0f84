"""The normal equations of a batch of spectra, in the solver's variables."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ...arrays import Array, Indices, Mask
from ...problem.priors import Priors
from ...solvers.batched_algebra import diagonal, pivots_of, times
from ...solvers.batched_least_squares import Task
from .engines import Data, Engine, Evaluation
from .map_model import MapModel
from .penalties import BatchPenalties

# Bands that start almost alike must not get vast amplitudes of opposite sign.
_START_RIDGE = 1e-9
# As a share of the strongest: where a band that cannot be dropped starts, rather than at zero,
# where it has no partials and nothing would ever move it.
_FAINTEST_START = 0.02


class Equations:
    """Variables have the shape (n, variables), for n `rows` of the data."""

    def __init__(
        self,
        model: MapModel,
        engine: Engine,
        data: Data,
        priors: Priors | None = None,
        each: Mapping[str, bool] | None = None,
    ) -> None:
        """`each` names the columns of `data.each`, and says which of them are fixed."""
        self._given = np.array([model.free_names.index(name) for name in each or ()], np.intp)
        self._is_fixed = np.array(list((each or {}).values()), dtype=bool)
        #: The variables that each spectrum holds at a value of its own.
        self.fixed = self._given[self._is_fixed]
        self.model, self.engine, self.data = model, engine, data
        self.priors = Priors() if priors is None else priors
        self.penalties = None
        if priors is not None and model.penalties.size:
            self.penalties = BatchPenalties(model, priors, data.weights, len(data.y))
        slots = np.flatnonzero(model.varying)
        self._slots = slots[np.argsort(model.variable_of[slots], kind="stable")]
        self._is_direct = not model.varying[model.arguments.tied_rows].any() and np.array_equal(
            model.variable_of[self._slots], np.arange(model.start.size)
        )

    @cached_property
    def floor(self) -> Array:
        """Below this, chi-square is rounding error."""
        y, weights, _ = self.data
        weighted = y if weights is None else y * weights
        return 1e-28 * np.einsum("ij,ij->i", weighted, weighted)

    def with_given(self, variables: Array, rows: Indices, starts_too: bool = False) -> Array:
        """A copy with each spectrum's fixed values, and perhaps its start values."""
        if self.data.each is None:
            return variables
        variables, chosen = variables.copy(), self._is_fixed | starts_too
        variables[:, self._given[chosen]] = self.data.each[rows][:, chosen]
        return self.model.variables.clip(variables)

    def _at(self, variables: Array, present: Mask | None) -> tuple[Evaluation, Array | None]:
        """Also gives the matrices that take products from slots to variables, if any are needed."""
        present = self.model.present(variables) if present is None else present
        if self._is_direct:
            return Evaluation(self.model.arguments.values(variables), present, self._slots), None
        arguments, gradients = self.model.arguments.linearize(variables)
        chain = np.zeros((len(variables), self._slots.size + 1, variables.shape[1] + 1))
        chain[:, :-1, :-1], chain[:, -1, -1] = gradients[:, self._slots], 1.0
        return Evaluation(arguments, present, self._slots), chain

    def __call__(self, variables: Array, rows: Indices, present: Mask | None = None) -> Array:
        """The products of the partials and the residual, as the solver wants them."""
        at, chain = self._at(variables, present)
        products = _chained(self.engine.products(at, self.data, rows), chain)
        if self.penalties:
            self.penalties.add_to(products, variables, rows)
        if self.fixed.size:
            # A variable without partials is held by the solver, and counts as exact in the errors.
            products[:, self.fixed] = products[:, :, self.fixed] = 0.0
        return products

    def penalty(self, variables: Array, rows: Indices) -> Array | float:
        """What the priors and the baseline's penalty add to chi-square."""
        return self.penalties.cost(variables, rows) if self.penalties else 0.0

    def task(self, rows: Indices, freedom: Array, tolerances: Mapping[int, float]) -> Task:
        """The fit of these `rows`, with no variable frozen and no limit on its worth."""
        shape = rows.size, self.model.start.size
        return Task(
            self, self.engine.solve, self.model.variables, tolerances, rows, freedom,
            self.floor[rows], np.full(rows.size, np.inf), np.full(shape, np.inf),
            np.zeros(shape, dtype=bool),
        )  # fmt: skip

    def residuals(self, variables: Array, rows: Indices) -> Array:
        """``data - model``."""
        model, residuals = self.model, np.empty((rows.size, self.model.x.size))
        at = Evaluation(model.arguments.values(variables), model.present(variables), rows[:0])
        self.engine.products(at, self.data, rows, residuals)
        return residuals

    def spread(self, variables: Array, scales: Array, kernel: Array) -> Array:
        """The covariance of the gradient, under noise of these `scales` smoothed by `kernel`."""
        at, chain = self._at(variables, None)
        return _chained(self.engine.spread(at, scales, kernel), chain)[:, :-1, :-1]

    def with_best_amplitudes(
        self, variables: Array, rows: Indices, any_sign: bool = False
    ) -> tuple[Array, Array]:
        """The same bands, with the amplitudes and baseline that suit each spectrum; and chi-square.

        A band that would point the wrong way is dropped, unless its bounds let it turn over and it
        is the only one, or `any_sign` is set.
        """
        model, limits = self.model, self.model.variables
        linear = np.setdiff1d(np.flatnonzero(model.linear), self.fixed)
        variables = self.with_given(variables, rows)
        if not linear.size:
            return variables, np.zeros(rows.size)
        # From zero, so that data far smaller than the start values are not lost in rounding.
        variables = variables.copy()
        variables[:, linear] = 0.0
        everything = np.ones((rows.size, len(model.bands)), dtype=bool)
        if self._is_direct and not self.penalties:
            at = Evaluation(model.arguments.values(variables), everything, self._slots[linear])
            products = self.engine.products(at, self.data, rows)
        else:
            products = self(variables, rows, everything)[:, *np.ix_([*linear, -1], [*linear, -1])]

        bands = model.amplitudes[linear]
        signs = np.where((model.start < 0) | (limits.upper <= 0), -1.0, 1.0)[linear]
        may_flip = (any_sign or bands.sum() == 1) & ((limits.lower < 0) & (limits.upper > 0))[
            linear
        ]
        upright = bands & ~may_flip
        pivots = pivots_of(diagonal(products)[:, :-1], ridge=_START_RIDGE)
        sizes, again = np.zeros_like(pivots), np.arange(rows.size)
        while again.size:
            zeros = np.zeros((again.size, linear.size))
            sizes[again] = self.engine.solve(products, again, pivots[again], zeros)[0]
            inverted = upright & limits.optional[linear] & (signs * sizes < 0)
            pivots[inverted] = np.inf
            again = np.flatnonzero(inverted.any(axis=1))

        kept = upright & ~limits.optional[linear] & (limits.amplitude_of[:, None] == linear).any(0)
        if kept.any():
            faintest = _FAINTEST_START * np.abs(sizes[:, bands]).max(axis=1, keepdims=True)
            sizes = np.where(kept, signs * np.maximum(signs * sizes, faintest), sizes)
        variables[:, linear] = sizes
        variables = limits.clip(variables)
        offsets = np.column_stack([variables[:, linear], np.full(rows.size, -1.0)])
        return variables, np.einsum("ki,ki->k", offsets, times(products, offsets))


def _chained(products: Array, chain: Array | None) -> Array:
    return products if chain is None else chain.swapaxes(1, 2) @ products @ chain
