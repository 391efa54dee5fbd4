"""What `simulate` takes, gives and refuses."""

import functools
import pickle
import signal
import subprocess
import sys
import time

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import immunet as im

CHAIN = im.Model(im.topologies.cayley_levels(10))
VACCINE = im.Antigen("Ab1", 200, 0, 40)


def test_record_keeps_chosen_clones_and_the_whole_final_state():
    everything = im.simulate(CHAIN, 80, events=VACCINE, times=9)
    some = im.simulate(CHAIN, 80, events=VACCINE, times=9, record=["Ab3", "Ab1"])
    for table in "bah":
        expected = getattr(everything, table)[["Ab3", "Ab1"]]
        pd.testing.assert_frame_equal(getattr(some, table), expected, rtol=1e-14)
    assert some.final.a.equals(everything.final.a)


def test_the_field_is_J_a_plus_antigen():
    run = im.simulate(CHAIN, 80, events=VACCINE, times=[0, 39, 40, 80])
    antigen = run.h - run.a.to_numpy() @ CHAIN.J.T
    np.testing.assert_allclose(antigen["Ab1"], [200, 200, 0, 0], atol=1e-9)
    np.testing.assert_allclose(antigen.iloc[:, 1:], 0, atol=1e-9)


def test_output_times_do_not_affect_the_steps():
    few, many = (im.simulate(CHAIN, 100, events=VACCINE, times=count) for count in (2, 999))
    assert few.final.a.equals(many.final.a)


@pytest.mark.parametrize("day", [0, 3, 10])
def test_results_on_the_day_of_an_injection_include_it(day):
    run = im.simulate(CHAIN, 10, events=im.Injection("Ab2", 77, day), times=11)
    assert run.a.loc[day, "Ab2"] == 77
    assert (run.a[run.a.index < day] == 0).all(axis=None)


def test_default_times_are_round_days():
    assert list(im.simulate(CHAIN, 365).a.index[[0, 3, -1]]) == [0, 0.3, 365]


def test_a_run_goes_on_from_another():
    whole = im.simulate(CHAIN, 100, events=VACCINE, rtol=1e-10)
    first = im.simulate(CHAIN, 60, events=VACCINE, rtol=1e-10)
    second = im.simulate(CHAIN, 40, first.final, rtol=1e-10)
    np.testing.assert_allclose(second.final.y, whole.final.y, rtol=1e-6)


def test_a_run_goes_on_under_a_changed_graph_by_name():
    short = im.simulate(im.Model(im.topologies.cayley_levels(10, 3)), 100, events=VACCINE).final
    longer = im.simulate(CHAIN, 1, short)
    assert longer.a.iloc[0].tolist() == [*short.a, *[0] * 7]
    with pytest.warns(im.ImmunetWarning, match="lacks 7"):
        im.simulate(im.Model(im.topologies.cayley_levels(10, 3)), 1, longer.final)


def test_an_inoculum_grows_logistically_until_antibody_clears_it():
    germ = {"dose": 1, "growth": 0.5, "capacity": 500}
    free = im.simulate(CHAIN, 30, events=im.Inoculum("Ab1", clearance=0, **germ))
    t = free.inocula.index
    np.testing.assert_allclose(free.inocula[0], 500 / (1 + 499 * np.exp(-0.5 * t)), rtol=1e-5)
    cleared = im.simulate(CHAIN, 100, events=im.Inoculum("Ab1", **germ))
    assert cleared.inocula[0].max() > 400
    assert cleared.inocula[0].iloc[-1] < cleared.inocula[0].max() / 100


def test_a_failed_run_says_when_and_why_and_keeps_its_part():
    model = im.Model(nx.empty_graph(["x"]), {"p": 5})
    with pytest.raises(im.SimulationError, match=r"on day \d+.*outgrew.*b of 'x'") as caught:
        im.simulate(model, 1000, events=im.Antigen("x", 1000), times=1001)
    error = pickle.loads(pickle.dumps(caught.value))
    rate = 5 * 1000 / 1100 * 1e4 / 11000 - 0.5
    assert error.day == pytest.approx(np.log(1e308) / rate, rel=0.05)
    assert error.run.b.index[-1] == int(error.day)
    assert np.isfinite(error.run.b).all(axis=None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"days": 0}, "days must be above 0"),
        ({"days": np.inf}, "finite"),
        ({"days": "10"}, "must be a number"),
        ({"model": nx.path_graph(2)}, r"Use Model\(graph\)"),
        ({"start": np.zeros(20)}, "Expected a State"),
        ({"events": im.Antigen("ab1", 1)}, "The nearest: 'Ab1'"),
        ({"events": im.Antigen([], 1)}, "names no clone"),
        ({"events": im.Injection("Ab1", 1, 11)}, "run ends on day 10"),
        ({"events": im.Antigen("Ab1", 1, 10)}, "run ends on day 10"),
        ({"events": ["Ab1"]}, "An event is"),
        ({"times": [0, 11]}, "outside the run"),
        ({"times": [0, np.nan]}, "outside the run"),
        ({"times": [2, 1]}, "must increase"),
        ({"times": 1}, "2 or more"),
        ({"times": 10**12}, "would need"),
        ({"record": ["Ab11"]}, "no clone 'Ab11'"),
        ({"rtol": 1}, "0.1 or less"),
        ({"atol": -1}, "0 or more"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(im.ImmunetError, match=message):
        im.simulate(**({"model": CHAIN, "days": 10} | arguments))


ENDLESS = """
import immunet as im
from benchmarks.workloads import chain
workload = chain()
im.simulate(workload.model, 1)
print("running", flush=True)
im.simulate(workload.model, 1e12, workload.start, times=2)
"""


def test_ctrl_c_stops_an_endless_run(pytestconfig):
    with subprocess.Popen(
        [sys.executable, "-c", ENDLESS],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        cwd=pytestconfig.rootpath,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        try:
            assert process.stdout.readline() == b"running\n"
            time.sleep(0.2)
            process.send_signal(signal.SIGINT)
            _, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    assert b"KeyboardInterrupt" in errors


def log_inoculum(model, growth, days):
    """An inoculum of 100 on the first clone, with a capacity of 5,000, by SciPy in log G."""
    size = len(model.clones)

    def change(_, y):
        b, a, germ = y[:size], y[size:-1], np.exp(y[-1])
        h = model.J @ a + germ * (np.arange(size) == 0)
        f = h / (100 + h) * 1e4 / (1e4 + h)
        rate = growth * (1 - germ / 5000) - 0.003 * a[0]
        return [*(1 + (f - 0.5) * b), *(f * b - (0.05 + 0.01 * h) * a), rate]

    start = [*model.state().y, np.log(100)]
    return solve_ivp(change, (0, days[-1]), start, "LSODA", days, rtol=1e-11, atol=1e-11).y[-1]


@functools.cache
def log_inoculum_on_chain(growth):
    return log_inoculum(CHAIN, growth, np.arange(0.0, 600))


@pytest.mark.parametrize("rtol", [1e-5, 1e-6, 1e-9])
@pytest.mark.parametrize("growth", [0.3, 0.5, 1])
def test_an_inoculum_is_followed_to_any_depth_and_then_cleared_for_good(growth, rtol):
    days = np.arange(0.0, 600)
    expected = log_inoculum_on_chain(growth)
    gone = np.minimum.accumulate(expected) < np.log(1e-20)
    germ = im.Inoculum("Ab1", 100, growth=growth, clearance=0.003, capacity=5000)
    found = im.simulate(CHAIN, days[-1], events=germ, times=days, rtol=rtol).inocula[0]
    assert expected.min() < np.log(1e-10)
    np.testing.assert_allclose(np.log(found[~gone]), expected[~gone], atol=1e4 * rtol)
    assert (found[gone].iloc[1:] == 0).all()


def test_a_start_may_be_an_equilibrium_but_not_an_event():
    immune = im.localized_state(CHAIN, "Ab1")
    assert im.simulate(CHAIN, 1, immune).start.a.equals(immune.state.a)
    with pytest.raises(im.ImmunetError, match="events="):
        im.simulate(CHAIN, 1, im.Antigen("Ab1", 200))
