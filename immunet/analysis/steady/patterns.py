"""What the pattern of a coupling matrix says about its eigenvalues."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph

_POWER_STEPS = 300


def within_components(J: sp.csr_array) -> tuple[np.ndarray, sp.csr_array]:
    """Each clone's strongly connected component, and `J` less the edges between components.

    Those edges lie on no loop, so they move no eigenvalue.
    """
    _, labels = csgraph.connected_components(J, connection="strong")
    edges = J.tocoo()
    inner = labels[edges.row] == labels[edges.col]
    return labels, sp.csr_array((edges.data[inner], (edges.row[inner], edges.col[inner])), J.shape)


def gain_below_one(gains: sp.csr_array, labels: np.ndarray) -> np.ndarray:
    """For each component of a nonnegative matrix, whether its spectral radius is proved below 1.

    The proof is a positive x with ``gains @ x < x`` (Collatz and Wielandt), sought by power steps.
    """
    x = np.ones(len(labels))
    below = np.zeros(labels.max() + 1, bool)
    for _ in range(_POWER_STEPS):
        image = gains @ x
        below |= np.bincount(labels, image >= x) == 0
        above = np.bincount(labels, image < x) == 0
        if (below | above).all():
            break
        # The geometric mean stops the see-saw of a bipartite graph, however lopsided its gains.
        x = np.sqrt(x * image) + 1e-100
        x /= np.bincount(labels, x)[labels]
    return below


def symmetrized(J: sp.csr_array) -> sp.csr_array:
    """A diagonal similarity of `J` that is symmetric along a spanning tree, if that shrinks it.

    A collapsed tree couples its levels by z - 1 one way and 1 the other. Over many levels that
    makes the eigenvalues too sensitive for any solver, though they are those of a symmetric chain.
    """
    mutual = sp.csr_array(abs(J.multiply(J.T)))
    if not mutual.nnz or not (J != J.T).nnz:
        return J
    order, parents = csgraph.breadth_first_order(mutual, 0)
    children = order[1:]
    if not children.size:
        return J
    ratios = np.log(abs(J[children, parents[children]] / J[parents[children], children])) / 2
    log_scale = np.zeros(J.shape[0])
    for child, ratio in zip(children, ratios, strict=True):
        log_scale[child] = log_scale[parents[child]] + ratio
    edges = J.tocoo()
    with np.errstate(over="ignore"):
        data = edges.data * np.exp(log_scale[edges.col] - log_scale[edges.row])
        better = abs(data).sum() < abs(edges.data).sum()
    return sp.csr_array((data, (edges.row, edges.col)), J.shape) if better else J


def downstream(J: sp.csr_array, sources: np.ndarray) -> np.ndarray:
    """A mask of the `sources` and of all clones that their antibody reaches, at any remove."""
    if sources.all() or not sources.any():
        return sources
    steps = csgraph.dijkstra(J.T, indices=np.flatnonzero(sources), unweighted=True, min_only=True)
    return np.isfinite(steps)
