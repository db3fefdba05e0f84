"""Which shape a band has, and whether it is one skewed band or two symmetric ones."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from lmfit.model import ModelResult
from scipy.signal import find_peaks

from ..arrays import Array
from ..errors import FitWarning, InputError
from ..models.catalog import SHAPES, baseline_degree, one_of
from ..problem.inputs import require_points, select_points
from ..problem.terms import shape_of
from ..signal.derivatives import derivative_matrix
from ..signal.noise import serial_correlation
from ..tables import Table, Tabular
from .auto import auto_fit

DEFAULT_SHAPES = (
    *("lorentzian", "gaussian", "pseudo_voigt", "cauchy_gauss"),
    *("korepanov", "stancik", "cabana_sandorfy", "hawranek"),
)
TWO_BANDS = "two pseudo_voigt"
# A claim needs this much more support than its rival, in both AICc and BIC.
_AICC_MARGIN, _BIC_MARGIN = 5.0, 2.0


@dataclass(frozen=True)
class Candidate:
    """One shape's fit. The deviations are those of Hawranek's Table I, in the data's unit."""

    name: str
    asymmetric: bool
    chisqr: float
    aicc: float
    bic: float
    mean_deviation: float
    rms_deviation: float
    result: ModelResult = field(repr=False)


class Curvature(NamedTuple):
    """The second derivative of the data, and the positions of its significant minima."""

    x: Array
    values: Array
    noise: float
    minima: list[float]


@dataclass(frozen=True, repr=False)
class ShapeComparison(Tabular):
    """Single-band `candidates`, best first by BIC, and what follows from them.

    Attributes
    ----------
    asymmetric : bool
        Whether the data show that no one symmetric band will do as well as a skewed one.
    bands : {1, 2, None}
        How many bands there are; None when the data cannot tell.
    verdict : str
        Both answers in words, with their evidence.
    two_bands : Candidate
        The rival fit of two symmetric bands.
    curvature
        The second derivative, with the positions of its `minima`.
    """

    candidates: list[Candidate]
    two_bands: Candidate
    curvature: Curvature
    asymmetric: bool
    bands: int | None
    verdict: str

    @property
    def best(self) -> Candidate:
        return self.candidates[0]

    def __iter__(self) -> Iterator[Candidate]:
        return iter(self.candidates)

    def __len__(self) -> int:
        return len(self.candidates)

    def __getitem__(self, key: int | str) -> Candidate:
        if isinstance(key, str):
            return {one.name: one for one in (*self.candidates, self.two_bands)}[key]
        return self.candidates[key]

    def _data_table(self) -> Table:
        least_aicc = min(one.aicc for one in self.candidates)
        rows = [
            (one.name, one.asymmetric, one.result.nvarys, one.chisqr, one.aicc - least_aicc,
             one.bic - self.best.bic, one.mean_deviation, one.rms_deviation)
            for one in (*self.candidates, self.two_bands)
        ]  # fmt: skip
        columns = ("shape", "asymmetric", "parameters", "chisqr", "delta_aicc", "delta_bic")
        return Table((*columns, "mean_deviation", "rms_deviation"), rows)

    def table(self) -> Table:
        rows = [
            (
                name,
                "yes" if skewed else "no",
                count,
                chisqr,
                f"{aicc:.1f}",
                f"{bic:.1f}",
                f"{mean:.4g}",
                f"{rms:.4g}",
            )
            for name, skewed, count, chisqr, aicc, bic, mean, rms in self._data_table().rows
        ]
        columns = (
            "shape",
            "skewed",
            "parameters",
            "chi-square",
            "ΔAICc",
            "ΔBIC",
            "mean dev.",
            "rms dev.",
        )
        title = "Single bands by BIC, then the two-band rival; lower is better"
        return Table(columns, rows, title, [self.verdict])

    def plot(self, **labels: Any) -> Any:
        """A figure of the rival fits, their residuals and the second derivative.

        `xlabel`, `ylabel` and `title` label it.
        """
        from ..plotting.compare import plot_comparison

        return plot_comparison(self, **labels)


def compare_shapes(
    data: Any,
    *,
    x: Any,
    fit_range: tuple[float, float] | None = None,
    shapes: Sequence[str] = DEFAULT_SHAPES,
    baseline: str | None = "linear",
    weights: Any = None,
    nan_policy: str = "raise",
) -> ShapeComparison:
    """Fit one band with symmetric and asymmetric shapes, and with two symmetric bands.

    Parameters
    ----------
    data, x : array_like, shape (points,)
        One band and some background on each side.
    shapes : sequence of str
        Names as for `auto_fit`, at least one symmetric and one asymmetric.
    fit_range, baseline, weights, nan_policy
        As for `auto_fit`.

    Returns
    -------
    ShapeComparison
        Prints as a ranked table with a verdict.
    """
    x, data, weights, _ = select_points(data, x, weights, fit_range, nan_policy)
    names = list(
        dict.fromkeys(
            one_of(name, SHAPES, "shape")
            for name in ([shapes] if isinstance(shapes, str) else shapes)
        )
    )
    require_points(x.size - 2, 9 + baseline_degree(baseline))

    def candidate(name: str, shape: str, bands: int) -> Candidate:
        with warnings.catch_warnings():
            # Each result keeps its notes.
            warnings.simplefilter("ignore", FitWarning)
            result = auto_fit(
                data, x=x, shape=shape, bands=bands, baseline=baseline, weights=weights
            )
        count, misfit = result.nvarys, data - result.best_fit
        drawn = shape_of(result.components[0])
        return Candidate(
            name,
            bool(drawn and drawn.symmetric),
            result.chisqr,
            result.aic + 2 * count * (count + 1) / (x.size - count - 1),
            result.bic,
            float(np.mean(np.abs(misfit))),
            float(np.sqrt(np.mean(misfit**2))),
            result,
        )

    ranked = sorted((candidate(name, name, 1) for name in names), key=lambda one: one.bic)
    if len({one.asymmetric for one in ranked}) < 2:
        raise InputError("shapes must include a symmetric and an asymmetric one")
    two = candidate(TWO_BANDS, "pseudo_voigt", 2)
    return _judge(ranked, two, x, data)


def _judge(ranked: list[Candidate], two: Candidate, x: Array, data: Array) -> ShapeComparison:
    closest = min(*ranked, two, key=lambda one: one.chisqr).result
    order = np.argsort(x)
    # Correlated points are fewer than they look, so they count for less.
    correlation = serial_correlation(closest.residual[order])
    redundancy = (1 + correlation) / (1 - correlation)
    floor = 1e-14 * float(np.sum((data * (1 if closest.weights is None else closest.weights)) ** 2))

    def beats(one: Candidate, rival: Candidate) -> bool:
        plain = x.size * np.log(rival.chisqr / one.chisqr)
        discount = (
            plain - x.size * np.log((rival.chisqr + floor) / (one.chisqr + floor)) / redundancy
        )
        return bool(
            rival.aicc - one.aicc - discount > _AICC_MARGIN
            and rival.bic - one.bic - discount > _BIC_MARGIN
        )

    best = ranked[0]
    skewed = next(one for one in ranked if one.asymmetric)
    plain = next(one for one in ranked if not one.asymmetric)
    asymmetric = beats(skewed, plain)
    curvature = _curvature(x[order], data[order], (data - closest.best_fit)[order], best.result)
    minima = ", ".join(f"{position:.6g}" for position in curvature.minima)

    if asymmetric:
        words = [
            f"The band is asymmetric: {skewed.name} fits clearly better than any symmetric shape."
        ]
    else:
        words = [
            f"There is no clear evidence of asymmetry: the best symmetric shape is {plain.name}."
        ]
    bands: int | None = None
    if len(curvature.minima) > 1 and beats(two, best):
        bands = 2
        words.append(
            f"It is at least two bands: they fit better, and the second derivative has "
            f"minima at {minima}."
        )
    elif len(curvature.minima) > 1:
        words.append(
            f"The data cannot tell one band from two: the second derivative has minima at "
            f"{minima}, but two bands fit no better."
        )
    elif beats(two, best):
        words.append(
            "The data cannot tell one band from two: two symmetric bands fit better, but the "
            "second derivative shows no second minimum, and an extra band can stand in for "
            "any tail."
        )
    elif asymmetric and not beats(best, two):
        words.append(
            "The data cannot tell one skewed band from two symmetric ones: they fit equally well, "
            "and the second derivative shows no second minimum."
        )
    else:
        bands = 1
        words.append(
            "One band is enough: two fit no better, and the second derivative shows no "
            "second minimum."
        )
    height = plain.result.params["b1_height"]
    if abs(height.value) <= 4 * (np.inf if height.stderr is None else height.stderr):
        bands, words = None, ["The data cannot tell: no band stands out clearly from the noise."]
    if redundancy > 1:
        words.append(
            f"The residual is correlated, so the evidence was divided by {redundancy:.1f}."
        )
    return ShapeComparison(ranked, two, curvature, asymmetric, bands, " ".join(words))


def _curvature(x: Array, data: Array, residual: Array, best: ModelResult) -> Curvature:
    center, fwhm, amplitude = (
        best.params[f"b1_{name}"].value for name in ("center", "fwhm", "amplitude")
    )
    across = np.count_nonzero(np.abs(x - center) < fwhm / 2)
    matrix = derivative_matrix(x, int(np.clip(across // 5 * 2 + 1, 5, (x.size - 1) // 2 * 2 + 1)))
    values = matrix @ data
    noise = float(np.sqrt(np.mean((matrix @ residual) ** 2)))
    depth = -np.sign(amplitude) * values
    found, _ = find_peaks(depth, height=4 * noise, prominence=max(6 * noise, 0.05 * depth.max()))
    return Curvature(x, values, noise, x[found].tolist())
