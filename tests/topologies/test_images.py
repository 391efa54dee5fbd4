import re
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import immunet as im
from immunet.topologies import (
    cayley_levels,
    internal_image_levels,
    internal_image_network,
    network_antigen,
)


def random_fields(graph):
    model = im.Model(graph)
    a = np.random.default_rng(0).uniform(1, 2, len(graph))
    return dict(zip(graph, a, strict=True)), dict(zip(graph, model.J @ a, strict=True))


def roles(graph):
    return Counter(role for _, role in graph.nodes(data="role"))


@given(z=st.floats(1.01, 30), mu=st.floats(0, 1))
def test_fields_are_eqs_7_1_to_7_3(z, mu):
    a, h = random_fields(internal_image_levels(z, mu, levels=4))
    assert h == pytest.approx(
        {
            "Ab1": z * (mu * a["Ab2b"] + (1 - mu) * a["Ab2a"]),
            "Ab2b": z * a["Ab1"],
            "Ab2a": a["Ab1"] + (z - 1) * a["Ab3"],
            "Ab3": a["Ab2a"] + (z - 1) * a["Ab4"],
            "Ab4": a["Ab3"],
        },
        rel=1e-13,
    )


def test_the_image_branch_feeds_the_images_alone():
    a, h = random_fields(internal_image_levels(10, 0.2, levels=4, image_branch=True))
    assert h["Ab2b"] == pytest.approx(10 * a["Ab1"] + 9 * a["Ab3a"])
    assert h["Ab3a"] == pytest.approx(a["Ab2b"] + 9 * a["Ab4a"])
    assert h["Ab2a"] == pytest.approx(a["Ab1"] + 9 * a["Ab3"])


def test_without_images_the_others_form_the_cayley_tree():
    graph = internal_image_levels(10, 0)
    graph.remove_node("Ab2b")
    assert im.Model(graph).J.toarray().tolist() == im.Model(cayley_levels(10)).J.toarray().tolist()


def test_memory_with_a_fifth_of_images_matches_an_independent_solution():
    model = im.Model(internal_image_levels(10, 0.2))
    start = model.state(b={"Ab1": 21000, "Ab2a": 2500}, a={"Ab1": 9800, "Ab2a": 13})
    a = im.simulate(model, 3000, start, times=2).final.a
    assert a[["Ab1", "Ab2a", "Ab2b"]].tolist() == pytest.approx(
        [9791.852, 12.75522, 2.320163e-4], rel=1e-5
    )


def test_full_network_has_the_closed_form_counts():
    graph = internal_image_network(10, 0.3, levels=4)
    assert roles(graph) == {"Ab1": 10, "Ab2b": 3, "Ab2a": 70, "Ab3": 630, "Ab4": 5670}
    assert graph.number_of_edges() == 3 * 10 + 70 + 630 + 5670
    for clone, data in graph.nodes(data=True):
        assert graph.degree[clone] == (10 if data["level"] < 4 else 1)
        if data["role"] == "Ab2b":
            assert sorted(graph[clone]) == list(range(10))


@pytest.mark.parametrize("image_branch", [False, True])
@pytest.mark.parametrize(
    ("z", "images", "levels"),
    [(10, 2, 3), (4, 1, 5), (4, 3, 4), (5, 2, 2), (3, 0, 4), (2, 1, 6), (3, 3, 3)],
)
def test_reduce_turns_the_full_network_into_the_collapsed_one(z, images, levels, image_branch):
    arguments = {"z": z, "fraction": images / z, "levels": levels, "image_branch": image_branch}
    model = im.Model(internal_image_network(**arguments))
    # With images only, the wiring does not tell them from the Ab1; the antigen does.
    events = [im.Antigen(model.select(level=1), 200)] if images == z else []
    reduced = im.reduce(model, events=events).model.graph
    reduced = nx.relabel_nodes(reduced, dict(reduced.nodes(data="role")))
    collapsed = internal_image_levels(**arguments)
    collapsed.remove_nodes_from([c for c, n in collapsed.nodes(data="multiplicity") if n == 0])
    assert dict(reduced.nodes(data=True)) == dict(collapsed.nodes(data=True))
    assert dict(reduced.edges.items()) == dict(collapsed.edges.items())


def test_with_images_only_the_network_is_complete_bipartite():
    assert nx.is_isomorphic(internal_image_network(3, 1, 5), nx.complete_bipartite_graph(3, 3))


def test_a_fraction_of_no_whole_number_is_refused_with_the_nearest():
    with pytest.raises(im.ImmunetError, match=r"0\.2 \(2 of 10\) and 0\.3 \(3 of 10\)"):
        internal_image_network(10, 0.25, 3)


def test_the_suggested_fractions_are_accepted_as_printed():
    with pytest.raises(im.ImmunetError) as refusal:
        internal_image_network(7, 0.5, 2)
    suggested = re.findall(r"([\d.]+) \((\d) of 7\)", str(refusal.value))
    assert [count for _, count in suggested] == ["3", "4"]
    for fraction, count in suggested:
        assert roles(internal_image_network(7, float(fraction), 2))["Ab2b"] == int(count)


def test_rounding_in_a_fraction_is_forgiven():
    assert 0.28 * 25 != 7
    assert roles(internal_image_network(25, 0.28, 2))["Ab2b"] == 7


@pytest.mark.parametrize("bound", [1, 2, 4])
def test_a_network_antigen_binds_some_ab1_and_leaves_every_degree_z(bound):
    graph = network_antigen(4, bound, levels=4)
    assert [c for c in graph[4] if graph.nodes[c]["role"] == "Ab1"] == list(range(bound))
    assert roles(graph)["Ab2a"] == 16 - bound
    assert roles(graph)["Ab4n"] == (4 - bound) * 3
    assert {graph.degree[c] for c, level in graph.nodes(data="level") if level < 4} == {4}
    for level, layer in enumerate(nx.bfs_layers(graph, range(4)), start=1):
        assert {graph.nodes[clone]["level"] for clone in layer} == {level}


def test_a_network_antigen_that_binds_all_is_an_internal_image():
    assert nx.is_isomorphic(network_antigen(3, 3, 3), internal_image_network(3, 1 / 3, 3))


@pytest.mark.parametrize(
    ("builder", "arguments", "cause"),
    [
        (internal_image_levels, (10, 20), "from 0 to 1"),
        (internal_image_levels, (10, -0.1), "fraction must be 0 or more"),
        (internal_image_levels, (10, 0.2, 1), "levels must be 2 or more"),
        (internal_image_network, (2.5, 0.4, 3), "internal_image_levels takes fractions"),
        (internal_image_network, (10, 0.2, 14), r"internal_image_levels\(10, 0.2, 14\)"),
        (internal_image_network, (10, 0.2, 10**6), "over 10"),
        (network_antigen, (3, 4, 3), "only z = 3"),
        (network_antigen, (10, 2, 20), "fewer levels"),
    ],
)
def test_bad_arguments_are_named(builder, arguments, cause):
    with pytest.raises(im.ImmunetError, match=cause):
        builder(*arguments)


def test_a_boost_protects_where_the_prime_alone_does_not_collapsed_or_full():
    def load(graph, doses):
        model = im.Model(graph)
        vaccine = im.Injection("Ab2b", 2000, day=10, every=28, count=doses)
        germ = im.Inoculum("Ab1", 100, day=120, growth=1, clearance=0.001, capacity=5000)
        start = im.near_virgin_state(model).state
        run = im.simulate(model, 170, start, events=[vaccine, germ], record=[], rtol=1e-7)
        return run.inoculum_summary["load"].item()

    primed, boosted = (load(internal_image_levels(10, 0.2, 3), doses) for doses in (1, 2))
    assert boosted < 2 and primed > 1e5
    assert load(internal_image_network(10, 0.2, 3), 2) == pytest.approx(boosted, rel=1e-3)
