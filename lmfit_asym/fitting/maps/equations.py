"""The normal equations of a chunk of spectra, in the solver's variables."""

import numpy as np

from ...arrays import Array, Indices
from ...solvers.batched_algebra import diagonal, solve
from .engines import Data, Engine
from .layout import Layout

# A band that starts at zero has no partials, and nothing would ever move it.
_FAINTEST_START = 0.02


class Equations:
    """Variables have the shape (variables, n), for n `rows` of the data."""

    def __init__(self, layout: Layout, engine: Engine, data: Data) -> None:
        self.layout, self.engine, self.data = layout, engine, data
        slots = np.flatnonzero(layout.varying)
        self._slots = slots[np.argsort(layout.variable_of[slots], kind="stable")]
        self._direct = np.array_equal(layout.variable_of[self._slots], np.arange(layout.start.size))
        baseline = layout.feeds[layout.power_slots].any(axis=0)
        lower, upper = layout.limits[:2]
        at_zero = layout.arguments.values(np.where(layout.linear, 0.0, layout.start))
        self._has_plain_baseline = (
            not layout.terms.numerical
            and (layout.linear & np.isinf(lower[:, 0]) & np.isinf(upper[:, 0]))[baseline].all()
            and not any(at_zero[seat.slots[0]] for seat in layout.seats)
            and bool(layout.seats)
        )

    def __call__(self, variables: Array, rows: Indices) -> Array:
        """The products of the partials and the residual, as the solver wants them."""
        selection = self.layout.arguments
        arguments, tied = selection.evaluate(variables.T)
        products = self.engine(arguments, self._slots, self.data, rows)[0]
        if self._direct:
            return products
        chains = {slot: chain for slot, (_, chain) in zip(selection.tied_rows, tied, strict=True)}
        links = [
            (row, column, factor)
            for row, slot in enumerate(self._slots.tolist())
            for column, factor in chains.get(slot, {self.layout.variable_of[slot]: 1.0}).items()
        ]
        for _ in range(2):
            chained = np.zeros((len(variables) + 1, *products.shape[1:]))
            chained[-1] = products[-1]
            for row, column, factor in links:
                chained[column] += factor * products[row]
            products = chained.swapaxes(0, 1)
        return np.ascontiguousarray(products)

    def with_best_amplitudes(self, variables: Array, rows: Indices) -> tuple[Array, Array]:
        """The same bands, with the amplitudes and baseline that suit each spectrum.

        Also gives chi-square without any band, or infinity where that is not known.
        """
        layout = self.layout
        linear = np.flatnonzero(layout.linear)
        bare = np.full(rows.size, np.inf)
        if not linear.size:
            return variables, bare
        # From zero, so that data far smaller than the start values are not lost in rounding.
        variables = variables.copy()
        variables[linear] = 0.0
        if self._direct:
            arguments = layout.arguments.values(variables.T)
            products = self.engine(arguments, self._slots[linear], self.data, rows)[0]
        else:
            products = self(variables, rows)[np.ix_([*linear, -1], [*linear, -1])]
        curvature = diagonal(products)[:-1]
        pivots = np.where(curvature > 1e-300, curvature * (1 + 1e-9), np.inf)
        variables[linear] = solve(products[:-1, :-1], products[:-1, -1], pivots)
        if self._has_plain_baseline:
            gradient = products[:-1, -1]
            pivots[layout.amplitudes[linear]] = np.inf
            explained = (solve(products[:-1, :-1], gradient, pivots) * gradient).sum(axis=0)
            # The margin covers rounding and the ridge, under a baseline far above the noise.
            bare = products[-1, -1] * (1 + 1e-8) - explained

        bands = np.flatnonzero(layout.linear & layout.amplitudes)
        if bands.size:
            signs = np.where(layout.start[bands, None] < 0, -1.0, 1.0)
            faintest = _FAINTEST_START * np.abs(variables[bands]).max(axis=0)
            flips = (bands.size == 1) & (layout.limits.clip(variables) == variables)[bands]
            upright = signs * np.maximum(signs * variables[bands], faintest)
            variables[bands] = np.where(flips, variables[bands], upright)
        return layout.limits.clip(variables), bare
