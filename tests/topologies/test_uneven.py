import networkx as nx
import numpy as np
import pytest

import immunet as im
from immunet.topologies import cayley_tree, uneven_tree


def test_without_spread_it_is_the_cayley_tree():
    assert list(uneven_tree(4, 4, spread=0).edges) == list(cayley_tree(4, 4).edges)


@pytest.mark.parametrize("spread", [0, 0.5])
def test_degrees_have_the_stated_mean_and_spread(spread):
    graph = uneven_tree(6.5, 6, spread=spread, seed=3)
    degrees = np.array([graph.degree[c] for c, level in graph.nodes(data="level") if level < 6])
    # A log-normal's variance, and that of rounding at random.
    variance = 5.5**2 * np.expm1(spread**2) + (1 / 6 if spread else 1 / 4)
    assert nx.is_tree(graph)
    assert degrees.mean() == pytest.approx(6.5, abs=3 * np.sqrt(variance / len(degrees)))
    assert degrees.var() == pytest.approx(variance, rel=0.2)


def test_a_seed_fixes_the_tree_and_its_upper_levels():
    shallow, deep = uneven_tree(3, 4, seed=5), uneven_tree(3, 6, seed=5)
    assert set(deep.subgraph(shallow).edges) == set(shallow.edges)
    assert set(uneven_tree(3, 4, seed=6).edges) != set(shallow.edges)
    steps = nx.shortest_path_length(deep, 0)
    assert dict(deep.nodes(data="level")) == {clone: n + 1 for clone, n in steps.items()}


def test_a_tree_that_dies_out_ends_at_once():
    assert list(uneven_tree(1, 10**12).edges) == [(0, 1)]


def test_a_tree_beyond_memory_is_refused(monkeypatch):
    monkeypatch.setattr("immunet.support.memory.available_memory", lambda: 1e8)
    with pytest.raises(im.ImmunetError, match="fewer levels"):
        uneven_tree(10, 12)
