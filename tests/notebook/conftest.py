import warnings

import numpy as np
import pytest

import lmfit_asym as la
from lmfit_asym.io.recipes import fit_recipe, parse_recipe
from lmfit_asym.lineshapes.korepanov import korepanov
from lmfit_asym.notebook.editor import Editor
from lmfit_asym.notebook.recipe import recipe_of


class User(Editor):
    """An editor with what its tests ask of it."""

    def do(self, action, **fields):
        self.handle({"action": action, **fields})
        assert self.scene["error"] == ""
        return " ".join(self.scene["remarks"])

    def refused(self, action, **fields):
        before = self.draft
        self.handle({"action": action, **fields})
        assert self.draft is before
        return self.scene["error"]

    def look(self, name):
        """Position, height and fwhm, read off the band's curve."""
        band = self.draft.band(name)
        x = band.measure("position") + band.measure("fwhm") * np.linspace(-3, 3, 3001)
        y = band.component.eval(self.draft.params, x=x)
        top = np.argmax(y)
        low = np.interp(y[top] / 2, y[:top], x[:top])
        high = np.interp(-y[top] / 2, -y[top:], x[top:])
        return x[top], y[top], high - low

    def table(self):
        assert not self.draft.changed
        return {row["band"]: row for row in la.band_table(self.draft.result).records()}

    def check_recipe(self, spectrum):
        """On the whole spectrum, the recipe gives the fit's points, curve and error bars."""
        ours = self.draft.result
        with warnings.catch_warnings(action="ignore", category=la.FitWarning):
            again = fit_recipe(parse_recipe(recipe_of(self.draft)), spectrum)
        assert np.array_equal(again.userkws["x"], np.sort(ours.userkws["x"]))
        assert again.chisqr == pytest.approx(ours.chisqr, rel=1e-4)
        for column in ("position", "fwhm", "area"):
            for name, tolerance in ((column, 1e-4), (column + "_stderr", 0.02)):
                expected = la.band_table(ours)[name]
                # The error of a held quantity is rounding.
                found, least = la.band_table(again)[name], 1e-12 * np.nanmax(np.abs(expected))
                np.testing.assert_allclose(found, expected, rtol=tolerance, atol=least)


@pytest.fixture(scope="session")
def user():
    return User


@pytest.fixture(scope="session")
def spectrum():
    """Three bands on a curved background, with shot noise."""
    x = np.arange(300.0, 700.0, 1.0)
    bands = [(40e3, 400, 5, 0.5, 0.15), (25e3, 480, 7, 0.5, 0), (30e3, 600, 6, 0.5, 0)]
    y = sum(korepanov(x, *band) for band in bands) + 600 - 0.002 * (x - 450) ** 2
    counts = np.random.default_rng(0).poisson(y).astype(float)
    return la.Spectrum(x, counts, "cm-1", "counts", label="sample")


@pytest.fixture(scope="session")
def automatic(spectrum):
    return User(spectrum, None, {"at": [400, 480, 600], "baseline": "quadratic"})


@pytest.fixture
def editor(automatic):
    """At the fit of all three bands. Its state is never changed in place, so a copy will do."""
    twin = object.__new__(User)
    vars(twin).update(vars(automatic))
    return twin
