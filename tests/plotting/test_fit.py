from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lmfit import CompositeModel, Model
from lmfit import models as stock
from matplotlib.text import Text
from scipy.optimize import lsq_linear

import lmfit_asym as la
from lmfit_asym.plotting.band_labels import spread
from lmfit_asym.screening import LeftOut

pytestmark = pytest.mark.filterwarnings("ignore::lmfit_asym.FitWarning")


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


def spectrum_of(centers, x, amplitudes=200.0):
    model = stock.ConstantModel()
    for i in range(len(centers)):
        model += stock.LorentzianModel(prefix=f"b{i + 1}_")
    params = model.make_params(c=1.0)
    for i, (center, amplitude) in enumerate(np.broadcast(centers, amplitudes)):
        params[f"b{i + 1}_amplitude"].value = amplitude
        params[f"b{i + 1}_center"].value = center
        params[f"b{i + 1}_sigma"].value = 3
    return model, model.eval(params, x=x) + np.random.default_rng(0).normal(0, 0.05, x.size), params


def drawn_between(axes, low, high):
    """The lines that join a point at or below `high` to one at or above `low`."""
    for line in axes.lines:
        x, y = (np.asarray(values, dtype=float) for values in line.get_data())
        if line.get_linestyle() != "None" and x.size > 2:
            joined = np.isfinite(y[1:] + y[:-1]) & (x[:-1] < high) & (x[1:] > low)
            yield from [line] * bool(joined.any())


def test_fifty_bands_are_labelled_by_position_without_overlap():
    x = np.linspace(200, 3200, 1501)
    centers = np.r_[np.linspace(600, 1700, 42), np.linspace(2800, 3100, 8)]
    model, y, params = spectrum_of(centers, x, np.random.default_rng(1).uniform(100, 2000, 50))
    figure = la.plot_fit(la.fit(model, la.Spectrum(x, y, "cm-1", "counts"), params))
    figure.canvas.draw()
    top, bottom = figure.axes
    np.testing.assert_allclose([float(text.get_text()) for text in top.texts], centers, atol=0.7)
    boxes, panel = [Text.get_window_extent(text) for text in top.texts], top.get_window_extent()
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(panel.contains(*box.p0) and panel.contains(*box.p1) for box in boxes)
    assert (bottom.get_xlabel(), top.get_ylabel()) == ("wavenumber (cm⁻¹)", "intensity (counts)")


@pytest.mark.parametrize("how", ["ranges", "exclude", "weights"])
def test_no_line_crosses_a_gap(how):
    x = np.linspace(400, 0, 401)
    model, y, params = spectrum_of([100, 300], x)
    options = {
        "ranges": {"fit_range": [(0, 150), (250, 400)]},
        "exclude": {"exclude": [(150.5, 249.5)]},
        "weights": {"weights": 1.0 * ((x <= 150) | (x >= 250))},
    }
    for axes in la.plot_fit(la.fit(model, y, params, x=x, **options[how]), level=0.95).axes:
        assert not list(drawn_between(axes, 151, 249)) and list(drawn_between(axes, 90, 110))


def test_what_was_left_out_shows_and_does_not_set_the_scale():
    x = np.linspace(0, 400, 401)
    model, y, params = spectrum_of([100, 300], x)
    kept = (x > 20) & (np.abs(x - 200) > 1)
    result = la.fit(model, y[kept], params, x=x[kept])
    result.left_out = [
        LeftOut("laser", x[:21], np.full(21, 1e5)),
        LeftOut("spike", x[199:202], np.array([9, 900.0, 9])),
    ]
    figure = la.plot_fit(result, title="$5 or $6")
    top = figure.axes[0]
    entries = [text.get_text() for text in figure.legends[0].texts]
    assert {"left out: laser line", "left out: spikes"} <= set(entries)
    assert top.get_xlim()[0] <= 0 and top.get_ylim()[1] < 2 * y.max()
    assert "fit" in [line.get_label() for line in drawn_between(top, 199.5, 200.5)]


def test_a_convolution_is_drawn_as_it_was_fitted():
    x = np.linspace(0, 100, 101)
    window = Model(lambda x: np.ones(15) / 15)
    model = CompositeModel(stock.LorentzianModel(), window, lambda a, b: np.convolve(a, b, "same"))
    params = model.make_params(amplitude=50, center=40, sigma=3)
    y = model.eval(params, x=x) + np.random.default_rng(0).normal(0, 0.01, x.size)
    result = model.fit(y, params, x=x)
    line = next(one for one in la.plot_fit(result).axes[0].lines if one.get_label() == "fit")
    np.testing.assert_allclose(np.interp(x, *line.get_data()), result.best_fit, atol=1e-9)


def test_a_failed_fit_says_so_in_its_figure():
    x = np.linspace(0, 400, 401)
    model, y, params = spectrum_of([100, 300], x)
    params["b1_center"].value = 108
    assert "Do not use" in la.plot_fit(la.fit(model, y, params, x=x, max_nfev=2)).get_suptitle()


@given(st.lists(st.floats(0, 100), min_size=2, max_size=12))
def test_labels_move_no_more_than_they_must(wanted):
    wanted = np.sort(wanted)
    lower = np.r_[-np.inf, np.full(wanted.size - 1, 5.0)]
    steps = lsq_linear(np.tri(wanted.size), wanted, (lower, np.inf), method="bvls").x
    np.testing.assert_allclose(spread(wanted, 5, -1e3, 1e3), np.cumsum(steps), atol=1e-6)
