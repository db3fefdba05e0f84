"""What the batched fit needs to know of a model: its variables, bands and baseline."""

from dataclasses import dataclass

import numpy as np
from lmfit import Model, Parameters
from lmfit.minimizer import MinimizerResult

from ...arrays import Array, Indices, Mask
from ...errors import InputError
from ...lineshapes.shape import Shape
from ...problem.expressions import quantity_expression
from ...problem.inputs import require_points
from ...problem.parameter_map import ParameterMap
from ...problem.parameters import copy_parameters
from ...problem.problem import Problem
from ...problem.terms import shape_of
from ...solvers.batched_least_squares import Limits
from .tabulated import TABULATED


@dataclass(frozen=True)
class Seat:
    """A band's slots among the terms' arguments: amplitude, center, then the others."""

    prefix: str
    slots: tuple[int, ...]
    width_slots: tuple[int, ...]
    #: None for a band that is differentiated numerically.
    shape: Shape | None


class Layout:
    """A model on an ascending axis.

    The solver's *variables* are the free parameters, except that those of an unbounded
    polynomial multiply orthonormal curves: the powers of an axis far from zero are too nearly
    parallel for normal equations.
    """

    def __init__(self, model: Model, params: Parameters, x: Array) -> None:
        self.x = x
        self.problem = problem = Problem(model, params, x, np.zeros(x.size))
        self.terms, self.arguments = problem.terms, problem.arguments
        parameters = problem.parameters
        self.free_names = parameters.free_names
        if not self.free_names:
            raise InputError("the model has no free parameter")
        require_points(x.size, len(self.free_names) + 1)
        self.seats = self._seats()
        self.varying = self.arguments.varying()
        #: The variable that each argument is, or -1 if it is fixed or tied.
        self.variable_of = np.full(len(self.terms.names), -1)
        self.variable_of[self.arguments.rows] = self.arguments.columns
        #: (arguments, variables): which moves which.
        self.feeds = np.array(
            [np.isin(self.free_names, parameters.needs([name])) for name in self.terms.names]
        )

        widths = self.variables([slot for seat in self.seats for slot in seat.width_slots])
        dynamics = [
            band.slots[band.shape.parameters.index(name)]
            for band in self.terms.bands
            for name in band.shape.dynamics
        ]
        limits = (parameters.lower, parameters.upper, widths, widths & self.variables(dynamics))
        self.limits = Limits(*(column[:, None] for column in limits))  # type: ignore[arg-type]
        start = np.where(widths & (parameters.start <= 0), np.ptp(x) / 20, parameters.start)
        self.power_slots = np.array([term.slot for term in self.terms.powers], dtype=np.intp)
        self.power_rows = np.array(
            [term.sign * x**term.power for term in self.terms.powers]
        ).reshape(-1, x.size)
        #: The matrix that takes variables to free parameters.
        self.mixing = np.eye(start.size)
        self.start = np.clip(start, parameters.lower, parameters.upper)
        self._orthogonalize(
            problem.coefficients & np.isinf(parameters.lower) & np.isinf(parameters.upper)
        )
        if not np.isfinite(self.curves(self.arguments.values(self.start[None]))[0]).all():
            raise InputError("the model gives NaN or infinite values at the start parameters")

        self.amplitudes = self.variables([seat.slots[0] for seat in self.seats])
        #: Variables in which the model is linear, whatever else they are tied to.
        self.linear = self.amplitudes | self.variables(self.power_slots.tolist())
        linear_slots = [*(seat.slots[0] for seat in self.seats), *self.power_slots]
        self.linear &= ~np.delete(self.feeds, linear_slots, axis=0).any(axis=0)
        #: Amplitudes that may be zero, of bands with more to fit than their size.
        self.optional = self.variables(
            [seat.slots[0] for seat in self.seats if self.varying[list(seat.slots[1:])].any()]
        )
        self.optional &= (parameters.lower <= 0) & (parameters.upper >= 0)
        self.reported = _with_derived(model, params)
        #: (reported names, free parameters): which rests on which.
        self.rests_on = np.array(
            [np.isin(self.free_names, self.reported.needs([name])) for name in self.reported.names]
        )

    @property
    def is_fast(self) -> bool:
        """Whether every part is a closed form with analytic partials."""
        return not self.terms.numerical and all(band.shape.elementwise for band in self.terms.bands)

    def variables(self, slots: list[int]) -> Mask:
        """The variables that are these arguments."""
        return np.isin(np.arange(len(self.free_names)), self.variable_of[slots])

    def _seats(self) -> list[Seat]:
        seats = [
            Seat(
                band.prefix,
                band.slots,
                tuple(band.slots[band.shape.parameters.index(name)] for name in band.shape.widths),
                band.shape,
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
                    seats.append(Seat(prefix, (*first, *rest), width, None))
        return seats

    def _orthogonalize(self, unbounded: Mask) -> None:
        columns = self.variable_of[self.power_slots]
        rows = np.flatnonzero((columns >= 0) & unbounded[columns])
        powers = [self.terms.powers[row].power for row in rows]
        if not powers or len(set(powers)) < len(powers):
            return
        basis, triangle = np.linalg.qr(self.power_rows[rows].T)
        self.power_rows[rows] = basis.T
        self.mixing[np.ix_(columns[rows], columns[rows])] = np.linalg.inv(triangle)
        self.start[columns[rows]] = triangle @ self.start[columns[rows]]

    def curves(self, arguments: Array, slots: Indices | None = None) -> tuple[Array, Array]:
        """For arguments (n, slots), the model (n, points) and its partials in `slots`."""
        wanted = np.zeros(len(self.terms.names), dtype=bool)
        wanted[[] if slots is None else slots] = True
        without_powers = arguments.copy()
        without_powers[:, self.power_slots] = 0.0
        with np.errstate(all="ignore"):
            curve, partials = self.terms.evaluate(without_powers, wanted)
        for slot, row in zip(self.power_slots, self.power_rows, strict=True):
            curve += arguments[:, slot, None] * row
            partials[:, slot] = row
        return curve, partials[:, [] if slots is None else slots]


def _with_derived(model: Model, params: Parameters) -> ParameterMap:
    """The parameters of a single fit's result, with what the models add after it."""
    outcome = MinimizerResult(params=copy_parameters(params), notes=[], covar=None)
    for component in model.components:
        # Another's `post_fit` may need anything of a finished fit.
        if type(component).post_fit.__module__.startswith(__name__.partition(".")[0] + "."):
            component.post_fit(outcome)
    reported = ParameterMap(outcome.params)
    for component in model.components:
        shape = shape_of(component)
        if shape is not None and shape.name in TABULATED:
            for name in shape.quantities:
                key = component.prefix + name
                if reported.ties.get(key) == quantity_expression(shape, name, component.prefix):
                    quick = TABULATED[shape.name]
                    reported.ties[key] = quantity_expression(quick, name, component.prefix)
    return reported
