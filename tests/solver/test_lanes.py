"""Members that go side by side, against the same runs alone and against SciPy."""

import networkx as nx
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import immunet as im
from immunet.analysis.uncertainty.members import Plan
from immunet.solver.bdf import integrator, lanes

TREE = im.topologies.cayley_levels(z=10, levels=5)


@pytest.fixture
def widths(monkeypatch):
    """How many runs shared each set of lanes."""
    seen, work_off = [], lanes._work_off
    monkeypatch.setattr(
        lanes, "_work_off", lambda tasks, *rest: seen.append(len(tasks)) or work_off(tasks, *rest)
    )
    return seen


def assert_each_as_alone(found):
    for k in found.members.index[found.members["error"].isna()]:
        alone = found.run(k)
        for name in alone.variables:
            np.testing.assert_array_equal(found.data[name][k], alone[name])


@pytest.mark.parametrize("kinetics", ["ab", "gearing_up"])
def test_members_keep_their_own_steps_through_events_on_their_own_days(kinetics, widths):
    random = np.random.default_rng(0)
    events = [
        im.Antigen("Ab1", 200, 0, 30),
        im.Change({"d_C": 0.002}, day=20, until=45),
        im.Injection("Ab2", 500, 35),
        im.Knockout("Ab3", 10, 15),
    ]
    vary = {
        "p": random.uniform(0.8, 1.3, 7),
        "antigen.stop": [5, 20, 35, 41, 45, 60, 80],  # some fall on another event's day
        "injection.dose": random.uniform(0, 1e4, 7),
    }
    model = im.Model(TREE, kinetics=kinetics)
    found = im.ensemble(model, 60, vary=vary, events=events, times=13, rtol=1e-6, workers=1)
    assert widths == [7] and found.members["error"].isna().all()
    assert_each_as_alone(found)


def test_members_with_their_own_affinities_agree_with_scipy(widths):
    graph = im.topologies.cayley_tree(z=3, levels=3)
    graph.add_edge(1, 1, weight=0.3)
    model = im.Model(graph)
    start = model.state(b={0: 13900}, a={0: 9800})
    found = im.ensemble(model, 20, start, disorder=0.2, count=4, times=[20])
    assert widths == [4]
    assert_each_as_alone(found)
    own = found.run(2).model
    exact = solve_ivp(own.rhs, (0, 20), start.y, "LSODA", rtol=1e-10, atol=1e-12).y[:, -1]
    np.testing.assert_allclose(found.data["b"][2, 0], exact[: len(graph)], rtol=1e-5)


def test_a_member_that_fails_leaves_its_neighbours_as_they_would_be(widths):
    kinetics = im.Kinetics("dx/dt = r * x^2 - x + 0.1 * field(x) - drain", {"r": 0.1, "drain": 0})
    model = im.Model(nx.path_graph(5), kinetics=kinetics)
    vary = {"r": [0.1, 5, 0.2, 0.1], "drain": [0, 0, 0, 1]}
    with pytest.warns(im.ImmunetWarning, match="2 of 4 members failed"):
        found = im.ensemble(model, 5, model.state(x=1), vary=vary, times=6, rtol=1e-6)
    assert widths == [4]
    errors = found.members["error"]
    assert "failed on day 0.2" in errors[1] and "below zero" in errors[3]
    assert_each_as_alone(found)


@pytest.mark.parametrize("kinetics", ["ab", "b_cell", "crowding"])
@pytest.mark.parametrize("at_rest", [True, False])
def test_members_that_differ_in_rates_alone_are_loaded_together(kinetics, at_rest, widths):
    model, events = (
        im.Model(TREE, kinetics=kinetics),
        im.Antigen("Ab1", 200, 1, 9, every=15, count=2),
    )
    start = None if at_rest else model.state(b={"Ab2": 500})
    vary = {"m": [1, 0.01, 3, 0, -1, 2, 0.5], "p": np.linspace(0.8, 1.3, 7)}
    with pytest.warns(im.ImmunetWarning, match="Member 4: m must be 0 or more"):
        found = im.ensemble(
            model, 30, start, vary=vary, events=events, times=7, rtol=1e-6, workers=1
        )
    assert widths == [5, 1]  # without a source, B cells are traces, and need code of their own
    assert_each_as_alone(found)


def test_a_free_lane_takes_the_next_member_while_a_slow_one_goes_on(monkeypatch):
    model, attempts = im.Model(TREE), []
    start = model.state(b={"Ab1": 13900, "Ab2": 1300}, a={"Ab1": 9800, "Ab2": 10})
    advance = integrator.stepping.advance

    def counted(problem, *rest):
        before = problem.controls["attempts"].copy()
        stopped = advance(problem, *rest)
        attempts.append(problem.controls["attempts"] - before)
        return stopped

    monkeypatch.setattr(integrator.stepping, "advance", counted)
    vary = {"d_C": [0.001, 0.01, 0.01, 0.01, 0.001, 0.01, 0.01, 0.01]}  # chaos, or rest
    found = im.ensemble(model, 2000, start, vary=vary, times=3, rtol=1e-6, workers=1)
    monkeypatch.undo()  # the single runs below are not to be counted
    one, other = (found.run(k).stats for k in (0, 1))
    assert one.steps > 3 * other.steps
    assert np.max(attempts, axis=1).sum() < one.steps + one.rejected + 1.2 * other.steps
    assert_each_as_alone(found)


def test_members_with_their_own_affinities_may_leave_lanes_empty(widths):
    model = im.Model(TREE)
    found = im.ensemble(model, 9, disorder=0.2, count=6, events=im.Antigen("Ab1", 200), workers=1)
    assert widths == [4, 2]
    assert_each_as_alone(found)


def test_a_member_whose_attractor_is_named_is_made_once(monkeypatch):
    made, member = [], Plan.member
    monkeypatch.setattr(Plan, "member", lambda plan, k: made.append(k) or member(plan, k))
    found = im.ensemble(im.Model(nx.empty_graph(1)), 1, vary={"m": [1, 2]}, attractors=True)
    assert made == [0, 1] and found.members["dynamics"].eq("steady").all()


def test_a_runaway_among_members_is_reported():
    model = im.Model(nx.empty_graph(4))
    with pytest.warns(im.ImmunetWarning, match="crowding"):
        im.ensemble(model, 200, vary={"p": [0.1, 1]}, events=im.Antigen(0, 1000), record=1)


def test_runs_that_need_an_iteration_go_alone(widths):
    model = im.Model(nx.cycle_graph(5))
    found = im.ensemble(model, 5, vary={"m": [1, 2, 3, 4]}, events=im.Antigen(0, 200), times=3)
    assert widths == [1] * 4
    assert_each_as_alone(found)
    germ = im.Inoculum("Ab1", 300, growth=0.2)
    found = im.ensemble(im.Model(TREE), 30, vary={"p": [1, 1.2]}, events=germ, times=3)
    assert widths == [1] * 6
    assert_each_as_alone(found)
    assert found.members["load[inoculum 0]"][1] == found.run(1).inoculum_summary["load"][0]
