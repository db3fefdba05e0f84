"""Every parameter and band quantity along a series, with its error."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from ...arrays import Array, Indices
from ...problem.bands import is_generated, quantity_expressions, shape_of
from ...problem.constraints import CONSTRAINABLE
from ...problem.parameter_map import ParameterMap
from ...problem.problem import is_loose
from ...problem.propagation import standard_errors
from ...results.bands import bands_of
from ...results.checks import unheld_finding
from ...results.estimates import Estimates, area_percents
from ...results.unlike_misfit import as_judged, largest_bumps, unlike_places
from .joint_fit import JointFit
from .layout import Group

# Spectra at a time, which bounds the memory of their gradients.
_BATCH = 256


def courses(series: JointFit, group: Group) -> tuple[dict[str, Array], dict[str, Array], Estimates]:
    """The values and errors of a group's parameters, and what checks and tables read.

    The latter has the true quantities, where lmfit's own `fwhm` or `height` is approximate.
    """
    layout, member = series.layout, series.layout.members[group.spectra[0]]
    names = [name for name in layout.ordered_names(group) if name not in layout.variables]
    bands = bands_of(member.model)
    true = {
        band.prefix + root: text
        for band in bands
        for root, text in quantity_expressions(band.component, group.params).items()
    }
    texts = {name: (group.params[name].expr or name) for name in names}
    entries = list(dict.fromkeys([*names, *(t for n, t in true.items() if texts.get(n) != t)]))
    line = {entry: i for i, entry in enumerate(entries)}
    true_line = {n: line[n if texts.get(n) == t else t] for n, t in true.items()}
    with_area = [band.prefix for band in bands if band.prefix + "area" in true]
    areas = [true_line[prefix + "area"] for prefix in with_area]

    selection = ParameterMap(group.params).select(entries)
    everything = series.problem.arguments.values(series.theta)
    values, errors = np.full((2, len(entries), len(group.spectra)), np.nan)
    shares, share_errors = np.full((2, len(areas), len(group.spectra)), np.nan)
    for first in range(0, len(group.spectra), _BATCH):
        rows = slice(first, first + _BATCH)
        found, gradients = selection.linearize(everything[group.places[rows]])
        places = series.problem.free_place[group.places[rows]]
        gradients, covariance = _known_gradients(series, places, gradients)
        values[:, rows], errors[:, rows] = found.T, standard_errors(gradients, covariance).T
        percents = area_percents(found[:, areas], gradients[:, areas], covariance)
        shares[:, rows], share_errors[:, rows] = (part.T for part in percents)

    own = [{name: table[line[name]] for name in names} for table in (values, errors)]
    percent_names = [prefix + "area_percent" for prefix in with_area]
    reported = [
        plain
        | {name: table[i] for name, i in true_line.items()}
        | dict(zip(percent_names, percents, strict=True))
        for plain, table, percents in zip(
            own, (values, errors), (shares, share_errors), strict=True
        )
    ]
    unheld = [
        unheld_finding(name, band.name, own[0][name], reported[0][name])
        for band in bands
        for root in CONSTRAINABLE
        if (name := band.prefix + root) in true
        and name in names
        and not is_generated(root, band.prefix, group.params[name].expr)
        and name in group.problem.parameters.needs(group.problem.terms.names)
    ]
    return own[0], own[1], replace(_estimates(series, group, *reported), findings=unheld)


def _known_gradients(series: JointFit, places: Indices, gradients: Array) -> tuple[Array, Array]:
    """Gradients in the free parameters, NaN where there is no error bar; and their covariance.

    `places` is (spectra, parameters), with -1 for a fixed one.
    """
    if series.covariance is None:
        return np.full_like(gradients, np.nan), np.zeros((*places.shape, places.shape[1]))
    gradients = gradients * (places >= 0)[:, None]
    undetermined, held = (
        marked[places][:, None] & (gradients != 0)
        for marked in (series.covariance.undetermined, series.covariance.held)
    )
    only_held = held.any(-1) & (held == (gradients != 0)).all(-1)
    gradients[undetermined.any(-1) | only_held] = np.nan
    return gradients, series.covariance.among(places)


def _estimates(
    series: JointFit, group: Group, values: dict[str, Array], errors: dict[str, Array]
) -> Estimates:
    problem, member = series.problem, series.layout.members[group.spectra[0]]
    places = dict(
        zip(group.problem.parameters.free_names, problem.free_place[group.places].T, strict=True)
    )

    def marked(mask: np.ndarray) -> dict[str, np.ndarray]:
        # The last entry is for the place -1 of a fixed parameter.
        padded = np.append(mask, False)
        return {name: padded[own] for name, own in places.items() if padded[own].any()}

    covariance, correlations = series.covariance, {}

    def places_of(names: list[str]) -> Indices:
        own = [places.get(name, np.full(len(group.spectra), -1)) for name in names]
        return np.reshape(own, (len(names), len(group.spectra))).T.astype(np.intp)

    def spread(names: list[str]) -> Array:
        free = (at := places_of(names)) >= 0
        found = np.nan if covariance is None else covariance.among(at)
        return np.asarray(found * (free[:, :, None] & free[:, None]))

    def common(names: list[str]) -> Array:
        at = places_of(names)
        return (
            np.zeros((*at.shape, 0))
            if covariance is None
            else covariance.common(at) * (at >= 0)[..., None]
        )

    for part in member.model.components if covariance else ():
        shape = shape_of(part)
        roots = (shape.true_band or shape).dynamics if shape else ()
        for one, other in combinations((part.prefix + root for root in roots), 2):
            if covariance and one in places and other in places:
                pair = covariance.among(np.stack([places[one], places[other]], axis=-1))
                with np.errstate(all="ignore"):
                    correlations[one, other] = pair[:, 0, 1] / np.sqrt(
                        pair[:, 0, 0] * pair[:, 1, 1]
                    )
    return Estimates(
        member.model,
        problem.own_params(group.spectra[0], series.fitted_values()),
        member.x[member.used],
        values,
        errors,
        failed=np.full(len(group.spectra), not series.solution.success),
        message=series.solution.message,
        on_bound=marked(problem.parameters.on_bound(series.theta)),
        undetermined=marked(covariance.undetermined) if covariance else {},
        error_drift=_error_drifts(series, group),
        correlations=correlations,
        spectra=group.spectra,
        covariance=spread,
        common=common,
    )


def _error_drifts(series: JointFit, group: Group) -> Array:
    """`Problem.error_drift` of each spectrum's own parameters."""
    drifts, problem = np.ones(len(group.spectra)), series.problem
    if series.covariance is None or series.covariance.undetermined.any():
        return drifts
    errors = np.sqrt(series.covariance.diagonal())
    loose = np.append(is_loose(series.theta, errors) & (problem.amplitudes | problem.widths), False)
    for row in np.flatnonzero(loose[problem.free_place[group.places]].any(axis=1)):
        part, places = problem.part(group.spectra[row], series.theta)
        if places.size:
            drifts[row] = part.error_drift(series.theta[places], series.covariance.among(places))
    return drifts


def misfit_places(series: JointFit, values: dict[str, Array]) -> Array:
    """`unlike_places` for the whole series, from the `values` of all its parameters."""
    members = series.layout.members
    prefixes = {band.prefix for model in {m.model for m in members} for band in bands_of(model)}
    heights, widths = (
        np.reshape([values[p + name] for p in prefixes if p + name in values], (-1, len(members)))
        for name in ("height", "fwhm")
    )
    bumps = np.empty((3, len(members)))
    for spectra, x, residuals, _, weights in series.problem.residuals(series.theta):
        left = as_judged(residuals, weights, members[0].priors.exact)
        bumps[:, spectra] = largest_bumps(x, left, widths.ravel())
    return unlike_places(bumps, heights)
