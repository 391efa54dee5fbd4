"""A progress bar that appears only on a terminal, and only for work that lasts."""

import contextlib
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, Self

from immunet.support.streams import on_terminal

_PATIENCE = 1.0  # seconds
_inside_bar: ContextVar[bool] = ContextVar("inside_bar", default=False)
Watcher = Callable[[str, float, float | None], None]
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextlib.contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    """Send this thread's progress to ``watcher(description, done, total)``, in place of a bar.

    What the watcher raises stops the work, as Ctrl-C would.
    """
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


class Progress:
    """Context manager around long work. Where such work nests, the outermost bar alone shows.

    Examples
    --------
    >>> with Progress("Counting", total=3) as progress:
    ...     for done in range(3):
    ...         progress.update(done + 1)
    """

    def __init__(self, description: str, total: float | None = None) -> None:
        self._description = description
        self._total = total
        self._bar: Any = None

    def __enter__(self) -> Self:
        self._silent = _inside_bar.get()
        self._token = _inside_bar.set(True)
        self._due = time.monotonic() + _PATIENCE
        return self

    def update(self, done: float) -> None:
        """Report how much of the total is done."""
        if watcher := _watcher.get():
            watcher(self._description, done, self._total)
            return
        if self._bar is None:
            if self._silent or time.monotonic() < self._due or not on_terminal():
                return
            self._open()
        self._bar.update(self._task, completed=done)

    def _open(self) -> None:
        import rich.console
        import rich.markup
        import rich.progress

        # A notebook understands carriage returns, and rich's own display there needs widgets.
        console = rich.console.Console(stderr=True, force_jupyter=False, force_terminal=True)
        self._bar = rich.progress.Progress(console=console, transient=True, redirect_stdout=False)
        self._task = self._bar.add_task(rich.markup.escape(self._description), total=self._total)
        with contextlib.suppress(OSError, ValueError):  # the terminal may go at any moment
            self._bar.start()

    def __exit__(self, *error: object) -> None:
        _inside_bar.reset(self._token)
        if self._bar is not None:
            with contextlib.suppress(OSError, ValueError):
                self._bar.stop()
