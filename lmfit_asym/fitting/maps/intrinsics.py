"""The few operations of the compiled engine that numba does not have."""

import math
from functools import partial
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_LOG2_E = 1 / math.log(2)
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding this rounds to a whole number, which then stands in the low bits.
_ROUNDER = 1.5 * 2.0**52
_SERIES = tuple(1 / math.factorial(power) for power in range(13))
# Below this the exponential counts as zero, which keeps slow denormal numbers out of products.
_SMALLEST, _LARGEST = -300.0, 709.0
LANES = 8


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])


@intrinsic
def _exp(_: Any, argument: Any) -> Any:
    """The exponential to 5e-16, in plain arithmetic: a call to libm stops a loop vectorising."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double, whole = ir.DoubleType(), ir.IntType(64)

        multiply_add = partial(_multiply_add, builder)
        (x,) = arguments
        x = builder.select(builder.fcmp_ordered(">", x, double(_LARGEST)), double(_LARGEST), x)
        rounded = multiply_add(x, double(_LOG2_E), double(_ROUNDER))
        bits = builder.bitcast(rounded, whole)
        # Through an integer, as fast-math would simplify the rounding away.
        count = builder.sitofp(builder.trunc(bits, ir.IntType(32)), double)
        rest = multiply_add(count, double(-_LN2_HIGH), x)
        rest = multiply_add(count, double(-_LN2_LOW), rest)
        # Estrin's scheme: its products do not wait for each other.
        terms, power = [double(term) for term in _SERIES], rest
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            odd_one = terms[-1:] if len(terms) % 2 else []
            terms = [multiply_add(high, power, low) for low, high in pairs] + odd_one
            power = builder.fmul(power, power)
        scale = builder.bitcast(builder.shl(builder.add(bits, whole(1023)), whole(52)), double)
        tiny = builder.fcmp_ordered("<", x, double(_SMALLEST))
        return builder.select(tiny, double(0.0), builder.fmul(terms[0], scale))

    return types.float64(types.float64), generate


@numba.njit(forceinline=True)
def exp(x: float) -> float:
    return _exp(x)


@intrinsic
def load_like(_: Any, example: Any, pointer: Any) -> Any:
    """The doubles at `pointer`, as nested tuples like `example`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(builder.bitcast(arguments[1], arguments[0].type.as_pointer()))

    return example(example, pointer), generate


@intrinsic
def store_partials(_: Any, rows: Any, stride: Any, index: Any, sign: Any, values: Any) -> Any:
    """``rows[k * stride + index] = sign * values[k + 1]`` for each k, unrolled."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, step, place, factor, items = arguments
        for k in range(1, len(values)):
            item = context.cast(builder, builder.extract_value(items, k), values[k], types.float64)
            builder.store(builder.fmul(factor, item), builder.gep(pointer, [place], inbounds=True))
            place = builder.add(place, step)

    return types.void(rows, types.intp, types.intp, types.float64, values), generate


@intrinsic
def call_band(
    _: Any, address: Any, arguments: Any, sign: Any, x: Any, residual: Any, rows: Any, size: Any
) -> Any:
    """Call the compiled band at `address` with the data pointers of four arrays."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args[1:], values[1:], strict=True)
        ]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in passed])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), passed)

    return types.void(types.intp, arguments, types.float64, x, residual, rows, types.intp), generate


@intrinsic
def dot_products(_: Any, work: Any, first: Any, others: Any, size: Any) -> Any:
    """The products of the row of `work` that starts at `first` with those at `others`.

    Rows hold zeros from `size` up to a multiple of `LANES`. On rows this short, the compiler's
    own loop spends most of its time on the remainder.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(work)(context, builder, values[0]).data
        vector, index = ir.VectorType(ir.DoubleType(), LANES), values[3].type
        starts = [values[1], *cgutils.unpack_tuple(builder, values[2])]
        totals = [cgutils.alloca_once_value(builder, vector(None)) for _ in others]
        with cgutils.for_range_slice(builder, index(0), values[3], index(LANES)) as (offset, _):
            places = (builder.gep(data, [builder.add(start, offset)]) for start in starts)
            row, *rest = (
                builder.load(builder.bitcast(place, vector.as_pointer()), align=8)
                for place in places
            )
            for total, other in zip(totals, rest, strict=True):
                builder.store(_multiply_add(builder, row, other, builder.load(total)), total)
        sums = [_sum_of_lanes(builder, builder.load(total)) for total in totals]
        return context.make_tuple(builder, signature.return_type, sums)

    return types.UniTuple(types.float64, len(others))(
        work, types.intp, others, types.intp
    ), generate


def _sum_of_lanes(builder: Any, vector: Any) -> Any:
    while (half := vector.type.count // 2) > 0:
        halves = (
            ir.Constant(ir.VectorType(ir.IntType(32), half), list(range(start, start + half)))
            for start in (0, half)
        )
        vector = builder.fadd(*(builder.shuffle_vector(vector, vector, part) for part in halves))
    return builder.extract_element(vector, ir.IntType(32)(0))
