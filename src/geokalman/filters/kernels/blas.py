"""SciPy's dgemm for kernels. numba's own np.dot may allocate, and cannot add to its result."""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address

from geokalman.arrays import Floats
from geokalman.compiled import primitive

# A named symbol, unlike an address, stays valid in cached machine code.
_SYMBOL = "geokalman_dgemm"
binding.add_symbol(_SYMBOL, get_cython_function_address("scipy.linalg.cython_blas", "dgemm"))

PLAIN, TRANSPOSED = ord("N"), ord("T")


def _gemm_by_numpy(
    a: Floats, a_form: int, b: Floats, b_form: int, out: Floats, weight: float, kept: float
) -> None:
    product = weight * ((a if a_form == PLAIN else a.T) @ (b if b_form == PLAIN else b.T))
    out[:] = product + kept * out if kept else product


@primitive(_gemm_by_numpy)
def gemm(
    typing: Any, a: Any, a_form: Any, b: Any, b_form: Any, out: Any, weight: Any, kept: Any
) -> Any:
    """out = weight op(a) op(b) + kept out, where each form is PLAIN or TRANSPOSED.

    ``a`` may be a block cut from a C-contiguous matrix; the others are C-contiguous.
    """
    if (
        a.ndim != 2
        or a.layout == "F"
        or any(each.ndim != 2 or each.layout != "C" for each in (b, out))
    ):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def pointer_to(value: Any) -> Any:
            return cgutils.alloca_once_value(builder, value)

        def unpack(position: int) -> tuple[Any, ...]:
            array = context.make_array(signature.args[position])(context, builder, values[position])
            sizes = cgutils.unpack_tuple(builder, array.shape)
            return array.data, *(builder.trunc(size, ir.IntType(32)) for size in sizes)

        a_data, a_rows, a_columns = unpack(0)
        a_step = a_columns
        if a.layout != "C":
            strides = context.make_array(a)(context, builder, values[0]).strides
            row_bytes = builder.extract_value(strides, 0)
            a_step = builder.trunc(builder.sdiv(row_bytes, row_bytes.type(8)), ir.IntType(32))
        b_data, _, b_columns = unpack(2)
        out_data, rows, columns = unpack(4)
        a_is_plain = builder.icmp_unsigned("==", values[1], values[1].type(PLAIN))
        inner = builder.select(a_is_plain, a_columns, a_rows)
        # BLAS reads by columns, so it is asked for out' = op(b)' op(a)'.
        arguments = [
            *map(pointer_to, (values[3], values[1], columns, rows, inner, values[5])),
            *(b_data, pointer_to(b_columns), a_data, pointer_to(a_step)),
            *(pointer_to(values[6]), out_data, pointer_to(columns)),
        ]
        prototype = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(cgutils.get_or_insert_function(builder.module, prototype, _SYMBOL), arguments)
        return context.get_dummy_value()

    number = types.float64
    return types.void(a, types.uint8, b, types.uint8, out, number, number), generate
