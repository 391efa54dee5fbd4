import networkx as nx
import pytest

import immunet as im
from immunet.analysis.connectivity import core, links, shortest_loop


def pairs(graph):
    return links(im.Model(graph))


def test_links_ignore_direction_affinity_and_self_binding():
    graph = nx.DiGraph([(0, 1, {"weight": 1e-300}), (1, 1), (2, 0, {"weight": 0})])
    assert pairs(graph).toarray().tolist() == [[0, 1, 0], [1, 0, 0], [0, 0, 0]]


def test_the_core_holds_the_loops_and_the_centre_of_each_tree():
    graph = nx.disjoint_union(nx.tadpole_graph(4, 3), nx.path_graph(5))
    assert core(pairs(graph)).tolist() == [0, 1, 2, 3, 9]


@pytest.mark.parametrize(
    ("graph", "girth"),
    [
        (nx.petersen_graph(), 5),
        (nx.heawood_graph(), 6),
        (nx.cycle_graph(5000), 5000),
        (nx.disjoint_union(nx.heawood_graph(), nx.tadpole_graph(5, 2)), 5),
        (nx.disjoint_union(nx.cycle_graph(9), nx.cubical_graph()), 4),
    ],
)
def test_known_girths(graph, girth):
    assert shortest_loop(pairs(graph)) == girth
