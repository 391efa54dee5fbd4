"""Random networks with a symmetry that is known in advance."""

import networkx as nx
import numpy as np

import immunet as im


def planted(seed, directed=True):
    """A shuffled model, and its cells.

    Every member of a cell receives the same total from another cell, but from different sources and
    in different shares, so the cells are equitable without being the orbits of any automorphism.
    Undirected networks are random coverings of a small graph, for the same reason.
    """
    random = np.random.default_rng(seed)
    count = random.integers(2, 6)
    sizes = random.integers(2, 6, count) if directed else np.full(count, random.integers(2, 6))
    cells = np.split(random.permutation(sizes.sum()), sizes.cumsum()[:-1])
    J = np.zeros((sizes.sum(), sizes.sum()))
    for c, d in np.ndindex(count, count):
        if abs(c - d) != 1 and random.random() < 0.6:
            continue
        total = random.uniform(0.5, 4)
        if directed:
            for target in cells[c]:
                sources = random.choice(cells[d], random.integers(1, sizes[d] + 1), replace=False)
                J[target, sources] = total * random.dirichlet(np.ones(len(sources)))
        else:
            J[cells[c], random.permutation(cells[d])] += total
    graph = nx.from_numpy_array(J.T, create_using=nx.DiGraph) if directed else nx.Graph(J + J.T)
    for k, cell in enumerate(cells):
        for clone in cell:
            graph.nodes[clone].update(d_A=0.05 + 0.01 * k, multiplicity=int(random.integers(1, 4)))
    return im.Model(graph), [sorted(cell.tolist()) for cell in cells]
