"""What generated code calls under numba. None of it branches, so that a loop over lanes becomes vector instructions.

The C library's exp and log take one number at a time, hence these two, which are good to the last place or so.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit, types, uint64
from numba.extending import intrinsic as _intrinsic

Compile = Callable[[Callable[..., Any]], Callable[..., Any]]
intrinsic: Compile = _intrinsic

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_HALF_SQRT2_BITS = 0x3FE6A09E667F3BCD


@intrinsic
def select(_: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    return then(types.boolean, then, then), lambda _, builder, __, args: builder.select(*args)


@intrinsic
def _fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.call(builder.module.declare_intrinsic("llvm.fma", [args[0].type] * 3), args)

    return types.float64(types.float64, types.float64, types.float64), emit


@intrinsic
def _cast(_: Any, x: Any) -> Any:
    """A float's bits as an integer, or the reverse."""
    other = types.int64 if x == types.float64 else types.float64
    return other(x), lambda context, builder, _, args: builder.bitcast(args[0], context.get_value_type(other))


@intrinsic
def widest_vectors(_: Any) -> Any:
    """Let the calling function use the processor's widest registers, which LLVM otherwise leaves half empty."""

    def emit(context: Any, builder: Any, *_: Any) -> Any:
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return types.none(), emit


_inline: Compile = njit(forceinline=True, error_model="numpy")


@_inline
def exp(x: float) -> Any:
    shifted = _fma(x, 1.4426950408889634, _ROUNDER)
    k = shifted - _ROUNDER
    r = _fma(k, -_LN2_LOW, _fma(k, -_LN2_HIGH, x))
    series = _fma(r, _fma(r, _fma(r, 1 / 6227020800, 1 / 479001600), 1 / 39916800), 1 / 3628800)
    series = _fma(r, _fma(r, _fma(r, _fma(r, series, 1 / 362880), 1 / 40320), 1 / 5040), 1 / 720)
    series = _fma(r, _fma(r, _fma(r, _fma(r, series, 1 / 120), 1 / 24), 1 / 6), 1 / 2)
    value = _fma(r, _fma(r, series, 1.0), 1.0) * _cast((_cast(shifted) + 1023) << 52)
    return select(x < -708.0, 0.0, select(x > 709.0, np.inf, value))


@_inline
def log(x: float) -> Any:
    power = (_cast(x) - _HALF_SQRT2_BITS) >> 52
    f = _cast(_cast(x) - (power << 52)) - 1.0
    k = _cast(power + _cast(_ROUNDER)) - _ROUNDER
    s = f / (2.0 + f)
    z = s * s
    series = _fma(z, _fma(z, _fma(z, _fma(z, _fma(z, 2 / 21, 2 / 19), 2 / 17), 2 / 15), 2 / 13), 2 / 11)
    series = z * _fma(z, _fma(z, _fma(z, _fma(z, series, 2 / 9), 2 / 7), 2 / 5), 2 / 3)
    value = _fma(k, _LN2_HIGH, _fma(k, _LN2_LOW, _fma(-s, f - series, f)))
    return select(x > 0.0, select(x < np.inf, value, x), select(x == 0.0, -np.inf, np.nan))


@_inline
def search(data: Any, start: float, count: float, x: float) -> float:
    """How many of `count` rising numbers are at most x."""
    low, left = int(start), int(count)
    while left > 1:
        half = left >> 1
        low += half * (data[uint64(low + half - 1)] <= x)
        left -= half
    return float(low + (data[uint64(low)] <= x)) - start
