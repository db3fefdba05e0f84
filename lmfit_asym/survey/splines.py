"""Cubic splines for the background."""

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from ..arrays import Array


def padded(knots: Array) -> Array:
    """The knot vector of the cubic B-splines that end at the first and last of `knots`."""
    return np.r_[[knots[0]] * 3, knots, [knots[-1]] * 3]


def b_splines(x: Array, knots: Array) -> sparse.csr_array:
    """All cubic B-splines (points, knots + 2), for `x` between the first and last knot."""
    return sparse.csr_array(BSpline.design_matrix(x, padded(knots), 3))


def bends(x: Array, knots: Array) -> Array:
    """The B-splines that vanish at both end knots (knots, points); beyond them, straight lines.

    Together with a straight line they span all cubic splines on these knots.
    """
    splines = BSpline(padded(knots), np.eye(knots.size + 2)[:, 1:-1], 3)
    inside = np.clip(x, knots[0], knots[-1])
    rows = splines(inside)
    beyond = x != inside
    rows[beyond] += splines(inside[beyond], nu=1) * (x - inside)[beyond, None]
    return np.ascontiguousarray(rows.T)


def curvatures(knots: Array) -> tuple[Array, Array]:
    """Places, and the rows that give a spline's second differences there from its coefficients."""
    ends = padded(knots)
    places = (ends[1:-3] + ends[2:-2] + ends[3:-1]) / 3
    slopes = np.diff(np.eye(places.size), axis=0) / np.diff(places)[:, None]
    return places[1:-1], np.diff(slopes, axis=0) * ((places[2:] - places[:-2]) / 2)[:, None]


def jumps(knots: Array) -> Array:
    """The rows that give the jumps in a spline's third derivative, at each inner knot."""
    unit = (knots - knots[0]) / np.ptp(knots)
    splines = BSpline(padded(unit), np.eye(knots.size + 2), 3)
    rows = np.diff(splines((unit[1:] + unit[:-1]) / 2, nu=3), axis=0)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)
