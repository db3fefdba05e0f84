"""Finds the points of a spectrum that hold no measurement of the sample, on plain arrays."""

from .defects import lone_spikes
from .left_out import LeftOut, left_out_runs
from .points import screen, spikes_in
from .steps import find_steps, without_steps

__all__ = [
    "LeftOut",
    "find_steps",
    "left_out_runs",
    "lone_spikes",
    "screen",
    "spikes_in",
    "without_steps",
]
