"""States and runs, to the reduced model and back."""

import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import immunet as im
from immunet.topologies import cayley_tree
from tests.analysis.reduction.planted import planted


@pytest.fixture(scope="module")
def tree():
    return im.reduce(im.Model(cayley_tree(3, 3)), events=im.Antigen(0, 200, 0, 10))


def assert_same_run(one, other, rtol=1e-5):
    for name in ("b", "a", "h", "inocula"):
        first, second = getattr(one, name), getattr(other, name)
        assert list(first.columns) == list(second.columns)
        assert_allclose(first, second, rtol=rtol, atol=1e-7)
    assert_allclose(one.final.y, other.final.y, rtol=rtol, atol=1e-7)


@given(st.integers(0, 10**6), st.booleans())
def test_reducing_then_simulating_equals_simulating_then_projecting(seed, directed):
    model, cells = planted(seed, directed)
    start = model.state(b=dict.fromkeys(cells[0], 300), a=dict.fromkeys(cells[1], 20))
    events = [
        *(im.Antigen(clone, 150, 2, 9) for clone in cells[0]),
        im.Injection(cells[-1], 40, day=12),
        im.Inoculum(cells[1], 100, day=5, growth=0.3, clearance=0.001, capacity=1e4),
    ]
    reduction = im.reduce(model, start, events=events)
    options = {"times": 21, "rtol": 1e-9}
    reduced = im.simulate(reduction.model, 20, reduction.start, events=reduction.events, **options)
    full = im.simulate(model, 20, start, events=events, **options)
    # Some of these networks break their symmetry so fast that rounding alone would part the runs.
    nudged = model.state(start.b * (1 + 1e-7 * np.cos(np.arange(len(start.b)))), start.a)
    assume(np.allclose(im.simulate(model, 20, nudged, events=events, **options).a, full.a, 1e-4))
    assert len(reduction.cells) == len(cells)
    assert_same_run(reduction.project(full), reduced)
    assert_allclose(reduction.lift(reduced).a, full.a, rtol=1e-5, atol=1e-7)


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
    with pytest.raises(im.ImmunetError, match="did not record the cells of 0"):
        tree.lift(reduced, record=0)
    full = im.simulate(tree.full, 15, events=tree.events, record=[9, 2])
    assert_allclose(tree.project(full).a, reduced.a[[1, 4]], rtol=1e-4, atol=1e-7)
    with pytest.raises(im.ImmunetError, match="only part of the cell 1"):
        tree.project(full, mean=True)


def test_a_run_without_recorded_clones_still_has_its_final_state(tree):
    lifted = tree.lift(im.simulate(tree.model, 5, events=tree.events, record=[]))
    assert lifted.a.shape[1] == 0
    assert len(lifted.final.a) == 10
    assert len(tree.project(lifted).final.a) == 3


def test_an_uneven_state_is_refused_unless_the_mean_is_asked_for(tree):
    state = tree.full.state(a={1: 3, 2: 6})
    with pytest.raises(im.ImmunetError, match=r"cell 1 differ: a runs from 0 to 6.*mean=True"):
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
    assert repr(copy) == "<Reduction of 10 clones to 3, in cells of 1, 3, 6>"
