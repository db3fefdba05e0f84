"""The cubic spline of a smooth background, and the penalty that keeps it smooth.

The penalty is that of a smoothing spline (Eilers and Marx, Statist. Sci. 11, 89, 1996), with a
smoothing length ℓ for each knot: a curvature f'' costs as much as a residual of ℓ² f'' would. The
background then follows what is wider than about 6 ℓ, whatever the units and the number of points.
"""

import numpy as np
from scipy.interpolate import BSpline

from ..arrays import Array


def _splines(knots: Array) -> BSpline:
    """The cubic B-splines that vanish at both end knots, one for each knot."""
    padded = np.r_[[knots[0]] * 3, knots, [knots[-1]] * 3]
    return BSpline(padded, np.eye(knots.size + 2)[:, 1:-1], 3)


def bends(x: Array, knots: Array) -> Array:
    """Those B-splines at `x` (knots, points); beyond the end knots they go on straight.

    Together with a straight line they span all cubic splines on these knots.
    """
    splines, inside = _splines(knots), np.clip(x, knots[0], knots[-1])
    rows = splines(inside)
    if (beyond := x != inside).any():
        rows[beyond] += splines(inside[beyond], nu=1) * (x - inside)[beyond, None]
    return np.ascontiguousarray(rows.T)


def curvatures(knots: Array) -> Array:
    """The matrix from the coefficients of `bends` to the second derivative at each knot."""
    return np.asarray(_splines(knots)(knots, nu=2))


def knot_weights(knots: Array, x: Array, weights: Array | None) -> Array:
    """The weight of a residual over each knot's stretch, were all its weights their rms."""
    total = x.size if weights is None else float(weights @ weights)
    return np.sqrt(total * np.gradient(knots) / (np.ptp(x) or np.ptp(knots)))
