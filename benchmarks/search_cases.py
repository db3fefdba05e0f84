"""The test problems of the global search, for its benchmarks."""

import os
from pathlib import Path

import numpy as np
from lmfit.models import GaussianModel, LinearModel, LorentzianModel, PseudoVoigtModel

from lmfit_asym import KorepanovModel, read_spectrum

DMSO_LOWEST = 24235.35
SHAPES = (LorentzianModel, GaussianModel, PseudoVoigtModel, KorepanovModel)


def data_folder():
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("LMFIT_ASYM_DATA", default))
    return folder if (folder / "SOURCES.tsv").exists() else None


def rastrigin(seed, size=20):
    """Eq. 15 of the paper with its minimum, 0, moved off the origin; a start; and bounds."""
    rng = np.random.default_rng([15, seed])
    minimum = rng.uniform(0.5, 2.5, size) * rng.choice([-1, 1], size)
    weights = np.ones(size)
    weights[5:7] = 1e-3, 1e-4

    def function(x):
        shifted = x - minimum
        return (weights * shifted**2 + 1 - np.cos(18 * shifted)).sum(axis=-1)

    return function, rng.uniform(-5, 5, size), [(-5, 5)] * size


def bands_on_a_line(shape, count):
    return sum((shape(prefix=f"b{i + 1}_") for i in range(count)), LinearModel())


def random_start(model, x, y, widths, seed):
    """Centers anywhere in the range, any allowed width, and any height up to the data's."""
    rng = np.random.default_rng([4, seed])
    params = model.make_params(slope=0, intercept=y.min())
    for band in model.components[1:]:
        sigma = rng.uniform(*widths)
        params[band.prefix + "center"].set(rng.uniform(x.min(), x.max()), min=x.min(), max=x.max())
        params[band.prefix + "sigma"].set(sigma, min=widths[0], max=widths[1])
        params[band.prefix + "amplitude"].set(rng.uniform(0, np.pi * sigma * np.ptp(y)), min=0)
    return params


def dmso(folder):
    spectrum = read_spectrum(folder / "raman" / "dmso_wasatch785XS.csv")
    inside = (spectrum.x >= 990) & (spectrum.x <= 1100)
    return bands_on_a_line(LorentzianModel, 5), spectrum.x[inside], spectrum.y[inside]


def crowded(count, seed):
    """A synthetic spectrum whose neighbours are about a full width apart, and its true values."""
    rng = np.random.default_rng([count, seed])
    model = bands_on_a_line(SHAPES[seed % len(SHAPES)], count)
    centers = 1040 + np.cumsum(rng.uniform(6, 20, count))
    x = np.arange(1000, centers[-1] + 40, 0.7)
    truth = model.make_params(slope=rng.normal(0, 3e-4), intercept=1)
    for band, center in zip(model.components[1:], centers, strict=True):
        sigma = rng.uniform(3, 9)
        values = {"fraction": rng.uniform(0.2, 0.8), "asymmetry": rng.uniform(-0.2, 0.2)}
        values |= {"center": center, "sigma": sigma, "amplitude": 3 * sigma * rng.uniform(0.15, 1)}
        for name, value in values.items():
            if band.prefix + name in truth:
                truth[band.prefix + name].set(value)
    return model, x, model.eval(truth, x=x) + rng.normal(0, 0.003, x.size), truth
