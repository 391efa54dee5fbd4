import csv
import json
import warnings

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import immunet as im
from immunet.files.topology import read_and_describe
from tests.files.topology.comparing import summary

AWKWARD = ["NA", "007", "1e5", "7", "VH#2", "Ab2β", "=1+1", "'=x", "<b>", "a,b", 'q"', "a;b", "# x"]
AWKWARD += ["source", "target", "weight", "a b", "&amp;", "-"]
AWKWARD += ["*Arcs", "\\", "0.5", "%", "pp", "V1"]
TEXT = st.text(st.characters(categories=["L", "N", "P", "S", "Zs"]), max_size=5)
NAMES = st.sampled_from(AWKWARD) | TEXT.map(lambda text: f"{text.strip()}x")
WEIGHTS = st.floats(1e-300, 1e300) | st.sampled_from([1.0, 1.234, 1e-5])
VALUES = {"level": st.integers(), "m": st.floats(0, 1e9), "role": TEXT}
WITH_ATTRIBUTES = ["n.graphml", "n.gml", "n.gexf", "n.json"]


@st.composite
def graphs(draw):
    numbered = st.lists(st.integers(-3, 20), min_size=1, max_size=5, unique=True)
    named = st.lists(NAMES, min_size=1, max_size=5, unique=True).filter(lambda n: n != ["7"])
    names = draw(numbered | named)
    graph = draw(st.sampled_from([nx.Graph, nx.DiGraph]))()
    for name in names:
        graph.add_node(name, **draw(st.fixed_dictionaries({}, optional=VALUES)))
    ends = st.sampled_from(names)
    data = st.fixed_dictionaries({}, optional={"weight": WEIGHTS, "note": TEXT})
    graph.add_edges_from(draw(st.lists(st.tuples(ends, ends, data), min_size=1, max_size=6)))
    return graph


def round_trip(graph, path, **options):
    """The graph that comes back, and what the writer said would be lost."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        im.write_topology(graph, path, overwrite=True, **options)
    return read_and_describe(path, merge_names=False)[0], " ".join(
        str(warning.message) for warning in said
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("round-trips")


@pytest.mark.filterwarnings("ignore:The weights are about")
@settings(max_examples=60)
@given(graphs())
def test_round_trips(folder, graph):
    for name in ["n.csv", "n.tsv.gz", "n.net", *WITH_ATTRIBUTES]:
        found, lost = round_trip(graph, folder / name)
        assert summary(found) == summary(graph) or "read as notes" in lost, name
        if name in WITH_ATTRIBUTES:
            assert not lost and list(found.nodes.items()) == list(graph.nodes.items()), name
            assert all(found.edges[u, v].get("note") == n for u, v, n in graph.edges(data="note"))
    for name, format in [("m.csv", "matrix"), ("m.mtx", None)]:
        found, lost = round_trip(graph, folder / name, format=format)
        assert (im.Model(found).J != im.Model(graph).J).nnz == 0, name
        assert list(found) == list(graph) or "the names" in lost
        assert found.is_directed() == graph.is_directed() or "the direction" in lost
    found, _ = round_trip(graph, folder / "n.sif")
    assert nx.utils.edges_equal(found.edges, nx.Graph(graph).edges) and set(found) == set(graph)


@pytest.mark.parametrize("format, rows", [("edges", None), ("matrix", "target")])
def test_round_trip_through_a_workbook_in_which_names_are_no_formulas(tmp_path, format, rows):
    graph = nx.DiGraph()
    nx.add_path(graph, AWKWARD, weight=0.1 + 0.2)
    found, lost = round_trip(graph, tmp_path / "n.xlsx", format=format, matrix_rows=rows)
    assert summary(found) == summary(graph) and not lost
    cells = openpyxl.load_workbook(tmp_path / "n.xlsx").active.iter_rows()
    assert {cell.data_type for row in cells for cell in row if cell.value == "=1+1"} == {"s"}


def test_a_spreadsheet_takes_no_name_in_a_csv_for_a_formula(tmp_path):
    im.write_topology(nx.Graph([("=1+1", "@x")]), tmp_path / "n.csv")
    assert list(csv.reader((tmp_path / "n.csv").read_text().splitlines()))[1] == ["'=1+1", "'@x"]


READERS = {
    "n.graphml": nx.read_graphml,
    "n.gml": nx.read_gml,
    "n.gexf": nx.read_gexf,
    "n.net": nx.read_pajek,
    "n.json": lambda path: nx.node_link_graph(json.loads(path.read_bytes()), edges="edges"),
    "n.csv": lambda path: nx.from_pandas_edgelist(
        pd.read_csv(path), edge_attr="weight", create_using=nx.DiGraph
    ),
}


@pytest.mark.parametrize("name", READERS)
def test_networkx_reads_what_we_write(tmp_path, name):
    graph = nx.DiGraph([("Ab2β", "<b> x", {"weight": 1e-5}), ("<b> x", "c", {"weight": 3})])
    im.write_topology(graph, tmp_path / name)
    assert summary(READERS[name](tmp_path / name)) == summary(graph)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_scipy_reads_J_from_our_matrix_market(tmp_path, kind):
    graph = kind([(0, 1, {"weight": 0.5}), (1, 2), (2, 2)])
    im.write_topology(graph, tmp_path / "J.mtx", matrix_rows="target")
    assert np.array_equal(
        scipy.io.mmread(tmp_path / "J.mtx").toarray(), im.Model(graph).J.toarray()
    )


@pytest.mark.parametrize("name", ["n.graphml", "n.gml", "n.json"])
def test_a_collapsed_tree_comes_back_whole(tmp_path, name):
    tree = im.topologies.cayley_levels(z=10, levels=25)
    found, lost = round_trip(tree, tmp_path / name)
    assert nx.utils.graphs_equal(found, tree) and not lost


@pytest.mark.parametrize(
    "name, loss",
    [
        ("n.csv", "the clone attributes 'level', 'multiplicity'"),
        ("n.sif", "the weights; the direction"),
        ("n.mtx", "the names"),
        ("n.gexf", "the graph attributes"),
    ],
)
def test_losses_are_named(tmp_path, name, loss):
    assert loss in round_trip(im.topologies.cayley_levels(z=3), tmp_path / name)[1]


def test_pajek_is_told_of_utf_8_only_where_it_matters(tmp_path):
    for name, start in (("Ab2β", b"\xef\xbb\xbf%"), ("Ab2", b"*Vertices")):
        im.write_topology(nx.Graph([("Ab1", name)]), tmp_path / "n.net", overwrite=True)
        assert (tmp_path / "n.net").read_bytes().startswith(start)


@pytest.mark.parametrize("name", WITH_ATTRIBUTES)
def test_attributes_cannot_pass_for_names_or_weights(tmp_path, name):
    graph = nx.Graph([(0, 1, {"value": np.float32(7), "source": "x"})])
    graph.add_nodes_from([0, 1], label="same", name="same", id="same", shape=np.zeros(2))
    found, lost = round_trip(graph, tmp_path / name)
    assert summary(found) == summary(graph) and found.edges[0, 1]["value"] == 7
    assert "now 'label_'" in lost and "'shape'" in lost


def test_a_state_goes_along_by_name(tmp_path):
    graph = nx.path_graph("xyz")
    state = im.Model(nx.path_graph("zyx")).state(b={"x": 5}, a={"z": 0.25})
    im.write_topology(graph, tmp_path / "n.gexf", state=state)
    found = nx.read_gexf(tmp_path / "n.gexf").nodes
    assert (found["x"]["B_cells"], found["z"]["antibody"]) == (5, 0.25)
    assert not graph.nodes["x"]
    with pytest.raises(im.ImmunetError, match="differ in the clones 'z'"):
        im.write_topology(nx.path_graph("xy"), tmp_path / "other.gexf", state=state)


@pytest.mark.parametrize(
    "graph, name, message",
    [
        (nx.Graph([(1, "1")]), "n.csv", "both be written as '1'"),
        (nx.Graph([("a\nb", "c")]), "n.csv", "control character"),
        (nx.Graph([("a", "b", {"weight": -1})]), "n.csv", "from 'a' to 'b' must be 0 or more"),
        (nx.MultiGraph([(0, 1), (0, 1)]), "n.csv", "parallel edges"),
        (nx.Graph(), "n.csv", "empty"),
        (np.eye(2), "n.csv", "networkx graph"),
        (nx.path_graph(2), "n.doc", "names no format"),
    ],
)
def test_a_refusal_leaves_an_earlier_file_as_it_was(tmp_path, graph, name, message):
    (tmp_path / name).write_text("earlier")
    with pytest.raises(im.ImmunetError, match=message):
        im.write_topology(graph, tmp_path / name, overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_nothing_is_overwritten_unasked(tmp_path):
    (tmp_path / "n.csv").touch()
    with pytest.raises(im.ImmunetError, match="exists already"):
        im.write_topology(nx.path_graph(2), tmp_path / "n.csv")
