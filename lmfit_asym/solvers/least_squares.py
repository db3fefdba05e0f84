"""Bounded nonlinear least squares: a Levenberg-Marquardt trust region with an active set."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Mask

# Gives the residual (points,) and its Jacobian (points, parameters).
Evaluate = Callable[[Array], tuple[Array, Array]]
# One more term of the sum of squares: gives its residual and that residual's gradient.
Penalty = Callable[[Array], tuple[float, Array]]

DEFAULT_FTOL = 1e-11
# Along a flat valley a descent can crawl for ever. It has arrived when this many evaluations
# gain less than this share of one point's variance.
_CRAWL_EVALUATIONS, _CRAWL_GAIN = 100, 1e-3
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
    by_factors: Mask | None = None,
    max_nfev: int | None = None,
    ftol: float = DEFAULT_FTOL,
    floor: float = 0.0,
) -> Solution:
    """Minimise the sum of squares within bounds; a parameter with equal bounds is held.

    `positive` marks parameters, such as widths, that may approach zero but never land on it.
    Those in `by_factors` step in their logarithm, where a valley of constant product is straight.
    The search ends when a step gains less than `ftol` of the sum, or the sum is below `floor`.
    """
    budget = 200 * (start.size + 5) if max_nfev is None else max_nfev
    positive = np.zeros(start.size, dtype=bool) if positive is None else positive
    by_factors = np.zeros(start.size, dtype=bool) if by_factors is None else by_factors

    def descend(start: Array, lower: Array, upper: Array, budget: int) -> tuple[Solution, Mask]:
        return _descend(evaluate, start, lower, upper, positive, by_factors, budget, ftol, floor)

    return descend_past_saddles(descend, start, lower, upper, budget, ftol)


def descend_past_saddles(
    descend: Callable[[Array, Array, Array, int], tuple[Solution, Mask]],
    start: Array,
    lower: Array,
    upper: Array,
    budget: int,
    ftol: float,
) -> Solution:
    """Descend, with care for bounds at which the slope vanishes, as a profile index's ends.

    A descent can rest on such a bound though the minimum is inside. It can also stop a hair
    short of one, where the covariance is all but singular.
    """
    with np.errstate(all="ignore"):
        best, resting = descend(start, lower, upper, budget)
        nfev, span = best.nfev, upper - lower
        if resting.any() and nfev < budget:
            inside = np.where(resting, best.x + np.where(best.x <= lower, 0.1, -0.1) * span, best.x)
            other, _ = descend(inside, lower, upper, budget - nfev)
            nfev += other.nfev
            best = other if other.chisqr < best.chisqr * (1 - 100 * ftol) else best
        nearest = np.where(best.x - lower < upper - best.x, lower, upper)
        close = np.isfinite(span) & (best.x != nearest) & (np.abs(best.x - nearest) < 1e-4 * span)
        if close.any() and best.success and nfev < budget:
            x, low, high = np.where(close, nearest, [best.x, lower, upper])
            other, _ = descend(x, low, high, min(budget - nfev, 10))
            nfev += other.nfev
            best = (
                other if other.success and other.chisqr <= best.chisqr * (1 + 100 * ftol) else best
            )
    return replace(best, nfev=nfev)


def resting_on_bounds(
    x: Array, gradient: Array, norms: Array, chisqr: float, lower: Array, upper: Array
) -> Mask:
    """The parameters on a bound that nothing pushes them against."""
    flat = np.abs(gradient) <= 1e-4 * norms * np.sqrt(chisqr)
    boxed = np.isfinite(upper - lower) & (upper > lower)
    return flat & boxed & ((x <= lower) | (x >= upper))


def pressed_on_bounds(x: Array, gradient: Array, lower: Array, upper: Array) -> Mask:
    return ((x <= lower) & (gradient >= 0)) | ((x >= upper) & (gradient <= 0))


def _descend(
    evaluate: Evaluate,
    start: Array,
    lower: Array,
    upper: Array,
    positive: Mask,
    by_factors: Mask,
    budget: int,
    ftol: float,
    floor: float,
) -> tuple[Solution, Mask]:
    """One descent, and the parameters that it leaves resting on a bound."""
    x = np.clip(start, lower, upper)
    nothing = np.zeros(x.size, dtype=bool)
    chisqr, nfev = np.inf, 1
    try:
        residual, jacobian = evaluate(x)
        chisqr = float(residual @ residual)
        normal = jacobian.T @ jacobian
        if not np.isfinite(chisqr + normal.trace()):
            return Solution(x, np.inf, 1, "the model is not finite at the start values"), nothing
        scale = np.zeros(x.size)
        radius = np.sqrt(chisqr)
        converged, earlier = False, chisqr
        while chisqr > floor:
            gradient = jacobian.T @ residual
            norms = np.sqrt(normal.diagonal())
            if converged:
                resting = resting_on_bounds(x, gradient, norms, chisqr, lower, upper)
                return Solution(x, chisqr, nfev), resting
            if nfev >= budget:
                return Solution(x, chisqr, nfev, f"no convergence in {nfev} evaluations"), nothing

            scale = np.maximum(0.7 * scale, norms)
            pressed = pressed_on_bounds(x, gradient, lower, upper)
            reachable = np.where(positive, np.maximum(lower, 0.2 * x), lower)
            trial, damped = _bounded_step(
                x,
                residual,
                jacobian,
                normal,
                scale,
                radius,
                ~pressed & (norms > 0),
                reachable,
                upper,
            )
            change = jacobian @ (trial - x)
            predicted = -float(change @ (2 * residual + change))
            length = float(np.linalg.norm(scale * (trial - x)))
            if predicted <= _EPS * chisqr or length == 0:
                # Cutting a step at the bounds can spoil it; a shorter one then still descends.
                converged = length <= 1e-9 * np.sqrt(chisqr) or abs(predicted) <= _EPS * chisqr
                radius = min(radius, length) / 4
                continue

            if by_factors.any():
                grown = x * np.exp(np.minimum(trial / x - 1, 2.0))
                inside = by_factors & (lower < trial) & (trial < upper)
                trial = np.where(inside, np.clip(grown, lower, upper), trial)
            new_residual, new_jacobian = evaluate(trial)
            nfev += 1
            new_chisqr = float(new_residual @ new_residual)
            new_normal = new_jacobian.T @ new_jacobian
            gain = chisqr - new_chisqr if np.isfinite(new_chisqr + new_normal.trace()) else -np.inf
            if gain < 0.25 * predicted:
                radius = min(radius, length) * (0.5 if gain > 0 else 0.25)
            elif gain > 0.75 * predicted or not damped:
                radius = max(radius, 3 * length)
            landed = np.any((trial != x) & ((trial <= lower) | (trial >= upper)))
            converged = max(predicted, abs(gain)) <= ftol * chisqr and not (landed and gain > 0)
            if gain > 0:
                x, residual, jacobian = trial, new_residual, new_jacobian
                chisqr, normal = new_chisqr, new_normal
            if nfev % _CRAWL_EVALUATIONS == 0:
                converged |= earlier - chisqr < _CRAWL_GAIN * chisqr / residual.size
                earlier = chisqr
    except Stop as stop:
        return Solution(x, chisqr, nfev, str(stop) or "stopped"), nothing
    return Solution(x, chisqr, nfev), nothing


def _bounded_step(
    x: Array,
    residual: Array,
    jacobian: Array,
    normal: Array,
    scale: Array,
    radius: float,
    free: Mask,
    lower: Array,
    upper: Array,
) -> tuple[Array, bool]:
    """The next point: whatever would cross a bound stops on it, and the rest is solved again."""
    trial, damped = x.copy(), False
    shifted = residual
    while free.any():
        units = scale[free]
        curvature, axes = np.linalg.eigh(normal[free][:, free] / np.outer(units, units))
        if curvature[0] > 1e-11 * curvature[-1]:
            slope = axes.T @ ((jacobian.T @ shifted)[free] / units)
        else:
            # Squaring the Jacobian lost its weak directions.
            left, singular, right = np.linalg.svd(jacobian[:, free] / units, full_matrices=False)
            kept = singular > 1e-14 * singular[0]
            curvature, axes = singular[kept] ** 2, right[kept].T
            slope = (singular * (left.T @ shifted))[kept]
        damping = _damping(curvature, slope, radius)
        damped = damping > 0
        wanted = x[free] - axes @ (slope / (curvature + damping)) / units
        allowed = np.clip(wanted, lower[free], upper[free])
        trial[free] = allowed
        inside = allowed == wanted
        if inside.all():
            break
        free[free] = inside
        shifted = residual + jacobian @ np.where(free, 0.0, trial - x)
        trial[free] = x[free]
    return trial, damped


def _damping(curvature: Array, slope: Array, radius: float) -> float:
    """The Marquardt parameter that brings the step down to about `radius` (Moré, 1978)."""
    damping = 0.0
    for _ in range(30):
        step = slope / (curvature + damping)
        square = float(step @ step)
        if square <= (1.1 * radius) ** 2:
            break
        bend = float(step @ (step / (curvature + damping)))
        damping += (np.sqrt(square) / radius - 1) * square / bend
    return damping
