"""Changes to any graph, the user's own included. Each returns a copy."""

import inspect
import itertools
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import networkx as nx

from immunet.errors import ImmunetError
from immunet.support.checks import number, unknown, whole_number
from immunet.topologies import cayley, complementarity, images, loops, uneven
from immunet.topologies.growing import generator, random_factors, require_room
from immunet.topologies.roles import assign_roles


def with_disorder(graph: nx.Graph, spread: float, *, seed: int = 0) -> nx.Graph:
    """A copy of `graph` with each affinity multiplied by a random, log-normal factor of mean 1.

    Parameters
    ----------
    graph : networkx.Graph or networkx.DiGraph
        In a ``DiGraph``, both directions of a pair get the same factor: binding is mutual.
    spread : float
        The standard deviation of the factors' logarithms; 0.1 is about 10%.
    seed : int
        The factors depend on the seed and on the order of the clones, not on that of the edges.

    Returns
    -------
    networkx.Graph or networkx.DiGraph

    Examples
    --------
    >>> import networkx as nx
    >>> import immunet as im
    >>> graph = im.topologies.with_disorder(nx.path_graph(3), spread=0.1, seed=1)
    >>> [round(weight, 2) for _, _, weight in graph.edges(data="weight")]
    [1.03, 1.08]
    """
    changed = _copy(graph)
    spread = number("spread", spread)
    _, random = generator(seed)
    position = {clone: k for k, clone in enumerate(changed)}

    def pair(one: Hashable, other: Hashable) -> tuple[int, ...]:
        return tuple(sorted((position[one], position[other])))

    pairs = sorted(set(itertools.starmap(pair, changed.edges())))
    factors = dict(zip(pairs, random_factors(random, spread, len(pairs)).tolist(), strict=True))
    for source, target, data in changed.edges(data=True):
        name = f"The weight of the edge from {source!r} to {target!r}"
        data["weight"] = number(name, data.get("weight", 1.0)) * factors[pair(source, target)]
    return changed


def with_roles(graph: nx.Graph, binders: Any, *, image: float = 1.0) -> nx.Graph:
    """A copy of `graph` with the levels and roles that follow from an antigen's binders.

    The binders are ``"Ab1"``. A partner of one of them is ``"Ab2a"``. A partner of several is an
    internal image, ``"Ab2b"``, or else a network antigen, ``"Ab2n"``. Deeper clones are ``"Ab3"``,
    ``"Ab4"``, ..., with an ``a`` appended if they lie below images only, and an ``n`` if below
    network antigens only. Clones that no path reaches are ``"unlinked"``, and have no level.

    Parameters
    ----------
    graph : networkx.Graph or networkx.DiGraph
        An edge links its clones whichever way it runs, unless its weight is 0.
    binders : clone, role, list or mapping
        The clones that bind the antigen, perhaps with their affinities for it. Those are kept as
        the attribute ``antigen_affinity``.
    image : float
        The least share of the binders' affinity that the partners of an image hold. Each Ab2 has
        its share as the attribute ``mimicry``.

    Returns
    -------
    networkx.Graph or networkx.DiGraph

    Examples
    --------
    >>> import networkx as nx
    >>> import immunet as im
    >>> graph = im.topologies.with_roles(nx.path_graph(5), binders=[1, 3])
    >>> [role for _, role in graph.nodes(data="role")]
    ['Ab2a', 'Ab1', 'Ab2b', 'Ab1', 'Ab2a']
    """
    changed, image = _copy(graph), number("image", image, maximum=1.0)
    if isinstance(binders, Mapping):
        found = {
            clone: number(f"The affinity of {name!r}", binders[name])
            for name in sorted(binders, key=graph.__contains__)  # a name goes before a role
            for clone in _selected(graph, [name])
        }
    else:
        found = dict.fromkeys(_selected(graph, binders), 1.0)
    if not any(found.values()):
        raise ImmunetError("No clone binds the antigen, so there are no roles. Name at least one.")
    return assign_roles(changed, {clone: x for clone, x in found.items() if x}, image)


def with_internal_image(
    graph: nx.Graph, clones: Any, *, name: Hashable = "Ab2b", weight: float = 1.0
) -> nx.Graph:
    """A copy of `graph` with one new clone, which binds the `clones` that an antigen binds.

    Parameters
    ----------
    graph : networkx.Graph or networkx.DiGraph
        A collapsed node in it adds to the image's field once for each clone that it stands for.
    clones : clone, role or list
        The antigen's Ab1 clones. They keep all their other partners.
    name : hashable
        The new clone's name. Its ``role`` is ``"Ab2b"``.
    weight : float
        Its affinity for each.

    Returns
    -------
    networkx.Graph or networkx.DiGraph
        It is directed if the image binds a collapsed node.

    Examples
    --------
    >>> import networkx as nx
    >>> import immunet as im
    >>> list(im.topologies.with_internal_image(nx.path_graph(5), clones=[0, 4])["Ab2b"])
    [0, 4]
    """
    changed = _copy(graph)
    idiotypes = _selected(graph, clones)
    if not idiotypes:
        raise ImmunetError("An internal image must bind at least one clone, but none is given.")
    weight = number("weight", weight)
    if any(graph.nodes[clone].get("multiplicity", 1) != 1 for clone in idiotypes):
        changed = changed.to_directed()
    _add_clone(changed, name, "Ab2b", idiotypes, steps=1)
    for clone in idiotypes:
        _bind(changed, name, clone, weight, copies=graph.nodes[clone].get("multiplicity", 1))
    return changed


def with_loop(graph: nx.Graph, clone: Hashable, length: int, *, weight: float = 1.0) -> nx.Graph:
    """A copy of `graph` with ``length - 1`` new clones, which close a loop through one of its own.

    To close a loop between clones that are there already, use networkx's ``graph.add_edge``.

    Parameters
    ----------
    graph : networkx.Graph or networkx.DiGraph
        If `clone` is a collapsed node, each clone that it stands for gets a loop.
    clone : clone or role
        Where the loop begins and ends. Each clone of a role gets a loop of its own.
    length : int
        Clones in the loop, 3 or more. The new ones are ``"loop1.1"``, ``"loop1.2"``, ..., with the
        ``role`` ``"loop"``; those of a second loop are ``"loop2.1"``, ...
    weight : float
        The affinity along the loop.

    Returns
    -------
    networkx.Graph or networkx.DiGraph

    Examples
    --------
    >>> import networkx as nx
    >>> import immunet as im
    >>> list(im.topologies.with_loop(nx.path_graph(2), clone=0, length=4)[0])
    [1, 'loop1.1', 'loop1.3']
    """
    changed = _copy(graph)
    anchors = _selected(graph, [clone])
    length = whole_number("length", length, minimum=3)
    weight = number("weight", weight)
    require_room("The loop", length * len(anchors), "Ask for a shorter one.")
    free = (f"loop{k}" for k in itertools.count(1) if f"loop{k}.1" not in graph)
    for anchor, loop in zip(anchors, free, strict=False):
        members = [f"{loop}.{k}" for k in range(1, length)]
        for k, member in enumerate(members, start=1):
            _add_clone(changed, member, "loop", [anchor], steps=min(k, length - k))
            if "multiplicity" in graph.nodes[anchor]:
                changed.nodes[member]["multiplicity"] = graph.nodes[anchor]["multiplicity"]
        for one, other in itertools.pairwise([anchor, *members, anchor]):
            _bind(changed, one, other, weight)
    return changed


def _copy(graph: nx.Graph) -> nx.Graph:
    """A copy that no longer names a builder, since analyses would rebuild it without the change."""
    if not isinstance(graph, nx.Graph):
        raise ImmunetError(
            f"Expected a networkx graph, but got a {type(graph).__name__}. A model has one as "
            ".graph, and read_topology makes one from a file."
        )
    copy = graph.copy()
    name = str(copy.graph.get("builder"))
    for module in (cayley, complementarity, images, loops, uneven):
        if inspect.isfunction(builder := getattr(module, name, None)):
            for key in ("builder", *inspect.signature(builder).parameters):
                copy.graph.pop(key, None)
    return copy


def _selected(graph: nx.Graph, clones: Any) -> list[Hashable]:
    """The clones that are meant, each once. A role that is no clone's name selects its clones."""
    several = isinstance(clones, Iterable) and not isinstance(clones, str) and clones not in graph
    by_role: dict[str, list[Hashable]] = {}
    for clone, role in graph.nodes(data="role"):
        if isinstance(role, str):
            by_role.setdefault(role, []).append(clone)
    found = []
    for name in clones if several else [clones]:
        if name in graph:
            found.append(name)
        elif isinstance(name, str) and name in by_role:
            found += by_role[name]
        else:
            raise unknown("clone", name, dict.fromkeys([*by_role, *graph]))
    return list(dict.fromkeys(found))


def _add_clone(graph: nx.Graph, name: Hashable, role: str, near: list, steps: int) -> None:
    """Add a clone `steps` levels below the highest of the clones `near` it, if they have levels."""
    if name is None or not isinstance(name, Hashable):
        raise ImmunetError(f"{name!r} cannot name a clone. Use text or a number.")
    if name in graph:
        raise ImmunetError(f"There is a clone {name!r} already. Give one of them another name.")
    graph.add_node(name, role=role)
    levels = [graph.nodes[clone].get("level") for clone in near]
    if all(isinstance(level, int) for level in levels):
        graph.nodes[name]["level"] = min(levels) + steps


def _bind(
    graph: nx.Graph, one: Hashable, other: Hashable, weight: float, copies: float = 1
) -> None:
    """Let `one` bind each of the `copies` of `other`."""
    graph.add_edge(one, other, weight=weight)
    if graph.is_directed():
        graph.add_edge(other, one, weight=weight * copies)
