"""Stripping the leaves from a graph, until only its loops and the centres of its trees are left."""

import numpy as np


def peel_leaves(starts: np.ndarray, neighbours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns each node's generation and its parent, or -1, for symmetric compressed rows.

    Leaves go in generations, from all sides at once, so nodes that are alike by symmetry are
    treated alike. The solver compiles this. Others call it as it is, and wait for no compiler.
    """
    size = starts.size - 1
    degree = np.empty(size, np.int64)
    parent = np.full(size, -1, np.int64)
    generation = np.zeros(size, np.int64)
    queue = np.empty(size, np.int64)
    queued = 0
    for i in range(size):
        degree[i] = starts[i + 1] - starts[i]
        if degree[i] == 1:
            queue[queued] = i
            queued += 1
    taken = 0
    while taken < queued:
        leaf = queue[taken]
        taken += 1
        for edge in range(starts[leaf], starts[leaf + 1]):
            neighbour = neighbours[edge]
            if parent[neighbour] < 0:
                parent[leaf] = neighbour
                generation[neighbour] = max(generation[neighbour], generation[leaf] + 1)
                degree[neighbour] -= 1
                if degree[neighbour] == 1:
                    queue[queued] = neighbour
                    queued += 1
    return generation, parent
