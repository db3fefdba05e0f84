"""What happens to spectra before any fit: spikes and clipped tops go, and so may a background."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np
from lmfit import Model, Parameters

from ..arrays import Array, as_floats
from ..errors import InputError
from ..notes import Note, merged, warn_of
from ..screening import LeftOut, clipped_among, left_out_runs, spikes_among, usual_bends
from ..screening.left_out import CAUSES, left_out_note
from ..signal.background import Background, dip_notes, has_dips
from ..signal.spikes import bridge_gaps
from .bands import measured_shape
from .inputs import aligned, in_ranges

# In steps of the axis: a band that is narrower than this may look like a cosmic ray.
_SHARP = 4.0


class Prepared(NamedTuple):
    #: As it was given, unless something changed; then with a mask on the points that are left out.
    data: Any
    left_out: list[LeftOut]
    #: On the background.
    notes: list[Note]

    def annotate(self, result: Any) -> None:
        """Add to a single fit's `left_out` and `notes`."""
        notes = [*self.notes, *([left_out_note(self.left_out)] if self.left_out else [])]
        if any(run.reason == "clipped" for run in self.left_out):
            notes.append(Note(CAUSES["clipped"], "clipped", "warning"))
        if notes:
            result.left_out = sorted([*result.left_out, *self.left_out], key=lambda run: run.x[0])
            result.notes = merged([*notes, *result.notes])
            warn_of(notes)


@dataclass(frozen=True)
class Preparation:
    """How spikes, clipped tops and a background are removed before a fit.

    The fields are the options of the same names that `fit` describes.
    """

    despike: bool | None = None
    saturation: float | None = None
    background: str | None = None
    background_kws: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        level = self.saturation
        if level is not None and (not isinstance(level, numbers.Real) or np.isnan(level)):
            raise InputError(f"the saturation level must be a number, not {level!r}")
        if self.background is None and self.background_kws:
            raise InputError("background_kws needs a background method")

    @classmethod
    def taken_from(cls, options: dict[str, Any]) -> Self:
        """From those `options` that belong to it, which are removed."""
        return cls(**{field.name: options.pop(field.name, None) for field in fields(cls)})

    @property
    def decided(self) -> list[str]:
        """The kinds of points that an automatic fit's own screening is not to look for."""
        no_spikes = self.despike is not None and not self.despike
        return ["spike"] * no_spikes + ["clipped"] * (self.saturation is not None)

    def of_one(
        self, data: Any, x: Any, weights: Any, fit_range: Any, exclude: Any, wanted: Sequence[float]
    ) -> Prepared:
        """Only what is asked for happens to a single spectrum."""
        if not (self.despike or self.background is not None or self.saturation is not None):
            return Prepared(data, [], [])
        x, weights = aligned(x, data, "x"), aligned(weights, data, "weights")
        return self.of_many([data], x, [weights], fit_range, exclude, wanted, unasked=False)[0]

    def of_many(
        self,
        spectra: Any,
        x: Any,
        weights: Sequence[Any],
        fit_range: Any,
        exclude: Any,
        wanted: Sequence[float],
        unasked: bool,
    ) -> list[Prepared]:
        """For spectra on one axis, with the `weights` of each. No spike is sought
        at a `wanted` position.

        With `unasked`, spikes and flat tops are sought unless an option says otherwise.
        """
        rows, axis = [as_floats(row, "data") for row in spectra], as_floats(x, "x")
        for row in rows:
            if axis.ndim != 1 or row.shape != axis.shape:
                raise InputError(f"x has shape {axis.shape}, but data has {row.size} points")
        order = np.flatnonzero(np.isfinite(axis))
        order = order[np.argsort(axis[order], kind="stable")]
        x, y = axis[order], np.array(rows)[:, order]
        gaps, inside = ~np.isfinite(y), in_ranges(x, fit_range, exclude)
        for gap, own in zip(gaps, weights, strict=True):
            if np.shape(own) == axis.shape:
                gap |= as_floats(own, "weights")[order] == 0
        y = bridge_gaps(x, y, gaps)
        spikes, clipped = np.zeros((2, *y.shape), dtype=bool)
        if self.despike or (unasked and self.despike is None):
            seen = inside | bool(self.despike or self.background)
            own = y[:, seen]
            found = spikes_among(x[seen], own, usual_bends(own), wanted, bool(self.despike))
            spikes[:, seen] = found & ~gaps[:, seen]
        bridged = bridge_gaps(x, y, spikes)
        if inside.any() and (unasked or self.saturation is not None):
            clipped[:, inside] = clipped_among(bridged[:, inside], self.saturation)
            clipped &= ~gaps

        prepared = [Prepared(row, [], []) for row in spectra]
        background = self.background and Background(x, self.background, self.background_kws)
        for i in np.flatnonzero((spikes | clipped).any(axis=1) | bool(background)):
            data = np.ma.masked_array(rows[i], np.ma.getmaskarray(prepared[i].data), copy=True)
            notes = []
            if background:
                under = background(bridged[i], ~in_ranges(x, None, exclude))
                data.data[order] -= under
                notes = [background.note, *_dip_notes(bridged[i], under)]
            data[order[spikes[i] | clipped[i]]] = np.ma.masked
            left_out = [
                run
                for reason, marked in (("spike", spikes[i]), ("clipped", clipped[i]))
                for run in left_out_runs(reason, x, data.data[order], marked & inside)
            ]
            prepared[i] = Prepared(data, left_out, notes)
        return prepared


def _dip_notes(y: Array, background: Array) -> list[Note]:
    if not has_dips(y):
        return []
    text = "The bands are dips, so the background is drawn over them."
    return [Note(text, "background"), *dip_notes(background)]


def sharp_bands(model: Model, params: Parameters | None, x: Any) -> list[float]:
    """The start positions of the model's bands that are so narrow as to pass for spikes."""
    if not isinstance(params, Parameters):
        return []
    axis = as_floats(x, "x")
    steps = np.diff(np.unique(axis[np.isfinite(axis)]))
    widest = _SHARP * np.median(steps) if steps.size else 0.0
    pairs = (
        (params.get(part.prefix + "center"), params.get(part.prefix + width))
        for part in model.components
        if (shape := measured_shape(part))
        for width in ["fwhm" if part.prefix + "fwhm" in params else next(iter(shape.widths), "")]
    )
    return [
        center.value
        for center, width in pairs
        if center is not None and width is not None and width.value < widest
    ]
