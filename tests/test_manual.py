"""The notebooks, and the examples in the README and the manual, run as written."""

import re
import shlex
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

from lmfit_asym.analysis.amide.synthetic import TABLES, synthetic_spectrum
from lmfit_asym.cli import main
from lmfit_asym.lineshapes.korepanov import korepanov

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def write_example_files():
    """Synthetic stand-ins for the files that the examples name."""
    x, rng = np.arange(365.0, 480.0, 0.5), np.random.default_rng(0)
    for shift, name in enumerate(["spectrum", "film", "050C", "100C", "150C"]):
        y = korepanov(x, 30, 400 - shift / 3, 6, 0.7) + korepanov(
            x, 100, 438 - shift / 3, 3, 0.7, -0.2
        )
        np.savetxt(f"{name}.csv", np.c_[x, y + rng.normal(1, 0.05, x.size)], delimiter=",")
    x = np.arange(1500.0, 1850.0)
    np.savetxt(
        "protein.csv", np.c_[x, synthetic_spectrum(TABLES["aconitase"], x, 1e-4, 0)], delimiter=","
    )


def blocks(page):
    return re.findall(r"^```(python|sh|toml)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.filterwarnings("ignore::lmfit_asym.FitWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_example_files()
    namespace = {"__name__": "example"}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "toml" and "bands" in tomllib.loads(code):
            Path("example.toml").write_text(code)
            assert main(["fit", "spectrum.csv", "--recipe", "example.toml"]) == 0
        for line in re.findall(r"^lmfit-asym (.*)", code.replace("\\\n", " "), re.M):
            assert main(shlex.split(line, comments=True)) == 0, line
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
def test_notebooks_run_and_draw(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, 4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 2
