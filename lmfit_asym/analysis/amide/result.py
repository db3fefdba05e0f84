"""What an amide I analysis returns."""

from dataclasses import astuple, dataclass, fields, replace
from typing import Any

from ...fitting.cofit import CoFitResult
from ...fitting.series import SeriesResult
from ...tables import Table, Tabular

_MOST_IN_TABLE = 8


@dataclass(frozen=True)
class AmideBand:
    """One component band. Each error is a standard deviation over the equally good fits."""

    #: Its prefix in the fit's parameters, without the underscore.
    name: str
    #: Its class, or None if it is left out of the total.
    assignment: str | None
    position: float
    position_error: float
    fwhm: float
    fwhm_error: float
    gauss_fraction: float
    height: float
    #: Inside the fit range.
    area: float
    #: Of the assigned area; None if it is left out.
    percent: float | None
    percent_error: float | None
    #: ``"derivatives"``, ``"given"``, ``"unresolved"`` (absorbance between the bands that the
    #: derivatives show) or ``"outside"`` (the tail of a band beyond the range).
    origin: str


def _rounded(value: float | None, error: float | None) -> str | None:
    if value is None or error is None:
        return None
    return f"{value:.1f} ± {max(error, 0.1):.1f}"


@dataclass(frozen=True, repr=False, eq=False)
class AmideResult(Tabular):
    """A protein's secondary structure, and the bands behind it.

    Attributes
    ----------
    structure, uncertainty : dict of str to float
        Percent of the assigned area in each class, and its standard deviation in points. That
        covers the ambiguity between equally good fits and the scatter of replicates.
    bands : tuple of AmideBand
        The bands of `fit` by rising position; `to_dataframe` gives them as a table.
    fit : lmfit.model.ModelResult, or the result of `fit_series` for replicates
        One of the equally good co-fits, with the structure above.
    replicates : tuple of dict
        The structure of each spectrum in `fit`.
    fit_range : (float, float)
        The range that was analysed.
    water_vapor : bool or None
        Whether there are sharp lines above 1720 1/cm; None if the data end too soon to tell.
    notes : list of str
    """

    structure: dict[str, float]
    uncertainty: dict[str, float]
    bands: tuple[AmideBand, ...]
    fit: CoFitResult | SeriesResult
    replicates: tuple[dict[str, float], ...]
    fit_range: tuple[float, float]
    water_vapor: bool | None
    notes: list[str]

    def table(self) -> Table:
        """The secondary structure, with the notes."""
        each = self.replicates if 1 < len(self.replicates) <= _MOST_IN_TABLE else ()
        columns = ["class", "percent", *(f"spectrum {i}" for i in range(len(each)))]
        rows = [
            [name, _rounded(share, self.uncertainty[name]), *(f"{one[name]:.1f}" for one in each)]
            for name, share in self.structure.items()
        ]
        low, high = self.fit_range
        title = f"Amide I from {low:.5g} to {high:.5g} 1/cm; ± is one standard deviation"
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
        return Table([field.name for field in fields(AmideBand)], list(map(astuple, self.bands)))

    def _tables(self) -> tuple[Table, Table]:
        return replace(self.table(), notes=()), replace(self.band_table(), notes=self.notes)

    def __repr__(self) -> str:
        return "\n\n".join(table.text() for table in self._tables())

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self._tables())

    def plot(self, title: str = "") -> Any:
        """A figure of the second derivative, the bands by class, the residual and the structure."""
        from ...plotting.amide import plot_amide

        return plot_amide(self, title)
