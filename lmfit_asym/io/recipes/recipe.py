"""What a recipe holds, and the model that it stands for."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from lmfit import Model, Parameters
from lmfit.models import ExponentialModel, StepModel

from ...analysis.auto_model import auto_spline
from ...arrays import Array
from ...errors import InputError
from ...models.base import BandComposite, BandModel
from ...models.catalog import BASELINE_PREFIX, SHAPES, assemble
from ...models.hot_bands import HotBandModel
from ...problem.bands import shape_of
from ...selection.misfit import Misfit
from .starts import KeyedSettings, start_parameters

VERSION = 3
BASELINE_TERMS = {"exponential": ExponentialModel, "step": StepModel}
STEP_FORMS = ("erf", "logistic", "atan", "linear")
# A parameter's setting has any of value, min, max and vary, or else expr.
Settings = dict[str, dict[str, Any]]
Ranges = Sequence[tuple[float, float]]


def prefix_of(name: str) -> str:
    """That of a band's parameters. A name such as 2D needs an underscore in front."""
    return f"{'_' * name[:1].isdigit()}{name}_"


@dataclass(frozen=True)
class BandEntry:
    shape: str
    #: Any of instrument, hot_bands, degeneracy and sign.
    options: dict[str, Any] = field(default_factory=dict)
    #: For the shape's parameters, and for its fwhm, height, area and position.
    settings: Settings = field(default_factory=dict)

    def model(self, name: str) -> Model:
        band = SHAPES[self.shape](prefix=prefix_of(name))
        instrument = {key: self.options[key] for key in self.options.keys() & {"instrument"}}
        if "hot_bands" in self.options:
            count, degeneracy = self.options["hot_bands"], self.options.get("degeneracy", 1)
            return HotBandModel(band, count, degeneracy, **instrument)
        if "degeneracy" in self.options:
            raise InputError("degeneracy needs hot_bands")
        if not instrument:
            return band
        if not isinstance(band, BandModel):
            raise InputError(
                f"lmfit's {self.shape} takes no instrument; use gauss_lorentz_sum, with "
                "gauss_fraction fixed if need be"
            )
        return SHAPES[self.shape](prefix=prefix_of(name), **instrument)

    def symmetric(self, name: str) -> Self:
        """The band with its skew fixed or tied away."""
        shape = shape_of(self.model(name))
        assert shape is not None
        unskewed: Settings = {
            root: {"expr": prefix_of(name) + to}
            if isinstance(to, str)
            else {"value": to, "vary": False}
            for root, to in shape.symmetric.items()
        }
        return replace(self, settings=self.settings | unskewed)


@dataclass(frozen=True)
class BaselineTerm:
    """An exponential or a step that is added to the baseline."""

    shape: str
    #: A step's form.
    options: dict[str, Any] = field(default_factory=dict)
    settings: Settings = field(default_factory=dict)

    def model(self, name: str) -> Model:
        options = {"form": STEP_FORMS[0]} if self.shape == "step" else {}
        return BASELINE_TERMS[self.shape](prefix=prefix_of(name), **options | self.options)


@dataclass(frozen=True)
class Recipe:
    bands: dict[str, BandEntry]
    #: The baseline's parameters, and added ones for ties, by full name.
    parameters: Settings = field(default_factory=dict)
    baseline: str = "auto"
    #: Of the baseline "auto". With no knots it is a line; with None they are chosen from the data.
    knots: Sequence[float] | None = None
    #: With knots: any of the smoothing, steps and lines of a `SmoothBaselineModel`.
    spline: dict[str, Any] = field(default_factory=dict)
    stiffness: float | None = None
    baseline_terms: dict[str, BaselineTerm] = field(default_factory=dict)
    fit_range: Ranges = ()
    exclude: Ranges = ()
    noise: str = "auto"
    #: "auto", or the name or number of the file's column of errors.
    weights: str | int | None = None
    method: str = "leastsq"
    seed: int | None = None
    #: The weight and window of a co-fit, if it is one.
    cofit: dict[str, Any] | None = None
    priors: dict[str, tuple[float, float]] = field(default_factory=dict)
    #: What the weights allow for, as in an automatic fit; None for plain least squares.
    misfit: Misfit | None = None

    @property
    def error_column(self) -> str | int | None:
        return None if self.weights == "auto" else self.weights

    def model(self) -> Model:
        bands = [band.model(name) for name, band in self.bands.items()]
        baseline = "none" if self.baseline == "dynamic" else self.baseline
        model = assemble(bands, baseline, self.knots or (), **self.spline)
        for name, term in self.baseline_terms.items():
            model = BandComposite.__add__(model, term.model(name))
        return model

    def sections(self) -> dict[str, dict[str, BandEntry] | dict[str, BaselineTerm]]:
        """The named parts of the model, under their tables' names in the file."""
        return {"bands": self.bands, "baseline_terms": self.baseline_terms}

    def keyed_settings(self) -> KeyedSettings:
        found = {
            prefix_of(name) + root: (f"{section}.{name}.{root}", setting)
            for section, entries in self.sections().items()
            for name, entry in entries.items()
            for root, setting in entry.settings.items()
        }
        return found | {name: (f"parameters.{name}", own) for name, own in self.parameters.items()}

    def symmetric(self) -> Self:
        return replace(self, bands={name: b.symmetric(name) for name, b in self.bands.items()})

    def with_knots(self, x: Array, spectra: Array, weights: Array | None = None) -> Self:
        """The recipe with the knots that one spectrum, or several in rows, call for."""
        if self.baseline != "auto":
            return self
        if self.knots is None:
            spline = auto_spline(spectra, x, stiffness=self.stiffness, weights=weights)
            return replace(self, knots=spline.pop("knots"), spline=spline, stiffness=None)
        if any(name.startswith(BASELINE_PREFIX) for name in self.parameters):
            return self
        # Knots that were chosen for a wider range would have no points to hold them.
        first = max(bisect_right(self.knots, x.min()) - 1, 0)
        kept = slice(first, bisect_left(self.knots, x.max()) + 1)
        if len(knots := list(self.knots[kept])) < 2:
            return replace(self, knots=[], spline={})
        spline = self.spline | {
            "smoothing": self.spline.get("smoothing", [])[kept],
            "steps": [place for place in self.spline.get("steps", ()) if x.min() < place < x.max()],
        }
        return replace(self, knots=knots, spline={key: own for key, own in spline.items() if own})

    def build(
        self, x: Array, y: Array, variables: Collection[str] = ()
    ) -> tuple[Model, Parameters]:
        """The model and its start; what the recipe leaves open is guessed from the data.

        Ties may use `variables`, the names of what a series knows about each spectrum.
        """
        model = self.with_knots(x, y).model()
        signs = {prefix_of(name): band.options.get("sign") for name, band in self.bands.items()}
        return model, start_parameters(model, self.keyed_settings(), x, y, variables, signs)
