"""A model's curve and partials on a long axis, tile by tile."""

import numpy as np

from ..arrays import Array, Indices, Mask
from ..solvers.tiles import Tile, interpolation, interpolation_error
from .terms import Terms

_TILE_POINTS, _NODES = 1024, 24
# A band counts as distant from this share of a tile's length, if its tail is smooth. There these
# nodes give a Lorentzian to 1e-10 of itself.
_DISTANT = 0.25
# A tail is smooth if the nodes give it to this share of the band's largest value.
_SMOOTH = 1e-10


def evaluate_tiles(
    terms: Terms, values: Array, varying: Mask, margin: int = 0
) -> tuple[Array, list[Tile]]:
    """As `Terms.evaluate`. Each tile also covers `margin` points of its neighbours."""
    x, order = terms.x, np.argsort(terms.x, kind="stable")
    edges = np.linspace(0, x.size, max(round(x.size / _TILE_POINTS), 1) + 1).astype(int)
    spans = [
        (order[max(first - margin, 0) : last + margin], slice(before, before + last - first))
        for first, last, before in zip(edges, edges[1:], np.minimum(edges, margin), strict=False)
    ]
    nodes, weights = zip(*(interpolation(x[points], _NODES) for points, _ in spans), strict=True)
    tails = np.zeros((len(spans), values.size, _NODES))
    tail_sums = np.zeros((len(spans), _NODES))
    own: list[list[tuple[Indices, Array]]] = [[] for _ in spans]
    curve, others, other_partials = _without_bands(terms, values, varying)

    ends = np.array([x[points[[0, -1]]] for points, _ in spans])
    reach = _DISTANT * np.diff(ends)[:, 0]
    for band in terms.bands:
        slots = np.array(band.slots)
        at_nodes = band.sign * np.array(band.shape.evaluate(np.ravel(nodes), *values[slots]))
        at_nodes = at_nodes.reshape(-1, len(spans), _NODES)
        smooth = interpolation_error(at_nodes) <= _SMOOTH * np.abs(at_nodes).max((1, 2))[:, None]
        center = values[slots[1]]
        far = smooth.all(0) & (np.maximum(ends[:, 0] - center, center - ends[:, 1]) > reach)
        tail_sums[far] += at_nodes[0, far]
        tails[np.ix_(far, slots)] = at_nodes[1:, far].swapaxes(0, 1)
        for i in np.flatnonzero(~far).tolist():
            points, core = spans[i]
            found = band.sign * np.array(band.shape.evaluate(x[points], *values[slots]))
            curve[points[core]] += found[0, core]
            own[i].append((slots[varying[slots]], found[1:][varying[slots]]))

    tails[:, ~varying] = 0.0
    tiles = []
    for i, (points, core) in enumerate(spans):
        curve[points[core]] += tail_sums[i] @ weights[i][:, core]
        partials = other_partials[:, points]
        # Most of a spline's curves are zero here.
        present = partials.any(axis=1)
        rows, curves = zip(*own[i], (others[present], partials[present]), strict=True)
        tiles.append(
            Tile(points, core, np.vstack([*curves, weights[i]]), np.concatenate(rows), tails[i])
        )
    return curve, tiles


def _without_bands(terms: Terms, values: Array, varying: Mask) -> tuple[Array, Indices, Array]:
    """The curve of all other terms, their varying arguments, and the partials in those."""
    curve = values[terms.linear_slots] @ terms.basis
    slots, partials = [terms.linear_slots], [terms.basis]
    for sign, term, own in terms.numerical:
        part = term.curve(values[own])
        curve += sign * part
        slots.append(own)
        partials.append(sign * term.partials(values[own], part, varying[own]))
    rows = np.concatenate(slots)
    return curve, rows[varying[rows]], np.vstack(partials)[varying[rows]]
