"""What a check found and in which spectra, and how like findings become one note."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Indices, Mask
from ..notes import Note, listed, reworded


class Finding(NamedTuple):
    """A note, worded for the first spectrum that it holds for, and all those spectra."""

    note: Note
    where: Mask
    #: What it is about, where that is not simply the note's band: a parameter's name.
    subject: str = ""
    #: The sentence for several subjects, with ``{}`` in their place.
    plural: str = ""
    #: Whether it puts the band's row of the table in doubt, or is only good to know.
    flags: bool = True


def first_of(where: Mask) -> int:
    return int(np.argmax(where))


def summarise(
    findings: Iterable[tuple[Finding, Indices]], count: int, labels: Sequence[object] = ()
) -> list[Note]:
    """One note for each code and severity.

    Each finding comes with the numbers of its spectra, among the `count` of the whole result.
    """
    groups: dict[tuple[str, str], list[tuple[Finding, Indices]]] = {}
    for finding, numbers in findings:
        if finding.where.any():
            key = (finding.note.code, finding.note.severity)
            groups.setdefault(key, []).append((finding, numbers))
    notes = []
    for group in groups.values():
        affected = np.zeros(count, dtype=bool)
        for finding, numbers in group:
            affected[numbers[finding.where]] = True
        # The sentence quotes the numbers of the spectrum that is named.
        group.sort(key=lambda pair: pair[1][first_of(pair[0].where)])
        like = [finding for finding, _ in group]
        bands = (band for finding in like for band in finding.note.bands)
        notes.append(reworded(like[0].note, _place(affected, labels) + _sentence(like), bands))
    return notes


def _sentence(like: Sequence[Finding]) -> str:
    first = like[0]
    subjects = dict.fromkeys(name for one in like for name in _subjects(one))
    others = [name for name in subjects if name not in _subjects(first)]
    if not others:
        return str(first.note)
    if first.plural:
        return first.plural.format(listed(subjects))
    return f"{first.note} Likewise {listed(others)}."


def _subjects(finding: Finding) -> tuple[str, ...]:
    return (finding.subject,) if finding.subject else finding.note.bands


def _place(affected: Mask, labels: Sequence[object]) -> str:
    if affected.size == 1:
        return ""
    total, first = np.count_nonzero(affected), first_of(affected)
    label = str(labels[first]) if len(labels) else ""
    name = label if label and not label.isdigit() else f"spectrum {label or first}"
    if total == 1:
        return f"In {name}: "
    return f"In {total} of {affected.size} spectra, first in {name}: "
