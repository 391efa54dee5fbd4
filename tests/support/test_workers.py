"""Work on other processes and threads: its warnings, and work inside a user's own processes."""

import subprocess
import sys
import threading
import warnings
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import pytest

from immunet import ImmunetWarning, sweep
from immunet.support.workers import cluster, dispatch, map_over_workers


def test_warnings_reach_the_caller_once_with_their_points_and_again_from_a_journal(tmp_path):
    def point(x):
        class Local(ImmunetWarning):
            pass

        for _ in range(x % 2 * 3):
            warnings.warn("Odd.", Local, stacklevel=1)
        return {"y": 1 / (x - 3)}

    for _ in range(2):
        with pytest.warns(ImmunetWarning) as caught:
            table = sweep(point, {"x": range(5)}, workers=2, journal=tmp_path / "journal")
        assert [str(each.message) for each in caught] == ["Odd. (At x=1; x=3.)"]
        assert list(table) == ["x", "y", "error"] and table.error.count() == 1


def test_threads_keep_their_warnings_apart_and_the_callers_filters_decide():
    both = threading.Barrier(2)

    def point(name):
        both.wait(10)
        warnings.warn(name, RuntimeWarning, stacklevel=1)
        warnings.warn("unwanted", stacklevel=1)
        both.wait(10)

    with ThreadPoolExecutor(2) as threads, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", "unwanted", module=__name__)
        before = list(warnings.filters), warnings.showwarning
        map_over_workers(point, ["u", "v"], executor=threads)
        assert (warnings.filters, warnings.showwarning) == before
    told = [(each.category, str(each.message)) for each in caught]
    assert told == [(RuntimeWarning, "u (At item 0.)"), (RuntimeWarning, "v (At item 1.)")]


def test_many_warnings_that_differ_in_their_numbers_alone_are_one():
    def point(k):
        warnings.warn(f"It reached {k * 1.5e15:g}.", stacklevel=1)

    with ThreadPoolExecutor(1) as thread, pytest.warns(UserWarning) as caught:
        map_over_workers(point, range(1, 101), executor=thread)
    (message,) = (str(each.message) for each in caught)
    assert message.startswith("It reached 1.5e+15. (At item 0. With other numbers, at item 1; ")
    assert message.endswith("item 10; and 89 more.)")


class DyingCluster(Executor):
    """Like Dask without nannies: the second call kills the only worker, and the rest wait."""

    calls = 0

    def nthreads(self):
        return {"worker": 1} if self.calls < 2 else {}

    def submit(self, job, points):
        self.calls += 1
        future = Future()
        if self.calls < 2:
            future.set_result(job(points))
        return future


def test_a_cluster_without_workers_is_reported_and_in_the_end_given_up(monkeypatch):
    monkeypatch.setattr(dispatch, "_HEARTBEAT", 0.01)
    monkeypatch.setattr(cluster, "_WARN_AFTER", 0.02)
    monkeypatch.setattr(cluster, "_GIVE_UP_AFTER", 0.05)
    with pytest.warns(ImmunetWarning, match="no workers left"):
        first, *others = map_over_workers(abs, [-1, -2, -3], executor=DyingCluster())
    assert first.value == 1
    assert ["no workers left" in outcome.error for outcome in others] == [True, True]


SCRIPT = """
import multiprocessing, os, sys
from immunet.support.workers import map_over_workers

def work():
    assert [each.value for each in map_over_workers(lambda x: x * x, [2, 3], workers=1)] == [4, 9]

if __name__ == "__main__":
    work()
    for method, daemon in [("fork", False), ("fork", True), ("spawn", False)]:
        child = multiprocessing.get_context(method).Process(target=work, daemon=daemon)
        child.start()
        child.join(60)
        print(child.exitcode, flush=True)
        child.kill()
    if not os.fork():
        work()
        os._exit(0)
    print(os.wait()[1])
    work()
"""


def test_a_users_own_processes_can_use_workers_and_then_end(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "-W", "ignore", tmp_path / "script.py"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert (done.returncode, done.stdout.split(), done.stderr) == (0, ["0"] * 4, "")
