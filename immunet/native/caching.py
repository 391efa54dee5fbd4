"""A cache for machine code whose address is handed out without an owner."""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def once(function: Function) -> Function:
    """Call a function once for each set of arguments, and keep the result for good.

    Under `functools.cache`, threads that arrive together each get a result of their own, and all
    but one of those are freed. The address of such code would then point at nothing.
    """
    cached, lock = functools.cache(function), threading.RLock()

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        with lock:
            return cached(*arguments)

    return cast(Function, call)
