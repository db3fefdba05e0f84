"""The two errors: one is how a value repeats, and the other how far a wrong model leads it."""

import numpy as np
import pytest
from lmfit.models import GaussianModel, LinearModel, LorentzianModel

import lmfit_asym as la

pytestmark = pytest.mark.filterwarnings("ignore::lmfit_asym.FitWarning")

X = np.arange(1540.0, 1660.0, 0.9)
AREA = 5600 * 8.5 * np.pi / 2


def lorentzian(height, center, fwhm):
    return height / (1 + (2 * (X - center) / fwhm) ** 2)


def repeats(shape, extra=0.0, noise=None, count=20):
    model, light = shape(prefix="b_") + LinearModel(), 1000 + lorentzian(5600, 1602, 8.5) + extra
    start = model.make_params(b_amplitude=7e4, b_center=1602, b_sigma=4, slope=0, intercept=1000)
    rngs = map(np.random.default_rng, range(count))
    spectra = [rng.poisson(light) if noise is None else rng.normal(light, noise) for rng in rngs]
    results = [la.fit(model, y, start, x=X, noise="auto") for y in spectra]
    tables = list(map(la.band_table, results))
    columns = (np.array([t[f"area{end}"][0] for t in tables]) for end in ("", "_stderr", "_syserr"))
    return *columns, results[0]


@pytest.mark.parametrize("noise", [None, 2.0])
@pytest.mark.parametrize(
    ("shape", "extra"), [(GaussianModel, 0.0), (la.KorepanovModel, lorentzian(2300, 1583, 7))]
)
def test_a_gross_misfit_is_systematic_and_makes_no_band_absent(shape, extra, noise):
    areas, stderr, syserr, result = repeats(shape, extra, noise)
    assert 0.5 < np.median(stderr) / areas.std(ddof=1) < 2
    assert 0.25 < np.median(syserr) / abs(areas.mean() - AREA) < 4
    codes = {note.code for note in result.notes}
    assert "misfit" in codes and "weak_band" not in codes


def test_a_slight_misfit_is_covered_printed_and_no_flag():
    areas, stderr, syserr, result = repeats(LorentzianModel, lorentzian(200, 1608, 7), 2.0, 3)
    assert np.all((50 * stderr < np.abs(areas - AREA)) & (np.abs(areas - AREA) < 2 * syserr))
    assert not la.band_table(result)["flags"][0] and "systematic error" in str(result)


@pytest.mark.parametrize("noise", [None, 2.0])
def test_the_right_shape_has_hardly_any(noise):
    _, stderr, syserr, _ = repeats(LorentzianModel, noise=noise)
    assert np.quantile(syserr / stderr, 0.8) < 0.5


def test_lmfits_own_errors_come_without_one():
    result = la.fit(LorentzianModel(), lorentzian(5600, 1602, 8.5) + X % 2, x=X, noise="uniform")
    assert np.isnan(la.band_table(result)["area_syserr"]).all()


def test_both_errors_cover_crowded_spectra(benchmark_module):
    found = benchmark_module("automatic_crowded").scores("auto_fit", range(8))
    assert found["coverage of both errors"] > 0.78 and found["their size over the right one"] < 2
