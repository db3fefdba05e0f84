"""One fit as text, as a JSON record and as CSV rows."""

from dataclasses import asdict
from typing import Any

from lmfit.model import ModelResult

from ..fitting.uniqueness import Uniqueness
from ..problem.problem import axis_name
from ..problem.terms import shape_of
from ..tables import Table, with_error
from .output import parameter_records

_STATISTICS = ("chisqr", "redchi", "aic", "bic", "rsquared", "ndata", "nvarys", "nfev")


def names_by_component(result: ModelResult) -> list[str]:
    """Each component's parameters together: lmfit lists the derived ones last."""
    prefixes = [part.prefix for part in result.components]

    def place(name: str) -> int:
        owners = [prefix for prefix in prefixes if name.startswith(prefix)]
        return prefixes.index(max(owners, key=len)) if owners else len(prefixes)

    return sorted(result.params, key=place)


def _kind(result: ModelResult, name: str) -> str:
    parameter = result.params[name]
    if parameter.vary:
        return "on a bound" if name in result.at_bounds else "fitted"
    if not parameter.expr:
        return "fixed"
    is_argument = any(
        name.removeprefix(part.prefix) in part._func_allargs for part in result.components
    )
    return f"= {parameter.expr}" if is_argument else "derived"


def fit_text(result: ModelResult, source: str) -> str:
    x = result.userkws[axis_name(result.model)]
    shapes = [shape.name for part in result.components if (shape := shape_of(part))]
    bands = ", ".join(f"{shapes.count(name)} {name}" for name in dict.fromkeys(shapes))
    head = [
        f"{source}: {result.ndata} points from {x.min():g} to {x.max():g}",
        f"{bands} band{'s' * (len(shapes) > 1)}, fitted by {result.method}: "
        f"chi-square {result.chisqr:.6g}, R-squared {result.rsquared:.6f}",
    ]
    if hasattr(result, "sd_der"):
        head.append(
            f"Co-fit with weight {result.weight:g} and a window of {result.window} points: "
            f"SD_abs {result.sd_abs:.3g}, SD_der {result.sd_der:.3g}"
        )
    rows = [
        (
            name,
            with_error(result.params[name].value, result.params[name].stderr),
            _kind(result, name),
        )
        for name in names_by_component(result)
    ]
    table = Table(("parameter", "value ± standard error", "kind"), rows)
    return "\n".join([*head, "", table.text()])


def fit_record(result: ModelResult) -> dict[str, Any]:
    return {"params": parameter_records(result.params), **outcome_record(result)}


def outcome_record(result: Any) -> dict[str, Any]:
    names = (*_STATISTICS, "method", "success", "message", "at_bounds", "sd_abs", "sd_der")
    return {name: getattr(result, name) for name in names if hasattr(result, name)}


def uniqueness_record(found: Uniqueness) -> dict[str, Any]:
    names = ("status", "unique", "verdict", "dispersion", "noise_variance", "adequate")
    return {name: getattr(found, name) for name in names} | {
        "minima": [asdict(minimum) for minimum in found.minima],
        "spans": {name: span._asdict() for name, span in found.spans.items()},
    }


def fit_table(result: ModelResult) -> Table:
    rows = [
        (
            name,
            result.params[name].value,
            result.params[name].stderr,
            _kind(result, name).replace("= ", "tied to "),
        )
        for name in names_by_component(result)
    ]
    return Table(("parameter", "value", "stderr", "kind"), rows)
