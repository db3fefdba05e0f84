"""From the selection's skewed pseudo-Voigts to the parameters, bounds and priors of any shape."""

import numpy as np
from lmfit import Model, Parameters

from ..arrays import Array
from ..lineshapes.korepanov import KOREPANOV
from ..lineshapes.shape import Shape
from ..models.catalog import make_symmetric
from ..models.guess_shapes import SELECTED, restyled
from ..selection.bands import CENTER, FORM, LOG_HWHM, SKEW, Bands, korepanov_parameters
from ..selection.forms import FormPrior


def start_band(part: Model, shape: Shape, params: Parameters, band: Bands, bounded: bool) -> None:
    """Give a band's parameters the values of one selected `band`, its sign and its place.

    If it is `bounded`, its width and skew get the selection's limits too.
    """
    values, lower, upper = band.values[0], band.lower[0], band.upper[0]
    start = dict(zip(shape.parameters, restyled(korepanov_parameters(values), shape), strict=True))
    bounds = {
        "amplitude": (0.0, np.inf) if band.signs[0] > 0 else (-np.inf, 0.0),
        "center": (lower[CENTER], upper[CENTER]),
    }
    for name in shape.widths if bounded and not shape.dynamics else ():
        # Another shape's width is only roughly the selection's. Of two widths, either may vanish.
        slack = 1.0 if shape in SELECTED else 2.0
        least = np.exp(lower[LOG_HWHM] - values[LOG_HWHM]) / slack
        least *= len(shape.widths) == 1 and "gamma" not in start
        bounds[name] = (
            start[name] * least,
            start[name] * slack * np.exp(upper[LOG_HWHM] - values[LOG_HWHM]),
        )
    if bounded and shape is KOREPANOV and lower[SKEW] < upper[SKEW]:
        bounds["asymmetry"] = (lower[SKEW], upper[SKEW])
    for name, value in start.items():
        parameter = params[part.prefix + name]
        low, high = bounds.get(name, (-np.inf, np.inf))
        low, high = float(max(low, parameter.min)), float(min(high, parameter.max))
        parameter.set(value=float(np.clip(value, low, high)), min=low, max=high)
    if lower[SKEW] == upper[SKEW]:
        make_symmetric(part, params)


def form_priors(shape: Shape, band: Bands, prior: FormPrior) -> dict[str, tuple[float, float]]:
    """Normal priors on a band's own parameters that pull on it as the selection's prior does."""
    values, deviations = band.values[0], prior.precisions(band)[0] ** -0.5
    own = _form(shape, values)
    if shape in SELECTED:
        # The prior is on the logarithm of the width. This deviation gives the same slope.
        offset = values[LOG_HWHM] - prior.means[0]
        width = own["sigma"] * deviations[0] * np.sqrt(-np.expm1(-offset) / offset if offset else 1)
        means = [own["sigma"] * np.exp(-offset), *prior.means[1:]]
        pairs = zip(means, [width, *deviations[1:]], strict=True)
        found = dict(zip(("sigma", "fraction", "asymmetry"), pairs, strict=True))
    else:
        # The selection's form has felt the prior already, so another shape is kept about that.
        squares = np.zeros(len(own))
        for step in np.diag(np.r_[0, 0, deviations])[FORM]:
            ends = [
                _form(shape, np.clip(values + way * step, band.lower[0], band.upper[0]))
                for way in (1, -1)
            ]
            squares += np.subtract(list(ends[0].values()), list(ends[1].values())) ** 2 / 2
        found = dict(zip(own, zip(own.values(), np.sqrt(squares), strict=True), strict=True))
    if band.named[0]:
        # Should it be absent, nothing else would hold it in place.
        found["center"] = (values[CENTER], (band.upper - band.lower)[0, CENTER] / 2)
    usable = (name for name in shape.parameters if name in found and found[name][1] > 0)
    return {name: (float(found[name][0]), float(found[name][1])) for name in usable}


def _form(shape: Shape, values: Array) -> dict[str, float]:
    band = restyled(korepanov_parameters(values), shape)
    return dict(zip(shape.parameters[2:], band[2:].tolist(), strict=True))
