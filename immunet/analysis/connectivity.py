"""Who is joined to whom, whatever the direction or affinity: links, the core, and loops."""

from collections import deque

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph

from immunet.model import Model
from immunet.support.leaves import peel_leaves


def links(model: Model) -> sp.csr_array:
    """1 for each pair of different clones of which at least one acts on the other; symmetric."""
    upper = sp.triu(model.J.maximum(model.J.T), k=1) > 0
    return sp.csr_array(upper + upper.T, dtype=float)


def core(pairs: sp.csr_array) -> np.ndarray:
    """The clones left once leaves are stripped again and again: loops, and each tree's centre."""
    return np.flatnonzero(peel_leaves(pairs.indptr, pairs.indices)[1] < 0)


def _partners(pairs: sp.csr_array, clone: int) -> list[int]:
    return pairs.indices[pairs.indptr[clone] : pairs.indptr[clone + 1]].tolist()


def has_odd_loop(pairs: sp.csr_array, parts: int) -> bool:
    """In two copies of a graph, with each edge crossing over, only an odd loop joins the twins."""
    doubled = sp.block_array([[None, pairs], [pairs, None]])
    return bool(csgraph.connected_components(doubled, directed=False)[0] < 2 * parts)


def shortest_loop(pairs: sp.csr_array) -> int:
    """The girth. networkx searches from every clone, which takes minutes on one long loop."""
    inner = core(pairs)
    pairs = pairs[inner][:, inner]
    degree = np.diff(pairs.indptr)
    _, part_of = csgraph.connected_components(pairs, directed=False)
    # A loop either passes through a fork, or is a whole part of the core.
    is_ring = np.bincount(part_of, degree != 2) == 0
    shortest = int(np.bincount(part_of)[is_ring].min(initial=len(inner)))
    least_possible = 3 if has_odd_loop(pairs, len(is_ring)) else 4
    for fork in np.flatnonzero(degree > 2).tolist():
        if shortest > least_possible:
            shortest = _first_loop(pairs, fork, shortest)
    return shortest


def _first_loop(pairs: sp.csr_array, start: int, limit: int) -> int:
    """The length of the shortest loop that a search outward from `start` closes, up to `limit`."""
    depth, queue = {start: 0}, deque([(start, start)])
    while queue and 2 * depth[queue[0][0]] + 1 < limit:
        clone, parent = queue.popleft()
        for partner in _partners(pairs, clone):
            if partner not in depth:
                depth[partner] = depth[clone] + 1
                queue.append((partner, clone))
            elif partner != parent:
                limit = min(limit, depth[clone] + depth[partner] + 1)
    return limit
