"""Overlapping bands that are free to skew, whose chi-square has several minima."""

import numpy as np
import pytest
from fitting.maps.synthetic import assert_same
from lmfit.models import LinearModel, QuadraticModel

from lmfit_asym import KorepanovModel, StancikModel, fit, fit_map
from lmfit_asym.fitting.maps import fitter
from lmfit_asym.fitting.maps.map_model import MapModel
from lmfit_asym.fitting.maps.skewed_groups import skew_of, skewed_groups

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


@pytest.mark.parametrize("name", ["b_amplitude", "b_area"])
def test_a_band_that_must_stay_is_searched_too(searched, name):
    params = PARAMS.copy()
    params[name].set(value=2e4, min=1e3, vary=True, expr="")
    np.testing.assert_allclose(fit_map(MODEL, Y, params, x=X).chisqr, searched.chisqr, rtol=1e-3)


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


def two_pairs(count):
    """The pair, and the same 300 further on; Poisson counts on a curved background."""
    x = np.linspace(900, 1500, 440)
    model = MODEL + KorepanovModel(prefix="c_") + KorepanovModel(prefix="d_")
    model += QuadraticModel(prefix="bow_")
    params = model.make_params(**{name: p.value for name, p in PARAMS.items() if p.vary})
    for copy, name in ("ca", "db"):
        for root, offset in (("amplitude", 0), ("center", 300), ("sigma", 0)):
            params[f"{copy}_{root}"].set(params[f"{name}_{root}"].value + offset)
    params["bow_a"].set(1e-3)
    params["bow_b"].set(0, vary=False)
    params["bow_c"].set(0, vary=False)
    y = np.random.default_rng(1).poisson(model.eval(params, x=x), (count, x.size))
    return model, params, x, y.astype(float)


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("d_fraction", {"value": 0.9, "vary": False}),
        ("d_sigma", {"value": 8.6, "min": 8.5, "max": 9}),
        ("d_sigma", {"expr": "1.2 * c_sigma"}),
    ],
)
@pytest.mark.filterwarnings("ignore::lmfit_asym.FitWarning")
def test_each_group_is_searched_under_its_own_limits(name, limit):
    model, params, x, y = two_pairs(6)
    whole = MapModel(model, params, x)
    assert [len(alike.members) for alike in skewed_groups(whole, model, params)] == [2]
    params[name].set(**limit)
    whole = MapModel(model, params, x)
    assert [len(alike.members) for alike in skewed_groups(whole, model, params)] == [1, 1]
    singles = np.array([fit(model, row, params, x=x).chisqr for row in y])
    assert (fit_map(model, y, params, x=x).chisqr < 1.001 * singles).all()


def test_a_band_that_starts_beside_its_place_does_not_keep_an_extreme_skew(benchmark_module):
    """In these spectra the best match of one pair is half a width too low."""
    for seed, row in ((0, 434), (4, 865)):
        case = benchmark_module("maps_cases").generated(
            12, 1000, skewed=True, curved=True, seed=seed
        )
        case = case._replace(y=case.y[[row]], truth=case.truth[..., [row]])
        result = fit_map(case.model, case.y, case.params, x=case.x, engine="numba")
        assert result.chisqr < 1.001 * benchmark_module("maps_accuracy").careful_chisqr(case)


@pytest.mark.parametrize("kind", [KorepanovModel, StancikModel])
def test_a_step_of_skew_moves_the_mean_up_whatever_the_shape(kind):
    model = kind()
    params = model.make_params(amplitude=1, center=1050, sigma=8)
    params["asymmetry"].value = 0.1 * skew_of(MapModel(model, params, X), 0)[1]
    near = np.abs(X - 1050) < 30
    means = [
        np.average(X[near], weights=model.eval(params, x=X[near], **own))
        for own in ({"asymmetry": 0}, {})
    ]
    assert means[1] > means[0] + 0.05
