"""The levels and roles that follow from the clones that bind an antigen."""

from collections.abc import Hashable, Mapping

import networkx as nx

_SUFFIX = {"Ab2a": "", "Ab2b": "a", "Ab2n": "n"}  # of the roles below each kind of Ab2
_OURS = ("level", "role", "mimicry", "antigen_affinity")


def assign_roles(graph: nx.Graph, binders: Mapping[Hashable, float], image: float) -> nx.Graph:
    """Write the attributes that `with_roles` describes into the graph itself."""
    for data in graph.nodes.values():
        for key in _OURS:
            data.pop(key, None)
        data["role"] = "unlinked"
    links = nx.Graph((x, y) for x, y, weight in graph.edges(data="weight", default=1) if weight)
    links.add_nodes_from(binders)
    copies = {clone: graph.nodes[clone].get("multiplicity", 1) for clone in binders}
    whole = sum(copies[clone] * binders[clone] for clone in binders)
    suffix: dict[Hashable, str] = {}  # of each clone on the level before
    for level, layer in enumerate(nx.bfs_layers(links, list(binders)), start=1):
        found = {}
        for clone in layer:
            data = graph.nodes[clone]
            if level == 1:
                data.update(level=1, role="Ab1", antigen_affinity=binders[clone])
            elif level == 2:
                bound = {x: _bound(graph, x, clone) for x in links[clone] if x in binders}
                share = sum(count * binders[x] for x, count in bound.items()) / whole
                several = "Ab2b" if share >= image * (1 - 1e-12) else "Ab2n"
                role = several if sum(bound.values()) > 1 else "Ab2a"
                data.update(level=2, role=role, mimicry=min(share, 1.0))
                found[clone] = _SUFFIX[role]
            else:
                above = {suffix[other] for other in links[clone] if other in suffix}
                found[clone] = above.pop() if len(above) == 1 else ""
                data.update(level=level, role=f"Ab{level}{found[clone]}")
        suffix = found
    return graph


def _bound(graph: nx.Graph, binder: Hashable, partner: Hashable) -> float:
    """How many of a binder's clones a partner binds. A collapsed node's weight counts them."""
    copies = graph.nodes[binder].get("multiplicity", 1)
    weight = graph.get_edge_data(binder, partner, {}).get("weight", 1)
    return 1 if copies == 1 else min(max(weight, 1), copies)
