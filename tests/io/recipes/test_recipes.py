import numpy as np
import pytest

import lmfit_asym as la
from lmfit_asym.io.arithmetic import check_arithmetic
from lmfit_asym.io.recipes import read_recipe, recipe_from_model, write_recipe
from lmfit_asym.lineshapes.korepanov import korepanov

X = np.linspace(0, 100, 201)
Y = korepanov(X, 12, 40, 4, 0.5, 0.2) + korepanov(X, 6, 58, 4, 0.5, 0.2) + 0.3
Y += np.random.default_rng(0).normal(0, 0.005, X.size)

# A recipe of format version 1: it must keep its meaning.
RECIPE = """
version = 1  # Größe
range = [95, 5]
baseline = "linear"
method = "leastsq"

[bands.main]
shape = "korepanov"
center = { min = 35, max = 45 }
fraction = { value = 0.5, vary = false }

[bands.side]
center = "main_center + gap"
sigma = "sqrt(main_sigma**2)"
asymmetry = { expr = "main_asymmetry" }

[parameters]
gap = { value = 17, min = 0 }
ratio = "side_area / main_area"
baseline_slope = { value = 0, vary = false }
"""


def fitted(path):
    recipe = read_recipe(path)
    model, params = recipe.build(X, Y)
    return recipe, la.fit(model, Y, params, x=X, fit_range=recipe.fit_range, max_nfev=25)


@pytest.mark.parametrize(
    ("encoding", "newline"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")],
)
def test_a_recipe_sets_starts_bounds_and_ties(tmp_path, encoding, newline):
    (tmp_path / "r.toml").write_text(RECIPE, encoding, newline=newline)
    _, result = fitted(tmp_path / "r.toml")
    found = result.params
    assert (found["gap"].value, found["ratio"].value) == pytest.approx((18, 0.5), rel=0.01)
    assert (
        found["side_asymmetry"].value
        == found["main_asymmetry"].value
        == pytest.approx(0.2, abs=0.01)
    )
    assert (
        found["main_center"].max,
        found["baseline_slope"].value,
        result.nvarys,
        result.ndata,
    ) == (45, 0, 8, 181)


@pytest.mark.filterwarnings("ignore::lmfit_asym.FitWarning")
@pytest.mark.parametrize(
    "extra",
    [
        "",
        '[bands.hot]\nshape = "stancik"\nhot_bands = 2\n'
        'instrument = ["gaussian", 1.5]\namplitude = {value = 0.01, vary = false}\nhot_ratio = 0.1',
    ],
)
def test_a_written_recipe_starts_at_the_fit(tmp_path, extra):
    (tmp_path / "r.toml").write_text(RECIPE + extra, "utf-8")
    recipe, result = fitted(tmp_path / "r.toml")
    write_recipe(recipe_from_model(result.model, result.params, recipe), tmp_path / "again.toml")
    model, params = read_recipe(tmp_path / "again.toml").build(X, Y)
    assert np.array_equal(model.eval(params, x=X), result.eval(x=X))
    for name, found in params.items():
        assert [getattr(found, key) for key in ("min", "max", "vary", "expr")] == [
            getattr(result.params[name], key) for key in ("min", "max", "vary", "expr")
        ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "needs from 1 to 1000 bands"),
        ("version = 4\n[bands.a]", "format version 4.*update"),
        ("rnage = [1, 2]\n[bands.a]", "unknown key rnage; did you mean 'range'"),
        ("range = [1]\n[bands.a]", "range: .*two numbers"),
        ('method = "random"\n[bands.a]', "method: unknown fitting method"),
        ('baseline = "liner"\n[bands.a]', "baseline: .*did you mean 'linear'"),
        ("[[bands]]", "bands must be a table"),
        ('[bands."a b"]', "name a band with letters"),
        ('[bands.a]\nshape = "lorenzian"', "bands.a.shape: .*did you mean 'lorentzian'"),
        ("[bands.a]\ncentre = 3", "unknown key bands.a.centre; did you mean 'center'"),
        ("[bands.a]\nk_as = 3", "bands.a.k_as follows from the fit.*only fwhm"),
        ('[bands.a]\nshape = "fano"\narea = 3', "a fano band has no area"),
        ('[bands.a]\nshape = "step"', r"put it under \[baseline_terms.a\]"),
        ("[bands.a]\n[baseline_terms.ramp]", "baseline_terms.ramp.shape: unknown shape"),
        ("[bands.a]\n[baseline_terms.a]\nshape = 'step'", "same parameter name"),
        ("[bands.a]\n[baseline_terms.step]\ndecay = 3", "unknown key baseline_terms.step.decay"),
        ('baseline = "linear"\nstiffness = 9\n[bands.a]', "stiffness belongs to the baseline"),
        ("knots = [5, 1]\n[bands.a]", "knots must be .* rising"),
        ("exclude = [1, 2, 3]\n[bands.a]", "exclude: .*two numbers"),
        ('noise = "shot"\n[bands.a]', "noise: "),
        ("weights = [1, 2]\n[bands.a]", "weights must be"),
        ("[bands.a]\nfwhm = -3", "bands.a.fwhm: -3 is outside its bounds"),
        ("version = 2\n[bands.a]\n[parameters]\na_fwhm = 3", "belongs to a band"),
        ("[bands.a]\nsigma = {valu = 3}", "bands.a.sigma.valu; did you mean 'value'"),
        ("[bands.a]\nsigma = {min = 3, max = 3}", "bands.a.sigma: min must be below max"),
        ("[bands.a]\nsigma = nan", "bands.a.sigma.value must be a number"),
        ("[bands.a]\nsigma = 1,5", "not valid TOML.*line 2"),
        ("[bands.a]\nasymmetry = 0.9", "bands.a.asymmetry: 0.9 is outside its bounds"),
        ("[bands.a]\nfraction = {vary = false}", "needs a value"),
        ('[bands.a]\nsigma = "a_centre / 9"', "bands.a.sigma: .*did you mean 'a_center'"),
        ('[bands.a]\nsigma = "a_fwhm / 2"', "bands.a.sigma: the constraints form a loop"),
        ('[bands.a]\nsigma = "a_center ^ 2"', r"write a power as \*\*"),
        ('[bands.a]\nsigma = "1 / (a_center - a_center)"', "not finite"),
        ('[bands.a]\ninstrument = ["gauss", -1]', "bands.a: "),
        ("[bands.a]\n[parameters]\nbaseline_slop = 0", "did you mean 'baseline_slope'"),
        ('[bands.a]\nsigma = "e"\n[parameters]\ne = 2', "cannot be a parameter's name"),
    ],
)
def test_a_mistake_gets_its_key_and_advice(tmp_path, text, message):
    (tmp_path / "r.toml").write_text(text)
    with pytest.raises(la.InputError, match=message):
        read_recipe(tmp_path / "r.toml").build(X, Y)


@pytest.mark.parametrize(
    "text",
    [
        *(
            "open('f', 'w')",
            "loadtxt('f')",
            "a.real",
            "[a for a in (1, 2)]",
            "a[0]",
            "lambda: 1",
            "'x' * 9",
        ),
        *(
            "a; a",
            "(b := 2)",
            "9**9**9",
            "a**1000",
            "(9**99)**99",
            "(9 * 9)**(99 * 99)",
            "abs(9)**max(99, 9)",
        ),
        *("1 << 99", "-" * 1900 + "1", "sqrt(a, out=a)", "a\0"),
    ],
)
def test_only_arithmetic_passes(text):
    with pytest.raises(la.InputError):
        check_arithmetic(text, ["a"])
