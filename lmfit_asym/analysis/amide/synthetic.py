"""Synthetic protein spectra from published band tables.

The tables are those of Molecules 20, 12599 (2015), doi:10.3390/molecules200712599: the bands of
its synthetic spectrum (Table 1), and its co-fits at weight 30 of three proteins (Tables 2 to 4).
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.integrate import trapezoid

from ...arrays import Array
from .assignment import Assignment


class TableBand(NamedTuple):
    position: float
    fwhm: float
    gauss_fraction: float
    height: float
    #: The percentage as printed, where there is one.
    printed_area: float | None = None

    def curve(self, x: Array) -> Array:
        square = (2 * (x - self.position) / self.fwhm) ** 2
        gauss, lorentz = np.exp2(-square), 1 / (1 + square)
        return self.height * (self.gauss_fraction * gauss + (1 - self.gauss_fraction) * lorentz)

    def area(self, fit_range: tuple[float, float] = (1580, 1720)) -> float:
        x = np.linspace(*fit_range, 2001)
        return float(trapezoid(self.curve(x), x))


TABLES = {
    "synthetic": (
        TableBand(1690, 20, 0.7, 0.008, 9.3),
        TableBand(1675, 20, 0.7, 0.006, 7.1),
        TableBand(1652, 35, 1.0, 0.020, 37.5),
        TableBand(1635, 20, 0.7, 0.020, 23.6),
        TableBand(1625, 19, 0.7, 0.015, 16.8),
        TableBand(1600, 20, 0.7, 0.005, 5.7),
        TableBand(1585, 20, 0.7, 0.005, 4.3),
        TableBand(1550, 45, 1.0, 0.025),
        TableBand(1515, 15, 0.7, 0.002),
    ),
    # Its last two bands, at 1590.3 and 1580.3, have no height.
    "ribonuclease_a": (
        TableBand(1690.2, 15.4, 0.17, 0.015, 1.8),
        TableBand(1679.3, 28.3, 1.00, 0.148, 23.0),
        TableBand(1664.6, 23.1, 0.43, 0.039, 6.3),
        TableBand(1656.7, 26.3, 0.87, 0.227, 34.8),
        TableBand(1640.5, 18.2, 0.57, 0.213, 25.4),
        TableBand(1628.2, 20.8, 0.72, 0.067, 8.7),
        TableBand(1615.0, 20.7, 0.65, 0.027),
    ),
    "pyruvate_kinase": (
        TableBand(1701.3, 7.6, 0.94, 0.007, 0.1),
        TableBand(1685.6, 22.3, 1.00, 0.141, 6.3),
        TableBand(1673.1, 24.3, 0.54, 0.157, 9.2),
        TableBand(1658.2, 29.6, 0.73, 0.545, 36.2),
        TableBand(1652.8, 15.6, 0.63, 0.280, 10.2),
        TableBand(1643.7, 15.7, 0.83, 0.301, 10.2),
        TableBand(1635.5, 17.2, 0.81, 0.484, 18.2),
        TableBand(1627.0, 16.3, 0.74, 0.262, 9.6),
        TableBand(1617.7, 21.2, 0.77, 0.210),
        TableBand(1613.1, 29.7, 0.49, 0.019),
        TableBand(1579.0, 15.6, 0.00, 0.056),
    ),
    "aconitase": (
        TableBand(1689.1, 20.8, 0.96, 0.035, 6.3),
        TableBand(1672.6, 24.7, 1.00, 0.100, 20.7),
        TableBand(1655.8, 21.3, 0.75, 0.182, 36.4),
        TableBand(1640.5, 19.0, 1.00, 0.100, 16.0),
        TableBand(1627.8, 27.8, 0.22, 0.065, 20.5),
        TableBand(1615.7, 28.9, 0.00, 0.013),
        TableBand(1609.6, 28.5, 0.48, 0.021),
        TableBand(1596.2, 27.5, 0.38, 0.010),
    ),
}


def synthetic_spectrum(
    bands: Iterable[TableBand], x: Array, noise: float = 0.0, seed: int | None = None
) -> Array:
    """The sum of the bands, with white noise whose deviation is `noise` times the peak."""
    y = np.sum([band.curve(x) for band in bands], axis=0)
    return y + noise * y.max() * np.random.default_rng(seed).normal(size=y.size)


def true_structure(bands: Iterable[TableBand]) -> dict[str, float]:
    """The percentages that the bands give under the default assignment and range."""
    positions, areas = np.array([(band.position, band.area()) for band in bands]).T
    assignment = Assignment()
    return dict(zip(assignment.names, assignment.shares(positions, areas).tolist(), strict=True))
