"""One spectrum gives one band row and the same notes, whichever function fits it."""

import numpy as np
import pytest
from lmfit import models as stock

import lmfit_asym as la

pytestmark = pytest.mark.filterwarnings("ignore::lmfit_asym.FitWarning")

X = np.linspace(950, 1070, 241)
FIXED = {"vary": False}
CASES = {
    "sound": (la.KorepanovModel, {"a_asymmetry": 0.2}, set()),
    "stock": (stock.VoigtModel, {}, set()),
    "too skewed": (la.KorepanovModel, {"a_asymmetry": -0.5}, {"shape_caution"}),
    "on a bound": (la.KorepanovModel, {"a_sigma": {"value": 5, "max": 4.9}}, {"on_bound"}),
    "lorentzian": (la.StraussSymonsModel, {"a_beta": 0.004}, {"lorentzian_limit"}),
    "no area": (la.FanoModel, {"a_amplitude": 2000, "a_asymmetry": 0.1}, set()),
    "held width": (la.KorepanovModel, {"a_fwhm": FIXED | {"value": 10}}, set()),
    "loose": (stock.PseudoVoigtModel, {"b_center": 993, "b_sigma": 6}, {"loose_fit"}),
    "spike": (
        stock.GaussianModel,
        {"a_amplitude": 3e3, "a_sigma": FIXED | {"value": 0.19}},
        {"spike"},
    ),
    "absent": (
        stock.GaussianModel,
        {"a_amplitude": 1, "a_center": FIXED | {"value": 990}, "a_sigma": FIXED | {"value": 5}},
        {"weak_band"},
    ),
    "outside": (stock.GaussianModel, {"a_center": 947}, {"outside_range"}),
}


def spectrum(shape, changes, shot_noise):
    model = shape(prefix="a_") + stock.LorentzianModel(prefix="b_") + stock.LinearModel()
    params = model.make_params()
    values = {"a_amplitude": 6e4, "a_center": 990, "a_sigma": 5, "slope": 0.5, "intercept": -300}
    values |= {"b_amplitude": 3e4, "b_center": 1030, "b_sigma": 4} | changes
    settings = {
        name: one if isinstance(one, dict) else {"value": one} for name, one in values.items()
    }
    for name, setting in settings.items():
        params[name].set(value=setting["value"])
    curve, rng = model.eval(params, x=X), np.random.default_rng(3)
    y = rng.poisson(curve).astype(float) if shot_noise else curve + rng.normal(0, 20, X.size)
    for name, setting in settings.items():
        params[name].set(**setting)
    return model, y, params


def said(result):
    """Without what only a map has to say of its run, such as which engine it used."""
    return [
        (note.code, note.severity, note.bands)
        for note in la.band_table(result).notes
        if note.code != "engine"
    ]


def assert_same_rows(found, expected, error_tolerance):
    for row, single in zip(found, expected, strict=True):
        for name, value in single.items():
            if name == "spectrum":
                continue
            if not isinstance(value, float):
                assert row[name] == value, name
            elif name.endswith("_stderr"):
                assert row[name] == pytest.approx(value, rel=error_tolerance, abs=1e-9), name
            elif name.endswith("_syserr"):
                least = 0.02 * (single[name.replace("_syserr", "_stderr")] or 0)
                assert row[name] == pytest.approx(value, rel=0.05, abs=least + 1e-9), name
            else:
                margin = 0.02 * (single[f"{name}_stderr"] or 0)
                assert row[name] == pytest.approx(value, rel=1e-7, abs=margin), name


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("noise", ["uniform", "auto"])
@pytest.mark.parametrize("route", ["series", "map"])
def test_a_spectrum_has_one_row_and_one_set_of_notes(case, noise, route):
    shape, changes, codes = CASES[case]
    model, y, params = spectrum(shape, changes, shot_noise=noise == "auto")
    single = la.fit(model, y, params, x=X, noise=noise)
    assert codes <= {note.code for note in single.notes}
    if route == "series":
        many = la.fit_series(model, [y], params, x=X, noise=noise)
    else:
        many = la.fit_map(model, y[None], params, x=X, noise=noise, engine="numpy")
    rows = la.band_table(single).records()
    for result in (many, many[0]):
        assert_same_rows(la.band_table(result).records(), rows, 0.02)
        assert said(result) == said(single)
        curves = la.curve_table(result)
        for name in ("x", "data", "fit", "baseline", "a", "b"):
            np.testing.assert_allclose(curves[name], la.curve_table(single)[name], atol=1)


def test_a_series_flags_only_the_spectra_that_need_it():
    """The second spectrum has an axis of its own, so the series is fitted in two groups."""
    model, sound, params = spectrum(la.KorepanovModel, {}, shot_noise=False)
    skewed = spectrum(la.KorepanovModel, {"a_asymmetry": -0.5}, shot_noise=False)[1]
    spectra = [
        la.Spectrum(X[start:], y[start:], "cm-1", label=label)
        for start, y, label in ((0, sound, "cold"), (9, skewed, "warm"), (0, skewed, "hot"))
    ]
    series = la.fit_series(model, spectra, params, variables={"T": [20, 60, 90]}, noise="uniform")
    table = la.band_table(series)
    singles = la.band_table([la.fit(model, one, params) for one in spectra])
    for name in ("spectrum", "band", "flags"):
        assert table[name].tolist() == singles[name].tolist()
    np.testing.assert_allclose(table["area"], singles["area"], rtol=1e-4)
    assert table["flags"].tolist() == ["", "", "shape_caution", "", "shape_caution", ""]
    assert table["T"].tolist() == [20, 20, 60, 60, 90, 90] and table.units["fwhm"] == "cm-1"
    assert table.notes == singles.notes and "2 of 3 spectra, first in warm" in series.notes[0]
    curves = la.curve_table(series).to_dataframe().groupby("spectrum", sort=False)
    assert curves.size().to_dict() == {"cold": 241, "warm": 232, "hot": 241}


@pytest.mark.parametrize(("spike", "code"), [(5000, "spike"), (0, "weak_band")])
def test_a_band_that_a_map_withholds_has_the_flag_of_a_single_fit(spike, code):
    changes = {"a_amplitude": 0, "a_center": 990.1, "a_sigma": 0.4 if spike else 4}
    model, y, params = spectrum(stock.GaussianModel, changes, shot_noise=False)
    y[X == 990] += spike
    params["a_amplitude"].value = 3000
    params["a_sigma"].min = 0 if spike else 2
    results = [
        la.fit(model, y, params, x=X, noise="auto"),
        la.fit_series(model, [y], params, x=X),
        la.fit_map(model, y[None], params, x=X, engine="numpy"),
    ]
    for table in map(la.band_table, results):
        assert code in table["flags"][0].split() and code not in table["flags"][1]
        assert [note.bands for note in table.notes if note.code == code] == [("a",)]
    assert np.isnan(table["area"][0]) and ("partial_total" in table["flags"][1]) == bool(spike)


def test_a_maps_rows_follow_its_spectra_and_can_be_read_in_pieces(monkeypatch):
    model, y, params = spectrum(stock.GaussianModel, {}, shot_noise=False)
    cube = np.arange(1.0, 7.0).reshape(2, 3, 1) * y
    cube[1, 0] = np.nan
    result = la.fit_map(model, cube, params, x=X, engine="numpy")
    table = la.band_table(result)
    np.testing.assert_array_equal(table["area"][1::2], result.values["b_area"].ravel())
    assert table["spectrum"].tolist() == np.repeat(range(6), 2).tolist()
    assert table["flags"].tolist() == [""] * 6 + ["nan"] * 2 + [""] * 4
    whole = table.records()
    monkeypatch.setattr("lmfit_asym.results.column_table._CHUNK", 5)
    assert table.records() == whole and whole[6]["area"] is None
    assert set(la.curve_table(result)["spectrum"]) == {0, 1, 2, 4, 5}
