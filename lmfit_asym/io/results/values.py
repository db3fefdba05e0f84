"""Numbers and parameters in strict JSON, which has no infinity or NaN."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from lmfit import Parameter, Parameters

from ...errors import InputError
from ...problem.expressions import parse
from ...problem.parameters import add_like, stored_value
from ..arithmetic import check_arithmetic

FORMAT, VERSION = "lmfit_asym result", 3
_PARAMETER_FIELDS = ("min", "max", "stderr", "init_value", "brute_step")


def encode(value: Any) -> Any:
    """Plain data; what is not finite becomes ``{"float": "inf"}``."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiub" and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else {"float": repr(value)}
    if isinstance(value, Mapping):
        return {str(key): encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [encode(item) for item in value]
    if value is None or isinstance(value, str | int):
        return value
    raise InputError(f"{type(value).__name__} values cannot be saved as plain data")


def decode_object(content: dict[str, Any]) -> Any:
    special = content.keys() == {"float"} and content["float"] in ("inf", "-inf", "nan")
    return float(content["float"]) if special else content


def describe_parameters(params: Parameters) -> dict[str, Any]:
    """Also lists the numbers and functions that the user has put in lmfit's interpreter."""
    symbols = params._asteval.symtable
    used = {name for p in params.values() if p.expr for name in parse(p.expr)[1]}
    own = (used - params.keys()) & params._asteval.user_defined_symbols()
    stock = Parameters()._asteval.symtable
    functions = sorted(n for n in own if callable(symbols[n]) and symbols[n] is not stock.get(n))
    constants = {name: symbols[name] for name in sorted(own) if not callable(symbols[name])}
    entries = {}
    for name, parameter in params.items():
        if parameter.expr:
            try:
                check_arithmetic(parameter.expr, {*params, *constants}, functions)
            except InputError as error:
                raise InputError(f"the expression of {name} cannot be saved: {error}") from None
        value = (
            parameter.value if parameter.expr and not parameter.stderr else stored_value(parameter)
        )
        entries[name] = {"value": value, "vary": bool(parameter.vary), "expr": parameter.expr}
        entries[name] |= {field: getattr(parameter, field) for field in _PARAMETER_FIELDS}
        if parameter.user_data is not None:
            entries[name]["user_data"] = parameter.user_data
    return {"parameters": entries, "constants": constants, "functions": functions}


def restore_parameters(
    content: dict[str, Any], function_named: Callable[[str], Any], update: Callable[[str], str]
) -> Parameters:
    """`update` brings an expression's shape names up to date."""
    params, blank = Parameters(), Parameter("blank")
    entries, constants, functions = (
        content[key] for key in ("parameters", "constants", "functions")
    )
    for name in (*entries, *constants, *functions):
        if not name.isidentifier():
            raise InputError(f"{name!r:.60} cannot be a parameter's name")
    params._asteval.symtable.update({name: float(value) for name, value in constants.items()})
    params._asteval.symtable.update({name: function_named(name) for name in functions})
    for name, entry in entries.items():
        if entry["expr"] is not None:
            check_arithmetic(entry["expr"], {*entries, *constants}, functions)
        numbers = {
            key: None if entry[key] is None else float(entry[key]) for key in _PARAMETER_FIELDS
        }
        add_like(
            params, name, blank, value=float(entry["value"]), vary=bool(entry["vary"]),
            expr=entry["expr"] and update(entry["expr"]), user_data=entry.get("user_data"),
            **numbers,
        )  # fmt: skip
    return params
