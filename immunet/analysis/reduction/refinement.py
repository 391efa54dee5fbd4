"""The coarsest equitable partition, by compiled refinement with the smaller-half rule.

A group is taken from a stack as the *splitter*, each clone sums the affinities that it receives
from it, and groups whose members disagree are split. The largest piece of a split need not serve
as a splitter, since its sums follow from the others' by subtraction. So a clone serves O(log n)
times, and the work is near-linear in the edges however long the paths (Hopcroft's rule; for
weights, Valmari and Franceschinis, "Simple O(m log n) time Markov chain lumping", TACAS 2010).
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from immunet.native.compiling import kernel, subroutine

# Sums closer than this share of their size differ by rounding alone.
ROUNDING = 1e-12


class _Groups(NamedTuple):
    """A partition that can be refined in time proportional to the clones that are moved."""

    members: np.ndarray  # all clones, group after group
    place: np.ndarray  # of each clone in `members`
    label: np.ndarray  # the group of each clone
    first: np.ndarray  # a group is members[first:end]
    end: np.ndarray
    waiting: np.ndarray  # whether a group is on the stack
    stack: np.ndarray  # of groups that have yet to serve as splitters
    tally: np.ndarray  # the number of groups, and the height of the stack


class _Sums(NamedTuple):
    """What the clones receive from one splitter. Those reached stand first in their groups."""

    total: np.ndarray
    lost: np.ndarray  # Kahan's compensation, which keeps a hub's sum within ROUNDING
    reached: np.ndarray  # how many members of each group
    touched: np.ndarray  # the groups with any


def equitable_labels(J: sp.csr_array, traits: sp.sparray) -> np.ndarray:
    """A group number for each clone, with as few groups as possible.

    Members of a group have equal rows of `traits`, and equal sums of `J` over each group. Neither
    matrix may have a negative entry.
    """
    size = J.shape[0]
    sources = sp.hstack([J.tocsc(), traits.tocsc()], format="csc")
    sources.eliminate_zeros()
    members, place = np.tile(np.arange(size), (2, 1))
    label, first, end, waiting, stack, reached, touched = np.zeros((7, size), dtype=np.intp)
    end[0] = size
    groups = _Groups(members, place, label, first, end, waiting, stack, np.array([1, 0]))
    sums = _Sums(np.zeros(size), np.zeros(size), reached, touched)
    columns = (sources.indptr.astype(np.intp), sources.indices.astype(np.intp), sources.data)
    _refine(columns, groups, sums, np.arange(size, sources.shape[1]), np.empty(size, np.intp))
    return label.copy()


@kernel
def _refine(
    columns: tuple, groups: _Groups, sums: _Sums, traits: np.ndarray, splitter: np.ndarray
) -> None:
    for k in range(len(traits)):
        _split_by(traits[k : k + 1], columns, groups, sums)
    # Subtraction cannot see a weak affinity beside a strong one, so the rounds go on until one in
    # which every group has served splits nothing. That is almost always the second.
    before = 0
    while groups.tally[0] > before:
        before = groups.tally[0]
        for group in range(before):
            _push(group, groups)
        while groups.tally[1] > 0:
            size = _pop(groups, splitter)
            _split_by(splitter[:size], columns, groups, sums)


@subroutine
def _push(group: int, groups: _Groups) -> None:
    if not groups.waiting[group]:
        groups.waiting[group] = True
        groups.stack[groups.tally[1]] = group
        groups.tally[1] += 1


@subroutine
def _pop(groups: _Groups, splitter: np.ndarray) -> int:
    """Copy the next splitter's members, which may move while it acts, and count them."""
    groups.tally[1] -= 1
    group = groups.stack[groups.tally[1]]
    groups.waiting[group] = False
    size = groups.end[group] - groups.first[group]
    for k in range(size):
        splitter[k] = groups.members[groups.first[group] + k]
    return size


@subroutine
def _split_by(splitter: np.ndarray, columns: tuple, groups: _Groups, sums: _Sums) -> None:
    starts, targets, weights = columns
    touched = 0
    for source in splitter:
        for edge in range(starts[source], starts[source + 1]):
            clone = targets[edge]
            if sums.total[clone] == 0:
                group = groups.label[clone]
                if sums.reached[group] == 0:
                    sums.touched[touched] = group
                    touched += 1
                _swap(groups.place[clone], groups.first[group] + sums.reached[group], groups)
                sums.reached[group] += 1
            term = weights[edge] - sums.lost[clone]
            total = sums.total[clone] + term
            sums.lost[clone] = (total - sums.total[clone]) - term
            sums.total[clone] = total
    for k in range(touched):
        _split(sums.touched[k], groups, sums)


@subroutine
def _split(group: int, groups: _Groups, sums: _Sums) -> None:
    """Carve a new group from the front for each distinct sum. The last piece keeps the number."""
    start, stop = groups.first[group], groups.first[group] + sums.reached[group]
    _sort(start, stop, groups, sums.total)
    oldest = groups.tally[0]
    least = sums.total[groups.members[start]]
    for k in range(start, stop):
        clone = groups.members[k]
        if sums.total[clone] - least > ROUNDING * least:
            _carve(group, k, groups)
            least = sums.total[clone]
        sums.total[clone] = sums.lost[clone] = 0.0
    if stop < groups.end[group]:
        _carve(group, stop, groups)
    sums.reached[group] = 0
    _push_pieces(group, oldest, groups)


@subroutine
def _carve(group: int, stop: int, groups: _Groups) -> None:
    piece = groups.tally[0]
    groups.tally[0] += 1
    groups.first[piece], groups.end[piece] = groups.first[group], stop
    groups.first[group] = stop
    for k in range(groups.first[piece], stop):
        groups.label[groups.members[k]] = piece


@subroutine
def _push_pieces(group: int, oldest: int, groups: _Groups) -> None:
    """The smaller-half rule: spare the largest piece, unless the whole had yet to serve."""
    spared = group
    if not groups.waiting[group]:
        for piece in range(oldest, groups.tally[0]):
            if groups.end[piece] - groups.first[piece] > groups.end[spared] - groups.first[spared]:
                spared = piece
    if spared != group:
        _push(group, groups)
    for piece in range(oldest, groups.tally[0]):
        if piece != spared:
            _push(piece, groups)


@subroutine
def _swap(i: int, j: int, groups: _Groups) -> None:
    one, other = groups.members[i], groups.members[j]
    groups.members[i], groups.members[j] = other, one
    groups.place[other], groups.place[one] = i, j


@subroutine
def _sort(start: int, stop: int, groups: _Groups, key: np.ndarray) -> None:
    """Heapsort of members[start:stop]: in place, and linear when the keys are all equal."""
    for root in range((stop - start) // 2 - 1, -1, -1):
        _sift(start, start + root, stop, groups, key)
    for last in range(stop - 1, start, -1):
        _swap(start, last, groups)
        _sift(start, start, last, groups, key)


@subroutine
def _sift(start: int, parent: int, stop: int, groups: _Groups, key: np.ndarray) -> None:
    while 2 * parent - start + 1 < stop:
        child = 2 * parent - start + 1
        if child + 1 < stop and key[groups.members[child + 1]] > key[groups.members[child]]:
            child += 1
        if key[groups.members[child]] <= key[groups.members[parent]]:
            return
        _swap(parent, child, groups)
        parent = child
