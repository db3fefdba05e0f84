"""`fit_map`, and the checks of what it is given."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from lmfit import Model, Parameters

from ...arrays import Array, as_floats
from ...errors import InputError
from ...models.guess import guess_parameters
from ...models.model_fit import require_model, start_parameters
from ...noise import noise_option
from ...problem.inputs import checked_ranges, select_points
from ...problem.priors import checked_priors
from ...problem.sources import Description, unwrap
from ...results.error_bars import is_auto
from ...threads import on_one_thread
from .engines import check_engine
from .fitter import Job
from .result import MapResult
from .running import prepared_fitter, run_map
from .sampling import build_for_map, sample_of
from .screening import Screening, as_window
from .source import Source, as_stored


@on_one_thread
def fit_map(
    model: Model,
    spectra: Any,
    params: Parameters | None = None,
    *,
    x: Any = None,
    workers: int = 1,
    engine: str = "auto",
    weights: Any = None,
    fit_range: Any = None,
    exclude: Any = None,
    noise: str = "auto",
    priors: Mapping[str, tuple[float, float]] | None = None,
    nan_policy: str | None = None,
    scale_covar: bool = True,
    saturation: float | None = None,
    despike: bool = False,
    background: str | None = None,
    background_kws: Mapping[str, Any] | None = None,
    chunk_size: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> MapResult:
    """Fit one model to every spectrum of a map.

    A spectrum that cannot be fitted, or holds no band, gets a status and NaN for its values.

    Parameters
    ----------
    model : lmfit.Model
        Sums of closed-form bands, polynomials and splines are fast. Any other works, with a note.
    spectra : array_like, shape (..., points), Spectra, list of Spectrum or xarray.DataArray
        Memory-mapped and Dask arrays are read a chunk at a time. Masked points are left out.
    params : lmfit.Parameters, optional
        Bounds, fixed values, constraints, and the start values that are then adapted to each
        spectrum; not changed. By default guessed from a typical spectrum.
    x : array_like, shape (points,), optional
        The axis, in any order, unless `spectra` bring their own.
    workers : int
        How many processes to use; -1 for one on each core. Needs the ``parallel`` extra.
    engine : {"auto", "numpy", "numba"}
        ``"auto"`` takes numba if it is installed and the map is large enough to gain by it.
    weights : array_like, shape (points,) or that of `spectra`, or "auto", optional
        Multiply the residual, as in lmfit. ``"auto"`` takes them from the noise and each
        spectrum's fit, for the most precise values.
    fit_range, exclude, priors, scale_covar
        As for `fit`.
    noise : {"auto", "uniform"}
        Error bars under the noise that the map shows, or lmfit's. The values are the same.
    nan_policy : {"raise", "omit"}, optional
        With ``"omit"`` a spectrum is fitted without its NaN points; otherwise it gets the
        status ``"nan"``. By default the model's.
    saturation : float, optional
        A spectrum that reaches this value within the range is ``"saturated"``. By default, one
        with a flat top is; ``numpy.inf`` fits them all.
    despike : bool
        Leave out cosmic-ray spikes.
    background : str, optional
        A method of pybaselines, such as ``"arpls"``, whose background is subtracted from each
        whole spectrum first. Needs the ``baseline`` extra.
    background_kws : dict, optional
        The options of that method.
    chunk_size : int, optional
        Spectra in each piece of work. By default up to 3000, or a Dask array's own chunks.
    client : distributed.Client, optional
        Fit on this cluster. A Dask array goes to the default client, if there is one.
    progress : bool, optional
        Show a bar. By default a long run does, on a terminal or in a notebook.

    Returns
    -------
    MapResult

    Examples
    --------
    >>> import numpy as np
    >>> from lmfit.models import ConstantModel, LorentzianModel
    >>> import lmfit_asym as la
    >>> x = np.linspace(480, 560, 161)
    >>> centers = np.array([[518, 519, 520], [521, 522, 523]])
    >>> ideal = 100 + 5000 / (1 + ((x - centers[..., None]) / 2) ** 2)
    >>> counts = np.random.default_rng(0).poisson(ideal)
    >>> result = la.fit_map(LorentzianModel() + ConstantModel(), counts, x=x)
    >>> result.values["center"].round(1)
    array([[518., 519., 520.],
           [521., 522., 523.]])
    >>> bool(result.success.all()), result.noise.law
    (True, 'linear')
    """
    require_model(model)
    check_running(workers, engine, chunk_size, client)
    noise, automatic = noise_option(noise), is_auto(weights)
    source, screening, description = open_map(
        spectra, x, None if automatic else weights, fit_range, exclude,
        nan_policy or model.nan_policy, saturation=saturation, despike=despike,
        background=background, background_options=background_kws or {},
    )  # fmt: skip
    if params is None and len(sample := sample_of(source, screening)):
        _, params = build_for_map(
            lambda x, y: (model, guess_parameters(model, y, x)), sample, screening
        )
    elif params is None:
        # Where nothing can be fitted, any values serve to give each spectrum its status.
        params = model.make_params()
    start = start_parameters(model, params, None, None)
    own = checked_priors(priors)
    own = own.for_other_weights() if weights is None or automatic else own
    job = Job(model, start, screening, scale_covar, engine, noise, automatic, own)
    fitter, notes = prepared_fitter(job, source)
    result = run_map(fitter, source, notes, workers, chunk_size, client, progress)
    describe(result, description, fit_range, exclude)
    return result


def describe(result: MapResult, description: Description, fit_range: Any, exclude: Any) -> None:
    result.description, result.fit_range = description, checked_ranges(fit_range)
    result.exclude = checked_ranges(exclude, "an excluded region")


def check_running(workers: int, engine: str, chunk_size: int | None, client: Any = None) -> None:
    check_engine(engine)
    if not isinstance(workers, numbers.Integral) or (workers < 1 and workers != -1):
        raise InputError(f"workers must be a whole number from 1, or -1 for all, not {workers!r}")
    if chunk_size is not None and (not isinstance(chunk_size, numbers.Integral) or chunk_size < 1):
        raise InputError(f"the chunk size must be a whole number from 1, not {chunk_size!r}")
    if client is not None and workers != 1:
        raise InputError("give workers or a client, not both: a cluster has its own workers")


def open_map(
    spectra: Any,
    x: Any,
    weights: Any,
    fit_range: Any,
    exclude: Any,
    nan_policy: str,
    **options: Any,
) -> tuple[Source, Screening, Description]:
    """Check the arrays without reading the spectra; `options` are those of `Screening`."""
    own_axes, dims = x is None and isinstance(spectra, list | tuple), getattr(spectra, "dims", ())
    spectra, x, description = unwrap(spectra, x)
    if own_axes:
        if not all(np.array_equal(x[0], other) for other in x):
            raise InputError("the spectra of a map must share one axis; fit_series takes any")
        x = x[0]
    if dims and set(getattr(weights, "dims", ())) == set(dims):
        weights = weights.transpose(*description.dims)
    spectra, axis = as_stored(spectra, "spectra"), as_floats(x, "x")
    if axis.ndim != 1 or spectra.shape[-1:] != axis.shape:
        raise InputError(
            f"x has shape {axis.shape}, but spectra has {spectra.shape}: its last axis must be x"
        )
    own_weights = None
    if weights is not None and np.ndim(weights) > 1:
        own_weights, weights = as_stored(weights, "weights"), None
        if own_weights.shape != spectra.shape:
            raise InputError(
                f"weights has shape {own_weights.shape}; it must be {axis.shape} or {spectra.shape}"
            )
    source = Source(spectra, own_weights)
    if not source.count:
        raise InputError(f"there are no spectra: the array has shape {spectra.shape}")

    blank = np.zeros(axis.size)
    fitted = select_points(blank, x, weights, fit_range, nan_policy, exclude)
    if np.ptp(fitted.x) == 0:
        raise InputError(f"all {fitted.x.size} point(s) have x = {fitted.x[0]:g}")
    columns = np.flatnonzero(np.isfinite(axis))
    columns = columns[np.argsort(axis[columns], kind="stable")]
    shared: Array | None = None
    if fitted.weights is not None:
        shared = fitted.weights[np.argsort(fitted.x, kind="stable")]
    window = as_window(np.flatnonzero(fitted.kept[columns]))
    screening = Screening(axis[columns], columns, window, shared, nan_policy == "omit", **options)
    level = screening.saturation
    if level is not None and (not isinstance(level, numbers.Real) or np.isnan(level)):
        raise InputError(f"the saturation level must be a number, not {level!r}")
    if screening.estimator is None and screening.background_options:
        raise InputError("background_kws needs a background method")
    return source, screening, description
