"""Steps that the builders share: trees below given clones, whole or collapsed, and randomness."""

import itertools
import math
from collections.abc import Hashable, Iterable
from typing import Any

import networkx as nx
import numpy as np

from immunet.support.checks import whole_number
from immunet.support.memory import require_memory

BYTES_PER_CLONE = 700  # of a networkx tree whose nodes have an attribute
_BYTES_PER_EDGE = 350


def require_room(builder: str, clones: float, advice: str, edges: float = 0) -> None:
    """Refuse a graph beyond memory. `edges` counts those that a tree of `clones` would not have."""
    size = f"{_spelled(clones)} clones" + (
        f" and {_spelled(edges)} edges" if edges > clones else ""
    )
    require_memory(
        BYTES_PER_CLONE * float(clones) + _BYTES_PER_EDGE * float(edges),
        f"{builder}, with {size},",
        advice,
    )


def _spelled(count: float) -> str:
    return f"{count:,.0f}" if count < 1e15 else "over 10^15"


def forest_size(roots: float, z: int, depth: int) -> float:
    """Clones in `depth` levels, of which the first has `roots` and each clone z - 1 children."""
    if roots == 0 or depth <= 0:
        return 0.0
    if z <= 2:
        return float(roots) * (depth if z == 2 else 1)
    if depth * math.log10(z) > 300:
        return math.inf
    return float(roots) * (((z - 1) ** depth - 1) // (z - 2))


def add_children(
    graph: nx.Graph, parents: Iterable[int], broods: int | Iterable[int], **attributes: Any
) -> range:
    """Give each parent its brood of new clones, numbered on from the last, and return them."""
    sizes = itertools.repeat(broods) if isinstance(broods, int) else broods
    above = [parent for parent, size in zip(parents, sizes, strict=False) for _ in range(size)]
    children = range(len(graph), len(graph) + len(above))
    graph.add_nodes_from(children, **attributes)
    graph.add_edges_from(zip(above, children, strict=True))
    return children


def add_collapsed_level(
    graph: nx.DiGraph, parent: Hashable, child: Hashable, brood: float, **attributes: Any
) -> None:
    """Add one node for the `brood` children of each clone that `parent` stands for (Eq. 2.7)."""
    size = graph.nodes[parent]["multiplicity"] * brood
    graph.add_node(child, **attributes, multiplicity=size if size < 2**53 else float(size))
    graph.add_edge(parent, child, weight=1)
    graph.add_edge(child, parent, weight=brood)


def tidy(value: float) -> float:
    """An int where that is exact, so that counts of clones print and compare as counts."""
    return int(value) if float(value).is_integer() and value < 2**53 else value


def generator(seed: int) -> tuple[int, np.random.Generator]:
    """A checked seed, and the random numbers that it fixes."""
    seed = whole_number("seed", seed)
    return seed, np.random.default_rng(seed)


def random_factors(random: np.random.Generator, spread: float, count: int) -> np.ndarray:
    """Log-normal factors of mean 1, whose logarithms have the standard deviation `spread`."""
    return random.lognormal(-spread * spread / 2, spread, count)
