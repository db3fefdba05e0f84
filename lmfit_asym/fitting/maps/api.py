"""`fit_map`: checks what it is given, and collects the chunks."""

import numbers
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from lmfit import Model, Parameters

from ...arrays import Array, as_floats
from ...errors import InputError
from ...models.guess import guess_parameters
from ...models.model_fit import require_model, start_parameters
from ...problem.inputs import select_points
from .engines import check_engine, choose_engine
from .fitter import Job, Outcome, batch_size
from .layout import Layout
from .representative import build_for_map
from .result import MapResult
from .scheduling import default_client, progress_bar, run_here, run_in_processes, run_on_cluster
from .screening import Screening
from .source import Source, as_stored

# Slow models get small chunks, so that the bar moves and the workers share them.
_SLOW_CHUNK = 64


class Store(Protocol):
    """Keeps finished chunks."""

    def load(self, span: slice, blocks: list[Any]) -> Mapping[str, Any] | None:
        """The arrays saved for these spectra, if any."""

    def save(self, span: slice, arrays: Mapping[str, Any]) -> None:
        """Keep the arrays of a chunk that `load` has been asked for."""


def fit_map(
    model: Model,
    spectra: Any,
    params: Parameters | None = None,
    *,
    x: Any,
    workers: int = 1,
    engine: str = "auto",
    weights: Any = None,
    fit_range: tuple[float, float] | None = None,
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
        Sums of closed-form bands and polynomials are fast. Any other works, with a note.
    spectra : array_like, shape (..., points)
        Memory-mapped and Dask arrays are read a chunk at a time. Masked points are left out.
    params : lmfit.Parameters, optional
        Bounds, fixed values, constraints, and the start values that are then adapted to each
        spectrum; not changed. By default guessed from a typical spectrum.
    x : array_like, shape (points,)
        The axis, in any order.
    workers : int
        How many processes to use; -1 for one on each core. Needs the ``parallel`` extra.
    engine : {"auto", "numpy", "numba"}
        ``"auto"`` takes numba if it is installed and the map is large enough to gain by it.
    weights : array_like, shape (points,) or that of `spectra`, optional
        Multiply the residual, as in lmfit.
    fit_range, scale_covar
        As for `fit`.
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
    """
    require_model(model)
    check_running(workers, engine, chunk_size, client)
    source, screening = open_map(
        spectra, x, weights, fit_range, nan_policy or model.nan_policy, saturation=saturation,
        despike=despike, background=background, background_options=background_kws or {},
    )  # fmt: skip
    if params is None:
        found = build_for_map(
            lambda x, y: (model, guess_parameters(model, y, x)), source, screening
        )
        # Where nothing can be fitted, any values serve to give each spectrum its status.
        params = model.make_params() if found is None else found[1]
    job = Job(model, start_parameters(model, params, None, None), screening, scale_covar, engine)
    return run_map(job, source, workers, chunk_size, client, progress)


def check_running(workers: int, engine: str, chunk_size: int | None, client: Any = None) -> None:
    check_engine(engine)
    if not isinstance(workers, numbers.Integral) or (workers < 1 and workers != -1):
        raise InputError(f"workers must be a whole number from 1, or -1 for all, not {workers!r}")
    if chunk_size is not None and (not isinstance(chunk_size, numbers.Integral) or chunk_size < 1):
        raise InputError(f"the chunk size must be a whole number from 1, not {chunk_size!r}")
    if client is not None and workers != 1:
        raise InputError("give workers or a client, not both: a cluster has its own workers")


def open_map(
    spectra: Any, x: Any, weights: Any, fit_range: Any, nan_policy: str, **options: Any
) -> tuple[Source, Screening]:
    """Check the arrays without reading the spectra; `options` are those of `Screening`."""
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
    fitted = select_points(blank, x, weights, fit_range, nan_policy)
    if np.ptp(fitted.x) == 0:
        raise InputError(f"all {fitted.x.size} point(s) have x = {fitted.x[0]:g}")
    usable = fitted.kept | (axis < fitted.x.min()) | (axis > fitted.x.max())
    columns = np.flatnonzero(usable & np.isfinite(axis))
    columns = columns[np.argsort(axis[columns], kind="stable")]
    first = int(np.argmax(fitted.kept[columns]))
    shared: Array | None = None
    if fitted.weights is not None:
        shared = fitted.weights[np.argsort(fitted.x, kind="stable")]
    window = slice(first, first + fitted.x.size)
    screening = Screening(axis[columns], columns, window, shared, nan_policy == "omit", **options)
    level = screening.saturation
    if level is not None and (not isinstance(level, numbers.Real) or np.isnan(level)):
        raise InputError(f"the saturation level must be a number, not {level!r}")
    if screening.estimator is None and screening.background_options:
        raise InputError("background_kws needs a background method")
    return source, screening


def run_map(
    job: Job,
    source: Source,
    workers: int,
    chunk_size: int | None,
    client: Any,
    progress: bool | None,
    store: Store | None = None,
) -> MapResult:
    layout = Layout(job.model, job.params, job.screening.x)
    engine, notes = choose_engine(job.engine, layout, source.count)
    job = replace(job, engine=engine)
    slow = not layout.is_fast or job.screening.background is not None
    spans = source.spans(chunk_size, _SLOW_CHUNK if slow else batch_size(layout))
    workers = _cores() if workers == -1 else workers
    if client is None and source.is_lazy and workers == 1:
        client = default_client()
    whole = Outcome.blank(layout, source.count)

    with progress_bar(source.count, progress) as advance:

        def collect(span: slice, outcome: Outcome) -> None:
            for target, array in zip(whole.part(span), outcome, strict=True):
                np.copyto(target, array)  # type: ignore[arg-type]
            advance(span.stop - span.start)

        pending = []
        for span, saved in _saved_chunks(store, source, spans, whole):
            if saved is None:
                pending.append(span)
            else:
                collect(span, saved)
        if client is not None:
            finished = run_on_cluster(job, source, pending, client)
        elif workers > 1 and len(pending) > 1:
            finished = run_in_processes(job, source, pending, workers)
        else:
            finished = run_here(job, layout, source, pending)
        for span, outcome in finished:
            if store is not None:
                store.save(span, outcome._asdict())
            collect(span, outcome)
    if resumed := len(spans) - len(pending):
        notes.append(f"{resumed} of {len(spans)} chunks are taken from an interrupted run.")
    return MapResult(job, source, layout.reported.names, layout.free_names, whole, notes)


def _saved_chunks(
    store: Store | None, source: Source, spans: list[slice], whole: Outcome
) -> Iterator[tuple[slice, Outcome | None]]:
    for span in spans:
        arrays = None if store is None else store.load(span, source.read(span))
        fits = arrays is not None and all(
            name in arrays and (arrays[name].shape, arrays[name].dtype) == (like.shape, like.dtype)
            for name, like in whole.part(span)._asdict().items()
        )
        yield (
            span,
            Outcome(*(arrays[name] for name in Outcome._fields)) if arrays and fits else None,
        )


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
