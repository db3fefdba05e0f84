"""Start values for each spectrum, from the best match among shifted and stretched bands.

They come from the given parameters and the spectrum itself, never from a neighbour's fit, which
would make a result depend on where the chunks end.
"""

from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.linalg import orth
from scipy.sparse.csgraph import connected_components

from ...arrays import Array, Mask
from .layout import Layout
from .widths import half_widths

# In half widths: bands this close move as one group; a first search goes this far; and a match
# this far away counts half, so that a stronger neighbour does not draw a band to itself.
_OVERLAP, _REACH, _HALF_CREDIT = 2.0, 16.0, 5.0
_MOST_SHIFTS = 200
_BLOCK = 64


class Bank:
    """Candidate places and widths for some of the bands, and their matched filters."""

    def __init__(self, starts: "Starts", members: list[int], wide: bool) -> None:
        layout = self._layout = starts.layout
        seats = [layout.seats[k] for k in members]
        hwhm = starts.hwhm[members].min()
        low, high = starts.territory(members)
        widths = layout.variables([slot for seat in seats for slot in seat.width_slots])
        motion = starts.motion(members)
        self._moved = widths | (motion != 0)

        if wide and len(members) == 1:
            span = np.ptp(layout.x)
            narrowest = max(1.5 * span / layout.x.size, (high - low) / _MOST_SHIFTS)
            ladder = np.geomspace(min(narrowest, span / 8), span / 8, 6)
            stretches = [1.0, *(ladder / hwhm)]
        else:
            # Stretched, overlapping bands can start too much alike; a second search is without.
            stretches = [1.0] if wide else [1.0, 0.5, 2.0]
        if not wide:
            low, high = max(low, -_REACH * hwhm), min(high, _REACH * hwhm)
        candidates, credits = [], []
        for stretch in stretches if widths.any() else [1.0]:
            step = max(
                (0.6 if stretch == 1 or not wide else 1.0) * stretch * hwhm,
                (high - low) / _MOST_SHIFTS,
            )
            counts = np.arange(np.ceil(low / step), np.floor(high / step) + 1)
            shifts = step * counts if motion.any() and counts.size else np.zeros(1)
            stretched = np.where(widths, stretch * layout.start, layout.start)
            candidates.append(stretched + shifts[:, None] * motion)
            loyalty = 1.0 if stretch == 1 or len(members) == 1 else 0.9
            credits.append(loyalty / (1 + (shifts / (_HALF_CREDIT * hwhm)) ** 2 * (not wide)))
        self._candidates = layout.limits.clip(np.concatenate(candidates).T)
        self._credits = np.concatenate(credits)
        self._filters = self._matched_filters(starts, members) * self._credits
        amplitude = layout.variable_of[seats[0].slots[0]]
        self._either_sign = (
            wide
            and len(layout.seats) == 1
            and amplitude >= 0
            and layout.limits.lower[amplitude, 0] < 0 < layout.limits.upper[amplitude, 0]
        )

    def _matched_filters(self, starts: "Starts", members: list[int]) -> Array:
        """Columns of unit gain for noise, blind to the baseline and to the other groups."""
        layout, weights = self._layout, starts.weights
        slots = np.array([seat.slots[0] for seat in layout.seats])
        amplitudes = np.where(starts.arguments[slots] == 0, 1.0, starts.arguments[slots])
        arguments = layout.arguments.values(self._candidates.T)
        patterns = np.concatenate(
            [
                amplitudes[members] @ layout.curves(arguments[i : i + _BLOCK], slots[members])[1]
                for i in range(0, len(arguments), _BLOCK)
            ]
        )
        patterns = np.nan_to_num(patterns * weights, posinf=0.0, neginf=0.0).T
        others = slots[~np.isin(starts.groups, starts.groups[members])]
        ignored = np.concatenate([layout.power_slots, others])
        columns = (layout.curves(starts.arguments[None], ignored)[1][0] * weights).T
        if ignored.size:
            basis = orth(columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300))
            patterns -= basis @ (basis.T @ patterns)
        norms = np.linalg.norm(patterns, axis=0)
        return patterns / np.where(norms > 0, norms, np.inf) * weights[:, None]

    def seat(self, variables: Array, y: Array) -> Array:
        """Put the best matches to `y` into `variables`, and give their gains in chi-square."""
        scores = y @ self._filters
        best = (np.abs(scores) if self._either_sign else scores).argmax(axis=1)
        variables[self._moved] = self._candidates[self._moved][:, best]
        score = scores[np.arange(best.size), best] / self._credits[best]
        return (score if self._either_sign else np.maximum(score, 0.0)) ** 2


class Starts:
    def __init__(self, layout: Layout, weights: Array | None) -> None:
        """`weights` are those that all spectra share."""
        self.layout = layout
        self.weights = np.ones(layout.x.size) if weights is None else weights
        self.arguments, gradients = layout.arguments.linearize(layout.start)
        center_slots = [seat.slots[1] for seat in layout.seats]
        self.centers, self._center_gradients = self.arguments[center_slots], gradients[center_slots]
        self.hwhm = np.maximum(half_widths(layout, self.arguments[None])[:, 0], 1e-30)
        distances = np.abs(self.centers - self.centers[:, None])
        linked = distances < _OVERLAP * (self.hwhm + self.hwhm[:, None])
        linked |= layout.feeds[center_slots] @ layout.feeds[center_slots].T
        self.groups = connected_components(linked)[1] if layout.seats else np.zeros(0, int)
        self._members = [np.flatnonzero(self.groups == g).tolist() for g in np.unique(self.groups)]
        self._near = [Bank(self, members, wide=False) for members in self._members]
        self._single: dict[int, Bank] = {}

    def territory(self, members: list[int]) -> tuple[float, float]:
        """How far these bands may shift: within the axis, and halfway to the next group."""
        x, own = self.layout.x, self.centers[members]
        others = self.centers[~np.isin(self.groups, self.groups[members])]
        below = (others[others < own.min()].max(initial=-np.inf) - own.min()) / 2
        above = (others[others > own.max()].min(initial=np.inf) - own.max()) / 2
        low, high = max(x[0] - own.min(), below), min(x[-1] - own.max(), above)
        return (low, high) if low < high else (0.0, 0.0)

    def motion(self, members: list[int]) -> Array:
        """The change of the variables that shifts these bands by 1, through any ties."""
        wanted = np.isin(np.arange(self.centers.size), members).astype(np.float64)
        motion = np.linalg.lstsq(self._center_gradients, wanted, rcond=None)[0]
        return np.where(np.abs(motion) > 1e-9 * np.abs(motion).max(), motion, 0.0)

    def given(self, count: int) -> Array:
        return np.repeat(self.layout.start[:, None], count, axis=1)

    def nearby(self, y: Array) -> Array:
        variables = self.given(len(y))
        for bank in self._near:
            bank.seat(variables, y)
        return variables

    @cached_property
    def _wide(self) -> list[Bank]:
        return [Bank(self, members, wide=True) for members in self._members]

    @cached_property
    def _whole(self) -> Bank:
        return Bank(self, list(range(self.centers.size)), wide=True)

    def as_one(self, y: Array) -> Array:
        """Shift all bands together, which may take them past each other's start."""
        variables = self.given(len(y))
        self._whole.seat(variables, y)
        return variables

    def anywhere(self, y: Array) -> tuple[Array, Array]:
        """Variables, and the gain in chi-square that they promise."""
        variables = self.given(len(y))
        return variables, sum((bank.seat(variables, y) for bank in self._wide), np.zeros(len(y)))

    def reseated(self, band: int, variables: Array, y: Array) -> tuple[Array, Array]:
        """Start one band afresh on what the others leave; also gives the promised gain."""
        layout, slots = self.layout, self.layout.seats[band].slots
        if band not in self._single:
            self._single[band] = Bank(self, [band], wide=True)
        arguments = layout.arguments.values(variables.T)
        arguments[:, slots[0]] = 0.0
        rest = np.concatenate(
            [layout.curves(arguments[i : i + _BLOCK])[0] for i in range(0, len(y), _BLOCK)]
        )
        fresh = np.where(layout.variables(list(slots))[:, None], self.given(1), variables)
        return fresh, self._single[band].seat(fresh, y - rest)

    def overlapping(self, variables: Array) -> Mask:
        """(bands, n): those that now lie on another, by their given widths."""
        slots = [seat.slots[1] for seat in self.layout.seats]
        centers = self.layout.arguments.values(variables.T).T[slots]
        reach = _OVERLAP * (self.hwhm + self.hwhm[:, None])
        return (np.abs(centers - centers[:, None]) < reach[..., None]).sum(axis=0) > 1

    def uncrossed(self, variables: Array, hwhm: Array, lost: Mask) -> Array:
        """Swap back bands of one shape that have taken each other's places.

        A pair is compared by order and by ratio of widths, so that a narrow band may move
        across a broad one. A lone band takes the nearer of the two places.
        """
        layout = self.layout
        variables, log_widths, lost = variables.copy(), np.log(hwhm), lost.copy()
        for (i, one), (j, other) in combinations(enumerate(layout.seats), 2):
            first, second = (layout.variable_of[list(seat.slots)] for seat in (one, other))
            alike = one.shape is other.shape and np.array_equal(first >= 0, second >= 0)
            if not alike or first[1] < 0:
                continue
            middle, width = self.centers[[i, j]].mean(), self.hwhm[[i, j]].mean()
            at_i = np.where(lost[i], middle, variables[first[1]])
            at_j = np.where(lost[j], middle, variables[second[1]])
            agreement = (self.centers[j] - self.centers[i]) * (at_j - at_i) / width**2
            wider = np.where(lost[i] | lost[j], 0.0, log_widths[j] - log_widths[i])
            crossed = np.flatnonzero(agreement + np.log(self.hwhm[j] / self.hwhm[i]) * wider < 0)
            free = (first[first >= 0], second[second >= 0])
            for array, (a, b) in ((variables, free), (log_widths, ([i], [j])), (lost, ([i], [j]))):
                array[np.ix_([*a, *b], crossed)] = array[np.ix_([*b, *a], crossed)]
        return variables
