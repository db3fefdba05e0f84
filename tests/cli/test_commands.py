import io
import shutil
from functools import partial
from pathlib import Path

import lmfit
import numpy as np
import pytest
from cli.helpers import X, is_png, rows_of, write_spectrum

import lmfit_asym as la
from lmfit_asym.lineshapes.korepanov import korepanov


@pytest.mark.parametrize(
    ("name", "low", "high", "expected", "chisqr", "ratio"),
    [
        ("ptfe_wasatch785XS.csv", 690, 775, (733.671, 5.691, -0.177), 2.81012e7, 3.74),
        ("acetone_wasatch785XS.csv", 1675, 1740, (1708.825, 5.229, 0.304), 517137, 17.5),
        (
            "acetonitrile_renishaw_qontor.txt",
            2225,
            2280,
            (2254.862, 3.317, -0.281),
            3.81607e7,
            6.41,
        ),
    ],
)
def test_measured_bands(run, data_dir, name, low, high, expected, chisqr, ratio):
    words = ("fit", data_dir / "raman" / name, "--range", low, high, "--bands", 1, "--json")
    found = run(*words)
    values = [found["params"][f"b1_{key}"]["value"] for key in ("center", "sigma", "asymmetry")]
    assert values == pytest.approx(expected, abs=6e-4)
    assert found["chisqr"] == pytest.approx(chisqr, rel=5e-6)
    assert run(*words, "--symmetric")["chisqr"] / chisqr == pytest.approx(ratio, rel=3e-3)


def test_the_demo_reports_and_plots_without_replacing_a_file(run, tmp_path):
    (tmp_path / "demo.png").write_text("mine")
    assert "\nb2 " in run("demo")
    assert (tmp_path / "demo.png").read_text() == "mine" and is_png("demo-2.png")


def test_all_outputs_of_a_fit_agree(run):
    found = run(
        "fit",
        "band.csv",
        "--json",
        "--ci",
        "--level",
        90,
        "--csv",
        "t.csv",
        "--plot",
        "p.png",
        "--save",
        "s.json",
    )
    fwhm = found["params"]["b1_fwhm"]
    row = next(row for row in rows_of("t.csv") if row["parameter"] == "b1_fwhm")
    assert (float(row["value"]), float(row["stderr"])) == (fwhm["value"], fwhm["stderr"])
    assert (
        float(row["high"])
        == found["intervals"]["b1_fwhm"]["high"]
        == pytest.approx(fwhm["value"] + 1.65 * fwhm["stderr"], abs=0.002)
    )
    assert la.load_result("s.json").params["b1_fwhm"].value == pytest.approx(
        fwhm["value"]
    ) and is_png("p.png")


@pytest.mark.parametrize(
    "options",
    [
        ("--shape", "hawranek", "--symmetric", "--baseline", "quadratic", "--at", 1000),
        ("--shape", "voigt", "--bands", 1, "--global", "--seed", 3),
        ("--range", 910, 1010, "--range", 1020, 1090, "--exclude", 950, 955, "--weights", "auto"),
        ("--stiffness", 60, "--noise", "uniform"),
        ("--cofit", "--weight", 10, "--window", 7, "--baseline", "dynamic", "--range", 920, 1080),
    ],
)
def test_a_saved_recipe_repeats_the_fit(run, options):
    first = run("fit", "band.csv", *options, "--save-recipe", "r.toml", "--json", "--plot", "p.png")
    again = run("fit", "band.csv", "--recipe", "r.toml", "--json")
    for key in ("method", "nvarys", "ndata"):
        assert again[key] == first[key]
    assert again["chisqr"] == pytest.approx(first["chisqr"]) and ("sd_der" in again) == (
        "--cofit" in options
    )


@pytest.mark.parametrize("shape", ["korepanov", "stancik"])
def test_a_saved_recipe_serves_a_much_stronger_spectrum(run, shape):
    first = run("fit", "band.csv", "--shape", shape, "--save-recipe", "r.toml", "--json")
    x, y = np.loadtxt("band.csv", delimiter=",", skiprows=2).T
    np.savetxt("strong.txt", np.c_[x, 1000 * y])
    again = run("fit", "strong.txt", "--recipe", "r.toml", "--json")
    assert [row["area"] for row in again["band_table"]] == pytest.approx(
        [1000 * row["area"] for row in first["band_table"]], rel=0.01
    )


def test_bounds_strong_skew_and_gaps_are_said(run):
    y = korepanov(X, 30, 1000, 8, 1.2, -0.5)
    y[7] = np.nan
    np.savetxt("skewed.txt", np.c_[X, y])
    report = run("fit", "skewed.txt", "--bands", 1)
    for words in (
        "b1_fraction ended on its upper bound",
        "may be two bands",
        "1 point(s) without a value",
    ):
        assert words in report


@pytest.mark.parametrize(("bands", "unique"), [(1, True), (3, False)])
def test_uniqueness(run, bands, unique):
    words = ("fit", "band.csv", "--bands", bands, "--range", 950, 1060, "--check-unique")
    words += ("--baseline", "linear")
    found = run(*words, "--json")["uniqueness"]
    assert found["unique"] == unique and "b1_fwhm" in found["spans"]
    assert not unique or "appears unique" in run(*words)


def write_counts(path, centers):
    signal = 20 + sum(korepanov(X, 30000, center, 3, 0.5, 0.0) for center in centers)
    counts = np.random.default_rng(0).poisson(signal)
    np.savetxt(path, np.c_[X, counts, np.sqrt(signal)], header="shift counts sd", comments="")


def test_the_band_table_leads_and_many_parameters_wait_for_full(run):
    write_counts("four.txt", [930, 975, 1020, 1065])
    words = ("fit", "four.txt", "--at", 930, 975, 1020, 1065, "--shape", "pseudo_voigt")
    short, full = run(*words), run(*words, "--full", "--band-table", "b.csv", "--curves", "c.csv")
    assert short.splitlines()[3].split()[:4] == ["band", "position", "height", "fwhm"]
    assert "b4_sigma" not in short and full.index("area_percent") < full.index("b4_sigma")
    assert "b1_sigma" in run("fit", "band.csv", "--bands", 1)
    assert [float(row["fwhm"]) for row in rows_of("b.csv")] == pytest.approx([6] * 4, abs=0.15)
    for row in rows_of("c.csv"):
        parts = sum(float(row[name]) for name in ("baseline", "b1", "b2", "b3", "b4", "residual"))
        assert parts == pytest.approx(float(row["data"]))


@pytest.mark.parametrize("command", ["fit", "compare"])
def test_every_range_and_exclusion_counts(run, command):
    words = ("--range", 1040, 950, "--range", 1060, 1080, "--exclude", 960, 964)
    words += ("--exclude", 1070, 1200, "--baseline", "linear", "--curves", "c.csv")
    run(command, "band.csv", *words, *("--shapes", "gaussian", "stancik") * (command == "compare"))
    expected = [*range(950, 960), *range(965, 1041), *range(1060, 1070)]
    assert [float(row["x"]) for row in rows_of("c.csv")] == expected


def test_noise_changes_errors_and_weights_change_the_fit(run):
    write_counts("counts.txt", [1000])
    words = ("fit", "counts.txt", "--bands", 1, "--baseline", "constant", "--json")
    auto, uniform, column, estimated = (
        run(*words, *more)["params"]["b1_center"]
        for more in ((), ("--noise", "uniform"), ("--weights", "sd"), ("--weights", "auto"))
    )
    assert auto["value"] == uniform["value"] and auto["stderr"] > 2 * uniform["stderr"]
    x, counts, errors = np.loadtxt("counts.txt", skiprows=1).T
    model = lmfit.Model(korepanov) + lmfit.models.ConstantModel()
    start = model.make_params(
        amplitude=3e4, center=1000, sigma=3, fraction=0.4, asymmetry=0.01, c=20
    )
    peer = model.fit(counts, start, x=x, weights=1 / errors).params["center"]
    assert (column["value"], column["stderr"]) == pytest.approx((peer.value, peer.stderr), abs=1e-3)
    assert estimated["stderr"] == pytest.approx(peer.stderr, rel=0.2)


@pytest.mark.parametrize(("encoding", "sign"), [("cp1252", "±"), ("ascii", "+/-")])
def test_any_name_prints_in_a_narrow_code_page(run, monkeypatch, encoding, sign):
    write_spectrum("α-helix.csv")
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr("sys.stdout", stream)
    run("fit", "α-helix.csv", "--bands", 1)
    stream.seek(0)
    assert stream.readline().startswith("?-helix.csv") and f" {sign} " in stream.read()


def test_a_failed_fit_exits_with_1(run, monkeypatch):
    monkeypatch.setattr("lmfit_asym.analysis.auto.fit", partial(la.fit, max_nfev=1))
    Path("r.toml").write_text("[bands.a]\ncenter = 990\nsigma = 20")
    assert run("fit", "band.csv", "--recipe", "r.toml", "--ci", status=1).startswith("Error: ")


def test_spikes_and_a_background_are_removed_on_request(run):
    write_spectrum("spiked.csv", spike=3)
    found = run("fit", "spiked.csv", "--despike", "--background", "arpls", "--bands", 1, "--json")
    assert found["ndata"] < X.size and found["params"]["b1_center"]["value"] == pytest.approx(
        1000, abs=0.2
    )


def test_compare(run):
    found = run(
        "compare", "band.csv", "--json", "--csv", "t.csv", "--plot", "p.png", "--ci", "covariance"
    )
    assert (found["best"], found["asymmetric"]) == ("korepanov", True) and "b1_k_as" in found[
        "intervals"
    ]
    assert [row["shape"] for row in rows_of("t.csv")] == [row["shape"] for row in found["shapes"]]
    assert "The band is asymmetric" in run("compare", "band.csv", "--shapes", "gaussian", "stancik")


def test_series_with_a_linear_center_and_awkward_names(run):
    names = ["=1+1.csv", "$b^$.csv", "<c>.csv"]
    for i, name in enumerate(names):
        write_spectrum(name, 998 + 2 * i, i)
    found = run(
        "series", *names, "--shared", "sigma", "b1_asym*", "--variable", "T=10,20,30",
        "--linear", "center", "--ci", "--level", 0.99, "--json", "--csv", "t.csv",
        "--plot", "p.png", "--plot-fits", "f.png", "--save", "s.json",
    )  # fmt: skip
    rate = found["intervals"]["b1_center_per_T"]
    assert rate["low"] < 0.2 < rate["high"] < 0.25 and "b1_asymmetry" in found["shared"]
    rows = [row for row in rows_of("t.csv") if row["parameter"] == "b1_position"]
    assert [row["label"] for row in rows] == ["'=1+1.csv", *names[1:]]
    assert [float(row["value"]) for row in rows] == found["values"]["b1_position"]
    assert float(rows[0]["low"]) < 998 < float(rows[0]["high"])
    assert la.load_result("s.json").labels == names and is_png("p.png") and is_png("f.png")
    assert "Nothing is shared" in run("series", *names, "--cofit", "--no-pool", "--plot", "p.png")


def test_the_measured_series(run, data_dir):
    files = sorted((data_dir / "series" / "acetone_PtAl2O3_TPD").iterdir())
    found = run(
        "series", *files, "--range", 1920, 2130, "--shared", "fraction", "asymmetry", "--json"
    )
    assert found["success"] and (np.diff(found["values"]["b1_position"]) < 0).all()
    # The bands are 0.1 tall.
    assert np.sqrt(found["redchi"]) < 5e-3


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((), "required"),
        (("fit", "missing.csv"), "missing.csv"),
        (("fit", "band.csv", "--range", 1, 2), "no points in the fit range"),
        (("fit", "band.csv", "--bands", "two"), "--bands"),
        (("fit", "band.csv", "--shape", "gausian"), "did you mean 'gaussian'"),
        (("fit", "band.csv", "--csv", "./band.csv"), "is an input"),
        (("fit", "band.csv", "--save-recipe", "link"), "is an input"),
        (("fit", "band.csv", "--csv", "out", "--save", "out"), "two outputs"),
        (("fit", "band.csv", "--csv", "no/t.csv"), "folder does not exist"),
        (("fit", "band.csv", "--plot", "p.doc"), ".png, .pdf or .svg"),
        (("fit", "band.csv", "--weight", 3), "--weight needs --cofit"),
        (("fit", "band.csv", "--weights", "error"), "error"),
        (("fit", "band.csv", "--baseline", "linear", "--stiffness", 9), "belongs to the baseline"),
        (("fit", "band.csv", "--exclude", 0, 2000), "leave no point"),
        (("fit", "band.csv", "--band-table", "link"), "is an input"),
        (("fit", "."), "it is a folder; name its files"),
        (("fit", "*.txt"), "no file matches"),
        (("compare", "*"), "takes one spectrum"),
        (("fit", "band.csv", "--recipe", "band.csv"), "not valid TOML"),
        (("fit", "band.csv", "--ci", "--level", 0), "no level"),
        (("series", "band.csv", "band.csv", "--shared", "width"), "no parameter matches 'width'"),
        (("series", "band.csv", "band.csv", "--variable", "T=1"), "each of 2 spectra"),
    ],
)
def test_bad_input_gives_one_line_and_touches_nothing(run, tmp_path, words, message):
    (tmp_path / "link").symlink_to("band.csv")
    shutil.copy("band.csv", "copy")
    assert message in run(*words, status=2)
    assert (tmp_path / "band.csv").read_bytes() == (tmp_path / "copy").read_bytes()
    assert len(list(tmp_path.iterdir())) == 3
