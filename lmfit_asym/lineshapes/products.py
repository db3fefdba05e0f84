"""Cauchy-Gauss products: Hawranek's (1971), its special cases, and that of Strauss and Symons.

One side is ``exp(-Q u**2) / (1 + P u**2)`` with `u` the offset in half widths, so that
``P = (p * hwhm)**2`` and ``Q = (q * hwhm)**2`` in Hawranek's `p` and `q`.
"""

import math

import numpy as np
from scipy.special import erfcx

from .measuring import (
    outline_quantities,
    side_rule,
    symmetric_quantities,
    unit_curve,
    windowed_mean,
)
from .shape import COMMON_QUANTITIES, MIN_WIDTH, SHARE, WIDTH, Outline, Real, Shape, draws
from .voigt import LN2

_SQRT_PI = math.sqrt(math.pi)
# Hawranek's eq. 6 truncates the moments at this many half widths.
_KURTOSIS_REACH = 15.0

# P, Q and the area of a unit-height side, then their partials in the profile parameter.
Side = tuple[Real, Real, Real, Real, Real, Real]


def _side_area(cauchy: Real, q: Real) -> tuple[Real, Real, Real]:
    """Area of a unit-height side with ``P = cauchy, Q = q**2``, and its partials in P and q."""
    # Toward the Gaussian end the closed form's partials cancel, and its series takes over.
    near_gauss = cauchy < 2e-3 * q * q
    closed = 1 - near_gauss
    safe_cauchy = cauchy + near_gauss
    p = np.sqrt(safe_cauchy)
    area = math.pi / (2 * p) * erfcx(q / p)
    by_q = (2 * q * area - _SQRT_PI) / safe_cauchy
    by_cauchy = -(area + q * by_q) / (2 * safe_cauchy)

    safe_q = q + closed
    t = near_gauss * cauchy / (2 * safe_q * safe_q)
    series = 1 - t * (1 - 3 * t * (1 - 5 * t * (1 - 7 * t * (1 - 9 * t * (1 - 11 * t)))))
    series_slope = -1 + t * (6 - t * (45 - t * (420 - t * (4725 - 62370 * t))))
    gauss = near_gauss * _SQRT_PI / (2 * safe_q)
    return (
        closed * area + gauss * series,
        closed * by_cauchy + gauss * series_slope / (2 * safe_q * safe_q),
        closed * by_q - gauss * (series + 2 * t * series_slope) / safe_q,
    )


def profile_side(profile: Real) -> Side:
    """The side of half width 1 whose profile index ``p / (p + q)`` is `profile`."""
    rest = 1 - profile
    cauchy_share, gauss_share = profile * profile, rest * rest
    # Newton's method for (p + q)**2, from below, where it cannot overshoot.
    total = LN2 / (cauchy_share + gauss_share)
    for _ in range(4):
        excess = gauss_share * total + np.log1p(cauchy_share * total) - LN2
        total = total - excess / (gauss_share + cauchy_share / (1 + cauchy_share * total))
    damping = 1 / (1 + cauchy_share * total)
    total_rate = 2 * total * (rest - profile * damping) / (gauss_share + cauchy_share * damping)
    root = np.sqrt(total)
    cauchy, q = cauchy_share * total, rest * root
    cauchy_rate = 2 * profile * total + cauchy_share * total_rate
    # Written so that it is exactly zero at the Gaussian end, where a solver must see no partial.
    q_rate = -root * profile * damping / (gauss_share + cauchy_share * damping)
    area, by_cauchy, by_q = _side_area(cauchy, q)
    return cauchy, q * q, area, cauchy_rate, 2 * q * q_rate, by_cauchy * cauchy_rate + by_q * q_rate


def _beta_side(beta: Real) -> Side:
    power = 2 ** (1 - beta)
    q = np.sqrt(np.maximum(beta, 0.0) * LN2)
    area, by_cauchy, by_q = _side_area(np.maximum(power - 1, 0.0), q)
    # The area falls as sqrt(beta), infinitely fast at 0; there, use the chord to beta = 0.01.
    q_rate = LN2 / (2 * q + (q == 0) * math.sqrt(0.01 * LN2))
    return power - 1, beta * LN2, area, -LN2 * power, LN2, -by_cauchy * LN2 * power + by_q * q_rate


def _unit_side(
    u: Real, cauchy: Real, gauss: Real, cauchy_rate: Real, gauss_rate: Real
) -> tuple[Real, Real, Real]:
    """The unit-height curve, and the partials of its logarithm in `u` and the profile."""
    square = u * u
    damping = 1 / (1 + cauchy * square)
    return (
        np.exp(-gauss * square) * damping,
        -2 * u * (gauss + cauchy * damping),
        -square * (gauss_rate + cauchy_rate * damping),
    )


def _symmetric_product(
    x: Real, amplitude: Real, center: Real, inverse: Real, side: Side
) -> tuple[Real, ...]:
    cauchy, gauss, area, cauchy_rate, gauss_rate, area_rate = side
    u = (x - center) * inverse
    unit, log_slope, log_rate = _unit_side(u, cauchy, gauss, cauchy_rate, gauss_rate)
    by_amplitude = unit * (inverse / (2 * area))
    value = amplitude * by_amplitude
    return (
        value,
        by_amplitude,
        -inverse * value * log_slope,
        -inverse * value * (1 + u * log_slope),
        value * (log_rate - area_rate / area),
    )


def _split_product(
    x: Real, amplitude: Real, center: Real, sigma: Real, sigma_r: Real, low: Side, high: Side
) -> tuple[Real, ...]:
    above = 1.0 * (x > center)
    below = 1 - above
    inverse = below * (1 / sigma) + above * (1 / sigma_r)
    u = (x - center) * inverse
    unit, log_slope, log_rate = _unit_side(
        u,
        below * low[0] + above * high[0],
        below * low[1] + above * high[1],
        below * low[3] + above * high[3],
        below * low[4] + above * high[4],
    )
    height = 1 / (sigma * low[2] + sigma_r * high[2])
    value = amplitude * height * unit
    log_widening = -inverse * u * log_slope
    return (
        value,
        height * unit,
        -inverse * value * log_slope,
        value * (below * log_widening - height * low[2]),
        value * (above * log_widening - height * high[2]),
        value * (below * log_rate - height * sigma * low[5]),
        value * (above * log_rate - height * sigma_r * high[5]),
    )


def _prepare_hawranek(
    amplitude: Real, center: Real, sigma: Real, sigma_r: Real, profile: Real, profile_r: Real
) -> tuple[Real, ...]:
    sigma, sigma_r = np.maximum(sigma, MIN_WIDTH), np.maximum(sigma_r, MIN_WIDTH)
    return amplitude, center, sigma, sigma_r, profile_side(profile), profile_side(profile_r)


_CAUCHY_SIDE: Side = (1.0, 0.0, math.pi / 2, 0.0, 0.0, 0.0)


def _prepare_split(amplitude: Real, center: Real, sigma: Real, sigma_r: Real) -> tuple[Real, ...]:
    return amplitude, center, np.maximum(sigma, MIN_WIDTH), np.maximum(sigma_r, MIN_WIDTH)


def _split_cauchy(
    x: Real, amplitude: Real, center: Real, sigma: Real, sigma_r: Real
) -> tuple[Real, ...]:
    return _split_product(x, amplitude, center, sigma, sigma_r, _CAUCHY_SIDE, _CAUCHY_SIDE)[:5]


def _prepare_cauchy_gauss(
    amplitude: Real, center: Real, sigma: Real, profile: Real
) -> tuple[Real, ...]:
    return amplitude, center, 1 / np.maximum(sigma, MIN_WIDTH), profile_side(profile)


def _prepare_strauss_symons(
    amplitude: Real, center: Real, sigma: Real, beta: Real
) -> tuple[Real, ...]:
    return amplitude, center, 1 / np.maximum(sigma, MIN_WIDTH), _beta_side(beta)


def _kurtosis(side: Side) -> Real:
    u, weights = side_rule(1.0, _KURTOSIS_REACH)
    cauchy, gauss = (np.asarray(value)[..., None] for value in side[:2])
    pieces = _unit_side(u, cauchy, gauss, 0.0, 0.0)[0] * weights
    return (pieces @ u**4) * pieces.sum(-1) / (pieces @ u**2) ** 2


def _outline_hawranek(
    sigma: Real, sigma_r: Real, profile: Real = 1.0, profile_r: Real = 1.0
) -> dict[str, Real]:
    area = sigma * profile_side(profile)[2] + sigma_r * profile_side(profile_r)[2]
    return outline_quantities(1 / area, 0.0, sigma, sigma_r)


def _measure_hawranek(
    sigma: Real, sigma_r: Real, profile: Real = 1.0, profile_r: Real = 1.0
) -> dict[str, Real]:
    low, high = profile_side(profile), profile_side(profile_r)
    area_low, area_high = sigma * low[2], sigma_r * high[2]
    curve = unit_curve(HAWRANEK.evaluate, sigma, sigma_r, profile, profile_r)
    return outline_quantities(1 / (area_low + area_high), 0.0, sigma, sigma_r) | {
        "area": 1.0,
        "mean": windowed_mean(curve, 0.0, sigma, sigma_r, sigma + sigma_r),
        "k_as": area_low / area_high,
        "kurtosis_low": _kurtosis(low),
        "kurtosis_high": _kurtosis(high),
    }


def _measure_cauchy_gauss(sigma: Real, profile: Real) -> dict[str, Real]:
    side = profile_side(profile)
    kurtosis = _kurtosis(side)
    return symmetric_quantities(1 / (2 * sigma * side[2]), sigma) | {
        "kurtosis_low": kurtosis,
        "kurtosis_high": kurtosis,
    }


def _measure_strauss_symons(sigma: Real, beta: Real) -> dict[str, Real]:
    return symmetric_quantities(1 / (2 * sigma * _beta_side(beta)[2]), sigma)


def _profile_like(outline: Outline) -> float:
    # The curve hardly changes near either end of the index, so starts keep to the middle.
    return 0.4 + 0.45 * outline.fraction


# The curve changes with the square of 1 - profile, so 8 of its errors are 4 of that square's.
_CAUCHY_END = (1.0, 8.0)
_WITH_KURTOSIS = (*COMMON_QUANTITIES, "kurtosis_low", "kurtosis_high")

HAWRANEK = Shape(
    "hawranek",
    ("amplitude", "center", "sigma", "sigma_r", "profile", "profile_r"),
    _split_product,
    prepare=_prepare_hawranek,
    start=lambda outline: (outline.hwhm_low, outline.hwhm_high, *[_profile_like(outline)] * 2),
    limits={"sigma": WIDTH, "sigma_r": WIDTH, "profile": SHARE, "profile_r": SHARE},
    measure=_measure_hawranek,
    measure_outline=_outline_hawranek,
    quantities=_WITH_KURTOSIS,
    widths=("sigma", "sigma_r"),
    second_width="sigma_r",
    symmetric={"sigma_r": "sigma", "profile_r": "profile"},
    lorentzian_ends={"profile": _CAUCHY_END, "profile_r": _CAUCHY_END},
)
CABANA_SANDORFY = Shape(
    "cabana_sandorfy",
    ("amplitude", "center", "sigma", "sigma_r"),
    _split_cauchy,
    prepare=_prepare_split,
    start=lambda outline: (outline.hwhm_low, outline.hwhm_high),
    limits={"sigma": WIDTH, "sigma_r": WIDTH},
    measure=_measure_hawranek,
    measure_outline=_outline_hawranek,
    quantities=_WITH_KURTOSIS,
    widths=("sigma", "sigma_r"),
    second_width="sigma_r",
    symmetric={"sigma_r": "sigma"},
)
CAUCHY_GAUSS = Shape(
    "cauchy_gauss",
    ("amplitude", "center", "sigma", "profile"),
    _symmetric_product,
    prepare=_prepare_cauchy_gauss,
    start=lambda outline: (outline.hwhm, _profile_like(outline)),
    limits={"sigma": WIDTH, "profile": SHARE},
    measure=_measure_cauchy_gauss,
    lorentzian_ends={"profile": _CAUCHY_END},
    quantities=_WITH_KURTOSIS,
)
STRAUSS_SYMONS = Shape(
    "strauss_symons",
    ("amplitude", "center", "sigma", "beta"),
    _symmetric_product,
    prepare=_prepare_strauss_symons,
    start=lambda outline: (outline.hwhm, 0.05 + 0.9 * (1 - outline.fraction) ** 2),
    limits={"sigma": WIDTH, "beta": SHARE},
    measure=_measure_strauss_symons,
    lorentzian_ends={"beta": (0.0, 4.0)},
)


@draws(HAWRANEK)
def hawranek(
    x: Real,
    amplitude: float = 1.0,
    center: float = 0.0,
    sigma: float = 1.0,
    sigma_r: float = 1.0,
    profile: float = 0.5,
    profile_r: float = 0.5,
) -> Real:
    """The curve of `HawranekModel`."""
    return HAWRANEK.curve(x, amplitude, center, sigma, sigma_r, profile, profile_r)


@draws(CABANA_SANDORFY)
def cabana_sandorfy(
    x: Real, amplitude: float = 1.0, center: float = 0.0, sigma: float = 1.0, sigma_r: float = 1.0
) -> Real:
    """The curve of `CabanaSandorfyModel`."""
    return CABANA_SANDORFY.curve(x, amplitude, center, sigma, sigma_r)


@draws(CAUCHY_GAUSS)
def cauchy_gauss(
    x: Real, amplitude: float = 1.0, center: float = 0.0, sigma: float = 1.0, profile: float = 0.5
) -> Real:
    """The curve of `CauchyGaussModel`."""
    return CAUCHY_GAUSS.curve(x, amplitude, center, sigma, profile)


@draws(STRAUSS_SYMONS)
def strauss_symons(
    x: Real, amplitude: float = 1.0, center: float = 0.0, sigma: float = 1.0, beta: float = 0.5
) -> Real:
    """The curve of `StraussSymonsModel`."""
    return STRAUSS_SYMONS.curve(x, amplitude, center, sigma, beta)
