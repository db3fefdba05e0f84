"""What printing a result shows: a heading, the band table and the notes."""

import html
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..notes import POOR_FIT, Note
from ..tables import notes_html, notes_text, printable
from .band_table import band_table
from .bands import bands_of
from .column_table import ColumnTable
from .estimates import fitted_axis
from .gaps import gaps_in
from .quantity_table import own_quantities, quantity_table
from .reportable import description_of, has_many_spectra


def heading(result: Any) -> str:
    """Two lines on what was fitted to which points of one spectrum, and how well."""
    description, axis = description_of(result), np.unique(np.asarray(fitted_axis(result)))
    label = f"{printable(description.labels[0])}: " if any(description.labels) else ""
    unit = f" {printable(description.x_unit)}" if description.x_unit else ""
    gaps = int(gaps_in(axis).sum())
    shapes = Counter(band.shape_name for band in bands_of(result.model))
    bands = ", ".join(f"{count} {shape}" for shape, count in shapes.items()) or "No known"
    count = len(getattr(result, "priors", ()))
    under = f" under {count} prior{'s' * (count > 1)}" if count else ""
    return (
        f"{label}{result.ndata} points from {axis[0]:g} to {axis[-1]:g}{unit}"
        f"{f', with {gaps} gap' if gaps else ''}{'s' * (gaps > 1)}\n"
        f"{bands} band{'s' * (shapes.total() != 1)}, fitted by {result.method}{under}: "
        f"chi-square {result.chisqr:.6g}, R-squared {result.rsquared:.6f}"
    )


def prior_lines(priors: Mapping[str, tuple[Any, Any]]) -> list[str]:
    """The section of a `fit_report` that lists the priors; for a series, their medians."""
    lines = [
        f"    {printable(name)}: {np.median(mean):.6g} +/- {np.median(deviation):.3g}"
        for name, (mean, deviation) in priors.items()
    ]
    return ["[[Priors]]", *lines] if lines else []


def leads(note: Note) -> bool:
    """Whether a note must be read before any number."""
    return note.severity == "error" or note.code == POOR_FIT


def report_text(result: Any, title: str | None = None) -> str:
    """A series or a map gives its own `title` in place of the heading."""
    table = band_table(result)
    first, rest = _split(table.notes)
    parts = (
        notes_text(first),
        heading(result) if title is None else title,
        "" if (own := _own_table(result)) is None else own.text(notes=False),
        table.text(notes=False, rows=None if title is None else 60) if len(table) else "",
        notes_text(rest),
    )
    return "\n\n".join(filter(None, parts))


def report_html(result: Any, title: str | None = None) -> str:
    table = band_table(result)
    first, rest = _split(table.notes)
    lines = html.escape(heading(result) if title is None else title).replace("\n", "<br>")
    body = table.html(notes=False, rows=None if title is None else 60) if len(table) else ""
    body = ("" if (own := _own_table(result)) is None else own.html(notes=False)) + body
    return f"{notes_html(first)}<p>{lines}</p>{body}{notes_html(rest)}"


def _own_table(result: Any) -> ColumnTable | None:
    """The quantities that the user has added to a single fit's parameters, if any."""
    if has_many_spectra(result) or not own_quantities(result.model, result.params):
        return None
    return quantity_table(result)


def _split(notes: list[Note]) -> tuple[list[Note], list[Note]]:
    return [note for note in notes if leads(note)], [note for note in notes if not leads(note)]
