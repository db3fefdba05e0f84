"""Lets lmfit's own models travel to another process as part of ours."""

from dataclasses import dataclass
from typing import Any

from lmfit import CompositeModel, Model
from lmfit.models import ConstantModel, ExpressionModel, PolynomialModel, SplineModel

_WITH_LOCAL_FUNCTIONS = (
    CompositeModel,
    ConstantModel,
    PolynomialModel,
    SplineModel,
    ExpressionModel,
)


@dataclass
class _Rebuilt:
    """Unpickles as ``kind(*arguments)`` with `state` restored."""

    kind: type
    arguments: tuple[Any, ...]
    state: dict[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self.kind, self.arguments, self.state)


def _rebuild(kind: type, arguments: tuple[Any, ...], state: dict[str, Any]) -> Model:
    model = kind(*arguments)
    vars(model).update(state)
    return model


def picklable(model: Any) -> Any:
    """A stand-in that unpickles as `model`, for those whose function is a local one."""
    if isinstance(model, list):
        return [picklable(item) for item in model]
    if type(model) not in _WITH_LOCAL_FUNCTIONS:
        return model
    state = {name: value for name, value in vars(model).items() if name != "func"}
    if type(model) is CompositeModel:
        del state["left"], state["right"]
        arguments = (picklable(model.left), picklable(model.right), model.op)
        return _Rebuilt(CompositeModel, arguments, state)
    if type(model) is ExpressionModel:
        del state["asteval"], state["astcode"]
        return _Rebuilt(ExpressionModel, (model.expr, model.independent_vars), state)
    return _Rebuilt(type(model), (model.xknots,) if type(model) is SplineModel else (), state)
