"""One run on several threads."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp

import immunet as im
from immunet.native import team
from immunet.support.progress import watching


@pytest.fixture(scope="module")
def model():
    size, random = 30_003, np.random.default_rng(0)
    ends = random.integers(size, size=(2, 2 * size))  # a core with loops, and trees on it
    J = sp.csr_array((random.uniform(0.8, 1.2, 2 * size), ends), (size, size))
    return im.Model.from_matrix(J + J.T)


def test_the_result_does_not_depend_on_the_number_of_threads(model, monkeypatch):
    start, finals, most = model.state(a=np.arange(30_003) % 97 // 96 * 1e3), [], []
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    idle = threading.active_count()
    for threads in ("1", "2", "3"):
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        monkeypatch.setattr("immunet.solver.integrator._WORK_PER_BURST", 2_000_000)
        counts = []
        with watching(lambda *_, counts=counts: counts.append(threading.active_count())):
            finals.append(im.simulate(model, 0.2, start, record=0, rtol=1e-4).final.y)
        most.append(max(counts) - idle)
    assert most == [0, 1, 2] and threading.active_count() == idle
    np.testing.assert_array_equal(finals[1:], [finals[0]] * 2)


def test_helpers_end_when_the_run_is_interrupted(model, monkeypatch):
    def interrupt(*progress):
        raise KeyboardInterrupt

    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    monkeypatch.setattr("immunet.solver.integrator._WORK_PER_BURST", 1)
    idle = threading.active_count()
    with pytest.raises(KeyboardInterrupt), watching(interrupt):
        im.simulate(model, 1, record=0)
    assert threading.active_count() == idle


def test_workers_use_one_thread_each(monkeypatch):
    for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(team.thread_count).result() == 1
