"""Laws along a series, by a tie and by `fit_trend`."""

import pickle

import numpy as np
import pytest
from lmfit.models import ConstantModel, ExponentialModel, LinearModel, LorentzianModel
from scipy import stats

import lmfit_asym as la

pytestmark = pytest.mark.filterwarnings("ignore::lmfit_asym.FitWarning")
X, T = np.arange(470, 560, 0.9), np.linspace(100, 900, 9)
MODEL = LorentzianModel() + ConstantModel()
PARAMS = MODEL.make_params(amplitude=4e4, center=517, sigma=2.5, c=100)


def spectra(centers, amplitudes=4e4):
    pairs = np.broadcast(centers, amplitudes)
    ideal = [MODEL.eval(PARAMS, x=X, center=c, amplitude=a) for c, a in pairs]
    return np.random.default_rng(0).poisson(ideal)


def series(y, params=PARAMS, **options):
    return la.fit_series(MODEL, y, params, x=X, variables={"T": T}, **options)


def codes(result):
    return [note.code for note in result.notes]


SCATTERED = spectra(np.random.default_rng(1).normal(524 - 0.015 * T, 0.2))


@pytest.mark.parametrize("method", ["covariance", "profile"])
def test_both_routes_give_the_interval_of_a_regression_on_the_free_values(method, tmp_path):
    free, tied = series(SCATTERED), series(SCATTERED, linear="center")
    line = stats.linregress(T, free.values["center"])
    ends = line.slope + np.array([-1, 1]) * stats.t.ppf(0.975, T.size - 2) * line.stderr
    la.save_result(tied, tmp_path / "law.json")
    fits = [(one, "center_per_T") for one in (tied, la.load_result(tmp_path / "law.json"))]
    fits += [(pickle.loads(pickle.dumps(tied)), "center_per_T")]
    for fit, name in [*fits, (la.fit_trend(free, "center", "a + b * T"), "b")]:
        assert fit.params[name].stderr == pytest.approx(line.stderr, rel=0.03)
        own = la.confidence_intervals(fit, name, method=method)[name]
        assert (own.low, own.high) == pytest.approx(ends, abs=0.15 * line.stderr)
        assert "scatter" in codes(fit) and "wrong_law" not in codes(fit)
    assert tied.stderr["center"][4] == pytest.approx(line.stderr * T.std(), rel=0.05)
    with pytest.raises(la.InputError, match="bootstrap redraws the noise"):
        la.confidence_intervals(tied, "center_per_T", method="bootstrap")


def test_a_line_on_a_curve_is_warned_of_and_the_plot_shows_the_free_values():
    centers = 524 - 2e-5 * T**2
    tied = series(spectra(centers), linear="position")
    trend = la.fit_trend(series(spectra(centers)), "position", LinearModel())
    for fit in (tied, trend):
        assert "wrong_law" in codes(fit)
        top = next(axes for axes in fit.plot().axes if axes.get_ylabel() == "position")
        np.testing.assert_allclose(top.containers[0][0].get_ydata(), centers, atol=0.05)
    assert "wrong_law" not in codes(
        la.fit_trend(series(spectra(centers)), "center", "a + b * T**2")
    )


@pytest.mark.parametrize("declared", [True, False])
def test_a_law_may_be_built_from_helpers_that_use_the_variable(declared):
    params = PARAMS.copy()
    if declared:
        params.add("T", value=300)
    params.add("theta", value=380, vary=False)
    params.add("occupation")
    params["occupation"].set(expr="1 / expm1(theta / T)")
    params.add("c0", value=524)
    params.add("c1", value=-1)
    params["center"].set(expr="c0 + c1 * occupation")
    result = series(spectra(524 - 6 / np.expm1(380 / T)), params)
    assert result.params["c1"].value == pytest.approx(-6, abs=0.03)
    assert [law.name for law in result.laws.each] == ["center"] and "wrong_law" not in codes(result)


def test_intervals_of_a_rate_constant_cover_under_a_scatter_of_path_length():
    rng, ideal, held = np.random.default_rng(0), 50 * np.exp(-T / 300), []
    for _ in range(100):
        table = {
            "y": rng.normal(ideal * rng.normal(1, 0.02, T.size), 0.01),
            "y_stderr": 0.01 + 0 * T,
        }
        fit = la.fit_trend(table, "y", "a * exp(-k * T)", {"a": 40, "k": 0.003}, variables={"T": T})
        held.append(abs(fit.values["k"] - 1 / 300) < stats.t.ppf(0.975, 7) * fit.stderr["k"])
    assert 0.89 <= np.mean(held) < 1


@pytest.mark.parametrize("law", ["a * exp(-T / decay)", ExponentialModel()])
def test_a_trend_starts_by_itself_from_a_series_a_map_or_a_list(law):
    y = spectra(517, 4e4 * np.exp(-T / 300))
    fits = [la.fit(MODEL, row, PARAMS, x=X, noise="auto") for row in y]
    for data in (series(y), la.fit_map(MODEL, y, PARAMS, x=X), fits):
        trend = la.fit_trend(data, "area / 1000", law, variables={"T": T})
        assert trend.values["decay"] == pytest.approx(300, abs=4 * trend.stderr["decay"])
        assert 0 < trend.stderr["decay"] < 6 and "decay" in str(trend)


def test_a_calibration_is_read_backwards_as_in_the_textbook():
    """Miller and Miller, Statistics and Chemometrics for Analytical Chemistry, chapter 5."""
    c, y = np.arange(0.0, 13, 2), np.array([2.1, 5.0, 9.0, 12.6, 17.3, 21.0, 24.7])
    line, plain = la.fit_trend({"c": c, "y": y}, "y", "a + b * c"), stats.linregress(c, y)
    scatter = np.std(y - plain.intercept - plain.slope * c, ddof=2)

    def spread(at):
        return scatter * np.sqrt(1 + 1 / 7 + (at - 6) ** 2 / 112)

    read = line.invert([2.9, 13.5, 40.0])
    np.testing.assert_allclose(
        read["c"], (np.array([2.9, 13.5, 40]) - plain.intercept) / plain.slope, rtol=1e-3
    )
    np.testing.assert_allclose(read["c_stderr"][:2], spread(read["c"][:2]) / plain.slope, rtol=0.1)
    reach = (read["high"] - read["low"]) / 2 / read["c_stderr"]
    np.testing.assert_allclose(reach, stats.t.ppf(0.975, 5), rtol=0.01)
    assert read["flags"].tolist() == ["", "", "extrapolated"]
    limit = line.detection_limit()
    assert plain.slope * limit == pytest.approx(
        stats.t.ppf(0.95, 5) * (spread(0) + spread(limit)), rel=0.1
    )


@pytest.mark.parametrize(
    ("law", "options", "message"),
    [
        ("a + b * T + c * T**2", {}, "needs 4 or more"),
        ("a + b * t", {}, "uses no variable"),
        ("a + b * P", {"variables": {"P": [1, 2]}}, "2 values for 3 spectra"),
        (LinearModel(), {"against": "P"}, "no variable 'P'"),
        ("a + b * T", {"params": {"d": 1}}, "no parameter 'd'"),
    ],
)
def test_mistakes_are_named(law, options, message):
    with pytest.raises(la.InputError, match=message):
        la.fit_trend({"T": [1, 2, 3], "y": [1.0, 2.1, 2.9]}, "y", law, **options)
