"""Keeps edges off the clones that they do not join, which they would seem to bind.

Three means are tried in turn: moving a clone, drawing it smaller, and bending the edge. Points are
complex numbers here.
"""

import numpy as np
import scipy.sparse as sp

# Beyond these, clones are dots in a mesh of faint lines, and no single edge can be followed.
_MOST_CLONES, _MOST_EDGES = 1000, 3000
_MOST_MOVED = 150_000  # pairs of a clone and an edge, times the clones that may move
_ENOUGH = 0.3  # from a clone to an edge, where neighbours are about 1 apart
_MARGIN = 1.25  # radii
_BENDS = np.outer([0.04, 0.08, 0.13, 0.2, 0.3], [1, -1]).ravel()  # of the edge's length
_ALONG = np.linspace(0, 1, 25)


def _complex(points: np.ndarray) -> np.ndarray:
    return points @ np.array([1, 1j])


def _real(line: np.ndarray) -> np.ndarray:
    return np.stack([line.real, line.imag], axis=-1)


def _distance(point: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """From points to straight lines, broadcast against each other."""
    step = stop - start
    share = ((point - start) * step.conj()).real / np.maximum(abs(step) ** 2, 1e-300)
    return abs(point - start - np.clip(share, 0, 1) * step)


def _gaps(place: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Edges by clones: the distance between them, and infinity for an edge's own ends."""
    gaps = _distance(place, place[ends[:, :1]], place[ends[:, 1:]])
    np.put_along_axis(gaps, ends, np.inf, axis=1)
    return gaps


def _ends(links: sp.csr_array) -> np.ndarray:
    return np.column_stack(sp.triu(links, k=1).nonzero())


def nudged(points: np.ndarray, links: sp.csr_array, free: np.ndarray) -> np.ndarray:
    """`points`, with the `free` ones moved a little where that takes clones off edges."""
    if not 0 < len(free) * len(points) * links.nnz / 2 <= _MOST_MOVED:
        return points
    place, ends = _complex(points), _ends(links)
    if _gaps(place, ends).min() >= _ENOUGH:
        return points
    moves = np.append(0, np.outer([0.12, 0.25, 0.45], np.exp(2j * np.pi * np.arange(12) / 12)))
    for clone in np.tile(free, 3):
        own = (ends == clone).any(axis=1)
        partners, tried = ends[own].sum(axis=1) - clone, place[clone] + moves[:, None]
        others = np.delete(np.arange(len(place)), clone)
        from_edges = _distance(tried, place[ends[~own, 0]], place[ends[~own, 1]])
        to_clones = _distance(place[others, None], tried[..., None], place[partners])
        to_clones[:, others[:, None] == partners] = np.inf
        gaps = [from_edges, to_clones.reshape(len(moves), -1), abs(tried - place[others]) / 3]
        crowding = (np.maximum(1 - np.hstack(gaps) / _ENOUGH, 0) ** 3).sum(axis=1)
        place[clone] += moves[np.argmin(crowding + 0.05 * abs(moves))]
    return _real(place)


def shrunk(points: np.ndarray, radius: np.ndarray, links: sp.csr_array) -> np.ndarray:
    """Radii at which clones clear their neighbours and the edges nearby, if they stay visible."""
    if not 1 < len(points) <= _MOST_CLONES or links.nnz > 2 * _MOST_EDGES:
        return radius
    place = _complex(points)
    gaps = _gaps(place, _ends(links)).min(axis=0, initial=np.inf) / _MARGIN
    apart = abs(place[:, None] - place)
    np.fill_diagonal(apart, np.inf)
    wanted = np.clip(0.99 * gaps, 0.7 * radius, radius)
    return np.clip(0.44 * apart.min(axis=1), 0.4 * radius, wanted)


def routes(points: np.ndarray, radius: np.ndarray, ends: np.ndarray) -> list[np.ndarray]:
    """A line for each pair of `ends`: straight if nothing is in its way, and else bent."""
    lines = list(points[ends])
    if len(points) > _MOST_CLONES or len(ends) > _MOST_EDGES:
        return lines
    place = _complex(points)
    gaps = _gaps(place, ends)
    for k in np.flatnonzero((gaps < _MARGIN * radius).any(axis=1)):
        start, stop = place[ends[k]]
        near = gaps[k] < max(_BENDS) * abs(stop - start) + _MARGIN * radius
        if start != stop:
            # In these units the edge runs from 0 to 1.
            centres, radii = (
                (place[near] - start) / (stop - start),
                radius[near] / abs(stop - start),
            )
            lines[k] = _real(start + (stop - start) * _around(centres, radii))
    return lines


def _around(centres: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """The flattest arc from 0 to 1 that clears the circles, or else a line that skirts each."""
    arcs = _ALONG + 4j * _BENDS[:, None] * _ALONG * (1 - _ALONG)
    gaps = _distance(centres, arcs[:, :-1, None], arcs[:, 1:, None]).min(axis=1)
    clear = (gaps >= _MARGIN * radii).all(axis=1)
    if clear.any():
        return arcs[clear.argmax()]
    reach = _MARGIN * radii
    hit = (abs(centres.imag) < reach) & (abs(centres.real - 0.5) < 0.5)
    line = [0j]
    for k in np.flatnonzero(hit)[np.argsort(centres.real[hit])]:
        # The arc of the margin that the straight line cuts off, from where it enters.
        side = -1 if centres[k].imag > 0 else 1
        entry = np.arcsin(abs(centres[k].imag) / reach[k])
        turn = np.linspace(np.pi - entry, entry, 9)
        line += list(centres[k] + reach[k] * np.exp(1j * side * turn))
    return np.array([*line, 1])
