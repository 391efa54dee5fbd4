"""numba's disk cache, made so that a damaged or unwritable one costs a compilation and no more.

That takes private parts of numba. Without them its own cache is used, which does not check itself.
"""

import contextlib
import hashlib
import pickle
from typing import Any


def cache_on_disk(compiled: Any) -> None:
    """Let a numba function, which has not been called yet, keep its machine code on disk."""
    with contextlib.suppress(RuntimeError, OSError):  # no folder is writable
        compiled.enable_caching()
        with contextlib.suppress(ImportError, AttributeError, TypeError):
            compiled._cache = _Cache(compiled._cache)


class _Cache:
    """Takes any failure to load for an empty cache, and any failure to save for no matter."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache
        cache._cache_file = _CheckedFiles(cache._cache_file)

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
        from numba.core.serialize import dumps

        self._files, self._dumps = files, dumps

    def flush(self) -> None:
        self._files.flush()

    def save(self, key: Any, code: Any) -> None:
        content = self._dumps(code)
        self._files.save(key, (key, hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        if (stored := self._files.load(key)) is None:
            return None
        stored_key, checksum, content = stored
        sound = stored_key == key and checksum == hashlib.sha256(content).digest()
        return pickle.loads(content) if sound else None
