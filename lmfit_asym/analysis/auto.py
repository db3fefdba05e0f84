"""A fit from the data alone."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..arrays import as_floats
from ..fitting.cofit import cofit as cofit_model
from ..fitting.series.members import cofit_settings
from ..models.catalog import baseline_degree
from ..models.model_fit import fit
from ..noise import noise_option
from ..options import fitting_function
from ..problem.inputs import aligned, in_ranges, select_points
from ..problem.preparation import Preparation
from ..problem.sources import unwrap
from ..results.error_bars import is_auto, weighting_of
from ..results.fit_result import FitResult, check_method
from .auto_model import Chooser, build_model
from .auto_options import named_positions
from .misfit_weights import allowing_for, spread_over


@fitting_function
def auto_fit(
    data: Any,
    *,
    x: Any = None,
    shape: str = "korepanov",
    bands: int | None = None,
    at: Sequence[float] | None = None,
    baseline: str | None = "auto",
    stiffness: float | None = None,
    symmetric: bool = False,
    sign: str | None = None,
    fit_range: Any = None,
    exclude: Any = None,
    weights: Any = None,
    noise: str = "auto",
    priors: Mapping[str, tuple[float, float]] | None = None,
    method: str = "leastsq",
    fit_kws: dict[str, Any] | None = None,
    nan_policy: str = "raise",
    progress: bool | None = None,
    cofit: bool | Mapping[str, Any] | None = None,
    scale_covar: bool = True,
    max_nfev: int | None = None,
    despike: bool | None = None,
    saturation: float | None = None,
    background: str | None = None,
    background_kws: Mapping[str, Any] | None = None,
) -> FitResult:
    """Find the bands and the background of a spectrum, and fit them together.

    What is no measurement of the sample, such as a filter's edge or a cosmic ray, is left out
    with a note. The points are weighted to allow for misfit, and priors draw each band's form
    towards that of the others. If you name both the bands and a polynomial baseline, none of this
    happens, and the fit is plain least squares.

    Parameters
    ----------
    data : array_like, shape (points,), Spectrum or xarray.DataArray
    x : array_like, shape (points,), optional
        The axis, unless `data` brings its own.
    shape : str
        ``"korepanov"``, ``"stancik"``, ``"stancik_constant"``, ``"hawranek"``,
        ``"cabana_sandorfy"``, ``"cauchy_gauss"``, ``"strauss_symons"``, ``"gauss_lorentz_sum"``,
        ``"kubo"``, ``"fano"``, or lmfit's ``"gaussian"``, ``"lorentzian"``, ``"pseudo_voigt"``,
        ``"voigt"``.
    bands : int, optional
        How many bands. By default as many as `at` names, or else as the data call for.
    at : sequence of float, optional
        Approximate positions of bands. Each stays near its place, or is flagged as absent.
    baseline : {"auto", "linear", "none", "constant", "quadratic", "cubic"}
        ``"auto"`` is a line, plus a smooth curve where the data need one.
    stiffness : float, optional
        The distance between that curve's knots, in units of x: larger is stiffer. By default
        the data decide.
    symmetric : bool
        Fit without skew, for comparison.
    sign : {"up", "down", "both"}, optional
        Which way the bands may point. By default the data decide.
    priors : dict of str to (float, float), optional
        As for `fit`, by the names of the result. Each replaces the automatic one on its parameter.
    cofit : bool or dict, optional
        Fit the second derivative too; a dict gives the `weight` and `window` of `cofit`. Its
        `baseline` is asked for as ``baseline="dynamic"``.
    despike : bool, optional
        By default cosmic rays are left out unless the fit is plain least squares. True leaves
        them out always, and False never.
    fit_range, exclude, weights, method, fit_kws, nan_policy, scale_covar, max_nfev
        As for `fit`.
    saturation, background, background_kws
        As for `fit`.
    noise : {"auto", "uniform"}
        Error bars under the noise that the data show, or lmfit's.
    progress : bool, optional
        Whether to show a progress bar. By default a long run shows one on a terminal.

    Returns
    -------
    FitResult
        With bands ``b1_``, ``b2_``, ... by rising position, and ``baseline_``. Its `left_out`
        lists the runs of points that were not fitted, each with `reason`, `x` and `data`.
        Its `priors` and `weights` are those that it was fitted with.

    Examples
    --------
    >>> import numpy as np
    >>> import lmfit_asym as la
    >>> x = np.arange(400.0, 1600.0)
    >>> lines = 9000 / (1 + ((x - 1086) / 4) ** 2) + 900 / (1 + ((x - 712) / 5) ** 2)
    >>> counts = np.random.default_rng(0).poisson(lines + 8000 * np.exp(-x / 500))
    >>> la.band_table(la.auto_fit(counts, x=x))["position"].round()
    array([ 712., 1086.])
    """
    baseline, cofit = with_dynamic_baseline(baseline, cofit)
    choose = partial(
        build_model, shape=shape, bands=bands, at=at, baseline=baseline, stiffness=stiffness,
        symmetric=symmetric, sign=sign, progress=progress,
        skipped=Preparation(despike, saturation).decided,
    )  # fmt: skip
    return fit_chosen(
        choose, data, named_positions(at), x=x, fit_range=fit_range, exclude=exclude,
        weights=weights, noise=noise, priors=priors, method=method, fit_kws=fit_kws,
        nan_policy=nan_policy, cofit=cofit, scale_covar=scale_covar, max_nfev=max_nfev,
        despike=despike, saturation=saturation, background=background,
        background_kws=background_kws,
    )  # fmt: skip


def with_dynamic_baseline(baseline: str | None, cofit: Any) -> tuple[str | None, Any]:
    """The options `baseline` and `cofit`, of which either may ask for a co-fit's own line."""
    settings = cofit_settings(cofit)
    if settings is None:
        baseline_degree(baseline)
    if settings is None or "dynamic" not in (baseline, settings["baseline"]):
        return baseline, settings
    return "dynamic", settings | {"baseline": "dynamic"}


def fit_chosen(
    choose: Chooser,
    data: Any,
    wanted: Sequence[float] = (),
    *,
    x: Any = None,
    fit_range: Any = None,
    exclude: Any = None,
    weights: Any = None,
    noise: str = "auto",
    priors: Any = None,
    method: str = "leastsq",
    fit_kws: dict[str, Any] | None = None,
    nan_policy: str = "raise",
    cofit: Any = None,
    **options: Any,
) -> FitResult:
    """Screen, choose the model, and fit. No spike is sought at a `wanted` position."""
    check_method(method)
    noise_option(noise)
    cofit, automatic = cofit_settings(cofit), is_auto(weights)
    data, x, description = unwrap(data, x)
    x, given = aligned(x, data, "x"), None if automatic else aligned(weights, data, "weights")
    prepared = Preparation.taken_from(options).of_one(data, x, given, fit_range, exclude, wanted)
    inside = select_points(prepared.data, x, given, fit_range, nan_policy, exclude)
    found = choose(inside.data, inside.x, weights=inside.weights, unit=description.x_unit)

    x, kept, priors = as_floats(x, "x"), inside.kept.copy(), found.priors_with(priors)
    kept[inside.kept] = found.used
    # A co-fit's filter also needs the points beyond its range.
    unused = (~kept & in_ranges(x, fit_range, exclude)) | np.ma.getmaskarray(prepared.data)
    data = np.ma.masked_array(as_floats(prepared.data, "data"), unused)
    weights = "auto" if automatic else given
    weighting = weighting_of(weights)
    if found.misfit is not None:
        own = None if inside.weights is None else inside.weights[found.used]
        own, priors = allowing_for(found.misfit, found.model, x[kept], data.data[kept], own, priors)
        weights = spread_over(own, kept)
    fitting: Callable[..., FitResult] = fit if cofit is None else partial(cofit_model, **cofit)
    result = fitting(
        found.model, data, found.params, x=x, fit_range=fit_range, exclude=exclude, noise=noise,
        method=method, weights=weights, priors=priors, fit_kws=found.fit_options(method, fit_kws),
        **options,
    )  # fmt: skip
    result.description, result.misfit = description, found.misfit
    result.weighting = weighting
    found.finish(result)
    prepared.annotate(result)
    return result
