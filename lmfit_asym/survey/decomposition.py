"""A spectrum as bands on a baseline, and local changes to it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array, Indices, Mask
from .bands import Bands
from .baselines import Baselines
from .groups import REACH, overlapping_groups
from .joint import JointFit
from .knots import clear_of
from .normal_equations import Linearised

# A local fit moves at most this many bands, and sees this many half widths beyond them.
_MOST_MOVING, _MARGIN = 7, 6.0
_FEWEST_POINTS = 12
# To a band, a neighbour this many times as broad is as good as background.
_FAR_BROADER = 6.0


@dataclass(frozen=True, eq=False)
class Change:
    """Some bands taken out and others put in, with their neighbours fitted again."""

    #: The numbers of the bands that are taken out or moved, and what stands in their place.
    replaced: Indices
    bands: Bands
    window: slice
    #: The fall in chi-square, and the weighted residual that is left in the window.
    gain: float
    residual: Array


@dataclass(frozen=True, eq=False)
class Decomposition:
    baselines: Baselines
    y: Array
    bands: Bands
    #: The sum of the bands.
    curve: Array
    #: Whether the weights are 1 / noise, so that a prior can steady the forms of weak bands.
    prior: bool = False
    #: The background from before some local changes, which it does not pay to fit again.
    _held: Array | None = None

    @property
    def x(self) -> Array:
        return self.baselines.x

    @cached_property
    def background(self) -> Array:
        return self.baselines.fitted(self.y - self.curve) if self._held is None else self._held

    @cached_property
    def residual(self) -> Array:
        """Not weighted."""
        return self.y - self.curve - self.background

    @property
    def chisqr(self) -> float:
        return float(np.sum((self.baselines.weights * self.residual) ** 2))

    def with_bands(self, bands: Bands) -> "Decomposition":
        return replace(self, bands=bands, curve=bands.total(self.x), _held=None)

    def with_baselines(self, **changes: Any) -> "Decomposition":
        return replace(self, baselines=self.baselines.changed(**changes), _held=None)

    def with_knots(self, knots: Array) -> "Decomposition":
        """The anchor is itself one of the baselines, so it is fitted anew."""
        free = self.baselines.changed(knots=knots, anchor=None)
        anchor = self.baselines.anchor
        return self.with_baselines(
            knots=knots, anchor=None if anchor is None else free.fitted(anchor)
        )

    def _locally(self, bands: Bands, curve: Array) -> "Decomposition":
        held = None if self.baselines.anchor is None else self.background
        return replace(self, bands=bands, curve=curve, _held=held)

    def polished(
        self, precision: float = 1.0, steps: int = 12
    ) -> tuple["Decomposition", Linearised]:
        """With all bands and the baseline fitted together."""
        joint = JointFit(self.baselines, self.y, len(self.bands), self.prior)
        best = joint.solve(self.bands, precision, steps)
        return replace(self, bands=self.bands.at(best.values), curve=best.curve, _held=None), best

    def by_groups(self, only: Mask | None = None) -> "Decomposition":
        """With each group of overlapping bands fitted on its own, the tallest first.

        With `only`, just the groups that hold one of the marked bands.
        """
        fit, heights = self, np.abs(self.bands.heights)
        groups = overlapping_groups(self.bands.centers, self.bands.hwhms, _MOST_MOVING)
        for group in sorted(groups, key=lambda group: -heights[group].max()):
            if only is not None and not only[group].any():
                continue
            old = fit.bands[group]
            _, baselines, y = fit.around(old, old)
            found = JointFit(baselines, y, len(old), fit.prior).solve(old, 1.0, 15)
            fit = fit.with_group(group, old.at(found.values))
        return fit

    def with_group(self, group: Indices, bands: Bands) -> "Decomposition":
        """With `bands` in the places of those numbered in `group`."""
        places = np.arange(len(self.bands))
        places[group] = len(self.bands) + np.arange(group.size)
        curve = self.curve + bands.total(self.x) - self.bands[group].total(self.x)
        return self._locally((self.bands + bands)[places], curve)

    def tried(
        self, added: Bands, removed: Sequence[int] = (), against_knots: bool = False
    ) -> Change:
        """What it would do to put in and take out these bands; the added ones come last.

        A broad band displaces knots. With `against_knots`, their loss counts against its gain.
        """
        taken = np.array(removed, dtype=np.intp)
        subject = self.bands[taken] + added
        distances = np.min(
            np.abs(self.bands.centers - subject.centers[:, None])
            / (self.bands.hwhms + subject.hwhms[:, None]),
            axis=0,
        )
        distances[taken] = np.inf
        distances[self.bands.hwhms > _FAR_BROADER * subject.hwhms.max()] = np.inf
        nearest = np.argsort(distances)[: _MOST_MOVING - len(subject)]
        neighbours = nearest[distances[nearest] < REACH]
        replaced = np.r_[neighbours, taken]
        old, new = self.bands[replaced], self.bands[neighbours] + added
        window, baselines, y = self.around(old, old + added)
        # The rounds of a count come back to every band; a given number is placed once.
        precision, steps = (1.0, 12) if self.prior else (0.03, 40)
        after = JointFit(baselines, y, len(new), self.prior).solve(new, precision, steps)
        if against_knots and baselines.knots.size:
            baselines = self._local_spline(window, old)
        before = JointFit(baselines, y, len(old), self.prior).solve(old, precision, 2)
        return Change(
            replaced, new.at(after.values), window, before.cost - after.cost, after.residual
        )

    def changed(self, change: Change) -> "Decomposition":
        curve = self.curve + change.bands.total(self.x) - self.bands[change.replaced].total(self.x)
        return self._locally(self.bands.without(change.replaced) + change.bands, curve)

    def around(self, moving: Bands, seen: Bands) -> tuple[slice, Baselines, Array]:
        """The points around `seen`, a baseline for them, and what `moving` has to fit there."""
        margins = _MARGIN * seen.hwhms
        low, high = np.searchsorted(
            self.x, [min(seen.centers - margins), max(seen.centers + margins)]
        )
        window = slice(max(low - _FEWEST_POINTS // 2, 0), high + _FEWEST_POINTS // 2)
        whole, x = self.baselines, self.x[window]
        y = self.y[window] - self.curve[window] + moving.total(x)
        if x.size > self.x.size / 2 and not whole.knots.size:
            return slice(None), whole, self.y - self.curve + moving.total(self.x)
        if np.count_nonzero((whole.knots > x[0]) & (whole.knots < x[-1])) > 1:
            return window, self._local_spline(window, seen), y
        # Over a short stretch, a line takes up what is still wrong with the background.
        anchor = None if whole.anchor is None else self.background[window]
        # Over a longer one the background may have humped under a missing band.
        bends = whole.knots.size and np.ptp(x) > np.ptp(whole.knots) / whole.knots.size / 2
        degree = 2 if bends else min(whole.degree, 1)
        local = Baselines(x, whole.weights[window], degree, anchor=anchor)
        return window, local, y - self.background[window] * (anchor is None)

    def _local_spline(self, window: slice, bands: Bands) -> Baselines:
        whole, x = self.baselines, self.x[window]
        inner = whole.knots[(whole.knots > x[0]) & (whole.knots < x[-1])]
        knots = clear_of(np.r_[x[0], inner, x[-1]], bands)
        local = Baselines(x, whole.weights[window], knots=knots)
        if whole.anchor is None:
            return local
        return local.changed(anchor=local.fitted(whole.anchor[window]))
