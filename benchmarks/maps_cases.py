"""The generated maps of the benchmarks: bands that vary in size, place and form."""

from typing import NamedTuple

import numpy as np
from lmfit import Model, Parameters
from lmfit.models import LinearModel, PseudoVoigtModel

from lmfit_asym import KorepanovModel
from lmfit_asym.lineshapes.korepanov import korepanov
from lmfit_asym.models.baseline import SmoothBaselineModel

NAMES = ("amplitude", "center", "sigma", "fraction", "asymmetry")


class Case(NamedTuple):
    model: Model
    params: Parameters
    x: np.ndarray
    y: np.ndarray
    #: (bands, NAMES, spectra); an absent band has an amplitude of zero.
    truth: np.ndarray


def on_white_noise(count):
    """One band on 200 points, 40 to 200 times the noise, that drifts by half a width either way."""
    rng, x = np.random.default_rng(0), np.linspace(1000, 1100, 200)
    limits = ((500, 1500), (1045.5, 1054.5), (3, 6), (0.2, 0.8), (0, 0))
    truth = np.array([[rng.uniform(*pair, count) for pair in limits]])
    y = korepanov(x, *truth[0, ..., None]) + 0.1 * x - 80 + rng.normal(size=(count, x.size))
    model = PseudoVoigtModel(prefix="b0_") + LinearModel()
    start = {"b0_amplitude": 1000, "b0_center": 1050, "b0_sigma": 4.5}
    return Case(model, model.make_params(slope=0.1, intercept=-80, **start), x, y, truth)


def generated(bands, count, absent=0.0, skewed=False, curved=False, seed=0):
    """One band on 200 points, or more on 1,024; twelve are six pairs 1.5 widths apart.

    Heights are 300 to 4,500 counts on 200. `skewed` gives Korepanov bands, and `curved` a broad
    hump of fluorescence and a spline for it.
    """
    rng = np.random.default_rng(seed)
    x = np.linspace(400, 1800, 1024)
    x = x[412:612] if bands == 1 else x
    groups = bands // 2 if bands == 12 else bands
    centers = np.linspace(x[0], x[-1], groups + 2)[1:-1]
    centers = (centers[:, None] + [-11, 11]).ravel() if bands == 12 else centers
    sigmas = np.resize([7, 8, 6, 9, 7.5], bands)
    amplitudes = 2.5 * sigmas * np.resize([2000, 900, 1400, 600, 3000, 1100], bands)

    def spread(low, high):
        return rng.uniform(low, high, (count, bands)).T

    truth = np.stack(
        [
            amplitudes[:, None] * spread(0.5, 1.5) * (spread(0, 1) >= absent),
            centers[:, None] + spread(-2, 2),
            sigmas[:, None] * spread(0.8, 1.25),
            spread(0.2, 0.8),
            spread(-0.25, 0.25) * skewed,
        ],
        axis=1,
    )
    hump = rng.uniform(500, 1500, (count, 1)) * np.exp(-(((x - 900) / 400) ** 2))
    ideal = 180 + 0.05 * x + curved * hump
    for band in truth:
        ideal += korepanov(x, *band[..., None])
    y = rng.poisson(ideal).astype(float)

    model = SmoothBaselineModel(np.linspace(x[0], x[-1], 7)) if curved else LinearModel()
    start = {"slope": 0.05, "intercept": 180}
    for k, band in enumerate(zip(amplitudes, centers, sigmas, strict=True)):
        model += (KorepanovModel if skewed else PseudoVoigtModel)(prefix=f"b{k}_")
        start |= {f"b{k}_{name}": value for name, value in zip(NAMES, band, strict=False)}
    return Case(model, model.make_params(**start), x, y, truth)
