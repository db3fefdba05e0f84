"""Where the panels of a map's figure go.

The margins are fixed, as matplotlib's layout engines take longer than the fit of a small map.
"""

from typing import Any

import numpy as np

from .figures import pyplot

# In inches: a panel among few and among many, the room around it, and that for the title.
_PANEL, _SMALL_PANEL, _NARROWEST = (3.2, 2.7), (2.4, 2.0), (1.8, 1.2)
_LEFT, _BELOW, _ABOVE, HEAD = 0.85, 0.55, 0.35, 0.3
_BAR_GAP, _BAR, _RIGHT, _WORDS = 0.1, 0.13, 0.65, 0.5


def map_axes(
    count: int, of_images: bool, proportion: float | None, with_words: bool
) -> tuple[Any, list[Any], list[Any]]:
    """A figure, its panels and their colour bars; `with_words` leaves room for long tick labels.

    `proportion` is the width of an image over its height, if it is drawn to scale.
    """
    across = min(count, 3 if count <= 12 else 5)
    down = -(-count // across)
    panel, words = np.array(_PANEL if across <= 3 else _SMALL_PANEL), _WORDS * with_words
    if not of_images:
        margin, gap = np.array([_LEFT + words, _BELOW]), np.array([_LEFT + words, _BELOW + _ABOVE])
        size = (panel + gap) * (across, down) + (2 * _BAR_GAP, HEAD)
    else:
        if proportion is not None:
            panel = np.clip(panel[::-1] * (proportion, 1 / proportion), _NARROWEST, panel)
        margin, gap = (
            np.array([_LEFT, _BELOW]),
            np.array([_BAR_GAP + _BAR + _RIGHT + words, _ABOVE]),
        )
        size = (panel + gap) * (across, down) + margin + (0.0, HEAD)
    figure = pyplot().figure(figsize=size, layout="none")
    corners = [margin + (panel + gap) * (k % across, down - 1 - k // across) for k in range(count)]
    panels = [figure.add_axes(np.r_[corner / size, panel / size]) for corner in corners]
    if not of_images:
        return figure, panels, []
    # Images share their axes, so only the outer ones show them.
    for k, image in enumerate(panels):
        image.xaxis.set_visible(k + across >= count)
        image.yaxis.set_visible(k % across == 0)
    offset, bar = (panel[0] + _BAR_GAP, 0.0), (_BAR, panel[1]) / size
    return figure, panels, [figure.add_axes(np.r_[(at + offset) / size, bar]) for at in corners]
