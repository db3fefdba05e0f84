"""The batched algebra and least squares against NumPy and SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from lmfit_asym.fitting.maps import algebra_kernels
from lmfit_asym.solvers.batched_algebra import diagonal, invert, solve
from lmfit_asym.solvers.batched_least_squares import Task, Variables, batched_least_squares

SEEDS, SIZES = st.integers(0, 999), st.sampled_from([1, 2, 5, 8, 17])


def kernel_solve(products, rows, pivots, given):
    steps, gains = given.copy(), np.empty(rows.size)
    algebra_kernels.solve(products, rows, pivots, steps, gains)
    return steps, gains


def kernel_invert(matrices, pivots):
    inverses = np.zeros((*pivots.shape, pivots.shape[1]))
    algebra_kernels.invert(matrices, pivots, inverses)
    return inverses


@pytest.mark.parametrize(("solve", "invert"), [(solve, invert), (kernel_solve, kernel_invert)])
@given(SEEDS, st.sampled_from([1, 2, 4, 5, 8, 11]))
def test_solve_and_invert(solve, invert, seed, size):
    rng = np.random.default_rng(seed)
    vectors, units = rng.normal(size=(2, size + 1, 40)), 10.0 ** rng.integers(-30, 30, size)
    free, given = rng.random(size) < 0.8, rng.normal(size=(2, size))
    scaled = vectors * np.append(units, 1)[:, None]
    products = scaled @ scaled.swapaxes(1, 2)
    pivots = np.where(free, diagonal(products)[:, :-1], np.inf)
    steps, gains = solve(products, np.arange(2), pivots, given / units)
    inverses = invert(products, pivots) * units * units[:, None]
    for k, (*partials, residual) in enumerate(vectors):
        design, expected = np.array(partials), given[k].copy()
        rest = residual - expected[~free] @ design[~free]
        expected[free] = np.linalg.lstsq(design[free].T, rest, rcond=None)[0]
        np.testing.assert_allclose(steps[k] * units, expected, atol=1e-12)
        left = residual - expected @ design
        assert gains[k] == pytest.approx(residual @ residual - left @ left)
        inverse = np.zeros((size, size))
        inverse[np.ix_(free, free)] = np.linalg.inv(design[free] @ design[free].T)
        np.testing.assert_allclose(inverses[k], inverse, atol=1e-12)


def solved(design, data, lower, upper, optional=False):
    def products(x, problems):
        kept = (x != 0) | (not optional)
        residuals = data[problems] - x @ design
        vectors = np.concatenate([kept[..., None] * design, residuals[:, None]], axis=1)
        return vectors @ vectors.swapaxes(1, 2)

    (size, points), count = design.shape, len(data)
    ones, none = np.ones(size), np.zeros(size, dtype=bool)
    variables = Variables(
        lower * ones, upper * ones, none, none, none, none | optional, np.full(size, -1)
    )
    task = Task(
        products, solve, variables, {0: 1e-10}, np.arange(count), np.full(count, points - size),
        np.zeros(count), np.full(count, np.inf), np.full((count, size), np.inf),
        np.tile(none, (count, 1)),
    )  # fmt: skip
    found = batched_least_squares(task, np.full((count, size), 0.5))
    assert found.converged.all()
    return found.x


@given(SEEDS, SIZES)
def test_bounded_linear_problems(seed, size):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(size, 40)) + 2 * rng.normal(size=40)
    data = 3 * rng.normal(size=(6, 40))
    expected = [lsq_linear(design.T, row, (-0.2, 0.5), method="bvls").x for row in data]
    np.testing.assert_allclose(solved(design, data, -0.2, 0.5), expected, atol=1e-3)


def test_a_faint_term_is_dropped_and_the_others_are_fitted_without_it():
    rng = np.random.default_rng(0)
    design = rng.normal(size=(3, 400))
    # The second term is one standard deviation strong.
    data = np.array([[1, 0.05, 2]]) @ design + rng.normal(size=(1, 400))
    first, last = np.linalg.lstsq(design[::2].T, data[0], rcond=None)[0]
    found = solved(design, data, -np.inf, np.inf, optional=True)
    np.testing.assert_allclose(found[0], [first, 0, last], atol=1e-6)
