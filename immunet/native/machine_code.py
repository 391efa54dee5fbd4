"""numba's disk cache, made so that a damaged or unwritable one costs a compilation and no more.

numba has no public way to do that. `compiling` lists the private interfaces that are used here.
"""

import contextlib
import hashlib
import pickle
from typing import Any


def cache_on_disk(compiled: Any) -> None:
    """Let a numba function, which has not been called yet, keep its machine code on disk."""
    # RuntimeError means that no folder is writable, and the others that numba has changed.
    with contextlib.suppress(RuntimeError, OSError, ImportError, AttributeError, TypeError):
        compiled._cache = _Cache(compiled.py_func)


class _Cache:
    """Takes any failure to load for an empty cache, and any failure to save for no matter."""

    def __init__(self, function: Any) -> None:
        from numba.core.caching import FunctionCache

        self._cache: Any = FunctionCache(function)
        self._cache._cache_file = _CheckedFiles(self._cache._cache_file)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._cache.load_overload(*arguments)
        except Exception:  # unpickling damaged bytes may raise anything
            with contextlib.suppress(Exception):
                self._cache.flush()  # a damaged index would refuse the new code too
            return None

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(Exception):
            self._cache.save_overload(*arguments)


class _CheckedFiles:
    """Stores code with its checksum and its key.

    Damaged machine code would crash, or compute wrongly. And numba writes its index before the
    code, so after a failed write, or a race, the index may point at another signature's code.
    """

    def __init__(self, files: Any) -> None:
        self._files = files

    def flush(self) -> None:
        self._files.flush()

    def save(self, key: Any, code: Any) -> None:
        from numba.core.serialize import dumps

        content = dumps(code)
        self._files.save(key, (key, hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        if (stored := self._files.load(key)) is None:
            return None
        stored_key, checksum, content = stored
        sound = stored_key == key and checksum == hashlib.sha256(content).digest()
        return pickle.loads(content) if sound else None
