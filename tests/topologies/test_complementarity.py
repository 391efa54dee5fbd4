import itertools
import math

import networkx as nx
import numpy as np
import pytest

import immunet as im
from immunet.topologies import bit_string_network, shape_space_network


@pytest.mark.parametrize("threshold", [1, 4, 6])
def test_the_complete_repertoire_has_binomial_degrees(threshold):
    graph = bit_string_network(64, 6, threshold)
    expected = sum(math.comb(6, k) for k in range(threshold, 7))
    assert {degree for _, degree in graph.degree} == {expected}


@pytest.mark.parametrize("contiguous", [False, True])
@pytest.mark.parametrize(("bits", "threshold"), [(8, 5), (62, 6), (62, 35)])
def test_edges_follow_the_rule_letter_by_letter(bits, threshold, contiguous):
    graph = bit_string_network(30, bits, threshold, contiguous=contiguous, seed=2)
    shapes = dict(graph.nodes(data="shape"))
    assert len(set(shapes.values())) == 30
    for i, j in itertools.combinations_with_replacement(graph, 2):
        fit = "".join("+" if x != y else "-" for x, y in zip(shapes[i], shapes[j], strict=True))
        binds = "+" * threshold in fit if contiguous else fit.count("+") >= threshold
        assert graph.has_edge(i, j) == binds


@pytest.mark.parametrize("width", [math.inf, 0.3])
@pytest.mark.parametrize("dimensions", [1, 3])
def test_shape_space_affinities_follow_the_formula(dimensions, width):
    graph = shape_space_network(80, 0.6, dimensions=dimensions, width=width, seed=1)
    x = np.array([[graph.nodes[c][f"shape_{k + 1}"] for k in range(dimensions)] for c in graph])
    mismatch = np.linalg.norm(x[:, None] + x, axis=2)
    expected = np.where(mismatch <= 0.6, np.exp(-(mismatch**2) / (2 * width**2)), 0)
    assert expected.diagonal().any()
    np.testing.assert_allclose(im.Model(graph).J.toarray(), expected, rtol=1e-12)


@pytest.mark.parametrize(
    "build",
    [
        lambda seed: bit_string_network(40, 8, 7, seed=seed),
        lambda seed: shape_space_network(40, 0.3, seed=seed),
    ],
)
def test_a_seed_fixes_the_network_and_levels_count_from_each_part(build):
    graph = build(1)
    assert nx.utils.graphs_equal(graph, build(1))
    assert set(graph.edges) != set(build(2).edges)
    for part in nx.connected_components(graph):
        for clone, steps in nx.shortest_path_length(graph, min(part)).items():
            assert graph.nodes[clone]["level"] == steps + 1


@pytest.mark.parametrize(
    ("builder", "arguments", "cause"),
    [
        (bit_string_network, (17, 4, 3), "16 distinct strings"),
        (bit_string_network, (4, 4, 5), "only 4 bits"),
        (bit_string_network, (4, 64, 5), "62 or fewer"),
        (bit_string_network, (20_000, 20, 2), "edges.*higher threshold"),
        (shape_space_network, (10, 0), "radius must be above 0"),
        (shape_space_network, (5_000, 3), "edges.*smaller radius"),
    ],
)
def test_bad_arguments_are_named(builder, arguments, cause, monkeypatch):
    monkeypatch.setattr("immunet.support.memory.available_memory", lambda: 1e9)
    with pytest.raises(im.ImmunetError, match=cause):
        builder(*arguments)
