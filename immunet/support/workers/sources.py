"""Telling the user's own code, which may be edited between sweeps, from installed libraries."""

import contextlib
import functools
import os
import site
import sys
import sysconfig

_INSTALLED = tuple(
    os.path.join(folder, "")
    for folder in (
        sysconfig.get_path("stdlib"),
        *site.getsitepackages(),
        site.getusersitepackages(),
        os.path.dirname(str(sys.modules["immunet"].__file__)),
    )
)


@functools.cache
def _own_file(module: str) -> str | None:
    # vars() keeps a lazy module from importing anything in answer.
    file = getattr(sys.modules.get(module), "__dict__", {}).get("__file__")
    return file if isinstance(file, str) and not file.startswith(_INSTALLED) else None


def is_own(module: str | None) -> bool:
    """Whether the module of this name is the user's: a script, a notebook or a file beside them."""
    if module is None or module == "__main__" or module not in sys.modules:
        return True
    return _own_file(module) is not None


def edits() -> dict[str, int]:
    """When each of the user's imported modules was last saved."""
    times = {}
    for file in filter(None, map(_own_file, list(sys.modules))):
        with contextlib.suppress(OSError):
            times[file] = os.stat(file).st_mtime_ns
    return times
