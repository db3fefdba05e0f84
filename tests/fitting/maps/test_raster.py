"""The rows of a scan without coordinates."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from lmfit_asym.fitting.maps.raster import row_length

BAND = np.exp(-(np.linspace(-4, 4, 50) ** 2))


def scan(heights, seed=0):
    return np.random.default_rng(seed).poisson(100 + np.outer(np.ravel(heights), BAND))


def sample(shape, seed):
    field = gaussian_filter(np.random.default_rng(seed).normal(size=shape), 2)
    return 2000 * (field - field.min()) / np.ptp(field)


@pytest.mark.parametrize("shape", [(17, 13), (12, 20), (20, 12), (40, 40)])
def test_the_row_of_a_raster_is_found(shape):
    assert [row_length(scan(sample(shape, seed))) for seed in range(5)] == [shape[1]] * 5


@pytest.mark.parametrize("seed", range(10))
def test_other_series_are_not_folded(seed):
    rng, serpentine = np.random.default_rng(seed), sample((12, 20), seed)
    serpentine[::2] = serpentine[::2, ::-1].copy()
    others = (
        np.zeros(240), np.linspace(0, 2000, 240), sample(240, seed), rng.uniform(0, 2000, 240),
    )  # fmt: skip
    assert [row_length(scan(heights, seed)) for heights in others] == [None] * 4
    assert row_length(scan(serpentine, seed)) is None
    assert row_length(np.zeros((240, 5))) is None
