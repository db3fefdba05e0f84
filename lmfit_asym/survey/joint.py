"""Least squares for many bands on a linear baseline, in time that is nearly linear.

The axis is cut into tiles. On a tile only the bands near it are evaluated at every point and
enter the normal matrix; the smooth tails of the others are interpolated from a few nodes. The
residual and the gradient hold all bands, so the minimum is the true one. The baseline is
eliminated by variable projection, and steps are Levenberg and Marquardt's, by Cholesky.
"""

from functools import cached_property

import numpy as np

from ..arrays import Array, Indices
from ..solvers.bounds import pressed_on_bounds
from ..solvers.tiles import interpolation
from .bands import CENTER, FRACTION, HWHM, ROUNDING, SKEW, Bands, sizes_of, unit_curves
from .baselines import Baselines
from .normal_equations import Linearised

_TILE = 256
# Up to this many values of bands, one tile for all is quicker.
_ONE_TILE = 12_000
# Beyond this many half widths and half a tile, this many nodes give a tail to 1e-5 of itself.
_NEAR, _NODES = 16.0, 10
# A gain that is spread over more bands than this matters less to each.
_BANDS_PER_SHARE = 5
# What bands are usually like: a mean and a spread for the Lorentzian share and for the skew.
_USUAL = {FRACTION: (0.6, 0.5), SKEW: (0.0, 0.2)}


class JointFit:
    """Bands on `baselines`, fitted to `y`.

    With `prior`, forms are drawn gently to the usual; the weights must then be 1 / noise.
    """

    def __init__(self, baselines: Baselines, y: Array, count: int, prior: bool = False) -> None:
        self.baselines, self.y = baselines, y
        self._tiled = y.size * count > _ONE_TILE and y.size > 1.5 * _TILE
        self._mean, self._precision = np.zeros((2, count, 5))
        for column, (mean, spread) in _USUAL.items() if prior else ():
            self._mean[:, column], self._precision[:, column] = mean, spread**-2

    @cached_property
    def _tiles(self) -> tuple[Indices, Array, Array, Array]:
        """For each tile its points, their weights, its nodes, and the way from those to the points.

        The last is filled up with points of no weight.
        """
        count = -(-self.y.size // _TILE)
        places = np.arange(count * -(-self.y.size // count)).reshape(count, -1)
        points = np.minimum(places, self.y.size - 1)
        weights = self.baselines.weights[points] * (places == points)
        return points, weights, *interpolation(self.baselines.x[points], _NODES)

    def linearise(self, values: Array) -> Linearised:
        baselines = self.baselines
        if self._tiled:
            curve, residual, descent, gram, cross = self._by_tiles(values)
        else:
            curve, partials = evaluate(baselines.x, values)
            partials *= baselines.weights
            residual = baselines.project(baselines.weighted(self.y - curve))
            descent, gram = partials @ residual, partials @ partials.T
            cross = partials @ baselines.orthonormal
        offset = (values - self._mean).ravel()
        pull = self._precision.ravel() * offset
        gram.flat[:: values.size + 1] += self._precision.ravel()
        # Without an anchor the two are equal, and the square loses fewer digits.
        partner = residual if baselines.anchor is None else baselines.weighted(self.y - curve)
        cost = float(residual @ partner + pull @ offset)
        return Linearised(values, curve, residual, cost, descent - pull, gram, cross)

    def _by_tiles(self, values: Array) -> tuple[Array, ...]:
        (points, weights, nodes, spreads), baselines = self._tiles, self.baselines
        x, sizes, orthonormal = baselines.x[points], sizes_of(values), baselines.orthonormal
        low, high = x[:, :1], x[:, -1:]
        distances = np.maximum(low - values[:, CENTER], values[:, CENTER] - high)
        near = distances <= np.maximum(_NEAR * values[:, HWHM], (high - low) / 2)
        tiles, bands = np.nonzero(near)
        own = unit_curves(x[tiles], values[bands])
        tails = unit_curves(nodes.ravel(), values).reshape(len(values), 6, *nodes.shape)
        tails[bands, :, tiles] = 0.0
        curves = np.einsum("tn,tnp->tp", np.tensordot(sizes[:, 0], tails[:, 0], 1), spreads)

        gram, cross = np.zeros((values.size,) * 2), np.zeros((values.size, orthonormal.shape[1]))
        edges, kept = np.searchsorted(tiles, np.arange(len(x) + 1)), []
        for tile, some in enumerate(map(slice, edges, edges[1:])):
            curves[tile] += sizes[bands[some], 0] @ own[some, 0]
            partials = (own[some, 1:] * weights[tile]).reshape(-1, x.shape[1])
            rows = (5 * bands[some, None] + np.arange(5)).ravel()
            units = sizes[bands[some], 1:].reshape(-1, 1)
            gram[rows[:, None], rows] += partials @ partials.T * units * units.T
            baseline = orthonormal[points[tile, 0] :][: x.shape[1]]
            cross[rows] += partials[:, : len(baseline)] @ baseline * units
            kept.append((rows, partials))
        curve = curves.ravel()[: self.y.size]
        residual = baselines.project(baselines.weighted(self.y - curve))
        at_nodes = np.einsum("tnp,tp->tn", spreads, weights * residual[points])
        # The far tails' share is small, so single precision will do.
        unit = np.abs(at_nodes).max() or 1.0
        far = tails.reshape(6 * len(values), -1) @ (at_nodes.ravel() / unit).astype(np.float32)
        descent = unit * far.reshape(-1, 6)[:, 1:].ravel().astype(np.float64)
        for (rows, partials), left in zip(kept, residual[points], strict=True):
            descent[rows] += partials @ left
        return curve, residual, descent * sizes[:, 1:].ravel(), gram, cross

    def solve(
        self,
        bands: Bands,
        precision: float = 0.3,
        steps: int = 25,
    ) -> Linearised:
        """Descend until a step gains under `precision` of one point's variance, per few bands."""
        best = self.linearise(bands.values)
        rounding = ROUNDING * float(np.linalg.norm(self.baselines.weights * best.curve))
        shares = max(1.0, len(bands) / _BANDS_PER_SHARE)
        damping, scale = 1e-3, np.zeros(bands.values.size)
        for _ in range(steps if len(bands) else 0):
            variance = best.cost / self.y.size
            enough = precision * shares * variance + rounding * (rounding + abs(variance) ** 0.5)
            scale = np.maximum(0.5 * scale, best.diagonal)
            values, promised = _step(best, bands, damping * scale)
            if 0 <= promised <= 0.1 * enough and damping <= 1e-2:
                break
            trial = self.linearise(values) if promised > 0 else best
            gain = best.cost - trial.cost
            if gain > 0:
                best = trial
                if max(gain, promised) < enough and damping <= 1e-1:
                    break
            factor = (
                0.2 if gain > 0.6 * abs(promised) else 1.0 if gain > 0.2 * abs(promised) else 6.0
            )
            damping = max(damping * factor, 1e-10)
            if damping > 1e6:
                break
        return best


def evaluate(x: Array, values: Array) -> tuple[Array, Array]:
    """The sum of the bands, and its partials (parameters, points)."""
    curves, sizes = unit_curves(x, values), sizes_of(values)
    partials = curves[:, 1:] * sizes[:, 1:, None]
    return sizes[:, 0] @ curves[:, 0], partials.reshape(values.size, x.size)


def _step(at: Linearised, bands: Bands, damping: Array) -> tuple[Array, float]:
    """The next values and the gain that they promise. What would cross a bound stops on it."""
    values, hwhms = at.values, at.values[:, HWHM]
    # A band's partials say nothing about places and widths far from its own.
    lower, upper = bands.lower.copy(), bands.upper.copy()
    for column, low, high in (
        (CENTER, values[:, CENTER] - hwhms, values[:, CENTER] + hwhms),
        (HWHM, hwhms / 2, hwhms * 2),
    ):
        lower[:, column] = np.maximum(lower[:, column], low)
        upper[:, column] = np.minimum(upper[:, column], high)
    start, lower, upper = values.ravel(), lower.ravel(), upper.ravel()
    free = ~pressed_on_bounds(start, -at.descent, lower, upper) & (damping > 0)
    end = start.copy()
    for _ in range(3):
        if not free.any():
            break
        end[free] = start[free]
        wanted = start[free] + at.solved(free, damping, at.descent - at.times(end - start))
        end[free] = np.clip(wanted, lower[free], upper[free])
        inside = end[free] == wanted
        if inside.all():
            break
        free[free] = inside
    step = end - start
    return end.reshape(values.shape), float(step @ (2 * at.descent - at.times(step)))
