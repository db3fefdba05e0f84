"""A long spectrum of many bands, tile by tile, gives what the whole Jacobian gives."""

import functools
import operator

import numpy as np
import pytest
from lmfit import models as stock

import lmfit_asym as la
from lmfit_asym.models.baseline import SmoothBaselineModel
from lmfit_asym.problem import model_curve, tiled_terms
from lmfit_asym.problem.problem import Problem
from lmfit_asym.problem.propagation import standard_errors

pytestmark = pytest.mark.filterwarnings("ignore::lmfit_asym.FitWarning")

RNG = np.random.default_rng(0)
# Out of order, and with a gap.
X = RNG.permutation(np.r_[np.linspace(0, 900, 1500), np.linspace(1100, 1500, 700)])
SHAPES = [la.KorepanovModel, stock.GaussianModel, stock.VoigtModel, la.FanoModel, la.HawranekModel]


def spectrum():
    centers = np.r_[np.linspace(40, 860, 8), 1200, 1400]
    bands = [SHAPES[i % 5](prefix=f"b{i}_") for i in range(centers.size)]
    model = functools.reduce(operator.add, bands[:-1]) - bands[-1]
    model += SmoothBaselineModel(np.linspace(0, 1500, 4), prefix="g_")
    model += stock.ExponentialModel(prefix="e_")
    params = model.make_params(g_intercept=20, e_amplitude=200, e_decay=30)
    for i, center in enumerate(centers):
        params[f"b{i}_center"].set(center)
        params[f"b{i}_amplitude"].set(900)
        params[f"b{i}_sigma"].set(30 if i == 5 else 3)
    params["b6_sigma"].set(expr="2 * b1_sigma + 0.001 * b0_center")
    params["b0_fraction"].set(vary=False)
    light = model.eval(params, x=X)
    noise = np.convolve(RNG.normal(size=X.size), [1, 2, 2, 1], "same")[X.argsort().argsort()]
    return model, params, light + 0.02 * np.sqrt(np.abs(light) + 5) * noise


MODEL, PARAMS, Y = spectrum()
WEIGHTS = RNG.uniform(0.8, 1.2, X.size) * (np.abs(X - 700) > 5)


@pytest.fixture
def tile(monkeypatch):
    def from_now_on():
        monkeypatch.setattr(model_curve, "_MANY_PARAMETERS", 0)
        monkeypatch.setattr(model_curve, "_MANY_PARTIALS", 0)
        monkeypatch.setattr(tiled_terms, "_TILE_POINTS", 300)

    return from_now_on


def test_tiles_hold_the_curve_and_its_partials(tile):
    tile()
    problem = Problem(MODEL, PARAMS, X, Y, WEIGHTS)
    theta = problem.parameters.start
    (curve, partials), (own, tiles) = (
        problem.curve_and_partials(theta),
        problem.curve_and_tiles(theta, margin=7),
    )
    np.testing.assert_allclose(own, MODEL.eval(PARAMS, x=X), atol=1e-8 * curve.max())
    sizes = np.abs(partials).max(axis=1, keepdims=True)
    np.testing.assert_allclose(tiles[:, :] / sizes, partials / sizes, atol=1e-8)

    whole, few = (
        np.column_stack(way(theta)) for way in (problem.residual_and_jacobian, problem.linearized)
    )
    assert len(few) < len(whole) / 4
    whole, few = (columns / np.linalg.norm(whole, axis=0) for columns in (whole, few))
    np.testing.assert_allclose(few.T @ few, whole.T @ whole, atol=1e-8)


@pytest.mark.parametrize("weights", [None, WEIGHTS, "auto"], ids=["none", "given", "auto"])
def test_a_fit_and_its_errors_are_the_same(tile, weights):
    whole = la.fit(MODEL, Y, PARAMS, x=X, weights=weights, noise="auto")
    tile()
    tiled = la.fit(MODEL, Y, PARAMS, x=X, weights=weights, noise="auto")
    assert tiled.noise.correlation and tiled.errorbars
    assert tiled.chisqr == pytest.approx(whole.chisqr, rel=1e-6)
    for name in whole.var_names:
        ours, theirs = tiled.params[name], whole.params[name]
        assert ours.value == pytest.approx(theirs.value, abs=0.01 * theirs.stderr)
        assert ours.stderr == pytest.approx(theirs.stderr, rel=0.005)


def test_a_callback_sees_the_whole_residual(tile):
    tile()
    seen = []
    MODEL.fit(Y, PARAMS, x=X, iter_cb=lambda params, _, residual, *a, **k: seen.append(residual))
    assert seen and all(residual.shape == X.shape for residual in seen)


def test_the_errors_of_hundreds_of_quantities_are_those_of_the_dense_product():
    root = RNG.normal(size=(320, 320))
    gradients = RNG.normal(size=(700, 320)) * (RNG.random((700, 320)) < 0.02)
    expected = np.linalg.norm(gradients @ root, axis=1)
    assert standard_errors(gradients, root @ root.T) == pytest.approx(expected)
