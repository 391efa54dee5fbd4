"""Each graph format, as networkx writes it and in the dialects of other programs."""

import gzip
import io
import json

import networkx as nx
import pytest

import immunet as im
from tests.files.topology.comparing import summary, weights

WRITERS = {
    "GraphML": nx.write_graphml,
    "GML": nx.write_gml,
    "GEXF": nx.write_gexf,
    "Pajek": nx.write_pajek,
    "links": lambda g, file: file.write(json.dumps(nx.node_link_data(g, edges="links")).encode()),
    "edges": lambda g, file: file.write(json.dumps(nx.node_link_data(g, edges="edges")).encode()),
    "Cytoscape": lambda g, file: file.write(json.dumps(nx.cytoscape_data(g)).encode()),
}


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph])
@pytest.mark.parametrize("names", [["Ab2β", "007", "R&D 1", "NA"], [5, 3, 10, 0]])
def test_what_networkx_writes_under_a_misleading_name(read, writer, kind, names):
    graph = kind()
    graph.add_nodes_from(names)
    graph.add_weighted_edges_from([(names[0], names[1], 1e-5), (names[2], names[1], 2.0)])
    WRITERS[writer](graph, content := io.BytesIO())
    found = read(gzip.compress(content.getvalue()), "network.csv")
    assert summary(found) == summary(graph) and list(found) == names


def graphml(body, keys="", direction="undirected"):
    return f'<graphml>{keys}<graph edgedefault="{direction}">{body}</graph></graphml>'


def key(name, owner, kind="string", content=""):
    return f'<key id="{name}" for="{owner}" attr.name="{name}" attr.type="{kind}">{content}</key>'


def gexf(body, graph=""):
    return f'<gexf xmlns="http://gexf.net/1.3" version="1.3"><graph {graph}>{body}</graph></gexf>'


NODES = '<node id="a"/><node id="b"/><node id="c"/>'
LABELLED = '<nodes><node id="0" label="a"/><node id="1" label="b"/><node id="2" label="c"/></nodes>'
VERTICES = '*Vertices 3\n1 "a" 0.1 0.2 0.5 ic Red\n2 b\n3 "c"\n'
MUTUAL = False, {"a", "b", "c"}, {("a", "b"): 0.5}
ONE_WAY = True, {"a", "b", "c"}, {("a", "b"): 0.5}
STAR = False, {"a", "b", "c"}, {("a", "b"): 1, ("a", "c"): 1}
MIXED = True, {"a", "b", "c"}, {("a", "b"): 1, ("b", "c"): 1, ("c", "b"): 1}

DIALECTS = {
    "GraphML: a default weight, an edge before its nodes, no namespace": (
        graphml(
            '<edge source="a" target="b"/>' + NODES,
            key("weight", "all", "double", "<default>0.5</default>"),
        ),
        MUTUAL,
    ),
    "GraphML: igraph's ids": (
        graphml(
            "".join(
                f'<node id="n{i}"><data key="name">{n}</data></node>' for i, n in enumerate("abc")
            )
            + '<edge source="n0" target="n1"><data key="Weight"> 0.5 </data></edge>',
            key("name", "node") + key("Weight", "edge"),
            "directed",
        ),
        ONE_WAY,
    ),
    "GraphML: mixed edges and a DTD's name": (
        '\n<?xml version="1.0"?>\n<!DOCTYPE graphml SYSTEM "graphml.dtd">\n'
        + graphml(
            NODES + '<edge source="a" target="b" directed="true"/><edge source="b" target="c"/>'
        ),
        MIXED,
    ),
    "GEXF: labels, and no word on direction": (
        gexf(LABELLED + '<edges><edge source="0" target="1" weight="0.5"/></edges>'),
        MUTUAL,
    ),
    "GEXF: a mutual edge": (
        gexf(
            LABELLED + '<edges><edge source="0" target="1"/>'
            '<edge source="1" target="2" type="mutual"/></edges>',
            'defaultedgetype="directed"',
        ),
        MIXED,
    ),
    "GEXF 1.0: a weight among the attributes, and nested nodes": (
        gexf(
            '<attributes class="edge"><attribute id="0" title="Weight" type="float"/></attributes>'
            f'<nodes><node id="9" label="box">{LABELLED}</node></nodes><edges><edge source="0" '
            'target="1"><attvalues><attvalue id="0" value="0.5"/></attvalues></edge></edges>'
        ),
        MUTUAL,
    ),
    "GML: igraph's names": (
        'Creator "igraph version 0.10"\nVersion 1\ngraph\n[\n directed 1\n node [ id 0 name "a" ]\n'
        ' node [ id 1 name "b" ] node [ id 2 name "c" ]\n edge [ source 0 target 1 weight 5e-01 ]]',
        ONE_WAY,
    ),
    "GML: Gephi's values and directions": (
        'graph [ Creator Gephi node [ id a graphics [ x 1.0 ] ] node [ id "b" ] node [ id c ]\n'
        "# a comment\nedge [ id 7 source a target b value 0.5 directed 1 ] ]",
        ONE_WAY,
    ),
    "GML: a repeated edge": (
        'graph [ node [id 1 label "a"] node [id 2 label "b"] node [id 3 label "c"] '
        "edge [source 1 target 2 weight .5] edge [source 2 target 1 weight .5] ]",
        MUTUAL,
    ),
    "GML: yEd's groups and arrowheads": (
        'Creator "yFiles" Version "2.17" graph [ hierarchic 1 label "" directed 1\n'
        'node [id 0 label "a" gid 3] node [id 1 label "b"] node [id 2 label "c"]\n'
        'node [id 3 label "box" isGroup 1] edge [source 1 target 2 graphics [fill "#000000"]]\n'
        'edge [source 0 target 1 graphics [targetArrow "standard"]] ]',
        MIXED,
    ),
    "Pajek: an empty section of arcs": (
        f"% a comment\n*Network x\n{VERTICES}*Arcs\n*Edges\n1 2 0.5 c Blue\n",
        MUTUAL,
    ),
    "Pajek: a list of edges": (VERTICES + "*Edgeslist\n1 2 3\n", STAR),
    "Pajek: a list of arcs, and edges": (
        VERTICES + "*arcslist\n1 2\n3\n*edges\n2 3 c Red\n",
        MIXED,
    ),
    "Pajek: a matrix, from row to column": (VERTICES + "*Matrix\n0 0.5 0\n0 0 0\n0 0 0\n", ONE_WAY),
    "Pajek: two modes": (VERTICES.replace("3", "3 1", 1) + "*Matrix\n1 1\n", STAR),
    "Pajek: a project with relations": (
        VERTICES + '*Arcs :1 "binds"\n1 2 0.5\n\n*Partition p\n*Vertices 3\n1\n2\n1\n',
        ONE_WAY,
    ),
    "Pajek: vertices that are only counted": (
        "*Vertices 3\n*Edges\n1 2\n",
        (False, {1, 2, 3}, {(1, 2): 1}),
    ),
    "SIF: several targets": ("a pp b c\n", STAR),
    "SIF: a repeated pair": ("a\tpp\tb\nb\tpd\ta\na\tpp\tc\n", STAR),
    "SIF: its own kinds, and a lone clone": (
        "a idiotypic b\nb idiotypic a\nc\n",
        (*MUTUAL[:2], {("a", "b"): 1}),
    ),
    "SIF: spaces in names": ("Ab 1\tpp\tAb 2\n", (False, {"Ab 1", "Ab 2"}, {("Ab 1", "Ab 2"): 1})),
    "JSON: D3's positions": (
        {
            "nodes": [{"name": "a"}, {"name": "b"}, {"name": "c"}],
            "links": [{"source": 0, "target": 1, "value": 0.5}],
        },
        MUTUAL,
    ),
    "JSON: early networkx's positions": (
        {
            "directed": True,
            "graph": [],
            "nodes": [{"id": "a"}, {"id": "b"}, {"id": "c"}],
            "links": [{"source": 0, "target": 1, "weight": 0.5}],
        },
        ONE_WAY,
    ),
    "JSON: D3 after a layout": (
        {
            "nodes": ["a", "b", "c"],
            "links": [{"source": {"id": "a"}, "target": {"id": "b"}, "weight": "0.5"}],
        },
        MUTUAL,
    ),
    "JSON: vis.js": (
        {
            "nodes": [{"id": 1, "label": "a"}, {"id": 2, "label": "b"}, {"id": 3, "label": "c"}],
            "edges": [{"from": 1, "to": 2}, {"from": 1, "to": 3}],
        },
        STAR,
    ),
    "JSON: graphology": (
        {
            "options": {"type": "mixed"},
            "nodes": [{"key": name, "attributes": {}} for name in "abc"],
            "edges": [
                {"source": "a", "target": "b"},
                {"source": "b", "target": "c", "undirected": True},
            ],
        },
        MIXED,
    ),
    "JSON: the JSON Graph Format": (
        {
            "graph": {
                "nodes": {"a": {}, "b": {}, "c": {}},
                "edges": [{"source": "a", "target": "b", "metadata": {"weight": 0.5}}],
            }
        },
        ONE_WAY,
    ),
    "JSON: Cytoscape's list, with a compound node": (
        [
            {"data": {"id": "box"}},
            *({"data": {"id": name, "parent": "box"}} for name in "abc"),
            {"data": {"id": "e", "source": "a", "target": "b", "weight": 0.5}},
        ],
        MUTUAL,
    ),
    "JSON: vis.js's arrows": (
        {
            "nodes": ["a", "b", "c"],
            "edges": [
                {"from": "b", "to": "a", "arrows": {"from": True, "to": {"enabled": False}}},
                {"from": "b", "to": "c", "arrows": "to;from"},
            ],
        },
        MIXED,
    ),
    "JSON: graphology without its options": (
        {
            "nodes": [{"key": name} for name in "abc"],
            "edges": [{"source": "a", "target": "b", "attributes": {"weight": 0.5}}],
        },
        ONE_WAY,
    ),
    "GraphML: Graph Online's direction and weight": (
        graphml(NODES + '<edge source="a" target="b" isDirect="true" weight="0.5"/>'),
        ONE_WAY,
    ),
    "GML: no, in a word": (
        'graph [ directed "no" node [id "a"] node [id "b"] node [id "c"] '
        'edge [source "a" target "b" weight 0.5] ]',
        MUTUAL,
    ),
    "Pajek: signs in a list": (VERTICES + "*Arcslist\n-1 -2\n2 3\n3 -2\n", MIXED),
    "Graphviz: a comment, a default and a port": (
        '// drawn in May\nstrict graph "my {panel}"\n{ edge [weight=0.5]; a:n -- "b"; c }',
        MUTUAL,
    ),
    "Graphviz: a set of targets": ("graph { a -- {b c} }", STAR),
    "Graphviz: arrowheads": ("digraph { b -> a [dir=back]; b -> c [dir=none] }", MIXED),
    "Graphviz: labels on counters": (
        'digraph { 0 [label=a]; 1 [label=b]; 2 [label="c"]; 0 -> 1 [weight="0.5"] }',
        ONE_WAY,
    ),
    "JSON: edges alone": ([{"source": "a", "target": "b"}, {"source": "a", "target": "c"}], STAR),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialects(read, dialect):
    content, expected = DIALECTS[dialect]
    assert summary(read(content if isinstance(content, str) else json.dumps(content))) == expected


def drawn_node(name, label, inner=""):
    shape = f"<y:ShapeNode><y:NodeLabel>{label}<y:LabelModel/></y:NodeLabel></y:ShapeNode>"
    return f'<node id="{name}"><data key="d0">{shape}</data>{inner}</node>'


def drawn_edge(source, target, tail, head):
    arrows = f'<y:Arrows source="{tail}" target="{head}"/><y:EdgeLabel>0.5</y:EdgeLabel>'
    return f'<edge source="{source}" target="{target}"><data key="d1">{arrows}</data></edge>'


def test_yed_names_come_from_labels_and_directions_from_arrowheads(read):
    inner = f"<graph>{drawn_node('n1::n0', 'b')}{drawn_node('n1::n1', 'c')}</graph>"
    body = drawn_node("n0", "a") + drawn_node("n1", "box", inner)
    body += drawn_edge("n1::n0", "n0", "standard", "none")
    body += drawn_edge("n1::n0", "n1::n1", "none", "none")
    text = graphml(body, '<key for="node" id="d0" yfiles.type="nodegraphics"/>', "directed")
    assert summary(read(text)) == MIXED
    assert "set aside 1 group" in read.account and "'label' are not taken" in read.account
    assert set(weights(read(text, weight="label")).values()) == {0.5}
    assert list(read(text, names="id")) == ["n0", "n1::n0", "n1::n1"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-1"])
def test_xml_in_other_encodings(read, encoding):
    text = f'<?xml version="1.0" encoding="{encoding}"?>' + graphml('<node id="Ré"/>')
    assert list(read(text.encode(encoding))) == ["Ré"]


def test_a_node_attribute_sets_a_parameter_and_is_reported(read):
    body = '<node id="a"><data key="d_C">0.5</data></node><node id="b"/>'
    model = im.Model(read(graphml(body, key("d_C", "node", "double"))))
    assert model.rates.d_C.tolist() == [0.5, 0.01]
    assert "clones have their own d_C" in read.account


def test_parameters_in_a_column_of_text_become_numbers(read):
    values = {"a": " 0.5", "b": "", "c": "2e-2"}
    body = "".join(f'<node id="{n}"><data key="d_C">{v}</data></node>' for n, v in values.items())
    model = im.Model(read(graphml(body, key("d_C", "node"))))
    assert model.rates.d_C.tolist() == [0.5, 0.01, 0.02]


def test_cytoscape_calls_every_network_directed(read):
    text = graphml(
        NODES + '<edge source="a" target="b"/><edge source="a" target="c"/>',
        key("SUID", "node") + key("shared name", "node"),
        "directed",
    )
    assert read(text).is_directed()
    assert "Cytoscape" in read.account and "--undirected" in read.account
    assert summary(read(text, directed=False)) == STAR and "Cytoscape" not in read.account


RELATED = {
    "Pajek's sections": VERTICES + '*Edges :1 "binds"\n1 2 0.5\n*Edges :2 "same donor"\n2 3 1\n',
    "Pajek's rows": VERTICES
    + '*Edges :1 "binds"\n*Edges :2 "same donor"\n*Edges\n1: 1 2 0.5\n2: 2 3 1\n',
    "GEXF": gexf(
        LABELLED + '<edge source="0" target="1" weight="0.5" kind="binds"/>'
        '<edge source="1" target="2" kind="same donor"/>'
    ),
}


@pytest.mark.parametrize("form", RELATED)
def test_several_relations_are_named_and_one_can_be_picked(saved, read, form):
    with pytest.warns(im.ImmunetWarning, match="'binds', 'same donor'.*--relation"):
        im.read_topology(saved(RELATED[form]))
    assert summary(read(RELATED[form], relation="binds")) == MUTUAL
    with pytest.raises(im.ImmunetError, match="nearest: 'binds'"):
        read(RELATED[form], relation="bind")


@pytest.mark.parametrize("text", ["a pp b\nb pd c\n", "from,to,type\na,b,pp\nb,c,pd\n"])
def test_a_relation_can_be_picked_from_a_column(read, text):
    assert summary(read(text, relation="pp")) == (*MUTUAL[:2], {("a", "b"): 1})


@pytest.mark.parametrize(
    "text",
    [
        VERTICES + "*Edges\n1 2 [1-3, 7-*]\n1 3 1 [2]\n",
        gexf(LABELLED + '<edge source="0" target="1" start="3"/><edge source="0" target="2"/>'),
    ],
)
def test_times_are_reported(saved, text):
    with pytest.warns(im.ImmunetWarning, match="set aside the times"):
        assert summary(im.read_topology(saved(text))) == STAR


def test_brackets_in_a_label_are_no_times(read):
    assert list(read('*Vertices 1\n1 "Ab [1]"\n')) == ["Ab [1]"] and "times" not in read.account


def test_the_extension_decides_only_where_the_content_cannot(read):
    assert weights(read("a x b\n", "network.sif")) == {("a", "b"): 1}
    assert weights(read("a\tb\t0.5\nb\tc\t1\n", "network.sif")) == {("a", "b"): 0.5, ("b", "c"): 1}


@pytest.mark.parametrize(
    "text, message",
    [
        (graphml(NODES + '\n<edge source="a" target="z"/>'), "line 2: an edge ends at 'z'"),
        (graphml(NODES + '<node id="a"/>'), "two nodes have the id 'a'"),
        (graphml(NODES + "<hyperedge/>"), "hyperedge"),
        (graphml(NODES + "</graph><graph>"), "2 graphs"),
        (graphml(NODES)[:-20], "XML is damaged"),
        (
            graphml(f'<node id="x"><graph>{NODES}</graph></node><edge source="a" target="x"/>'),
            "group",
        ),
        (gexf(LABELLED.replace('"b"', '"a"')), "labelled 'a'.*--names id"),
        (
            gexf(LABELLED + '\n<edge source="0" target="1" weight="++"/>'),
            r"line 2: the weight '\+\+'",
        ),
        (
            "graph [ node [ id 0 ]\nedge [ source 0 target 0 weight INF ] ]",
            "line 2: the weight inf",
        ),
        ("graph [ node [ id 0 ]", "stops short"),
        ('graph [ node [ id 0 label "a ] ]', "quotation mark"),
        (VERTICES + "*Edges\n0 1\n", "line 6: '0' is no vertex"),
        (VERTICES + "*Edges\n1 2 -1\n", "line 6: .*negative"),
        (VERTICES + "*Matrix\n0 1 0\n", "needs 3 by 3"),
        (VERTICES + VERTICES, "second network"),
        ("a pp b\nb c\n", "line 2: .*two cells"),
        ('{"nodes": [], "adjacency": []}', '"edges" or "links"'),
        ('[{"source": 1, "target": 2, "weight": null}]', "edge 1: the weight None"),
        ('{"nodes": [', "JSON is damaged"),
        ("graph { a -> b }", "Graphviz cannot parse"),
        ("graph { a -- b } graph { c }", "2 graphs"),
        ('graph [ directed "maybe" node [ id 0 ] ]', "'maybe' is no direction.*--undirected"),
        ("<!DOCTYPE html><html></html>", "<html>"),
    ],
)
def test_refusals_name_the_cause(read, text, message):
    with pytest.raises(im.ImmunetError, match=message):
        read(text)
