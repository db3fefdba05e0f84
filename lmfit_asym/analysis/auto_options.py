"""The options of an automatic model, and their checks."""

import numbers
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ..arrays import Array, Mask, as_floats
from ..errors import InputError
from ..models.catalog import BASELINES, band_named, baseline_degree, one_of
from ..models.guess_shapes import family_for
from ..problem.bands import shape_of
from ..problem.inputs import require_band, require_points
from ..screening import LeftOut, screen
from ..selection.request import SIGNS, Request

#: The options of the automatic fits that choose the model.
MODEL_OPTIONS = ("shape", "bands", "at", "baseline", "stiffness", "symmetric", "sign")


class Options:
    """The model's options, checked against an axis."""

    def __init__(
        self,
        x: Array,
        *,
        shape: str = "korepanov",
        bands: int | None = None,
        at: Sequence[float] | None = None,
        baseline: str | None = "auto",
        stiffness: float | None = None,
        symmetric: bool = False,
        sign: str | None = None,
        unit: str = "",
    ) -> None:
        target = shape_of(band_named(shape))
        assert target is not None
        self.name, self.shape, self.unit = shape, target, unit
        # A co-fit draws its own line, but the bands must be found on one.
        self.baseline = "none" if baseline == "dynamic" else one_of(baseline, BASELINES, "baseline")
        degree = 1 if baseline == "dynamic" else baseline_degree(baseline)
        positions = _checked_positions(at, x)
        count = _checked_count(bands, positions)
        per_band = len(target.parameters) - (len(target.symmetric) if symmetric else 0)
        self.parameters = (count or 1) * per_band + degree + 1
        self.request = Request(
            *family_for([target], symmetric), count, positions,
            None if self.baseline == "auto" else degree,
            checked_stiffness(stiffness, self.baseline),
            None if sign is None else one_of(sign, SIGNS, "sign"),
        )  # fmt: skip

    def usable(self, x: Array, y: Array, skipped: Collection[str]) -> tuple[Mask, list[LeftOut]]:
        """A user who names both the bands and the baseline has chosen the points as well."""
        require_band(x, y)
        require_points(x.size, self.parameters)
        if not self.request.is_plain:
            used, left_out = screen(x, y, self.request.at, skipped, self.unit)
            if np.ptp(y[used]) > 0 and used.sum() >= self.parameters:
                return used, left_out
        return np.ones(x.size, dtype=bool), []


def checked_stiffness(stiffness: Any, baseline: str) -> float | None:
    if stiffness is None:
        return None
    if baseline != "auto":
        raise InputError("a stiffness belongs to the baseline 'auto'")
    if not isinstance(stiffness, numbers.Real) or not float(stiffness) > 0:
        raise InputError(
            "the stiffness is the distance in x between the baseline's knots, and must be above 0, "
            f"not {stiffness!r}"
        )
    return float(stiffness)


def named_positions(at: Sequence[float] | None) -> list[float]:
    return [] if at is None else list(as_floats(at, "at").ravel().tolist())


def _checked_positions(at: Sequence[float] | None, x: Array) -> list[float]:
    positions = named_positions(at)
    for position in positions:
        if not x.min() <= position <= x.max():
            raise InputError(
                f"the position {position:g} is outside the fitted range, {x.min():g} to {x.max():g}"
            )
        if positions.count(position) > 1:
            raise InputError(f"the position {position:g} is given twice")
    return positions


def _checked_count(bands: int | None, positions: list[float]) -> int | None:
    if bands is None:
        return len(positions) or None
    if not isinstance(bands, numbers.Integral) or bands < 1:
        raise InputError(f"the number of bands must be a whole number from 1, not {bands!r}")
    if bands < len(positions):
        raise InputError(f"{len(positions)} positions are given for {bands} band(s)")
    return int(bands)
