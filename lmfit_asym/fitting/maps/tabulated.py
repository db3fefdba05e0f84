"""The quantities of Stancik bands by interpolation, as their quadrature costs 30 times the fit.

At unit `sigma` they depend only on `fraction` and on the skew, ``asymmetry * sigma``. That plane
is cut into fixed cells, so a value does not depend on which others are asked for. A cell gets a
Chebyshev series when first needed, and is left to quadrature if the series does not converge.
"""

from dataclasses import replace
from functools import cache, partial

import numpy as np
from numpy.polynomial import chebyshev

from ...arrays import Array
from ...lineshapes.shape import Real, Shape, register
from ...lineshapes.stancik import STANCIK, STANCIK_CONSTANT

_NODES = chebyshev.chebpts1(24), chebyshev.chebpts1(10)
_TOLERANCE = 1e-9
# The tails make the area singular at zero skew, so the cells shrink toward it.
_SIDE = np.concatenate([np.geomspace(2.0**-28, 0.25, 27), np.geomspace(0.25, 2, 7)[1:]])
_EDGES = np.concatenate([-_SIDE[::-1], [0.0], _SIDE])
# How each quantity scales with sigma, where that is not in proportion.
_POWERS = {"height": -1, "area": 0, "k_as": 0}
_BLOCK = 256


def _exact(shape: Shape, fraction: Array, skew: Array) -> Array:
    """(quantities, n) at unit sigma."""
    assert shape.measure is not None
    values = np.empty((len(shape.quantities), skew.size))
    for first in range(0, skew.size, _BLOCK):
        block = slice(first, first + _BLOCK)
        found = shape.measure(np.ones_like(skew[block]), fraction[block], skew[block])
        values[:, block] = [found[name] for name in shape.quantities]
    return values


@cache
def _series(shape: Shape, cell: int) -> Array | None:
    """Coefficients (quantities, fraction, skew), or None."""
    if not 0 < cell < _EDGES.size:
        return None
    fraction, skew = np.meshgrid(*_NODES, indexing="ij")
    skew = np.interp(skew, [-1, 1], _EDGES[cell - 1 : cell + 1])
    values = _exact(shape, (fraction.ravel() + 1) / 2, skew.ravel()).reshape(-1, *skew.shape)
    left, right = (np.linalg.inv(chebyshev.chebvander(at, at.size - 1)) for at in _NODES)
    series = left @ values @ right.T
    last = max(np.abs(series[:, -1]).max(), np.abs(series[..., -1]).max())
    return series if last < _TOLERANCE else None


def _measure(shape: Shape, sigma: Array, fraction: Array, asymmetry: Array) -> dict[str, Real]:
    fraction, skew = fraction.ravel(), (asymmetry * sigma).ravel()
    cells = np.where((fraction >= 0) & (fraction <= 1), np.searchsorted(_EDGES, skew), 0)
    values = np.empty((len(shape.quantities), skew.size))
    for cell in np.unique(cells).tolist():
        inside = np.flatnonzero(cells == cell)
        series = _series(shape, cell)
        if series is None:
            values[:, inside] = _exact(shape, fraction[inside], skew[inside])
            continue
        places = (
            2 * fraction[inside] - 1,
            np.interp(skew[inside], _EDGES[cell - 1 : cell + 1], [-1, 1]),
        )
        left, right = (
            chebyshev.chebvander(at, nodes.size - 1).T
            for at, nodes in zip(places, _NODES, strict=True)
        )
        values[:, inside] = np.einsum("qik,ik->qk", series @ right, left)
    return {
        name: row.reshape(sigma.shape) * sigma ** _POWERS.get(name, 1)
        for name, row in zip(shape.quantities, values, strict=True)
    }


#: By the name of a shape, one that is the same but quicker to measure in bulk.
TABULATED = {
    shape.name: register(
        replace(shape, name=f"tabulated_{shape.name}", measure=partial(_measure, shape))
    )
    for shape in (STANCIK, STANCIK_CONSTANT)
}
