import math
import pickle

import networkx as nx
import numpy as np
import pytest

import immunet as im
from immunet.analysis.structure import describe
from immunet.topologies import cayley_levels, cayley_tree, with_disorder


@pytest.mark.parametrize("seed", range(20))
def test_random_graphs_agree_with_networkx_and_the_dense_jacobian(seed):
    directed = bool(seed % 2)
    graph = with_disorder(nx.gnm_random_graph(20, 12 + seed, seed, directed), 0.5, seed=seed)
    graph.nodes[0].update(d_A=0.01, m=3.0)
    model, plain = im.Model(graph), nx.Graph(graph)
    found = describe(model)
    assert found.edges == plain.number_of_edges()
    assert found.one_way == sum(not graph.has_edge(j, i) for i, j in graph.edges)
    assert found.parts == sorted(map(len, nx.connected_components(plain)), reverse=True)
    assert found.degree[2] == max(degree for _, degree in plain.degree)
    assert found.loops == len(nx.cycle_basis(plain))
    assert (found.shortest_loop or math.inf) == nx.girth(plain)
    assert found.odd_loops == (not nx.is_bipartite(plain))
    assert found.spectral_radius == pytest.approx(abs(np.linalg.eigvals(model.J.toarray())).max())
    jacobian = model.jacobian(0, model.state().y).toarray()
    assert found.virgin_growth == pytest.approx(np.linalg.eigvals(jacobian).real.max())
    assert found.critical_radius is None


@pytest.mark.parametrize(("leaves", "virgin"), [(6, "stable"), (7, "unstable")])
def test_a_star_loses_its_virgin_state_when_the_root_of_its_degree_passes_2_5(leaves, virgin):
    found = describe(im.Model(nx.star_graph(leaves)))
    assert found.spectral_radius == pytest.approx(math.sqrt(leaves))
    assert found.critical_radius == pytest.approx(2.5)
    assert found.virgin_growth == pytest.approx(0.02 * math.sqrt(leaves) - 0.05)
    assert (found.virgin, found.cells) == (virgin, [leaves, 1])


def test_a_collapsed_tree_is_described_like_the_full_one():
    collapsed, full = (describe(im.Model(build(10, 4))) for build in (cayley_levels, cayley_tree))
    assert (collapsed.nodes, collapsed.clones, full.clones) == (4, 911, 911)
    assert full.cells == [810, 90, 10, 1]
    assert collapsed.spectral_radius == pytest.approx(full.spectral_radius)
    assert pickle.loads(pickle.dumps(full)) == full


@pytest.mark.parametrize(
    ("parameters", "virgin"),
    [
        ({"d_A": 0.04}, "neutral"),
        ({"d_B": 0}, "absent"),
        ({"m": 0}, "stable"),
        ({"d_A": 0}, "unstable"),
    ],
)
def test_unusual_rates(parameters, virgin):
    assert describe(im.Model(nx.cycle_graph(5), parameters)).virgin == virgin


def test_one_clone_that_binds_itself():
    found = describe(im.Model(nx.Graph([("x", "x", {"weight": 3})])))
    assert (found.edges, found.self_binding, found.loops, found.one_way) == (0, 1, 0, 0)
    assert found.spectral_radius == pytest.approx(3)


@pytest.mark.parametrize("kinetics", ["gearing_up", "crowding", "compartments"])
def test_the_virgin_state_under_other_kinetics(kinetics):
    model = im.Model(nx.star_graph(9), kinetics=kinetics)
    found = describe(model)
    jacobian = model.jacobian(0, model.state().y).toarray()
    assert found.virgin_growth == pytest.approx(np.linalg.eigvals(jacobian).real.max())
    critical = im.Model.from_matrix([[found.critical_radius]], kinetics=kinetics)
    assert im.equilibrium(critical).eigenvalues[0] == pytest.approx(0, abs=1e-12)


def test_b_cells_that_feel_each_other_have_no_virgin_state():
    found = describe(im.Model(nx.star_graph(3), kinetics="b_cell"))
    assert (found.virgin, found.cells) == ("absent", [3, 1]) and "field(b)" in found.absence


def test_inhibition_can_unsettle_the_virgin_state_between_like_clones():
    kinetics = im.Kinetics("dx/dt = 1 - x\ndy/dt = -y - 2 * x * field(y)")
    found = describe(im.Model(nx.path_graph(2), kinetics=kinetics))
    assert found.virgin_growth == pytest.approx(1) and found.critical_radius is None
