"""Arrays on the stack, whose shapes the compiler knows, so that it unrolls every loop over them.

A size travels as the length of a tuple, since that is part of the tuple's type.
"""

import math
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

Size = tuple[int, ...]


def known_size(size: int) -> Size:
    return (0,) * size


@intrinsic
def on_stack(typing: Any, sizes: Any) -> Any:
    """An empty array with an axis per ``known_size``. It must not outlive its kernel."""
    shape = [len(size) for size in sizes]
    kind = types.Array(types.float64, len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def constants(numbers: list[int]) -> list[Any]:
            return [context.get_constant(types.intp, number) for number in numbers]

        array = context.make_array(kind)(context, builder)
        number = context.get_data_type(types.float64)
        populate_array(
            array,
            data=cgutils.alloca_once(builder, number, size=math.prod(shape)),
            shape=constants(shape),
            strides=constants([8 * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]),
            itemsize=8,
            meminfo=None,
        )
        return array._getvalue()

    return kind(sizes), generate
