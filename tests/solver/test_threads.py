"""One run on several threads, and several threads with a run each."""

import gc
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import immunet as im
from immunet.solver.bdf import loops
from immunet.support.progress import watching
from immunet.support.team import thread_count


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
        monkeypatch.setattr("immunet.solver.bdf.integrator._WORK_PER_BURST", 2_000_000)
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
    monkeypatch.setattr("immunet.solver.bdf.integrator._WORK_PER_BURST", 1)
    idle = threading.active_count()
    with pytest.raises(KeyboardInterrupt), watching(interrupt):
        im.simulate(model, 1, record=0)
    assert threading.active_count() == idle


def test_workers_use_one_thread_each_whatever_the_job_exports(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "32")
    with ThreadPoolExecutor(1) as pool:
        assert (pool.submit(thread_count).result(), thread_count()) == (1, 32)


def test_generated_code_outlives_the_caches_that_made_it(monkeypatch):
    def forget(*progress):
        for cached in vars(loops).values():
            getattr(cached, "cache_clear", lambda: None)()
        gc.collect(1)

    def results():
        model, events = im.Model(nx.cycle_graph(6)), im.Inoculum(0, 200)
        slopes = im.sensitivity(model, 0.01, events=events, parameters="m", times=2, rtol=1e-3)
        return im.simulate(model, 1, events=events, rtol=1e-3).final.y, slopes.data["b"].values

    expected = results()
    monkeypatch.setattr("immunet.solver.bdf.integrator._WORK_PER_BURST", 1000)
    with watching(forget):
        found = results()
    np.testing.assert_equal(found, expected)


FIRST_CALLS = """
import sys, threading
from concurrent.futures import ThreadPoolExecutor
import immunet as im

sys.setswitchinterval(1e-5)
together = threading.Barrier(4)

def work(m, wait=together.wait):
    wait()
    model = im.Model(im.topologies.loop_network(3, 4, depth=2), {"m": m})
    chain = im.Model(im.topologies.cayley_levels(z=10, levels=4), {"m": m})
    antigen = im.Antigen("Ab1", 200, stop=40)
    wait()
    found = [im.simulate(each, 30, events=antigen).final.y.sum() for each in (model, chain)]
    wait()
    found.append(im.sensitivity(chain, 5, events=antigen, parameters="p").data["a"].sum().item())
    wait()
    branch = im.continuation(chain, "d_C", im.localized_state(chain, "Ab1"), (0.004, 0.02))
    found += [each.value for each in branch.bifurcations]
    wait()
    found.append(im.attractor(chain, events=antigen).dynamics)
    wait()
    run = im.simulate(chain, 30, events=antigen)
    run.save(f"{m}.nc", overwrite=True)
    im.write_topology(model.graph, f"{m}.xlsx", overwrite=True)
    return found, im.load(f"{m}.nc").final.y.tolist(), len(im.read_topology(f"{m}.xlsx"))

with ThreadPoolExecutor(4) as pool:
    results = list(pool.map(work, [1.0, 1.1, 1.2, 1.3]))
assert results == [work(m, lambda: None) for m in [1.0, 1.1, 1.2, 1.3]]
"""


@pytest.mark.end_to_end
def test_the_first_calls_of_a_process_may_come_from_several_threads(tmp_path):
    done = subprocess.run([sys.executable, "-c", FIRST_CALLS], cwd=tmp_path, timeout=300)
    assert done.returncode == 0
