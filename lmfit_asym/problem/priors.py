"""Normal priors, and the rows that they and a smooth baseline add to a fit's residual.

A prior with mean μ and standard deviation τ on a quantity q adds s² (q − μ)² / τ² to chi-square,
where s is the noise of the weighted data. It thus counts as one more measurement of q.
"""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from lmfit import Model, Parameters

from ..arrays import Array, as_floats
from ..errors import InputError, advice
from ..signal.splines import curvatures, knot_weights
from .bands import add_quantities
from .expressions import parse
from .parameter_map import ParameterMap
from .parameters import copy_parameters

_LEVEL = re.compile(r"\w*level\d+")


class Priors(dict[str, tuple[Any, Any]]):
    """A fit's priors: the mean and the standard deviation, by name or expression."""

    #: For each prior, the noise s against which it counts. Without them s is 1.
    scales: Array | None = None
    #: Whether the weights of the fit are meant to be exact for them, as an automatic fit's are.
    exact = False
    #: In standard errors, each prior is uncertain by this many of its standard deviations.
    scatter = 1.0

    def like(self, entries: Mapping[str, Any]) -> Self:
        """Other priors for the same weights."""
        other = type(self)(entries)
        other.exact, other.scatter = self.exact, self.scatter
        return other

    def __or__(self, other: Any) -> Self:  # type: ignore[override]
        return self.like({**self, **checked_priors(other)})

    def for_other_weights(self) -> "Priors":
        """Without an automatic fit's priors on the baseline's levels, which suit only its data."""
        if not self.exact:
            return self
        return Priors({name: pair for name, pair in self.items() if not _LEVEL.fullmatch(name)})

    def weighed(self, scales: Array | None) -> Self:
        other = self.like(self)
        other.scales = scales
        return other


def priors_of(result: Any) -> Priors:
    """Those of one of our results; none for one of lmfit's own."""
    priors = getattr(result, "priors", None)
    return priors if isinstance(priors, Priors) else Priors()


def checked_priors(priors: Any) -> Priors:
    """A user's ``priors=``."""
    return checked_priors_of_each(priors, 1)[0]


def checked_priors_of_each(priors: Any, count: int) -> list[Priors]:
    """Those of `count` spectra, where a mean or a deviation may have a value for each."""
    if isinstance(priors, Priors) and all(np.isscalar(v) for pair in priors.values() for v in pair):
        return [priors] * count
    if not isinstance(priors, Mapping | None):
        raise InputError(
            f"priors must be a dict such as {{'b1_fraction': (0.7, 0.1)}}, not {priors!r:.60}"
        )
    table = {}
    for name, pair in (priors or {}).items():
        try:
            mean, deviation = (np.broadcast_to(as_floats(one, "it"), count) for one in pair)
        except (TypeError, ValueError):
            mean = deviation = np.full(count, np.nan)
        if not (
            isinstance(name, str) and np.isfinite([mean, deviation]).all() and deviation.min() > 0
        ):
            raise InputError(
                f"the prior on {name!s:.60} must be a mean and a standard deviation above 0, not "
                f"{pair!r:.60}; to hold a value, fix the parameter"
            )
        table[name.strip()] = list(zip(mean.tolist(), deviation.tolist(), strict=True))
    kind = priors if isinstance(priors, Priors) else Priors()
    return [kind.like({name: pairs[i] for name, pairs in table.items()}) for i in range(count)]


class Strengths(NamedTuple):
    """Each has an entry for each row of `Penalties`, and perhaps a leading axis of spectra."""

    means: Array
    #: A row's residual is its factor times the mean less the quantity.
    factors: Array
    #: The noise of a row that counts as a measurement. It is 0 for the baseline's levels, which
    #: belong to the systematic error, and for its curvatures unless the data have set their size.
    noise: Array

    def redrawn(
        self, penalties: "Penalties", theta: Array, rng: np.random.Generator, count: int
    ) -> "Strengths":
        """With `count` sets of means, which the noise scatters about their values at `theta`."""
        scatter = self.noise * rng.standard_normal((count, *self.means.shape))
        shifts = (scatter - penalties.residual(theta, self)) / np.where(
            self.factors, self.factors, 1
        )
        return self._replace(means=self.means + shifts)


class Penalties:
    """The quantities that have priors, then the curvatures of each smooth baseline."""

    def __init__(
        self, model: Model, params: Parameters, parameters: ParameterMap, names: list[str]
    ) -> None:
        self.names = names
        smooth = [part for part in model.components if hasattr(part.func, "levels")]
        self._penalised = [part.func for part in smooth if part.func.smoothing]
        coefficients = [part.prefix + root for part in smooth for root in part.func.coefficients]
        levels: dict[str, Array] = {}
        bends, first = [], 0
        for part in smooth:
            function, size = part.func, len(part.func.coefficients)
            margins = ((0, 0), (first, len(coefficients) - first - size))
            rows = np.pad(function.levels(), margins)
            levels |= {f"{part.prefix}level{k}": row for k, row in enumerate(rows, start=1)}
            if function.smoothing:
                rows = curvatures(np.array(function.knots))
                bends += list(
                    np.pad(rows, ((0, 0), (first + 2, len(coefficients) - first - 2 - len(rows))))
                )
            first += size
        self.size = len(names) + len(bends)
        #: Marks the rows that are sums of a baseline's coefficients.
        self.of_baseline = np.array([name in levels for name in names] + [True] * len(bends), bool)
        sums = [levels[name] for name in names if name in levels] + bends
        self._sums = np.reshape(sums, (len(sums), len(coefficients)))
        entries = [name for name in names if name not in levels]
        if any(entry not in parameters.stored for entry in entries):
            # A band's true area or position may be no parameter yet, and lmfit's width is rounded.
            params = copy_parameters(params)
            add_quantities(model, params, exact=True)
            parameters = ParameterMap(params)
        for name in (name for entry in entries for name in parse(entry)[1]):
            if name not in parameters.bounds and name not in params._asteval.symtable:
                hint = advice(name, parameters.names, cutoff=0.5)
                raise InputError(f"there is a prior on {name!r}, but no such parameter{hint}")
        self._count = len(entries)
        self._selection = parameters.select(entries + coefficients * bool(sums))
        #: The free parameters that enter some row through an expression, which may not be linear.
        tied = parameters.needs(self._selection.entries[row] for row in self._selection.tied_rows)
        self.nonlinear = np.isin(parameters.free_names, tied)

    def strengths(self, priors: Priors, x: Array, weights: Array | None) -> Strengths:
        """For one spectrum's `priors`, which have this object's names."""
        means, deviations = np.reshape(list(priors.values()), (-1, 2)).T
        scales = np.ones(len(priors)) if priors.scales is None else priors.scales
        stiffness = [
            knot_weights(np.array(own.knots), x, weights) * np.square(own.smoothing)
            for own in self._penalised
        ]
        filler = np.zeros(self.size - len(priors))
        factors = np.concatenate([scales / deviations, *stiffness])
        own = scales * ~self.of_baseline[: len(priors)] * priors.scatter
        noise = np.r_[own, filler + priors.exact]
        return Strengths(np.r_[means, filler], factors, noise)

    def _rows(self, entries: Array) -> Array:
        """From (..., the selection's entries) to (..., rows)."""
        rows = np.empty((*entries.shape[:-1], self.size))
        rows[..., ~self.of_baseline] = entries[..., : self._count]
        if len(self._sums):
            rows[..., self.of_baseline] = entries[..., self._count :] @ self._sums.T
        return rows

    def residual(self, theta: Array, strengths: Strengths) -> Array:
        return strengths.factors * (strengths.means - self._rows(self._selection.values(theta)))

    def linearized(self, theta: Array, strengths: Strengths) -> tuple[Array, Array]:
        """The residual (..., rows), and its partials (..., free parameters, rows)."""
        values, gradients = self._selection.linearize(theta)
        partials = -strengths.factors[..., None, :] * self._rows(gradients.swapaxes(-1, -2))
        return strengths.factors * (strengths.means - self._rows(values)), partials
