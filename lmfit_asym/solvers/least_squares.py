"""Bounded nonlinear least squares: a Levenberg-Marquardt trust region with an active set."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Mask
from .bounds import moved_inside, near_bounds, pressed_on_bounds, resting_on_bounds, step_floor
from .trust_region import bounded_step

# Gives the residual (points,) and its Jacobian (points, parameters).
Evaluate = Callable[[Array], tuple[Array, Array]]
# One more term of the sum of squares: gives its residual and that residual's gradient.
Penalty = Callable[[Array], tuple[float, Array]]

DEFAULT_FTOL = 1e-11
# Along a flat valley a descent can crawl for ever. It has arrived when this many evaluations
# gain less than a share of one point's variance, and no more than those before them. A gain g
# means a move of sqrt(g) standard errors. The larger share is for a fit that only follows noise.
_CRAWL_EVALUATIONS, _CRAWL_GAIN, _NOISE_GAIN = 20, 2e-4, 0.1
# No single parameter may promise more than this share at a minimum.
_LEFT_GAIN = 1e-2
# A `gradual` parameter keeps this share of its distance to a bound, for so many steps in a row.
_KEPT_DISTANCE, _APPROACHES = 0.3, 5
# Past this many parameters an evaluation is too costly to spend on a step that promises nothing,
# and a crawl is judged on fewer.
_MANY_PARAMETERS, _COSTLY_CRAWL_EVALUATIONS = 100, 4
_EPS = float(np.finfo(np.float64).eps)


class Stop(Exception):
    """Raised by `evaluate` to end the search at the best point so far."""


@dataclass(frozen=True)
class Solution:
    x: Array
    chisqr: float
    nfev: int
    #: Empty when the search converged, else why it ended.
    failure: str = ""

    @property
    def success(self) -> bool:
        return not self.failure

    @property
    def message(self) -> str:
        return "Fit succeeded." if self.success else f"Fit failed: {self.failure}."


def least_squares(
    evaluate: Evaluate,
    start: Array,
    lower: Array,
    upper: Array,
    *,
    positive: Mask | None = None,
    logarithmic: Mask | None = None,
    gradual: Mask | None = None,
    follows_noise: Callable[[Array, Array, float], bool] | None = None,
    max_nfev: int | None = None,
    ftol: float = DEFAULT_FTOL,
    floor: float = 0.0,
    points: int | None = None,
) -> Solution:
    """Minimise the sum of squares within bounds; a parameter with equal bounds is held.

    `positive` marks parameters, such as widths, that may approach zero but never land on it.
    Those in `logarithmic` step by factors, which straightens a valley of constant product.
    Those in `gradual`, of which nothing is known, come to a bound in several steps: the model may
    vanish on it. ``follows_noise(x, normal matrix, chisqr)`` says whether a slow descent is only
    moving something that the data do not show, and may end early.

    The search ends when a step gains less than `ftol` of the sum, or the sum is below `floor`.
    `points` is the number of observations, if the residual has been rotated into fewer rows.
    """
    budget = 200 * (start.size + 5) if max_nfev is None else max_nfev
    nothing = np.zeros(start.size, dtype=bool)
    positive, logarithmic, gradual = (
        nothing if mask is None else mask for mask in (positive, logarithmic, gradual)
    )
    rules = _Rules(evaluate, positive, logarithmic, gradual, follows_noise, ftol, floor, points)

    def descend(start: Array, lower: Array, upper: Array, budget: int) -> tuple[Solution, Mask]:
        return _SingleDescent(rules, start, lower, upper).run(budget)

    return descend_past_saddles(descend, start, lower, upper, budget, ftol)


def descend_past_saddles(
    descend: Callable[[Array, Array, Array, int], tuple[Solution, Mask]],
    start: Array,
    lower: Array,
    upper: Array,
    budget: int,
    ftol: float,
) -> Solution:
    """Descend, and again from inside or on a bound where `bounds.py` says so.

    `descend` also gives the parameters that it leaves resting on a bound.
    """
    with np.errstate(all="ignore"):
        best, resting = descend(start, lower, upper, budget)
        nfev = best.nfev
        if nfev == 1 and start.size > _MANY_PARAMETERS:
            # It began at its minimum, so whoever found that has been through this.
            return best
        if resting.any() and nfev < budget:
            inside = np.where(resting, moved_inside(best.x, lower, upper), best.x)
            other, _ = descend(inside, lower, upper, budget - nfev)
            nfev += other.nfev
            best = other if other.chisqr < best.chisqr * (1 - 100 * ftol) else best
        close, nearest = near_bounds(best.x, lower, upper)
        if close.any() and best.success and nfev < budget:
            x, low, high = np.where(close, nearest, [best.x, lower, upper])
            other, _ = descend(x, low, high, min(budget - nfev, 10))
            nfev += other.nfev
            best = (
                other if other.success and other.chisqr <= best.chisqr * (1 + 100 * ftol) else best
            )
    return replace(best, nfev=nfev)


@dataclass(frozen=True)
class _Rules:
    evaluate: Evaluate
    positive: Mask
    logarithmic: Mask
    gradual: Mask
    follows_noise: Callable[[Array, Array, float], bool] | None
    ftol: float
    floor: float
    points: int | None


class _SingleDescent:
    """From one start to the nearest minimum."""

    def __init__(self, rules: _Rules, start: Array, lower: Array, upper: Array) -> None:
        self.rules, self.lower, self.upper = rules, lower, upper
        self.x = np.clip(start, lower, upper)
        self.chisqr, self.promised, self.nfev = np.inf, np.inf, 0
        self.approaches = np.zeros(start.size, dtype=int)
        self.history: list[float] = []

    def run(self, budget: int) -> tuple[Solution, Mask]:
        failure, resting = "", np.zeros(self.x.size, dtype=bool)
        try:
            if not self._try(self.x) > 0:
                raise Stop("the model is not finite at the start values")
            self._restart()
            while self.chisqr > self.rules.floor:
                if self.nfev >= budget:
                    raise Stop(f"no convergence in {self.nfev} evaluations")
                if (self._step() or self._crawls()) and not self._escapes(budget):
                    resting = resting_on_bounds(
                        self.x, self.gradient, self.norms, self.chisqr, self.lower, self.upper
                    )
                    break
        except Stop as stop:
            failure = str(stop) or "stopped"
        return Solution(self.x, self.chisqr, max(self.nfev, 1), failure), resting

    def _restart(self) -> None:
        self.scale, self.radius = np.zeros(self.x.size), np.sqrt(self.chisqr)

    def _try(self, trial: Array) -> float:
        """Move to `trial` if it is better, and give the gain."""
        self.nfev += 1
        residual, jacobian = self.rules.evaluate(trial)
        chisqr = float(residual @ residual)
        gain = self.chisqr - chisqr if np.isfinite(chisqr) else -np.inf
        if gain > 0:
            normal = jacobian.T @ jacobian
            if not np.isfinite(normal.trace()):
                return -np.inf
            self.x, self.chisqr, self.residual = trial, chisqr, residual
            self.jacobian, self.normal = jacobian, normal
            self.gradient, self.norms = jacobian.T @ residual, np.sqrt(normal.diagonal())
            pressed = pressed_on_bounds(trial, self.gradient, self.lower, self.upper)
            self.free = ~pressed & (self.norms > 0)
        self.history.append(self.chisqr)
        return gain

    def _reach(self) -> tuple[Array, Array]:
        """The bounds of the next step."""
        x, low, high = self.x, step_floor(self.x, self.lower, self.rules.positive), self.upper
        slow = self.rules.gradual & (self.approaches < _APPROACHES)
        if slow.any():
            low = np.where(slow & np.isfinite(low), low + _KEPT_DISTANCE * (x - low), low)
            high = np.where(slow & np.isfinite(high), high + _KEPT_DISTANCE * (x - high), high)
        return low, high

    def _step(self) -> bool:
        """Try one step, and say whether it leaves nothing to gain."""
        x, chisqr, rules = self.x, self.chisqr, self.rules
        # A scale that forgets slowly keeps a parameter that has lost its effect from leaping.
        self.scale = np.maximum(0.7 * self.scale, self.norms)
        low, high = self._reach()
        linear = (self.residual, self.jacobian, self.normal)
        trial, damped = bounded_step(x, *linear, self.scale, self.radius, self.free, low, high)
        change = self.jacobian @ (trial - x)
        predicted = -float(change @ (2 * self.residual + change))
        length = float(np.linalg.norm(self.scale * (trial - x)))
        if predicted <= _EPS * chisqr or length == 0:
            # Cutting a step at the bounds can spoil it; a shorter one then still descends.
            self.radius = min(self.radius, length) / 4
            return bool(length <= 1e-9 * np.sqrt(chisqr) or abs(predicted) <= _EPS * chisqr)

        stopped = (trial != x) & ((trial <= low) | (trial >= high))
        self.promised = predicted
        if predicted <= rules.ftol * chisqr and x.size > _MANY_PARAMETERS:
            return True
        if rules.logarithmic.any():
            grown = x * np.exp(np.minimum(trial / x - 1, 2.0))
            inside = rules.logarithmic & (self.lower < trial) & (trial < self.upper)
            trial = np.where(inside, np.clip(grown, self.lower, self.upper), trial)
        gain = self._try(trial)
        self.approaches = np.where(stopped & (gain > 0), self.approaches + 1, 0)
        if gain < 0.25 * predicted:
            self.radius = min(self.radius, length) * (0.5 if gain > 0 else 0.25)
        elif gain > 0.75 * predicted or not damped:
            self.radius = max(self.radius, 3 * length)
        landing = gain > 0 and np.any(stopped & ~(rules.positive & (trial > self.lower)))
        return max(predicted, abs(gain)) <= rules.ftol * chisqr and not landing

    @property
    def _variance(self) -> float:
        return self.chisqr / (self.rules.points or self.residual.size)

    def _escapes(self, budget: int) -> bool:
        """Whether one parameter alone can still lower the sum.

        Steps also become too short to gain when another parameter is at a kink, or has all but
        lost its effect. That is no minimum.
        """
        enough = max(_LEFT_GAIN * self._variance, 100 * self.rules.ftol * self.chisqr)
        promise = np.where(self.free, self.gradient / self.norms, 0.0) ** 2
        for i in np.argsort(-promise)[: np.count_nonzero(promise > enough)]:
            before, move = self.chisqr, -self.gradient[i] / self.norms[i] ** 2
            low, high = self._reach()
            for share in (1.0, 0.1, 0.01):
                if self.nfev >= budget or 2 * share * promise[i] < enough:
                    break
                trial = self.x.copy()
                trial[i] = np.clip(trial[i] + share * move, low[i], high[i])
                if self._try(trial) > 0:
                    break
            if before - self.chisqr > enough:
                self._restart()
                return True
        return False

    def _crawls(self) -> bool:
        many, history = self.x.size > _MANY_PARAMETERS, self.history
        count = _COSTLY_CRAWL_EVALUATIONS if many else _CRAWL_EVALUATIONS
        if len(history) <= 2 * count or len(history) % (count // 2) != 1:
            return False
        gain, earlier = (
            history[-1 - count] - history[-1],
            history[-1 - 2 * count] - history[-1 - count],
        )
        if gain > earlier or max(gain, self.promised) >= _NOISE_GAIN * self._variance:
            return False
        if gain < _CRAWL_GAIN * self._variance:
            return True
        follows_noise = self.rules.follows_noise
        return follows_noise is not None and follows_noise(self.x, self.normal, self.chisqr)
