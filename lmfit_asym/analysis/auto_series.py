"""One model, chosen from the data or by a recipe, for all spectra of a series."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np
from lmfit import Model, Parameters

from ..arrays import Array
from ..errors import InputError
from ..fitting.series import SeriesResult
from ..fitting.series.common_axis import on_common_axis
from ..fitting.series.fit import fit_prepared
from ..fitting.series.members import each_array
from ..fitting.series.prepared import PreparedSeries
from ..models.base import BandComposite
from ..notes import merged
from ..options import fitting_function
from ..problem.bands import shape_of
from ..problem.inputs import Points, checked_ranges, select_points
from ..problem.parameters import copy_parameters, store_values
from ..problem.preparation import Preparation
from ..problem.priors import Priors, checked_priors_of_each
from ..results.fit_result import check_method
from .auto import with_dynamic_baseline
from .auto_model import AutoModel, Chooser, build_shared_model
from .auto_options import named_positions
from .misfit_weights import allowing_for, spread_over


@fitting_function
def auto_series(
    spectra: Any,
    *,
    x: Any = None,
    shape: str = "korepanov",
    bands: int | None = None,
    at: Sequence[float] | None = None,
    baseline: str | None = "auto",
    stiffness: float | None = None,
    symmetric: bool = False,
    sign: str | None = None,
    shared: str | Iterable[str] = (),
    linear: str | Iterable[str] = (),
    pool: bool = True,
    variables: Mapping[str, Any] | None = None,
    labels: Sequence[str] | None = None,
    fit_range: Any = None,
    exclude: Any = None,
    weights: Any = None,
    noise: str = "auto",
    priors: Mapping[str, Any] | None = None,
    cofit: bool | Mapping[str, Any] | None = None,
    method: str = "leastsq",
    fit_kws: dict[str, Any] | None = None,
    nan_policy: str = "raise",
    scale_covar: bool = True,
    max_nfev: int | None = None,
    despike: bool | None = None,
    saturation: float | None = None,
    background: str | None = None,
    background_kws: Mapping[str, Any] | None = None,
    progress: bool | None = None,
) -> SeriesResult:
    """Find one set of bands for several spectra, and fit them all.

    A band has one name throughout, also if it drifts or only some spectra hold it. The spectra may
    cover different ranges; each is fitted with the bands in its own. Their order has no effect.

    Parameters
    ----------
    spectra, x, shared, linear, variables, labels, weights, noise, priors, cofit
        As for `fit_series`, with the names ``b1_``, ``b2_``, ... by rising position.
    pool : bool
        As for `fit_series`, but on by default.
    shape, bands, at, baseline, stiffness, symmetric, sign, progress
        As for `auto_fit`.
    despike, saturation
        As for `fit_series`.
    fit_range, exclude, method, fit_kws, nan_policy, scale_covar, max_nfev
        As for `fit`.
    background, background_kws
        As for `fit`.

    Returns
    -------
    SeriesResult

    Examples
    --------
    >>> import numpy as np
    >>> import lmfit_asym as la
    >>> x, centers = np.arange(480.0, 560.0, 0.5), np.array([[521], [519], [517]])
    >>> counts = np.random.default_rng(0).poisson(100 + 9000 / (1 + ((x - centers) / 3) ** 2))
    >>> la.auto_series(counts, x=x).values["b1_position"].round()
    array([521., 519., 517.])
    """
    baseline, cofit = with_dynamic_baseline(baseline, cofit)
    choose = partial(
        build_shared_model, shape=shape, bands=bands, at=at, baseline=baseline,
        stiffness=stiffness, symmetric=symmetric, sign=sign,
        skipped=Preparation(despike, saturation).decided, progress=progress,
    )  # fmt: skip
    return fit_chosen_series(
        choose, spectra, named_positions(at), x=x, shared=shared, linear=linear, pool=pool,
        variables=variables, labels=labels, fit_range=fit_range, exclude=exclude, weights=weights,
        noise=noise, priors=priors, cofit=cofit, method=method, fit_kws=fit_kws,
        nan_policy=nan_policy, scale_covar=scale_covar, max_nfev=max_nfev, despike=despike,
        saturation=saturation, background=background, background_kws=background_kws,
    )  # fmt: skip


def fit_chosen_series(
    choose: Chooser,
    spectra: Any,
    wanted: Sequence[float] = (),
    *,
    x: Any = None,
    fit_range: Any = None,
    exclude: Any = None,
    weights: Any = None,
    priors: Any = None,
    nan_policy: str = "raise",
    method: str = "leastsq",
    fit_kws: dict[str, Any] | None = None,
    **options: Any,
) -> SeriesResult:
    """Screen, choose the model, and fit. No spike is sought at a `wanted` position."""
    check_method(method)
    given = PreparedSeries.of(
        spectra, x, weights, fit_range, exclude, Preparation.taken_from(options), lambda _: wanted
    )
    axis, rows = on_common_axis([own[:2] for own in _points(given, nan_policy)])
    chosen = choose(rows, axis, weights=None, unit=given.description.x_unit)
    regions = [*checked_ranges(exclude), *((run.x[0], run.x[-1]) for run in chosen.left_out)]
    given = replace(given, exclude=regions)

    points = _points(given, nan_policy)
    models = _models_in_range(chosen, [own.x for own in points])
    each = [chosen.priors_with(own) for own in checked_priors_of_each(priors, len(points))]
    if chosen.misfit is not None:
        allowing = [
            allowing_for(chosen.misfit, chosen.model, *own[:3], its)
            for own, its in zip(points, each, strict=True)
        ]
        each = [its for _, its in allowing]
        spread = [spread_over(one[0], own.kept) for one, own in zip(allowing, points, strict=True)]
        given = replace(given, weights=spread)
    result = fit_prepared(
        models if len(set(models)) > 1 else models[0], given, _starts(chosen, len(points)),
        priors=_stacked(each), nan_policy=nan_policy, method=method,
        fit_kws=chosen.fit_options(method, fit_kws), **options,
    )  # fmt: skip
    result.exclude, result.left_out = checked_ranges(exclude), chosen.left_out
    result.misfit, result.notes = chosen.misfit, merged([*chosen.notes, *result.notes])
    result.warn()
    return result


def _points(given: PreparedSeries, nan_policy: str) -> list[Points]:
    count, found = len(given.spectra), []
    axes, weights = each_array(given.x, count, "x"), each_array(given.weights, count, "weights")
    for i, own in enumerate(zip(given.spectra, axes, weights, strict=True)):
        try:
            found.append(select_points(*own, given.fit_range, nan_policy, given.exclude))
        except InputError as error:
            raise InputError(f"spectrum {i}: {error}") from None
    return found


def _models_in_range(chosen: AutoModel, axes: list[Array]) -> list[Model]:
    """For each spectrum the model without the selected bands that lie a full width beyond it."""
    parts, models = chosen.model.components, {}
    if chosen.request is None:
        return [chosen.model] * len(axes)
    bands = chosen.outlines
    places = [(part, *bands[part.prefix]) for part in parts if shape_of(part)]
    found = []
    for x in axes:
        beyond = tuple(
            part for part, at, fwhm in places if not x.min() - fwhm < at < x.max() + fwhm
        )
        kept = [part for part in parts if part not in beyond]
        if beyond not in models:
            models[beyond] = (
                reduce(BandComposite.__add__, kept) if beyond and kept else chosen.model
            )
        found.append(models[beyond])
    return found


def _starts(chosen: AutoModel, count: int) -> Parameters | list[Parameters]:
    """A start for each spectrum, if the selection has followed the bands along the series."""
    if not (names := [name for name in chosen.starts if chosen.params[name].vary]):
        return chosen.params
    each = [copy_parameters(chosen.params) for _ in range(count)]
    for i, own in enumerate(each):
        store_values(own, names, [float(chosen.starts[name][i]) for name in names])
    return each


def _stacked(each: list[Priors]) -> Priors:
    """The priors of all spectra as `fit_series` takes them."""
    return each[0].like({name: np.array([own[name] for own in each]).T for name in each[0]})
