"""The covariance of many small problems that share a few parameters, in linear memory."""

from collections.abc import Callable, Iterable
from copy import copy
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Indices, Mask
from .covariance import inverse_normal, inverse_normals


class Blocks(NamedTuple):
    """Problems of one size, at the minimum."""

    #: Places in the joint vector of their own parameters (problems, own), and of the shared ones.
    own: Indices
    shared: Indices
    #: (problems, rows, columns in that order).
    jacobians: Array
    #: Takes columns (..., rows, k) to their response to unit noise (..., points, k).
    noise_map: Callable[[Array], Array]


def _inner(left: Array, right: Array) -> Array:
    return left.swapaxes(-1, -2) @ right


class BlockCovariance:
    """A block-diagonal matrix, plus terms of the rank of the shared parameters.

    `held` and `undetermined` are as in `Covariance`.
    """

    def __init__(
        self, batches: Iterable[Blocks], shared: Indices, on_bound: Mask, variance: float
    ) -> None:
        size, count = on_bound.size, shared.size
        self.held, self.undetermined = np.zeros((2, size), dtype=bool)
        self._owner, self._position = np.full(size, -1), np.zeros(size, dtype=np.intp)
        blocks: list[Array] = []
        # How each parameter follows the shared ones, and covaries with them besides.
        self._follows, cross = np.zeros((2, size, count))
        self._follows[shared, np.arange(count)] = 1.0
        spread, reach, triangles = np.zeros((count, count)), np.zeros(count), []
        own_errors = np.zeros(size)
        for places, used, jacobians, noise_map in batches:
            slots = np.searchsorted(shared, used)
            own, common = np.split(jacobians, [places.shape[1]], axis=-1)
            inverse = inverse_normals(own, on_bound[places])
            self.held[places], self.undetermined[places] = inverse.held, inverse.undetermined
            assert inverse.root is not None
            basis = own @ inverse.root
            absorbed = _inner(basis, common)
            response, follows = basis @ inverse.root.swapaxes(1, 2), -inverse.root @ absorbed
            left = np.zeros((*common.shape[:2], count))
            left[..., slots] = common - basis @ absorbed
            own_noise, left_noise = noise_map(response), noise_map(left)
            self._owner[places] = sum(map(len, blocks)) + np.arange(len(places))[:, None]
            self._position[places] = np.arange(places.shape[1])
            blocks.append(variance * _inner(own_noise, own_noise))
            self._follows[places[..., None], slots] = follows
            own_errors[places] = np.sqrt(np.einsum("bii->bi", inverse.matrix))
            cross[places] = _inner(own_noise, left_noise)
            spread += _inner(left_noise, left_noise).sum(0)
            reach[slots] += np.einsum("bij,bij->j", common, common)
            triangles.append(np.linalg.qr(np.concatenate(left), mode="r") if count else left[0])

        # Padded to one size, with a last block of zeros for the shared parameters.
        widest = max(1, *(block.shape[1] for block in blocks))
        self._own = np.zeros((sum(map(len, blocks)) + 1, widest, widest))
        first = 0
        for block in blocks:
            self._own[first : first + len(block), : block.shape[1], : block.shape[1]] = block
            first += len(block)

        stacked = np.vstack(triangles)
        # What the problems' own parameters absorb leaves rounding noise, not information.
        stacked[:, (stacked * stacked).sum(0) <= 1e-20 * reach] = 0.0
        inverse = inverse_normal(stacked, on_bound[shared])
        self.held[shared] = inverse.held
        loose = inverse.undetermined
        dragged = np.abs(self._follows[:, loose]) / np.sqrt(reach[loose] + 1e-300)
        self.undetermined |= (dragged > 1e-6 * own_errors[:, None]).any(axis=1)
        self._shared = variance * inverse.matrix @ spread @ inverse.matrix
        self._cross = variance * cross @ inverse.matrix

    def common(self, places: Indices) -> Array:
        """How the parameters at `places` move with one error of each shared cause (..., causes)."""
        scales = np.sqrt(np.maximum(self._shared.diagonal(), 1e-300))
        spreads, axes = np.linalg.eigh(self._shared / np.outer(scales, scales))
        return np.asarray(self._follows[places] * scales @ axes * np.sqrt(np.maximum(spreads, 0)))

    def common_and_own(self, places: Indices) -> tuple[Array, Array]:
        """`common`, and the errors that the parameters have once the shared ones are held."""
        position = self._position[places]
        return self.common(places), np.sqrt(self._own[self._owner[places], position, position])

    def with_shared(self, places: Indices, matrix: Array) -> "BlockCovariance":
        """With this covariance among some shared parameters; the other ones follow them."""
        slots, other = self._follows[places].argmax(axis=1), copy(self)
        old = self._shared[np.ix_(slots, slots)]
        scales = np.outer(*[np.maximum(old.diagonal(), 1e-300) ** -0.5] * 2)
        follows = self._shared[:, slots] @ (np.linalg.pinv(old * scales, hermitian=True) * scales)
        other._shared = self._shared + follows @ (matrix - old) @ follows.T
        return other

    def among(self, places: Indices) -> Array:
        """The covariance of the parameters at `places`, which may have a leading axis."""
        follows = self._follows[places]
        mixed = (self._cross[places] + follows @ self._shared / 2) @ follows.swapaxes(-1, -2)
        matrix = mixed + mixed.swapaxes(-1, -2)
        owners, inner = self._owner[places], self._position[places]
        *batch, rows, columns = np.nonzero(owners[..., :, None] == owners[..., None, :])
        row, column = (*batch, rows), (*batch, columns)
        matrix[(*row, columns)] += self._own[owners[row], inner[row], inner[column]]
        return matrix

    def times(self, vector: Array) -> Array:
        """``matrix @ vector``, without the matrix."""
        shared = self._follows.T @ vector
        product = self._follows @ (self._shared @ shared + self._cross.T @ vector)
        product += self._cross @ shared
        for owner in set(self._owner[vector != 0].tolist()) - {-1}:
            places = np.flatnonzero(self._owner == owner)
            inner = self._position[places]
            product[places] += self._own[owner][inner[:, None], inner] @ vector[places]
        return product

    def diagonal(self) -> Array:
        return self.among(np.arange(self._owner.size)[:, None])[:, 0, 0]

    @property
    def matrix(self) -> Array:
        """The whole matrix, which grows with the square of the number of problems."""
        return self.among(np.arange(self._owner.size))
