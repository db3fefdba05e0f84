"""The covariance of many small problems that share a few parameters, in linear memory."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Indices, Mask
from .covariance import inverse_normal


class Block(NamedTuple):
    """One problem at the minimum."""

    #: Places in the joint vector of its own parameters, and of the shared ones that it uses.
    own: Indices
    shared: Indices
    #: Columns in that order.
    jacobian: Array
    #: Takes columns (rows, k) to their response to unit noise (points, k).
    noise_map: Callable[[Array], Array]


class BlockCovariance:
    """A block-diagonal matrix, plus terms of the rank of the shared parameters.

    `held` and `undetermined` are as in `Covariance`.
    """

    def __init__(
        self, blocks: Iterable[Block], shared: Indices, on_bound: Mask, variance: float
    ) -> None:
        size, count = on_bound.size, shared.size
        self.held, self.undetermined = np.zeros((2, size), dtype=bool)
        self._owner, self._position = np.full(size, -1), np.zeros(size, dtype=np.intp)
        self._own: list[Array] = []
        # How each parameter follows the shared ones, and covaries with them besides.
        self._follows, cross = np.zeros((2, size, count))
        self._follows[shared, np.arange(count)] = 1.0
        spread, reach, triangles = np.zeros((count, count)), np.zeros(count), []
        for block in blocks:
            slots = np.searchsorted(shared, block.shared)
            own, common = np.split(block.jacobian, [block.own.size], axis=1)
            inverse = inverse_normal(own, on_bound[block.own])
            self.held[block.own], self.undetermined[block.own] = inverse.held, inverse.undetermined
            response = own @ inverse.matrix
            follows = -response.T @ common
            left = np.zeros((len(common), count))
            left[:, slots] = common + own @ follows
            own_noise, left_noise = block.noise_map(response), block.noise_map(left)
            self._owner[block.own], self._position[block.own] = (
                len(self._own),
                range(block.own.size),
            )
            self._own.append(variance * own_noise.T @ own_noise)
            self._follows[block.own[:, None], slots] = follows
            cross[block.own] = own_noise.T @ left_noise
            spread += left_noise.T @ left_noise
            reach[slots] += (common * common).sum(0)
            triangles.append(np.linalg.qr(left, mode="r") if count else left[:0])

        stacked = np.vstack(triangles)
        # What the spectra's own parameters absorb leaves rounding noise, not information.
        stacked[:, (stacked * stacked).sum(0) <= 1e-20 * reach] = 0.0
        inverse = inverse_normal(stacked, on_bound[shared])
        self.held[shared] = inverse.held
        scaled = np.abs(self._follows[:, inverse.undetermined]) / np.sqrt(
            reach[inverse.undetermined] + 1e-300
        )
        own_errors = np.sqrt(self._diagonal_of_own() / max(variance, 1e-300))
        self.undetermined |= (scaled > 1e-6 * own_errors[:, None]).any(axis=1)
        self._shared = variance * inverse.matrix @ spread @ inverse.matrix
        self._cross = variance * cross @ inverse.matrix

    def _diagonal_of_own(self) -> Array:
        diagonal = np.zeros(self._owner.size)
        for place in np.flatnonzero(self._owner >= 0):
            diagonal[place] = self._own[self._owner[place]].diagonal()[self._position[place]]
        return diagonal

    def among(self, places: Indices) -> Array:
        """The covariance of the parameters at `places`."""
        follows = self._follows[places]
        mixed = self._cross[places] @ follows.T
        matrix = follows @ self._shared @ follows.T + mixed + mixed.T
        owners = self._owner[places]
        for owner in np.unique(owners[owners >= 0]):
            rows = np.flatnonzero(owners == owner)
            inner = self._position[places[rows]]
            matrix[rows[:, None], rows] += self._own[owner][inner[:, None], inner]
        return matrix

    def times(self, vector: Array) -> Array:
        """``matrix @ vector``, without the matrix."""
        shared = self._follows.T @ vector
        product = self._follows @ (self._shared @ shared + self._cross.T @ vector)
        product += self._cross @ shared
        for owner in np.unique(self._owner[(vector != 0) & (self._owner >= 0)]):
            places = np.flatnonzero(self._owner == owner)
            inner = self._position[places]
            product[places] += self._own[owner][inner[:, None], inner] @ vector[places]
        return product

    @property
    def matrix(self) -> Array:
        """The whole matrix, which grows with the square of the number of problems."""
        return self.among(np.arange(self._owner.size))
