"""Roles from an antigen's binders, and networks from shapes."""

import networkx as nx
import numpy as np
import pytest

import immunet as im
from immunet import topologies as t
from immunet.studies import builders


def stripped(graph):
    bare = graph.copy()
    for data in bare.nodes.values():
        del data["role"], data["level"]
    return bare, [clone for clone, level in graph.nodes(data="level") if level == 1]


@pytest.mark.parametrize(
    "graph",
    [
        t.cayley_tree(3, 4),
        t.internal_image_network(5, 0.4, 4),
        t.internal_image_network(4, 0.25, 4, image_branch=True),
        t.internal_image_levels(10, 0.2, 5, image_branch=True),
        t.network_antigen(4, 2, 4),
    ],
)
def test_the_labels_come_back(graph):
    found = t.with_roles(*stripped(graph))
    for key in ("level", "role"):
        plain = {c: "Ab2" if x == "Ab2a" else x for c, x in found.nodes(data=key)}
        assert dict(graph.nodes(data=key)) in (dict(found.nodes(data=key)), plain)


def test_reducing_by_role_gives_the_papers_equations():
    found = im.reduce(
        im.Model(t.with_roles(*stripped(t.internal_image_network(5, 0.4, 3)))), by="role"
    )
    levels = im.Model(t.internal_image_levels(5, 0.4, 3))
    order = found.model.positions(levels.clones)
    assert found.exact and (found.model.J[order][:, order] != levels.J).nnz == 0


def test_mimicry_counts_the_antigens_affinities():
    graph = nx.Graph([("x", "y"), ("x", "z"), ("w", "v"), ("far", "off")])
    for image, role in ((1, "Ab2n"), (0.8, "Ab2b")):
        found = t.with_roles(graph, {"y": 3, "z": 1, "v": 1}, image=image).nodes
        assert (found["x"]["role"], found["x"]["mimicry"]) == (role, 0.8)
    assert (found["w"]["role"], found["far"]) == ("Ab2a", {"role": "unlinked"})
    assert builders.modify(graph, "with_roles", {"binders": "y,z"}).nodes["x"]["role"] == "Ab2b"


@pytest.mark.parametrize("vectorized", [False, True])
def test_shapes_give_the_builders_graphs(vectorized):
    bits = t.bit_string_network(60, 8, 6, antigen="10110010")
    shapes = {clone: int(shape, 2) for clone, shape in bits.nodes(data="shape")}
    found = t.from_shapes(
        shapes, lambda x, y: np.bitwise_count(x ^ y) >= 6, antigen=0b10110010, vectorized=vectorized
    )
    assert nx.utils.edges_equal(found.edges(data=True), bits.edges(data=True))
    assert dict(found.nodes(data="role")) == dict(bits.nodes(data="role"))

    def bell(x, y):
        gap = np.linalg.norm(np.add(x, y), axis=-1)
        return np.exp(-(gap**2) / 0.08) * (gap <= 0.4)

    space = t.shape_space_network(50, 0.4, width=0.2, antigen=[0.3, 0.3])
    points = {clone: (data["shape_1"], data["shape_2"]) for clone, data in space.nodes(data=True)}
    found = t.from_shapes(points, bell, antigen=(0.3, 0.3), vectorized=vectorized)
    np.testing.assert_allclose(nx.to_numpy_array(found), nx.to_numpy_array(space))
    assert dict(found.nodes(data="role")) == dict(space.nodes(data="role"))


@pytest.mark.parametrize(
    ("rule", "options", "message"),
    [
        (lambda x, y: x, {}, "make the rule symmetric"),
        (lambda x, y: -1.0, {}, "0 or more"),
        (lambda x, y: "yes", {}, "one number for each pair"),
        (lambda x, y: 1.0, {"vectorized": True}, "one number for each pair"),
        (lambda x, y: x + y == 3, {"antigen": 9}, "No clone binds the antigen"),
    ],
)
def test_refusals(rule, options, message):
    with pytest.raises(im.ImmunetError, match=message):
        t.from_shapes({"p": 1, "q": 2}, rule, **options)


def test_a_size_that_cannot_be_finished_is_refused(monkeypatch):
    monkeypatch.setattr(t.complementarity, "_LONGEST", 1e-9)
    with pytest.raises(im.ImmunetError, match=r"would take about .* vectorized=True"):
        t.from_shapes(dict(enumerate(range(300))), lambda x, y: x == y)


@pytest.mark.filterwarnings("error")
def test_a_role_by_accident_draws_a_warning():
    with pytest.warns(im.ImmunetWarning, match="unrelated clones"):
        im.Model(t.with_disorder(t.bit_string_network(100, 32, 25), 0.1)).positions("Ab1")
    assert im.Model(t.bit_string_network(100, 8, 6, antigen="1" * 8)).positions("Ab1").size > 1
    assert im.Model(t.internal_image_network(3, 0, 2)).positions("Ab1").size == 3
