"""Finds the groups of overlapping bands that are all free to skew, and can be fitted alone."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from lmfit import Model, Parameters
from lmfit.models import ConstantModel

from ...arrays import Indices
from ...problem.bands import shape_of
from ...problem.parameters import with_free
from ...problem.terms import summands
from .map_model import MapModel

# The valleys of more bands than this have too many directions to walk.
_MOST_BANDS = 3


class AlikeGroups(NamedTuple):
    """Groups that differ only in their start values."""

    #: A model of the first group alone.
    part: MapModel
    #: (groups, bands) and (groups, the variables of `part`): their places in the whole model.
    members: Indices
    columns: Indices


def skewed_groups(whole: MapModel, model: Model, params: Parameters) -> list[AlikeGroups]:
    alike: dict[Hashable, list[list[int]]] = {}
    for members in whole.members if whole.is_fast else []:
        if _qualifies(whole, members):
            alike.setdefault(_form(whole, members), []).append(members)
    return [
        AlikeGroups(
            _part(whole, model, params, groups[0]),
            np.array(groups),
            np.array([_columns(whole, members) for members in groups]),
        )
        for groups in alike.values()
    ]


def skew_of(model: MapModel, band: int) -> tuple[int, float]:
    """The variable that skews a band, or -1; and a sizeable change that raises its upper tail.

    Shapes with a width for each side gain nothing by a search, and have none.
    """
    shape, slots = model.bands[band].shape, list(model.bands[band].slots)
    if shape is None or "asymmetry" not in shape.symmetric:
        return -1, 0.0
    place, given = shape.parameters.index("asymmetry"), model.arguments.values(model.start)[slots]
    scale = shape.form_scales(*given[shape.form_start :])[place - shape.form_start]
    on_upper_flank = shape.evaluate(given[1] + model.hwhm[band], 1.0, *given[1:])[1 + place]
    return model.variable_of[slots[place]], float(np.copysign(scale, on_upper_flank))


def _columns(whole: MapModel, members: list[int]) -> Indices:
    return np.flatnonzero(whole.band_feeds[members].any(axis=0))


def _slots(whole: MapModel, members: list[int]) -> list[int]:
    return [slot for k in members for slot in whole.bands[k].slots]


def _qualifies(whole: MapModel, members: list[int]) -> bool:
    others = np.delete(whole.feeds, _slots(whole, members), axis=0)
    return (
        1 < len(members) <= _MOST_BANDS
        and all(skew_of(whole, k)[0] >= 0 for k in members)
        and bool((whole.variable_of[whole.amplitude_slots[members]] >= 0).all())
        and not others[:, _columns(whole, members)].any()
    )


def _form(whole: MapModel, members: list[int]) -> Hashable:
    """Equal for groups that one model can stand for. A group with ties is like no other."""
    slots, columns = _slots(whole, members), _columns(whole, members)
    if np.isin(slots, whole.arguments.tied_rows).any():
        return tuple(members)
    fixed = np.where(whole.varying, 0.0, whole.arguments.values(whole.start))[slots]
    limits = (array[columns] for array in whole.variables[:-1])
    return (
        *((whole.bands[k].shape, whole.bands[k].sign, skew_of(whole, k)[1]) for k in members),
        *(array.tobytes() for array in (whole.feeds[slots][:, columns], fixed, *limits)),
    )


def _part(whole: MapModel, model: Model, params: Parameters, members: list[int]) -> MapModel:
    params = with_free(params, [whole.free_names[column] for column in _columns(whole, members)])
    # Something to take the first band from, if that is subtracted.
    part = ConstantModel(prefix="zero_" + "_" * max(map(len, params)))
    params.add(part.param_names[0], 0.0, vary=False)
    bands = [(sign, term) for sign, term in summands(model) if shape_of(term)]
    for sign, term in (bands[k] for k in members):
        part = part + term if sign > 0 else part - term
    return MapModel(part, params, whole.x)
