import pickle

import lmfit
import numpy as np
import pytest
from lmfit.lineshapes import pvoigt
from lmfit.models import LinearModel, PolynomialModel, PseudoVoigtModel
from scipy.signal import savgol_filter

import lmfit_asym as la
from lmfit_asym import FitWarning, InputError

X = np.linspace(950, 1050, 161)
T = np.array([280.0, 300, 320, 340, 360])
SHARED = ["sigma", "fraction"]


def spectra(seed=0, noise=0.01, drift=-0.05, axes=None):
    rng = np.random.default_rng(seed)
    return [
        pvoigt(x, 10 + 0.02 * t, 1000 + drift * (t - 320), 5, 0.4)
        + 0.001 * (x - t)
        + rng.normal(0, noise, x.size)
        for t, x in zip(T, axes or [X] * T.size, strict=True)
    ]


def band_on_line():
    model = PseudoVoigtModel() + LinearModel()
    return model, model.make_params(amplitude=12, center=1000, sigma=6, slope=0, intercept=0)


def handwritten(data, axes, weights, residual_of=lambda difference: difference):
    params = lmfit.create_params(sigma=6, fraction={"value": 0.5, "min": 0, "max": 1})
    for i in range(len(data)):
        for name, value in {"amplitude": 12, "center": 1000, "slope": 0, "intercept": 0}.items():
            params.add(f"s{i}_{name}", value)

    def residual(p):
        rows = []
        for i, (y, x, w) in enumerate(zip(data, axes, weights, strict=True)):
            band = pvoigt(
                x,
                p[f"s{i}_amplitude"].value,
                p[f"s{i}_center"].value,
                p["sigma"].value,
                p["fraction"].value,
            )
            line = p[f"s{i}_slope"].value * x + p[f"s{i}_intercept"].value
            rows.append(residual_of(w * (y - band - line)))
        return np.concatenate(rows)

    return lmfit.minimize(residual, params, ftol=1e-13, xtol=1e-13)


def assert_same(ours, stock):
    assert ours.chisqr == pytest.approx(stock.chisqr, rel=1e-6)
    assert ours.nfree == stock.nfree
    for name, parameter in stock.params.items():
        assert ours.params[name].value == pytest.approx(
            parameter.value, abs=0.01 * parameter.stderr
        )
        assert ours.params[name].stderr == pytest.approx(parameter.stderr, rel=2e-3), name
    order = [ours.var_names.index(name) for name in stock.var_names]
    errors = np.sqrt(stock.covar.diagonal())
    assert (
        np.abs((ours.covar[np.ix_(order, order)] - stock.covar) / np.outer(errors, errors)).max()
        < 5e-3
    )


def test_equals_the_handwritten_lmfit_objective():
    model, params = band_on_line()
    result = la.fit_series(model, spectra(), params, x=X, shared=SHARED)
    assert_same(result, handwritten(spectra(), [X] * 5, [1] * 5))
    assert result.notes == []


@pytest.mark.filterwarnings("ignore::lmfit_asym.FitWarning")
@pytest.mark.parametrize("own_axes", [False, True])
def test_each_spectrum_may_have_its_own_axis_and_weights(own_axes):
    rng = np.random.default_rng(1)
    axes = [rng.uniform(950, 1050, 100 + 9 * i) if own_axes else X for i in range(5)]
    weights = [rng.uniform(0.5, 2, x.size) for x in axes]
    data = spectra(axes=axes)
    model, params = band_on_line()
    result = la.fit_series(
        model, data, params, x=axes, weights=weights, shared=SHARED, noise="uniform"
    )
    assert_same(result, handwritten(data, axes, weights))
    assert np.array_equal(result[3].userkws["x"], axes[3])


def test_a_spectrums_result_has_the_joint_errors_under_its_own_names():
    result = la.fit_series(la.KorepanovModel() + LinearModel(), spectra(), x=X, shared="[sf][ir]*")
    assert result.shared == SHARED and len(result) == len(list(result)) == 5
    third = result[2]
    assert isinstance(third, lmfit.model.ModelResult) and result[-3] is third
    for name in ("center", "fwhm", "mean", "k_as"):
        expected = result.params[f"s2_{name}"]
        assert third.params[name].value == pytest.approx(expected.value, rel=1e-12)
        assert third.params[name].stderr == pytest.approx(expected.stderr, rel=1e-6)
        assert result.stderr[name][2] == pytest.approx(result.uvars[f"s2_{name}"].std_dev, rel=1e-6)
    assert sum(one.chisqr for one in result) == pytest.approx(result.chisqr)
    assert third.eval_uncertainty().max() < 0.01


def test_without_shared_parameters_it_is_separate_fits():
    model, params = band_on_line()
    result = la.fit_series(model, spectra(), params, x=X)
    alone = [la.fit(model, y, params, x=X).params["center"].value for y in spectra()]
    assert result.values["center"] == pytest.approx(alone, abs=1e-5)


def test_a_center_linear_in_a_variable():
    model, params = band_on_line()
    params.add("c0", 1000)
    params.add("rate", 0)
    params["center"].set(expr="c0 + rate * (T - 320)")
    result = la.fit_series(model, spectra(), params, x=X, shared=SHARED, variables={"T": T})
    rate = result.params["rate"]
    assert abs(rate.value + 0.05) < 3 * rate.stderr < 0.002
    free = la.fit_series(model, spectra(), band_on_line()[1], x=X, shared=SHARED)
    slope, covariance = np.polyfit(
        T, free.values["center"], 1, w=1 / free.stderr["center"], cov=True
    )
    assert rate.value == pytest.approx(slope[0], abs=0.1 * rate.stderr)
    assert rate.stderr == pytest.approx(np.sqrt(covariance[0, 0]), rel=0.05)
    assert result[4].params["center"].value == pytest.approx(
        result.params["c0"].value + 40 * rate.value
    )


@pytest.mark.parametrize("start", ["guess", "one", "each"])
def test_different_models_share_parameters(start):
    models = [
        la.KorepanovModel(prefix="b_"),
        lmfit.models.LorentzianModel(prefix="b_") + LinearModel(),
    ]
    noise = np.random.default_rng(2).normal(0, 0.005, (2, X.size))
    data = [
        models[0].eval(x=X, amplitude=9, center=999, sigma=4, asymmetry=0.2),
        pvoigt(X, 5, 999, 9, 1) + 0.1,
    ] + noise
    each = [model.make_params(b_amplitude=7, b_center=1001, b_sigma=6, slope=0) for model in models]
    params = {"guess": None, "each": each, "one": each[1] + each[0]}[start]
    result = la.fit_series(models, data, params, x=X, shared="b_center")
    assert result.nvarys == 9 and result.errorbars
    assert result.params["b_center"].value == pytest.approx(999, abs=0.03)
    assert result.values["b_sigma"] == pytest.approx([4, 9], rel=0.02)
    assert np.isnan(result.values["b_asymmetry"][1])


def test_a_cofit_series_has_the_sandwich_covariance():
    def stacked(difference):
        return np.concatenate(
            [difference, 30 * savgol_filter(difference, 9, 2, deriv=2, delta=X[1] - X[0])]
        )

    model, params = band_on_line()
    result = la.fit_series(
        model, spectra(), params, x=X, shared=SHARED, cofit=True, scale_covar=False
    )
    assert result.chisqr == pytest.approx(
        handwritten(spectra(), [X] * 5, [1] * 5, stacked).chisqr, rel=1e-6
    )
    assert result.ndata == 5 * X.size and result[0].sd_der > 0

    steps = np.diag(1e-4 * np.sqrt(result.covar.diagonal()))
    differences = result.problem.residual(result.theta + steps) - result.problem.residual(
        result.theta - steps
    )
    jacobian = differences.T / (2 * steps.diagonal())
    operator = np.kron(np.eye(5), np.array([stacked(row) for row in np.eye(X.size)]).T)
    response = np.linalg.pinv(jacobian) @ operator
    errors = np.sqrt(result.covar.diagonal())
    assert np.abs((response @ response.T - result.covar) / np.outer(errors, errors)).max() < 1e-3


@pytest.mark.parametrize("drift", [0.3, 0.5, 0.7, -0.8])
def test_bands_that_drift_by_several_widths_are_followed(drift):
    result = la.fit_series(
        la.KorepanovModel() + LinearModel(), spectra(drift=drift), x=X, shared=SHARED
    )
    assert result.values["center"] == pytest.approx(1000 + drift * (T - 320), abs=0.15)


def test_a_cubic_baseline_far_from_zero_and_a_start_on_a_bound():
    model = la.CauchyGaussModel() + PolynomialModel(3)
    params = model.make_params(amplitude=12, center=1e4, sigma=6, profile=1, c0=0, c1=0, c2=0, c3=0)
    result = la.fit_series(model, spectra(), params, x=X + 9000, shared=["sigma", "profile"])
    params.set(center=0, profile=0.6)
    near_zero = la.fit_series(model, spectra(), params, x=X - 1000, shared=["sigma", "profile"])
    assert result.chisqr == pytest.approx(near_zero.chisqr, rel=1e-6)
    assert result.stderr["fwhm"] == pytest.approx(near_zero.stderr["fwhm"], rel=0.01)


def test_a_spectrum_without_the_band_costs_the_others_nothing():
    model, params = band_on_line()
    params["amplitude"].min = 0
    data = [
        *spectra(),
        -pvoigt(X, 0.1, 1000, 20) + np.random.default_rng(3).normal(0, 0.01, X.size),
    ]
    params["center"].set(min=995, max=1005)
    with pytest.warns(FitWarning, match="In spectrum 5: The data do not determine center"):
        result = la.fit_series(model, data, params, x=X, shared=SHARED)
    assert result.values["amplitude"][5] == 0 and np.isnan(result.stderr["center"][5])
    assert (result.stderr["center"][:5] > 0).all()


def test_unequal_noise_is_pointed_out():
    model, params = band_on_line()
    with pytest.warns(FitWarning, match="larger in spectrum 4"):
        data = [*spectra()[:4], spectra(noise=0.05)[4]]
        la.fit_series(model, data, params, x=X, shared=SHARED, noise="uniform")


@pytest.mark.parametrize("method", ["leastsq", "least_squares"])
def test_the_residual_works_with_lmfit_minimize(method):
    model, params = band_on_line()
    objective = la.SeriesResidual(model, spectra(), params, x=X, shared=SHARED)
    outcome = lmfit.minimize(objective, objective.make_params(), method=method)
    assert_same(outcome, handwritten(spectra(), [X] * 5, [1] * 5))
    assert outcome.params["s1_fwhm"].stderr == pytest.approx(2 * outcome.params["sigma"].stderr)


def test_joint_parameters_may_be_fixed_or_tied_across_spectra():
    model, params = band_on_line()
    objective = la.SeriesResidual(model, spectra(), params, x=X, shared=SHARED)
    joint = objective.make_params()
    joint["s0_center"].set(value=1002, vary=False)
    assert lmfit.minimize(objective, joint).params["s0_center"].value == 1002
    joint["s1_center"].set(expr="s2_center + 1")
    outcome = lmfit.minimize(objective, joint)
    assert outcome.params["s1_center"].value == pytest.approx(1001, abs=0.05)
    assert outcome.nvarys == 20


def test_tables_plot_refit_and_pickle():
    labels = ["<b>", "$x", "c", "d", "e"]
    model = la.KorepanovModel() + lmfit.models.PolynomialModel(1)
    result = la.fit_series(model, spectra(), x=X, shared=SHARED, variables={"T": T}, labels=labels)
    frame = result.to_dataframe().query("parameter == 'center'")
    assert list(frame["T"]) == list(T) and list(frame["stderr"]) == list(result.stderr["center"])
    assert "&lt;b&gt;" in result._repr_html_() and "Shared: sigma = " in result.fit_report()
    assert result.plot(["center"]).get_supxlabel() == "T"
    again = pickle.loads(pickle.dumps(result))
    again.fit()
    assert again.stderr["mean"] == pytest.approx(result.stderr["mean"], rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"shared": "sigm"}, "matches 'sigm'; did you mean 'sigma'"),
        ({"shared": "mean"}, "no parameter matches"),
        ({"shared": "double"}, "computed from other parameters"),
        ({"variables": {"T": [1, 2]}}, "one finite value for each of 5"),
        ({"x": [X, X]}, "x has 2 entries for 5 spectra"),
        ({"spectra": X}, "a row for each spectrum"),
        ({"spectra": [X, X * np.nan]}, "spectrum 1: data has 161 NaN"),
        ({"spectra": np.zeros((2, X.size))}, "flat"),
        ({"cofit": {"wieght": 3}}, "weight, window and baseline"),
    ],
)
def test_mistakes_are_named(changes, message):
    model, params = band_on_line()
    params.add("double", expr="2 * sigma")
    with pytest.raises(InputError, match=message):
        la.fit_series(model, **{"spectra": spectra(), "params": params, "x": X} | changes)


def test_error_bars_cover_the_truth():
    model, params = band_on_line()
    results = [
        la.fit_series(model, spectra(seed), params, x=X, shared=SHARED) for seed in range(150)
    ]
    for name, truth in {"sigma": 5, "center": 1002, "amplitude": 15.6}.items():
        inside = [abs(r.values[name][0] - truth) < 1.96 * r.stderr[name][0] for r in results]
        assert 0.9 <= np.mean(inside) < 0.995, name


def test_a_law_in_two_steps_is_shared_but_a_plain_tie_is_not():
    model, params = band_on_line()
    params.add_many(("c0", 1000), ("rate", 0), ("stretch", 1), ("T", 0, False))
    params.add("shift", expr="rate * (T - 320)")
    params["center"].set(expr="c0 + shift")
    params["sigma"].set(expr="stretch * center / 200")
    result = la.fit_series(model, spectra(), params, x=X, variables={"T": T})
    assert result.shared == ["c0", "rate"]
    assert result.params["rate"].value == pytest.approx(-0.05, abs=0.002)


def test_names_that_collide_are_refused():
    model, params = band_on_line()
    with pytest.raises(InputError, match="slope is a parameter of the model"):
        la.fit_series(model, spectra(), params, x=X, variables={"slope": T})
    with pytest.raises(InputError, match="choose another prefix"):
        la.fit_series(model + PseudoVoigtModel(prefix="s1_"), spectra(), x=X, shared="s1_sigma")
