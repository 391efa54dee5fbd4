"""GraphML (graphml.graphdrawing.org), with the habits of yEd, Gephi, Cytoscape and igraph."""

from collections.abc import Iterator
from typing import Any

from immunet.files.report import shown
from immunet.files.text import option
from immunet.files.topology import markup
from immunet.files.topology.attributes import naming_titles, take_names, take_weights
from immunet.files.topology.draft import Draft
from immunet.files.topology.export import Data, Export
from immunet.files.topology.markup import Element

_DOMAINS = {"clone": "node", "edge": "edge", "graph": "graph"}


class _Keys:
    """The attributes that a file declares, with their defaults."""

    def __init__(self, root: Element) -> None:
        # networkx may use one id for a key of nodes and a key of edges.
        self._keys = {(key.get("for", "all"), key.get("id")): key for key in root.all("key")}
        self._defaults: dict[str, Data] = {domain: {} for domain in _DOMAINS.values()}
        for (owner, _), key in self._keys.items():
            for default in key.all("default"):
                for domain in self._defaults if owner == "all" else {owner} & {*self._defaults}:
                    self._defaults[domain].update(self._value(key, default))

    def data(self, owner: Element) -> Data:
        data = dict(self._defaults[owner.tag])
        for item in owner.all("data"):
            name = item.get("key")
            key = self._keys.get((owner.tag, name)) or self._keys.get(("all", name))
            data.update(self._value(key or Element("key", {"id": name}, 0), item))
        return data

    @staticmethod
    def _value(key: Element, item: Element) -> dict[str, Any]:
        if item.children:  # yEd's drawing, of which only the label matters
            labels = (*item.descendants("NodeLabel"), *item.descendants("EdgeLabel"))
            texts = [" ".join(label.text.split()) for label in labels]
            return {"label": next(filter(None, texts))} if any(texts) else {}
        if key.get("yfiles.type") or not (item.text.strip() or key.get("attr.type") == "string"):
            return {}
        title = key.get("attr.name") or key.get("id")
        return {title: markup.typed(item.text, key.get("attr.type").lower())}


def read(root: Element, draft: Draft) -> None:
    draft.form = "GraphML"
    graph, keys = markup.only_graph(root, draft), _Keys(root)
    draft.directed = draft.arrow(graph.get("edgedefault"), graph.line)
    draft.graph_data = keys.data(graph)
    # An edge may come before its nodes, so all nodes are declared first.
    for edge, default in list(_declare(graph, draft.directed, keys, draft)):
        ends = [edge.get("source") or None, edge.get("target") or None]
        data = keys.data(edge)
        if edge.get("weight"):  # Graph Online puts this and isDirect on the tag
            data.setdefault("weight", edge.get("weight"))
        if arrows := next(edge.descendants("Arrows"), None):
            heads = [arrows.get(end, "none") != "none" for end in ("source", "target")]
            draft.link_as_drawn(ends, edge.line, heads, data)
        else:
            arrow = draft.arrow(edge.get("directed") or edge.get("isDirect"), edge.line)
            draft.link(ends, edge.line, default if arrow is None else arrow, data)
    titles = {key.get("attr.name") for key in root.all("key")}
    if {"SUID", "shared name"} <= titles and draft.directed and draft.options.directed is None:
        draft.report.cautions.append(
            "Cytoscape calls every network directed, so each edge acts one way only "
            f"({option('directed', False)} makes them mutual; {option('directed')} confirms it)"
        )
    drawn = any(key.get("yfiles.type") == "nodegraphics" for key in root.all("key"))
    take_names(draft, ("label", "name") if drawn else naming_titles(draft.position))
    take_weights(draft)


def _declare(
    graph: Element, inherited: bool | None, keys: _Keys, draft: Draft
) -> Iterator[tuple[Element, bool | None]]:
    """Declare the nodes at every depth, and yield each edge with its graph's direction."""
    default = draft.arrow(graph.get("edgedefault") or inherited, graph.line)
    for child in graph.children:
        if child.tag == "edge":
            yield child, default
        elif child.tag == "node":
            position = draft.declare(child.get("id"), child.line, keys.data(child))
            for inner in child.all("graph"):
                draft.groups.add(position)
                yield from _declare(inner, default, keys, draft)
        elif child.tag in ("hyperedge", "locator"):
            raise draft.report.error(
                f"a {shown(child.tag)} cannot be read. Give the network as nodes and edges between "
                "pairs of them, all in this file.",
                child.line,
            )


def write(export: Export) -> Iterator[str]:
    export.reserve("clone", naming_titles(export.names))
    yield markup.DECLARATION
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    ids: dict[tuple[str, str], str] = {}
    for owner, domain in _DOMAINS.items():
        for title, kind in export.types[owner].items():
            ids[owner, title] = f"d{len(ids)}"
            key = {"id": ids[owner, title], "for": domain, "attr.name": title}
            yield "  " + markup.tag("key", key | {"attr.type": markup.TYPE_NAMES[kind]})

    def values(owner: str, data: Data) -> str:
        return "".join(
            markup.tag("data", {"key": ids[owner, title]}, markup.text(value))
            for title, value in data.items()
        )

    yield f'  <graph edgedefault="{"directed" if export.directed else "undirected"}">'
    if export.graph:
        yield "    " + values("graph", export.graph)
    for name, data in zip(export.names, export.nodes, strict=True):
        yield "    " + markup.tag("node", {"id": name}, values("clone", data))
    for i, j, data in export.edges:
        ends = {"source": export.names[i], "target": export.names[j]}
        yield "    " + markup.tag("edge", ends, values("edge", data))
    yield "  </graph>\n</graphml>"
