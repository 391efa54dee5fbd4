"""Himsolt's Graph Modelling Language, as networkx, igraph, Gephi and yEd write it."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from immunet.files.report import shown
from immunet.files.tables.numerals import is_integer
from immunet.files.topology import references
from immunet.files.topology.attributes import take_names, take_weights
from immunet.files.topology.draft import MAX_NESTING, Draft
from immunet.files.topology.export import Data, Export

_TOKEN = re.compile(r'"[^"]*+"?|[\[\]]|#[^\n]*+|[^\s\[\]"]++')
_KEY = re.compile(r"[A-Za-z]\w*", re.ASCII)
_REAL = re.compile(r"[+-]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d++)?|inf|nan)", re.I | re.ASCII)
_STRUCTURE = {
    "clone": ("id", "label", "isgroup", "gid"),
    "edge": ("id", "source", "target", "directed"),
    "graph": ("directed", "multigraph", "hierarchic", "node", "edge"),
}


class _Record(NamedTuple):
    """The content of a pair of brackets: values as they are spelled, and further records."""

    key: str
    line: int
    values: dict[str, str]
    records: list["_Record"]

    def all(self, key: str) -> list["_Record"]:
        return [record for record in self.records if record.key.lower() == key]

    def text(self, key: str) -> str | None:
        return _text(self.values[key]).strip() if key in self.values else None

    def data(self, owner: str) -> Data:
        pairs = self.values.items()
        return {key: _value(token) for key, token in pairs if key.lower() not in _STRUCTURE[owner]}


def _text(token: str) -> str:
    return references.resolved(token[1:-1]) if token[0] == '"' else token


def _value(token: str) -> Any:
    if is_integer(token):
        return int(token)
    return float(token) if _REAL.fullmatch(token) else _text(token)


def _parse(text: str, draft: Draft) -> _Record:
    draft.check_memory(text)
    stack = [_Record("", 0, {}, [])]
    key, line, counted = None, 1, 0
    for found in _TOKEN.finditer(text):
        token = found[0]
        if token[0] == "#" and key is None:
            continue
        line += text.count("\n", counted, found.start())
        counted = found.start()
        unclosed = token[0] == '"' and not token[1:].endswith('"')
        if key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None and (token[0].isalpha() or token[0] == "_"):
            key = token
        elif key is None or token == "]" or unclosed:
            raise draft.report.error(
                f"{shown(token)} is out of place. Look for a missing value or quotation mark.",
                line,
            )
        elif token == "[":
            if len(stack) > MAX_NESTING:
                raise draft.too_deep(line)
            stack.append(_Record(key, line, {}, []))
            stack[-2].records.append(stack[-1])
            key = None
        else:
            if stack[-1].values.setdefault(key, token) != token and key in ("id", "weight"):
                raise draft.report.error(f"{key} is given twice. Keep one.", line)
            key = None
    if key or len(stack) > 1:
        raise draft.report.error("the GML stops short. Check that it was saved in full.", line)
    return stack[0]


def read(text: str, draft: Draft) -> None:
    draft.form = "GML"
    document = _parse(text, draft)
    graphs = document.all("graph")
    if len(graphs) != 1:
        raise draft.report.error(f"the file holds {len(graphs)} graphs. Export exactly one.")
    (graph,) = graphs
    draft.directed = draft.arrow(graph.text("directed"), graph.line)
    draft.graph_data = {key: value for key, value in graph.data("graph").items() if value != ""}
    for node in graph.all("node"):
        names = {"label": node.text("label")} if "label" in node.values else {}
        position = draft.declare(node.text("id"), node.line, names | node.data("clone"))
        if (node.text("isGroup") or "0").lower() not in ("0", "false"):
            draft.groups.add(position)
    drawn = document.text("Creator") == "yFiles"
    for edge in graph.all("edge"):
        ends = [edge.text("source"), edge.text("target")]
        if drawn and (graphics := edge.all("graphics")):
            draft.link_as_drawn(ends, edge.line, _arrowheads(graphics[0]), edge.data("edge"))
        else:
            own = draft.arrow(edge.text("directed"), edge.line)  # Gephi's way to mix the two kinds
            draft.link(ends, edge.line, draft.directed if own is None else own, edge.data("edge"))
    take_names(draft, ["label", "name"])
    take_weights(draft)


def _arrowheads(graphics: _Record) -> list[bool]:
    return [
        graphics.text(f"{end}Arrow") not in (None, "none") or graphics.text("arrow") in (at, "both")
        for end, at in (("source", "first"), ("target", "last"))
    ]


def write(export: Export) -> Iterator[str]:
    for owner, taken in _STRUCTURE.items():
        export.drop(owner, lambda title: not _KEY.fullmatch(title))
        export.reserve(owner, taken)
        if any(kind is bool for kind in export.types[owner].values()):
            export.losses.append(f"true and false in {owner} attributes, now 1 and 0")
    yield f"graph [\n  directed {export.directed:d}"
    if export.graph:
        yield f"  {_pairs(export.graph)}"
    for i, (name, data) in enumerate(zip(export.names, export.nodes, strict=True)):
        yield f"  node [ {_pairs({'id': i, 'label': name} | data)} ]"
    for i, j, data in export.edges:
        yield f"  edge [ {_pairs({'source': i, 'target': j} | data)} ]"
    yield "]"


def _pairs(data: Data) -> str:
    return " ".join(f"{key} {_spelled(value)}" for key, value in data.items())


def _spelled(value: Any) -> str:
    if isinstance(value, str):
        return references.quoted(value, also="[^ -~]")  # GML is ASCII
    if isinstance(value, float):
        return re.sub(r"^(-?\d+)e", r"\1.0e", repr(value))  # its reals need a point
    return f"{value:d}"
