"""The backgrounds among which the objective chooses: a polynomial, or a penalised spline."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from ..arrays import Array
from ..signal.splines import bends, curvatures, knot_weights
from . import constants
from .first_look import FirstLook
from .misfit import Misfit

# Knots lie this many of the shortest smoothing lengths apart, so that the penalty and not their
# places shapes the curve. More knots than this would only slow the fit.
_KNOT_SPACING, _MOST_KNOTS = 1.3, 60
# With fewer points between two knots, the background would follow the noise.
_FEWEST_POINTS = 4


@dataclass(frozen=True, eq=False)
class Background:
    """A sum of the columns of `basis`. Without knots it is a polynomial, and has no penalty."""

    basis: Array
    knots: Array
    #: The shortest smoothing length, which holds where the envelope is straight.
    shortest: float = 0.0
    #: How much of the curvature that this length allows is used, from 0 to 1.
    suppleness: float = 1.0
    #: The size of the envelope's curvature at each knot.
    envelope_bends: Array | float = 0.0

    @classmethod
    def polynomial(cls, x: Array, degree: int) -> Self:
        """A degree of -1 gives no background."""
        unit = 2 * (x - x[0]) / np.ptp(x) - 1
        return cls(legendre.legvander(unit, max(degree, 0))[:, : degree + 1], np.empty(0))

    @classmethod
    def spline(cls, look: FirstLook, spacing: float | None = None) -> Self:
        """With knots `spacing` apart, or as the range and the typical width call for."""
        x, line = look.x, cls.polynomial(look.x, 1)
        ratio = look.typical / look.span
        shortest = constants.SMOOTHING * look.span * ratio**constants.SMOOTHING_POWER
        if spacing is None:
            knots = _even_knots(look, max(_KNOT_SPACING * shortest, look.span / _MOST_KNOTS))
            knots = _with_wing_knots(look, knots)
        else:
            # The user's knots set the stiffness, and the penalty only steadies them.
            knots, shortest = _even_knots(look, spacing), spacing / 4
        if not knots.size:
            return line
        return cls(np.c_[line.basis, bends(x, knots).T], knots, shortest).for_envelope_of(look)

    def for_envelope_of(self, look: FirstLook) -> Self:
        """The same spline, with the curvatures of this spectrum's envelope."""
        rows, spacings = self.curvature_rows, np.gradient(self.knots)
        steadied = rows * (knot_weights(self.knots, look.x, None) * spacings**2 / 10)[:, None]
        normal = self.basis.T @ self.basis + steadied.T @ steadied
        envelope = np.linalg.solve(normal, self.basis.T @ look.envelope)
        return replace(self, envelope_bends=np.abs(rows @ envelope))

    @property
    def curvature_rows(self) -> Array:
        return np.pad(curvatures(self.knots), ((0, 0), (2, 0)))

    def allowed_curvature(self, look: FirstLook, misfit: Misfit) -> Array:
        """The standard deviation of the prior on the curvature at each knot.

        The spline may bend where the envelope does, as on a laser's wing or over a vast hump. Under
        the bands the envelope is straight, and so the spline is stiff.
        """
        quiet = knot_weights(self.knots, look.x, misfit.variance(look, with_bands=False) ** -0.5)
        return self.suppleness * np.hypot(1 / (quiet * self.shortest**2), self.envelope_bends)

    def penalties(self, look: FirstLook, misfit: Misfit) -> tuple[Array, Array]:
        """Rows and targets whose misses join the objective: the curvatures, then the levels."""
        if not self.knots.size:
            return np.empty((0, self.basis.shape[1])), np.empty(0)
        curving = self.curvature_rows / self.allowed_curvature(look, misfit)[:, None]
        levels, deviations = misfit.baseline_levels(look, self.knots)
        unit = 2 * (self.knots - look.x[0]) / np.ptp(look.x) - 1
        at_knots = np.c_[np.ones(unit.size), unit, bends(self.knots, self.knots).T]
        rows = np.vstack([curving, at_knots / deviations[:, None]])
        return rows, np.r_[np.zeros(unit.size), levels / deviations]

    def smoothing_lengths(self, look: FirstLook, misfit: Misfit) -> Array:
        """Those that give a `SmoothBaselineModel` the same penalty, under the misfit's weights."""
        if not self.knots.size:
            return np.empty(0)
        weights = knot_weights(self.knots, look.x, misfit.weights(look))
        return (weights * self.allowed_curvature(look, misfit)) ** -0.5


def _even_knots(look: FirstLook, spacing: float) -> Array:
    """None if the spacing is longer than the axis. A gap in the axis gets no knots of its own."""
    along = np.r_[0.0, np.cumsum(np.minimum(np.diff(look.x), 10 * look.steps[1:]))]
    if spacing > along[-1] or look.x.size < 4 * _FEWEST_POINTS:
        return np.empty(0)
    intervals = min(round(along[-1] / spacing), look.x.size // _FEWEST_POINTS)
    return np.unique(np.interp(np.linspace(0, along[-1], intervals + 1), along, look.x))


def _with_wing_knots(look: FirstLook, knots: Array) -> Array:
    """With each outermost interval halved up to three times, for a wing that rises there."""
    if knots.size < 3:
        return knots
    for end, inner in ((knots[0], knots[1]), (knots[-1], knots[-2])):
        offsets = (inner - end) * np.array([1 / 8, 1 / 4, 1 / 2])
        least = max(_FEWEST_POINTS * look.step, 0.7 * look.typical)
        knots = np.r_[knots, end + offsets[np.abs(offsets) > least]]
    return np.unique(knots)
