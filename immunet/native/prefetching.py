"""Asking for memory before it is needed, where the processor cannot foresee the address."""

from typing import Any

import numba
from llvmlite import ir

from immunet.native.compiling import intrinsic

LEAD = 12  # items of a list; fetching one takes about as long as working on so many
_POINTER, _INTEGER = ir.IntType(8).as_pointer(), ir.IntType(32)


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """In compiled code, start to load an entry of a flat array. It need not exist."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(start, [arguments[1]]), _POINTER)
        kind = ir.FunctionType(ir.VoidType(), [_POINTER, *[_INTEGER] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [_POINTER], kind)
        for_reading, into_all_caches, as_data = _INTEGER(0), _INTEGER(3), _INTEGER(1)
        builder.call(function, [address, for_reading, into_all_caches, as_data])
        return context.get_dummy_value()

    return numba.none(array, numba.int64), generate
