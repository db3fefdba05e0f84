"""What the fitter of a map is given, and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from lmfit import Model, Parameters
from numpy.typing import NDArray

from ...arrays import Array
from ...noise import NoiseModel
from ...problem.pickling import picklable
from ...problem.priors import Priors
from .screening import Screening

#: Correlations are kept as two bytes each, which leaves them four digits.
FULL_CORRELATION = 32767


@dataclass(frozen=True)
class Job:
    """What is the same for all chunks; it travels to the workers."""

    model: Model
    params: Parameters
    screening: Screening
    scale_covar: bool = True
    engine: str = "auto"
    noise_mode: str = "auto"
    auto_weights: bool = False
    #: Weighed against the map's typical noise, once a sample has been fitted.
    priors: Priors = field(default_factory=Priors)
    #: That of the whole map, once a sample has been fitted.
    noise: NoiseModel | None = None
    #: The median of `noise.levels` in that sample: the level that `noise` itself stands for.
    typical_level: float = 1.0
    #: The parameters that have a value for each spectrum, and whether that is fixed.
    each: Mapping[str, bool] = field(default_factory=dict)
    #: Start values from that sample, in place of those of `params`.
    widths: Mapping[str, float] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"model": picklable(self.model)}


class Outcome(NamedTuple):
    """Plain arrays whose last axis runs over spectra."""

    #: A row for each of `Quantities.names`.
    values: Array
    stderr: Array
    #: The free parameters where the search ended, also where they are not reported.
    theta: Array
    chisqr: Array
    #: See `Problem.error_drift`.
    drift: Array
    ndata: NDArray[np.int32]
    #: The free parameters, without those of dropped bands.
    nvarys: NDArray[np.int32]
    spikes: NDArray[np.int32]
    clipped: NDArray[np.int32]
    status: NDArray[np.uint8]
    #: A row of `Loss` for each band.
    losses: NDArray[np.uint8]
    #: See `largest_bumps`.
    bumps: Array
    #: Between each pair of `MapModel.correlated` parameters, in units of 1 / `FULL_CORRELATION`.
    correlations: NDArray[np.int16]

    @classmethod
    def blank(cls, names: int, parameters: int, bands: int, pairs: int, count: int) -> "Outcome":
        return cls(
            np.full((names, count), np.nan),
            np.full((names, count), np.nan),
            np.full((parameters, count), np.nan),
            np.full(count, np.nan),
            np.ones(count),
            ndata=np.zeros(count, dtype=np.int32),
            nvarys=np.zeros(count, dtype=np.int32),
            spikes=np.zeros(count, dtype=np.int32),
            clipped=np.zeros(count, dtype=np.int32),
            status=np.zeros(count, dtype=np.uint8),
            losses=np.zeros((bands, count), dtype=np.uint8),
            bumps=np.full((3, count), np.nan),
            correlations=np.zeros((pairs, count), dtype=np.int16),
        )

    def part(self, span: slice) -> "Outcome":
        return Outcome(*(array[..., span] for array in self))  # type: ignore[arg-type]

    def like(self, arrays: Mapping[str, Any]) -> "Outcome | None":
        """One from stored `arrays`, if they have these shapes and types."""
        for name, own in self._asdict().items():
            if name not in arrays or (arrays[name].shape, arrays[name].dtype) != (
                own.shape,
                own.dtype,
            ):
                return None
        return Outcome(*(arrays[name] for name in self._fields))
