"""What an interval is for: a function of the free parameters, near the best fit."""

import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from lmfit.model import ModelResult
from scipy import special

from ...arrays import Array
from ...errors import InputError, advice
from ...problem.bands import add_quantities
from ...problem.expressions import parse, renamed, with_plain_prefixes
from ...problem.parameter_map import ParameterMap
from ...problem.parameters import copy_parameters
from ...problem.protocol import CovarianceLike, LeastSquaresProblem
from ...results.error_model import FitNoise
from ...results.refitting import problem_of
from ...solvers.covariance import Covariance
from ..series.focus import Focus
from ..series.problem import SeriesProblem
from ..trends import TrendResult


class BestFit:
    """A result's problem at its minimum. One spectrum of a series stands for the whole series."""

    def __init__(self, result: Any, noise: str = "auto") -> None:
        whole: tuple[Any, int | None] = getattr(result, "series", None) or (result, None)
        self._spectrum = whole[1]
        self._own, self._params = result, None
        if isinstance(whole[0], ModelResult):
            # lmfit's bands lack some quantities, and approximate others.
            self._params = copy_parameters(result.params)
            add_quantities(result.model, self._params, exact=True)
        self.problem: LeastSquaresProblem = problem_of(whole[0], self._params)
        self._layout: Any = getattr(self.problem, "layout", None)
        # What a band such as 2D has before the names of its parameters.
        found = (
            re.search(r"(?:^|^s\d+_)(_\d[^_]*_)", name) for name in self.problem.parameters.names
        )
        self._prefixes = {match[1] for match in found if match}
        if not getattr(result, "success", True):
            raise InputError(f"a failed fit has no intervals: {result.message}")
        self.scaled = getattr(result, "scale_covar", True)
        self.freedom = self.problem.ndata - self.problem.parameters.start.size
        if self.scaled and self.freedom < 1:
            raise InputError("intervals need more data points than free parameters")
        # Other minimisers stop short of the minimum that all methods measure from.
        solution = self.problem.solve()
        self.theta, self.chisqr = solution.x, solution.chisqr
        noise = "uniform" if isinstance(result, TrendResult) else noise
        self.noise = FitNoise(self.problem, self.theta, noise, self.scaled)
        self.covariance = self.noise.covariance()
        #: The free parameters of any laws, whose errors come from the scatter about them.
        self.of_laws, self._law_freedom = np.zeros(self.theta.size, dtype=bool), self.freedom
        if isinstance(result, TrendResult):
            held = self.covariance.held
            self.covariance, self.of_laws = (
                Covariance(result.covar, held, self.covariance.undetermined),
                ~self.of_laws,
            )
        elif laws := getattr(whole[0], "laws", None):
            self.covariance = laws.applied_to(self.covariance, self.problem)
            self.of_laws = np.isin(self.problem.parameters.free_names, laws.names)
            self._law_freedom = laws.freedom if laws.freedom > 0 else self.freedom

    def reach(self, quantity: "Quantity", level: float) -> float:
        """`quantile` for this quantity: a law has only the spectra's number of values."""
        return self.quantile(
            level, self._law_freedom if quantity.gradient[self.of_laws].any() else None
        )

    @cached_property
    def curvature(self) -> CovarianceLike:
        return self.problem.inverse_curvature(self.theta)

    def problem_for(self, quantity: "Quantity") -> Any:
        """What must be refitted along this quantity's profile."""
        needed = self.problem.parameters.needs([quantity.text])
        return self.problem if self._focus is None else self._focus.on(needed)

    @cached_property
    def _focus(self) -> Focus | None:
        return Focus(self.problem, self.theta) if isinstance(self.problem, SeriesProblem) else None

    def quantile(self, level: float, freedom: float | None = None) -> float:
        """Standard errors from the best value to an end of the interval."""
        if freedom is None and not self.scaled:
            return float(special.ndtri((1 + level) / 2))
        return float(special.stdtrit(freedom or self.freedom, (1 + level) / 2))

    def quantities(
        self, names: str | Iterable[str] | Mapping[str, str] | None
    ) -> dict[str, "Quantity"]:
        return {label: Quantity(self, text) for label, text in self._requests(names).items()}

    def _requests(self, names: str | Iterable[str] | Mapping[str, str] | None) -> dict[str, str]:
        layout = self._layout
        if names is None and layout is not None and self._spectrum is None:
            names = self.problem.parameters.free_names
        elif names is None:
            own = ParameterMap(self._params or self._own.params)
            varying = own.select(own.names).varying()
            names = [name for name, varies in zip(own.names, varying, strict=True) if varies]
        if isinstance(names, str):
            names = [names]
        asked = dict(names) if isinstance(names, Mapping) else {name: name for name in names}
        requests = {}
        for label, text in asked.items():
            if not isinstance(text, str):
                raise InputError(f"names must be parameter names or expressions, not {text!r}")
            text = with_plain_prefixes(text, self._prefixes)
            words = parse(text)[1]
            if layout is None:
                requests[label] = text
            elif self._spectrum is not None:
                requests[label] = self._joint(text, self._spectrum)
            elif any(
                w not in self.problem.parameters.bounds and self._joint(w, 0) != w for w in words
            ):
                # A name of the model stands for that of every spectrum.
                for i in range(len(layout.members)):
                    requests[f"s{i}_{label}" if label.isidentifier() else f"s{i}: {label}"] = (
                        self._joint(text, i)
                    )
            else:
                requests[label] = text
        return requests

    def _joint(self, text: str, spectrum: int) -> str:
        joint = {word: self._layout.joint_name(spectrum, word) for word in parse(text)[1]}
        known = self.problem.parameters.bounds
        return renamed(text, {word: name for word, name in joint.items() if name in known})


class Quantity:
    def __init__(self, best: BestFit, text: str) -> None:
        parameters = best.problem.parameters
        for name in parse(text)[1]:
            if name not in parameters.bounds and name not in parameters.interpreter.symtable:
                hint = advice(name, parameters.names, cutoff=0.5)
                raise InputError(f"the fit has no parameter {name!r}{hint}")
        self.text = text.strip()
        self._selection = parameters.select([self.text])
        self.is_fixed = not self._selection.varying()[0]
        #: Its place in `theta`, if it is a free parameter.
        self.place = parameters.free_index.get(self.text)
        self.limits = parameters.bounds.get(self.text, (-np.inf, np.inf))
        self.value, self.gradient = self.linearize(best.theta)
        if not np.isfinite(self.value):
            raise InputError(f"{text!r} is not finite at the best fit")
        moved = np.flatnonzero(self.gradient)
        if self.place is None and moved.size == 1 and self.value == best.theta[moved[0]]:
            # Another name for a parameter, as `position` often is for `center`.
            self.place = int(moved[0])
            self.limits = parameters.bounds[parameters.free_names[self.place]]
        self.error = max(float(self.gradient @ best.covariance.times(self.gradient)), 0.0) ** 0.5
        # Ties can make a quantity constant, as k_as of a band with equal sides.
        constant = self.error <= 1e-9 * abs(self.value) and self.place is None
        self.is_fixed |= constant and self._is_constant(best)
        self.is_undetermined = not self.is_fixed and (
            self.gradient[best.covariance.undetermined].any()
            or (
                not self.error > 0 and best.chisqr > 0 and self.gradient[best.covariance.held].any()
            )
        )

    def _is_constant(self, best: BestFit) -> bool:
        parameters = best.problem.parameters
        shaken = best.theta * (
            1 + 0.01 * np.random.default_rng(0).normal(size=(3, best.theta.size))
        )
        shaken += 1e-3 * (best.theta == 0)
        values = self.values(np.clip(shaken, parameters.lower, parameters.upper))
        return bool(np.allclose(values, self.value, rtol=1e-12, atol=0))

    def linearize(self, theta: Array) -> tuple[float, Array]:
        values, gradients = self._selection.linearize(theta)
        return float(values[0]), gradients[0]

    def values(self, thetas: Array) -> Array:
        return self._selection.values(thetas)[..., 0]
