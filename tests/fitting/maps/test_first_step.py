"""The step that a single band takes by a filter."""

import numpy as np
import pytest
from lmfit.models import LinearModel, PseudoVoigtModel

from lmfit_asym.fitting.maps.map_model import MapModel
from lmfit_asym.fitting.maps.starts import Starts

X = np.linspace(900, 1100, 200)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_clear_band_starts_next_to_its_minimum_and_noise_is_left_alone(sign):
    band, line = PseudoVoigtModel(), LinearModel()
    model = line + band if sign > 0 else line - band
    params = model.make_params(amplitude=5, center=1000, sigma=7, slope=0, intercept=0)
    truth = {"amplitude": 3e4, "center": 1009.5, "sigma": 7.8, "intercept": 3e3, "slope": 0.5}
    y = np.array([model.eval(params, x=X, **truth), np.random.default_rng(0).normal(size=X.size)])
    whole = MapModel(model, params, X)
    variables, sized = Starts(whole, np.linspace(1, 2, X.size)).nearby(y)

    assert sized.tolist() == [True, False]
    found = dict(zip(whole.free_names, variables[0], strict=True))
    assert found["center"] == pytest.approx(1009.5, abs=0.2)
    assert found["sigma"] == pytest.approx(7.8, rel=0.03)
    curve = whole.curves(whole.arguments.values(variables[:1]))[0][0]
    assert np.abs(curve - y[0]).max() < 0.03 * np.ptp(y[0])
    assert variables[1, whole.free_names.index("amplitude")] == 5
