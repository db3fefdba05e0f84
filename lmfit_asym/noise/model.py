"""The noise model: a variance for every point, and the correlation between neighbours."""

from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import ndimage

from ..arrays import Array, Mask
from ..errors import InputError
from .correlation import smoothing_kernel

LAWS = ("even", "linear", "exponential")


def noise_option(value: Any) -> str:
    """A user's ``noise=``, checked."""
    if not isinstance(value, str) or value not in ("auto", "uniform"):
        raise InputError(f"noise must be 'auto' or 'uniform', not {value!r:.60}")
    return value


@dataclass(frozen=True, repr=False)
class NoiseModel:
    """The noise of a spectrum, as estimated from a fit's residual. It prints as a sentence.

    A point's variance is a law of the fitted signal times a factor that depends on x.

    Attributes
    ----------
    law : {"even", "linear", "exponential"}
        How the variance follows the signal: not at all, as for counts, or as for absorbance.
    signals, variances : (float, float)
        The lowest and highest signal, and the variance at each.
    knots, factors : tuple of float
        Values of x and the factor there; empty where it is the same everywhere.
    follows_weights : bool
        Whether the variance is also divided by the square of the fit's weights.
    correlation : tuple of float
        Between points 1, 2, ... apart; empty for white noise.
    misfit : float
        The residual over the noise, root mean square, in the worst stretch of up to 400 points;
        exactly 1 unless the model misfits.
    misfit_at : float or None
        The x of the worst misfit.
    misfit_share : float
        The worst misfit as a share of the span of the fit.
    widening : float
        The factor on error bars that allows for this model being itself an estimate.
    evidence : float
        Twice the logarithm of its likelihood over that of even white noise.

    Examples
    --------
    >>> import numpy as np
    >>> import lmfit_asym as la
    >>> x = np.linspace(480, 560, 321)
    >>> counts = np.random.default_rng(0).poisson(100 + 10000 / (1 + (x - 520) ** 2 / 16))
    >>> noise = la.auto_fit(counts, x=x, bands=1, baseline="linear").noise
    >>> noise.law, noise.correlation
    ('linear', ())
    >>> bool(85 < noise.sigma(520, 10000) < 115)
    True
    """

    law: str = "even"
    signals: tuple[float, float] = (0.0, 1.0)
    variances: tuple[float, float] = (1.0, 1.0)
    knots: tuple[float, ...] = ()
    factors: tuple[float, ...] = ()
    follows_weights: bool = False
    correlation: tuple[float, ...] = ()
    misfit: float = 1.0
    misfit_at: float | None = None
    widening: float = 1.0
    evidence: float = 0.0
    misfit_share: float = 0.0

    @property
    def uniform(self) -> bool:
        """Whether the weighted residual is even white noise, as lmfit takes it to be."""
        departs = self.law != "even" or self.knots or self.correlation
        return not departs and self.misfit == 1 and not self.evidence

    @property
    def redundancy(self) -> float:
        """How many neighbouring points hold as much as one independent point."""
        return 1 + 2 * sum(self.correlation)

    @property
    def gain(self) -> float:
        """The rise of the variance with the signal: for counts, the size of one."""
        (low, high), (first, last) = self.signals, self.variances
        return (last - first) / (high - low) if high > low else 0.0

    @cached_property
    def kernel(self) -> Array:
        """The filter that gives white noise this correlation."""
        return smoothing_kernel(self.correlation)

    def along(self, x: Any) -> Array:
        """The factor on the variance at `x`."""
        if not self.knots:
            return np.ones(np.shape(x))
        return np.exp(np.interp(x, self.knots, np.log(self.factors)))

    def by_signal(self, signal: Any) -> Array:
        """The variance that the law gives for `signal`."""
        (low, high), (first, last) = self.signals, self.variances
        if self.law == "even" or not first > 0:
            return np.full(np.shape(signal), first)
        if self.law == "linear":
            variance = np.asarray(np.subtract(signal, low, dtype=np.float64))
            variance *= self.gain
            variance += first
            return np.maximum(variance, min(first, last), out=variance)
        share = (np.asarray(signal) - low) / (high - low)
        return np.asarray(first * np.exp(np.log(last / first) * np.clip(share, -0.5, 1.5)))

    def _with_weights(self, variance: Array, weights: Any) -> Array:
        if weights is None or not self.follows_weights:
            return variance
        return variance / np.where(weights == 0, 1.0, np.square(weights))

    def sigma(self, x: Any, signal: Any, weights: Any = None) -> Array:
        """The standard deviation at `x` where the fit is `signal`; give the fit's `weights`."""
        return np.sqrt(self.variance(x, signal, weights))

    def variance(self, x: Any, signal: Any, weights: Any = None) -> Array:
        """The square of `sigma`."""
        variance = self.by_signal(signal)
        if self.knots or np.ndim(x) > variance.ndim:
            variance = variance * self.along(x)
        return self._with_weights(variance, weights)

    def weights(self, x: Any, signal: Any, weights: Any = None) -> Array:
        """One over `sigma`, with a limit where there are no counts or the detector is dead."""
        variance, along = self.by_signal(signal), self.along(x)
        if self.law == "linear":
            # Less than half a count is no more precise than that.
            variance = np.maximum(variance, min(self.gain**2 / 2, max(self.variances)))
        # The factor is 1 at the median point. A stretch far quieter may hold no data at all.
        variance = self._with_weights(variance * np.maximum(along, 0.1), weights)
        found = np.where(variance > 0, variance, 1.0) ** -0.5
        return found if weights is None else found * (np.asarray(weights) != 0)

    def scaled(self, level: float) -> Self:
        """The same noise with `level` times the variance."""
        first, last = self.variances
        return replace(self, variances=(float(level * first), float(level * last)))

    def as_stated(self) -> "NoiseModel":
        """The noise that exact weights state, with this correlation."""
        return NoiseModel(
            follows_weights=True,
            correlation=self.correlation,
            misfit=self.misfit,
            misfit_at=self.misfit_at,
            misfit_share=self.misfit_share,
            widening=self.widening if self.correlation and self.misfit == 1 else 1.0,
            evidence=self.evidence if self.correlation else 0.0,
        )

    def levels(
        self, x: Array, residuals: Array, signals: Array, weights: Any = None, parameters: float = 0
    ) -> Array:
        """The variance of each row of `residuals` (data - fit), over that of this model."""
        sigma = self.sigma(x, signals, weights)
        used = (sigma > 0) & (True if weights is None else weights != 0)
        scaled = np.where(used, residuals, 0.0) / np.where(used, sigma, 1.0)
        order = np.argsort(x, kind="stable")
        used = np.broadcast_to(used, scaled.shape)
        return self.levels_of(scaled[..., order], used[..., order], parameters)

    def levels_of(self, scaled: Array, used: Mask | None = None, parameters: float = 0) -> Array:
        """`levels`, from residuals over `sigma` by rising x that are zero where not `used`."""
        if self.misfit == 1:
            count = scaled.shape[-1] if used is None else used.sum(-1)
            freedom = np.maximum(count - parameters * self.redundancy, (count - parameters) / 4)
            return np.einsum("...i,...i->...", scaled, scaled) / np.maximum(freedom, 1)
        # Differences drop the smooth part of a misfit, and clipping drops the sharp part.
        lag = 1 + int(self.redundancy / 2)
        used = np.ones(scaled.shape[-1], dtype=bool) if used is None else used
        pairs = used[..., lag:] & used[..., :-lag]
        steps = np.abs(scaled[..., lag:] - scaled[..., :-lag]) * pairs
        count = np.maximum(pairs.sum(-1, keepdims=True), 1)
        level = np.pi / 2 * (steps.sum(-1, keepdims=True) / count) ** 2
        for _ in range(2):
            # 0.978 is the mean square of normal values clipped at 2.5.
            level = np.minimum(steps**2, 2.5**2 * level).sum(-1, keepdims=True) / (0.978 * count)
        shared = self.correlation[lag - 1] if lag <= len(self.correlation) else 0.0
        return level[..., 0] / (2 * max(1 - shared, 0.05))

    def spread(self, columns: Array, x: Array, signal: Array, weights: Any = None) -> Array:
        """`S` for `columns` (..., points, k), where ``S.T @ S`` is their sums' covariance.

        The sums are ``columns.T @ (weights * noise)``.
        """
        scale = self.sigma(x, signal, weights) * self.widening
        scaled = columns * (scale if weights is None else scale * weights)[..., None]
        if not self.correlation:
            return scaled
        order = np.argsort(x, kind="stable")
        scaled[..., order, :] = ndimage.convolve1d(
            scaled[..., order, :], self.kernel, axis=-2, mode="constant"
        )
        return scaled

    def to_dict(self) -> dict[str, Any]:
        """Plain data, for JSON."""
        return {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(self).items()}

    @classmethod
    def from_dict(cls, stored: Any) -> Self:
        """The model that `to_dict` gave."""
        try:
            # Format 2 did not store the share, and took every misfit to be large.
            stored = {"misfit_share": float(stored["misfit"] != 1)} | stored
            values = {field.name: stored[field.name] for field in fields(cls)}
            for name in ("signals", "variances", "knots", "factors", "correlation"):
                values[name] = tuple(map(float, values[name]))
            for name in ("misfit", "widening", "evidence", "misfit_share"):
                values[name] = float(values[name])
            if values["misfit_at"] is not None:
                values["misfit_at"] = float(values["misfit_at"])
            model = cls(**values)
            (low, high), (first, last) = model.signals, model.variances
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise InputError(f"the stored noise model is damaged: {error!r:.80}") from None
        numbers = [low, high, first, last, *model.knots, *model.factors, model.widening]
        if not (
            model.law in LAWS
            and isinstance(model.follows_weights, bool)
            and np.isfinite([*numbers, model.misfit, model.misfit_at or 0]).all()
            and (low < high or model.law == "even")
            and min(first, last) >= 0
            and len(model.knots) == len(model.factors)
            and all(value > 0 for value in (*model.factors, model.widening, model.misfit))
            and all(abs(value) <= 1 for value in model.correlation)
            and model.redundancy > 0
        ):
            raise InputError("the stored noise model is damaged: its values are impossible")
        return model

    def __str__(self) -> str:
        first, last = np.sqrt(self.variances)
        subject = "The weighted noise" if self.follows_weights else "The noise"
        if self.law == "even":
            size = f"of {first:.3g}"
        else:
            kind = "as for counts" if self.law == "linear" else "as for absorbance"
            size = (
                f"from {first:.3g} at a signal of {self.signals[0]:.4g} to {last:.3g} at "
                f"{self.signals[1]:.4g}" + (f", {kind}" if last > first else "")
            )
        clauses = [f"{subject} has a standard deviation {size}"]
        if self.knots:
            least, most = np.sqrt([min(self.factors), max(self.factors)])
            clauses.append(f"along x it is {least:.2g} to {most:.3g} times that")
        if self.correlation:
            clauses.append(
                f"neighbours are correlated ({self.correlation[0]:.2f}), so that "
                f"{self.redundancy:.1f} points count as one"
            )
        else:
            clauses.append("it is uncorrelated")
        if self.misfit != 1:
            clauses.append(f"misfit makes the residual {self.misfit:.1f} times as large")
        return "; ".join(clauses) + "."

    def __repr__(self) -> str:
        return f"<NoiseModel: {self}>"
