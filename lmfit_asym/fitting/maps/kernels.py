"""The compiled engine's loops over points, as plain Python for numba.

Indices in inner loops are unsigned: the check for negative ones would stop a loop vectorising.
"""

import math
from typing import Any

import numpy as np

from ...arrays import Array, Indices, Mask

#: Points evaluated at a time. With the rows a constant distance apart, the compiler can tell
#: that they do not overlap; the padding keeps them off each other's cache lines.
TILE = 256
STRIDE = TILE + 8

_LOG2_E = 1 / math.log(2)
# Adding this rounds to a whole number, which then stands in the low bits.
_ROUNDER = 1.5 * 2.0**52
_SERIES = tuple(math.log(2) ** power / math.factorial(power) for power in range(13))
# Below this the exponential counts as zero, at 1e-13 of a band's height.
_SMALLEST, _LARGEST = -30.0, 709.0


def exp(x: float) -> float:
    """The exponential in plain arithmetic: a call to libm stops a loop vectorising."""
    bounded = _LARGEST if x > _LARGEST else x
    rounded = bounded * _LOG2_E + _ROUNDER
    r = bounded * _LOG2_E - (rounded - _ROUNDER)
    # 2**r by Estrin's scheme, whose products do not wait for each other.
    c, r2 = _SERIES, r * r
    r4 = r2 * r2
    low = (c[0] + c[1] * r) + (c[2] + c[3] * r) * r2
    middle = (c[4] + c[5] * r) + (c[6] + c[7] * r) * r2
    high = (c[8] + c[9] * r) + (c[10] + c[11] * r) * r2 + c[12] * r4
    power_of_two = np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)
    value = (low + middle * r4 + high * (r4 * r4)) * power_of_two
    return 0.0 if x < _SMALLEST else value


def vanished_exp(x: float) -> float:
    """Stands in for `exp` in a band's wings."""
    return 0.0


def probing_exp(x: float) -> float:
    """Stands in for `exp`, and spoils a formula's values unless it has vanished."""
    return 0.0 if x < _SMALLEST else np.nan


# `band` is compiled with each shape's own in place of these: a function that loads the arguments,
# and the formula with `exp`, with `vanished_exp` and with `probing_exp`.
LOAD: Any = None
FORMULA: Any = None
WINGS: Any = None
PROBE: Any = None
# The wings are found to within this many points.
_FINEST = 16
# For so few points, finding them costs more than it saves.
_FEW = 64


def band(
    arguments: Any, own: int, sign: float, x: Any, first: int, work: Any, residual: int, rows: int,
    size: int,
) -> None:  # fmt: skip
    """Take a band from the residual and store its partials, for one tile of rising x.

    The amplitude holds the band's sign already. Exponentials are most of the cost, and once all
    have vanished they stay so further from the center: the wings are drawn without them.
    """
    loaded = LOAD(arguments, own)
    center, low, high, step = loaded[1], 0, size, TILE
    while step >= _FINEST and low < high and size > _FEW:
        length = min(step, high - low)
        for side in range(2):
            at = x[first + high - length] if side else x[first + low + length - 1]
            outside = at > center if side else at < center
            if outside and high - low >= length and math.isfinite(PROBE(at, *loaded)[0]):
                low, high = (low, high - length) if side else (low + length, high)
        step //= 2
    for side in range(2):
        for i in range(high if side else 0, size if side else low):
            _store(WINGS(x[first + i], *loaded), sign, work, residual + i, rows + i)
    for i in range(low, high):
        _store(FORMULA(x[first + i], *loaded), sign, work, residual + i, rows + i)


def _store(values: Any, sign: float, work: Any, residual: int, row: int) -> None:
    work[residual] -= values[0]
    work[row] = sign * values[1]
    for k in range(2, len(values)):
        work[row + (k - 1) * STRIDE] = values[k]


def _add_products(
    work: Array, starts: Any, places: Any, count: int, size: Any, sums: Array
) -> None:
    """Add the products of `count` rows of `work` to the lower triangle of `sums`.

    Four rows at a time, with each other and then with three later ones at a time: twelve sums and
    the loads fill sixteen vector registers.
    """
    for b in range(0, count, 4):
        b0, b1, b2, b3 = starts[b], starts[b + 1], starts[b + 2], starts[b + 3]
        s00 = s10 = s11 = s20 = s21 = s22 = s30 = s31 = s32 = s33 = 0.0
        for i in range(size):
            v0, v1, v2, v3 = work[b0 + i], work[b1 + i], work[b2 + i], work[b3 + i]
            s00, s10, s20, s30 = s00 + v0 * v0, s10 + v1 * v0, s20 + v2 * v0, s30 + v3 * v0
            s11, s21, s31 = s11 + v1 * v1, s21 + v2 * v1, s31 + v3 * v1
            s22, s32, s33 = s22 + v2 * v2, s32 + v3 * v2, s33 + v3 * v3
        _add_four(sums, places[b], places, b, s00, 0.0, 0.0, 0.0)
        _add_four(sums, places[b + 1], places, b, s10, s11, 0.0, 0.0)
        _add_four(sums, places[b + 2], places, b, s20, s21, s22, 0.0)
        _add_four(sums, places[b + 3], places, b, s30, s31, s32, s33)
        for a in range(b + 4, count, 3):
            a0, a1, a2 = starts[a], starts[a + 1], starts[a + 2]
            s00 = s01 = s02 = s03 = s10 = s11 = s12 = s13 = s20 = s21 = s22 = s23 = 0.0
            for i in range(size):
                u0, u1, u2 = work[a0 + i], work[a1 + i], work[a2 + i]
                v = work[b0 + i]
                s00, s10, s20 = s00 + u0 * v, s10 + u1 * v, s20 + u2 * v
                v = work[b1 + i]
                s01, s11, s21 = s01 + u0 * v, s11 + u1 * v, s21 + u2 * v
                v = work[b2 + i]
                s02, s12, s22 = s02 + u0 * v, s12 + u1 * v, s22 + u2 * v
                v = work[b3 + i]
                s03, s13, s23 = s03 + u0 * v, s13 + u1 * v, s23 + u2 * v
            _add_four(sums, places[a], places, b, s00, s01, s02, s03)
            _add_four(sums, places[a + 1], places, b, s10, s11, s12, s13)
            _add_four(sums, places[a + 2], places, b, s20, s21, s22, s23)


def _add_four(
    sums: Array, row: Any, places: Any, b: int, s0: float, s1: float, s2: float, s3: float
) -> None:
    sums[row, places[b]] += s0
    sums[row, places[b + 1]] += s1
    sums[row, places[b + 2]] += s2
    sums[row, places[b + 3]] += s3


def _is_zero(work: Array, start: Any, size: Any) -> bool:
    """The partials of a Gaussian, or in a skew, vanish far from the band, and need no sums."""
    if work[start] != 0 or work[start + size - np.uintp(1)] != 0:
        return False
    others = 0
    for i in range(size):
        others += work[start + i] != 0
    return others == 0


def _mirror(sums: Array, products: Array, n: int) -> None:
    for a in range(np.uintp(products.shape[1])):
        for b in range(a):
            products[n, a, b] = products[n, b, a] = sums[a, b]
        products[n, a, a] = sums[a, a]


def _convolve(work: Array, start: Any, scratch: Any, taps: Array, size: Any) -> None:
    """Filter a row in place by symmetric `taps`; `size` outputs take that many more inputs."""
    half = np.uintp(taps.size // 2)
    for i in range(size):
        work[scratch + i] = taps[half] * work[start + half + i]
    for k in range(half):
        tap, low, high = taps[k], start + np.uintp(k), start + half + half - np.uintp(k)
        for i in range(size):
            work[scratch + i] += tap * (work[low + i] + work[high + i])
    for i in range(size):
        work[start + i] = work[scratch + i]


def normal_products(
    formulas: Any,
    x: Array,
    y: Array,
    weights: Array,
    rows: Indices,
    taps: Array,
    bands: Indices,
    signs: Array,
    arguments: Array,
    present: Mask,
    basis: Array,
    supports: Indices,
    coefficients: Array,
    slots: Indices,
    work: Array,
    products: Array,
    residuals: Array,
) -> None:
    """For each spectrum, the products of the weighted partials and the residual with each other.

    `work` has a row for each of the model's slots, then the residual's and a spare one. A row of
    `bands` holds the band's place in `formulas` and its first slot; one of `supports`, where a
    basis curve starts and stops being other than zero; one of `slots`, a wanted slot, and its
    band or basis curve (the other is -1). An empty `y` is zero, and empty `weights` are one.
    """
    count, overlap = len(slots), taps.size - 1
    spare = np.uintp(work.size - STRIDE)
    residual = np.uintp(work.size - 2 * STRIDE)
    # The last blocks reach past the rows; what they sum goes to a place that is never read.
    starts, places = np.empty(count + 4, np.uintp), np.empty(count + 4, np.uintp)
    sums = np.empty((count + 2, count + 2))
    # Otherwise the basis stays in `work` from one spectrum to the next.
    overwritten = weights.size > 0 or x.size > TILE
    for n in range(rows.size):
        row = rows[n]
        sums.fill(0.0)
        for tile in range(0, x.size - overlap, TILE - overlap):
            stop = min(tile + TILE, x.size)
            first, size = np.uintp(tile), np.uintp(stop - tile)
            for i in range(size):
                work[residual + i] = y[row, first + i] if y.size else 0.0
            for k in range(np.uintp(len(basis))):
                if supports[k, 0] < stop and supports[k, 1] > tile:
                    coefficient = coefficients[n, k]
                    for i in range(size):
                        work[residual + i] -= coefficient * basis[k, first + i]
            for k in range(len(bands)):
                if present[n, k]:
                    formulas[bands[k, 0]](
                        arguments.ctypes, (n * len(bands) + k) * arguments.shape[2], signs[k],
                        x.ctypes, tile, work.ctypes, work.size - 2 * STRIDE, bands[k, 1] * STRIDE,
                        stop - tile,
                    )  # fmt: skip
            if residuals.size:
                for i in range(size):
                    residuals[n, first + i] = work[residual + i]

            used = 0
            for k in range(count):
                start, owner, curve = np.uintp(slots[k, 0] * STRIDE), slots[k, 1], slots[k, 2]
                if owner < 0 and supports[curve, 0] < stop and supports[curve, 1] > tile:
                    for i in range(size if n == 0 or overwritten else np.uintp(0)):
                        work[start + i] = basis[curve, first + i]
                elif owner < 0 or not present[n, owner] or _is_zero(work, start, size):
                    continue
                starts[used], places[used] = start, k
                used += 1
            starts[used], places[used] = residual, count
            used += 1
            for k in range(used, used + 3):
                starts[k], places[k] = residual, count + 1

            line, outputs = row if len(weights) > 1 else 0, np.uintp(stop - tile - overlap)
            for k in range(used if weights.size else 0):
                start = starts[k]
                for i in range(size):
                    work[start + i] *= weights[line, first + i]
                if overlap:
                    _convolve(work, start, spare, taps, outputs)
            _add_products(work, starts, places, used, outputs, sums)
        _mirror(sums, products, n)
