"""Reading spectra from the files that instruments and people save."""

from .files import read_spectra, read_spectrum
from .spectrum import Spectra, Spectrum

__all__ = ["Spectra", "Spectrum", "read_spectra", "read_spectrum"]
