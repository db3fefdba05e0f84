"""The bands of a model, under the names that tables, notes and plots give them."""

import re
from collections.abc import Container, Sequence
from typing import NamedTuple

from lmfit import Model
from lmfit.models import ExpressionModel

from ..problem.bands import lmfit_name, measured_shape
from ..problem.terms import summands


class NamedBand(NamedTuple):
    #: The prefix without its underscore, or ``b1`` for a first band that has no prefix.
    name: str
    prefix: str
    shape_name: str
    component: Model


def bands_of(model: Model) -> list[NamedBand]:
    """In the model's order."""
    components = model.components
    taken = {part.prefix.rstrip("_") for part in components}
    bands: list[NamedBand] = []
    for part in components:
        if (shape := measured_shape(part)) is not None:
            name = re.sub(r"^_(?=\d)", "", part.prefix.rstrip("_"))
            name = name or unused(f"b{len(bands) + 1}", taken)
            bands.append(NamedBand(name, part.prefix, shape.label, part))
    return bands


def band_with(parameter: str, bands: Sequence[NamedBand]) -> str | None:
    """The name of the band that a parameter belongs to."""
    owners = [
        band
        for band in bands
        if (band.prefix and parameter.startswith(band.prefix))
        or parameter in band.component.param_names
    ]
    return max(owners, key=lambda band: len(band.prefix)).name if owners else None


def unused(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += "_"
    return name


def own_functions(model: Model) -> dict[str, tuple[float, Model]]:
    """Users' functions that are added to the model, with their signs. Any may be a band."""
    found: dict[str, tuple[float, Model]] = {}
    taken = {band.name for band in bands_of(model)}
    for sign, part in summands(model):
        written = isinstance(part, ExpressionModel)
        known = lmfit_name(part) or hasattr(part.func, "basis") or measured_shape(part)
        name = part.prefix.rstrip("_") or ("expression" if written else part._name.strip("_<>"))
        if (written or not known) and name != "baseline":
            found[unused(name, taken | found.keys())] = (sign, part)
    return found
