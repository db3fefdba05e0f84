"""The few operations of the compiled engine that numba does not have."""

import math
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_LOG2_E = 1 / math.log(2)
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding this rounds to a whole number, which then stands in the low bits.
_ROUNDER = 1.5 * 2.0**52
_SERIES = tuple(1 / math.factorial(power) for power in range(13))
# Below this the exponential counts as zero, which keeps slow denormal numbers out of products.
_SMALLEST, _LARGEST = -300.0, 709.0


@intrinsic
def _exp(_: Any, argument: Any) -> Any:
    """The exponential to 5e-16, in plain arithmetic: a call to libm stops a loop vectorising."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double, whole = ir.DoubleType(), ir.IntType(64)

        def multiply_add(a: Any, b: Any, c: Any) -> Any:
            flags = ["contract"]
            return builder.fadd(builder.fmul(a, b, flags=flags), c, flags=flags)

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
