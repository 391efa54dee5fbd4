import gzip
import io
import itertools

import networkx as nx
import openpyxl
import pandas as pd
import pytest

import immunet as im
from tests.files.topology.comparing import summary, weights

CLEAN = "source,target,weight\nAb1,Ab2,0.5\nAb2,Ab3,2\nAb3,Ré,1.25\n"
WEIGHTS = {("Ab1", "Ab2"): 0.5, ("Ab2", "Ab3"): 2, ("Ab3", "Ré"): 1.25}
BODY = CLEAN.partition("\n")[2]
SPACED = BODY.replace(",", " ")

SAME_AS_CLEAN = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "bars": CLEAN.replace(",", "|"),
    "gzip": gzip.compress(CLEAN.encode()),
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas, no header": BODY.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": SPACED.replace(".", ","),
    "quoted decimal commas": 'from,to,weight\nAb1,Ab2,"0,5"\nAb2,Ab3,2\nAb3,Ré,"1,25"',
    "Excel's sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Affinities, March\n\n" + CLEAN,
    "title from a spreadsheet": "Affinities,,\n,,\n" + CLEAN,
    "title without a header": "Affinities\n" + BODY,
    "title over spaces": "Edges from one clone to the next\n" + CLEAN.replace(",", " "),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "padded": CLEAN.replace(",", " ,  "),
    "padded quotes": '"from" , "to" , "weight"\n"Ab1" , "Ab2" , 0.5\nAb2,Ab3,2\nAb3,Ré,1.25',
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "margin": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "footnote": CLEAN + "Measured by ELISA in March,,\n",
    "comments": "# made by hand\n" + CLEAN + "# the end\n",
    "header in a comment": "# weight source target\n0.5 Ab1 Ab2\n2 Ab2 Ab3\n1.25 Ab3 Ré",
    "no header": BODY,
    "no header, spaces": SPACED,
    "upper case": "FROM,To,Affinity (a.u.)\n" + BODY,
    "numbered titles": "Clone 1,Clone 2,weight\n" + BODY,
    "other titles": "idiotype,partner,affinity\n" + BODY,
    "other order": "weight,target,source\n0.5,Ab2,Ab1\n2,Ab3,Ab2\n1.25,Ré,Ab3",
    "extra columns": "id,from,note,to,weight,year\n1,Ab1,x,Ab2,.5,9\n"
    "2,Ab2,,Ab3,2,9\n3,Ab3,,Ré,1.25",
    "R's write.csv": '"","from","to","weight"\n"1","Ab1","Ab2",0.5\n"2","Ab2","Ab3",2\n'
    '"3","Ab3","Ré",1.25\n',
    "R's write.table": '"from" "to" "weight"\n"1" "Ab1" "Ab2" 0.5\n"2" "Ab2" "Ab3" 2\n'
    '"5" "Ab3" "Ré" 1.25\n',
    "R's melt": '"","Var1","Var2","value"\n"1",Ab1,Ab2,0.5\n"2",Ab2,Ab3,2\n"3",Ab3,Ré,1.25\n',
    "row numbers, no header": "1,Ab1,Ab2,0.5\n2,Ab2,Ab3,2\n3,Ab3,Ré,1.25\n",
    "pandas' numbered columns": ",0,1,2\n0,Ab1,Ab2,0.5\n1,Ab2,Ab3,2\n2,Ab3,Ré,1.25\n",
    "Gephi": "Source,Target,Type,Id,Label,Weight\nAb1,Ab2,Undirected,0,,0.5\n"
    "Ab2,Ab3,Undirected,1,,2\nAb3,Ré,Undirected,2,,1.25\n",
    "both directions": CLEAN + "Ab2,Ab1,0.5\n",
}


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_an_ordinary_file_gives_the_clean_graph(read, form):
    assert summary(read(SAME_AS_CLEAN[form])) == (False, {"Ab1", "Ab2", "Ab3", "Ré"}, WEIGHTS)


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize("data", [True, False, ["weight"]])
@pytest.mark.parametrize("size", [5, 300])
def test_what_networkx_writes(read, delimiter, data, size):
    graph = nx.path_graph(size)
    if data:
        nx.set_edge_attributes(graph, {(u, v): 0.25 * v for u, v in graph.edges}, "weight")
    text = "\n".join(nx.generate_edgelist(graph, delimiter, data))
    assert summary(read(text)) == summary(graph)


def test_a_workbook_from_pandas(read):
    table = pd.DataFrame([(*pair, w) for pair, w in WEIGHTS.items()], columns=["From", "To", "J"])
    table.to_excel(content := io.BytesIO(), startrow=2, startcol=1)
    assert weights(read(content.getvalue())) == WEIGHTS


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_two_sheets_need_a_choice(read):
    content = workbook(mouse=[["a", "b"]], rabbit=[["c", "d"]])
    with pytest.raises(im.ImmunetError, match=r"'mouse', 'rabbit'.*--sheet"):
        read(content)
    assert set(read(content, sheet="rabbit")) == {"c", "d"}


def test_a_formula_without_a_result_is_no_empty_cell(read):
    with pytest.raises(im.ImmunetError, match="row 2: the formula in C2"):
        read(workbook(edges=[["from", "to", "weight"], ["a", "b", "=1/2"]]))


@pytest.mark.parametrize("separator", [",", "\t", " "])
@pytest.mark.parametrize("header", [[], ["from", "to"]])
def test_names_stay_as_typed(read, separator, header):
    names = ["NA", "null", "007", "1e5", "VH#2", "Ab2β", "7"]
    rows = [header, *itertools.pairwise(names)]
    assert list(read("\n".join(map(separator.join, rows)))) == names


def test_plain_integers_become_integers_and_are_not_renumbered(read):
    assert list(read("10,30\n30,-2\n30,5\n")) == [10, 30, -2, 5]
    assert list(read("10,30\n30,007\n30,5\n")) == ["10", "30", "007", "5"]


@pytest.mark.parametrize(
    "text, edges",
    [
        ("a,b", 1),
        ("1,2", 1),
        ("1,2,0.5", 1),
        ("a,b\nc,d", 2),
        ("clone1,clone2\nclone3,clone4", 2),
        ("v1,v2\nv2,v3", 2),
        ("a,b\nb,a", 1),
        ("a,b,1\nb,c,1\nc,a,1", 3),
        ("a,b,1\na,c,1", 2),
        ("a,b,0.5\nb,a,0.5", 1),
        ("1 2 0.5\n2 1 0.5\n2 3 0.5", 2),
        ("1 2 0.5\n2 3 0.5\n3 1 0.25", 3),
        ("antibody,partner\na,b\nb,c", 2),
        ("left,right\n1,2\n2,3\n3,4", 3),
        ("from\tto\tinteraction\n1\t2\tshm\n2\t3\tshm", 2),
        ("1\t2\tshm\n2\t3\tshm", 2),
        ("a hub 1\nb hub 2\nc hub 1", 3),
        ("source,target\n1,2\n2,1", 1),
    ],
)
def test_small_lists_are_not_mistaken(read, text, edges):
    assert read(text).number_of_edges() == edges
    assert "edge list" in read.account


def test_two_weights_for_a_pair_need_a_direction(read):
    text = "a,b,0.5\nb,a,0.25\n"
    with pytest.raises(im.ImmunetError, match=r"line 2: the pair 'b' and 'a'.*--directed"):
        read(text)
    model = im.Model(read(text, directed=True))
    assert model.J.toarray().tolist() == [[0, 0.25], [0.5, 0]]


def test_a_column_may_give_each_direction(read):
    graph = read("Source,Target,Type\na,b,Directed\nb,c,Undirected\n")
    assert set(graph.edges) == {("a", "b"), ("b", "c"), ("c", "b")}


@pytest.mark.parametrize("value", ["-1", "inf", "nan", "1e999", "<10", "++", "NA", "high", "1_0"])
@pytest.mark.parametrize("header", ["from,to,weight\n", "\n"])
def test_a_bad_weight_is_refused_with_file_line_and_value(read, header, value):
    with pytest.raises(im.ImmunetError) as caught:
        read(f"{header}a,b,1\nb,c,{value}\nc,d,1\n", "panel.csv")
    assert "panel.csv, line 3" in str(caught.value) and value in str(caught.value)


@pytest.mark.parametrize(
    "text, message",
    [
        ("", "empty"),
        ("source,target\n", "no clones"),
        ("a,b,++\nb,c,+\n", r"line 1: the weight '\+\+'"),
        ("a,b,<10\nc,d,3\n", "line 1: the weight '<10'"),
        ("from,to,weight\na,b,\n", "line 2: the weight is missing"),
        ("from,to,weight\na,,1\n", "line 2: the edge lacks"),
        ("from,to,weight\na,b,0,5\nb,c,1,5\n", "line 2: the row has 4 cells"),
        ("source,target\n1,2,0.5\n2,3,0.5\n", "line 2: the row has 3 cells"),
        ("a,b,0,5\nb,c,1,5\n", "columns 3, 4.*--weight 3"),
        ("from\tto\tweight\na\tb\t1,234\n", "--decimal comma"),
        ("from;to;weight\na;b;1,5\nb;c;1.5\n", "line 3: '1.5' has another decimal mark"),
        ('from,to\n"a,b\nb,c\n', "line 2.*quotation mark"),
        ("from,to,affinity,J\na,b,1,2\n", "--weight"),
        ("from,to,to\na,b,c\n", "--columns"),
        ("a b c\nb c d\nc d a\nd e a", "names of clones too"),
        ("1 2\n2 1", "--format"),
        ("target,weight\na,0.5\nb,2\n", "lack a source or a target"),
        ("a,R\u00e9\nRe\u0301,b\n", "2 ways that look the same"),
        (b"\xe9,a\n" + "a,Ré\n".encode(), "not UTF-8 throughout"),
    ],
)
def test_refusals_name_the_cause(read, text, message):
    with pytest.raises(im.ImmunetError, match=message):
        read(text)


def test_options_settle_the_columns(read):
    text = "plate,ab,anti,OD\n1,a,b,0.5\n1,b,c,2\n"
    expected = {("a", "b"): 0.5, ("b", "c"): 2}
    assert weights(read(text, columns="ab,anti", weight="od")) == expected
    assert weights(read(text, columns=(2, 3), weight=4, header=True)) == expected
    assert weights(read("from\tto\tJ\na\tb\t1,234", decimal="comma")) == {("a", "b"): 1.234}
    assert weights(read("from\tto\tJ\na\tb\t1,234", decimal="point")) == {("a", "b"): 1234}
    assert weights(read("a:b:3", separator=":", weight="none")) == {("a", "b"): 1}


def test_a_self_loop_is_kept_and_reported(read):
    assert read("a,a,2\na,b,1\n").edges["a", "a"]["weight"] == 2
    assert "kept 1 self-loop" in read.account and "--drop-self-loops" in read.account
    assert weights(read("a,a,2\na,b,1\n", drop_self_loops=True)) == {("a", "b"): 1}


@pytest.mark.parametrize(
    "text, caution",
    [
        ("from,to,OD\na,b,0.1\n", "set aside column 'OD'.*--weight 3"),
        ("i,j\nAb1,Ab2\nAb2,Ab3\n", "for an edge.*--header"),
        ("from,to,day\na,b,3\n", "set aside the times in column 'day'"),
        ("a,b,strong\nb,c,weak\n", "set aside column 3"),
        ("left,right\nAb1,Ab2\nAb2,Ab3\n", "for an edge.*--header"),
        ("from,to\na,b\nc,\n", "1 name without a partner"),
        ("from,to,score\na,b,3\n", "took 'score' for the weights"),
    ],
)
def test_a_guess_is_never_silent(saved, text, caution):
    with pytest.warns(im.ImmunetWarning, match=caution):
        im.read_topology(saved(text))


@pytest.mark.filterwarnings("error")
def test_a_clean_file_gives_no_warning_and_a_full_account(saved, read):
    im.read_topology(saved(CLEAN))
    read(CLEAN + "Ab2,Ab1,0.5\n")
    assert read.account.endswith(
        "network.dat: comma-separated edge list, 4 clones, 3 edges, undirected, weights from "
        "column 'weight'; 1 repeated pair counted once."
    )


@pytest.mark.parametrize(
    "options, message",
    [
        ({"direct": True}, "nearest: 'directed'"),
        ({"directed": "no"}, "True or False"),
        ({"format": "graphmll"}, "nearest: 'graphml'"),
        ({"names": "label"}, "does not apply"),
        ({"sheet": "edges"}, "does not apply"),
        ({"weight": "wieght"}, "nearest: 'weight'"),
        ({"weight": 1}, "column of names"),
        ({"columns": "source"}, "two columns"),
        ({"encoding": "klingon"}, "no text encoding"),
    ],
)
def test_a_wrong_option_is_not_ignored(read, options, message):
    with pytest.raises(im.ImmunetError, match=message):
        read(CLEAN, **options)
