"""Points that an automatic fit leaves out, and why."""

from dataclasses import dataclass

from ..arrays import Array, Mask, runs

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
