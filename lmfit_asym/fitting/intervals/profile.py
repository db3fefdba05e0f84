"""Profile intervals: how far a quantity can move, all else refitted, before the fit is worse."""

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from .interval import End, Interval, interval_between
from .quantity import BestFit, Quantity

# A derived quantity is pulled to its target by a spring about 100 times stiffer than the data,
# so it falls short by 1 %.
_STIFFNESS, _SLACK = 400.0, 0.01
_TOLERANCE = 5e-4
# A profile that has not closed this many standard errors out never will.
_FARTHEST = 1e5


class _Point(NamedTuple):
    #: How far from the best value the quantity was aimed, and the value that it took.
    aim: float
    value: float
    #: The root of the rise in chi-square, in standard deviations.
    distance: float
    theta: Array


def _stalled(side: int, inner: _Point, point: _Point) -> bool:
    return side * (point.value - inner.value) < 1e-4 * (point.aim - inner.aim)


class Profile:
    def __init__(self, best: BestFit, quantity: Quantity) -> None:
        self._best, self._quantity = best, quantity
        self.lowest_chisqr, self._problem = best.chisqr, best.problem_for(quantity)
        along = best.curvature.times(quantity.gradient)
        compliance = float(quantity.gradient @ along)
        if compliance > 0 and not quantity.is_undetermined:
            self._direction = along / compliance
            # The rise in chi-square at one standard error. For even white noise it is the
            # variance; this ratio also allows for any other noise, and for a co-fit's operator.
            self._unit = quantity.error**2 / compliance
            self._step = quantity.error
        else:
            self._direction = np.zeros(best.theta.size)
            self._unit = best.chisqr / max(best.freedom, 1) if best.scaled else 1.0
            span = quantity.limits[1] - quantity.limits[0]
            self._step = 0.02 * (span if np.isfinite(span) else abs(quantity.value) or 1.0)

    def interval(self, level: float) -> Interval:
        value, reach = self._quantity.value, self._best.reach(self._quantity, level)
        if self._unit <= 1e-24 * self._best.problem.data.var() or not self._step:
            # An exact fit: any rise would be rounding.
            return Interval(value, value - reach * self._step, value + reach * self._step)
        return interval_between(value, self._end(-1, reach), self._end(1, reach))

    def curve(self, low: float, high: float) -> tuple[Array, Array]:
        """Values from `low` to `high`, and their distances."""
        points = [self._origin()]
        for side, end in ((-1, low), (1, high)):
            previous = points[0]
            for share in np.linspace(0, 1, 9)[1:] if self._step and self._unit else ():
                previous = self._at(side, share * abs(end - self._quantity.value), previous)
                points.append(previous)
        values, distances = np.array(sorted((p.value, p.distance) for p in points)).T
        return values, distances

    def _origin(self) -> _Point:
        return _Point(0.0, self._quantity.value, 0.0, self._best.theta)

    def _at(self, side: int, aim: float, near: _Point, stiffness: float = _STIFFNESS) -> _Point:
        """The best fit with the quantity about `aim` from its best value."""
        best, quantity, problem = self._best, self._quantity, self._problem
        if not aim:
            return near
        target = float(np.clip(quantity.value + side * aim, *quantity.limits))
        path = (near.theta - best.theta) / near.aim if near.aim else side * self._direction
        limits = (problem.parameters.lower, problem.parameters.upper)
        starts = np.clip([near.theta, best.theta + aim * path], *limits)
        widths = problem.widths
        starts[:, widths] = np.maximum(starts[:, widths], 0.1 * near.theta[widths])
        # Wherever the spring lets the quantity settle, that point lies on the profile.
        spring = np.sqrt(stiffness * self._unit) / aim

        def penalty(theta: Array) -> tuple[float, Array]:
            value, gradient = quantity.linearize(theta)
            return spring * (value - target), spring * gradient

        if quantity.place is None:
            options: dict[str, Any] = {"penalty": penalty}
        else:
            starts[:, quantity.place] = target
            options = {"hold": np.arange(best.theta.size) == quantity.place}
        with np.errstate(all="ignore"):
            costs = np.sum(problem.residual(starts) ** 2, axis=1)
            costs += (spring * (quantity.values(starts) - target)) ** 2
            start = starts[np.argmin(np.nan_to_num(costs, nan=np.inf))]
            solution = problem.solve(start, ftol=1e-9, max_nfev=200, **options)
            value = float(quantity.values(solution.x))
            chisqr = solution.chisqr - (spring * (value - target)) ** 2
        if not np.isfinite(chisqr):
            return _Point(aim, target, np.inf, near.theta)
        self.lowest_chisqr = min(self.lowest_chisqr, chisqr)
        return _Point(aim, value, np.sqrt(max(chisqr - best.chisqr, 0) / self._unit), solution.x)

    def _end(self, side: int, reach: float) -> End:
        quantity = self._quantity
        limit = quantity.limits[side > 0]
        room = abs(limit - quantity.value)
        inner, aim = self._origin(), reach * self._step * (1 + _SLACK * (quantity.place is None))
        # An error far above the value comes from a bend in the model, and is no guide.
        aim = min(aim, 30 * abs(quantity.value) or aim) if aim < 1e12 * abs(quantity.value) else aim
        # A width of exactly zero is no band at all, so it is approached by factors.
        widths = self._best.problem.widths
        vanishing = quantity.place is not None and widths[quantity.place] and side < 0 and not limit
        while True:
            if vanishing:
                aim = min(aim, room - 0.1 * inner.value)
            if inner.aim >= room * (1 - 1e-4 * vanishing):
                return End(limit, "bound")
            if inner.aim > _FARTHEST * self._step:
                return End(side * np.inf, "open")
            point = self._at(side, min(aim, room), inner)
            if _stalled(side, inner, point) and point.distance < reach:
                point = self._at(side, point.aim, inner, 1e4 * _STIFFNESS)
            if point.distance >= reach * (1 - _TOLERANCE):
                return End(self._refine(side, reach, inner, point))
            if _stalled(side, inner, point):
                # The parameters' bounds let it go no further.
                return End(side * max(side * point.value, side * inner.value), "bound")
            rise = point.distance - inner.distance
            more = (reach - point.distance) * (point.aim - inner.aim) / rise if rise > 0 else np.inf
            inner, aim = point, point.aim + min(1.02 * more, 2 * point.aim)

    def _refine(self, side: int, reach: float, inner: _Point, outer: _Point) -> float:
        """Regula falsi: the distance is nearly linear in the value."""
        for attempt in range(40):
            share = (reach - inner.distance) / (outer.distance - inner.distance)
            miss = min(reach - inner.distance, abs(outer.distance - reach))
            if miss <= 10 * _TOLERANCE * reach and np.isfinite(outer.distance):
                return inner.value + share * (outer.value - inner.value)
            if attempt % 3 == 2 or not share > 0:
                share = 0.5
            point = self._at(side, inner.aim + share * (outer.aim - inner.aim), inner)
            inner, outer = (point, outer) if point.distance < reach else (inner, point)
        # The profile jumps here.
        return outer.value
