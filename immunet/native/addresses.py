"""How compiled code calls a generated loop, whose address it knows only when it runs.

A loop does the items from `first` to `last`, out of `count`. It finds its arrays in a table of
addresses, and writes its greatest values at `maxima`.
"""

import ctypes
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils

from immunet.native.compiling import intrinsic

WIDTH = 4  # floats in a vector
_INTEGER = ir.IntType(64)
SIGNATURE = ir.FunctionType(ir.VoidType(), [_INTEGER] * 5)
FROM_PYTHON = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 5)


@intrinsic
def addresses(typing: Any, arrays: Any) -> Any:
    """The address of a table of contiguous arrays, which lasts until the caller returns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        table = cgutils.alloca_once(builder, _INTEGER, len(arrays))
        for k, kind in enumerate(arrays):
            array = context.make_array(kind)(context, builder, builder.extract_value(*arguments, k))
            builder.store(builder.ptrtoint(array.data, _INTEGER), builder.gep(table, [_INTEGER(k)]))
        return builder.ptrtoint(table, _INTEGER)

    return (numba.int64(arrays), generate) if all(x.layout == "C" for x in arrays) else None


@intrinsic
def call(typing: Any, loop: Any, first: Any, last: Any, count: Any, table: Any, maxima: Any) -> Any:
    """Call the loop at an address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.call(builder.inttoptr(arguments[0], SIGNATURE.as_pointer()), arguments[1:])
        return context.get_dummy_value()

    return numba.none(*[numba.int64] * 6), generate
