"""`fit_trend`: from a result or a table to the values, the variables and the law's start."""

import itertools
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from lmfit import Model, Parameters
from lmfit.models import ExpressionModel

from ...arrays import Array, as_floats
from ...errors import InputError, advice
from ...notes import Note, merged, warn_of
from ...options import fitting_function
from ...problem.expressions import parse
from ...problem.parameters import copy_parameters
from ...results.column_table import ColumnTable
from ...results.quantity_table import ENDINGS, quantity_table
from .result import TrendResult

# The law is fitted from this many of the starts that are tried, if the user gives none.
_BEST_STARTS, _MOST_STARTS = 6, 2000


@fitting_function
def fit_trend(
    data: Any,
    quantity: str,
    law: str | Model,
    params: Parameters | Mapping[str, Any] | None = None,
    *,
    variables: Mapping[str, Any] | None = None,
    against: str | None = None,
) -> TrendResult:
    """Fit a law to a quantity, with errors that include the scatter of the spectra about it.

    Parameters
    ----------
    data
        A series, a map or a list of fits. Or a table with a row for each spectrum, as from
        `quantity_table` or `integrate`, a DataFrame or a dict, whose errors are in
        ``<quantity>_stderr``. Spectra without a value are left out.
    quantity : str
        A column of the table; or for fits, a name or an expression such as ``"b1_area / b2_area"``.
    law : str or lmfit.Model
        An expression such as ``"a + b * T"``, in which every name that is no variable is fitted.
    params : lmfit.Parameters or dict, optional
        Start values, bounds and fixed values of the law. What is missing is guessed.
    variables : dict of str to array_like, optional
        A value for each spectrum. A series' variables, the spectra's coordinates and a table's
        other columns are known already.
    against : str, optional
        The variable that an lmfit model's ``x`` stands for, if there are several.

    Returns
    -------
    TrendResult

    Examples
    --------
    >>> import lmfit_asym as la
    >>> table = {"T": [100, 200, 300, 400], "position": [522.1, 519.9, 518.0, 516.0]}
    >>> trend = la.fit_trend(table, "position", "a + b * T")
    >>> round(trend.values["b"], 4), round(trend.stderr["b"], 4)
    (-0.0202, 0.0004)
    """
    is_table = isinstance(data, ColumnTable) or (hasattr(data, "keys") and quantity in data)
    table = data if is_table else quantity_table(data, {quantity: quantity})
    if quantity not in (columns := list(table)):
        raise InputError(f"the table has no column {quantity!r}{advice(quantity, columns)}")
    values = as_floats(table[quantity], quantity).ravel()
    has_errors = f"{quantity}_stderr" in columns
    errors = (
        as_floats(table[f"{quantity}_stderr"], "the errors").ravel() if has_errors else 0 * values
    )
    taken = {"spectrum", "flags", *(quantity + end for end in ENDINGS), *(params or ())}
    others = [name for name in columns if name not in taken]
    model, sources = _model(law, list(variables or ()), others, against)
    known = {}
    for name, source in sources.items():
        given = variables[source] if source in (variables or {}) else table[source]  # type: ignore[index]
        known[name] = as_floats(given, source).ravel()
        if known[name].size != values.size:
            raise InputError(
                f"the variable {source} has {known[name].size} values for {values.size} spectra"
            )
    kept = np.isfinite(values + errors + sum(known.values()))
    known = {name: own[kept] for name, own in known.items()}

    starts = _starts(model, params, values[kept], known)
    free = sum(parameter.vary for parameter in starts[0].values())
    if kept.sum() <= free:
        raise InputError(
            f"{kept.sum()} of {kept.size} spectra have a value, but a law of {free} free "
            f"parameter(s) needs {free + 1} or more to tell their scatter"
        )
    common = getattr(table, "common", {}).get(quantity, np.zeros((kept.size, 0)))[kept]
    result = TrendResult(model, starts, values[kept], errors[kept], common, known)
    result.quantity, result.sources = quantity, sources
    notes = [*result.law.notes, *result.notes, *_doubts(table, quantity, kept)]
    result.notes = merged(notes)
    warn_of(result.notes)
    return result


def _doubts(table: Any, quantity: str, kept: Any) -> list[Note]:
    """What the fits behind the values have to say."""
    said = getattr(table, "notes", []) if isinstance(table, ColumnTable) else []
    notes = [note for note in said if note.serious]
    if not kept.all():
        text = f"{np.count_nonzero(~kept)} spectra without a value or an error are left out."
        notes.append(Note(text, "missing_points"))
    is_form = re.search("position|center|fwhm|sigma|fraction|asymmetry|mean|k_as", quantity)
    if is_form and any(note.code == "pooled" for note in said):
        text = (
            "The series was fitted with pooled forms, which weakens a trend that is small beside "
            "one spectrum's error. For a law of positions or widths, fit it with pool=False."
        )
        notes.append(Note(text, "pooled", "warning"))
    return notes


def _model(
    law: str | Model, given: list[str], columns: list[str], against: str | None
) -> tuple[Model, dict[str, str]]:
    """The law as a model, and for each of its independent variables the name of its values."""
    names = [*given, *columns]
    if isinstance(law, str):
        used = [name for name in parse(law)[1] if name in names]
        if not used and ("x" not in parse(law)[1] or not (against or given)):
            raise InputError(
                f"the law {law!r} uses no variable: give it in variables=, or use one of "
                f"{', '.join(map(str, names)) or 'none'}"
            )
        law = ExpressionModel(law, independent_vars=used or ["x"])
    if not isinstance(law, Model):
        raise InputError(f"the law must be an expression or an lmfit Model, not {law!r:.60}")
    needed = [name for name in law.independent_vars if name not in law.independent_vars_defvals]
    sources = {name: name for name in needed}
    if len(needed) == 1 and (
        against or needed[0] not in names or (given and needed[0] not in given)
    ):
        choices = [against] if against else given or columns
        if len(choices) != 1:
            known = ", ".join(choices) or "give one in variables="
            raise InputError(f"say with against= which variable is meant: {known}")
        sources = {needed[0]: choices[0]}
    for source in (source for source in sources.values() if source not in names):
        raise InputError(
            f"there is no variable {source!r}{advice(source, names, 'give it in variables=')}"
        )
    return law, sources


def _starts(model: Model, given: Any, y: Array, known: Mapping[str, Array]) -> list[Parameters]:
    """The starts whose curves lie nearest the values.

    A parameter that the user gave no start is tried at the scales of the values and the variable.
    """
    params = model.make_params()
    open_ = [name for name, p in params.items() if p.vary and name not in (given or {})]
    if isinstance(given, Parameters):
        params.update(copy_parameters(given))
    for name, value in {} if isinstance(given, Parameters) else dict(given or {}).items():
        if name not in params:
            raise InputError(f"the law has no parameter {name!r}{advice(name, params)}")
        params[name].set(**(value if isinstance(value, dict) else {"value": value}))
    if not open_ or not y.size:
        return [params]
    span = np.ptp(next(iter(known.values()))) or 1.0
    scales = [y.mean(), 1 / span, span, 1.0, -1 / span, np.ptp(y) / span, -np.ptp(y)]
    tried = list(itertools.islice(itertools.product(scales, repeat=len(open_)), 50 * _MOST_STARTS))
    tried, misses = tried[:: -(-len(tried) // _MOST_STARTS)], []
    few = {name: own[:: -(-y.size // 50)] for name, own in known.items()}
    for values in tried:
        try:
            with np.errstate(all="ignore"):
                curve = model.eval(params, **few, **dict(zip(open_, values, strict=True)))
                misses.append(np.sum((curve - y[:: -(-y.size // 50)]) ** 2))
        except (ArithmeticError, ValueError, TypeError):
            misses.append(np.nan)
    starts = []
    for best in np.argsort(misses)[:_BEST_STARTS]:
        starts.append(copy_parameters(params))
        for name, value in zip(open_, tried[best], strict=True):
            starts[-1][name].set(value=float(value))
    return starts
