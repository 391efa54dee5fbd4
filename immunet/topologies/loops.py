"""A loop of clones with a Cayley tree on each member (Section 7.1)."""

import networkx as nx

from immunet.support.checks import number, whole_number
from immunet.topologies.growing import add_collapsed_level, forest_size, require_room, tidy


def loop_levels(length: int, z: float, depth: int = 8) -> nx.DiGraph:
    """The network of `loop_network`, with each member's tree collapsed to its levels.

    The members stay apart, so that any one of them can be immunized.

    Parameters
    ----------
    length : int
        Clones in the loop, 3 or more.
    z : float
        The coordination number, 2 or more. It may be fractional.
    depth : int
        Levels of tree below each member.

    Returns
    -------
    networkx.DiGraph
        The members ``"Ab1"``, ``"Ab2"``, ..., and ``"Ab2.3"`` for all clones three steps below
        ``"Ab2"``. Each has its ``role``, ``level`` and ``multiplicity``.

    Examples
    --------
    >>> import immunet as im
    >>> graph = im.topologies.loop_levels(length=4, z=10)
    >>> dict(graph.pred["Ab1"])
    {'Ab2': {'weight': 1}, 'Ab4': {'weight': 1}, 'Ab1.1': {'weight': 8}}
    """
    length = whole_number("length", length, minimum=3)
    z = tidy(number("z", z, minimum=2))
    depth = whole_number("depth", depth)
    require_room("loop_levels", 2.0 * length * (depth + 1), "Ask for less length or depth.")
    graph = nx.DiGraph(_ring(length, multiplicity=1))
    nx.set_edge_attributes(graph, 1, "weight")
    graph.graph.update(builder="loop_levels", length=length, z=z, depth=depth)
    for member, level in list(graph.nodes(data="level")):
        parent = member
        for step in range(1, depth + 1 if z > 2 else 0):
            child, brood = f"{member}.{step}", z - 2 if step == 1 else z - 1
            add_collapsed_level(graph, parent, child, brood, level=level + step, role="tree")
            parent = child
    return graph


def loop_network(length: int, z: int, depth: int) -> nx.Graph:
    """A loop, odd or even, in which each member binds its two neighbours and z - 2 tree clones.

    With ``length=4`` it is the paper's four-membered loop, in which Ab2 and Ab4 resemble each
    other and both bind Ab1 and Ab3.

    Parameters
    ----------
    length : int
        Clones in the loop, 3 or more.
    z : int
        The coordination number; 2 gives the bare loop.
    depth : int
        Levels of tree below each member; 0 gives the bare loop.

    Returns
    -------
    networkx.Graph
        The members ``"Ab1"``, ``"Ab2"``, ..., with the ``role`` ``"loop"``, and clones with the
        role ``"tree"``: ``"Ab2.3.1"`` is the first of those three steps below ``"Ab2"``. The
        ``level`` is 1 for ``"Ab1"``, and rises by one with each step away from it.

    Examples
    --------
    >>> import immunet as im
    >>> list(im.topologies.loop_network(length=4, z=3, depth=2)["Ab1"])
    ['Ab2', 'Ab4', 'Ab1.1.1']
    """
    length = whole_number("length", length, minimum=3)
    z = whole_number("z of a full network (loop_levels takes fractions)", z, minimum=2)
    depth = whole_number("depth", depth)
    require_room(
        f"loop_network({length}, {z}, {depth})",
        length * (1 + forest_size(z - 2, z, depth)),
        f"loop_levels({length}, {z}, {depth}) has one node for each level of each tree.",
    )
    graph = _ring(length)
    graph.graph.update(builder="loop_network", length=length, z=z, depth=depth)
    for member, level in list(graph.nodes(data="level")):
        parents = [member]
        for step in range(1, depth + 1 if z > 2 else 0):
            brood = z - 2 if step == 1 else z - 1
            children = [f"{member}.{step}.{k + 1}" for k in range(brood * len(parents))]
            graph.add_nodes_from(children, level=level + step, role="tree")
            graph.add_edges_from((parents[k // brood], child) for k, child in enumerate(children))
            parents = children
    return graph


def _ring(length: int, **attributes: int) -> nx.Graph:
    graph = nx.Graph()
    for k in range(length):
        graph.add_node(f"Ab{k + 1}", level=1 + min(k, length - k), role="loop", **attributes)
    nx.add_cycle(graph, list(graph))
    return graph
