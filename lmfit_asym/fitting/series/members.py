"""The spectra of a series, each checked and paired with its model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from lmfit import Model, Parameters

from ...arrays import Array, as_floats
from ...errors import InputError
from ...models.model_fit import require_model
from ...problem.inputs import select_points
from ...problem.priors import Priors
from ...problem.problem import Problem
from ..cofit.problem import CoFitData, CoFitProblem

_COFIT_DEFAULTS = {"weight": 30, "window": 9, "baseline": None}


@dataclass(frozen=True)
class Member:
    model: Model
    x: Array
    data: Array
    weights: Array | None
    #: For a co-fit; `x`, `data` and `weights` then include its margin.
    cofit: CoFitData | None = None
    priors: Priors = field(default_factory=Priors)

    @property
    def inside(self) -> Any:
        """Selects the points of the fit range."""
        return slice(None) if self.cofit is None else self.cofit.inside

    @property
    def used(self) -> Any:
        """Selects the points that count."""
        return self.inside if self.cofit or self.weights is None else self.weights != 0

    @property
    def ndata(self) -> int:
        return self.x[self.used].size

    def with_weights(self, weights: Array) -> "Member":
        cofit = self.cofit and self.cofit.with_weights(weights)
        return replace(self, weights=weights, cofit=cofit, priors=self.priors.like(self.priors))

    def problem(self, params: Parameters) -> Problem:
        if self.cofit is not None:
            return CoFitProblem(self.model, params, self.cofit, self.priors)
        return Problem(self.model, params, self.x, self.data, self.weights, None, self.priors)


def one_each(given: Any, count: int, name: str, is_single: bool) -> list[Any]:
    """What may be given once for all spectra, or once for each."""
    if is_single:
        return [given] * count
    items = list(given)
    if len(items) != count:
        raise InputError(f"{name} has {len(items)} entries for {count} spectra")
    return items


def _rows(values: Any) -> Any:
    return values.to_numpy() if hasattr(values, "columns") else values


def _is_one_array(values: Any) -> bool:
    if values is None or np.isscalar(values):
        return True
    return all(
        item is not None and np.ndim(item) == 0 for _, item in zip(range(2), values, strict=False)
    )


def as_rows(spectra: Any) -> Any:
    """The spectra as something that has a row for each."""
    if _is_one_array(spectra := _rows(spectra)):
        raise InputError("spectra must hold a row for each spectrum; for one spectrum use fit")
    return spectra


def each_array(values: Any, count: int, name: str) -> list[Any]:
    """An axis or weights, given once or for each of `count` spectra."""
    return one_each(values := _rows(values), count, name, _is_one_array(values))


def cofit_settings(cofit: bool | Mapping[str, Any] | None) -> dict[str, Any] | None:
    if cofit is None or cofit is False:
        return None
    settings = {} if cofit is True else cofit
    if not isinstance(settings, Mapping) or settings.keys() - _COFIT_DEFAULTS.keys():
        raise InputError(f"cofit is True, or a dict of weight, window and baseline; not {cofit!r}")
    return _COFIT_DEFAULTS | dict(settings)


def gather_members(
    model: Model | Sequence[Model],
    spectra: Any,
    x: Any,
    weights: Any,
    fit_range: Any,
    cofit: dict[str, Any] | None,
    nan_policy: str | None,
    exclude: Any = None,
) -> list[Member]:
    select = partial(select_points, fit_range=fit_range, exclude=exclude, keep_zero_weights=True)
    spectra, x, weights = as_rows(spectra), _rows(x), _rows(weights)
    count = len(spectra)
    is_plain = type(spectra) is np.ndarray and spectra.dtype.kind in "fiu" and spectra.ndim == 2
    alike = is_plain and cofit is None and _is_one_array(x) and _is_one_array(weights)
    if alike and isinstance(model, Model) and np.isfinite(spectra).all():
        # One spectrum's checks then hold for all.
        require_model(model)
        first = select(spectra[0], x, weights, nan_policy=nan_policy or model.nan_policy)
        rows = spectra[:, first.kept].astype(np.float64, order="C")
        return [Member(model, first.x, row, first.weights) for row in rows]
    members: list[Member] = []
    for i, (own_model, data, axis, own_weights) in enumerate(
        zip(
            one_each(model, count, "model", not isinstance(model, Sequence)),
            spectra,
            each_array(x, count, "x"),
            each_array(weights, count, "weights"),
            strict=True,
        )
    ):
        require_model(own_model)
        policy = nan_policy or own_model.nan_policy
        try:
            if cofit is None:
                members.append(
                    Member(own_model, *select(data, axis, own_weights, nan_policy=policy)[:3])
                )
            else:
                points = CoFitData(
                    data,
                    axis,
                    fit_range=fit_range,
                    weights=own_weights,
                    nan_policy=policy,
                    exclude=exclude,
                    **cofit,
                )
                members.append(Member(own_model, points.x, points.data, points.weights, points))
        except InputError as error:
            raise InputError(f"spectrum {i}: {error}") from None
    return members


def checked_variables(variables: Mapping[str, Any] | None, count: int) -> dict[str, Array]:
    checked = {}
    for name, values in (variables or {}).items():
        checked[name] = as_floats(values, name)
        if not str(name).isidentifier():
            raise InputError(f"{name!r} cannot be a variable's name: use letters, digits and _")
        if checked[name].shape != (count,) or not np.isfinite(checked[name]).all():
            raise InputError(
                f"the variable {name} needs one finite value for each of {count} spectra"
            )
    return checked
