"""The options that say what to fit and how, shared by the commands."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..errors import InputError
from ..io.recipes import LoadedRecipe, Recipe, read_recipe
from ..io.recipes.running import SEEDED_METHODS, fit_options
from ..models.catalog import BASELINES, SHAPES, one_of
from ..options import options_of
from ..problem.inputs import checked_ranges
from ..selection.request import SIGNS
from .preprocessing import preparation_options
from .reading import number_or_name, reading_options


def add_range_options(group: Any) -> None:
    pairs = {"nargs": 2, "type": float, "action": "append", "metavar": ("LOW", "HIGH")}
    group.add_argument(
        "--range", **pairs, help="a stretch of x to fit; repeat for several (default: all points)"
    )
    group.add_argument("--exclude", **pairs, help="a stretch to leave out; repeat for several")


def add_baseline_option(group: Any) -> None:
    group.add_argument("--baseline", metavar="NAME", help=f"{', '.join(BASELINES)} (default: auto)")


def add_noise_options(group: Any) -> None:
    group.add_argument(
        "--noise", choices=("auto", "uniform"),
        help="error bars for the noise that the data show (auto, the default), or lmfit's",
    )  # fmt: skip
    group.add_argument(
        "--weights", type=number_or_name, metavar="auto|COLUMN",
        help="weight the points by the estimated noise, or by the file's column of errors",
    )  # fmt: skip


def add_workers_option(group: Any) -> None:
    group.add_argument(
        "--workers", type=int, default=1, metavar="N", help="processes; -1 for all (default: 1)"
    )


def add_model_options(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("the model")
    add_range_options(group)
    group.add_argument("--shape", metavar="NAME", help=f"{', '.join(SHAPES)} (default: korepanov)")
    group.add_argument(
        "--bands", type=int, metavar="N", help="how many bands (default: as the data call for)"
    )
    group.add_argument(
        "--at", nargs="+", type=float, action="extend", metavar="X", help="approximate positions"
    )
    add_baseline_option(group)
    group.add_argument(
        "--stiffness", type=float, metavar="X",
        help="of the baseline auto: the distance in x between its knots (default: from the data)",
    )  # fmt: skip
    group.add_argument("--symmetric", action="store_true", help="fit without skew")
    group.add_argument(
        "--sign", choices=tuple(SIGNS), help="which way bands may point (default: from the data)"
    )
    group.add_argument("--recipe", metavar="FILE", help="take the model from a TOML recipe")
    return group


def seed(text: str) -> int:
    if not text.isdecimal():
        raise ValueError(text)
    return int(text)


def add_method_options(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("the fit")
    add_noise_options(group)
    group.add_argument(
        "--global", dest="search", action="store_true",
        help="search for the lowest minimum, not the nearest",
    )  # fmt: skip
    group.add_argument("--seed", type=seed, metavar="N", help="for all that is random (default: 0)")
    group.add_argument(
        "--cofit", action="store_true",
        help="fit the second derivative too; allows --baseline dynamic",
    )  # fmt: skip
    group.add_argument("--weight", type=float, help="of that derivative (default: 30, for 1/cm)")
    group.add_argument("--window", type=int, metavar="N", help="of its filter (default: 9 points)")
    return group


class Plan:
    """What the options and the recipe ask for; an option overrides the recipe.

    Mistakes that do not depend on the data are refused here, before any file is read.
    """

    def __init__(self, args: argparse.Namespace) -> None:
        self.args = args
        options = {name: value for name, value in vars(args).items() if value is not None}
        given = read_recipe(options["recipe"]) if "recipe" in options else Recipe({})
        for option in options.keys() & {"shape", "bands", "at", "sign"} if given.bands else ():
            raise InputError(f"the recipe names the bands, so leave out --{option}")
        #: All that is asked for, as a recipe; it has no bands if they are to be found.
        self.settings = _with_method(_with_points(_with_baseline(given, options), options), options)
        if options.get("symmetric"):
            self.settings = self.settings.symmetric()

        settings = self.settings
        self.recipe = LoadedRecipe(settings, options["recipe"]) if settings.bands else None
        self.input_files = [options["recipe"]] if self.recipe else []
        ranges = list(settings.fit_range)
        self.fit_range: Any = ranges[0] if len(ranges) == 1 else ranges or None
        self.exclude = list(settings.exclude) or None
        self.baseline, self.stiffness = settings.baseline, settings.stiffness
        self.noise, self.weights = settings.noise, settings.weights
        self.seed = next(n for n in (options.get("seed"), given.seed, 0) if n is not None)
        self._preparation = preparation_options(args)
        #: For `read_spectrum` and its like.
        self.reading = reading_options(args)
        if settings.error_column is not None:
            self.reading["error_column"] = settings.error_column
        #: For `auto_fit` and its like.
        self.automatic_options = {
            "shape": one_of(options.get("shape", "korepanov"), SHAPES, "shape"),
            "bands": options.get("bands"),
            "at": options.get("at"),
            "baseline": self.baseline,
            "stiffness": self.stiffness,
            "symmetric": options.get("symmetric", False),
            "sign": options.get("sign"),
        }

    def options_for(self, data: Any, function: Callable[..., Any]) -> dict[str, Any]:
        """All that is asked for, as far as this automatic fitting function has an option for it."""
        options = self.automatic_options | fit_options(self.settings, data) | self._preparation
        return {name: options[name] for name in options_of(function) if name in options}

    def fit(self, function: Callable[..., Any], method: str, data: Any, **options: Any) -> Any:
        """By the automatic `function`, or else by this `method` of the recipe."""
        if self.recipe is None:
            return function(data, **self.options_for(data, function), **options)
        return getattr(self.recipe, method)(data, **self._preparation, **options)


def _with_baseline(given: Recipe, options: dict[str, Any]) -> Recipe:
    baseline = one_of(options.get("baseline", given.baseline), [*BASELINES, "dynamic"], "baseline")
    if given.bands and baseline != given.baseline:
        raise InputError("the recipe names the baseline, so leave out --baseline")
    if "stiffness" not in options:
        return replace(given, baseline=baseline)
    if baseline != "auto":
        raise InputError(f"--stiffness belongs to the baseline auto, not to {baseline}")
    if not options["stiffness"] > 0:
        raise InputError("--stiffness is the distance between knots, and must be above 0")
    return replace(given, stiffness=options["stiffness"], knots=None, spline={})


def _with_points(given: Recipe, options: dict[str, Any]) -> Recipe:
    weights = options.get("weights", given.weights)
    return replace(
        given,
        fit_range=checked_ranges(options.get("range", given.fit_range)),
        # Leaving out one more stretch must not bring back those of the recipe.
        exclude=checked_ranges([*given.exclude, *options.get("exclude", ())], "an excluded region"),
        noise=options.get("noise", given.noise),
        weights=None if weights == "none" else weights,
    )


def _with_method(given: Recipe, options: dict[str, Any]) -> Recipe:
    method = "random_search" if options.get("search") else given.method
    filtering = {key: options[key] for key in ("weight", "window") if key in options}
    cofit = None
    if options.get("cofit") or given.cofit is not None:
        cofit = {"weight": 30.0, "window": 9} | (given.cofit or {}) | filtering
    elif filtering or given.baseline == "dynamic":
        asked = f"--{min(filtering)}" if filtering else "a dynamic baseline"
        other = "; to weight the points, use --weights" * ("weight" in filtering)
        raise InputError(f"{asked} needs --cofit{other}")
    if "cofit" not in options and (cofit is not None or method != "leastsq"):
        raise InputError(
            "this command fits by plain least squares; remove method and cofit from the recipe"
        )
    seed = options.get("seed", given.seed or 0) if method in SEEDED_METHODS else None
    return replace(given, method=method, seed=seed, cofit=cofit)
