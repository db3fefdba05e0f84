"""The recipe of a draft."""

import textwrap

import numpy as np

from ..errors import InputError
from ..io.recipes import Recipe, recipe_from_model, recipe_text
from ..io.recipes.running import SEEDED_METHODS
from ..notes import listed
from .draft import Draft
from .fits import ready
from .source import SourceSpectrum


def recipe_of(draft: Draft) -> str:
    """It starts where the draft stands, and so gives what Fit gives."""
    draft = ready(draft)
    source, model = draft.source, draft.model
    assert model is not None
    how = Recipe(
        {}, baseline=draft.baseline, fit_range=draft.ranges, exclude=sorted(draft.excluded),
        noise=source.noise, weights="auto" if isinstance(source.weights, str) else None,
        method=source.method, seed=_seed(source), cofit=source.cofit,
        priors=draft.priors, misfit=draft.misfit,
    )  # fmt: skip
    try:
        text = recipe_text(recipe_from_model(model, draft.params, how))
    except InputError as error:
        raise InputError(
            f"{error}. For other spectra, give the model and the params of the widget's result to "
            "fit or fit_map"
        ) from None
    lines = [line for lack in recipe_lacks(draft) for line in textwrap.wrap(lack, 98)]
    return "".join(f"# {line}\n" for line in lines) + text


def _seed(source: SourceSpectrum) -> int | None:
    seed = source.fit_kws.get("seed")
    return seed if isinstance(seed, int) and source.method in SEEDED_METHODS else None


def recipe_lacks(draft: Draft) -> list[str]:
    """What the fit has and no recipe can hold."""
    source, lacks = draft.source, []
    weights = source.given_weights
    if weights is not None and np.ptp(weights[draft.selected]) > 0:
        lacks.append(
            "This recipe lacks the fit's weights, so it gives other numbers. Name the file's "
            'column of errors, as in weights = "error", or use weights = "auto".'
        )
    options = [name for name in source.fit_kws if name != "seed" or _seed(source) is None]
    if options := options + ["scale_covar"] * (not source.scale_covar):
        lacks.append(
            f"This recipe lacks the fit's {listed(options)}, so it may give other numbers."
        )
    if source.background:
        lacks.append(
            f"The bands are for spectra less a background: add --background {source.background}."
        )
    return lacks
