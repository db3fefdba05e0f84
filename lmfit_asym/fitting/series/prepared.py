"""The spectra of a series as the user gave them, after the preparation that all fits share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...arrays import as_floats
from ...errors import InputError
from ...notes import Note, merged
from ...problem.inputs import aligned
from ...problem.preparation import Preparation
from ...problem.sources import Description, unwrap
from ...results.error_bars import weighting_of
from ...screening import LeftOut
from .members import as_rows, each_array


@dataclass(frozen=True, eq=False)
class PreparedSeries:
    #: As `gather_members` takes them; masked where points are left out.
    spectra: Any
    x: Any
    weights: Any
    #: None, "given" or "auto", as the user asked.
    weighting: str | None
    fit_range: Any
    exclude: Any
    description: Description
    #: By spectrum, for those that have lost any points.
    left_out: dict[int, list[LeftOut]]
    notes: list[Note]

    @classmethod
    def of(
        cls,
        spectra: Any,
        x: Any,
        weights: Any,
        fit_range: Any,
        exclude: Any,
        preparation: Preparation,
        wanted: Callable[[Any], Sequence[float]],
        unasked: bool = True,
    ) -> Self:
        """`wanted` gives, for an axis, the positions of lines that are no spikes."""
        spectra, x, description = unwrap(spectra, x)
        spectra = as_rows(spectra)
        rows, axes = list(spectra), each_array(x, len(spectra), "x")
        each = each_array(weights, len(rows), "weights")
        on_axis: dict[bytes, list[int]] = {}
        for i, axis in enumerate(axes):
            axes[i] = as_floats(aligned(axis, rows[i], "x"), "x")
            # A spectrum that does not match its axis is refused later, by its number.
            if axes[i].ndim == 1 and np.shape(rows[i]) == axes[i].shape:
                on_axis.setdefault(axes[i].tobytes(), []).append(i)
        left_out: dict[int, list[LeftOut]] = {}
        notes: list[Note] = []
        changed = False
        for numbers in on_axis.values():
            own, axis = [rows[i] for i in numbers], axes[numbers[0]]
            try:
                found = preparation.of_many(
                    own, axis, [each[i] for i in numbers], fit_range, exclude, wanted(axis), unasked
                )
            except InputError as error:
                raise InputError(f"spectrum {numbers[0]}: {error}") from None
            for i, one in zip(numbers, found, strict=True):
                changed |= one.data is not rows[i]
                rows[i], notes = one.data, notes + one.notes
                left_out |= {i: one.left_out} if one.left_out else {}
        weighting = weighting_of(weights)
        return cls(
            rows if changed else spectra, x, weights if weighting == "given" else None, weighting,
            fit_range, exclude, description, dict(sorted(left_out.items())), merged(notes),
        )  # fmt: skip
