"""A row for each spectrum and band, from any result."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array, Indices, Mask
from ..notes import MAP_STATUS, SEVERITIES, Note, merged, reworded
from ..problem.sources import Description
from .bands import NamedBand, bands_of, unused
from .checks import findings_of, notes_of
from .column_table import ColumnTable
from .empty_cells import cell_findings
from .estimates import QUANTITIES, Estimates, require_fit
from .findings import Finding, summarise
from .measured import measured_estimates, stock_noise_notes
from .reportable import (
    description_of,
    has_many_spectra,
    labels_of,
    named_entries,
    stacked_labels,
)
from .systematic import WITH_SYSERR

_NUMBERS = [name + end for name in QUANTITIES for end in ("", "_stderr")]
COLUMNS = ["spectrum", "band", "shape", *_NUMBERS, "flags"]
_SYSTEMATIC = [name + "_syserr" for name in WITH_SYSERR]
_UNIT_COLUMNS = ("x_unit", "y_unit")
# A code, its bands or none if it is on all, and its spectra.
_Flag = tuple[str, tuple[str, ...], Mask]


def band_table(result: Any) -> ColumnTable:
    """Each band's position, height, width and area, with errors, whatever its shape.

    Parameters
    ----------
    result
        A fit (ours or lmfit's own), a co-fit, a series, a map, or one of their spectra. A list
        of results or of band tables gives one table, and so does a dict, whose keys name them.

    Returns
    -------
    ColumnTable
        A row for each spectrum and band. Its columns are ``spectrum`` (a name, or else a
        number), ``band``, ``shape``, then ``position``, ``height``, ``fwhm``, ``area``,
        ``area_percent``, ``mean`` and ``k_as``, each followed by ``<name>_stderr``, and
        ``flags``: the codes of the notes on that row. The spectra's coordinates follow, if they
        have any, and then ``position_syserr``, ``height_syserr``, ``fwhm_syserr`` and
        ``area_syserr``. A quantity that does not exist is NaN.

        ``stderr`` is how well a value repeats on another measurement of the same sample.
        ``syserr`` is how far it moves between models that the data allow equally. It needs
        ``noise="auto"``, and is printed in parentheses where it is the larger.

    See Also
    --------
    curve_table

    Examples
    --------
    >>> import numpy as np
    >>> from lmfit.models import GaussianModel
    >>> import lmfit_asym as la
    >>> x = np.linspace(0, 100, 201)
    >>> model = la.KorepanovModel(prefix="a_") + GaussianModel(prefix="b_")
    >>> y = model.eval(
    ...     x=x, a_amplitude=30, a_center=30, a_sigma=4, b_amplitude=10, b_center=70, b_sigma=3
    ... )
    >>> result = la.fit(model, y + np.random.default_rng(0).normal(0, 0.01, x.size), x=x)
    >>> table = la.band_table(result)
    >>> table["band"].tolist(), table["area_percent"].round()
    (['a', 'b'], array([75., 25.]))
    """
    if (entries := named_entries(result)) is not None:
        return _stacked([key for key, _ in entries], [band_table(one) for _, one in entries])
    if isinstance(result, BandTable):
        return result
    estimates, said = estimates_and_notes(result)
    count = sum(map(len, estimates))
    labels = labels_of(result, count)
    parts: list[_BandRows] = []
    of_cells: list[tuple[Finding, Indices]] = []
    for fits, flags in zip(estimates, flags_by_model(estimates, said), strict=True):
        bands = bands_of(fits.model)
        own = list(cell_findings(fits, bands))
        parts += _rows(fits, bands, [*flags, *_flags(own)], description_of(result), labels)
        of_cells += [(finding, fits.numbers) for finding in own]
    notes = merged([*said, *summarise(of_cells, count, labels)])
    return BandTable(sorted(parts, key=lambda part: part.spectra.start), labels, notes)


def estimates_and_notes(result: Any) -> tuple[list[Estimates], list[Note]]:
    if has_many_spectra(result):
        return result._estimates(), merged(result.notes)
    require_fit(result)
    fit = measured_estimates(result)
    if hasattr(result, "notes"):
        return [fit], merged(result.notes)
    return [fit], notes_of([fit], stock_noise_notes(result))


def flags_by_model(estimates: list[Estimates], said: list[Note]) -> list[list[_Flag]]:
    checked = [findings_of(fits) for fits in estimates]
    # What others than the checks have said, as of the noise, holds for every spectrum.
    codes = {finding.note.code for findings in checked for finding in findings} | {MAP_STATUS}
    general = [note for note in said if note.code not in codes]
    return [
        _flags([*findings, *(Finding(note, np.ones(len(fits), dtype=bool)) for note in general)])
        for fits, findings in zip(estimates, checked, strict=True)
    ]


def _rows(
    fits: Estimates,
    bands: list[NamedBand],
    flags: list[_Flag],
    about: Description,
    labels: Sequence[Any],
) -> Iterator["_BandRows"]:
    systematic = fits.syserr() if bands else {}
    for own, overall in _runs(fits.numbers):
        yield _BandRows(
            bands=[band.name for band in bands],
            shapes=[band.shape_name for band in bands],
            numbers={
                name + end: [read(band.prefix + name)[own] for band in bands]
                for name in QUANTITIES
                for end, read in (("", fits.value), ("_stderr", fits.error))
            }
            | {
                name + "_syserr": [
                    systematic.get(band.prefix + name, fits.error(""))[own] for band in bands
                ]
                for name in WITH_SYSERR
            },
            flags=[(code, names, where[own]) for code, names, where in flags],
            coordinates={
                unused(str(name), [*COLUMNS, *_UNIT_COLUMNS, *_SYSTEMATIC]): np.asarray(values)[
                    overall
                ]
                for name, values in about.coordinates.items()
            },
            units=(about.x_unit, about.y_unit),
            labels=labels,
            spectra=range(overall.start, overall.stop),
        )


def _flags(findings: Sequence[Finding]) -> list[_Flag]:
    """The worst first."""
    flagged = [
        one
        for one in findings
        if one.flags and (one.note.bands or one.note.serious) and one.where.any()
    ]
    flagged.sort(key=lambda one: (SEVERITIES.index(one.note.severity), one.note.code))
    return [(one.note.code, one.note.bands, one.where) for one in flagged]


def _runs(numbers: Indices) -> Iterator[tuple[slice, slice]]:
    """Spectra that are neighbours in the whole result too: their places here, and there."""
    for start, stop in pairwise([0, *(np.flatnonzero(np.diff(numbers) != 1) + 1), numbers.size]):
        yield slice(start, stop), slice(int(numbers[start]), int(numbers[stop - 1]) + 1)


@dataclass(frozen=True, eq=False)
class _BandRows:
    """The rows of consecutive spectra that have the same bands."""

    bands: list[str]
    shapes: list[str]
    #: By column, an array over spectra for each band.
    numbers: Mapping[str, list[Array]]
    flags: list[_Flag]
    coordinates: Mapping[str, Array]
    units: tuple[str, str]
    #: Those of the whole table, and which of them are these spectra's.
    labels: Sequence[Any]
    spectra: range

    def __len__(self) -> int:
        return len(self.spectra) * len(self.bands)

    def read(self, column: str, start: int, stop: int) -> NDArray[Any]:
        size = len(self.bands)
        first, last = start // size, -(-stop // size)
        cells = np.broadcast_to(self._cells(column, first, last), (last - first, size))
        return cells.ravel()[start - first * size : stop - first * size]

    def _cells(self, column: str, first: int, last: int) -> Any:
        """Something that broadcasts to (spectra, bands)."""
        own = slice(first, last)
        if column in self.numbers:
            return np.stack([values[own] for values in self.numbers[column]], axis=-1)
        if column == "flags":
            return flag_texts(self.flags, self.bands, own)
        if column == "spectrum":
            if isinstance(self.labels, range):
                return self.spectra.start + np.arange(first, last)[:, None]
            labels = [self.labels[i] for i in self.spectra[own]]
            return np.array(labels, dtype=None if isinstance(labels[0], int) else object)[:, None]
        texts = {"band": self.bands, "shape": self.shapes}
        texts |= {name: [unit] for name, unit in zip(_UNIT_COLUMNS, self.units, strict=True)}
        if column in texts:
            return np.array(texts[column], dtype=object)
        return self.coordinates[column][own, None] if column in self.coordinates else np.nan


def flag_texts(flags: list[_Flag], names: list[str], own: slice) -> NDArray[np.object_]:
    """The codes (spectra, bands of these `names`) of the `own` spectra."""
    codes = list(dict.fromkeys(code for code, _, _ in flags))
    bits = np.zeros((own.stop - own.start, len(names)), dtype=np.uint64)
    for code, bands, where in flags:
        for column, band in enumerate(names):
            if band in bands or not bands:
                bits[where[own], column] |= np.uint64(1 << codes.index(code))
    kinds, kind_of = np.unique(bits.ravel(), return_inverse=True)
    texts = [
        " ".join(code for bit, code in enumerate(codes) if kind >> bit & 1)
        for kind in kinds.tolist()
    ]
    return np.array(texts, dtype=object)[kind_of].reshape(bits.shape)


class BandTable(ColumnTable):
    """The `ColumnTable` of `band_table`."""

    def __init__(self, parts: list[_BandRows], labels: Sequence[Any], notes: list[Note]) -> None:
        self._band_rows, self._labels = parts, labels
        places = list(dict.fromkeys(name for part in parts for name in part.coordinates))
        x_units, y_units = ({part.units[side] for part in parts} for side in (0, 1))
        # Units that differ between spectra cannot stand in the head of a column.
        mixed = [
            n for n, found in zip(_UNIT_COLUMNS, (x_units, y_units), strict=True) if len(found) > 1
        ]
        x_unit, y_unit = (found.pop() if len(found) == 1 else "" for found in (x_units, y_units))
        units = dict.fromkeys(("position", "fwhm", "mean"), x_unit)
        units |= {"height": y_unit, "area": x_unit and y_unit and f"{y_unit}*{x_unit}"}
        units = {n + end: unit for n, unit in units.items() for end in ("", "_stderr", "_syserr")}
        units = {name: unit for name, unit in units.items() if unit and name != "mean_syserr"}

        printed = ["spectrum", *places] * (len(labels) > 1) + ["band"]
        printed += ["shape"] * (len({shape for part in parts for shape in part.shapes}) > 1)
        # The mean says little beside the position, and k_as nothing of symmetric bands.
        skews = (np.abs(k_as - 1) > 1e-9 for part in parts for k_as in part.numbers["k_as"])
        hidden = ("mean",) if any(map(np.any, skews)) else ("mean", "k_as")
        printed += [name for name in _NUMBERS if not name.startswith(hidden)]
        printed += ["flags"] * any(part.flags for part in parts) + mixed
        super().__init__([*COLUMNS, *places, *mixed, *_SYSTEMATIC], parts, units, notes, printed)


def _stacked(keys: Sequence[str | None], tables: Sequence[Any]) -> BandTable:
    labels = stacked_labels(keys, [table._labels for table in tables])
    everything = [label for own in labels for label in own]
    parts, findings, notes, first = [], [], [], 0
    for key, table, own in zip(keys, tables, labels, strict=True):
        for part in table._band_rows:
            spectra = range(first + part.spectra.start, first + part.spectra.stop)
            parts.append(replace(part, labels=everything, spectra=spectra))
        if len(own) == 1:
            here = np.ones(1, dtype=bool)
            findings += [(Finding(note, here), np.array([first])) for note in table.notes]
        else:
            lead = f"{key}: " if key else f"From {own[0]} on: " if len(tables) > 1 else ""
            notes += [reworded(note, lead + note) for note in table.notes]
        first += len(own)
    notes += summarise(findings, first, everything)
    return BandTable(parts, everything, merged(notes))
