"""A law along a series, as notes and plots need it."""

from dataclasses import dataclass

from ..arrays import Array
from ..notes import Note


@dataclass(frozen=True, eq=False)
class Law:
    """Every array has a value for each spectrum, and NaN where there is none."""

    #: What follows the law, and the variable that it follows.
    name: str
    variable: str
    #: The values that the spectra give without the law, and their errors.
    values: Array
    stderr: Array
    #: The law's own values, and their errors.
    curve: Array
    curve_stderr: Array
    #: See `Scatter`.
    excess: float
    is_systematic: bool
    freedom: int

    @property
    def notes(self) -> list[Note]:
        if self.is_systematic:
            text = (
                f"{self.name} departs from its law systematically, by {self.excess:.3g} standard "
                "errors in rms. Look at the plot, and choose another law or a narrower range."
            )
            return [Note(text, "wrong_law", "warning")]
        if self.freedom < 1:
            text = (
                f"The law of {self.name} has as many parameters as there are spectra, so its "
                "errors hold no scatter between them. Measure more spectra."
            )
            return [Note(text, "untested_law", "warning")]
        text = (
            f"{self.name} scatters about its law by {self.excess:.3g} standard errors. The errors "
            "of the law's parameters include that."
        )
        return [Note(text, "scatter")] if self.excess > 1 else []
