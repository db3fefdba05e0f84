"""Bands from a time correlation function (Griffiths, Nerukh and Eremenko, PCCP 1, 3199, 1999)."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.constants import speed_of_light

from ..arrays import Array
from .knots import (
    formula_from,
    half_points,
    highest_point,
    measure_between,
    measure_from,
    search_grid,
)
from .measuring import symmetric_quantities
from .shape import COMMON_QUANTITIES, MIN_WIDTH, WIDTH, Outline, Real, Shape, draws
from .transform import Transform, cosine_transform

# Picoseconds in one unit of the time that is conjugate to x in 1/cm.
PICOSECONDS = 1e12 / (2 * math.pi * 100 * speed_of_light)
TIME_QUANTITIES = ("correlation_time", "correlation_time_ps")
KUBO_QUANTITIES = ("modulation_speed", "tau_ps")


def unit_rows(transform_of: Callable[..., Transform | None]) -> Callable[..., Array]:
    """The function that `formula_from` takes; NaN where there is no transform."""

    def unit(d: Array, *form: float) -> Array:
        transform = transform_of(*form)
        return np.full((2 + len(form), d.size), np.nan) if transform is None else transform.rows(d)

    return unit


def measure_transform(transform: Transform | None) -> dict[str, float]:
    if transform is None:
        return {}

    def curve(d: Array) -> tuple[Array, Array]:
        value, slope, *_ = transform.rows(d)
        return value, slope

    grid, at_center = search_grid(transform.knots), float(transform.at_zero[0])
    if curve(grid)[0].max() <= at_center * (1 + 1e-9):
        found = symmetric_quantities(at_center, half_points(curve, grid, 0.0)[2])
    else:
        # A C(t) that oscillates gives two equal maxima; the upper one is reported.
        apex = abs(highest_point(curve, grid))
        found = measure_between(curve, transform.knots, apex, 1.0, None) | {"mean": 0.0}
    time = math.pi * at_center
    return found | {"correlation_time": time, "correlation_time_ps": PICOSECONDS * time}


_ORDERS = np.arange(11)
_DECAY_SERIES = np.array([(-1) ** n / math.factorial(n + 2) for n in range(_ORDERS.size)])


@lru_cache(maxsize=256)
def _kubo_transform(m2: float, tau: float) -> Transform | None:
    m2, tau = max(m2, MIN_WIDTH), max(tau, MIN_WIDTH)

    def sample(t: Array) -> Array:
        z = t / tau
        lost = np.expm1(-z)
        decay = lost + z
        by_tau = 2 * decay + z * lost
        # Both cancel to nothing at short times, where their series take over.
        early = z[: np.searchsorted(z, 0.2)]
        series = polyval(early, np.array([_DECAY_SERIES, -_ORDERS * _DECAY_SERIES]).T)
        decay[: early.size], by_tau[: early.size] = early * early * series
        value = np.exp(-m2 * tau * tau * decay)
        return np.array([value, -tau * tau * decay * value, -m2 * tau * by_tau * value])

    with np.errstate(all="ignore"):
        return cosine_transform(sample, 1 / (m2 * tau) + 1 / math.sqrt(m2))


def _measure_kubo(m2: float, tau: float) -> dict[str, float]:
    own = {"modulation_speed": math.sqrt(m2) * tau, "tau_ps": PICOSECONDS * tau}
    return measure_transform(_kubo_transform(m2, tau)) | own


def knots_from(transform_of: Callable[..., Transform | None]) -> Callable[..., Array]:
    def knots(*form: float) -> Array:
        transform = transform_of(*form)
        return np.array([-1.0, 1.0]) if transform is None else transform.knots

    return knots


def _start_kubo(outline: Outline) -> tuple[float, ...]:
    # Near either limit one parameter has no effect, so starts keep to the middle.
    speed = float(np.interp(outline.fraction, [0.1, 0.35, 0.65, 0.95], [3.0, 1.2, 0.6, 0.25]))
    root = outline.hwhm / _measure_kubo(1.0, speed)["hwhm_high"]
    return root * root, speed / root


_KUBO_QUANTITIES = (*COMMON_QUANTITIES, *KUBO_QUANTITIES, *TIME_QUANTITIES)
KUBO = Shape(
    "kubo",
    ("amplitude", "center", "m2", "tau"),
    formula_from(unit_rows(_kubo_transform)),
    start=_start_kubo,
    limits={"m2": WIDTH, "tau": WIDTH},
    measure=measure_from(_measure_kubo, _KUBO_QUANTITIES),
    quantities=_KUBO_QUANTITIES,
    widths=("m2", "tau"),
    elementwise=False,
    knots=knots_from(_kubo_transform),
    dynamics=("m2", "tau"),
    shortcuts={"modulation_speed": "{0}m2**0.5 * {0}tau", "tau_ps": f"{PICOSECONDS!r} * {{0}}tau"},
)


@draws(KUBO)
def kubo(
    x: Real, amplitude: float = 1.0, center: float = 0.0, m2: float = 1.0, tau: float = 1.0
) -> Real:
    """The curve of `KuboModel`."""
    return KUBO.curve(x, amplitude, center, m2, tau)
