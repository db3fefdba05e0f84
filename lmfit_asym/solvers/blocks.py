"""Least squares for many small problems that share a few parameters, in linear time.

Each step eliminates every problem's own parameters, and solves what is left, the Schur
complement, for the shared ones. Each problem has its own damping, so a hard one does not slow
the rest.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Indices, Mask
from .bounds import pressed_on_bounds, resting_on_bounds, step_floor
from .damping import FIRST_DAMPING, next_damping
from .least_squares import (
    DEFAULT_FTOL,
    Penalty,
    Solution,
    Stop,
    descend_past_saddles,
)

_DAMPINGS = (1e-13, 1e12)


class BlockBatch(NamedTuple):
    """Problems of one size. Their parameters are `own` ones first, then shared ones."""

    #: (problems, parameters): places in the joint vector.
    places: Indices
    own: int
    #: Takes (problems, parameters) to residuals (problems, rows) and Jacobians.
    evaluate: Callable[[Array], tuple[Array, Array]]


class _Quadratic(NamedTuple):
    chisqr: Array
    gradient: Array
    normal: Array


def _quadratic(batch: BlockBatch, x: Array) -> _Quadratic:
    residual, jacobian = batch.evaluate(x[batch.places])
    rows = jacobian.swapaxes(-1, -2)
    normal = rows @ jacobian
    chisqr = (residual * residual).sum(-1)
    chisqr[~np.isfinite(chisqr + np.einsum("bii->b", normal))] = np.inf
    return _Quadratic(chisqr, (rows @ residual[..., None])[..., 0], normal)


def block_least_squares(
    batches: Sequence[BlockBatch],
    start: Array,
    lower: Array,
    upper: Array,
    *,
    positive: Mask,
    max_nfev: int | None = None,
    ftol: float = DEFAULT_FTOL,
    floor: float = 0.0,
    watcher: Callable[[Array], None] | None = None,
    penalty: Penalty | None = None,
) -> Solution:
    """As `least_squares`, for the sum over all problems of all batches."""

    def descend(start: Array, lower: Array, upper: Array, budget: int) -> tuple[Solution, Mask]:
        descent = _Descent(batches, np.clip(start, lower, upper), lower, upper, positive, penalty)
        return descent.run(budget, ftol, floor, watcher)

    return descend_past_saddles(descend, start, lower, upper, max_nfev or 1000, ftol)


class _Descent:
    def __init__(
        self,
        batches: Sequence[BlockBatch],
        x: Array,
        lower: Array,
        upper: Array,
        positive: Mask,
        penalty: Penalty | None,
    ) -> None:
        self.batches, self.x, self.lower, self.upper = batches, x, lower, upper
        self.positive, self.has_penalty = positive, penalty is not None
        self.penalty = penalty or (lambda x: (0.0, np.zeros(x.size)))
        self.shared = np.unique(np.concatenate([b.places[0, b.own :] for b in batches]))
        self.slots = [np.searchsorted(self.shared, b.places[0, b.own :]) for b in batches]
        self.dampings = [np.full(len(b.places), FIRST_DAMPING) for b in batches]
        self.shared_damping = FIRST_DAMPING
        self.scale = np.zeros(x.size)
        self.state = [_quadratic(batch, x) for batch in batches]
        self.extra, self.extra_gradient = self.penalty(x)

    def _gather(self, parts: Sequence[Array]) -> Array:
        total = np.zeros(self.x.size)
        for batch, part in zip(self.batches, parts, strict=True):
            total[batch.places[:, : batch.own]] = part[:, : batch.own]
            total[batch.places[0, batch.own :]] += part[:, batch.own :].sum(0)
        return total

    def run(
        self, budget: int, ftol: float, floor: float, watcher: Callable[[Array], None] | None
    ) -> tuple[Solution, Mask]:
        nothing = np.zeros(self.x.size, dtype=bool)
        chisqr = sum(float(part.chisqr.sum()) for part in self.state) + self.extra**2
        if not np.isfinite(chisqr):
            return Solution(
                self.x, np.inf, 1, "the model is not finite at the start values"
            ), nothing
        nfev, converged = 1, False
        while chisqr > floor:
            gradient = self._gather([part.gradient for part in self.state])
            gradient += self.extra * self.extra_gradient
            norms = np.sqrt(
                self._gather([np.einsum("bii->bi", part.normal) for part in self.state])
            )
            if converged:
                resting = resting_on_bounds(self.x, gradient, norms, chisqr, self.lower, self.upper)
                return Solution(self.x, chisqr, nfev), resting
            if nfev >= budget:
                return Solution(
                    self.x, chisqr, nfev, f"no convergence in {nfev} evaluations"
                ), nothing
            self.scale = np.maximum(0.7 * self.scale, norms)
            free = ~pressed_on_bounds(self.x, gradient, self.lower, self.upper) & (norms > 0)
            trial = self._bounded_step(gradient, free)
            hopes, predicted = self._predict(trial)
            converged = abs(predicted) <= ftol * chisqr
            if converged and np.array_equal(self._on_bounds(trial), self._on_bounds(self.x)):
                continue
            nfev += 1
            self._try(trial, hopes, predicted, ftol * chisqr)
            chisqr = sum(float(part.chisqr.sum()) for part in self.state) + self.extra**2
            try:
                if watcher is not None:
                    watcher(self.x)
            except Stop as stop:
                return Solution(self.x, chisqr, nfev, str(stop) or "stopped"), nothing
        return Solution(self.x, chisqr, nfev), nothing

    def _on_bounds(self, x: Array) -> Mask:
        return (x <= self.lower) | (x >= self.upper)

    def _predict(self, trial: Array) -> tuple[list[Array], float]:
        """The gain that each problem can expect, and the total."""
        hopes = []
        for batch, old in zip(self.batches, self.state, strict=True):
            step = (trial - self.x)[batch.places]
            bend = (old.normal @ step[..., None])[..., 0]
            hopes.append(-(step * (2 * old.gradient + bend)).sum(-1))
        extra = self.extra + float(self.extra_gradient @ (trial - self.x))
        return hopes, sum(float(hoped.sum()) for hoped in hopes) + self.extra**2 - extra**2

    def _try(self, trial: Array, hopes: list[Array], predicted: float, negligible: float) -> None:
        """Take the step if it gains, and adapt the dampings."""
        gain, states, lengths = 0.0, [], (self.scale * (trial - self.x)) ** 2
        for batch, old, hoped, damping in zip(
            self.batches, self.state, hopes, self.dampings, strict=True
        ):
            new = _quadratic(batch, trial)
            shortfall = hoped - (old.chisqr - new.chisqr) - negligible / len(self.x)
            # A problem may be meant to lose, so that the others gain more.
            promised, own = np.abs(hoped), lengths[batch.places[:, : batch.own]].sum(axis=1)
            gained = promised - shortfall
            damping[:] = np.clip(
                next_damping(damping, promised, gained, own, gained > 0), *_DAMPINGS
            )
            # The others' gain must not carry a problem into a worse basin.
            astray = (shortfall > np.abs(hoped)) & (new.chisqr > 1.01 * old.chisqr)
            if astray.any() and not self.has_penalty:
                places = batch.places[astray, : batch.own]
                trial[places] = self.x[places]
                new = _quadratic(batch, trial)
            gain += float((old.chisqr - new.chisqr).sum())
            states.append(new)
        extra, extra_gradient = self.penalty(trial)
        gain += self.extra**2 - extra**2
        common = next_damping(self.shared_damping, predicted, gain, lengths.sum(), gain > 0)
        self.shared_damping = float(np.clip(common, *_DAMPINGS))
        if gain > 0:
            self.x, self.state, self.extra, self.extra_gradient = (
                trial,
                states,
                extra,
                extra_gradient,
            )
        else:
            for damping in self.dampings:
                np.maximum(damping, self.shared_damping, out=damping)

    def _bounded_step(self, gradient: Array, free: Mask) -> Array:
        """Whatever would cross a bound stops on it, and the rest is solved again."""
        lowest = step_floor(self.x, self.lower, self.positive)
        trial, pull = self.x.copy(), gradient
        for _ in range(4):
            if self.has_penalty:
                # Its row couples all problems; Sherman and Morrison's formula adds it.
                step, reply = self._solve(np.stack([-pull, self.extra_gradient], axis=-1), free).T
                step -= reply * (self.extra_gradient @ step) / (1 + self.extra_gradient @ reply)
            else:
                step = self._solve(-pull[:, None], free)[:, 0]
            wanted = np.where(free, self.x + step, trial)
            trial = np.clip(wanted, lowest, self.upper)
            if np.array_equal(trial, wanted):
                break
            free = free & (trial == wanted)
            pinned = np.where(free, 0.0, trial - self.x)
            pull = gradient + self.extra_gradient * (self.extra_gradient @ pinned)
            pull += self._gather(
                [
                    (part.normal @ pinned[batch.places, None])[..., 0]
                    for batch, part in zip(self.batches, self.state, strict=True)
                ]
            )
        return trial

    def _solve(self, right: Array, free: Mask) -> Array:
        """The damped normal equations over the free parameters, for the columns of `right`."""
        units = free / np.where(free, self.scale, 1.0)
        right = right * units[:, None]
        count, columns = self.shared.size, right.shape[1]
        schur = self.shared_damping * np.eye(count)
        reduced = right[self.shared]
        eliminated = []
        for batch, part, damping, slots in zip(
            self.batches, self.state, self.dampings, self.slots, strict=True
        ):
            own, scale = batch.own, units[batch.places]
            normal = part.normal * scale[:, :, None] * scale[:, None, :]
            coupling = normal[:, :own, own:]
            solved = np.linalg.solve(
                normal[:, :own, :own] + damping[:, None, None] * np.eye(own),
                np.concatenate([right[batch.places[:, :own]], coupling], axis=-1),
            )
            folded = (coupling.swapaxes(1, 2) @ solved).sum(0)
            schur[slots[:, None], slots] += normal[:, own:, own:].sum(0) - folded[:, columns:]
            reduced[slots] -= folded[:, :columns]
            eliminated.append(solved)
        answer = np.zeros_like(right)
        try:
            answer[self.shared] = np.linalg.solve(schur, reduced)
        except np.linalg.LinAlgError:
            answer[self.shared] = np.linalg.lstsq(schur, reduced, rcond=1e-15)[0]
        for batch, solved in zip(self.batches, eliminated, strict=True):
            shared = answer[batch.places[0, batch.own :]]
            answer[batch.places[:, : batch.own]] = (
                solved[..., :columns] - solved[..., columns:] @ shared
            )
        return answer * units[:, None]
