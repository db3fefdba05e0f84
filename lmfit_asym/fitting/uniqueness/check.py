"""Restarts of a fit, and the minima that they find."""

from numbers import Integral
from typing import Any

import numpy as np
from lmfit import Minimizer

from ...arrays import as_floats
from ...errors import InputError
from ...noise import noise_option
from ...problem.parameters import copy_parameters, store_values
from ...results.error_model import FitNoise
from ...solvers.least_squares import Solution
from ...solvers.sampling import Seed, generator
from ...solvers.search_settings import ProgressLine
from ...threads import on_one_thread
from ..search.global_search import search_on
from ..search.landscape import Landscape
from ..search.method import problem_behind, sums_squares
from ..search.minima_search import LINE_PATIENCE
from .comparison import POLISH_STEPS, distinct_minima
from .result import Minimum, Span, Uniqueness


@on_one_thread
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
    noise : {"auto", "uniform"}, float or array_like, optional
        Minima are compared under the noise that the residual shows, or with ``"uniform"`` under
        even white noise. A standard deviation, or the values of a band-free stretch, replaces
        the estimate that the dispersion is set beside, and nothing else.
    progress : bool
        Whether to count the restarts on standard error.

    Returns
    -------
    Uniqueness
        With a `verdict`, the `minima` and the `spans`. It prints as a table and has `plot`.

    Examples
    --------
    >>> import numpy as np
    >>> import lmfit_asym as la
    >>> x = np.linspace(480, 560, 161)
    >>> counts = np.random.default_rng(0).poisson(100 + 7000 / (1 + ((x - 520) / 3) ** 2))
    >>> result = la.auto_fit(counts, x=x, shape="lorentzian", bands=1, baseline="linear")
    >>> check = la.check_uniqueness(result, starts=3, seed=0)
    >>> check.unique
    True
    """
    if not isinstance(starts, Integral) or starts < 2:
        raise InputError(f"starts must be a whole number from 2 up, not {starts!r}")
    problem, params = _problem_and_parameters(result)
    mode = noise_option(noise) if isinstance(noise, str) else "auto"
    given = None if noise is None or isinstance(noise, str) else _given_variance(noise)
    landscape = Landscape(problem, generator(seed))
    start = landscape.box.start
    with np.errstate(all="ignore"):
        chisqr = float(landscape.chisqr(start[None])[0])
        if chisqr == np.inf:
            raise InputError("the fit is not finite at its own parameters")
        own = landscape.descend(start)
        ends, passed = _restart(landscape, own, starts, ProgressLine(progress))
        basins, test = distinct_minima(landscape, own, ends, passed, mode)
        best = basins[0].points[0]
        covariance: Any = FitNoise(
            problem, best, mode, getattr(result, "scale_covar", True)
        ).covariance()
        given_is_equal = test.is_equal(start)

    parameters = problem.parameters
    free = parameters.free_names
    names = [name for name in params if name in parameters.free_index or name in parameters.ties]
    selection = parameters.select(names)
    minima, equal_values = [], []
    for basin in basins:
        equal = test.is_equal(basin.points[0])
        values = [selection.values(point) for point in basin.points[: None if equal else 1]]
        equal_values += values if equal else []
        by_name = dict(zip(names, values[0].tolist(), strict=True))
        minima.append(
            Minimum(basin.chisqr, test.excess(basin.points[0]), equal, basin.count, by_name)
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
    adequate: bool | None
    if given is None:
        noise_variance, adequate = _own_variance(test.noise)
    else:
        weights = [sample.weights for sample in test.noise.samples]
        given *= float(np.mean([1.0 if w is None else np.mean(w**2) for w in weights]))
        points = min(problem.ndata, np.size(noise)) if np.ndim(noise) else problem.ndata
        # The logarithms of two estimates of one variance differ by 2 / sqrt(points) by chance.
        noise_variance, adequate = given, dispersion <= max(1.5, np.exp(8 / points**0.5)) * given
    adequate = True if dispersion <= test.rounding else None if adequate is None else bool(adequate)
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
        adequate=adequate,
        equal_within=test.limit,
        correlation=test.correlation,
        starts=int(starts),
        result=result,
    )


def _problem_and_parameters(result: Any) -> tuple[Any, Any]:
    if getattr(result, "series", None) is not None:
        raise InputError("this spectrum is part of a joint fit: check the whole series instead")
    outcome = result if hasattr(result, "var_names") else getattr(result, "result", None)
    if outcome is None or not (isinstance(result, Minimizer) or hasattr(result, "make_problem")):
        raise InputError(
            "check_uniqueness needs a finished fit that knows its model, or the Minimizer that "
            f"ran one, not {type(result).__name__}"
        )
    params = outcome.params
    if not isinstance(result, Minimizer):
        problem = result.make_problem(params)
    elif sums_squares(result):
        problem = problem_behind(result, params)
    else:
        raise InputError("check_uniqueness compares sums of squares, but this fit has a reduce_fcn")
    size = problem.parameters.start.size
    if not size:
        raise InputError("the fit has no free parameters")
    if problem.ndata <= size:
        raise InputError(
            f"{problem.ndata} data point(s) leave no noise to judge {size} parameters by"
        )
    return problem, params


def _own_variance(noise: FitNoise) -> tuple[float, bool | None]:
    """The mean variance of the weighted noise, and whether that is all that the fit leaves."""
    variances = []
    for model, (x, residual, signal, weights, _) in zip(
        noise.estimated, noise.samples, strict=True
    ):
        squares = np.ones(x.size) if weights is None else weights**2
        used = np.isfinite(residual) & (squares > 0)
        variances.append((model.variance(x, signal, weights) * squares)[used])
    model = noise.estimated[0]
    adequate = False if model.misfit != 1 else None if model.correlation else True
    return float(np.concatenate(variances).mean()), adequate


def _given_variance(noise: Any) -> float:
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
    return variance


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
        ends += [landscape.descend(found.x, POLISH_STEPS) for found in line.minima[:1]]
        for found in line.minima:
            around.add(found)
    # The likeliest rivals are a move away from the best.
    around.breed(around.moves.patience)
    around.settle(1)
    progress.close(f"uniqueness: {starts} of {starts} restarts")
    return ends, around.minima
