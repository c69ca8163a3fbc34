"""Let a compiled loop call back, by address, to Python or to a user's compiled function.

So each loop exists once and is compiled once, whatever model it is given. A callback takes a
step, a count and three arrays, and returns SUCCESS or anything else.
"""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from geokalman.arrays import Floats
from geokalman.compiled import primitive
from geokalman.filters.internal.screening import Screening

NO_CALLBACK = 0
SUCCESS = 0x600D  # not 0 or 1: a callback that is interrupted returns whatever was in memory

_NUMBERS = types.CPointer(types.float64)
COMPILED_SIGNATURE = types.int64(types.int64, types.int64, _NUMBERS, _NUMBERS, _NUMBERS)
C_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * 2, *[ctypes.c_void_p] * 3)


def _call_by_ctypes(address: int, step: int, count: int, *arrays: Floats) -> bool:
    return C_SIGNATURE(address)(step, count, *(array.ctypes.data for array in arrays)) == SUCCESS


@primitive(_call_by_ctypes)
def call_back(
    typing: Any, address: Any, step: Any, count: Any, first: Any, second: Any, third: Any
) -> Any:
    """Whether the callback at that address succeeded."""
    if any(array.layout != "C" for array in (first, second, third)):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arrays = zip(signature.args[3:], values[3:], strict=True)
        pointers = [context.make_array(kind)(context, builder, each).data for kind, each in arrays]
        arguments = [values[1], values[2], *pointers]
        prototype = ir.FunctionType(ir.IntType(64), [argument.type for argument in arguments])
        code = builder.call(builder.inttoptr(values[0], prototype.as_pointer()), arguments)
        return builder.icmp_signed("==", code, code.type(SUCCESS))

    whole = types.int64
    return types.boolean(whole, whole, whole, first, second, third), generate


def array_at(address: int, *shape: int) -> Floats:
    """The array behind a callback's pointer. It is valid only during the call."""
    size = shape[0] * shape[1] if len(shape) == 2 else shape[0]
    return np.frombuffer(memoryview((ctypes.c_double * size).from_address(address))).reshape(shape)


class PythonCallback:
    """Holds an exception until the compiled loop has unwound."""

    def __init__(self, action: Callable[[int, int, int, int, int], None]) -> None:
        self._errors: list[BaseException] = []
        errors = self._errors

        def guarded(*arguments: int) -> int:
            try:
                action(*arguments)
            except BaseException as error:
                errors.append(error)
                return 0
            return SUCCESS

        self._pointer = C_SIGNATURE(guarded)
        self.address = ctypes.cast(self._pointer, ctypes.c_void_p).value or NO_CALLBACK

    def raise_held_error(self) -> None:
        if self._errors:
            raise self._errors.pop()


def screen_callback(screening: Screening) -> PythonCallback:
    """A callback on (innovation, its covariance, observed), which blanks what is rejected."""

    def action(step: int, m: int, innovation: int, covariance: int, observed: int) -> None:
        screening.blank(
            step, array_at(innovation, m), array_at(covariance, m, m), array_at(observed, m)
        )

    return PythonCallback(action)
