"""Calling a kernel without having numba work out its arguments' types each time."""

from collections.abc import Callable
from typing import Any

import numba


def typed_once(kernel: Any) -> Callable[..., Any]:
    """The same function, for arguments that always have the types that they had at first.

    Nothing checks that they do. For a tuple of some seventy arrays, that check takes five times as
    long as the rest of a call. If numba does not hand out the compiled code, it checks as usual.
    """
    code = None

    def call(*arguments: Any) -> Any:
        nonlocal code
        if code is None:
            compile = getattr(kernel, "compile", None)  # there is none under NUMBA_DISABLE_JIT
            entry = compile and compile(tuple(map(numba.typeof, arguments)))
            code = entry if callable(entry) else kernel
        return code(*arguments)

    return call
