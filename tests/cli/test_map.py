"""`lmfit-asym map`, its files and its images."""

import argparse
import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from fitting.maps.synthetic import X, one_band, spectra

from lmfit_asym import InputError, fit_map, load_result
from lmfit_asym.cli import map as command
from lmfit_asym.fitting.maps.checkpoints import Checkpoints

MODEL, PARAMS = one_band()
Y, SHIFTS = spectra(MODEL, PARAMS, 12, drift=10)
Y[5] = 0
BASE = "cube.npy --axis x.npy --bands 1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("cube.npy", Y.reshape(3, 4, -1))
    np.save("x.npy", X)
    yield tmp_path
    plt.close("all")


def run(text, *more):
    parser = argparse.ArgumentParser()
    command.add_options(parser)
    return command.run(parser.parse_args([*more, *text.split()]))


def test_outputs(folder, capsys):
    assert run(f"{BASE} --csv m.csv --npz m.npz --plot m.png --quantities fwhm status --json") == 0
    record, table, arrays = (
        json.loads(capsys.readouterr().out),
        pd.read_csv("m.csv"),
        np.load("m.npz"),
    )
    assert record["status"] == {"ok": 11, "empty": 1}
    assert list(table) == list(arrays)
    assert table.loc[5, ["index_0", "index_1", "status"]].tolist() == [1, 1, "empty"]
    expected = np.where(Y.any(axis=1), 1050 + SHIFTS, np.nan)
    np.testing.assert_allclose(table["b1_center"], expected, atol=0.2)
    np.testing.assert_allclose(table["b1_area_stderr"], arrays["b1_area_stderr"], rtol=1e-13)
    assert {path.name for path in folder.glob("m*")} == {"m.csv", "m.npz", "m.png"}


def test_a_saved_recipe_repeats_the_fit():
    run(f"{BASE} --npz first.npz --save-recipe r.toml")
    run("cube.npy --axis x.npy --recipe r.toml --npz second.npz")
    np.testing.assert_allclose(*(np.load(f)["chisqr"] for f in ("first.npz", "second.npz")))


def test_tables_and_a_saved_result(capsys):
    run(f"{BASE} --band-table b.csv --curves c.csv --save s.npz --exclude 1000 1010 --weights auto")
    assert capsys.readouterr().out.splitlines()[1].split()[:2] == ["band", "spectra"]
    saved, bands, curves = load_result("s.npz"), pd.read_csv("b.csv"), pd.read_csv("c.csv")
    np.testing.assert_allclose(bands["area"], saved.values["b1_area"])
    assert bands.loc[5, "flags"] == "empty"
    assert curves["x"].min() > 1010 and curves["spectrum"].nunique() == 11
    assert np.nanmedian(saved.redchi) == pytest.approx(1, abs=0.15)


def test_graphene_on_a_curved_background_keeps_its_g_band():
    rng, x = np.random.default_rng(0), np.linspace(1200, 2900, 850)
    g_band, d_height = rng.uniform(1580, 1586, (36, 1)), 400 * (np.arange(36) < 9)[:, None]
    ideal = 300 + rng.uniform(1000, 3000, (36, 1)) * np.exp(-(((x - 1900) / 700) ** 2))
    for height, center, hwhm in ((800, g_band, 8), (2000, 2680, 15), (d_height, 1345, 12)):
        ideal += height / (1 + ((x - center) / hwhm) ** 2)
    np.save("graphene.npy", rng.poisson(ideal))
    np.save("shift.npy", x)
    run("graphene.npy --axis shift.npy --band-table b.csv")
    found = pd.read_csv("b.csv").dropna(subset="position")
    g_rows, d_rows = (found[abs(found["position"] - at) < 10] for at in (1583, 1345))
    np.testing.assert_allclose(g_rows["position"], g_band[:, 0], atol=2)
    assert d_rows["spectrum"].tolist() == [f"spectrum {i}" for i in range(9)]


def test_labels_stay_text(folder):
    rows = np.column_stack([X, *Y[:2]])
    np.savetxt("two.csv", rows, delimiter=",", header="shift,=1+1,plain", comments="")
    run("two.csv --bands 1 --csv m.csv --plot m.png")
    assert pd.read_csv("m.csv")["label"].tolist() == ["'=1+1", "plain"]


@pytest.fixture
def interrupted(folder, monkeypatch):
    """A run that ended after two of its four chunks."""
    save = Checkpoints.save

    def save_two(store, span, arrays):
        if span.start == 6:
            raise KeyboardInterrupt
        save(store, span, arrays)

    text = f"{BASE} --chunk-size 3 --npz m.npz"
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Checkpoints, "save", save_two)
        run(text)
    assert not (folder / "m.npz").exists()
    return text


def test_resuming(interrupted, folder, capsys):
    (folder / "m.npz.chunks" / "mine.txt").write_text("kept")
    run(interrupted)
    assert "2 of 4 chunks" in capsys.readouterr().out
    assert [path.name for path in (folder / "m.npz.chunks").iterdir()] == ["mine.txt"]
    run(f"{BASE} --chunk-size 3 --npz whole.npz")
    for name, values in np.load("whole.npz").items():
        np.testing.assert_array_equal(np.load("m.npz")[name], values)


@pytest.mark.parametrize("option", ["--despike", "--symmetric", "--range 1010 1090"])
def test_other_options_start_afresh(interrupted, option, capsys):
    run(f"{interrupted} {option}")
    assert "chunks are taken" not in capsys.readouterr().out


def test_a_damaged_chunk_is_redone(interrupted, folder, capsys):
    path = next((folder / "m.npz.chunks").iterdir())
    content = bytearray(path.read_bytes())
    content[300] ^= 1
    path.write_bytes(content)
    run(interrupted)
    assert "1 of 4 chunks" in capsys.readouterr().out


def test_a_chunk_belongs_to_its_spectra(folder):
    store, span = Checkpoints(folder / "kept", b"job"), slice(0, 2)
    store.load(span, [Y[:2]])
    store.save(span, {"chisqr": np.ones(2)})
    assert store.load(span, [Y[:2]])["chisqr"].tolist() == [1, 1]
    assert store.load(span, [Y[:2] + 1e-9]) is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("--npz cube.npy", "is an input"),
        ("--csv x.npy", "is an input"),
        ("--quantities fwhm", "needs --plot"),
        ("--plot m.png --quantities fwmh", "no quantity"),
        ("--checkpoint x.npy", "cannot keep checkpoints"),
        ("--saturation 1", "no spectrum can be fitted"),
    ],
)
def test_refusals(text, message, folder):
    with pytest.raises(InputError, match=message):
        run(f"{BASE} {text}")
    assert {path.name for path in folder.iterdir()} == {"cube.npy", "x.npy"}


def test_the_horiba_map(data_dir):
    path = data_dir / "maps" / "horiba_hyspc_map.txt"
    assert run("--range 2700 3150 --bands 1 --csv m.csv --plot m.png", str(path)) == 0
    table = pd.read_csv("m.csv")
    assert (table["status"] == "empty").sum() == 257
    assert (table["status"] == "ok").sum() > 120
    assert table["b1_position"].dropna().between(2870, 2950).all()


def test_an_image_puts_each_value_in_its_place():
    result = fit_map(MODEL, Y, PARAMS, x=X)
    row, column = np.divmod(np.arange(12), 4)
    stage = {"x": 10.0 - column, "y": 5.0 * row, "time": np.arange(12)}
    panel = result.plot("center", stage).axes[0]
    image = panel.collections[0].get_array()
    np.testing.assert_array_equal(
        image.filled(np.nan), result.values["center"].reshape(3, 4)[:, ::-1]
    )
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("x", "y")

    stage["x"] += np.random.default_rng(0).normal(0, 0.01, 12)
    shown = np.unique(result.plot("center", stage).axes[0].collections[0].get_array().compressed())
    np.testing.assert_array_equal(shown, np.sort(result.values["center"][result.success]))


def test_a_line_scan_is_a_curve():
    steps = np.arange(12.0)
    figure = fit_map(MODEL, Y, PARAMS, x=X).plot(coordinates={"x": 3 * steps, "y": 4 * steps})
    assert [panel.get_title() for panel in figure.axes] == ["position", "fwhm", "area"]
    np.testing.assert_allclose(figure.axes[0].lines[0].get_xdata(), 5 * steps)


def test_a_raster_without_coordinates_is_drawn_in_rows(capsys, monkeypatch):
    row, column = np.divmod(np.arange(48), 8)
    y = np.array(
        [MODEL.eval(PARAMS, x=X, amplitude=500 + size) for size in 200 * column + 20 * row]
    )
    y += np.random.default_rng(0).normal(size=y.shape)
    np.savetxt("scan.txt", np.column_stack([X, y.T]))
    figures = []
    monkeypatch.setattr(command, "save_figure", lambda figure, _: figures.append(figure))
    run("scan.txt --bands 1 --csv m.csv --plot m.png --quantities area")
    table = pd.read_csv("m.csv")
    image = figures[0].axes[0].collections[0].get_array()
    np.testing.assert_allclose(image, table["b1_area"].to_numpy().reshape(6, 8))
    assert "6 rows of 8" in " ".join("".join(capsys.readouterr()).split())
    assert not any("inferred" in name for name in table)


@pytest.mark.parametrize("stage", [{"x": np.arange(12)}, None])
def test_no_label_is_cut_off(stage):
    figure = fit_map(MODEL, 1e3 * Y.reshape(3, 4, -1), PARAMS, x=X).plot(
        ["area", "position", "fwhm", "status"], stage
    )
    drawn, page = figure.get_tightbbox(), figure.bbox_inches
    assert (drawn.min >= 0).all()
    assert (drawn.max <= page.max).all()
