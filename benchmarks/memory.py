"""The peak of this process's resident memory, on any system."""

import contextlib
import threading
from collections.abc import Iterator

import psutil


@contextlib.contextmanager
def rise_in_memory() -> Iterator[list[int]]:
    """Yield a list whose one entry is the most bytes yet seen beyond those at the start."""
    process, done, rise = psutil.Process(), threading.Event(), [0]
    base = process.memory_info().rss

    def watch() -> None:
        while not done.wait(0.01):
            rise[0] = max(rise[0], process.memory_info().rss - base)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield rise
    finally:
        done.set()
        watcher.join()
