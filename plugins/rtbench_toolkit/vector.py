"""exp and log as plain arithmetic, for the loops of kernels.

A call to the C library stops a loop from using vector instructions. tests/benchmarks/test_sepiar.py measures the gain.
"""

import math

import numpy as np

from rtbench_toolkit.compiling import Compiler

_in_order = Compiler("contract").inner

_LOG_2 = math.log(2)
_ROUNDER = 1.5 * 2.0**52  # Adding it rounds to a whole number, which lands in the lowest bits.
_ROOT_HALF_BITS = int(np.sqrt(0.5).view(np.int64))
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(11, -1, -1))
_ATANH_SERIES = tuple(2 / odd for odd in range(17, 0, -2))


@_in_order
def exp(x: float) -> float:
    """eˣ to 12 digits, as 2ᵏ eʳ for a small r. It is 0 below −700, and stops rising at 700."""
    held = min(max(x, -700.0), 700.0)
    shifted = held * (1 / _LOG_2) + _ROUNDER
    remainder, series = held - (shifted - _ROUNDER) * _LOG_2, 0.0
    for coefficient in _EXP_SERIES:
        series = series * remainder + coefficient
    power = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    return series * power * (x >= -700)


@_in_order
def log(x: float) -> float:
    """Of a positive number that is not subnormal, to 14 digits, by log m = 2 atanh((m − 1) / (m + 1)) near 1."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio, series = (mantissa - 1) / (mantissa + 1), 0.0
    for coefficient in _ATANH_SERIES:
        series = series * (ratio * ratio) + coefficient
    return series * ratio + np.int32(exponent) * _LOG_2
