import lmfit
import numpy as np
import pytest
from lmfit.models import LinearModel
from scipy import optimize, stats

import lmfit_asym as la
from lmfit_asym import InputError, confidence_intervals

X = np.linspace(950, 1050, 101)
MODEL = la.KorepanovModel() + LinearModel()
TRUTH = {
    "amplitude": 15,
    "center": 1000,
    "sigma": 6,
    "fraction": 0.5,
    "asymmetry": 0.2,
    "slope": 0.001,
    "intercept": -0.9,
}
METHODS = ["covariance", "profile", "bootstrap"]


def spectrum(seed=0, noise=0.03, **changes):
    return MODEL.eval(x=X, **TRUTH | changes) + np.random.default_rng(seed).normal(0, noise, X.size)


def fitted(*args, **kwargs):
    return MODEL.fit(spectrum(*args, **kwargs), MODEL.make_params(**TRUTH), x=X)


def test_profiles_agree_with_lmfit():
    model = lmfit.models.PseudoVoigtModel() + LinearModel()
    stock = model.fit(spectrum(asymmetry=0, noise=0.05), model.make_params(**TRUTH), x=X)
    ours = confidence_intervals(stock)
    for name, (low, _, high) in lmfit.conf_interval(stock, stock, sigmas=[0.95]).items():
        tolerance = 0.005 * (high[1] - low[1])
        assert (ours[name].low, ours[name].high) == pytest.approx((low[1], high[1]), abs=tolerance)


def test_a_derived_profile_equals_that_of_the_same_quantity_made_a_parameter():
    result = fitted(noise=0.06)
    params = result.params.copy()
    params.add("free_area", params["area"].value)
    params[
        "amplitude"
    ].expr = 'free_area / band_quantity("area", "korepanov", 1, 0, sigma, fraction, asymmetry)'
    direct = confidence_intervals(MODEL.fit(result.data, params, x=X), "free_area")["free_area"]
    derived = confidence_intervals(result, "area")["area"]
    assert (derived.low, derived.high) == pytest.approx((direct.low, direct.high), abs=0.005)


def test_an_expressions_profile_is_the_extreme_over_the_confidence_region():
    result = fitted()
    errors = np.sqrt(result.covar.diagonal())
    best = np.array([result.params[name].value for name in result.var_names])

    def slack(z):
        curve = MODEL.eval(x=X, **dict(zip(result.var_names, best + z * errors, strict=True)))
        rise = (np.sum((result.data - curve) ** 2) - result.chisqr) / result.redchi
        return stats.t.ppf(0.975, result.nfree) ** 2 - rise

    def ratio(z):
        values = dict(zip(result.var_names, best + z * errors, strict=True))
        return values["sigma"] / values["asymmetry"]

    limits = {"constraints": {"type": "ineq", "fun": slack}, "method": "SLSQP", "tol": 1e-10}
    # A box around the region, or a long step can leap over the ratio's pole.
    limits["bounds"] = [(-3, 3)] * 7
    ends = [
        ratio(optimize.minimize(lambda z, s=s: s * ratio(z), np.zeros(7), **limits).x)
        for s in (1, -1)
    ]
    found = confidence_intervals(result, {"ratio": "sigma / asymmetry"})["ratio"]
    assert [found.low, found.high] == pytest.approx(ends, rel=2e-3)


@pytest.mark.parametrize("method", METHODS)
def test_on_a_linear_model_every_method_gives_students_interval(method):
    y = 2 + 0.1 * X + np.random.default_rng(1).normal(0, 1, X.size)
    line = stats.linregress(X, y)
    reach = stats.t.ppf(0.95, X.size - 2) * line.stderr
    found = confidence_intervals(
        la.fit(LinearModel(), y, x=X), ["slope"], 0.9, method, 0, samples=4000
    )["slope"]
    tolerance = reach * (0.06 if method == "bootstrap" else 1e-3)
    assert (found.low, found.high) == pytest.approx(
        (line.slope - reach, line.slope + reach), abs=tolerance
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_bound_cuts_an_interval_and_says_so(method):
    result = fitted(2, fraction=1.05)
    found = confidence_intervals(result, method=method, seed=0, samples=300)
    assert (found["fraction"].high, found["fraction"].status) == (1, "bound above")
    assert 0.7 < found["fraction"].low < 1 and found["center"].status == "ok"
    assert {"mean", "k_as", "fwhm", "slope"} <= set(found)


def test_a_bound_also_cuts_a_derived_quantity():
    params = MODEL.make_params(**TRUTH)
    params["asymmetry"].max = 0.21
    found = confidence_intervals(MODEL.fit(spectrum(), params, x=X), ["2 * asymmetry"])[
        "2 * asymmetry"
    ]
    assert found.high == pytest.approx(0.42) and found.status == "bound above"


def test_a_profile_that_never_closes_is_open():
    t = np.linspace(0, 1, 30)
    model = lmfit.Model(lambda x, size, time: size * (1 - np.exp(-x / time)))
    y = model.eval(x=t, size=3, time=3) + np.random.default_rng(0).normal(0, 0.08, t.size)
    params = model.make_params(size=3, time={"value": 3, "min": 0.01})
    found = confidence_intervals(la.fit(model, y, params, x=t), "time")["time"]
    assert (found.high, found.status) == (np.inf, "open above") and 0.01 < found.low < found.value


@pytest.mark.filterwarnings("ignore::lmfit_asym.FitWarning")
@pytest.mark.parametrize("method", METHODS)
def test_fixed_and_undetermined_quantities_get_a_status(method):
    params = MODEL.make_params(**TRUTH)
    params["fraction"].vary = False
    params.add("idle", 3)
    found = confidence_intervals(
        MODEL.fit(spectrum(), params, x=X), ["fraction", "idle"], method=method, samples=200
    )
    assert found["fraction"].status == "fixed"
    assert (found["idle"].low, found["idle"].high) == (-np.inf, np.inf) and found[
        "idle"
    ].status != "ok"


@pytest.mark.parametrize("method", METHODS)
def test_noise_free_data_gives_intervals_of_no_width(method):
    found = confidence_intervals(
        fitted(noise=0, center=1001), ["center", "mean"], method=method, samples=300
    )
    assert found["center"].low == pytest.approx(1001, abs=1e-8) == found["center"].high


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["single", "cofit"])
def test_intervals_cover_the_truth(method, kind):
    true = fitted(noise=0).params
    names = ["center", "asymmetry", "area", "k_as"]
    inside = []
    for seed in range(40):
        y, start = spectrum(seed, noise=0.01), MODEL.make_params(**TRUTH)
        result = (
            la.cofit(MODEL, y, start, x=X, weight=300)
            if kind == "cofit"
            else MODEL.fit(y, start, x=X)
        )
        found = confidence_intervals(result, names, 0.8, method, seed, samples=100)
        inside += [found[name].low < true[name].value < found[name].high for name in names]
    assert 0.7 < np.mean(inside) < 0.9


@pytest.mark.filterwarnings("ignore:The noise is")
@pytest.mark.parametrize("block", [None, "auto", 12])
def test_the_bootstrap_allows_for_correlated_noise(block):
    x = np.linspace(950, 1050, 400)
    curve, start = MODEL.eval(x=x, **TRUTH), MODEL.make_params(**TRUTH)
    noises = np.random.default_rng(0).normal(0, 0.01, (5, x.size + 4))
    spectra = [curve + np.convolve(noise, np.ones(5), "valid") / 5 for noise in noises]
    # A band this wide sees through the smoothing, to the white noise before it.
    exact = MODEL.fit(curve, start, x=x, weights=100, scale_covar=False)
    scatter = exact.params["center"].stderr
    results = [MODEL.fit(spectrum, start, x=x) for spectrum in spectra]
    blocked = [
        confidence_intervals(r, "center", 0.95, "bootstrap", 0, samples=200, block=block)["center"]
        for r in results
    ]
    assert np.median([one.high - one.low for one in blocked]) == pytest.approx(
        3.92 * scatter, rel=0.25
    )


@pytest.mark.parametrize("cofit", [None, True])
@pytest.mark.parametrize("method", METHODS)
def test_a_series_and_each_of_its_spectra(method, cofit):
    data = [spectrum(seed, 0.01, center=998 + seed) for seed in range(3)]
    series = la.fit_series(
        MODEL, data, MODEL.make_params(**TRUTH), x=X, shared=["sigma", "asymmetry"], cofit=cofit
    )
    options = {"method": method, "seed": 1, "samples": 250}
    found = confidence_intervals(series, ["sigma", "mean", "s2_center - s0_center"], **options)
    assert list(found) == ["sigma", "s0_mean", "s1_mean", "s2_mean", "s2_center - s0_center"]
    errors = {name: series.params[name].stderr for name in list(found)[:4]}
    errors["s2_center - s0_center"] = (
        series.uvars["s2_center"] - series.uvars["s0_center"]
    ).std_dev
    for name, error in errors.items():
        assert found[name].high - found[name].low == pytest.approx(
            3.94 * error, rel=0.2 if method == "bootstrap" else 0.02
        )
    assert confidence_intervals(series[1], "mean", **options)["mean"] == found["s1_mean"]


def test_a_cofits_conf_interval_is_in_lmfits_format():
    result = la.cofit(MODEL, spectrum(noise=0.005), x=X)
    rows = result.conf_interval(sigmas=[1, 2])["center"]
    assert [round(level, 3) for level, _ in rows] == [0.954, 0.683, 0, 0.683, 0.954]
    assert rows[3][1] - rows[2][1] == pytest.approx(result.params["center"].stderr, rel=0.03)
    assert "center" in result.ci_report()


@pytest.mark.parametrize("method", METHODS)
def test_tables_and_plots(method):
    names = {"<i>$": "fwhm / 2", "center": "center"}
    found = confidence_intervals(fitted(), names, method=method, seed=3, samples=300)
    assert "95 % confidence intervals" in str(found) and "&lt;i&gt;" in found._repr_html_()
    assert list(found.to_dataframe()["low"]) == [one.low for one in found.values()]
    figure = found.plot()
    figure.canvas.draw()
    low, high = figure.axes[1].get_xlim()
    assert low < found["center"].low < found["center"].high < high
    assert found == confidence_intervals(fitted(), names, method=method, seed=3, samples=300)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"names": ["fwmh"]}, "no parameter 'fwmh'; did you mean 'fwhm'"),
        ({"names": ["area /"]}, "not valid"),
        ({"level": 95}, "probability"),
        ({"method": "bootstap"}, "did you mean 'bootstrap'"),
        ({"block": 5}, "belongs to method='bootstrap'"),
        ({"method": "bootstrap", "block": 90}, "from 1 to 25"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(InputError, match=message):
        confidence_intervals(fitted(), **options)


@pytest.mark.filterwarnings("ignore::lmfit_asym.FitWarning")
@pytest.mark.parametrize("seed", range(4))
def test_a_derived_profile_holds_where_the_standard_error_means_nothing(seed):
    model = la.KuboModel()
    y = model.eval(x=X, amplitude=15, center=1000, m2=2000, tau=0.003)
    result = model.fit(y + np.random.default_rng(seed).normal(0, 0.02, X.size), x=X)
    found = confidence_intervals(result, ["tau", "2 * tau", "modulation_speed"])
    assert found["2 * tau"].high == pytest.approx(2 * found["tau"].high, rel=0.01)
    for interval in found.values():
        assert interval.low <= interval.value <= interval.high
    assert (found["modulation_speed"].status == "ok") == (found["tau"].status == "ok")


@pytest.mark.parametrize("method", METHODS)
def test_exact_weights_set_the_noise_level_for_every_method(method):
    result = MODEL.fit(spectrum(noise=0.002), x=X, weights=1 / 0.02, scale_covar=False)
    found = confidence_intervals(result, "center", method=method, seed=0)["center"]
    assert found.high - found.low == pytest.approx(3.92 * result.params["center"].stderr, rel=0.1)


def test_a_quantity_that_ties_hold_constant_is_fixed():
    result = la.auto_fit(
        spectrum(asymmetry=0), x=X, shape="cabana_sandorfy", bands=1, symmetric=True
    )
    found = confidence_intervals(result, ["b1_k_as", "b1_position", "b1_center"])
    assert found["b1_k_as"].status == "fixed" and found["b1_position"] == found["b1_center"]


@pytest.mark.parametrize(("noise", "loose"), [(0.001, False), (0.01, True)])
def test_a_curved_valley_is_pointed_out(noise, loose):
    model = la.KorepanovModel(prefix="a_") + la.KorepanovModel(prefix="b_") + LinearModel()
    params = model.make_params(
        a_amplitude=18,
        a_center=992,
        a_sigma=7,
        a_asymmetry=0.2,
        b_amplitude=11,
        b_center=1012,
        b_sigma=6,
        b_asymmetry=-0.15,
        slope=0,
    )
    x = np.arange(920.0, 1081.0)
    result = model.fit(
        model.eval(params, x=x) + np.random.default_rng(0).normal(0, noise, x.size), params, x=x
    )
    assert any("loosely determined" in note for note in result.notes) == loose
