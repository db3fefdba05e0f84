"""Edits of the baseline."""

import numpy as np
from lmfit import Model

from ..analysis.auto_model import auto_spline
from ..errors import InputError
from ..models.baseline import SmoothBaselineModel
from ..models.catalog import BASELINE_DEGREES, BASELINE_PREFIX, BASELINES, assemble, knots_of
from ..problem.bands import basis_of, powers_of
from ..problem.terms import summands
from .curves import curves_at_points
from .draft import OWN_BASELINE, Draft
from .parts import add_parameters, names_of, parts_of, summed, without_parameters
from .source import SourceSpectrum


def _is_baseline(part: Model) -> bool:
    """A polynomial or a spline. An exponential, a step or a user's function stays beside it."""
    alone = len(part.components) == 1
    return alone and (part.prefix == BASELINE_PREFIX or basis_of(part, np.ones(1)) is not None)


def baseline_name(model: Model) -> str:
    parts = [(sign, part) for sign, part in summands(model) if _is_baseline(part)]
    if not parts:
        return "none"
    (sign, part), *others = parts
    if others or sign < 0:
        return OWN_BASELINE
    if isinstance(part, SmoothBaselineModel):
        return "auto"
    degree = max((powers_of(part) or {}).values(), default=None)
    return next((name for name, own in BASELINE_DEGREES.items() if own == degree), OWN_BASELINE)


def baseline_choices(source: SourceSpectrum) -> list[str]:
    return [*BASELINES, *["dynamic"] * (source.cofit is not None)]


def set_baseline(draft: Draft, name: str, stiffness: float | None = None) -> Draft:
    """Replace the baseline by one that is fitted to what the bands leave."""
    if name not in baseline_choices(draft.source):
        raise InputError(f"unknown baseline {name!r:.40}")
    if stiffness is not None and (name != "auto" or stiffness <= 0):
        raise InputError("stiffness is the distance between the knots of 'auto', and above 0")
    parts = parts_of(draft.model)
    rest = [(sign, part) for sign, part in parts if not _is_baseline(part)]
    gone = {name for _, part in parts if _is_baseline(part) for name in names_of(part)}
    params, remarks = without_parameters(draft.params, gone, model := summed(rest))
    bare = draft.edited(*remarks, model=model, params=params, baseline="none", stiffness=None)
    if name in ("none", "dynamic"):
        return bare.edited(*remarks, baseline=name)

    source, used, spline = draft.source, draft.used, {}
    if name == "auto":
        weights = None if source.given_weights is None else source.given_weights[used]
        spline = auto_spline(source.y[used], source.x[used], stiffness=stiffness, weights=weights)
    part, curves = assemble([], name, **spline), curves_at_points(bare)
    add_parameters(params, part.guess(curves.residual, x=curves.x))
    model = summed([*rest, (1.0, part)])
    return bare.edited(*remarks, model=model, params=params, baseline=name, stiffness=stiffness)


def knots_suit(draft: Draft) -> bool:
    """Whether an automatic baseline can stay, now that other points are fitted.

    It can if the range has not grown, and each stretch between knots keeps half its points.
    """
    if draft.baseline != "auto" or draft.model is None or draft.chosen_for is None:
        return True
    x, knots = draft.source.x, knots_of(draft.model)
    ends = x[draft.chosen_for].min(), x[draft.chosen_for].max()
    stretches = np.searchsorted(knots[1:-1], x)
    before, now = (
        np.bincount(stretches[points], minlength=max(len(knots) - 1, 1))
        for points in (draft.chosen_for, draft.used)
    )
    wider = x[draft.used].min() < ends[0] or x[draft.used].max() > ends[1]
    return not wider and bool(np.all(2 * now >= before))
