"""How far activity reaches: the paper's localized, extended and percolating, on any graph.

Only the affinities and multiplicities are read, never ``level``. A collapsed node is taken to
stand for branches of a tree, so that a full tree and its collapsed form get the same answer.
"""

from typing import Any, Literal, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra

from immunet.analysis.steady.thresholds import pair_affinities
from immunet.model import Model

Extent = Literal["virgin", "localized", "extended", "percolating"]

# A memory's high clones are within 1 link of its centre, and the next memory outward begins 3
# links further on (levels 1 and 4 in Fig. 5). Activity beyond that has been handed on twice.
_EXTENDED_RADIUS = 4

Links = tuple[np.ndarray, np.ndarray]  # the two ends of each; faster than a small sparse matrix


class Spread(NamedTuple):
    """The extent of the widest patch of activity, and how many separate patches there are."""

    extent: Extent
    patches: float


def spread(
    model: Model, high: np.ndarray, stimulated: np.ndarray, thresholds: Any = None
) -> Spread:
    """Name the pattern of `high` clones; `stimulated` ones have at least an activating field.

    The `thresholds` of activation and suppression are by default the model's own.
    """
    high, stimulated = (mask & (model.multiplicity > 0) for mask in (high, stimulated))
    if not high.any():
        return Spread("virgin", 0)
    size = np.clip(model.multiplicity, 1, 1e300)
    binding, affinity = _strong_affinities(model, thresholds or model.thresholds)
    links = _active_links(binding, affinity, high, stimulated & ~high, size)
    graph = _graph(links, len(size))
    count, patch = connected_components(graph, connection="strong")

    # Each copy of a collapsed patch has one member of its rarest node, so its centre is there.
    copies = np.full(count, np.inf)
    np.minimum.at(copies, patch, size)
    central = size == copies[patch]
    occupied = np.unique(patch[high])
    # Where every member of a node binds all of another's, as with internal images, they are joined.
    i, j = binding
    joined = (patch[i] == patch[j]) & np.isclose(affinity, size[j]) & (size[j] > 1) & (i != j)
    patches = float(np.where(np.isin(occupied, patch[i[joined]]), 1.0, copies[occupied]).sum())

    wide = np.setdiff1d(occupied, patch[central & _hubs(links, patch, high)])
    if not wide.size and patches == 1:
        return Spread("localized", patches)
    whole = _graph(binding, len(size))
    _, component = connected_components(whole, directed=False)
    component_copies = np.full(len(size), np.inf)
    np.minimum.at(component_copies, component, size)
    component_size = np.bincount(component, size / component_copies[component])
    share = np.bincount(patch, size / copies[patch] / component_size[component])
    for label in wide:
        own = np.flatnonzero(patch == label)
        if share[label] > 0.5 or not _within_reach(graph[own][:, own], central[own], high[own]):
            return Spread("percolating", patches)
    # Activity may also be handed on through resting clones, and fill a network patch by patch.
    in_patches = np.isin(patch, occupied) * size / component_copies[component]
    filled = np.bincount(component, in_patches) > 0.5 * component_size
    patchy = np.bincount(component, high * size / component_copies[component]) > 1
    for label in np.flatnonzero(filled & patchy):
        own = np.flatnonzero(component == label)
        if not _within_reach(whole[own][:, own], size[own] == size[own].min(), high[own]):
            return Spread("percolating", patches)
    return Spread("extended" if wide.size else "localized", patches)


def _graph(links: Links, clones: int) -> sp.csr_array:
    return sp.csr_array((np.ones(len(links[0])), links), (clones, clones))


def _strong_affinities(model: Model, thresholds: Any) -> tuple[Links, np.ndarray]:
    """J without the affinities too weak to activate a clone that its strongest would suppress."""
    J, (activating, suppressing) = model.J, thresholds
    i, j = np.repeat(np.arange(J.shape[0]), np.diff(J.indptr)), J.indices.astype(np.intp)
    each = pair_affinities(model)
    strongest = np.zeros(J.shape[0])
    np.maximum.at(strongest, i, each)
    keep = each >= (strongest * activating / suppressing)[i]
    return (i[keep], j[keep]), J.data[keep]


def _active_links(
    binding: Links, affinity: np.ndarray, high: np.ndarray, held: np.ndarray, size: np.ndarray
) -> Links:
    """The links that join active clones into patches, each once in either direction.

    Two `held` clones (stimulated, yet not high) are joined only if one of them is mostly
    surrounded by such clones. Otherwise separate memories would merge wherever they graze.
    """
    (i, j), clones = binding, len(size)
    by_held, by_low = (np.bincount(i, affinity * kind[j], clones) for kind in (held, ~high))
    active, joining = high | held, high | (held & (by_held > 0.5 * by_low))
    # Only in a node of three or more does a self-loop mean more than a clone or a pair.
    keep = active[i] & active[j] & (joining[i] | joining[j]) & ((i != j) | (size[i] > 2))
    i, j = i[keep], j[keep]
    return np.divmod(np.union1d(i * clones + j, j * clones + i), clones)


def _hubs(links: Links, patch: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The clones that are, or bind, every high clone of their patch."""
    i, j = links
    others = np.bincount(i, high[j] & (i != j), len(high))
    # A collapsed node that binds itself stands for a graph that may be of any width.
    webs = np.bincount(patch[i], high[i] & (i == j), patch.max() + 1)[patch]
    return np.asarray((others + high == np.bincount(patch, high)[patch]) & (webs == 0))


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
