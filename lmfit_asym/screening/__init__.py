"""Finds the points of a spectrum that hold no measurement of the sample, on plain arrays."""

from .left_out import LeftOut, left_out_runs
from .many import clipped_among, spikes_among, usual_bends
from .points import screen
from .steps import find_steps, without_steps

__all__ = [
    "LeftOut",
    "clipped_among",
    "find_steps",
    "left_out_runs",
    "screen",
    "spikes_among",
    "usual_bends",
    "without_steps",
]
