import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lmfit_asym as la
from lmfit_asym.lineshapes.korepanov import korepanov
from lmfit_asym.lineshapes.stancik import stancik
from lmfit_asym.models.catalog import SHAPES

X = np.linspace(0, 200, 400)
NOISE = np.random.default_rng(0).normal(0, 0.005, X.size)
PAIR = korepanov(X, 12, 80, 5, 0.5, 0.2) + korepanov(X, 6, 100, 4, 0.5, -0.1) + 0.002 * X + NOISE

pytestmark = pytest.mark.filterwarnings("ignore::lmfit_asym.FitWarning")


def centers(result):
    return [p.value for name, p in result.params.items() if name.endswith("_center")]


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.integers(1, 4), st.sampled_from([1, -1]))
def test_overlapping_skewed_bands_are_counted_and_ordered(seed, count, sign):
    rng = np.random.default_rng(seed)
    widths = rng.uniform(3, 6, count)
    positions = 40 + np.cumsum(rng.uniform(2.4, 4, count) * widths.max())
    bands = zip(
        rng.uniform(1, 2.6, count) * widths,
        positions,
        widths,
        rng.random(count),
        rng.uniform(-0.3, 0.3, count),
        strict=True,
    )
    y = sign * sum(korepanov(X, *band) for band in bands) + 0.002 * X + NOISE
    assert centers(la.auto_fit(y[::-1], x=X[::-1])) == pytest.approx(positions, abs=0.5)


def test_a_tail_of_another_shape_attracts_no_false_band():
    assert len(centers(la.auto_fit(stancik(X, 10, 100, 6, 0.6, 0.05) + NOISE, x=X))) == 1


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_with_and_without_skew(shape):
    result = la.auto_fit(PAIR, x=X, shape=shape, bands=2)
    assert result.success and centers(result) == pytest.approx([80, 100], abs=1.6)
    symmetric = la.auto_fit(PAIR, x=X, shape=shape, bands=2, symmetric=True)
    assert symmetric.chisqr >= result.chisqr * (1 - 1e-6)
    if "b1_k_as" in symmetric.params:
        assert symmetric.params["b1_k_as"].value == pytest.approx(1)


def test_positions_choose_the_bands():
    assert centers(la.auto_fit(PAIR, x=X, at=[102, 78])) == pytest.approx([80, 100], abs=0.1)
    assert centers(la.auto_fit(PAIR, x=X, at=[101], bands=2)) == pytest.approx([80, 100], abs=0.1)


@pytest.mark.parametrize(
    ("baseline", "count"), [(None, 0), ("constant", 1), ("quadratic", 3), ("cubic", 4)]
)
def test_baselines_on_an_axis_far_from_zero(baseline, count):
    background = np.polynomial.polynomial.polyval(X / 100 - 1, [0.5, 0.2, -0.3, 0.1][:count] or [0])
    result = la.auto_fit(PAIR - 0.002 * X + background, x=X + 3000, baseline=baseline)
    assert result.nvarys == 10 + count and result.errorbars
    assert centers(result) == pytest.approx([3080, 3100], abs=0.1)


@pytest.mark.parametrize(
    ("name", "span", "count"),
    [
        ("ptfe_wasatch785XS.csv", (690, 775), 1),
        ("acetone_wasatch785XS.csv", (1675, 1740), 1),
        # 1001 and 1032, and the shoulder at 989 that this resolution shows.
        ("polystyrene_horiba633.txt", (960, 1060), 3),
    ],
)
def test_measured_bands_are_counted(data_dir, name, span, count):
    spectrum = la.read_spectrum(data_dir / "raman" / name)
    assert len(centers(la.auto_fit(spectrum.y, x=spectrum.x, fit_range=span))) == count


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": NOISE}, "no band stands out"),
        ({"shape": "korepanof"}, "did you mean 'korepanov'"),
        ({"baseline": "dynamic"}, "unknown baseline"),
        ({"bands": 0}, "whole number from 1"),
        ({"bands": 1000}, "cannot determine"),
        ({"at": [500]}, "outside the fitted range"),
        ({"at": [80, 100], "bands": 1}, "2 positions are given for 1"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(la.InputError, match=message):
        la.auto_fit(**{"data": PAIR, "x": X} | changes)
