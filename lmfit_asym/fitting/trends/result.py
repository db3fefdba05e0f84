"""A fitted law, which can also be read backwards."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from lmfit import Model, Parameters
from lmfit.model import ModelResult
from scipy import optimize, special

from ...arrays import Array, as_floats
from ...errors import InputError
from ...noise.scatter import scatter_about
from ...notes import Note
from ...plotting.figures import literal, stacked_axes
from ...plotting.laws import draw_law
from ...problem.parameters import copy_parameters, store_values
from ...problem.propagation import Propagation, set_free_errors, standard_errors
from ...results.column_table import ColumnTable
from ...results.laws import Law
from ...results.quantity_table import SpectrumTable, quantity_table
from ...solvers.covariance import inverse_normal
from ...tables import Table, with_error

# The weights and the scatter have settled after so many fits.
_ROUNDS = 3
# An amount is sought on a grid of so many points, up to this many ranges beyond the standards.
_GRID, _BEYOND = 2001, 2.0


class TrendResult(ModelResult):
    """The `lmfit.model.ModelResult` of `fit_trend`. Its errors include the scatter about the law.

    For an interval, take `confidence_intervals`, or Student's t on `nfree` times the error.

    Attributes
    ----------
    values, stderr : dict of str to float
        The law's parameters, and their standard errors.
    notes : list of Note
        What needs care, the worst first.

    Examples
    --------
    >>> import lmfit_asym as la
    >>> standards = {"c": [0, 2, 4, 6, 8], "area": [0.1, 4.0, 8.1, 11.9, 16.0]}
    >>> line = la.fit_trend(standards, "area", "a + b * c")
    >>> line.invert(10.0)["c"].round(1), round(line.detection_limit(), 1)
    (array([5.]), 0.2)
    """

    quantity = "value"
    #: A law has values and no spectrum, so it has no noise model.
    noise = None

    def __init__(
        self,
        model: Model,
        starts: Sequence[Parameters],
        values: Array,
        errors: Array,
        common: Array,
        variables: Mapping[str, Array],
    ) -> None:
        """`common` (values, causes) is the part of the `errors` that the values share."""
        super().__init__(model, starts[0], nan_policy="propagate", fcn_kws=dict(variables))
        self.sources = {name: name for name in variables}
        own = np.sqrt(np.maximum(errors**2 - np.sum(common**2, axis=1), 1e-6 * errors**2))
        self._errors, self._shared = (
            own,
            np.sqrt(np.mean(common**2) * common.shape[1]) if common.size else 0.0,
        )
        weights = np.ones(values.size)
        tries = [self._descent(start, values, weights) for start in starts]
        self.params = min(tries, key=lambda pair: pair[1])[0]
        for _ in range(_ROUNDS):
            curve, partials = self._linearized(self.userkws)
            if not np.isfinite(curve).all() or not np.isfinite(partials).all():
                raise InputError(
                    "the law gives NaN or infinite values; give start values in params="
                )
            courses = np.array(list(variables.values()))
            self._scatter = scatter_about(partials, values - curve, own, curve, courses)
            weights = self._scatter.variances**-0.5
            self.params = self._descent(self.params, values, weights)[0]
        start = copy_parameters(self.params)
        self.fit(values, start, weights, **variables)
        self.params = copy_parameters(start)
        self._set_errors(weights, common)

    def _free(self) -> list[str]:
        return [name for name, parameter in self.params.items() if parameter.vary]

    def _curve(self, params: Parameters, theta: Array, variables: Mapping[str, Array]) -> Array:
        store_values(params, self._free(), theta.tolist())
        params.update_constraints()
        with np.errstate(all="ignore"):
            curve = as_floats(self.model.eval(params, **variables), "the law")
        return np.broadcast_to(curve, next(iter(variables.values())).shape)

    @np.errstate(all="ignore")
    def _descent(
        self, start: Parameters, values: Array, weights: Array
    ) -> tuple[Parameters, float]:
        params = copy_parameters(start)
        theta, low, high = np.reshape(
            [(p.value, p.min, p.max) for p in map(params.get, self._free())], (-1, 3)
        ).T
        weights = weights / np.linalg.norm(weights * values + 1e-300)
        try:
            found = optimize.least_squares(
                lambda theta: weights * (values - self._curve(params, theta, self.userkws)),
                theta, jac="3-point", bounds=(low, high), x_scale="jac", ftol=1e-13, xtol=1e-13,
                gtol=None, diff_step=1e-6,
            )  # fmt: skip
        except ValueError:
            return copy_parameters(start), np.inf
        self._curve(params, found.x, self.userkws)
        return params, float(found.cost)

    def _linearized(self, variables: Mapping[str, Array]) -> tuple[Array, Array]:
        """The law, and its partials (values, free parameters) by central differences."""
        params = copy_parameters(self.params)
        theta = np.array([params[name].value for name in self._free()])
        for name in self._free():
            params[name].set(min=-np.inf, max=np.inf)
        curve, partials = self._curve(params, theta, variables), []
        for step in np.diag(np.where(theta == 0, 1e-8, 1e-5 * np.abs(theta))):
            for _ in range(3):
                rise = self._curve(params, theta + step, variables) - self._curve(
                    params, theta - step, variables
                )
                # A parameter that is near zero needs a longer step to move the law past rounding.
                if not np.abs(rise).max() < 1e-9 * np.abs(curve).max():
                    break
                step = step * 1e4
            else:
                step = step / 1e4
            partials.append(rise / (2 * step.sum()))
        return curve, np.reshape(partials, (-1, curve.size)).T

    def _set_errors(self, weights: Array, common: Array) -> None:
        self.best_fit, partials = self._linearized(self.userkws)
        self.var_names = names = self._free()
        plain = inverse_normal(partials * weights[:, None], np.zeros(len(names), dtype=bool))
        moved = plain.matrix @ (partials.T * weights**2) @ common
        self.covar, self.errorbars = plain.matrix + moved @ moved.T, not plain.undetermined.any()
        set_free_errors(self.params, names, self.covar, plain.undetermined)
        propagation = Propagation(self.params)
        propagation.set_errors(self.covar, plain.undetermined)
        self.uvars = propagation.uncertain_values(self.covar) if self.errorbars else None
        loose = ", ".join(np.array(names)[plain.undetermined])
        text = f"The values do not determine {loose}: fix one of them, or choose a simpler law."
        self.notes = [Note(text, "undetermined", "warning")] * bool(loose)

    @property
    def values(self) -> dict[str, float]:
        return {name: parameter.value for name, parameter in self.params.items()}

    @property
    def stderr(self) -> dict[str, float]:
        return {n: np.nan if p.stderr is None else p.stderr for n, p in self.params.items()}

    def _with_errors(self, variables: Mapping[str, Array]) -> tuple[Array, Array]:
        curve, partials = self._linearized(variables)
        return curve, standard_errors(partials, self.covar)

    @property
    def law(self) -> Law:
        """The values beside the law, and how they scatter about it."""
        (curve, errors), scatter = self._with_errors(self.userkws), self._scatter
        return Law(
            self.quantity, next(iter(self.sources.values())), self.data, self._errors, curve,
            errors, scatter.excess, scatter.is_systematic, scatter.freedom,
        )  # fmt: skip

    def _variable(self) -> tuple[str, Array]:
        if len(self.sources) > 1:
            raise InputError(f"this needs a law of one variable, not of {', '.join(self.sources)}")
        name = next(iter(self.sources))
        return name, self.userkws[name]

    def _predicted(self, grid: Array) -> tuple[Array, Array]:
        """The law on a grid of its variable, and the variance of a new measurement about it."""
        name, x = self._variable()
        curve, errors = self._with_errors({name: grid})
        order = np.argsort(x)
        return curve, errors**2 + np.interp(grid, x[order], self._scatter.variances[order])

    def _grid(self) -> Array:
        x = self._variable()[1]
        return np.linspace(x.min() - _BEYOND * np.ptp(x), x.max() + _BEYOND * np.ptp(x), _GRID)

    def invert(self, unknown: Any, stderr: Any = None, level: float = 0.95) -> ColumnTable:
        """Read the law backwards: the amounts that give these values, with their intervals.

        An interval holds every amount whose prediction band reaches the value. It allows for the
        law's error, and for an unknown scattering as the standards do.

        Parameters
        ----------
        unknown : float, array_like, a table or a result
            The values of the quantity, or anything that `fit_trend` could take them from.
        stderr : float or array_like, optional
            Their standard errors, which count as far as they exceed those of the standards.
        level : float

        Returns
        -------
        ColumnTable
            The variable, ``<variable>_stderr``, ``low`` and ``high``, which are infinite where the
            interval is open. ``flags`` says ``extrapolated`` outside the standards, and
            ``ambiguous`` where the law turns and several amounts would do.
        """
        values, errors, labels = self._unknowns(unknown, stderr)
        (name, x), grid = self._variable(), self._grid()
        curve, variances = self._predicted(grid)
        order, reach = np.argsort(x), special.stdtrit(self.nfree, (1 + _checked(level)) / 2)
        usual = np.interp(grid, x[order], self._errors[order]) ** 2 + self._shared**2
        found, flags = np.full((4, values.size), np.nan), []
        for i, (value, error) in enumerate(zip(values, errors, strict=True)):
            extra = np.fmax(error**2 - usual, 0.0) if self._errors.any() else np.fmax(error, 0) ** 2
            deviations = np.sqrt(variances + extra)
            roots = _crossings(grid, value - curve)
            outside = np.maximum(x.min() - roots, roots - x.max())
            flags.append(
                "ambiguous"
                if np.sum(outside <= 0) > 1
                else "extrapolated" * bool(outside.min(initial=np.inf) > 0)
            )
            if roots.size:
                best = roots[np.argmin(outside)]
                ends = np.r_[
                    -np.inf,
                    np.inf,
                    *(
                        _crossings(grid, value - curve + way * reach * deviations)
                        for way in (-1, 1)
                    ),
                ]
                error = np.interp(best, grid, deviations) / abs(
                    np.interp(best, grid, np.gradient(curve, grid))
                )
                found[:, i] = best, error, ends[ends < best].max(), ends[ends > best].min()
        shown = self.sources[name]
        columns = dict(zip((shown, f"{shown}_stderr", "low", "high"), found, strict=True))
        columns = {"spectrum": labels, **columns, "flags": np.array(flags, dtype=object)}
        return SpectrumTable(columns, {}, [note for note in self.notes if note.serious])

    def _unknowns(self, unknown: Any, stderr: Any) -> tuple[Array, Array, Any]:
        first = unknown[0] if isinstance(unknown, list | tuple) and unknown else unknown
        name, labels = self.quantity, None
        if hasattr(first, "notes") and not isinstance(first, ColumnTable):
            unknown = quantity_table(unknown, {name: name})
        if (
            isinstance(unknown, ColumnTable)
            or hasattr(unknown, "columns")
            or isinstance(unknown, dict)
        ):
            has = list(unknown)
            stderr = (
                unknown[f"{name}_stderr"] if stderr is None and f"{name}_stderr" in has else stderr
            )
            unknown, labels = (
                unknown[name],
                np.asarray(unknown["spectrum"]) if "spectrum" in has else None,
            )
        values = as_floats(unknown, "the unknown").ravel()
        errors = np.broadcast_to(
            as_floats(0 if stderr is None else stderr, "stderr").ravel(), values.shape
        )
        return values, errors, np.arange(values.size) if labels is None else labels

    def detection_limit(self, level: float = 0.95) -> float:
        """The least amount that is told from none, with both kinds of error at ``1 - level``.

        There the lower prediction limit meets the blank's upper one (Hubaux and Vos, Anal. Chem.
        42, 849, 1970). It is infinite if they never meet.
        """
        grid = np.linspace(0, self._grid()[-1], _GRID)
        curve, variances = self._predicted(grid)
        margins = special.stdtrit(self.nfree, _checked(level)) * np.sqrt(variances)
        roots = _crossings(grid, np.abs(curve - curve[0]) - margins - margins[0])
        return float(roots.min(initial=np.inf))

    def conf_interval(self, *args: Any, **kwargs: Any) -> Any:
        """lmfit's profile intervals, which take the scatter from the weighted residual."""
        params = copy_parameters(self.params)
        try:
            return super().conf_interval(*args, **kwargs)
        finally:
            self.params = params

    def plot(self) -> Any:
        """A figure of the values, the law with its 95 % band, and the residual."""
        name = next(iter(self.sources))
        x, smooth = self.userkws[name], None
        if len(self.sources) == 1:
            grid = np.linspace(x.min(), x.max(), 200)
            smooth = (grid, *self._with_errors({name: grid}))
        figure, (axes,) = stacked_axes([1], (5, 4))
        draw_law(axes, self.law, x, self.quantity, smooth)
        figure.axes[-1].set_xlabel(literal(self.sources[name]))
        return figure

    def _table(self) -> Table:
        rows = [(name, with_error(value, self.stderr[name])) for name, value in self.values.items()]
        law = getattr(self.model, "expr", self.model.name)
        title = f"{self.quantity} = {law}, fitted to {self.ndata} spectra"
        return Table(("parameter", "value ± standard error"), rows, title, self.notes)

    def to_dataframe(self) -> Any:
        """A pandas DataFrame with a row for each parameter: its name, value and standard error."""
        rows = [(name, value, self.stderr[name]) for name, value in self.values.items()]
        return Table(("parameter", "value", "stderr"), rows).dataframe()

    def fit_report(self, *args: Any, **kwargs: Any) -> str:
        """lmfit's report, followed by the notes."""
        notes = ["[[Notes]]", *(f"    {note}" for note in self.notes)] * bool(self.notes)
        return "\n".join([super().fit_report(*args, **kwargs), *notes])

    def __str__(self) -> str:
        return self._table().text()

    def _repr_html_(self, *args: Any, **kwargs: Any) -> str:
        return self._table().html()


def _checked(level: float) -> float:
    if not isinstance(level, float) or not 0 < level < 1:
        raise InputError(f"level must be a probability such as 0.95, not {level!r}")
    return level


def _crossings(grid: Array, values: Array) -> Array:
    """Where the values pass through zero, by linear interpolation."""
    at = np.flatnonzero(
        np.isfinite(values[1:] + values[:-1]) & ((values[1:] > 0) != (values[:-1] > 0))
    )
    return np.asarray(grid[at] + np.diff(grid)[at] * values[at] / (values[at] - values[at + 1]))
