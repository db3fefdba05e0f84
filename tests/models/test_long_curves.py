"""A long curve is drawn in blocks."""

import numpy as np
from lmfit.lineshapes import pvoigt

from lmfit_asym import KorepanovModel


def test_a_long_curve_is_whole():
    x = np.linspace(-50, 50, 20011)
    curve = KorepanovModel().eval(x=x, amplitude=3, center=7, sigma=2, fraction=0.3, asymmetry=0)
    np.testing.assert_allclose(curve, pvoigt(x, 3, 7, 2, 0.3), rtol=1e-12)
