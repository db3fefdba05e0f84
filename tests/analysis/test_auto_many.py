"""One automatic model, or one recipe, for a series or a map."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import voigt_profile

import lmfit_asym as la
from lmfit_asym.fitting.series.common_axis import on_common_axis

pytestmark = pytest.mark.filterwarnings("ignore::lmfit_asym.FitWarning")
X = np.arange(400.0, 800.0)
# That of a band with a scale of 4.
FWHM = 14.405


def band(center, scale=4.0, x=X):
    """A Voigt band of unit area, which the fitted shape misses slightly."""
    return voigt_profile(x - center, scale, scale)


def counts(bands, seed=0, x=X):
    return np.random.default_rng(seed).poisson(bands + 600 * np.exp(-((x / 700) ** 2)))


def test_pooled_repeats_scatter_less_and_keep_their_systematic_errors(tmp_path):
    y = counts(np.tile(3e4 * band(600) + 1.5e4 * band(620), (10, 1)))
    pooled, free = (la.auto_series(y, x=X, at=[600, 620], pool=pool) for pool in (True, False))
    assert pooled.values["b2_area"].std() < 0.7 * free.values["b2_area"].std()
    assert pooled.values["b2_area"].mean() == pytest.approx(1.5e4, rel=0.1)
    table = la.band_table(pooled)
    np.testing.assert_allclose(table["area_syserr"], la.band_table(free)["area_syserr"])
    la.save_result(pooled, tmp_path / "series.json")
    for again in (la.load_result(tmp_path / "series.json"), pickle.loads(pickle.dumps(pooled))):
        for column in ("area", "area_stderr", "area_syserr"):
            np.testing.assert_allclose(la.band_table(again)[column], table[column], equal_nan=False)


def test_small_trends_and_one_odd_spectrum_survive_pooling():
    steps = np.linspace(-0.5, 0.5, 10)
    moved, scales, odd = 500 + 0.2 * FWHM * steps, 4 + 0.4 * steps, 700 + 1.5 * (np.arange(10) == 6)
    y = counts(5e4 * (band(moved[:, None]) + band(600, scales[:, None]) + band(odd[:, None])))
    result = la.auto_series(y, x=X)
    for name, truth in {
        "b1_position": moved,
        "b2_fwhm": FWHM / 4 * scales,
        "b3_position": odd,
    }.items():
        found = result.values[name] - result.values[name].mean()
        assert (np.abs(found - truth + truth.mean()) < 3 * result.stderr[name]).all()
        assert np.polyfit(truth, found, 1)[0] == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("fit", [la.auto_series, la.auto_map])
def test_a_band_that_drifts_by_a_width_stays_one_band(fit):
    centers = 520 + FWHM * np.linspace(-0.5, 0.5, 5)
    result = fit(counts(6e4 * band(centers[:, None]) + 3e4 * band(680)), x=X)
    assert "b3_area" not in result.values
    np.testing.assert_allclose(result.values["b1_position"], centers, atol=0.3)


@pytest.mark.parametrize(("fit", "count"), [(la.auto_series, 10), (la.auto_map, 200)])
def test_a_shoulder_in_a_tenth_of_the_spectra_is_kept(fit, count):
    has_it = np.arange(count) % 10 == 3
    result = fit(counts(2e5 * band(600) + 5e4 * band(578) * has_it[:, None]), x=X)
    np.testing.assert_allclose(result.values["b1_area"][has_it], 5e4, rtol=0.15)
    np.testing.assert_allclose(result.values["b2_area"], 2e5, rtol=0.06)
    assert "b3_area" not in result.values


def test_spectra_may_cover_different_ranges_and_come_in_any_order():
    axes = [np.arange(400.0, 620), np.arange(400.3, 800, 0.8), np.arange(590.0, 800)]
    spectra = [
        la.Spectrum(x, counts(5e4 * band(500, x=x) + 3e4 * band(700, x=x), seed, x))
        for seed, x in enumerate(axes)
    ]
    result, turned = la.auto_series(spectra), la.auto_series(spectra[::-1])
    for name, truth in {"b1_area": [5e4, 5e4, np.nan], "b2_area": [np.nan, 3e4, 3e4]}.items():
        np.testing.assert_allclose(result.values[name], truth, rtol=0.08)
        np.testing.assert_allclose(turned.values[name][::-1], result.values[name], rtol=1e-3)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 40), st.integers(45, 90)), min_size=2, max_size=5))
def test_a_common_axis_continues_each_spectrum_as_the_others_run(limits):
    pairs = [(x, np.sin(x / 5) + k) for k, x in enumerate(np.arange(*ends, 1.0) for ends in limits)]
    x, rows = on_common_axis(pairs)
    assert (x[0], x[-1] + 1) == (np.min(limits), np.max(limits))
    np.testing.assert_allclose(rows, np.sin(x / 5) + np.arange(len(pairs))[:, None], atol=1e-9)


def test_a_line_and_shared_forms_by_the_names_of_every_band():
    T = np.linspace(100, 300, 6)
    y = counts(6e4 * band(510 - 0.02 * T[:, None]) + 3e4 * band(680))
    result = la.auto_series(y, x=X, variables={"T": T}, linear="b1_position", shared="fraction")
    assert result.params["b1_position_per_T"].value == pytest.approx(-0.02, abs=0.002)
    assert {"b1_fraction", "b2_fraction"} < set(result.shared)


def test_a_recipe_fits_a_spectrum_a_series_and_a_map(tmp_path):
    path = tmp_path / "one.toml"
    path.write_text(
        'version = 3\nbaseline = "quadratic"\nrange = [450, 750]\nexclude = [[460, 470]]\n'
        '[bands.g]\nshape = "voigt"\nposition = 598'
    )
    recipe, y = la.load_recipe(path), counts(np.array([[5e4], [6e4], [7e4]]) * band(600))
    alone = [recipe.fit(row, x=X).values["g_area"] for row in y]
    np.testing.assert_allclose(alone, [5e4, 6e4, 7e4], rtol=0.04)
    for fit in (recipe.fit_series, recipe.fit_map):
        np.testing.assert_allclose(fit(y, x=X).values["g_area"], alone, rtol=1e-3)
    narrow = recipe.fit(y[0], x=X, fit_range=(450, 700), exclude=(690, 700))
    assert narrow.ndata == 251 - 11 - 11
    with pytest.raises(la.InputError, match="no option 'bands'"):
        recipe.fit_map(y, x=X, bands=2)


def test_a_map_goes_on_from_its_checkpoints(tmp_path):
    y = counts(np.tile(5e4 * band(600), (6, 1)))
    first, again = (la.auto_map(y, x=X, chunk_size=2, checkpoint=tmp_path / "kept") for _ in "12")
    assert [note.code for note in again.notes].count("resumed") == 1
    np.testing.assert_allclose(again.values["b1_area"], first.values["b1_area"], equal_nan=False)


def test_measured_repeats_scatter_by_under_three_percent(data_dir):
    table = np.loadtxt(data_dir / "known/sugar_repeats/fructose_5s.csv", delimiter=",", skiprows=1)
    result = la.auto_series(table[:, 1:].T, x=table[:, 0], fit_range=(380, 1800))
    areas = la.band_table(result)["area"].reshape(len(result), -1)
    strong = areas[:, areas.mean(axis=0) > np.median(areas)]
    assert np.median(strong.std(axis=0, ddof=1) / strong.mean(axis=0)) < 0.03
