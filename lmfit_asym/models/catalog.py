"""Bands and baselines by the names that the command, recipes and `auto_fit` use."""

import difflib
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from lmfit import Model, Parameters
from lmfit import models as stock

from ..errors import InputError
from ..problem.bands import shape_of, without_width_floor
from .bands import (
    CabanaSandorfyModel,
    CauchyGaussModel,
    FanoModel,
    GaussLorentzSumModel,
    HawranekModel,
    KorepanovModel,
    StancikModel,
    StraussSymonsModel,
)
from .base import BandComposite
from .baseline import SmoothBaselineModel
from .correlation import CorrelationModel, KuboModel
from .hot_bands import HotBandModel


def _in_any_unit(kind: type[Model], **options: Any) -> Model:
    return without_width_floor(kind(**options))


def _voigt(**options: Any) -> Model:
    """lmfit ties the Lorentzian width to the Gaussian one; here both are fitted."""
    model = stock.VoigtModel(**options)
    model.param_hints["gamma"] = {"value": 1.0, "min": 0.0}
    return model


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
    "fano": FanoModel,
    "gaussian": partial(_in_any_unit, stock.GaussianModel),
    "lorentzian": stock.LorentzianModel,
    "pseudo_voigt": partial(_in_any_unit, stock.PseudoVoigtModel),
    "voigt": _voigt,
}
MODEL_CLASSES = (
    *(StancikModel, KorepanovModel, HawranekModel, CabanaSandorfyModel, CauchyGaussModel),
    *(StraussSymonsModel, GaussLorentzSumModel, KuboModel, CorrelationModel, HotBandModel),
    *(FanoModel, SmoothBaselineModel),
)
BASELINE_DEGREES = {"none": -1, "constant": 0, "linear": 1, "quadratic": 2, "cubic": 3}
BASELINES = ("auto", *BASELINE_DEGREES)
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
    """The polynomial's degree; -1 for none. That of "auto" is its line's."""
    return BASELINE_DEGREES.get(one_of(baseline, BASELINES, "baseline"), 1)


def assemble(
    bands: Sequence[Model], baseline: str | None, knots: Sequence[float] = (), **spline: Any
) -> Model:
    """The sum of `bands` and a named baseline; "auto" bends at `knots`, or else is a line.

    `spline` has the other settings of a `SmoothBaselineModel`.
    """
    parts = list(bands)
    degree = baseline_degree(baseline)
    if len(knots):
        if one_of(baseline, BASELINES, "baseline") != "auto":
            raise InputError(f"knots belong to the baseline 'auto', not to {baseline!r}")
        parts.append(SmoothBaselineModel(knots, prefix=BASELINE_PREFIX, **spline))
    elif degree == 0:
        parts.append(stock.ConstantModel(prefix=BASELINE_PREFIX))
    elif degree == 1:
        parts.append(stock.LinearModel(prefix=BASELINE_PREFIX))
    elif degree > 1:
        parts.append(stock.PolynomialModel(degree, prefix=BASELINE_PREFIX))
    model = parts[0]
    for part in parts[1:]:
        model = BandComposite.__add__(model, part)
    return model


def knots_of(model: Model) -> list[float]:
    """The knots of a model's smooth baseline; none if it has no such baseline."""
    return next((p.knots for p in model.components if isinstance(p, SmoothBaselineModel)), [])


def spline_of(model: Model) -> dict[str, Any]:
    """The settings of a model's smooth baseline, for `assemble`; none if it has no such part."""
    return next((p._settings() for p in model.components if isinstance(p, SmoothBaselineModel)), {})


def make_symmetric(model: Model, params: Parameters) -> None:
    """Take the skew out of every band, by fixing or tying its parameters."""
    for band in model.components:
        shape = shape_of(band)
        for name, target in shape.symmetric.items() if shape else ():
            if isinstance(target, str):
                params[band.prefix + name].set(expr=band.prefix + target)
            else:
                params[band.prefix + name].set(value=target, vary=False)
