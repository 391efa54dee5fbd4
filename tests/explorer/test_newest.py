import queue
import threading
import warnings

import pytest

from immunet import ImmunetError, ImmunetWarning
from immunet.explorer.newest import Newest
from immunet.support.progress import Progress


@pytest.fixture
def lane(monkeypatch):
    monkeypatch.setattr("immunet.explorer.newest._REPORT_EVERY", 0.02)
    posted, results, reports = queue.Queue(), [], []
    newest = Newest(posted.put, lambda share, seconds: reports.append(share))

    def until(condition):
        while not condition():
            posted.get(timeout=30)()

    return newest, until, results, reports


def test_overtaken_requests_are_skipped_and_only_the_last_is_current(lane):
    newest, until, results, _ = lane
    for k in range(50):
        newest.submit(lambda k=k: k, results.append)
    until(lambda: results and results[-1].current)
    assert [result.value for result in results if result.current] == [49]
    assert len(results) < 10


def test_slow_work_reports_progress_and_is_stopped(lane):
    newest, until, results, reports = lane
    stopped = threading.Event()

    def endless():
        try:
            with Progress("Endless", total=4) as progress:
                while not stopped.wait(0.01):
                    progress.update(1)
        finally:
            stopped.set()

    newest.submit(endless, results.append)
    until(lambda: 0.25 in reports)
    newest.submit(lambda: "new", results.append)
    assert stopped.wait(30)
    until(lambda: not newest._running)
    assert [result.value for result in results] == ["new"]


def test_work_that_cannot_be_stopped_is_left_behind_and_never_shown(lane):
    newest, until, results, reports = lane
    release = threading.Event()
    newest.submit(lambda: release.wait(30), results.append)
    until(lambda: reports)  # though it reports nothing itself
    newest.submit(lambda: "new", results.append)
    until(lambda: results)
    release.set()
    until(lambda: not newest._running)
    assert reports[0] is None and [result.value for result in results] == ["new"]


@pytest.mark.parametrize("kind", [ImmunetError, OSError, KeyError])
def test_errors_and_warnings_become_text(lane, kind):
    newest, until, results, _ = lane

    def failing():
        warnings.warn("Look again.", ImmunetWarning, stacklevel=1)
        raise kind("No good.")

    newest.submit(failing, results.append)
    until(lambda: results)
    assert "No good." in results[0].error and results[0].warnings == ["Look again."]
