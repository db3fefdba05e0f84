"""What an amide I analysis returns."""

import math
from collections.abc import Mapping
from dataclasses import astuple, dataclass, field, fields, replace
from typing import Any

import numpy as np

from ...fitting.cofit import CoFitResult
from ...fitting.series import SeriesResult
from ...noise import NoiseModel
from ...plotting.amide import plot_amide
from ...problem.sources import Description
from ...results.curves import Curves, curves_of
from ...results.estimates import Estimates
from ...results.measured import measured_estimates
from ...tables import Table, Tabular

_MOST_IN_TABLE = 8


@dataclass(frozen=True)
class AmideBand:
    """One component band. Each error is a standard deviation over the equally good fits.

    Attributes
    ----------
    name : str
        Its prefix in the fit's parameters, without the underscore.
    assignment : str or None
        Its class, or None if it is left out of the total.
    position, position_error, fwhm, fwhm_error : float
        In 1/cm.
    gauss_fraction, height : float
        The Gaussian's share of the height, and the height.
    area : float
        Inside the fit range.
    percent, percent_error : float or None
        Of the assigned area; None if it is left out.
    origin : str
        ``"derivatives"``, ``"given"``, ``"unresolved"`` (absorbance between the bands that the
        derivatives show) or ``"outside"`` (the tail of a band beyond the range).

    Examples
    --------
    >>> import numpy as np
    >>> import lmfit_asym as la
    >>> x = np.arange(1600.0, 1751.0, 2)
    >>> y = 2 ** -(((x - 1654) / 12) ** 2) + 0.6 * 2 ** -(((x - 1632) / 11) ** 2)
    >>> result = la.analyze_amide(y, x=x, positions=[1632, 1654])
    >>> band = max(result.bands, key=lambda band: band.area)
    >>> round(band.position), band.assignment
    (1654, 'helix_irregular')
    """

    name: str
    assignment: str | None
    position: float
    position_error: float
    fwhm: float
    fwhm_error: float
    gauss_fraction: float
    height: float
    area: float
    percent: float | None
    percent_error: float | None
    origin: str


def _rounded(value: float | None, error: float | None) -> str | None:
    if value is None or error is None or math.isnan(value):
        return None
    return f"{value:.1f} ± {max(error, 0.1):.1f}"


@dataclass(frozen=True, repr=False, eq=False)
class AmideResult(Tabular):
    """A protein's estimated secondary structure, and the bands of its amide I.

    Attributes
    ----------
    estimate, estimate_uncertainty : dict of str to float
        Percent of ``"helix"``, ``"sheet"`` and ``"other"``, calibrated on proteins of known
        structure, and the calibration's rms leave-one-out error in points. NaN, with a note, if
        the data do not cover 1610 to 1690 1/cm.
    structure, uncertainty : dict of str to float
        Shares of band area: percent of the assigned area in each class. Against crystal
        structures, sheet is about 19 points too high, and the turn share does not predict
        turns. `uncertainty` is only the spread between equally good fits and between replicates.
    bands : tuple of AmideBand
        The bands of `fit` by rising position; `to_dataframe` gives them as a table.
    fit : lmfit.model.ModelResult, or the result of `fit_series` for replicates
        One of the equally good co-fits, with those shares.
    values, stderr, noise
        Those of `fit`.
    replicates : tuple of dict
        The shares of area of each spectrum in `fit`.
    fit_range : (float, float)
        The range that was analysed.
    water_vapor : bool or None
        Whether there are sharp lines above 1720 1/cm; None if the data end too soon to tell.
    notes : list of Note
        What needs care, the worst first.
    description
        The units and names that came with the spectra.

    Examples
    --------
    >>> import numpy as np
    >>> import lmfit_asym as la
    >>> x = np.arange(1600.0, 1751.0, 2)
    >>> y = 2 ** -(((x - 1654) / 16) ** 2) + 0.6 * 2 ** -(((x - 1632) / 11) ** 2)
    >>> result = la.analyze_amide(y, x=x, positions=[1632, 1654])
    >>> list(result.estimate), round(sum(result.estimate.values()))
    (['helix', 'sheet', 'other'], 100)
    >>> list(result.structure)
    ['helix_irregular', 'sheet', 'turn']
    """

    structure: dict[str, float]
    uncertainty: dict[str, float]
    bands: tuple[AmideBand, ...]
    fit: CoFitResult | SeriesResult
    replicates: tuple[dict[str, float], ...]
    fit_range: tuple[float, float]
    water_vapor: bool | None
    notes: list[str]
    estimate: dict[str, float] = field(default_factory=dict)
    estimate_uncertainty: dict[str, float] = field(default_factory=dict)
    description: Description = field(default_factory=Description)

    @property
    def values(self) -> Mapping[str, Any]:
        """Those of `fit`."""
        return self.fit.values

    @property
    def stderr(self) -> Mapping[str, Any]:
        """Those of `fit`: the spread between equally good fits."""
        return self.fit.stderr

    @property
    def noise(self) -> NoiseModel | None:
        """That of `fit`."""
        return self.fit.noise

    def fit_report(self) -> str:
        """The estimate, the shares of area and the bands, with the notes."""
        return repr(self)

    def table(self) -> Table:
        """The shares of band area, with the notes."""
        each = self.replicates if 1 < len(self.replicates) <= _MOST_IN_TABLE else ()
        columns = ["class", "percent", *(f"spectrum {i}" for i in range(len(each)))]
        rows = [
            [name, _rounded(share, self.uncertainty[name]), *(f"{one[name]:.1f}" for one in each)]
            for name, share in self.structure.items()
        ]
        low, high = self.fit_range
        title = (
            f"Shares of band area from {low:.5g} to {high:.5g} 1/cm; ± is only the spread between "
            "fits.\nThey overstate sheet by about 19 points, and turn does not predict turns."
        )
        return Table(columns, rows, title, self.notes)

    def band_table(self) -> Table:
        """The bands as people read them."""
        rows = [
            (
                band.name,
                _rounded(band.position, band.position_error),
                _rounded(band.fwhm, band.fwhm_error),
                f"{band.height:.3g}",
                _rounded(band.percent, band.percent_error),
                band.assignment,
                band.origin,
            )
            for band in self.bands
        ]
        columns = ("band", "position", "fwhm", "height", "percent", "class", "origin")
        return Table(columns, rows, "One of the equally good fits")

    def _data_table(self) -> Table:
        return Table([column.name for column in fields(AmideBand)], list(map(astuple, self.bands)))

    def _tables(self) -> list[Table]:
        """The estimate, the shares of area and the bands, without the notes."""
        rows = [
            (name, _rounded(percent, self.estimate_uncertainty[name]))
            for name, percent in self.estimate.items()
        ]
        title = "Estimated secondary structure; ± is the calibration's rms error"
        estimate = Table(("class", "percent"), rows, title)
        return [estimate, replace(self.table(), notes=()), self.band_table()]

    def _tables_with_notes(self) -> list[Table]:
        estimate, *others = self._tables()
        return [replace(estimate, notes=self.notes), *others]

    def __repr__(self) -> str:
        return "\n\n".join(table.text() for table in self._tables_with_notes())

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self._tables_with_notes())

    def plot(self, title: str = "") -> Any:
        """A figure of the estimate, the second derivative, the bands and their shares of area."""
        return plot_amide(self, self._fits(), title)

    def _fits(self) -> list[Any]:
        return list(self.fit) if isinstance(self.fit, SeriesResult) else [self.fit]

    def _estimates(self) -> list[Estimates]:
        """The fits' values, for `lmfit_asym.band_table`."""
        each = map(measured_estimates, self._fits())
        return [replace(one, spectra=np.array([index])) for index, one in enumerate(each)]

    def _curves(self, index: int) -> Curves:
        return curves_of(self._fits()[index])
