"""The fits of one model to any number of spectra, as arrays: what checks and tables read."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import combinations
from typing import Any

import numpy as np
from lmfit import Model, Parameters
from lmfit.model import ModelResult

from ..arrays import Array, Indices, Mask
from ..errors import InputError
from ..problem.bands import measured_shape
from ..problem.parameters import stored_value
from ..problem.problem import axis_name
from .findings import Finding

#: The quantities of the band table, in its order.
QUANTITIES = ("position", "height", "fwhm", "area", "area_percent", "mean", "k_as")
#: A band stands out from zero by this many standard errors.
CLEAR_OF_ZERO = 3.0
# lmfit's solvers only approach a bound; within this share of the range they have reached it.
APPROACH = 1e-6
# Without an error bar, an area under this share of all is taken as having no sign.
_NEGLIGIBLE = 0.01


def _filled(value: float, names: list[str]) -> Array:
    return np.full((len(names), len(names)), value)


def _nothing_common(names: list[str]) -> Array:
    return np.zeros((len(names), 0))


def among(matrices: Array, free: Sequence[str], names: list[str]) -> Array:
    """The part of covariances (..., free, free) for these `names`; zero for one that is fixed."""
    places = np.array([free.index(name) if name in free else -1 for name in names], np.intp)
    padded = np.pad(matrices, [(0, 0)] * (matrices.ndim - 2) + [(0, 1)] * 2)
    return np.asarray(padded[..., places[:, None], places])


@dataclass(frozen=True, eq=False)
class Estimates:
    """Every array has one value for each spectrum, and NaN where there is no such number."""

    #: None for a fit of a plain function, which has no bands.
    model: Model | None
    #: One spectrum's parameters; only what is free or tied, and the bounds, are read.
    params: Parameters
    #: The fitted points, if known.
    x: Array | None
    #: Parameters and derived quantities, under the model's names.
    values: Mapping[str, Array]
    stderr: Mapping[str, Array]
    #: Gives the systematic errors by name. They take a while, so only the band table asks.
    syserr: Callable[[], Mapping[str, Array]] = dict
    #: Where the fit did not converge, and why.
    failed: Mask | None = None
    message: str = ""
    #: By free parameter; one that is missing is nowhere so.
    on_bound: Mapping[str, Mask] = field(default_factory=dict)
    undetermined: Mapping[str, Mask] = field(default_factory=dict)
    #: See `Problem.error_drift`.
    error_drift: Array | None = None
    #: Between pairs of parameters of a correlation function.
    correlations: Mapping[tuple[str, str], Array] = field(default_factory=dict)
    #: What only the fitter knows.
    findings: Sequence[Finding] = ()
    #: For names of parameters that are not tied: their covariance (spectra, names, names); that of
    #: their systematic errors in a typical spectrum; and `BlockCovariance.common`.
    covariance: Callable[[list[str]], Array] = field(default=partial(_filled, np.nan))
    systematic: Callable[[list[str]], Array] = field(default=partial(_filled, np.nan))
    common: Callable[[list[str]], Array] = field(default=_nothing_common)
    #: See `unlike_places`.
    misfit_at: Array | None = None
    #: The spectra's numbers in the whole result, if they are not all of it.
    spectra: Sequence[int] | Indices | None = None

    def __len__(self) -> int:
        return len(next(iter(self.values.values()), [0]))

    @property
    def numbers(self) -> Indices:
        return np.arange(len(self)) if self.spectra is None else np.asarray(self.spectra, np.intp)

    def of_spectrum(self, index: int) -> "Estimates":
        """Those of the spectrum at this place in the arrays."""

        def cut(array: Any) -> Any:
            return None if array is None else array[index : index + 1].copy()

        tables = ("values", "stderr", "on_bound", "undetermined", "correlations")
        own: dict[str, Any] = {
            table: {name: cut(array) for name, array in getattr(self, table).items()}
            for table in tables
        }
        own |= {name: cut(getattr(self, name)) for name in ("failed", "error_drift", "misfit_at")}
        findings = [one._replace(where=cut(one.where)) for one in self.findings if one.where[index]]
        syserr = partial(_cut_syserr, self.syserr, index)
        kept = (self.model, self.params, self.x)
        return Estimates(*kept, **own, syserr=syserr, message=self.message, findings=findings)

    def value(self, name: str) -> Array:
        return self.values.get(name, self._nothing)

    def error(self, name: str) -> Array:
        return self.stderr.get(name, self._nothing)

    @cached_property
    def _nothing(self) -> Array:
        return np.broadcast_to(np.nan, len(self))


def _cut_syserr(syserr: Callable[[], Mapping[str, Array]], index: int) -> dict[str, Array]:
    return {name: errors[index : index + 1] for name, errors in syserr().items()}


def names_on_bounds(params: Parameters, names: Iterable[str], tolerance: float = 0.0) -> list[str]:
    """`tolerance` is a share of the allowed range, for methods that only approach a bound."""
    found = []
    for name in names:
        parameter = params[name]
        span = parameter.max - parameter.min
        margin = tolerance * (span if np.isfinite(span) else abs(parameter.init_value or 0.0))
        if min(parameter.value - parameter.min, parameter.max - parameter.value) <= margin:
            found.append(name)
    return found


def fitted_axis(result: Any) -> Array | None:
    """The points that count in a fit of one spectrum; None for any other fit."""
    if getattr(result, "model", None) is None or np.ndim(result.data) != 1:
        return None
    x: Any = (result.userkws or {}).get(axis_name(result.model))
    if np.shape(x) != np.shape(result.data):
        return None
    x = np.asarray(x, dtype=np.float64)
    counted = np.isfinite(x) & (True if result.weights is None else np.not_equal(result.weights, 0))
    return x[counted]


def estimates_of(result: Any, model: Model | None = None, x: Array | None = None) -> Estimates:
    """What the parameters of a `ModelResult` or a `MinimizerResult` hold."""
    model = model or getattr(result, "model", None)
    params, names = result.params, list(result.params)
    values = np.array([[stored_value(p)] for p in params.values()], dtype=np.float64)
    errors = np.array([[p.stderr] for p in params.values()], dtype=np.float64)
    at_bounds = getattr(result, "at_bounds", None)
    if at_bounds is None:
        at_bounds = names_on_bounds(params, result.var_names, APPROACH)
    yes = np.ones(1, dtype=bool)
    return Estimates(
        model,
        params,
        fitted_axis(result) if x is None else x,
        dict(zip(names, values, strict=True)),
        dict(zip(names, errors, strict=True)),
        failed=np.array([not getattr(result, "success", True)]),
        message=str(getattr(result, "message", "") or ""),
        on_bound=dict.fromkeys(at_bounds, yes),
        undetermined=dict.fromkeys(getattr(result, "undetermined", ()), yes),
        error_drift=np.array([getattr(result, "_error_drift", 1.0)]),
        correlations=_correlations(model, params),
    )


def _correlations(model: Model | None, params: Parameters) -> dict[tuple[str, str], Array]:
    found = {}
    for part in model.components if model else ():
        shape = measured_shape(part)
        names = [part.prefix + root for root in shape.dynamics] if shape else []
        for one, other in combinations(names, 2):
            if one in params and other in (params[one].correl or ()):
                found[one, other] = np.array([params[one].correl[other]])
    return found


def area_percents(areas: Array, gradients: Array, covariance: Array) -> tuple[Array, Array]:
    """As `area_percents_from`, with `gradients` (spectra, bands, free) of the areas."""
    gradients = np.where(np.isfinite(areas)[..., None], gradients, 0.0)
    return area_percents_from(areas, gradients @ covariance @ gradients.swapaxes(-1, -2))


def area_percents_from(areas: Array, covariance: Array) -> tuple[Array, Array]:
    """Each band's share of the total area, and its standard error; both (spectra, bands).

    `covariance` (spectra, bands, bands) is that of the `areas`. A band without an area is left
    out of the total. Bands of both signs have no meaningful total, so they give NaN.
    """
    given = np.isfinite(areas)
    covariance = np.where(given[..., None] & given[..., None, :], covariance, 0.0)
    own = np.diagonal(covariance, axis1=-2, axis2=-1)
    total = np.where(given, areas, 0.0).sum(axis=-1, keepdims=True)
    with np.errstate(all="ignore"):
        total = np.where(mixed_signs(areas, np.sqrt(own))[..., None] | (total == 0), np.nan, total)
        shares = areas / total
        with_total = covariance.sum(axis=-1)
        variances = own - 2 * shares * with_total + shares**2 * with_total.sum(-1, keepdims=True)
        return 100 * shares, 100 * np.sqrt(np.maximum(variances, 0.0)) / np.abs(total)


def mixed_signs(areas: Array, errors: Array) -> Mask:
    """Where some bands (last axis) clearly point up, and others clearly down."""
    negligible = _NEGLIGIBLE * np.nansum(np.abs(areas), axis=-1, keepdims=True)
    margin = np.where(np.isnan(errors), negligible, CLEAR_OF_ZERO * errors)
    return np.logical_and((areas > margin).any(axis=-1), (areas < -margin).any(axis=-1))


def require_fit(result: Any) -> None:
    """Refuse all but a finished fit of a model to one real spectrum."""
    if not isinstance(result, ModelResult):
        held = (name for name in ("fit", "result") if not callable(getattr(result, name, len)))
        hint = next((f": try its .{name}" for name in held), "")
        raise InputError(
            "this needs the result of a fit of a model, of a series or of a map, not "
            f"{type(result).__name__}{hint}"
        )
    if getattr(result, "best_fit", None) is None:
        raise InputError("this result holds no finished fit")
    if np.iscomplexobj(result.data) or fitted_axis(result) is None:
        raise InputError("this is no fit of one real spectrum on one axis, so it has no bands")
