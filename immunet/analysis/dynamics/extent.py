"""How far activity reaches: the paper's localized, extended and percolating, on any graph.

Only the affinities and multiplicities are read, never ``level``. A collapsed node is taken to
stand for branches of a tree, so that a full tree and its collapsed form get the same answer.
"""

from typing import Literal, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra

from immunet.model import Model

Extent = Literal["virgin", "localized", "extended", "percolating"]

# A memory's high clones are within 1 link of its centre, and the next memory outward begins 3
# links further on (levels 1 and 4 in Fig. 5). Activity beyond that has been handed on twice.
_EXTENDED_RADIUS = 4


class Spread(NamedTuple):
    """The extent of the widest patch of activity, and how many separate patches there are."""

    extent: Extent
    patches: float


def spread(model: Model, high: np.ndarray, stimulated: np.ndarray) -> Spread:
    """Name the pattern of `high` clones; `stimulated` ones have at least an activating field."""
    if not high.any():
        return Spread("virgin", 0)
    size = np.clip(model.multiplicity, 1, 1e300)
    binding = _strong_affinities(model, size)
    links = _active_links(binding, high, stimulated & ~high, size)
    count, patch = connected_components(links, directed=False)

    # Each copy of a collapsed patch has one member of its rarest node, so its centre is there.
    copies = np.full(count, np.inf)
    np.minimum.at(copies, patch, size)
    central = size == copies[patch]
    occupied = np.unique(patch[high])
    patches = float(copies[occupied].sum())

    wide = np.setdiff1d(occupied, patch[central & _hubs(links, patch, high)])
    if not wide.size:
        return Spread("localized", patches)
    _, component = connected_components(binding, directed=False)
    share = np.bincount(patch, size / np.bincount(component, size)[component])
    for label in wide:
        own = np.flatnonzero(patch == label)
        if share[label] > 0.5 or not _within_reach(links[own][:, own], central[own], high[own]):
            return Spread("percolating", patches)
    return Spread("extended", patches)


def _strong_affinities(model: Model, size: np.ndarray) -> sp.csr_array:
    """J without the affinities too weak to activate a clone that its strongest would suppress."""
    J = model.J.tocoo()
    each = J.data / np.maximum(1, size[J.col] / size[J.row])  # a collapsed weight is a sum
    strongest = np.zeros(len(size))
    np.maximum.at(strongest, J.row, each)
    keep = each >= (strongest * model.rates.theta_1 / model.rates.theta_2)[J.row]
    return sp.csr_array((J.data[keep], (J.row[keep], J.col[keep])), J.shape)


def _active_links(
    binding: sp.csr_array, high: np.ndarray, held: np.ndarray, size: np.ndarray
) -> sp.csr_array:
    """The symmetric pattern of links that join active clones into patches.

    Two `held` clones (stimulated, yet not high) are joined only if one of them is mostly
    surrounded by such clones. Otherwise separate memories would merge wherever they graze.
    """
    enclosed = held & (binding @ held.astype(float) > 0.5 * (binding @ (~high).astype(float)))
    i, j = binding.nonzero()
    active, joining = high | held, high | enclosed
    # Only in a node of three or more does a self-loop mean more than a clone or a pair.
    keep = active[i] & active[j] & (joining[i] | joining[j]) & ((i != j) | (size[i] > 2))
    links = sp.csr_array((np.ones(keep.sum()), (i[keep], j[keep])), binding.shape)
    return ((links + links.T) > 0).astype(float)


def _hubs(links: sp.csr_array, patch: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The clones that bind all other high clones of their patch, while those bind no high one."""
    high_neighbours = links @ high.astype(float)
    others = high_neighbours - links.diagonal() * high
    binds_all = others + high == np.bincount(patch, high)[patch]
    bond_ends = np.bincount(patch, high_neighbours * high)[patch]
    return np.asarray(binds_all & (bond_ends == 2 * others * high))


def _within_reach(links: sp.csr_array, central: np.ndarray, high: np.ndarray) -> bool:
    """Whether some `central` clone has every high one within `_EXTENDED_RADIUS` links."""

    def near(clone: np.intp) -> np.ndarray:
        return np.isfinite(dijkstra(links, indices=clone, limit=_EXTENDED_RADIUS))

    candidates = central.copy()
    while candidates.any():
        beyond = high & ~near(candidates.argmax())
        if not beyond.any():
            return True
        candidates &= near(beyond.argmax())
    return False
