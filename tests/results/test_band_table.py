import csv
import pickle

import lmfit
import numpy as np
import pytest
from lmfit import models as stock
from scipy import integrate, optimize

import lmfit_asym as la
from lmfit_asym import band_table
from lmfit_asym.results.estimates import area_percents_from

pytestmark = pytest.mark.filterwarnings("ignore::lmfit_asym.FitWarning")

X = np.linspace(900, 1100, 301)
QUANTITIES = ("position", "height", "fwhm", "area", "area_percent", "mean", "k_as")
COLUMNS = ["spectrum", "band", "shape"]
COLUMNS += [name + end for name in QUANTITIES for end in ("", "_stderr")] + ["flags"]
COLUMNS += [f"{name}_syserr" for name in QUANTITIES[:4]]


def noisy(model, params, seed=0, level=0.02):
    return model.eval(params, x=X) + np.random.default_rng(seed).normal(0, level, X.size)


def pair(first=la.KorepanovModel, second=stock.GaussianModel, apart=30, **starts):
    model = first(prefix="a_") + second(prefix="b_") + stock.LinearModel()
    values = {"a_amplitude": 60, "a_center": 985, "a_sigma": 6, "slope": 1e-3, "intercept": 1}
    values |= {"b_amplitude": 30, "b_center": 985 + apart, "b_sigma": 5}
    params = model.make_params()
    for name, value in (values | starts).items():
        params[name].value = value
    return model, params


def fitted(seed=0, spectrum=None, **options):
    model, params = pair(**options)
    y = noisy(model, params, seed)
    return la.fit(model, la.Spectrum(X, y, **(spectrum or {})), params)


def row(table, band):
    return next(record for record in table.records() if record["band"] == band)


@pytest.mark.parametrize(
    ("shape", "form"),
    [
        (la.StancikModel, {"a_asymmetry": 0.03}),
        (stock.VoigtModel, {}),
        (stock.SkewedGaussianModel, {"a_gamma": 2.0}),
        (stock.SplitLorentzianModel, {"a_sigma_r": 9.0}),
    ],
)
def test_a_row_is_what_one_measures_on_the_curve(shape, form):
    model, params = pair(shape, **form)
    result = lmfit.Model.fit(model, noisy(model, params), params, x=X)
    table = band_table(result)
    found = row(table, "a")

    def curve(x):
        return float(model.components[0].eval(result.params, x=np.array([x]))[0])

    apex = optimize.minimize_scalar(lambda x: -curve(x), (980, 987, 1000), tol=1e-12).x
    halves = [
        optimize.brentq(lambda x: curve(x) - curve(apex) / 2, apex, end) for end in (900, 1100)
    ]
    below, above = (integrate.quad(curve, *ends)[0] for ends in ((-np.inf, apex), (apex, np.inf)))
    expected = [apex, curve(apex), halves[1] - halves[0], below + above, below / above]
    names = ("position", "height", "fwhm", "area", "k_as")
    np.testing.assert_allclose([found[name] for name in names], expected, rtol=2e-5)
    assert table.columns == COLUMNS and table["area_percent"].sum() == pytest.approx(100)


def test_errors_agree_with_lmfits_own_propagation():
    model, params = pair(stock.LorentzianModel, apart=9)
    params.add("share", expr="100 * a_amplitude / (a_amplitude + b_amplitude)")
    result = model.fit(noisy(model, params), params, x=X)
    assert type(result) is lmfit.model.ModelResult
    a, b = band_table(result).records()
    theirs = result.params
    for name, same in {"position": "a_center", "fwhm": "a_fwhm", "area_percent": "share"}.items():
        assert a[name] == pytest.approx(theirs[same].value, rel=1e-7)
        assert a[f"{name}_stderr"] == pytest.approx(theirs[same].stderr, rel=1e-4)
    # The areas are anticorrelated, so errors taken as independent would be too small.
    apart = 100 * np.hypot(b["area"] * a["area_stderr"], a["area"] * b["area_stderr"])
    assert a["area_percent_stderr"] > 1.2 * apart / (a["area"] + b["area"]) ** 2
    assert a["area_percent_stderr"] == pytest.approx(b["area_percent_stderr"])


def test_the_error_of_a_share_is_its_scatter():
    rng = np.random.default_rng(1)
    areas, root = np.array([50.0, 20.0, np.nan, 5.0]), 0.2 * rng.normal(size=(4, 4))
    values, errors = area_percents_from(areas[None], (root @ root.T)[None])
    draws = areas + rng.normal(size=(40_000, 4)) @ root.T
    shares = 100 * draws / np.nansum(draws, axis=1, keepdims=True)
    np.testing.assert_allclose(values[0], shares.mean(axis=0), rtol=2e-3)
    np.testing.assert_allclose(errors[0], shares.std(axis=0), rtol=0.02)


def test_what_does_not_exist_is_empty_and_flagged(tmp_path):
    table = band_table(fitted(first=stock.BreitWignerModel, a_amplitude=0.2, a_q=5))
    fano = row(table, "a")
    assert [fano[name] for name in ("area", "area_stderr", "area_percent", "k_as")] == [None] * 4
    assert "no_area" in fano["flags"] and fano["fwhm_stderr"] > 0
    assert (row(table, "b")["area_percent"], row(table, "b")["flags"]) == (100, "partial_total")
    table.to_csv(tmp_path / "bands.csv")
    written = next(csv.DictReader((tmp_path / "bands.csv").open()))
    assert written["area"] == "" and float(written["fwhm"]) == fano["fwhm"]

    difference = band_table(fitted(b_amplitude=-55))
    assert np.isnan(difference["area_percent"]).all()
    assert all("mixed_signs" in flags for flags in difference["flags"])
    dips = band_table(fitted(a_amplitude=-60, b_amplitude=-30))
    np.testing.assert_allclose(dips["area_percent"], [66.7, 33.3], atol=1)


def test_a_fit_without_a_covariance_has_values_and_no_errors():
    model, params = pair(stock.LorentzianModel)
    result = model.fit(noisy(model, params), params, x=X, method="nelder", calc_covar=False)
    found = row(band_table(result), "b")
    assert found["area"] == pytest.approx(30, rel=0.05) and "no_error_bars" in found["flags"]
    assert {found[f"{name}_stderr"] for name in QUANTITIES} == {None}


def test_a_width_that_lmfit_could_not_hold_is_reported_as_it_is():
    model, params = pair(stock.LorentzianModel)
    y = noisy(model, params)
    params["a_fwhm"].set(max=9)
    table = band_table(model.fit(y, params, x=X))
    assert row(table, "a")["fwhm"] == pytest.approx(12, rel=0.02)
    assert [record["flags"] for record in table.records()] == ["unheld_quantity", ""]


def test_units_and_coordinates_reach_the_table(tmp_path):
    described = {
        "x_unit": "cm-1",
        "y_unit": "counts",
        "label": "spot",
        "coordinates": {"area": 3.0},
    }
    table = band_table(fitted(spectrum=described))
    assert table.columns == [*COLUMNS[:-4], "area_", *COLUMNS[-4:]] and table["area_"].tolist() == [
        3,
        3,
    ]
    assert table["spectrum"].tolist() == ["spot", "spot"]
    assert (table.units["fwhm_stderr"], table.units["area"]) == ("cm-1", "counts*cm-1")
    assert "counts*cm-1" in str(table) and "counts*cm-1" in table._repr_html_()
    assert table.to_dataframe().attrs["units"]["height"] == "counts"
    table.to_csv(tmp_path / "bands.csv", units=True)
    assert next(csv.DictReader((tmp_path / "bands.csv").open()))["position"] == "cm-1"


def test_many_results_make_one_table():
    results = [fitted(0, {"x_unit": "cm-1"}), fitted(1, {"x_unit": "nm"}, b_center=1102)]
    table = band_table({"one.txt": results[0], "two.txt": band_table(results[1])})
    assert table["spectrum"].tolist() == ["one.txt"] * 2 + ["two.txt"] * 2
    np.testing.assert_array_equal(table["area"][2:], band_table(results[1])["area"])
    assert table["x_unit"].tolist() == ["cm-1", "cm-1", "nm", "nm"] and "fwhm" not in table.units
    note = next(note for note in table.notes if note.code == "outside_range")
    assert note.startswith("In two.txt: b_center") and "outside_range" in table["flags"][3]
    assert band_table(results)["spectrum"].tolist() == [0, 0, 1, 1]
    again = band_table([pickle.loads(pickle.dumps(table)), results[0]])
    assert again["spectrum"].tolist()[:4] == table["spectrum"].tolist() and len(again) == 6


def test_users_text_stays_text(tmp_path):
    table = band_table({"=<b>1</b>\x1b[2J": fitted(), "other": fitted(1)})
    table.to_csv(tmp_path / "bands.csv")
    assert next(csv.DictReader((tmp_path / "bands.csv").open()))["spectrum"].startswith("'=")
    assert "<b>1" not in table._repr_html_() and "\x1b" not in str(table)
    assert "±" in str(table).encode("cp1252").decode("cp1252")


@pytest.mark.parametrize(
    ("given", "cause"), [([], "no results"), (3.0, "not float"), ([None], "not NoneType")]
)
def test_anything_else_is_refused(given, cause):
    with pytest.raises(la.InputError, match=cause):
        band_table(given)
