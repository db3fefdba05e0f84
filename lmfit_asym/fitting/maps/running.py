"""A whole map: the engine and the noise first, then the chunks, gathered into one result."""

import numbers
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...notes import Note
from ...progress import progress_bar
from ...writing import PathLike
from .checkpoints import Checkpoints
from .engine_choice import check_engine, choose_engine
from .fitter import Fitter
from .identity import job_identity
from .job import Job, Outcome
from .map_model import MapModel
from .result import MapResult
from .sampling import settled
from .scheduling import default_client, run_here, run_in_processes, run_on_cluster
from .source import Source

# Slow models get small chunks, so that the bar moves and the workers share them.
_SLOW_CHUNK = 64


@dataclass(frozen=True)
class Running:
    """The options of `fit_map` that do not change its results."""

    workers: int = 1
    engine: str = "auto"
    chunk_size: int | None = None
    client: Any = None
    progress: bool | None = None
    checkpoint: PathLike | None = None

    def __post_init__(self) -> None:
        check_engine(self.engine)
        workers, size = self.workers, self.chunk_size
        if not isinstance(workers, numbers.Integral) or (workers < 1 and workers != -1):
            raise InputError(
                f"workers must be a whole number from 1, or -1 for all, not {workers!r}"
            )
        if size is not None and (not isinstance(size, numbers.Integral) or size < 1):
            raise InputError(f"the chunk size must be a whole number from 1, not {size!r}")
        if self.client is not None and workers != 1:
            raise InputError("give workers or a client, not both: a cluster has its own workers")


def run_map(job: Job, source: Source, how: Running, notes: Sequence[Note] = ()) -> MapResult:
    """Settle the engine, the start widths and the noise, and then fit all chunks."""
    model = MapModel(job.model, job.params, job.screening.x, job.priors)
    engine, of_engine = choose_engine(how.engine, model, source.count)
    fitter = settled(Fitter(replace(job, engine=engine), model), source)
    job, notes = fitter.job, [*of_engine, *notes]
    store = Checkpoints(how.checkpoint, job_identity(fitter)) if how.checkpoint else None
    slow = not fitter.model.is_fast or job.screening.background is not None
    spans = source.spans(how.chunk_size, _SLOW_CHUNK if slow else fitter.batch_size)
    workers, client = _cores() if how.workers == -1 else how.workers, how.client
    if client is None and source.is_lazy and workers == 1:
        client = default_client()
    whole = fitter.blank(source.count)

    with progress_bar(source.count, how.progress) as advance:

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
            finished = run_here(fitter, source, pending)
        for span, outcome in finished:
            if store is not None:
                store.save(span, outcome._asdict())
            collect(span, outcome)
    if resumed := len(spans) - len(pending):
        text = f"{resumed} of {len(spans)} chunks are taken from an interrupted run."
        notes = [*notes, Note(text, "resumed")]
    return MapResult(job, source, source.shape, fitter.quantities.names, whole, notes)


def _saved_chunks(
    store: Checkpoints | None, source: Source, spans: list[slice], whole: Outcome
) -> Iterator[tuple[slice, Outcome | None]]:
    for span in spans:
        arrays = None if store is None else store.load(span, source.read(span))
        yield span, None if arrays is None else whole.part(span).like(arrays)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
