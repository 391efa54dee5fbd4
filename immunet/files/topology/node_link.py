"""Node-link JSON, in the dialects of networkx, D3, Cytoscape, graphology, vis.js and JGF."""

import json
import re
from collections.abc import Iterator
from typing import Any

from immunet.files.report import shown
from immunet.files.topology.attributes import naming_titles, take_names, take_weights
from immunet.files.topology.draft import MAX_NESTING, Draft
from immunet.files.topology.export import Data, Export

_WRAPPERS = ("data", "attributes", "metadata")  # in which some dialects keep the attributes
_ENDS = (("source", "target"), ("from", "to"))
_EDGE_STRUCTURE = ("id", "key", "directed", "undirected", "arrows")
_DIRECTIONS = {"directed": True, "mixed": True, "undirected": False}


def read(text: str, draft: Draft) -> None:
    draft.form = "node-link JSON"
    document = _graph(_parse(text, draft), draft)
    said = document.get("directed", _DIRECTIONS.get(str(_object(document, "options").get("type"))))
    draft.directed = draft.arrow(said)
    draft.graph_data = _object(document, "graph")
    lists = [document[key] for key in ("links", "edges") if document.get(key)]
    if len(lists) > 1 or not {"links", "edges"} & document.keys():
        raise draft.report.error('the JSON needs one list of "edges" or "links". Export it so.')
    edges = [_record(edge, draft) for edge in _list(lists[0] if lists else [], "edges", draft)]
    if said is None and _is_graphology(document, edges):
        draft.directed = True
    pairs = [_ends(edge) for edge in edges]
    identified = _declare(document.get("nodes"), pairs, draft)
    ids = list(draft.position)
    by_position = _are_positions(pairs, identified, draft)
    draft.report.unit = "edge"
    usual_arrows = _object(_object(document, "options"), "edges").get("arrows")
    for number, (edge, pair) in enumerate(zip(edges, pairs, strict=True), start=1):
        arrow = False if edge.get("undirected") else draft.arrow(edge.get("directed"), number)
        heads = _arrowheads(edge.get("arrows", usual_arrows))
        data = {key: value for key, value in edge.items() if key not in _EDGE_STRUCTURE}
        ends = [ids[end] if by_position else _key(end) for end in pair]
        if arrow is None and any(heads):
            draft.link_as_drawn(ends, number, heads, data)
        else:
            draft.link(ends, number, draft.directed if arrow is None else arrow, data)
    take_names(draft, naming_titles(ids))
    take_weights(draft)


def _parse(text: str, draft: Draft) -> Any:
    draft.check_memory(text)
    try:
        document = json.loads(text)
    except RecursionError:
        raise draft.too_deep() from None
    except ValueError as error:
        cause = getattr(error, "msg", "a number is too long")
        raise draft.report.error(
            f"the JSON is damaged ({cause}). Export it again.",
            getattr(error, "lineno", 0),
        ) from None
    level = [document]
    for _ in range(MAX_NESTING + 1):
        inner = (one.values() if isinstance(one, dict) else one for one in filter(_nests, level))
        level = [item for items in inner for item in items]
    if level:
        raise draft.too_deep()
    return document


def _nests(value: object) -> bool:
    return isinstance(value, dict | list)


def _object(document: Data, key: str) -> Data:
    return document[key] if isinstance(document.get(key), dict) else {}


def _list(value: Any, what: str, draft: Draft) -> list[Any]:
    if not isinstance(value, list):
        raise draft.report.error(f"the {what} must be a list, but are {shown(value)}.")
    return value


def _is_graphology(document: Data, edges: list[Data]) -> bool:
    """Its edges are directed unless they are marked, and it leaves out options that are usual."""
    nodes = document["nodes"] if isinstance(document.get("nodes"), list) else [None]
    keyed = all(isinstance(node, dict) and "key" in node and "id" not in node for node in nodes)
    marked = any(edge.get("undirected") for edge in edges)
    return marked or (keyed and "edges" in document)


def _arrowheads(arrows: object) -> list[bool]:
    """vis.js has "to, from", or {"to": true}, or {"to": {"enabled": true}}."""
    if isinstance(arrows, dict):
        arrows = [
            end for end, on in arrows.items() if on and _object(arrows, end).get("enabled", True)
        ]
    ends = set(re.findall(r"\w+", str(arrows)))
    return ["from" in ends, "to" in ends or ends == {"middle"}]


def _graph(document: Any, draft: Draft) -> Data:
    """The object that holds the nodes and the edges."""
    if isinstance(document, dict) and "nodes" not in document:
        if "elements" in document:  # Cytoscape
            said = {"directed": document.get("directed"), "graph": document.get("data")}
            return said | _graph(document["elements"], draft)
        if "graphs" in document or {"nodes", "edges"} & _object(document, "graph").keys():
            graphs = _list(document.get("graphs", [document.get("graph")]), "graphs", draft)
            if len(graphs) != 1 or not isinstance(graphs[0], dict):
                raise draft.report.error(
                    f"the file holds {len(graphs)} graphs. Export exactly one."
                )
            return {"directed": True} | graphs[0]  # as the JSON Graph Format has it
    if isinstance(document, dict):
        return document
    items = _list(document, "nodes and edges", draft)
    is_edge = [any(source in _record(item, draft) for source, _ in _ENDS) for item in items]
    nodes = [item for item, edge in zip(items, is_edge, strict=True) if not edge]
    edges = [item for item, edge in zip(items, is_edge, strict=True) if edge]
    if not edges:
        raise draft.report.error('the JSON lists no edges, each with a "source" and a "target".')
    return {"nodes": nodes or None, "edges": edges}


def _record(item: Any, draft: Draft) -> Data:
    """A node or an edge as one flat object."""
    if not isinstance(item, dict):
        raise draft.report.error(
            f"a node or an edge must be an object, but is {shown(item)}. Export node-link JSON."
        )
    outer = {key: item[key] for key in item if key not in _WRAPPERS or not _object(item, key)}
    flat = {key: value for wrapper in _WRAPPERS for key, value in _object(item, wrapper).items()}
    return {key: value for key, value in (flat | outer).items() if _says_something(key, value)}


def _says_something(key: str, value: object) -> bool:
    return value != {} and (value is not None or key == "weight")


def _ends(edge: Data) -> list[Any]:
    """Remove an edge's ends from it. After a layout, D3 has whole nodes there."""
    keys = next((keys for keys in _ENDS if keys[0] in edge), _ENDS[0])
    ends = [edge.pop(key, None) for key in keys]
    return [end.get("id", end.get("index")) if isinstance(end, dict) else end for end in ends]


def _key(value: Any) -> str | None:
    """networkx writes a tuple as a list."""
    return (
        None if value is None else str(tuple(value) if isinstance(value, list) else value).strip()
    )


def _declare(nodes: Any, pairs: list[list[Any]], draft: Draft) -> bool:
    """Add the nodes, and return whether they have ids."""
    if nodes is None:
        nodes = list(dict.fromkeys(_key(end) for pair in pairs for end in pair if end is not None))
    elif isinstance(nodes, dict):
        nodes = [_record(node, draft) | {"id": key} for key, node in nodes.items()]
    listed = _list(nodes, "nodes", draft)
    records = [_record(n if isinstance(n, dict) else {"id": n}, draft) for n in listed]
    titles = ["id", "key"]
    if any(isinstance(end, str) for pair in pairs for end in pair):
        titles += ["name", "label"]
    title = next((title for title in titles if any(title in data for data in records)), None)
    parents = {_key(node["data"].get("parent")) for node in listed if _is_wrapped(node)}
    draft.report.unit = "node"
    for i, data in enumerate(records):
        key = _key(data.pop(title, None)) if title else str(i)
        if key in parents and key is not None:  # a compound node of Cytoscape's
            draft.groups.add(i)
        draft.declare(key, i + 1, data)
    return title is not None


def _is_wrapped(node: Any) -> bool:
    return isinstance(node, dict) and bool(_object(node, "data"))


def _are_positions(pairs: list[list[Any]], identified: bool, draft: Draft) -> bool:
    """Whether edges point at nodes by their place in the list, as in D3 and early networkx."""
    ends = [end for pair in pairs for end in pair]
    fit = all(type(end) is int and 0 <= end < len(draft.position) for end in ends)
    return fit and not (identified and any(str(end) in draft.position for end in ends))


def write(export: Export) -> Iterator[str]:
    export.reserve("clone", ("id", *naming_titles(export.names)))
    export.reserve("edge", ("source", "target", *_EDGE_STRUCTURE))
    names = list(map(int, export.names)) if export.numbered else export.names
    nodes = [{"id": name} | data for name, data in zip(names, export.nodes, strict=True)]
    edges = [{"source": names[i], "target": names[j]} | data for i, j, data in export.edges]
    yield f'{{\n  "directed": {_json(export.directed)},\n  "multigraph": false,'
    yield f'  "graph": {_json(export.graph)},'
    for key, records, after in (("nodes", nodes, ","), ("edges", edges, "\n}")):
        yield f'  "{key}": ['
        for number, record in enumerate(records, start=1):
            yield f"    {_json(record)}{',' * (number < len(records))}"
        yield f"  ]{after}"


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
