"""A smooth background as an lmfit model that is linear in all its parameters."""

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np
from lmfit import Model, Parameters

from ..arrays import Array, as_floats
from ..errors import InputError
from ..lineshapes.korepanov import KOREPANOV
from ..problem.inputs import select_points
from ..signal.splines import bends, curvatures, knot_weights

# lmfit reads every parameter for every call, so a file must not ask for a vast number.
_MOST_KNOTS = 2000


class SmoothBaseline:
    """The function of `SmoothBaselineModel`. Users' pickles name this class and its arguments."""

    def __init__(
        self,
        knots: Sequence[float],
        smoothing: Sequence[float] = (),
        steps: Sequence[float] = (),
        lines: Sequence[Sequence[float]] = (),
    ) -> None:
        self.__name__ = "smooth_baseline"
        self.knots, self.smoothing = list(map(float, knots)), list(map(float, smoothing))
        self.steps, self.lines = list(map(float, steps)), [list(map(float, own)) for own in lines]
        counts = {"s": len(knots), "step": len(steps), "line": len(lines)}
        numbered = (f"{root}{i + 1}" for root, count in counts.items() for i in range(count))
        #: The parameters, in the order of the rows of `basis`.
        self.coefficients = ("slope", "intercept", *numbered)
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        values = [inspect.Parameter(name, kind, default=0.0) for name in self.coefficients]
        self.__signature__ = inspect.Signature([inspect.Parameter("x", kind), *values])

    def basis(self, x: Array) -> Array:
        """The curve that each coefficient multiplies: (coefficients, points)."""
        steps = (x > place for place in self.steps)
        lines = (KOREPANOV.curve(x, 1.0, *line) for line in self.lines)
        return np.vstack([x, np.ones(x.size), bends(x, np.array(self.knots)), *steps, *lines])

    def levels(self) -> Array:
        """The matrix from the coefficients to the smooth curve's value at each knot."""
        rows = self.basis(np.array(self.knots))
        rows[2 + len(self.knots) :] = 0.0
        return rows.T

    def __call__(self, /, *args: Any, **kwargs: Any) -> Array:
        call = self.__signature__.bind(*args, **kwargs)
        call.apply_defaults()
        x = np.asarray(call.args[0], dtype=np.float64)
        return (np.array(call.args[1:]) @ self.basis(x.ravel())).reshape(x.shape)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.knots, self.smoothing, self.steps, self.lines)


def _checked(values: Any, name: str, meaning: str, columns: int | None = None) -> list[Any]:
    found = as_floats(values, f"the baseline's {name}")
    shaped = found.ndim > 0 and found.shape[1:] == ((columns,) if columns and found.size else ())
    if not (shaped and len(found) <= _MOST_KNOTS and np.isfinite(found).all()):
        raise InputError(f"the baseline's {name} must be {meaning}, not {values!r:.80}")
    return list(found.tolist())


class SmoothBaselineModel(Model):
    """A straight line plus a cubic spline: the background that ``baseline="auto"`` fits.

    The line, ``slope * x + intercept``, joins the background's values at the first and the last
    knot. ``s1``, ``s2``, ... multiply one B-spline for each knot, and are roughly the height of
    the background above that line. Beyond the end knots the background goes on straight.

    Parameters
    ----------
    knots : sequence of float
        At least two rising values of x. Two alone give a cubic polynomial.
    smoothing : sequence of float, optional
        A length in x for each knot. Our fits then keep the spline from following what is narrower
        than about six such lengths. lmfit's own solvers know nothing of this.
    steps : sequence of float, optional
        Values of x at which the background jumps, by ``step1``, ``step2``, ...
    lines : sequence of (center, sigma, fraction, asymmetry), optional
        Korepanov bands of fixed form that count as background, with amplitudes ``line1``, ...
    independent_vars, prefix, nan_policy, **kwargs
        As for `lmfit.Model`.

    Examples
    --------
    >>> import numpy as np
    >>> from lmfit_asym.models.baseline import SmoothBaselineModel
    >>> x = np.linspace(0, 100, 201)
    >>> model = SmoothBaselineModel([0, 50, 100])
    >>> params = model.guess(np.exp(-x / 60), x=x)
    >>> round(float(model.eval(params, x=30.0)), 2)
    0.61
    """

    def __init__(
        self,
        knots: Sequence[float],
        independent_vars: Sequence[str] = ("x",),
        prefix: str = "",
        nan_policy: str = "raise",
        *,
        smoothing: Sequence[float] = (),
        steps: Sequence[float] = (),
        lines: Sequence[Sequence[float]] = (),
        **kwargs: Any,
    ) -> None:
        places = as_floats(knots, "the baseline's knots")
        if not (
            places.ndim == 1
            and 2 <= places.size <= _MOST_KNOTS
            and np.isfinite(places).all()
            and (np.diff(places) > 0).all()
        ):
            raise InputError(
                f"the baseline's knots must be 2 to {_MOST_KNOTS} rising numbers, not {knots!r:.80}"
            )
        self.knots: list[float] = places.tolist()
        lengths = _checked(smoothing, "smoothing", "a length from 0 up for each knot")
        if len(lengths) not in (0, places.size) or min(lengths, default=0) < 0:
            raise InputError("the baseline's smoothing must be a length from 0 up for each knot")
        forms = _checked(lines, "lines", "lists of center, sigma, fraction and asymmetry", 4)
        super().__init__(
            SmoothBaseline(
                self.knots, lengths, _checked(steps, "steps", "a list of places"), forms
            ),
            independent_vars=list(independent_vars),
            prefix=prefix,
            nan_policy=nan_policy,
            **kwargs,
        )
        # A composite finds defaults by substring, and would take s1's for s10.
        for name in self.func.coefficients:
            self.param_hints.setdefault(name, {}).setdefault("value", 0.0)

    def _settings(self) -> dict[str, Any]:
        """The constructor's own keywords, as plain data that JSON and TOML can hold."""
        extras = {name: getattr(self.func, name) for name in ("smoothing", "steps", "lines")}
        return {"knots": list(self.knots)} | {name: own for name, own in extras.items() if own}

    def guess(self, data: Any, x: Any, **kwargs: Any) -> Parameters:
        """The least-squares coefficients for data that hold no bands."""
        x, data, _, _ = select_points(data, x, nan_policy=self.nan_policy)
        rows = self.func.basis(x)
        if self.func.smoothing:
            knots = np.array(self.knots)
            stiffness = knot_weights(knots, x, None) * np.square(self.func.smoothing)
            penalty = np.zeros((len(rows), knots.size))
            penalty[2 : 2 + knots.size] = curvatures(knots).T * stiffness
            rows, data = np.hstack([rows, penalty]), np.r_[data, np.zeros(knots.size)]
        norms = np.maximum(np.linalg.norm(rows, axis=1), 1e-300)
        found = np.linalg.lstsq(rows.T / norms, data, rcond=None)[0] / norms
        return self.make_params(**dict(zip(self.func.coefficients, found, strict=True)) | kwargs)
