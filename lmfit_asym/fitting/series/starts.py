"""Start values for a series, and second tries for spectra that a joint fit leaves behind."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from lmfit import Parameters

from ...arrays import Array, Mask
from ...models.guess import guess_parameters
from ...problem.problem import Problem
from ...problem.series.members import Member
from ...problem.series.problem import SeriesProblem
from ...signal.noise import noise_level
from ...solvers.least_squares import Solution

# A residual this many times its own noise variance is a misfit.
_MISFIT = 2.0


def mean_spectrum(spectra: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The mean of (x, y) pairs, on the first one's axis."""
    x = spectra[0][0]
    total = np.zeros(x.size)
    for own, y in spectra:
        order = np.argsort(own)
        total += y if np.array_equal(own, x) else np.interp(x, own[order], y[order])
    return x, total / len(spectra)


def guessed_starts(members: list[Member]) -> Iterator[list[Parameters]]:
    """One guess for each model, so that a band has one name throughout the series.

    The mean spectrum shows every band; but if they drift it smears them, and the strongest
    spectrum is the better guide.
    """
    by_model: dict[int, list[tuple[Array, Array]]] = {}
    for member in members:
        pair = (member.x[member.inside], member.data[member.inside])
        by_model.setdefault(id(member.model), []).append(pair)
    models = {id(member.model): member.model for member in members}
    for choose in (mean_spectrum, lambda spectra: max(spectra, key=lambda pair: np.std(pair[1]))):
        guides = {key: choose(spectra) for key, spectra in by_model.items()}
        guesses = {key: guess_parameters(models[key], y, x) for key, (x, y) in guides.items()}
        yield [guesses[id(member.model)] for member in members]


def misfits(problem: SeriesProblem, theta: Array) -> Array:
    """For each spectrum, the variance of its residual over that of the residual's noise."""
    floor = 1e-20 * float(np.mean(problem.data**2))
    return np.array(
        [np.mean(noise**2) / (noise_level(noise) ** 2 + floor) for noise in problem.noises(theta)]
    )


def is_explained(problem: SeriesProblem, theta: Array) -> bool:
    return bool(misfits(problem, theta).max() < _MISFIT)


def solve_series(problem: SeriesProblem, max_nfev: int | None, ftol: float) -> Solution:
    """Scale each spectrum's bands to its data, fit, and retry the misfits from a neighbour."""
    own = ~np.isin(problem.parameters.free_names, problem.layout.shared)
    scaled = problem.solve(hold=~(own & (problem.amplitudes | problem.coefficients)), max_nfev=2)
    # A band that is scaled to nothing can no longer feel where it should go.
    vanished = problem.amplitudes & (scaled.x * problem.parameters.start <= 0)
    vanished &= problem.parameters.on_bound(scaled.x)
    start = np.where(vanished, 0.05 * problem.parameters.start, scaled.x)
    best = problem.solve(start, max_nfev=max_nfev, ftol=ftol)
    for _ in range(3 if max_nfev is None and np.isfinite(best.chisqr) else 0):
        moved = _from_neighbours(problem, best.x, own)
        if moved is None:
            break
        again = problem.solve(moved, ftol=ftol)
        best = replace(again, nfev=best.nfev + again.nfev)
    return best


def _from_neighbours(problem: SeriesProblem, theta: Array, own: Mask) -> Array | None:
    """Work outward from the spectrum that fits best; None if nothing improves."""
    misfit = misfits(problem, theta)
    anchor = int(np.argmin(misfit))
    doubtful = misfit > _MISFIT * max(misfit[anchor], 0.75)
    theta, improved = theta.copy(), False
    index, joint_name = problem.parameters.free_index, problem.layout.joint_name
    steps = [(i, i - 1) for i in range(anchor + 1, misfit.size)]
    steps += [(i, i + 1) for i in range(anchor - 1, -1, -1)]
    for spectrum, neighbour in steps:
        if not doubtful[spectrum]:
            continue
        part, places = problem.part(spectrum)
        sources = [
            index.get(joint_name(neighbour, name), place)
            for name, place in zip(part.parameters.free_names, places, strict=True)
        ]
        start = _best_shift(part, theta[sources], own[places])
        tried = part.solve(start, hold=~own[places], max_nfev=60, ftol=1e-6)
        if tried.chisqr < 0.98 * np.sum(part.residual(theta[places]) ** 2):
            theta[places], improved = tried.x, True
    return theta if improved else None


def _best_shift(part: Problem, theta: Array, movable: Mask) -> Array:
    """`theta` with all its bands moved together to where they match best."""
    centers = [band.prefix + "center" for band in part.terms.bands]
    moves = np.isin(part.parameters.free_names, centers) & movable
    shifts = np.ptp(part.x) * np.linspace(-0.4, 0.4, 81)
    shifted = np.clip(theta + shifts[:, None] * moves, part.parameters.lower, part.parameters.upper)
    return shifted[np.argmin(np.var(part.residual(shifted), axis=1))]
