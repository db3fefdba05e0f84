"""The result of `fit_map`."""

import operator
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from lmfit.model import ModelResult
from numpy.typing import NDArray

from ...arrays import Array, Mask
from ...errors import InputError
from ...extras import require
from ...models.model_fit import fit
from ...problem.parameters import copy_parameters, store_values
from ...problem.terms import shape_of
from ...tables import Table, Tabular
from .fitter import Job, Outcome
from .source import Source
from .status import MEANINGS, Status


class MapResult(Tabular):
    """The fits of a map, as arrays shaped like ``spectra[..., 0]``.

    ``result[i, j]`` opens one spectrum's fit as an `lmfit.model.ModelResult`.

    Attributes
    ----------
    values, stderr : dict of str to ndarray
        Every parameter and derived quantity, under the names of a single fit. NaN where the
        spectrum gives no such number.
    chisqr, redchi : ndarray
        NaN where no fit was tried.
    success : ndarray of bool
        Where `status` is ``"ok"``.
    status : ndarray of str
        ``"ok"``, ``"missing_band"``, ``"stray_band"``, ``"undetermined"``, ``"no_band"``,
        ``"failed"``, ``"saturated"``, ``"empty"`` or ``"nan"``.
    at_bounds : dict of str to ndarray of bool
        For each free parameter, where it ended on a bound.
    ndata : ndarray of int
        The points fitted, without masked ones and spikes.
    notes : list of str
        Plain sentences on what needs care.
    engine : str
        ``"numpy"`` or ``"numba"``, whichever ran.
    model : lmfit.Model
    init_params : lmfit.Parameters
        The start values before they were adapted to each spectrum.
    """

    def __init__(
        self,
        job: Job,
        source: Source,
        names: Sequence[str],
        free_names: Sequence[str],
        outcome: Outcome,
        notes: list[str],
    ) -> None:
        self._job, self._outcome, self._free_names = job, outcome, list(free_names)
        self._source: Source | None = source
        self._names, self._shape, self._run_notes = list(names), source.shape, notes
        self._expose()

    def _expose(self) -> None:
        job, outcome, shape = self._job, self._outcome, self._shape
        self.model, self.init_params, self.engine = job.model, job.params, job.engine
        self.values: dict[str, Array] = {
            name: row.reshape(shape) for name, row in zip(self._names, outcome.values, strict=True)
        }
        self.stderr: dict[str, Array] = {
            name: row.reshape(shape) for name, row in zip(self._names, outcome.stderr, strict=True)
        }
        self.chisqr, self.ndata = outcome.chisqr.reshape(shape), outcome.ndata.reshape(shape)
        self.success: Mask = (outcome.status == Status.OK).reshape(shape)

    def __getstate__(self) -> dict[str, Any]:
        """Without the spectra, which may be far larger than the result."""
        kept = ("_job", "_outcome", "_free_names", "_names", "_shape", "_run_notes")
        return {name: getattr(self, name) for name in kept} | {"_source": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._expose()

    @cached_property
    def status(self) -> NDArray[np.str_]:
        labels = np.array([status.label for status in Status])
        return labels[self._outcome.status].reshape(self._shape)

    @cached_property
    def redchi(self) -> Array:
        return self.chisqr / np.maximum(self.ndata - len(self._free_names), 1)

    @cached_property
    def at_bounds(self) -> dict[str, Mask]:
        return {
            name: (self.values[name] <= self.init_params[name].min)
            | (self.values[name] >= self.init_params[name].max)
            for name in self._free_names
        }

    @cached_property
    def notes(self) -> list[str]:
        notes, screening = list(self._run_notes), self._job.screening
        for status, count in self._counts().items():
            if status is not Status.OK:
                notes.append(f"{_spectra(count)} {status.label!r}: {MEANINGS[status]}.")
        if spiked := np.count_nonzero(self._outcome.spikes):
            total = self._outcome.spikes.sum()
            notes.append(f"{total} point(s) in {spiked} of the spectra are left out as spikes.")
        short = self._outcome.ndata + self._outcome.spikes < screening.x.size
        if gapped := np.count_nonzero(short & np.isfinite(self._outcome.chisqr)):
            notes.append(f"Masked or NaN points are left out of {gapped} of the spectra.")
        if screening.estimator is not None:
            notes.append(screening.estimator.note)
        bounded = [f"{name} in {on.sum()}" for name, on in self.at_bounds.items() if on.any()]
        if bounded:
            notes.append(f"On a bound, with a one-sided error bar: {', '.join(bounded)} spectra.")
        return notes + self._outliers() + self._cautions()

    def _outliers(self) -> list[str]:
        """Where its own band is absent, a model's band may settle on one that it lacks."""
        notes = []
        for prefix in dict.fromkeys(part.prefix for part in self.model.components):
            center, fwhm = (self.values.get(prefix + name) for name in ("center", "fwhm"))
            if center is None or fwhm is None or not (given := np.isfinite(center + fwhm)).any():
                continue
            distances = np.abs(center[given] - np.median(center[given]))
            usual = max(2 * np.median(fwhm[given]), 6 * np.median(distances))
            if count := np.count_nonzero(distances > usual):
                notes.append(
                    f"In {count} of the spectra {prefix}center is more than {usual:.3g} from its "
                    "median, and may belong to another band: bound it, or narrow the range."
                )
        return notes

    def _cautions(self) -> list[str]:
        """What a single fit would warn of, for the extremes of each band's form."""
        notes = []
        for band in self.model.components:
            shape = shape_of(band)
            if shape is None or shape.caution is None:
                continue
            rows = np.array([self.values[band.prefix + name].ravel() for name in shape.parameters])
            rows = rows[:, np.isfinite(rows).all(axis=0)]
            extremes = [*rows[2:].argmax(axis=1), *rows[2:].argmin(axis=1)] if rows.size else []
            texts = (
                shape.caution(dict(zip(shape.parameters, rows[:, k], strict=True)))
                for k in extremes
            )
            if text := next(filter(None, texts), None):
                notes.append(f"In at least one spectrum, {band.prefix}{text}")
        return notes

    def _counts(self) -> dict[Status, int]:
        counts = np.bincount(self._outcome.status, minlength=len(Status))
        return {status: int(counts[status]) for status in Status if counts[status]}

    def __getitem__(self, index: int | tuple[int, ...]) -> ModelResult:
        """The full fit of one spectrum, continued from where the map's ended."""
        place = tuple(map(operator.index, index if isinstance(index, tuple) else (index,)))
        if len(place) != len(self._shape):
            raise InputError(f"a map of shape {self._shape} takes {len(self._shape)} indices")
        status = Status(self._outcome.status.reshape(self._shape)[place])
        row = int(np.ravel_multi_index(np.mod(place, self._shape), self._shape)) if place else 0
        theta = self._outcome.theta[:, row]
        verdict = f"In the map this spectrum is {status.label!r}: {MEANINGS[status]}"
        if not np.isfinite(theta).all():
            raise InputError(f"there is no fit to open. {verdict}")
        if self._source is None:
            raise InputError("a pickled map holds no spectra, so its fits cannot be opened")
        screening = self._job.screening
        y, weights, gaps, _, spikes = screening(*self._source.read(slice(row, row + 1)))
        kept = slice(None) if gaps is None else ~gaps[0]
        params = copy_parameters(self.init_params)
        store_values(params, self._free_names, theta.tolist())
        result = fit(
            self.model, y[0, kept], params, x=screening.x[kept], scale_covar=self._job.scale_covar,
            weights=None if weights is None else weights[0, kept],
        )  # fmt: skip
        if status is not Status.OK:
            result.notes.insert(0, verdict + ".")
        if spikes[0]:
            result.notes.append(f"{spikes[0]} point(s) are left out as spikes.")
        if screening.estimator is not None:
            result.notes.append(screening.estimator.note)
        return result

    def table(self) -> Table:
        """The spread of each quantity over the spectra that give it."""
        rows = []
        for name, values in self.values.items():
            given, errors = values[np.isfinite(values)], self.stderr[name]
            errors = errors[np.isfinite(errors)]
            spread = np.percentile(given, [50, 5, 95]).tolist() if given.size else [None] * 3
            error = float(f"{np.median(errors):.2g}") if errors.size else None
            rows.append([name, *spread, error, given.size])
        counts = ", ".join(f"{count} {status.label}" for status, count in self._counts().items())
        title = f"{self.success.size} spectra ({self.engine} engine): {counts}"
        columns = ("quantity", "median", "5 %", "95 %", "median stderr", "spectra")
        return Table(columns, rows, title, self.notes)

    def _columns(self, coordinates: Mapping[str, Any] | None = None) -> dict[str, NDArray[Any]]:
        """Flat arrays: where each spectrum is, how it went, and its numbers."""
        numbers = {"status": self.status, "chisqr": self.chisqr, "redchi": self.redchi}
        for name, values in self.values.items():
            for key, array in ((name, values), (f"{name}_stderr", self.stderr[name])):
                numbers[_unused(key, numbers)] = array
        if not coordinates:
            grid = np.indices(self._shape)
            coordinates = {f"index_{axis}": index for axis, index in enumerate(grid)}
        places: dict[str, Any] = {}
        for name, values in coordinates.items():
            if np.size(values) != self.success.size:
                raise InputError(
                    f"the coordinate {name!r} has {np.size(values)} values for "
                    f"{self.success.size} spectra"
                )
            places[_unused(name, numbers | places)] = values
        return {name: np.ravel(array) for name, array in (places | numbers).items()}

    def to_dataframe(self, coordinates: Mapping[str, Any] | None = None) -> Any:
        """A pandas DataFrame with a row for each spectrum.

        Its columns are the `coordinates` (by default the indices), ``status``, ``chisqr``,
        ``redchi``, and each quantity followed by ``<name>_stderr``.
        """
        return require("pandas", "table", "A data frame").DataFrame(self._columns(coordinates))

    def plot(
        self, names: str | Sequence[str] | None = None, coordinates: Mapping[str, Any] | None = None
    ) -> Any:
        """A matplotlib figure with an image of each quantity; grey where there is no number.

        Parameters
        ----------
        names : str or sequence of str, optional
            Columns of `to_dataframe`. By default each band's position, width and area.
        coordinates : dict of str to array_like, optional
            Stage positions, as `read_spectra` gives them. By default the indices.
        """
        from ...plotting.maps import plot_map

        return plot_map(self, names, coordinates)


def _spectra(count: int) -> str:
    return "1 spectrum is" if count == 1 else f"{count} spectra are"


def _unused(name: str, taken: Mapping[str, Any]) -> str:
    while name in taken:
        name += "_"
    return name
