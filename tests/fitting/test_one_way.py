"""Single fits, series and maps take the same options, screen alike, and answer alike."""

import pickle

import numpy as np
import pytest
from lmfit.models import LinearModel, LorentzianModel

import lmfit_asym as la

pytestmark = pytest.mark.filterwarnings("ignore::lmfit_asym.FitWarning")
X = np.linspace(480, 560, 200)
MODEL = la.KorepanovModel() + LinearModel()
PARAMS = MODEL.make_params(
    amplitude=9e4, center=520, sigma=3, asymmetry=-0.1, slope=0, intercept=500
)
IDEAL = MODEL.eval(PARAMS, x=X)
AREA = la.fit(MODEL, IDEAL, PARAMS, x=X).values["area"]
MANY = pytest.mark.parametrize("fit", [la.fit_series, la.fit_map])


def counts(count=30, scales=1.0):
    return np.random.default_rng(0).poisson(IDEAL * scales, (count, X.size)).astype(float)


def first_of(fit, y, **options):
    """The fit of the first of these spectra, by any of the fitting functions."""
    automatic = fit.__name__.startswith("auto")
    data = y if fit.__name__.endswith(("series", "map")) else y[0]
    result = fit(data, x=X, **options) if automatic else fit(MODEL, data, PARAMS, x=X, **options)
    return result, result[0] if data is y else result


EVERY = pytest.mark.parametrize(
    "fit",
    [la.fit, la.cofit, la.auto_fit, la.fit_series, la.auto_series, la.fit_map, la.auto_map],
)


@EVERY
def test_every_result_has_one_interface(fit):
    result, first = first_of(fit, counts(3), noise="auto")
    name = "b1_area" if "b1_area" in result.values else "area"
    value, error = np.ravel(result.values[name])[0], np.ravel(result.stderr[name])[0]
    assert value == pytest.approx(AREA, abs=4 * error) and 0 < error < 0.06 * AREA
    assert (first.values[name], first.stderr[name]) == pytest.approx((value, error))
    assert result.values.keys() == result.stderr.keys() and isinstance(result.notes, list)
    assert result.noise.law == "linear" and name in result.fit_report()
    assert np.isclose(result.to_dataframe().select_dtypes("number"), value).any()


@EVERY
def test_spikes_and_a_background_are_removed_alike_and_it_sees_no_excluded_point(fit):
    y = counts(3) + 40 * (X - 480)
    y[0, 30] += 5000
    y[:, X > 550] -= 3000 * np.sin(np.pi * (X[X > 550] - 550) / 5).clip(0)
    options = {"background": "modpoly", "background_kws": {"poly_order": 1}, "exclude": (550, 556)}
    first = first_of(fit, y, despike=True, **options)[1]
    x = first.userkws["x"]
    assert X[30] not in x and "background" in [note.code for note in first.notes]
    # The dip would have drawn the line down by thousands of counts at that end.
    assert abs(first.data[x > 556].mean()) < 150


@pytest.mark.parametrize(
    ("fit", "option", "owner"),
    [
        (la.fit, "shared", "fit_series"),
        (la.fit_series, "workers", "fit_map"),
        (la.fit_map, "cofit", "fit_series"),
        (la.auto_map, "method", "auto_series"),
        (la.auto_fit, "bnads", "did you mean 'bands'"),
    ],
)
def test_an_option_is_refused_by_name_where_it_has_no_meaning(fit, option, owner):
    for kind in (la.InputError, TypeError):
        with pytest.raises(kind, match=f"{fit.__name__} has no option '{option}'.*{owner}"):
            first_of(fit, counts(3), **{option: 1})


@MANY
@pytest.mark.parametrize("ray", [[30000], [4000, 9000, 8000, 9500, 5000]])
def test_cosmic_rays_are_found_unasked_and_widen_no_error_bar(fit, ray):
    y, places = counts(), {3: 20, 11: 150, 17: 60, 29: 170}
    clean = fit(MODEL, y, PARAMS, x=X)
    for row, place in places.items():
        y[row, place : place + len(ray)] += ray
    found = fit(MODEL, y, PARAMS, x=X)
    assert np.all(found.success)
    assert (np.abs(found.values["area"] - clean.values["area"]) < clean.stderr["area"]).all()
    np.testing.assert_allclose(found.stderr["area"], clean.stderr["area"], rtol=0.15)
    assert fit(MODEL, y, PARAMS, x=X, despike=False)[3].ndata == X.size


@MANY
def test_a_sharp_line_of_the_model_is_no_spike_in_the_one_spectrum_that_has_it(fit):
    model = LorentzianModel() + LinearModel()
    params = model.make_params(amplitude=3000, center=X[90], sigma=0.15, slope=0, intercept=500)
    params["sigma"].vary = params["center"].vary = False
    ideal = np.full((20, X.size), 500.0)
    ideal[7] = model.eval(params, x=X)
    result = fit(model, np.random.default_rng(0).poisson(ideal), params, x=X)
    assert result.values["amplitude"][7] == pytest.approx(3000, rel=0.05)


@MANY
def test_only_the_spectrum_that_misfits_unlike_the_others_is_flagged(fit):
    """All misfit a little, and their brightness spans a factor of 100."""
    scales = np.geomspace(0.05, 5, 40)[:, None]
    y = counts(40, scales) + scales * 150 * np.exp(-(((X - 526) / 2) ** 2))
    y[25] += scales[25] * 2500 / (1 + ((X - 506) / 3) ** 2)
    result = fit(MODEL, y, PARAMS, x=X)
    flagged = ["unlike_misfit" in flags for flags in la.band_table(result)["flags"]]
    assert np.flatnonzero(flagged).tolist() == [25]
    assert result.misfit_at[25] == pytest.approx(506, abs=2)
    assert "unlike_misfit" in [note.code for note in result[25].notes]
    assert fit is la.fit_series or result.status[25] == "misfit"


@MANY
def test_a_clipped_top_less_a_dark_frame_is_fitted_from_its_flanks_and_flagged(fit, tmp_path):
    y = counts()
    y[4] = np.minimum(y[4], 0.6 * IDEAL.max()) - np.random.default_rng(1).normal(100, 3, X.size)
    result = fit(MODEL, y, PARAMS, x=X)
    la.save_result(result, tmp_path / "saved")
    for one in (result, la.load_result(tmp_path / "saved")):
        table = la.band_table(one)
        assert table["area"][4] == pytest.approx(AREA, rel=0.03)
        assert np.flatnonzero(["clipped" in flags for flags in table["flags"]]).tolist() == [4]


@MANY
def test_a_member_shows_exactly_its_row(fit):
    model = MODEL + la.KorepanovModel(prefix="weak_")
    params = model.make_params(weak_amplitude=3e3, weak_center=545, weak_sigma=2)
    params.update(PARAMS)
    weak = model.eval(params, x=X) - IDEAL
    y = counts(6) + weak * (np.arange(6) % 2)[:, None]
    result = fit(model, y, params, x=X)
    table = la.band_table(result)
    for i, member in enumerate(result):
        for own in (member, pickle.loads(pickle.dumps(member))):
            row = la.band_table(own)
            for column in set(table) - {"spectrum"}:
                np.testing.assert_array_equal(row[column], table[column][2 * i : 2 * i + 2])
        assert member.params["area"].stderr == pytest.approx(result.stderr["area"][i])
    assert np.isfinite(table["area_stderr"]).sum() >= 9


def test_a_loop_over_a_map_passes_empty_spectra_and_intervals_ask_for_one():
    y = counts(6)
    y[1], y[4] = 0, np.nan
    result = la.fit_map(MODEL, y.reshape(2, 3, -1), PARAMS, x=X)
    members = list(result)
    assert [one.success for one in members] == [True, False, True, True, False, True]
    np.testing.assert_array_equal([m.values["area"] for m in members], result.values["area"].flat)
    np.testing.assert_array_equal(la.band_table(members)["area"], result.values["area"].flat)
    assert "empty" in str(members[1]) and "empty" in members[1].fit_report()
    with pytest.raises(la.InputError, match=r"one spectrum of a map.*result\[i, j\]"):
        la.confidence_intervals(result)


@pytest.mark.parametrize("others", [2, 40])
def test_a_loose_pair_is_noted_among_any_number_of_bands(others):
    x = np.arange(0.0, 200 + 60 * others)
    centers, start = [90, 101, *(230 + 60 * np.arange(others))], {}
    model = LinearModel()
    for k, center in enumerate(centers):
        model = la.KorepanovModel(prefix=f"b{k}_") + model
        amplitude, sigma = [(100, 7), (60, 7), (300, 4)][min(k, 2)]
        start |= {f"b{k}_amplitude": amplitude, f"b{k}_center": center, f"b{k}_sigma": sigma}
    params = model.make_params(slope=0, intercept=0, **start)
    noise = np.random.default_rng(1).normal(0, 0.03, x.size)
    for level, loose in ((1.0, True), (0.01, False)):
        result = la.fit(model, model.eval(params, x=x) + level * noise, params, x=x)
        assert ("loose_fit" in [note.code for note in result.notes]) == loose


@pytest.mark.parametrize("shared", [(), ("fraction", "asymmetry")])
def test_profiles_in_a_long_series_are_those_of_refitting_it_all(shared, monkeypatch):
    result = la.fit_series(MODEL, counts(10, 0.03), PARAMS, x=X, shared=shared)
    names = ["s2_area", "s3_center", "s1_area / s2_area"]
    quick = la.confidence_intervals(result, names)
    monkeypatch.setattr("lmfit_asym.fitting.series.focus._SHORT", 10)
    for name, whole in la.confidence_intervals(result, names).items():
        ends = pytest.approx((whole.low, whole.high), abs=0.01 * (whole.high - whole.low))
        assert (quick[name].low, quick[name].high) == ends
