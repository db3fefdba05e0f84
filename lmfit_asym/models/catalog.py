"""Bands and baselines by the names that the command, recipes and `auto_fit` use."""

import difflib
from collections.abc import Callable, Iterable, Sequence
from functools import partial

from lmfit import Model, Parameters
from lmfit import models as stock

from ..errors import InputError
from ..problem.terms import shape_of
from .bands import (
    CabanaSandorfyModel,
    CauchyGaussModel,
    GaussLorentzSumModel,
    HawranekModel,
    KorepanovModel,
    StancikModel,
    StraussSymonsModel,
)
from .base import BandComposite
from .correlation import CorrelationModel, KuboModel
from .hot_bands import HotBandModel

SHAPES: dict[str, Callable[..., Model]] = {
    "korepanov": KorepanovModel,
    "stancik": StancikModel,
    "stancik_constant": partial(StancikModel, prefactor="constant"),
    "hawranek": HawranekModel,
    "cabana_sandorfy": CabanaSandorfyModel,
    "cauchy_gauss": CauchyGaussModel,
    "strauss_symons": StraussSymonsModel,
    "gauss_lorentz_sum": GaussLorentzSumModel,
    "kubo": KuboModel,
    "gaussian": stock.GaussianModel,
    "lorentzian": stock.LorentzianModel,
    "pseudo_voigt": stock.PseudoVoigtModel,
    "voigt": stock.VoigtModel,
}
MODEL_CLASSES = (
    *(StancikModel, KorepanovModel, HawranekModel, CabanaSandorfyModel, CauchyGaussModel),
    *(StraussSymonsModel, GaussLorentzSumModel, KuboModel, CorrelationModel, HotBandModel),
)
BASELINE_DEGREES = {"none": -1, "constant": 0, "linear": 1, "quadratic": 2, "cubic": 3}
BASELINE_PREFIX = "baseline_"


def one_of(name: object, choices: Iterable[str], what: str) -> str:
    """The choice that `name` spells, whatever its case, hyphens and underscores."""

    def plain(text: object) -> str:
        return str(text).lower().replace("-", "").replace("_", "").replace(" ", "")

    spellings = {plain(choice): choice for choice in choices}
    if plain(name) in spellings:
        return spellings[plain(name)]
    close = difflib.get_close_matches(plain(name), spellings, n=1)
    advice = (
        f"did you mean {spellings[close[0]]!r}?"
        if close
        else f"use {', '.join(spellings.values())}"
    )
    raise InputError(f"unknown {what} {name!r}; {advice}")


def band_named(shape: str, prefix: str = "") -> Model:
    return SHAPES[one_of(shape, SHAPES, "shape")](prefix=prefix)


def baseline_degree(baseline: str | None) -> int:
    """The polynomial's degree; -1 for none."""
    return BASELINE_DEGREES[one_of(baseline, BASELINE_DEGREES, "baseline")]


def assemble(bands: Sequence[Model], baseline: str | None) -> Model:
    """The sum of `bands` and a named baseline."""
    parts = list(bands)
    degree = baseline_degree(baseline)
    if degree == 0:
        parts.append(stock.ConstantModel(prefix=BASELINE_PREFIX))
    elif degree == 1:
        parts.append(stock.LinearModel(prefix=BASELINE_PREFIX))
    elif degree > 1:
        parts.append(stock.PolynomialModel(degree, prefix=BASELINE_PREFIX))
    model = parts[0]
    for part in parts[1:]:
        model = BandComposite.__add__(model, part)
    return model


def make_symmetric(model: Model, params: Parameters) -> None:
    """Take the skew out of every band, by fixing or tying its parameters."""
    for band in model.components:
        shape = shape_of(band)
        for name, target in shape.symmetric.items() if shape else ():
            if isinstance(target, str):
                params[band.prefix + name].set(expr=band.prefix + target)
            else:
                params[band.prefix + name].set(value=target, vary=False)
