"""The trade-off between fitting a spectrum and fitting its second derivative."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from lmfit import Model, Parameters

from ...arrays import Array, as_floats
from ...errors import FitWarning, InputError
from ...plotting.cofit import plot_weight_scan
from ...tables import Table, Tabular
from ...threads import on_one_thread
from .fit import CoFitResult, cofit

# The recommended weight wins this share of the possible fall in SD_der...
_ENOUGH = 0.8
# ...unless that costs more than this factor in SD_abs.
_AFFORDABLE = 3.0


@dataclass(frozen=True, repr=False)
class WeightScan(Tabular):
    """Co-fits at rising `weights`, from the standard fit at 0, and the `recommended` one.

    Attributes
    ----------
    weights, sd_abs, sd_der : ndarray
        Each weight, and the misfit of its spectrum and of its second derivative.
    recommended : float
    results : list of CoFitResult

    Examples
    --------
    >>> import numpy as np
    >>> import lmfit_asym as la
    >>> x = np.arange(1600.0, 1701.0)
    >>> y = np.exp(-(((x - 1655) / 15) ** 2)) + np.random.default_rng(0).normal(0, 0.001, x.size)
    >>> scan = la.scan_cofit_weight(la.GaussLorentzSumModel(), y, x=x, candidates=[10, 100])
    >>> len(scan.results), scan.recommended in scan.weights
    (3, True)
    """

    weights: Array
    sd_abs: Array
    sd_der: Array
    recommended: float
    results: list[CoFitResult] = field(repr=False)

    def table(self) -> Table:
        rows = [
            (weight, sd_abs, sd_der, self._remark(weight, result))
            for weight, sd_abs, sd_der, result in zip(
                self.weights, self.sd_abs, self.sd_der, self.results, strict=True
            )
        ]
        notes = []
        if self.sd_der.min() > 0.98 * self.sd_der[0]:
            notes.append("No weight lowers SD_der by 2 %: the standard fit already matches it.")
        return Table(("weight", "SD_abs", "SD_der", "remark"), rows, notes=notes)

    def _remark(self, weight: float, result: CoFitResult) -> str:
        return "recommended" if weight == self.recommended else "" if result.success else "failed"

    def plot(self) -> Any:
        """A figure of both deviations against the weight."""
        return plot_weight_scan(self)


@on_one_thread
def scan_cofit_weight(
    model: Model,
    data: Any,
    params: Parameters | None = None,
    *,
    x: Any = None,
    candidates: Sequence[float] = (1, 3, 10, 30, 100, 300, 1000, 3000),
    **options: Any,
) -> WeightScan:
    """Co-fit at weight 0 and at each of `candidates`, from the start and from its neighbours.

    The recommended weight is the lowest that wins 80 % of the possible fall in SD_der, among
    those that at most triple SD_abs. Other arguments are those of `cofit`.

    Returns
    -------
    WeightScan

    Examples
    --------
    >>> import numpy as np
    >>> import lmfit_asym as la
    >>> x = np.arange(1600.0, 1701.0)
    >>> y = np.exp(-(((x - 1655) / 15) ** 2)) + np.random.default_rng(0).normal(0, 0.001, x.size)
    >>> scan = la.scan_cofit_weight(la.GaussLorentzSumModel(), y, x=x, candidates=[10, 100])
    >>> scan.weights.tolist()
    [0.0, 10.0, 100.0]
    """
    weights = np.unique(np.append(as_floats(candidates, "candidates"), 0.0))
    if weights.size < 2:
        raise InputError("candidates must hold a weight above zero")
    with warnings.catch_warnings():
        # Each result keeps its notes.
        warnings.simplefilter("ignore", FitWarning)
        results = [cofit(model, data, params, x=x, weight=weights[0], **options)]
        start = results[0].init_params
        results += [cofit(model, data, start, x=x, weight=w, **options) for w in weights[1:]]
        # Fits that end in different minima would blur the trade-off, so neighbours trade starts.
        pairs = [(i, i - 1) for i in range(1, weights.size)]
        for i, neighbour in pairs + [pair[::-1] for pair in reversed(pairs)]:
            other = cofit(model, data, results[neighbour].params, x=x, weight=weights[i], **options)
            if other.success and (
                other.chisqr < 0.9999 * results[i].chisqr or not results[i].success
            ):
                results[i] = other
    sd_abs, sd_der = np.array([(result.sd_abs, result.sd_der) for result in results]).T
    usable = np.array([result.success for result in results]) & (sd_abs <= _AFFORDABLE * sd_abs[0])
    usable[0] = True
    gain = np.where(usable, sd_der[0] - sd_der, -np.inf)
    recommended = weights[np.argmax(gain >= _ENOUGH * gain.max())]
    return WeightScan(weights, sd_abs, sd_der, float(recommended), results)
