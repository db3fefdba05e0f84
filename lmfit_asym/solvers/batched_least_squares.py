"""Bounded Levenberg-Marquardt for many independent problems of one form.

The first axis of every array runs over the problems. Each has its own damping and ends by
itself, so its answer does not depend on the others. The model is a sum of terms, some of which
may be absent: a term that fades into the noise is dropped, where it would wander for ever.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ..arrays import Array, Indices, Mask
from .batched_algebra import diagonal, pivots_of
from .bounds import moved_inside, near_bounds, pressed_on_bounds, resting_on_bounds, step_floor
from .damping import FIRST_DAMPING, GOOD_STEP, next_damping

#: A search ends when a step promises fewer noise variances than this for each variable: a relative
#: offset (Bates and Watts) of 0.014 standard errors. That step is still taken.
TOLERANCE = 2e-4
#: In noise variances: a term that adds less to the model, 3 standard deviations, is dropped.
FAINT = 9.0
# The last step is not checked, so its parts may each change the model by only this many noise
# variances. They are larger where they cancel, along a valley that may bend.
_LAST_STEP = 1.0
# Nor may it cross more than this share of the range between two bounds. Near one at which a
# variable has no partial, any leap would seem to change nothing.
_LAST_SHARE = 0.02
# In noise variances: the gain of a hundredth of a standard error.
_NO_GAIN = 1e-4
# Iterations before a search that stays above its `worth` is given up.
_PATIENCE = 6
# Limits within this share of a step count as met together. It took the fewest evaluations on the
# maps of benchmarks/maps.py and on measured ones, by a few percent.
_TOGETHER = 0.1


class Variables(NamedTuple):
    """What holds in all problems; each array has an entry for each variable."""

    lower: Array
    upper: Array
    #: Those, such as widths, that may approach zero but never land on it.
    positive: Mask
    #: Positive ones that step in their logarithm, which straightens a valley of constant product.
    by_factors: Mask
    #: Those in which the model is linear. They are not damped, which amounts to eliminating them.
    linear: Mask
    #: Amplitudes of terms that may be dropped. At zero, such a term must give no partials.
    optional: Mask
    #: For a variable that shapes one term, that term's amplitude; else -1.
    amplitude_of: Indices

    def clip(self, x: Array) -> Array:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def on_bound(self, x: Array) -> Mask:
        return (x <= self.lower) | (x >= self.upper)


class Batch:
    """A dataclass of arrays whose first axis runs over problems."""

    def _arrays(self) -> list[Any]:
        return list(vars(self).values())

    def take(self, chosen: Indices | Mask) -> Self:
        return type(self)(*(array[chosen] for array in self._arrays()))

    def put(self, places: Indices, other: Self, chosen: Any = slice(None)) -> None:
        for mine, theirs in zip(self._arrays(), other._arrays(), strict=True):
            mine[places] = theirs[chosen]


@dataclass
class Solutions(Batch):
    x: Array
    #: See `batched_algebra`; from before the last, tiny step.
    products: Array
    chisqr: Array
    converged: Mask
    #: Ended on a tolerance looser than `TOLERANCE`.
    is_rough: Mask


class Task(NamedTuple):
    """Some of the problems."""

    #: For points (n, variables) of the problems with these n indices; see `batched_algebra`.
    products: Callable[[Array, Indices], Array]
    #: `batched_algebra.solve`, or its like.
    solve: Callable[[Array, Indices, Array, Array], tuple[Array, Array]]
    variables: Variables
    #: The tolerance from each of these iterations on.
    tolerances: Mapping[int, float]
    problems: Indices
    #: The number of points, less that of the variables.
    freedom: Array
    #: A search ends when its sum of squares is below this.
    floor: Array
    #: A search is given up if after a few iterations its sum is still above this.
    worth: Array
    #: (problems, variables): the most noise variance to assume in judging a term as faint.
    #: Otherwise it is the reduced chi-square, which counts misfit as noise.
    variances: Array
    #: (problems, variables): those that keep their start values.
    frozen: Mask
    #: No search will follow this one, so one that ends roughly still needs its bounds settled.
    is_last: bool = False

    def only(self, chosen: Indices) -> "Task":
        names = ("problems", "freedom", "floor", "worth", "variances", "frozen")
        return self._replace(**{name: taken(getattr(self, name), chosen) for name in names})


def taken(array: Any, chosen: Indices) -> Any:
    """``array[chosen]``, with the problems last in memory."""
    return array.T.take(chosen, axis=-1).T


def batched_least_squares(task: Task, start: Array) -> Solutions:
    """Minimise the sums of squares, each from its row of `start`."""
    with np.errstate(all="ignore"):
        best = _descend(task, start)
        _look_inside(task, best)
        _settle(task, best)
    return best


def _look_inside(task: Task, best: Solutions) -> None:
    """A bound with no gradient may be a saddle, as at the ends of a profile index."""
    lower, upper = task.variables[:2]
    gradient, norms = -best.products[:, -1, :-1], np.sqrt(diagonal(best.products)[:, :-1])
    resting = resting_on_bounds(best.x, gradient, norms, best.chisqr[:, None], lower, upper)
    resting &= _in_play(task, best)
    again = np.flatnonzero(resting.any(axis=1))
    if again.size:
        start = np.where(resting, moved_inside(best.x, lower, upper), best.x)[again]
        other = _descend(task.only(again), start)
        wins = other.converged & (
            other.chisqr < best.chisqr[again] * (1 - TOLERANCE / task.freedom[again])
        )
        best.put(again[wins], other, wins)


def _settle(task: Task, best: Solutions) -> None:
    """Such a bound is also only ever approached: land on it, where that costs nothing."""
    near, nearest = near_bounds(best.x, *task.variables[:2])
    near &= _in_play(task, best) & ~task.variables.positive
    again = np.flatnonzero((near & (best.x != nearest)).any(axis=1))
    if again.size:
        start = np.where(near, nearest, best.x)[again]
        other = _descend(task._replace(frozen=task.frozen | near).only(again), start)
        wins = other.converged & (
            other.chisqr <= best.chisqr[again] * (1 + TOLERANCE / task.freedom[again])
        )
        best.put(again[wins], other, wins)


def _in_play(task: Task, best: Solutions) -> Mask:
    """The variables of finished searches, apart from amplitudes and those of dropped terms."""
    variables = task.variables
    dropped = (variables.amplitude_of >= 0) & (best.x[:, variables.amplitude_of] == 0)
    finished = best.converged & (~best.is_rough | task.is_last) & (best.chisqr <= task.worth)
    return finished[:, None] & ~(task.frozen | dropped | variables.optional)


def _descend(task: Task, start: Array) -> Solutions:
    variables = task.variables
    # With the problems last in memory, loops are long even if there are few variables.
    x = np.asfortranarray(variables.clip(start))
    task = task.only(np.arange(len(x)))
    current = task.products(x, task.problems)
    count, size = x.shape
    found = Solutions(x.copy(), current, np.empty(count), *np.zeros((2, count), dtype=bool))
    active, scale = np.arange(count), np.zeros_like(x)
    # `slack` is what the linear variables alone could still gain, where that has been worked out.
    damping, slack = np.full(count, FIRST_DAMPING), np.zeros(count)
    tolerance, budget = TOLERANCE, min(200 + 20 * size, 1000)
    for iteration in range(budget + 1):
        tolerance = task.tolerances.get(iteration, tolerance)
        gradient, chisqr = current[:, -1, :-1].copy("F"), current[:, -1, -1].copy()
        curvature = diagonal(current)[:, :-1].copy("F")
        scale = np.maximum(0.5 * scale, curvature * ~variables.linear)
        variance = chisqr / task.freedom
        strengths = x * x * curvature
        faint = strengths < FAINT * np.minimum(task.variances, variance[:, None])
        faint &= variables.optional & (x != 0)
        fading = faint.any(axis=1)
        held = task.frozen
        # Dropping them must succeed even in a step too small for the others to make up for it.
        allowance = np.zeros(len(x))
        if fading.any():
            held = held | faint | ((variables.amplitude_of >= 0) & faint[:, variables.amplitude_of])
            cost = np.where(faint, np.sqrt(strengths), 0.0).sum(axis=1) ** 2
            allowance = 2 * (cost + 2 * np.where(faint, np.abs(x * gradient), 0.0).sum(axis=1))
            allowance += fading * slack
        pivots = free_pivots(variables, x, gradient, curvature, held) + damping[:, None] * scale
        reach = step_reach(variables, x, curvature)
        rows = np.arange(len(x))
        reached = np.where(faint, 0.0, x)
        trial, predicted = bounded_step(task, current, rows, x, pivots, reach, reached)
        step = trial - x
        step *= step
        if variables.by_factors.any():
            by_factors = variables.clip(x * np.exp(trial / x - 1))
            trial = np.where(variables.by_factors, by_factors, trial)
        length = np.einsum("ki,ki->k", step, scale)

        usable = np.isfinite(chisqr + curvature.sum(axis=1))
        converged = (np.abs(predicted) <= tolerance * size * variance) | (chisqr <= task.floor)
        # A model may be steep at a bound, so the step onto one is always checked.
        lands = (trial != x) & ((trial == variables.lower) | (trial == variables.upper))
        converged &= usable & ~fading & ~(lands.any(axis=1) & (predicted > _NO_GAIN * variance))
        ended = converged | ~usable | (iteration == budget)
        if iteration >= _PATIENCE:
            ended |= chisqr - slack > task.worth
        if ended.any():
            done, rows = np.flatnonzero(ended), np.flatnonzero(~ended)
            leaps = np.abs(trial - x) > _LAST_SHARE * (variables.upper - variables.lower)
            steps_on = converged & (length < _LAST_STEP * variance) & ~leaps.any(axis=1)
            is_rough = np.abs(predicted) > np.maximum(TOLERANCE * size * variance, task.floor)
            last = np.where(steps_on[:, None], trial, x), current, chisqr - steps_on * predicted
            found.put(active[done], Solutions(*last, converged, is_rough), done)
            if not rows.size:
                break
            task = task.only(rows)
            x, trial, scale, length, damping, slack, predicted, chisqr, allowance, active = (
                taken(array, rows)
                for array in (
                    x, trial, scale, length, damping, slack, predicted, chisqr, allowance, active
                )
            )  # fmt: skip

        new = task.products(trial, task.problems)
        # A step that can only take up the slack must still gain something, or none would follow.
        credit = allowance - 0.999 * slack
        promised, gain = predicted + credit, chisqr + credit - new[:, -1, -1]
        # A step that falls short is judged with the best linear variables, as in variable
        # projection. That straightens the valleys in which amplitudes and widths trade off.
        new_slack, short = np.zeros(len(x)), np.flatnonzero(gain < GOOD_STEP * promised)
        if short.size:
            new_slack[short] = _linear_gain(task, new, short, trial[short])
        gain += new_slack
        accepted = (gain > 0) & np.isfinite(diagonal(new).sum(axis=1))
        damping = next_damping(damping, promised, gain, length, accepted)
        slack = np.where(accepted, new_slack, slack)
        refused = np.flatnonzero(~accepted)
        if refused.size:
            trial[refused], new[refused] = x[refused], current[rows[refused]]
        x, current = trial, new
    return found


def free_pivots(
    variables: Variables, x: Array, gradient: Array, curvature: Array, held: Mask | np.bool_
) -> Array:
    return pivots_of(curvature, ~(held | pressed_on_bounds(x, -gradient, *variables[:2])))


def step_reach(variables: Variables, x: Array, curvature: Array) -> Array:
    """No variable may change its term by more than the term's own size.

    A weak term would otherwise leap, and the damping that stops it would slow all the others.
    """
    of = variables.amplitude_of
    reach = np.abs(x[:, of]) * np.sqrt(curvature[:, of] / curvature)
    reach[~((of >= 0) & (reach > 0))] = np.inf
    return reach


def _linear_gain(task: Task, products: Array, rows: Indices, x: Array) -> Array:
    """By how much the linear variables alone can lower chi-square, for these `rows`."""
    variables, curvature = task.variables, diagonal(products)[rows, :-1]
    held = task.frozen[rows] | ~variables.linear
    pivots = free_pivots(variables, x, products[rows, -1, :-1], curvature, held)
    return bounded_step(task, products, rows, x, pivots, np.inf, x)[1]


def bounded_step(
    task: Task, products: Array, rows: Indices, x: Array, pivots: Array, reach: Any, reached: Array
) -> tuple[Array, Array]:
    """The next points for `rows` of `products`, and their gains; what is held goes to `reached`.

    A step goes as far as the first limit. That variable stays there, and the rest is solved again.
    """
    variables = task.variables
    low = np.maximum(step_floor(x, variables.lower, variables.positive), x - reach)
    high = np.minimum(variables.upper, x + reach)
    low[variables.optional & (x > 0)] = high[variables.optional & (x < 0)] = 0.0

    places = np.arange(len(x))
    trial, predicted = np.empty_like(x), np.empty(len(x))
    while True:
        steps, predicted[places] = task.solve(products, rows[places], pivots, reached - x)
        wanted = np.where(pivots == np.inf, reached, x + np.asfortranarray(steps))
        trial[places if places.size < len(trial) else ...] = wanted
        again = np.flatnonzero(((wanted < low) | (wanted > high)).any(axis=1))
        if not again.size:
            return trial, predicted
        places, x, reached, wanted, pivots, low, high = (
            taken(array, again) for array in (places, x, reached, wanted, pivots, low, high)
        )
        allowed = np.minimum(np.maximum(wanted, low), high)
        shares = np.where(allowed != wanted, (allowed - reached) / (wanted - reached), np.inf)
        share = shares.min(axis=1, keepdims=True)
        stopped = shares <= share + _TOGETHER
        reached = np.where(
            stopped, allowed, np.clip(reached + share * (wanted - reached), low, high)
        )
        pivots[stopped] = np.inf
