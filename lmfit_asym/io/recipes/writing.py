"""Writes a recipe as TOML that is pleasant to edit."""

import json
from dataclasses import asdict
from typing import Any

from ...writing import PathLike, write_text
from ..arithmetic import is_plain_name
from .recipe import VERSION, Recipe

_KNOTS_ADVICE = "# Remove knots to let each spectrum choose its own; [] is a straight line."
_MISFIT_ADVICE = (
    "# The weights allow for shapes that misfit. Remove this table for plain least squares."
)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return repr(float(value)) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def _lines(entries: dict[str, Any]) -> list[str]:
    def shortest(value: Any) -> Any:
        only_one = isinstance(value, dict) and value.keys() in ({"value"}, {"expr"})
        return next(iter(value.values())) if only_one else value

    return [
        f"{key} = {_toml(shortest(value))}" for key, value in entries.items() if value is not None
    ]


def recipe_text(recipe: Recipe) -> str:
    ranges = recipe.fit_range
    lines = ["# Run with: lmfit-asym fit FILE --recipe THIS_FILE"]
    lines += _lines(
        {
            "version": VERSION,
            "range": ranges[0] if len(ranges) == 1 else ranges or None,
            "exclude": recipe.exclude or None,
            "weights": recipe.weights,
            "noise": recipe.noise,
            "method": recipe.method,
            "seed": recipe.seed,
            "baseline": recipe.baseline,
            "stiffness": recipe.stiffness,
        }
    )
    if recipe.knots is not None:
        lines += [_KNOTS_ADVICE, *_lines({"knots": recipe.knots, **recipe.spline})]
    if recipe.cofit is not None:
        lines += ["", "[cofit]", *_lines(recipe.cofit)]
    if recipe.misfit is not None:
        lines += ["", _MISFIT_ADVICE, "[misfit]", *_lines(asdict(recipe.misfit))]
    for section, entries in recipe.sections().items():
        for name, entry in entries.items():
            content = {"shape": entry.shape, **entry.options, **entry.settings}
            lines += ["", f"[{section}.{name}]", *_lines(content)]
    if recipe.parameters:
        lines += ["", "[parameters]", *_lines(recipe.parameters)]
    if recipe.priors:
        keys = (name if is_plain_name(name) else json.dumps(name) for name in recipe.priors)
        lines += ["", "# Each is a mean and a standard deviation.", "[priors]"]
        lines += _lines(dict(zip(keys, recipe.priors.values(), strict=True)))
    return "\n".join(lines) + "\n"


def write_recipe(recipe: Recipe, path: PathLike) -> None:
    write_text(path, recipe_text(recipe))
