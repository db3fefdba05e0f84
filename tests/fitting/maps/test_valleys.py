"""Overlapping bands that are free to skew, whose chi-square has several minima."""

import numpy as np
import pytest
from fitting.maps.synthetic import assert_same
from lmfit.models import LinearModel

from lmfit_asym import KorepanovModel, fit, fit_map
from lmfit_asym.fitting.maps import fitter

X = np.linspace(900, 1200, 220)
A, B = KorepanovModel(prefix="a_"), KorepanovModel(prefix="b_")
MODEL = A + B + LinearModel()
PARAMS = MODEL.make_params(
    a_amplitude=5e4, a_center=1040, a_sigma=7.5, b_amplitude=2e4, b_center=1062, b_sigma=8,
    slope=0, intercept=1000,
)  # fmt: skip
Y = np.random.default_rng(0).poisson(MODEL.eval(PARAMS, x=X), (60, X.size)).astype(float)


def lowest_of_many_fits(y):
    found = []
    for first, second in [(a, b) for a in (-0.2, 0.2) for b in (-0.5, -0.2, 0.1, 0.4)]:
        start = PARAMS.copy()
        start["a_asymmetry"].set(first)
        start["b_asymmetry"].set(second, vary=False)
        start = fit(MODEL, y, start, x=X).params
        start["b_asymmetry"].set(vary=True)
        found.append(fit(MODEL, y, start, x=X).chisqr)
    return min(found)


@pytest.fixture(scope="module")
def searched():
    return fit_map(MODEL, Y, PARAMS, x=X, engine="numba")


@pytest.mark.filterwarnings("ignore::lmfit_asym.FitWarning")
def test_the_lowest_minimum_is_found_where_a_descent_misses_it(searched, monkeypatch):
    monkeypatch.setattr(fitter, "skewed_groups", lambda *_: [])
    ratios = fit_map(MODEL, Y, PARAMS, x=X).chisqr / searched.chisqr
    assert ratios.min() > 0.999
    assert np.sort(ratios)[-3] > 1.003
    for row in np.argsort(ratios)[-3:]:
        assert searched.chisqr[row] == pytest.approx(lowest_of_many_fits(Y[row]), rel=1e-4)


def test_the_search_does_not_depend_on_engine_or_chunks(searched):
    assert_same(searched, fit_map(MODEL, Y, PARAMS, x=X, engine="numpy", chunk_size=23))


def test_dips_under_weights_and_a_held_quantity_are_searched_too(searched):
    params = PARAMS.copy()
    params["intercept"].set(-1000)
    params["a_fwhm"].set(value=15, min=2, max=60, vary=True, expr="")
    dips = fit_map(LinearModel() - A - B, -Y, params, x=X, weights=np.full(Y.shape, 2.0))
    np.testing.assert_allclose(dips.chisqr, 4 * searched.chisqr, rtol=1e-3)


def test_a_group_with_too_few_points_left_is_still_fitted():
    y = np.ma.masked_array(Y[:2], np.zeros((2, X.size), dtype=bool))
    y[0, np.arange(X.size) % 10 > 0] = np.ma.masked
    result = fit_map(MODEL, y, PARAMS, x=X)
    assert np.isfinite(result.chisqr).all()
    assert result.values["a_position"][1] == pytest.approx(1040, abs=0.5)


def test_a_weak_band_is_not_given_up_for_an_extreme_skew_of_its_neighbour():
    """The neighbour would take its area, and state a small error."""
    truth = PARAMS.copy()
    values = {"a_amplitude": 16e3, "a_sigma": 6.3, "a_asymmetry": 0.25, "a_fraction": 0.6}
    for name, value in (values | {"b_amplitude": 9e3, "b_center": 1060, "b_sigma": 11}).items():
        truth[name].value = value
    y = np.random.default_rng(0).poisson(MODEL.eval(truth, x=X) + 600, (200, X.size))
    result = fit_map(MODEL, y, truth, x=X, engine="numba")
    misses = np.abs(result.values["a_area"] - 16.7e3) / result.stderr["a_area"]
    # Where noise hides the weak band, nothing can tell; a rule blind to the skew fails in half.
    assert np.mean(misses > 4) < 0.35
