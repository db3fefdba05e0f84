"""The joint fit of a series."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from lmfit import Model, Parameters

from ...models.model_fit import require_model
from ...notes import Note, merged
from ...options import fitting_function
from ...problem.inputs import checked_ranges
from ...problem.parameter_map import ParameterMap
from ...problem.preparation import Preparation, sharp_bands
from ...results.bands import bands_of
from ...results.fit_result import check_method
from .layout import Layout
from .members import (
    Member,
    one_each,
)
from .pooling import pooled_members
from .prepared import PreparedSeries
from .residual import SeriesResidual
from .result import SeriesResult
from .starts import is_explained

_POOLED = (
    "The bands' positions, widths and shapes are drawn towards their common values as far as the "
    "data allow, so the spectra's errors are not independent. For separate fits give --no-pool, "
    "or pool=False."
)


@fitting_function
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
    linear: str | Iterable[str] = (),
    pool: bool = False,
    despike: bool | None = None,
    saturation: float | None = None,
    background: str | None = None,
    background_kws: Mapping[str, Any] | None = None,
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
        `fwhm`, `height`, `area` or `position` can be shared too, and ``"fwhm"`` means every band's.
    linear : names or patterns, optional
        Parameters that follow a straight line in the first of the `variables`. The line's own
        parameters are called ``b1_center_at_zero`` and ``b1_center_per_T``.
    pool : bool
        Draw each band's position, width and shape towards their common values, as far as the
        data allow. Repeats then behave as if these were shared, and real trends survive.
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
    despike : bool, optional
        By default a cosmic ray that the other spectra do not share is left out. True also takes
        what they share, such as a hot pixel, and False keeps every point.
    saturation : float, optional
        Points that reach this level are left out, with a warning. By default a flat top is;
        ``numpy.inf`` keeps them all.
    method, fit_range, exclude, fit_kws, nan_policy, scale_covar, max_nfev
        As for `fit`.
    background, background_kws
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
    models = list(model) if isinstance(model, Sequence) else [model]
    starts = list(params) if isinstance(params, Sequence) else [params]
    for one in dict.fromkeys(models):
        require_model(one)

    def wanted(x: Any) -> list[float]:
        return [at for one in set(models) for own in starts[:1] for at in sharp_bands(one, own, x)]

    prepared = PreparedSeries.of(
        spectra, x, weights, fit_range, exclude,
        Preparation(despike, saturation, background, background_kws),
        wanted,
        # Nothing can be said of the points of a curve that has no known bands.
        unasked=any(map(bands_of, set(models))),
    )  # fmt: skip
    result = fit_prepared(
        model, prepared, params, shared=shared, linear=linear, variables=variables, noise=noise,
        priors=priors, cofit=cofit, nan_policy=nan_policy, labels=labels, method=method,
        fit_kws=fit_kws, scale_covar=scale_covar, max_nfev=max_nfev, pool=pool,
    )  # fmt: skip
    result.warn()
    return result


def fit_prepared(
    model: Model | Sequence[Model],
    prepared: PreparedSeries,
    params: Parameters | Sequence[Parameters] | None,
    *,
    labels: Sequence[str] | None = None,
    method: str = "leastsq",
    fit_kws: dict[str, Any] | None = None,
    scale_covar: bool = True,
    max_nfev: int | None = None,
    pool: bool = False,
    **options: Any,
) -> SeriesResult:
    """`fit_series` from here on, without its warnings; `options` are those of `SeriesResidual`."""
    objective = SeriesResidual(
        model, prepared.spectra, params, x=prepared.x, weights=prepared.weights,
        fit_range=prepared.fit_range, exclude=prepared.exclude, **options,
    )  # fmt: skip
    objective.description = prepared.description
    automatic = prepared.weighting == "auto" and prepared.weights is None
    count = len(objective.layout.members)
    names = None if labels is None else list(map(str, one_each(labels, count, "labels", False)))

    def attempt(layout: Layout, start: ParameterMap | None = None) -> SeriesResult:
        result = SeriesResult(objective._on(layout), names, scale_covar)
        result.left_out_of = prepared.left_out
        result.minimise(start or layout.parameters(), method, max_nfev, fit_kws or {})
        return result

    def continued(result: SeriesResult, members: list[Member]) -> SeriesResult:
        layout = result.layout.with_members(members)
        return attempt(
            layout,
            ParameterMap.untied(layout.bounds, result.fitted_values(), layout.free_names),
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
    if pool and result.covariance is not None and count > 1:
        first, result = result, continued(result, pooled_members(result.joint))
        # Pooling averages the noise, but no fault of the model.
        result.given_syserr = first.syserr
    result.test_laws()
    if result.given_syserr is not None:
        result.notes = merged([*result.notes, Note(_POOLED, "pooled")])
    result.notes, result.weighting = merged([*prepared.notes, *result.notes]), prepared.weighting
    result.fit_range, result.exclude = map(checked_ranges, (prepared.fit_range, prepared.exclude))
    return result


def _reweighted(result: SeriesResult) -> list[Member]:
    """The spectra, each with one over its noise as weights."""
    curves = np.split(result.problem.curve(result.theta), result.problem.edges[1:-1])
    return [
        member.with_weights(noise.weights(member.x, curve, member.weights))
        for member, noise, curve in zip(result.layout.members, result.noises, curves, strict=True)
    ]
