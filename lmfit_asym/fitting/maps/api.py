"""`fit_map`, and the checks of what it is given."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from lmfit import Model, Parameters

from ...arrays import Array, as_floats
from ...errors import InputError, advice
from ...models.guess import guess_parameters
from ...models.model_fit import require_model, start_parameters
from ...noise import noise_option
from ...options import fitting_function
from ...problem.bands import shape_of
from ...problem.constraints import apply_constraints, constrainable_names
from ...problem.inputs import checked_ranges, in_ranges, select_points
from ...problem.preparation import Preparation, sharp_bands
from ...problem.priors import checked_priors
from ...problem.sources import Description, unwrap
from ...results.error_bars import is_auto
from ...writing import PathLike
from .job import Job
from .result import MapResult
from .running import Running, run_map
from .sampling import build_for_map, sample_of
from .screening import Screening, as_window
from .source import Source, as_stored


@fitting_function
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
    despike: bool | None = None,
    background: str | None = None,
    background_kws: Mapping[str, Any] | None = None,
    chunk_size: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    start: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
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
    start, fixed : dict of str to array_like, optional
        Values that differ between spectra, shaped like the map: ``fixed={"center": earlier}``.
        A name is one of a band's parameters, or its `fwhm`, `height`, `area` or `position`. A
        spectrum whose value is NaN is not fitted.
    x : array_like, shape (points,), optional
        The axis, in any order, unless `spectra` bring their own.
    workers : int
        How many processes to use; -1 for one on each core. Needs the ``parallel`` extra.
    engine : {"auto", "numpy", "numba"}
        ``"auto"`` takes numba if it is installed and the map is large enough to gain by it.
    weights : array_like, shape (points,) or that of `spectra`, or "auto", optional
        Multiply the residual, as in lmfit. ``"auto"`` takes them from the noise and each
        spectrum's fit, for the most precise values.
    fit_range, exclude, priors, scale_covar, background, background_kws
        As for `fit`.
    noise : {"auto", "uniform"}
        Error bars under the noise that the map shows, or lmfit's. The values are the same.
    nan_policy : {"raise", "omit"}, optional
        With ``"omit"`` a spectrum is fitted without its NaN points; otherwise it gets the
        status ``"nan"``. By default the model's.
    saturation : float, optional
        A spectrum that reaches this value within the range is ``"saturated"``. By default, one
        with a flat top is; ``numpy.inf`` fits them all.
    despike : bool, optional
        By default a cosmic ray that the other spectra do not share is left out. True also takes
        what they share, such as a hot pixel, and False keeps every point.
    chunk_size : int, optional
        Spectra in each piece of work. By default up to 3000, or a Dask array's own chunks.
    client : distributed.Client, optional
        Fit on this cluster. A Dask array goes to the default client, if there is one.
    progress : bool, optional
        Show a bar. By default a long run does, on a terminal or in a notebook.
    checkpoint : str or path, optional
        A folder for finished chunks. The same call goes on from them after an interruption.
        They stay until you delete them.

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
    how = Running(workers, engine, chunk_size, client, progress, checkpoint)
    noise, automatic = noise_option(noise), is_auto(weights)
    preparation = Preparation(despike, saturation, background, background_kws)
    source, screening, description = open_map(
        spectra, x, None if automatic else weights, fit_range, exclude,
        nan_policy or model.nan_policy, preparation,
    )  # fmt: skip
    screening = replace(screening, wanted=sharp_bands(model, params, screening.x))
    if params is None and len(sample := sample_of(source, screening)):
        _, params = build_for_map(
            lambda x, y: (model, guess_parameters(model, y, x)),
            sample,
            screening.x,
            screening.weights,
        )
    elif params is None:
        # Where nothing can be fitted, any values serve to give each spectrum its status.
        params = model.make_params()
    own = checked_priors(priors)
    own = own.for_other_weights() if weights is None or automatic else own
    job = Job(model, params, screening, scale_covar, engine, noise, automatic, own)
    job = started(job, source, start, fixed)
    result = run_map(job, source, how)
    describe(result, description, fit_range, exclude)
    return result


def started(job: Job, source: Source, start: Any, fixed: Any) -> Job:
    """The job with checked parameters. Values for each spectrum are handed to the `source`."""
    params = start_parameters(job.model, job.params, None, None, constrain=False)
    given = {**(start or {}), **(fixed or {})}
    of_bands = [
        p.prefix + r for p in job.model.components if (s := shape_of(p)) for r in s.parameters
    ]
    quantities = [name for name in constrainable_names(job.model) if name not in of_bands]
    for name in given:
        if name not in (*of_bands, *quantities):
            hint = advice(str(name), [*of_bands, *quantities])
            raise InputError(
                f"{name!r} is no parameter of a band, to have a value for each spectrum{hint}"
            )
        if name in of_bands:
            params[name].set(vary=True, expr="")
    apply_constraints(job.model, params, [name for name in given if name in quantities])
    if not given:
        return replace(job, params=params)
    columns = [as_floats(values, name) for name, values in given.items()]
    for name, values in zip(given, columns, strict=True):
        if values.shape not in (source.shape, (source.count,)) or not np.isfinite(values).any():
            raise InputError(
                f"{name} needs a number for each spectrum, in the shape {source.shape}"
            )
        if not params[name].vary:
            raise InputError(f"{name} follows from another constraint, so it can have no values")
        if np.nanmin(values) < params[name].min or np.nanmax(values) > params[name].max:
            raise InputError(f"some values of {name} lie outside its bounds; widen those")
        params[name].value = np.nanmedian(values)
    source.each = np.column_stack([values.ravel() for values in columns])
    each = {name: name in (fixed or {}) for name in given}
    return replace(job, params=params, each=each, screening=replace(job.screening, has_each=True))


def describe(result: MapResult, description: Description, fit_range: Any, exclude: Any) -> None:
    result.description, result.fit_range = description, checked_ranges(fit_range)
    result.exclude = checked_ranges(exclude, "an excluded region")


def open_map(
    spectra: Any,
    x: Any,
    weights: Any,
    fit_range: Any,
    exclude: Any,
    nan_policy: str,
    preparation: Preparation,
) -> tuple[Source, Screening, Description]:
    """Check the arrays without reading the spectra."""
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
    screening = Screening(
        axis[columns], columns, window, shared, nan_policy == "omit", preparation.saturation,
        preparation.despike, preparation.background, preparation.background_kws or {},
        ~in_ranges(axis[columns], None, exclude),
    )  # fmt: skip
    # A bad method is refused before any spectrum is read.
    _ = screening.estimator
    return source, screening, description
