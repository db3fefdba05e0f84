"""The joint fit of a series, and its residual for `lmfit.minimize`."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from lmfit import Minimizer, Model, Parameters
from lmfit.minimizer import MinimizerResult

from ...errors import InputError
from ...models.model_fit import start_parameters
from ...noise import noise_option
from ...problem.bands import refresh_quantities
from ...problem.expressions import parse
from ...problem.inputs import checked_ranges
from ...problem.parameter_map import ParameterMap
from ...problem.parameters import add_like
from ...problem.priors import checked_priors_of_each
from ...problem.sources import Description, unwrap
from ...results.error_bars import first_weighing, is_auto, set_covariance
from ...results.fit_result import check_method
from ...results.objective import Objective
from ...threads import on_one_thread
from .constraints import constrainable_names, constrained_layout, refuse_new_constraints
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
from .result import SeriesResult
from .starts import guessed_starts, is_explained


class SeriesResidual(Objective):
    """The residual of a series, as a function of joint `Parameters` for `lmfit.minimize`.

    The arguments are those of `fit_series`. `make_params` gives the joint parameters: shared
    ones under their own names, and the others as ``s0_center``, ``s1_center``, ... With this
    objective `lmfit.minimize` uses the analytic Jacobian and the block structure.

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
    ) -> None:
        if is_auto(weights):
            raise InputError("weights='auto' comes from a first fit, so it needs fit_series")
        self.noise_mode = noise_option(noise)
        spectra, x, self.description = unwrap(spectra, x)
        members = gather_members(
            model, spectra, x, weights, fit_range, cofit_settings(cofit), nan_policy, exclude
        )
        members = _with_priors(members, priors)
        shared = [shared] if isinstance(shared, str) else list(shared)
        checked = checked_variables(variables, len(members))
        self._layouts: Iterator[Layout] = (
            constrained_layout(members, starts, shared, checked)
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


def _with_priors(members: list[Member], priors: Any) -> list[Member]:
    """Each spectrum with the priors that concern its model, weighed against its own noise."""
    each = checked_priors_of_each(priors, len(members))
    if not each[0]:
        return members
    known = {
        model: {*model.param_names, *constrainable_names(model)}
        for model in {m.model for m in members}
    }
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
    models = {member.model for member in members}
    copies = {}
    for key, (member, own) in distinct.items():
        copies[key] = start_parameters(member.model, own, member.data, member.x, constrain=False)
        refresh_quantities(member.model, copies[key])
        # One set of parameters may serve several models; each takes only what concerns it.
        foreign = {n for model in models for n in model.param_names} - set(member.model.param_names)
        needed = (
            ParameterMap(copies[key]).needs(n for n in copies[key] if n not in foreign)
            if foreign
            else ()
        )
        for name in foreign.difference(needed).intersection(copies[key]):
            del copies[key][name]
    return [copies[key] for key in keys]


@on_one_thread
def fit_series(
    model: Model | Sequence[Model],
    spectra: Any,
    params: Parameters | Sequence[Parameters] | None = None,
    *,
    x: Any = None,
    shared: str | Iterable[str] = (),
    method: str = "leastsq",
    variables: Mapping[str, Any] | None = None,
    weights: Any = None,
    fit_range: Any = None,
    exclude: Any = None,
    noise: str = "auto",
    priors: Mapping[str, Any] | None = None,
    cofit: bool | Mapping[str, Any] | None = None,
    labels: Sequence[str] | None = None,
    fit_kws: dict[str, Any] | None = None,
    nan_policy: str | None = None,
    scale_covar: bool = True,
    max_nfev: int | None = None,
) -> SeriesResult:
    """Fit several spectra at once, with chosen parameters in common.

    Time and memory grow linearly with the number of spectra.

    Parameters
    ----------
    model : lmfit.Model, or one for each spectrum
    spectra : array_like, shape (spectra, points), Spectra or xarray.DataArray
        Or a list of arrays or of `Spectrum`, of any lengths.
    params : lmfit.Parameters, or one for each spectrum, optional
        Under the model's own names. Guessed by default.
    x, weights : array_like, shape (points,), or one for each spectrum
        `x` is not needed if the spectra bring their own. ``weights="auto"`` estimates them.
    shared : names or patterns such as ``"*_sigma"``
        Parameters with one value for all spectra, also across different models. A band's
        `fwhm`, `height`, `area` or `position` can be shared too.
    variables : dict of str to array_like, shape (spectra,), optional
        What is known about each spectrum, for use in expressions: with ``{"T": temperatures}``,
        a center may have ``expr="c0 + rate * T"``. Added parameters in such an expression, here
        `c0` and `rate`, are shared.
    cofit : bool or dict, optional
        Co-fit each spectrum; a dict gives the `weight`, `window` and `baseline` of `cofit`.
    labels : sequence of str, optional
        The spectra's names in tables.
    noise : {"auto", "uniform"}
        Error bars under the estimated noise, with a level for each spectrum; or lmfit's.
    priors : dict of str to (mean, deviation), optional
        As for `fit`, in every spectrum; either number may have a value for each. A prior on a
        shared parameter counts once.
    method, fit_range, exclude, fit_kws, nan_policy, scale_covar, max_nfev
        As for `fit`.

    Returns
    -------
    SeriesResult
        ``result[i]`` is spectrum i's `ModelResult`, and ``result.values[name]`` and
        ``result.stderr[name]`` hold a parameter's course over the series.

    Examples
    --------
    >>> import numpy as np
    >>> import lmfit_asym as la
    >>> x, model = np.linspace(0, 100, 201), la.KorepanovModel()
    >>> clean = [model.eval(x=x, amplitude=a, center=40, sigma=5) for a in (20, 40, 80)]
    >>> spectra = clean + np.random.default_rng(0).normal(0, 0.01, (3, x.size))
    >>> result = la.fit_series(model, spectra, x=x, shared=["sigma", "fraction", "asymmetry"])
    >>> result.values["area"].round()
    array([20., 40., 80.])
    """
    check_method(method)
    automatic = is_auto(weights)
    objective = SeriesResidual(
        model, spectra, params, x=x, shared=shared, variables=variables,
        weights=None if automatic else weights, fit_range=fit_range, exclude=exclude, noise=noise,
        priors=priors, cofit=cofit, nan_policy=nan_policy,
    )  # fmt: skip
    count = len(objective.layout.members)
    names = None if labels is None else list(map(str, one_each(labels, count, "labels", False)))

    def attempt(layout: Layout, start: ParameterMap | None = None) -> SeriesResult:
        result = SeriesResult(objective._on(layout), names, scale_covar)
        result.minimise(start or layout.parameters(), method, max_nfev, fit_kws or {})
        return result

    def continued(result: SeriesResult, members: list[Member]) -> SeriesResult:
        layout = result.layout.with_members(members)
        return attempt(
            layout, ParameterMap.untied(layout.bounds, result.fitted_values(), layout.free_names)
        )

    result = attempt(objective.layout)
    if params is None and method == "leastsq" and not is_explained(result.problem, result.theta):
        other = attempt(next(objective._layouts))
        result = other if other.chisqr < 0.999 * result.chisqr else result
    # The second round has weights from a curve that noisy points no longer pull about.
    for _ in range(2 * automatic):
        if result.success:
            result = continued(result, _reweighted(result))
    if result.priors and not result.priors.exact and result.series_noise and not automatic:
        # Exact weights say what the noise is. Otherwise the first fit has shown it.
        weighed = result.problem.weighed_priors(result.theta, result.series_noise.each(scale_covar))
        pairs = zip(result.layout.members, weighed, strict=True)
        result = continued(result, [replace(member, priors=own) for member, own in pairs])
    result.weighting = "auto" if automatic else None if weights is None else "given"
    result.fit_range, result.exclude = checked_ranges(fit_range), checked_ranges(exclude)
    result.warn()
    return result


def _reweighted(result: SeriesResult) -> list[Member]:
    """The spectra, each with one over its noise as weights."""
    curves = np.split(result.problem.curve(result.theta), result.problem.edges[1:-1])
    return [
        member.with_weights(noise.weights(member.x, curve, member.weights))
        for member, noise, curve in zip(result.layout.members, result.noises, curves, strict=True)
    ]
