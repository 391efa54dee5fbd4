import copy

import networkx as nx
import numpy as np
import pytest

import immunet as im
from immunet.topologies import (
    cayley_levels,
    cayley_tree,
    with_disorder,
    with_internal_image,
    with_loop,
)


def affinities(graph):
    return im.Model(graph).J.toarray()


@pytest.mark.parametrize(
    "change",
    [
        lambda graph: with_disorder(graph, 0.1),
        lambda graph: with_internal_image(graph, [1, 2]),
        lambda graph: with_loop(graph, 1, 4),
    ],
)
def test_the_original_stays_and_the_copy_no_longer_names_a_builder(change):
    graph = cayley_tree(3, 3)
    graph.graph["title"] = "mine"
    before = copy.deepcopy(graph)
    assert change(graph).graph == {"title": "mine"}
    assert nx.utils.graphs_equal(graph, before)
    assert len(change(im.Model(graph).graph)) >= len(graph)


def test_disorder_is_log_normal_with_mean_one():
    graph = with_disorder(nx.path_graph(10_001), spread=0.5, seed=1)
    factors = np.array([weight for _, _, weight in graph.edges(data="weight")])
    assert factors.mean() == pytest.approx(1, abs=0.016)
    assert np.log(factors).std() == pytest.approx(0.5, abs=0.011)


def test_disorder_scales_both_directions_alike_and_adds_no_edges():
    before, after = affinities(cayley_levels(10)), affinities(with_disorder(cayley_levels(10), 0.3))
    factors = np.divide(after, before, out=after.copy(), where=before > 0)
    np.testing.assert_allclose(factors, factors.T)
    assert len(np.unique(factors.round(9))) == 1 + 9
    assert affinities(with_disorder(cayley_levels(10), 0)).tolist() == before.tolist()


def test_disorder_depends_on_the_seed_but_not_on_the_order_of_edges():
    graph, reverse = nx.complete_graph(5), nx.empty_graph(5)
    reverse.add_edges_from((j, i) for i, j in reversed(list(graph.edges)))
    first = affinities(with_disorder(graph, 0.2, seed=4))
    assert (first == affinities(with_disorder(reverse, 0.2, seed=4))).all()
    assert (first != affinities(with_disorder(graph, 0.2, seed=5))).any()


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_an_image_binds_its_clones_both_ways(kind):
    graph = with_internal_image(kind([("x", "y"), ("y", "z")]), ["x", "z", "x"], weight=0.5)
    J = affinities(graph)
    assert J[3].tolist() == J[:, 3].tolist() == [0.5, 0, 0.5, 0]
    assert graph.nodes["Ab2b"] == {"role": "Ab2b"}


def test_a_tuple_that_names_a_clone_is_that_clone():
    assert list(with_internal_image(nx.grid_2d_graph(2, 2), (0, 1))["Ab2b"]) == [(0, 1)]


def quotient(graph):
    """The reduction, with clones named by role and level."""
    reduced = im.reduce(im.Model(graph)).model.graph
    name = {c: (data.get("role", c), data["level"]) for c, data in reduced.nodes(data=True)}
    sizes = {name[c]: size for c, size in reduced.nodes(data="multiplicity", default=1)}
    return sizes, {(name[i], name[j]): weight for i, j, weight in reduced.edges(data="weight")}


def test_an_image_on_a_collapsed_node_binds_every_clone_in_it():
    full = with_internal_image(cayley_tree(3, 4), range(4, 10))
    assert quotient(with_internal_image(cayley_levels(3, 4), "Ab3")) == quotient(full)


def test_a_loop_on_a_collapsed_node_is_a_loop_on_every_clone_in_it():
    full = cayley_tree(3, 4)
    for clone in (1, 2, 3):
        full = with_loop(full, clone, 4)
    assert quotient(with_loop(cayley_levels(3, 4), "Ab2", 4)) == quotient(full)


@pytest.mark.parametrize("length", [3, 4, 9])
def test_a_loop_has_its_length_and_passes_through_its_clone(length):
    graph = with_loop(cayley_tree(3, 3), 2, length)
    (loop,) = nx.cycle_basis(graph)
    assert len(loop) == length and 2 in loop
    steps = nx.shortest_path_length(graph, 0)
    assert dict(graph.nodes(data="level")) == {clone: n + 1 for clone, n in steps.items()}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda graph: with_internal_image(graph, []), "at least one clone"),
        (lambda graph: with_internal_image(graph, ["1"]), "no clone '1'. The nearest: 1"),
        (lambda graph: with_internal_image(graph, [0], name=1), "clone 1 already"),
        (lambda graph: with_internal_image(graph, [0], weight=-1), "weight must be 0 or more"),
        (lambda graph: with_loop(graph, 7, 4), "no clone 7"),
        (lambda graph: with_loop(graph, [0, 1], 4), "no clone"),
        (lambda graph: with_loop(graph, 0, 2), "length must be 3 or more"),
        (lambda graph: with_disorder(graph, -0.1), "spread must be 0 or more"),
        (lambda graph: with_disorder(graph, 0.1, seed=None), "seed must be a number"),
        (lambda graph: with_disorder(im.Model(graph), 0.1), "A model has one as .graph"),
    ],
)
def test_bad_arguments_are_named(change, cause):
    with pytest.raises(im.ImmunetError, match=cause):
        change(nx.path_graph(3))


def test_a_role_selects_its_clones():
    tree = im.topologies.cayley_tree(z=3, levels=3)
    assert list(with_internal_image(tree, ["Ab2", 1, 9])["Ab2b"]) == [1, 2, 3, 9]
    one_by_one = with_loop(with_loop(with_loop(tree, 1, 4), 2, 4), 3, 4)
    assert nx.utils.graphs_equal(with_loop(tree, "Ab2", 4), one_by_one)
    with pytest.raises(im.ImmunetError, match="nearest: 'Ab"):
        with_loop(tree, "Ab4", 4)


def test_a_name_goes_before_a_role():
    graph = nx.Graph([("Ab1", "x")])
    graph.nodes["x"]["role"] = "Ab1"
    assert list(with_internal_image(graph, "Ab1")["Ab2b"]) == ["Ab1"]
