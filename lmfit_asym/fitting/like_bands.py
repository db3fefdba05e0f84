"""Like bands can swap their labels without changing a fit; this puts the labels back."""

import re
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Any

import numpy as np

from ..arrays import Array
from .band_layout import seats_of

# The places of one band's parameters, by (spectrum, role).
Unit = dict[tuple[int, str], int]


def _units_by_name(names: list[str]) -> Iterator[list[Unit]]:
    """Of a user's function only the names are known: ``amp1, cen1`` or ``low_amp, low_cen``."""
    for pattern in (r"\d+", r"^[^_]+_"):
        units: dict[str, Unit] = {}
        for i, name in enumerate(names):
            if label := re.search(pattern, name):
                units.setdefault(label[0], {})[0, re.sub(pattern, "", name, count=1)] = i
        yield list(units.values())


def _families(problem: Any) -> Iterator[list[Unit]]:
    """Lists of units that may be alike."""
    parts = getattr(problem, "parts", [(problem, np.arange(problem.parameters.start.size))])
    whole: dict[str, Unit] = {}
    each = []
    for number, (part, indices) in enumerate(parts):
        units = {
            seat.prefix: {(number, role): int(indices[i]) for role, i in seat.places.items()}
            for seat in seats_of(part)
        }
        each.append(list(units.values()))
        for prefix, unit in units.items():
            whole.setdefault(prefix, {}).update(unit)
    if not whole:
        yield from _units_by_name(problem.parameters.free_names)
    yield list(whole.values())
    if len(parts) > 1:
        uses = np.bincount(np.concatenate([indices for _, indices in parts]))
        for own in each:
            yield [unit for unit in own if (uses[list(unit.values())] == 1).all()]


class LikeBands:
    def __init__(self, problem: Any, residuals: Callable[[Array], Array]) -> None:
        self._residuals, self._families = residuals, list(_families(problem))
        self._lower, self._upper = problem.parameters.lower, problem.parameters.upper

    def aligned(self, theta: Array, reference: Array) -> Array:
        """The same fit as `theta`, with each label on the band nearest its own in `reference`."""
        for units in self._families:
            weights = _weights(units, theta, reference)
            unlike = set()
            for _ in range(len(units) ** 2):
                before = theta
                for pair in combinations(range(len(units)), 2):
                    swapped = _swapped(theta, *(units[i] for i in pair))
                    gain = weights @ ((theta - reference) ** 2 - (swapped - reference) ** 2)
                    allowed = np.all((self._lower <= swapped) & (swapped <= self._upper))
                    if gain > 1e-12 and allowed and pair not in unlike:
                        if self._same_fit(theta, swapped):
                            theta = swapped
                        else:
                            unlike.add(pair)
                if theta is before:
                    break
        return theta

    def _same_fit(self, theta: Array, swapped: Array) -> bool:
        """Shapes, ties and fixed values all count, so the curve itself has to tell."""
        own, other, halfway = self._residuals(np.array([theta, swapped, (theta + swapped) / 2]))
        norm = np.linalg.norm
        return bool(norm(other - own) <= 1e-8 * (norm(halfway - own) + norm(own)))


def _swapped(theta: Array, one: Unit, other: Unit) -> Array:
    roles = [role for role in one if role in other]
    first, second = [one[role] for role in roles], [other[role] for role in roles]
    swapped = theta.copy()
    swapped[first + second] = theta[second + first]
    return swapped


def _weights(units: list[Unit], theta: Array, reference: Array) -> Array:
    """Positions decide; the rest settles ties, as between bands on one center."""
    places: dict[str, list[int]] = {}
    for unit in units:
        for (_, role), i in unit.items():
            places.setdefault(role, []).append(i)
    weights = np.zeros(theta.size)
    for role, indices in places.items():
        spread = np.std(theta[indices]) * np.std(reference[indices])
        weights[indices] = (1e3 if role == "center" else 1.0) / spread if spread > 0 else 0.0
    return weights
