"""A fit from the data alone."""

from collections.abc import Mapping, Sequence
from typing import Any

from lmfit.model import ModelResult

from ..models.catalog import baseline_degree
from ..models.model_fit import fit
from ..noise import noise_option
from ..problem.inputs import checked_ranges, select_points
from ..problem.sources import unwrap
from ..results.error_bars import is_auto
from ..results.fit_result import check_method
from ..threads import on_one_thread
from .auto_model import build_model
from .misfit_weights import allowing_for


@on_one_thread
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
) -> ModelResult:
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
    fit_range, exclude, weights, method, fit_kws, nan_policy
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
    baseline_degree(baseline)
    check_method(method)
    noise_option(noise)
    data, x, description = unwrap(data, x)
    automatic = is_auto(weights)
    x, data, weights, _ = select_points(
        data, x, None if automatic else weights, fit_range, nan_policy, exclude
    )
    found = build_model(
        data, x, shape=shape, bands=bands, at=at, baseline=baseline, stiffness=stiffness,
        symmetric=symmetric, sign=sign, unit=description.x_unit, weights=weights, progress=progress,
    )  # fmt: skip
    used, priors = found.used, found.priors_with(priors)
    x, data, given = x[used], data[used], None if weights is None else weights[used]
    weights = "auto" if automatic else given
    if found.misfit is not None:
        weights, priors = allowing_for(found.misfit, found.model, x, data, given, priors)
    result = fit(
        found.model, data, found.params, x=x, noise=noise, method=method, weights=weights,
        priors=priors, fit_kws=found.fit_options(method, fit_kws),
    )  # fmt: skip
    result.description, result.misfit = description, found.misfit
    result.weighting = "auto" if automatic else None if given is None else "given"
    result.fit_range, result.exclude = checked_ranges(fit_range), checked_ranges(exclude)
    found.finish(result)
    return result
