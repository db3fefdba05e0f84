"""The shape of a band whose correlation function is the user's."""

from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .correlation import TIME_QUANTITIES, knots_from, measure_transform, unit_rows
from .knots import formula_from, measure_from
from .shape import COMMON_QUANTITIES, Outline, Real, Shape, register
from .transform import Transform, cosine_transform

_SURVEY = np.exp(np.arange(-100, 100, 0.25))
_RELATIVE_STEP = 1e-5
# No correlation exceeds its start; this leaves a solver room to overshoot a little.
_LARGEST = 100.0


class _Correlation:
    """The user's function, divided by its value at t = 0."""

    def __init__(self, function: Callable[..., Real], defaults: Mapping[str, float]) -> None:
        self.function, self.defaults = function, dict(defaults)

    def values(self, t: Array, form: Array) -> Array:
        """C at ascending times; NaN where the function is no correlation function."""
        times = np.append(0.0, t)
        with np.errstate(all="ignore"):
            values = self.function(times, **dict(zip(self.defaults, form, strict=True)))
            if np.iscomplexobj(values) or np.shape(values) != (t.size + 1,):
                raise InputError("the correlation function must give one real value for each t")
            values = np.divide(values, np.asarray(values)[0], dtype=np.float64)
        sound = np.abs(values) <= _LARGEST
        if not sound.all():
            # Long after C has died, an overflow inside it means nothing.
            first = np.argmin(sound)
            values[first:] = 0.0 if first and abs(values[first - 1]) < 1e-12 else np.nan
        return values[1:]

    def steps(self, form: Array) -> Array:
        """Steps for differences, by trial: a value near zero says nothing of its own scale."""
        base = self.values(_SURVEY, form)
        steps = _RELATIVE_STEP * np.where(form == 0, 1.0, np.abs(form))
        for i, unit in enumerate(np.eye(form.size)):
            step = steps[i]
            for _ in range(12):
                moved = (self.values(_SURVEY, form + sign * step * unit) for sign in (1, -1))
                change = np.fmin(*(np.abs(values - base).max() for values in moved))
                if 1e-8 < change < 1e-4:
                    steps[i] = step
                    break
                step *= 300 if change <= 1e-8 else 0.05
        return steps

    def with_partials(self, t: Array, form: Array, steps: Array) -> Array:
        rows = [self.values(t, form)]
        for step, shift in zip(steps, np.diag(steps), strict=True):
            up, down = (self.values(t, form + sign * shift) - rows[0] for sign in (1, -1))
            if np.abs(up + down).max() < 1e-6:
                rows.append((up - down) / (2 * step))
                continue
            # At the edge of the function's domain only one side is of use.
            sizes = np.nan_to_num([np.abs(up).max(), np.abs(down).max()], nan=np.inf)
            sign, near = (1, up) if sizes[0] <= sizes[1] else (-1, down)
            far = self.values(t, form + 2 * sign * shift) - rows[0]
            rows.append(sign * (4 * near - far) / (2 * step))
        return np.array(rows)

    def transform(self, *form: float) -> Transform | None:
        return _transform(self, form)[0]

    def scales(self, *form: Real) -> tuple[Real, ...]:
        forms = np.stack(np.broadcast_arrays(*form), axis=-1)
        steps = np.empty(forms.shape)
        for index in np.ndindex(forms.shape[:-1]):
            steps[index] = _transform(self, tuple(forms[index].tolist()))[1]
        return tuple(np.moveaxis(steps, -1, 0) / _RELATIVE_STEP)

    def measure(self, *form: float) -> dict[str, float]:
        return measure_transform(self.transform(*form))

    def start(self, outline: Outline) -> tuple[float, ...]:
        """The defaults, rescaled in time so that the band has the outline's width."""
        form = np.array(list(self.defaults.values()))
        hwhm = self.measure(*form)["fwhm"] / 2
        for _ in range(40):
            stretch = np.clip(outline.hwhm / hwhm, 0.1, 10)
            trial = form * stretch ** self._powers_of_x(form)
            reached = self.measure(*trial).get("fwhm", np.nan) / 2
            if not abs(np.log(reached / outline.hwhm)) < abs(np.log(hwhm / outline.hwhm)) - 1e-4:
                break
            form, hwhm = trial, reached
        return tuple(form.tolist())

    def _powers_of_x(self, form: Array) -> Array:
        """Each parameter's unit: speeding up time equals raising each by its power."""
        partials = self.with_partials(_SURVEY, form, self.steps(form))[1:] * form[:, None]
        later, earlier = (self.values(_SURVEY * (1 + s * _RELATIVE_STEP), form) for s in (1, -1))
        rate = (later - earlier) / (2 * _RELATIVE_STEP)
        return np.linalg.lstsq(np.nan_to_num(partials.T), np.nan_to_num(rate), rcond=1e-6)[0]

    def caution(self, values: Mapping[str, float]) -> str | None:
        transform = self.transform(*(values[name] for name in self.defaults))
        if transform is None or not transform.decays:
            return "C(t) does not decay to zero fast enough at these values: the band is not valid."
        if not transform.resolved:
            return (
                "C(t) has a step, a kink or too many oscillations at these values: the band may "
                "be wrong by more than 1e-6 of its height."
            )
        return None


@lru_cache(maxsize=64)
def _transform(
    correlation: _Correlation, values: tuple[float, ...]
) -> tuple[Transform | None, Array]:
    form = np.array(values, dtype=np.float64)
    steps = correlation.steps(form)
    duration = 0.25 * float(np.abs(correlation.values(_SURVEY, form)) @ _SURVEY)
    if not duration > 0:
        return None, steps
    return cosine_transform(lambda t: correlation.with_partials(t, form, steps), duration), steps


def check_correlation(function: Callable[..., Real], defaults: Mapping[str, float]) -> None:
    """Refuse a function that gives no band at its defaults."""
    try:
        transform = _Correlation(function, defaults).transform(*defaults.values())
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"the correlation function must take an array of t: {error}") from error
    if transform is None or not transform.decays:
        values = ", ".join(f"{name}={value:g}" for name, value in defaults.items())
        raise InputError(
            f"the correlation function must be finite, not 0 at t = 0, and decay to 0; "
            f"with {values} it does not"
        )


def correlation_shape(
    name: str, function: Callable[..., Real], defaults: Mapping[str, float]
) -> Shape:
    """Register the band of ``function(t, **form)``; `defaults` names the form."""
    correlation = _Correlation(function, defaults)
    quantities = (*COMMON_QUANTITIES, *TIME_QUANTITIES)
    return register(
        Shape(
            name,
            ("amplitude", "center", *defaults),
            formula_from(unit_rows(correlation.transform)),
            start=correlation.start,
            limits={},
            measure=measure_from(correlation.measure, quantities),
            quantities=quantities,
            widths=(),
            scales=correlation.scales,
            caution=correlation.caution,
            elementwise=False,
            knots=knots_from(correlation.transform),
            dynamics=tuple(defaults),
        )
    )
