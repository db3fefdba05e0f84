"""What all band models share: hints, guessing, the fast fit and composition."""

import operator
import warnings
from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any, ClassVar, Self

import numpy as np
from lmfit import CompositeModel, Model, Parameters
from lmfit.minimizer import MinimizerResult
from lmfit.model import ModelResult

from ..errors import FitWarning, InputError
from ..lineshapes.instrument import as_instrument
from ..lineshapes.shape import Shape
from ..problem.bands import add_quantities, derived_expression, quantity_expressions
from ..problem.constraints import CONSTRAINABLE
from ..problem.pickling import picklable
from ..problem.problem import axis_name
from ..problem.sources import brings_axis, unwrap
from ..results.checks import fit_notes
from ..results.estimates import APPROACH, names_on_bounds
from ..results.outcome import propagate
from .functions import with_instrument
from .guess import guess_parameters
from .model_fit import fit_model

HINTED_QUANTITIES = ("height", "fwhm", "area")


class _FastModel(Model):
    """Fits on the problem object, and hands that on to what is built from it."""

    def guess(
        self,
        data: Any,
        x: Any = None,
        negative: bool | None = None,
        *,
        weights: Any = None,
        **kwargs: Any,
    ) -> Parameters:
        """Start values, skew included, for bands on any straight background.

        Parameters
        ----------
        data, x : array_like, shape (points,)
            The spectrum, in any order. A `Spectrum` or an xarray `DataArray` needs no `x`.
        negative : bool, optional
            Whether the bands point down. By default the data decide.
        weights : array_like, shape (points,), optional
            As for `fit`; points of zero weight are ignored.
        **kwargs
            Values to use as given. A center says which band is meant; the other bands of a sum
            take their places by rising position.
        """
        known = {self.prefix + self._strip_prefix(name): value for name, value in kwargs.items()}
        data, x, _ = unwrap(data, x)
        return guess_parameters(self, data, x, negative, known, weights=weights)

    def make_params(self, verbose: bool = False, **kwargs: Any) -> Parameters:
        """As `lmfit.Model.make_params`; every band gets its fwhm, height, area and position."""
        # lmfit lets a hinted value override one that is given under its prefixed name.
        plain = {self._strip_prefix(name): value for name, value in kwargs.items()}
        params = super().make_params(verbose=verbose, **plain)
        for name in add_quantities(self, params, names=CONSTRAINABLE):
            given = plain.get(self._strip_prefix(name), {})
            # Reading the value evaluates it, so that ties can use it.
            params[name].init_value = params[name].value
            params[name].set(**given if isinstance(given, dict) else {"value": given})
        return params

    def set_param_hint(self, name: str, **kwargs: Any) -> None:
        """As `lmfit.Model.set_param_hint`; a value for a band's fwhm, height or area fixes it."""
        root = self._strip_prefix(name)
        if root.endswith(CONSTRAINABLE) and (text := self._quantity_expression(self.prefix + root)):
            hint = self.param_hints.get(root, {"expr": text})
            if "value" in kwargs and "expr" not in kwargs and "expr" in hint:
                hint = {key: hint[key] for key in hint if key != "expr"} | {"vary": False}
            self.param_hints[root] = hint
        super().set_param_hint(name, **kwargs)

    def _quantity_expression(self, name: str) -> str | None:
        for band in self.components:
            own = quantity_expressions(band) if name.startswith(band.prefix) else {}
            if text := own.get(name.removeprefix(band.prefix)):
                return text
        return None

    def fit(
        self,
        data: Any,
        params: Parameters | None = None,
        weights: Any = None,
        method: str = "leastsq",
        iter_cb: Callable[..., Any] | None = None,
        scale_covar: bool = True,
        verbose: bool = False,
        fit_kws: dict[str, Any] | None = None,
        nan_policy: str | None = None,
        calc_covar: bool = True,
        max_nfev: int | None = None,
        coerce_farray: bool = True,
        **kwargs: Any,
    ) -> ModelResult:
        """As `lmfit.Model.fit`, with an analytic Jacobian; without `params` it guesses them.

        It also takes a `Spectrum` as `data`, ``weights="auto"``, and the keywords `noise`,
        `priors`, `fit_range`, `exclude`, `despike`, `saturation` and `background` of
        `lmfit_asym.fit`.
        """
        options: dict[str, Any] = {
            "method": method,
            "iter_cb": iter_cb,
            "scale_covar": scale_covar,
            "fit_kws": fit_kws,
            "nan_policy": nan_policy,
            "calc_covar": calc_covar,
            "max_nfev": max_nfev,
        }
        if not brings_axis(data) and (
            np.iscomplexobj(data)
            or (np.ndim(data) != 1 and np.ndim(kwargs.get(axis_name(self), 0)) > 1)
        ):
            return Model.fit(self, data, params, weights, **options, **kwargs)
        return fit_model(self, data, params, weights, kwargs, **options)

    def __add__(self, other: Model) -> "BandComposite":
        return BandComposite(self, other, operator.add)

    def __sub__(self, other: Model) -> "BandComposite":
        return BandComposite(self, other, operator.sub)

    def __mul__(self, other: Model) -> "BandComposite":
        return BandComposite(self, other, operator.mul)

    def __truediv__(self, other: Model) -> "BandComposite":
        return BandComposite(self, other, operator.truediv)


class BandComposite(_FastModel, CompositeModel):
    """A composite that starts with one of our bands. Unlike lmfit's, it guesses and pickles."""

    def __reduce__(self) -> tuple[Any, ...]:
        state = {"param_hints": self.param_hints, "nan_policy": self.nan_policy}
        return type(self), (picklable(self.left), picklable(self.right), self.op), state

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(vars(self))
        return twin


class BandModel(_FastModel):
    """A model for a function marked with its `Shape`."""

    def __init__(
        self,
        function: Callable[..., Any],
        independent_vars: Sequence[str] = ("x",),
        prefix: str = "",
        nan_policy: str = "raise",
        *,
        instrument: Any = None,
        **kwargs: Any,
    ) -> None:
        unknown = kwargs.keys() - {"name", "param_names", *self._shape_of(function).parameters}
        if unknown:
            raise InputError(f"{type(self).__name__} has no option {min(unknown)!r}")
        #: The apparatus function as plain data, or None.
        self.instrument = None if instrument is None else as_instrument(instrument).setting
        if self.instrument is not None:
            function = with_instrument(function, self.instrument)
        super().__init__(
            function,
            independent_vars=list(independent_vars),
            prefix=prefix,
            nan_policy=nan_policy,
            **kwargs,
        )
        for name in self._shape.parameters:
            low, high = self._shape.bounds(name)
            limits = {"min": low, "max": high}
            # A composite finds defaults by substring, and would take sigma's for sigma_r.
            hint = {"value": self.def_vals[name]} if name in self.def_vals else {}
            hint |= {key: limit for key, limit in limits.items() if np.isfinite(limit)}
            self.param_hints[name] = hint | self.param_hints.get(name, {})
        self._set_paramhints_prefix()

    @staticmethod
    def _shape_of(function: Any) -> Shape:
        return function.band_shape

    @property
    def _shape(self) -> Shape:
        """The true band, which the parameters and quantities describe."""
        shape = self._shape_of(self.func)
        return shape.true_band or shape

    def _settings(self) -> dict[str, Any]:
        """The constructor's own keywords, as plain data that JSON and TOML can hold."""
        return {} if self.instrument is None else {"instrument": deepcopy(self.instrument)}

    def _set_paramhints_prefix(self) -> None:
        for name in (name for name in HINTED_QUANTITIES if name in self._shape.quantities):
            expression = derived_expression(self._shape, name, self.prefix)
            self.param_hints.setdefault(name, {})["expr"] = expression

    def make_funcargs(
        self, params: Any = None, kwargs: dict[str, Any] | None = None, strip: bool = True
    ) -> dict[str, Any]:
        """As lmfit's, which goes through all the parameters of a sum for each of its bands."""
        own = [self.prefix + root for root in self._shape.parameters]
        complete = strip and params is not None and all(name in params for name in own)
        if complete and not any(name in params for name in kwargs or ()):
            params = {name: params[name] for name in own}
        return super().make_funcargs(params, kwargs, strip)

    def post_fit(self, fitresult: MinimizerResult) -> None:
        """Add the remaining derived quantities to the result."""
        add_quantities(self, fitresult.params)
        if not hasattr(fitresult, "notes"):
            self._finish_stock_fit(fitresult)

    def _finish_stock_fit(self, fitresult: MinimizerResult) -> None:
        """A sum that starts with one of lmfit's models has no notes, so all come as warnings."""
        params = fitresult.params
        propagation = propagate(fitresult)
        if hasattr(fitresult, "uvars"):
            fitresult.uvars = propagation.uncertain_values(fitresult.covar)
        texts: list[str] = [n for n in fit_notes(fitresult, model=self) if n.serious and n.bands]
        own = [name for name in fitresult.var_names if name in self.param_names]
        texts += [
            f"{name} is on a bound, which lmfit's own solver may not leave and where it may give "
            "no error bars: use lmfit_asym.fit, or put the band first in the sum."
            for name in names_on_bounds(params, own, APPROACH)
        ]
        for text in texts:
            warnings.warn(text, FitWarning, stacklevel=2)


class OneFunctionModel(BandModel):
    """A band model with no options of its own."""

    _function: ClassVar[Any]

    def __init__(
        self,
        independent_vars: Sequence[str] = ("x",),
        prefix: str = "",
        nan_policy: str = "raise",
        *,
        instrument: Any = None,
        **kwargs: Any,
    ) -> None:
        function = type(self)._function
        super().__init__(
            function, independent_vars, prefix, nan_policy, instrument=instrument, **kwargs
        )
