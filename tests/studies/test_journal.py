import contextlib
import json
import math
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

from immunet import ImmunetError, ImmunetWarning, sweep

GRID = {"k": range(6)}


class Counting(ThreadPoolExecutor):
    """Notes the points that it is given."""

    def __init__(self):
        super().__init__(1)
        self.points = []

    def submit(self, job, points):
        self.points += points
        return super().submit(job, points)


def run(path, function=lambda k: {"v": 6 / k}, grid=GRID, **options):
    with Counting() as executor:
        return sweep(function, grid, executor=executor, journal=path, **options), executor.points


SCRIPT = """
import os, pathlib, time
import immunet as im

NAMES = {"a", "set", "whose", "order", "varies"}

def point(k):
    while k >= 5 and not os.path.exists("go"):
        pathlib.Path("stuck").touch()
        time.sleep(0.02)
    with open("calls", "a") as calls:
        print(k, file=calls)
    time.sleep(0.26 * (k == 4))
    return {"v": k * len(NAMES)}

print(im.sweep(point, {"k": range(9)}, workers=1, journal="journal").v.tolist())
"""


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def ended(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize("signal", [9, pytest.param(2, marks=pytest.mark.slow)])
def test_finished_points_survive_a_kill_and_a_rerun_does_the_rest(tmp_path, signal):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "script.py"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as first:
        try:
            wait_for((tmp_path / "stuck").exists)
            family = psutil.Process(first.pid).children(recursive=True)
        finally:
            first.send_signal(signal)
    wait_for(lambda: all(map(ended, family)))
    (tmp_path / "go").touch()
    (tmp_path / "script.py").write_text("# A comment moves every line.\n" + SCRIPT)
    printed = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert json.loads(printed) == [5 * k for k in range(9)]
    assert (tmp_path / "calls").read_text().split() == list("012345678")


def test_a_rerun_runs_nothing_unless_asked(tmp_path):
    path = tmp_path / "new folder" / "journal"
    first, _ = run(path)
    again, points = run(path)
    assert points == []
    pd.testing.assert_frame_equal(again, first, check_exact=True)
    assert run(path, retry=True)[1] == [0]
    assert run(path, overwrite=True)[1] == list(range(6))


def test_a_journal_cut_anywhere_resumes(tmp_path):
    path = tmp_path / "journal"
    expected, _ = run(path)
    whole = path.read_bytes()
    for size in range(whole.index(b"\n") + 1, len(whole), 7):
        path.write_bytes(whole[:size])
        table, points = run(path)
        assert len(points) == whole[size:].count(b"\n")
        assert table.equals(expected) and run(path)[1] == []


def test_a_damaged_line_is_run_again(tmp_path):
    path = tmp_path / "journal"
    expected, _ = run(path)
    path.write_bytes(path.read_bytes().replace(b"\n[3,", b"\n[\xff,"))
    with pytest.warns(ImmunetWarning, match="1 damaged"):
        table, points = run(path)
    assert points == [3] and table.equals(expected)


@given(st.integers(0, 10**6), st.binary(min_size=1, max_size=4))
def test_a_mangled_journal_raises_only_our_error(place, noise):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, "journal")
        run(path)
        whole = path.read_bytes()
        place %= len(whole)
        path.write_bytes(whole[:place] + noise + whole[place + 1 :])
        with contextlib.suppress(ImmunetError):
            assert len(run(path)[0]) == 6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"function": lambda k: {"v": 7 / k}}, "in what each point computes,"),
        ({"grid": {"k": range(7)}}, "in the values of k,"),
        ({"grid": {"k": range(5, -1, -1)}}, "in the values of k,"),
    ],
)
def test_a_changed_study_is_refused_and_its_journal_kept(tmp_path, change, message):
    path = tmp_path / "journal"
    run(path)
    before = path.read_bytes()
    with pytest.raises(ImmunetError, match=message):
        run(path, **change)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("my,data\n1,2", "no sweep's journal"),
        ("", "no sweep's journal"),
        ('{"kind": "immunet sweep journal", "format": 2}\n', "Upgrade"),
    ],
)
def test_other_files_are_left_alone(tmp_path, content, message):
    path = tmp_path / "journal"
    path.write_text(content)
    with pytest.raises(ImmunetError, match=message):
        run(path)
    assert path.read_text() == content
    with pytest.raises(ImmunetError, match="Could not open"):
        run(tmp_path)


values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text('a\n"β')
    | st.complex_numbers(),
    lambda inner: st.lists(inner) | st.tuples(inner) | st.dictionaries(st.integers(), inner),
    max_leaves=6,
)


@given(values)
def test_values_come_back_exactly(value):
    def function(k):
        return {"v": [value], "array": np.array([[math.inf, 0.1]], "float32"), "n": np.int8(3)}

    with tempfile.TemporaryDirectory() as folder:
        fresh, stored = (run(Path(folder, "j"), function, {"k": [0]})[0] for _ in range(2))
    assert repr(stored.to_dict()) == repr(fresh.to_dict())


def test_a_result_that_would_need_pickle_is_refused(tmp_path):
    with pytest.raises(ImmunetError, match="cannot hold the object"):
        run(tmp_path / "journal", lambda k: {"v": object()})


def test_a_later_release_goes_on_with_a_journal_and_says_so(tmp_path, monkeypatch):
    table, _ = run(tmp_path / "j")
    monkeypatch.setattr("immunet.__version__", "99.0")
    with pytest.warns(ImmunetWarning, match="this is immunet 99.0"):
        again, points = run(tmp_path / "j")
    assert again.equals(table) and not points


def test_the_last_bits_of_a_float_may_differ_on_another_processor(tmp_path):
    def run(factor):
        values = np.geomspace(0.001, 0.1, 5) * factor
        options = {"journal": tmp_path / "journal", "executor": pool}
        return sweep(lambda d: {"y": d / values.sum()}, {"d": values}, **options)

    with ThreadPoolExecutor(1) as pool:
        assert run(1).y.tolist() == run(1 + 2.0**-51).y.tolist()
        with pytest.raises(ImmunetError, match="study has changed"):
            run(1 + 1e-9)
