"""What the tables, the report and the plots need of a result."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeGuard

from ..errors import InputError
from ..notes import Note
from ..problem.sources import Description
from .curves import Curves
from .estimates import Estimates


class ManySpectra(Protocol):
    """A series or a map. A single fit is read as the `ModelResult` that it is."""

    @property
    def description(self) -> Description: ...

    @property
    def notes(self) -> Sequence[Note]: ...

    def _estimates(self) -> list[Estimates]:
        """One for each model; between them they hold each spectrum once."""

    def _curves(self, index: int) -> Curves | None:
        """None where there is no fit."""


def has_many_spectra(result: Any) -> TypeGuard[ManySpectra]:
    return hasattr(result, "_estimates")


def description_of(result: Any) -> Description:
    return getattr(result, "description", None) or Description()


def named_entries(results: Any) -> list[tuple[str | None, Any]] | None:
    """The results in a dict, with their keys, or in a list; None for a single result."""
    if not isinstance(results, dict | list | tuple):
        return None
    if not results:
        raise InputError("there are no results to tabulate")
    if isinstance(results, dict):
        return [(str(key), result) for key, result in results.items()]
    return [(None, result) for result in results]


def stacked_labels(keys: Sequence[str | None], own: Sequence[Sequence[Any]]) -> list[list[Any]]:
    """What the `spectrum` column says when results with these `own` labels share a table.

    Labels that do not tell the spectra apart give way to running numbers.
    """
    labels = [
        list(names) if key is None else [key] if len(names) == 1 else [f"{key}: {n}" for n in names]
        for key, names in zip(keys, own, strict=True)
    ]
    everything = [label for names in labels for label in names]
    if len(set(everything)) == len(everything):
        return labels
    numbers = iter(range(len(everything)))
    return [[next(numbers) for _ in names] for names in labels]


def labels_of(result: Any, count: int) -> Sequence[Any]:
    """The spectra's names, or else their numbers."""
    labels = description_of(result).labels
    if len(labels) == count:
        return labels
    member = getattr(result, "series", None)
    return [member[1]] if member else range(count)
