import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import lmfit_asym

PACKAGE = Path(lmfit_asym.__file__).parent
# Each imports only those before it.
LAYERS = [
    *("errors", "extras", "arrays", "notes", "spectra", "writing", "progress", "tables"),
    *(
        "threads",
        "options",
        "lineshapes",
        "solvers",
        "noise",
        "signal",
        "screening",
        "selection",
        "problem",
    ),
    *("results", "plotting", "models", "fitting", "analysis", "io", "notebook", "cli"),
]


def imports(path):
    """Each part of the package that a file imports, or lmfit; also inside functions."""
    folders = path.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            start = folders[: len(folders) + 1 - node.level]
            yield (*start, *(node.module or node.names[0].name).split("."))[0]
        elif isinstance(node, ast.ImportFrom | ast.Import):
            name = getattr(node, "module", None) or node.names[0].name
            if name.split(".")[0] == "lmfit":
                yield "lmfit"


@pytest.mark.parametrize("layer", LAYERS)
def test_a_package_imports_only_those_above_it(layer):
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    allowed += ["lmfit"] * ("problem" in allowed)
    for path in [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]:
        assert set(imports(path)) <= set(allowed), path.name


def test_no_modules_import_each_other():
    """Imports inside functions, and those for type checkers, count too."""
    needs = {}
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        needs[parts[:-1] if parts[-1] == "__init__" else parts] = {
            (*parts[: -node.level], *name.split("."))
            for node in ast.walk(ast.parse(path.read_text("utf-8")))
            if isinstance(node, ast.ImportFrom) and node.level
            for name in ([node.module] if node.module else [one.name for one in node.names])
        }
    assert set(TopologicalSorter(needs).static_order()) == needs.keys()


def test_every_package_has_its_layer():
    found = {path.stem for path in PACKAGE.iterdir() if not path.name.startswith(("_", "."))}
    assert found - {"py", "registration"} <= set(LAYERS)


def test_the_library_fits_without_any_extra(tmp_path):
    script = """
import sys
extras = "matplotlib pandas numba joblib tqdm dask distributed pybaselines xarray anywidget"
for name in extras.split():
    sys.modules[name] = None
import numpy as np
import lmfit_asym as la
from lmfit_asym.cli import main

x = np.linspace(0, 100, 201)
model = la.KorepanovModel()
y = model.eval(x=x, amplitude=9, center=40, sigma=4)
y = y + np.random.default_rng(0).normal(0, 0.01, (3, 201))
result = model.fit(y[0], x=x)
found = [result.params["center"].value, la.fit_map(model, y, x=x).values["center"][1]]
assert np.allclose(found, 40, atol=0.1) and la.confidence_intervals(result, "fwhm")["fwhm"].low > 7
np.savetxt("band.txt", np.c_[x, y[0]])
assert main(["demo"]) == 0 and main(["fit", "band.txt", "--plot", "fit.png"]) == 2
"""
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    assert 'pip install ".[plot]"' in run.stderr and "area_percent" in run.stdout
