"""The `ModelResult` whose least-squares fits run on the problem object."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from lmfit import CompositeModel, Model, Parameters
from lmfit.minimizer import SCALAR_METHODS, MinimizerResult
from lmfit.model import ModelResult
from scipy import special, stats

from ..arrays import Array, as_floats
from ..errors import InputError, advice
from ..noise import NoiseModel, noise_option, pooled_noise
from ..notes import Note, warn_of
from ..problem.bands import add_quantities
from ..problem.constraints import apply_constraints
from ..problem.inputs import (
    has_own_residual,
    select_variables,
)
from ..problem.parameters import copy_parameters, with_free
from ..problem.pickling import picklable
from ..problem.priors import Priors, checked_priors
from ..problem.problem import Problem, axis_name
from ..problem.propagation import Propagation, covariance_of, standard_errors
from ..problem.sources import Description, brings_axis, unwrap
from ..screening import LeftOut
from ..selection.misfit import Misfit
from ..solvers.least_squares import DEFAULT_FTOL
from ..tables import Table
from .checks import fit_notes
from .error_bars import (
    apply_noise,
    auto_weights,
    first_weighing,
    is_auto,
    point_variance,
    residual_of,
    weighed_priors,
)
from .error_notes import noise_notes
from .estimates import APPROACH, Estimates, names_on_bounds
from .outcome import SOLVER_OPTIONS, correct_errors, propagate, set_statistics, solve_to_result
from .refitting import plain_problem
from .report import prior_lines, report_html, report_text

_METHODS = (
    *("leastsq", "least_squares", "random_search", "brute", "basinhopping", "ampgo", "emcee"),
    *("shgo", "dual_annealing", *SCALAR_METHODS, *map(str.lower, SCALAR_METHODS.values())),
)


def check_method(method: str) -> None:
    """lmfit would silently run Nelder-Mead for a name that it does not know."""
    name = method.lower() if isinstance(method, str) else ""
    abbreviates = name.startswith(("leasts", "least_s")) or (
        name and any(known.startswith(name) for known in SCALAR_METHODS)
    )
    if name not in _METHODS and not abbreviates:
        hint = advice(name, _METHODS, f"use one of {', '.join(_METHODS[:9])}")
        raise InputError(f"unknown fitting method {method!r}{hint}")


def _has_own_post_fit(model: Model) -> bool:
    """Whether a user's hook runs after the fit."""
    package = getattr(model.post_fit, "__module__", None) or ""
    parts = (model.left, model.right) if isinstance(model, CompositeModel) else ()
    ours = package.partition(".")[0] in ("lmfit", "lmfit_asym")
    return not ours or any(map(_has_own_post_fit, parts))


class FitResult(ModelResult):
    """An `lmfit.model.ModelResult` that also says what needs care.

    It prints as the band table with the notes.

    Attributes
    ----------
    values, stderr : dict of str to float
        Every parameter and derived quantity, and its standard error; NaN where there is none.
    notes : list of Note
        What needs care, the worst first; also in `fit_report`. The serious ones warn too.
    noise : NoiseModel or None
        The noise that the residual shows; None if the fit failed.
    at_bounds : list of str
        The free parameters that ended on a bound.
    priors : dict of str to (float, float)
        The mean and the standard deviation of each prior; also in `fit_report`.

    Examples
    --------
    >>> import numpy as np
    >>> import lmfit_asym as la
    >>> x, model = np.linspace(0, 100, 201), la.KorepanovModel()
    >>> y = model.eval(x=x, amplitude=50, center=40, sigma=5, fraction=0.5, asymmetry=0.2)
    >>> result = model.fit(y + np.random.default_rng(0).normal(0, 0.02, x.size), x=x)
    >>> isinstance(result, la.FitResult), result.notes, result.at_bounds
    (True, [], [])
    >>> print(result)
    201 points from 0 to 100
    1 korepanov band, fitted by leastsq...
    """

    method: str
    nan_policy: str
    message: str
    ci_out: Any
    data: Array
    weights: Array | None
    userkws: dict[str, Any]
    userargs: tuple[Array, Array | None]
    #: The series and the index, while this is one spectrum of a joint fit.
    series: tuple[Any, int] | None = None
    description = Description()
    #: What the points were chosen by.
    fit_range: Sequence[tuple[float, float]] = ()
    exclude: Sequence[tuple[float, float]] = ()
    #: None, "given" or "auto", as the user asked.
    weighting: str | None = None
    #: What an automatic fit has allowed for in its `weights`.
    misfit: Misfit | None = None
    priors = Priors()
    #: Gives profile intervals in lmfit's format. `fitting.intervals`, a later layer, sets it.
    profile_as_lmfit: ClassVar[Callable[..., Any]]
    userfcn: Callable[..., Any]
    noise: NoiseModel | None = None
    error_factor = 1.0
    left_out: Sequence[LeftOut] = ()
    _propagation: Propagation | None = None
    #: See `systematic_shifts`.
    _shifts: Array | None = None
    #: For a spectrum of a series or a map, what the whole result says of it.
    _row: Estimates | None = None

    def __init__(
        self,
        model: Model,
        params: Parameters,
        noise: str = "uniform",
        priors: Any = None,
        **options: Any,
    ) -> None:
        super().__init__(model, None, **options)
        self.noise_mode, self.priors = noise_option(noise), checked_priors(priors)
        self.params = self.init_params = params
        self.components = model.components
        self.notes: list[Note] = []
        self.at_bounds: list[str] = []
        self._uvars: dict[str, Any] | None = None

    def make_problem(self, params: Parameters) -> Problem:
        return plain_problem(self, params, self.priors)

    def leastsq(
        self, params: Parameters | None = None, max_nfev: int | None = None, **kws: Any
    ) -> MinimizerResult:
        """Least squares on the problem object; options of MINPACK's own go to lmfit's solver."""
        options = {**self.kws, **kws}
        if options.keys() - SOLVER_OPTIONS or has_own_residual(self.model):
            return super().leastsq(params, max_nfev, **kws)
        params = self.params if params is None else params
        ftol = options.get("ftol", DEFAULT_FTOL)
        self.result = solve_to_result(self, self.make_problem(params), params, max_nfev, ftol)
        return self.result

    def fit(
        self,
        data: Any = None,
        params: Parameters | None = None,
        weights: Any = None,
        method: str | None = None,
        nan_policy: str | None = None,
        **kwargs: Any,
    ) -> None:
        """Fit again, with whatever is given replaced; see `lmfit.model.ModelResult.fit`."""
        check_method(method or self.method)
        self.method = method or self.method
        self.nan_policy = nan_policy or self.nan_policy
        if "noise" in kwargs and "noise" not in self.model.independent_vars:
            self.noise_mode = noise_option(kwargs.pop("noise"))
        if "priors" in kwargs and "priors" not in self.model.independent_vars:
            self._use_priors(checked_priors(kwargs.pop("priors")))
        self._take_data(data, weights, kwargs)
        start = copy_parameters(self.params if params is None else params)
        apply_constraints(self.model, start)
        self.run_from(start)

    def run_from(self, start: Parameters) -> None:
        """Fit the data that it has, and keep `start`, uncopied, as `init_params`."""
        if self.weights is None:
            self._use_priors(self.priors.for_other_weights())
        weighs = bool(self.priors) and not self.priors.exact
        if weighs:
            # Exact weights say what the noise is. Otherwise a first fit must show it.
            priors, x = self.priors.like(self.priors), self.userkws[axis_name(self.model)]
            self._use_priors(
                first_weighing(priors, x, self.data, self.weights) if self.scale_covar else priors
            )
        outcome = self._minimized(start)
        if self.weighting == "auto" and self.weights is None and outcome.success:
            self._use_weights(auto_weights(self.make_problem(outcome.params)))
            self._use_priors(self.priors.like(self.priors))
            outcome = self._continued(outcome)
        elif weighs and self.scale_covar and outcome.success and not hasattr(outcome, "chain"):
            problem = self.make_problem(outcome.params)
            theta = problem.parameters.start
            noise = pooled_noise([residual_of(problem, theta)])
            self._use_priors(weighed_priors(problem, theta, noise))
            outcome = self._continued(outcome)
        self.adopt(outcome, start)

    @property
    def _is_penalised(self) -> bool:
        smooth = (getattr(part.func, "smoothing", ()) for part in self.components)
        return bool(self.priors) or any(smooth)

    def _minimized(self, start: Parameters) -> MinimizerResult:
        """lmfit's own methods know only the model's residual, so they are given the problem's."""
        if not self._is_penalised:
            return self.minimize(method=self.method, params=start)
        problem, own = self.make_problem(start), self.userfcn
        self.userfcn = lambda params, *_, **__: problem.residual_at(params)
        try:
            outcome = self.minimize(method=self.method, params=start)
        finally:
            self.userfcn = own
        if not hasattr(outcome, "undetermined") and not hasattr(outcome, "chain"):
            correct_errors(outcome, self.make_problem(outcome.params), self.scale_covar)
        elif hasattr(outcome, "chain"):
            outcome.residual = outcome.residual[: -problem.penalties.size]
            set_statistics(
                outcome, outcome.residual @ outcome.residual, problem.ndata, outcome.nvarys
            )
        return outcome

    def _continued(self, first: MinimizerResult) -> MinimizerResult:
        """The fit from where the `first` ended, now that the weights or the priors have changed."""
        outcome = self._minimized(first.params)
        outcome.nfev += first.nfev
        outcome.init_vals = first.init_vals
        for name, parameter in first.params.items():
            outcome.params[name].init_value = parameter.init_value
        return outcome

    def _use_weights(self, weights: Array) -> None:
        """Take a weight for each point of the problem."""
        self.weights, self.userargs = weights, (self.data, weights)

    def _use_priors(self, priors: Priors) -> None:
        self.priors = priors

    def _take_data(self, data: Any, weights: Any, keywords: dict[str, Any]) -> None:
        axis = axis_name(self.model)
        if brings_axis(data):
            data, own_axis, self.description = unwrap(data, keywords.get(axis))
            keywords = {**keywords, axis: own_axis}
        if is_auto(weights) or (self.weighting == "auto" and weights is None and data is not None):
            # `run_from` estimates them.
            self.weighting, self.weights, weights, self.misfit = "auto", None, None, None
        elif weights is not None:
            self.weighting, self.misfit = "given", None
        self.data, self.weights, self.userkws = select_variables(
            self.data if data is None else data,
            {**self.userkws, **keywords},
            axis,
            self.weights if weights is None else weights,
            self.nan_policy,
        )
        self.userargs = (self.data, self.weights)

    def adopt(self, outcome: MinimizerResult, start: Parameters) -> None:
        """Become the result of a minimisation that began at `start`."""
        # Tells the bands' `post_fit` that errors and notes are taken care of here.
        outcome.notes = []
        self._count_weighted_points(outcome)
        apply_noise(outcome, self.make_problem, self.noise_mode, self.scale_covar)
        add_quantities(self.model, outcome.params)
        if _has_own_post_fit(self.model):
            propagation = propagate(outcome)
            if outcome.errorbars:
                outcome.uvars = propagation.uncertain_values(outcome.covar)
        self.model.post_fit(outcome)
        # It holds the values at the minimum, so `uvars` do not follow later edits.
        self._propagation = propagate(outcome)
        for name, value in vars(outcome).items():
            if not name.startswith("_"):
                setattr(self, name, value)
        self.ci_out, self._uvars, self.series = None, None, None
        self._covar_root = getattr(outcome, "_covar_root", None)
        arguments = (part.prefix + n for part in self.components for n in part._func_allargs)
        if any(name in start and start[name].expr for name in arguments):
            # A tie may use a derived quantity that nothing has evaluated yet.
            start.update_constraints()
        self.init_params = start
        self.init_values = self.model._make_all_args(start)
        self.best_values = self.model._make_all_args(self.params)
        self.init_fit = self.eval(start)
        self.best_fit = self.eval()
        used = slice(None) if self.weights is None else self.weights != 0
        misfit, spread = (self.data - self.best_fit)[used], self.data[used] - self.data[used].mean()
        self.rsquared = 1 - float(misfit @ misfit) / max(float(spread @ spread), 1e-300)
        self._diagnose(outcome)

    def _count_weighted_points(self, outcome: MinimizerResult) -> None:
        """lmfit's solvers count points of zero weight as data, which shrinks the errors."""
        if self.weights is None or self.weights.all() or outcome.ndata != self.weights.size:
            return
        before = outcome.redchi
        set_statistics(outcome, outcome.chisqr, int(np.count_nonzero(self.weights)), outcome.nvarys)
        if self.scale_covar and getattr(outcome, "covar", None) is not None and before:
            outcome.covar = outcome.covar * outcome.redchi / before
            for name in outcome.var_names:
                if outcome.params[name].stderr:
                    outcome.params[name].stderr *= float(np.sqrt(outcome.redchi / before))

    def _diagnose(self, outcome: MinimizerResult) -> None:
        # Our solver lands on a bound, where lmfit's only approach it.
        is_ours = self.method in ("leastsq", "random_search") and not self.call_kws
        self.at_bounds = names_on_bounds(self.params, self.var_names, 0 if is_ours else APPROACH)
        self.undetermined = getattr(outcome, "undetermined", [])
        self._error_drift = getattr(outcome, "_error_drift", 1.0)
        self._shifts = self._row = None
        self.notes = fit_notes(self, noise_notes(self.noise, self.error_factor, self.noise_mode))
        if self.at_bounds:
            self.message = f"{self.message} On a bound: {', '.join(self.at_bounds)}."
        warn_of(self.notes)

    def as_fitted(self, params: Parameters) -> Parameters:
        """A copy with the free parameters of the covariance, whatever was fixed since."""
        return with_free(params, self.var_names)

    @property
    def values(self) -> dict[str, float]:
        own = {name: parameter.value for name, parameter in self.params.items()}
        return own | self._of_row("values")

    @property
    def stderr(self) -> dict[str, float]:
        own = {n: np.nan if p.stderr is None else p.stderr for n, p in self.params.items()}
        return own | self._of_row("stderr")

    def _of_row(self, table: str) -> dict[str, float]:
        """A map gives no numbers for a band that it has not found."""
        row = getattr(self._row, table, {})
        return {name: float(row[name][0]) for name in self.params if name in row}

    def to_dataframe(self) -> Any:
        """A pandas DataFrame with a row for each parameter: its name, value and standard error."""
        errors = self.stderr
        rows = [(name, value, errors[name]) for name, value in self.values.items()]
        return Table(("parameter", "value", "stderr"), rows).dataframe()

    @property
    def uvars(self) -> dict[str, Any] | None:
        """Correlated `uncertainties` values of all parameters, made when first asked for."""
        if self._uvars is None and self.errorbars:
            propagation = self._propagation or Propagation(self.as_fitted(self.params))
            self._uvars = propagation.uncertain_values(self.covar)
        return self._uvars

    @uvars.setter
    def uvars(self, values: dict[str, Any] | None) -> None:
        self._uvars = values

    flatchain = MinimizerResult.flatchain
    show_candidates = MinimizerResult.show_candidates

    def eval_uncertainty(
        self,
        params: Parameters | None = None,
        sigma: float = 1,
        dscale: float = 0.01,
        **kwargs: Any,
    ) -> Array:
        """The confidence band of the fitted curve, as in lmfit, from exact partials."""
        if covariance_of(self) is None:
            raise InputError("this fit has no covariance, so it has no confidence band")
        params = self.params if params is None else params
        keywords = {**self.userkws, **kwargs}
        x = as_floats(keywords[axis_name(self.model)], "x")
        keywords[axis_name(self.model)] = x.ravel()
        level = sigma if sigma < 1 else special.erf(sigma / np.sqrt(2))
        factor = stats.t.ppf((1 + level) / 2, self.nfree)

        def variance(model: Model) -> Array:
            return self._curve_variance(model, params, keywords).reshape(x.shape)

        total = variance(self.model)
        self.dely = factor * np.sqrt(total)
        self.dely_predicted = factor * np.sqrt(
            total + point_variance(self, x, self.eval(params, **kwargs))
        )
        self.dely_comps = {
            part.prefix or part._name: factor * np.sqrt(variance(part)) for part in self.components
        }
        return self.dely

    def _curve_partials(self, model: Model, params: Parameters, keywords: dict[str, Any]) -> Array:
        x = keywords[axis_name(self.model)]
        problem = Problem(model, self.as_fitted(params), x, x, None, keywords)
        return problem.curve_and_partials(problem.parameters.start)[1]

    def _curve_variance(self, model: Model, params: Parameters, keywords: dict[str, Any]) -> Array:
        partials = self._curve_partials(model, params, keywords)
        if self._covar_root is not None:
            return ((self._covar_root.T @ partials) ** 2).sum(0)
        return standard_errors(partials.T, np.asarray(covariance_of(self))) ** 2

    def conf_interval(self, *args: Any, **kwargs: Any) -> Any:
        """lmfit's profile intervals; `confidence_intervals` is quicker and does more.

        lmfit's own test knows neither priors nor a noise model, so then the profiles are ours.
        """
        if self.series is not None:
            raise InputError("this spectrum is part of a joint fit: use confidence_intervals")
        uneven = self.noise_mode == "auto" and self.noise is not None and not self.noise.uniform
        if uneven or self._is_penalised:
            return self.profile_as_lmfit(*args, **kwargs)
        # lmfit's search leaves its working copy in place of the result's parameters.
        self.ci_out = ModelResult.conf_interval(copy(self), *args, **kwargs)
        return self.ci_out

    def fit_report(self, *args: Any, **kwargs: Any) -> str:
        """lmfit's report, followed by the priors and the notes."""
        lines = [super().fit_report(*args, **kwargs), *prior_lines(self.priors)]
        if self.notes:
            lines += ["[[Notes]]", *(f"    {note}" for note in self.notes)]
        return "\n".join(lines)

    def __str__(self) -> str:
        return report_text(self) if hasattr(self, "best_fit") else repr(self)

    def _repr_html_(self, *args: Any, **kwargs: Any) -> str:
        details = super()._repr_html_(*args, **kwargs)
        summary = "<summary>Parameters and statistics</summary>"
        return f"{report_html(self)}<details>{summary}{details}</details>"

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(vars(self))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        # lmfit's constant, polynomial and composite models hold local functions.
        remade = {"_uvars": None, "components": None, "userfcn": None, "_row": self._row}
        if self._row is not None:
            remade["_row"] = replace(self._row, syserr=partial(dict, self._row.syserr()))
        return vars(self) | remade | {"model": picklable(self.model)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.components, self.userfcn = self.model.components, self.model._residual
