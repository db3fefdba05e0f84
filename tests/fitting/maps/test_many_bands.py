"""Twelve bands in close pairs, some of them absent, under shot noise."""

import numpy as np
import pytest
from fitting.maps.synthetic import X, assert_same, spectra, two_bands
from lmfit.models import LinearModel, LorentzianModel, QuadraticModel

from lmfit_asym import HawranekModel, fit, fit_map
from lmfit_asym.fitting.maps.engines import NumpyEngine


@pytest.fixture(scope="module")
def generated(benchmark_module):
    return benchmark_module("maps_cases").generated


def fitted(case, **options):
    return fit_map(case.model, case.y, case.params, x=case.x, **options)


def test_the_bands_that_are_there_are_found_and_fitted_as_carefully(generated):
    case = generated(12, 16, absent=0.25)
    result = fitted(case, engine="numba")
    centers = np.array([result.values[f"b{k}_center"] for k in range(12)])
    there = case.truth[:, 0] > 0
    np.testing.assert_allclose(centers, np.where(there, case.truth[:, 1], np.nan), atol=1.5)
    areas, errors = (
        np.array([own[f"b{k}_amplitude"] for k in range(12)])
        for own in (result.values, result.stderr)
    )
    assert 0.8 < np.std(((areas - case.truth[:, 0]) / errors)[there]) < 1.2
    assert_same(result, fitted(case, engine="numpy", chunk_size=5))

    # An opened fit holds the absent bands at zero, and so stays at the map's minimum.
    pixel = result[0]
    assert pixel.nvarys == 2 + 4 * there[:, 0].sum()
    assert pixel.redchi == pytest.approx(result.redchi[0], rel=1e-4)


def with_widths_times(params, factor):
    params = params.copy()
    for k in range(12):
        params[f"b{k}_sigma"].value *= factor
    return params


@pytest.mark.parametrize("factor", [0.5, 3])
def test_rough_start_widths_give_way_to_the_map_s_own(generated, factor):
    case = generated(12, 40, curved=True)
    rough = case._replace(params=with_widths_times(case.params, factor))
    result = fitted(rough, engine="numba", workers=2, chunk_size=20)
    np.testing.assert_allclose(result.chisqr, fitted(case, engine="numba").chisqr, rtol=1e-4)
    assert result.init_params["b0_sigma"].value == 7 * factor


def test_a_weak_band_does_not_stay_spread_under_a_neighbour_that_started_wide(generated):
    """Each by itself, so that no other spectrum can tell the widths."""
    case = generated(12, 500)
    params = with_widths_times(case.params, 1.5)
    for row in (76, 132):
        result = fitted(case._replace(y=case.y[[row]], params=params))
        single = fit(case.model, case.y[row], case.params, x=case.x)
        assert result.chisqr[0] == pytest.approx(single.chisqr, rel=1e-4)


def test_absent_bands_are_not_chased(generated, monkeypatch):
    products, counts = NumpyEngine.products, []

    def counting(engine, at, data, rows, residuals=None):
        counts[-1] += rows.size
        return products(engine, at, data, rows, residuals)

    monkeypatch.setattr(NumpyEngine, "products", counting)
    for absent in (0, 0.25):
        counts.append(0)
        fitted(generated(12, 12, absent=absent), engine="numpy")
    assert counts[1] < 3 * counts[0]


@pytest.mark.parametrize("engine", ["numpy", "numba"])
def test_a_weak_band_beside_a_misplaced_strong_one_comes_back(engine):
    """At the start it is lost in the other's misfit."""
    model, params = two_bands(1080)
    truth = params.copy()
    for name, value in {"a_amplitude": 1e5, "a_asymmetry": 0.3, "b_amplitude": 100}.items():
        truth[name].value = value
    y, shifts = spectra(model, truth, 10)
    result = fit_map(model, y, params, x=X, engine=engine)
    assert result.success.all()
    np.testing.assert_allclose(result.values["b_center"], 1080 + shifts, atol=1)


def test_a_band_without_bounds_may_point_down_in_some_spectra():
    model, params = two_bands(1075)
    down = params.copy()
    down["b_amplitude"].value = -600
    y = np.vstack([spectra(model, one, 3)[0] for one in (params, down)])
    areas = fit_map(model, y, params, x=X).values["b_area"]
    np.testing.assert_allclose(areas, [600] * 3 + [-600] * 3, rtol=0.1)


def test_fits_end_when_only_linear_variables_are_left_to_move(monkeypatch):
    products, calls = NumpyEngine.products, []
    monkeypatch.setattr(NumpyEngine, "products", lambda *given: calls.append(1) or products(*given))
    model = LorentzianModel(prefix="a_") + LorentzianModel(prefix="b_") + QuadraticModel()
    params = model.make_params(a=0, b=0, c=0)
    for prefix, center in (("a_", 1030), ("b_", 1070)):
        params[prefix + "amplitude"].set(100, min=0)
        params[prefix + "center"].set(center, min=center - 3, max=center + 3)
        params[prefix + "sigma"].set(8, min=4, max=16)
    rng = np.random.default_rng(0)
    y = 2 * np.cos(X / 6 + rng.uniform(0, 7, (400, 1))) + rng.normal(size=(400, X.size))
    result = fit_map(model, y, params, x=X, engine="numpy")
    assert not (result.status == "failed").any()
    assert len(calls) < 200


def test_bands_held_symmetric_are_drawn_alike_by_both_engines():
    model, params = two_bands(1075)
    params["a_asymmetry"].set(0, vary=False)
    y, _ = spectra(model, params, 6)
    for skew in (0, 0.1):
        params["b_asymmetry"].set(skew, vary=False)
        assert_same(*(fit_map(model, y, params, x=X, engine=name) for name in ("numba", "numpy")))


@pytest.mark.parametrize("weights", [None, "auto"])
def test_a_profile_index_does_not_leap_from_the_end_where_it_has_no_partial(weights):
    x = np.linspace(900, 1200, 220)
    model = LinearModel() + HawranekModel(prefix="a_") + HawranekModel(prefix="b_")
    widths = {prefix + name: 8 for prefix in ("a_", "b_") for name in ("sigma", "sigma_r")}
    params = model.make_params(
        slope=0, intercept=1000, a_amplitude=5e4, a_center=1030, b_amplitude=2e4, b_center=1052,
        **widths,
    )  # fmt: skip
    truth = model.eval(params, x=x)
    y = np.random.default_rng(0).poisson(truth, (60, x.size))
    result = fit_map(model, y, params, x=x, weights=weights)
    variance = truth.mean() if weights is None else 1.0
    assert result.redchi.max() < 1.4 * variance
