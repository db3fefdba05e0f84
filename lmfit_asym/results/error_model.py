"""The noise of a fit of one spectrum or of a series, for what judges its minima."""

from collections.abc import Sequence
from functools import cached_property
from typing import Protocol, TypeGuard

import numpy as np

from ..arrays import Array, Indices
from ..noise import NoiseModel, Residual, pooled_noise
from ..problem.problem import Problem
from ..problem.protocol import CovarianceLike, Solvable
from .error_bars import noise_covariance, residual_of


class Fitted(Solvable, Protocol):
    def noise_variance(self, theta: Array) -> float: ...


class Series(Fitted, Protocol):
    @property
    def parts(self) -> Sequence[tuple[Problem, Indices]]: ...

    def noise_models(self, theta: Array, scale: bool = True) -> list[NoiseModel]: ...

    def covariance(
        self, theta: Array, scale: bool = True, noises: Sequence[NoiseModel] | None = None
    ) -> CovarianceLike: ...


def _is_series(problem: Fitted) -> TypeGuard[Series]:
    # `isinstance` with a protocol would build every part.
    return hasattr(problem, "noise_models")


def _sample(problem: Fitted, theta: Array) -> Residual:
    if isinstance(problem, Problem):
        return residual_of(problem, theta)
    residual = problem.residual(theta)
    return Residual(np.arange(float(residual.size)), residual, np.zeros(residual.size))


class FitNoise:
    """The noise in each spectrum of a problem at its minimum `theta`.

    `problem` is a `Problem`, a series, or a user's function, whose residual is taken in its order.
    Without `scale` the weights are exact.
    """

    def __init__(
        self, problem: Fitted, theta: Array, mode: str = "auto", scale: bool = True
    ) -> None:
        self._problem, self._theta, self._mode, self._scale = problem, theta, mode, scale

    @cached_property
    def parts(self) -> Sequence[tuple[Fitted, Indices]]:
        """Each spectrum's problem, and the places of its parameters in `theta`."""
        problem = self._problem
        return problem.parts if _is_series(problem) else [(problem, np.arange(self._theta.size))]

    @cached_property
    def samples(self) -> list[Residual]:
        return [_sample(part, self._theta[places]) for part, places in self.parts]

    @cached_property
    def even(self) -> list[NoiseModel]:
        """Even white noise of the size of the residual, as lmfit takes it to be."""
        level = self._problem.noise_variance(self._theta) if self._scale else 1.0
        return [NoiseModel(follows_weights=True).scaled(level)] * len(self.parts)

    @cached_property
    def estimated(self) -> list[NoiseModel]:
        """The noise alone, without misfit."""
        if _is_series(self._problem):
            return list(self._problem.noise_models(self._theta, self._scale))
        noise = pooled_noise(self.samples)
        return [noise if self._scale else noise.as_stated()]

    @property
    def models(self) -> list[NoiseModel]:
        """What error bars rest on."""
        return self.estimated if self._mode == "auto" else self.even

    @cached_property
    def with_misfit(self) -> list[NoiseModel]:
        """Misfit counted as noise: two fits that differ by less than it are equally wrong."""
        if self._mode != "auto":
            return self.even
        found = [pooled_noise([sample], without_misfit=False) for sample in self.samples]
        return self.even if all(noise.uniform for noise in found) and len(found) == 1 else found

    def covariance(self) -> CovarianceLike:
        problem, theta = self._problem, self._theta
        if self._mode == "auto" and _is_series(problem):
            return problem.covariance(theta, self._scale, self.estimated)
        if (
            self._mode == "auto"
            and isinstance(problem, Problem)
            and (problem.penalties.size or not self.estimated[0].uniform)
        ):
            sample = self.samples[0]
            return noise_covariance(
                problem, theta, self.estimated[0], sample.signal, sample.partials
            )
        return problem.covariance(theta, self._scale)

    def variance_along(self, change: Array) -> float:
        """The variance that noise and misfit give the residual in the direction of `change`."""
        power, rest = 0.0, change
        for (part, _), sample, noise in zip(
            self.parts, self.samples, self.with_misfit, strict=True
        ):
            own = rest[:, None]
            if isinstance(part, Problem):
                own, rest = np.split(rest, [part.transform(part.data).size])
                # A change of the data's residual alone has no rows for the priors.
                pulls, rest = np.split(rest, [part.penalties.size])
                power += float(np.sum((pulls * part.strengths.noise[: pulls.size]) ** 2))
                own = part.noise_map(own[:, None])
            power += float(np.sum(noise.spread(own, sample.x, sample.signal, sample.weights) ** 2))
        return power / float(change @ change)
