"""What the batched fit needs to know of a model: its variables, bands and baseline."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from lmfit import Model, Parameters
from scipy.sparse.csgraph import connected_components

from ...arrays import Array, Indices, Mask
from ...errors import InputError
from ...lineshapes.shape import Shape
from ...problem.inputs import require_points
from ...problem.parameter_map import ParameterMap
from ...problem.priors import Priors
from ...problem.problem import Problem
from ...solvers.batched_least_squares import Variables

#: Bands overlap when they are closer than this many times the sum of their half widths.
OVERLAP = 2.0
# Spectra whose curves are drawn at a time.
_BLOCK = 64


@dataclass(frozen=True)
class BandSlots:
    """A band's places among the terms' arguments: amplitude, center, then the others."""

    prefix: str
    slots: tuple[int, ...]
    width_slots: tuple[int, ...]
    #: None for a band that is differentiated numerically.
    shape: Shape | None
    sign: float = 1.0


# With more parameters, their correlations would take more memory than all else in the result.
_MOST_CORRELATED = 50


class MapModel:
    """A model on an ascending axis. Arrays have a row for each spectrum.

    The solver's *variables* are the free parameters, except that those of an unbounded
    polynomial multiply orthonormal curves: the powers of an axis far from zero are too nearly
    parallel for normal equations. They give the terms' *arguments*, each of which has a *slot*.
    """

    def __init__(
        self, model: Model, params: Parameters, x: Array, priors: Priors | None = None
    ) -> None:
        self.x, self.steps = x, np.gradient(x)
        problem = Problem(model, params, x, np.zeros(x.size), priors=priors)
        self.terms, self.arguments, self.penalties = (
            problem.terms,
            problem.arguments,
            problem.penalties,
        )
        parameters = problem.parameters
        self.free_names = parameters.free_names
        if not self.free_names:
            raise InputError("the model has no free parameter")
        require_points(x.size, len(self.free_names) + 1)
        self.bands = self._bands()
        self.amplitude_slots = np.array([band.slots[0] for band in self.bands], dtype=np.intp)
        self.center_slots = np.array([band.slots[1] for band in self.bands], dtype=np.intp)
        #: The variable that each argument is, or that stands in for it, as a bounded fwhm does
        #: for sigma; -1 if it is fixed or tied.
        self.variable_of = np.array(
            [
                parameters.free_index.get(parameters.stand_ins.get(name, name), -1)
                for name in self.terms.names
            ]
        )
        #: (arguments, variables): which moves which.
        self.feeds = dependence(parameters, self.terms.names)
        self.varying: Mask = np.asarray(self.feeds.any(axis=1))
        #: (bands, variables): likewise.
        self.band_feeds = np.array(
            [self.feeds[list(band.slots)].any(axis=0) for band in self.bands], dtype=bool
        ).reshape(-1, len(self.free_names))

        self.amplitudes = self.variables_in(self.amplitude_slots)
        linear_slots = [*self.amplitude_slots, *self.terms.linear_slots]
        #: Variables in which the model is linear, whatever else they are tied to.
        self.linear = self.variables_in(linear_slots)
        self.linear &= ~np.delete(self.feeds, linear_slots, axis=0).any(axis=0)
        lower, upper = parameters.lower, parameters.upper
        #: Those of them that multiply a curve of the baseline, and have no bounds.
        self.coefficients = problem.coefficients & np.isinf(lower) & np.isinf(upper)
        self.widths = self.variables_in([slot for band in self.bands for slot in band.width_slots])

        # A band of no width touches no point, so nothing would ever move it.
        no_width = self.widths & (parameters.start <= 0)
        self.start = np.clip(np.where(no_width, np.ptp(x) / 20, parameters.start), lower, upper)
        #: The curves that the arguments in `terms.linear_slots` multiply.
        self.basis = np.array(self.terms.basis).reshape(-1, x.size)
        # The variables of orthonormal curves, and the matrix that takes them to free parameters.
        self._mixed, self._mixing = np.zeros(0, dtype=np.intp), np.zeros((0, 0))
        self._orthogonalize()
        if not np.isfinite(self.curves(self.arguments.values(self.start[None]))[0]).all():
            raise InputError("the model gives NaN or infinite values at the start parameters")

        given = self.arguments.values(self.start[None])
        #: Those of the bands as they are given.
        self.centers = given[0, self.center_slots]
        self.hwhm = np.maximum(self.half_widths(given)[0], 1e-30)
        moved_by = self.feeds[self.center_slots]
        linked = self.overlaps(self.centers) | moved_by @ moved_by.T
        #: A label for each band. Those that overlap or are tied share one.
        self.groups = connected_components(linked)[1] if self.bands else np.zeros(0, int)
        self.members = [np.flatnonzero(self.groups == g).tolist() for g in np.unique(self.groups)]
        self.variables = self._variables(problem)
        self._dropped_by = self.feeds[self.amplitude_slots] & self.variables.optional

    def overlaps(self, centers: Array, hwhm: Array | None = None) -> Mask:
        """(..., bands, bands): by default, by their given widths."""
        hwhm = self.hwhm if hwhm is None else hwhm
        distances = np.abs(centers[..., None] - centers[..., None, :])
        return distances < OVERLAP * (hwhm + hwhm[:, None])

    @property
    def is_fast(self) -> bool:
        """Whether every part is a closed form with analytic partials."""
        return not self.terms.numerical and all(band.shape.elementwise for band in self.terms.bands)

    def variables_in(self, slots: Sequence[int] | Indices) -> Mask:
        """The variables that are these arguments."""
        chosen = np.zeros(len(self.free_names) + 1, dtype=bool)
        chosen[self.variable_of[list(slots)]] = True
        return chosen[:-1]

    def present(self, variables: Array) -> Mask:
        """(n, bands): those that have not been dropped."""
        zero = (variables == 0) & self.variables.optional
        if not zero.any():
            return np.ones((len(variables), len(self.bands)), dtype=bool)
        amplitudes = self.arguments.values(variables)[:, self.amplitude_slots]
        return (amplitudes != 0) | ~(zero @ self._dropped_by.T)

    def strained(self, variables: Array) -> Mask:
        """(n, bands): those in the fit whose form is so extreme that their shape cautions."""
        arguments = self.arguments.values(variables)
        strained = np.zeros((len(variables), len(self.bands)), dtype=bool)
        for k, band in enumerate(self.bands):
            if band.shape is not None and band.shape.needs_caution is not None:
                own = zip(band.shape.parameters, arguments.T[list(band.slots)], strict=True)
                strained[:, k] = band.shape.needs_caution(dict(own))
        return strained & self.present(variables)

    def _bands(self) -> list[BandSlots]:
        bands = [
            BandSlots(
                band.prefix,
                band.slots,
                tuple(band.slots[band.shape.parameters.index(name)] for name in band.shape.widths),
                band.shape,
                band.sign,
            )
            for band in self.terms.bands
        ]
        for _, term, slots in self.terms.numerical:
            own = dict(zip(term.names, slots.tolist(), strict=True))
            for prefix in (name.removesuffix("center") for name in own if name.endswith("center")):
                if prefix + "amplitude" in own:
                    first = (own[prefix + "amplitude"], own[prefix + "center"])
                    rest = [
                        slot
                        for name, slot in own.items()
                        if name.startswith(prefix) and slot not in first
                    ]
                    width = (own[prefix + "sigma"],) if prefix + "sigma" in own else ()
                    bands.append(BandSlots(prefix, (*first, *rest), width, None))
        return bands

    def _variables(self, problem: Problem) -> Variables:
        lower, upper = problem.parameters.lower, problem.parameters.upper
        widths = self.widths
        amplitude_of, optional = np.full(lower.size, -1), np.zeros(lower.size, dtype=bool)
        own = self.band_feeds & (self.band_feeds.sum(axis=0) == 1) & ~self.linear
        for band, shapes_it in zip(self.bands, own, strict=True):
            amplitude = self.variable_of[band.slots[0]]
            if amplitude >= 0 and self.linear[amplitude]:
                amplitude_of[shapes_it] = amplitude
                # With its place and form fixed, a band is measured even near zero.
                optional[amplitude] = self.varying[list(band.slots[1:])].any()
        optional &= (lower <= 0) & (upper >= 0)
        # An amplitude that a tie takes further may enter the model in any way.
        linear = (problem.amplitudes | problem.coefficients) & ~problem.penalties.nonlinear
        return Variables(
            lower, upper, widths, widths & problem.dynamics, linear, optional, amplitude_of
        )

    def _orthogonalize(self) -> None:
        """Splines are left as they are: the engine skips them where they are zero."""
        powers = {term.slot: term.power for term in self.terms.powers}
        slots = self.terms.linear_slots
        columns = self.variable_of[slots]
        rows = np.flatnonzero((columns >= 0) & self.coefficients[columns])
        rows = np.array([row for row in rows if slots[row] in powers or self.basis[row].all()], int)
        if not rows.size:
            return
        norms = np.linalg.norm(self.basis[rows], axis=1)
        basis, triangle = np.linalg.qr(self.basis[rows].T)
        # Two curves that are one and the same must stay so, to be reported as undetermined.
        if (np.abs(triangle.diagonal()) > 1e-13 * norms).all():
            self.basis[rows] = basis.T
            self._mixed, self._mixing = columns[rows], np.linalg.inv(triangle)
            self.start[columns[rows]] = triangle @ self.start[columns[rows]]

    def as_parameters(self, variables: Array) -> Array:
        theta = variables.copy()
        theta[..., self._mixed] = variables[..., self._mixed] @ self._mixing.T
        return theta

    def by_variables(self, partials: Array) -> Array:
        """Turns partials (..., free parameters, rows) into those in the variables, in place."""
        partials[..., self._mixed, :] = self._mixing.T @ partials[..., self._mixed, :]
        return partials

    @cached_property
    def correlated(self) -> tuple[Indices, Indices]:
        """The pairs of free parameters whose correlation a map keeps: those of a few bands."""
        own = np.flatnonzero(~self.coefficients)
        one, other = np.triu_indices(own.size * (own.size <= _MOST_CORRELATED), 1)
        return own[one], own[other]

    def free_parameters(self, variables: Array, covariance: Array, unknown: Mask) -> Array:
        """Those for `variables`. Their `covariance` and `unknown` mask are converted in place."""
        mixed, mixing, theta = self._mixed, self._mixing.T, self.as_parameters(variables)
        unknown[:, mixed] = unknown[:, mixed] @ (mixing != 0)
        for side in (covariance, covariance.swapaxes(1, 2)):
            side[..., mixed] = np.tensordot(side[..., mixed], mixing, 1)
        return theta

    def curves(self, arguments: Array, slots: Indices | None = None) -> tuple[Array, Array]:
        """For arguments (n, slots), the model (n, points) and its partials in `slots`."""
        slots = np.zeros(0, dtype=np.intp) if slots is None else slots
        wanted = np.zeros(len(self.terms.names), dtype=bool)
        wanted[slots] = True
        linear = self.terms.linear_slots
        without_baseline = arguments.copy()
        without_baseline[:, linear] = 0.0
        with np.errstate(all="ignore"):
            curve, partials = self.terms.evaluate(without_baseline, wanted)
        curve += arguments[:, linear] @ self.basis
        partials[:, linear] = self.basis
        return curve, partials[:, slots]

    def partials(self, variables: Array, shift: float = 0.0) -> Array:
        """(variables, points) for one spectrum, whose bands are moved by `shift`.

        They are zero for the bands that are dropped.
        """
        arguments, gradients = self.arguments.linearize(variables)
        arguments[self.center_slots] += shift
        gradients[self.amplitude_slots[~self.present(variables[None])[0]]] = 0.0
        slots = np.flatnonzero(self.varying)
        return gradients[slots].T @ self.curves(arguments[None], slots)[1][0]

    def dropped(self, variables: Array) -> Mask:
        """(n, variables): those that belong to dropped bands alone."""
        in_bands = self.band_feeds.any(axis=0)
        return in_bands & ~(self.present(variables) @ self.band_feeds)

    def unit_curves(self, band: int, arguments: Array, window: slice = slice(None)) -> Array:
        """(n, points in the window): one band at an amplitude of 1."""
        own, x = self.bands[band], self.x[window]
        curves = np.empty((len(arguments), x.size))
        for first in range(0, len(arguments), _BLOCK):
            block = arguments[first : first + _BLOCK]
            if own.shape is None:
                drawn = self.curves(block, self.amplitude_slots[[band]])[1][:, 0, window]
            else:
                with np.errstate(all="ignore"):
                    drawn = own.shape.evaluate(x, own.sign, *block.T[list(own.slots[1:]), :, None])[
                        0
                    ]
            curves[first : first + _BLOCK] = drawn
        return curves

    def half_widths(self, arguments: Array) -> Array:
        """(n, bands): good enough to place bands and to tell them from spikes."""
        widths = np.empty((len(arguments), len(self.bands)))
        for k, band in enumerate(self.bands):
            if _sigma_is_half_width(band.shape):
                widths[:, k] = sum(arguments[:, slot] for slot in band.width_slots)
                widths[:, k] /= len(band.width_slots)
            else:
                curves = np.abs(self.unit_curves(k, arguments))
                upper_half = curves >= curves.max(axis=1, keepdims=True) / 2
                widths[:, k] = upper_half @ self.steps / 2
        return widths


def _sigma_is_half_width(shape: Shape | None) -> bool:
    if shape is None or not shape.elementwise:
        return False
    return "sigma" in shape.widths and "gamma" not in shape.parameters


def dependence(parameters: ParameterMap, entries: Sequence[str]) -> Mask:
    """(entries, free parameters): which rests on which."""
    index = parameters.free_index
    table = np.zeros((len(entries), len(index)), dtype=bool)
    for row, entry in zip(table, entries, strict=True):
        row[[index[name] for name in parameters.needs([entry]) if name in index]] = True
    return table
