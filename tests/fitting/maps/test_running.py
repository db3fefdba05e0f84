"""Engines, chunks, workers and clusters give one result."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from fitting.maps.synthetic import X, assert_same, one_band, spectra, two_bands
from lmfit.models import ConstantModel

import lmfit_asym
from lmfit_asym import MissingExtraError
from lmfit_asym.fitting.maps import engine_choice, fit_map
from lmfit_asym.models.correlation import CorrelationModel

MODEL, PARAMS = two_bands()
Y = spectra(MODEL, PARAMS, 24, drift=15)[0].astype(np.float32)
Y[3], Y[7, 50], Y[11] = 0, np.nan, np.random.default_rng(0).normal(size=X.size)
Y[15, 20] += 900
OPTIONS = {"x": X, "despike": True, "nan_policy": "omit"}


@pytest.fixture(scope="module")
def plain():
    result = fit_map(MODEL, Y.astype(float), PARAMS, engine="numpy", **OPTIONS)
    assert result.success.sum() == 22
    return result


@pytest.mark.parametrize("engine", ["numpy", "numba"])
@pytest.mark.parametrize("chunk_size", [1, 7])
def test_engines_and_chunks(plain, engine, chunk_size):
    assert_same(plain, fit_map(MODEL, Y, PARAMS, engine=engine, chunk_size=chunk_size, **OPTIONS))


def test_a_mapped_cube_in_any_order(plain, tmp_path):
    np.save(tmp_path / "cube.npy", np.asfortranarray(Y.reshape(4, 6, -1)[..., ::-1]))
    cube = np.load(tmp_path / "cube.npy", mmap_mode="r")
    result = fit_map(MODEL, cube, PARAMS, chunk_size=5, **OPTIONS | {"x": X[::-1]})
    assert result.chisqr.shape == result.status.shape == (4, 6)
    assert_same(plain, result)
    assert fit_map(MODEL, Y[0], PARAMS, **OPTIONS).values["a_area"].shape == ()


def test_workers(plain):
    assert_same(plain, fit_map(MODEL, Y, PARAMS, workers=2, chunk_size=5, **OPTIONS))


def test_workers_take_local_functions():
    model = CorrelationModel(lambda t, tau=0.25: np.exp(-t / tau)) + ConstantModel()
    params = model.make_params(amplitude=1000, center=1050)
    y = spectra(model, params, 2)[0]
    assert_same(*(fit_map(model, y, params, x=X, workers=n, chunk_size=1) for n in (1, 2)))


def test_a_dask_array(plain):
    array = pytest.importorskip("dask.array").from_array(Y.reshape(4, 6, -1), chunks=(1, 4, 70))
    result = fit_map(MODEL, array, PARAMS, **OPTIONS)
    assert_same(plain, result)
    assert result[1, 2].chisqr == pytest.approx(plain.chisqr[8])
    assert fit_map(MODEL, array, **OPTIONS).success.sum() == 22


def test_a_local_cluster(plain):
    distributed = pytest.importorskip("distributed")
    lazy = pytest.importorskip("dask.array").from_array(Y, chunks=(5, -1))
    # The protocol is named because the in-process one looks up the machine's outer address.
    cluster = distributed.LocalCluster(
        host="127.0.0.1", protocol="tcp://", dashboard_address=None, processes=False, n_workers=2,
        threads_per_worker=2,
    )  # fmt: skip
    with cluster, distributed.Client(cluster) as client:

        def tasks_done():
            return sum(worker.state.executed_count for worker in cluster.workers.values())

        assert_same(plain, fit_map(MODEL, Y, PARAMS, client=client, chunk_size=2, **OPTIONS))
        assert tasks_done() == 12
        assert_same(plain, fit_map(MODEL, lazy, PARAMS, engine="numba", **OPTIONS))
        assert tasks_done() >= 12 + 5


def test_auto_takes_numba_only_for_large_maps(monkeypatch):
    assert fit_map(MODEL, Y, PARAMS, x=X).engine == "numpy"
    monkeypatch.setattr(engine_choice, "_WORTH_COMPILING", 0)
    assert fit_map(MODEL, Y[:2], PARAMS, x=X).engine == "numba"


def test_without_the_extras(monkeypatch):
    monkeypatch.setattr(engine_choice, "_WORTH_COMPILING", 0)
    for module in ("numba", "joblib", "tqdm", "pybaselines"):
        monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    assert "'fast' extra" in fit_map(MODEL, Y[:2], PARAMS, x=X).notes[0]
    for options, extra in (
        ({"engine": "numba"}, "fast"),
        ({"workers": 2, "chunk_size": 1}, "parallel"),
        ({"progress": True}, "parallel"),
        ({"background": "arpls"}, "baseline"),
    ):
        with pytest.raises(MissingExtraError, match=f"'{extra}' extra"):
            fit_map(MODEL, Y[:2], PARAMS, x=X, **options)


def test_progress_bar(capsys):
    model, params = one_band()
    fit_map(model, Y[:2], params, x=X)
    assert not capsys.readouterr().err
    fit_map(model, Y[:2], params, x=X, progress=True)
    assert "2/2" in capsys.readouterr().err


def test_the_compiled_exponential():
    from lmfit_asym.fitting.maps.kernels import exp

    x = np.concatenate([np.linspace(-29.9, 700, 5001), np.linspace(-1, 1, 5001)])
    np.testing.assert_allclose([exp(value) for value in x], np.exp(x), rtol=2e-13)
    assert exp(-30.1) == exp(-1e9) == 0
    assert np.isnan(exp(np.nan))


BAND_AT_ONE = """
import numpy as np
from lmfit_asym.fitting.maps import compiling
from lmfit_asym.lineshapes.voigt import LORENTZIAN
band = compiling._compiled_band(LORENTZIAN)
work = np.zeros(9999)
arguments, x, rows = map(np.ctypeslib.as_ctypes, (np.array([1.0, 0, 1]), np.ones(1), work))
band.ctypes(arguments, 0, 1.0, x, 0, rows, 0, 1, 1)
print(band.cache_hits, round(-2 * np.pi * work[0], 9))
"""


def test_the_disk_cache(tmp_path):
    package = tmp_path / "lmfit_asym"
    shutil.copytree(
        Path(lmfit_asym.__file__).parent, package, ignore=shutil.ignore_patterns("*.nb?")
    )

    def run(**environment):
        done = subprocess.run(
            [sys.executable, "-c", BAND_AT_ONE], cwd=tmp_path, capture_output=True, text=True,
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | environment,
        )  # fmt: skip
        return done.stdout.split() or done.stderr

    assert run() == ["0", "1.0"]
    assert run() == ["1", "1.0"]
    formulas = package / "lineshapes" / "voigt.py"
    formulas.write_text(
        formulas.read_text().replace("HEIGHT = 1 / math.pi", "HEIGHT = 2 / math.pi")
    )
    assert run() == ["0", "2.0"]


@pytest.mark.parametrize("trouble", ["damaged", "nowhere to write"])
def test_compiling_survives_its_cache(trouble, tmp_path, monkeypatch):
    import numba
    from numba.core import caching

    from lmfit_asym.fitting.maps.compiling import compiled

    def build():
        return compiled(lambda v: 2 * v, "double", lambda cache: numba.njit("f8(f8)", cache=cache))

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    build()
    if trouble == "damaged":
        (index,) = tmp_path.rglob("*.nbi")
        index.write_bytes(b"junk")
    else:
        monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])
    assert build()(4.0) == 8.0
