"""The paper's Cayley tree (Fig. 1), clone by clone and collapsed to its levels."""

import itertools

import networkx as nx

from immunet.support.checks import number, whole_number
from immunet.support.memory import require_memory
from immunet.topologies.growing import (
    BYTES_PER_CLONE,
    add_collapsed_level,
    forest_size,
    require_room,
    tidy,
)


def level_sizes(z: float, levels: int) -> list[float]:
    """Clones on each level: 1, z, z (z - 1), ... They are ints where exact, and may reach inf."""
    sizes: list[float] = [1]
    for level in range(2, levels + 1):
        size = sizes[-1] * (z if level == 2 else z - 1)
        if size == 0:
            break
        sizes.append(size if size < 2**53 else float(size))
    return sizes


def cayley_levels(z: float, levels: int = 10) -> nx.DiGraph:
    """The Cayley tree with all clones of a level treated as one (Eqs. 2.5 and 2.7).

    Parameters
    ----------
    z : float
        The coordination number, 1 or more. It may be fractional.
    levels : int
        The depth; 2 gives the star model of Section 4. With ``z = 1`` there is nothing below
        level 2, so the result is the two-clone model however many levels are asked for.

    Returns
    -------
    networkx.DiGraph
        Clones ``"Ab1"``, ``"Ab2"``, ..., each with its ``level`` and ``multiplicity``.

    Examples
    --------
    >>> import immunet as im
    >>> graph = im.topologies.cayley_levels(z=10, levels=3)
    >>> graph.edges["Ab2", "Ab1"]["weight"], graph.nodes["Ab3"]["multiplicity"]
    (10, 90)
    """
    z = tidy(number("z", z, minimum=1))
    levels = whole_number("levels", levels, minimum=1)
    require_memory(2.0 * BYTES_PER_CLONE * levels, f"{levels:,} levels", "Ask for fewer.")
    graph = nx.DiGraph(builder="cayley_levels", z=z, levels=levels)
    for level, size in enumerate(level_sizes(z, levels), start=1):
        graph.add_node(f"Ab{level}", level=level, multiplicity=size)
    for upper, lower in itertools.pairwise(list(graph)):
        graph.add_edge(upper, lower, weight=1)
        graph.add_edge(lower, upper, weight=z if upper == "Ab1" else z - 1)
    return graph


def cayley_tree(z: int, levels: int, keep: int | None = None) -> nx.Graph:
    """The full Cayley tree, in which every clone above the last level binds `z` others.

    Parameters
    ----------
    z : int
        The coordination number: 1 gives two clones, and 2 a chain with the root in its middle.
    levels : int
        The depth; 2 gives a star.
    keep : int, optional
        Build single clones only to so many steps from the root, and below each of the outermost
        one node for each level. That node bears the number of its first clone, and has their count
        as its ``multiplicity``. The graph is then directed.

    Returns
    -------
    networkx.Graph
        Clones ``0..n-1``, level by level from the root ``0``, each with its ``level``. Its
        ``role`` is the name of its level in `cayley_levels`: ``"Ab1"``, ``"Ab2"``, ...

    Examples
    --------
    >>> import immunet as im
    >>> len(im.topologies.cayley_tree(z=10, levels=5))
    8201
    >>> im.topologies.cayley_tree(z=3, levels=2).nodes[1]
    {'level': 2, 'role': 'Ab2'}
    >>> len(im.topologies.cayley_tree(z=10, levels=10, keep=2))
    731
    """
    z = whole_number("z of a full tree (cayley_levels takes fractions)", z, minimum=1)
    levels = whole_number("levels", levels, minimum=1)
    if keep is not None and (keep := whole_number("keep", keep)) + 1 < levels:
        return _partly_collapsed(z, levels, keep)
    require_room(
        f"cayley_tree({z}, {levels})",
        1 + forest_size(z, z, levels - 1),
        f"cayley_levels({z}, {levels}) is the same tree with one node for each level, and keep=2 "
        "leaves the first three levels clone by clone.",
    )
    graph = nx.Graph(builder="cayley_tree", z=z, levels=levels)
    graph.add_node(0, level=1, role="Ab1")
    parents = range(1)
    for level, size in enumerate(level_sizes(z, levels)[1:], start=2):
        children = range(parents.stop, parents.stop + int(size))
        brood = len(children) // len(parents)
        graph.add_nodes_from(children, level=level, role=f"Ab{level}")
        graph.add_edges_from((parents[k // brood], child) for k, child in enumerate(children))
        parents = children
    return graph


def _partly_collapsed(z: int, levels: int, keep: int) -> nx.DiGraph:
    graph = cayley_tree(z, keep + 1).to_directed()
    graph.graph.update(levels=levels, keep=keep)
    nx.set_node_attributes(graph, 1, "multiplicity")
    parents = [clone for clone, level in graph.nodes(data="level") if level == keep + 1]
    require_room("cayley_tree", 2.0 * len(parents) * levels, "Keep fewer levels.")
    first, members = len(graph), 1
    for level in range(keep + 2, len(level_sizes(z, levels)) + 1):
        brood = z if level == 2 else z - 1
        members *= brood
        children = [first + k * members for k in range(len(parents))]
        for parent, child in zip(parents, children, strict=True):
            add_collapsed_level(graph, parent, child, brood, level=level, role=f"Ab{level}")
        parents, first = children, first + len(children) * members
    return graph
