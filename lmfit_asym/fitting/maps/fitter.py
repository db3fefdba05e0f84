"""All that happens to one chunk of spectra, in whichever process."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from lmfit import Model, Parameters
from numpy.typing import NDArray

from ...arrays import Array
from ...problem.pickling import picklable
from .engines import Data, make_engine
from .equations import Equations
from .estimates import covariances, estimates, lost_parameters
from .layout import Layout
from .screening import Screening
from .search import Search
from .starts import Starts
from .status import Status

# Spectra are fitted so many at a time, which bounds the memory whatever the chunks are.
# Rows a power of two apart would compete for the same cache lines.
_MOST_SPECTRA, _MOST_VALUES = 3000, 10**6


@dataclass(frozen=True)
class Job:
    """What is the same for all chunks; it travels to the workers."""

    model: Model
    params: Parameters
    screening: Screening
    scale_covar: bool
    engine: str

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"model": picklable(self.model)}


class Outcome(NamedTuple):
    """Plain arrays whose last axis runs over spectra."""

    values: Array
    stderr: Array
    #: The free parameters where the search ended, also where they are not reported.
    theta: Array
    chisqr: Array
    ndata: NDArray[np.int32]
    spikes: NDArray[np.int32]
    status: NDArray[np.uint8]

    @classmethod
    def blank(cls, layout: Layout, count: int) -> "Outcome":
        names = len(layout.reported.names)
        return cls(
            np.full((names, count), np.nan),
            np.full((names, count), np.nan),
            np.full((layout.start.size, count), np.nan),
            np.full(count, np.nan),
            np.zeros(count, dtype=np.int32),
            np.zeros(count, dtype=np.int32),
            np.zeros(count, dtype=np.uint8),
        )

    def part(self, span: slice) -> "Outcome":
        return Outcome(*(array[..., span] for array in self))  # type: ignore[arg-type]


def batch_size(layout: Layout) -> int:
    largest = max(layout.x.size, (layout.start.size + 1) ** 2)
    return min(_MOST_SPECTRA, max(1, _MOST_VALUES // largest))


class Fitter:
    def __init__(self, job: Job, layout: Layout | None = None) -> None:
        self._job = job
        self._layout = layout or Layout(job.model, job.params, job.screening.x)
        self._engine = make_engine(job.engine, self._layout)
        with np.errstate(all="ignore"):
            self._starts = Starts(self._layout, job.screening.weights)

    def __call__(self, spectra: Any, weights: Any = None) -> Outcome:
        outcome = Outcome.blank(self._layout, len(spectra))
        size = batch_size(self._layout)
        for first in range(0, len(spectra), size):
            span = slice(first, first + size)
            with np.errstate(all="ignore"):
                self._fill(
                    outcome.part(span), spectra[span], None if weights is None else weights[span]
                )
        return outcome

    def _fill(self, outcome: Outcome, spectra: Any, own_weights: Any) -> None:
        layout = self._layout
        y, weights, gaps, status, outcome.spikes[:] = self._job.screening(spectra, own_weights)
        ndata = np.full(len(y), y.shape[1])
        if gaps is not None:
            ndata -= gaps.sum(axis=1)
            weights = np.where(gaps, 0.0, 1.0 if weights is None else weights)
        counted = ndata if weights is None else np.count_nonzero(weights, axis=1)
        status[(counted <= layout.start.size) & (status == Status.OK)] = Status.EMPTY
        outcome.status[:], outcome.ndata[:] = status, ndata
        rows = np.flatnonzero(status == Status.OK)
        if not rows.size:
            return
        if rows.size < len(y):
            y, ndata = y[rows], ndata[rows]
            weights = weights if weights is None or len(weights) == 1 else weights[rows]
        data = Data(y, None if weights is None else np.ascontiguousarray(weights))

        fits, verdict = Search(Equations(layout, self._engine, data), self._starts, ndata).run()
        status = verdict.status
        lost = lost_parameters(layout, verdict.lost, status == Status.NO_BAND)
        lost |= ~fits.converged
        covariance, unknown, undetermined = covariances(layout, fits, data, lost)
        status[undetermined.any(axis=0) & (status == Status.OK)] = Status.UNDETERMINED
        if self._job.scale_covar:
            covariance *= fits.chisqr / (ndata - layout.start.size)
        theta = layout.mixing @ fits.x
        reported = np.flatnonzero(~lost.all(axis=0))
        values, errors = estimates(layout, theta, covariance, unknown, lost, reported)
        places = rows if rows.size < outcome.status.size else slice(None)
        outcome.values[:, places], outcome.stderr[:, places] = values, errors
        outcome.theta[:, places], outcome.chisqr[places] = theta, fits.chisqr
        outcome.status[places] = status
