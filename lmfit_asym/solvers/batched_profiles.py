"""Further minima along a valley, found by walking the profile of chi-square in one variable.

Each step moves that variable, and the others follow by one Gauss-Newton step. The next evaluation
tells what they could still gain, which gives the profile without a fit at every point.
"""

import numpy as np

from ..arrays import Array, Mask
from .batched_algebra import diagonal
from .batched_least_squares import Solutions, Task, bounded_step, free_pivots, step_reach

# In noise variances: a walk ends above the first, and a dip counts below the second. Each step
# must rise by the third, or the profile counts as dipping: it is only known that well.
_TOO_HIGH, _LOW_ENOUGH, _LEVEL = 20.0, 2.0, 1.0
_MOST_STEPS = 12
_DAMPING = 1e-5


def dips(task: Task, fits: Solutions, factors: Array, shifts: Array) -> tuple[Array, Mask]:
    """The lowest dip that a walk from each of `fits` meets, and whether it meets any.

    A step takes `x` to ``x * factors + shifts``, which changes one variable of each problem.
    """
    variables, x, products = task.variables, fits.x, fits.products
    walked, variance = (factors != 1) | (shifts != 0), fits.chisqr / task.freedom
    found, lowest = x.copy(), np.full(len(x), _LOW_ENOUGH)
    active, before = np.arange(len(x)), np.zeros(len(x))
    for step in range(_MOST_STEPS + 1):
        rows, held = np.arange(active.size), walked[active]
        curvature = diagonal(products)[:, :-1]
        pivots = free_pivots(variables, x, products[:, -1, :-1], curvature, held)
        pivots += _DAMPING * curvature * ~variables.linear
        ahead = variables.clip(x * factors[active] + shifts[active])
        goes_on = (ahead != x).any(axis=1)
        if step:
            gain = task.solve(products, rows, pivots, np.zeros(x.shape))[1]
            rise = (products[:, -1, -1] - gain - fits.chisqr[active]) / variance[active]
            height = rise - _LEVEL * step
            lower = (height < np.minimum(before, lowest[active])) & (step > 1)
            found[active[lower]], lowest[active[lower]] = x[lower], height[lower]
            goes_on &= rise < _TOO_HIGH
            before = height
        if step == _MOST_STEPS or not (rows := rows[goes_on]).size:
            break
        active, before = active[rows], before[rows]
        x, curvature = x[rows], curvature[rows]
        reach = np.where(held[rows], np.inf, step_reach(variables, x, curvature))
        x = bounded_step(task, products, rows, x, pivots[rows], reach, ahead[rows])[0]
        products = task.products(x, task.problems[active])
    return found, lowest < _LOW_ENOUGH
