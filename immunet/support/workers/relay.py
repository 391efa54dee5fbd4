"""Carrying warnings from a worker to the caller, whose filters then decide on them."""

import contextlib
import functools
import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

_POINTS_NAMED = 10
_MOST_ALIKE = 3  # more warnings than this that differ only in their numbers are given as one
_NUMBER = re.compile(r"\d[\d.,]*(e[+-]?\d+)?")


class Notice(NamedTuple):
    """A warning as plain data. `categories` has its class and its bases, as ``module:name``."""

    text: str
    categories: tuple[str, ...]
    filename: str
    line: int
    module: str


class _Recorder:
    """Keeps each thread's warnings apart, which `warnings.catch_warnings` alone does not."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._notices: dict[int, list[dict[Notice, None]]] = {}  # a stack for each thread
        self._restore = contextlib.ExitStack()

    @contextlib.contextmanager
    def recording(self) -> Iterator[dict[Notice, None]]:
        """Collect this thread's warnings, each once, in place of showing them."""
        thread, notices = threading.get_ident(), dict[Notice, None]()
        with self._lock:
            if not self._notices:
                self._restore.enter_context(warnings.catch_warnings(action="always"))
                warnings.showwarning = functools.partial(self._take, warnings.showwarning)
            self._notices.setdefault(thread, []).append(notices)
        try:
            yield notices
        finally:
            with self._lock:
                self._notices[thread].pop()
                if not self._notices[thread]:
                    del self._notices[thread]
                if not self._notices:
                    self._restore.close()

    def _take(
        self, show: Any, message: Any, category: type, filename: str, line: int, *more: Any
    ) -> None:
        if not (stack := self._notices.get(threading.get_ident())):
            show(message, category, filename, line, *more)
            return
        categories = tuple(f"{kind.__module__}:{kind.__name__}" for kind in category.__mro__)
        stack[-1][Notice(str(message), categories, filename, line, _module_of(filename))] = None


recording_warnings = _Recorder().recording


def _module_of(filename: str) -> str:
    frame: Any = sys._getframe()
    while frame is not None and frame.f_code.co_filename != filename:
        frame = frame.f_back
    return str(frame.f_globals.get("__name__")) if frame else filename


def relay_warnings(
    notices: Iterable[tuple[int, Iterable[Notice]]], label: Callable[[int], str]
) -> None:
    """Raise each different warning once, with the points at which it arose."""
    alike: dict[Notice, dict[Notice, list[int]]] = {}
    for point, arisen in notices:
        for notice in arisen:
            pattern = notice._replace(text=_NUMBER.sub("#", notice.text))
            alike.setdefault(pattern, {}).setdefault(notice, []).append(point)
    for variants in alike.values():
        if len(variants) <= _MOST_ALIKE:
            for notice, points in variants.items():
                _warn(notice, f"At {_named(points, label)}.")
            continue
        (notice, points), *others = variants.items()
        rest = sorted({point for _, where in others for point in where})
        _warn(notice, f"At {_named(points, label)}. With other numbers, at {_named(rest, label)}.")


def _named(points: list[int], label: Callable[[int], str]) -> str:
    more = f"; and {len(points) - _POINTS_NAMED:,} more" * (len(points) > _POINTS_NAMED)
    return "; ".join(map(label, points[:_POINTS_NAMED])) + more


def _warn(notice: Notice, where: str) -> None:
    # The text goes first, so that a filter on its beginning still applies.
    warning = _warning(notice, f"{notice.text} ({where})")
    warnings.warn_explicit(warning, None, notice.filename, notice.line, notice.module)


def _warning(notice: Notice, message: str) -> Warning:
    """Of the nearest class that this process has loaded, and that takes a message alone."""
    for category in notice.categories:
        module, _, name = category.partition(":")
        kind = getattr(sys.modules.get(module), "__dict__", {}).get(name)
        if isinstance(kind, type) and issubclass(kind, Warning):
            with contextlib.suppress(TypeError):
                return kind(message)
    return UserWarning(message)
