"""Start values for a series, and second tries for spectra that a joint fit leaves behind."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from lmfit import Parameters

from ...arrays import Array, Mask
from ...models.guess import guess_parameters
from ...problem.problem import Problem
from ...solvers.least_squares import Solution
from ...solvers.variable_projection import VariableProjection
from .common_axis import on_common_axis
from .members import Member
from .problem import SeriesProblem

# A residual this many times its own noise variance is a misfit.
_MISFIT = 2.0


def _mean_spectrum(spectra: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    x, rows = on_common_axis(spectra)
    return x, rows.mean(axis=0)


def guessed_starts(members: list[Member]) -> Iterator[list[Parameters]]:
    """One guess for each model, so that a band has one name throughout the series.

    The mean spectrum shows every band; but if they drift it smears them, and the strongest
    spectrum is the better guide.
    """
    by_model: dict[int, list[tuple[Array, Array]]] = {}
    for member in members:
        pair = (member.x[member.used], member.data[member.used])
        by_model.setdefault(id(member.model), []).append(pair)
    models = {id(member.model): member.model for member in members}
    for choose in (_mean_spectrum, lambda spectra: max(spectra, key=lambda pair: np.std(pair[1]))):
        guides = {key: choose(spectra) for key, spectra in by_model.items()}
        guesses = {key: guess_parameters(models[key], y, x) for key, (x, y) in guides.items()}
        yield [guesses[id(member.model)] for member in members]


def misfits(problem: SeriesProblem, theta: Array) -> Array:
    """For each spectrum, its residual's variance over that of its point-to-point noise."""
    floor = 1e-20 * float(problem.data @ problem.data)
    steps = ((noise, noise[1:] - noise[:-1]) for noise in problem.noises(theta))
    return np.array([2 * (noise @ noise) / (step @ step + floor) for noise, step in steps])


def is_explained(problem: SeriesProblem, theta: Array) -> bool:
    return bool(misfits(problem, theta).max() < _MISFIT)


def solve_series(problem: SeriesProblem, max_nfev: int | None, ftol: float) -> Solution:
    """Fit; then, while spectra misfit, try their bands shifted and their neighbours' values."""
    own = ~np.isin(problem.parameters.free_names, problem.layout.shared)
    start = problem.parameters.start
    best = problem.solve(_scaled(problem, start, own), max_nfev=max_nfev, ftol=ftol)
    if max_nfev is not None or not np.isfinite(best.chisqr) or is_explained(problem, best.x):
        return best
    aligned = start.copy()
    for spectrum in range(len(problem.layout.members)):
        part, places = problem.part(spectrum)
        aligned[places] = _best_shift(part, start[places], own[places])
    retry = None if np.array_equal(aligned, start) else _scaled(problem, aligned, own)
    for _ in range(4):
        retry = _from_neighbours(problem, best.x, own) if retry is None else retry
        if retry is None:
            break
        again, retry = problem.solve(retry, ftol=ftol), None
        best = replace(min(best, again, key=lambda one: one.chisqr), nfev=best.nfev + again.nfev)
    return best


def _scaled(problem: SeriesProblem, start: Array, own: Mask) -> Array:
    """The start, with amplitudes and baselines solved for unless their size is about right."""
    edges = problem.edges[:-1]
    curve, data = (
        np.maximum.reduceat(values, edges) - np.minimum.reduceat(values, edges)
        for values in (problem.curve(start), problem.data)
    )
    if np.all((curve < 3 * data) & (data < 3 * curve)):
        return start
    scaled = problem.solve(
        start, hold=~(own & (problem.amplitudes | problem.coefficients)), max_nfev=2
    ).x
    # A band that is scaled to nothing can no longer feel where it should go.
    vanished = problem.amplitudes & (scaled * start <= 0) & problem.parameters.on_bound(scaled)
    return np.where(vanished, 0.05 * start, scaled)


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
    """`theta` with all its bands moved together, if they then look much more like the data."""
    centers = [band.prefix + "center" for band in part.terms.bands]
    centers = [part.parameters.stand_ins.get(name, name) for name in centers]
    moves = np.isin(part.parameters.free_names, centers) & movable
    shifts = np.ptp(part.x) * np.linspace(-0.4, 0.4, 41)
    shifted = np.clip(theta + shifts[:, None] * moves, part.parameters.lower, part.parameters.upper)
    line = VariableProjection(np.vander(part.x - part.x.mean(), 2), np.ones(2, dtype=bool))
    curves, data = line.project(part.curve(shifted).T), line.project(part.data)
    likeness = data @ curves / (np.linalg.norm(curves, axis=0) * np.linalg.norm(data) + 1e-300)
    return (
        shifted[np.argmax(likeness)] if likeness.max() > likeness[shifts.size // 2] + 0.1 else theta
    )
