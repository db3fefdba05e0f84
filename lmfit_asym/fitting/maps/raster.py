"""The length of the rows of a raster scan whose file holds only its spectra, in order."""

import numpy as np

from ...arrays import Array, Indices

# A scan has at least this many rows and columns.
_SHORTEST = 4
# A spectrum must differ from the one a row later by less than this share of the mean square by
# which it differs from that half a row later. Noise alone gives 1, and a line scan more.
_ALIKE = 0.5
# Nor may it differ from it so many times more than from the next one, as it does in a line scan.
_UNEVEN = 4.0
# This many spectra, from the middle of the scan, are compared with later ones.
_COMPARED = 512


def row_length(spectra: Array) -> int | None:
    """The one after which the spectra (n, points) clearly repeat, if there is any."""
    count, found = len(spectra), {}
    for length in range(_SHORTEST, count // _SHORTEST + 1):
        if count % length:
            continue
        rows = np.arange(count - length - 1)
        rows = rows[max(0, rows.size - _COMPARED) // 2 :][:_COMPARED]
        own, beside, half, before, after = (
            _difference(spectra, rows, rows + lag)
            for lag in (length, 1, length // 2, length - 1, length + 1)
        )
        # A scan that goes to and fro repeats after two rows, which mirror each other.
        mirrored = _difference(spectra, rows, rows + length - 1 - 2 * (rows % length))
        limits = _ALIKE * half, _UNEVEN * beside, before, after, np.inf if length % 2 else mirrored
        if all(own < limit for limit in limits):
            found[length] = own
    # A pattern in the sample, or several rows, repeat less well than one row does.
    return min(found, key=found.__getitem__, default=None)


def _difference(spectra: Array, one: Indices, other: Indices) -> float:
    """The geometric mean of the sums of squares, which neither spikes nor one grain can lead."""
    squares = np.nansum(np.subtract(spectra[one], spectra[other], dtype=float) ** 2, axis=1)
    squares = squares[np.isfinite(squares) & (squares > 0)]
    return float(np.exp(np.log(squares).mean())) if squares.size else np.nan
