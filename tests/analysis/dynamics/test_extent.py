import functools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import immunet as im
from immunet.analysis.dynamics.extent import spread


def marks(pattern):
    """H is high, s is stimulated or suppressed, and a dot is at rest."""
    letters = np.array(list(pattern))
    return letters == "H", letters != "."


@functools.cache
def trees(z, levels):
    full = im.Model(im.topologies.cayley_tree(z, levels))
    rows = [level - 1 for _, level in full.graph.nodes(data="level")]
    return im.Model(im.topologies.cayley_levels(z, levels)), full, rows


@pytest.mark.parametrize(
    ("pattern", "extent", "patches"),
    [
        ("..........", "virgin", 0),
        ("sss.......", "virgin", 0),
        ("Hs........", "localized", 1),
        ("sHs.......", "localized", 1),
        ("HH........", "localized", 1),
        (".sHs......", "localized", 10),
        ("HssHs.....", "extended", 1),
        ("HssHssHs..", "percolating", 1),
        ("HsHsHsHsHs", "percolating", 1),
        ("HHHHHHHHHH", "percolating", 1),
    ],
)
def test_the_papers_patterns_of_levels(pattern, extent, patches):
    model = im.Model(im.topologies.cayley_levels(10))
    assert spread(model, *marks(pattern)) == (extent, patches)


@pytest.mark.parametrize(("z", "levels"), [(2, 9), (3, 7), (5, 4)])
@given(pattern=st.text("Hs.", min_size=9, max_size=9))
def test_a_tree_and_its_levels_agree_on_any_pattern(z, levels, pattern):
    collapsed, full, rows = trees(z, levels)
    high, stimulated = marks(pattern[:levels])
    assert spread(full, high[rows], stimulated[rows]) == spread(collapsed, high, stimulated)


@given(pattern=st.text("Hs.", min_size=30, max_size=30), order=st.permutations(range(30)))
def test_the_order_of_the_clones_does_not_matter(pattern, order):
    J = nx.to_numpy_array(nx.connected_watts_strogatz_graph(30, 2, 0.3, seed=1))
    high, stimulated = marks(pattern)
    shuffled = im.Model.from_matrix(J[np.ix_(order, order)])
    assert spread(shuffled, high[order], stimulated[order]) == spread(
        im.Model.from_matrix(J), high, stimulated
    )


def test_memories_that_only_graze_stay_apart():
    chain = im.Model(nx.path_graph(12))
    assert spread(chain, *marks("..sHs.sHs...")) == ("localized", 2)


def test_patches_that_fill_a_network_percolate():
    high, stimulated = marks("Hs.sHs.sHs")
    assert (
        spread(im.Model(im.topologies.cayley_levels(3)), high, stimulated).extent == "percolating"
    )
    assert spread(im.Model(nx.path_graph(15)), *marks("sHs.sHs.sHs.sHs")) == ("percolating", 4)


def test_activity_over_most_of_a_small_network_percolates():
    assert spread(im.Model(nx.cycle_graph(6)), *marks("HsHsHs")).extent == "percolating"


def test_unconnected_clones_do_not_dilute_percolation():
    graph = nx.cycle_graph(6)
    graph.add_nodes_from(range(6, 100))
    assert spread(im.Model(graph), *marks("HsHsHs".ljust(100, "."))).extent == "percolating"


@pytest.mark.filterwarnings("ignore:The weights are about")
def test_faint_affinities_do_not_join_memories():
    pairs = np.kron(np.eye(3), [[0, 1], [1, 0]]) + 1e-5
    assert spread(im.Model.from_matrix(pairs), *marks("HsHsHs")) == ("localized", 3)
