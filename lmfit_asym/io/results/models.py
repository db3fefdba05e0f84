"""Models as plain data. Only known classes are built; a user's function is asked for by name."""

import operator
from collections.abc import Mapping
from typing import Any

import lmfit
import numpy as np
from lmfit import CompositeModel, Model
from lmfit.models import (
    ExpressionModel,
    GaussianModel,
    PolynomialModel,
    PseudoVoigtModel,
    SplineModel,
)

from ...errors import InputError
from ...models.base import BandComposite, BandModel
from ...models.baseline import SmoothBaselineModel
from ...models.catalog import MODEL_CLASSES
from ...models.correlation import CorrelationModel
from ...models.hot_bands import HotBandModel
from ...problem.bands import shape_of, width_floor, without_width_floor
from ..arithmetic import check_arithmetic

_OPERATORS = {
    op.__name__: op for op in (operator.add, operator.sub, operator.mul, operator.truediv)
}
_STOCK = {
    name: kind
    for name, kind in vars(lmfit.models).items()
    if isinstance(kind, type) and issubclass(kind, Model) and kind.__module__ == "lmfit.models"
}
_CLASSES = _STOCK | {kind.__name__: kind for kind in MODEL_CLASSES}
_LINESHAPES = {name: getattr(lmfit.lineshapes, name) for name in lmfit.lineshapes.functions}
_SETTINGS = frozenset(
    {"form", "degree", "knots", "xknots", "prefactor", "instrument", "count", "degeneracy"}
    | {"smoothing", "steps", "lines"}
)


def _name_of(function: Any) -> str:
    return str(getattr(function, "__name__", type(function).__name__))


def describe_model(model: Model) -> dict[str, Any]:
    """A sum is its first part and a list of joins, as hundreds of bands would nest too deep."""
    joins = []
    while isinstance(model, CompositeModel):
        joins.append(_describe_join(model))
        model = model.left
    first = _describe_single(model)
    return {"class": "CompositeModel", "first": first, "joins": joins[::-1]} if joins else first


def _describe_join(model: CompositeModel) -> dict[str, Any]:
    inherited = {part.prefix + n for part in (model.left, model.right) for n in part.param_hints}
    return {
        "nan_policy": model.nan_policy,
        "operator": _name_of(model.op),
        "users_operator": model.op not in _OPERATORS.values(),
        "right": describe_model(model.right),
        "hints": {name: hint for name, hint in model.param_hints.items() if name not in inherited},
    }


def _describe_single(model: Model) -> dict[str, Any]:
    kind = type(model)
    entry: dict[str, Any] = {
        "nan_policy": model.nan_policy,
        "class": kind.__name__,
        "prefix": model.prefix,
        "name": model._name,
        "independent_vars": [str(name) for name in model.independent_vars],
        "hints": model.param_hints,
    }
    for hint in model.param_hints.values():
        if hint.get("expr"):
            check_arithmetic(hint["expr"], None, None)
    if _CLASSES.get(kind.__name__) is not kind:
        function = _name_of(model.func)
        return entry | {
            "class": "Model",
            "subclass": None if kind is Model else kind.__name__,
            "function": function,
            "from_lmfit": _LINESHAPES.get(function) is model.func,
            "param_names": model._param_root_names,
            "options": model.opts,
        }
    if isinstance(model, BandModel):
        entry |= {"settings": model._settings(), "shape": model._shape.name}
    elif isinstance(model, ExpressionModel):
        check_arithmetic(model.expr, None, _LINESHAPES)
        entry["expression"] = model.expr
    elif isinstance(model, SmoothBaselineModel):
        entry["settings"] = model._settings()
    elif isinstance(model, PolynomialModel):
        entry["settings"] = {"degree": model.poly_degree}
    else:
        entry["settings"] = (
            {"xknots": model.xknots} if isinstance(model, SplineModel) else model.opts
        )
    if kind in (GaussianModel, PseudoVoigtModel):
        entry["width_floor"] = bool(width_floor(model))
    if isinstance(model, HotBandModel):
        entry["band"] = describe_model(model.band)
    if isinstance(model, CorrelationModel):
        entry["function"] = _name_of(model.correlation)
    return entry


class ModelBuilder:
    def __init__(self, funcdefs: Mapping[str, Any] | None) -> None:
        self._funcdefs = funcdefs or {}
        self.used_funcdefs = False
        # The name of a user's shape changes with the code of its function.
        self._shape_names: dict[str, str] = {}

    def function_named(self, name: str) -> Any:
        if name not in self._funcdefs:
            raise InputError(
                f"the fit uses your own {name!r:.80}, whose code is not saved: pass it again, as "
                f"funcdefs={{{name!r:.80}: ...}}"
            )
        self.used_funcdefs = True
        return self._funcdefs[name]

    def update(self, expression: str) -> str:
        for old, new in self._shape_names.items():
            expression = expression.replace(f'"{old}"', f'"{new}"')
        return expression

    def build(self, entry: dict[str, Any]) -> Model:
        if entry["class"] != "CompositeModel":
            return self._with_hints(self._single(entry), entry)
        # In format 1 a composite is itself the one join to its left part.
        first, joins = (
            (entry["left"], [entry]) if "left" in entry else (entry["first"], entry["joins"])
        )
        model = self.build(first)
        for join in joins:
            model = self._with_hints(self._joined(model, join), join)
        return model

    def _with_hints(self, model: Model, entry: dict[str, Any]) -> Model:
        model.nan_policy = entry["nan_policy"]
        shape = shape_of(model)
        if shape and "shape" in entry:
            self._shape_names[entry["shape"]] = (shape.true_band or shape).name
        for name, saved in entry["hints"].items():
            hint = {
                key: float(saved[key])
                for key in ("value", "min", "max")
                if saved.get(key) is not None
            }
            if saved.get("expr"):
                check_arithmetic(saved["expr"], None, self._funcdefs)
                hint["expr"] = self.update(saved["expr"])  # type: ignore[assignment]
            model.param_hints[name] = hint | {
                key: bool(saved[key]) for key in saved.keys() & {"vary"}
            }
        return model

    def _joined(self, left: Model, entry: dict[str, Any]) -> Model:
        name = entry["operator"]
        op = self.function_named(name) if entry["users_operator"] else _OPERATORS[name]
        kind = BandComposite if isinstance(left, BandModel | BandComposite) else CompositeModel
        return kind(left, self.build(entry["right"]), op)

    def _single(self, entry: dict[str, Any]) -> Model:
        common = {key: entry[key] for key in ("prefix", "name", "independent_vars")}
        if entry["class"] == "Model":
            return self._users_model(entry, common)
        if entry["class"] not in _CLASSES:
            raise InputError(f"unknown model class {entry['class']!r:.60}")
        kind = _CLASSES[entry["class"]]
        if kind is ExpressionModel:
            check_arithmetic(entry["expression"], None, _LINESHAPES)
            return kind(entry["expression"], independent_vars=entry["independent_vars"])
        settings = dict(entry["settings"])
        if settings.keys() - _SETTINGS:
            raise InputError(f"unknown setting {min(settings.keys() - _SETTINGS)!r:.60}")
        if kind is HotBandModel:
            settings["band"] = self.build(entry["band"])
        if kind is CorrelationModel:
            settings["func"] = self.function_named(entry["function"])
        model = kind(**settings, **common)
        return model if entry.get("width_floor", True) else without_width_floor(model)

    def _users_model(self, entry: dict[str, Any], common: dict[str, Any]) -> Model:
        if entry["subclass"] in self._funcdefs:
            given = self.function_named(entry["subclass"])
            return given if isinstance(given, Model) else given(prefix=entry["prefix"])
        name = entry["function"]
        function = _LINESHAPES[name] if entry["from_lmfit"] else self.function_named(name)
        options = {
            key: np.array(v) if isinstance(v, list) else v for key, v in entry["options"].items()
        }
        return Model(function, param_names=entry["param_names"], **common, **options)
