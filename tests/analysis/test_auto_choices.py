"""What an automatic fit chooses: bands against background, signs, named bands, and repeats."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import lmfit_asym as la
from lmfit_asym.io.recipes import fit_recipe, read_recipe, recipe_from_result, write_recipe

pytestmark = pytest.mark.filterwarnings("ignore::lmfit_asym.FitWarning")

X = np.arange(200.0, 2000.0, 1.5)
GLOW = 3000 * np.exp(-X / 700) + 1000 * np.exp(-0.5 * ((X - 1400) / 500) ** 2)


def lorentzian(height, center, fwhm, x=X):
    return height / (1 + (2 * (x - center) / fwhm) ** 2)


def gaussian(height, center, fwhm, x=X):
    return height * 0.5 ** (2 * (x - center) / fwhm) ** 2


def counts(light, seed=0):
    return np.random.default_rng(seed).poisson(light).astype(float)


def measured_like(seed=0):
    """Overlapping lines behind a lopsided slit, so that no shape fits."""
    bands = [(9000, 620, 9), (5000, 640, 12), (20_000, 1001, 6), (4000, 1450, 40), (6000, 1600, 10)]
    slit = np.array([1, 2, 3, 6, 7, 6, 0]) / 25
    return counts(GLOW + ndimage.convolve1d(sum(lorentzian(*band) for band in bands), slit), seed)


def table_of(y, x=X, **options):
    return la.band_table(la.auto_fit(y, x=x, **options))


def notes_of(result):
    return {note.code: note for note in result.notes}


@settings(max_examples=8)
@given(st.integers(0, 99), st.floats(-5e3, 5e3), st.integers(-6, 3), st.integers(-9, 9))
def test_neither_origin_nor_units_change_the_bands(seed, origin, x_power, y_power):
    y, x_unit, y_unit = measured_like(seed), 10.0**x_power, 10.0**y_power
    first, other = table_of(y), table_of(y_unit * y, x_unit * (X + origin))
    assert other["area"] / (x_unit * y_unit) == pytest.approx(first["area"], rel=0.01)


def test_areas_repeat_as_their_standard_errors_say_though_no_shape_fits():
    tables = [table_of(measured_like(seed)) for seed in range(12)]
    areas, errors = (np.array([one[name] for one in tables]) for name in ("area", "area_stderr"))
    assert areas.shape == (12, 5) and np.all(areas.std(axis=0) < 0.05 * areas.mean(axis=0))
    assert 0.3 < np.median(areas.std(axis=0, ddof=1) / errors.mean(axis=0)) < 2


@pytest.mark.parametrize("shape", [lorentzian, gaussian])
def test_exact_shapes_lose_no_precision(shape):
    bands = [(30_000, 700, 12), (9000, 730, 16), (20_000, 1500, 30)]
    result = la.auto_fit(counts(GLOW + sum(shape(*band) for band in bands)), x=X)
    assert result.misfit.share < 0.006
    assert la.band_table(result)["fwhm"] == pytest.approx([12, 16, 30], rel=0.015)


def test_another_exact_shape_loses_none_either():
    x = np.linspace(940, 1060, 241)
    y = sum(la.KuboModel().eval(x=x, amplitude=9, center=c, m2=9, tau=1 / 3) for c in (985, 1010))
    y += 0.3 * np.exp(-(x - 940) / 60) + np.random.default_rng(3).normal(0, 1e-3, x.size)
    speed = la.auto_fit(y, x=x, shape="kubo", bands=2).params["b1_modulation_speed"]
    assert speed.value == pytest.approx(1, abs=0.02) and speed.stderr < 0.01


@pytest.mark.parametrize("seed", range(3))
def test_one_band_in_a_window_is_one_band_on_a_line(seed):
    x = np.linspace(1000, 1200, 401)
    result = la.auto_fit(counts(100 + lorentzian(20_000, 1100, 10, x), seed), x=x)
    assert (result.nvarys, result.priors, result.weights) == (7, {}, None)
    assert result.params["b1_area"].value == pytest.approx(1e5 * np.pi, rel=0.01)


def test_a_massif_that_fills_a_window_is_no_background():
    x = np.arange(2700.0, 3150.0, 2.0)
    massif = gaussian(3000, 2900, 120, x) + gaussian(900, 2925, 25, x) + gaussian(700, 2850, 20, x)
    result = la.auto_fit(counts(massif + 4000 + 2 * (x - 2700)), x=x)
    assert la.curve_table(result)["baseline"] == pytest.approx(4000 + 2 * (x - 2700), abs=300)


def test_too_few_bands_are_the_strongest_ones():
    assert table_of(measured_like(), bands=1)["position"] == pytest.approx([1001], abs=2)


def test_fits_with_and_without_skew_get_the_same_weights():
    skewed, plain = (la.auto_fit(measured_like(), x=X, bands=5, symmetric=s) for s in (False, True))
    assert np.array_equal(skewed.weights, plain.weights) and skewed.chisqr < plain.chisqr


def test_a_broad_dip_beside_a_broad_peak():
    x = np.arange(3300.0, 3900.0)
    y = gaussian(0.1, 3560, 100, x) - gaussian(0.05, 3730, 40, x)
    table = table_of(y + np.random.default_rng(0).normal(0, 5e-4, x.size), x)
    assert table["height"] == pytest.approx([0.1, -0.05], rel=0.05)


def test_a_small_dip_is_left_out_and_breeds_no_bands():
    y = lorentzian(1, 700, 14) + lorentzian(0.5, 1000, 14) - gaussian(0.08, 1500, 40)
    result = la.auto_fit(y + np.random.default_rng(0).normal(0, 0.001, X.size), x=X)
    assert la.band_table(result)["position"] == pytest.approx([700, 1000], abs=1)
    assert [run.reason for run in result.left_out] == ["dip"]


@pytest.mark.parametrize(("sign", "heights"), [("up", [1]), ("down", [-0.1]), ("both", [1, -0.1])])
def test_the_user_chooses_the_sign(sign, heights):
    y = gaussian(1, 700, 14) - gaussian(0.1, 1500, 14)
    table = table_of(y + np.random.default_rng(0).normal(0, 0.002, X.size), sign=sign)
    assert table["height"] == pytest.approx(heights, rel=0.05)


def test_a_named_band_keeps_its_area_beside_a_line_that_is_not_named():
    y = counts(GLOW + lorentzian(1500, 700, 14) + lorentzian(30_000, 760, 10))
    result = la.auto_fit(y, x=X, at=[700, 1200])
    table = la.band_table(result)
    assert table["area"][0] == pytest.approx(1500 * 7 * np.pi, rel=0.1)
    assert "weak_band" in table["flags"][1] and "760" in notes_of(result)["unnamed_lines"]


def test_a_hump_in_the_background_is_named_and_drawn():
    y = counts(500 + gaussian(3000, 1200, 800) + lorentzian(9000, 700, 8))
    result = la.auto_fit(y, x=X)
    assert not notes_of(result)["hump"].serious and "770 wide" in notes_of(result)["hump"]
    assert any(one.get_hatch() for one in la.plot_fit(result).axes[0].collections)


def test_a_step_between_detector_windows_is_no_band():
    result = la.auto_fit(counts(GLOW + 900 * (X > 1200) + lorentzian(9000, 700, 12)), x=X)
    assert la.band_table(result)["position"] == pytest.approx([700], abs=0.2)
    assert result.params["baseline_step1"].value == pytest.approx(900, rel=0.05)


def test_a_reflectance_gets_a_warning():
    y = 0.3 - lorentzian(0.2, 700, 30) + np.random.default_rng(0).normal(0, 0.001, X.size)
    assert notes_of(la.auto_fit(la.Spectrum(X, y, y_unit="reflectance")))["reflectance"].serious


@pytest.mark.parametrize("options", [{}, {"at": [620, 640]}, {"shape": "voigt"}])
def test_a_saved_recipe_or_result_repeats_the_fit(options, tmp_path):
    spectrum = la.Spectrum(X, measured_like() + 900 * (X > 1800) + 9000 * (X == 800))
    result = la.auto_fit(spectrum, **options)
    write_recipe(recipe_from_result(result), tmp_path / "r.toml")
    la.save_result(result, tmp_path / "r.json")
    first, opened = la.band_table(result), la.load_result(tmp_path / "r.json")
    refitted = la.load_result(tmp_path / "r.json")
    refitted.fit()
    for again in (fit_recipe(read_recipe(tmp_path / "r.toml"), spectrum), opened, refitted):
        table = la.band_table(again)
        assert np.all(np.abs(table["area"] - first["area"]) < 0.2 * first["area_stderr"])
        assert table["area_syserr"] == pytest.approx(first["area_syserr"], rel=0.1)


def test_measured_repeats(data_dir, benchmark_module):
    scatter, over_stderr = benchmark_module("automatic_measured").sugar_scatter("fructose")
    assert scatter < 0.06 and 0.5 < over_stderr < 2


@pytest.mark.parametrize("window", [(800, 2000), (1000, 1900), (300, 3500)])
def test_the_d_band_of_measured_carbon_stays_a_band(data_dir, window):
    spectrum = la.read_spectrum(next((data_dir / "raman").glob("carbon_disordered*")))
    table = la.band_table(la.auto_fit(spectrum, fit_range=window))
    d_band, g_band = (
        table["height"][np.abs(table["position"] - c) < 40].sum() for c in (1340, 1590)
    )
    assert 0.7 < d_band / g_band < 1.3
