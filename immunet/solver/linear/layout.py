"""J rearranged for the solver: tree-like parts leaves first, then the core that has loops."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from immunet.kinetics.slices import Slices, slices_of
from immunet.native.compiling import kernel
from immunet.support.leaves import peel_leaves

_peel_leaves = kernel(peel_leaves)


class Sparse(NamedTuple):
    """Compressed rows. Unsigned indices spare numba its test for negative ones."""

    starts: np.ndarray
    indices: np.ndarray
    weights: np.ndarray


class Layout(NamedTuple):
    """J in the solver's order of clones.

    The first ``len(parent)`` clones form the *pendant trees*: taken in order, each is a leaf that
    hangs from its parent. The rest form the *core*: the clones on or between loops, and the centre
    of each component that is a tree. The core's matrices are numbered from its own first clone.
    """

    clone: np.ndarray  # the model's position of each clone here
    place: np.ndarray  # the position here of each of the model's clones
    parent: np.ndarray
    tips: int  # so many come first that have no child; 0 if there are self-loops
    up: np.ndarray  # J[parent, clone]
    down: np.ndarray  # J[clone, parent]
    own: np.ndarray  # J[clone, clone]; empty if there are no self-loops
    slices: Slices  # all of J
    core: Slices  # the core's rows of J, without the diagonal
    outgoing: Sparse  # and its columns
    common_weight: float  # of all the core's edges, or 0 if they differ
    radius: float  # an upper bound on the spectral radius of J


def compress(matrix: sp.sparray) -> Sparse:
    """The arrays of a SciPy matrix, in the types that the kernels are compiled for."""
    rows = sp.csr_array(matrix)
    return Sparse(rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data.copy())


def arrange(J: sp.csr_array) -> Layout:
    """Split J into pendant trees and core. Entries may be negative, as between differences."""
    own = J.diagonal()
    between = J - sp.diags_array(own) if own.any() else J
    links = sp.csr_array(abs(between) + abs(between).T)
    generation, parent_of = _peel_leaves(*compress(links)[:2])
    pendant = _in_turns(generation, parent_of)
    core = np.flatnonzero(parent_of < 0)
    core_links = links[core][:, core]
    if core_links.nnz:
        # Neighbours that are close in memory share cache lines.
        core = core[reverse_cuthill_mckee(core_links, symmetric_mode=True)]
    clone = np.concatenate([pendant, core])
    place = np.argsort(clone)
    parents = parent_of[pendant]
    in_order = J[clone][:, clone].sorted_indices()
    core_J = in_order[pendant.size :, pendant.size :]
    if own.any():
        core_J = core_J - sp.diags_array(own[core])
    weights, slices = core_J.data, slices_of(*compress(in_order))
    return Layout(
        clone=clone,
        place=place,
        parent=place[parents].astype(np.uint32),
        tips=0 if own.any() else int((generation[pendant] == 0).sum()),
        up=_entries(J, parents, pendant),
        down=_entries(J, pendant, parents),
        own=own[clone] if own.any() else np.empty(0),
        slices=slices,
        core=slices_of(*compress(core_J)) if pendant.size or own.any() else slices,
        outgoing=compress(core_J.T),
        common_weight=float(weights[0]) if weights.size and np.ptp(weights) == 0 else 0.0,
        # The square root of J squared's largest row sum stays sharp where there are hubs.
        radius=float(np.sqrt((abs(J) @ abs(J).sum(axis=1)).max())),
    )


def interleave(layouts: Sequence[Layout]) -> Layout:
    """Forests of one shape as one network, in which each has a lane of every vector.

    Its `clone` and `place` remain those of each forest.
    """
    first, lanes = layouts[0], np.arange(len(layouts), dtype=np.uint32)
    size, child = first.clone.size * lanes.size, np.arange(first.parent.size * lanes.size)
    parent = np.add.outer(first.parent * np.uint32(lanes.size), lanes).ravel()
    up, down, own = (
        np.column_stack([getattr(layout, name) for layout in layouts]).ravel()
        for name in ("up", "down", "own")
    )
    itself = np.arange(own.size)
    places = np.concatenate([parent, child, itself]), np.concatenate([child, parent, itself])
    J = sp.csr_array((np.concatenate([up, down, own]), places), (size, size)).sorted_indices()
    shape = {"parent": parent, "tips": first.tips * lanes.size, "slices": slices_of(*compress(J))}
    return first._replace(up=up, down=down, own=own, **shape)


def _in_turns(generation: np.ndarray, parent_of: np.ndarray) -> np.ndarray:
    """The pendant clones by generation; in each, all first children, then all second ones, ...

    Siblings add to the same parent, so side by side each would have to wait for the one before.
    """
    pendant = np.flatnonzero(parent_of >= 0)
    pendant = pendant[np.lexsort((generation[pendant], parent_of[pendant]))]
    family = parent_of[pendant] * parent_of.size + generation[pendant]
    birth_order = np.arange(pendant.size) - np.searchsorted(family, family)
    return pendant[np.lexsort((birth_order, generation[pendant]))]


def _entries(J: sp.csr_array, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return np.array(J[rows, columns], dtype=float) if rows.size else np.empty(0)
