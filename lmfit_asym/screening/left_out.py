"""Points that a fit leaves out, and why."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..arrays import Array, Mask, runs
from ..notes import Note

#: By reason: what such points are called in a note or a legend.
LABELS = {
    "laser": "laser line",
    "filter_edge": "filter edge",
    "notch": "notch round the laser",
    "dead": "dead points",
    "noisy": "noisy end",
    "clipped": "clipped top",
    "opaque": "opaque stretch",
    "carbon_dioxide": "CO2",
    "dip": "small dip",
    "spike": "spikes",
}
_FLANKS = " if you need the bands there: their heights and areas rest on their flanks alone."
#: By reason: the warning on the bands that have lost their tops.
CAUSES = {
    "clipped": "The detector is saturated at a top. Measure again with less signal" + _FLANKS,
    "opaque": "The sample absorbs all the light in places. Measure a thinner sample" + _FLANKS,
}
_MOST_NAMED = 6


@dataclass(frozen=True, eq=False)
class LeftOut:
    """One run of neighbouring points that were not fitted.

    Attributes
    ----------
    reason : str
        ``"laser"``, ``"filter_edge"``, ``"notch"``, ``"dead"``, ``"noisy"``, ``"clipped"``,
        ``"opaque"``, ``"carbon_dioxide"``, ``"dip"`` or ``"spike"``.
    x, data : ndarray
        The points, by rising x.
    """

    reason: str
    x: Array
    data: Array

    @property
    def label(self) -> str:
        return LABELS.get(self.reason, self.reason)


def left_out_runs(reason: str, x: Array, y: Array, marked: Mask) -> list[LeftOut]:
    """One for each run of `marked` points."""
    return [LeftOut(reason, x[start:stop], y[start:stop]) for start, stop in runs(marked)]


def left_out_note(left_out: Sequence[LeftOut]) -> Note:
    """Says what these runs are, and where."""
    places: dict[str, list[str]] = {}
    for run in left_out:
        short = run.reason == "spike" or run.x.size == 1
        place = f"{run.x[run.x.size // 2]:.5g}" if short else f"{run.x[0]:.5g} to {run.x[-1]:.5g}"
        places.setdefault(run.label, []).append(place)
    parts = [
        f"{label} ({', '.join(own[:_MOST_NAMED])}{', ...' * (len(own) > _MOST_NAMED)})"
        for label, own in places.items()
    ]
    return Note(f"Left out of the fit: {'; '.join(parts)}.", "left_out")
