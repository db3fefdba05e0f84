"""Quick half widths of bands, good enough to place them and to tell them from spikes."""

import numpy as np

from ...arrays import Array
from .layout import Layout, Seat

_BLOCK = 64


def half_widths(layout: Layout, arguments: Array) -> Array:
    """For arguments (n, slots), an array (bands, n)."""
    widths = np.empty((len(layout.seats), len(arguments)))
    drawn = []
    for k, seat in enumerate(layout.seats):
        if _sigma_is_half_width(seat):
            widths[k] = sum(arguments[:, slot] for slot in seat.width_slots) / len(seat.width_slots)
        else:
            drawn.append(k)
    if drawn:
        slots = np.array([layout.seats[k].slots[0] for k in drawn])
        steps = np.gradient(layout.x)
        for first in range(0, len(arguments), _BLOCK):
            curves = np.abs(layout.curves(arguments[first : first + _BLOCK], slots)[1])
            upper_half = curves >= curves.max(axis=-1, keepdims=True) / 2
            widths[drawn, first : first + _BLOCK] = (upper_half @ steps).T / 2
    return widths


def _sigma_is_half_width(seat: Seat) -> bool:
    shape = seat.shape
    if shape is None or not shape.elementwise:
        return False
    return "sigma" in shape.widths and "gamma" not in shape.parameters
