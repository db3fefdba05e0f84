"""The result of a series: joint statistics, each spectrum's fit, and the trends."""

import operator
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any

import numpy as np
from lmfit import Minimizer, Parameters

from ...arrays import Array, Indices
from ...errors import InputError
from ...models.catalog import one_of
from ...notes import Note, merged, warn_of
from ...plotting.series import plot_trends
from ...problem.inputs import require_points
from ...problem.parameter_map import ParameterMap
from ...problem.parameters import store_values
from ...problem.priors import Priors
from ...problem.propagation import Propagation
from ...results.bands import bands_of
from ...results.checks import findings_of, notes_of
from ...results.curves import Curves, curves_of
from ...results.error_notes import noise_notes
from ...results.estimates import Estimates
from ...results.findings import Finding
from ...results.fit_result import FitResult, check_method
from ...results.measured import measured_estimates
from ...results.member import show_row
from ...results.outcome import SOLVER_OPTIONS, set_statistics
from ...results.quantity_table import own_quantities
from ...results.report import prior_lines
from ...results.systematic import sample_for_syserr, typical_shares
from ...screening import LeftOut
from ...screening.left_out import CAUSES, left_out_note
from ...selection.misfit import Misfit
from ...solvers.block_covariance import BlockCovariance
from ...solvers.least_squares import DEFAULT_FTOL, Solution
from ...tables import Table, Tabular, with_error
from .estimates import courses, misfit_places
from .joint_fit import JointFit
from .laws import Laws, tested_laws
from .member_result import member_result
from .noise import SeriesNoise, estimate_noise
from .problem import SeriesProblem
from .residual import SeriesResidual
from .starts import solve_series

# Noise levels this far apart make one spectrum's error bars a quarter too small.
_UNEQUAL = 1.5
# What a pickle holds besides the fit.
_KEPT = ("fit_range", "exclude", "weighting", "misfit", "left_out", "notes")


class SeriesResult(Tabular):
    """A joint fit. ``result[i]`` is spectrum i's `ModelResult`, with errors from the whole fit.

    Attributes
    ----------
    values, stderr : dict of str to ndarray, shape (spectra,)
        Every parameter and derived quantity under the model's names; NaN where there is none.
    params, var_names, covar, uvars
        lmfit's view: shared parameters under their names, the others as ``s0_center``, ...
        Made on first use, as `covar` grows with the square of the number of spectra.
    noise : NoiseModel
        The noise that all spectra have in common. ``result[i].noise`` has that spectrum's level.
    misfit_at : ndarray, shape (spectra,)
        The x at which a spectrum misfits far more than the others; NaN where it does not.
    notes : list of Note
        What needs care, the worst first.
    shared, variables, labels, priors
        As given to `fit_series`, with patterns replaced by the names that they match.
    chisqr, redchi, aic, bic, ndata, nvarys, nfree, nfev, method, success, message, errorbars
        As in lmfit.

    Examples
    --------
    >>> import numpy as np
    >>> import lmfit_asym as la
    >>> x, model = np.linspace(0, 100, 201), la.KorepanovModel()
    >>> clean = [model.eval(x=x, amplitude=50, center=c, sigma=5) for c in (40, 42, 44)]
    >>> spectra = clean + np.random.default_rng(0).normal(0, 0.02, (3, x.size))
    >>> result = la.fit_series(model, spectra, x=x, shared="fwhm")
    >>> result.values["position"].round()
    array([40., 42., 44.])
    >>> round(result[2].params["fwhm"].value)
    10
    """

    chisqr: float
    redchi: float
    ndata: int
    nfree: int
    # As in `FitResult`.
    fit_range: Sequence[tuple[float, float]] = ()
    exclude: Sequence[tuple[float, float]] = ()
    weighting: str | None = None
    misfit: Misfit | None = None
    left_out: Sequence[LeftOut] = ()
    #: By spectrum, the runs of points that it alone has lost.
    left_out_of: Mapping[int, list[LeftOut]] = MappingProxyType({})
    laws: Laws | None = None
    #: Gives the systematic errors, where they are not this fit's own.
    given_syserr: Callable[[], dict[str, Array]] | None = None

    def __init__(
        self, objective: SeriesResidual, labels: list[str] | None, scale_covar: bool
    ) -> None:
        self.objective, self.layout, self.scale_covar = objective, objective.layout, scale_covar
        self.shared, self.variables = self.layout.shared, self.layout.variables
        given = objective.description
        self.labels = labels or list(given.labels) or [str(i) for i in range(len(self))]
        coordinates = {**given.coordinates, **self.variables}
        self.description = replace(given, labels=self.labels, coordinates=coordinates)
        self.noise_mode = objective.noise_mode

    @cached_property
    def priors(self) -> Priors:
        """As `fit_series` takes them: what differs between the spectra is an array."""
        each, found = [member.priors for member in self.layout.members], {}
        for name in dict.fromkeys(name for own in each for name in own):
            pairs = np.array([own[name] for own in each if name in own])
            found[name] = tuple(row if np.ptp(row) else float(row[0]) for row in pairs.T)
        return each[0].like(found)

    def make_problem(self, params: Parameters) -> SeriesProblem:
        return self.objective.make_problem(params)

    def fit(
        self,
        params: Parameters | None = None,
        method: str | None = None,
        fit_kws: dict[str, Any] | None = None,
    ) -> None:
        """Fit again, from this result or from changed joint `params`."""
        check_method(method or self.method)
        start = self.make_problem(self.params if params is None else params).parameters
        for name in sorted(
            start.ties.keys() - self.layout.joint_params(start, derived=True).keys()
        ):
            raise InputError(
                f"a series cannot keep the added {name}; give its expression to "
                "confidence_intervals instead"
            )
        self.given_syserr = None
        self.minimise(start, method or self.method, None, fit_kws or {})
        self.test_laws()
        self.warn()

    def minimise(
        self, start: ParameterMap, method: str, max_nfev: int | None, options: dict[str, Any]
    ) -> None:
        problem = SeriesProblem(self.layout, start)
        require_points(problem.ndata, start.start.size)
        problem.require_band()
        if method.lower().startswith("leasts") and options.keys() <= SOLVER_OPTIONS:
            solution = solve_series(problem, max_nfev, options.get("ftol", DEFAULT_FTOL))
            if not np.isfinite(solution.chisqr):
                raise InputError("the model gives NaN or infinite values at the start parameters")
        else:
            joint = self.layout.joint_params(start, derived=False)
            outcome = Minimizer(self.objective, joint, max_nfev=max_nfev, **options).minimize(
                method
            )
            theta = np.array([outcome.params[name].value for name in start.free_names])
            failure = "" if outcome.success else str(outcome.message).removeprefix("Fit failed: ")
            solution, method = (
                Solution(theta, outcome.chisqr, outcome.nfev, failure),
                outcome.method,
            )
        self.laws = None
        self.adopt(problem, solution, method)

    def test_laws(self) -> None:
        """Test the ties that use a variable, and put the scatter about them into the errors."""
        self.laws = tested_laws(self.joint, self.noise_mode == "uniform", self.scale_covar)
        if self.laws is not None:
            self.adopt(self.problem, self.joint.solution, self.method, self.series_noise)

    def adopt(
        self,
        problem: SeriesProblem,
        solution: Solution,
        method: str,
        noise: SeriesNoise | None = None,
    ) -> None:
        """Become the result of this solution; its `noise` is estimated unless it was stored."""
        for cached in ("params", "covar", "uvars", "_own_syserr", "_checked"):
            self.__dict__.pop(cached, None)
        self._spectra: dict[int, FitResult] = {}
        self.problem, self.theta, self.method = problem, solution.x, method
        self.var_names = list(problem.parameters.free_names)
        self.nfev, self.success, self.failure = solution.nfev, solution.success, solution.failure
        self.message = solution.message
        self.residual = problem.data_residual(self.theta)
        set_statistics(self, float(self.residual @ self.residual), problem.ndata, self.theta.size)
        self.covariance: BlockCovariance | None = None
        self.series_noise = (noise or estimate_noise(problem, self.theta)) if self.success else None
        self.noise = self.series_noise.pooled if self.series_noise else None
        self.noises = self.series_noise.each() if self.series_noise else []
        self.error_factor = 1.0
        if self.success and self.theta.size and (self.nfree > 0 or not self.scale_covar):
            self._estimate_covariance()
        if self.laws is not None and self.covariance is not None:
            self.covariance = self.laws.applied_to(self.covariance, problem)
        self.errorbars = self.covariance is not None and not self.covariance.undetermined.any()
        self.at_bounds = [
            self.var_names[i] for i in np.flatnonzero(problem.parameters.on_bound(self.theta))
        ]
        self.joint = JointFit(problem, solution, self.covariance)
        self._tabulate()
        others = noise_notes(self.noise, self.error_factor, self.noise_mode) + self._unequal_noise()
        others += [note for law in (self.laws.each if self.laws else ()) for note in law.notes]
        self.notes = notes_of(self._estimates(), others, self.labels)

    def _unequal_noise(self) -> list[Note]:
        noise = self.series_noise
        if self.noise_mode == "auto" or not self.scale_covar or noise is None:
            return []
        ratio = np.sqrt(noise.levels.max() / max(noise.levels.min(), 1e-300))
        if ratio < _UNEQUAL:
            return []
        text = (
            f"The noise is {ratio:.3g} times larger in spectrum {noise.levels.argmax()} than in "
            f"{noise.levels.argmin()}, but the error bars assume one level: fit with noise='auto'."
        )
        return [Note(text, "error_bars", "warning")]

    def _estimate_covariance(self) -> None:
        assert self.series_noise is not None
        problem, theta, scale = self.problem, self.theta, self.scale_covar
        self.covariance = right = problem.covariance(theta, scale, self.series_noise.each(scale))
        if self.noise_mode == "uniform":
            self.covariance = stated = problem.covariance(theta, scale)
            known = ~(right.held | right.undetermined | problem.coefficients)
            known &= stated.diagonal() > 0
            ratios = right.diagonal()[known] / stated.diagonal()[known]
            self.error_factor = float(np.sqrt(ratios.max(initial=1.0)))

    def warn(self) -> None:
        warn_of(self.notes)

    def _tabulate(self) -> None:
        self.values: dict[str, Array] = {}
        self.stderr: dict[str, Array] = {}
        each = []
        for group in self.layout.groups:
            values, errors, estimates = courses(self.joint, group)
            each.append(estimates)
            for table, found in ((self.values, values), (self.stderr, errors)):
                for name, course in found.items():
                    table.setdefault(name, np.full(len(self), np.nan))[group.spectra] = course
        self.misfit_at = misfit_places(self.joint, self.values)
        self._by_group = [
            replace(
                fits,
                syserr=partial(self._syserr_of, fits.numbers),
                systematic=partial(self._systematic, int(fits.numbers[len(fits) // 2])),
                misfit_at=self.misfit_at[fits.numbers],
                findings=[*fits.findings, *self._left_out_findings(fits.numbers)],
            )
            for fits in each
        ]

    def replace_errors(self, stderr: Mapping[str, Any]) -> None:
        """Give up the covariance for errors that come from elsewhere."""
        self.covariance, self.errorbars = None, False
        self.joint, self._spectra = replace(self.joint, covariance=None), {}
        self._tabulate()
        for name, course in self.stderr.items():
            course[:] = stderr.get(name, np.nan)
            for fits in self._by_group:
                if name in fits.stderr:
                    fits.stderr[name][:] = course[fits.numbers]

    def _left_out_findings(self, spectra: Indices) -> Iterator[Finding]:
        for i in self.left_out_of.keys() & set(spectra.tolist()):
            yield Finding(left_out_note(self.left_out_of[i]), spectra == i)
            if any(run.reason == "clipped" for run in self.left_out_of[i]):
                yield Finding(Note(CAUSES["clipped"], "clipped", "warning"), spectra == i)

    def syserr(self) -> dict[str, Array]:
        """The systematic errors of the band table, by name."""
        return self._own_syserr if self.given_syserr is None else self.given_syserr()

    def _systematic(self, index: int, names: list[str]) -> Array:
        return measured_estimates(self._alone(index)).systematic(names)

    def _syserr_of(self, spectra: Indices) -> dict[str, Array]:
        return {name: errors[spectra] for name, errors in self.syserr().items()}

    @cached_property
    def _own_syserr(self) -> dict[str, Array]:
        """As a sample of each model's spectra shows them, when they are taken alone."""
        by_model: dict[Any, list[Estimates]] = {}
        for fits in self._by_group:
            by_model.setdefault(fits.model, []).append(fits)
        found: dict[str, Array] = {}
        for groups in by_model.values():
            spectra = np.sort(np.concatenate([fits.numbers for fits in groups]))
            chosen = spectra[sample_for_syserr(spectra.size)].tolist()
            sample = [measured_estimates(self._alone(i)) for i in chosen]
            for fits in groups:
                for name, errors in typical_shares(sample, fits.values).items():
                    found.setdefault(name, np.full(len(self), np.nan))[fits.numbers] = errors
        return found

    def _alone(self, index: int) -> FitResult:
        return member_result(
            self.joint, index, self.noises[index] if self.noises else None, self.error_factor,
            method=self.method, scale_covar=self.scale_covar, noise=self.noise_mode,
        )  # fmt: skip

    def _estimates(self) -> list[Estimates]:
        return self._by_group

    def _curves(self, index: int) -> Curves:
        return curves_of(self[index])

    def fitted_values(self) -> dict[str, float]:
        """Everything that is not tied, by joint name."""
        return self.joint.fitted_values()

    @cached_property
    def params(self) -> Parameters:
        params = self.layout.joint_params(self.problem.parameters, derived=True)
        for parameter in params.values():
            parameter.stderr, parameter.correl = None if self.covariance is None else 0.0, None
        for name, course in self.values.items():
            for i, (value, error) in enumerate(
                zip(course.tolist(), self.stderr[name].tolist(), strict=True)
            ):
                joint = self.layout.joint_name(i, name)
                if joint in params and not np.isnan(value):
                    store_values(params, [joint], [value])
                    params[joint].stderr = None if np.isnan(error) else error
        return params

    @cached_property
    def covar(self) -> Array | None:
        return None if self.covariance is None else self.covariance.matrix

    @cached_property
    def uvars(self) -> dict[str, Any] | None:
        return Propagation(self.params).uncertain_values(self.covar) if self.errorbars else None

    def __len__(self) -> int:
        return len(self.layout.members)

    @cached_property
    def _checked(self) -> set[str]:
        """The codes of the notes that hold for some spectra only."""
        return {one.note.code for fits in self._by_group for one in findings_of(fits)}

    def __getitem__(self, index: int) -> FitResult:
        index = range(len(self))[operator.index(index)]
        if index not in self._spectra:
            fits = next(fits for fits in self._by_group if index in fits.numbers)
            others = [note for note in merged(self.notes) if note.code not in self._checked]
            row = fits.of_spectrum(int(np.argmax(fits.numbers == index)))
            own = self._spectra[index] = show_row(self._alone(index), row, others)
            if self.covariance is None:
                for name in own.params.keys() & self.stderr.keys():
                    error = float(self.stderr[name][index])
                    own.params[name].stderr = None if np.isnan(error) else error
            own.series, own.description = (self, index), self.description.of_spectrum(index)
            own.left_out, own.misfit = self.left_out_of.get(index, ()), self.misfit
        return self._spectra[index]

    def __iter__(self) -> Iterator[FitResult]:
        return (self[i] for i in range(len(self)))

    def __getstate__(self) -> dict[str, Any]:
        solution = Solution(self.theta, self.chisqr, self.nfev, self.failure)
        start = self.layout.joint_params(self.problem.parameters, derived=False)
        return {
            "made_from": (self.objective, self.labels, self.scale_covar),
            "laws": self.laws,
            "left_out_of": dict(self.left_out_of),
            "kept": {name: getattr(self, name) for name in _KEPT}
            | {"given_syserr": self.given_syserr and partial(dict, self.given_syserr())},
            "fit": (start, solution, self.method, self.series_noise),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        SeriesResult.__init__(self, *state["made_from"])
        self.left_out_of, self.laws = state["left_out_of"], state["laws"]
        start, *outcome = state["fit"]
        self.adopt(self.make_problem(start), *outcome)
        vars(self).update(state["kept"])

    def trend_names(self) -> list[str]:
        """The user's own quantities, and each band's position, width and area, if they vary."""
        models = dict.fromkeys(member.model for member in self.layout.members)
        prefixes = dict.fromkeys(band.prefix for model in models for band in bands_of(model))
        own = (own_quantities(fits.model, fits.params) for fits in self._by_group)
        names = list(dict.fromkeys(name for each in own for name in each))
        for prefix in prefixes:
            size = "area" if prefix + "area" in self.values else "height"
            names += [
                n for root in ("position", "fwhm", size) if (n := prefix + root) in self.values
            ]
        names = names or list(self.values)
        return [
            name for name in names if np.nanmax(self.values[name]) > np.nanmin(self.values[name])
        ] or names

    def table(self) -> Table:
        """A row for each spectrum, with what changes along the series."""
        names = self.trend_names()
        rows = [
            [label, *(float(values[i]) for values in self.variables.values())]
            + [self._cell(name, i) for name in names]
            for i, label in enumerate(self.labels)
        ]
        title = (
            f"{len(self)} spectra, {self.ndata} points, {self.theta.size} free parameters, fitted "
            f"by {self.method}: chi-square {self.chisqr:.6g}"
        )
        return Table(
            ["spectrum", *self.variables, *names], rows, title, self.shared_lines() + self.notes
        )

    def shared_lines(self) -> list[str]:
        users = {name: int(np.nanargmax(self.values[name])) for name in self.shared}
        return [f"Shared: {name} = {self._cell(name, i)}" for name, i in users.items()]

    def _cell(self, name: str, spectrum: int) -> str | None:
        value = self.values[name][spectrum]
        return None if np.isnan(value) else with_error(value, self.stderr[name][spectrum])

    def _data_table(self) -> Table:
        """Tidy: a row for each spectrum and parameter."""
        rows = [
            (
                i,
                label,
                *(values[i] for values in self.variables.values()),
                name,
                course[i],
                self.stderr[name][i],
                name in self.shared,
            )
            for i, label in enumerate(self.labels)
            for name, course in self.values.items()
            if not np.isnan(course[i])
        ]
        return Table(
            ("spectrum", "label", *self.variables, "parameter", "value", "stderr", "shared"), rows
        )

    def fit_report(self) -> str:
        """The table of trends, with the shared parameters, the notes and the priors."""
        return "\n".join([self.table().text(), *prior_lines(self.priors)])

    def plot(self, names: Sequence[str] | None = None, against: str | None = None) -> Any:
        """A figure of `names` with error bars, against a variable or the spectrum's number.

        What follows a law is drawn with its free values, the law's 95 % band, and the residual.
        """
        chosen = [names] if isinstance(names, str) else names or self.trend_names()
        chosen = [one_of(name, self.values, "parameter") for name in chosen]
        trends: dict[str, Any] = {}
        for name in chosen:
            # A law's own values, drawn as points, would seem to prove it.
            laws = [
                law
                for law in (self.laws.each if self.laws else ())
                if _kind(law.name) == _kind(name)
            ]
            trends |= (
                {laws[0].name: laws[0]} if laws else {name: (self.values[name], self.stderr[name])}
            )
        return plot_trends(trends, self.description, against or next(iter(self.variables), None))


def _kind(name: str) -> str:
    """The same for the names of one band's place, of its width, and of its size."""
    for kind in ("center|position", "sigma|fwhm", "amplitude|area|height"):
        name = re.sub(f"({kind})$", kind.partition("|")[0], name)
    return name
