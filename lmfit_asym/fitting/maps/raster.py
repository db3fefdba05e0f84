"""The length of the rows of a raster scan whose file holds only its spectra, in order."""

import numpy as np

from ...arrays import Array

# A scan has at least this many rows and columns.
_SHORTEST = 4
# A spectrum must differ from the one a row later by less than this share of the mean square by
# which it differs from that half a row later. Noise alone gives 1, and a line scan more.
_ALIKE = 0.5
# This many spectra, from the middle of the scan, are compared with later ones.
_COMPARED = 512


def row_length(spectra: Array) -> int | None:
    """The one after which the spectra (n, points) clearly repeat, if there is any."""
    count = len(spectra)

    def difference(lag: int) -> float:
        first = max(0, (count - lag - _COMPARED) // 2)
        last = min(first + _COMPARED, count - lag)
        steps = np.subtract(spectra[first + lag : last + lag], spectra[first:last], dtype=float)
        # The mean of logarithms is not led by cosmic rays, nor by one bright grain.
        squares = np.nansum(np.ma.filled(steps, np.nan) ** 2, axis=1)
        squares = squares[np.isfinite(squares) & (squares > 0)]
        return float(np.exp(np.log(squares).mean())) if squares.size else np.nan

    found = {}
    for length in range(_SHORTEST, count // _SHORTEST + 1):
        if count % length == 0:
            own, half, before, after = map(
                difference, (length, length // 2, length - 1, length + 1)
            )
            if own < min(_ALIKE * half, before, after):
                found[length] = own
    # A pattern in the sample, or several rows, repeat less well than one row does.
    return min(found, key=found.__getitem__, default=None)
