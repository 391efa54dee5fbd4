import math

import networkx as nx
import numpy as np
import pytest

import immunet as im
from immunet.topologies import cayley_levels, cayley_tree


@pytest.mark.parametrize("z", [2, 3, 10, 7.5])
def test_collapsed_fields_are_eqs_2_5_and_2_7(z):
    model = im.Model(cayley_levels(z, levels=5))
    a = np.array([2.0, 3.0, 5.0, 7.0, 11.0])
    inner = [a[k - 1] + (z - 1) * a[k + 1] for k in (1, 2, 3)]
    assert model.clones == ["Ab1", "Ab2", "Ab3", "Ab4", "Ab5"]
    assert (model.J @ a).tolist() == [z * a[1], *inner, a[3]]


@pytest.mark.parametrize("z", [2, 10, 2.5])
def test_multiplicity_is_the_size_of_the_level(z):
    graph = cayley_levels(z)
    sizes = [1, *(z * (z - 1) ** k for k in range(9))]
    assert [size for _, size in graph.nodes(data="multiplicity")] == pytest.approx(sizes)
    assert [level for _, level in graph.nodes(data="level")] == list(range(1, 11))


@pytest.mark.parametrize(("z", "levels"), [(3, 1), (3, 6), (4, 4), (10, 3)])
def test_full_tree_has_the_closed_form_size_and_degree_z(z, levels):
    graph = cayley_tree(z, levels)
    assert list(graph) == list(range(1 + z * ((z - 1) ** (levels - 1) - 1) // (z - 2)))
    assert nx.is_tree(graph)
    for clone, steps in nx.shortest_path_length(graph, 0).items():
        assert graph.nodes[clone]["level"] == steps + 1
        assert graph.degree[clone] == (z if steps + 1 < levels else min(steps, 1))


def test_two_clones_chain_and_star_are_special_cases():
    assert nx.is_isomorphic(cayley_tree(1, 10), nx.path_graph(2))
    assert nx.is_isomorphic(cayley_tree(2, 4), nx.path_graph(7))
    assert nx.is_isomorphic(cayley_tree(10, 2), nx.star_graph(10))
    assert im.Model(cayley_levels(1)).J.toarray().tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize(("z", "levels"), [(2, 5), (3, 5), (10, 3)])
def test_full_tree_reduces_to_its_levels(z, levels):
    reduced = im.reduce(im.Model(cayley_tree(z, levels))).model
    collapsed = im.Model(cayley_levels(z, levels))
    assert reduced.J.toarray().tolist() == collapsed.J.toarray().tolist()
    assert reduced.multiplicity.tolist() == collapsed.multiplicity.tolist()


def test_very_deep_levels_outgrow_floats_without_error():
    assert im.Model(cayley_levels(10, 400)).multiplicity[-1] == math.inf


def test_a_tree_beyond_memory_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr("immunet.support.memory.available_memory", lambda: 16e9)
    with pytest.raises(im.ImmunetError, match=r"484,275,611 clones.*cayley_levels\(10, 10\)"):
        cayley_tree(10, 10)
    with pytest.raises(im.ImmunetError, match="over 10"):
        cayley_tree(10, 10**9)


@pytest.mark.parametrize(
    ("builder", "z", "levels", "cause"),
    [
        (cayley_tree, 2.5, 3, "cayley_levels takes fractions"),
        (cayley_tree, 3, 0, "levels must be 1 or more"),
        (cayley_levels, 0.5, 3, "z must be 1 or more"),
        (cayley_levels, math.nan, 3, "z must be a finite number"),
        (cayley_levels, "10", 3, "z must be a number"),
        (cayley_levels, 10, 2.5, "levels must be a whole number"),
    ],
)
def test_bad_arguments_are_named(builder, z, levels, cause):
    with pytest.raises(im.ImmunetError, match=cause):
        builder(z, levels)


def test_roles_of_the_full_tree_are_the_names_of_its_levels():
    model = im.Model(cayley_tree(z=3, levels=3))
    assert model.positions("Ab1").tolist() == [0]
    assert model.positions("Ab3").tolist() == [4, 5, 6, 7, 8, 9]
    with pytest.raises(im.ImmunetError, match="nearest: 'Ab"):
        model.positions("Ab4")


@pytest.mark.parametrize("kinetics", ["ab", "gearing_up"])
def test_one_start_and_one_protocol_serve_the_collapsed_and_the_full_tree(kinetics):
    collapsed = im.Model(cayley_levels(3, 4), kinetics=kinetics)
    full = im.Model(cayley_tree(3, 4), kinetics=kinetics)
    start = collapsed.state(b={"Ab1": 2e4, "Ab2": 2e3}, a={"Ab1": 9e3, "Ab2": 30})
    events = [im.Injection("Ab2", 50, day=5), im.Inoculum({"Ab1": 1, "Ab3": 0.1}, 100, day=10)]
    small, large = (im.simulate(m, 20, start, events=events, rtol=1e-9) for m in (collapsed, full))
    assert large.final.y == pytest.approx(full.vector(small.final), rel=1e-6, abs=1e-9)
