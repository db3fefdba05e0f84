"""The representative fit as an lmfit result, and its bands with the ensemble's errors."""

import operator
import warnings
from functools import reduce
from typing import Any

import numpy as np
from lmfit import Parameters
from lmfit.models import LinearModel
from scipy.integrate import simpson

from ...arrays import Array
from ...errors import FitWarning
from ...fitting.cofit import CoFitResult, cofit
from ...fitting.series import SeriesResult, fit_series
from ...lineshapes.voigt import GAUSS_LORENTZ_SUM
from ...models.bands import GaussLorentzSumModel
from ...notes import Note
from ...problem.sources import Description
from .assignment import Assignment
from .decomposition import AmideDecomposition
from .ensemble import Ensemble
from .result import AmideBand
from .spectra import Trace, smoothing_window

# A band with less than this share of the area is dropped.
_NEGLIGIBLE = 5e-4
_FORM = ("center", "sigma", "gauss_fraction")
_HELD_FORMS = Note(
    "Positions, widths and shapes come from the amide analysis and are held here. The bands' "
    "errors are their spread over the equally good fits; intervals from this one would be too "
    "narrow.",
    "held_forms",
)


class RepresentativeFit:
    """The bands' forms are common to all spectra; amplitudes and baseline are each one's own."""

    def __init__(
        self,
        ensemble: Ensemble,
        traces: list[Trace],
        fit_range: tuple[float, float],
        weight: float,
        description: Description,
    ) -> None:
        bands, prior = ensemble.representative()
        order = np.argsort(bands.positions)
        kept = order[bands.areas[order] > _NEGLIGIBLE * bands.areas.sum()]
        self._origins = [prior.origins[i] for i in kept]
        self._forms = np.array([bands.positions, bands.hwhm, bands.gauss_fractions])[:, kept]
        self._own_errors = bands.errors[:, kept]
        self._names = [f"b{i + 1}" for i in range(kept.size)]
        self._ensemble = ensemble
        self.fit = self._fit(traces, bands.amplitudes[kept], fit_range, weight)
        self.members: list[Any] = list(self.fit) if len(traces) > 1 else [self.fit]
        self.fit.description = description
        for index, member in enumerate(self.members):
            member.description = description.of_spectrum(index)
        self._amplitudes = np.array(
            [
                [one.params[f"{name}_amplitude"].value for name in self._names]
                for one in self.members
            ]
        )
        x = np.linspace(*fit_range, 561)
        curves = GAUSS_LORENTZ_SUM.curve(x, 1.0, *self._forms[..., None])
        self._areas = self._amplitudes * simpson(curves, x=x)

    def _fit(
        self, traces: list[Trace], amplitudes: Array, fit_range: tuple[float, float], weight: float
    ) -> CoFitResult | SeriesResult:
        parts = [GaussLorentzSumModel(prefix=f"{name}_") for name in self._names]
        model = reduce(operator.add, [*parts, LinearModel(prefix="baseline_")])
        params = model.make_params(baseline_slope=0.0, baseline_intercept=0.0)
        first = traces[0].between(*fit_range)
        starts = amplitudes * first.above_chord().max()
        for name, amplitude, form in zip(self._names, starts, self._forms.T, strict=True):
            params[f"{name}_amplitude"].set(float(amplitude), min=0)
            for key, value in zip(_FORM, form.tolist(), strict=True):
                params[f"{name}_{key}"].set(value, vary=False)
        options: dict[str, Any] = {"weight": weight, "window": smoothing_window(first.step)}
        x, y = zip(*traces, strict=True)
        with warnings.catch_warnings():
            # They are about error bars that the ensemble's replace.
            warnings.simplefilter("ignore", FitWarning)
            if len(traces) == 1:
                return cofit(model, y[0], params, x=x[0], fit_range=fit_range, **options)
            shared = [f"*_{key}" for key in _FORM]
            return fit_series(
                model,
                list(y),
                params,
                x=list(x),
                shared=shared,
                fit_range=fit_range,
                cofit=options,
                despike=False,
                saturation=np.inf,
            )

    def structures(self, assignment: Assignment) -> Array:
        """Percentages, (spectra, classes)."""
        return np.array([assignment.shares(self._forms[0], areas) for areas in self._areas])

    def _counterparts(self, fit: AmideDecomposition, assignment: Assignment) -> Array:
        """Another fit's bands, pooled around the nearest one of these, as (4, bands).

        The rows are its form and its percentage. Where no band is near, the form is NaN.
        """
        nearest = np.abs(fit.positions[:, None] - self._forms[0]).argmin(axis=1)
        pool = np.eye(len(self._names))[nearest] * fit.areas[:, None]
        areas = pool.sum(axis=0)
        forms = np.array([fit.positions, fit.hwhm, fit.gauss_fractions]) @ pool
        total = fit.areas[assignment.classes(fit.positions) >= 0].sum()
        return np.vstack([forms / np.where(areas > 0, areas, np.nan), 100 * areas / total])

    def bands(self, assignment: Assignment) -> tuple[AmideBand, ...]:
        """The bands, averaged over the spectra. Their errors also replace those of `fit`."""
        classes = assignment.classes(self._forms[0])
        totals = self._areas[:, classes >= 0].sum(axis=1, keepdims=True)
        percent = (100 * self._areas / totals).mean(axis=0)
        others = np.array([self._counterparts(fit, assignment) for fit in self._ensemble.fits])
        squares = np.ma.masked_invalid((others - np.vstack([self._forms, percent])) ** 2)
        errors = np.sqrt(squares.mean(axis=0).filled(np.nan))
        # Where all fits agree, what is left is the play within this one.
        errors[:3] = np.fmax(errors[:3], self._own_errors)
        self._replace_errors(errors[:3], errors[3] / np.maximum(percent, 1e-9))

        amplitudes, (positions, hwhm, fractions) = self._amplitudes.mean(axis=0), self._forms
        heights = GAUSS_LORENTZ_SUM.curve(0.0, amplitudes, 0.0, hwhm, fractions)
        return tuple(
            AmideBand(
                name=name,
                assignment=assignment.names[classes[i]] if classes[i] >= 0 else None,
                position=float(positions[i]),
                position_error=float(errors[0, i]),
                fwhm=float(2 * hwhm[i]),
                fwhm_error=float(2 * errors[1, i]),
                gauss_fraction=float(fractions[i]),
                height=float(heights[i]),
                area=float(self._areas[:, i].mean()),
                percent=float(percent[i]) if classes[i] >= 0 else None,
                percent_error=float(errors[3, i]) if classes[i] >= 0 else None,
                origin=self._origins[i],
            )
            for i, name in enumerate(self._names)
        )

    def _replace_errors(self, of_forms: Array, relative: Array) -> None:
        """With the forms held, lmfit's errors would be those of the noise alone: far too small."""

        def errors_of(params: Parameters) -> dict[str, float]:
            errors: dict[str, float] = {}
            for name, form, share in zip(self._names, of_forms.T, relative, strict=True):
                own = dict(zip(_FORM, form, strict=True))
                own |= {"position": form[0], "fwhm": 2 * form[1]}
                own |= {key: share * params[f"{name}_{key}"].value for key in ("amplitude", "area")}
                errors |= {f"{name}_{key}": float(e) for key, e in own.items() if np.isfinite(e)}
            return errors

        each = [errors_of(member.params) for member in self.members]
        if isinstance(self.fit, SeriesResult):
            self.fit.replace_errors(
                {n: [own.get(n, np.nan) for own in each] for n in self.fit.stderr}
            )
            self.members = list(self.fit)
        for member, errors in zip(self.members, each, strict=True):
            member.covar, member.errorbars, member.notes = None, False, [_HELD_FORMS]
            for name, parameter in member.params.items():
                parameter.stderr, parameter.correl = errors.get(name), None
        self.fit.notes = [_HELD_FORMS]
