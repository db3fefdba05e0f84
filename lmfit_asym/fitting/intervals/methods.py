"""`confidence_intervals`, by any of three methods."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import special

from ...arrays import Array
from ...errors import InputError
from ...models.catalog import one_of
from ...noise import noise_option
from ...notes import Note, warn_of
from ...results.error_notes import noise_notes
from ...threads import on_one_thread
from .bootstrap import bootstrap
from .interval import End, Evidence, Interval, Intervals, interval_between
from .profile import Profile
from .quantity import BestFit, Quantity

METHODS = ("profile", "covariance", "bootstrap")
_Found = tuple[dict[str, Interval], Evidence, list[Note]]
# The codes of a fit's notes that put its linear error bars in doubt.
_NEED_A_PROFILE = ("loose_fit", "lorentzian_limit", "dynamics")
# A rise in chi-square of this many noise variances is a third of a standard error.
_NEGLIGIBLE = 0.1


@on_one_thread
def confidence_intervals(
    result: Any,
    names: str | Iterable[str] | Mapping[str, str] | None = None,
    level: float = 0.95,
    method: str = "profile",
    seed: int | np.random.Generator | None = None,
    *,
    samples: int = 1000,
    block: int | str | None = None,
    noise: str = "auto",
) -> Intervals:
    """Confidence intervals for parameters, derived quantities and expressions.

    Parameters
    ----------
    result
        A `ModelResult` of one spectrum, a co-fit, a series, or one spectrum of a series.
    names : list of str, or dict of label to str, optional
        Names, or expressions such as ``"b1_area / b2_area"``. By default everything that can
        vary; for a series, its free parameters. There, a name of the model stands for that of
        every spectrum, and ``"s3_center"`` for one.
    level : float
        The probability that an interval holds the truth.
    method : {"profile", "covariance", "bootstrap"}
        A profile moves the quantity and refits the rest, so it follows curved and lopsided
        minima. The covariance is immediate, and right for well-determined fits. The bootstrap
        refits shuffled residuals, so it does not assume normal noise.
    seed : int, optional
        Makes the bootstrap repeatable.
    samples : int
        The bootstrap's number of refits.
    block : int or "auto", optional
        The bootstrap shuffles runs of this many points, in place of taking the correlation from
        the noise model. Misfit then counts as noise.
    noise : {"auto", "uniform"}
        The noise that the residual shows, however the fit's own error bars were made; or even
        white noise, as lmfit assumes.

    Returns
    -------
    Intervals
        Maps each name to an interval with `value`, `low`, `high` and `status`. It prints as a
        table, and has `plot` and `to_dataframe`.

    Examples
    --------
    >>> import numpy as np
    >>> import lmfit_asym as la
    >>> x = np.linspace(480, 560, 161)
    >>> counts = np.random.default_rng(0).poisson(100 + 7000 / (1 + ((x - 520) / 3) ** 2))
    >>> result = la.auto_fit(counts, x=x, bands=1, baseline="linear")
    >>> width = la.confidence_intervals(result, ["b1_fwhm"])["b1_fwhm"]
    >>> width.low < 6 < width.high
    True
    """
    method = one_of(method, METHODS, "interval method")
    if not isinstance(level, float) or not 0 < level < 1:
        raise InputError(f"level must be a probability such as 0.95, not {level!r}")
    if block is not None and method != "bootstrap":
        raise InputError("block belongs to method='bootstrap'")
    best = BestFit(result, noise_option(noise))
    asked = best.quantities(names)
    varying = {name: quantity for name, quantity in asked.items() if not quantity.is_fixed}
    if method == "bootstrap" and any(q.gradient[best.of_laws].any() for q in varying.values()):
        raise InputError(
            "a bootstrap redraws the noise, but not the scatter of the spectra about a law: take "
            "the method 'profile' or 'covariance'"
        )
    if method == "bootstrap":
        found, evidence, notes = _by_bootstrap(best, varying, level, samples, block, seed)
    else:
        found, evidence, notes = (_by_profile if method == "profile" else _by_covariance)(
            best, varying, level
        )

    notes = _doubts(best, result, method) + notes
    warn_of(notes)
    intervals = {
        name: found.get(name) or Interval(q.value, q.value, q.value, "fixed")
        for name, q in asked.items()
    }
    return Intervals(intervals, level, method, notes, evidence)


def _doubts(best: BestFit, result: Any, method: str) -> list[Note]:
    problem, doubts = best.problem, []
    start = problem.residual(problem.parameters.start)
    size = float(np.abs(problem.with_data(0 * problem.data).residual(best.theta)).max())
    negligible = _NEGLIGIBLE * best.chisqr / max(best.freedom, 1) + (1e-9 * size) ** 2
    if float(start @ start) - best.chisqr > negligible:
        text = (
            "The result was not at a least-squares minimum; these intervals are around the "
            "nearest one."
        )
        doubts.append(Note(text, "not_at_minimum", "warning"))
    carried = (
        "held_forms",
        "wrong_law",
        "untested_law",
        *(_NEED_A_PROFILE if method != "profile" else ()),
    )
    doubts += [
        Note(note, note.code, "warning", note.band)
        for note in getattr(result, "notes", ())
        if getattr(note, "code", "") in carried
    ]
    return doubts + noise_notes(best.noise.models[0])


def _undetermined(quantity: Quantity) -> Interval:
    low, high = quantity.limits
    return Interval(quantity.value, low, high, "undetermined")


def _within_limits(quantity: Quantity, low: float, high: float) -> Interval:
    lowest, highest = quantity.limits
    return interval_between(
        quantity.value,
        End(low) if low > lowest else End(lowest, "bound"),
        End(high) if high < highest else End(highest, "bound"),
    )


def _by_covariance(best: BestFit, quantities: dict[str, Quantity], level: float) -> _Found:
    reaches = {name: best.reach(q, level) for name, q in quantities.items()}
    found = {
        name: _undetermined(q) if q.is_undetermined
        else _within_limits(q, *(q.value + np.array([-1, 1]) * reaches[name] * q.error))
        for name, q in quantities.items()
    }  # fmt: skip

    def evidence(name: str) -> tuple[Array, Array]:
        distances = reaches[name] * np.linspace(-1.3, 1.3, 41)
        return quantities[name].value + distances * quantities[name].error, np.abs(distances)

    return found, evidence, []


def _by_profile(best: BestFit, quantities: dict[str, Quantity], level: float) -> _Found:
    profiles = {name: Profile(best, quantity) for name, quantity in quantities.items()}
    found = {name: profile.interval(level) for name, profile in profiles.items()}

    def evidence(name: str) -> tuple[Array, Array]:
        interval = found[name]
        reaches = np.array([interval.low, interval.high]) - interval.value
        fallback = 4 * np.max(
            np.abs(reaches), where=np.isfinite(reaches), initial=quantities[name].error
        )
        reaches = np.clip(reaches, -fallback, fallback)
        return profiles[name].curve(*(interval.value + 1.3 * reaches))

    notes = []
    lowest = min((profile.lowest_chisqr for profile in profiles.values()), default=best.chisqr)
    if (
        best.chisqr - lowest
        > _NEGLIGIBLE * best.chisqr / max(best.freedom, 1)
        > 1e-24 * best.problem.data.var()
    ):
        text = (
            f"A profile found a better fit (chi-square {lowest:.6g} against {best.chisqr:.6g}): "
            "fit again with method='random_search'."
        )
        notes.append(Note(text, "better_fit", "warning"))
    return found, evidence, notes


def _by_bootstrap(
    best: BestFit,
    quantities: dict[str, Quantity],
    level: float,
    samples: int,
    block: int | str | None,
    seed: Any,
) -> _Found:
    thetas, freedom, length = bootstrap(best, samples, block, seed)
    selection = best.problem.parameters.select([q.text for q in quantities.values()])
    pieces = [selection.values(thetas[first : first + 200]) for first in range(0, samples, 200)]
    drawn = dict(zip(quantities, np.concatenate(pieces).T, strict=True))
    # The noise level is itself an estimate, so the percentiles widen as Student's t does.
    tail = float(special.ndtr(-best.quantile(level, freedom)))
    found = {
        name: _undetermined(q) if q.is_undetermined
        else _within_limits(q, *np.nanquantile(drawn[name], [tail, 1 - tail], method="weibull"))
        for name, q in quantities.items()
    }  # fmt: skip
    text = f"From {samples} refits" + (f", in blocks of {length} points." if length > 1 else ".")
    notes = [Note(text, "bootstrap")]
    if tail * samples < 5:
        text = f"{samples} refits are too few for this level: ask for {int(20 / tail)} samples."
        notes.append(Note(text, "few_samples", "warning"))
    return found, lambda name: (drawn[name], None), notes
