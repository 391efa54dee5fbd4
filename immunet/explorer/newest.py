"""Work in the background that gives way to the newest request."""

import dataclasses
import functools
import itertools
import logging
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from immunet.errors import ImmunetError
from immunet.support.progress import watching
from immunet.support.workers.relay import recording_warnings

Post = Callable[[Callable[[], None]], object]  # has a function called in the page's own thread
_PATIENCE = 0.15  # seconds; quicker work is finished, so that the picture moves during a drag
_REPORT_EVERY = 0.5  # seconds
_MOST_THREADS = 3


class Result(NamedTuple):
    """What some work returned, or why it failed. It is `current` if nothing was asked since."""

    value: Any
    error: str
    warnings: list[str]
    current: bool = False


class _Superseded(BaseException):
    """Like Ctrl-C, it must pass the handlers that turn errors into results."""


@dataclasses.dataclass(eq=False)
class _Job:
    number: int
    work: Callable[[], Any]
    done: Callable[[Result], None]
    began: float | None = None
    share: float | None = None  # that is done, if the work says

    @property
    def is_slow(self) -> bool:
        return self.began is not None and time.monotonic() - self.began >= _PATIENCE


class Newest:
    """Runs the newest request, skips those that it overtook, and stops any that is slow.

    Call it from the page's thread. There it also calls ``progress(share, seconds)`` for the newest
    request, and hands over results, never an older one after a newer.
    """

    def __init__(self, post: Post, progress: Callable[[float | None, float], None]) -> None:
        self._post, self._progress = post, progress
        self._numbers = itertools.count(1)
        self._wanted: _Job | None = None
        self._running: list[_Job] = []
        self._delivered = 0

    def submit(
        self, work: Callable[[], Any], done: Callable[[Result], None], delay: float = 0.0
    ) -> None:
        """Ask for `work`, to begin after `delay` seconds unless it is overtaken by then."""
        self._wanted = job = _Job(next(self._numbers), work, done)
        if delay:
            self._later(delay, self._begin, job)
        else:
            self._begin(job)

    def cancel(self) -> None:
        """Want nothing."""
        self._wanted = None

    def _later(self, seconds: float, action: Callable[[_Job], None], job: _Job) -> None:
        timer = threading.Timer(seconds, self._post, [functools.partial(action, job)])
        timer.daemon = True
        timer.start()

    def _begin(self, job: _Job | None) -> None:
        if job is None or job is not self._wanted or job.began is not None:
            return
        # Building a graph reports no progress, and cannot be stopped; it is left behind.
        if len(self._running) >= _MOST_THREADS or not all(old.is_slow for old in self._running):
            self._later(_PATIENCE, self._begin, job)
            return
        job.began = time.monotonic()
        self._running.append(job)
        threading.Thread(target=self._run, args=[job], daemon=True).start()
        self._later(_REPORT_EVERY, self._report, job)

    def _run(self, job: _Job) -> None:
        value, error = None, ""
        with recording_warnings() as notices, watching(functools.partial(self._watch, job)):
            try:
                value = job.work()
            except _Superseded:
                error = "It gave way to a newer request."
            except (ImmunetError, OSError) as failure:
                error = str(failure)
            except MemoryError:
                error = "Memory ran out. Use a smaller network."
            except Exception as failure:
                logging.getLogger(__name__).exception("The explorer met a fault in immunet.")
                error = f"A fault in immunet: {type(failure).__name__}: {failure}"
        ours = [n.text for n in notices if "immunet.errors:ImmunetWarning" in n.categories]
        self._post(functools.partial(self._finish, job, Result(value, error, ours)))

    def _watch(self, job: _Job, description: str, done: float, total: float | None) -> None:
        if job is not self._wanted and job.is_slow:
            raise _Superseded
        job.share = done / total if total else None

    def _report(self, job: _Job) -> None:
        """By the clock, since compiling and building a graph report nothing."""
        if job is self._wanted and job in self._running and job.began is not None:
            self._progress(job.share, time.monotonic() - job.began)
            self._later(_REPORT_EVERY, self._report, job)

    def _finish(self, job: _Job, result: Result) -> None:
        self._running.remove(job)
        current = job is self._wanted
        self._begin(self._wanted)
        if job.number > self._delivered and (current or not result.error):
            self._delivered = job.number
            job.done(result._replace(current=current))
