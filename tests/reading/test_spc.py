"""SPC features that the measured files lack, in files built here."""

import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lmfit_asym.errors import ReadError
from lmfit_asym.io.reading import read_spectra, read_spectrum

pytest.importorskip("spc_io")

MULTIPLE, WAVENUMBER, TRANSMISSION = 4, 1, 128
COUNTS = np.array([[10, 20, 50, 40], [5, 6, 7, 8]])


def spc(rows, exponent, sub_exponents, y_type=0):
    flags = MULTIPLE * (len(rows) > 1)
    fields = (flags, b"K", 0, exponent, 4, 400, 100, len(rows), WAVENUMBER, y_type)
    content = struct.pack("<BcBbIddIBB", *fields).ljust(512, b"\0")
    for index, (row, own) in enumerate(zip(rows, sub_exponents, strict=True)):
        content += struct.pack("<BbHff20x", 0, own, index, 2.0 * index, 2.0 * index + 2)
        content += row.astype("<i4").tobytes()
    return content


def test_each_of_several_spectra_has_its_own_exponent_and_z(tmp_path):
    (tmp_path / "a.spc").write_bytes(spc(COUNTS, 0, [32, 33]))
    spectra = read_spectra(tmp_path / "a.spc")
    assert_array_equal(spectra.y, COUNTS[:, ::-1] * [[1], [2]])
    assert_array_equal(spectra.coordinates["z"], [0, 2])


def test_a_lone_spectrum_has_the_main_exponent(tmp_path):
    (tmp_path / "a.spc").write_bytes(spc(COUNTS[:1], 32, [0], TRANSMISSION))
    assert_allclose(read_spectrum(tmp_path / "a.spc").y, -np.log10(COUNTS[0, ::-1] / 100))


def test_data_beyond_the_announced_points_are_an_error(tmp_path):
    (tmp_path / "a.spc").write_bytes(spc(COUNTS[:1], 32, [32]) + b"\1" * 400)
    with pytest.raises(ReadError, match="more data"):
        read_spectrum(tmp_path / "a.spc")
