"""Tests the laws of a series, and puts the scatter about them into their errors.

A law is a tie that uses a variable and free shared parameters. A second fit holds the law and lets
each spectrum depart from it. The joint fit's estimate of the law is, to first order, a weighted
sum of those departures. So its covariance follows from theirs, which `scatter_about` estimates.
"""

from dataclasses import dataclass, replace

import numpy as np
from lmfit import Parameters

from ...arrays import Array, Indices
from ...noise.scatter import scatter_about
from ...problem.constraints import constrainable_names
from ...problem.expressions import inverse_of, parse
from ...problem.parameter_map import ParameterMap
from ...problem.parameters import copy_parameters, set_expression
from ...problem.propagation import standard_errors
from ...results.laws import Law
from ...solvers.block_covariance import BlockCovariance
from .joint_fit import JointFit
from .layout import Layout
from .problem import SeriesProblem

_DEPARTURE = "_departure"


@dataclass(frozen=True, eq=False)
class Laws:
    each: list[Law]
    #: The laws' parameters, and their covariance.
    names: list[str]
    covariance: Array

    @property
    def freedom(self) -> int:
        return min(law.freedom for law in self.each)

    def applied_to(self, covariance: BlockCovariance, problem: SeriesProblem) -> BlockCovariance:
        index = problem.parameters.free_index
        return covariance.with_shared(np.array([index[n] for n in self.names]), self.covariance)


def _ties_on_variables(fit: JointFit) -> dict[str, list[str]]:
    """By the name of each parameter or band quantity that follows a law, that law's parameters."""
    layout, found = fit.layout, {}
    for group in layout.groups if layout.variables else ():
        model, own = layout.members[group.spectra[0]].model, ParameterMap(group.params)
        of_model = {*model.param_names, *constrainable_names(model)}
        used = own.needs(group.problem.terms.names)
        for name in (name for name in used if name in own.ties and name in of_model):
            words = [word for word in parse(own.ties[name])[1] if word not in of_model]
            behind = own.needs(word for word in words if word in own.bounds)
            free = [
                n for n in behind if n in fit.problem.parameters.free_index and n not in of_model
            ]
            if free and layout.variables.keys() & behind and not inverse_of(own.ties[name]):
                found[name] = free
    return found


def _departing(fit: JointFit, laws: list[str], held: list[str]) -> tuple[SeriesProblem, Array]:
    """The problem in which each spectrum may leave the laws, and its minimum."""

    def freed(start: Parameters) -> Parameters:
        params = copy_parameters(start)
        for name in (name for name in laws if name in params and params[name].expr):
            params.add(name + _DEPARTURE, value=0.0)
            set_expression(params, name, f"({params[name].expr}) + {name}{_DEPARTURE}")
        return params

    old = fit.layout
    copies: dict[int, Parameters] = {}
    for start in old.starts:
        copies[id(start)] = copies.get(id(start)) or freed(start)
    layout = Layout(
        old.members, [copies[id(s)] for s in old.starts], old.shared, old.variables, False
    )
    was_free = fit.problem.parameters.free_index
    free = [
        n for n in layout.free_names if n not in held and (n in was_free or n not in old.stored)
    ]
    bounds = layout.bounds | fit.problem.parameters.bounds
    bounds = {name: bounds[name] for name in layout.names}
    start = ParameterMap.untied(bounds, layout.stored | fit.fitted_values(), free)
    problem = SeriesProblem(layout, start)
    return problem, problem.solve(ftol=1e-8).x


def _course(fit: JointFit, name: str, coefficients: list[str]) -> tuple[Array, Array]:
    """A law's value in each spectrum, and its partials in the `coefficients`."""
    count, everything = len(fit.layout.members), fit.problem.arguments.values(fit.theta)
    values, partials = np.full(count, np.nan), np.zeros((count, len(coefficients)))
    for group in (group for group in fit.layout.groups if name in group.params):
        own = ParameterMap(group.params)
        found, gradients = own.select([name]).linearize(everything[group.places])
        values[group.spectra] = found[:, 0]
        for k, coefficient in enumerate(coefficients):
            if coefficient in own.free_index:
                partials[group.spectra, k] = gradients[:, 0, own.free_index[coefficient]]
    return values, partials


def tested_laws(fit: JointFit, uniform: bool, scale: bool) -> Laws | None:
    """None if the series has no law, or its errors cannot be had."""
    ties = _ties_on_variables(fit)
    names = list(dict.fromkeys(name for own in ties.values() for name in own))
    places = [fit.problem.parameters.free_index[name] for name in names]
    if not ties or fit.covariance is None or fit.covariance.undetermined[places].any():
        return None
    problem, theta = _departing(fit, list(ties), names)
    covariance = problem.covariance(
        theta, scale, None if uniform else problem.noise_models(theta, scale)
    )
    curvature, index = problem.inverse_curvature(theta), problem.parameters.free_index
    count, variables = len(fit.layout.members), fit.layout.variables
    laws, levers, scores, commons, curves = [], [], [], [], []
    normal, pull = np.zeros((len(names), len(names))), np.zeros(len(names))
    for name, own in ties.items():
        at: Indices = np.array([index.get(f"s{i}_{name}{_DEPARTURE}", -1) for i in range(count)])
        common, errors = covariance.common_and_own(at)
        known = (at >= 0) & ~covariance.undetermined[at] & (errors > 0)
        curve, partials = _course(fit, name, names)
        # What another law shares with this one cannot follow this one's values.
        alone = [n in own and sum(n in other for other in ties.values()) == 1 for n in names]
        misses = np.where(known, theta[at], np.nan)
        if not known.any():
            return None
        scatter = scatter_about(
            partials[known][:, alone], misses[known], errors[known], curve[known],
            np.array([values[known] for values in variables.values()]),
        )  # fmt: skip
        weights, deviation = np.zeros((2, count))
        weights[known], deviation[known] = (
            curvature.common_and_own(at[known])[1] ** -2,
            scatter.variances**0.5,
        )
        normal += partials.T @ (partials * weights[:, None])
        pull += partials.T @ (weights * np.nan_to_num(misses))
        levers.append(partials * (weights * deviation)[:, None])
        commons.append((partials * weights[:, None]).T @ common)
        scores.append(np.divide(misses, deviation, out=np.zeros(count), where=known))
        curves.append(partials)
        freedom = min(scatter.freedom, int(known.sum()) - len(own))
        laws.append(Law(
            name, next(iter(variables)), curve + misses, np.where(known, errors, np.nan), curve,
            curve, scatter.excess, scatter.is_systematic, freedom,
        ))  # fmt: skip

    # One cause, such as the path length, may move several bands of a spectrum together.
    units = np.array(scores) / (np.linalg.norm(scores, axis=1, keepdims=True) + 1e-300)
    real = np.array([law.excess > 1 for law in laws])
    together = np.where(np.outer(real, real), units @ units.T, 0.0)
    np.fill_diagonal(together, 1.0)
    spread = (
        np.einsum("ab,asi,bsj->ij", together, levers, levers)
        + (shared := np.sum(commons, axis=0)) @ shared.T
    )
    scales = np.outer(*[normal.diagonal() ** -0.5] * 2)
    inverse = np.linalg.pinv(normal * scales, hermitian=True) * scales
    # Where a law misses by far, the other parameters bend to it and bias the joint estimate. The
    # free values then pull it away, by an amount that counts as error too.
    matrix = inverse @ (spread + np.outer(pull, pull)) @ inverse
    if not np.isfinite(matrix).all():
        return None
    bands = (standard_errors(own, matrix) for own in curves)
    laws = [replace(law, curve_stderr=band) for law, band in zip(laws, bands, strict=True)]
    return Laws(laws, names, matrix)
