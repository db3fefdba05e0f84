"""A whole map: the engine and the noise first, then the chunks, gathered into one result."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from ...notes import Note
from ...progress import progress_bar
from ...threads import on_one_thread
from .engines import choose_engine
from .fitter import Fitter, Job, Outcome
from .map_model import MapModel
from .result import MapResult
from .sampling import settled
from .scheduling import default_client, run_here, run_in_processes, run_on_cluster
from .source import Source

# Slow models get small chunks, so that the bar moves and the workers share them.
_SLOW_CHUNK = 64


class Store(Protocol):
    """Keeps finished chunks."""

    def load(self, span: slice, blocks: list[Any]) -> Mapping[str, Any] | None:
        """The arrays saved for these spectra, if any."""

    def save(self, span: slice, arrays: Mapping[str, Any]) -> None:
        """Keep the arrays of a chunk that `load` has been asked for."""


@on_one_thread
def prepared_fitter(job: Job, source: Source) -> tuple[Fitter, list[Note]]:
    """One whose job has its engine, start widths and noise; and notes on the engine."""
    model = MapModel(job.model, job.params, job.screening.x, job.priors)
    engine, notes = choose_engine(job.engine, model, source.count)
    return settled(Fitter(replace(job, engine=engine), model), source), notes


@on_one_thread
def run_map(
    fitter: Fitter,
    source: Source,
    notes: Sequence[Note],
    workers: int,
    chunk_size: int | None,
    client: Any,
    progress: bool | None,
    store: Store | None = None,
) -> MapResult:
    job = fitter.job
    slow = not fitter.model.is_fast or job.screening.background is not None
    spans = source.spans(chunk_size, _SLOW_CHUNK if slow else fitter.batch_size)
    workers = _cores() if workers == -1 else workers
    if client is None and source.is_lazy and workers == 1:
        client = default_client()
    whole = fitter.blank(source.count)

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
    store: Store | None, source: Source, spans: list[slice], whole: Outcome
) -> Iterator[tuple[slice, Outcome | None]]:
    for span in spans:
        arrays = None if store is None else store.load(span, source.read(span))
        yield span, None if arrays is None else whole.part(span).like(arrays)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
