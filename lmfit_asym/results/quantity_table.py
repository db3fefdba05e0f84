"""A row for each spectrum, with the user's own quantities."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..errors import InputError
from ..notes import Note, merged
from ..problem.bands import quantity_expressions
from ..problem.expressions import with_plain_prefixes
from ..problem.parameter_map import ParameterMap
from .band_table import estimates_and_notes, flag_texts, flags_by_model
from .bands import band_with, bands_of, unused
from .column_table import ColumnTable
from .expressions import evaluated
from .findings import Finding, summarise
from .reportable import description_of, labels_of, named_entries, stacked_labels

ENDINGS = ("", "_stderr", "_syserr")


class SpectrumTable(ColumnTable):
    """A `ColumnTable` with a row for each spectrum, whose columns are held as arrays."""

    def __init__(
        self, arrays: Mapping[str, NDArray[Any]], units: Mapping[str, str], notes: Sequence[Note]
    ) -> None:
        self._arrays = dict(arrays)
        #: By quantity, see `Evaluated.common`; only where all rows come from one joint fit.
        self.common: dict[str, Array] = {}
        hidden = ["spectrum"] * (len(arrays["spectrum"]) == 1)
        hidden += ["flags"] * (not any(arrays.get("flags", ())))
        printed = [name for name in arrays if name not in hidden]
        super().__init__(list(arrays), [_Held(self._arrays)], units, notes, printed)


class _Held:
    def __init__(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        self._arrays = arrays

    def __len__(self) -> int:
        return len(self._arrays["spectrum"])

    def read(self, column: str, start: int, stop: int) -> NDArray[Any]:
        return self._arrays[column][start:stop]


def quantity_table(
    result: Any, quantities: str | Iterable[str] | Mapping[str, str] | None = None
) -> ColumnTable:
    """Your own expressions of the fitted quantities, with errors that allow for correlation.

    Parameters
    ----------
    result
        A fit, a co-fit, a series or a map; or a list or a dict of them, as for `band_table`.
    quantities : dict of str to str, or list of str, optional
        Names with their expressions, such as ``{"ratio": "b1_area / b2_area"}``. An expression
        may use parameters, band quantities, and the spectra's coordinates or variables. By
        default those that a recipe, or you, added to the parameters.

    Returns
    -------
    ColumnTable
        A row for each spectrum: ``spectrum``, each quantity with ``<name>_stderr``, the ``flags``
        of the bands that they use, the coordinates, and each ``<name>_syserr``. A quantity is NaN
        where it divides by something that is not three standard errors from zero.

    Examples
    --------
    >>> import numpy as np
    >>> import lmfit_asym as la
    >>> x = np.arange(1100.0, 1800.0, 2)
    >>> y = 900 / (1 + ((x - 1350) / 20) ** 2) + 1800 / (1 + ((x - 1585) / 12) ** 2)
    >>> result = la.auto_fit(np.random.default_rng(0).poisson(y + 100), x=x)
    >>> la.quantity_table(result, {"D/G": "b1_height / b2_height"})["D/G"].round(1)
    array([0.5])
    """
    if (entries := named_entries(result)) is not None:
        tables = [quantity_table(one, quantities) for _, one in entries]
        return stacked([key for key, _ in entries], tables)
    if isinstance(result, SpectrumTable):
        return result
    estimates, said = estimates_and_notes(result)
    asked, count = _asked(quantities, result, estimates), sum(map(len, estimates))
    about, labels = description_of(result), labels_of(result, count)
    numbers = {name + end: np.full(count, np.nan) for name in asked for end in ENDINGS}
    flags, findings = np.full(count, "", dtype=object), []
    common: dict[str, Array] = {}
    refusals: dict[str, list[InputError]] = {name: [] for name in asked}
    for fits, own_flags in zip(estimates, flags_by_model(estimates, said), strict=True):
        rows, bands, used = fits.numbers, bands_of(fits.model), set()
        known = {n: np.asarray(at)[rows] for n, at in about.coordinates.items() if n.isidentifier()}
        for name, text in asked.items():
            try:
                found = evaluated(fits, with_plain_prefixes(text, [b.prefix for b in bands]), known)
            except InputError as error:
                # In a series, some spectra may lack a band that others have.
                refusals[name].append(error)
                continue
            for end, column in zip(ENDINGS, found, strict=False):
                numbers[name + end][rows] = column
            common.setdefault(name, np.zeros((count, found.common.shape[1])))[rows] = found.common
            used |= {band_with(one, bands) for one in found.names}
            text = (
                f"{name} divides by something that may be zero, such as an absent band: no value."
            )
            findings.append((Finding(Note(text, "no_ratio"), found.is_open, name), rows))
            own_flags = [*own_flags, ("no_ratio", (), found.is_open)]
        kept: list[Any] = [
            (c, (), where) for c, own, where in own_flags if not own or used.intersection(own)
        ]
        flags[rows] = flag_texts(kept, [""], slice(0, len(fits)))[:, 0]
    for errors in (errors for errors in refusals.values() if len(errors) == len(estimates)):
        raise errors[0]

    arrays = {"spectrum": label_column(labels)}
    arrays |= {name + end: numbers[name + end] for name in asked for end in ENDINGS[:2]}
    arrays["flags"] = flags
    arrays |= {
        unused(str(n), {*arrays, *numbers}): np.asarray(at) for n, at in about.coordinates.items()
    }
    table = SpectrumTable(
        arrays | numbers, {}, merged([*said, *summarise(findings, count, labels)])
    )
    table.common = common
    return table


def label_column(labels: Sequence[Any]) -> NDArray[Any]:
    if isinstance(labels, range) or isinstance(labels[0], int):
        return np.asarray(labels)
    return np.array(list(labels), dtype=object)


def own_quantities(model: Any, params: Any) -> list[str]:
    """The names of the expressions that a user has added to `params`, and the model needs not."""
    parts = model.components
    theirs = {part.prefix + root for part in parts for root in quantity_expressions(part)}
    theirs |= {part.prefix + root for part in parts for root in part.param_hints}
    added = [n for n, p in params.items() if p.expr and n not in {*theirs, *model.param_names}]
    needed = (
        ParameterMap(params).needs(n for n in model.param_names if n in params) if added else ()
    )
    return [name for name in added if name not in needed]


def _asked(quantities: Any, result: Any, estimates: list[Any]) -> dict[str, str]:
    if quantities is None:
        quantities = [
            name for fits in estimates for name in own_quantities(fits.model, fits.params)
        ]
    quantities = [quantities] if isinstance(quantities, str) else quantities
    asked = dict(quantities) if isinstance(quantities, Mapping) else {n: n for n in quantities}
    if not asked:
        raise InputError("name a quantity, such as {'ratio': 'b1_area / b2_area'}")
    for name, text in asked.items():
        if not (isinstance(name, str) and isinstance(text, str) and name and text.strip()):
            raise InputError(f"a quantity is a name and an expression, not {name!r}: {text!r}")
        if name in ("spectrum", "flags") or any(name == n + e for n in asked for e in ENDINGS[1:]):
            raise InputError(f"the table has a column {name} of its own; choose another name")
    return asked


def stacked(keys: Sequence[str | None], tables: Sequence[ColumnTable]) -> SpectrumTable:
    """Tables with a row for each spectrum, one below the other."""
    labels = stacked_labels(keys, [table["spectrum"].tolist() for table in tables])
    everything = [label for own in labels for label in own]
    arrays = {
        name: np.concatenate(
            [t[name] if name in t.columns else np.full(len(t), np.nan) for t in tables]
        )
        for name in dict.fromkeys(name for table in tables for name in table.columns)
    }
    firsts = np.cumsum([0, *map(len, tables)])
    findings = [
        (Finding(note, np.ones(len(table), dtype=bool)), first + np.arange(len(table)))
        for table, first in zip(tables, firsts, strict=False)
        for note in table.notes
    ]
    notes = summarise(findings, len(everything), everything)
    units = {n: u for n, u in tables[0].units.items() if all(t.units.get(n) == u for t in tables)}
    return SpectrumTable(arrays | {"spectrum": label_column(everything)}, units, merged(notes))
