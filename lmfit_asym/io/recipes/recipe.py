"""What a recipe holds, and the model that it stands for."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from lmfit import Model, Parameters

from ...arrays import Array
from ...errors import InputError
from ...models.base import BandModel
from ...models.catalog import SHAPES, assemble
from ...models.guess import guess_parameters
from ...models.hot_bands import HotBandModel
from ...problem.parameter_map import ParameterMap
from ...problem.parameters import add_derived
from ...problem.terms import shape_of
from ..arithmetic import check_arithmetic

VERSION = 1
# A parameter's setting has any of value, min, max and vary, or else expr.
Settings = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class BandEntry:
    shape: str
    #: Any of instrument, hot_bands and degeneracy.
    options: dict[str, Any] = field(default_factory=dict)
    settings: Settings = field(default_factory=dict)

    def model(self, name: str) -> Model:
        band = SHAPES[self.shape](prefix=f"{name}_")
        instrument = {key: self.options[key] for key in self.options.keys() & {"instrument"}}
        if "hot_bands" in self.options:
            count, degeneracy = self.options["hot_bands"], self.options.get("degeneracy", 1)
            return HotBandModel(band, count, degeneracy, **instrument)
        if "degeneracy" in self.options:
            raise InputError("degeneracy needs hot_bands")
        if instrument and not isinstance(band, BandModel):
            raise InputError(
                f"lmfit's {self.shape} takes no instrument; use gauss_lorentz_sum, with "
                "gauss_fraction fixed if need be"
            )
        return SHAPES[self.shape](prefix=f"{name}_", **instrument)


@dataclass(frozen=True)
class Recipe:
    bands: dict[str, BandEntry]
    #: The baseline's parameters, and added ones for ties, by full name.
    parameters: Settings = field(default_factory=dict)
    baseline: str = "linear"
    fit_range: tuple[float, float] | None = None
    method: str = "leastsq"
    seed: int | None = None
    #: The weight and window of a co-fit, if it is one.
    cofit: dict[str, Any] | None = None

    def model(self) -> Model:
        bands = [band.model(name) for name, band in self.bands.items()]
        return assemble(bands, "none" if self.baseline == "dynamic" else self.baseline)

    def keyed_settings(self) -> dict[str, tuple[str, dict[str, Any]]]:
        """By full parameter name: its key in the file, and its setting."""
        found = {
            f"{name}_{root}": (f"bands.{name}.{root}", setting)
            for name, band in self.bands.items()
            for root, setting in band.settings.items()
        }
        return found | {name: (f"parameters.{name}", own) for name, own in self.parameters.items()}

    def build(
        self, x: Array, y: Array, variables: Collection[str] = ()
    ) -> tuple[Model, Parameters]:
        """The model and its start; what the recipe leaves open is guessed from the data.

        Ties may use `variables`, the names of what a series knows about each spectrum.
        """
        model, settings = self.model(), self.keyed_settings()
        params = model.make_params()
        own = {name: setting for name, (_, setting) in settings.items() if name in params}
        for key, setting in settings.values():
            if "expr" in setting:
                try:
                    check_arithmetic(setting["expr"], {*params, *settings, *variables})
                except InputError as error:
                    raise InputError(f"{key}: {error}") from None
        for name, setting in own.items():
            model.set_param_hint(
                name, **{side: setting[side] for side in setting.keys() & {"min", "max"}}
            )
        known = {name: setting["value"] for name, setting in own.items() if "value" in setting}
        if any(
            p.vary and name not in known and "expr" not in own.get(name, {})
            for name, p in params.items()
        ):
            params = guess_parameters(model, y, x, known=known)

        for name in variables:
            params.add(name, value=0.0, vary=False)
        for name, (_, setting) in settings.items():
            if name not in params:
                params.add(name, value=0.0)
            if "expr" not in setting:
                params[name].set(**{"vary": True} | setting)
        for name, (_, setting) in settings.items():
            if "expr" in setting:
                add_derived(params, name, setting["expr"].strip())
        self._check_ties(params, settings, evaluate=not variables)
        return model, params

    @staticmethod
    def _check_ties(params: Parameters, settings: dict[str, Any], evaluate: bool) -> None:
        parameters = ParameterMap(params)
        for name, (key, setting) in settings.items():
            try:
                selection = parameters.select([name])
                if (
                    "expr" in setting
                    and evaluate
                    and not np.isfinite(selection.values(parameters.start)[0])
                ):
                    raise InputError(f"{setting['expr']!r} is not finite at the start values")
            except InputError as error:
                raise InputError(f"{key}: {error}") from None

    def starting_at(self, params: Parameters) -> "Recipe":
        """The same recipe with the values, bounds and ties of `params`."""
        model = self.model()
        defaults = model.make_params()
        bands, used = {}, set()
        for (name, band), part in zip(self.bands.items(), model.components, strict=False):
            shape = shape_of(part)
            roots = shape.parameters if shape else ()
            used |= {f"{name}_{root}" for root in roots}
            settings = {root: _setting(params, defaults, f"{name}_{root}") for root in roots}
            bands[name] = replace(band, settings=settings)
        others = [name for name, p in defaults.items() if name not in used and not p.expr]
        rest = {name: _setting(params, defaults, name) for name in (*others, *self.parameters)}
        return replace(self, bands=bands, parameters=rest)


def _setting(params: Parameters, defaults: Parameters, name: str) -> dict[str, Any]:
    parameter = params[name]
    if parameter.expr:
        return {"expr": parameter.expr}
    setting: dict[str, Any] = {"value": float(parameter.value)}
    for side, unbounded in (("min", -np.inf), ("max", np.inf)):
        if getattr(parameter, side) != getattr(defaults.get(name), side, unbounded):
            setting[side] = float(getattr(parameter, side))
    return setting if parameter.vary else setting | {"vary": False}


def recipe_from_fit(model: Model, shape: str, **fields: Any) -> Recipe:
    """The recipe of an automatic model, as yet without values."""
    names = [part.prefix.removesuffix("_") for part in model.components if shape_of(part)]
    return Recipe(dict.fromkeys(names, BandEntry(shape)), **fields)
