"""A model as it stands between fits. Nothing in it is ever changed, so undo just goes back."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from lmfit import Model, Parameters
from lmfit.model import ModelResult

from ..arrays import Array, Mask
from ..errors import InputError
from ..fitting.intervals.interval import Interval
from ..notes import Note
from ..problem.constraints import apply_constraints
from ..problem.expressions import parse
from ..problem.inputs import in_ranges
from ..problem.parameter_map import ParameterMap
from ..problem.parameters import copy_parameters, store_values
from ..problem.priors import Priors
from ..results.bands import bands_of
from ..selection.misfit import Misfit
from .band import BandView
from .source import Ranges, Region, SourceSpectrum

#: Stands for a background that is none of the named baselines.
OWN_BASELINE = "own"


@dataclass(frozen=True, eq=False)
class Draft:
    source: SourceSpectrum
    #: None with neither a band nor a baseline.
    model: Model | None
    #: As a user would write them: a locked fwhm is fixed, and `sigma` merely agrees with it.
    params: Parameters
    baseline: str
    stiffness: float | None = None
    ranges: Ranges = ()
    exclude: tuple[Region, ...] = ()
    #: Those of the latest fit, which the next one keeps.
    priors: Priors = field(default_factory=Priors)
    misfit: Misfit | None = None
    #: The latest fit, and whether the draft has been changed since.
    result: ModelResult | None = None
    changed: bool = True
    #: The points that the bands and the baseline's knots were last chosen for.
    chosen_for: Mask | None = None
    #: Of the latest fit, by parameter name.
    intervals: Mapping[str, Interval] = field(default_factory=dict)
    interval_notes: tuple[Note, ...] = ()
    #: What the step that made this draft did besides the obvious.
    remarks: tuple[str, ...] = ()

    @property
    def excluded(self) -> list[tuple[float, float]]:
        return [*self.source.missing, *((region.low, region.high) for region in self.exclude)]

    @cached_property
    def selected(self) -> Mask:
        """The points in the ranges. A model sees them all, also those of zero weight."""
        return in_ranges(self.source.x, self.ranges, self.excluded)

    @cached_property
    def used(self) -> Mask:
        weights = self.source.given_weights
        return self.selected if weights is None else self.selected & (weights != 0)

    @cached_property
    def bands(self) -> dict[str, BandView]:
        found = [] if self.model is None else bands_of(self.model)
        return {band.name: BandView(band.name, band.component, self.params) for band in found}

    def band(self, name: str) -> BandView:
        if name not in self.bands:
            raise InputError(f"there is no band {name!r:.40}")
        return self.bands[name]

    def edited(self, *remarks: str, **changes: Any) -> Self:
        """Another draft. Its `params`, if given, must be a copy: ties and locks are applied."""
        draft = replace(
            self, changed=True, intervals={}, interval_notes=(), remarks=remarks, **changes
        )
        # A prior goes with its band, and is not handed on to another shape or a later band.
        parts = set() if draft.model is None else set(draft.model.components)
        gone = [part for part in (self.model.components if self.model else ()) if part not in parts]
        names = {name for name in self.params for part in gone if name.startswith(part.prefix)}
        names |= self.params.keys() - draft.params.keys()
        kept = {
            name: pair for name, pair in self.priors.items() if names.isdisjoint(parse(name)[1])
        }
        draft = replace(draft, priors=Priors(kept))
        if "params" in changes and draft.model is not None:
            _follow_constraints(draft.model, draft.params)
        if not draft.used.any():
            raise InputError("that leaves no point to fit")
        return draft

    @cached_property
    def stranded(self) -> list[str]:
        """Bands that the ranges have left without a point within their width. A fit drops them.

        One that was already outside, to stand for a neighbour's tail, stays.
        """
        if self.chosen_for is None:
            return []
        before, now = self.source.x[self.chosen_for], self.source.x[self.used]

        def covers(band: BandView, x: Array) -> bool:
            return bool(np.any(np.abs(x - band.measure("position")) <= band.measure("fwhm")))

        if not (self.chosen_for & ~self.used).any():
            return []
        return [n for n, b in self.bands.items() if covers(b, before) and not covers(b, now)]


def _follow_constraints(model: Model, params: Parameters) -> None:
    """Give the model's parameters the values that a fit would start from."""
    held = copy_parameters(params)
    apply_constraints(model, held)
    parameters = ParameterMap(held)
    arguments = [name for name in argument_names(model) if name in held]
    names = [name for name in parameters.needs(arguments) if name in params]
    store_values(params, names, parameters.select(names).values(parameters.start).tolist())


def argument_names(model: Model) -> list[str]:
    return [part.prefix + root for part in model.components for root in part._func_allargs]
