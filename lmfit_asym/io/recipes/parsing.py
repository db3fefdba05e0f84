"""Reads a recipe, and names the key behind every mistake."""

import math
import re
import string
import tomllib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from lmfit import Model

from ...errors import InputError, ReadError, advice
from ...models.catalog import BASELINE_PREFIX, BASELINES, SHAPES, one_of
from ...noise import noise_option
from ...problem.bands import quantity_expressions, shape_of
from ...problem.constraints import CONSTRAINABLE
from ...problem.expressions import with_plain_prefixes
from ...problem.inputs import checked_ranges
from ...problem.priors import checked_priors
from ...results.fit_result import check_method
from ...selection.misfit import Misfit
from ...selection.request import SIGNS
from ...writing import PathLike
from ..arithmetic import check_arithmetic, is_plain_name
from ..documents import check_version, read_document
from .recipe import BASELINE_TERMS, STEP_FORMS, VERSION, BandEntry, BaselineTerm, Recipe, prefix_of
from .starts import band_quantities

_TOP_KEYS = (
    *("version", "range", "exclude", "baseline", "stiffness", "knots", "noise", "weights"),
    *("method", "seed", "cofit", "bands", "baseline_terms", "parameters", "priors", "misfit"),
    *("smoothing", "steps", "lines"),
)
_BAND_OPTIONS = ("instrument", "hot_bands", "degeneracy", "sign")
_SETTING_KEYS = ("value", "min", "max", "vary", "expr")
_UNBOUNDED = (-math.inf, math.inf)
_MAX_BYTES = 1 << 20
_MAX_BANDS = 1000


def read_recipe(path: PathLike) -> Recipe:
    text = read_document(path, _MAX_BYTES)
    try:
        return parse_recipe(text)
    except InputError as error:
        raise ReadError(f"{path}: {error}") from None


def parse_recipe(text: str) -> Recipe:
    try:
        # Text pasted from a web page has spaces that look plain, but that TOML refuses.
        return _recipe(tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " ")))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None
    except ValueError as error:
        raise InputError(str(error)) from None


@contextmanager
def _at(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _table(content: Any, key: str, allowed: Collection[str] | None = None) -> dict[str, Any]:
    if not isinstance(content, dict):
        example = {"bands": ".b1", "baseline_terms": ".exponential"}.get(key, "")
        raise InputError(f"{key} must be a table, such as [{key}{example}]")
    for name in content if allowed is not None else ():
        if name not in (allowed or ()):
            hint = advice(name.lower(), allowed or (), f"use {', '.join(allowed or ())}")
            raise InputError(f"unknown key {f'{key}.{name}'.lstrip('.')}{hint}")
    return content


def _number(value: Any, key: str, whole: bool = False, finite: bool = True) -> Any:
    fits = isinstance(value, int if whole else int | float) and not isinstance(value, bool)
    if not fits or not (abs(value) < 1e300 or (not finite and value in (math.inf, -math.inf))):
        raise InputError(f"{key} must be a {'whole ' * whole}number, not {value!r:.40}")
    return value if whole else float(value)


def _recipe(content: dict[str, Any]) -> Recipe:
    # A recipe that names no version is of the first.
    version = content.get("version", 1)
    check_version(version, VERSION, "recipe")
    _table(content, "", _TOP_KEYS)
    bands = _table(content.get("bands", {}), "bands")
    if not 1 <= len(bands) <= _MAX_BANDS:
        raise InputError(f"a recipe needs from 1 to {_MAX_BANDS} bands, each under [bands.NAME]")
    content = _with_plain_names(content, [prefix_of(name) for name in bands])
    bands, terms = content["bands"], _table(content.get("baseline_terms", {}), "baseline_terms")
    recipe = Recipe(
        {name: _band(name, band, version) for name, band in bands.items()},
        baseline_terms={name: _baseline_term(name, term) for name, term in terms.items()},
        **_baseline_fields(content, version),
        **_fit_fields(content),
    )
    try:
        model = recipe.model()
    except NameError:
        raise InputError("bands: two names give the same parameter name; rename one") from None
    added = _table(content.get("parameters", {}), "parameters")
    ties = [s["expr"] for _, s in recipe.keyed_settings().values() if "expr" in s]
    ties += [str(entry) for entry in added.values()]
    for name, entry in added.items():
        recipe.parameters[name] = _added(name, entry, model, " ".join(ties), version)
    for name in recipe.priors:
        with _at(f"priors.{name}"):
            check_arithmetic(name, None)
    return recipe


def _with_plain_names(content: Any, prefixes: list[str], in_priors: bool = False) -> Any:
    """With 2D_area written as _2D_area in all ties, and in the names of priors."""
    if isinstance(content, dict):
        return {
            _with_plain_names(key, prefixes) if in_priors else key: _with_plain_names(
                own, prefixes, key == "priors"
            )
            for key, own in content.items()
        }
    return with_plain_prefixes(content, prefixes) if isinstance(content, str) else content


def _baseline_fields(content: dict[str, Any], version: int) -> dict[str, Any]:
    smooth = sorted(content.keys() & {"knots", "stiffness"})
    default = "auto" if version > 1 or smooth else "linear"
    with _at("baseline"):
        baseline = one_of(content.get("baseline", default), [*BASELINES, "dynamic"], "baseline")
    if smooth and baseline != "auto":
        raise InputError(f"{smooth[0]} belongs to the baseline 'auto'; remove it")
    if len(smooth) > 1:
        raise InputError("stiffness chooses the knots, so give only one of the two")
    fields: dict[str, Any] = {"baseline": baseline}
    if "stiffness" in content:
        fields["stiffness"] = _number(content["stiffness"], "stiffness", finite=False)
        if fields["stiffness"] <= 0:
            raise InputError("stiffness is the distance between knots, and must be above 0")
    if "knots" in content:
        if not isinstance(content["knots"], list):
            raise InputError("knots must be a list of positions, such as [200, 900, 1600]")
        fields["knots"] = [_number(knot, "each of knots") for knot in content["knots"]]
    fields["spline"] = {
        key: content[key] for key in ("smoothing", "steps", "lines") if key in content
    }
    if fields["spline"] and "knots" not in content:
        # The lengths belong to the knots, so removing those lets each spectrum choose both.
        for key in fields["spline"].keys() - {"smoothing"}:
            raise InputError(f"{key} needs knots; remove it too")
        fields["spline"] = {}
    elif not fields.get("knots"):
        fields["spline"] = {}
    return fields


def _fit_fields(content: dict[str, Any]) -> dict[str, Any]:
    fields: dict[str, Any] = {"method": content.get("method", "leastsq")}
    with _at("method"):
        check_method(fields["method"])
    with _at("noise"):
        fields["noise"] = noise_option(content.get("noise", "auto"))
    with _at("range"):
        fields["fit_range"] = checked_ranges(content.get("range"))
    with _at("exclude"):
        fields["exclude"] = checked_ranges(content.get("exclude"), "an excluded region")
    if (weights := content.get("weights", "none")) != "none":
        if type(weights) not in (str, int):
            raise InputError('weights must be "auto", or the name or number of a column of errors')
        fields["weights"] = weights
    if "seed" in content:
        fields["seed"] = _number(content["seed"], "seed", whole=True)
    if "cofit" in content:
        cofit = _table(content["cofit"], "cofit", ("weight", "window"))
        fields["cofit"] = {
            key: _number(cofit[key], f"cofit.{key}", key == "window") for key in cofit
        }
    priors = _table(content.get("priors", {}), "priors")
    for name, pair in priors.items():
        for value in pair if isinstance(pair, list) else ():
            _number(value, f"each number of priors.{name}")
    with _at("priors"):
        fields["priors"] = dict(checked_priors(priors))
    if "misfit" in content:
        fields["misfit"] = Misfit.from_dict(
            _table(content["misfit"], "misfit", Misfit.__annotations__)
        )
    return fields


def _check_name(name: str, key: str) -> None:
    if not is_plain_name(f"{name.lstrip(string.digits)}_center") or name == "baseline":
        raise InputError(f"{key}: name a band with letters, digits and _, such as G, 2D or b_1")


def _band(name: str, content: Any, version: int) -> BandEntry:
    key = f"bands.{name}"
    _check_name(name, key)
    given = _table(content, key).get("shape", "korepanov")
    if given in list(BASELINE_TERMS):
        raise InputError(f"{key}: {given} is no band; put it under [baseline_terms.{name}]")
    with _at(f"{key}.shape"):
        shape = one_of(given, SHAPES, "shape")
    band = BandEntry(
        shape, {option: content[option] for option in _BAND_OPTIONS if option in content}
    )
    if "sign" in content:
        with _at(f"{key}.sign"):
            band.options["sign"] = one_of(content["sign"], SIGNS, "sign")
    with _at(key):
        model = band.model(name)
    drawn = shape_of(model)
    assert drawn is not None
    derived = quantity_expressions(model).keys() - set(drawn.parameters)
    held = [quantity for quantity in CONSTRAINABLE if quantity in derived]
    for quantity in content.keys() & derived - set(held):
        raise InputError(
            f"{key}.{quantity} follows from the fit and cannot be set; of such quantities only "
            f"{', '.join(held)} can"
        )
    if "area" in content and "area" not in (*held, *drawn.parameters):
        raise InputError(f"{key}.area: a {shape} band has no area; set its height")
    _table(content, key, ("shape", *drawn.parameters, *held, *_BAND_OPTIONS))
    for root in (*drawn.parameters, *held):
        if root in content:
            limits = {"fwhm": (0.0, math.inf)}.get(root, _UNBOUNDED)
            limits = limits if root in held else drawn.bounds(root)
            band.settings[root] = _setting(content[root], f"{key}.{root}", limits)
    if version == 1 and shape == "voigt" and "hot_bands" not in content:
        # In that format a Voigt has lmfit's one width, unless it sets the other.
        band.settings.setdefault("gamma", {"expr": prefix_of(name) + "sigma"})
    return band


def _baseline_term(name: str, content: Any) -> BaselineTerm:
    key = f"baseline_terms.{name}"
    _check_name(name, key)
    given = _table(content, key).get("shape", name)
    with _at(f"{key}.shape"):
        term = BaselineTerm(one_of(given, BASELINE_TERMS, "shape"))
    roots = term.model(name)._param_root_names
    _table(content, key, ("shape", *roots, *["form"] * (term.shape == "step")))
    if "form" in content:
        with _at(f"{key}.form"):
            term.options["form"] = one_of(content["form"], STEP_FORMS, "form")
    for root in roots:
        if root in content:
            term.settings[root] = _setting(content[root], f"{key}.{root}", _UNBOUNDED)
    return term


def _added(name: str, content: Any, model: Model, ties: str, version: int) -> dict[str, Any]:
    key = f"parameters.{name}"
    of_baseline = [
        n for part in model.components if part.prefix == BASELINE_PREFIX for n in part.param_names
    ]
    setting = _setting(content, key, _UNBOUNDED)
    if name in of_baseline:
        return setting
    # Version 1 lets a user define a quantity that a band lacked there, such as a Gaussian's area.
    if name in model.param_names or (version > 1 and name in band_quantities(model)):
        raise InputError(f"{key} belongs to a band or a baseline term; set it there")
    if not is_plain_name(name):
        raise InputError(f"{key}: that cannot be a parameter's name")
    if "expr" not in setting and not re.search(rf"\b{name}\b", ties):
        hint = advice(name, of_baseline, "remove it", cutoff=0.4)
        raise InputError(f"{key} is used by no tie{hint}")
    if not setting.keys() & {"value", "expr"}:
        raise InputError(f"{key} needs a value")
    return setting


def _setting(content: Any, key: str, limits: tuple[float, float]) -> dict[str, Any]:
    """A number is a start value, and text is a tie."""
    if isinstance(content, list):
        raise InputError(f"{key}: write bounds as {{ min = ..., max = ... }}")
    if not isinstance(content, dict):
        content = {"expr" if isinstance(content, str) else "value": content}
    _table(content, key, _SETTING_KEYS)
    if "expr" in content:
        if len(content) > 1:
            raise InputError(f"{key}: a tie takes nothing else; bound what it is computed from")
        with _at(key):
            check_arithmetic(content["expr"], None)
        return content
    if not isinstance(content.get("vary", True), bool):
        raise InputError(f"{key}.vary must be true or false")
    setting = {
        name: value if name == "vary" else _number(value, f"{key}.{name}", finite=name == "value")
        for name, value in content.items()
    }
    low, high = setting.get("min", limits[0]), setting.get("max", limits[1])
    if low < limits[0] or high > limits[1]:
        raise InputError(f"{key}: the shape allows only {limits[0]:g} to {limits[1]:g}")
    if low > high or math.isclose(low, high, rel_tol=1e-12, abs_tol=2e-13):
        raise InputError(f"{key}: min must be below max; to fix a value use vary = false")
    if not low <= setting.get("value", low) <= high:
        raise InputError(f"{key}: {setting['value']:g} is outside its bounds, {low:g} to {high:g}")
    if not setting.get("vary", True) and "value" not in setting:
        raise InputError(f"{key}: a fixed parameter needs a value")
    return setting
