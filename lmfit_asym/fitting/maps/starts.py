"""Start values for each spectrum, from the best match among shifted and stretched bands.

They come from the given parameters and the spectrum itself, never from a neighbour's fit, which
would make a result depend on where the chunks end.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import eigh, orth

from ...arrays import Array, Indices, Mask
from ...problem.priors import Priors
from .map_model import OVERLAP, MapModel
from .penalties import BatchPenalties

# In half widths: a first search goes this far; a match this far away counts half, so that a
# stronger neighbour does not draw a band to itself; and filters see this far past their bands.
_REACH, _HALF_CREDIT, _MARGIN = 16.0, 5.0, 8.0
# In half widths, the shift between candidates: the worst match then loses 2 % of its score.
_SHIFT = 0.6
_MOST_SHIFTS = 200
# Stretched, overlapping bands start much alike, so they must match clearly better.
_STRETCHED_CREDIT = 0.9
# Candidates of this credit are tried first. Most matches are so good that no other could win.
_LIKELY_CREDIT = 0.8


class MatchedFilters:
    """Candidate places and widths for some of the bands, and a filter for each."""

    def __init__(self, starts: "Starts", members: list[int], wide: bool) -> None:
        model = starts.model
        hwhm = starts.hwhm[members].min()
        low, high = starts.territory(members)
        widths = model.variables_in([s for k in members for s in model.bands[k].width_slots])
        motion = starts.motion(members)
        self._moved = np.flatnonzero(widths | (motion != 0))

        if wide and len(members) == 1:
            span = np.ptp(model.x)
            narrowest = max(1.5 * span / model.x.size, (high - low) / _MOST_SHIFTS)
            ladder = np.geomspace(min(narrowest, span / 8), span / 8, 6)
            stretches = [1.0, *(ladder / hwhm)]
        else:
            stretches = [1.0] if wide else [1.0, 0.5, 2.0]
        if not wide:
            low, high = max(low, -_REACH * hwhm), min(high, _REACH * hwhm)
        candidates, credits = [], []
        for stretch in stretches if widths.any() else [1.0]:
            step = max((_SHIFT if stretch == 1 else stretch) * hwhm, (high - low) / _MOST_SHIFTS)
            # A band is seldom both far from its place and of another width.
            reach = np.inf if wide or stretch == 1 else _REACH / 2 * hwhm
            counts = np.arange(np.ceil(max(low, -reach) / step), min(high, reach) // step + 1)
            shifts = step * counts if motion.any() and counts.size else np.zeros(1)
            stretched = np.where(widths, stretch * model.start, model.start)
            candidates.append(stretched + shifts[:, None] * motion)
            credit = 1.0 if stretch == 1 or len(members) == 1 else _STRETCHED_CREDIT
            credits.append(credit / (1 + (shifts / (_HALF_CREDIT * hwhm)) ** 2 * (not wide)))
        unbounded = np.concatenate(candidates)
        # A candidate that its bounds stop on the way repeats an earlier one.
        bounded = model.variables.clip(unbounded)
        allowed = (bounded == unbounded)[:, motion != 0].any(axis=1) | (not motion.any())
        allowed[0] |= not allowed.any()
        kept = np.concatenate(credits)[allowed]
        order = np.argsort(kept < _LIKELY_CREDIT, kind="stable")
        bounded, self._credits = bounded[allowed][order], kept[order]
        self._likely = max(1, int(np.count_nonzero(kept >= _LIKELY_CREDIT)))
        self._candidates = bounded[:, self._moved]

        margin = np.inf if wide else _MARGIN * starts.hwhm[members]
        centers = starts.centers[members]
        ends = (centers + low - margin).min(), (centers + high + margin).max()
        self._window = slice(*np.searchsorted(model.x, ends))
        self._weights = starts.weights[self._window]
        ignored, filters = self._made(starts, members, model.arguments.values(bounded))
        filters = np.hstack([ignored, filters * self._credits]) * self._weights[:, None]
        self._ignored = ignored.shape[1]
        self._first, self._rest = np.hsplit(filters, [self._ignored + self._likely])
        amplitude = model.variable_of[model.amplitude_slots[members[0]]]
        self._either_sign = (
            wide
            and len(model.bands) == 1
            and amplitude >= 0
            and model.variables.lower[amplitude] < 0 < model.variables.upper[amplitude]
        )

    def _made(self, starts: "Starts", members: list[int], arguments: Array) -> tuple[Array, Array]:
        """Unit columns: those that span the baseline and the other groups; the patterns' rest."""
        model, window, weights = starts.model, self._window, self._weights
        amplitudes = starts.arguments[model.amplitude_slots]
        patterns = sum(
            (amplitudes[k] or 1.0) * model.unit_curves(k, arguments, window) for k in members
        )
        patterns = np.nan_to_num(patterns * weights, posinf=0.0, neginf=0.0).T
        others = ~np.isin(starts.groups, starts.groups[members])
        # Tails from afar are as good as baseline, and many of them could mimic any band.
        others &= starts.peaks_in(window) | (weights.size == model.x.size)
        ignored = (np.vstack([starts.baselines, starts.unit_curves[others]])[:, window] * weights).T
        if ignored.size:
            ignored = orth(ignored / np.maximum(np.linalg.norm(ignored, axis=0), 1e-300))
            patterns -= ignored @ (ignored.T @ patterns)
        norms = np.linalg.norm(patterns, axis=0)
        return ignored, patterns / np.where(norms > 0, norms, np.inf)

    def place(self, variables: Array, y: Array) -> Array:
        """Put the best matches to `y` into `variables`, and give their gains in chi-square."""
        y = y[:, self._window]
        taken, scores = np.hsplit(y @ self._first, [self._ignored])
        best, score = self._best(scores)
        if self._rest.size:
            weighted = y if (self._weights == 1).all() else y * self._weights
            left = np.einsum("ij,ij->i", weighted, weighted) * (1 + 1e-12)
            left -= np.einsum("ij,ij->i", taken, taken)
            # No filter can score more than all that is left of the spectrum.
            rows = np.flatnonzero(np.maximum(score, 0.0) ** 2 <= _LIKELY_CREDIT**2 * left)
            other, its_score = self._best(y[rows] @ self._rest)
            wins = its_score > score[rows]
            best[rows[wins]], score[rows[wins]] = self._likely + other[wins], its_score[wins]
        variables[:, self._moved] = self._candidates[best]
        return np.asarray(np.maximum(score / self._credits[best], 0.0) ** 2)

    def _best(self, scores: Array) -> tuple[Indices, Array]:
        scores = np.abs(scores) if self._either_sign else scores
        best = scores.argmax(axis=1)
        return best, scores[np.arange(best.size), best]


def _supple_baselines(model: MapModel, weights: Array, priors: Priors) -> Array:
    """Curves that span what the baseline can follow, in rows.

    A penalised spline has knots enough to mimic a band, but its penalty holds it back. So only
    those of its curves count that cost less penalty than they explain.
    """
    columns = model.variable_of[model.terms.linear_slots]
    if not model.penalties.of_baseline.any() or (columns < 0).any():
        return model.basis
    penalties = BatchPenalties(model, priors, weights[None], 1)
    cost = penalties.curvature(model.start[None], np.zeros(1, np.intp))[0][np.ix_(columns, columns)]
    gain = (model.basis * weights**2) @ model.basis.T
    shares, mixtures = eigh(cost, gain + cost + 1e-12 * np.diag(gain.diagonal() + 1e-300))
    return np.asarray(mixtures[:, shares < 0.5].T @ model.basis)


class Starts:
    """Each method gives variables (n, variables) for spectra (n, points)."""

    def __init__(self, model: MapModel, weights: Array | None, priors: Priors) -> None:
        """`weights` are those that all spectra share."""
        self.model = model
        self.weights = np.ones(model.x.size) if weights is None else weights
        self.arguments, gradients = model.arguments.linearize(model.start)
        self.centers, self.hwhm, self.groups = model.centers, model.hwhm, model.groups
        # A center that stands for a position also depends on the band's form, which is no way
        # to move it.
        forms = model.variables_in([slot for band in model.bands for slot in band.slots[2:]])
        self._center_gradients = gradients[model.center_slots] * ~forms
        self.unit_curves = model.curves(self.arguments[None], model.amplitude_slots)[1][0]
        self.baselines = _supple_baselines(model, self.weights, priors)
        self._near = [MatchedFilters(self, members, wide=False) for members in self.model.members]
        self._single: dict[int, MatchedFilters] = {}

    def peaks_in(self, window: slice) -> Mask:
        """The bands whose cores reach into these points."""
        x, reach = self.model.x[window], OVERLAP * self.hwhm
        return (self.centers + reach > x.min(initial=np.inf)) & (
            self.centers - reach < x.max(initial=-np.inf)
        )

    def territory(self, members: list[int]) -> tuple[float, float]:
        """How far these bands may shift: within the axis, and halfway to the next group."""
        x, own = self.model.x, self.centers[members]
        others = self.centers[~np.isin(self.groups, self.groups[members])]
        below = (others[others < own.min()].max(initial=-np.inf) - own.min()) / 2
        above = (others[others > own.max()].min(initial=np.inf) - own.max()) / 2
        low, high = max(x[0] - own.min(), below), min(x[-1] - own.max(), above)
        return (low, high) if low < high else (0.0, 0.0)

    def motion(self, members: list[int]) -> Array:
        """The change of the variables that shifts these bands by 1, through any ties."""
        wanted = np.zeros(self.centers.size)
        wanted[members] = 1.0
        motion = np.linalg.lstsq(self._center_gradients, wanted, rcond=None)[0]
        return np.where(np.abs(motion) > 1e-9 * np.abs(motion).max(), motion, 0.0)

    def given(self, count: int) -> Array:
        return np.tile(self.model.start, (count, 1))

    def nearby(self, y: Array) -> Array:
        """Each group at its best match, with a preference for the given place."""
        variables = self.given(len(y))
        for filters in self._near:
            filters.place(variables, y)
        return variables

    @cached_property
    def _wide(self) -> list[MatchedFilters]:
        return [MatchedFilters(self, members, wide=True) for members in self.model.members]

    @cached_property
    def _whole(self) -> MatchedFilters:
        return MatchedFilters(self, list(range(self.centers.size)), wide=True)

    def as_one(self, y: Array) -> Array:
        """All bands shifted together, which may take them past each other's start."""
        variables = self.given(len(y))
        self._whole.place(variables, y)
        return variables

    def anywhere(self, y: Array) -> tuple[Array, Array]:
        """Each group at its best match of any width; and the promised gain in chi-square."""
        variables = self.given(len(y))
        return variables, sum((one.place(variables, y) for one in self._wide), np.zeros(len(y)))

    def alone(self, band: int, variables: Array, residuals: Array) -> tuple[Array, Array]:
        """One band at its best match to what the others leave; and the promised gain."""
        if band not in self._single:
            self._single[band] = MatchedFilters(self, [band], wide=False)
        variables = variables.copy()
        return variables, self._single[band].place(variables, residuals)
