"""Bounded Levenberg-Marquardt for many independent problems of one form.

The last axis of every array runs over the problems. Each has its own damping and ends by
itself, so its answer does not depend on the others.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Indices, Mask
from .batched_algebra import diagonal, quadratic_form, solve

# For points (parameters, n) of the problems with these n indices, the products of the model's
# partials and, last, the residual ``data - model`` with each other: (parameters + 1,) * 2 + (n,).
Products = Callable[[Array, Indices], Array]

# The share of chi-square that a step must promise: this leaves 1e-5 * sqrt(points) standard
# errors. A problem that crawls along a flat valley gets the looser ones, by iteration.
_TOLERANCES = {0: 1e-10, 30: 1e-9, 60: 1e-8, 120: 1e-7}
_HASTY_TOLERANCES = {0: 1e-10, 12: 1e-6, 40: 1e-5, 70: 1e-4}
_PATIENCE = 10
# As a share of the range between two bounds.
_NEAR = 1e-3


class Limits(NamedTuple):
    """Columns (parameters, 1) that hold for all problems."""

    lower: Array
    upper: Array
    #: Parameters, such as widths, that may approach zero but never land on it.
    positive: Mask
    #: Positive ones that step in their logarithm, which straightens a valley of constant product.
    by_factors: Mask

    def clip(self, x: Array) -> Array:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def reached(self, x: Array) -> Mask:
        return (x <= self.lower) | (x >= self.upper)


@dataclass
class Solutions:
    x: Array
    products: Array
    converged: Mask
    #: Ended on one of the looser tolerances.
    is_rough: Mask

    @property
    def chisqr(self) -> Array:
        return self.products[-1, -1]

    def take(self, chosen: Indices) -> "Solutions":
        return Solutions(*_taken(chosen, self.x, self.products, self.converged, self.is_rough))

    def put(self, places: Indices, other: "Solutions") -> None:
        self.x[:, places], self.products[..., places] = other.x, other.products
        self.converged[places], self.is_rough[places] = other.converged, other.is_rough


class Task(NamedTuple):
    """Some of the problems."""

    products: Products
    limits: Limits
    problems: Indices
    #: A search ends when its sum of squares is below this.
    floor: Array
    #: A search is given up if after a few iterations its sum is still above this.
    worth: Array
    #: (parameters, problems): those that keep their start values.
    frozen: Mask
    #: Whether slow searches end early, which is enough to compare starts.
    hasty: bool = False

    def only(self, chosen: Indices) -> "Task":
        names = ("problems", "floor", "worth", "frozen")
        return self._replace(**{name: getattr(self, name)[..., chosen] for name in names})


def batched_least_squares(task: Task, start: Array) -> Solutions:
    """Minimise the sums of squares, each from its column of `start`."""
    with np.errstate(all="ignore"):
        best = _descend(task, start)
        _look_inside(task, best)
        _settle(task, best)
    return best


def _look_inside(task: Task, best: Solutions) -> None:
    """A bound with no gradient may be a saddle, as at the ends of a profile index."""
    limits = task.limits
    span = limits.upper - limits.lower
    pull = best.products[:-1, -1] ** 2 / best.chisqr
    undecided = limits.reached(best.x) & np.isfinite(span) & best.converged & ~task.frozen
    undecided &= (pull <= 1e-8 * diagonal(best.products)[:-1]) & (best.chisqr <= task.worth)
    again = np.flatnonzero(undecided.any(axis=0))
    if again.size:
        inward = np.where(best.x <= limits.lower, 0.1, -0.1) * span
        other = _descend(task.only(again), np.where(undecided, best.x + inward, best.x)[:, again])
        wins = np.flatnonzero(other.converged & (other.chisqr < best.chisqr[again] * (1 - 1e-8)))
        best.put(again[wins], other.take(wins))


def _settle(task: Task, best: Solutions) -> None:
    """Such a bound is also only ever approached: land on it, where that costs nothing."""
    lower, upper = task.limits[:2]
    nearest = np.where(best.x - lower < upper - best.x, lower, upper)
    near = (np.abs(best.x - nearest) < _NEAR * (upper - lower)) & np.isfinite(upper - lower)
    near &= ~task.limits.positive & best.converged & ~(best.is_rough & task.hasty)
    again = np.flatnonzero((near & (best.x != nearest)).any(axis=0))
    if again.size:
        start = np.where(near, nearest, best.x)[:, again]
        other = _descend(task._replace(frozen=task.frozen | near).only(again), start)
        wins = np.flatnonzero(other.converged & (other.chisqr <= best.chisqr[again] * (1 + 1e-9)))
        best.put(again[wins], other.take(wins))


def _descend(task: Task, start: Array) -> Solutions:
    products, limits, problems, floor, worth, frozen, hasty = task
    tolerances, any_frozen = _HASTY_TOLERANCES if hasty else _TOLERANCES, frozen.any()
    x = limits.clip(start)
    current = products(x, problems)
    found = Solutions(np.empty_like(x), np.empty_like(current), *np.zeros((2, problems.size), bool))
    active = np.arange(problems.size)
    damping, scale = np.full(active.size, 1e-3), np.zeros_like(x)
    tolerance, budget = 0.0, min(200 + 20 * len(x), 1000)
    for iteration in range(budget + 1):
        tolerance = tolerances.get(iteration, tolerance)
        normal, gradient, chisqr = current[:-1, :-1], current[:-1, -1], current[-1, -1]
        curvature = diagonal(normal)
        scale = np.maximum(0.5 * scale, curvature)
        pivots = curvature + damping * scale
        if any_frozen:
            pivots[frozen[:, active]] = np.inf
        trial = _bounded_step(x, normal, gradient, pivots, limits)
        step = trial - x
        predicted = 2 * np.einsum("ik,ik->k", step, gradient) - quadratic_form(normal, step)
        if limits.by_factors.any():
            trial = limits.clip(np.where(limits.by_factors, x * np.exp(step / x), trial))

        usable = np.isfinite(chisqr + curvature.sum(axis=0))
        converged = (np.abs(predicted) <= tolerance * chisqr) | (chisqr <= floor[active])
        ended = converged | ~usable | (iteration == budget)
        if iteration >= _PATIENCE:
            ended |= chisqr > worth[active]
        if ended.any():
            done, going = np.flatnonzero(ended), np.flatnonzero(~ended)
            is_rough = np.full(active.size, tolerance > tolerances[0])
            found.put(active[done], Solutions(x, current, converged & usable, is_rough).take(done))
            x, trial, current, scale, damping, predicted, active = _taken(
                going, x, trial, current, scale, damping, predicted, active
            )
        if not active.size:
            break

        new = products(trial, problems[active])
        gain = current[-1, -1] - new[-1, -1]
        accepted = (gain > 0) & np.isfinite(diagonal(new).sum(axis=0))
        ratio = gain / predicted
        damping = np.where(
            accepted,
            np.maximum(damping * np.where(ratio > 0.75, 0.1, np.where(ratio > 0.25, 1, 3)), 1e-13),
            np.maximum(6 * damping, 1e-8),
        )
        refused = np.flatnonzero(~accepted)
        trial[:, refused], new[..., refused] = x[:, refused], current[..., refused]
        x, current = trial, new
    return found


def _bounded_step(x: Array, normal: Array, gradient: Array, pivots: Array, limits: Limits) -> Array:
    """The next points: whatever would cross a bound stops on it, and the rest is solved again."""
    lower = np.where(limits.positive, np.maximum(limits.lower, 0.2 * x), limits.lower)
    held = ((x <= limits.lower) & (gradient <= 0)) | ((x >= limits.upper) & (gradient >= 0))
    held |= ~(diagonal(normal) > 1e-300)
    wanted = x + solve(normal, gradient, np.where(held, np.inf, pivots))
    trial = allowed = np.minimum(np.maximum(wanted, lower), limits.upper)
    places = np.arange(x.shape[1])
    for _ in range(len(x)):
        stopped = (allowed < wanted) | (allowed > wanted)
        again = np.flatnonzero(stopped.any(axis=0))
        if not again.size:
            break
        x, normal, gradient, pivots, lower, held, allowed, places = _taken(
            again, x, normal, gradient, pivots, lower, held | stopped, allowed, places
        )
        base = np.where(held, allowed, x)
        rest = gradient - np.einsum("ijk,jk->ik", normal, base - x)
        wanted = base + solve(normal, rest, np.where(held, np.inf, pivots))
        trial[:, places] = allowed = np.minimum(np.maximum(wanted, lower), limits.upper)
    return trial


def _taken(chosen: Indices, *arrays: Any) -> list[Any]:
    """Indexing would put the problems first in memory, and make every later loop short."""
    return [array.take(chosen, axis=-1) for array in arrays]
