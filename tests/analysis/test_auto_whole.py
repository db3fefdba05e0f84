"""Whole spectra with no options."""

import pickle

import numpy as np
import pytest

import lmfit_asym as la
from lmfit_asym.analysis.auto_model import build_shared_model
from lmfit_asym.cli.demo import BANDS, demo_spectrum
from lmfit_asym.lineshapes.korepanov import korepanov
from lmfit_asym.models.catalog import knots_of

pytestmark = pytest.mark.filterwarnings("ignore::lmfit_asym.FitWarning")

X = np.arange(200.0, 2000.0, 1.5)
GLOW = 3000 * np.exp(-X / 700) + 2500 * np.exp(-0.5 * ((X - 1400) / 400) ** 2)


def band(height, center, fwhm, fraction=0.7, skew=0.0, x=X):
    curve = korepanov(x, 1.0, center, fwhm / 2, fraction, skew)
    return height * curve / korepanov(0.0, 1.0, 0.0, fwhm / 2, fraction, skew)


def counts(light, seed=0):
    return np.random.default_rng(seed).poisson(light).astype(float)


def column(result, name="position"):
    return la.band_table(result)[name]


def codes(result):
    return [note.code for note in result.notes]


def test_the_demo_finds_its_own_bands_and_says_what_it_left_out():
    result = la.auto_fit(demo_spectrum())
    truth = np.array(BANDS)
    assert column(result) == pytest.approx(truth[:, 1], abs=1.5)
    amplitudes = [result.params[f"b{i + 1}_amplitude"] for i in range(len(truth))]
    assert all(
        abs(p.value - a) < 3 * p.stderr for p, a in zip(amplitudes, truth[:, 0], strict=True)
    )
    assert [run.reason for run in result.left_out] == ["laser", "filter_edge", "spike"]
    assert not any(note.serious for note in result.notes) and result.description.x_unit == "cm-1"
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).eval(), result.best_fit)


def test_generated_spectra(benchmark_module):
    found = benchmark_module("automatic").scores("auto_fit", range(4))
    assert found["found"] >= 0.96 and found["false per spectrum"] <= 0.25
    assert found["median area error"] < 0.03 and found["area coverage"] > 0.83


@pytest.mark.parametrize("seed", range(3))
def test_a_line_where_a_line_will_do(seed):
    result = la.auto_fit(
        counts(500 + 0.2 * X + band(9000, 700, 12) + band(900, 1500, 20), seed), x=X
    )
    assert not knots_of(result.model) and column(result).size == 2
    assert result.params["baseline_slope"].value == pytest.approx(0.2, abs=0.01)


def test_stiffness_sets_the_knots():
    y = counts(GLOW + band(9000, 700, 12))
    assert np.diff(knots_of(la.auto_fit(y, x=X, stiffness=300).model)) == pytest.approx(300, abs=1)
    assert not knots_of(la.auto_fit(y, x=X, bands=1, stiffness=np.inf).model)
    for options in ({"stiffness": 0}, {"stiffness": "9"}, {"stiffness": 9, "baseline": "linear"}):
        with pytest.raises(la.InputError, match="stiffness"):
            la.auto_fit(y, x=X, **options)


def test_ripple_and_resampled_noise_are_no_bands():
    rng = np.random.default_rng(0)
    ripple = 1 + 0.006 * np.sin(X / 4 + 3 * np.sin(X / 90))
    y = np.convolve(rng.poisson((10 * GLOW + band(9000, 700, 12)) * ripple), [0.25, 0.5, 0.25])
    assert column(la.auto_fit(y[2:-2], x=X[1:-1])) == pytest.approx([700], abs=0.5)


def test_lines_that_no_shape_fits_breed_no_bands_and_keep_their_neighbours():
    centers = [620, 1001, 1032, 1583, 1602]
    heights = [8000, 60_000, 12_000, 4000, 13_000]
    lines = sum(band(h, c, 5, 1.0) for h, c in zip(heights, centers, strict=True))
    # A slit with coma.
    y = counts(GLOW + np.convolve(lines, np.array([1, 2, 3, 6, 7, 6, 0]) / 25, "same"))
    assert column(la.auto_fit(y, x=X)) == pytest.approx(centers, abs=1.5)


def test_a_flat_topped_line_stays_one_band():
    centers = [620, 800, 1001, 1200, 1450, 1602]
    lines = sum(band(40_000, center, 5, 0.5) for center in centers)
    # A wide slit.
    y = counts(GLOW + np.convolve(lines, np.ones(9) / 9, "same"))
    assert column(la.auto_fit(y, x=X)) == pytest.approx(centers, abs=1.5)


def test_the_background_stays_smooth_under_crowded_bands(benchmark_module):
    found = benchmark_module("automatic_crowded").scores("auto_fit", [7, 13, 19, 23])
    assert found["found"] > 0.95 and found["worst error of the background"] < 0.05


def test_a_skew_that_ran_wild_is_free_again_beside_its_neighbour(benchmark_module):
    made = benchmark_module("automatic").generate(31)
    areas = column(la.auto_fit(made.y, x=made.x), "area")
    assert areas == pytest.approx(made.areas[np.argsort(made.positions)], rel=0.25)


def test_total_absorption_is_named_and_a_doublet_is_not():
    noise = np.random.default_rng(0).normal(0, 0.002, X.size)
    absorbance = band(60, 600, 50, 0.0) + band(30, 1500, 120, 0.0) + band(0.5, 1000, 20)
    # Stray light of 1 % caps the absorbance at 2.
    result = la.auto_fit(-np.log10(10**-absorbance + 0.01) * (1 + 2e-5 * X) + 5 * noise, x=X)
    flagged = np.array(["clipped" in flags for flags in column(result, "flags")])
    assert flagged.any() and not flagged[np.abs(column(result) - 1000) < 100].any()
    doublet = band(1, 600, 50, 0.0) + band(1, 648, 50, 0.0) + band(1.1, 1500, 120, 0.0)
    assert "clipped" not in codes(la.auto_fit(doublet + noise, x=X))


def test_cold_pixels_are_no_dips():
    y = counts(GLOW + band(2000, 700, 16) + band(1500, 1500, 20))
    y[300:304] -= [300, 800, 900, 400]
    result = la.auto_fit(y, x=X)
    assert column(result) == pytest.approx([700, 1500], abs=1)
    assert [run.reason for run in result.left_out] == ["spike"]


@pytest.mark.parametrize(
    ("low", "high", "bands"),
    [
        (200, 3800, [(4000, 1350, 160), (3500, 1590, 90)]),
        (800, 2000, [(4000, 1350, 160), (3500, 1590, 90)]),
        (200, 4000, [(6000, 880, 12), (3000, 1450, 20), (9000, 2930, 25), (3000, 3400, 350)]),
        (2600, 3900, [(9000, 2930, 25), (3000, 3400, 350)]),
        (400, 1900, [(5000, 620, 8), (9000, 1004, 7), (4000, 1450, 20), (4000, 1660, 60)]),
    ],
)
def test_broad_bands_stay_bands(low, high, bands):
    x = np.arange(low, high, 2.0)
    true = [band(*own, x=x) for own in bands]
    result = la.auto_fit(counts(sum(true) + 4000 * np.exp(-x / 1800), 1), x=x)
    assert column(result) == pytest.approx([own[1] for own in bands], abs=4)
    assert column(result, "height") == pytest.approx([own[0] for own in bands], rel=0.08)


def test_a_strong_band_keeps_its_skew_and_a_weak_one_gets_none_from_noise():
    y = counts(GLOW + band(9000, 700, 14, skew=0.3) + band(350, 1200, 12))
    params = la.auto_fit(y, x=X).params
    assert params["b1_asymmetry"].value == pytest.approx(0.3, abs=0.03)
    assert abs(params["b2_asymmetry"].value) < 0.1


def test_a_difference_spectrum_has_both_signs():
    y = band(0.4, 700, 14) - band(0.3, 740, 14) - band(0.1, 1500, 20) + band(0.05, 1100, 12)
    result = la.auto_fit(y + np.random.default_rng(0).normal(0, 0.003, X.size), x=X)
    assert column(result, "height") == pytest.approx([0.4, -0.3, 0.05, -0.1], abs=0.01)


@pytest.mark.parametrize("level", [1, 100])
def test_dips_name_the_option_for_transmittance(level):
    y = 0.95 - 1e-5 * X - band(0.5, 700, 14) - band(0.2, 1500, 25)
    result = la.auto_fit(level * (y + np.random.default_rng(0).normal(0, 0.002, X.size)), x=X)
    assert column(result) == pytest.approx([700, 1500], abs=0.5)
    assert codes(result)[0] == "dips" and "--y-unit %T" in result.notes[0]


def test_a_poor_fit_says_so_first():
    y = counts(GLOW + band(9000, 700, 12) + band(6000, 1500, 12))
    assert "poor_fit" not in codes(la.auto_fit(y, x=X))
    with pytest.warns(la.FitWarning, match="automatic fit is poor"):
        result = la.auto_fit(y, x=X, bands=1)
    assert codes(result)[0] == "poor_fit" and "--bands" in result.notes[0]


def test_ranges_exclusions_and_automatic_weights():
    y = counts(GLOW + band(9000, 700, 12) + band(9000, 850, 12) + band(6000, 1500, 12))
    result = la.auto_fit(
        y[::-1],
        x=X[::-1],
        fit_range=[(500, 1000), (1300, 1700)],
        exclude=(790, 910),
        weights="auto",
    )
    assert column(result) == pytest.approx([700, 1500], abs=0.2)
    assert result.weighting == "auto" and result.redchi == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("shape", ["hawranek", "stancik", "voigt", "lorentzian"])
def test_other_shapes_on_a_curved_background(shape):
    y = counts(
        GLOW + band(9000, 700, 12, 0.9) + band(900, 730, 12, 0.9) + band(3000, 1500, 20, 0.9)
    )
    result = la.auto_fit(y, x=X, shape=shape)
    assert result.success and column(result) == pytest.approx([700, 730, 1500], abs=1)


def shared_centers(found):
    return [p for name, p in found.params.items() if name.endswith("_center")]


def test_a_drifting_band_stays_one():
    places = np.linspace(700, 760, 7)
    spectra = counts([GLOW + band(5000, place, 12) + band(3000, 1500, 12) for place in places])
    found = build_shared_model(spectra, X)
    drifting, still = shared_centers(found)
    assert drifting.min < 700 and drifting.max > 760 and still.value == pytest.approx(1500, abs=1)
    assert found.starts["b1_center"] == pytest.approx(places, abs=2)


def test_a_band_in_a_few_spectra_of_a_map_is_kept():
    rng = np.random.default_rng(0)
    light = rng.uniform(0.5, 2, (200, 1)) * GLOW + band(5000, 700, 12)
    light[90:93] += band(900, 1100, 12)
    light[17, 800] += 20_000
    centers = [p.value for p in shared_centers(build_shared_model(counts(light), X))]
    assert centers == pytest.approx([700, 1100], abs=1.5)


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("calcite_bwtek532.txt", [281, 712, 1086]),
        ("polystyrene_bwtek785_20x.txt", [620.9, 1001.4, 1031.8, 1583.1, 1602.3]),
        ("polystyrene_bwtek532.txt", [1583.1, 1602.3, 2852.4, 2904.5, 3054.3]),
        ("acetonitrile_wasatch785XS.csv", [378.5, 919.0, 2253.7, 2292.6]),
    ],
)
def test_published_lines_of_measured_spectra(data_dir, name, lines):
    result = la.auto_fit(la.read_spectrum(data_dir / "raman" / name), nan_policy="omit")
    assert np.abs(column(result)[:, None] - lines).min(axis=0).max() < 5
    assert column(result, "height").min() > 0 and column(result, "fwhm").max() < 200


def test_a_measured_blank_has_no_band(data_dir):
    spectrum = la.read_spectrum(data_dir / "raman" / "glass_nist_bwtek532.txt")
    with pytest.raises(la.InputError, match="no band stands out"):
        la.auto_fit(spectrum, nan_policy="omit")


@pytest.mark.parametrize(
    ("name", "span", "chisqr"),
    [
        ("ptfe_wasatch785XS.csv", (690, 775), 2.81012e7),
        ("acetone_wasatch785XS.csv", (1675, 1740), 517137),
        ("acetonitrile_renishaw_qontor.txt", (2225, 2280), 3.81607e7),
    ],
)
@pytest.mark.parametrize("bands", [None, 1])
def test_one_measured_band_stays_on_a_line(data_dir, name, span, chisqr, bands):
    result = la.auto_fit(la.read_spectrum(data_dir / "raman" / name), fit_range=span, bands=bands)
    assert result.nvarys == 7 and result.chisqr == pytest.approx(chisqr, rel=1e-5)
