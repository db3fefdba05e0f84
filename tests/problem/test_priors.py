"""Priors in every way of fitting, against least squares with one more row for each prior."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lmfit.lineshapes import pvoigt
from lmfit.models import ConstantModel, LinearModel, PseudoVoigtModel
from scipy.optimize import least_squares

import lmfit_asym as la
from lmfit_asym.io.recipes import fit_recipe, parse_recipe

pytestmark = pytest.mark.filterwarnings("ignore::lmfit_asym.FitWarning")

X, SIGMA = np.linspace(0, 100, 161), 0.03
MODEL = PseudoVoigtModel(prefix="b_") + ConstantModel()
START = {"b_amplitude": 10, "b_center": 50, "b_sigma": 5, "b_fraction": 0.5, "c": 1}
PRIORS = {"b_fraction": (0.8, 0.1), "b_sigma": (5.4, 0.1)}
EXACT = {"weights": np.full(X.size, 1 / SIGMA), "scale_covar": False}


def spectrum(seed=0):
    return pvoigt(X, 10, 50, 5, 0.4) + 1 + np.random.default_rng(seed).normal(0, SIGMA, X.size)


def start():
    return MODEL.make_params(**START)


def by_hand(y, rows=lambda p: [(p[3] - 0.8) / 0.1, (p[2] - 5.4) / 0.1]):
    """The values and their errors."""
    found = least_squares(
        lambda p: np.r_[(pvoigt(X, *p[:4]) + p[4] - y) / SIGMA, rows(p)],
        list(START.values()),
        xtol=1e-13,
        ftol=1e-13,
    )
    return found.x, np.sqrt(np.linalg.inv(found.jac.T @ found.jac).diagonal())


def numbers(result):
    return np.array([(result.params[n].value, result.params[n].stderr) for n in START]).T


ROUTES = {
    "fit": lambda y, **kw: numbers(la.fit(MODEL, y, start(), x=X, **kw)),
    "lbfgsb": lambda y, **kw: numbers(la.fit(MODEL, y, start(), x=X, method="lbfgsb", **kw)),
    "series": lambda y, **kw: first_of(la.fit_series(MODEL, [y, y], start(), x=X, **kw)),
    "map": lambda y, **kw: first_of(la.fit_map(MODEL, [y, y], start(), x=X, engine="numpy", **kw)),
}


def first_of(result):
    return np.array([(result.values[n][0], result.stderr[n][0]) for n in START]).T


@pytest.mark.parametrize("route", ROUTES)
def test_a_prior_is_one_more_measurement(route):
    values, errors = by_hand(spectrum())
    found = ROUTES[route](spectrum(), priors=PRIORS, **EXACT)
    assert np.abs(found[0] - values).max() < 0.02 * errors.max()
    assert found[1] == pytest.approx(errors, rel=0.02)
    assert abs(by_hand(spectrum(), lambda p: [])[0][3] - values[3]) > 1.5 * errors[3]


@pytest.mark.parametrize("noise", ["uniform", "auto"])
@pytest.mark.parametrize("route", ["fit", "series", "map"])
def test_without_weights_a_prior_counts_against_the_noise_of_the_data(route, noise):
    values, errors = by_hand(spectrum())
    found = ROUTES[route](spectrum(), priors=PRIORS, noise=noise)
    assert np.all(np.abs(found[0] - values) < 0.5 * errors)
    assert found[1] == pytest.approx(errors, rel=0.25)


@given(st.floats(-3, 3), st.floats(-3, 1), st.integers(-6, 6))
def test_a_line_gets_the_posterior_mean_in_any_unit(mean, log_deviation, power):
    unit, deviation = 10.0**power, 10**log_deviation
    y = 0.5 * X + 2 + np.random.default_rng(0).normal(0, SIGMA, X.size)
    design = np.vstack([np.c_[X, np.ones(X.size)] / SIGMA, [0, 1 / deviation]])
    expected = np.linalg.lstsq(design, np.r_[y / SIGMA, mean / deviation], rcond=None)[0]
    result = la.fit(
        LinearModel(), unit * y, x=X, weights=EXACT["weights"] / unit, scale_covar=False,
        priors={"intercept": (unit * mean, unit * deviation)},
    )  # fmt: skip
    assert result.params["intercept"].value / unit == pytest.approx(expected[1], abs=1e-5)


def test_chisqr_stays_that_of_the_data_and_the_report_shows_the_priors():
    result = la.fit(MODEL, spectrum(), start(), x=X, priors=PRIORS, **EXACT)
    assert result.chisqr == pytest.approx(np.sum(((spectrum() - result.best_fit) / SIGMA) ** 2))
    assert (result.ndata, result.residual.size, result.priors) == (X.size, X.size, PRIORS)
    assert "[[Priors]]" in result.fit_report() and "2 priors" in str(result)


@pytest.mark.parametrize("name", ["b_fwhm", "2 * b_sigma"])
def test_a_prior_on_a_derived_quantity(name):
    values, errors = by_hand(spectrum(), lambda p: [(2 * p[2] - 11) / 0.1])
    found = ROUTES["fit"](spectrum(), priors={name: (11, 0.1)}, **EXACT)
    assert np.all(np.abs(found[0] - values) < 0.02 * errors)


def test_a_prior_on_a_shared_value_counts_once():
    spectra = [spectrum(0), spectrum(1)]
    options = {"x": X, "shared": ["b_sigma"], **EXACT}
    free = la.fit_series(MODEL, spectra, start(), **options)
    value, error = free.values["b_sigma"][0], free.stderr["b_sigma"][0]
    found = la.fit_series(MODEL, spectra, start(), priors={"b_sigma": (value, error)}, **options)
    assert found.stderr["b_sigma"][0] == pytest.approx(error / np.sqrt(2), rel=0.01)


def test_a_cofit_obeys_a_prior():
    free, held = (
        la.cofit(MODEL, spectrum(), start(), x=X, priors=priors).params["b_fraction"].value
        for priors in (None, {"b_fraction": (0.8, 0.002)})
    )
    assert free < 0.6 and held == pytest.approx(0.8, abs=0.005)


@pytest.mark.parametrize("method", ["covariance", "profile", "bootstrap"])
def test_intervals_feel_the_priors(method):
    result = la.fit(MODEL, spectrum(), start(), x=X, priors=PRIORS, **EXACT)
    values, errors = by_hand(spectrum())
    found = la.confidence_intervals(result, ["b_sigma"], method=method)["b_sigma"]
    assert (found.high - found.low) / 2 == pytest.approx(1.96 * errors[2], rel=0.2)
    assert (found.high + found.low) / 2 == pytest.approx(values[2], abs=0.6 * errors[2])


@pytest.mark.parametrize("function", [la.fit, la.fit_series, la.fit_map])
def test_a_saved_result_keeps_its_priors(function, tmp_path):
    data = spectrum() if function is la.fit else [spectrum(0), spectrum(1)]
    result = function(MODEL, data, start(), x=X, priors=PRIORS, noise="auto")
    path = tmp_path / ("r.npz" if function is la.fit_map else "r.json")
    la.save_result(result, path)
    again = la.load_result(path)
    assert again.priors == PRIORS
    for name in ("fwhm", "fwhm_stderr", "area_syserr"):
        assert la.band_table(again)[name] == pytest.approx(la.band_table(result)[name], abs=1e-4)


def test_a_recipe_has_priors():
    text = (
        'baseline = "constant"\n[bands.b]\nshape = "pseudo_voigt"\n[priors]\nb_sigma = [5.4, 0.1]'
    )
    result = fit_recipe(parse_recipe("version = 3\n" + text), la.Spectrum(X, spectrum()))
    values, errors = by_hand(spectrum(), lambda p: [(p[2] - 5.4) / 0.1])
    assert result.params["b_sigma"].value == pytest.approx(values[2], abs=0.5 * errors[2])


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ([("b_sigma", 5, 1)], "must be a dict"),
        ({"b_sigma": (5, 0)}, "above 0"),
        ({"b_sigma": (np.nan, 1)}, "a mean and a standard deviation"),
        ({"b_sigma": 5}, "a mean and a standard deviation"),
        ({"b_sigm": (5, 1)}, "no such parameter.*b_sigma"),
    ],
)
def test_a_wrong_prior_is_named(priors, message):
    with pytest.raises(la.InputError, match=message):
        la.fit(MODEL, spectrum(), start(), x=X, priors=priors)
