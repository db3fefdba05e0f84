"""A model and its start values from the data alone."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from lmfit import Model, Parameters
from lmfit.model import ModelResult

from ..arrays import Array, Mask
from ..errors import InputError
from ..fitting.search.like_bands import LikeBands
from ..lineshapes.korepanov import KOREPANOV
from ..lineshapes.shape import Shape
from ..models.catalog import (
    assemble,
    band_named,
    make_symmetric,
)
from ..models.guess_backgrounds import guess_backgrounds
from ..models.guess_shapes import SURVEYED, restyled
from ..notes import Note, merged, warn_of
from ..problem.bands import shape_of
from ..problem.inputs import require_band
from ..problem.parameters import with_free
from ..progress import progress_bar
from ..results.refitting import problem_of
from ..survey.bands import AMPLITUDE, CENTER, HWHM, SKEW, Bands
from ..survey.counting import ROUNDS
from ..survey.decomposition import Decomposition
from ..survey.left_out import LeftOut
from ..survey.many import survey_many
from ..survey.pairs import Rivals
from ..survey.spectrum import Request, Survey
from .auto_notes import dip_notes, left_out_notes, result_notes
from .auto_options import Options, checked_stiffness

# With more bands than this, a fit ends once a step gains this share of one point's variance
# for each band: a shift of under a tenth of their errors.
_FEW_BANDS, _NEGLIGIBLE_GAIN = 8, 0.01


@dataclass(frozen=True, eq=False)
class AutoModel:
    """A model and its start values, chosen from the data."""

    model: Model
    params: Parameters
    #: Which of the given points to fit.
    used: Mask
    left_out: list[LeftOut] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    #: For many spectra: by parameter name, a start value for each spectrum that was given.
    starts: dict[str, Array] = field(default_factory=dict)
    #: What the bands and the baseline were chosen under.
    request: Request = field(default_factory=Request)
    rivals: list[Rivals] = field(default_factory=list)

    def fit_options(self, method: str, fit_kws: dict[str, Any] | None) -> dict[str, Any] | None:
        """The user's `fit_kws`; many bands get a tolerance, as their last digits come slowly."""
        if method != "leastsq" or (bands := len(self.model.components)) <= _FEW_BANDS:
            return fit_kws
        return {"ftol": _NEGLIGIBLE_GAIN * bands / np.count_nonzero(self.used)} | (fit_kws or {})

    def finish(self, result: ModelResult) -> None:
        """Put the fitted bands in order, and give the result `left_out` and the survey's notes."""
        _restore_order(result)
        notes = [*self.notes, *result_notes(result, self.request, self.rivals)]
        result.left_out, result.notes = self.left_out, merged([*notes, *result.notes])
        warn_of(notes, stacklevel=3)


def _restore_order(result: ModelResult) -> None:
    """A search, or the descent, may have carried like bands past each other."""
    bands = [part for part in result.model.components if shape_of(part)]
    centers = [result.params[band.prefix + "center"].value for band in bands]
    if centers == sorted(centers):
        return
    problem = problem_of(result)
    names, theta = problem.parameters.free_names, problem.parameters.start
    reference = np.array([result.init_params[name].value for name in names])
    ordered = LikeBands(problem, problem.residual).aligned(theta, reference)
    if ordered is theta:
        return
    start = with_free(result.params, names)
    for name, value in zip(names, ordered.tolist(), strict=True):
        start[name].set(value=value)
    method, nfev, options = result.method, result.nfev, result.kws
    result.kws = {}
    result.fit(params=start, method="leastsq")
    result.method, result.nfev, result.kws = method, nfev + result.nfev, options


def build_model(
    data: Array,
    x: Array,
    *,
    weights: Array | None = None,
    progress: bool | None = False,
    **options: Any,
) -> AutoModel:
    """The automatic model of one spectrum, for points that have passed `select_points`.

    The options are `auto_fit`'s shape, bands, at, baseline, stiffness and symmetric.
    """
    chosen, order = Options(x, **options), np.argsort(x, kind="stable")
    with progress_bar(ROUNDS, progress, "rounds") as advance:
        # If nothing else is there, the spikes may have been very sharp bands.
        for spikes in (True, False):
            used, left_out = chosen.usable(x[order], data[order], spikes)
            points = order[used]
            survey = Survey(x[points], data[points], chosen.request, _at(weights, points))
            fit = survey.run(lambda: advance(1))
            if len(fit.bands) or all(run.reason != "spike" for run in left_out):
                break
    fit = replace(fit, bands=fit.bands[np.argsort(fit.bands.centers)])
    found = _described(chosen, fit, np.isin(np.arange(x.size), points), left_out, shared=False)
    return replace(found, rivals=survey.rivals)


def build_shared_model(
    spectra: Array,
    x: Array,
    *,
    weights: Array | None = None,
    progress: bool | None = False,
    **options: Any,
) -> AutoModel:
    """One automatic model for finite spectra (spectra, points) on a common axis."""
    chosen, order = Options(x, **options), np.argsort(x, kind="stable")
    spectra = np.asarray(spectra, dtype=np.float64)
    used, left_out = chosen.usable(x[order], spectra.mean(axis=0)[order], spikes=False)
    points = order[used]
    with progress_bar(ROUNDS, progress, "rounds") as advance:
        fit, shifts = survey_many(
            x[points], spectra[:, points], chosen.request, _at(weights, points), lambda: advance(1)
        )
    rising = np.argsort(fit.bands.centers)
    fit = replace(fit, bands=fit.bands[rising])
    found = _described(chosen, fit, np.isin(np.arange(x.size), points), left_out, shared=True)
    for number, shift in enumerate(shifts.T[rising], start=1):
        if shift.any():
            center = found.params[f"b{number}_center"]
            found.starts[center.name] = np.clip(center.value + shift, center.min, center.max)
    return found


def auto_knots(
    data: Array, x: Array, *, stiffness: float | None = None, weights: Array | None = None
) -> list[float]:
    """The knots of the automatic baseline for one spectrum or many; none where a line will do."""
    request = Request(stiffness=checked_stiffness(stiffness, "auto"))
    order = np.argsort(x, kind="stable")
    x, spectra, weights = x[order], np.atleast_2d(data)[:, order], _at(weights, order)
    require_band(x, spectra.mean(axis=0))
    if stiffness is not None:
        return Survey(x, spectra[0], request, weights).knots.tolist()
    if len(spectra) > 1:
        return survey_many(x, spectra, request, weights).fit.baselines.knots.tolist()
    survey = Survey(x, spectra[0], request, weights)
    return survey.stiffened(*survey.search()).baselines.knots.tolist()


def _at(weights: Array | None, points: Any) -> Array | None:
    return None if weights is None else weights[points]


def _described(
    chosen: Options, fit: Decomposition, used: Mask, left_out: list[LeftOut], shared: bool
) -> AutoModel:
    x, notes = fit.x, left_out_notes(left_out, fit.bands)
    if not len(fit.bands):
        raise InputError(
            f"no band stands out from the noise and the background between {x[0]:g} and "
            f"{x[-1]:g}; to fit one anyway, give the number of bands or a position"
            + "".join(f". {note.rstrip('.')}" for note in notes)
        )
    named = [band_named(chosen.name, f"b{i + 1}_") for i in range(len(fit.bands))]
    model = assemble(named, chosen.baseline, fit.baselines.knots.tolist())
    params = model.make_params()
    counted = chosen.request.count is None
    for i, band in enumerate(named):
        own = fit.bands[i]
        start = dict(
            zip(chosen.shape.parameters, restyled(own.values[0], chosen.shape), strict=True)
        )
        # Without these, overlapping bands can cancel each other or leave to become baseline.
        bounds = {
            "amplitude": (0.0, np.inf) if own.upper[0, AMPLITUDE] > 0 else (-np.inf, 0.0),
            "center": (x[0], x[-1]),
        }
        every = shared or chosen.shape not in SURVEYED
        tethers = _tethers(chosen.shape, own, start, every) if counted else {}
        for name, value in start.items():
            parameter = params[band.prefix + name]
            limits = [more[name] for more in (bounds, tethers) if name in more]
            lows, highs = zip((parameter.min, parameter.max), *limits, strict=True)
            low, high = float(max(lows)), float(min(highs))
            parameter.set(value=float(np.clip(value, low, high)), min=low, max=high)
        if own.lower[0, SKEW] == own.upper[0, SKEW]:
            make_symmetric(band, params)
    baseline = [(1.0, part) for part in model.components[len(named) :]]
    for name, value in guess_backgrounds(baseline, x, fit.background, {})[0].items():
        params[name].set(value=float(value))
    notes += dip_notes(fit.bands.heights, fit.background)
    return AutoModel(model, params, used, left_out, notes, request=chosen.request)


def _tethers(
    shape: Shape, band: Bands, start: dict[str, float], every: bool
) -> dict[str, tuple[float, float]]:
    """The survey's bounds in the shape's terms: those that hold the band back, or `every` one."""
    values, ends = band.values[0], np.array([band.lower[0], band.upper[0]])
    ends = np.where(every | (ends == values), ends, [[-np.inf], [np.inf]])
    found = {"center": ends[:, CENTER] + (start["center"] - values[CENTER])}
    if values[AMPLITUDE]:
        found["amplitude"] = ends[:, AMPLITUDE] * (start["amplitude"] / values[AMPLITUDE])
    for name in () if shape.dynamics else shape.widths:
        # Where two widths share the work, either may vanish.
        low = ends[0, HWHM] if len(shape.widths) == 1 and "gamma" not in start else 0.0
        slack = 1.0 if shape in SURVEYED else 2.0
        found[name] = np.array([low / slack, ends[1, HWHM] * slack]) * (start[name] / values[HWHM])
    if shape is KOREPANOV and ends[0, SKEW] < ends[1, SKEW]:
        found["asymmetry"] = ends[:, SKEW]
    return {name: (float(low), float(high)) for name, (low, high) in found.items()}
