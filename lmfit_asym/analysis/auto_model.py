"""A model and its start values from the data alone."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from lmfit import Model, Parameters
from lmfit.model import ModelResult

from ..arrays import Array, Indices, Mask
from ..errors import InputError
from ..fitting.search.like_bands import LikeBands
from ..models.catalog import assemble, band_named
from ..models.guess_backgrounds import guess_backgrounds
from ..models.guess_shapes import SELECTED
from ..notes import Note, merged, warn_of
from ..problem.bands import shape_of
from ..problem.inputs import require_band
from ..problem.parameters import with_free
from ..problem.priors import Priors, checked_priors
from ..progress import progress_bar
from ..results.refitting import problem_of
from ..screening import LeftOut, find_steps, left_out_runs, spikes_among, usual_bends, without_steps
from ..selection.bands import korepanov_parameters
from ..selection.first_look import FirstLook
from ..selection.many import select_for_many, stiff_under_bands
from ..selection.misfit import Misfit
from ..selection.outcome import Selection, select
from ..selection.request import Request
from ..selection.search import ROUNDS, Search, first_look
from ..signal.spikes import bridge_gaps
from ..threads import on_one_thread
from .auto_bands import form_priors, start_band
from .auto_notes import result_notes, selection_notes
from .auto_options import Options, checked_stiffness
from .misfit_weights import for_own_shape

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
    #: Those on the bands' forms.
    priors: Priors = field(default_factory=Priors)
    #: What the fit is to allow for; None for plain least squares.
    misfit: Misfit | None = None
    #: For many spectra: by parameter name, a start value for each spectrum that was given.
    starts: dict[str, Array] = field(default_factory=dict)
    #: What the bands and the baseline were chosen under; None if a recipe has given them.
    request: Request | None = None
    #: By prefix, the position and the full width that each band was selected with.
    outlines: dict[str, tuple[float, float]] = field(default_factory=dict)

    def priors_with(self, given: Any) -> Priors:
        """With a user's priors, which replace ours on the same parameter, or on the same width."""
        given = checked_priors(given)
        widths = {name.removesuffix("fwhm") + "sigma" for name in given if name.endswith("fwhm")}
        return Priors({n: pair for n, pair in self.priors.items() if n not in widths} | given)

    def fit_options(self, method: str, fit_kws: dict[str, Any] | None) -> dict[str, Any] | None:
        """The user's `fit_kws`; many bands get a tolerance, as their last digits come slowly."""
        bands = len(self.model.components)
        if method != "leastsq" or bands <= _FEW_BANDS or self.request is None:
            return fit_kws
        return {"ftol": _NEGLIGIBLE_GAIN * bands / np.count_nonzero(self.used)} | (fit_kws or {})

    def finish(self, result: ModelResult) -> None:
        """Put the fitted bands in order, and add `left_out` and the selection's notes."""
        if self.request is None:
            return
        _restore_order(result)
        notes = [*self.notes, *result_notes(result, self.request, self.notes)]
        result.left_out, result.notes = self.left_out, merged([*notes, *result.notes])
        warn_of(notes)


class Chooser(Protocol):
    """Gives the model for one finite spectrum, or for several in rows."""

    def __call__(
        self, data: Array, x: Array, /, *, weights: Array | None, unit: str
    ) -> AutoModel: ...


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


@on_one_thread
def build_model(
    data: Array,
    x: Array,
    *,
    weights: Array | None = None,
    progress: bool | None = False,
    skipped: Collection[str] = (),
    **options: Any,
) -> AutoModel:
    """The automatic model of one spectrum, for points that have passed `select_points`.

    The options are `auto_fit`'s shape, bands, at, baseline, stiffness, symmetric and sign, and the
    `unit` of x. The screening does not look for the `skipped` kinds of points.
    """
    chosen, order = Options(x, **options), np.argsort(x, kind="stable")
    with progress_bar(ROUNDS, progress, "rounds") as advance:
        # If nothing else is there, the spikes may have been very sharp bands.
        for kinds in (skipped, [*skipped, "spike"]):
            points, left_out, steps, look = _screened(chosen, x, data, weights, order, kinds)
            selection = select(look, chosen.request, lambda: advance(1))
            if len(selection.bands) or all(run.reason != "spike" for run in left_out):
                break
    found = _described(chosen, selection, x, data, points, left_out, steps)
    if found.misfit is None or chosen.shape in SELECTED:
        return found
    misfit, params = for_own_shape(
        found.misfit,
        found.model,
        found.params,
        found.priors,
        x[points],
        data[points],
        _at(weights, points),
    )
    return replace(found, misfit=misfit, params=params)


def _screened(
    chosen: Options,
    x: Array,
    y: Array,
    weights: Array | None,
    order: Indices,
    skipped: Collection[str],
) -> tuple[Indices, list[LeftOut], list[float], FirstLook]:
    """The points to fit by rising x, those left out, the steps, and a look at what remains."""
    request = chosen.request
    used, left_out = chosen.usable(x[order], y[order], skipped)
    points = order[used]
    steps = find_steps(x[points], y[points]) if request.degree is None else []

    def look_at(points: Indices) -> FirstLook:
        flat = without_steps(x[points], y[points], steps)
        return first_look(x[points], flat, request, _at(weights, points))

    look = look_at(points)
    dips = look.in_dips & (len(Search(look, request).signs) == 1 and not request.is_plain)
    if not 0 < dips.sum() < dips.size / 3:
        return points, left_out, steps, look
    # No band may point that way, and the background would dive to follow the dip.
    left_out = [*left_out, *left_out_runs("dip", x[points], y[points], dips)]
    return points[~dips], sorted(left_out, key=lambda run: run.x[0]), steps, look_at(points[~dips])


@on_one_thread
def build_shared_model(
    spectra: Array,
    x: Array,
    *,
    weights: Array | None = None,
    progress: bool | None = False,
    skipped: Collection[str] = (),
    with_levels: bool = True,
    **options: Any,
) -> AutoModel:
    """One automatic model for screened spectra (spectra, points) on a common axis.

    `with_levels` says whether each spectrum's baseline will have priors on its levels.
    """
    chosen, order = Options(x, **options), np.argsort(x, kind="stable")
    # The order in which the spectra were given must have no say.
    ranks = np.lexsort(spectra[:, :: max(x.size // 4, 1)].T.tolist() + [spectra.sum(axis=1)])
    spectra = spectra[ranks]
    mean = spectra.mean(axis=0)
    with progress_bar(ROUNDS, progress, "rounds") as advance:
        for kinds in (skipped, [*skipped, "spike"]):
            points, left_out, steps, _ = _screened(chosen, x, mean, weights, order, kinds)
            flat = np.array([without_steps(x[points], y[points], steps) for y in spectra])
            selection, shifts = select_for_many(
                x[points], flat, chosen.request, _at(weights, points), lambda: advance(1)
            )
            if len(selection.bands) or all(run.reason != "spike" for run in left_out):
                break
    if not with_levels:
        selection = stiff_under_bands(selection)
    found = _described(chosen, selection, x, mean, points, left_out, steps)
    # The mean has felt the priors on form. Each spectrum is drawn towards the result.
    found.priors.update({n: (found.params[n].value, sd) for n, (_, sd) in found.priors.items()})
    for (prefix, (_, fwhm)), shift in zip(found.outlines.items(), shifts.T, strict=True):
        center = found.params[prefix + "center"]
        if found.misfit is not None:
            # Where a band is absent, nothing else would hold it in place.
            found.priors[center.name] = (center.value, float(fwhm + np.ptp(shift)))
        if shift.any():
            places = center.value + shift[np.argsort(ranks)]
            found.starts[center.name] = np.clip(places, center.min, center.max)
    return found


@on_one_thread
def auto_spline(
    data: Array, x: Array, *, stiffness: float | None = None, weights: Array | None = None
) -> dict[str, Any]:
    """The automatic baseline's knots and smoothing for one spectrum or many; none for a line."""
    request = Request(stiffness=checked_stiffness(stiffness, "auto"))
    order = np.argsort(x, kind="stable")
    x, spectra, weights = x[order], np.atleast_2d(data)[:, order], _at(weights, order)
    require_band(x, spectra.mean(axis=0))
    spectra = bridge_gaps(x, spectra, spikes_among(x, spectra, usual_bends(spectra), (), False))
    if len(spectra) > 1:
        selection = select_for_many(x, spectra, request, weights).selection
    else:
        selection = select(first_look(x, spectra[0], request, weights), request)
    return {"knots": selection.knots.tolist(), "smoothing": selection.smoothing.tolist()}


def _at(weights: Array | None, points: Any) -> Array | None:
    return None if weights is None else weights[points]


def _described(
    chosen: Options,
    selection: Selection,
    x: Array,
    y: Array,
    points: Indices,
    left_out: list[LeftOut],
    steps: list[float],
) -> AutoModel:
    used, x, y = np.isin(np.arange(x.size), points), x[points], y[points]
    bands, request = selection.bands, chosen.request
    notes = selection_notes(selection, left_out, steps)
    if not len(bands):
        raise InputError(
            f"no band stands out from the noise and the background between {x[0]:g} and "
            f"{x[-1]:g}; to fit one anyway, give the number of bands or a position"
            + "".join(f". {note.rstrip('.')}" for note in notes)
        )
    parts = [band_named(chosen.name, f"b{i + 1}_") for i in range(len(bands))]
    spline = _spline(selection, x, steps)
    model = assemble(parts, chosen.baseline, **spline)
    # With the bands fixed in number, on a polynomial, there is nothing to spend on mending misfit.
    plain = not spline and (request.count is not None or len(bands) == 1)
    params, priors = model.make_params(), Priors()
    for i, part in enumerate(parts):
        start_band(part, chosen.shape, params, bands[[i]], bands.named[i] or not plain)
        own = {} if plain else form_priors(chosen.shape, bands[[i]], selection.prior)
        priors.update(
            {part.prefix + n: pair for n, pair in own.items() if params[part.prefix + n].vary}
        )
    under = selection.baseline + y - without_steps(x, y, steps)
    baseline = [(1.0, part) for part in model.components[len(parts) :]]
    for name, value in guess_backgrounds(baseline, x, under, {})[0].items():
        params[name].set(value=float(value))
    misfit = None if plain else selection.misfit
    outlines = {
        p.prefix: (at, 2 * w) for p, at, w in zip(parts, bands.centers, bands.hwhms, strict=True)
    }
    return AutoModel(model, params, used, left_out, notes, priors, misfit, {}, request, outlines)


def _spline(selection: Selection, x: Array, steps: list[float]) -> dict[str, Any]:
    """The settings of the smooth baseline; none where a line will do."""
    knots, smoothing = selection.knots, selection.smoothing
    lines = korepanov_parameters(selection.lines.values)[:, 1:]
    if not (knots.size or len(lines) or steps):
        return {}
    if not knots.size:
        # Only the smooth baseline holds steps and lines. With this length it stays straight.
        knots, smoothing = x[[0, -1]], np.full(2, 10 * np.ptp(x))
    return {
        "knots": knots.tolist(),
        "smoothing": smoothing.tolist(),
        "steps": steps,
        "lines": lines.tolist(),
    }
