import networkx as nx
import pytest

import immunet as im
from immunet.topologies import loop_levels, loop_network


@pytest.mark.parametrize("length", [3, 4, 7])
def test_one_loop_with_a_cayley_tree_on_each_member(length):
    graph = loop_network(length, z=4, depth=3)
    (loop,) = nx.cycle_basis(graph)
    assert set(loop) == {f"Ab{k + 1}" for k in range(length)}
    assert set(loop) == {clone for clone, role in graph.nodes(data="role") if role == "loop"}
    assert len(graph) == length * (1 + 2 + 6 + 18)
    assert sorted(degree for _, degree in graph.degree) == [1] * 18 * length + [4] * 9 * length
    steps = nx.shortest_path_length(graph, "Ab1")
    assert dict(graph.nodes(data="level")) == {clone: n + 1 for clone, n in steps.items()}


def test_ab2_and_ab4_both_bind_ab1_and_ab3():
    graph = loop_network(4, z=10, depth=0)
    assert set(graph["Ab2"]) == set(graph["Ab4"]) == {"Ab1", "Ab3"}


@pytest.mark.parametrize("builder", [loop_levels, loop_network])
def test_with_z_of_two_there_are_no_trees(builder):
    assert nx.is_isomorphic(builder(5, z=2, depth=4).to_undirected(), nx.cycle_graph(5))


@pytest.mark.parametrize(("length", "z"), [(3, 3), (4, 5)])
def test_the_collapsed_loop_is_the_reduction_of_the_full_one(length, z):
    model = im.Model(loop_network(length, z, depth=3))
    apart = model.state(a={f"Ab{k}": k for k in range(1, length + 1)})
    reduced = im.reduce(model, apart).model.graph
    reduced = nx.relabel_nodes(reduced, lambda clone: ".".join(clone.split(".")[:2]))
    collapsed = loop_levels(length, z, depth=3)
    assert dict(reduced.nodes(data=True)) == dict(collapsed.nodes(data=True))
    assert dict(reduced.edges.items()) == dict(collapsed.edges.items())


@pytest.mark.parametrize(
    ("builder", "arguments", "cause"),
    [
        (loop_network, (2, 3, 1), "length must be 3 or more"),
        (loop_network, (4, 2.5, 1), "loop_levels takes fractions"),
        (loop_network, (4, 10, 15), r"loop_levels\(4, 10, 15\)"),
        (loop_levels, (4, 1.5), "z must be 2 or more"),
        (loop_levels, (10**13, 3), "less length"),
    ],
)
def test_bad_arguments_are_named(builder, arguments, cause):
    with pytest.raises(im.ImmunetError, match=cause):
        builder(*arguments)
