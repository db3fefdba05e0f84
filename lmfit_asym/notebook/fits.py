"""The steps that fit: again, from nothing, and for intervals."""

import time
from dataclasses import replace
from typing import Any

from lmfit.model import ModelResult

from ..analysis.auto import auto_fit
from ..analysis.misfit_weights import allowing_for, spread_over
from ..errors import InputError
from ..fitting.cofit import cofit
from ..fitting.intervals import confidence_intervals
from ..io.recipes.from_fit import left_out_regions
from ..models.catalog import BASELINES
from ..models.model_fit import fit_model
from ..notes import listed, merged
from ..problem.constraints import without_constraints
from ..problem.priors import priors_of
from ..results.bands import own_functions
from ..spectra import Spectrum
from .bands import remove_bands
from .baseline import knots_suit, set_baseline
from .draft import Draft
from .source import Region

# No further band's intervals are begun after so many seconds, as the kernel is busy meanwhile.
_PATIENCE = 10.0


def ready(draft: Draft) -> Draft:
    """What a fit or a recipe starts from: the bands and the knots that suit the ranges."""
    remarks: list[str] = []
    if stranded := draft.stranded:
        draft = remove_bands(draft, stranded)
        remarks += [f"Removed {listed(stranded)}: outside the fitted points.", *draft.remarks]
    if not knots_suit(draft):
        draft = set_baseline(draft, "auto", draft.stiffness)
        remarks += ["The automatic baseline was chosen again for these points.", *draft.remarks]
    if draft.model is None or not (draft.bands or own_functions(draft.model)):
        raise InputError("there is no band to fit: add one")
    return replace(draft, remarks=tuple(remarks))


def fitted(draft: Draft) -> Draft:
    draft = ready(draft)
    source, model, used = draft.source, draft.model, draft.used
    assert model is not None
    weights, priors = source.weights, draft.priors
    if draft.misfit is not None:
        given = None if source.given_weights is None else source.given_weights[used]
        own, priors = allowing_for(
            draft.misfit, model, source.x[used], source.y[used], given, priors
        )
        weights = spread_over(own, used) * (used | ~draft.selected)
    options: dict[str, Any] = {
        "fit_range": draft.ranges, "exclude": draft.excluded, "noise": source.noise,
        "priors": priors, "method": source.method, "fit_kws": dict(source.fit_kws),
    }  # fmt: skip
    if source.cofit is None:
        result = fit_model(
            model, source.y, draft.params, weights, source.variables_for(model), **options,
            nan_policy="raise", scale_covar=source.scale_covar,
        )  # fmt: skip
    else:
        result = cofit(
            model, source.y, draft.params, x=source.x, weights=weights, **options,
            baseline="dynamic" if draft.baseline == "dynamic" else None, **source.cofit,
        )  # fmt: skip
    result.description, result.misfit = source.description, draft.misfit
    result.weighting = "given" if source.given_weights is not None else source.weights
    return showing(draft, result)


def showing(draft: Draft, result: ModelResult) -> Draft:
    """The draft at a fit of its points. What that fit left out by itself becomes excluded."""
    runs = zip(left_out_regions(result), getattr(result, "left_out", ()), strict=True)
    exclude = [*draft.exclude, *(Region(*limits, run.label) for limits, run in runs)]
    draft = replace(
        draft, model=result.model, params=without_constraints(result.params), result=result,
        exclude=tuple(sorted(exclude)), changed=False, intervals={}, interval_notes=(),
        priors=priors_of(result).for_other_weights(), misfit=getattr(result, "misfit", None),
    )  # fmt: skip
    return replace(draft, chosen_for=draft.used)


def found_again(draft: Draft, **options: Any) -> Draft:
    """The automatic fit of the chosen points, in place of the whole model."""
    source = draft.source
    baseline = draft.baseline if draft.baseline in BASELINES else "auto"
    result = auto_fit(
        Spectrum(source.x, source.y, x_unit=source.description.x_unit), sign=source.sign,
        shape=source.shape, symmetric=source.symmetric, baseline=baseline,
        stiffness=draft.stiffness, fit_range=draft.ranges, exclude=draft.excluded,
        weights=source.weights, noise=source.noise, method=source.method,
        fit_kws=dict(source.fit_kws), **options,
    )  # fmt: skip
    result.description = source.description
    # The model's own variables go with the model.
    source = replace(source, variables={})
    found = showing(replace(draft, source=source, baseline=baseline, remarks=()), result)
    return found if source.cofit is None and source.scale_covar else fitted(found)


def with_intervals(draft: Draft, name: str | None) -> Draft:
    """Add 95 % profile intervals for one band, or for those that have none yet."""
    if draft.changed or draft.result is None:
        raise InputError("intervals belong to a fit: press Fit first")
    bands = list(draft.bands.values()) if name is None else [draft.band(name)]
    pending = [band for band in bands if band.prefix + "position" not in draft.intervals]
    intervals, notes = dict(draft.intervals), list(draft.interval_notes)
    deadline = time.monotonic() + _PATIENCE
    while pending and time.monotonic() < deadline:
        band = pending.pop(0)
        roots = [
            *band.quantities,
            *["k_as"] * ("k_as" in band.shape.quantities and bool(band.skew)),
        ]
        found = confidence_intervals(draft.result, [band.prefix + root for root in roots])
        intervals |= found
        notes += found.notes
    left = [f"{len(pending)} bands have no intervals yet: ask again, or select one."]
    remarks = tuple(left if pending else ())
    return replace(draft, intervals=intervals, interval_notes=(*merged(notes),), remarks=remarks)
