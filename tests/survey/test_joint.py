import numpy as np
import pytest
from scipy.optimize import least_squares

from lmfit_asym.lineshapes.korepanov import KOREPANOV
from lmfit_asym.survey.bands import Bands, Family
from lmfit_asym.survey.baselines import Baselines
from lmfit_asym.survey.groups import overlapping_groups
from lmfit_asym.survey.joint import JointFit, evaluate

RNG = np.random.default_rng(0)
X = np.sort(RNG.uniform(0, 3000, 1500))
BANDS = Bands.like(Family(), np.linspace(150, 2850, 10), RNG.uniform(4, 12, 10), 50.0)
BASELINES = Baselines(X, RNG.uniform(0.5, 2, X.size), knots=np.linspace(X[0], X[-1], 5))
Y = BANDS.curves(X).sum(0) + 20 * np.sin(X / 900) + RNG.normal(0, 0.3, X.size)


def test_far_tails_are_summed_as_exactly_as_near_ones():
    skewed = BANDS.at(BANDS.values + [0, 0, 0, 0.2, 0.4])
    exact = skewed.curves(X).sum(0)
    np.testing.assert_allclose(skewed.total(X), exact, rtol=1e-5)
    tiled = JointFit(BASELINES, Y, len(skewed)).linearise(skewed.values)
    np.testing.assert_allclose(tiled.curve, exact, rtol=1e-4)


def test_tiles_reach_scipys_minimum():
    def residual(values):
        curve = BANDS.at(values.reshape(-1, 5)).curves(X).sum(0)
        return BASELINES.project(BASELINES.weights * (Y - curve))

    start = BANDS.at(BANDS.values * [1.3, 1.001, 0.8, 1, 1])
    ours = JointFit(BASELINES, Y, len(start)).solve(start, precision=1e-6, steps=60)
    theirs = least_squares(residual, ours.values.ravel(), x_scale="jac")
    assert ours.cost == pytest.approx(2 * theirs.cost, rel=1e-6)


def test_a_banded_step_is_the_dense_one():
    x = np.arange(6000.0)
    bands = Bands.like(Family(), RNG.permutation(np.linspace(30, 5970, 90)), 5.0, 50.0)
    baselines = Baselines(x, np.ones(x.size), knots=np.linspace(0, 5999, 40))
    at = JointFit(baselines, RNG.normal(size=x.size), len(bands)).linearise(bands.values)
    free, damping = RNG.random(at.descent.size) < 0.8, 1e-3 * at.diagonal
    dense = np.linalg.solve((at.normal + np.diag(damping))[free][:, free], at.descent[free])
    assert at._width < 100
    np.testing.assert_allclose(at.solved(free, damping, at.descent), dense, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize(("length", "size"), [(1.0, 1.0), (1e-9, 1e-30), (1e14, 1e30)])
def test_single_precision_holds_in_any_unit(length, size):
    values = (BANDS.values + [0, 0, 0, 0.2, 0.4]) * [length * size, length, length, 1, 1]
    curves, *exact = KOREPANOV.evaluate(X * length, *values.T[..., None])
    curve, partials = evaluate(X * length, values)
    np.testing.assert_allclose(curve, curves.sum(0), rtol=1e-5)
    for ours, theirs in zip(partials, np.stack(exact, axis=1).reshape(-1, X.size), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=2e-6 * np.abs(theirs).max(), rtol=0)


def test_groups_follow_overlap_and_are_cut_at_their_widest_gap():
    centers, hwhms = np.array([500.0, 10, 14, 30, 34, 200]), np.array([5.0, 3, 3, 3, 3, 4])
    assert [g.tolist() for g in overlapping_groups(centers, hwhms)] == [[1, 2, 3, 4], [5], [0]]
    assert [g.tolist() for g in overlapping_groups(centers, hwhms, 3)][:2] == [[1, 2], [3, 4]]
