"""Whether a fit is the only good one: restarts, and the minima that they find."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from lmfit import Minimizer
from scipy import special, stats

from ..arrays import Array, as_floats
from ..errors import InputError
from ..problem.parameters import copy_parameters, store_values
from ..problem.result import problem_of
from ..signal.noise import noise_level, serial_correlation
from ..solvers.least_squares import Solution
from ..solvers.sampling import Seed, generator
from ..solvers.search_settings import ProgressLine
from .global_search import search_on
from .landscape import Landscape
from .like_bands import LikeBands
from .minima_search import LINE_PATIENCE
from .random_method import problem_behind, sums_squares
from .uniqueness_result import Minimum, Span, Uniqueness

_POLISH_STEPS = 300
# Standard deviations: 3 rather than 2, as a search tries many rivals.
_EQUAL_WITHIN = 3.0


def check_uniqueness(
    result: Any, starts: int = 20, seed: Seed = None, *, noise: Any = None, progress: bool = False
) -> Uniqueness:
    """Repeat a fit from scattered starts, and compare the minima.

    Minima with statistically equal sums of squares are equally true, and a parameter is known no
    better than its span over them (Griffiths, Nerukh and Eremenko, PCCP 1, 3199, 1999). Fits that
    differ only in the labels of like bands are one minimum.

    Parameters
    ----------
    result
        From `fit`, `cofit`, `fit_series` or any `Model.fit`; or, for a function of your own, the
        `lmfit.Minimizer` that fitted it. It is not changed.
    starts : int
        The number of restarts. Each is a short random search within the fit's bounds and ties.
    seed : int or numpy.random.Generator, optional
    noise : float or array_like, optional
        The standard deviation of the data's noise, or the values of a band-free stretch of the
        spectrum, whose scatter about a line gives it. By default it is estimated from the
        point-to-point scatter of the residual. It is only set beside the dispersion.
    progress : bool
        Whether to count the restarts on standard error.

    Returns
    -------
    Uniqueness
        With a `verdict`, the `minima` and the `spans`. It prints as a table and has `plot`.
    """
    if not isinstance(starts, Integral) or starts < 2:
        raise InputError(f"starts must be a whole number from 2 up, not {starts!r}")
    problem, params = _problem_and_parameters(result)
    given_noise = None if noise is None else _given_variance(noise, problem)
    landscape = Landscape(problem, generator(seed))
    start = landscape.box.start
    with np.errstate(all="ignore"):
        chisqr = float(landscape.chisqr(start[None])[0])
        if chisqr == np.inf:
            raise InputError("the fit is not finite at its own parameters")
        own = landscape.descend(start)
        ends, passed = _restart(landscape, own, starts, ProgressLine(progress))
        basins, judge = _distinct(landscape, own, ends, passed)
        best = basins[0].points[0]
        covariance = problem.covariance(best, getattr(result, "scale_covar", True))
        given_is_equal = judge.is_equal(start)

    parameters = problem.parameters
    free = parameters.free_names
    names = [name for name in params if name in parameters.free_index or name in parameters.ties]
    selection = parameters.select(names)
    minima, equal_values = [], []
    for basin in basins:
        equal = judge.is_equal(basin.points[0])
        values = [selection.values(point) for point in basin.points[: None if equal else 1]]
        equal_values += values if equal else []
        by_name = dict(zip(names, values[0].tolist(), strict=True))
        minima.append(
            Minimum(basin.chisqr, judge.excess(basin.points[0]), equal, basin.count, by_name)
        )
    lows, highs = np.min(equal_values, axis=0).tolist(), np.max(equal_values, axis=0).tolist()

    best_params = copy_parameters(params)
    store_values(best_params, names, minima[0].values.values())
    for parameter in best_params.values():
        parameter.stderr = parameter.correl = None
    errors = np.sqrt(covariance.matrix.diagonal())
    unknown = covariance.undetermined | covariance.held
    undetermined = [free[i] for i in np.flatnonzero(covariance.undetermined)]
    if not given_is_equal:
        status = "improvable"
    elif undetermined or sum(minimum.equal for minimum in minima) > 1:
        status = "ambiguous"
    else:
        status = "unique" if minima[0].count >= 2 else "unconfirmed"

    dispersion = problem.noise_variance(best)
    noise_variance = given_noise or noise_level(problem.noise(best)) ** 2
    # Two estimates of one variance differ by chance, the more so the fewer the points.
    chance = max(
        1.5, np.exp(8 / np.sqrt(min(problem.ndata, np.size(noise) if np.ndim(noise) else np.inf)))
    )
    return Uniqueness(
        status=status,
        minima=minima,
        spans={name: Span(*ends) for name, *ends in zip(names, lows, highs, strict=True)},
        stderr={name: None if unknown[i] else float(errors[i]) for i, name in enumerate(free)},
        undetermined=undetermined,
        best_params=best_params,
        chisqr=chisqr,
        dispersion=dispersion,
        noise_variance=noise_variance,
        adequate=bool(dispersion <= max(chance * noise_variance, judge.rounding)),
        equal_within=judge.limit,
        starts=int(starts),
        result=result,
    )


def _problem_and_parameters(result: Any) -> tuple[Any, Any]:
    if isinstance(result, Minimizer) and hasattr(
        result, "result" if type(result) is Minimizer else "var_names"
    ):
        if not sums_squares(result):
            raise InputError(
                "check_uniqueness compares sums of squares, but this fit has a reduce_fcn"
            )
        params = result.result.params if type(result) is Minimizer else result.params
        problem = problem_behind(result, params)
    elif hasattr(result, "make_problem"):
        params, problem = result.params, problem_of(result)
    else:
        raise InputError(
            "check_uniqueness needs a finished fit that knows its model, or the Minimizer that "
            f"ran one, not {type(result).__name__}"
        )
    size = problem.parameters.start.size
    if not size:
        raise InputError("the fit has no free parameters")
    if problem.ndata <= size:
        raise InputError(
            f"{problem.ndata} data point(s) leave no noise to judge {size} parameters by"
        )
    return problem, params


def _given_variance(noise: Any, problem: Any) -> float:
    """In the units of the weighted residual."""
    values = as_floats(noise, "noise")
    variance = float(values) ** 2 if values.ndim == 0 and values > 0 else 0.0
    if values.ndim == 1 and values.size >= 5 and np.isfinite(values).all():
        steps = np.arange(values.size)
        scatter = values - np.polyval(np.polyfit(steps, values, 1), steps)
        variance = float(scatter @ scatter) / (values.size - 2) * (np.ptp(values) > 0)
    if not 0 < variance < np.inf:
        raise InputError(
            "noise must be a number above 0, or five or more finite values that scatter"
        )
    parts = [part for part, _ in getattr(problem, "parts", [(problem, None)])]
    weights = [getattr(part, "weights", None) for part in parts]
    return variance * float(np.mean([1.0 if w is None else np.mean(w**2) for w in weights]))


def _restart(
    landscape: Landscape, own: Solution, starts: int, progress: ProgressLine
) -> tuple[list[Solution], list[Solution]]:
    """The minima in which the restarts end, and all that were passed, roughly converged."""
    around, ends = search_on(landscape), []
    around.add(own)
    for done in range(starts):
        progress.update(f"uniqueness: {done} of {starts} restarts")
        line = type(around)(around.moves)
        line.breed(LINE_PATIENCE)
        line.settle(0.2)
        ends += [landscape.descend(found.x, _POLISH_STEPS) for found in line.minima[:1]]
        for found in line.minima:
            around.add(found)
    # The likeliest rivals are a move away from the best.
    around.breed(around.moves.patience)
    around.settle(1)
    progress.close(f"uniqueness: {starts} of {starts} restarts")
    return ends, around.minima


class _Judge:
    """Compares points with the lowest minimum, by the noise that it leaves."""

    def __init__(self, problem: Any, best: Array) -> None:
        self._problem, self._residual = problem, problem.residual(best)
        self.lowest = float(self._residual @ self._residual)
        # Data without noise still leaves rounding, which must not tell minima apart.
        nudged = np.clip(best * (1 + 1e-6), problem.parameters.lower, problem.parameters.upper)
        shift = np.nan_to_num(problem.residual(nudged) - self._residual)
        self.rounding = max(1e-10 * float(shift @ shift), 1e-300)
        # Correlated residuals hold fewer independent points.
        correlation = min(serial_correlation(problem.noise(best)), 0.99)
        inflation = (1 + correlation) / (1 - correlation)
        self.variance = max(problem.noise_variance(best) * inflation, self.rounding)
        freedom = problem.ndata - best.size
        self.limit = float(stats.t.ppf(special.ndtr(_EQUAL_WITHIN), freedom))

    def excess(self, theta: Array) -> float:
        """The root of the rise in chi-square over the variance of the noise."""
        residual = self._problem.residual(theta)
        change, variance = residual - self._residual, self.variance
        if hasattr(self._problem, "noise_map") and change.any():
            # A co-fit's operator amplifies the noise, by more for some changes than for others.
            variance *= np.sum(self._problem.noise_map(change[:, None]) ** 2) / (change @ change)
        return float(np.sqrt(max(residual @ residual - self.lowest, 0.0) / variance))

    def is_equal(self, theta: Array) -> bool:
        return self.excess(theta) <= self.limit

    def is_same(self, one: Array, other: Array) -> bool:
        """The same curve, and no parameters that differ but make up for each other."""
        residual = self._problem.residual(one)

        def distance(point: Array) -> float:
            return float(np.sum((self._problem.residual(point) - residual) ** 2))

        apart = np.flatnonzero(np.abs(one - other) > 1e-3 * np.abs(one))
        return distance(other) <= 0.01 * self.variance and all(
            distance(np.where(np.arange(one.size) == i, other, one)) <= self.variance for i in apart
        )


@dataclass
class _Basin:
    chisqr: float
    #: The lowest first.
    points: list[Array]
    count: int = 0


def _distinct(
    landscape: Landscape, own: Solution, ends: list[Solution], passed: list[Solution]
) -> tuple[list[_Basin], _Judge]:
    """The minima from the lowest up, with like bands labelled as in the user's fit."""
    problem = landscape.problem
    found = [(own, 0), (landscape.descend(passed[0].x, _POLISH_STEPS), 0)]
    found += [(end, 1) for end in ends]
    judge = _Judge(problem, min(found, key=lambda pair: pair[0].chisqr)[0].x)
    # Those in or near the running, and the next one, to show how far ahead the lowest is.
    near = [rough for rough in passed[1:] if judge.excess(rough.x) <= 2 * judge.limit]
    rivals = near[: max(len(ends), 20)] + passed[1 + len(near) :][:1]
    found += [(landscape.descend(rough.x, _POLISH_STEPS), 0) for rough in rivals]
    found.sort(key=lambda pair: pair[0].chisqr)

    like = LikeBands(problem, problem.residual)
    best = like.aligned(found[0][0].x, landscape.box.start)
    judge, basins = _Judge(problem, best), list[_Basin]()
    for solution, count in found:
        point = like.aligned(solution.x, best)
        for basin in basins:
            level = solution.chisqr - basin.chisqr <= judge.variance + 1e-6 * basin.chisqr
            if level and judge.is_same(basin.points[0], like.aligned(point, basin.points[0])):
                break
        else:
            basins.append(basin := _Basin(solution.chisqr, []))
        basin.points.append(point)
        basin.count += count
    return basins, judge
