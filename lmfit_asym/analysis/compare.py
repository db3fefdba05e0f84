"""Which shape a band has, and whether it is one skewed band or two symmetric ones."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy  # Its `signal` takes a while, and loads when it is first used.
from lmfit.model import ModelResult

from ..arrays import Array
from ..errors import FitWarning, InputError
from ..models.catalog import (
    BASELINES,
    SHAPES,
    assemble,
    baseline_degree,
    one_of,
    spline_of,
)
from ..models.model_fit import fit
from ..noise import noise_option
from ..options import fitting_function
from ..problem.bands import shape_of
from ..problem.inputs import require_points, select_points
from ..problem.preparation import Preparation
from ..problem.sources import unwrap
from ..results.error_bars import auto_weights, is_auto
from ..results.error_model import FitNoise
from ..results.refitting import problem_of
from ..signal.derivatives import derivative_matrix
from .auto_model import AutoModel, build_model
from .compare_result import Candidate, Curvature, ShapeComparison

DEFAULT_SHAPES = (
    *("lorentzian", "gaussian", "pseudo_voigt", "cauchy_gauss"),
    *("korepanov", "stancik", "cabana_sandorfy", "hawranek"),
)
TWO_BANDS = "two pseudo_voigt"
# A claim needs this much more support than its rival, in both AICc and BIC.
_AICC_MARGIN, _BIC_MARGIN = 5.0, 2.0
# Standard deviations by which a band, or a minimum of the second derivative, must stand out.
_CLEAR = 4.0


class _Fitter:
    """Fits every shape to the same points, with the same weights, on the same kind of baseline."""

    def __init__(
        self,
        x: Array,
        data: Array,
        weights: Array | None,
        baseline: str | None,
        noise: str,
        unit: str,
    ) -> None:
        self.x, self.data, self.weights = x, data, weights
        self._baseline, self._noise = baseline, noise
        self._smooth: AutoModel | None = None
        self.left_out: Sequence[Any] = ()
        if one_of(baseline, BASELINES, "baseline") == "auto":
            self._choose_baseline(unit)

    def _choose_baseline(self, unit: str) -> None:
        """Under as many bands as the data call for, so that it stands in for none of them."""
        try:
            found = build_model(self.data, self.x, weights=self.weights, unit=unit)
        except InputError:
            found = build_model(self.data, self.x, weights=self.weights, unit=unit, bands=1)
        self.x, self.data, self.left_out = self.x[found.used], self.data[found.used], found.left_out
        self.weights = None if self.weights is None else self.weights[found.used]
        self._baseline, self._smooth = "linear", found if spline_of(found.model) else None

    def candidate(self, name: str, shape: str, bands: int) -> Candidate:
        data, baseline, smooth = self.data, self._baseline, self._smooth
        if smooth is not None:
            curve = smooth.model.components[-1]
            data, baseline = data - curve.eval(smooth.params, x=self.x), "none"
        found = build_model(
            data, self.x, shape=shape, bands=bands, baseline=baseline, weights=self.weights
        )
        model, params = found.model, found.params
        if smooth is not None:
            model = assemble(model.components, "auto", **spline_of(smooth.model))
            for own in curve.param_names:
                params.add(own, smooth.params[own].value)
        result = fit(model, self.data, params, x=self.x, weights=self.weights, noise=self._noise)
        found.finish(result)
        result.left_out = self.left_out
        count, misfit = result.nvarys, self.data - result.best_fit
        drawn = shape_of(result.components[0])
        return Candidate(
            name,
            bool(drawn and drawn.symmetric),
            result.chisqr,
            result.aic + 2 * count * (count + 1) / max(self.x.size - count - 1, 1),
            result.bic,
            float(np.mean(np.abs(misfit))),
            float(np.sqrt(np.mean(misfit**2))),
            result,
        )


@fitting_function
def compare_shapes(
    data: Any,
    *,
    x: Any = None,
    fit_range: Any = None,
    exclude: Any = None,
    shapes: Sequence[str] = DEFAULT_SHAPES,
    baseline: str | None = "auto",
    weights: Any = None,
    noise: str = "auto",
    nan_policy: str = "raise",
    despike: bool | None = None,
    saturation: float | None = None,
    background: str | None = None,
    background_kws: Mapping[str, Any] | None = None,
) -> ShapeComparison:
    """Fit one band with symmetric and asymmetric shapes, and with two symmetric bands.

    Parameters
    ----------
    data, x : array_like, shape (points,)
        One band and some background on each side; or a `Spectrum` or `DataArray` with no `x`.
    shapes : sequence of str
        Names as for `auto_fit`, at least one symmetric and one asymmetric.
    noise : {"auto", "uniform"}
        Whether the fits are compared under the noise that the data show, or even white noise.
    fit_range, exclude, baseline, weights, nan_policy
        As for `auto_fit`. What is automatic is chosen once, for all shapes.
    despike, saturation, background, background_kws
        As for `fit`.

    Returns
    -------
    ShapeComparison
        Prints as a ranked table with a verdict.

    Examples
    --------
    >>> import numpy as np
    >>> import lmfit_asym as la
    >>> x = np.linspace(950, 1050, 101)
    >>> y = la.KorepanovModel().eval(x=x, amplitude=15, center=1000, sigma=6, asymmetry=0.25)
    >>> y += np.random.default_rng(0).normal(0, 0.002, x.size)
    >>> found = la.compare_shapes(y, x=x, shapes=["pseudo_voigt", "korepanov"])
    >>> found.asymmetric
    True
    """
    data, x, description = unwrap(data, x)
    automatic = is_auto(weights)
    preparation = Preparation(despike, saturation, background, background_kws)
    data = (prepared := preparation.of_one(data, x, weights, fit_range, exclude, ())).data
    points = select_points(data, x, None if automatic else weights, fit_range, nan_policy, exclude)
    listed = [shapes] if isinstance(shapes, str) else shapes
    names = list(dict.fromkeys(one_of(name, SHAPES, "shape") for name in listed))
    # Two pseudo-Voigts have 8 parameters, and AICc needs two points more than parameters.
    require_points(points.x.size - 2, 9 + baseline_degree(baseline))
    with warnings.catch_warnings():
        # Each result keeps its notes.
        warnings.simplefilter("ignore", FitWarning)
        fitter = _Fitter(
            points.x, points.data, points.weights, baseline, noise_option(noise), description.x_unit
        )
        if automatic:
            fitter.weights = auto_weights(problem_of(fitter.candidate("", "korepanov", 1).result))
        singles = [fitter.candidate(name, name, 1) for name in names]
        if len({one.asymmetric for one in singles}) < 2:
            raise InputError("shapes must include a symmetric and an asymmetric one")
        two = fitter.candidate(TWO_BANDS, "pseudo_voigt", 2)
    for one in (*singles, two):
        one.result.description = description
        prepared.annotate(one.result)
        one.result.weighting = "auto" if automatic else one.result.weighting
    closest = min(*singles, two, key=lambda one: one.chisqr).result
    redundancy = _redundancy(singles, two, closest, noise)
    fits_better = all(_beats(two, one) for one in singles)
    *ranked, two = (_discounted(one, closest, redundancy) for one in (*singles, two))
    return _conclude(sorted(ranked, key=lambda one: one.bic), two, fits_better, closest, redundancy)


def _redundancy(singles: list[Candidate], two: Candidate, closest: ModelResult, mode: str) -> float:
    """The noise variance in the directions in which the rivals differ, over the mean variance."""
    problem = problem_of(closest)
    noise = FitNoise(problem, problem.parameters.start, mode)
    if noise.with_misfit[0].uniform:
        return 1.0
    plain, skewed = (
        min((one for one in singles if one.asymmetric == kind), key=lambda one: one.bic)
        for kind in (False, True)
    )
    changes = [skewed.result.residual - rival.result.residual for rival in (plain, two)]
    variances = [noise.variance_along(change) for change in changes if change.any()]
    return float(max(variances, default=closest.redchi) / closest.redchi)


def _discounted(one: Candidate, closest: ModelResult, redundancy: float) -> Candidate:
    """Its criteria, with the excess of its chi-square divided by the redundancy."""
    size, weights = closest.ndata, 1 if closest.weights is None else closest.weights
    # Exact data leave only rounding, which is no evidence.
    floor = 1e-14 * float(np.sum((closest.data * weights) ** 2))
    excess = (one.chisqr - closest.chisqr) / (closest.chisqr + floor)
    discount = size * (np.log(one.chisqr / closest.chisqr) - np.log1p(excess / redundancy))
    return replace(one, aicc=float(one.aicc - discount), bic=float(one.bic - discount))


def _beats(one: Candidate, rival: Candidate) -> bool:
    return rival.aicc - one.aicc > _AICC_MARGIN and rival.bic - one.bic > _BIC_MARGIN


def _conclude(
    ranked: list[Candidate],
    two: Candidate,
    fits_better: bool,
    closest: ModelResult,
    redundancy: float,
) -> ShapeComparison:
    """`fits_better` says whether `two` won before the discount, which a second minimum confirms."""
    best = ranked[0]
    skewed = next(one for one in ranked if one.asymmetric)
    plain = next(one for one in ranked if not one.asymmetric)
    asymmetric = _beats(skewed, plain)
    curvature = _curvature(closest, best.result)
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
    if len(curvature.minima) > 1 and fits_better:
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
    elif _beats(two, best):
        words.append(
            "The data cannot tell one band from two: two symmetric bands fit better, but the "
            "second derivative shows no second minimum, and an extra band can stand in for "
            "any tail."
        )
    elif asymmetric and not _beats(best, two):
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
    if abs(height.value) <= _CLEAR * (np.inf if height.stderr is None else height.stderr):
        bands, words = None, ["The data cannot tell: no band stands out clearly from the noise."]
    if round(redundancy, 1) > 1:
        words.append(
            "The residual at the band is larger than on average, or correlated, so the evidence "
            f"was divided by {redundancy:.1f}."
        )
    return ShapeComparison(ranked, two, curvature, asymmetric, bands, " ".join(words))


def _curvature(closest: ModelResult, best: ModelResult) -> Curvature:
    center, fwhm, amplitude = (
        best.params[f"b1_{name}"].value for name in ("center", "fwhm", "amplitude")
    )
    order = np.argsort(closest.userkws["x"])
    x, data = closest.userkws["x"][order], closest.data[order]
    sigma = np.ones(x.size)
    if closest.noise_mode == "auto" and closest.noise is not None:
        sigma = 1 / closest.noise.weights(closest.userkws["x"], closest.best_fit, closest.weights)
        sigma = sigma[order]
    # A window of two fifths of the band's width still shows a shoulder.
    across = np.count_nonzero(np.abs(x - center) < fwhm / 2)
    matrix = derivative_matrix(x, int(np.clip(across // 5 * 2 + 1, 5, (x.size - 1) // 2 * 2 + 1)))
    values = matrix @ data
    # The residual shows what the filter makes of this noise, however it is correlated.
    noise = np.sqrt(matrix.power(2) @ sigma**2)
    noise *= np.sqrt(np.mean((matrix @ (data - closest.best_fit[order]) / noise) ** 2))
    depth = -np.sign(amplitude) * values
    # A prominence is a difference of two values, whose noise is larger by half.
    prominence = np.maximum(1.5 * _CLEAR * noise, 0.05 * depth.max())
    found, _ = scipy.signal.find_peaks(depth, height=_CLEAR * noise, prominence=prominence)
    # A resolved neighbour may be too weak for this window, but a deep valley shows it too.
    fitted = np.sign(amplitude) * closest.best_fit[order]
    valley = np.maximum(
        0.05 * np.ptp(fitted), _CLEAR * np.sqrt(np.mean((data - closest.best_fit[order]) ** 2))
    )
    minima = x[max(found, scipy.signal.find_peaks(fitted, prominence=valley)[0], key=len)]
    return Curvature(x, values, float(np.interp(center, x, noise)), minima.tolist())
