"""Worker processes on this machine, kept from one sweep to the next."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import Any

import loky

from immunet.support.workers.sources import edits

_IDLE_SECONDS = 300
_ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
_FILES_PER_WORKER = 10


class LocalWorkers(Executor):
    """Gives each call a process to itself, started if none is idle.

    In an ordinary pool, one dead process fails every call in flight. Here each process is a pool
    of its own, so a crash is traced to its cause and costs the other workers nothing.
    """

    def __init__(self) -> None:
        self._surroundings = _surroundings()
        self._edits = edits()
        self._workers: dict[loky.ProcessPoolExecutor, Future] = {}  # each with its latest call

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        for worker in [worker for worker, latest in self._workers.items() if latest.done()]:
            try:
                self._workers[worker] = worker.submit(function, *args, **kwargs)
                return self._workers[worker]
            except BrokenExecutor:
                del self._workers[worker]
                worker.shutdown()
        _allow_open_files(_FILES_PER_WORKER * len(self._workers) + 200)
        worker = loky.ProcessPoolExecutor(
            1, timeout=_IDLE_SECONDS, initializer=_settle, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        self._workers[worker] = worker.submit(function, *args, **kwargs)
        return self._workers[worker]

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End all workers at once, whatever they are doing."""
        while self._workers:
            self._workers.popitem()[0].shutdown(wait, kill_workers=True)

    def outdated(self) -> bool:
        """Whether new workers would see other code, files or settings than these do."""
        now = edits()
        edited = any(self._edits.setdefault(file, time) != time for file, time in now.items())
        return edited or self._surroundings != _surroundings()


class ThisProcess(Executor):
    """Runs each call at once. It serves a daemonic process, which may start no others."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        future: Future = Future()
        future.set_result(function(*args, **kwargs))
        return future


def core_count() -> int:
    """How many cores this process may use, within its container's limit."""
    return int(loky.cpu_count())


# By process, since a fork inherits its parent's workers without the threads that serve them.
_resting: dict[int, list[LocalWorkers]] = {}


@contextlib.contextmanager
def local_workers() -> Iterator[LocalWorkers]:
    """Borrow the last sweep's workers, since starting one costs as much as a thousand runs."""
    resting = _resting.setdefault(os.getpid(), [])
    try:
        workers = resting.pop()
    except IndexError:
        workers = LocalWorkers()
    if workers.outdated():
        workers.shutdown()
        workers = LocalWorkers()
    try:
        yield workers
    except BaseException:
        workers.shutdown()
        raise
    if multiprocessing.parent_process() is None:
        resting.append(workers)
    else:  # a process of multiprocessing does not end until its children have
        workers.shutdown()


def _surroundings() -> tuple[Any, ...]:
    return os.getcwd(), list(sys.path), dict(os.environ)


def _allow_open_files(count: int) -> None:
    """Raise the soft limit on open files, which a large machine's workers would exhaust."""
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < count:
            resource.setrlimit(resource.RLIMIT_NOFILE, (count, hard))


def _settle(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=follow_parent, daemon=True).start()
