"""The cells that `reduce` finds."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import immunet as im
from immunet.topologies import cayley_levels, cayley_tree
from tests.analysis.reduction.planted import planted


def cells(graph, start=None, events=()):
    model = im.Model(graph) if isinstance(graph, nx.Graph) else graph
    start = start and model.state(**start)
    return sorted(map(sorted, im.reduce(model, start, events=events).cells.values()))


def star(*weights):
    return nx.Graph((0, leaf, {"weight": w}) for leaf, w in enumerate(weights, start=1))


def naive_cells(J):
    """Colour refinement as the textbook has it, for whole weights."""
    labels = np.zeros(len(J), int)
    for _ in J:
        sums = J @ np.eye(labels.max() + 1)[labels]
        labels = np.unique(np.column_stack([labels, sums]), axis=0, return_inverse=True)[1].ravel()
    return sorted(np.flatnonzero(labels == label).tolist() for label in set(labels))


@pytest.mark.parametrize(("z", "levels"), [(2, 6), (3, 5), (10, 4)])
def test_a_shuffled_renamed_tree_becomes_the_papers_chain(z, levels):
    tree, random = cayley_tree(z, levels), np.random.default_rng(z)
    names = [f"clone {k}" for k in random.permutation(len(tree))]
    graph = nx.Graph()
    graph.add_nodes_from(sorted(names))
    graph.add_edges_from((names[i], names[j]) for i, j in random.permutation(list(tree.edges)))
    reduced, chain = im.reduce(im.Model(graph)).model, im.Model(cayley_levels(z, levels))
    assert np.array_equal(reduced.J.toarray(), chain.J.toarray())
    assert np.array_equal(reduced.multiplicity, chain.multiplicity)
    assert reduced.clones[0] == names[0]


def test_a_hypercube_falls_into_distance_classes_from_the_stimulated_corner():
    model, corner = im.Model(nx.hypercube_graph(5)), (1, 0, 1, 1, 0)
    assert im.reduce(model).model.J.toarray().tolist() == [[5]]
    reduction = im.reduce(model, events=im.Antigen(corner, 100))
    for distance, members in enumerate(reduction.cells.values()):
        assert {np.not_equal(member, corner).sum() for member in members} == {distance}
    assert reduction.model.multiplicity.tolist() == [1, 5, 10, 10, 5, 1]


@settings(max_examples=100)
@given(st.integers(0, 10**6), st.integers(1, 30), st.booleans())
def test_the_cells_are_those_of_naive_refinement(seed, size, directed):
    random = np.random.default_rng(seed)
    J = (random.random((size, size)) < 1 / size) * random.integers(1, 3, (size, size))
    J = J if directed else J + J.T
    assert cells(im.Model.from_matrix(0.1 * J)) == naive_cells(J)


@given(st.integers(0, 10**6), st.booleans())
def test_planted_cells_are_found(seed, directed):
    model, expected = planted(seed, directed)
    assert cells(model) == sorted(expected)


def test_a_long_path_folds_in_half():
    """Refinement in rounds would take 100,000 of them."""
    size = 200_000
    path = sp.diags_array([np.ones(size - 1)] * 2, offsets=[1, -1])
    labels = im.reduce(im.Model.from_matrix(path)).labels
    assert np.array_equal(labels, np.minimum(np.arange(size), np.arange(size)[::-1]))


@pytest.mark.slow
def test_the_tree_of_664301_clones():
    reduced = im.reduce(im.Model(cayley_tree(10, 7))).model
    assert (reduced.J != im.Model(cayley_levels(10, 7)).J).nnz == 0


@pytest.mark.parametrize("scale", [1e-200, 1e-15, 1, 1e100])
@pytest.mark.filterwarnings("ignore:The weights are about")
def test_rounding_does_not_split_cells_but_a_difference_does(scale):
    assert cells(star(scale * (0.1 + 0.2), scale * 0.3)) == [[0], [1, 2]]
    assert cells(star(scale, scale * 0.999, scale)) == [[0], [1, 3], [2]]
    assert cells(star(scale, scale * (1 + 1e-10))) == [[0], [1], [2]]


def test_a_hubs_long_sum_equals_a_short_one():
    many = 300_000
    rows, columns = np.r_[np.zeros(many, int), 1], np.r_[2 : many + 2, 2]
    J = sp.coo_array((np.r_[np.full(many, 0.1), many / 10], (rows, columns)), (many + 2,) * 2)
    assert im.reduce(im.Model.from_matrix(J)).model.multiplicity.tolist() == [2, many]


def test_a_weak_affinity_counts_beside_a_strong_one():
    """The weak sources form the largest piece of a late split, which the smaller half spares."""
    graph = nx.DiGraph()
    nx.add_path(graph, ["origin", "first", "strong"])
    graph.add_edges_from((f"loop{k}", f"loop{(k + 1) % 9}") for k in range(9))
    graph.add_weighted_edges_from([("strong", "x", 5), ("loop0", "x", 1e-20)])
    graph.add_weighted_edges_from([("strong", "y", 5), ("loop0", "y", 2e-20)])
    found = cells(graph)
    assert ["x"] in found
    assert ["y"] in found


def test_in_a_directed_graph_only_what_a_clone_receives_matters():
    graph = nx.DiGraph([(0, 1), (0, 2), (1, 3, {"weight": 2})])
    assert cells(graph) == [[0], [1, 2], [3]]
    assert cells(graph.reverse()) == [[0], [1], [2, 3]]


def test_parameters_and_the_start_split_cells():
    graph = star(1, 1, 1, 1)
    graph.nodes[1]["d_C"], graph.nodes[2]["d_C"] = 0.02, 0.01
    assert cells(graph) == [[0], [1], [2, 3, 4]]
    assert cells(graph, {"a": {3: 1e-30}}) == [[0], [1], [2, 4], [3]]
    assert cells(graph, {"b": {3: 5, 4: 5}}) == [[0], [1], [2], [3, 4]]


@pytest.mark.parametrize(
    ("events", "alike"),
    [
        ([im.Antigen(1, 5, 0, 9), im.Antigen(2, 5, 0, 9)], True),
        ([im.Antigen(1, 5, 0, 9), im.Antigen(2, 5, 0, 4), im.Antigen(2, 5, 4, 9)], True),
        ([im.Antigen(1, 0.3), im.Antigen(2, 0.1), im.Antigen(2, 0.2)], True),
        ([im.Antigen(1, 5, 0, 9), im.Antigen(2, 5, 0, 10)], False),
        ([im.Antigen(1, 0)], True),
        ([im.Injection(1, 6, 3), im.Injection([2], 2, 3), im.Injection(2, 4, 3)], True),
        ([im.Injection(1, 6, 3), im.Injection(2, 6, 4)], False),
        ([im.Injection(1, 6, 3), im.Antigen(2, 6, 3)], False),
        ([im.Inoculum([1, 2], 6)], True),
        ([im.Inoculum([0, 1], 6), im.Inoculum(2, 6)], False),
        ([im.Inoculum({1: 1, 2: 0.5}, 6)], False),
        ([im.Inoculum({0: 1, 2: 0}, 6)], True),
        ([im.Antigen({1: 2, 2: 1}, 5), im.Antigen(2, 5)], True),
        ([im.Antigen(1, 5, name="x"), im.Antigen(2, 5, name="x")], True),
        ([im.Antigen(1, 5, name="x"), im.Antigen(2, 5, name="y")], False),
        ([im.Injection(1, 6, 0.3), im.Injection(2, 6, 0.1 + 0.2)], True),
        ([im.Injection(1, 6), im.Injection(2, 6, variable="b")], False),
        ([im.Injection(1, 6, every=2, count=2), im.Injection(2, 6), im.Injection(2, 6, 2)], True),
        ([im.Injection(1, 6, every=2, count=3), im.Injection(2, 6, every=2, count=2)], False),
        ([im.Injection(1, 6, count=0)], True),
        ([im.Depletion(1, 0.75), im.Depletion(2, 0.5), im.Depletion(2, 0.5)], True),
        ([im.Depletion(1, 0.5), im.Depletion(2, 0.5, variable="a")], False),
        ([im.Knockout(1, 2, 9), im.Knockout(2, 2, 5), im.Knockout(2, 4, 9)], True),
        ([im.Knockout(1, 2, 9), im.Knockout(2, 2)], False),
        ([im.Change({"p": 0.5}, 1, 9, clones=k) for k in (1, 2)], True),
        ([im.Change({"p": 0.5}, 1, 9, clones=1), im.Change({"p": 0.5}, 1, 8, clones=2)], False),
        ([im.Change({"p": 0.5}, 1e6, clones=1)], False),
    ],
)
def test_events_count_by_their_effect(events, alike):
    assert ([1, 2] in cells(star(1, 1), events=events)) == alike


def test_traits_that_are_taken_in_batches_all_count(monkeypatch):
    monkeypatch.setattr("immunet.analysis.reduction.partition._VALUES_AT_ONCE", 1)
    events = [im.Injection([1, 2], 5, 1), im.Injection([2, 3], 5, 2), im.Injection([4, 5], 1, 3)]
    assert cells(star(*[1] * 7), events=events) == [[0], [1], [2], [3], [4, 5], [6, 7]]


def test_levels_are_carried_over_but_play_no_part():
    graph = star(1, 1)
    graph.add_node(0, level=1, colour="red", position=np.array([0, 0]))
    graph.add_node(1, level=2, colour="blue", position=np.array([1, 0]))
    graph.add_node(2, level=3, colour="blue", position=np.array([0, 1]))
    reduced = im.reduce(im.Model(graph)).model
    assert reduced.graph.nodes[1] == {"colour": "blue", "multiplicity": 2}
    assert reduced.select(level=1) == [0]


def test_a_model_without_symmetry_is_returned_as_it_is():
    for graph in (cayley_levels(10), nx.empty_graph(1)):
        model = im.Model(graph)
        assert im.reduce(model).model is model


def test_multiplicities_of_collapsed_nodes_add():
    twins = nx.union(cayley_levels(3, 4), cayley_levels(3, 4), rename=("x", "y"))
    assert im.reduce(im.Model(twins)).model.multiplicity.tolist() == [2, 6, 12, 24]


def test_a_graph_in_place_of_a_model_is_refused():
    with pytest.raises(im.ImmunetError, match=r"Model\(graph\)"):
        im.reduce(nx.path_graph(3))
