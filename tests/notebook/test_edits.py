import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pytest import approx

import lmfit_asym as la
from lmfit_asym.models.catalog import SHAPES, knots_of
from lmfit_asym.notebook import editor as editing
from lmfit_asym.notebook.curves import curves_at_points


def test_a_spectrum_opens_at_its_automatic_fit(user, spectrum):
    editor = user(spectrum)
    assert editor.draft.result.chisqr == approx(la.auto_fit(spectrum).chisqr)
    assert editor.scene["title"] == "sample" and editor.scene["fitted"]
    assert [band["position"] for band in editor.scene["bands"]] == approx([400, 480, 600], abs=0.5)
    np.testing.assert_allclose(curves_at_points(editor.draft).fit, editor.draft.result.best_fit)
    editor.check_recipe(spectrum)


def test_with_no_automatic_fit_bands_can_still_be_added(user):
    x = np.arange(200.0)
    editor = user(np.random.default_rng(1).normal(5, 1, 200), x)
    assert editor.draft.result is None and "no band stands out" in editor.scene["remarks"][0]
    assert "no band" in editor.refused("fit")
    editor.do("add", x=50, y=8)
    editor.do("fit")
    assert list(editor.table()) == ["b1"]


@pytest.mark.parametrize(
    "options", [{"shap": "voigt"}, {"shape": "x"}, {"baseline": "x"}, {"fit_range": (0, 9)}]
)
def test_a_wrong_option_is_an_error(user, spectrum, options):
    with pytest.raises(la.InputError):
        user(spectrum, None, options)


def test_a_band_that_is_removed_and_clicked_back_gives_the_same_fit(editor):
    before = editor.draft.result
    editor.do("remove", name="b2")
    assert not editor.scene["fitted"] and editor.draft.result is before
    assert not any(name.startswith("b2_") for name in editor.draft.params)
    editor.do("add", x=482, y=1900)
    position, height, fwhm = editor.look("b2")
    assert (position, height) == approx((482, 1900 - 598), rel=0.01) and 10 < fwhm < 20
    editor.do("fit")
    assert editor.draft.result.chisqr == approx(before.chisqr, rel=1e-6)
    assert list(editor.table()) == ["b1", "b2", "b3"]


def test_a_click_below_the_baseline_adds_a_dip_and_one_without_y_reaches_the_data(editor, spectrum):
    editor.do("add", x=540, y=300)
    assert editor.draft.band("b4").measure("height") < -250
    editor.do("add", x=600)
    assert editor.look("b5")[1] == approx(spectrum.y[300] - 555, abs=15)
    assert "outside" in editor.refused("add", x=900, y=1)


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_takes_a_band_over_and_can_be_dragged(editor, shape):
    look = editor.look("b1")
    editor.do("shape", name="b1", shape=shape)
    assert editor.look("b1") == approx(look, rel=1e-3)
    editor.do("set", name="b1", values={"position": 405, "height": 2000})
    assert editor.look("b1") == approx((405, 2000, look[2]), rel=1e-3)
    editor.do("set", name="b1", values={"fwhm": 17})
    assert editor.look("b1") == approx((405, 2000, 17), rel=1e-3)


@pytest.mark.parametrize(
    ("root", "value"), [("position", 401), ("height", 2900), ("fwhm", 11), ("area", 39e3)]
)
def test_a_lock_holds_through_fits_shapes_and_the_recipe(editor, spectrum, root, value):
    free = editor.draft.result.chisqr
    editor.do("lock", name="b1", root=root, locked=True)
    editor.do("set", name="b1", values={root: value})
    for shape in ("voigt", "korepanov"):
        editor.do("shape", name="b1", shape=shape)
        editor.do("fit")
        assert editor.table()["b1"][root] == approx(value, rel=1e-7)
    editor.check_recipe(spectrum)
    editor.do("lock", name="b1", root=root, locked=False)
    editor.do("fit")
    assert editor.draft.result.chisqr == approx(free, rel=1e-6)


def test_a_locked_area_trades_height_for_width(editor):
    area, (_, height, fwhm) = editor.table()["b2"]["area"], editor.look("b2")
    editor.do("lock", name="b2", root="area", locked=True)
    editor.do("set", name="b2", values={"fwhm": 2 * fwhm})
    assert editor.look("b2")[1] == approx(height / 2, rel=1e-3)
    assert editor.draft.band("b2").measure("area") == approx(area)
    assert "locks or ties" in editor.refused("set", name="b2", values={"height": 5})


@pytest.mark.parametrize("shape", ["korepanov", "cabana_sandorfy", "hawranek"])
def test_skew_is_locked_as_it_is_or_at_none(editor, spectrum, shape):
    editor.do("shape", name="b2", shape=shape)
    root = "asymmetry" if shape == "korepanov" else "sigma_r"
    editor.do("set", name="b2", values={root: 0.1 if shape == "korepanov" else 8})
    band = editor.draft.band("b2")
    sides = band.measure("hwhm_high") / band.measure("hwhm_low")
    editor.do("lock", name="b2", root="skew", locked=True)
    editor.do("fit")
    band = editor.draft.band("b2")
    assert band.measure("hwhm_high") / band.measure("hwhm_low") == approx(sides) and sides > 1.05
    editor.check_recipe(spectrum)
    look = editor.look("b2")
    editor.do("symmetric", name="b2")
    assert editor.look("b2") == approx(look, rel=1e-3)
    editor.do("shape", name="b2", shape="stancik")
    editor.do("fit")
    assert editor.table()["b2"]["k_as"] == approx(1)
    editor.do("lock", name="b2", root="skew", locked=False)
    editor.do("fit")
    assert "b2_asymmetry" in editor.draft.result.var_names


def test_bounds_hold_in_a_fit_and_give_way_to_a_drag_with_a_remark(editor, spectrum):
    editor.do("set", name="b2", values={"fwhm": 11})
    editor.do("bounds", name="b2", root="fwhm", limits=[None, 12])
    editor.do("fit")
    assert editor.look("b2")[2] == approx(12, rel=1e-4)
    editor.check_recipe(spectrum)
    assert "upper bound 12" in editor.do("set", name="b2", values={"fwhm": 13})
    assert "around" in editor.refused("bounds", name="b2", root="fwhm", limits=[1, 2])
    assert "between 0 and 1" in editor.refused("set", name="b2", values={"fraction": 2})
    assert "between 0" in editor.refused("set", name="b2", values={"fwhm": 0})


def test_a_shape_says_which_lock_it_cannot_keep(editor):
    editor.do("lock", name="b1", root="fraction", locked=True)
    assert "b1_fraction" in editor.do("shape", name="b1", shape="gaussian")


def test_ranges_and_excluded_regions_choose_the_points(editor, spectrum):
    editor.do("only_range", limits=[440, 350])
    assert editor.draft.stranded == ["b2", "b3"]
    editor.do("range", limits=[550, None])
    editor.do("exclude", limits=[598, 601])
    assert "Removed b2" in editor.do("fit")
    x = spectrum.x
    expected = x[((x >= 350) & (x <= 440) | (x >= 550)) & ((x < 598) | (x > 601))]
    assert np.array_equal(editor.draft.result.userkws["x"], expected)
    assert list(editor.table()) == ["b1", "b3"]
    assert list(editor.scene["residual"]["x"][np.isnan(editor.scene["residual"]["y"])]) == [
        550,
        602,
    ]
    editor.check_recipe(spectrum)
    assert "no point" in editor.refused("exclude", limits=[None, None]).lower()
    editor.do("exclude", index=0)
    assert editor.draft.used.sum() == expected.size + 4
    assert "no longer" in editor.refused("exclude", index=0)


def test_what_the_automatic_fit_left_out_is_excluded_and_can_be_taken_back(user, spectrum):
    y = spectrum.y.copy()
    y[240] += 5000
    spiked = la.Spectrum(spectrum.x, y)
    for editor in (user(spiked), user(la.auto_fit(spiked))):
        ((low, high, reason),) = editor.scene["exclude"]
        assert low <= 540 <= high and "spike" in reason
        editor.do("fit")
        editor.check_recipe(spiked)
        editor.do("exclude", index=0)
        assert editor.draft.used.all()


@pytest.mark.parametrize("baseline", ["none", "constant", "linear", "cubic", "auto"])
def test_each_baseline_is_fitted_and_kept_by_the_recipe(editor, spectrum, baseline):
    editor.do("baseline", name=baseline, stiffness=100 if baseline == "auto" else None)
    assert baseline == "none" or abs(curves_at_points(editor.draft).residual.mean()) < 1e-6
    editor.do("fit")
    count = sum(name.startswith("baseline_") for name in editor.draft.result.var_names)
    assert count == {"none": 0, "constant": 1, "linear": 2, "cubic": 4, "auto": 7}[baseline]
    if baseline != "none":
        editor.check_recipe(spectrum)


def test_knots_follow_the_range_but_not_a_small_excluded_region(editor):
    editor.do("baseline", name="auto", stiffness=100)
    knots = knots_of(editor.draft.model)
    editor.do("exclude", limits=[530, 540])
    assert editor.do("fit") == "" and knots_of(editor.draft.model) == knots
    editor.do("only_range", limits=[300, 520])
    assert "chosen again" in editor.do("fit") and knots_of(editor.draft.model)[-1] <= 520


def test_finding_bands_starts_again_on_the_chosen_points(editor):
    editor.do("only_range", limits=[440, 660])
    editor.do("find")
    assert [row["position"] for row in editor.table().values()] == approx([480, 600], abs=0.5)


def test_undo_and_redo_bring_back_the_very_fit(editor):
    first = editor.draft.result
    values = first.params.valuesdict()
    assert "nothing to undo" in editor.refused("undo")
    editor.do("set", name="b1", values={"position": 420})
    editor.do("remove", name="b3")
    editor.do("fit")
    second = editor.draft.result
    for _ in range(3):
        editor.do("undo")
    assert editor.draft.result is first and first.params.valuesdict() == values
    assert editor.scene["fitted"] and editor.look("b1")[0] == approx(400, abs=0.5)
    for _ in range(3):
        editor.do("redo")
    assert editor.draft.result is second and not editor.scene["redo"]


def test_intervals_are_the_profile_s_and_go_with_the_next_edit(editor):
    editor.do("intervals", name="b2")
    expected = la.confidence_intervals(editor.draft.result, ["b2_area"])["b2_area"]
    cells = [band["cells"]["area"]["interval"] for band in editor.scene["bands"]]
    assert [float(end) for end in cells[1].split(" to ")] == approx(
        [expected.low, expected.high], abs=10
    )
    assert cells[0] == cells[2] == ""
    editor.do("remove", name="b1")
    assert not editor.draft.intervals and "Fit first" in editor.refused("intervals")


def test_the_second_derivative_has_its_minima_at_the_bands(editor):
    editor.do("derivative", window=9)
    derivative = editor.scene["derivative"]
    assert derivative["x"][np.argmin(derivative["data"])] == approx(400, abs=1)
    assert np.corrcoef(derivative["data"], derivative["fit"])[0, 1] > 0.9


def test_the_drawn_bands_add_up_to_the_drawn_fit(editor):
    curves = editor.scene["curves"]
    total = sum(np.interp(curves["x"], band["x"], band["y"]) for band in editor.scene["bands"])
    assert np.abs(total + curves["baseline"] - curves["fit"]).max() < 1e-3 * curves["fit"].max()


@pytest.mark.parametrize("failure", [ZeroDivisionError("boom"), KeyboardInterrupt()])
def test_a_fit_that_fails_loses_no_work(editor, monkeypatch, failure):
    def fail(*args, **kwargs):
        raise failure

    editor.do("set", name="b1", values={"position": 402})
    with monkeypatch.context() as patch:
        patch.setattr("lmfit_asym.notebook.fits.fit_model", fail)
        assert editor.refused("fit") in ("ZeroDivisionError: boom.", "Interrupted.")
    assert editor.scene["bands"][0]["position"] == approx(402)
    editor.do("fit")


WORDS = st.sampled_from(["b1", "fwhm", "skew", "auto", "voigt", "", "__class__", "<b>"])
ANYTHING = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=4,
)
QUICK = sorted(editing._ACTIONS.keys() - {"fit", "find", "intervals"})
MESSAGES = ANYTHING | st.sampled_from(QUICK).flatmap(
    lambda action: st.fixed_dictionaries(
        {"action": st.just(action)}
        | {name: st.just("b1") | ANYTHING for name in editing._ACTIONS[action]}
    )
)


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(MESSAGES)
def test_any_message_is_done_or_refused_in_plain_words(editor, message):
    before = editor.draft
    editor.handle(message)
    assert "Error" not in editor.scene["error"]
    assert editor.draft is before or not editor.scene["error"]
    assert np.isfinite(curves_at_points(editor.draft).fit).all()


def test_the_page_cannot_name_a_file(editor):
    assert "unknown" in editor.refused("save_recipe", path="recipe.toml")
    assert "unknown field" in editor.refused("recipe", shown=True, path="recipe.toml")
