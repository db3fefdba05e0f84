import json
import operator
from pathlib import Path

import lmfit
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from lmfit import models as stock

import lmfit_asym as la
from lmfit_asym import ReadError, load_result, save_result
from lmfit_asym.analysis.amide.synthetic import TABLES, synthetic_spectrum
from lmfit_asym.io.results.models import ModelBuilder, describe_model
from lmfit_asym.io.results.values import decode_object, encode
from lmfit_asym.models.baseline import SmoothBaselineModel
from lmfit_asym.models.catalog import assemble
from lmfit_asym.screening import LeftOut

FIXTURES = Path(__file__).parent / "version_1"
X = np.linspace(0, 100, 61)
BAND = {"amplitude": 12, "center": 45, "sigma": 7}


def spectrum(seed=0, **changes):
    curve = la.KorepanovModel().eval(x=X, **BAND | {"asymmetry": 0.2} | changes)
    return curve + 0.1 + np.random.default_rng(seed).normal(0, 0.004, X.size)


def example(kind):
    model = la.KorepanovModel() + stock.ConstantModel()
    params = model.make_params(**BAND, c=0.1)
    params.add("ratio", expr="area / height")
    if kind == "fit":
        return model.fit(spectrum(), params, x=X, weights=np.linspace(1, 2, X.size))
    if kind == "cofit":
        return la.cofit(
            model.left, spectrum(), x=X, weight=10, window=5, fit_range=(10, 90), baseline="dynamic"
        )
    params.add("start", 45)
    params.add("rate", 0)
    params["center"].set(expr="start + rate * T")
    spectra = [spectrum(i, center=45 + i) for i in range(3)]
    return la.fit_series(
        model, spectra, params, x=X, shared="sigma", variables={"T": [0, 1, 2]}, labels="abc"
    )


def reopened(result, folder, **options):
    save_result(result, folder / "fit.json")
    return load_result(folder / "fit.json", **options)


def assert_same(found, expected, rel=1e-9):
    assert set(found.params) == set(expected.params) and found.var_names == expected.var_names
    for name, parameter in expected.params.items():
        for field in ("value", "stderr", "min", "max", "vary"):
            assert getattr(found.params[name], field) == pytest.approx(
                getattr(parameter, field), rel=rel
            ), (name, field)
    scale = np.sqrt(np.outer(np.diag(expected.covar), np.diag(expected.covar)))
    assert found.covar / scale == pytest.approx(expected.covar / scale, abs=10 * rel)
    assert (found.chisqr, found.nfree) == pytest.approx((expected.chisqr, expected.nfree), rel=rel)


@pytest.mark.parametrize("kind", ["fit", "cofit", "series"])
def test_a_reopened_fit_is_whole(tmp_path, kind):
    result = example(kind)
    again = reopened(result, tmp_path)
    json.loads((tmp_path / "fit.json").read_text(), parse_constant=pytest.fail)
    assert type(again) is type(result) and (again.notes, again.nfev) == (result.notes, result.nfev)
    assert_same(again, result)
    assert again.fit_report() == result.fit_report() and again.plot().axes
    one = again[1] if kind == "series" else again
    assert isinstance(one.components[0], la.KorepanovModel)
    assert la.confidence_intervals(again, "sigma")["sigma"].low == pytest.approx(
        la.confidence_intervals(result, "sigma")["sigma"].low
    )
    assert_same(reopened(again, tmp_path), result)
    again.fit()
    assert_same(again, result, rel=1e-3)


@pytest.mark.parametrize("kind", ["fit", "cofit", "series"])
def test_files_of_version_1_open(kind):
    found, expected = load_result(FIXTURES / f"{kind}.json"), example(kind)
    if kind == "series":
        # The stored errors of its law hold no scatter. A new fit adds that.
        assert found.params["sigma"].stderr == pytest.approx(0.01889, rel=1e-3)
        found.fit()
    assert_same(found, expected, rel=1e-3)
    assert found.notes == expected.notes


@pytest.mark.filterwarnings("ignore::lmfit_asym.FitWarning")
@pytest.mark.parametrize(
    "model",
    [
        stock.LinearModel() + la.StancikModel(prefactor="constant"),
        stock.VoigtModel() + stock.PolynomialModel(2),
        la.HawranekModel(instrument=("gaussian", 2.0)) + stock.StepModel(prefix="s_", form="erf"),
        la.HotBandModel(la.KorepanovModel(prefix="h_"), 2, 2)
        + stock.SplineModel(np.linspace(0, 100, 4)),
        la.KuboModel() + stock.ConstantModel(),
        lmfit.Model(lmfit.lineshapes.lorentzian) + stock.ConstantModel(),
    ],
    ids=str,
)
def test_models_come_back_as_their_own_classes(tmp_path, model):
    result = la.fit(model, spectrum(), x=X, max_nfev=30)
    again = reopened(result, tmp_path)
    assert [type(part) for part in again.components] == [type(part) for part in result.components]
    assert np.array_equal(again.eval(x=X + 0.3), result.eval(x=X + 0.3))
    assert again.params.valuesdict() == pytest.approx(result.params.valuesdict(), nan_ok=True)
    assert (again.success, again.model.param_hints) == (result.success, model.param_hints)


def test_a_result_of_stock_lmfit_with_an_expression_model(tmp_path):
    model = stock.ExpressionModel("gaussian(x, a, b, w) + c")
    result = model.fit(spectrum(), x=X, a=10, b=45, w=6, c=0)
    assert_same(reopened(result, tmp_path), result)


def test_a_cofit_series_on_different_axes(tmp_path):
    axes, spectra = [X, X[3:]], [spectrum(), spectrum(1)[3:]]
    settings = {"weight": 5, "baseline": "dynamic"}
    result = la.fit_series(
        la.KorepanovModel(), spectra, x=axes, shared="sigma", cofit=settings, fit_range=(8, 90)
    )
    assert_same(reopened(result, tmp_path), result)


def tilt(x, slope=0.0, level=0.1):
    return level + slope * x


def decay(t, rate=7.0):
    return np.exp(-rate * t)


def test_a_users_functions_are_passed_again(tmp_path):
    def plus(a, b):
        return a + b

    model = lmfit.CompositeModel(la.CorrelationModel(decay), lmfit.Model(tilt), plus)
    params = model.make_params(amplitude=12, center=45)
    params._asteval.symtable.update(twice=lambda value: 2 * value, offset=1.5)
    params.add("doubled", expr="twice(rate) + offset")
    result = la.fit(model, spectrum(), params, x=X)
    own = {
        "plus": plus,
        "tilt": tilt,
        "decay": lambda t, rate=7.0: np.exp(-t * rate),
        "twice": lambda value: 2 * value,
    }
    assert_same(reopened(result, tmp_path, funcdefs=own), result, rel=1e-6)
    with pytest.raises(ReadError, match="your own 'decay'.*funcdefs"):
        load_result(tmp_path / "fit.json")
    with pytest.raises(ReadError, match="not hold the same functions"):
        load_result(tmp_path / "fit.json", own | {"plus": operator.sub})


@pytest.mark.parametrize("place", ["parameter", "hint", "model", "setting"])
def test_opening_a_file_runs_no_code(tmp_path, place):
    content = json.loads((FIXTURES / "fit.json").read_text())
    payload = f"savetxt({str(tmp_path / 'ran')!r}, [1])"
    constant = content["model"]["right"]
    if place == "parameter":
        content["params"]["parameters"]["ratio"]["expr"] = payload
    elif place == "hint":
        constant["hints"] = {"c": {"expr": payload}}
    elif place == "model":
        constant |= {"class": "ExpressionModel", "expression": f"x + {payload}"}
    else:
        constant["settings"] = {"init_script": payload}
    (tmp_path / "fit.json").write_text(json.dumps(content))
    with pytest.raises(ReadError, match="unknown (function|setting)"):
        load_result(tmp_path / "fit.json")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:900], "is damaged"),
        (lambda text: text.replace('"version": 1', '"version": 7'), "format version 7"),
        (lambda text: "[1]", "not a file that save_result"),
        (lambda text: text.replace('"data"', '"dada"'), "'data' is missing"),
    ],
)
def test_a_bad_file_is_named(tmp_path, change, message):
    (tmp_path / "fit.json").write_text(change((FIXTURES / "fit.json").read_text()))
    with pytest.raises(ReadError, match=message):
        load_result(tmp_path / "fit.json")


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=120, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(sorted(FIXTURES.parent.glob("version_*/*.json"))),
    st.integers(0, 10**6),
    st.sampled_from([None, "x", -1, [], {}, 1e308]),
)
def test_any_damage_gives_a_result_or_our_error(tmp_path, path, seed, junk):
    content = json.loads(path.read_text())
    rng, node = np.random.default_rng(seed), content
    while True:
        key = list(node if isinstance(node, dict) else range(len(node)))[rng.integers(len(node))]
        if not (isinstance(node[key], dict | list) and node[key] and rng.random() < 0.8):
            break
        node = node[key]
    node[key] = junk
    (tmp_path / "fit.json").write_text(json.dumps(content))
    try:
        assert load_result(tmp_path / "fit.json").params
    except ReadError as error:
        assert "\n" not in str(error)


def test_what_cannot_be_saved_leaves_the_old_file(tmp_path):
    result = example("fit")
    (tmp_path / "fit.json").write_text("old")
    result.params.add("listed", expr="[sigma][0]")
    with pytest.raises(la.InputError, match="expression of listed cannot be saved"):
        save_result(result, tmp_path / "fit.json")
    with pytest.raises(la.InputError, match="save the whole series"):
        save_result(example("series")[0], tmp_path / "fit.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("replicates", [1, 2])
def test_an_amide_fit_keeps_the_errors_of_its_ensemble(tmp_path, replicates):
    x = np.arange(1500.0, 1800.0, 2)
    spectra = [synthetic_spectrum(TABLES["aconitase"], x, 1e-4, seed) for seed in range(replicates)]
    result = la.analyze_amide(spectra if replicates > 1 else spectra[0], x=x).fit
    again = reopened(result, tmp_path)
    assert again.covar is None
    assert [p.stderr for p in again.params.values()] == [p.stderr for p in result.params.values()]
    with pytest.warns(la.FitWarning) as caught:
        la.confidence_intervals(again, "b2_amplitude", method="covariance")
    assert any("too narrow" in str(warning.message) for warning in caught)


def annotated(kind):
    """A result with all that format 2 adds."""
    x = np.linspace(0, 100, 121)
    model = la.KorepanovModel(prefix="a_")
    band = model.eval(x=x, amplitude=40000, center=45, sigma=5, asymmetry=0.2)
    counts = np.random.default_rng(0).poisson(band + 50 + 20 * np.sin(x / 25), (3, x.size))
    spectra = [
        la.Spectrum(x, row.astype(float), "cm-1", "counts", label=f"<{i}>", coordinates={"T": i})
        for i, row in enumerate(counts)
    ]
    model += SmoothBaselineModel([0, 50, 100], prefix="baseline_")
    params = model.make_params(a_amplitude=40000, a_center=45, a_sigma=5)
    params["a_fwhm"].set(max=10.5)
    options = {"fit_range": [(2, 70), (75, 98)], "exclude": [(10, 12)], "noise": "auto"}
    if kind == "series":
        return la.fit_series(model, spectra, params, shared="a_fraction", **options)
    if kind == "cofit":
        return la.cofit(model, spectra[0], params, weight=2, window=5, weights="auto", **options)
    result = la.fit(model, spectra[0], params, **options)
    result.left_out = [LeftOut("spike", x[:2], counts[0, :2])]
    result.notes.append(la.Note("Both are odd.", "odd", "warning", ["a", "b"]))
    return result


def assert_same_annotations(found, expected):
    for name in ("noise_mode", "weighting", "fit_range", "exclude"):
        assert getattr(found, name) == getattr(expected, name)
    assert found.description.x_unit == "cm-1" and found.description.labels[0] == "<0>"
    assert found.description.coordinates["T"][0] == 0 and found.noise is not None


@pytest.mark.filterwarnings("ignore::lmfit_asym.FitWarning")
@pytest.mark.parametrize("kind", ["fit", "cofit", "series"])
def test_noise_notes_units_and_held_quantities_are_kept(tmp_path, kind):
    result = annotated(kind)
    again = reopened(result, tmp_path)
    assert_same(again, result)
    assert_same_annotations(again, result)
    assert again.noise == result.noise and str(again) == str(result)
    assert [(n.code, n.severity, n.bands) for n in again.notes] == [
        (n.code, n.severity, n.bands) for n in result.notes
    ]
    if kind == "fit":
        assert (again.left_out[0].reason, again.left_out[0].x[1]) == ("spike", 100 / 120)
        assert again.eval_uncertainty() == pytest.approx(result.eval_uncertainty())
    again.fit()
    assert_same(again, result, rel=1e-2)


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize("kind", ["fit", "cofit", "series"])
def test_a_stored_file_keeps_its_numbers(kind, version):
    path = FIXTURES.with_name(f"version_{version}") / f"{kind}.json"
    stored, found = json.loads(path.read_text()), load_result(path)
    assert found.chisqr == pytest.approx(stored["outcome"]["chisqr"], rel=1e-9)
    if version == 1:
        assert (found.noise_mode, found.notes) == ("uniform", stored["outcome"]["notes"])
    else:
        assert (found.noise_mode, found.noise.to_dict()) == (
            "auto",
            {"misfit_share": 0} | stored["noise"],
        )
        assert [n.code for n in found.notes] == [n["code"] for n in stored["outcome"]["notes"]]
        assert (found.description.x_unit, found.exclude) == ("cm-1", [(10, 12)])
    if kind == "series":
        assert all(found.stderr[name].tolist() == own for name, own in stored["stderr"].items())
        return
    assert found.covar.tolist() == stored["covariance"]
    for name, entry in stored["params"]["parameters"].items():
        assert found.params[name].stderr == entry["stderr"]
        assert found.params[name].value == pytest.approx(entry["value"], rel=1e-12)


def test_a_stored_map_keeps_its_priors():
    found = load_result(FIXTURES.with_name("version_3") / "map.npz")
    assert found.priors == {"b_fraction": (0.5, 0.1)}
    assert found[1].params["a_center"].value == pytest.approx(40, abs=0.2)


def test_a_stored_map_opens():
    found = load_result(FIXTURES.with_name("version_2") / "map.npz")
    assert found.values["center"] == pytest.approx([45, 47], abs=0.15)
    assert found[1].params["center"].value == pytest.approx(found.values["center"][1])


def test_a_long_sum_does_not_nest():
    """Python's JSON reader would stop at some hundred bands."""
    model = assemble([stock.GaussianModel(prefix=f"b{i}_") for i in range(40)], "none")
    text = json.dumps(encode(describe_model(model)))
    assert np.cumsum([(sign == "{") - (sign == "}") for sign in text]).max() < 10
    again = ModelBuilder(None).build(json.loads(text, object_hook=decode_object))
    assert again.param_names == model.param_names


def test_a_map_is_saved_and_opened_by_the_same_functions(tmp_path):
    model = la.KorepanovModel() + stock.ConstantModel()
    result = la.fit_map(model, [spectrum(0), spectrum(1)], x=X, engine="numpy")
    assert reopened(result, tmp_path).values["fwhm"].tolist() == result.values["fwhm"].tolist()
