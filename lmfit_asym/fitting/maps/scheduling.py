"""Runs the chunks of a map: here, in worker processes, or on a Dask cluster."""

import sys
import threading
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from ...errors import InputError
from ...extras import require
from .fitter import Fitter
from .job import Job, Outcome
from .source import Source

Finished = Iterator[tuple[slice, Outcome]]

# A fitter has scratch memory, so each thread of a worker keeps its own.
_WORKER = threading.local()


def _fit_in_worker(packed_job: bytes, span: slice, *blocks: Any) -> tuple[slice, Outcome]:
    """`packed_job` comes from the process that started the map, never from a file."""
    if getattr(_WORKER, "job", None) != packed_job:
        _WORKER.fitter = Fitter(require("cloudpickle", "parallel", "A worker").loads(packed_job))
        _WORKER.job = packed_job
    return span, _WORKER.fitter(*blocks)


def _packed(job: Job, extra: str) -> bytes:
    cloudpickle = require("cloudpickle", extra, "Fitting in other processes")
    try:
        return bytes(cloudpickle.dumps(job))
    except (TypeError, cloudpickle.pickle.PicklingError) as error:
        raise InputError(f"the model cannot be sent to workers: {error}") from None


def run_here(fitter: Fitter, source: Source, spans: Iterable[slice]) -> Finished:
    for span in spans:
        yield span, fitter(*source.read(span))


def run_in_processes(job: Job, source: Source, spans: Iterable[slice], workers: int) -> Finished:
    joblib = require("joblib", "parallel", "Fitting with several workers")
    packed = _packed(job, "parallel")
    tasks = (joblib.delayed(_fit_in_worker)(packed, span, *source.read(span)) for span in spans)
    with joblib.parallel_config(backend="loky", inner_max_num_threads=1):
        # joblib would otherwise keep a copy of every chunk in shared memory until the end.
        parallel = joblib.Parallel(
            workers, return_as="generator_unordered", batch_size=1, max_nbytes=None
        )
    yield from parallel(tasks)


def run_on_cluster(job: Job, source: Source, spans: Iterable[slice], client: Any) -> Finished:
    distributed = require("distributed", "cluster", "Fitting on a cluster")
    if not isinstance(client, distributed.Client):
        raise InputError(f"client must be a distributed.Client, not {type(client).__name__}")
    task = require("dask", "cluster", "Fitting on a cluster").delayed(_fit_in_worker, pure=False)
    packed = _packed(job, "cluster")
    futures = (client.compute(task(packed, span, *source.lazy(span))) for span in spans)
    # Only so many chunks are under way, which bounds the memory on both sides.
    running = distributed.as_completed(loop=client.loop)
    try:
        while True:
            room = 2 * max(sum(client.nthreads().values()), 1) - running.count()
            running.update(list(islice(futures, max(room, 0))))
            if running.is_empty():
                return
            yield next(running).result()
    finally:
        client.cancel(list(running.futures))


def default_client() -> Any:
    """The client that Dask itself would use, if there is one."""
    distributed = sys.modules.get("distributed")
    try:
        return None if distributed is None else distributed.get_client()
    except ValueError:
        return None
