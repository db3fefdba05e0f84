"""The one set of checks, for a single fit as for a series or a map."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from lmfit import Model

from ..arrays import Array
from ..lineshapes.shape import SHARE
from ..notes import Note, merged
from ..problem.bands import measured_shape, powers_of, unheld_quantities
from .band_checks import band_findings
from .bands import NamedBand, band_with, bands_of
from .estimates import Estimates, estimates_of
from .findings import Finding, first_of, summarise
from .unlike_misfit import unlike_findings

#: In simulations, 95 % error bars held the truth in under 90 % of fits past this drift.
MOST_DRIFT = 1.75
# Of the 16 digits of a float, error bars need more than four to be left.
_MOST_DIGITS_LOST = 11.5


def notes_of(
    estimates: Sequence[Estimates], others: Iterable[str] = (), labels: Sequence[str] = ()
) -> list[Note]:
    """The notes of a whole result, with `others` that are no check's, the worst first."""
    found = ((finding, fits.numbers) for fits in estimates for finding in findings_of(fits))
    return merged([*others, *summarise(found, sum(map(len, estimates)), labels)])


def fit_notes(
    result: Any, others: Iterable[str] = (), *, model: Model | None = None, x: Array | None = None
) -> list[Note]:
    """The notes of one `ModelResult`, or of a `MinimizerResult` and its model."""
    return notes_of([with_unheld(estimates_of(result, model, x))], others)


def with_unheld(fit: Estimates) -> Estimates:
    """With a finding for each derived parameter of a single fit that disagrees with its band."""
    findings = list(fit.findings)
    for band in bands_of(fit.model) if fit.model else ():
        for name, *values in unheld_quantities(band.component, fit.params):
            findings.append(unheld_finding(name, band.name, *np.array(values)[:, None]))
    return replace(fit, findings=findings)


def unheld_finding(name: str, band: str, reads: Array, true: Array) -> Finding:
    """Where a constrained quantity is not what the fitted band has."""
    where = np.abs(reads - true) > 1e-6 * np.abs(true)
    first = first_of(where)
    text = (
        f"{name} reads {reads[first]:g}, but the fitted band's is {true[first]:g}: either a bound "
        "on the band's own parameters stopped it, or lmfit's own solver ran, which cannot hold it "
        "(use lmfit_asym.fit)."
    )
    return Finding(Note(text, "unheld_quantity", "warning", band), where, name)


def findings_of(fits: Estimates) -> list[Finding]:
    """All that needs care; each finding holds in at least one spectrum."""
    bands = bands_of(fits.model) if fits.model else []
    axis = None if fits.x is None else np.unique(fits.x)
    findings = [*_convergence(fits), *_undetermined(fits, bands), *_bounds(fits, bands)]
    for band in bands:
        findings += band_findings(fits, band, axis)
    findings += [*_looseness(fits), *_polynomials(fits, axis), *fits.findings]
    findings += unlike_findings(fits.misfit_at)
    return [finding for finding in findings if finding.where.any()]


def _convergence(fits: Estimates) -> Iterator[Finding]:
    if fits.failed is not None and fits.failed.any():
        text = f"{fits.message or 'The fit did not converge.'} Do not use these values."
        yield Finding(Note(text, "not_converged", "error"), fits.failed)


def _undetermined(fits: Estimates, bands: list[NamedBand]) -> Iterator[Finding]:
    plural = "The data do not determine {}: no error bars for them."
    for name, where in fits.undetermined.items():
        text = f"The data do not determine {name}: it has no error bar."
        note = Note(text, "undetermined", "warning", band_with(name, bands))
        yield Finding(note, where, name, plural)


def _bounds(fits: Estimates, bands: list[NamedBand]) -> Iterator[Finding]:
    plural = "On a bound, so with a one-sided error bar at best: {}."
    shapes = ((band.prefix, measured_shape(band.component)) for band in bands)
    shares = {
        p + root
        for p, shape in shapes
        if shape
        for root in shape.parameters
        if shape.bounds(root) == SHARE
    }
    for name, where in fits.on_bound.items():
        if not where.any():
            continue
        first, parameter = first_of(where), fits.params[name]
        value = fits.value(name)[first]
        side = "lower" if value - parameter.min <= parameter.max - value else "upper"
        limit = parameter.min if side == "lower" else parameter.max
        has_error = np.isfinite(fits.error(name)[first])
        meaning = "its error bar is one-sided" if has_error else "it has no error bar"
        text = f"{name} ended on its {side} bound, {limit:g}; {meaning}."
        # A pure Gaussian or a pure Lorentzian is a band like any other.
        pure = name in shares and limit in SHARE
        note = Note(text, "on_bound", "info", band_with(name, bands))
        yield Finding(note, where, name, plural, flags=not pure)


def _looseness(fits: Estimates) -> Iterator[Finding]:
    if fits.error_drift is not None:
        text = (
            "The bands are so loosely determined that linear error bars may be too small. "
            "Take a profile interval."
        )
        yield Finding(Note(text, "loose_fit"), fits.error_drift > MOST_DRIFT)


def _polynomials(fits: Estimates, axis: Array | None) -> Iterator[Finding]:
    """Powers of an axis far from zero cancel each other, at the cost of digits."""
    if fits.model is None or axis is None or axis.size < 2:
        return
    powers = [power for part in fits.model.components for power in (powers_of(part) or {}).values()]
    degree = max(powers, default=0)
    if degree * np.log10(4 * np.abs(axis).max() / np.ptp(axis)) >= _MOST_DIGITS_LOST:
        text = (
            f"A polynomial of degree {degree} on an axis this far from zero loses too many digits "
            "for sound error bars: lower the degree, or subtract the middle of the range from x."
        )
        yield Finding(Note(text, "polynomial_digits", "warning"), np.ones(len(fits), dtype=bool))
