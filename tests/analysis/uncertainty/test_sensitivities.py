import dataclasses
import math
import pickle

import networkx as nx
import numpy as np
import pytest

import immunet as im
from immunet.topologies import cayley_levels

TIMES = [0, 2, 5, 9, 14, 22, 30]
EVENTS = [
    im.Antigen({"Ab1": 1, "Ab3": 0.2}, 150, stop=12),
    im.Injection("Ab2", 20, day=3, every=4, count=2),
    im.Inoculum("Ab1", 30, day=5, growth=0.6, clearance=0.002, capacity=900, name="virus"),
    im.Depletion("Ab1", 0.6, day=9),
    im.Knockout("Ab3", 10, 15),
    im.Change({"m": 2}, day=6, until=20),
    im.Change({"mu": 15}, day=18, clones="Ab2"),
]


def chain(**options):
    return im.Model(cayley_levels(z=3, levels=3), **options)


def differenced(run_at, value):
    """Central differences of whole runs."""
    step = 1e-4 * value
    ahead, behind = run_at(value + step), run_at(value - step)
    names = {name: (ahead[name] - behind[name]) / (2 * step) for name in ahead.variables}
    return names | {"inocula": (ahead.inocula - behind.inocula) / (2 * step)}


def simulate(model, start=None, events=EVENTS):
    return im.simulate(model, 30, start, events=events, times=TIMES, rtol=1e-12)


def assert_agree(found, name, expected):
    for variable, ours in found.data.sel(parameter=name).items():
        theirs = expected[variable].to_numpy()
        np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=2e-5 * abs(theirs).max() + 1e-8)


@pytest.mark.parametrize("kinetics", ["ab", "gearing_up"])
@pytest.mark.parametrize("given", [False, True])
def test_rates_agree_with_differences_across_every_kind_of_event(kinetics, given):
    model = chain(kinetics=kinetics)
    start = model.state(a={"Ab2": 5}) if given else None
    found = im.sensitivity(model, 30, start, events=EVENTS, times=TIMES)
    assert found.data["b"].dims == ("parameter", "day", "clone")
    for name, value in dict(model.parameters).items():

        def run_at(x, name=name):
            return simulate(model.with_parameters(**{name: x}), start)

        assert_agree(found, name, differenced(run_at, value))


@pytest.mark.parametrize(
    ("name", "position"),
    [
        ("antigen.amount", 0),
        ("injection.0.dose", 1),
        ("inoculum.virus.dose", 2),
        ("inoculum.growth", 2),
        ("inoculum.clearance", 2),
        ("inoculum.capacity", 2),
        ("depletion.fraction", 3),
        ("change.m", 5),
        ("change.1.mu", 6),
    ],
)
def test_sizes_of_events_agree_with_differences(name, position):
    field = name.rpartition(".")[2]

    def run_at(x):
        events, change = list(EVENTS), {"parameters": {field: x}} if position > 4 else {field: x}
        events[position] = dataclasses.replace(events[position], **change)
        return simulate(chain(), events=events)

    found = im.sensitivity(chain(), 30, parameters=name, events=EVENTS, times=TIMES)
    assert_agree(found, name, differenced(run_at, found.parameters[name]))


def test_scaled_rates_and_start_values_agree_with_differences():
    model = chain()
    start = model.state(a={"Ab2": 5})
    names = ["mu", "delta", "start.a.Ab2"]
    found = im.sensitivity(model, 30, start, parameters=names, events=EVENTS, times=TIMES)
    assert found.parameters.tolist() == pytest.approx([20, 0.1, 5])
    runs = {
        "mu": lambda x: simulate(model.with_parameters(mu=x), start),
        "delta": lambda x: simulate(model.with_parameters(delta=x), start),
        "start.a.Ab2": lambda x: simulate(model, model.state(a={"Ab2": x})),
    }
    for name, run_at in runs.items():
        assert_agree(found, name, differenced(run_at, found.parameters[name]))


def test_the_resting_start_moves_and_a_given_one_does_not():
    model, days = chain(), np.array([0.0, 1, 8])
    moving = im.sensitivity(model, 8, parameters="m", times=days).data["b"][0, :, 0]
    held = im.sensitivity(model, 8, model.state(), parameters="m", times=days).data["b"][0, :, 0]
    np.testing.assert_allclose(moving, 2, rtol=1e-8)
    np.testing.assert_allclose(held, 2 * (1 - np.exp(-days / 2)), rtol=1e-6)


def test_inputs_at_the_ends_of_their_ranges():
    events = [im.Injection("Ab1", 0, day=1), im.Depletion(None, 1.0, day=2, variable="a")]
    model = im.Model(nx.empty_graph(["Ab1"]), {"m": 0, "d_A": 0})
    names = ["m", "d_A", "injection.dose", "depletion.fraction"]
    found = im.sensitivity(
        model, 2, model.state(a=3), parameters=names, events=events, times=[1.5, 2]
    )
    np.testing.assert_allclose(found.data["a"][..., 0], [[0, 0], [-4.5, 0], [1, 0], [0, -3]], 1e-6)
    assert im.sensitivity(model, 2, parameters="m").data["b"].values == pytest.approx(2)


def test_clones_with_their_own_rate_keep_it():
    graph = nx.empty_graph(2)
    graph.nodes[0]["m"] = 3.0
    found = im.sensitivity(im.Model(graph), 1, parameters=["m", "d_B"], times=[1])
    np.testing.assert_allclose(found.data["b"][:, 0], [[0, 2], [-12, -4]], atol=1e-7)
    graph.nodes[1]["m"] = 1.0
    with pytest.warns(im.ImmunetWarning, match="Every clone has its own m"):
        im.sensitivity(im.Model(graph), 1, parameters="m")


def test_the_ranking_is_by_relative_effect():
    kinetics = im.Kinetics("dday/dt = u^3 * v / w^2 - day", {"v": 1e-3, "w": 50, "u": 700, "x": 1})
    found = im.sensitivity(im.Model(nx.empty_graph(1), kinetics=kinetics), 5, parameters=[*"vwu"])
    ranking = pickle.loads(pickle.dumps(found)).ranking()
    assert ranking["largest"].to_dict() == pytest.approx({"u": 3, "w": -2, "v": 1}, rel=1e-5)
    assert list(ranking.index) == ["u", "w", "v"]
    assert list(found.data) == ["day_"]


def test_chaos_is_warned_of():
    model = im.Model(cayley_levels(z=10), {"d_C": 0.001})
    with pytest.warns(im.ImmunetWarning, match="meaningless from about day"):
        found = im.sensitivity(model, 2000, model.state(a={"Ab1": 100}), parameters="p", rtol=1e-6)
    assert found.horizon < 1000
    assert found.ranking()["day"].max() <= found.horizon


@pytest.mark.filterwarnings("error")
def test_a_response_is_no_chaos():
    model = im.Model(cayley_levels(z=10))
    found = im.sensitivity(model, 365, parameters="p", events=im.Antigen("Ab1", 200, stop=40))
    assert found.horizon == math.inf


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("d_c", "The nearest: 'd_C'"),
        ("antigen.stop", "fixed schedule"),
        ("injection.3.dose", "matches nothing: there are 1"),
        ("start.a", "several values"),
        ("start.x.Ab1", "no variable 'x'"),
        ([], "at least one"),
    ],
)
def test_bad_names(name, message):
    model = chain()
    with pytest.raises(im.ImmunetError, match=message):
        im.sensitivity(model, 30, model.state(a={"Ab1": 1}), parameters=name, events=EVENTS)


@pytest.mark.filterwarnings("error")
def test_a_cycle_is_no_chaos_although_its_phase_drifts():
    model = im.Model(cayley_levels(z=1, levels=2), {"d_A": 0.005, "d_C": 5e-5})
    start = model.state(b={"Ab1": 100}, a={"Ab1": 100, "Ab2": 3000})
    found = im.sensitivity(model, 3000, start, parameters="p", rtol=1e-6)
    assert abs(found.ranking()["largest"]["p"]) > 100 and found.horizon == math.inf
