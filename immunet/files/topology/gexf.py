"""GEXF 1.0 to 1.3 (gexf.net), the format of Gephi."""

from collections.abc import Iterator

from immunet.files.report import shown
from immunet.files.topology import markup
from immunet.files.topology.attributes import take_names, take_weights
from immunet.files.topology.draft import Draft
from immunet.files.topology.export import Data, Export
from immunet.files.topology.markup import Element

_CLASSES = {"clone": "node", "edge": "edge"}
_TIMES = {"start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals"}


class _Columns:
    """The attributes that a file declares for its nodes or for its edges."""

    def __init__(self, graph: Element, kind: str, draft: Draft) -> None:
        self._draft = draft
        groups = [group for group in graph.all("attributes") if group.get("class") == kind]
        self._columns = {one.get("id"): one for group in groups for one in group.all("attribute")}
        self._defaults = dict(
            self._value(name, default.text)
            for name, column in self._columns.items()
            for default in column.all("default")
        )

    def _value(self, name: str, text: str) -> tuple[str, object]:
        column = self._columns.get(name, Element("attribute", {}, 0))
        return column.get("title") or name, markup.typed(text, column.get("type").lower())

    def data(self, owner: Element) -> Data:
        given: Data = {}
        for item in owner.all("attvalues", "attvalue"):
            name = item.get("for") or item.get("id")  # the latter in GEXF 1.0
            title, value = self._value(name, item.attributes.get("value", ""))
            if title in given and given[title] != value:
                raise self._draft.report.error(
                    f"the attribute {shown(title)} changes over time. Export one moment of the "
                    "network.",
                    item.line,
                )
            given[title] = value
        own: Data = {"label": owner.get("label")} if owner.get("label") else {}
        if owner.get("weight"):
            own["weight"] = owner.get("weight")
        return self._defaults | own | given


def read(root: Element, draft: Draft) -> None:
    draft.form = "GEXF"
    graph = markup.only_graph(root, draft)
    draft.directed = draft.arrow(graph.get("defaultedgetype"), graph.line)
    columns = _Columns(graph, "node", draft)
    nodes = list(graph.descendants("node"))
    edges = list(graph.descendants("edge"))
    timed = (one.all("spells") or _TIMES & one.attributes.keys() for one in (*nodes, *edges))
    if graph.get("mode") == "dynamic" or any(timed):
        draft.set_aside_times()
    parents = {node.get("pid") for node in nodes}
    parents.update(parent.get("for") for parent in graph.descendants("parent"))
    for node in nodes:
        position = draft.declare(node.get("id"), node.line, columns.data(node))
        if node.get("id") in parents or node.all("nodes", "node"):
            draft.groups.add(position)
    columns = _Columns(graph, "edge", draft)
    for edge in edges:
        if not draft.takes(edge.get("kind")):
            continue
        arrow = draft.arrow(edge.get("type"), edge.line)
        ends = [edge.get("source") or None, edge.get("target") or None]
        draft.link(ends, edge.line, draft.directed if arrow is None else arrow, columns.data(edge))
    take_names(draft, ["label"])
    take_weights(draft)


def write(export: Export) -> Iterator[str]:
    export.drop("graph")
    export.reserve("clone", ["label"])
    yield markup.DECLARATION
    yield '<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">'
    yield f'  <graph defaultedgetype="{"directed" if export.directed else "undirected"}">'
    ids: dict[tuple[str, str], str] = {}
    for owner, name in _CLASSES.items():
        yield f'    <attributes class="{name}">'
        for title, kind in export.types[owner].items():
            if (owner, title) != ("edge", "weight"):
                ids[owner, title] = str(len(ids))
                column = {"id": ids[owner, title], "title": title, "type": markup.TYPE_NAMES[kind]}
                yield "      " + markup.tag("attribute", column)
        yield "    </attributes>"

    def values(owner: str, data: Data) -> str:
        items = "".join(
            markup.tag("attvalue", {"for": ids[owner, title], "value": value})
            for title, value in data.items()
            if (owner, title) in ids
        )
        return items and markup.tag("attvalues", {}, items)

    yield "    <nodes>"
    for name, data in zip(export.names, export.nodes, strict=True):
        yield "      " + markup.tag("node", {"id": name, "label": name}, values("clone", data))
    yield "    </nodes>\n    <edges>"
    for number, (i, j, data) in enumerate(export.edges):
        edge = {"id": number, "source": export.names[i], "target": export.names[j]}
        weight = {"weight": data["weight"]} if export.weighted else {}
        yield "      " + markup.tag("edge", edge | weight, values("edge", data))
    yield "    </edges>\n  </graph>\n</gexf>"
