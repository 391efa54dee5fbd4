"""From a draft to a graph: the rules for names, signs, loops and repeats, whatever the format."""

import math
from collections.abc import Hashable, Iterator
from typing import Any

import networkx as nx
import numpy as np

from immunet.files.report import counted, shown, some
from immunet.files.text import option
from immunet.files.topology.draft import Draft
from immunet.files.topology.measurements import NO_EDGE
from immunet.files.topology.names import settle_names
from immunet.model.parameters import NAMES

_NUMERIC = (*NAMES, "multiplicity", "level")  # the attributes of clones that a model reads


def build(draft: Draft) -> nx.Graph:
    """The graph that `draft` describes. What is dropped or merged goes into its report."""
    for data in draft.node_data.values():
        _read_numbers(data, draft)
    draft.numerals.check()
    draft.measurements.check()
    draft.check_size(len(draft.position), len(draft.arrows))
    names = settle_names(draft)
    directed = draft.options.directed
    if directed is None:
        directed = any(draft.arrows) if draft.arrows else draft.directed
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.graph.update(draft.graph_data)
    graph.add_nodes_from(name for i, name in enumerate(names) if i not in draft.groups)
    if not graph:
        raise draft.report.error("there are no clones in the file. Check that it is complete.")
    for i, data in draft.node_data.items():
        if i not in draft.groups:
            graph.nodes[names[i]].update(data)
    graph.add_edges_from(_new_edges(draft, names, _kept(draft, names), graph))
    draft.measurements.convert(graph)
    if own := [name for name in NAMES if any(name in data for data in draft.node_data.values())]:
        draft.report.facts.append(f"clones have their own {', '.join(own)}")
    return graph


def outline(draft: Draft, graph: nx.Graph) -> str:
    """What was understood: the form, clones, edges, direction and weights."""
    isolated = nx.number_of_isolates(graph)
    parts = [
        draft.form,
        counted(len(graph), "clone") + (f" ({isolated:,} isolated)" if isolated else ""),
        counted(graph.number_of_edges(), "edge"),
        "directed" if graph.is_directed() else "undirected",
        draft.weighted_by or "unweighted",
    ]
    return ", ".join(parts)


def _read_numbers(data: dict[str, Any], draft: Draft) -> None:
    """Gephi and Cytoscape make a new column one of text, and leave its unused cells empty."""
    for title in _NUMERIC:
        if isinstance(text := data.get(title), str):
            if not text.strip():
                del data[title]
            elif (number := draft.numerals.read(text.strip(), 0)) is not None:
                data[title] = int(number) if title not in NAMES and number.is_integer() else number


def _kept(draft: Draft, names: list[Hashable]) -> np.ndarray:
    """Which edges stay, after those that are refused or dropped."""
    report, options = draft.report, draft.options
    sources, targets = np.asarray(draft.sources), np.asarray(draft.targets)
    if draft.groups:
        boxed = np.isin(sources, list(draft.groups)) | np.isin(targets, list(draft.groups))
        if boxed.any():
            raise report.error(
                "an edge ends at a group, which is no clone. Join it to the group's members.",
                draft.lines[boxed.argmax()],
            )
        report.cautions.append(f"set aside {counted(len(draft.groups), 'group')} of nodes")
    kept = np.asarray(draft.weights) != NO_EDGE
    loops = kept & (sources == targets)
    if options.drop_self_loops:
        kept &= ~loops
    negative = kept & (np.asarray(draft.weights) < 0)
    if negative.any():
        count, first = int(negative.sum()), int(negative.argmax())
        if not options.drop_negative:
            raise report.error(
                f"the weight of {_pair(draft, names, first)} is {draft.weights[first]:.15g}, but "
                f"an affinity cannot be negative. The file has {counted(count, 'negative weight')} "
                f"for its {counted(int((~loops).sum()), 'pair')}; "
                f"{option('drop_negative')} drops them.",
                draft.lines[first],
            )
        report.cautions.append(f"dropped {counted(count, 'negative weight')}")
        kept &= ~negative
    if options.drop_self_loops and loops.any():
        report.cautions.append(f"dropped {counted(len(set(sources[loops])), 'self-loop')}")
    elif looped := [names[i] for i in np.unique(sources[loops & kept])]:
        report.cautions.append(
            f"kept {counted(len(looped), 'self-loop')}, at {some(looped)} "
            f"({option('drop_self_loops')} drops them)"
        )
    return kept


def _new_edges(
    draft: Draft, names: list[Hashable], kept: np.ndarray, graph: nx.Graph
) -> Iterator[tuple[Hashable, Hashable, dict]]:
    """Each edge that `graph`, which is being filled from this very iterator, does not have yet."""
    neighbours = dict(graph.adjacency())
    directed, repeats = graph.is_directed(), 0
    unsaid_is_arrow = bool(draft.options.directed)
    rows = zip(
        kept.tolist(), draft.sources, draft.targets, draft.weights, draft.arrows, strict=True
    )
    for edge, (keep, i, j, weight, arrow) in enumerate(rows):
        if not keep:
            continue
        source, target = names[i], names[j]
        data = {} if math.isnan(weight) else {"weight": weight}
        if edge in draft.edge_data:
            data.update(draft.edge_data[edge])
        both = directed and i != j and not (unsaid_is_arrow if arrow is None else arrow)
        for start, end in ((source, target), (target, source)) if both else ((source, target),):
            earlier = neighbours[start].get(end)
            if earlier is None:
                yield start, end, data
            elif math.isclose(
                earlier.get("weight", 1), data.get("weight", 1), rel_tol=draft.rounding
            ):
                repeats += 1
            else:
                raise _conflict(draft, names, edge, earlier.get("weight", 1.0), directed)
    if repeats:
        draft.report.facts.append(f"{counted(repeats, 'repeated pair')} counted once")


def _conflict(
    draft: Draft, names: list[Hashable], edge: int, earlier: float, directed: bool
) -> Exception:
    weight = 1.0 if math.isnan(draft.weights[edge]) else draft.weights[edge]
    advice = "Keep one of them"
    if not directed and draft.arrows[edge] is not False:
        advice += f", or, if they are the two directions, use {option('directed')}"
    if sum(draft.relations.values()) > 1:
        advice += f", or pick one of {some(draft.relations, 5)} with {option('relation', 'NAME')}"
    return draft.report.error(
        f"the pair {_pair(draft, names, edge)} has two weights, {earlier!r} and {weight!r}. "
        f"{advice}.",
        draft.lines[edge],
    )


def _pair(draft: Draft, names: list[Hashable], edge: int) -> str:
    return f"{shown(names[draft.sources[edge]])} and {shown(names[draft.targets[edge]])}"
