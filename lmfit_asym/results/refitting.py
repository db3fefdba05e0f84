"""The problem object behind a finished fit, ours or lmfit's own."""

from typing import Any

from lmfit import Parameters
from lmfit.model import ModelResult

from ..errors import InputError
from ..problem.inputs import require_plain_residual, select_points
from ..problem.priors import Priors
from ..problem.problem import Problem, axis_name


def problem_of(result: Any, params: Parameters | None = None) -> Problem:
    """The problem behind a `ModelResult` or a series, starting at `params` or at its own."""
    params = getattr(result, "params", None) if params is None else params
    if hasattr(result, "make_problem"):
        return result.make_problem(params)
    if not isinstance(result, ModelResult):
        raise InputError(
            f"this needs the result of a fit of a model or of a series, not {type(result).__name__}"
        )
    return plain_problem(result, params)


def plain_problem(result: ModelResult, params: Parameters, priors: Priors | None = None) -> Problem:
    require_plain_residual(result.model)
    axis = axis_name(result.model)
    points = select_points(
        result.data, result.userkws.get(axis), result.weights, None, "omit", keep_zero_weights=True
    )
    keywords = {**result.userkws, axis: points.x}
    return Problem(result.model, params, points.x, points.data, points.weights, keywords, priors)
