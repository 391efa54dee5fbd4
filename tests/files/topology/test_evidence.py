"""Tables that are read by what they say of themselves, and those that leave two readings."""

import io
import random
import re
import warnings
import zipfile

import networkx as nx
import openpyxl
import pytest

import immunet as im
from tests.files.topology.comparing import summary, weights

PAIRS = [("T15", "F6"), ("F6", "M603"), ("M603", "4C11")]
PATH = summary(nx.Graph(PAIRS))
ARCS = summary(nx.DiGraph(PAIRS))
WEIGHTED = summary(nx.Graph([(u, v, {"weight": (k + 1) / 4}) for k, (u, v) in enumerate(PAIRS)]))


def rows(form):
    return "".join(
        form.format(u=u, v=v, w=(k + 1) / 4, k=k, iso=["IgM", "IgG"][k % 2]) + "\n"
        for k, (u, v) in enumerate(PAIRS)
    )


FORMS = {
    "ends after a well": ("well,antibody,antigen,J\n" + rows("A{k},{u},{v},{w}"), WEIGHTED),
    "ends that share names": ("lab,x,y,weight\n" + rows("L{k},{u},{v},{w}"), WEIGHTED),
    "ends apart": ("mab\tclass\tbound\tweight\n" + rows("{u}\t{iso}\t{v}\t{w}") * 3, WEIGHTED),
    "ends apart, untitled": (rows("{u} pp {v} {w}"), WEIGHTED),
    "weights first, untitled": (rows("{w},{u},{v}"), WEIGHTED),
    "isotypes of both ends": ("x,y,ix,iy,J\n" + rows("{u},{v},{iso},IgM,{w}"), WEIGHTED),
    "origin and destination": ("kind,Destination,Origin\n" + rows("binds,{v},{u}"), PATH),
    "Cytoscape's edge table": (
        "SUID,Betweenness,interaction,shared name\n" + rows("{k},7.5,binds,{u} (binds) {v}"),
        PATH,
    ),
    "Cytoscape's, with tabs": ("name\tinteraction\n" + rows("{u} (pp) {v}\tpp"), PATH),
    "Cytoscape's names alone": ('"name"\n' + rows('"{u} (interacts with) {v}"'), PATH),
    "a comment on direction": ("# Directed network of March\n" + rows("{u} {v}"), ARCS),
    "a setting of direction": ("# directed: true\nfrom,to\n" + rows("{u},{v}"), ARCS),
    "a title on direction": ("Directed graph\nfrom,to\n" + rows("{u},{v}"), ARCS),
    "undirected": ("# Undirected graph: panel\n" + rows("{u}\t{v}"), PATH),
    "not directed": ("# This is not a directed graph\n" + rows("{u} {v}"), PATH),
    "another sense of directed": ("# site-directed, directed at PC\n" + rows("{u} {v}"), PATH),
    "KONECT with times": ("% sym positive\n" + rows("{u} {v} {w} 100{k}"), WEIGHTED),
    "KONECT, directed": ("% asym unweighted\n% 3 4 4\n" + rows("{u} {v}"), ARCS),
    "counts first": ("4 3\n" + rows("{u} {v} {w}"), WEIGHTED),
    "a fence": ("```\nfrom,to\n" + rows("{u},{v}") + "```\n", PATH),
    "units": ("from,to,weight\n,,(a.u.)\n" + rows("{u},{v},{w}"), WEIGHTED),
    "units that are unknown": ("from,to,weight\n-,,spots/well\n" + rows("{u},{v},{w}"), WEIGHTED),
    "titles in two rows": ("Pair,,Result\nab,anti,weight\n" + rows("{u},{v},{w}"), WEIGHTED),
    "totals": ("from,to,weight\n" + rows("{u},{v},{w}") + "Total,,1.5\n", WEIGHTED),
    "totals among spaces": (rows("{u} {v} {w}") + "Sum 1.5\n", WEIGHTED),
    "a sum under any words": (rows("{u},{v},{w}") + "Total,3 edges,1.5\n", WEIGHTED),
    "unknown titles over names": ("lab,one,other\n" + rows("L1,{u},{v}"), PATH),
    "a serial number first": (
        "id,a,b,weight\n1,10,11,2\n2,11,12,3\n",
        (False, {10, 11, 12}, {(10, 11): 2, (11, 12): 3}),
    ),
    "neighbours in one cell": ('clone,partners\nF6,"T15, M603"\nM603,4C11\n', PATH),
    "neighbours after a colon": ("F6: T15, M603\nM603: 4C11\n4C11:\n", PATH),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_is_read_by_what_it_says(read, form):
    text, expected = FORMS[form]
    assert summary(read(text)) == expected


@pytest.mark.parametrize(
    "form, remark",
    [
        ("ends that share names", "took the columns 'x' and 'y' for the ends.*--columns"),
        ("KONECT with times", "set aside the times"),
        ("counts first", "counts of 4 clones and 3 edges.*--no-header"),
        ("units", "row of units on line 2"),
        ("totals", "row of totals on line 5"),
    ],
)
def test_a_warning_says_what_was_understood_and_then_what_to_check(saved, form, remark):
    with pytest.warns(im.ImmunetWarning, match=f"edge list, 4 clones, 3 edges.*To check.*{remark}"):
        im.read_topology(saved(FORMS[form][0]))


def test_many_columns_give_a_short_warning(saved):
    text = "from,to," + ",".join(f"centrality {i}" for i in range(40)) + "\na,b" + ",0.5" * 40
    with pytest.warns(im.ImmunetWarning, match="and 39 more") as said:
        im.read_topology(path := saved(text))
    assert len(str(said[0].message)) - len(str(path)) < 250


def test_the_ends_are_found_in_any_order_of_columns(read):
    chance = random.Random(0)
    for seed in range(30):
        graph = nx.relabel_nodes(nx.gnm_random_graph(8, 14, seed=seed), "Ab{}".format)
        table = [["p", "q", "site", "cells", "weight"]]
        table += [
            [u, v, chance.choice("KLM"), str(chance.randrange(9)), "1"] for u, v in graph.edges
        ]
        order = chance.sample(range(5), 5)
        text = "\n".join(",".join(row[i] for i in order) for row in table)
        assert weights(read(text)) == weights(graph), text


def test_brackets_in_a_name_are_told_from_cytoscapes(read):
    assert set(read("name,interaction\nIgG (m) 1 (pp) F6,pp\n")) == {"IgG (m) 1", "F6"}
    with pytest.raises(im.ImmunetError, match="line 2: the ends of the edge"):
        read("name,note\nIgG (m) 1 (pp) F6,x\n")


def test_two_sides_are_numbered_apart(read):
    expected = {("column1", "row1"): 1, ("column2", "row1"): 1, ("column1", "row2"): 1}
    assert weights(read("% bip unweighted\n1 1\n1 2\n2 1\n")) == expected
    text = "# bipartite graph\n1 1\n1 2\n2 1\n"
    assert len(read(text)) == 2 and "--bipartite" in read.account
    assert weights(read(text, bipartite=True, format="edges")) == expected


@pytest.mark.parametrize(
    "text, readings",
    [
        (
            "antibody,antigen,rival\na,X,b\nb,Y,c\n",
            {"--columns 1,2": ({"columns": "1,2"}, 4), "--columns 1,3": ({"columns": "1,3"}, 3)},
        ),
        (
            "3 2\n1 2\n1 3\n",
            {"--header": ({"header": True}, 3), "--no-header": ({"header": False}, 3)},
        ),
        ("1 2 3\n2 4\n3 4 5 6\n", {"--format adjlist": ({"format": "adjlist"}, 6)}),
        ("a b c\nb c d\nc\n", {"--format adjlist": ({"format": "adjlist"}, 4)}),
        (
            "# directed graph, made into an undirected graph\na b\n",
            {"--directed": ({"directed": True}, 2)},
        ),
        (
            "from,to\n1,2.0\n2,3.0\n",
            {
                "--merge-names": ({"merge_names": True}, 3),
                "--no-merge-names": ({"merge_names": False}, 4),
            },
        ),
        ("a,b\nb\u200b,c\n", {"--merge-names": ({"merge_names": True}, 3)}),
        ("a,Ab 1\nAb\xa01,c\n", {"--merge-names": ({"merge_names": True}, 3)}),
    ],
)
def test_two_readings_are_refused_with_the_option_for_each(read, text, readings):
    with pytest.raises(im.ImmunetError) as refusal:
        read(text)
    for flag, (options, clones) in readings.items():
        assert flag in str(refusal.value) and len(read(text, **options)) == clones


def test_merged_names_become_integers_and_dotted_names_stay_apart(read):
    assert weights(read("from,to\n1,2.0\n2,3.0\n", merge_names=True)) == {(1, 2): 1, (2, 3): 1}
    assert len(read("from,to\n2,2.0\n2,2.1\n")) == 3 and "--merge-names" in read.account


def test_counts_are_found_above_a_long_list_and_keep_isolated_clones(read):
    graph = read("302 299\n" + "".join(f"{i} {i + 1} 2\n" for i in range(299)))
    assert (len(graph), graph.number_of_edges()) == (302, 299)


@pytest.mark.parametrize("label", [int, "Ab{}".format])
def test_the_adjacency_lists_of_networkx(read, label):
    graph = nx.relabel_nodes(nx.gnm_random_graph(12, 14, seed=1), label)
    nx.write_adjlist(graph, content := io.BytesIO())
    assert summary(read(content.getvalue())) == summary(graph)
    assert summary(read("\n".join(nx.generate_adjlist(graph)), "n.adjlist")) == summary(graph)


def test_weights_outrank_the_extension_of_an_adjacency_list(read):
    assert summary(read(rows("{u} {v} {w}"), "n.adjlist")) == WEIGHTED


def merged(table, *ranges):
    book = openpyxl.Workbook()
    for row in table:
        book.active.append(row)
    for cells in ranges:
        book.active.merge_cells(cells)
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_a_merged_cell_fills_its_range_but_a_caption_does_not(read):
    table = [["Panel"], ["from", "to", "J"], [], ["a", "b", 2], [None, "c"], ["c", "d", 3]]
    graph = read(merged(table, "A1:C1", "A2:A3", "B2:B3", "A4:A5", "C4:C5"))
    assert weights(graph) == {("a", "b"): 2, ("a", "c"): 2, ("c", "d"): 3}
    assert "'A4:A5'" in read.account and "A1:C1" not in read.account
    table = [[None, "a", "b", "c"], ["a", None, 2], ["b", 2], ["c"]]
    assert weights(read(merged(table, "C2:D2", "B3:B4"))) == {("a", "b"): 2, ("a", "c"): 2}


def with_result(value, calculated):
    """A workbook with one formula, as a program that stores `value` for it would write it."""
    sound = zipfile.ZipFile(io.BytesIO(merged([["from", "to", "J"], ["a", "b", "=1/2"]])))
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name in sound.namelist():
            part = re.sub(r"<v ?/>|<v></v>", f"<v>{value}</v>", sound.read(name).decode())
            archive.writestr(name, part.replace('fullCalcOnLoad="1"', "") if calculated else part)
    return content.getvalue()


def test_a_stored_zero_is_only_trusted_in_a_calculated_workbook(saved):
    with pytest.raises(im.ImmunetError, match=r"C2 was never calculated.*recalculate"):
        im.read_topology(saved(with_result(0, calculated=False)))
    with warnings.catch_warnings(action="error"):
        for value, calculated in ((0, True), (0.5, False)):
            graph = im.read_topology(saved(with_result(value, calculated)))
            assert weights(graph) == {("a", "b"): value}
