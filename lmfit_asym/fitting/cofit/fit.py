"""Fitting a spectrum together with its second derivative."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from lmfit import Model, Parameters
from lmfit.minimizer import MinimizerResult

from ...arrays import Array, as_floats
from ...errors import FitWarning, InputError
from ...models.model_fit import require_model, start_parameters
from ...noise import noise_option
from ...options import fitting_function
from ...plotting.cofit import plot_cofit
from ...problem.preparation import Preparation, sharp_bands
from ...problem.priors import Priors, checked_priors
from ...problem.problem import axis_name
from ...problem.sources import Description, unwrap
from ...results.error_bars import first_weighing, is_auto, residual_of, weighting_of
from ...results.fit_result import FitResult, check_method
from ...results.objective import Objective
from ...signal.derivatives import derivative_matrix
from .problem import CoFitData, CoFitProblem


class CoFitResidual(Objective):
    """The co-fit's residual, as a function of `Parameters` for `lmfit.minimize`.

    It is ``[data - model, weight * D2(data - model)]`` over the fit range; the arguments are
    those of `cofit`. With this objective `lmfit.minimize` uses the analytic Jacobian, and after
    any minimiser reports the corrected covariance.

    Examples
    --------
    >>> import lmfit
    >>> import numpy as np
    >>> import lmfit_asym as la
    >>> x = np.arange(1600.0, 1701.0)
    >>> y = np.exp(-(((x - 1655) / 15) ** 2)) + np.random.default_rng(0).normal(0, 0.001, x.size)
    >>> model = la.GaussLorentzSumModel()
    >>> outcome = lmfit.minimize(la.CoFitResidual(model, y, x=x), model.guess(y, x=x))
    >>> round(outcome.params["center"].value)
    1655
    """

    _description = Description()

    def __init__(
        self,
        model: Model,
        data: Any,
        *,
        x: Any = None,
        weight: float = 30,
        window: int = 9,
        fit_range: Any = None,
        exclude: Any = None,
        baseline: str | None = None,
        weights: Any = None,
        noise: str = "auto",
        priors: Mapping[str, tuple[float, float]] | None = None,
        nan_policy: str | None = None,
    ) -> None:
        require_model(model)
        if is_auto(weights):
            raise InputError("weights='auto' takes more than one minimisation: use cofit")
        self.model, self.noise_mode = model, noise_option(noise)
        data, x, self._description = unwrap(data, x)
        nan_policy = nan_policy or model.nan_policy
        self._points = CoFitData(
            data, x, weight, window, fit_range, baseline, weights, nan_policy, exclude
        )
        self.priors = checked_priors(priors)
        self.priors = self.priors.for_other_weights() if weights is None else self.priors
        if self.priors and not self.priors.exact:
            points = self._points
            self.priors = first_weighing(self.priors, points.x, points.data, points.weights)

    @classmethod
    def of(cls, model: Model, points: CoFitData, priors: Priors) -> "CoFitResidual":
        objective = cls.__new__(cls)
        objective.model, objective._points, objective.priors = model, points, priors
        return objective

    def make_problem(self, params: Parameters) -> CoFitProblem:
        return CoFitProblem(self.model, params, self._points, self.priors)

    def _post_fit(self, outcome: MinimizerResult) -> None:
        self.model.post_fit(outcome)
        if hasattr(outcome, "chain"):
            text = "A co-fit's residual is no likelihood, so the spread of these samples is wrong."
            warnings.warn(text, FitWarning, stacklevel=2)


class CoFitResult(FitResult):
    """A `ModelResult` of a co-fit. `data` and `best_fit` cover the fit range.

    Attributes
    ----------
    sd_abs, sd_der : float
        Root-mean-square misfit of the spectrum and of its second derivative, without weights.
    baseline : ndarray
        The dynamic baseline, which `best_fit` and `eval` include; zero without one.
    weight, window
        As given to `cofit`.

    Examples
    --------
    >>> import numpy as np
    >>> import lmfit_asym as la
    >>> x = np.arange(1600.0, 1701.0)
    >>> y = np.exp(-(((x - 1655) / 15) ** 2)) + np.random.default_rng(0).normal(0, 0.001, x.size)
    >>> result = la.cofit(la.GaussLorentzSumModel(), y, x=x)
    >>> round(result.sd_abs, 3), result.weight
    (0.001, 30.0)
    """

    userargs: tuple[Any, ...]

    def __init__(self, objective: CoFitResidual, params: Parameters, **options: Any) -> None:
        super().__init__(objective.model, params, **{"noise": objective.noise_mode, **options})
        self.description = objective._description
        self.fit_range, self.exclude = objective._points.ranges, objective._points.exclude
        self._use(objective)

    def _use(self, objective: CoFitResidual) -> None:
        self.objective = self.userfcn = objective
        self.priors = objective.priors
        points = self.points = objective._points
        self.weight, self.window = points.weight, points.window
        self.data = points.data[points.inside]
        self.weights = None if points.weights is None else points.weights[points.inside]
        self.userkws = {axis_name(self.model): points.x[points.inside]}
        self.userargs = (self.data, self.weights)

    def _use_weights(self, weights: Array) -> None:
        self._use(CoFitResidual.of(self.model, self.points.with_weights(weights), self.priors))

    def _use_priors(self, priors: Priors) -> None:
        self._use(CoFitResidual.of(self.model, self.points, priors))

    def make_problem(self, params: Parameters) -> CoFitProblem:
        return self.objective.make_problem(params)

    def _take_data(self, data: Any, weights: Any, keywords: dict[str, Any]) -> None:
        if data is not None or weights is not None or keywords:
            raise InputError("a co-fit needs the margin around its range: call cofit for new data")

    def adopt(self, outcome: MinimizerResult, start: Parameters) -> None:
        self.objective.correct(outcome, self.scale_covar)
        if hasattr(outcome, "chain"):
            outcome.notes = []
            self.objective._post_fit(outcome)
        super().adopt(outcome, start)
        self.baseline = self._line(self.params, self.userkws[axis_name(self.model)])
        self.sd_abs = float(np.sqrt(np.mean((self.data - self.best_fit) ** 2)))
        self.sd_der = float(np.sqrt(np.mean(np.subtract(*self.derivatives(2)) ** 2)))

    def derivatives(self, order: int = 2) -> tuple[Array, Array]:
        """The second or fourth derivative of the data and of the fit, over the fit range."""
        points = self.points
        if order == 2:
            matrix = points.second_derivative
        elif order == 4:
            # Twice the filter, as one of degree four would be all noise.
            matrix = points.second_derivative @ derivative_matrix(points.x, points.window)
        else:
            raise InputError(f"the order of the derivative is 2 or 4, not {order!r}")
        return matrix @ points.data, matrix @ self._bands(self.params, points.x)

    def _bands(self, params: Parameters, x: Array) -> Array:
        return np.broadcast_to(self.model.eval(params, **{axis_name(self.model): x}), x.shape)

    def _line(self, params: Parameters | None, x: Any) -> Array:
        bands = self._bands(
            self.params if params is None else params, self.points.x[self.points.ends]
        )
        return self.points.baseline(bands, as_floats(x, "x"))

    def eval(self, params: Parameters | None = None, **kwargs: Any) -> Array:
        """The fitted curve, with the dynamic baseline."""
        x = {**self.userkws, **kwargs}[axis_name(self.model)]
        return super().eval(params, **kwargs) + self._line(params, x)

    def eval_components(self, params: Parameters | None = None, **kwargs: Any) -> dict[str, Array]:
        """The model's components, and the dynamic baseline as ``"baseline"``."""
        components = super().eval_components(params, **kwargs)
        if self.points.dynamic:
            x = {**self.userkws, **kwargs}[axis_name(self.model)]
            components["baseline"] = self._line(params, x)
        return components

    def _curve_variance(self, model: Model, params: Parameters, keywords: dict[str, Any]) -> Array:
        if model is not self.model or not self.points.dynamic:
            return super()._curve_variance(model, params, keywords)
        # The line follows the noise of the two end points, and moves against the bands.
        problem = self.make_problem(self.as_fitted(params))
        theta, points = problem.parameters.start, self.points
        root = problem.inverse_curvature(theta).root
        assert root is not None
        weights = np.ones(points.x.size) if points.weights is None else points.weights
        ends = (np.arange(points.x.size)[:, None] == points.ends) / weights[:, None]
        basis = problem.residual_and_jacobian(theta)[1] @ root
        basis, pulls = np.split(basis, [len(basis) - problem.penalties.size])
        response = np.hstack([-problem.noise_map(basis), ends])
        if self.noise_mode == "auto" and self.noise is not None and not self.noise.uniform:
            noise = self.noise if self.scale_covar else self.noise.as_stated()
            signal = residual_of(problem, theta).signal
            response = noise.spread(response, points.x, signal, points.weights)
        elif self.scale_covar:
            response *= np.sqrt(problem.noise_variance(theta))
        shares = points.line_shares(keywords[axis_name(model)])
        at_ends = problem.curve_and_partials(theta)[1][:, points.ends]
        partials = self._curve_partials(model, params, keywords) - at_ends @ shares.T
        response = np.vstack(
            [response, np.pad(pulls * problem.strengths.noise[:, None], ((0, 0), (0, 2)))]
        )
        moves = np.linalg.qr(response, mode="r") @ np.vstack([root.T @ partials, shares.T])
        return (moves**2).sum(0)

    def conf_interval(
        self, p_names: list[str] | None = None, sigmas: Sequence[float] = (1, 2, 3)
    ) -> Any:
        """Profile intervals in lmfit's format; lmfit's own test does not hold for a co-fit."""
        return self.profile_as_lmfit(p_names, sigmas)

    def fit_report(self, *args: Any, **kwargs: Any) -> str:
        """lmfit's report with the notes, and the co-fit's settings and two deviations."""
        return (
            f"{super().fit_report(*args, **kwargs)}\n[[Co-fit]]\n"
            f"    weight = {self.weight:g}, window = {self.window} points\n"
            f"    SD_abs = {self.sd_abs:.4g}\n    SD_der = {self.sd_der:.4g}"
        )

    def plot(self, fourth_derivative: bool = False, **labels: Any) -> Any:
        """A figure of the second derivative, the spectrum with its bands, and both residuals.

        `fourth_derivative` adds that as a check: it takes no part in the fit. `xlabel`, `ylabel`
        and `title` label the figure.
        """
        return plot_cofit(self, fourth_derivative, **labels)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.userfcn = self.objective


@fitting_function
def cofit(
    model: Model,
    data: Any,
    params: Parameters | None = None,
    *,
    x: Any = None,
    weight: float = 30,
    window: int = 9,
    fit_range: Any = None,
    exclude: Any = None,
    baseline: str | None = None,
    method: str = "leastsq",
    weights: Any = None,
    noise: str = "auto",
    priors: Mapping[str, tuple[float, float]] | None = None,
    fit_kws: dict[str, Any] | None = None,
    nan_policy: str | None = None,
    max_nfev: int | None = None,
    scale_covar: bool = True,
    despike: bool | None = None,
    saturation: float | None = None,
    background: str | None = None,
    background_kws: Mapping[str, Any] | None = None,
) -> CoFitResult:
    """Fit a spectrum and its second derivative at once (Molecules 20, 12599, 2015).

    The derivative sharpens overlapping bands, so a fit must also get their shapes right.

    Parameters
    ----------
    model : lmfit.Model
    data, x : array_like, shape (points,)
        Or a `Spectrum` or `DataArray` with no `x`.
        Give more than the fit range: the derivative uses half a window beyond each end.
    params : lmfit.Parameters, optional
        Guessed by default.
    weight : float
        Multiplies the derivative's residual. It is in x units squared; 30 suits 1/cm, and 0 is
        the standard fit. `scan_cofit_weight` helps to choose.
    window : int
        Points of the Savitzky-Golay filter, applied alike to data and model.
    fit_range, exclude : (float, float), or a list of such pairs, optional
        Excluded points take no part, not even in the derivative of their neighbours.
    baseline : {None, "dynamic"}
        ``"dynamic"`` is a line through data minus bands at both ends of the range.
    noise : {"auto", "uniform"}
        Error bars under the noise that the data show, or under even white noise.
    method, weights, priors, fit_kws, nan_policy, max_nfev, scale_covar
        As for `fit`.
    despike, saturation, background, background_kws
        As for `fit`.

    Returns
    -------
    CoFitResult
        With `sd_abs`, `sd_der` and `baseline`. Its errors allow for both halves of the residual
        holding the same noise, and its degrees of freedom count each point once.

    Examples
    --------
    >>> import numpy as np
    >>> import lmfit_asym as la
    >>> x = np.arange(1560.0, 1741.0)
    >>> y = np.exp(-(((x - 1655) / 15) ** 2)) + np.random.default_rng(0).normal(0.1, 0.001, x.size)
    >>> model = la.GaussLorentzSumModel()
    >>> result = la.cofit(model, y, x=x, fit_range=(1580, 1720), baseline="dynamic")
    >>> round(result.params["fwhm"].value)
    25
    """
    check_method(method)
    automatic = is_auto(weights)
    require_model(model)
    data, x, description = unwrap(data, x)
    prepared = Preparation(despike, saturation, background, background_kws).of_one(
        data, x, weights, fit_range, exclude, sharp_bands(model, params, x)
    )
    objective = CoFitResidual(
        model, prepared.data, x=x, weight=weight, window=window, fit_range=fit_range,
        exclude=exclude, baseline=baseline, weights=None if automatic else weights, noise=noise,
        priors=priors, nan_policy=nan_policy,
    )  # fmt: skip
    objective._description = description
    points = objective._points
    start = start_parameters(model, params, points.data[points.inside], points.x[points.inside])
    result = CoFitResult(
        objective,
        start,
        method=method,
        max_nfev=max_nfev,
        scale_covar=scale_covar,
        **(fit_kws or {}),
    )
    result.weighting = weighting_of(weights)
    result.run_from(start)
    prepared.annotate(result)
    return result
