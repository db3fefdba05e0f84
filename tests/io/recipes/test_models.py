"""Held quantities, baselines and weights in recipes, and the way back from a fit."""

from dataclasses import replace

import numpy as np
import pytest
from lmfit import models as stock
from scipy.special import erf, voigt_profile

import lmfit_asym as la
from lmfit_asym.io.recipes import fit_recipe, parse_recipe, recipe_from_result, recipe_text
from lmfit_asym.lineshapes.korepanov import korepanov
from lmfit_asym.screening import LeftOut

pytestmark = pytest.mark.filterwarnings("ignore::lmfit_asym.FitWarning")

X = np.linspace(1400, 1600, 301)
BANDS = korepanov(X, 9000, 1470, 5, 0.5, 0.2) + korepanov(X, 4500, 1530, 6, 0.5, 0.1)
CURVED = 300 + 150 * np.sin((X - 1400) / 50)


def counted(signal):
    counts = np.random.default_rng(0).poisson(signal).astype(float)
    return la.Spectrum(X, counts, errors=np.sqrt(signal))


def fitted(text, signal=BANDS + 100):
    return fit_recipe(parse_recipe(f"version = 2\n{text}"), counted(signal))


def assert_repeats(result, spectrum, **options):
    recipe = parse_recipe(recipe_text(recipe_from_result(result, **options)))
    again = fit_recipe(recipe, spectrum)
    assert (again.nvarys, again.ndata) == (result.nvarys, result.ndata)
    assert again.best_fit == pytest.approx(result.best_fit, rel=1e-4)
    first, second = la.band_table(result), la.band_table(again)
    for column in ("position", "fwhm", "height"):
        assert second[column] == pytest.approx(first[column], rel=1e-4)
    assert second["height_stderr"] == pytest.approx(first["height_stderr"], rel=0.05, abs=1e-9)
    return recipe


def measured(result, prefix):
    """On the drawn curve."""
    x = np.linspace(-2500, 5500, 400_001)
    curve = result.eval_components(x=x)[prefix]
    top, above = curve.argmax(), x[curve >= curve.max() / 2]
    return {
        "position": x[top],
        "height": curve[top],
        "fwhm": np.ptp(above),
        "area": curve.sum() / 50,
    }


@pytest.mark.parametrize("shape", ["korepanov", "hawranek", "voigt", "gaussian"])
@pytest.mark.parametrize(
    ("line", "quantity", "expected"),
    [
        ("fwhm = { value = 9, vary = false }", "fwhm", 9),
        ("fwhm = { max = 9.5 }", "fwhm", 9.5),
        ("height = { value = 600, vary = false }", "height", 600),
        ("area = { min = 12000 }", "area", 12000),
        ('position = "b_position - 59"', "position", 1471),
    ],
)
def test_a_quantity_is_held_and_written_back(shape, line, quantity, expected):
    result = fitted(
        f'baseline = "constant"\n[bands.a]\nshape = "{shape}"\n{line}\n'
        "[bands.b]\nposition = { value = 1530, vary = false }"
    )
    assert measured(result, "a_")[quantity] == pytest.approx(
        expected, abs=0.04, rel=2e-5 if quantity == "position" else 2e-3
    )
    assert quantity in assert_repeats(result, counted(BANDS + 100)).bands["a"].settings


def test_a_quantity_can_be_a_start_value():
    plain = fitted('baseline = "linear"\n[bands.a]\ncenter = 1530\n[bands.b]')
    started = fitted('baseline = "linear"\n[bands.a]\nposition = 1528\nfwhm = 15\n[bands.b]')
    assert started.init_params["a_fwhm"].value == pytest.approx(15)
    assert started.chisqr == pytest.approx(plain.chisqr)
    assert started.params["a_fwhm"].stderr == pytest.approx(plain.params["a_fwhm"].stderr, rel=0.01)


def test_a_voigt_has_both_widths_and_a_fano_its_asymmetry():
    epsilon = (X - 1540) / 4
    signal = 2e5 * voigt_profile(X - 1450, 4, 1.5) + 8000 * (1 - 0.2 * epsilon) ** 2 / (
        1 + epsilon**2
    )
    found = fitted(
        'baseline = "constant"\n[bands.v]\nshape = "voigt"\n[bands.f]\nshape = "fano"', signal + 50
    ).params
    for name, true in {"v_sigma": 4, "v_gamma": 1.5, "f_sigma": 4, "f_asymmetry": -0.2}.items():
        assert abs(found[name].value - true) < 4 * found[name].stderr < 0.1 * abs(true)


@pytest.mark.parametrize(
    ("term", "added", "expected"),
    [
        ("[baseline_terms.exponential]", 900 * np.exp(-(X - 1400) / 40), {"exponential_decay": 40}),
        (
            '[baseline_terms.edge]\nshape = "step"',
            300 * (1 + erf((X - 1570) / 8)),
            {"edge_center": 1570, "edge_amplitude": 600},
        ),
    ],
    ids=["exponential", "step"],
)
def test_a_term_is_added_to_the_baseline(term, added, expected):
    result = fitted(f'baseline = "constant"\n[bands.a]\n[bands.b]\n{term}', BANDS + 100 + added)
    for name, true in (expected | {"a_center": 1470, "b_center": 1530}).items():
        assert result.params[name].value == pytest.approx(true, abs=4 * result.params[name].stderr)
    assert la.curve_table(result)["baseline"] == pytest.approx(100 + added, abs=25)
    assert_repeats(result, counted(BANDS + 100 + added))


def test_the_smooth_baseline_follows_its_stiffness_and_is_written_as_knots():
    result = fitted("stiffness = 50\n[bands.a]\ncenter = 1470\n[bands.b]", BANDS + CURVED)
    assert la.curve_table(result)["baseline"] == pytest.approx(CURVED, abs=20)
    recipe = assert_repeats(result, counted(BANDS + CURVED))
    assert recipe.knots == pytest.approx([1400, 1450, 1500, 1550, 1600]) and not recipe.parameters
    narrower = replace(recipe, fit_range=[(1452, 1548)])
    assert fit_recipe(narrower, counted(BANDS + CURVED)).errorbars


@pytest.mark.parametrize("weights", ["auto", "errors"])
def test_a_fit_made_in_python_is_repeated(weights):
    spectrum = counted(BANDS + 100)
    model = la.StancikModel(prefactor="constant") + stock.VoigtModel(prefix="v_")
    model += stock.QuadraticModel(prefix="bg")
    params = model.make_params(
        amplitude=9000, center=1470, sigma=5, v_amplitude=4500, v_center=1530, v_sigma=3,
        bga=0, bgb=0, bgc=100,
    )  # fmt: skip
    params["fraction"].set(0.4, vary=False)
    params.add("gap", 60, min=50)
    params["v_center"].set(expr="center + gap")
    result = la.fit(
        model, spectrum, params, fit_range=[(1410, 1490), (1500, 1590)], exclude=(1440, 1445),
        weights="auto" if weights == "auto" else 1 / spectrum.errors, noise="auto",
    )  # fmt: skip
    recipe = assert_repeats(result, spectrum, weights=None if weights == "auto" else weights)
    assert [band.shape for band in recipe.bands.values()] == ["stancik_constant", "voigt"]
    assert (recipe.baseline, recipe.weights) == ("quadratic", weights)
    assert recipe.bands["v"].settings["center"] == {"expr": "b1_center + gap"}


def test_points_that_were_left_out_are_excluded():
    result = fitted('range = [1410, 1600]\nbaseline = "linear"\n[bands.a]\n[bands.b]')
    result.left_out = [LeftOut("laser", X[:9], X[:9]), LeftOut("spike", X[150:151], X[:1])]
    assert recipe_from_result(result).exclude == [(-np.inf, X[8]), (1500, 1500)]


@pytest.mark.parametrize(
    ("model", "weights", "message"),
    [
        (la.KorepanovModel() + stock.SineModel(prefix="s_"), None, "cannot name"),
        (la.KorepanovModel() * stock.ConstantModel(), None, "only hold a sum"),
        (la.KorepanovModel(), X, "weights of one spectrum"),
    ],
)
def test_what_a_recipe_cannot_hold_is_refused(model, weights, message):
    result = la.fit(model, BANDS, model.make_params(center=1470), x=X, weights=weights, max_nfev=2)
    with pytest.raises(la.InputError, match=message):
        recipe_from_result(result)


def test_an_error_of_zero_is_refused_only_where_it_is_fitted():
    spectrum = counted(BANDS + 100)
    spectrum.errors[0] = 0
    recipe = parse_recipe('weights = "errors"\n[bands.a]\n[bands.b]')
    with pytest.raises(la.InputError, match=r"1 error\(s\) that are 0 or missing.*x = 1400"):
        fit_recipe(recipe, spectrum)
    result = fit_recipe(replace(recipe, exclude=[(1400, 1400)]), spectrum)
    assert result.weights == pytest.approx(1 / spectrum.errors[1:])
