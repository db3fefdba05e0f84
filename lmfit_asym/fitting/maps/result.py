"""The result of `fit_map`."""

import operator
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import product
from typing import Any, NoReturn

import numpy as np
from lmfit import Parameters
from numpy.typing import NDArray

from ...arrays import Array, Mask
from ...errors import InputError
from ...extras import require
from ...notes import MAP_STATUS, Note
from ...plotting.maps import plot_map
from ...problem.parameters import copy_parameters, store_values
from ...problem.sources import Description
from ...results.bands import bands_of, unused
from ...results.checks import notes_of
from ...results.curves import Curves, model_curves
from ...results.error_notes import noise_notes
from ...results.estimates import Estimates
from ...results.fit_result import FitResult
from ...results.measured import measured_estimates
from ...results.member import show_row, unfitted
from ...results.quantity_table import quantity_table
from ...results.report import prior_lines
from ...results.systematic import sample_for_syserr, typical_shares
from ...results.unlike_misfit import unlike_places
from ...selection.misfit import Misfit
from ...tables import Table, Tabular, notes_html, notes_text
from . import findings, summary
from .estimates import CORRELATION, TABLE_ONLY
from .export import as_dataset, flat_columns
from .job import FULL_CORRELATION, Job, Outcome
from .map_model import MapModel
from .member import member_result, take_errors
from .screening import Screened
from .source import Source
from .status import MEANINGS, Status

# What a result is made from; everything else follows from these.
_STATE = (
    "_job", "_shape", "_names", "_outcome", "_run_notes", "description", "fit_range", "exclude",
    "left_out", "weighting", "misfit",
)  # fmt: skip


class MapResult(Tabular):
    """The fits of a map, as arrays shaped like ``spectra[..., 0]``.

    ``result[i, j]`` opens one spectrum's fit as an `lmfit.model.ModelResult`, which shows its row
    of the map's table. A loop gives every spectrum in turn, and NaN values for one with no fit.
    `band_table`, `curve_table` and `save_result` take the whole map.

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
        ``"ok"``, ``"misfit"``, ``"clipped"``, ``"missing_band"``, ``"stray_band"``,
        ``"undetermined"``, ``"no_band"``, ``"failed"``, ``"saturated"``, ``"empty"`` or ``"nan"``.
    misfit_at : ndarray
        The x at which a spectrum misfits far more than the others; NaN where it does not.
    at_bounds : dict of str to ndarray of bool
        For each free parameter, where it ended on a bound.
    ndata : ndarray of int
        The points fitted, without masked ones and spikes.
    noise : NoiseModel or None
        That of the whole map, at its typical level. None if no spectrum could be fitted.
    noise_mode, priors, weighting, error_factor, description, fit_range, exclude, left_out
        As for a single fit.
    notes : list of Note
        Plain sentences on what needs care, the worst first.
    engine : str
        ``"numpy"`` or ``"numba"``, whichever ran.
    model : lmfit.Model
    init_params : lmfit.Parameters
        The start values before they were adapted to each spectrum.

    Examples
    --------
    >>> import numpy as np
    >>> from lmfit.models import GaussianModel
    >>> import lmfit_asym as la
    >>> x = np.linspace(0, 20, 101)
    >>> spectra = np.array([[9], [0], [5]]) * np.exp(-((x - 10) ** 2))
    >>> spectra += np.random.default_rng(0).normal(0, 0.01, spectra.shape)
    >>> result = la.fit_map(GaussianModel(), spectra, x=x)
    >>> result.status.tolist(), result.values["height"].round(1)
    (['ok', 'no_band', 'ok'], array([ 9., nan,  5.]))
    >>> round(result[2].params["center"].value, 2)
    10.0
    """

    misfit: Misfit | None = None

    def __init__(
        self,
        job: Job,
        source: Source | None,
        shape: tuple[int, ...],
        names: Sequence[str],
        outcome: Outcome,
        notes: Sequence[Note],
    ) -> None:
        self._job, self._source, self._shape = job, source, shape
        self._names, self._outcome, self._run_notes = list(names), outcome, list(notes)
        self.description = Description()
        self.fit_range: list[tuple[float, float]] = []
        self.exclude: list[tuple[float, float]] = []
        self.left_out: list[Any] = []
        given = job.screening.weights is not None or (source is not None and source.has_weights)
        self.weighting = "auto" if job.auto_weights else "given" if given else None
        self._expose()

    def _expose(self) -> None:
        job, outcome, shape = self._job, self._outcome, self._shape
        self.model, self.init_params, self.engine = job.model, job.params, job.engine
        self.noise, self.noise_mode, self.priors = job.noise, job.noise_mode, job.priors
        public = [k for k, name in enumerate(self._names) if not name.startswith(TABLE_ONLY)]
        self.values: dict[str, Array] = {
            self._names[k]: outcome.values[k].reshape(shape) for k in public
        }
        self.stderr: dict[str, Array] = {
            self._names[k]: outcome.stderr[k].reshape(shape) for k in public
        }
        self.chisqr, self.ndata = outcome.chisqr.reshape(shape), outcome.ndata.reshape(shape)
        heights = np.reshape(
            [
                self.values[n]
                for band in bands_of(job.model)
                if (n := band.prefix + "height") in self.values
            ],
            (-1, outcome.status.size),
        )
        places = unlike_places(outcome.bumps, heights)
        self._status, sound = outcome.status.copy(), outcome.status == Status.OK
        self._status[sound & np.isfinite(places)] = Status.MISFIT
        self._status[sound & (outcome.clipped > 0)] = Status.CLIPPED
        self.misfit_at = places.reshape(shape)
        self.success: Mask = (self._status == Status.OK).reshape(shape)

    def __getstate__(self) -> dict[str, Any]:
        """Without the spectra, which may be far larger than the result."""
        kept = (*_STATE, "error_factor", "_syserr")
        return {name: getattr(self, name) for name in kept} | {"_source": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._expose()

    @cached_property
    def _map_model(self) -> MapModel:
        return MapModel(self.model, self.init_params, self._job.screening.x)

    @cached_property
    def status(self) -> NDArray[np.str_]:
        labels = np.array([status.label for status in Status])
        return labels[self._status].reshape(self._shape)

    @cached_property
    def redchi(self) -> Array:
        return self.chisqr / np.maximum(self.ndata - self._outcome.nvarys.reshape(self._shape), 1)

    @cached_property
    def at_bounds(self) -> dict[str, Mask]:
        return {
            name: (self.values[name] <= self.init_params[name].min)
            | (self.values[name] >= self.init_params[name].max)
            for name in self._map_model.free_names
        }

    @cached_property
    def notes(self) -> list[Note]:
        return notes_of(
            self._estimates(), self._other_notes(self._outcome), self.description.labels
        )

    def _other_notes(self, outcome: Outcome) -> list[Note]:
        return [
            *self._run_notes,
            *findings.screening_notes(outcome, self._job.screening),
            *noise_notes(self.noise, self.error_factor, self.noise_mode),
        ]

    @cached_property
    def error_factor(self) -> float:
        """How far lmfit's error bars are off, where they are asked for, in the first good fit."""
        fitted = np.flatnonzero(self._outcome.status <= Status.MISSING_BAND)
        if self.noise_mode == "auto" or self._source is None or not fitted.size:
            return 1.0
        return float(self._alone(int(fitted[0])).error_factor)

    @cached_property
    def _syserr(self) -> dict[str, Array]:
        """As a sample of the sound spectra shows them, when each is taken alone."""
        status = self._outcome.status
        sound = (
            np.flatnonzero(status == status.min()) if status.min() <= Status.MISSING_BAND else ()
        )
        if self.noise_mode != "auto" or self._source is None:
            return {}
        sample = []
        for k in sample_for_syserr(len(sound)):
            with suppress(InputError):
                sample.append(self._alone(int(sound[k])))
        names = (name.removeprefix(TABLE_ONLY) for name in self._names)
        values = dict(zip(names, self._outcome.values, strict=True))
        return typical_shares(list(map(measured_estimates, sample)), values)

    def _estimates(self) -> list[Estimates]:
        return [self._all_estimates]

    @cached_property
    def _all_estimates(self) -> Estimates:
        """For the shared checks and tables."""
        outcome, bands = self._outcome, bands_of(self.model)
        values, errors, correlations = {}, {}, {}
        for name, value, error in zip(self._names, outcome.values, outcome.stderr, strict=True):
            if name.startswith(CORRELATION):
                one, _, other = name.removeprefix(CORRELATION).partition(" ")
                correlations[one, other] = value
            else:
                name = name.removeprefix(TABLE_ONLY)
                values[name], errors[name] = value, error
        on_bound = {name: on.ravel() for name, on in self.at_bounds.items()}
        undetermined = {
            name: (np.isfinite(self.values[name]) & np.isnan(self.stderr[name])).ravel() & ~on
            for name, on in on_bound.items()
        }
        prefixes = [band.prefix for band in self._map_model.bands]
        found = [
            *findings.status_findings(outcome, bool(prefixes)),
            *findings.loss_findings(outcome, prefixes, bands),
            *findings.outlier_findings(values, bands),
            *findings.unheld_findings(self.init_params, self.values, values, bands),
        ]
        return Estimates(
            self.model, self.init_params, self._job.screening.x, values, errors,
            lambda: self._syserr, failed=outcome.status == Status.FAILED, on_bound=on_bound,
            undetermined=undetermined, error_drift=outcome.drift, findings=found,
            correlations=correlations, misfit_at=self.misfit_at.ravel(),
            covariance=self._covariance, systematic=self._systematic,
        )  # fmt: skip

    def _covariance(self, names: list[str]) -> Array:
        """From the kept correlations; without those, from each spectrum in turn."""
        model, stored = self._map_model, self._outcome.correlations
        free = [k for k, name in enumerate(names) if name in model.free_names]
        kept = zip(*model.correlated, stored, strict=True) if len(stored) else ()
        pairs = {frozenset((model.free_names[i], model.free_names[j])): row for i, j, row in kept}
        errors = np.nan_to_num([self.stderr[names[k]].ravel() for k in free])
        found = np.zeros((len(names), len(names), len(self)))
        for (i, one), (j, other) in product(zip(free, errors, strict=True), repeat=2):
            shares = FULL_CORRELATION if i == j else pairs.get(frozenset((names[i], names[j])))
            if shares is None:
                for row in np.flatnonzero(np.isfinite(self._outcome.theta).all(axis=0)):
                    found[..., row] = measured_estimates(self._member(int(row))).covariance(names)
                break
            found[i, j] = one * other * (shares / FULL_CORRELATION)
        return np.ascontiguousarray(np.moveaxis(found, -1, 0))

    def _systematic(self, names: list[str]) -> Array:
        if self._source is None:
            return np.full((len(names),) * 2, np.nan)
        sound = np.flatnonzero(self._outcome.status == self._outcome.status.min())
        return measured_estimates(self._alone(int(sound[sound.size // 2]))).systematic(names)

    def _counts(self) -> dict[Status, int]:
        counts = np.bincount(self._status, minlength=len(Status))
        return {status: int(counts[status]) for status in Status if counts[status]}

    def _screened(self, row: int) -> tuple[Screened, Mask | slice]:
        """One spectrum as it was fitted, and its points that count."""
        if self._source is None:
            raise InputError("a pickled map holds no spectra, so its fits cannot be opened")
        with np.errstate(all="ignore"):
            screened = self._job.screening(*self._source.read(slice(row, row + 1)))
        return screened, slice(None) if screened.gaps is None else ~screened.gaps[0]

    def _spectrum(self, row: int) -> tuple[Array, Array]:
        """The fitted points of the spectrum with this flat index: x and y."""
        screened, kept = self._screened(row)
        return self._job.screening.x[kept], screened.y[0, kept]

    def _parameters(self, row: int) -> Parameters | None:
        """Where the fit of one spectrum ended, with the bands that it dropped held at zero."""
        theta, model = self._outcome.theta[:, row], self._map_model
        if not np.isfinite(theta).all():
            return None
        params = copy_parameters(self.init_params)
        store_values(params, model.free_names, theta.tolist())
        dropped = model.dropped(theta[None])[0]
        for column in np.flatnonzero(dropped & ~dropped.all()):
            params[model.free_names[column]].vary = False
        for name in (name for name, fixed in self._job.each.items() if fixed):
            params[name].vary = False
        return params

    def _curves(self, row: int) -> Curves | None:
        params = self._parameters(row)
        return None if params is None else model_curves(self.model, params, *self._spectrum(row))

    def _alone(self, row: int) -> FitResult:
        job, (screened, kept), params = self._job, self._screened(row), self._parameters(row)
        assert params is not None
        weights = None if screened.weights is None else screened.weights[0, kept]
        failed = bool(self._status[row] == Status.FAILED)
        return member_result(
            job, params, job.screening.x[kept], screened.y[0, kept], weights, failed
        )

    def _verdict(self, row: int) -> str:
        status = Status(self._status[row])
        return f"In the map this spectrum is {status.label!r}: {MEANINGS[status]}"

    def _member(self, row: int) -> FitResult:
        own = self._outcome.part(slice(row, row + 1))
        if np.isfinite(own.theta).all():
            result = self._alone(row)
            take_errors(result, {name: float(all_.flat[row]) for name, all_ in self.stderr.items()})
            result.weighting, result.misfit = self.weighting, self.misfit
        else:
            result = unfitted(
                self.model, self.init_params, *self._spectrum(row), self._verdict(row)
            )
        withheld = self._status[row] != Status.OK and np.isnan(own.values[: len(self.values)]).any()
        notes = [Note(self._verdict(row) + ".", MAP_STATUS, "warning")] if withheld else []
        notes += self._other_notes(own)
        result.description = self.description.of_spectrum(row)
        return show_row(result, self._all_estimates.of_spectrum(row), notes)

    def __getitem__(self, index: int | tuple[int, ...]) -> FitResult:
        place = tuple(map(operator.index, index if isinstance(index, tuple) else (index,)))
        if len(place) != len(self._shape):
            raise InputError(f"a map of shape {self._shape} takes {len(self._shape)} indices")
        if not all(-size <= at < size for at, size in zip(place, self._shape, strict=True)):
            raise IndexError(f"a map of shape {self._shape} has no spectrum {list(place)}")
        row = int(np.ravel_multi_index(np.mod(place, self._shape), self._shape)) if place else 0
        if not np.isfinite(self._outcome.theta[:, row]).all():
            raise InputError(f"there is no fit to open. {self._verdict(row)}")
        return self._member(row)

    def make_problem(self, params: Parameters | None) -> NoReturn:
        """Intervals and restarts ask for this, and a map has one for each spectrum."""
        index = ", ".join("ijklmn"[: len(self._shape)])
        raise InputError(f"this takes one spectrum of a map: choose one, as in result[{index}]")

    def __len__(self) -> int:
        return self._status.size

    def __iter__(self) -> Iterator[FitResult]:
        return map(self._member, range(len(self)))

    def fit_report(self) -> str:
        """The spread of every quantity over the map, with the notes and the priors."""
        tables = (table.text() for table in self._tables(full=True))
        text = "\n\n".join(filter(None, [*tables, notes_text(self.notes)]))
        return "\n".join([text, *prior_lines(self.priors)])

    def table(self) -> Table:
        """The spread of each quantity over the spectra that give it."""
        return summary.spread_table(self.values, self.stderr, self._title(), self.notes)

    def _title(self) -> str:
        counts = ", ".join(f"{count} {status.label}" for status, count in self._counts().items())
        return f"{self.success.size} spectra ({self.engine} engine): {counts}"

    def _tables(self, full: bool = False) -> list[Table]:
        """What is printed: the bands' medians, then all quantities if there are few bands."""
        bands = summary.median_table(self._estimates()[0], self.description, self._title())
        if bands.rows and not full and len(bands.rows) > summary.FEW_BANDS:
            return [bands]
        spread = summary.spread_table(self.values, self.stderr, "" if bands.rows else bands.title)
        return [bands, spread] if bands.rows else [spread]

    def __repr__(self) -> str:
        return "\n\n".join(
            filter(None, [*(t.text() for t in self._tables()), notes_text(self.notes)])
        )

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self._tables()) + notes_html(self.notes)

    def _columns(self, coordinates: Mapping[str, Any] | None = None) -> dict[str, NDArray[Any]]:
        """Flat arrays: where each spectrum is, how it went, and its numbers."""
        return flat_columns(self._arrays(), coordinates or self.description.coordinates)

    def _arrays(self) -> dict[str, NDArray[Any]]:
        arrays = {"status": self.status, "chisqr": self.chisqr, "redchi": self.redchi}
        for name, values in self.values.items():
            for key, array in ((name, values), (f"{name}_stderr", self.stderr[name])):
                arrays[unused(key, arrays)] = array
        return arrays

    def to_dataframe(self, coordinates: Mapping[str, Any] | None = None) -> Any:
        """A pandas DataFrame with a row for each spectrum.

        Its columns are the `coordinates` (by default the spectra's own, or else the indices),
        ``status``, ``chisqr``, ``redchi``, and each quantity followed by ``<name>_stderr``.
        """
        return require("pandas", "table", "A data frame").DataFrame(self._columns(coordinates))

    def to_xarray(self) -> Any:
        """An xarray Dataset of the columns of `to_dataframe`, with their units.

        It has the dimensions and coordinates of a fitted DataArray. Spectra from a file whose
        stage positions form a grid are laid out on it.
        """
        return as_dataset(self._arrays(), self.description, self._units())

    def _units(self) -> dict[str, str]:
        return summary.units_of(self.model, self.description)

    def plot(self, names: Any = None, coordinates: Mapping[str, Any] | None = None) -> Any:
        """A matplotlib figure with an image of each quantity; grey where there is no number.

        Parameters
        ----------
        names : str, sequence of str or dict, optional
            Columns of `to_dataframe`, or expressions such as ``"b1_area / b2_area"``; a dict gives
            these names. By default each band's position, width and area; of many
            bands, only the heights.
        coordinates : dict of str to array_like, optional
            Stage positions. By default the spectra's own, or else the indices.
        """
        return self._figure(names, coordinates or self.description.coordinates)

    def _figure(
        self, names: Any, coordinates: Mapping[str, Any], title: str = "", more: Any = None
    ) -> Any:
        """`more` has further flat arrays to draw from."""
        arrays, names = self._arrays(), [names] if isinstance(names, str) else names
        arrays = {name: own.reshape(self._shape) for name, own in (more or {}).items()} | arrays
        asked = names if isinstance(names, Mapping) else {name: name for name in names or ()}
        if own := {
            n: text
            for n, text in asked.items()
            if n != text or not (n in arrays or n.isidentifier())
        }:
            table = quantity_table(self, own)
            columns = (name + end for name in own for end in ("", "_stderr"))
            arrays |= {name: table[name].reshape(self._shape) for name in columns}
        names = None if names is None else list(asked)
        return plot_map(arrays, self.model, names, coordinates, self._units(), title)
