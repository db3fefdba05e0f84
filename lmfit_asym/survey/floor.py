"""The background as it shows between the bands.

No shape fits a measured band exactly, and a flexible background would bend to make up for that.
So here each stretch between two knots counts as one observation, uncertain by a share of the bands
above it. Where that leaves little to go by, the background goes on smoothly and loses its knots.
"""

import numpy as np

from ..arrays import Array
from .baselines import Baselines
from .knots import Wings
from .splines import curvatures, jumps

# The share of the bands that may really be background, or the other way round.
_DOUBT = 0.3
# As shares of the tallest band: what is too little to matter, to the floor and to the choice of
# knots, and how far a background usually bends from one knot to the next.
_SLIGHT, _SLIGHTER, _USUAL_BEND = 0.002, 0.0005, 0.003
# The data's own floor lies on the bands' tails, and is too high. What the fitted bands leave can
# sink from round to round, as they swell. The anchor goes this far from the first to the second.
_TRUST_IN_TAILS = 0.6
_REWEIGHTINGS = 12, 4
# A knot is hidden if the doubt doubles its error, and then needs this many errors to stay.
_HIDDEN, _NEEDED = 2.0, 3.0


def anchor_for(
    baselines: Baselines,
    y: Array,
    curve: Array | None,
    noise: Array,
    tallest: float,
    sign: float,
    wings: Wings,
) -> Array:
    """The baseline that a fit is drawn to. `curve` is the sum of the bands, once they are fitted.

    `sign` is their direction, or 0 for both. A wing may bend as it likes.
    """
    points = _points_per_interval(baselines)
    variance = noise**2 + points * (_SLIGHT * tallest) ** 2
    bends = np.empty((0, baselines.columns.shape[1]))
    if baselines.knots.size:
        places, bends = curvatures(baselines.knots)
        bends = bends[~wings.cover(places)]

    def refined(amounts: Array, under: Array, turns: int) -> Array:
        for _ in range(turns):
            above = y - baselines.columns @ amounts
            above = np.maximum((sign * above if sign else np.abs(above)) - 2 * noise, np.abs(under))
            # A bend that is there already costs little more, so a true one keeps its size.
            stiffness = 1 / ((_USUAL_BEND * tallest) ** 2 + (bends @ amounts) ** 2)
            amounts = solved(under, variance + points * (_DOUBT * above) ** 2, stiffness)
        return amounts

    def solved(under: Array, variance: Array, stiffness: Array) -> Array:
        matrix = baselines.gram(1 / variance) + bends.T @ (bends * stiffness[:, None])
        matrix += 1e-12 * np.diag(matrix.diagonal() + 1e-12 * matrix.diagonal().max())
        return np.linalg.solve(matrix, ((y - under) / variance) @ baselines.columns)

    nothing = np.zeros(y.size)
    amounts = refined(solved(nothing, variance, np.zeros(len(bends))), nothing, _REWEIGHTINGS[0])
    if curve is not None:
        amounts += _TRUST_IN_TAILS * (refined(amounts, curve, _REWEIGHTINGS[1]) - amounts)
    return np.asarray(baselines.columns @ amounts)


def seen_knots(baselines: Baselines, y: Array, curve: Array, noise: Array, tallest: float) -> Array:
    """Without the knots that lie hidden under bands, unless what shows between those needs them."""
    if baselines.knots.size < 3:
        return baselines.knots
    points = _points_per_interval(baselines)
    variance = noise**2 + points * (_SLIGHTER * tallest) ** 2
    bare = baselines.changed(weights=variance**-0.5, anchor=None)
    covered = bare.changed(weights=(variance + points * (_DOUBT * curve) ** 2) ** -0.5)
    tests, bare_tests = (jumps(bare.knots) @ one.to_coefficients for one in (covered, bare))
    spread, bare_spread = tests @ tests.T, bare_tests @ bare_tests.T
    found = tests @ (covered.weighted(y - curve) @ covered.orthonormal)
    kept = np.ones(len(tests), dtype=bool)
    while True:
        hidden = np.flatnonzero(kept & (spread.diagonal() > _HIDDEN**2 * bare_spread.diagonal()))
        squares = found[hidden] ** 2 / spread.diagonal()[hidden]
        if not squares.min(initial=np.inf) < _NEEDED**2:
            return baselines.knots[np.r_[True, kept, True]]
        idle = hidden[np.argmin(squares)]
        # The other jumps, given that this one is 0.
        kept[idle], found = False, found - spread[idle] * (found[idle] / spread[idle, idle])
        for matrix in (spread, bare_spread):
            matrix -= np.outer(matrix[idle], matrix[idle] / matrix[idle, idle])


def _points_per_interval(baselines: Baselines) -> float:
    return baselines.x.size / max(baselines.knots.size - 1, 2)
