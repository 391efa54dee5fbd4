"""How kernels are compiled and cached.

Three private parts of numba are used, each for what it was measured to buy. Where one is missing,
the public way is taken instead, as `tests/native/test_compiling.py` shows.

- `linking` halves the first compilation.
- The option ``_nrt`` leaves out reference counts, with which a small run takes 2.8 times as long.
- `machine_code` recovers from a damaged cache, which would otherwise crash every later run.

The intrinsics use ``cgutils``, ``imputils`` and typing templates, as numba's own guide does.
"""

import contextlib
import functools
import hashlib
import inspect
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.core.event
import numba.extending

from immunet.native.machine_code import cache_on_disk
from immunet.support.streams import on_terminal, print_line

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-adds are allowed, but nothing that would assume away a NaN or reorder a sum.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True}
_WITHIN = dict(_OPTIONS)  # for functions that only compiled code calls
with contextlib.suppress(ImportError, AttributeError):
    from immunet.native.linking import LinkOnly

    _WITHIN["pipeline_class"] = LinkOnly
with contextlib.suppress(ImportError):
    from numba.core.cpu import CPUTargetOptions

    _PRIVATE = {"_nrt": False, "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    _WITHIN |= {name: value for name, value in _PRIVATE.items() if hasattr(CPUTargetOptions, name)}
_IMPORT = re.compile(r"^from (immunet[\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_ROOT = Path(__file__).parents[2]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache the machine code on disk.

    numba notices changes to the function's own file only, so a digest of all our sources that the
    file imports, directly or not, goes into the cache's name.
    """
    function.__qualname__ += "_" + _digest(Path(inspect.getfile(function)))
    compiled = numba.njit(**_OPTIONS)(function)
    cache_on_disk(compiled)
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """Compile a function that only compiled code calls, and that creates no arrays.

    It does without reference counts, which on a ten-clone model cost more than the arithmetic.
    """
    # Left unsaid, forceinline is inherited from the caller.
    return cast(Function, numba.njit(forceinline=False, **_WITHIN)(function))


def inlined(function: Function) -> Function:
    """Let compiled code call a small function, which Python can still call as it is.

    It is expanded in place, so that the loop around the call can use vector instructions.
    """
    numba.extending.register_jitable(forceinline=True, **_WITHIN)(function)
    return function


def intrinsic(definition: Callable[..., Any]) -> Any:
    """A function that writes its own LLVM. Compiled callers leave out its first argument."""
    return numba.extending.intrinsic(definition)


def _digest(file: Path) -> str:
    files = [file]
    for each in files:  # it grows on the way
        files += [other for other in _read(each)[1] if other not in files]
    return hashlib.sha256(b"".join(_read(each)[0] for each in files)).hexdigest()[:10]


@functools.cache
def _read(file: Path) -> tuple[bytes, list[Path]]:
    """A source, and our files that it imports."""
    source, found = file.read_bytes(), []
    for module, names in _IMPORT.findall(source.decode()):
        path = _ROOT.joinpath(*module.split("."))
        found += [path, *(path / name for name in re.findall(r"\w+", names))]
    paths = dict.fromkeys(path.with_suffix(".py") for path in found)
    return source, [path for path in paths if path.exists()]


class _CompileNotice(numba.core.event.Listener):
    """Says, once, why a first call is slow."""

    everywhere = False
    given = False

    def on_start(self, event: Any) -> None:
        # numba calls this for the user's own functions too, which may belong to no module.
        try:
            ours = event.data["dispatcher"].py_func.__module__.startswith("immunet.")
        except (AttributeError, LookupError, TypeError):
            return
        if ours and not self.given and (self.everywhere or on_terminal()):
            self.given = True
            print_line(
                "Compiling for this machine, which each kind of task needs once.", sys.stderr
            )

    def on_end(self, event: Any) -> None:
        """The notice was given at the start."""


_notice = _CompileNotice()
numba.core.event.register("numba:compile", _notice)


def always_announce_compiling() -> None:
    """Give the notice even where standard error is no terminal, as the command line does."""
    _notice.everywhere = True
