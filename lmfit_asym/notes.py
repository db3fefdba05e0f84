"""Notes: sentences on what in a result needs care, which programs can also sort and filter."""

import inspect
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, Literal, Self

from .errors import FitWarning

Severity = Literal["error", "warning", "info"]
#: From the worst down.
SEVERITIES: tuple[Severity, ...] = ("error", "warning", "info")
#: The code of the note that a result as a whole is poor. It is read before any other warning.
POOR_FIT = "poor_fit"
#: The code of the note that repeats a map's status for one of its spectra. It flags no band.
MAP_STATUS = "map_status"
# A sentence stays readable with this many names in it.
_MOST_NAMES = 8


class Note(str):
    """A sentence on what in a result needs care.

    Attributes
    ----------
    code : str
        Names the check that made it. Test this, as the wording may change.
    severity : {"error", "warning", "info"}
        The values are unusable; a number may be wrong; or something is good to know.
    band : str or None
        The band that it is about, such as ``"b2"``; the first, if there are several.
    bands : tuple of str
        All the bands that it is about.

    Examples
    --------
    >>> import numpy as np
    >>> import lmfit_asym as la
    >>> x = np.linspace(0, 100, 201)
    >>> noise = np.random.default_rng(0).normal(0, 0.01, x.size)
    >>> model = la.KorepanovModel(prefix="b1_")
    >>> params = model.make_params(amplitude=50, center=104, sigma=5)
    >>> result = model.fit(model.eval(params, x=x) + noise, params, x=x)
    >>> note = next(note for note in result.notes if note.code == "outside_range")
    >>> note, note.severity, note.band
    ('b1_center lies outside the fitted range.', 'info', 'b1')
    """

    code: str
    severity: Severity
    bands: tuple[str, ...]

    def __new__(
        cls,
        text: str,
        code: str,
        severity: Severity = "info",
        band: str | Sequence[str] | None = None,
    ) -> Self:
        note = super().__new__(cls, text)
        note.code, note.severity = code, severity
        note.bands = (band,) if isinstance(band, str) else tuple(band or ())
        return note

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.code, self.severity, self.bands)

    @property
    def band(self) -> str | None:
        return self.bands[0] if self.bands else None

    @property
    def serious(self) -> bool:
        return self.severity != "info"


def as_note(text: str) -> Note:
    """Users may append plain text to a result's notes, and format 1 saved nothing else."""
    return text if isinstance(text, Note) else Note(text, "remark")


def reworded(note: Note, text: str, bands: Iterable[str] | None = None) -> Note:
    """The same kind of note in other words, and perhaps on other bands."""
    own = note.bands if bands is None else tuple(dict.fromkeys(bands))
    return Note(text, note.code, note.severity, own)


def listed(names: Iterable[str]) -> str:
    """Names for a sentence, cut short if there are many."""
    names = list(dict.fromkeys(names))
    if len(names) <= _MOST_NAMES + 1:
        return ", ".join(names)
    return f"{', '.join(names[:_MOST_NAMES])} and {len(names) - _MOST_NAMES} more"


def merged(notes: Iterable[str]) -> list[Note]:
    """Without repeats, with one note for all bands that have the same code, the worst first."""
    groups: dict[Any, list[Note]] = {}
    for note in map(as_note, dict.fromkeys(notes)):
        groups.setdefault((note.code, note.severity) if note.bands else note, []).append(note)
    found = []
    for first, *rest in groups.values():
        others = [band for note in rest for band in note.bands if band not in first.bands]
        likewise = f"{first} Likewise {listed(others)}."
        found.append(reworded(first, likewise, [*first.bands, *others]) if others else first)
        found += [note for note in rest if set(note.bands) <= set(first.bands)]
    return sorted(found, key=lambda note: (SEVERITIES.index(note.severity), note.code != POOR_FIT))


def warn_of(notes: Iterable[Note]) -> None:
    """Raise the serious notes as warnings, at the line of the user's code that led here."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in (
        "lmfit_asym",
        "lmfit",
    ):
        frame, level = frame.f_back, level + 1
    for note in notes:
        if note.serious:
            warnings.warn(str(note), FitWarning, stacklevel=level)
