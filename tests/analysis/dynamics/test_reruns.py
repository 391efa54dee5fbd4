"""An answer says how far it can be trusted."""

import networkx as nx
import numpy as np
import pytest

import immunet as im
from immunet.topologies import cayley_levels
from tests.analysis.dynamics.experiments import assert_a_plain_run_stays, random_experiment

TREE = im.Model(cayley_levels(10))
LONE = im.Model(nx.empty_graph(1))
SWITCH = im.Model(nx.empty_graph(1), kinetics=im.Kinetics("dx/dt = x * (x - 1) * (2 - x)"))
RUNAWAY = "ignore:.*no animal holds so much"


def test_doses_a_billionth_apart_end_differently_and_each_says_so():
    model = im.Model(nx.Graph([(0, 1), (0, 2), (0, 3), (1, 2), (2, 3)]))
    found = [
        im.attractor(model, events=[im.Injection(2, 38, 5), im.Antigen(1, amount, 98, 258)])
        for amount in 110 * (1 + 1e-9 * np.arange(10))
    ]
    assert len({tuple(each.high) for each in found}) > 1
    assert all(each.caveat and each.summary()["sensitive"] for each in found)


@pytest.mark.parametrize("rtol", [1e-5, 1e-7, 1e-10])
@pytest.mark.parametrize("days, response", [(38, "immune"), (42, "tolerant")])
def test_a_robust_outcome_has_no_caveat(days, response, rtol):
    found = im.attractor(TREE, events=im.Antigen("Ab1", 200, stop=days), rtol=rtol)
    assert (found.response, found.sensitive, found.caveat) == (response, False, "")


@pytest.mark.parametrize("day", [0, 5000])
@pytest.mark.parametrize("excess, sensitive", [(1e-8, True), (-1e-8, True), (1e-3, False)])
def test_a_dose_at_a_threshold_is_sensitive_however_late(day, excess, sensitive):
    events = [im.Depletion(0, 1, day, "x"), im.Injection(0, 1 + excess, day, "x")]
    found = im.attractor(SWITCH, events=events, rtol=1e-11)
    assert found.state["x"][0] == pytest.approx(2 * (excess > 0))
    assert (found.sensitive, "sensitive" in found.caveat) == (sensitive, sensitive)


def test_amplification_is_that_of_the_closed_form():
    # Along a scalar flow, a disturbance grows as the speed does: from 1e-3 to 0.24 of x, at most.
    found = im.attractor(SWITCH, SWITCH.state(x=1.001))
    assert 10 < found.amplification < 2 * 0.25 / 1e-3


def test_a_fork_counts_though_all_earlier_errors_have_faded():
    # Two like clones even out for 2,000 days, and only then does r make them rivals.
    rivals = im.Kinetics("dx/dt = 0.01 + x * (1 - x - r * field(x))", {"r": 0.0})
    model = im.Model(nx.path_graph(2), kinetics=rivals)
    assert im.attractor(model, events=im.Change({"r": 3}, 0, 6000)).sensitive
    assert not im.attractor(model, events=im.Change({"r": 0.5}, 0, 6000)).sensitive


@pytest.mark.parametrize(
    "model, events",
    [
        (LONE, im.Antigen(0, 1000)),
        (LONE, im.Antigen(0, 1000, stop=5000)),  # overflows before the last event
        (LONE, im.Antigen(0, 103)),  # takes years
        (im.Model(nx.empty_graph(1), kinetics="b_cell"), im.Antigen(0, 1000)),
        (
            im.Model(nx.empty_graph(1), kinetics=im.Kinetics("dx/dt = x^2 - x")),
            im.Injection(0, 2, 1, "x"),  # infinite within a day
        ),
    ],
)
def test_endless_growth_is_undecided_with_one_warning(model, events, recwarn):
    found = im.attractor(model, events=events)
    assert found.dynamics == "undecided" and "without limit" in found.summary()["caveat"]
    assert found.summary()["response"] is None and "crowding" in found.evidence
    assert len(recwarn) <= 1 and all(each.filename == __file__ for each in recwarn)


@pytest.mark.filterwarnings(RUNAWAY)
def test_an_inoculum_that_outgrows_the_response_is_named():
    found = im.attractor(TREE, events=im.Inoculum("Ab1", 1e7, growth=2, name="germ"))
    assert "an inoculum had reached" in found.evidence and found.responses == {"germ": None}


def test_faulty_equations_are_an_error_and_no_runaway():
    model = im.Model(nx.empty_graph(1), kinetics=im.Kinetics("dx/dt = -0.001 + 0 * x"))
    with pytest.raises(im.SimulationError, match=r"day 2000: .* drive x of 0 below zero"):
        im.attractor(model, model.state(x=2))


@pytest.mark.filterwarnings(RUNAWAY, "ignore:The weights are about")
def test_random_experiments_get_an_answer_that_a_plain_run_keeps_to():
    unsettled = 0
    for seed in range(12):
        model, events = random_experiment(seed)
        found = im.attractor(model, events=events)
        unsettled += found.dynamics == "undecided" and "without limit" not in found.caveat
        if found.dynamics in ("steady", "periodic"):
            assert_a_plain_run_stays(model, found, seed)
    assert unsettled <= 1
