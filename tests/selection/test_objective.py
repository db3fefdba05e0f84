"""The selection's quick algebra, against the plain definition of its objective."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmfit_asym.lineshapes.korepanov import korepanov
from lmfit_asym.selection.bands import korepanov_parameters
from lmfit_asym.selection.descent import descend
from lmfit_asym.selection.dips import depths_below_level
from lmfit_asym.selection.envelope import lower_envelope
from lmfit_asym.selection.moves import surpluses
from lmfit_asym.selection.objective import Fit
from lmfit_asym.selection.request import Request
from lmfit_asym.selection.search import Search, first_look

X = np.r_[np.arange(0.0, 900.0), np.arange(1100.0, 2000.0, 1.5)]


def start(seed):
    rng = np.random.default_rng(seed)
    places = np.array([200, 225, 700, 1500]) + rng.uniform(-5, 5, 4)
    light = 3000 * np.exp(-X / 700)
    light += sum(korepanov(X, rng.uniform(2e4, 1e5), c, 5, 0.7, 0.1) for c in places)
    search = Search(first_look(X, rng.poisson(light).astype(float), Request()), Request())
    objective = search.first_objective()
    return search, Fit(objective, search.request.seeds(search.look, objective.prior, False))


def cost_by_hand(objective, bands):
    curves = sum(korepanov(X, *band) for band in korepanov_parameters(bands.values))
    weights = objective.weights
    design = np.vstack([objective.background.basis * weights[:, None], objective.penalty_rows])
    wanted = np.r_[weights * (objective.look.y - curves), objective.targets]
    left = wanted - design @ np.linalg.lstsq(design, wanted, rcond=None)[0]
    return left @ left + objective.prior.costs(bands).sum()


@given(st.integers(0, 999))
def test_the_cost_and_its_slope(seed):
    fit = start(seed)[1]
    bands, objective = fit.bands, fit.objective
    assert fit.cost == pytest.approx(cost_by_hand(objective, bands), rel=2e-3)
    step = np.random.default_rng(seed).normal(size=bands.values.shape) * [1, 1e-3, 1e-4, 1e-4, 1e-4]
    ends = [cost_by_hand(objective, bands.at(bands.values + way * step)) for way in (1, -1)]
    pulls = fit.equations.descent * step.ravel()
    assert (ends[1] - ends[0]) / 4 == pytest.approx(pulls.sum(), abs=0.03 * np.abs(pulls).sum())


def test_what_a_weak_band_gains_is_what_a_fit_without_it_loses():
    search, fit = start(0)
    y = search.look.y + korepanov(X, 2500, 450, 5, 0.7, 0.1)
    search = Search(first_look(X, y, Request()), Request())
    objective = search.first_objective()
    weak = search.request.bands_like(search.look, objective.prior, 150.0, 450.0, 10.0)
    fit = descend(Fit(objective, weak + fit.bands), 1e-3)
    rise = descend(Fit(objective, fit.bands[1:]), 1e-3).cost - fit.cost
    surplus = surpluses(fit, search.prices)[0] + search.prices(fit.bands)[0]
    assert rise > 10 and surplus == pytest.approx(rise, rel=0.15)


@given(st.floats(-5, 5), st.floats(0, 1e-3))
def test_the_envelope_leaves_a_slope_or_a_wing_and_passes_under_a_band(slope, bend):
    x = np.arange(1000.0)
    under = slope * x + bend * (x - 300) ** 2
    assert lower_envelope(x, under, 100) == pytest.approx(under, abs=1e-6)
    found = lower_envelope(x, under + 1000 * np.exp(-(((x - 500) / 10) ** 2)), 100)
    assert found == pytest.approx(under, abs=15)


def test_a_dip_lies_below_the_level_and_a_valley_does_not():
    x = np.arange(1000.0)
    band = {center: np.exp(-(((x - center) / 15) ** 2)) for center in (300, 345, 700)}
    y = band[300] + band[345] - 0.4 * band[700]
    depths = depths_below_level(y, np.full(x.size, 0.02), 100)
    assert depths == pytest.approx(0.4 * band[700], abs=0.02)
