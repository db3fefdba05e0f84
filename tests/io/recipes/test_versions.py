"""Recipes that a release wrote keep their meaning. Never write these files again."""

from pathlib import Path

import numpy as np
import pytest

import lmfit_asym as la
from lmfit_asym.io.recipes import fit_recipe, parse_recipe, read_recipe
from lmfit_asym.lineshapes.korepanov import korepanov

HERE = Path(__file__).parent
X = np.linspace(0, 100, 201)
Y = korepanov(X, 12, 40, 4, 0.5, 0.2) + korepanov(X, 6, 58, 4, 0.5, 0.2) + 0.3
Y += np.random.default_rng(0).normal(0, 0.005, X.size)


@pytest.mark.filterwarnings("ignore::lmfit_asym.FitWarning")
@pytest.mark.parametrize(
    ("name", "chisqr", "nvarys", "ndata"),
    [
        # As release 0.1.0 fitted them.
        ("version_1/automatic", 0.00360899989, 12, 161),
        ("version_1/voigt", 0.0788060485, 9, 201),
        ("version_1/cofit", 0.773633293, 8, 161),
        ("version_1/ties", 0.00464783832, 10, 181),
        ("version_1/bare", 0.0802900396, 8, 201),
        ("version_1/own_quantities", 0.0609324844, 8, 201),
        # As they were fitted when they were written.
        ("version_2/automatic", 0.0043734469, 15, 196),
        ("version_2/held", 0.0182820418, 12, 170),
        ("version_3/automatic", 137.267273, 13, 201),
    ],
)
def test_a_stored_recipe_gives_its_fit(name, chisqr, nvarys, ndata):
    result = fit_recipe(read_recipe(HERE / f"{name}.toml"), la.Spectrum(X, Y))
    assert (result.chisqr, result.nvarys, result.ndata) == (pytest.approx(chisqr), nvarys, ndata)


@pytest.mark.parametrize(
    ("head", "baseline", "widths"),
    [("", "linear", 1), ("version = 1", "linear", 1), ("version = 2", "auto", 2)],
)
def test_the_defaults_are_those_of_the_version(head, baseline, widths):
    recipe = parse_recipe(f'{head}\n[bands.a]\nshape = "voigt"')
    params = recipe.build(X, Y)[1]
    assert recipe.baseline == baseline
    assert params["a_sigma"].vary + params["a_gamma"].vary == widths
