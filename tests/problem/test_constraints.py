"""Constraints on fwhm, height, area and position. `BandContract` has more, for our shapes."""

import lmfit
import numpy as np
import pytest
from lmfit import models as stock
from problem.test_bands import each_peak, outline_of, peak
from scipy.special import beta as euler

import lmfit_asym as la
from lmfit_asym.problem.bands import quantity_expressions
from lmfit_asym.problem.constraints import apply_constraints, without_constraints
from lmfit_asym.problem.problem import Problem

X = np.linspace(20.0, 100.0, 161)
NOISE = np.random.default_rng(3).normal(0, 0.01, X.size)
pytestmark = pytest.mark.filterwarnings("ignore::lmfit_asym.FitWarning")


def measured(result, prefix=""):
    band = next(part for part in result.model.components if part.prefix == prefix)
    return outline_of(lambda x: band.eval(result.params, x=x))[1]


def pair(first=la.KorepanovModel, second=stock.VoigtModel):
    model = first(prefix="a_") + second(prefix="b_")
    params = model.make_params(
        a_amplitude=12, a_center=50, a_sigma=3, b_amplitude=8, b_center=68, b_sigma=2
    )
    return model, params, model.eval(params, x=X) + NOISE


def single(kind=la.KorepanovModel):
    model = kind()
    params = model.make_params(amplitude=12, center=60, sigma=4)
    return model, params, model.eval(params, x=X) + NOISE


@each_peak
@pytest.mark.parametrize("name", ["fwhm", "height", "position"])
def test_a_fixed_quantity_of_lmfits_peaks_is_that_of_the_curve(kind, form, name):
    model, params = peak(kind, form)
    y = model.eval(params, x=X.copy())
    factor = 1.002 if name == "position" else 0.97
    wanted = factor * params.eval(quantity_expressions(model)[name])
    params.add("a_" + name, value=wanted, vary=False)
    if kind is stock.DampedHarmonicOscillatorModel:
        params["a_gamma"].vary = False  # The temperature barely shapes a narrow band.
    free = sum(parameter.vary for parameter in params.values())
    result = la.fit(model, y + y.max() * NOISE, params, x=X)
    assert result.success and result.nvarys == free - 1
    assert measured(result, "a_")[name] == pytest.approx(wanted, rel=1e-6)


def test_error_bars_equal_lmfits_for_the_same_constraint_written_by_hand():
    model, params, y = single(stock.GaussianModel)
    by_hand = lmfit.Model(
        lambda x, area, center: area / 9 * 0.9394373 * 2 ** -(((x - center) / 4.5) ** 2)
    )
    expected = by_hand.fit(y, x=X, area=10, center=59)
    params["fwhm"].set(value=9)
    result = la.fit(model, y, params, x=X)
    assert result.nfree == expected.nfree and result.params["sigma"].stderr == 0
    for name, other in expected.params.items():
        assert result.params[name].value == pytest.approx(other.value, rel=1e-6)
        assert result.params[name].stderr == pytest.approx(other.stderr, rel=1e-4)


@pytest.mark.parametrize("kind", [la.KorepanovModel, stock.VoigtModel, stock.LorentzianModel])
def test_bounds_that_do_not_bind_change_neither_values_nor_errors(kind):
    model, params, y = single(kind)
    free = la.fit(model, y, params, x=X)
    params["fwhm"].set(min=1, max=40)
    params["height"].set(min=0.01, max=50)
    params.add("position", value=60.5, min=55, max=65)
    result = la.fit(model, y, params, x=X)
    assert {"fwhm", "height", "position"} <= set(result.var_names)
    for name in ("amplitude", "center", "sigma", "area"):
        other = free.params.get(name, free.params["amplitude"])
        assert result.params[name].value == pytest.approx(other.value, abs=1e-3 * other.stderr)
        assert result.params[name].stderr == pytest.approx(other.stderr, rel=1e-4)


def test_ties_between_unlike_bands_hold_both_ways_at_once():
    model, params, y = pair()
    params["b_fwhm"].set(expr="1.1 * a_fwhm")
    params["a_height"].set(expr="2 * b_height")
    params["b_position"].set(expr="a_position + 17")
    result = model.fit(y, params, x=X)
    a, b = measured(result, "a_"), measured(result, "b_")
    assert b["fwhm"] == pytest.approx(1.1 * a["fwhm"], rel=1e-7)
    assert a["height"] == pytest.approx(2 * b["height"], rel=1e-7)
    assert b["position"] == pytest.approx(a["position"] + 17, rel=1e-7)
    again = model.fit(y, result.params, x=X)
    assert again.var_names == result.var_names and again.chisqr == pytest.approx(result.chisqr)


def test_a_tie_may_name_an_area_that_lmfit_does_not_make():
    model, params, y = pair(stock.GaussianModel, stock.MoffatModel)
    params["a_amplitude"].set(expr="0.5 * b_area")
    result = la.fit(model, y, params, x=X)
    area = np.pi * result.params["b_sigma"].value * result.params["b_amplitude"].value
    beta = result.params["b_beta"].value
    assert result.params["a_amplitude"].value == pytest.approx(
        0.5 * area / np.pi * euler(0.5, beta - 0.5)
    )


@pytest.mark.parametrize("other", ["area", "amplitude"])
def test_a_height_sets_the_width_when_the_area_is_fixed_too(other):
    model, params, y = single(stock.LorentzianModel)
    params.add(other, value=12, vary=False)
    params["height"].set(value=1.0)
    assert la.fit(model, y, params, x=X).params["sigma"].value == pytest.approx(12 / np.pi)


def test_a_bounded_depth_sets_the_width_of_a_dip_of_fixed_area():
    model, params, y = single(stock.LorentzianModel)
    params["amplitude"].set(value=-12, vary=False)
    params["height"].set(min=-0.8)
    assert la.fit(model, -y, params, x=X).params["sigma"].value == pytest.approx(15 / np.pi)


def test_a_fixed_second_width_sets_the_least_fwhm():
    y = single(stock.GaussianModel)[2]
    voigt = stock.VoigtModel()
    params = voigt.make_params(amplitude=12, center=60, sigma=3)
    params["gamma"].set(value=8, vary=False)
    params["fwhm"].set(max=30)
    assert la.fit(voigt, y, params, x=X).params["fwhm"].value == pytest.approx(16, rel=1e-3)
    params["fwhm"].set(value=10)
    with pytest.raises(la.InputError, match="no value of sigma makes fwhm 10"):
        la.fit(voigt, y, params, x=X)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fwhm": {"value": 5}, "sigma": {"vary": False}}, "sigma, which would set it, cannot"),
        ({"fwhm": {"value": 20}, "sigma": {"max": 5}}, "bounds of sigma stop it at 10"),
        ({"fwhm": {"min": 20}, "sigma": {"max": 5}}, "allow only 0 to 10"),
        ({"fwhm": {"max": 5}, "sigma": {"vary": False}}, "fwhm is 8, outside its bounds"),
        ({"fwhm": {"value": -1}}, "no value of sigma makes fwhm -1"),
        ({"fwhm": {"value": 8}, "height": {"value": 2}, "area": {"value": 3}}, "release one"),
    ],
)
def test_contradictions_are_named(changes, message):
    model, params, y = single(la.GaussLorentzSumModel)
    params.set(**changes)
    with pytest.raises(la.InputError, match=message):
        model.fit(y, params, x=X)


def test_the_bounds_of_sigma_still_hold_under_a_bound_on_fwhm():
    model, params, y = single()
    params["sigma"].set(value=6, min=5)
    params["fwhm"].set(max=30)
    result = model.fit(y, params, x=X)
    assert "fwhm" in result.at_bounds and result.errorbars
    assert result.params["sigma"].value == pytest.approx(5, rel=1e-3)


def test_a_quantity_that_does_not_exist_cannot_be_constrained():
    model, params, y = single(la.FanoModel)
    params.add("area", value=3, vary=False)
    with pytest.raises(la.InputError, match="a fano band has no area"):
        model.fit(y, params, x=X)


def test_a_bound_that_cannot_hold_warns_and_hides_nothing():
    model, params, y = pair(second=la.KorepanovModel)
    params["b_sigma"].set(expr="a_sigma")
    params["b_fwhm"].set(max=3)
    with pytest.warns(la.FitWarning, match="bounds of b_fwhm are ignored"):
        result = model.fit(y, params, x=X)
    assert result.params["b_fwhm"].value == pytest.approx(measured(result, "b_")["fwhm"])


def test_users_own_definitions_and_changes_of_variables_stay():
    model, params, y = single(stock.GaussianModel)
    params.add("fwhm", value=7)
    params["sigma"].set(expr="fwhm / 2.3548")
    params.add("area", expr="1.0645 * height * fwhm")
    result, expected = la.fit(model, y, params, x=X), model.fit(y, params, x=X)
    assert not [note for note in result.notes if note.serious]
    for name, parameter in expected.params.items():
        assert result.params[name].expr == parameter.expr
        assert result.params[name].value == pytest.approx(parameter.value, rel=1e-6)


def test_constraints_follow_a_change_of_shape_and_can_be_lifted():
    model, params, y = single()
    params["fwhm"].set(max=6)
    held = model.fit(y, params, x=X)
    assert "fwhm" in held.at_bounds
    other = la.StancikModel().fit(y, held.params, x=X)
    assert measured(other)["fwhm"] == pytest.approx(6)
    plain = without_constraints(held.params)
    assert plain["sigma"].vary and plain["fwhm"].expr == params["fwhm"].expr
    held.params["fwhm"].set(max=np.inf)
    held.fit()
    assert held.params["fwhm"].value == pytest.approx(8, rel=0.01)


def test_lmfits_minimisers_hold_it_through_fit_and_warn_in_a_stock_sum():
    model, params, y = single()
    params["fwhm"].set(value=7)
    assert measured(model.fit(y, params, x=X, method="least_squares"))["fwhm"] == pytest.approx(7)
    params.add("c", 0.0)
    with pytest.warns(la.FitWarning, match="fwhm reads 7"):
        (stock.ConstantModel() + model).fit(y, params, x=X)
    del params["c"]
    with pytest.warns(la.FitWarning, match="fwhm reads 7, but the fitted band's is (7.9|8)"):
        lmfit.minimize(lambda p: model.eval(p, x=X) - y, params)


def test_hints_and_make_params_constrain_too():
    model, _, y = single()
    model.set_param_hint("fwhm", value=7)
    model.set_param_hint("position", max=59)
    result = model.fit(y, model.make_params(center=58, height=0.9), x=X)
    found = measured(result)
    assert [found[name] for name in ("fwhm", "position", "height")] == pytest.approx([7, 59, 0.9])


def test_quantities_take_the_roles_of_what_they_stand_in_for():
    model, params, y = single(la.HawranekModel)
    params["fwhm"].set(max=30)
    params["height"].set(max=30)
    apply_constraints(model, params)
    problem = Problem(model, params, X, y)
    free = np.array(problem.parameters.free_names)
    assert list(free[problem.amplitudes]) == ["height"] and list(free[problem.widths]) == ["fwhm"]


def test_series_maps_and_cofits_hold_it():
    model, params, _ = single()
    spectra = np.array([model.eval(params, x=X, sigma=sigma) + NOISE for sigma in (2.5, 4, 5)])
    params["fwhm"].set(max=6.5)
    mapped = la.fit_map(model, spectra, params, x=X, engine="numpy")
    joint = la.fit_series(model, spectra, params, x=X)
    for i, y in enumerate(spectra):
        alone = model.fit(y, params, x=X)
        assert measured(alone)["fwhm"] == pytest.approx(6.5 if i else 5, rel=1e-6 if i else 0.01)
        for name in ("sigma", "fwhm", "area"):
            assert mapped.values[name][i] == pytest.approx(alone.params[name].value, rel=1e-4)
            assert joint[i].params[name].value == pytest.approx(alone.params[name].value, rel=1e-4)
    assert measured(la.cofit(model, spectra[2], params, x=X))["fwhm"] == pytest.approx(6.5)
