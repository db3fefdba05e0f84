"""A group's condensed chi-square, against least squares on all points."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lmfit.models import QuadraticModel

from lmfit_asym import KorepanovModel
from lmfit_asym.fitting.maps.condensing import Condenser, is_resolved
from lmfit_asym.fitting.maps.engines import make_engine
from lmfit_asym.fitting.maps.equations import CondensedEquations
from lmfit_asym.fitting.maps.map_model import MapModel
from lmfit_asym.fitting.maps.skewed_groups import skewed_groups
from lmfit_asym.lineshapes.korepanov import korepanov

# Uneven, and with a gap on the pair's flank.
X = np.delete(900 + 300 * np.linspace(0, 1, 400) ** 1.2, slice(250, 262))
MODEL = KorepanovModel(prefix="a_") - KorepanovModel(prefix="b_") + QuadraticModel()
PARAMS = MODEL.make_params(
    a_amplitude=5e4, a_center=1040, a_sigma=7.5, b_amplitude=-2e4, b_center=1062, b_sigma=8,
    a=0, b=0, c=1000,
)  # fmt: skip
WHOLE = MapModel(MODEL, PARAMS, X)
(PAIR,) = skewed_groups(WHOLE, MODEL, PARAMS)
CONDENSER = Condenser(WHOLE, PAIR.members)
ONE = np.zeros(1, dtype=np.intp)


def outlines(point):
    return point[None, [1, 6]], point[None, [2, 7]], np.ones((1, 2), dtype=bool)


def chisqr_with_best_baseline(y, weights, point):
    left = y - korepanov(X, *point[:5]) + korepanov(X, *point[5:])
    return np.polynomial.polynomial.polyfit(X - 1050, left, 2, w=weights, full=True)[1][0][0]


@pytest.mark.parametrize("engine", ["numpy", "numba"])
@given(seed=st.integers(0, 10**6), shift=st.floats(-60, 60), stretch=st.floats(0.4, 2))
def test_a_change_of_the_group_changes_chisqr_as_on_all_points(engine, seed, shift, stretch):
    rng = np.random.default_rng(seed)
    start = PAIR.part.start + np.tile([0, shift, 0, 0, 0.15], 2)
    start[[2, 7]] *= stretch
    ideal = korepanov(X, *start[:5]) - korepanov(X, *start[5:])
    y = rng.poisson(ideal + 300 + 0.01 * (X - 1000) ** 2).astype(float)
    weights = y**-0.5
    placings = CONDENSER.placings(ONE, *outlines(start))
    condensed, _ = CONDENSER(placings, (y - ideal)[None], weights[None], ONE)
    equations = CondensedEquations(
        PAIR.part, make_engine(engine, PAIR.part), condensed, start[None]
    )
    moved = start + rng.normal(size=10) * np.tile([500, 0.1, 0.1, 0.02, 0.02], 2)

    before, after = (equations(point[None], ONE)[0, -1, -1] for point in (start, moved))
    exact = [chisqr_with_best_baseline(y, weights, point) for point in (start, moved)]
    assert after - before == pytest.approx(exact[1] - exact[0], rel=0.02, abs=0.1)


def test_a_band_that_shrinks_between_the_nodes_is_not_resolved():
    point = PAIR.part.start.copy()
    placings = CONDENSER.placings(ONE, *outlines(point))
    assert is_resolved(placings, *outlines(point))
    point[7] = 1.0
    assert not is_resolved(placings, *outlines(point))
    assert CONDENSER.placings(ONE, *outlines(point))[0, -1] > 2 * placings[0, -1]
