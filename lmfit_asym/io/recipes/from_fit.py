"""The recipe that repeats a fit."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
from lmfit import Model, Parameter, Parameters
from lmfit.model import ModelResult

from ...errors import InputError
from ...fitting.cofit import CoFitResult
from ...fitting.maps import MapResult
from ...models.baseline import SmoothBaselineModel
from ...models.catalog import BASELINE_DEGREES, BASELINE_PREFIX, SHAPES
from ...models.hot_bands import HotBandModel
from ...problem.bands import is_generated, powers_of, shape_of
from ...problem.constraints import CONSTRAINABLE, without_constraints
from ...problem.expressions import renamed as with_names
from ...problem.inputs import checked_ranges
from ...problem.priors import priors_of
from ...problem.problem import axis_name
from ...problem.terms import summands
from ..arithmetic import check_arithmetic, is_plain_name
from .recipe import BASELINE_TERMS, BandEntry, BaselineTerm, Recipe, Settings, prefix_of
from .running import SEEDED_METHODS
from .starts import band_quantities


def recipe_from_result(
    result: ModelResult,
    *,
    fit_range: Any = None,
    exclude: Any = None,
    weights: Any = None,
    baseline: str = "linear",
) -> Recipe:
    """The recipe that starts at a single fit or co-fit, and so repeats it.

    The ranges are by default those of the fit. Points that it left out by itself are excluded.
    If it was given weights, `weights` must name the file's column of errors. With `baseline`
    "auto", a straight line is written as an automatic baseline without knots.
    """
    if weights is None and getattr(result, "weighting", None) == "auto":
        weights = "auto"
    misfit = getattr(result, "misfit", None)
    given = result.weighting == "given" if misfit else result.weights is not None
    if weights is None and given and np.ptp(result.weights) > 0:
        raise InputError(
            "a recipe cannot hold the weights of one spectrum: weight by 'auto', or by a column of "
            "errors in the file"
        )
    fit_range = getattr(result, "fit_range", None) if fit_range is None else fit_range
    exclude = getattr(result, "exclude", None) if exclude is None else exclude
    options = getattr(result, "_search_options", {}) | (result.kws or {})
    seed = options.get("seed") if result.method in SEEDED_METHODS else None
    how = Recipe(
        {},
        baseline=baseline,
        fit_range=checked_ranges(fit_range),
        exclude=checked_ranges([*checked_ranges(exclude), *left_out_regions(result)]),
        noise=getattr(result, "noise_mode", "uniform"),
        weights=weights,
        method=result.method,
        seed=seed if isinstance(seed, int) else None,
        priors=priors_of(result).for_other_weights(),
        misfit=misfit,
    )
    if isinstance(result, CoFitResult):
        how = replace(how, cofit={"weight": result.weight, "window": int(result.window)})
        how = replace(how, baseline="dynamic") if result.points.dynamic else how
    return recipe_from_model(result.model, result.params, how)


def recipe_from_map(result: MapResult, how: Recipe) -> Recipe:
    """The recipe that starts where a map's fits did, with the ranges and weights of `how`."""
    left_out = [(float(run.x.min()), float(run.x.max())) for run in result.left_out]
    how = replace(
        how, exclude=[*how.exclude, *left_out], priors=dict(result.priors), misfit=result.misfit
    )
    return recipe_from_model(result.model, result.init_params, how)


def left_out_regions(result: ModelResult) -> Iterator[tuple[float, float]]:
    """One for each run; open beyond the fitted points, as another axis may reach further."""
    x = result.userkws[axis_name(result.model)]
    for run in getattr(result, "left_out", ()):
        low, high = float(run.x.min()), float(run.x.max())
        yield (-np.inf if high < x.min() else low, np.inf if low > x.max() else high)


def recipe_from_model(model: Model, params: Parameters, how: Recipe) -> Recipe:
    """The recipe of `model` that starts at `params`, with the ranges and method of `how`."""
    parts = [part for _, part in summands(model)]
    if any(sign < 0 for sign, _ in summands(model)) or len(parts) != len(model.components):
        raise InputError("a recipe can only hold a sum of bands and a baseline")
    names = _part_names(parts)
    bands = {names[id(p)]: _band_entry(p) for p in parts if shape_of(p)}
    terms = {names[id(p)]: term for p in parts if (term := _baseline_term(p))}
    rest = [part for part in parts if names[id(part)] not in bands.keys() | terms.keys()]
    if not bands:
        raise InputError("a recipe needs at least one band")
    recipe = replace(
        how, bands=bands, baseline_terms=terms, parameters={}, **_baseline_fields(rest, how)
    )

    own = recipe.model()
    renamed = {
        name: prefix_of(names[id(part)]) + name.removeprefix(part.prefix)
        for part in parts
        if part not in rest
        for name in _names_of(part)
    }
    renamed |= _baseline_names(rest, own)
    settings = _settings(model, params, renamed, own.make_params())
    for entries in recipe.sections().values():
        for name, entry in entries.items():
            part = next(part for part in own.components if part.prefix == prefix_of(name))
            for full in _names_of(part):
                if full in settings:
                    entry.settings[full.removeprefix(part.prefix)] = settings.pop(full)
    if recipe.baseline == "auto":
        # They follow from the bands, and leaving them out lets the knots be changed.
        settings = {
            name: setting
            for name, setting in settings.items()
            if not (name.startswith(BASELINE_PREFIX) and setting.keys() == {"value"})
            or name not in own.param_names
        }
    priors = {with_names(name, renamed): pair for name, pair in how.priors.items()}
    return replace(recipe, parameters=settings, priors=priors)


def _names_of(part: Model) -> list[str]:
    """The full names of a part's parameters, and then of its quantities."""
    shape = shape_of(part)
    roots = shape.parameters if shape else part._param_root_names
    return [*(part.prefix + root for root in roots), *band_quantities(part)]


def _part_names(parts: list[Model]) -> dict[int, str]:
    """Each part's prefix where that can be a recipe's name, and otherwise b1, b2, ..."""
    own = {
        id(part): re.sub(r"^_(?=\d)", "", part.prefix[:-1])
        for part in parts
        if part.prefix.endswith("_")
        and is_plain_name(re.sub(r"^_\d+", "", part.prefix) + "center")
        and part.prefix != BASELINE_PREFIX
    }
    spare = (name for i in count(1) if (name := f"b{i}") not in own.values())
    terms = (name for i in count(1) if (name := f"term{i}") not in own.values())
    return {id(p): own.get(id(p)) or next(spare if shape_of(p) else terms) for p in parts}


def _band_entry(part: Model) -> BandEntry:
    options = {}
    if isinstance(part, HotBandModel):
        options = {"hot_bands": part.count, "degeneracy": part.degeneracy}
    if getattr(part, "instrument", None) is not None:
        options["instrument"] = part.instrument
    shape = shape_of(part.band if isinstance(part, HotBandModel) else part)
    assert shape is not None
    name = (shape.true_band or shape).name
    if name not in SHAPES:
        raise InputError(f"a recipe cannot name the shape of {part.name}")
    return BandEntry(name, options)


def _baseline_term(part: Model) -> BaselineTerm | None:
    for shape, kind in BASELINE_TERMS.items():
        if type(part) is kind:
            form = {"form": part.opts.get("form", "linear").replace("arctan", "atan")}
            return BaselineTerm(shape, form if shape == "step" else {})
    return None


def _baseline_fields(parts: list[Model], how: Recipe) -> dict[str, Any]:
    fields: dict[str, Any] = {"knots": None, "spline": {}, "stiffness": None}
    if not parts:
        return fields | {"baseline": "dynamic" if how.baseline == "dynamic" else "none"}
    degree = max((powers_of(parts[0]) or {}).values(), default=None)
    if len(parts) == 1 and how.baseline != "dynamic":
        if isinstance(parts[0], SmoothBaselineModel):
            spline = parts[0]._settings()
            return fields | {"baseline": "auto", "knots": spline.pop("knots"), "spline": spline}
        if degree == 1 and how.baseline == "auto":
            return fields | {"baseline": "auto", "knots": []}
        for name, own in BASELINE_DEGREES.items():
            if own == degree:
                return fields | {"baseline": name}
    raise InputError(f"a recipe cannot name the baseline {' + '.join(p.name for p in parts)}")


def _baseline_names(parts: list[Model], own: Model) -> dict[str, str]:
    """What the recipe's model `own` calls each parameter of the baseline."""
    if not parts:
        return {}
    (part,), target = parts, next(p for p in own.components if p.prefix == BASELINE_PREFIX)
    if (powers := powers_of(part)) is None:
        return {n: BASELINE_PREFIX + n.removeprefix(part.prefix) for n in part.param_names}
    roots = {power: root for root, power in (powers_of(target) or {}).items()}
    return {part.prefix + root: BASELINE_PREFIX + roots[power] for root, power in powers.items()}


def _settings(
    model: Model, params: Parameters, renamed: dict[str, str], defaults: Parameters
) -> Settings:
    """By the recipe's names: every parameter but those that merely follow from a band's own."""
    params = without_constraints(params)
    owners = {name: part.prefix for part in model.components for name in band_quantities(part)}
    derived = band_quantities(model)
    settings: Settings = {}
    for name, parameter in params.items():
        new, prefix = renamed.get(name, name), owners.get(name, "")
        root = name.removeprefix(prefix)
        if name in derived and root not in CONSTRAINABLE:
            continue
        if name in derived and (
            parameter.expr == derived[name] or is_generated(root, prefix, parameter.expr)
        ):
            least = 0.0 if root == "fwhm" else -np.inf
            bounds = {"min": parameter.min} if parameter.min > least else {}
            bounds |= {"max": parameter.max} if parameter.max < np.inf else {}
            settings |= {new: bounds} if bounds else {}
        elif parameter.expr:
            try:
                check_arithmetic(parameter.expr, params)
            except InputError as error:
                raise InputError(f"a recipe cannot hold the tie of {name}: {error}") from None
            settings[new] = {"expr": with_names(parameter.expr, renamed)}
        else:
            settings[new] = _setting(parameter, defaults.get(new))
    return settings


def _setting(parameter: Parameter, default: Parameter | None) -> dict[str, Any]:
    setting: dict[str, Any] = {"value": float(parameter.value)}
    for side, unbounded in (("min", -np.inf), ("max", np.inf)):
        if getattr(parameter, side) != getattr(default, side, unbounded):
            setting[side] = float(getattr(parameter, side))
    return setting if parameter.vary else setting | {"vary": False}
