import io
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp

import immunet as im
from tests.files.topology.comparing import summary, weights

CLEAN = ",a,b,c,d\na,0,0.5,0,0\nb,0.5,0,2,0\nc,0,2,0,0\nd,0,0,0,0\n"
SAME_AS_CLEAN = {
    "clean": CLEAN,
    "corner": "clone" + CLEAN,
    "corner that says from and to": "from/to" + CLEAN,
    "no corner, as in R's write.table": CLEAN[1:].replace(",", " "),
    "aligned": CLEAN.replace(",", "   "),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "title": "Affinities,,,,\n,,,,\n" + CLEAN,
    "title with a comma": "Affinities, March\n" + CLEAN,
    "title over spaces": "Affinities of the four clones in March\n" + CLEAN.replace(",", " "),
    "empty cells": ",a,b,c,d\na,,0.5,,\nb,0.5,,2,\nc,,2,,\nd,,,,\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "columns in another order": ",d,c,a,b\na,0,0,0,0.5\nb,0,2,0.5,0\nc,0,0,0,2\nd,0,0,0,0\n",
    "columns in capitals": ",A,B,C,D\n" + CLEAN.partition("\n")[2],
    "no row labels": "a,b,c,d\n0,0.5,0,0\n0.5,0,2,0\n0,2,0,0\n0,0,0,0\n",
    "no header": CLEAN.partition("\n")[2],
    "NA on the diagonal": ",a,b,c,d\na,NA,0.5,0,0\nb,0.5,NA,2,0\nc,0,2,NA,0\nd,0,0,0,NA\n",
    "NA, and no row labels": "a,b,c,d\nNA,0.5,0,0\n0.5,NA,2,0\n0,2,NA,0\n0,0,0,NA\n",
    "NA, and no header": "a,NA,0.5,0,0\nb,0.5,NA,2,0\nc,0,2,NA,0\nd,0,0,0,NA\n",
    "a struck diagonal": ",d,c,b,a\na,,,0.5,x\nb,,2,–,0.5\nc,,-,2,\nd,X,,,\n",
    "rounding": CLEAN.replace("c,0,2", "c,0,2.00000000000001"),
    "labels last": "a,b,c,d,id\n0,0.5,0,0,a\n0.5,0,2,0,b\n0,2,0,0,c\n0,0,0,0,d\n",
    "labels last, untitled": "a,b,c,d,\n0,.5,0,0,a\n.5,0,2,0,b\n0,2,0,0,c\n0,0,0,0,d\n",
    "labels after row numbers": ",id,a,b,c,d\n"
    + "".join(f"{i},{row}\n" for i, row in enumerate(CLEAN.splitlines()[1:])),
    "a column of notes": "id,isotype,a,b,c,d\na,IgM,0,.5,0,0\nb,,.5,0,2,0\nc,IgG,0,2,0,0\nd,,,,,\n",
    "a row of totals": CLEAN + "Total,0.5,2.5,2,0\n",
    "pandas' margins": ",a,b,c,d,All\na,0,.5,0,0,.5\nb,.5,0,2,0,2.5\nc,0,2,0,0,2\nd,0,0,0,0,0\n"
    "All,.5,2.5,2,0,5\n",
    "a row of units": CLEAN.replace("\n", "\nunit,OD,OD,OD,OD\n", 1),
    "Markdown": "| |a|b|c|d|\n|---|--:|--:|--:|--:|\n"
    + "".join(f"|{row.replace(',', '|')}|\n" for row in CLEAN.splitlines()[1:]),
}


def J(graph):
    return im.Model(graph).J.toarray()


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_an_ordinary_matrix_gives_the_clean_graph(read, form):
    expected = False, set("abcd"), {("a", "b"): 0.5, ("b", "c"): 2}
    assert summary(read(SAME_AS_CLEAN[form])) == expected
    assert "matrix, 4 clones (1 isolated)" in read.account


def sample(size, symmetric=False):
    random = np.random.default_rng(size)
    matrix = random.random((size, size)).round(3) * (random.random((size, size)) < 0.7)
    matrix[0, 1] = 0.125
    np.fill_diagonal(matrix, 0)
    return np.maximum(matrix, matrix.T) if symmetric else matrix


@pytest.mark.parametrize("size", [2, 3, 4, 205])
@pytest.mark.parametrize("labels", ["named", "numbered"])
@pytest.mark.parametrize("index, header", [(True, True), (False, True), (False, False)])
def test_row_i_and_column_j_from_pandas_is_J_ij(read, size, labels, index, header):
    names = [f"Ab{i}" for i in range(size)] if labels == "named" and header else list(range(size))
    text = pd.DataFrame(sample(size), names, names).to_csv(index=index, header=header)
    graph = read(text)
    assert list(graph) == names and graph.is_directed()
    assert np.array_equal(J(graph), sample(size))


def test_what_numpy_and_a_spreadsheet_write(read):
    np.savetxt(text := io.BytesIO(), sample(3), header="affinities")
    assert np.array_equal(J(read(text.getvalue())), sample(3))
    table = pd.DataFrame(sample(3), [5, 7, 9], [5, 7, 9]).replace(0, np.nan)
    table.to_excel(book := io.BytesIO())
    assert np.array_equal(J(read(book.getvalue())), sample(3))


@pytest.mark.parametrize(
    "text, names",
    [
        ("0,1\n1,0", [0, 1]),
        ("0,1,0\n1,0,1\n0,1,0", [0, 1, 2]),
        ("0,1,1\n1,0,1\n1,1,0", [0, 1, 2]),
        ("id,1,2\n1,0,1\n2,1,0", [1, 2]),
        ("1 2 3\n1 0 1 0\n2 1 0 1\n3 0 1 0", [1, 2, 3]),
        ('"","V1","V2"\n"1",0,1\n"2",1,0', [1, 2]),
        ('"","V1","V2","V3"\n"1",0,1,0\n"2",1,0,1\n"3",0,1,0', [1, 2, 3]),
        ('"","X007","VH.2"\n"007",0,1\n"VH#2",1,0', ["007", "VH#2"]),
        (",NA,1e5\nNA,0,1\n1e5,1,0", ["NA", "1e5"]),
        (",clone1,clone2\nclone1,0,1\nclone2,1,0", ["clone1", "clone2"]),
        ("clone1,clone2\n0,1\n1,0", ["clone1", "clone2"]),
    ],
)
def test_small_matrices_are_not_mistaken(read, text, names):
    graph = read(text)
    assert list(graph) == names and graph.has_edge(*names[:2]) and "matrix" in read.account


@pytest.mark.parametrize("size", [2, 3, 5])
@pytest.mark.parametrize("index, header", [(True, True), (False, True), (False, False)])
def test_a_logical_matrix_has_weights_of_1(read, size, index, header):
    names, links = [f"Ab{i}" for i in range(size)], sample(size, symmetric=True) > 0
    text = pd.DataFrame(links, names, names).to_csv(index=index, header=header)
    assert np.array_equal(J(read(text.upper())), links)


def test_a_clone_may_be_called_total(read):
    assert len(read(",a,b,Total\na,0,1,5\nb,1,0,0\nTotal,5,0,0\n")) == 3


def test_an_asymmetric_matrix_says_which_way_it_points(saved, tmp_path):
    graph = nx.DiGraph([("a", "b", {"weight": 0.5}), ("b", "c", {"weight": 2}), ("c", "a")])
    path = saved(nx.to_pandas_adjacency(graph).iloc[:, ::-1].to_csv())
    with pytest.warns(im.ImmunetWarning, match='networkx and igraph.*matrix_rows="source"'):
        assert summary(im.read_topology(path)) == summary(graph.reverse())
    with pytest.warns(im.ImmunetWarning, match="networkx and igraph.*--to-rows source"):
        im.write_topology(graph, tmp_path / "J.csv", format="matrix")
    with warnings.catch_warnings(action="error"):
        assert summary(im.read_topology(path, matrix_rows="source")) == summary(graph)
        assert summary(im.read_topology(tmp_path / "J.csv", matrix_rows="target")) == summary(graph)
        im.write_topology(graph, tmp_path / "A.csv", format="matrix", matrix_rows="source")
    table = pd.read_csv(tmp_path / "A.csv", index_col=0)
    assert summary(nx.from_pandas_adjacency(table, nx.DiGraph)) == summary(graph)


def test_labels_match_however_their_accents_are_stored(read):
    assert weights(read(",a,Re\u0301\na,0,2\nR\u00e9,2,0\n")) == {("R\u00e9", "a"): 2}


def test_one_triangle_is_directed_unless_mirrored(read):
    text = ",a,b,c\na,0\nb,1,0\nc,2,3,0\n"
    assert weights(read(text)) == {("a", "b"): 1, ("a", "c"): 2, ("b", "c"): 3}
    assert "only one triangle" in read.account
    assert J(read(text, directed=False)).tolist() == [[0, 1, 2], [1, 0, 3], [2, 3, 0]]


@pytest.mark.parametrize("text", [",x,y,z\na,1,0,0\nb,0,2,3", "panel,x,y\na,1,0\nb,0,2"])
def test_one_panel_against_another_needs_the_option(read, text):
    with pytest.raises(im.ImmunetError, match="--bipartite"):
        read(text)
    graph = read(text, bipartite=True)
    assert not graph.is_directed()
    assert {("a", "x"): 1, ("b", "y"): 2}.items() <= weights(graph).items()


def test_negative_pairs_are_counted_and_the_diagonal_is_reported(read):
    text = ",a,b,c\na,1,-0.5,0.25\nb,-0.5,1,0\nc,0.25,0,1\n"
    message = r"line 2: .*'a' and 'b' is -0.5.*1 negative weight for its 2 pairs.*--drop-negative"
    with pytest.raises(im.ImmunetError, match=message):
        read(text)
    assert read(text, drop_negative=True).number_of_edges() == 4
    assert "dropped 1 negative weight; kept 3 self-loops" in read.account
    assert weights(read(text, drop_negative=True, drop_self_loops=True)) == {("a", "c"): 0.25}


@pytest.mark.parametrize(
    "text, message",
    [
        (",a,b\na,0,<10\nb,1,0", "line 2: the weight '<10'"),
        (",a,b\na,0,++\nb,++,0", r"line 2: the weight '\+\+'"),
        ("clone,a,b\na,-,++\nb,++,-", r"line 2: the weight '\+\+'"),
        (",a,b\na,x,x\nb,x,x", "line 2: the weight 'x'"),
        ("Ab1,Ab2,Ab3\n", "labels 'Ab1', 'Ab2', 'Ab3' and no rows"),
        ("clone,a,b,c\n", "no rows"),
        ("0,1,1,1\n1,0,NA,1\n1,1,0,1\n1,1,1,0", "line 2: the weight 'NA'"),
        (",a,a\na,0,1\nb,1,0", "2 columns are labelled 'a'"),
        (",a,b,c\na,0,1,0\nb,1,0,1", "2 rows and 3 columns"),
        (",a,b\na,0,1,5\nb,1,5,0", "line 2: the row has more numbers"),
        ("a b c\na 0 1 1\nb 0 1\nc 1 1 0", "line 3: the row has fewer"),
        ("0,1,2,3\n1,0,1,0\n2,1,0,1\n3,0,1,0", "--header"),
        ("0,1,2\n1,2,1\n2,0,0", "--format"),
    ],
)
def test_refusals_name_the_cause(read, text, message):
    with pytest.raises(im.ImmunetError, match=message):
        read(text)


@pytest.mark.parametrize("form", [np.asarray, sp.coo_array])
@pytest.mark.parametrize("symmetric", [False, True])
def test_matrix_market_from_scipy(read, form, symmetric):
    scipy.io.mmwrite(content := io.BytesIO(), form(sample(5, symmetric)), comment="made here")
    graph = read(content.getvalue())
    assert list(graph) == [0, 1, 2, 3, 4] and graph.is_directed() != symmetric
    assert np.array_equal(J(graph), sample(5, symmetric))


BANNER = "%%MatrixMarket matrix coordinate "


def test_matrix_market_patterns_and_fortran_exponents(read):
    assert summary(read(BANNER + "pattern symmetric\n3 3 1\n2 1\n")) == (
        False,
        {0, 1, 2},
        {(0, 1): 1},
    )
    assert weights(read(BANNER + "real general\n2 2 1\n1 2 1.5D+01\n")) == {(1, 0): 15}


@pytest.mark.parametrize(
    "text, message",
    [
        ("complex general\n1 1 1\n1 1 1 1", "no matrix of real numbers"),
        ("real general\n2 2 2\n1 2 1", "has 1 value, but its size calls for 2"),
        ("real general\n2 2 1\n0 1 1", "line 3: row 0 and column 1 lie outside"),
        ("real general\n2 2 2\n1 2 1\n1 2 1", "line 4: .* given twice"),
        ("real skew-symmetric\n2 2 1\n2 1 1", "negative"),
        ("real general\n2 3 1\n1 2 1", "--bipartite"),
    ],
)
def test_matrix_market_refusals(read, text, message):
    with pytest.raises(im.ImmunetError, match=message):
        read(BANNER + text)
