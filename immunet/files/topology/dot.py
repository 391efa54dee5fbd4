"""Graphviz's DOT language, parsed by Graphviz's own library. Nothing is laid out or drawn."""

import collections
import re
from typing import Any

from immunet.files.text import library
from immunet.files.topology.attributes import naming_titles, take_names, take_weights
from immunet.files.topology.draft import MAX_NESTING, Draft
from immunet.files.topology.export import Data
from immunet.support.spellings import is_number

_STRING = r'"(?:[^"\\]|\\.)*+"'
_TOKEN = re.compile(
    rf"(?P<skipped>//[^\n]*|/\*.*?(?:\*/|\Z)|^#[^\n]*|\[(?:{_STRING}|[^\]\"])*+\]?)"
    rf"|{_STRING}|--|->|[{{}},]|[\w.]+",
    re.DOTALL | re.MULTILINE,
)
_CHARSET = re.compile(r'\bcharset\s*=\s*"?[\w-]+"?')
_HEADS = {
    "forward": [False, True],
    "back": [True, False],
    "both": [True, True],
    "none": [False, False],
}


def read(text: str, draft: Draft) -> None:
    draft.form = "Graphviz"
    graphviz = library("pygraphviz", draft.report.where, "a Graphviz file")
    draft.check_memory(text)
    _check_extent(text, draft)
    try:
        # The text is decoded already, whatever it says of itself.
        graph = graphviz.AGraph(string=_CHARSET.sub('charset="utf-8"', text))
    except ValueError:
        raise draft.report.error(
            "Graphviz cannot parse it. Look for a missing bracket or quotation mark, or for -> in "
            "a graph and -- in a digraph."
        ) from None
    draft.directed = graph.is_directed()
    for node in graph.nodes_iter():
        draft.declare(str(node), 0, _data(node))
    draft.report.unit = "edge"
    for number, edge in enumerate(graph.edges_iter(), start=1):
        ends, data = list(map(str, edge)), _data(edge)
        if heads := _HEADS.get(data.pop("dir", "")):
            draft.link_as_drawn(ends, number, heads, data)
        else:
            draft.link(ends, number, draft.directed, data)
    # Labels such as "1" are often shared, and DOT's own names are the better ones then.
    labels = [data["label"] for data in draft.node_data.values() if "label" in data]
    take_names(draft, naming_titles(draft.position) if len(set(labels)) == len(labels) else ())
    take_weights(draft)


def _data(item: Any) -> Data:
    """DOT has only text. The label \\N stands for the node's name."""
    given = {key: text for key, text in item.attr.to_dict().items() if text not in ("", "\\N")}
    return {key: text if key in ("label", "name") else _typed(text) for key, text in given.items()}


def _typed(text: str) -> str | float:
    try:
        return float(text) if is_number(text) else text
    except ValueError:
        return text


def _check_extent(text: str, draft: Draft) -> None:
    """Apply the limits before Graphviz builds anything: {a b} -- {c d} is four edges."""
    sizes: collections.Counter[str] = collections.Counter()  # a named subgraph may be reopened
    stack: list[tuple[str, int, int]] = []
    graphs = edges = names = size = partners = 0
    before = last = ""
    for found in _TOKEN.finditer(text):
        token = found[0]
        if found["skipped"]:
            continue
        if token == "{":
            graphs += not stack
            stack.append((last.strip('"') if before.lower() == "subgraph" else "", names, partners))
            if len(stack) > MAX_NESTING:
                raise draft.too_deep()
            partners = 0
        elif token == "}" and stack:
            name, earlier, partners = stack.pop()
            size = names - earlier + (sizes[name] if name else 0)
            sizes[name], names, edges = size, earlier + size, edges + partners * size
        elif token in ("--", "->"):
            partners = size
        elif token != "," and "subgraph" not in (token.lower(), last.lower()):
            partners *= last in ("--", "->", ",")
            size, names, edges = 1 + size * (last == ","), names + 1, edges + partners
        before, last = last, token
    if graphs > 1:
        raise draft.report.error(f"the file holds {graphs} graphs. Export exactly one.")
    draft.check_size(0, edges)
