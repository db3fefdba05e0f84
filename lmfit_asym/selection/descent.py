"""The nearest minimum of the objective for a fixed number of bands, by Levenberg-Marquardt."""

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array, Mask
from .bands import CENTER, HEIGHT
from .objective import Fit

# One step changes a band by at most this: its center in half widths, then the rest of its form.
# Short, damped steps keep the path the same when the data change slightly, and are no slower.
_LONGEST_STEP, _FIRST_DAMPING = (np.inf, 0.5, 0.25, 0.2, 0.1), 0.1
_MOST_STEPS, _MOST_REFUSALS, _MOST_BOUNDS = 60, 8, 3


def descend(fit: Fit, tolerance: float, steps: int = _MOST_STEPS) -> Fit:
    """Step until less than `tolerance` of the objective is left to gain."""
    damping, refusals = _FIRST_DAMPING, 0
    for _ in range(steps if len(fit.bands) else 0):
        bands, (matrix, descent, _, powers) = fit.bands, fit.equations
        reach = np.tile(_LONGEST_STEP, (len(bands), 1))
        reach[:, CENTER] *= bands.hwhms
        # A step is damped by how much it changes its band, so weak bands move like strong ones.
        scales = (powers * bands.heights**2 + 10)[:, None] / (2 * reach) ** 2
        scales[:, HEIGHT] = powers / 10
        low, high = (
            np.clip(end - bands.values, -reach, reach).ravel() for end in (bands.lower, bands.upper)
        )
        step = _bounded_step(matrix, descent, damping * scales.ravel(), fit.free, low, high)
        promised = step @ (2 * descent - matrix @ step)
        if 0 <= promised < tolerance and damping < 0.01:
            break
        trial = Fit(fit.objective, bands.at(bands.values + step.reshape(-1, 5)))
        gain = fit.cost - trial.cost
        damping *= 0.2 if gain > 0.6 * promised > 0 else 2 if gain > 0.2 * promised > 0 else 8
        if gain > 0:
            fit, refusals = trial, 0
        else:
            damping, refusals = max(damping, 1e-4), refusals + 1
        if refusals == _MOST_REFUSALS or 0 < gain <= promised < tolerance:
            break
    return fit


def _bounded_step(
    matrix: Array, descent: Array, damping: Array, free: Mask, low: Array, high: Array
) -> Array:
    """Whatever would cross a limit stops on it, and the rest is solved again."""
    step, moving = np.zeros(free.size), free.copy()
    for _ in range(_MOST_BOUNDS):
        if not moving.any():
            break
        block = matrix[moving][:, moving]
        block[np.diag_indices(len(block))] += damping[moving]
        step[moving] = 0.0
        _, wanted, failed = lapack.dposv(
            block.T, (descent - matrix @ step)[moving], overwrite_a=True
        )
        step[moving] = 0.0 if failed else wanted
        outside = (step < low) | (step > high)
        step, moving = np.clip(step, low, high), moving & ~outside
        if not outside.any():
            break
    return step
