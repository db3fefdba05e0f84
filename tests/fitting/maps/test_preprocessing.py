"""Cosmic rays and backgrounds."""

import argparse

import numpy as np
import pybaselines
import pytest
from fitting.maps.synthetic import X, assert_like_single_fits, one_band, spectra

from lmfit_asym import InputError, fit, fit_map
from lmfit_asym.cli.preprocessing import add_preprocessing_options, preparation_options
from lmfit_asym.signal.spikes import find_spikes

MODEL, PARAMS = one_band()
Y = spectra(MODEL, PARAMS, 5)[0]


def parsed(text):
    parser = argparse.ArgumentParser()
    add_preprocessing_options(parser)
    return parser.parse_args(text.split())


@pytest.mark.parametrize("place", [0, 30, 95, 100, 197])
@pytest.mark.parametrize("spike", [[100], [400, 150], [300, 2000, 500]])
def test_spikes_are_found(place, spike):
    y = Y.copy()
    y[:, place : place + len(spike)] += spike
    found = find_spikes(y)
    assert found[:, place : place + len(spike)].all()
    assert found.sum(axis=1).max() <= len(spike) + 2


@pytest.mark.parametrize("points", [3, 5, 30])
@pytest.mark.parametrize("profile", [lambda u: 1 / (1 + u * u), lambda u: 2 ** (-u * u)])
def test_bands_with_shot_noise_are_kept(points, profile):
    rng = np.random.default_rng(0)
    u = (np.arange(200) - rng.uniform(20, 180, (500, 1))) / (points / 2)
    counts = rng.poisson(20 + 1e4 * profile(u)).astype(float)
    assert find_spikes(counts).any(axis=1).mean() < 0.01


def test_a_despiked_map_is_the_fit_without_those_points():
    spiked = Y.copy()
    spiked[:, 110] += 300
    result = fit_map(MODEL, spiked, PARAMS, x=X, despike=True)
    assert_like_single_fits(result, np.ma.array(spiked, mask=find_spikes(spiked)), PARAMS)
    np.testing.assert_allclose(result.redchi, 1, atol=0.3)
    assert "in 5 of the spectra are left out as spikes" in result.notes[0]


def test_a_background_is_taken_from_the_whole_spectrum():
    y = Y + 40 * np.sin(X / 30)
    result = fit_map(
        MODEL,
        y,
        PARAMS,
        x=X,
        fit_range=(1020, 1080),
        background="arpls",
        background_kws={"lam": 1e6},
        noise="uniform",
    )
    flat = [row - pybaselines.Baseline(X).arpls(row, lam=1e6)[0] for row in y]
    assert_like_single_fits(result, flat, PARAMS, fit_range=(1020, 1080))


def test_one_spectrum_is_treated_as_in_a_map():
    y = Y[0] + 500 * (np.arange(X.size) == 60)
    args = parsed("--despike --background modpoly --background-option poly_order=3")
    cleaned = fit(MODEL, y, PARAMS, x=X, **preparation_options(args))
    pixel = fit_map(
        MODEL,
        [y],
        PARAMS,
        x=X,
        despike=True,
        background="modpoly",
        background_kws={"poly_order": 3},
    )[0]
    assert X[60] not in cleaned.userkws["x"]
    np.testing.assert_allclose(cleaned.data, pixel.data)
    notes = {note.code: note for note in cleaned.notes}
    assert "spikes" in notes["left_out"] and "modpoly(poly_order=3)" in notes["background"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("--background-option lam=1", "needs --background"),
        ("--background asls --background-option lam", "NAME=VALUE"),
        ("--background asls --background-option lamb=1", "no option 'lamb'"),
        ("--background asls --background-option lam=big", "asls failed"),
        ("--background __class__", "no method"),
    ],
)
def test_bad_options(text, message):
    with pytest.raises(InputError, match=message):
        fit(MODEL, Y[0], PARAMS, x=X, **preparation_options(parsed(text)))


def test_a_failed_background_costs_only_its_spectrum():
    y = Y.copy()
    y[1] *= 1e306
    result = fit_map(MODEL, y, PARAMS, x=X, background="asls")
    assert result.status.tolist() == ["ok", "failed", "ok", "ok", "ok"]
