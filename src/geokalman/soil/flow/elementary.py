"""exp and log to about 1e-11, without calls or branches, so that a loop over them vectorises."""

import math
from typing import Any

import numpy as np
from numba import types

from geokalman.compiled import inline_kernel, primitive

_LN2 = math.log(2.0)
_TWO_TO_52 = 2.0**52
_BITS_OF_TWO_TO_52, _BITS_OF_ROOT_HALF, _BITS_OF_ONE = 0x433 << 52, 0x3FE6A09E667F3BCD, 0x3FF << 52


def _same_bits_by_numpy(value: Any) -> Any:
    if isinstance(value, float):
        return np.float64(value).view(np.int64)
    return np.int64(value).view(np.float64)


@primitive(_same_bits_by_numpy)
def _same_bits(typing: Any, value: Any) -> Any:
    """A float's bits as an integer, or the other way round."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(signature.return_type))

    return (types.int64 if value == types.float64 else types.float64)(value), generate


@inline_kernel
def exp(x: float) -> float:
    """For x between -700 and 700."""
    k = np.rint(x * (1 / _LN2))
    r = x - k * _LN2
    s = r * r
    low = (1.0 + r) + s * (1 / 2 + r * (1 / 6))
    high = (1 / 24 + r * (1 / 120)) + s * (
        1 / 720 + r * (1 / 5040) + s * (1 / 40320 + r * (1 / 362880))
    )
    return (low + s * s * high) * _same_bits(_same_bits(k + (_TWO_TO_52 + 1023.0)) << 52)


@inline_kernel
def log(x: float) -> float:
    """For a positive, normal x."""
    bits = _same_bits(x)
    exponent = ((bits + (_BITS_OF_ONE - _BITS_OF_ROOT_HALF)) >> 52) & 0x7FF
    mantissa = _same_bits(bits - (exponent << 52) + _BITS_OF_ONE)
    z = (mantissa - 1.0) / (mantissa + 1.0)
    s = z * z
    q = s * s
    series = (2.0 + s * (2 / 3)) + q * (
        (2 / 5 + s * (2 / 7)) + q * (2 / 9 + s * (2 / 11) + q * (2 / 13))
    )
    # The mask changes no bit, but stops a regrouping of the sums that would lose the small part.
    whole = _same_bits(
        _same_bits(_same_bits(exponent | _BITS_OF_TWO_TO_52) - (_TWO_TO_52 + 1023.0)) & -2
    )
    return whole * _LN2 + z * series
