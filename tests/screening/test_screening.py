import numpy as np
import pytest
from scipy.special import expit

from lmfit_asym.screening import find_steps, screen

X = np.arange(-80.0, 2000.0, 1.5)


def lorentzian(height, center, fwhm, x=X):
    return height / (1 + (2 * (x - center) / fwhm) ** 2)


SAMPLE = 900 * np.exp(-X / 900) + lorentzian(9000, 1000, 12) + lorentzian(3000, 620, 9)


def counts(light, seed=0):
    return np.random.default_rng(seed).poisson(light + 50).astype(float)


def runs(y, x=X, **options):
    return {run.reason: (run.x[0], run.x[-1]) for run in screen(x, y, **options)[1]}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("start", [-80, 0, 100, 400])
def test_a_sound_spectrum_keeps_every_point(seed, start):
    y = counts(SAMPLE + lorentzian(5000, 160, 10), seed)
    assert screen(X[start <= X], y[start <= X])[0].all()


@pytest.mark.parametrize("wing", [0, 30_000])
def test_laser_line_and_filter_edge(wing):
    light = (SAMPLE + wing * np.exp(-np.abs(X) / 50)) * expit((X - 110) / 5)
    y = counts(light + 40_000 * np.exp(-((X / 5) ** 2)))
    found = runs(y, unit="cm-1")
    assert found.keys() == {"laser", "filter_edge"}
    assert found["laser"][1] > 12 and 120 < found["filter_edge"][1] < 200
    assert runs(y, 3 * X + 7) == {"filter_edge": (3 * X[0] + 7, 3 * found["filter_edge"][1] + 7)}


def test_a_band_at_zero_on_another_kind_of_axis_is_no_laser():
    x = np.linspace(-20, 20, 400)
    assert not runs(counts(lorentzian(5000, 0, 2, x)), x)


def test_a_wanted_position_is_kept():
    y = counts(SAMPLE + lorentzian(20_000, 0, 8))
    assert "laser" in runs(y, unit="cm-1") and not runs(y, wanted=[0.0], unit="cm-1")


def test_dead_and_noisy_ends():
    x = np.linspace(400, 4000, 1800)
    noise = np.random.default_rng(0).normal(0, np.where(x < 800, 0.1, 0.001))
    y = np.where(x > 3800, 0.0, 0.2 + lorentzian(0.5, 1650, 40, x) + noise)
    found = runs(y, x)
    assert found["dead"] == pytest.approx((3800, 4000), abs=3)
    assert found["noisy"] == pytest.approx((400, 800), abs=15)


def test_exact_data_and_sparse_counts_have_no_dead_ends():
    x = np.linspace(500, 700, 400)
    band = np.exp(-(((x - 600) / 3) ** 2))
    assert not runs(band + 1, x)
    assert not runs(np.random.default_rng(0).poisson(40 * band).astype(float), x)


@pytest.mark.parametrize("dark", [0, 10])
def test_a_clipped_top_but_not_a_round_one(dark):
    y = counts(SAMPLE + lorentzian(60_000, 1400, 40))
    assert not runs(y)
    clipped = np.minimum(y, 40_000) - np.random.default_rng(1).normal(0, dark, y.size)
    assert runs(clipped)["clipped"] == pytest.approx((1386, 1414), abs=2)


def test_a_spike_goes_and_a_line_of_two_points_stays():
    y = counts(SAMPLE + lorentzian(30_000, 1399, 3))
    y[np.searchsorted(X, 1700)] += 5000
    assert runs(y) == {"spike": pytest.approx((1700, 1700), abs=3)}


@pytest.mark.parametrize("offset", [0.0, 0.25, 0.5])
def test_a_strong_line_on_coarse_points_is_no_spike(offset):
    x = np.arange(200.0, 2000.0, 4.0)
    light = 500 + 60_000 * np.exp(-np.log(2) * ((x - 1084 - 4 * offset) / 2.8) ** 2)
    light += 20_000 / (1 + ((x - 1084 - 4 * offset) / 2.8) ** 2)
    y = np.random.default_rng(0).poisson(light).astype(float)
    y[100:102] += [50_000, 20_000]
    assert [run.x.tolist() for run in screen(x, y)[1]] == [[600.0, 604.0]]


@pytest.mark.parametrize(("others", "spikes"), [(5.0, 0), (20.0, 1)])
def test_a_peak_of_two_points_is_a_line_if_the_others_are_as_sharp(others, spikes):
    x = np.arange(200.0, 2000.0, 4.0)
    light = 500 + sum(5000 * np.exp(-np.log(2) * ((x - c) / others) ** 2) for c in (500, 1500))
    light[200:203] += [4000, 9000, 1500]
    y = np.random.default_rng(0).poisson(light).astype(float)
    assert len(screen(x, y)[1]) == spikes


@pytest.mark.parametrize("ray", [[4000, 9000, 5000], [3000, 9000, 8000, 2500]])
def test_a_cosmic_ray_of_several_points(ray):
    x = np.arange(300.0, 1900.0)
    y = counts(2000 + lorentzian(9000, 1000, 25, x) + lorentzian(5000, 620, 20, x))
    y[1100 : 1100 + len(ray)] += ray
    low, high = runs(y, x)["spike"]
    assert 1397 < low <= 1400 and 1399 + len(ray) <= high < 1407
    assert not runs(y, x, wanted=[1401.0])


def test_a_notch_round_the_laser_wherever_the_axis_starts():
    x = np.arange(-900.0, 1500.0)
    light = (3000 + lorentzian(9000, 520, 8, x)) * expit((np.abs(x) - 90) / 4)
    y = counts(light + 5000 * np.exp(-((x / 4) ** 2)))
    for origin in (0, 18_800):
        low, high = runs(y, x + origin)["notch"]
        assert -135 < low - origin < -95 and 95 < high - origin < 135


@pytest.mark.parametrize("height", [0.05, -0.05, 0.0])
def test_carbon_dioxide_of_either_sign_needs_the_unit(height):
    x = np.arange(600.0, 4000.0, 2.0)
    branches = 0.7 * np.exp(-(((x - 2337) / 14) ** 2)) + np.exp(-(((x - 2361) / 9) ** 2))
    y = lorentzian(0.5, 1650, 40, x) + lorentzian(0.2, 2250, 12, x) + height * branches
    y += np.random.default_rng(0).normal(0, 5e-4, x.size)
    assert runs(y, x, unit="cm-1").keys() == ({"carbon_dioxide"} if height else set())
    assert not runs(y, x) and not runs(y, x, unit="cm-1", wanted=[2340.0])


def test_an_opaque_stretch():
    x = np.arange(600.0, 4000.0, 2.0)
    absorbance = 60 * np.exp(-(((x - 3400) / 150) ** 2)) + lorentzian(0.5, 1650, 40, x)
    light = 10**-absorbance + 0.003 + np.random.default_rng(0).normal(0, 3e-4, x.size)
    low, high = runs(-np.log10(light), x)["opaque"]
    assert 3100 < low < 3200 and 3600 < high < 3700


@pytest.mark.parametrize("height", [-600, 0, 600])
def test_a_step_but_not_a_flank(height):
    found = find_steps(X, counts(1000 + SAMPLE + height * (X > 1300.2)))
    assert found == pytest.approx([1300] * bool(height), abs=2)


@pytest.mark.parametrize("points", [2.5, 4, 6])
@pytest.mark.parametrize("height", [1500, 20_000])
def test_a_sharp_line_among_broad_bands_is_no_ray(points, height):
    x = np.arange(400.0, 2000.0, 2.0)
    broad = 600 + lorentzian(4000, 1350, 160, x) + lorentzian(3500, 1590, 90, x)
    for seed in range(5):
        assert not runs(counts(broad + lorentzian(height, 520.3, 2 * points, x), seed), x)
