"""Arrays on the stack, whose shapes the compiler knows, so that it unrolls every loop over them.

A size travels as the length of a tuple, since that is part of the tuple's type.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils

from geokalman.compiled import primitive

Size = tuple[int, ...]


def known_size(size: int) -> Size:
    return (0,) * size


@primitive(lambda sizes: np.empty([len(size) for size in sizes]))
def on_stack(typing: Any, sizes: Any) -> Any:
    """An empty array with an axis per ``known_size``. It must not outlive its kernel."""
    shape = [len(size) for size in sizes]
    kind = types.Array(types.float64, len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def constants(numbers: list[int]) -> Any:
            return cgutils.pack_array(builder, [whole(number) for number in numbers])

        whole, count = context.get_value_type(types.intp), math.prod(shape)
        array = cgutils.create_struct_proxy(kind)(context, builder)
        array.data = cgutils.alloca_once(builder, context.get_data_type(types.float64), size=count)
        array.shape = constants(shape)
        array.strides = constants([8 * math.prod(shape[axis + 1 :]) for axis in range(len(shape))])
        array.nitems, array.itemsize = whole(count), whole(8)
        return array._getvalue()

    return kind(sizes), generate
