"""One fit as text, as a JSON record and as CSV rows."""

import textwrap
from dataclasses import asdict
from typing import Any

from lmfit.model import ModelResult

from ..fitting.uniqueness import Uniqueness
from ..results.band_table import band_table
from ..results.column_table import ColumnTable
from ..results.report import heading
from ..tables import Table, with_error
from .output import parameter_records

# Up to this many bands, a report lists every parameter without --full.
_FEW_BANDS = 3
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


def fit_text(result: ModelResult, bands: ColumnTable, own: ColumnTable | None, full: bool) -> str:
    """The user's `own` numbers, the band table, and the parameters if they are few or asked for."""
    head = [heading(result)]
    if hasattr(result, "sd_der"):
        head.append(
            f"Co-fit with weight {result.weight:g} and a window of {result.window} points: "
            f"SD_abs {result.sd_abs:.3g}, SD_der {result.sd_der:.3g}"
        )
    parts = [
        "\n".join(head),
        *(t.text(notes=False, rows=None) for t in (own, bands) if t is not None),
    ]
    if getattr(result, "noise", None) is not None:
        parts.append(textwrap.fill(str(result.noise), 100))
    if full or len(bands) <= _FEW_BANDS:
        parts.append(parameter_text(result))
    return "\n\n".join(parts)


def parameter_text(result: ModelResult) -> str:
    rows = [
        (name, with_error(value, error), _kind(result, name))
        for name, value, error, _ in fit_table(result).rows
    ]
    return Table(("parameter", "value ± standard error", "kind"), rows).text()


def band_records(result: Any) -> list[dict[str, Any]]:
    return band_table(result).records()


def fit_record(result: ModelResult, bands: ColumnTable) -> dict[str, Any]:
    left_out = [
        {"reason": run.reason, "low": run.x.min(), "high": run.x.max(), "points": run.x.size}
        for run in getattr(result, "left_out", ())
    ]
    return {
        "band_table": bands.records(),
        "params": parameter_records(result.params),
        **outcome_record(result),
        "left_out": left_out,
    }


def outcome_record(result: Any) -> dict[str, Any]:
    names = (*_STATISTICS, "method", "success", "message", "at_bounds", "sd_abs", "sd_der")
    record = {name: getattr(result, name) for name in names if hasattr(result, name)}
    noise = getattr(result, "noise", None)
    return record | {"noise": None if noise is None else str(noise)}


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
