"""Fits a spectrum, a series or a map as a recipe says."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...analysis.auto import auto_fit, fit_chosen
from ...analysis.auto_map import auto_map, fit_chosen_map
from ...analysis.auto_model import AutoModel
from ...analysis.auto_options import MODEL_OPTIONS
from ...analysis.auto_series import auto_series, fit_chosen_series
from ...arrays import Array
from ...errors import InputError
from ...fitting.maps import MapResult
from ...fitting.maps.sampling import build_for_map
from ...fitting.series import SeriesResult
from ...options import options_of, refuse_option
from ...problem.constraints import without_constraints
from ...problem.inputs import checked_ranges, in_ranges
from ...problem.priors import Priors
from ...results.fit_result import FitResult
from ...spectra import Spectra, Spectrum
from ...threads import on_one_thread
from ...writing import PathLike
from .parsing import read_recipe
from .recipe import Recipe

SEEDED_METHODS = ("random_search", "differential_evolution", "dual_annealing")


def load_recipe(path: PathLike) -> "LoadedRecipe":
    """Read a recipe, to fit spectra with it from Python. Reading it runs no code.

    Returns
    -------
    LoadedRecipe
        With the methods `fit`, `fit_series` and `fit_map`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import numpy as np
    >>> import lmfit_asym as la
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "silicon.toml")
    >>> _ = path.write_text('version = 3\\nbaseline = "linear"\\n[bands.si]\\ncenter = 520')
    >>> x = np.linspace(480, 560, 161)
    >>> counts = np.random.default_rng(0).poisson(100 + 7000 / (1 + ((x - 521) / 3) ** 2))
    >>> round(la.load_recipe(path).fit(counts, x=x).values["si_position"])
    521
    >>> folder.cleanup()
    """
    return LoadedRecipe(read_recipe(path), str(path))


@dataclass(frozen=True, repr=False)
class LoadedRecipe:
    """What `load_recipe` returns.

    Each method takes the options of `auto_fit`, `auto_series` or `auto_map`, but for those that
    choose the model. An option replaces the recipe's setting; `exclude` and `priors` add to it.
    If the recipe names a column of errors, read the spectra with that `error_column`.
    """

    settings: Recipe
    #: The file's name, for messages.
    source: str = "the recipe"

    def __repr__(self) -> str:
        return f"<Recipe {self.source}: {', '.join(self.settings.bands)}>"

    @on_one_thread
    def fit(self, data: Any, **options: Any) -> FitResult:
        """Fit one spectrum."""
        options = self._options(data, options, auto_fit, "fit")
        return fit_chosen(self._for_one, data, **options)

    @on_one_thread
    def fit_series(self, spectra: Any, **options: Any) -> SeriesResult:
        """Fit several spectra at once. Their forms are not pooled unless you ask for it."""
        options = self._options(spectra, options, auto_series, "fit_series")
        choose = partial(self._for_series, variables=options.get("variables") or ())
        return fit_chosen_series(choose, spectra, **options)

    @on_one_thread
    def fit_map(self, spectra: Any, **options: Any) -> MapResult:
        """Fit every spectrum of a map."""
        if self.settings.cofit is not None or self.settings.method != "leastsq":
            raise InputError(
                "a map is fitted by plain least squares; remove method and cofit from the recipe"
            )
        options = self._options(spectra, options, auto_map, "fit_map")
        return fit_chosen_map(self._for_map, spectra, **options)

    def _options(self, data: Any, given: dict[str, Any], like: Any, name: str) -> dict[str, Any]:
        """The recipe's settings under the `given` options, for a function `like` this one."""
        recipe = self.settings
        known = [option for option in options_of(like)[1:] if option not in MODEL_OPTIONS]
        for option in given.keys() - known:
            raise refuse_option(option, f"a recipe's {name}", known)
        exclude = [*recipe.exclude, *checked_ranges(given.get("exclude"), "an excluded region")]
        recipe = replace(
            recipe, fit_range=given.get("fit_range", recipe.fit_range), exclude=exclude
        )
        recipe = replace(recipe, weights=None) if "weights" in given else recipe
        recipe = replace(recipe, method=given.get("method", recipe.method))
        options = fit_options(recipe, data) | given | {"exclude": exclude}
        if like is not auto_map:
            options.pop("progress", None)
        return {option: value for option, value in options.items() if option in known}

    @contextmanager
    def _named(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.source}: {error}") from None

    def _chosen(self, model: Any, params: Any, x: Array) -> AutoModel:
        recipe, everything = self.settings, np.ones(x.size, dtype=bool)
        return AutoModel(
            model, params, everything, priors=Priors(recipe.priors), misfit=recipe.misfit
        )

    def _for_one(self, y: Array, x: Array, *, weights: Array | None, unit: str) -> AutoModel:
        with self._named():
            return self._chosen(*self.settings.with_knots(x, y, weights).build(x, y), x)

    def _for_series(
        self, rows: Array, x: Array, *, weights: Array | None, unit: str, variables: Collection[str]
    ) -> AutoModel:
        with self._named():
            recipe = self.settings.with_knots(x, rows, weights)
            model, params = recipe.build(x, rows.mean(axis=0), variables)
        return self._chosen(model, without_constraints(params), x)

    def _for_map(self, rows: Array, x: Array, *, weights: Array | None, unit: str) -> AutoModel:
        with self._named():
            recipe = self.settings.with_knots(x, rows, weights)
            return self._chosen(*build_for_map(recipe.build, rows, x, weights), x)


def fit_recipe(recipe: Recipe, spectrum: Spectrum) -> FitResult:
    return LoadedRecipe(recipe).fit(spectrum)


def fit_options(recipe: Recipe, data: Any) -> dict[str, Any]:
    """What a recipe says besides its model, as the options of a fitting function."""
    if recipe.cofit is None and recipe.baseline == "dynamic":
        raise InputError("a dynamic baseline needs a co-fit")
    line = {"baseline": "dynamic" if recipe.baseline == "dynamic" else None}
    is_list = isinstance(data, list | tuple) and recipe.error_column is not None
    return {
        "fit_range": recipe.fit_range,
        "exclude": recipe.exclude,
        "weights": [weights_of(recipe, one) for one in data]
        if is_list
        else weights_of(recipe, data),
        "noise": recipe.noise,
        "nan_policy": "omit",
        "cofit": None if recipe.cofit is None else recipe.cofit | line,
        "method": recipe.method,
        "fit_kws": {"seed": recipe.seed or 0} if recipe.method in SEEDED_METHODS else None,
    }


def weights_of(recipe: Recipe, spectra: Spectrum | Spectra) -> Array | str | None:
    """None, "auto", or one over each error; 0 where a point that is not fitted has none."""
    if recipe.error_column is None:
        return None if recipe.weights is None else "auto"
    if getattr(spectra, "errors", None) is None:
        raise InputError(f"the spectrum was read without its error column {recipe.weights!r}")
    errors = np.asarray(spectra.errors, dtype=np.float64)
    usable = errors > 0
    lacking = ~usable & np.isfinite(spectra.y)
    lacking &= in_ranges(spectra.x, recipe.fit_range, recipe.exclude)
    if lacking.any():
        raise InputError(
            f"the column {recipe.weights!r} has {lacking.sum()} error(s) that are 0 or missing, "
            f"the first at x = {spectra.x[np.nonzero(lacking)[-1][0]]:g}: exclude those points, or "
            "use the weights 'auto'"
        )
    return np.divide(1.0, errors, out=np.zeros(errors.shape), where=usable)
