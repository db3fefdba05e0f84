"""From spectra as stored to the points to fit, with a status for those that cannot be."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, Indices, Mask, as_floats
from ...errors import InputError
from ...screening import clipped_among, spikes_among, usual_bends
from ...signal.background import Background
from ...signal.spikes import bridge_gaps
from .status import Status

# So many values at a time stay in the processor's cache.
_BLOCK = 65536


class Screened(NamedTuple):
    #: (n, fitted points), by rising x; finite where the status is OK.
    y: Array
    #: None, (1, fitted points) or like `y`.
    weights: Array | None
    #: The points to leave out, if there are any.
    gaps: Mask | None
    status: Indices
    #: How many points of each spectrum are left out as spikes, and as a clipped top.
    spikes: Indices
    clipped: Indices
    #: See `Source.each`.
    each: Array | None


@dataclass(frozen=True, eq=False)
class Screening:
    #: The whole axis, ascending, and the column of the spectra that each value belongs to.
    axis: Array
    columns: Indices
    #: The points of `axis` to fit; a slice where they are one stretch.
    window: slice | Indices
    #: For the fitted points, where all spectra share them.
    weights: Array | None = None
    omit_nan: bool = False
    saturation: float | None = None
    despike: bool | None = False
    background: str | None = None
    background_options: Mapping[str, Any] = field(default_factory=dict)
    #: The points of `axis` that the background method must not see.
    excluded: Mask | None = None
    #: The `usual_bends` of a sample, at the points in which spikes are sought.
    usual: Array | None = None
    #: The positions of lines that must not be taken for spikes.
    wanted: Sequence[float] = ()
    #: Whether the last of the blocks that it is called with is `Source.each`.
    has_each: bool = False

    @cached_property
    def x(self) -> Array:
        """The fitted points."""
        return np.ascontiguousarray(self.axis[self.window])

    @cached_property
    def estimator(self) -> Background | None:
        if self.background is None:
            return None
        background = Background(self.axis, self.background, self.background_options)
        # Bad options are refused here; a later failure is only that spectrum's.
        offsets = np.linspace(-20, 20, self.axis.size)
        background(
            1 + 1 / (1 + offsets**2) + np.random.default_rng(0).normal(0, 0.01, offsets.size)
        )
        return background

    def narrowed(self, used: Mask) -> "Screening":
        """The same for only the `used` ones of the fitted points."""
        window = as_window(np.arange(self.axis.size)[self.window][used])
        weights = None if self.weights is None else self.weights[used]
        return replace(self, window=window, weights=weights, usual=None)

    def among(self, sample: Any) -> "Screening":
        """The same, knowing what is usual in this `sample` of stored spectra."""
        if self.despike is not None and not self.despike:
            return self
        seen = self._seen[0]
        y = as_floats(_columns(sample, self.columns[seen]), "spectra")
        return replace(self, usual=usual_bends(bridge_gaps(self.axis[seen], y, ~np.isfinite(y))))

    @property
    def _seen(self) -> tuple[slice | Indices, slice | Indices]:
        """The points of `axis` to read, and of those the ones to fit.

        What the user asks for sees the whole spectrum, and the rest only the fitted points.
        """
        whole = self.despike or self.background is not None
        return (slice(None), self.window) if whole else (self.window, slice(None))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "estimator"}

    def __call__(self, spectra: Any, *others: Any) -> Screened:
        """For what a `Source` reads: arrays (n, all points), maybe masked."""
        each = others[-1] if self.has_each else None
        own_weights = others[0] if len(others) > self.has_each else None
        seen, window = self._seen
        x, stored = self.axis[seen], _columns(spectra, self.columns[seen])
        y = np.ascontiguousarray(as_floats(stored, "spectra"))
        status = np.full(len(y), Status.OK.value)
        spikes = np.zeros(len(y), dtype=np.intp)
        weights = None if self.weights is None else self.weights[None]
        gaps = None

        if own_weights is not None or not np.isfinite(y.sum()):
            gaps = ~np.isfinite(y)
            excused = np.ma.getmaskarray(stored)[:, window]
            if own_weights is not None:
                given = _columns(own_weights, self.columns[self.window])
                weights = as_floats(given, "weights")
                gaps[:, window] |= ~np.isfinite(weights)
                excused = excused | np.ma.getmaskarray(given)
                weights = np.where(gaps[:, window], 0.0, weights)
            unexcused = (gaps[:, window] & ~excused).any(axis=1)
            status[unexcused & (gaps[:, window].all(axis=1) | (not self.omit_nan))] = Status.NAN
            y = bridge_gaps(x, y, gaps)
            if weights is not None and own_weights is not None:
                # What has no weight must not steer the start values either.
                y[:, window] = bridge_gaps(self.x, y[:, window], weights == 0)
                gaps[:, window] |= weights == 0

        top, bottom = y[:, window].max(axis=1), y[:, window].min(axis=1)
        flat = top - bottom <= 1e-14 * np.maximum(np.abs(top), np.abs(bottom))
        status[flat & (status == Status.OK)] = Status.EMPTY
        size = max(1, _BLOCK // x.size)
        blocks = [slice(first, first + size) for first in range(0, len(y), size)]
        if self.despike or self.usual is not None:
            options = (self.usual, self.wanted, bool(self.despike))
            found = np.concatenate([spikes_among(x, y[rows], *options) for rows in blocks])
            found &= True if gaps is None else ~gaps
            if found.any():
                spikes = found[:, window].sum(axis=1)
                gaps = found if gaps is None else gaps | found
                y = bridge_gaps(x, y, found)
        gaps = gaps[:, window] if gaps is not None and gaps[:, window].any() else None
        clipped = np.concatenate(
            [clipped_among(y[rows, window], self.saturation) for rows in blocks]
        )
        clipped &= True if gaps is None else ~gaps
        tops = np.count_nonzero(clipped, axis=1)
        for row in np.flatnonzero(tops * (status != Status.NAN)):
            # A raw top is exactly level. One that a dark frame has roughened is fitted around.
            if self.saturation is not None or not np.ptp(y[row, window][clipped[row]]):
                status[row], tops[row], clipped[row] = Status.SATURATED, 0, False
        if tops.any():
            gaps = clipped if gaps is None else gaps | clipped
        if each is not None:
            status[~np.isfinite(each).all(axis=1) & (status == Status.OK)] = Status.NAN
        if self.estimator is not None:
            y = y.copy()
            for row in np.flatnonzero(status == Status.OK):
                try:
                    y[row] -= self.estimator(y[row], self.excluded)
                except InputError:
                    status[row] = Status.FAILED
        return Screened(
            np.ascontiguousarray(y[:, window]), weights, gaps, status, spikes, tops, each
        )


def as_window(points: Indices) -> slice | Indices:
    """Rising indices, as a slice if they are one stretch."""
    is_stretch = points[-1] - points[0] + 1 == points.size
    return slice(int(points[0]), int(points[-1]) + 1) if is_stretch else points


def _columns(spectra: Any, columns: Indices) -> Any:
    """A view where it can be: indexing by a list is slow, and reads all of a mapped file."""
    steps = np.diff(columns)
    if (steps == 1).all():
        return spectra[:, columns[0] : columns[-1] + 1]
    if (steps == -1).all():
        return spectra[:, columns[-1] : columns[0] + 1][:, ::-1]
    return spectra[:, columns]
