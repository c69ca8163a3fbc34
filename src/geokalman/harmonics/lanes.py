"""Four float64 at once, in registers. Rows of harmonics are too short for the compiler's own
vectors.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from geokalman.compiled import primitive

WIDTH = 4

_VECTOR, _FLAGS = ir.VectorType(ir.DoubleType(), WIDTH), ("contract",)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(cgutils.gep(builder, data, values[1]), _VECTOR.as_pointer())


@primitive(lambda array, place: array.flat[place : place + WIDTH])
def load(typing: Any, array: Any, place: Any) -> Any:
    """From a contiguous array, counted as if it were flat."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), typ=_VECTOR, align=8)

    return _LANES(array, types.intp), generate


@primitive(lambda number: np.full(WIDTH, number))
def repeated(typing: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = ir.Constant(_VECTOR, ir.Undefined)
        for lane in range(WIDTH):
            lanes = builder.insert_element(lanes, values[0], ir.IntType(32)(lane))
        return lanes

    return _LANES(types.float64), generate


@primitive(np.sum)
def total(typing: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, c, d = (
            builder.extract_element(values[0], ir.IntType(32)(lane)) for lane in range(WIDTH)
        )
        return builder.fadd(builder.fadd(a, b), builder.fadd(c, d))

    return types.float64(_LANES), generate


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        return _LANES(_LANES, _LANES), lambda context, builder, signature, values: getattr(
            builder, instruction
        )(*values, flags=_FLAGS)

    overload(operation)(
        lambda left, right: (
            (lambda left, right: apply(left, right)) if left == right == _LANES else None
        )
    )


for _operation, _instruction in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
):
    _define(_operation, _instruction)
