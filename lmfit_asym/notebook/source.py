"""The spectrum under the bands, and the way in which it is fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lmfit import Model

from ..arrays import Array
from ..notes import Note
from ..problem.sources import Description

Ranges = Sequence[tuple[float, float]]


class Region(NamedTuple):
    """A stretch of x that is not fitted."""

    low: float
    high: float
    #: Why an automatic fit left it out.
    reason: str = ""


@dataclass(frozen=True, eq=False)
class SourceSpectrum:
    """What no edit changes."""

    #: Finite, in the caller's order.
    x: Array
    y: Array
    description: Description
    #: None, "auto", or one for each point.
    weights: Any = None
    #: The model's independent variables, where a result gave them.
    variables: Mapping[str, Any] = field(default_factory=dict)
    #: A result holds no points outside its ranges or in its excluded regions.
    known_ranges: Ranges = ()
    missing: Ranges = ()
    noise: str = "auto"
    method: str = "leastsq"
    fit_kws: Mapping[str, Any] = field(default_factory=dict)
    scale_covar: bool = True
    #: The weight and window, if it is a co-fit.
    cofit: dict[str, Any] | None = None
    #: Of the bands that are added or found.
    shape: str = "korepanov"
    symmetric: bool = False
    sign: str | None = None
    #: Its flat index, if it is one spectrum of a map.
    pixel: int | None = None
    #: The method by which the map took a background off it.
    background: str | None = None
    #: What holds for every fit of it.
    notes: Sequence[Note] = ()

    @property
    def given_weights(self) -> Array | None:
        return None if isinstance(self.weights, str) else self.weights

    def variables_for(self, model: Model) -> dict[str, Any]:
        """A band that is added takes `x`, whatever a user's function calls its axis."""
        return dict(self.variables) | ({"x": self.x} if "x" in model.independent_vars else {})
