"""The user's own expressions and integrals, and a map's values for each spectrum."""

import csv
import json

import numpy as np
import pytest
from lmfit.models import GaussianModel, LinearModel
from scipy import ndimage
from scipy.integrate import trapezoid

import lmfit_asym as la
from lmfit_asym.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::lmfit_asym.FitWarning")
X = np.linspace(0, 100, 201)
MODEL = GaussianModel(prefix="a_") + GaussianModel(prefix="b_") + LinearModel()
PARAMS = MODEL.make_params(
    a_amplitude=300,
    a_center=44,
    b_amplitude=200,
    b_center=54,
    a_sigma=4,
    b_sigma=4,
    slope=0.01,
    intercept=2,
)
IDEAL = MODEL.eval(PARAMS, x=X)
Y = np.random.default_rng(0).normal(IDEAL, 0.1, (4, X.size))
ASKED = {"ratio": "a_area / b_area", "sum": "a_area + b_area", "top": "a_height + intercept"}


def test_errors_allow_for_correlation_in_every_kind_of_result(tmp_path):
    close = PARAMS.copy()
    close["b_center"].value = 51
    spectra = MODEL.eval(close, x=X) + Y - IDEAL
    alone = [la.fit(MODEL, y, close, x=X) for y in spectra]
    stock = [MODEL.fit(y, close, x=X).uvars for y in spectra]
    expected = {
        "ratio": [u["a_amplitude"] / u["b_amplitude"] for u in stock],
        "sum": [u["a_amplitude"] + u["b_amplitude"] for u in stock],
        "top": [u["a_height"] + u["intercept"] for u in stock],
    }
    mapped = la.fit_map(MODEL, spectra, close, x=X, noise="uniform")
    la.save_result(mapped, tmp_path / "map.npz")
    series = la.fit_series(MODEL, spectra, close, x=X, noise="uniform")
    for result in (alone, series, list(series), mapped, la.load_result(tmp_path / "map.npz")):
        table = la.quantity_table(result, ASKED)
        for name, own in expected.items():
            np.testing.assert_allclose(table[name], [u.n for u in own], rtol=1e-4)
            np.testing.assert_allclose(table[f"{name}_stderr"], [u.s for u in own], rtol=0.1)
    assert (table["sum_stderr"] < 0.7 * mapped.stderr["a_area"]).all()


@pytest.mark.parametrize("fit", [la.fit_series, la.fit_map])
def test_a_ratio_to_an_absent_band_is_empty_and_only_used_bands_flag_a_row(fit):
    params = PARAMS.copy()
    params["b_center"].set(value=80, vary=False)
    params["b_sigma"].vary = False
    ideal = [MODEL.eval(params, x=X, b_amplitude=size) for size in (200, 0, 100)]
    result = fit(MODEL, np.random.default_rng(0).normal(ideal, 0.1), params, x=X)
    table = la.quantity_table(result, {"ratio": "a_area / b_area"})
    np.testing.assert_allclose(table["ratio"], [1.5, np.nan, 3], rtol=0.02)
    assert ["weak_band" in flags for flags in table["flags"]] == [False, True, False]
    assert not any(la.quantity_table(result, "2 * a_area")["flags"])
    with pytest.raises(la.InputError, match="did you mean 'a_area'"):
        la.quantity_table(result, "a_aera")


def test_a_multiple_of_an_area_has_that_multiple_of_both_its_errors():
    for result in (la.auto_fit(Y[0], x=X), la.auto_series(Y, x=X), la.auto_map(Y, x=X)):
        own, bands = la.quantity_table(result, {"q": "3 * b1_area"}), la.band_table(result)
        for end in ("", "_stderr", "_syserr"):
            first = bands["area" + end][bands["band"] == "b1"]
            np.testing.assert_allclose(own["q" + end], 3 * first, rtol=1e-6, equal_nan=False)


def test_a_ratio_is_drawn_as_an_image():
    result = la.fit_map(MODEL, Y.reshape(2, 2, -1), PARAMS, x=X)
    image = result.plot({"ratio": "a_area / b_area"}).axes[0].collections[0].get_array()
    np.testing.assert_allclose(image, result.values["a_area"] / result.values["b_area"])


def test_an_integral_is_the_trapezoid_rule_above_the_chord():
    inside = (X >= 20) & (X <= 80)
    x, y = X[inside], Y[0, inside]
    assert la.integrate(Y[0], (80, 20), x=X, baseline="none")["area"] == pytest.approx(
        trapezoid(y, x)
    )
    above = trapezoid(y - np.interp(x, x[[0, -1]], y[[0, -1]]), x)
    assert la.integrate(Y[0, ::-1], (20, 80), x=X[::-1])["area"] == pytest.approx(above)
    assert la.integrate(IDEAL, (20, 80), x=X, ends=5)["area"] == pytest.approx(500, rel=1e-5)
    table = la.integrate(la.fit(MODEL, Y[0], PARAMS, x=X), (20, 80))
    assert table["fitted_over_integrated"] == pytest.approx(500 / above, rel=0.005)
    with pytest.raises(la.InputError, match="must lie inside"):
        la.integrate(Y[0], (80, 120), x=X)


@pytest.mark.parametrize("count", [60, 600])
@pytest.mark.parametrize("smoothing", [1, 3])
def test_the_error_of_an_integral_is_its_scatter_under_shot_noise(count, smoothing):
    x = np.linspace(0, 100, 801)
    y = np.random.default_rng(0).poisson(100 * MODEL.eval(PARAMS, x=x), (count, x.size)) * 1.0
    y = ndimage.uniform_filter1d(y, smoothing)
    y[7, 300] += 1e5
    table = la.integrate(y, (25, 75), x=x, ends=4)
    assert 0.7 < table["area"].std() / table["area_stderr"].mean() < 1.4
    assert [note.code for note in table.notes] == ["bridged"]


@pytest.mark.parametrize("name", ["b_center", "b_fwhm"])
def test_a_map_holds_a_value_of_each_spectrum_as_a_single_fit_does(name):
    values = PARAMS[name].value + np.array([-0.2, 0.0, 0.1, np.nan])
    result = la.fit_map(MODEL, Y, PARAMS, x=X, fixed={name: values}, noise="uniform")
    assert result.status.tolist()[-1] == "nan" and not result.stderr[name][:3].any()
    for i, value in enumerate(values[:3]):
        params = PARAMS.copy()
        params[name].set(value=value, vary=False, expr="")
        alone = la.fit(MODEL, Y[i], params, x=X)
        assert result.values[name][i] == value and not result[i].params[name].vary
        assert result.values["a_area"][i] == pytest.approx(alone.values["a_area"], rel=1e-4)
        assert result.stderr["a_area"][i] == pytest.approx(alone.stderr["a_area"], rel=0.02)


def test_a_maps_start_values_decide_which_band_is_which():
    places = np.array([[20.0, 80.0], [80.0, 20.0], [35.0, 60.0]])
    y = [MODEL.eval(PARAMS, x=X, a_center=a, b_center=b) for a, b in places]
    start = dict(zip(("a_center", "b_center"), places.T + 1, strict=True))
    result = la.fit_map(MODEL, np.random.default_rng(0).normal(y, 0.1), PARAMS, x=X, start=start)
    np.testing.assert_allclose(result.values["a_center"], places[:, 0], atol=0.1)


RECIPE = """
version = 3
baseline = "linear"
[bands.G]
shape = "gaussian"
position = 44
[bands.2D]
shape = "gaussian"
position = 54
sigma = "G_sigma"
[parameters]
ratio = "2D_area / G_area"
"""


def test_a_recipe_may_call_a_band_2d_and_its_bands_keep_their_sign(tmp_path):
    path = tmp_path / "carbon.toml"
    path.write_text(RECIPE)
    result = la.load_recipe(path).fit(Y[0], x=X)
    assert la.band_table(result)["band"].tolist() == ["G", "2D"]
    assert la.quantity_table(result, "2D_area")["2D_area"] == pytest.approx(200, rel=0.02)
    assert str(result).index("ratio") < str(result).index("position")
    dip = MODEL.eval(PARAMS, x=X, b_amplitude=-30) + Y[0] - IDEAL
    for sign, area in (("", 0), ('sign = "both"', -30), ('sign = "down"', -30)):
        path.write_text(
            RECIPE.replace(
                "position = 54", f"center = {{ value = 54, vary = false }}\namplitude = 50\n{sign}"
            )
        )
        assert la.band_table(la.load_recipe(path).fit(dip, x=X))["area"][1] == pytest.approx(
            area, abs=3
        )


@pytest.mark.parametrize("command", ["fit", "series", "map"])
def test_the_commands_give_each_quantity_a_column(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "r.toml").write_text(RECIPE)
    np.savetxt("all.csv", np.c_[X, Y.T], delimiter=",")
    words = [command, "all.csv", "--recipe", "r.toml", "--quantity", "gap=2D_position-G_position"]
    words += ["--integrate", "20", "80"]
    assert (
        main(
            [*words, "--band-table", "b.csv", "--plot", "p.png", "--save-recipe", "s.toml"][
                : -2 if command == "series" else None
            ]
        )
        == 0
    )
    report = capsys.readouterr().out
    assert report.index("gap") < report.index("2D ")
    rows = list(csv.DictReader((tmp_path / "b.csv").read_text("utf-8").splitlines()))
    for name, value in {"ratio": 2 / 3, "gap": 10, "integral_20_80": 500}.items():
        np.testing.assert_allclose([float(row[name]) for row in rows], [value] * 8, rtol=0.04)
    if command == "fit":
        assert main([*words, "--spectrum", "0", "--ci-of", "gap", "ratio", "--json"]) == 0
        assert list(json.loads(capsys.readouterr().out)["intervals"]) == ["gap", "ratio"]
