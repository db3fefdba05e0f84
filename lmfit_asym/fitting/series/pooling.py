"""Draws the forms of a series' bands towards their common values, as far as the data allow.

This is empirical Bayes (Efron and Morris, J. Am. Statist. Assoc. 70, 311, 1975). The position,
width and shape of a band in spectrum i are taken to scatter about common values μ by τ, and both
are estimated from a first fit. The second fit then has the priors N(μ, τ²).

A parameter's scatter is judged with the band's other parameters pooled, since a width is far
better known once the shape is. If Q is the mean square of its departures from μ, in standard
errors e, then

    τ² = e² ((Q / Q₀)² - 1),  and at least e² / n,

for n spectra, where Q₀ is one standard deviation above what noise gives. So repeats behave as if
their forms were shared, and τ soon outgrows a real scatter, which is then left as it is. A small
trend hides in Q, so a slope of z standard errors against a known variable counts as
Q / Q₀ = z² / 2.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Array, Indices, Mask
from ...problem.bands import shape_of
from ...solvers.block_covariance import BlockCovariance
from .joint_fit import JointFit
from .members import Member

# One spectrum escapes the prior by the same rule, from this many standard errors on.
_OUTLYING = 3.0
# τ has settled to a few percent after so many rounds.
_ROUNDS = 12
# In squared standard errors: no direction is known better than this, and none worse.
_RIDGE = 1e-8


def pooled_members(fit: JointFit) -> list[Member]:
    """The spectra of a first `fit`, with the priors that pool their forms."""
    members, (names, places) = fit.layout.members, _form_parameters(fit)
    assert fit.covariance is not None
    known = (places >= 0) & ~(fit.covariance.held | fit.covariance.undetermined)[places]
    known &= fit.covariance.diagonal()[places] > 0
    shared = known.sum(axis=0) > 1
    names = [name for name, is_shared in zip(names, shared, strict=True) if is_shared]
    places, known = places[:, shared], known[:, shared]
    if not names:
        return members
    errors = np.where(known, np.sqrt(fit.covariance.diagonal())[places], np.nan)
    units = np.nanmedian(errors, axis=0)
    values = np.where(known, fit.theta[places], np.nan)
    origin = np.nanmedian(values, axis=0)
    information = _information(fit.covariance, places, known, units)
    courses = np.reshape(list(fit.layout.variables.values()), (-1, len(members)))
    means, spreads, doubts = _common_values(
        np.nan_to_num(values - origin) / units, information, courses
    )

    # Chi-square has other units than the noise if the weights are absent, or allow for misfit.
    curvature = _information(fit.problem.inverse_curvature(fit.theta), places, known, units)
    with np.errstate(all="ignore"):
        ratios = np.where(known, _diagonal(curvature) / _diagonal(information), np.nan)
    ratios = np.where(known, ratios, np.nanmedian(ratios, axis=0))
    strengths = ratios / (spreads * units**2)
    variances = (spreads + doubts) * units**2
    return [
        _with_pull(member, names, origin + means * units, strengths[i], variances[i], places[i])
        for i, member in enumerate(members)
    ]


def _form_parameters(fit: JointFit) -> tuple[list[str], Indices]:
    """The names, and their places in `theta` (spectra, names); -1 where one is not its own."""
    layout, index = fit.layout, fit.problem.parameters.free_index
    names = dict.fromkeys(
        part.prefix + root
        for model in dict.fromkeys(member.model for member in layout.members)
        for part in model.components
        if (shape := shape_of(part))
        for root in shape.parameters[1:]
    )
    own = sorted(name for name in names if name not in layout.shared)
    count = len(layout.members)
    places = [[index.get(layout.joint_name(i, name), -1) for name in own] for i in range(count)]
    return own, np.array(places, dtype=np.intp).reshape(count, len(own))


def _diagonal(matrices: Array) -> Array:
    return np.asarray(np.einsum("...ii->...i", matrices))


def _information(covariance: BlockCovariance, places: Indices, known: Mask, units: Array) -> Array:
    """The inverse covariance of each spectrum's parameters, in these `units`; 0 if not `known`."""
    pairs = known[:, :, None] & known[:, None]
    matrices = np.where(pairs, covariance.among(places) / np.outer(units, units), 0.0)
    ridge = np.where(known, _RIDGE * _diagonal(matrices), 1.0)
    return np.linalg.inv(matrices + ridge[..., None] * np.eye(units.size)) * pairs


def _common_values(values: Array, information: Array, courses: Array) -> tuple[Array, Array, Array]:
    """μ; τ² for each spectrum; and the variance by which a value may be further off than that.

    `values` is (spectra, parameters), and `courses` has a row for each known variable.
    """
    alone, identity = _diagonal(information), np.eye(values.shape[1])
    counts = np.count_nonzero(alone, axis=0)
    chance = 1 + np.sqrt(2 / (counts - 1))
    spreads = np.tile(1 / alone.sum(axis=0), (len(values), 1))
    for remaining in reversed(range(_ROUNDS)):
        pulls = 1 / spreads
        posterior = np.linalg.inv(information + pulls[..., None] * identity)
        # The inverse of each spectrum's own covariance plus τ².
        weights = pulls[..., None] * (posterior @ information)
        covariance = np.linalg.inv(weights.sum(axis=0) + _RIDGE * identity)
        means = covariance @ np.einsum("sij,sj->i", weights, values)
        if not remaining:
            break
        # What a spectrum says of one parameter, under the priors on all the others.
        shifts = np.einsum("sij,sj->si", posterior @ information, values - means)
        precisions = np.maximum(_diagonal(weights) / (pulls * _diagonal(posterior)), _RIDGE)
        scores = shifts / _diagonal(posterior)
        squares = scores**2 / precisions
        scatter = squares.sum(axis=0) / (counts - 1)
        trends = [_squared_slope(course, scores, precisions) / 2 for course in courses]
        excess = np.max([scatter / chance, *trends], axis=0) ** 2 - 1
        common = np.maximum(excess * counts, 1.0) / precisions.sum(axis=0)
        own = ((squares / _OUTLYING**2) ** 2 - 1) / precisions
        # Half steps keep two parameters that trade off from freeing each other in turns.
        spreads = np.sqrt(spreads * np.maximum(common, own))
    # A scatter that is too small to be sure of is pooled, but stays in the error bars.
    hidden = np.maximum(scatter - 1, 0.0) * counts / precisions.sum(axis=0)
    return means, spreads, covariance.diagonal() + np.maximum(hidden - spreads, 0.0)


def _squared_slope(course: Array, scores: Array, precisions: Array) -> Array:
    """For each parameter, (slope / standard error)² of a line against the variable `course`."""
    offsets = course[:, None] - course @ precisions / precisions.sum(axis=0)
    lever = np.sum(offsets**2 * precisions, axis=0)
    return np.asarray(
        np.sum(offsets * scores, axis=0) ** 2 / (lever + 1e-300) * (np.ptp(course) > 0)
    )


def _with_pull(
    member: Member, names: list[str], means: Array, strengths: Array, variances: Array, places: Any
) -> Member:
    """With ``strength * (value - mean)²`` added to chi-square, for a mean of this variance.

    A parameter can have one prior, so an earlier one is merged with the new.
    """
    old = member.priors
    scales = dict(zip(old, np.ones(len(old)) if old.scales is None else old.scales, strict=True))
    pairs = dict(old)
    for k in np.flatnonzero(places >= 0):
        mean, deviation = old.get(names[k], (0.0, 1.0))
        earlier = (scales.get(names[k], 0.0) / deviation) ** 2
        total = earlier + strengths[k]
        merged = np.hypot(earlier * deviation, strengths[k] * variances[k] ** 0.5 / old.scatter)
        pairs[names[k]] = (
            float((earlier * mean + strengths[k] * means[k]) / total),
            float(merged / total),
        )
        scales[names[k]] = merged / np.sqrt(total)
    return replace(member, priors=old.like(pairs).weighed(np.array([scales[n] for n in pairs])))
