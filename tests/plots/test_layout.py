import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import pdist

import immunet as im
from immunet.analysis.connectivity import links
from immunet.plots.layout import layout


def points(graph, marked=None):
    levels = np.array([level for _, level in graph.nodes(data="level", default=np.nan)], float)
    return layout(links(im.Model(graph)), levels, np.array([clone == marked for clone in graph]))


@pytest.mark.parametrize(
    "graph",
    [
        nx.empty_graph(30),
        nx.path_graph(40),
        nx.star_graph(3),
        nx.cycle_graph(3),
        nx.complete_graph(4),
        nx.complete_bipartite_graph(2, 30),
        nx.barabasi_albert_graph(100, 2, seed=1),
        nx.gnm_random_graph(120, 70, seed=1),
        im.topologies.internal_image_network(4, 0.5, 3),
        im.topologies.network_antigen(4, 2, 3),
        im.topologies.loop_network(5, 3, 3),
    ],
    ids=str,
)
def test_no_clone_hides_another_and_the_picture_repeats(graph):
    found = points(graph)
    assert pdist(found).min() > np.ptp(found, axis=0).max() / 100
    assert (found == points(graph)).all()


def test_distances_in_a_lattice_are_kept():
    graph = nx.grid_2d_graph(8, 8)
    assert np.corrcoef(pdist(points(graph)), pdist(list(graph)))[0, 1] > 0.99


def test_a_large_tangle_circles_the_marked_clone():
    graph = nx.random_regular_graph(4, 1600, seed=1)
    found, steps = points(graph, marked=5), nx.shortest_path_length(graph, 5)
    radius = np.linalg.norm(found - found[list(graph).index(5)], axis=1)
    assert np.corrcoef(radius, [steps[clone] for clone in graph])[0, 1] == pytest.approx(1)
