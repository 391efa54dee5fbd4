"""Random networks with a symmetry that is known in advance."""

import networkx as nx
import numpy as np

import immunet as im


def planted(seed, directed=True, kinetics=None):
    """A shuffled model, and its groups.

    Every member of a group gets the same total from another group, but from different sources and
    in different shares, so the groups are equitable without being the orbits of any automorphism.
    Undirected networks are random coverings of a small graph, for the same reason.
    """
    random = np.random.default_rng(seed)
    count = random.integers(2, 6)
    sizes = random.integers(2, 6, count) if directed else np.full(count, random.integers(2, 6))
    groups = np.split(random.permutation(sizes.sum()), sizes.cumsum()[:-1])
    J = np.zeros((sizes.sum(), sizes.sum()))
    for c, d in np.ndindex(count, count):
        if abs(c - d) != 1 and random.random() < 0.6:
            continue
        total = random.uniform(0.5, 4)
        if directed:
            for target in groups[c]:
                sources = random.choice(groups[d], random.integers(1, sizes[d] + 1), replace=False)
                J[target, sources] = total * random.dirichlet(np.ones(len(sources)))
        else:
            J[groups[c], random.permutation(groups[d])] += total
    graph = nx.from_numpy_array(J.T, create_using=nx.DiGraph) if directed else nx.Graph(J + J.T)
    name, default = list(kinetics.parameters.items())[-1] if kinetics else ("d_A", 0.05)
    for k, group in enumerate(groups):
        for clone in group:
            graph.nodes[clone].update(multiplicity=int(random.integers(1, 4)))
            graph.nodes[clone][name] = default * (1 + 0.2 * k)
    return im.Model(graph, kinetics=kinetics), [sorted(group.tolist()) for group in groups]
