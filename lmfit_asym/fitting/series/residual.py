"""The residual of a series, for `lmfit.minimize`."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from lmfit import Minimizer, Model, Parameters
from lmfit.minimizer import MinimizerResult

from ...errors import InputError
from ...models.model_fit import start_parameters
from ...noise import noise_option
from ...problem.bands import refresh_quantities
from ...problem.expressions import parse
from ...problem.parameter_map import ParameterMap
from ...problem.parameters import add_like
from ...problem.priors import checked_priors_of_each
from ...problem.sources import Description, unwrap
from ...results.bands import bands_of
from ...results.error_bars import first_weighing, is_auto, set_covariance
from ...results.estimates import QUANTITIES
from ...results.fit_result import check_method
from ...results.objective import Objective
from .constraints import constrained_layout, refuse_new_constraints
from .layout import Layout
from .members import (
    Member,
    checked_variables,
    cofit_settings,
    gather_members,
    one_each,
)
from .noise import estimate_noise
from .problem import SeriesProblem
from .starts import guessed_starts


class SeriesResidual(Objective):
    """The residual of a series, as a function of joint `Parameters` for `lmfit.minimize`.

    The arguments are those of `fit_series`, but no point is left out unasked. `make_params` gives
    the joint parameters: shared ones under their own names, and the others as ``s0_center``,
    ``s1_center``, ... With this objective `lmfit.minimize` uses the analytic Jacobian and the block
    structure.

    Examples
    --------
    >>> import lmfit
    >>> import numpy as np
    >>> import lmfit_asym as la
    >>> x, model = np.linspace(0, 100, 201), la.KorepanovModel()
    >>> clean = [model.eval(x=x, amplitude=50, center=c, sigma=5) for c in (40, 44)]
    >>> spectra = clean + np.random.default_rng(0).normal(0, 0.01, (2, x.size))
    >>> objective = la.SeriesResidual(model, spectra, x=x, shared="sigma")
    >>> round(lmfit.minimize(objective, objective.make_params()).params["s1_center"].value)
    44
    """

    def __init__(
        self,
        model: Model | Sequence[Model],
        spectra: Any,
        params: Parameters | Sequence[Parameters] | None = None,
        *,
        x: Any = None,
        shared: str | Iterable[str] = (),
        variables: Mapping[str, Any] | None = None,
        weights: Any = None,
        fit_range: Any = None,
        exclude: Any = None,
        noise: str = "auto",
        priors: Mapping[str, Any] | None = None,
        cofit: bool | Mapping[str, Any] | None = None,
        nan_policy: str | None = None,
        linear: str | Iterable[str] = (),
    ) -> None:
        if is_auto(weights):
            raise InputError("weights='auto' comes from a first fit, so it needs fit_series")
        self.noise_mode = noise_option(noise)
        spectra, x, self.description = unwrap(spectra, x)
        members = gather_members(
            model, spectra, x, weights, fit_range, cofit_settings(cofit), nan_policy, exclude
        )
        members = _with_priors(members, priors)
        shared, linear = ([own] if isinstance(own, str) else list(own) for own in (shared, linear))
        checked = checked_variables(variables, len(members))
        self._layouts: Iterator[Layout] = (
            constrained_layout(members, starts, shared, checked, linear)
            for starts in (guessed_starts(members) if params is None else [_given(members, params)])
        )
        self.layout = next(self._layouts)

    @classmethod
    def of(
        cls, layout: Layout, noise: str = "uniform", description: Description | None = None
    ) -> "SeriesResidual":
        objective = cls.__new__(cls)
        objective.layout, objective._layouts = layout, iter(())
        objective.noise_mode, objective.description = noise, description or Description()
        return objective

    def _on(self, layout: Layout) -> "SeriesResidual":
        return self.of(layout, self.noise_mode, self.description)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.of, (self.layout, self.noise_mode, self.description)

    def make_params(self) -> Parameters:
        """The joint parameters at their start values."""
        return self.layout.joint_params(self.layout.parameters(), derived=False)

    def __call__(self, params: Parameters, *_: Any, **__: Any) -> Any:
        if self._problem is None:
            self._problem = SeriesProblem(self.layout, self.layout.parameters())
        try:
            return self._problem.residual_at(params)
        except KeyError as error:
            raise InputError(f"params lacks {error}: start from make_params()") from None

    def make_problem(self, params: Parameters) -> Any:
        parameters = ParameterMap(params)
        if not self.layout.fits(parameters):
            raise InputError(
                "these are not the series' own joint parameters and constraints; start from "
                "make_params(), and tie spectra together through shared and variables"
            )
        refuse_new_constraints(self.layout, parameters)
        return SeriesProblem(self.layout, parameters)

    def minimize(
        self,
        minimizer: Minimizer,
        other_methods: Callable[..., MinimizerResult],
        method: str,
        params: Parameters | None,
        options: dict[str, Any],
    ) -> MinimizerResult:
        structured = self.layout.fits(ParameterMap(minimizer.params if params is None else params))
        if structured or self.layout.members[0].cofit:
            return super().minimize(minimizer, other_methods, method, params, options)
        # Ties between spectra break the block structure, but lmfit's own solvers take them.
        check_method(method)
        return other_methods(minimizer, method, params, **options)

    def _apply_noise(self, outcome: MinimizerResult, scale_covar: bool) -> None:
        outcome.noise = None
        if not outcome.success or getattr(outcome, "covar", None) is None:
            return
        problem = self.make_problem(outcome.params)
        theta = problem.parameters.start
        noise = estimate_noise(problem, theta)
        outcome.noise = noise.pooled
        if self.noise_mode == "auto":
            covariance = problem.covariance(theta, scale_covar, noise.each(scale_covar))
            set_covariance(outcome, problem, theta, covariance)

    def _post_fit(self, outcome: MinimizerResult) -> None:
        for name, parameter in self.layout.joint_params(self.layout.parameters(), True).items():
            if name not in outcome.params:
                add_like(outcome.params, name, parameter)


def _names_by_model(members: list[Member]) -> dict[Model, set[str]]:
    """The parameters of each model, and the quantities of its bands."""
    return {
        model: {*model.param_names, *(b.prefix + q for b in bands_of(model) for q in QUANTITIES)}
        for model in {member.model for member in members}
    }


def _with_priors(members: list[Member], priors: Any) -> list[Member]:
    """Each spectrum with the priors that concern its model, weighed against its own noise."""
    each = checked_priors_of_each(priors, len(members))
    if not each[0]:
        return members
    known = _names_by_model(members)
    somewhere, found = set().union(*known.values()), []
    for member, own in zip(members, each, strict=True):
        foreign = somewhere - known[member.model]
        own = own.like(
            {name: pair for name, pair in own.items() if foreign.isdisjoint(parse(name)[1])}
        )
        own = own.for_other_weights() if member.weights is None else own
        own = own if own.exact else first_weighing(own, member.x, member.data, member.weights)
        found.append(replace(member, priors=own))
    return found


def _given(members: list[Any], params: Parameters | Sequence[Parameters]) -> list[Parameters]:
    """A checked copy for each distinct pair of model and parameters."""
    each = one_each(params, len(members), "params", not isinstance(params, Sequence))
    keys = [(id(member.model), id(own)) for member, own in zip(members, each, strict=True)]
    distinct = dict(zip(keys, zip(members, each, strict=True), strict=True))
    known, copies = _names_by_model(members), {}
    for key, (member, own) in distinct.items():
        copies[key] = start_parameters(member.model, own, member.data, member.x, constrain=False)
        refresh_quantities(member.model, copies[key])
        # One set of parameters may serve several models; each takes only what concerns it.
        foreign = set().union(*known.values()) - known[member.model]
        needed = (
            ParameterMap(copies[key]).needs(n for n in copies[key] if n not in foreign)
            if foreign
            else ()
        )
        for name in foreign.difference(needed).intersection(copies[key]):
            del copies[key][name]
    return [copies[key] for key in keys]
