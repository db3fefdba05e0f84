"""Further minima along a valley, found by walking the profile of chi-square.

Each step moves one variable by its pace, and the others follow by one Gauss-Newton step. The next
evaluation tells what they could still gain, which gives the profile without a fit at every point.
The variable that moved the most paces leads the next step, so a walk follows the valley's bends.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Indices, Mask
from .batched_algebra import diagonal
from .batched_least_squares import Solutions, Task, bounded_step, free_pivots, step_reach, taken

# In noise variances, chosen on the skewed pairs of benchmarks/maps_cases.py: a walk ends above the
# first, and a dip counts below the second. Each step must rise by the third, or the profile counts
# as dipping: it is only known that well.
_TOO_HIGH, _LOW_ENOUGH, _LEVEL = 16.0, 5.0, 0.3
_MOST_STEPS = 10
_DAMPING = 1e-5


class Walks(NamedTuple):
    """Arrays (walks, leaders). A leader's pace takes it to ``x * factors + strides``."""

    #: The variables that may lead.
    leaders: Indices
    factors: Array
    strides: Array
    #: Their standard errors: the loosest, in paces, leads the first step.
    errors: Array


def dips(task: Task, fits: Solutions, walks: Walks) -> tuple[Array, Mask]:
    """The lowest dip that a walk from each of `fits` meets, and whether it meets any."""
    variables, x, products = task.variables, np.asfortranarray(fits.x), fits.products
    variance = fits.chisqr / task.freedom
    found, lowest = x.copy(), np.full(len(x), _LOW_ENOUGH)
    active, before, heading = np.arange(len(x)), np.zeros(len(x)), None
    for step in range(_MOST_STEPS + 1):
        rows, leaders = np.arange(active.size), walks.leaders[active]
        here = x[rows[:, None], leaders]
        ahead = here * walks.factors[active] + walks.strides[active]
        pace = ahead - here
        ahead = np.clip(ahead, variables.lower[leaders], variables.upper[leaders])
        paces = walks.errors / np.abs(pace) if heading is None else heading / pace
        choice = rows, np.where(ahead != here, paces, -np.inf).argmax(axis=1)
        leader, ahead, goes_on = leaders[choice], ahead[choice], (ahead != here)[choice]

        curvature = diagonal(products)[:, :-1].copy("F")
        pivots = free_pivots(variables, x, products[:, -1, :-1].copy("F"), curvature, np.False_)
        pivots += _DAMPING * curvature * ~variables.linear
        pivots[rows, leader] = np.inf
        if step:
            gain = task.solve(products, rows, pivots, np.zeros(x.shape))[1]
            rise = (products[:, -1, -1] - gain - fits.chisqr[active]) / variance[active]
            lower = rise < np.minimum(before + _LEVEL, lowest[active])
            found[active[lower]], lowest[active[lower]] = x[lower], rise[lower]
            goes_on &= rise < _TOO_HIGH
            before = rise
        if step == _MOST_STEPS or not (rows := rows[goes_on]).size:
            break
        active, before, x, curvature, pivots = (
            taken(array, rows) for array in (active, before, x, curvature, pivots)
        )
        led = np.arange(rows.size), leader[rows]
        reach, reached = step_reach(variables, x, curvature), x.copy("F")
        reach[led], reached[led] = np.inf, ahead[rows]
        x = bounded_step(task, products, rows, x, pivots, reach, reached)[0]
        heading = np.take_along_axis(x, leaders[rows], axis=1) - here[rows]
        products = task.products(x, task.problems[active])
    return found, lowest < _LOW_ENOUGH
