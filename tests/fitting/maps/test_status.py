"""Bad spectra get a status and no number; bad arguments get a clear error."""

import pickle
import warnings

import numpy as np
import pytest
from fitting.maps.synthetic import (
    X,
    assert_like_single_fits,
    assert_same,
    one_band,
    spectra,
    two_bands,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from lmfit.model import ModelResult
from lmfit.models import ConstantModel

from lmfit_asym import FitWarning, InputError, KuboModel, fit, fit_map

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
MODEL, PARAMS = one_band()
Y = spectra(MODEL, PARAMS, 12)[0]


def noise(*shape):
    return np.random.default_rng(3).normal(size=(*shape, X.size))


@pytest.mark.parametrize("engine", ["numpy", "numba"])
def test_each_kind_of_bad_spectrum(engine):
    point = np.arange(X.size) == 120
    cases = [
        ("ok", Y[0]),
        ("empty", np.zeros(X.size)),
        ("empty", np.full(X.size, 7.0)),
        ("nan", np.where(point, np.nan, Y[0])),
        ("nan", np.where(point, -np.inf, Y[0])),
        ("nan", np.full(X.size, np.nan)),
        ("saturated", np.minimum(Y[0], 90)),
        ("saturated", np.minimum(np.round(20 * Y[0]), 1800)),
        ("no_band", 20 + noise()),
        ("no_band", 0.1 * X),
        ("no_band", noise() + 500 * point),
        ("stray_band", noise() - 0.02 * (X - 1050) ** 2),
    ]
    result = fit_map(MODEL, [y for _, y in cases], PARAMS, x=X, engine=engine)
    assert result.status.tolist() == [status for status, _ in cases]
    assert result.success.tolist() == [True] + [False] * (len(cases) - 1)
    for numbers in (*result.values.values(), *result.stderr.values()):
        assert np.isnan(numbers[1:]).all()
    assert_like_single_fits(result, Y[:1], PARAMS)


def test_noise_is_no_band():
    white = noise(1000)
    smooth = white + np.roll(white, 1, axis=1)
    counts = np.random.default_rng(0).poisson(3, white.shape)
    smoother = sum(np.roll(white, k, axis=1) for k in range(7))
    for y in (white, smooth, smoother, counts):
        result = fit_map(MODEL, y, PARAMS, x=X)
        assert result.success.mean() < 0.003
        assert (result.status == "no_band").mean() > 0.99


def test_whole_counts_are_not_saturation():
    model, params = one_band(sigma=15)
    y = np.round(spectra(model, params, 300, noise=0.5)[0]).astype(np.int16)
    assert fit_map(model, y, params, x=X).success.all()


def test_saturation_level():
    level = np.median(Y.max(axis=1))
    result = fit_map(MODEL, Y, PARAMS, x=X, saturation=level)
    np.testing.assert_array_equal(result.status == "saturated", Y.max(axis=1) >= level)
    assert fit_map(MODEL, np.minimum(Y, 90), PARAMS, x=X, saturation=np.inf).success.all()


@pytest.mark.parametrize(("gone", "kept", "second"), [("a_", "b_", 1056), ("b_", "a_", 1075)])
def test_a_missing_band_leaves_the_other(gone, kept, second):
    model, params = two_bands(second)
    center = params[kept + "center"].value
    params.add("ratio", expr="a_area / b_area")
    truth = params.copy()
    truth[gone + "amplitude"].value = 0
    y, shifts = spectra(model, truth, 30)
    result = fit_map(model, y, params, x=X)
    assert (result.status == "missing_band").all()
    np.testing.assert_allclose(result.values[kept + "center"], center + shifts, atol=0.5)
    np.testing.assert_allclose(result.values[kept + "area"], truth[kept + "area"].value, rtol=0.15)
    for name in (gone + "center", gone + "area", "ratio"):
        assert np.isnan(result.values[name]).all()


def test_a_band_of_fixed_form_is_measured_near_zero():
    params = PARAMS.copy()
    for name in ("center", "sigma", "fraction", "asymmetry"):
        params[name].vary = False
    result = fit_map(MODEL, noise(300), params, x=X)
    assert (result.status == "no_band").all()
    assert np.std(result.values["area"] / result.stderr["area"]) == pytest.approx(1, 0.15)


def test_undetermined_parameters_have_no_error_bar():
    model = MODEL + ConstantModel()
    params = PARAMS.copy()
    params.add("c", value=1.0)
    result, plain = fit_map(model, Y, params, x=X), fit_map(MODEL, Y, PARAMS, x=X)
    assert (result.status == "undetermined").all()
    assert np.isnan([result.stderr["c"], result.stderr["intercept"]]).all()
    np.testing.assert_allclose(result.stderr["center"], plain.stderr["center"], rtol=0.01)


def test_masked_and_omitted_points():
    holes = np.random.default_rng(0).random(Y.shape) < 0.1
    holes[-1, 3:] = True
    masked = np.ma.array(np.where(holes, 1e9, Y), mask=holes)
    result = fit_map(MODEL, masked, PARAMS, x=X)
    assert result.status[-1] == "empty"
    assert_like_single_fits(result, masked[:4], PARAMS)
    assert_same(result, fit_map(MODEL, masked.filled(np.nan), PARAMS, x=X, nan_policy="omit"))
    assert result[2].ndata == result.ndata[2] == np.count_nonzero(~holes[2])


def test_nan_outside_the_range_is_harmless():
    y = Y.copy()
    y[:, 0] = np.nan
    assert fit_map(MODEL, y, PARAMS, x=X, fit_range=(1010, 1090), despike=True).success.all()


def test_nothing_to_guess_from():
    assert fit_map(MODEL, np.zeros((2, X.size)), x=X).status.tolist() == ["empty"] * 2
    assert fit_map(MODEL, noise(20), x=X).success.sum() == 0


@settings(max_examples=10)
@given(arrays(np.float64, (3, 24), elements=st.floats()), st.booleans())
def test_no_spectrum_raises(y, despike):
    x = np.linspace(1030, 1075, 24)
    for model, params in (one_band(), two_bands()):
        result = fit_map(model, y, params, x=x, despike=despike, nan_policy="omit")
        for values in result.values.values():
            assert np.isfinite(values[result.success]).all()


def test_a_pixel_opens_as_a_full_result():
    cube = Y.reshape(3, 4, -1).copy()
    cube[0, 0], cube[0, 1] = 0, noise()
    result = fit_map(MODEL, cube, PARAMS, x=X)
    pixel = result[2, -1]
    assert isinstance(pixel, ModelResult)
    np.testing.assert_array_equal(pixel.data, Y[-1])
    assert pixel.params["fwhm"].value == pytest.approx(result.values["fwhm"][2, 3], rel=1e-5)
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        assert "'no_band'" in result[0, 1].notes[0]
    with pytest.raises(InputError, match="'empty'"):
        result[0, 0]
    with pytest.raises(IndexError):
        result[3, 0]


def test_tables_and_pickling():
    result = fit_map(MODEL, Y.reshape(3, 4, -1), PARAMS, x=X)
    row = result.to_dataframe().iloc[6]
    assert (row["index_0"], row["index_1"], row["status"]) == (1, 2, "ok")
    assert row["k_as_stderr"] == result.stderr["k_as"][1, 2]
    assert result.to_dataframe({"center": np.arange(12)})["center_"].tolist() == list(range(12))
    assert "12 ok" in repr(result)
    assert_same(pickle.loads(pickle.dumps(result)), result)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": X[1:]}, "last axis"),
        ({"spectra": Y[:0]}, "no spectra"),
        ({"spectra": Y + 0j}, "real numbers"),
        ({"weights": np.ones((2, 200))}, "weights has shape"),
        ({"weights": np.zeros(200)}, "all weights are zero"),
        ({"fit_range": (0, 1)}, "no points"),
        ({"fit_range": (1050, 1052)}, "cannot determine"),
        ({"engine": "gpu"}, "engine"),
        ({"workers": 0}, "workers"),
        ({"chunk_size": 0.5}, "chunk size"),
        ({"client": "here"}, "distributed.Client"),
        ({"saturation": "high"}, "saturation"),
        ({"background": "arpl"}, "did you mean 'arpls'"),
        ({"background": "arpls", "background_kws": {"lam": -1}}, "arpls failed"),
        ({"background_kws": {"lam": 1}}, "needs a background"),
        ({"params": ConstantModel().make_params()}, "params lacks"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(InputError, match=message):
        fit_map(**{"model": MODEL, "spectra": Y, "params": PARAMS, "x": X} | change)


def test_a_correlation_function_gets_the_notes_of_a_single_fit():
    model, params = one_band(KuboModel(), m2=30, tau=0.12)
    y, _ = spectra(model, params, 2, drift=0, noise=1.0)
    single, result = fit(model, y[0], params, x=X), fit_map(model, y, params, x=X, noise="uniform")
    (theirs,), (ours,) = (
        [n for n in one.notes if n.code == "dynamics"] for one in (single, result)
    )
    assert theirs.severity == ours.severity == "info"
    assert theirs.partition(":")[0] in ours
    assert list(result.values) == list(single.params)
