"""Internal images and network antigens (Section 7.1 and Fig. 13)."""

import itertools
import math
from collections.abc import Sequence

import networkx as nx

from immunet.errors import ImmunetError
from immunet.support.checks import number, whole_number
from immunet.topologies.growing import (
    add_children,
    add_collapsed_level,
    forest_size,
    require_room,
    tidy,
)


def internal_image_levels(
    z: float, fraction: float, levels: int = 10, *, image_branch: bool = False
) -> nx.DiGraph:
    """A collapsed tree in which a `fraction` of level 2 are internal images (Eqs. 7.1 to 7.3).

    The fields are ::

        h_1  = z (fraction a_2b + (1 - fraction) a_2a)
        h_2b = z a_1
        h_2a = a_1 + (z - 1) a_3

    Parameters
    ----------
    z : float
        The coordination number, 1 or more. It may be fractional.
    fraction : float
        The share of an Ab1's partners that are images, from 0 to 1; the paper's mu in Eq. 7.1.
        At 0 and 1 the absent class keeps its node, with multiplicity 0 and no effect on Ab1.
    levels : int
        The depth, 2 or more.
    image_branch : bool
        Give each image z - 1 further partners: the separate Ab3α that the paper mentions, and a
        tree below those. They are ``"Ab3a"``, ``"Ab4a"``, ..., and add ``(z - 1) a_3a`` to h_2b.

    Returns
    -------
    networkx.DiGraph
        Clones ``"Ab1"``, ``"Ab2a"``, ``"Ab2b"``, ``"Ab3"``, ..., each with its ``level``, its
        name as its ``role``, and as its ``multiplicity`` its count in `internal_image_network`.

    Examples
    --------
    >>> import immunet as im
    >>> graph = im.topologies.internal_image_levels(z=10, fraction=0.2, levels=3)
    >>> dict(graph.nodes(data="multiplicity"))
    {'Ab1': 10, 'Ab2a': 80, 'Ab2b': 2, 'Ab3': 720}
    """
    z = tidy(number("z", z, minimum=1))
    fraction = _share(fraction)
    levels = whole_number("levels", levels, minimum=2)
    require_room("internal_image_levels", 4.0 * levels, "Ask for fewer levels.")
    graph = nx.DiGraph(
        builder="internal_image_levels",
        z=z,
        fraction=fraction,
        levels=levels,
        image_branch=bool(image_branch),
    )
    images = tidy(fraction * z)
    graph.add_node("Ab1", level=1, role="Ab1", multiplicity=z)
    add_collapsed_level(graph, "Ab1", "Ab2a", z - images, level=2, role="Ab2a")
    graph.add_node("Ab2b", level=2, role="Ab2b", multiplicity=images)
    graph.add_edge("Ab1", "Ab2b", weight=z)
    graph.add_edge("Ab2b", "Ab1", weight=images)
    for parent, suffix in [("Ab2a", ""), ("Ab2b", "a")][: 2 if image_branch else 1]:
        for level in range(3, levels + 1 if z > 1 else 0):
            child = f"Ab{level}{suffix}"
            add_collapsed_level(graph, parent, child, z - 1, level=level, role=child)
            parent = child
    return graph


def internal_image_network(
    z: int, fraction: float, levels: int, *, image_branch: bool = False
) -> nx.Graph:
    """The network of `internal_image_levels`, clone by clone.

    There are `z` Ab1 clones, and ``fraction * z`` images that each bind all of them. Each Ab1 also
    has ``(1 - fraction) * z`` Ab2α of its own, with a Cayley tree below each.

    Parameters
    ----------
    z : int
        The coordination number.
    fraction : float
        The share of images. ``fraction * z`` must be a whole number.
    levels : int
        The depth, 2 or more.
    image_branch : bool
        Grow a tree below each image too.

    Returns
    -------
    networkx.Graph
        Clones ``0..n-1``, of which the first `z` are the Ab1. Each has its ``level``, and as its
        ``role`` the name of its node in `internal_image_levels`.

    Examples
    --------
    >>> import immunet as im
    >>> graph = im.topologies.internal_image_network(z=4, fraction=0.25, levels=3)
    >>> [clone for clone, role in graph.nodes(data="role") if role == "Ab2b"]
    [16]
    >>> list(graph[16])
    [0, 1, 2, 3]
    """
    z = whole_number("z of a full network (internal_image_levels takes fractions)", z, minimum=1)
    fraction = _share(fraction)
    levels = whole_number("levels", levels, minimum=2)
    count = _image_count(z, fraction)
    require_room(
        f"internal_image_network({z}, {fraction:g}, {levels})",
        z
        + forest_size(float(z) * (z - count), z, levels - 1)
        + forest_size(count, z, levels - 1 if image_branch else 1),
        f"internal_image_levels({z}, {fraction:g}, {levels}) has one node for each class of clone.",
        edges=float(z) * count,
    )
    graph = nx.Graph(
        builder="internal_image_network",
        z=z,
        fraction=fraction,
        levels=levels,
        image_branch=bool(image_branch),
    )
    graph.add_nodes_from(range(z), level=1, role="Ab1")
    ordinary = add_children(graph, range(z), z - count, level=2, role="Ab2a")
    images = range(len(graph), len(graph) + count)
    graph.add_nodes_from(images, level=2, role="Ab2b")
    graph.add_edges_from(itertools.product(images, range(z)))
    _add_trees(graph, ordinary, z - 1, "")
    if image_branch:
        _add_trees(graph, images, z - 1, "a")
    return graph


def network_antigen(z: int, bound: int, levels: int) -> nx.Graph:
    """Cayley trees below `z` Ab1 clones, of which `bound` share one Ab2α: a network antigen.

    Unlike an internal image, it binds only some of the Ab1 and has Ab3 of its own (Fig. 13). It
    takes the place of one Ab2α of each Ab1 that it binds, so that every clone above the last
    level still binds `z` others.

    Parameters
    ----------
    z : int
        The coordination number.
    bound : int
        How many Ab1 it binds, from 1 (an ordinary Ab2α) to `z` (an internal image).
    levels : int
        The depth, 2 or more.

    Returns
    -------
    networkx.Graph
        Clones ``0..n-1``. The first `z` are the Ab1, and the next is the network antigen, which
        binds ``0..bound-1``. Each has its ``level`` and ``role``: ``"Ab1"``, ``"Ab2a"``, ``"Ab3"``,
        ..., or ``"Ab2n"`` for the network antigen and ``"Ab3n"``, ... below it.

    Examples
    --------
    >>> import immunet as im
    >>> graph = im.topologies.network_antigen(z=3, bound=2, levels=3)
    >>> [graph.nodes[partner]["role"] for partner in graph[3]]
    ['Ab1', 'Ab1', 'Ab3n']
    """
    z = whole_number("z", z, minimum=1)
    bound = whole_number("bound", bound, minimum=1)
    levels = whole_number("levels", levels, minimum=2)
    if bound > z:
        raise ImmunetError(f"bound is {bound}, but there are only z = {z} Ab1 clones to bind.")
    require_room(
        f"network_antigen({z}, {bound}, {levels})",
        z
        + 1
        + forest_size(float(z) * z - bound, z, levels - 1)
        + forest_size(z - bound, z, levels - 2),
        "Ask for fewer levels or a smaller z.",
    )
    graph = nx.Graph(builder="network_antigen", z=z, bound=bound, levels=levels)
    graph.add_nodes_from(range(z), level=1, role="Ab1")
    graph.add_node(z, level=2, role="Ab2n")
    graph.add_edges_from((z, idiotype) for idiotype in range(bound))
    broods = [z - 1] * bound + [z] * (z - bound)
    _add_trees(graph, add_children(graph, range(z), broods, level=2, role="Ab2a"), z - 1, "")
    _add_trees(graph, [z], z - bound, "n")
    return graph


def _add_trees(graph: nx.Graph, parents: Sequence[int], brood: int, suffix: str) -> None:
    """Grow Cayley trees down to the last level, from `brood` children of each level-2 parent."""
    for level in range(3, graph.graph["levels"] + 1):
        parents = add_children(graph, parents, brood, level=level, role=f"Ab{level}{suffix}")
        brood = graph.graph["z"] - 1
        if not parents:
            break


def _share(fraction: float) -> float:
    fraction = number("fraction", fraction)
    if fraction > 1:
        raise ImmunetError(f"fraction is a share, from 0 to 1, but is {fraction!r}.")
    return fraction


def _image_count(z: int, fraction: float) -> int:
    count = fraction * z
    # The tolerance admits a fraction copied from the message below.
    if not math.isclose(count, round(count), rel_tol=1e-9):
        nearest = (f"{k / z:.10g} ({k} of {z})" for k in (math.floor(count), math.ceil(count)))
        raise ImmunetError(
            f"fraction = {fraction:.10g} of z = {z} is {count:.10g} images, which is no whole "
            f"number. The nearest fractions that give one are {' and '.join(nearest)}; "
            "internal_image_levels takes any."
        )
    return round(count)
