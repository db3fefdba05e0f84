"""The one screening: which points of a spectrum are fitted, and why the others are not."""

from collections.abc import Callable, Collection, Sequence
from functools import partial

import numpy as np

from ..arrays import Array, Mask, runs
from .carbon_dioxide import carbon_dioxide
from .ceilings import clipped_tops, opaque_tops
from .defects import bad_points
from .ends import dead_points, noisy_ends
from .laser import filter_edge, laser_line, notch
from .left_out import LeftOut

# With fewer points, a fault cannot be told from the spectrum.
_FEWEST_POINTS = 40
# A step of the axis that is this many times the usual one is a gap, as `exclude` leaves.
_GAP = 10.0
# In 1/cm: a spectrum that starts above this shows no filter's edge, and may well be infrared.
_LAST_EDGE = 350.0
Finder = Callable[[Array, Array], Mask]


def _between_gaps(finder: Callable[[Array], Mask], first_only: bool = False) -> Finder:
    """The finder applied to each stretch by itself, as the spectrum may leap across a gap."""

    def find(x: Array, y: Array) -> Mask:
        found, steps = np.zeros(x.size, dtype=bool), np.diff(x)
        edges = [0, *(1 + np.flatnonzero(steps > _GAP * np.median(steps))), x.size]
        for start, stop in zip(edges, edges[1 : 2 if first_only else None], strict=False):
            if stop - start >= _FEWEST_POINTS / 2:
                found[start:stop] = finder(y[start:stop])
        return found

    return find


def _holds(x: Array, start: int, stop: int, wanted: Sequence[float]) -> bool:
    """Whether a wanted position lies in this run of points, or within a step or two of it."""
    low, high = x[max(start - 2, 0)], x[min(stop + 1, x.size - 1)]
    return any(low <= position <= high for position in wanted)


def spared(x: Array, spikes: Mask, wanted: Sequence[float]) -> Mask:
    """The `spikes` without those at a `wanted` position."""
    for start, stop in runs(spikes):
        spikes[start:stop] = not _holds(x, start, stop, wanted)
    return spikes


def spikes_in(x: Array, y: Array, wanted: Sequence[float] = ()) -> Mask:
    """The cosmic rays and bad pixels on an ascending axis, but for those at a `wanted` position."""
    return spared(x, _between_gaps(bad_points)(x, y), wanted)


def screen(
    x: Array, y: Array, wanted: Sequence[float] = (), skipped: Collection[str] = (), unit: str = ""
) -> tuple[Mask, list[LeftOut]]:
    """The usable points on an ascending axis, and the rest.

    Points at a `wanted` position are kept, unless the top there is cut off. Only with the `unit`
    1/cm does anything depend on the values of `x`. The `skipped` reasons are not looked for.
    """
    known = unit == "cm-1"
    edge = partial(filter_edge, unmeasured=int(np.searchsorted(x, 0.0)) * known)
    finders: dict[str, Finder | None] = {
        "dead": _between_gaps(dead_points),
        "noisy": lambda _, y: noisy_ends(y),
        "notch": _between_gaps(notch),
        "laser": laser_line if known else None,
        "filter_edge": None if known and x[0] > _LAST_EDGE else _between_gaps(edge, True),
        "clipped": lambda _, y: clipped_tops(y),
        "opaque": lambda _, y: opaque_tops(y),
        "carbon_dioxide": carbon_dioxide if known else None,
        "spike": spikes_in,
    }
    used = np.ones(x.size, dtype=bool)
    left_out: list[LeftOut] = []
    for reason, finder in finders.items():
        # A laser line in the dark is what tells a weak edge from a band.
        lasers = [run.x for run in left_out if run.reason == "laser" and reason == "filter_edge"]
        places = np.flatnonzero(used | np.isin(x, np.concatenate([[], *lasers])))
        if finder is None or reason in skipped or places.size < _FEWEST_POINTS:
            continue
        for start, stop in runs(finder(x[places], y[places]) & used[places]):
            run = places[start:stop]
            kept = reason not in ("clipped", "opaque") and _holds(x, run[0], run[-1] + 1, wanted)
            if not kept and used.sum() - run.size >= _FEWEST_POINTS / 2:
                used[run] = False
                left_out.append(LeftOut(reason, x[run], y[run]))
    return used, sorted(left_out, key=lambda run: run.x[0])
