"""Where to draw each clone. networkx's general layouts take minutes at 10,000 clones.

Every connected part is laid out by the method that suits it, at about one unit of length between
neighbours, and the parts are then packed side by side.
"""

import itertools
import math

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph

from immunet.analysis.connectivity import core
from immunet.plots import clearance

_ROW = 12  # the longest chain that is drawn straight
_LARGEST_RING = 40  # a tangle of more clones than this makes no sense on a circle
_LARGEST_TANGLE = 1500
_STRESS_TERMS = 250_000  # pairs of clones whose distance is fitted
_SPACING = 0.8  # the least distance between clones
_GAP = 1.5  # between parts


def layout(links: sp.csr_array, levels: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """A point for each clone, from symmetric `links` and each clone's level (NaN if unknown).

    `marked` is true for clones of special interest. A large tangle is drawn around one of them.
    """
    _, part_of = csgraph.connected_components(links, directed=False)
    order = np.argsort(part_of, kind="stable")
    links, levels, marked = links[order][:, order], levels[order], marked[order]
    drawn: dict[tuple[bytes, ...], np.ndarray] = {}
    parts = []
    for start, stop in itertools.pairwise([0, *np.cumsum(np.bincount(part_of))]):
        starts = links.indptr[start : stop + 1]
        partners = links.indices[starts[0] : starts[-1]] - start
        starts, own_levels = starts - starts[0], levels[start:stop]
        # Real repertoires hold thousands of copies of the same few small parts.
        form = starts.tobytes(), partners.tobytes(), own_levels.tobytes()
        if form not in drawn:
            part = sp.csr_array((np.ones(len(partners)), partners, starts), (stop - start,) * 2)
            drawn[form] = _connected(part, own_levels, marked[start:stop])
        parts.append(drawn[form])
    points = np.empty((len(order), 2))
    points[order] = np.concatenate(_packed(parts))
    return points


def _connected(links: sp.csr_array, levels: np.ndarray, marked: np.ndarray) -> np.ndarray:
    size, degree = links.shape[0], np.diff(links.indptr)
    is_tree = links.nnz == 2 * (size - 1)
    if is_tree and degree.max() <= 2:
        return _chain(links, int(degree.argmin()))
    inner = core(links)
    if is_tree:
        if size <= 2 * _ROW and (degree == 1).sum() <= 3:
            return _stress(links)
        tops = np.flatnonzero(levels == 1)
        return _radial(links, tops if len(tops) == 1 else inner)
    among = links[inner][:, inner]
    one_loop = among.nnz == 2 * len(inner)
    few_at_top = len(inner) <= min(_LARGEST_RING, size / 2) and (levels[inner] <= 2).all()
    if one_loop or few_at_top:
        around = csgraph.depth_first_order(among, 0, return_predecessors=False)
        return _radial(links, inner[around if one_loop else slice(None)], ring_all=one_loop)
    if size > _LARGEST_TANGLE:
        centre = np.lexsort((degree, marked))[-1:]
        # If all clones lie within a few steps, no plane holds their distances; those from one do.
        if csgraph.dijkstra(links, indices=centre).max() <= 1.5 * math.log2(size):
            return _radial(links, centre)
    return _stress(links)


def _chain(links: sp.csr_array, end: int) -> np.ndarray:
    """A straight line, which winds to and fro if it is long."""
    step = csgraph.dijkstra(links, indices=end, unweighted=True)
    width = max(_ROW, math.ceil(math.sqrt(2 * len(step))))
    row, column = np.divmod(step, width)
    return np.column_stack([np.where(row % 2, width - 1 - column, column), -1.3 * row])


def _radial(links: sp.csr_array, roots: np.ndarray, ring_all: bool = True) -> np.ndarray:
    """Trees on circles around their `roots`, each subtree in a sector that fits its leaves.

    Unless `ring_all`, roots without a tree, such as internal images, go in the middle.
    """
    depth, parent, _ = csgraph.dijkstra(
        links, indices=roots, unweighted=True, min_only=True, return_predecessors=True
    )
    bare = np.zeros(len(roots), bool) if ring_all else ~np.isin(roots, parent)
    if (~bare).sum() < 2:
        bare[:] = False
    ring, middle = roots[~bare], roots[bare]
    inner = 0.0 if len(roots) == 1 else max(0.8, 0.3 * depth.max(), len(ring) / 8)
    radius = depth + inner * (2.2 if len(middle) else 1)
    angle = _angles(ring, parent, radius, np.argsort(depth, kind="stable")[len(roots) :])
    angle[middle] = np.linspace(0, 2 * np.pi, len(middle), endpoint=False) + np.pi / len(ring)
    radius[middle] = 0.7 * inner * (len(middle) > 1)
    radius *= max(1.0, 0.55 * math.sqrt(len(depth)) / radius.max())
    bearing = np.column_stack([np.sin(angle - np.pi / 4), np.cos(angle - np.pi / 4)])
    return clearance.nudged(radius[:, None] * bearing, links, middle)


def _angles(
    ring: np.ndarray, parent: np.ndarray, radius: np.ndarray, outward: np.ndarray
) -> np.ndarray:
    """The middle of each clone's sector. `outward` lists all but the roots, parents first."""
    leaves, rim = np.zeros(len(parent)), radius.max()
    for clone in outward[::-1]:
        leaves[clone] = leaves[clone] or rim / radius[clone]  # an inner leaf needs more angle
        leaves[parent[clone]] += leaves[clone]
    # No root may be squeezed, so each gets a floor, and its tree is stretched to fill that.
    share = leaves[ring] + max(leaves[ring].mean(), 1) / 2
    width, start = np.zeros((2, len(parent)))
    width[ring] = 2 * np.pi * share / share.sum()
    start[ring] = np.cumsum(width[ring]) - width[ring] - width[ring[0]] / 2
    free = start.copy()
    for clone in outward:
        above = parent[clone]
        width[clone] = width[above] * leaves[clone] / leaves[above]
        start[clone] = free[clone] = free[above]
        free[above] += width[clone]
    return start + width / 2


def _stress(links: sp.csr_array) -> np.ndarray:
    """Points whose distances fit those in the graph, with weights 1 / distance^2.

    A large graph is fitted to its edges, and to its distances from a sample of pivots.
    """
    size = links.shape[0]
    one, other = links.nonzero()
    # A hub's edges are longer, to make room for its partners.
    reach = np.sqrt(np.diff(links.indptr))
    length = (reach[one] + reach[other]) * np.sqrt(np.minimum(reach[one], reach[other]))
    length /= np.median(length)
    lengths = sp.csr_array((length, links.indices, links.indptr), links.shape)
    random = np.random.default_rng(0)
    pivots = random.permutation(size)[: max(_STRESS_TERMS // size, 12)]
    distance = csgraph.dijkstra(lengths, indices=pivots).T
    # A pivot stands for many clones, but not for more than there is room for so near.
    weight = np.minimum(size / len(pivots), 1 + distance**2 / 4)
    weight /= np.where(distance > 0, distance, np.inf) ** 2
    weight[links[pivots].T.nonzero()] = 0  # edges have terms of their own
    total = weight.sum(axis=1) + np.bincount(one, length**-2)
    # Points are complex numbers. The jitter parts clones that have the same partners.
    point = _classical_scaling(distance) + random.normal(0, 0.05, (size, 2)) @ [1, 1j]
    for _ in range(int(np.clip(1e7 / (distance.size + links.nnz), 10, 60))):
        far = point[pivots] + distance * _direction(point[:, None] - point[pivots])
        near = (point[other] + length * _direction(point[one] - point[other])) / length**2
        wanted = (weight * far).sum(axis=1) + np.add.reduceat(near, links.indptr[:-1])
        point += 0.9 * (wanted / total - point)
    point -= point.mean()
    point *= np.exp(-0.5j * np.angle((point**2).sum()))  # the long axis becomes horizontal
    point *= max(1.0, 0.45 * math.sqrt(size) / math.sqrt(np.mean(abs(point) ** 2)))
    points = _parted(np.column_stack([point.real * (-1 if point[0].real > 0 else 1), point.imag]))
    return clearance.nudged(points, links, np.arange(size if size <= _LARGEST_RING else 0))


def _parted(points: np.ndarray) -> np.ndarray:
    """Push each clone away from its nearest ones, until none hides another."""
    from scipy.spatial import KDTree

    for _ in range(int(np.clip(1e5 / len(points), 5, 60))):
        gap, nearest = KDTree(points).query(points, k=range(2, min(len(points), 6) + 1))
        overlap = np.maximum(_SPACING / np.maximum(gap, 1e-9) - 1, 0)
        points = points + 0.4 * (overlap[..., None] * (points[:, None] - points[nearest])).sum(1)
    return points


def _classical_scaling(distance: np.ndarray) -> np.ndarray:
    squares = distance**2 - (distance**2).mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    _, vectors = np.linalg.eigh(squares.T @ squares)
    point = squares @ vectors[:, -2:] @ np.array([1j, 1])
    return point * distance.max() / (2 * abs(point).max())


def _direction(difference: np.ndarray) -> np.ndarray:
    return difference / np.maximum(abs(difference), 1e-9)


def _packed(parts: list[np.ndarray]) -> list[np.ndarray]:
    """The parts moved onto shelves, tallest first; low ones are stacked to fill their shelf."""
    sizes = np.array([np.ptp(part, axis=0) + _GAP for part in parts])
    sizes = np.ceil(sizes * 4 - 1e-6) / 4  # exact in binary, so that equal parts fit one shelf
    page = max(sizes[:, 0].max(), math.sqrt(1.45 * sizes.prod(axis=1).sum()))
    spaces = [(0.0, 0.0, page, math.inf)]  # free rectangles: left, top, width, height
    moved = list(parts)
    for k in np.lexsort((-sizes[:, 0], -sizes[:, 1])):
        width, height = sizes[k]
        fits = (i for i in reversed(range(len(spaces))) if (sizes[k] <= spaces[i][2:]).all())
        left, top, room, headroom = spaces.pop(next(fits))
        moved[k] = parts[k] - parts[k].min(axis=0) + (left, -top - height)
        below = (left, top + height, room, headroom - height)
        beside = (left + width, top, room - width, height)
        spaces += [space for space in (below, beside) if min(space[2:]) >= _GAP]
    return moved
