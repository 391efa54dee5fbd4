"""Assembly, the right-hand side and its Jacobian."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import immunet as im


def test_an_undirected_edge_is_both_entries_and_a_self_loop_counts_once():
    graph = nx.Graph([("x", "y", {"weight": 2.5}), ("y", "y", {"weight": 3}), ("y", "z")])
    graph.add_node("alone")
    expected = [[0, 2.5, 0, 0], [2.5, 3, 1, 0], [0, 1, 0, 0], [0, 0, 0, 0]]
    assert im.Model(graph).J.toarray().tolist() == expected


def test_a_directed_edge_feeds_the_field_of_its_head():
    model = im.Model(nx.DiGraph([("source", "sink")]))
    db, _ = model.rhs(0, model.state(a=100).y).reshape(2, -1)
    assert db[0] == 0
    assert db[1] == pytest.approx(2 * 0.5 * 1e4 / 10100)


@pytest.mark.parametrize("form", [np.array, list, sp.coo_array, sp.csc_matrix])
def test_a_matrix_is_J_as_it_stands(form):
    model = im.Model.from_matrix(form([[0, 2], [0.5, 0]]))
    assert model.clones == [0, 1]
    assert model.J.toarray().tolist() == [[0, 2], [0.5, 0]]
    assert model.graph.edges[1, 0]["weight"] == 2


def test_a_table_is_matched_by_label():
    table = pd.DataFrame([[2, 0], [0, 0.5]], index=["x", "y"], columns=["y", "x"])
    assert im.Model.from_matrix(table).J.toarray().tolist() == [[0, 2], [0.5, 0]]


def test_any_hashable_names_a_clone():
    names = [(0, 1), 0, 1, "0", frozenset("ab"), 2.5]
    model = im.Model(nx.path_graph(names))
    run = im.simulate(model, 1, model.state(a={(0, 1): 5}), events=im.Injection((0, 1), 2))
    assert list(run.a.columns) == names
    assert run.a.iloc[0].tolist() == [7, 0, 0, 0, 0, 0]


def test_a_model_is_a_snapshot_and_pickles():
    graph = nx.Graph([(0, 1, {"weight": 2, "note": "kept"})], name="pair")
    graph.nodes[0]["m"] = 4
    model = im.Model(graph, {"d_C": 0.002})
    before = graph.copy()
    graph.edges[0, 1]["weight"] = graph.nodes[0]["m"] = 9
    for each in (model, pickle.loads(pickle.dumps(model))):
        assert nx.utils.graphs_equal(each.graph, before)
        assert each.state().b.tolist() == [8, 2]
        assert each.parameters.d_C == 0.002


def test_clones_keep_their_own_rates_under_new_parameters():
    graph = nx.path_graph(2)
    graph.nodes[1]["d_A"] = 0.2
    assert im.Model(graph).with_parameters(d_A=0.1).rates.d_A.tolist() == [0.1, 0.2]


@given(seed=st.integers(0, 10**6), size=st.integers(1, 8))
def test_jacobian_matches_finite_differences(seed, size):
    random = np.random.default_rng(seed)
    J = random.uniform(0, 3, (size, size)) * (random.random((size, size)) < 0.5)
    graph = nx.from_numpy_array(J, create_using=nx.DiGraph)
    graph.nodes[0].update(p=1.3, theta_1=40, d_C=0.002)
    model = im.Model(graph)
    y = 10 ** random.uniform(0, 4, 2 * size)
    columns = [(model.rhs(0, y + d) - model.rhs(0, y - d)) / 2e-4 for d in 1e-4 * np.eye(y.size)]
    jacobian = model.jacobian(0, y)
    assert sp.issparse(jacobian)
    np.testing.assert_allclose(jacobian.toarray(), np.transpose(columns), rtol=1e-5, atol=1e-5)


def edge(weight):
    return nx.Graph([("x", "y", {"weight": weight})])


def clone(**attributes):
    graph = nx.Graph()
    graph.add_node("x", **attributes)
    return graph


PAIR = im.Model(edge(1))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: im.Model(nx.Graph()), "empty"),
        (lambda: im.Model(edge(-1)), "'y' in the field of 'x' is -1"),
        (lambda: im.Model(edge(np.nan)), "finite"),
        (lambda: im.Model(edge(np.inf)), "finite"),
        (lambda: im.Model(edge("2")), "must be a number"),
        (lambda: im.Model(nx.MultiGraph([(0, 1), (1, 0)])), "2 parallel edges"),
        (lambda: im.Model(np.eye(2)), "from_matrix"),
        (lambda: im.Model(clone(d_A=-1)), "d_A of the clone 'x'"),
        (lambda: im.Model(edge(1), {"dC": 1}), "The nearest: 'd_C'"),
        (lambda: im.Model.from_matrix(np.ones((2, 3))), "square"),
        (lambda: im.Model.from_matrix(np.eye(2) * 1j), "real"),
        (lambda: im.Model.from_matrix(np.eye(2), clones="xx"), "Two clones are named 'x'"),
        (lambda: im.Model.from_matrix(np.eye(2), clones="x"), "2 rows"),
        (lambda: PAIR.state(a=-1), "0 or more"),
        (lambda: PAIR.state(b=[1, np.nan]), "b of 'y'"),
        (lambda: PAIR.state(b=[1, 2, 3]), "there are 2 clones"),
        (lambda: PAIR.state(a={"X": 1}), "The nearest: 'x'"),
        (lambda: PAIR.with_parameters(d_B=0).state(), "no virgin level"),
        (lambda: PAIR.vector(im.Model(nx.path_graph(2)).state()), "matched by name"),
        (lambda: PAIR.rhs(0, np.ones(3)), r"shape \(4,\)"),
        (lambda: im.Model(clone(level=1)).select(level=2), "values of level are 1\\."),
        (lambda: im.Model(clone(level=1)).select(levl=1), "The nearest: 'level'"),
        (lambda: im.Antigen("x", -1), "amount of an Antigen"),
        (lambda: im.Antigen("x", 1, 5, 5), "stop after it starts"),
        (lambda: im.Injection("x", 1, -1), "day of an Injection"),
        (lambda: im.Inoculum("x", 1, capacity=0), "above 0"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(im.ImmunetError, match=message):
        make()


def test_attributes_that_would_be_ignored_are_not():
    graph = nx.Graph([(0, 1, {"affinity": 0.1})])
    with pytest.warns(im.ImmunetWarning, match="Name it 'weight'"):
        im.Model(graph)
    graph.nodes[0]["mu"] = 2
    with pytest.raises(im.ImmunetError, match="d_C for mu"):
        im.Model(graph)
    with pytest.raises(im.ImmunetError, match=r"replace\(mu="):
        im.Parameters(mu=12)
