"""Attractors, censuses and exponents under every kind of event."""

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import approx_fprime

import immunet as im
from immunet.analysis.dynamics.remainder import events_after
from immunet.model.timeline import Timeline
from immunet.topologies import cayley_levels
from tests.analysis.dynamics.experiments import random_experiment

TREE = im.Model(cayley_levels(10))
PRIME = im.Antigen("Ab1", 200, stop=40)


def test_a_lasting_knockout_is_the_graph_without_those_clones():
    deep = TREE.clones[3:]
    found = im.attractor(TREE, events=[PRIME, im.Knockout(deep, 500)])
    short = im.localized_state(im.Model(cayley_levels(10, 3)), "Ab1")
    np.testing.assert_allclose(found.state.b[:3], short.state.b, rtol=1e-9)
    assert found.exponent == pytest.approx(short.eigenvalues[0].real, rel=1e-8)
    assert set(found.clones.activity[deep]) == {"knocked out"} and not found.state.b[deep].any()
    assert found.response == "immune"


def test_a_network_that_is_all_knocked_out_is_steady():
    assert im.attractor(TREE, events=[PRIME, im.Knockout(TREE.clones, 9)]).name == "steady, virgin"


@pytest.mark.parametrize("until", [None, 3000])
def test_changed_parameters_are_those_of_the_attractor(until):
    found = im.attractor(TREE, events=[PRIME, im.Change({"d_C": 0.012}, 500, until)])
    other = im.localized_state(TREE.with_parameters(d_C=0.012), "Ab1")
    np.testing.assert_allclose(found.state.y, other.state.y, rtol=1e-8)
    assert found.exponent == pytest.approx(other.eigenvalues[0].real, rel=1e-8)
    assert found.lasting == (im.Change({"d_C": 0.012}),)


def test_activity_is_judged_by_changed_thresholds():
    model = im.Model(nx.empty_graph(2), {"p": 0.1})
    events = [im.Antigen([0, 1], 2000), im.Change({"theta_2": 1e6}, 10, clones=1)]
    assert im.attractor(model, events=events).clones.activity[0] == "suppressed"
    assert im.attractor(model, events=events).clones.activity[1] == "stimulated"


def test_a_chronic_inoculum_is_part_of_the_steady_state_and_its_spectrum():
    text = """
        h = field(x) + 2 * antigen
        dx/dt = h / (1 + h) - x
    """
    model = im.Model(nx.path_graph(2), kinetics=im.Kinetics(text))
    germ = im.Inoculum({0: 0.5}, 1, growth=1, clearance=0.8, capacity=3)
    found = im.attractor(model, events=germ)

    def rhs(y):
        h = np.array([y[1] + y[2], y[0]])
        return np.append(h / (1 + h) - y[:2], (1 - y[2] / 3 - 0.4 * y[0]) * y[2])

    y = np.append(found.state.y, found.lasting[0].dose)
    assert y.min() > 0.1 and abs(rhs(y)).max() < 1e-12
    rightmost = np.linalg.eigvals(approx_fprime(y, rhs)).real.max()
    assert found.exponent == pytest.approx(rightmost, rel=1e-5)


def test_an_inoculum_that_fades_as_one_over_the_day_leaves_the_resting_state():
    found = im.attractor(im.Model(nx.empty_graph(1)), events=im.Inoculum(0, 30))
    assert (found.dynamics, found.lasting) == ("steady", ()) and "fading" in found.evidence
    np.testing.assert_allclose(found.state.y, [2, 0], atol=1e-12)


def test_each_antigen_has_its_response():
    graph = nx.union(cayley_levels(10, 4), cayley_levels(10, 4), rename=("x", "y"))
    events = [
        im.Antigen({"xAb1": 0.5, "xAb4": 0.001, "yAb1": 0}, 400, stop=38, name="flu"),
        im.Antigen("yAb1", 200, stop=22, name="self"),
        im.Antigen("yAb1", 200, 22, 44, name="self"),
        im.Antigen("yAb4", 1, stop=1, every=5, count=2),
    ]
    found = im.attractor(im.Model(graph), events=events)
    assert found.responses == {"flu": "immune", "self": "tolerant", 3: "neither"}
    assert found.summary()["response[self]"] == "tolerant" and found.response == "neither"
    assert "immune to flu; tolerant to self" in str(found)


def test_a_census_takes_events_and_its_rows_are_starts():
    pair = im.Model(cayley_levels(1))
    change = im.Change({"m": 2}, 10, 50)
    census = im.coexisting_attractors(pair, 12, seed=1, events=change, response_of="Ab1")
    responses = dict(zip(census.table.high, census.table.response, strict=True))
    assert (responses["Ab1 high"], responses["Ab2 high"]) == ("immune", "tolerant")
    row = census["Ab2"]
    assert row is census[list(responses).index("Ab2 high")]
    end = im.simulate(pair, 100, row, events=row.lasting).final
    np.testing.assert_allclose(end.y, row.state.y, rtol=1e-6)
    for missing, message in (("Ab3", "Choose from"), (9, "no row 9")):
        with pytest.raises(im.ImmunetError, match=message):
            census[missing]


def test_exponents_follow_knockouts_and_late_arrivals():
    graph = nx.empty_graph(2)
    graph.nodes[0]["d"] = 0.1
    model = im.Model(graph, kinetics=im.Kinetics("dx/dt = 1 - d * x", {"d": 0.5}))
    cases = [
        (im.Knockout(0, 10), -0.5),
        (im.Knockout(0, stop=10), -0.1),
        (im.Depletion(None, 1, 10, "x"), -0.1),
        (im.Change({"d": 0.2}, 5, 10), -0.2),
    ]
    for event, exponent in cases:
        found = im.lyapunov(model, None, 1000, events=event)
        assert found.exponents[0] == pytest.approx(exponent, rel=1e-3)
    with pytest.raises(im.ImmunetError, match="only 1 exponents"):
        im.lyapunov(model, None, 1000, count=2, events=im.Knockout(0, 10))
    with pytest.raises(im.ImmunetError, match="Discard the days"):
        im.lyapunov(model, None, 1000, events=im.Depletion(None, 1, 500, "x"))


@pytest.mark.filterwarnings("ignore::immunet.ImmunetWarning")
@pytest.mark.parametrize("seed", range(10, 30))
def test_the_remainder_of_an_experiment_goes_on_as_the_whole_does(seed):
    model, events = random_experiment(seed)
    whole = im.simulate(model, 320, events=events, times=[0, 150, 320], rtol=1e-11)
    rest = events_after(Timeline(model, 320, events), 150, whole.inocula.iloc[1].to_numpy())
    start = model.state(**{name: whole[name].iloc[1] for name in whole.variables})
    days = max([170, *(event.first_day + 1 for event in rest)])
    part = im.simulate(model, days, start, events=rest, times=[170], rtol=1e-11)
    np.testing.assert_allclose(part.b.iloc[0], whole.b.iloc[2], rtol=1e-4, atol=1e-8)
