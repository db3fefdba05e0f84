"""Error bars, weights and notes from the noise model, through the public functions."""

import warnings

import numpy as np
import pytest
from lmfit.models import ConstantModel, GaussianModel, LinearModel, LorentzianModel
from scipy import optimize

import lmfit_asym as la
from lmfit_asym.solvers.covariance import inverse_normal, sandwich

X = np.linspace(-50, 50, 301)
MODEL = la.KorepanovModel() + LinearModel()
START = MODEL.make_params(amplitude=2e5, center=0, sigma=5, asymmetry=0.1, slope=0, intercept=100)
CURVE = MODEL.eval(START, x=X)
COUNTS = np.random.default_rng(0).poisson(CURVE).astype(float)


def errors(result):
    return np.array([result.params[name].stderr for name in result.var_names])


def codes(result):
    return {note.code for note in result.notes}


@pytest.fixture(scope="module")
def coverage(benchmark_module):
    return benchmark_module("interval_coverage")


def test_errors_are_the_sandwich_of_the_true_noise_and_values_stay():
    with pytest.warns(la.FitWarning, match=r"up to 2\.\d times too small.*noise='auto'"):
        plain = MODEL.fit(COUNTS, START, x=X)
    auto = MODEL.fit(COUNTS, START, x=X, noise="auto")
    assert auto.best_values == plain.best_values and not auto.notes

    def moved(name):
        params = START.copy()
        params[name].value += (step := 1e-6 * max(abs(params[name].value), 1))
        return (MODEL.eval(params, x=X) - CURVE) / step

    partials = np.array([moved(name) for name in auto.var_names])
    response = np.linalg.pinv(partials.T) * np.sqrt(CURVE)
    assert errors(auto) == pytest.approx(np.linalg.norm(response, axis=1), rel=0.1)
    band = np.linalg.norm(partials.T @ response, axis=1)
    assert auto.eval_uncertainty() == pytest.approx(band, rel=0.1)
    assert auto.dely_predicted == pytest.approx(np.sqrt(band**2 + CURVE), rel=0.1)


def test_even_white_noise_keeps_the_errors_of_lmfit():
    data = CURVE + np.random.default_rng(0).normal(0, 50, X.size)
    plain, auto = (la.fit(MODEL, data, START, x=X, noise=noise) for noise in ("uniform", "auto"))
    assert np.array_equal(plain.covar, auto.covar) and not plain.notes


@pytest.mark.parametrize("points", [9, 20, 301])
def test_exact_data_give_no_note(points):
    x = np.linspace(-20, 20, points)
    result = la.fit(MODEL, MODEL.eval(START, x=x), START, x=x, noise="auto")
    assert result.noise.uniform and errors(result).max() < 1e-6 and not result.notes


def test_exact_weights_set_the_size_and_the_data_the_correlation():
    noise = np.convolve(np.random.default_rng(0).normal(size=X.size + 2), np.ones(3), "valid")
    options = {"x": X, "weights": 0.01, "scale_covar": False}
    with pytest.warns(la.FitWarning, match="correlated"):
        plain = la.fit(MODEL, CURVE + noise, START, **options)
    auto = la.fit(MODEL, CURVE + noise, START, noise="auto", **options)
    assert errors(auto) / errors(plain) == pytest.approx(np.sqrt(3), rel=0.25)


def test_estimated_weights_reach_the_poisson_maximum_likelihood_despite_zeros():
    model = GaussianModel() + ConstantModel()
    counts = np.random.default_rng(0).poisson(0.7 + 30 * np.exp(-(X**2) / 50))
    result = la.fit(model, counts, x=X, weights="auto", noise="auto")

    def deviance(values):
        mean = model.eval(x=X, **dict(zip(result.var_names, values, strict=True)))
        return np.sum(mean - counts * np.log(mean))

    found = np.array([result.params[name].value for name in result.var_names])
    best = optimize.minimize(deviance, found, method="Nelder-Mead").x
    assert (counts == 0).sum() > 50 and np.all(np.abs(found - best) < 0.2 * errors(result))


def test_a_wrong_shape_is_noted_and_its_error_is_a_systematic_one():
    data = CURVE + np.random.default_rng(0).normal(0, 5, X.size)
    with pytest.warns(la.FitWarning, match="misfits"):
        plain, auto = (
            la.fit(LorentzianModel() + LinearModel(), data, x=X, noise=noise)
            for noise in ("uniform", "auto")
        )
    assert "misfit" in codes(auto) and abs(auto.noise.misfit_at) < 15
    lmfits = plain.params["center"].stderr
    assert auto.params["center"].stderr < lmfits < la.band_table(auto)["position_syserr"][0]


@pytest.mark.parametrize("method", ["covariance", "profile", "bootstrap"])
def test_intervals_of_a_stock_result_allow_for_shot_noise(method):
    model = LorentzianModel() + ConstantModel()
    start = model.make_params(amplitude=2e5, center=0, sigma=5, c=100)
    counts = np.random.default_rng(0).poisson(model.eval(start, x=X))
    stock, ours = model.fit(counts, start, x=X), la.fit(model, counts, start, x=X, noise="auto")
    for noise, result in (("auto", ours), ("uniform", stock)):
        area = la.confidence_intervals(stock, "area", method=method, seed=0, noise=noise)["area"]
        expected = 2 * 1.97 * result.params["amplitude"].stderr
        assert area.high - area.low == pytest.approx(expected, rel=0.1)


def test_options_are_checked():
    with pytest.raises(la.InputError, match="noise must be"):
        la.cofit(MODEL, COUNTS, START, x=X, noise="poisson")
    with pytest.raises(la.InputError, match="weights must be"):
        la.cofit(MODEL, COUNTS, START, x=X, weights="poisson")


@pytest.mark.parametrize(
    ("part", "noise"),
    [
        ("covariance", "30 counts"),
        ("covariance", "absorbance 1.5"),
        ("covariance", "counts, smoothed"),
        ("cofit", "scaled, dark-subtracted"),
        ("series", "counts, resampled"),
        ("map", "20,000 counts"),
    ],
)
def test_coverage(coverage, part, noise):
    assert 90 <= np.mean(list(coverage.coverage(part, noise, 1, 40).values())) <= 99.5


def test_the_benchmark_shows_that_the_errors_of_lmfit_fail(coverage):
    assert min(coverage.coverage("lmfit", "20,000 counts", 1, 30).values()) < 75


def test_errors_match_the_scatter_of_measured_repeats(data_dir, benchmark_module):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", la.FitWarning)
        ratios = benchmark_module("noise_measured").scatter_over_error(data_dir, "fit", count=30)
    assert all(0.6 < ratio < 1.4 for ratio in ratios)


@pytest.mark.parametrize("size", [20, 150])
def test_the_sandwich_of_few_and_of_many_parameters(size):
    rng = np.random.default_rng(0)
    jacobian = rng.normal(size=(400, size)) * np.geomspace(1e-3, 1e3, size)
    sigma = rng.uniform(1, 9, (400, 1))
    plain = inverse_normal(jacobian, np.zeros(size, dtype=bool))
    response = np.linalg.pinv(jacobian) * sigma.T
    found = sandwich(plain, sigma * jacobian @ plain.root).matrix
    assert found.diagonal() == pytest.approx((response**2).sum(1), rel=1e-6, abs=0)


def test_the_band_table_of_a_stock_result_says_that_its_errors_are_wrong():
    model = LorentzianModel() + ConstantModel()
    start = model.make_params(amplitude=2e5, center=0, sigma=5, c=100)
    counts = np.random.default_rng(0).poisson(model.eval(start, x=X))
    assert "error_bars" in codes(la.band_table(model.fit(counts, start, x=X)))
