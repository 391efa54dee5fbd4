"""States and runs, to the reduced model and back."""

import pickle

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

import immunet as im
from immunet.topologies import cayley_tree
from tests.analysis.reduction.planted import planted
from tests.analysis.reduction.protocols import KINETICS, protocol


@pytest.fixture(scope="module")
def tree():
    return im.reduce(im.Model(cayley_tree(3, 3)), events=im.Antigen(0, 200, 0, 10))


def assert_same_run(one, other, rtol=1e-5):
    names = *one.tables, *one.model.kinetics.quantities, "antigen"
    for first, second in [
        *((one[name], other[name]) for name in names),
        (one.inocula, other.inocula),
    ]:
        assert list(first.columns) == list(second.columns)
        assert_allclose(first, second, rtol=rtol, atol=1e-7)
    assert_allclose(one.final.y, other.final.y, rtol=rtol, atol=1e-7)


def check_that_reducing_commutes_with_simulating(seed, kinetics):
    random, kinetics = np.random.default_rng(seed), KINETICS[kinetics]
    model, groups = planted(seed, bool(seed % 2), kinetics)
    start = model.state(
        **{v: dict.fromkeys(groups[k % 2], 100 / (k + 1)) for k, v in enumerate(kinetics.variables)}
    )
    events = protocol(random, groups, kinetics, 20)
    reduction = im.reduce(model, start, events=events)
    assert sorted(reduction.cells.values()) == sorted(groups)
    options = {"times": 21, "rtol": 1e-10}
    reduced = im.simulate(reduction.model, 20, reduction.start, events=reduction.events, **options)
    full = im.simulate(model, 20, start, events=events, **options)
    assert_same_run(reduction.project(full), reduced)
    lifted = reduction.lift(reduced)
    assert_allclose(lifted.final.y, full.final.y, rtol=1e-5, atol=1e-7)
    assert_same_run(lifted, im.simulate(model, 20, lifted.start, events=lifted.events, **options))


@pytest.mark.parametrize("kinetics", KINETICS)
@pytest.mark.parametrize("seed", range(4))
def test_reducing_then_simulating_equals_simulating_then_projecting(seed, kinetics):
    check_that_reducing_commutes_with_simulating(seed, kinetics)


@pytest.mark.slow
@pytest.mark.parametrize("kinetics", KINETICS)
def test_reducing_commutes_with_simulating_under_many_protocols(kinetics):
    for seed in range(4, 30):
        check_that_reducing_commutes_with_simulating(seed, kinetics)


def test_a_change_of_some_clones_does_not_become_one_of_all():
    """Only a change of all clones moves the d_B by which mu is scaled."""
    model = im.Model(nx.path_graph(2))
    events = [*(im.Change({"d_B": 0.3}, clones=k) for k in (0, 1)), im.Change({"mu": 5}, day=1)]
    reduction = im.reduce(model, model.state(a=500), events=events)
    reduced = im.simulate(reduction.model, 5, reduction.start, events=reduction.events)
    assert_same_run(
        reduction.lift(reduced), im.simulate(model, 5, model.state(a=500), events=events)
    )


def test_a_lifted_run_goes_on_and_keeps_its_last_antigen_and_rates():
    events = [im.Antigen("Ab2", 100), im.Change({"theta_1": 50}, 2, clones="Ab2")]
    reduction = im.reduce(im.Model(cayley_tree(3, 3)), events=events)
    lifted = reduction.lift(im.simulate(reduction.model, 5, events=reduction.events, times=6))
    full = im.simulate(reduction.full, 5, events=events, times=6)
    assert_allclose(lifted.final["f"], full.final["f"], rtol=1e-5)
    assert_allclose(reduction.project(full.final)["f"], full.final["f"][[0, 1, 4]])
    assert_same_run(lifted.extend(5, times=6), full.extend(5, times=6))


def test_means_of_quantities_are_taken_over_the_members(tree):
    run = im.simulate(tree.full, 5, events=im.Antigen({2: 1, 3: 9}, 50))
    for name in ("h", "f"):
        assert_allclose(tree.project(run, mean=True)[name][1], run[name][[1, 2, 3]].mean(axis=1))


def test_events_pass_to_the_groups_only_if_they_respect_them(tree):
    assert tree.project_events(im.Knockout("Ab2")) == (im.Knockout([1]),)
    with pytest.raises(im.ImmunetError, match="tell the members of a group apart"):
        tree.project_events(im.Knockout(1))


def test_a_role_has_a_group_only_if_it_stays_whole(tree):
    assert tree.cell_of("Ab3") == 4
    with pytest.raises(im.ImmunetError, match="'Ab2' lie in 2 groups"):
        im.reduce(tree.full, events=im.Injection(1, 5)).cell_of("Ab2")


def test_a_run_under_other_equations_is_refused(tree):
    with pytest.raises(im.ImmunetError, match="other equations"):
        tree.project(im.simulate(im.Model(cayley_tree(3, 3), kinetics="b_cell"), 1))


@pytest.mark.parametrize("graph", [nx.hypercube_graph(6), nx.grid_2d_graph(9, 9, periodic=True)])
def test_a_symmetric_run_at_the_default_tolerance_projects(graph):
    model = im.Model(graph)
    events = im.Antigen(model.clones[0], 200, 0, 40)
    reduction, run = im.reduce(model, events=events), im.simulate(model, 100, events=events)
    assert_allclose(reduction.project(run.final).y, reduction.project(run).final.y)


def test_a_lifted_run_can_be_repeated_from_what_it_holds(tree):
    events = [im.Injection(1, 50, 3), im.Inoculum(4, 80)]
    lifted = tree.lift(im.simulate(tree.model.with_parameters(p=0.9), 15, events=events, rtol=1e-9))
    again = im.simulate(lifted.model, lifted.days, lifted.start, events=lifted.events, rtol=1e-9)
    assert_same_run(lifted, again)


def test_runs_keep_to_their_recorded_clones(tree):
    reduced = im.simulate(tree.model, 15, events=tree.events, record=[4, 1])
    assert list(tree.lift(reduced).a) == [1, 2, 3, 4, 5, 6, 7, 8, 9]
    assert np.array_equal(tree.lift(reduced, record=[9, 2]).h, reduced.h)
    with pytest.raises(im.ImmunetError, match="did not record the groups of 0"):
        tree.lift(reduced, record=0)
    full = im.simulate(tree.full, 15, events=tree.events, record=[9, 2])
    assert_allclose(tree.project(full).a, reduced.a[[1, 4]], rtol=1e-4, atol=1e-7)
    with pytest.raises(im.ImmunetError, match="only part of the group 1"):
        tree.project(full, mean=True)


def test_a_run_without_recorded_clones_still_has_its_final_state(tree):
    lifted = tree.lift(im.simulate(tree.model, 5, events=tree.events, record=[]))
    assert lifted.a.shape[1] == 0
    assert len(lifted.final.a) == 10
    assert len(tree.project(lifted).final.a) == 3


def test_an_uneven_state_is_refused_unless_the_mean_is_asked_for(tree):
    state = tree.full.state(a={1: 3, 2: 6})
    with pytest.raises(im.ImmunetError, match=r"group 1 differ: a runs from 0 to 6.*mean=True"):
        tree.project(state)
    assert tree.project(state, mean=True).a.tolist() == [0, 3, 0]
    with pytest.raises(im.ImmunetError, match="differ"):
        tree.project(tree.full.state(a={1: 1e-30}))
    with pytest.raises(im.ImmunetError, match="differ"):
        tree.project(im.simulate(tree.full, 5, events=im.Injection(2, 1, day=1)))


@pytest.mark.parametrize(("weights", "mean"), [((1, 3), 7), ((0, 0), 6), ((np.inf, np.inf), 6)])
def test_means_weigh_collapsed_nodes_by_multiplicity(weights, mean):
    graph = nx.empty_graph(2)
    nx.set_node_attributes(graph, dict(enumerate(weights)), "multiplicity")
    model = im.Model(graph)
    assert im.reduce(model).project(model.state(a=[4, 8]), mean=True).a[0] == mean


def test_lifting_then_projecting_changes_no_digit(tree):
    state = tree.model.state(b=[0.1, 0.7, 1e5 / 3], a=[1e-38, 0.3, 0])
    assert np.array_equal(tree.project(tree.lift(state)).y, state.y)


def test_a_state_of_the_wrong_side_is_refused(tree):
    with pytest.raises(im.ImmunetError, match="of the full model"):
        tree.project(tree.start)
    with pytest.raises(im.ImmunetError, match="of the reduced model"):
        tree.lift(tree.full.state())
    with pytest.raises(im.ImmunetError, match="State or a Run"):
        tree.lift([1, 2, 3])


def test_a_reduction_pickles_and_names_each_clones_cell(tree):
    copy = pickle.loads(pickle.dumps(tree))
    assert copy.cells == {0: [0], 1: [1, 2, 3], 4: [4, 5, 6, 7, 8, 9]}
    assert copy.cell_of(8) == 4
    assert repr(copy) == "<Reduction of 10 clones to 3, in groups of 1, 3, 6>"
